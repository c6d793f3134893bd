//! How a model names fields: keys, paths and wildcard patterns.

use std::sync::Arc;

use crate::scalar::wildcard::glob;

/// A name in which `*` is any run of characters.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pattern(Arc<str>);

impl Pattern {
    pub fn new(text: &str) -> Self {
        Self(text.into())
    }

    pub fn fits(&self, name: &str) -> bool {
        glob(name, &self.0)
    }
}

/// A field's name, which may also be a path into a nested value.
#[derive(Clone, PartialEq)]
pub(crate) struct Key {
    /// The names that a flat field could have, the written one first.
    spellings: Vec<Arc<str>>,
    /// For a path, the field it starts at and then each member or index.
    steps: Vec<String>,
}

impl Key {
    pub fn new(written: &str) -> Self {
        let mut key = Self { spellings: vec![written.into()], steps: Vec::new() };
        if written.contains(['/', '[']) {
            let bare = written.strip_prefix('/').unwrap_or(written);
            // WPL names the leaves of JSON like `a/b[0]`.
            for spelling in [bare.to_owned(), format!("/{bare}"), bare.replace("/[", "[")] {
                if !key.spellings.iter().any(|known| **known == spelling) {
                    key.spellings.push(spelling.into());
                }
            }
            key.steps = steps(bare);
        }
        key
    }

    pub fn name(&self) -> &Arc<str> {
        &self.spellings[0]
    }

    /// The name without a leading `/`.
    pub fn bare(&self) -> &str {
        self.name().trim_start_matches('/')
    }

    pub fn spellings(&self) -> &[Arc<str>] {
        &self.spellings
    }

    /// The field to walk down from, and the steps.
    pub fn path(&self) -> Option<(&str, &[String])> {
        self.steps
            .split_first()
            .filter(|(_, steps)| !steps.is_empty())
            .map(|(root, steps)| (root.as_str(), steps))
    }

    /// The key as `collect` reads it, if it has a `*`.
    pub fn wildcard(&self) -> Option<Pattern> {
        self.name().contains('*').then(|| Pattern(self.name().clone()))
    }
}

/// Splits `a/b/[0]` or `a/b[0]` into `a`, `b` and `[0]`.
pub(crate) fn steps(path: &str) -> Vec<String> {
    path.replace('[', "/[").split('/').filter(|step| !step.is_empty()).map(str::to_owned).collect()
}

/// The position that a step such as `[0]` or `0` stands for.
pub(crate) fn index(step: &str) -> Option<usize> {
    let digits = step.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(step);
    digits.parse().ok().filter(|_| !digits.starts_with('+'))
}
