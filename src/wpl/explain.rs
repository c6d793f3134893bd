//! Why a line was rejected: which rule got furthest, where, and what it expected there.

use std::fmt;

use bumpalo::Bump;

use super::columns::has_too_many_names;
use super::interpret::{Allowance, Interpreter, Miss, Stop, Trail};
use super::model::{Package, Rule};
use super::reject::Reason;
use crate::{Location, Source};

/// Characters of the line shown before and after the place of a mismatch.
const SHOWN: usize = 48;

/// Why a line is rejected. `Display` shows the rule that got furthest, with the place marked.
#[derive(Clone, Debug)]
pub struct Explanation {
    reason: Reason,
    mismatches: Vec<Mismatch>,
    /// What the reason alone does not say.
    detail: Option<String>,
}

/// The furthest point that one rule reached on a line.
#[derive(Clone, Debug)]
pub struct Mismatch {
    rule: String,
    source: Source,
    span: std::ops::Range<usize>,
    column: usize,
    expected: String,
    before: String,
    found: String,
}

impl Explanation {
    pub(super) fn because(reason: Reason, detail: String) -> Self {
        Self { reason, mismatches: Vec::new(), detail: Some(detail) }
    }

    /// Why the line is rejected.
    pub fn reason(&self) -> Reason {
        self.reason
    }

    /// One for each rule, the furthest first. Empty unless the reason is [`Reason::NoMatch`].
    pub fn mismatches(&self) -> &[Mismatch] {
        &self.mismatches
    }
}

impl Mismatch {
    fn new(package: &Package, rule: &Rule, text: &str, miss: Miss) -> Self {
        let (before, found) = text.split_at(miss.at);
        let column = before.chars().count() + 1;
        Self {
            rule: rule.name.clone(),
            source: package.source.clone(),
            span: miss.span,
            column,
            expected: miss.expected,
            before: before.chars().skip(column.saturating_sub(SHOWN + 1)).collect(),
            found: found.chars().take(SHOWN).collect(),
        }
    }

    /// The rule, named as in `_rule`.
    pub fn rule(&self) -> &str {
        &self.rule
    }

    /// The field, pipe or step that failed, as written. The rule's name if input was left over.
    pub fn field(&self) -> &str {
        self.source.text()[self.span.clone()].trim_end()
    }

    /// Where [`Self::field`] is in the package.
    pub fn location(&self) -> Location<'_> {
        self.source.locate(&self.span)
    }

    /// The column, in characters from 1, of the line after the rule's preprocess steps.
    pub fn column(&self) -> usize {
        self.column
    }

    /// What should have been there.
    pub fn expected(&self) -> &str {
        &self.expected
    }

    /// The start of what was there instead; empty at the end of the line.
    pub fn found(&self) -> &str {
        &self.found
    }
}

/// `None` if a rule accepts the line.
pub(super) fn explain(package: &Package, line: &str) -> Option<Explanation> {
    let mut arena = Bump::new();
    let mut mismatches = Vec::new();
    for rule in &package.rules {
        arena.reset();
        let mut interpreter = Interpreter::new(&arena, package, Allowance::for_line(line.len()));
        interpreter.trail = Some(Box::new(Trail::new(line)));
        let aborted = |reason| Some(Explanation::because(reason, format!("in rule {}", rule.name)));
        match interpreter.rule(rule, line) {
            Ok(()) if has_too_many_names(&interpreter.record) => {
                return aborted(Reason::TooManyValues);
            }
            Ok(()) => return None,
            Err(Stop::Abort(reason)) if !rule.rules_out(line) => return aborted(reason),
            Err(_) => {}
        }
        let trail = interpreter.trail.take()?;
        let nowhere = || Miss {
            reach: 0,
            at: 0,
            span: rule.span.clone(),
            expected: "a line that it matches".into(),
        };
        let miss = trail.furthest.unwrap_or_else(nowhere);
        mismatches.push((miss.reach, Mismatch::new(package, rule, trail.text, miss)));
    }
    mismatches.sort_by_key(|(reach, _)| std::cmp::Reverse(*reach));
    let mismatches = mismatches.into_iter().map(|(_, mismatch)| mismatch).collect();
    Some(Explanation { reason: Reason::NoMatch, mismatches, detail: None })
}

impl fmt::Display for Explanation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.detail, self.mismatches.first()) {
            (Some(detail), _) => write!(out, "{}: {detail}", self.reason),
            (None, Some(furthest)) => write!(out, "{}; {furthest}", self.reason),
            (None, None) => self.reason.fmt(out),
        }
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Location { file, line, column, .. } = self.location();
        let field: String = self
            .field()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
            .chars()
            .take(SHOWN)
            .collect();
        let before = format!(
            "{}{}",
            if self.column > SHOWN + 1 { "..." } else { "" },
            printable(&self.before)
        );
        writeln!(out, "rule {} got to column {}", self.rule, self.column)?;
        writeln!(out, "  {before}{}", printable(&self.found))?;
        writeln!(
            out,
            "  {:indent$}^ expected {}",
            "",
            printable(&self.expected),
            indent = before.chars().count()
        )?;
        write!(out, "  at `{}` ({file}:{line}:{column})", printable(&field))
    }
}

/// Log text is not trusted with a terminal.
fn printable(text: &str) -> String {
    let shown = |character: char| match character {
        '"' | '\'' | '\\' => character.to_string(),
        _ => character.escape_debug().to_string(),
    };
    text.chars().map(shown).collect()
}
