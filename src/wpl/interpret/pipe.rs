//! Pipes: functions and groups applied to the record so far.

use super::{Entry, Interpreter, Outcome, Stop};
use crate::wpl::model::{Action, Field, Function, Group, Pipe, Test};
use crate::wpl::read::{before, decode, json, trim};
use crate::wpl::value::Value;

/// The index of the value that functions apply to.
type Current = Option<usize>;

impl<'a> Interpreter<'a> {
    /// Runs the pipes of a field that was read from `text` and left `rest`.
    #[inline]
    pub fn pipes(&mut self, field: &'a Field, text: &'a str, rest: &'a str) -> Outcome<()> {
        if field.pipes.is_empty() {
            Ok(())
        } else {
            self.run_pipes(field, trim(before(text, rest)))
        }
    }

    fn run_pipes(&mut self, field: &'a Field, piece: &'a str) -> Outcome<()> {
        // Outside loops the record is searched a fixed number of times, which needs no counting.
        let is_counted = self.depth > 0;
        self.within(piece, true, |this| {
            this.nested(|this| {
                let mut current = this.last(is_counted)?;
                field.pipes.iter().try_for_each(|pipe| match &pipe.action {
                    Action::Group(group) => {
                        this.piped_group(pipe, group, piece, &mut current, is_counted)
                    }
                    action if this.action(action, &mut current, is_counted)? => Ok(()),
                    _ => {
                        Err(this
                            .miss(piece, &pipe.span, || "a value that passes this function".into()))
                    }
                })
            })
        })
    }

    fn action(
        &mut self,
        action: &'a Action,
        current: &mut Current,
        is_counted: bool,
    ) -> Outcome<bool> {
        match action {
            Action::Last => *current = self.last(is_counted)?,
            Action::Take(name) => {
                *current = self.first_named(name, is_counted)?;
                return Ok(current.is_some());
            }
            Action::Call(name, function) => {
                let target = name
                    .as_ref()
                    .map_or(Ok(*current), |name| self.first_named(name, is_counted))?;
                *current = target.or(*current);
                return self.call(function, target);
            }
            Action::Not(inner) => {
                let passes = |this: &mut Self| match this.action(inner, current, is_counted)? {
                    true => Ok(()),
                    false => Err(Stop::Mismatch),
                };
                return Ok(!self.probe(passes)?);
            }
            Action::Group(_) => unreachable!("the grammar allows no group inside `not`"),
        }
        Ok(true)
    }

    fn call(&mut self, function: &Function, target: Current) -> Outcome<bool> {
        let Some((index, value)) =
            target.and_then(|index| Some((index, self.record.entries()[index].value?)))
        else {
            return Ok(matches!(
                function,
                Function::Test(Test::TextIsNot(_)) | Function::StartsWith(_)
            ));
        };
        let changed = self.apply(function, value)?;
        if changed.is_some() && !matches!(function, Function::Test(_)) {
            self.budget.occupy(4 * size_of::<Entry>())?;
            self.record.set(index, changed);
        }
        Ok(changed.is_some())
    }

    /// What `function` makes of `value`, unless it fails.
    fn apply(&mut self, function: &Function, value: Value<'a>) -> Outcome<Option<Value<'a>>> {
        let text = if let Value::Text(text) = value { text } else { "" };
        match function {
            Function::Test(Test::Regex(_)) => self.budget.spend(text.len())?,
            Function::JsonUnescape | Function::Base64Decode => self.budget.make(text.len())?,
            Function::Replace(from, to) if matches!(value, Value::Text(_)) => {
                let length = text
                    .matches(from.as_str())
                    .count()
                    .saturating_mul(to.len())
                    .saturating_add(text.len());
                self.budget.make(length)?;
                return Ok(Some(Value::Text(decode::replace(text, from, to, length, self.arena))));
            }
            _ => {}
        }
        Ok(self.apply_bounded(function, value))
    }

    /// The same for every function but `chars_replace`, the only one that can lengthen text.
    #[inline]
    pub fn apply_bounded(&self, function: &Function, value: Value<'a>) -> Option<Value<'a>> {
        match (function, value) {
            (Function::Test(test), _) => test.passes(value).then_some(value),
            (Function::StartsWith(prefix), Value::Text(text)) if text.starts_with(prefix) => {
                Some(value)
            }
            (Function::StartsWith(_), _) => Some(Value::Dropped),
            (Function::JsonUnescape, Value::Text(text)) => {
                json::unescape(text, self.arena).map(Value::Text)
            }
            (Function::Base64Decode, Value::Text(text)) => {
                decode::base64(text, self.arena).map(Value::Text)
            }
            _ => None,
        }
    }

    fn piped_group(
        &mut self,
        pipe: &'a Pipe,
        group: &'a Group,
        piece: &'a str,
        current: &mut Current,
        is_counted: bool,
    ) -> Outcome<()> {
        let Some((index, Some(Value::Text(text)))) =
            current.map(|index| (index, self.record.entries()[index].value))
        else {
            return Err(self.miss(piece, &pipe.span, || "text for this group to parse".into()));
        };
        self.record.set(index, None);
        let rest = self.group(group, text)?;
        self.require_end(rest, &pipe.span, "the end of the piped text")?;
        *current = self.last(is_counted)?;
        Ok(())
    }

    fn last(&mut self, is_counted: bool) -> Outcome<Current> {
        let entries = self.record.entries();
        let found = entries.iter().rposition(|entry| entry.value.is_some());
        self.budget
            .spend(if is_counted { entries.len() - found.unwrap_or(0) } else { 0 })
            .map(|()| found)
    }

    fn first_named(&mut self, name: &str, is_counted: bool) -> Outcome<Current> {
        let entries = self.record.entries();
        let found = entries.iter().position(|entry| entry.name == name && entry.value.is_some());
        self.budget
            .spend(if is_counted { found.unwrap_or(entries.len()) } else { 0 })
            .map(|()| found)
    }
}
