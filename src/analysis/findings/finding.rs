//! One thing found about one rule.

use std::fmt;

use serde_json::{Value as Json, json};

use crate::diagnostic::{Diagnostic, ErrorKind, Location};
use crate::front::ast::ParsedRule;

/// What a [`Finding`] says of its rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FindingKind {
    /// No row matches it.
    NeverMatches,
    /// Every row matches it.
    AlwaysMatches,
    /// It matches exactly the rows that an earlier rule does.
    Duplicate,
    /// In [`Mode::First`](crate::Mode::First), an earlier rule matches every row that it does.
    Shadowed,
    /// It was not checked in full, so any of the others may be true of it.
    GaveUp,
}

/// Something true of a rule whatever the input. `Display` shows it as a warning, with its line.
#[derive(Clone, Debug)]
pub struct Finding {
    kind: FindingKind,
    other: Option<String>,
    diagnostic: Diagnostic,
}

impl Finding {
    pub(super) fn new(
        kind: FindingKind,
        rule: &ParsedRule<'_>,
        message: impl Into<String>,
    ) -> Self {
        let diagnostic =
            Diagnostic::new(ErrorKind::Usage, message).at(rule.source, rule.span.clone());
        Self { kind, other: None, diagnostic: diagnostic.in_rule(&*rule.name).into_warning() }
    }

    pub(super) fn of_pair(
        kind: FindingKind,
        rule: &ParsedRule<'_>,
        other: &ParsedRule<'_>,
    ) -> Self {
        let name = &other.name;
        let message = match kind {
            FindingKind::Duplicate => {
                format!("it duplicates `{name}`, which matches the same rows")
            }
            _ => format!("it is shadowed by `{name}`, which comes first and matches all its rows"),
        };
        let line = other.source.line_at(other.span.start).0;
        let help = format!("`{name}` is at {}:{line}", other.source.name());
        Self {
            kind,
            other: Some(name.to_string()),
            diagnostic: Self::new(kind, rule, message).diagnostic.with_help(help),
        }
    }

    /// What was found.
    pub fn kind(&self) -> FindingKind {
        self.kind
    }

    /// The rule's name.
    pub fn rule(&self) -> &str {
        self.diagnostic.rule().unwrap_or_default()
    }

    /// The rule that it duplicates or is shadowed by.
    pub fn other(&self) -> Option<&str> {
        self.other.as_deref()
    }

    /// The finding in one sentence, without the rule's name or its place.
    pub fn message(&self) -> &str {
        self.diagnostic.message()
    }

    /// Where the rule is written.
    pub fn location(&self) -> Option<Location<'_>> {
        self.diagnostic.location()
    }

    /// The finding as JSON, in the form that `docs/tools.md` describes.
    pub fn to_json(&self) -> Json {
        let kind = match self.kind {
            FindingKind::NeverMatches => "never_matches",
            FindingKind::AlwaysMatches => "always_matches",
            FindingKind::Duplicate => "duplicate",
            FindingKind::Shadowed => "shadowed",
            FindingKind::GaveUp => "gave_up",
        };
        let place = self.location();
        json!({
            "kind": kind,
            "rule": self.rule(),
            "other": self.other,
            "message": self.message(),
            "file": place.as_ref().map(|place| place.file),
            "line": place.as_ref().map(|place| place.line),
        })
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostic.fmt(out)
    }
}
