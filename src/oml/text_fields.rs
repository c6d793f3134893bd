//! Which source fields a model wants as they were written, so that a reader gives them no other type.

use hashbrown::HashSet;

use super::column::Kind;
use super::functions::Function;
use super::names::{Key, Pattern};
use super::privacy::covers;
use super::projection::fetches;
use super::syntax::tree::*;

#[derive(Default)]
pub(crate) struct TextFields {
    /// Copied to a target that is declared chars or is masked.
    copied: HashSet<String>,
    masked: Vec<String>,
    /// Used in a way that depends on their type.
    typed: HashSet<String>,
    typed_patterns: Vec<Pattern>,
    /// Given to a function that passes all but chars unchanged.
    piped: HashSet<String>,
}

/// The flat names that `fetch` tries for the target `own`.
fn names<'a>(fetch: &'a Fetch, own: Option<&'a Key>) -> impl Iterator<Item = String> {
    let keys = fetch.names().chain(own.filter(|_| fetch.key.is_none()));
    keys.flat_map(Key::spellings).map(|name| name.to_string())
}

impl TextFields {
    pub(super) fn of(model: &Model, masks: bool) -> Self {
        let masked = model.masks.iter().filter(|_| masks).map(|(name, _)| name.clone());
        let mut fields = Self { masked: masked.collect(), ..Self::default() };
        // Backwards, since what later statements do with a target decides what its source must be.
        for statement in model.statements.iter().rev() {
            for target in &statement.targets {
                let Some(key) = target.key() else { continue };
                fields.assignment(key, target.kind, &statement.value);
            }
        }
        fields
    }

    fn assignment(&mut self, key: &Key, kind: Option<Kind>, value: &Expression) {
        let name = &**key.name();
        let is_chars = kind == Some(Kind::Chars);
        if self.piped.contains(name)
            || matches!(value, Expression::Pipe(_, pipe) if pipe.iter().any(Function::needs_chars))
        {
            self.piped.extend(fetches(value).into_iter().flat_map(|fetch| names(fetch, Some(key))));
        }
        match value {
            Expression::Acquire(acquire) => {
                let is_masked = kind.is_none() && self.is_masked(name) && !self.is_typed(name);
                if is_chars {
                    self.typed.remove(name);
                }
                self.copy(acquire, key, is_chars || is_masked);
            }
            Expression::Object(members) => {
                for member in members {
                    let is_chars = member.kind == Some(Kind::Chars);
                    member.names.iter().for_each(|key| self.copy(&member.value, key, is_chars));
                }
            }
            Expression::Format(..) => {}
            other => {
                for fetch in fetches(other) {
                    self.typed.extend(names(fetch, Some(key)));
                    self.typed_patterns.extend(fetch.names().filter_map(Key::wildcard));
                }
            }
        }
    }

    fn copy(&mut self, acquire: &Acquire, own: &Key, is_text: bool) {
        let set = if is_text { &mut self.copied } else { &mut self.typed };
        set.extend(acquire.fetches().flat_map(|fetch| names(fetch, Some(own))));
    }

    fn is_masked(&self, name: &str) -> bool {
        self.masked.iter().any(|masked| covers(masked, name))
    }

    fn is_typed(&self, name: &str) -> bool {
        self.typed.contains(name) || self.typed_patterns.iter().any(|pattern| pattern.fits(name))
    }

    pub fn is_piped(&self, name: &str) -> bool {
        self.piped.contains(name)
    }

    pub fn contains(&self, name: &str) -> bool {
        (self.copied.contains(name) || self.is_masked(name)) && !self.is_typed(name)
    }
}
