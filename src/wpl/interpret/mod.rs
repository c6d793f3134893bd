//! The reference evaluator: a walk over a rule that appends named values to a record.
//!
//! The scanner hands it every field that it has no quick way to read, so this is the one statement
//! of what the language means.

mod budget;
mod json;
mod pairs;
mod pipe;
mod preprocess;
mod record;
mod trail;
mod values;

use bumpalo::Bump;

use super::model::{Field, Format, Group, GroupKind, Package, Repeat, Rule};
use super::read::separator::{Separator, find_literal};
use super::read::skip_blanks;
use super::reject::Reason;
use super::types::{TokenType, Type};
use super::value::Value;
use crate::diagnostic::Span;
pub use budget::Allowance;
use budget::Budget;
pub use pairs::{inferred, is_key_byte};
pub use record::{Entry, Mark, Record};
pub use trail::{Miss, Trail};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    /// Try the next alternative.
    Mismatch,
    /// Give up on the line.
    Abort(Reason),
}

pub type Outcome<T> = Result<T, Stop>;

/// Where a value stands.
#[derive(Clone, Copy)]
struct Place<'a> {
    separator: &'a Separator,
    /// Whether a token is all of the text: a format's content or a subfield's value.
    is_whole: bool,
    /// The field, for explanations.
    span: &'a Span,
}

pub struct Interpreter<'a> {
    pub record: Record<'a>,
    pub trail: Option<Box<Trail<'a>>>,
    arena: &'a Bump,
    nesting: usize,
    keeps_digits: bool,
    budget: Budget,
    /// Fields, loops and piped groups being read.
    depth: usize,
}

impl<'a> Interpreter<'a> {
    pub fn new(arena: &'a Bump, package: &Package, allowance: Allowance) -> Self {
        Self {
            record: Record::new(arena),
            trail: None,
            arena,
            nesting: package.nesting,
            keeps_digits: package.keeps_digits,
            budget: Budget::new(allowance),
            depth: 0,
        }
    }

