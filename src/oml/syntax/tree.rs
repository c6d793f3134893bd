//! A checked model.

use super::template::Template;
use crate::diagnostic::Span;
use crate::oml::clock::Reading;
use crate::oml::column::{Constant, Kind};
use crate::oml::functions::Function;
use crate::oml::names::{Key, Pattern};
use crate::oml::privacy::Mask;
pub(crate) use crate::ops::Comparison;

pub(crate) struct Model {
    pub name: String,
    /// The `package/rule` names it is for, without a leading `/`; none means all.
    pub rules: Vec<Pattern>,
    pub statements: Vec<Statement>,
    pub masks: Vec<(String, Mask)>,
}

impl Model {
    pub fn new(
        name: &str,
        rules: Vec<&str>,
        statements: Vec<Statement>,
        masks: Vec<(String, Mask)>,
    ) -> Self {
        let rules = rules.iter().map(|rule| Pattern::new(rule.trim_start_matches('/'))).collect();
        Self { name: name.to_owned(), rules, statements, masks }
    }

    pub fn takes(&self, rule: &str) -> bool {
        self.rules.is_empty()
            || self.rules.iter().any(|pattern| pattern.fits(rule.trim_start_matches('/')))
    }
}

pub(crate) struct Statement {
    pub targets: Vec<Target>,
    pub value: Expression,
    pub span: Span,
}

pub(crate) struct Target {
    pub name: TargetName,
    /// `None` is `auto`.
    pub kind: Option<Kind>,
}

pub(crate) enum TargetName {
    Discard,
    Field(Key),
    Wildcard(Pattern),
}

impl Target {
    pub fn new(name: Option<&str>, kind: Option<Kind>) -> Self {
        let name = match name {
            None => TargetName::Discard,
            Some(name) if name.contains('*') => TargetName::Wildcard(Pattern::new(name)),
            Some(name) => TargetName::Field(Key::new(name)),
        };
        Self { name, kind }
    }

    pub fn key(&self) -> Option<&Key> {
        match &self.name {
            TargetName::Field(key) => Some(key),
            _ => None,
        }
    }
}

pub(crate) enum Expression {
    Acquire(Acquire),
    Format(Template, Vec<Fetch>),
    Pipe(Fetch, Vec<Function>),
    Object(Vec<Member>),
    Collect(Fetch),
    Match(Choice),
    Select(Select),
}

#[derive(PartialEq)]
pub(crate) enum Acquire {
    /// With its default body.
    Fetch(Fetch, Option<Box<Acquire>>),
    Constant(Constant),
    Now(Reading),
}

impl Acquire {
    /// The fetch, then those of its defaults.
    pub fn fetches(&self) -> impl Iterator<Item = &Fetch> {
        let mut next = Some(self);
        std::iter::from_fn(move || match next? {
            Self::Fetch(fetch, default) => {
                next = default.as_deref();
                Some(fetch)
            }
            _ => None,
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Verb {
    Read,
    Take,
}

/// `read(...)`, `take(...)` or `@name`.
#[derive(PartialEq)]
pub(crate) struct Fetch {
    pub verb: Verb,
    pub key: Option<Key>,
    pub options: Vec<Key>,
    /// `keys:` and `in:`.
    pub patterns: Vec<Key>,
}

impl Fetch {
    pub fn reading(name: &str) -> Self {
        Self {
            verb: Verb::Read,
            key: Some(Key::new(name)),
            options: Vec::new(),
            patterns: Vec::new(),
        }
    }

    /// Every name written between its brackets.
    pub fn names(&self) -> impl Iterator<Item = &Key> {
        self.key.iter().chain(&self.patterns).chain(&self.options)
    }
}

pub(crate) struct Member {
    pub names: Vec<Key>,
    pub kind: Option<Kind>,
    pub value: Acquire,
}

pub(crate) struct Choice {
    pub sources: Vec<Fetch>,
    pub arms: Vec<Arm>,
    pub otherwise: Option<Outcome>,
}

impl Choice {
    /// The arms' outcomes, then that of `_`.
    pub fn outcomes(&self) -> impl Iterator<Item = &Outcome> {
        self.arms.iter().map(|arm| &arm.outcome).chain(&self.otherwise)
    }
}

pub(crate) struct Arm {
    /// One for each source.
    pub conditions: Vec<Condition>,
    pub outcome: Outcome,
    pub span: Span,
}

pub(crate) enum Condition {
    Equal(Constant),
    Unequal(Constant),
    Within(Constant, Constant),
}

pub(crate) enum Outcome {
    Acquire(Acquire),
    Collect(Fetch),
}

pub(crate) struct Select {
    /// What stands between `select` and `where`, its comments blanked.
    pub body: String,
    pub body_start: usize,
    pub filter: Filter,
}

pub(crate) enum Filter {
    Test(Test),
    Not(Box<Filter>),
    All(Vec<Filter>),
    Any(Vec<Filter>),
}

pub(crate) struct Test {
    pub column: String,
    pub span: Span,
    pub comparison: Comparison,
    pub value: Acquire,
}

impl Filter {
    pub fn all(mut terms: Vec<Self>) -> Self {
        if terms.len() == 1 { terms.remove(0) } else { Self::All(terms) }
    }

    pub fn any(mut terms: Vec<Self>) -> Self {
        if terms.len() == 1 { terms.remove(0) } else { Self::Any(terms) }
    }

    /// Its comparisons, as written from left to right.
    pub fn tests(&self) -> Vec<&Test> {
        match self {
            Self::Test(test) => vec![test],
            Self::Not(inner) => inner.tests(),
            Self::All(terms) | Self::Any(terms) => terms.iter().flat_map(Self::tests).collect(),
        }
    }

    /// The terms that must all hold.
    pub fn conjuncts(&self) -> Vec<&Self> {
        match self {
            Self::All(terms) => terms.iter().flat_map(Self::conjuncts).collect(),
            other => vec![other],
        }
    }
}
