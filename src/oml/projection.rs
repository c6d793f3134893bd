//! Which fields of the input the models need, so that the others are never stored.

use hashbrown::HashSet;

use super::names::{Key, Pattern};
use super::syntax::tree::*;

/// A set of field names.
#[derive(Clone, Default)]
pub(crate) struct Names {
    exact: HashSet<String>,
    patterns: Vec<Pattern>,
}

impl Names {
    pub fn of(names: Vec<String>) -> Self {
        Self { exact: names.into_iter().collect(), patterns: Vec::new() }
    }

    pub fn all() -> Self {
        Self { exact: HashSet::new(), patterns: vec![Pattern::new("*")] }
    }

    pub fn contains(&self, name: &str) -> bool {
        self.exact.contains(name) || self.patterns.iter().any(|pattern| pattern.fits(name))
    }

    /// The names, unless there is no end to them.
    pub fn listed(&self) -> Option<Vec<String>> {
        self.patterns.is_empty().then(|| self.exact.iter().cloned().collect())
    }

    fn add(&mut self, key: &Key) {
        self.exact.extend(key.spellings().iter().map(|name| name.to_string()));
        self.exact.extend(key.path().map(|(root, _)| root.to_owned()));
        self.patterns.extend(key.wildcard());
    }

    /// What `models` need in order to give these names.
    pub(super) fn before(mut self, models: &[Model], parser_rules: &[String]) -> Self {
        let passes_records =
            parser_rules.iter().any(|rule| !models.iter().any(|model| model.takes(rule)));
        let wants_any = !self.patterns.is_empty();
        if !passes_records {
            self.patterns.clear();
        }
        for statement in models.iter().flat_map(|model| &model.statements) {
            for target in &statement.targets {
                match &target.name {
                    // A bare `read()` fetches the target's own name, and the source can show through it.
                    TargetName::Field(key) => self.add(key),
                    TargetName::Wildcard(pattern) if wants_any => {
                        self.patterns.push(pattern.clone())
                    }
                    _ => {}
                }
            }
            if let Expression::Object(members) = &statement.value {
                members.iter().flat_map(|member| &member.names).for_each(|key| self.add(key));
            }
            fetches(&statement.value)
                .into_iter()
                .flat_map(Fetch::names)
                .for_each(|key| self.add(key));
        }
        self
    }
}

pub(super) fn fetches(expression: &Expression) -> Vec<&Fetch> {
    match expression {
        Expression::Acquire(acquire) => acquire.fetches().collect(),
        Expression::Format(_, arguments) => arguments.iter().collect(),
        Expression::Pipe(fetch, _) | Expression::Collect(fetch) => vec![fetch],
        Expression::Object(members) => {
            members.iter().flat_map(|member| member.value.fetches()).collect()
        }
        Expression::Match(choice) => {
            let outcomes = choice.outcomes().flat_map(|outcome| match outcome {
                Outcome::Acquire(acquire) => acquire.fetches().collect(),
                Outcome::Collect(fetch) => vec![fetch],
            });
            choice.sources.iter().chain(outcomes).collect()
        }
        Expression::Select(select) => {
            select.filter.tests().into_iter().flat_map(|test| test.value.fetches()).collect()
        }
    }
}