    pub fn arena(&self) -> &'a Bump {
        self.arena
    }

    /// A copy that lasts as long as the record.
    pub fn keep(&mut self, name: &str) -> Outcome<&'a str> {
        self.budget.occupy(name.len()).map(|()| &*self.arena.alloc_str(name))
    }

    /// Bytes that last as long as the record.
    pub fn zeroed(&mut self, length: usize) -> Outcome<&'a mut [u8]> {
        self.budget.occupy(length).map(|()| self.arena.alloc_slice_fill_copy(length, 0))
    }

    /// Whether it has used so much of its arena that a new one should take over.
    pub fn needs_reset(&self) -> bool {
        self.budget.needs_reset()
    }

    /// Leaves the values of a match in the record.
    pub fn rule(&mut self, rule: &'a Rule, line: &'a str) -> Outcome<()> {
        let mut rest = self.preprocess(rule, line)?;
        self.start(rule, rest);
        for group in &rule.groups {
            rest = self.group(group, rest)?;
        }
        self.require_end(rest, &rule.span, "the end of the line")?;
        self.annotate(rule, line)
    }

    /// Prepares to read the groups of `rule` from `text`.
    #[inline]
    pub fn start(&mut self, rule: &Rule, text: &'a str) {
        self.record.clear();
        self.budget.start(rule.parts, text.len());
        if let Some(trail) = &mut self.trail {
            trail.text = text;
        }
    }

    #[inline]
    pub fn annotate(&mut self, rule: &'a Rule, line: &'a str) -> Outcome<()> {
        rule.annotations
            .tags
            .iter()
            .try_for_each(|(key, text)| self.push(key, Value::Text(text)))?;
        rule.annotations.copy_raw.iter().try_for_each(|name| self.push(name, Value::Text(line)))
    }

    pub fn group(&mut self, group: &'a Group, text: &'a str) -> Outcome<&'a str> {
        let fields = &group.fields[..];
        match group.kind {
            GroupKind::Seq => self.sequence(fields, text),
            GroupKind::Opt => Ok(self.attempt(|this| this.sequence(fields, text))?.unwrap_or(text)),
            GroupKind::Alt if is_at_end(fields, text) => Ok(text),
            GroupKind::Alt => self.first_match(fields, text, false)?.ok_or(Stop::Mismatch),
            GroupKind::SomeOf => self.nested(|this| this.repeatedly(fields, text)),
            GroupKind::Not => match self.probe(|this| this.sequence(fields, text))? {
                true => Err(self.miss(skip_blanks(text), &group.span, || {
                    "text that these fields do not match".into()
                })),
                false => Ok(text),
            },
        }
    }

    fn sequence(&mut self, fields: &'a [Field], text: &'a str) -> Outcome<&'a str> {
        fields.iter().try_fold(text, |rest, field| self.field(field, rest))
    }

    fn first_match(
        &mut self,
        fields: &'a [Field],
        text: &'a str,
        must_read: bool,
    ) -> Outcome<Option<&'a str>> {
        for field in fields {
            let rest = self.attempt(|this| progress(this.field(field, text)?, text, must_read))?;
            if rest.is_some() {
                return Ok(rest);
            }
        }
        Ok(None)
    }

    fn repeatedly(&mut self, fields: &'a [Field], mut text: &'a str) -> Outcome<&'a str> {
        while !is_at_end(fields, text)
            && let Some(rest) = self.first_match(fields, text, true)?
        {
            text = rest;
        }
        Ok(text)
    }

    pub fn field(&mut self, field: &'a Field, text: &'a str) -> Outcome<&'a str> {
        let most = match field.repeat {
            Repeat::Once => return self.once(field, text),
            Repeat::Times(times) => usize::from(times),
            Repeat::Many => usize::MAX,
        };
        self.nested(|this| {
            let mut rest = this.once(field, text)?;
            for _ in 1..most {
                if field.separator.is_at_end(rest) {
                    break;
                }
                let next = match field.repeat {
                    Repeat::Many => {
                        this.attempt(|this| progress(this.once(field, rest)?, rest, true))?
                    }
                    _ => Some(this.once(field, rest)?),
                };
                let Some(next) = next else { break };
                rest = next;
            }
            Ok(rest)
        })
    }

    fn once(&mut self, field: &'a Field, text: &'a str) -> Outcome<&'a str> {
        let rest = self.nested(|this| {
            let rest = this.framed(field, &field.name, text, &field.separator, false)?;
            this.skip_separator(&field.separator, rest)
        })?;
        self.pipes(field, text, rest)?;
        Ok(rest)
    }

    /// Reads the field's type, inside its format if it has one.
    fn framed(
        &mut self,
        field: &'a Field,
        name: &'a str,
        text: &'a str,
        separator: &'a Separator,
        is_whole: bool,
    ) -> Outcome<&'a str> {
        let start = separator.skip_blanks(text);
        self.budget.spend(1 + text.len() - start.len())?;
        let place = Place { separator, is_whole, span: &field.span };
        let Some(format) = &field.format else { return self.typed(field, name, start, place) };
        let (content, rest) = self.content(format, start, &field.span)?;
        let unread =
            self.typed(field, name, skip_blanks(content), Place { is_whole: true, ..place })?;
        match skip_blanks(unread) {
            "" => Ok(rest),
            unread => Err(self.miss(unread, &field.span, || quote(&format.closer))),
        }
    }

    fn content(
        &mut self,
        format: &Format,
        text: &'a str,
        span: &Span,
    ) -> Outcome<(&'a str, &'a str)> {
        let inside = text
            .strip_prefix(&format.opener)
            .ok_or_else(|| self.miss(text, span, || quote(&format.opener)))?;
        match self.budget.search(format, inside, |inside| find_literal(inside, &format.closer))? {
            Some(end) => Ok((&inside[..end], &inside[end + format.closer.len()..])),
            None => {
                Err(self.miss(inside, span, || format!("{} further on", quote(&format.closer))))
            }
        }
    }

    fn typed(
        &mut self,
        field: &'a Field,
        name: &'a str,
        text: &'a str,
        place: Place<'a>,
    ) -> Outcome<&'a str> {
        match &field.ty {
            Type::Keyed(keyed) => self.keyed(*keyed, &field.subfields, text, place),
            Type::Token(TokenType::Auto) => {
                let (token, rest) = self.token(text, place)?;
                self.auto(name, token, place.span).map(|()| rest)
            }
            ty => {
                let (value, rest) = self.value(ty, text, place)?;
                self.push(name, value).map(|()| rest)
            }
        }
    }

    fn skip_separator(&mut self, separator: &Separator, text: &'a str) -> Outcome<&'a str> {
        let rest = separator.skip(text);
        let read_in_vain = rest.len() == text.len() && separator.may_read_far(text);
        self.budget.spend(if read_in_vain { text.len() } else { text.len() - rest.len() })?;
        Ok(rest)
    }

    fn require_end(&mut self, rest: &'a str, span: &Span, expected: &str) -> Outcome<()> {
        match skip_blanks(rest) {
            "" => Ok(()),
            unread => Err(self.miss(unread, span, || expected.into())),
        }
    }

    #[inline]
    pub fn push(&mut self, name: &'a str, value: Value<'a>) -> Outcome<()> {
        self.budget.count_value()?;
        self.record.push(name, value);
        Ok(())
    }

    /// Runs `read`, and takes back its values if it does not match.
    fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<Option<T>> {
        let (mark, values) = (self.record.mark(), self.budget.values);
        match read(self) {
            Ok(found) => Ok(Some(found)),
            Err(Stop::Mismatch) => {
                self.record.roll_back(mark);
                self.budget.values = values;
                Ok(None)
            }
            Err(abort) => Err(abort),
        }
    }

    /// Whether `read` matches. It leaves no trace, in the record or in an explanation.
    fn probe<T>(&mut self, read: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<bool> {
        let (mark, trail) = (self.record.mark(), self.trail.take());
        let matched = self.attempt(read);
        self.record.roll_back(mark);
        self.trail = trail;
        Ok(matched?.is_some())
    }

    /// Each outermost piece of work gets a full budget, so that the scanner can hand over any of
    /// them and meet the same limits.
    #[inline]
    fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        if self.depth == 0 {
            self.budget.refill();
        }
        self.depth += 1;
        let outcome = work(self);
        self.depth -= 1;
        outcome
    }

    /// A mismatch at the start of `rest`.
    #[inline]
    fn miss(&mut self, rest: &str, span: &Span, expected: impl FnOnce() -> String) -> Stop {
        if let Some(trail) = &mut self.trail {
            trail.note(rest, span, expected);
        }
        Stop::Mismatch
    }
}

/// Whether none of these alternatives has anything left to read.
pub fn is_at_end(fields: &[Field], text: &str) -> bool {
    text.is_empty()
        || (!fields.is_empty() && fields.iter().all(|field| field.separator.is_at_end(text)))
}

fn progress<'a>(rest: &'a str, text: &str, must_read: bool) -> Outcome<&'a str> {
    if must_read && rest.len() == text.len() { Err(Stop::Mismatch) } else { Ok(rest) }
}

fn quote(text: &str) -> String {
    format!("`{text}`")
}
