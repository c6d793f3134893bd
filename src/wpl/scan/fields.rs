//! Quick readers: precompiled functions for each pairing of a type with the way it is delimited.
//!
//! A reader that succeeds has done exactly what the interpreter would. One that gives `None` has
//! written nothing, and the interpreter decides.
//!
//! Each comes in two forms. The *lean* one handles the usual spelling and makes no call but the
//! last, so that it needs no stack frame. It leaves all else to the *thorough* one.

use super::Scanner;
use super::plan::Step;
use super::simd::Block;
use super::sweep::{Sweeper, to_column, to_group};
use super::text::{Found, Text};
use super::types::*;
use crate::wpl::columns::ColumnId;
use crate::wpl::model::{Action, Field};
use crate::wpl::read::separator::Separator;
use crate::wpl::types::{ScalarType, TokenType, Type};
use crate::wpl::value::Value;

/// Reads a field between two positions into a column, and gives the position after it.
pub type Reader =
    for<'a> fn(&mut Scanner<'a, '_>, &'a Step, &'a Field, ColumnId, usize, usize) -> Option<usize>;

/// How the text of a value is delimited.
pub type Frame = u8;
/// By the type or the separator.
pub const BARE: Frame = 0;
pub const FORMAT: Frame = 1;
/// It is all of the text: the value of a key.
pub const WHOLE: Frame = 2;

/// The ways to read a field of this type: in one line, and in many at once.
pub fn readers(step: &Step, ty: &Type, frame: Frame) -> Option<(Reader, Option<Sweeper>)> {
    fn of<T: Quick>(step: &Step, frame: Frame) -> (Reader, Option<Sweeper>) {
        let is_lean = !step.has_pipes && (frame == WHOLE || step.is_usually_delimited());
        match frame {
            BARE => (
                if is_lean { lean::<T, BARE> } else { thorough::<T, BARE> },
                Some(to_column::<T, BARE>),
            ),
            FORMAT => (
                if is_lean { lean::<T, FORMAT> } else { thorough::<T, FORMAT> },
                Some(to_column::<T, FORMAT>),
            ),
            _ => (if is_lean { lean::<T, WHOLE> } else { thorough::<T, WHOLE> }, None),
        }
    }
    let of = match ty {
        Type::Token(TokenType::Chars) => of::<Chars>,
        Type::Token(TokenType::Skip) => of::<Skip>,
        Type::Token(TokenType::Bool) => of::<Bool>,
        Type::Token(TokenType::Serial) => of::<Serial>,
        Type::Scalar(ScalarType::Digit) => of::<Digit>,
        Type::Scalar(ScalarType::Float) => of::<Float>,
        Type::Scalar(ScalarType::Hex) => of::<Hex>,
        Type::Scalar(ScalarType::Ip) => of::<Ip>,
        Type::Scalar(ScalarType::Method) => of::<Method>,
        Type::Scalar(ScalarType::Request) => of::<Request>,
        Type::Scalar(ScalarType::Status) => of::<Status>,
        Type::Scalar(ScalarType::Agent) => of::<Agent>,
        Type::Scalar(ScalarType::Time) => of::<Time>,
        Type::Scalar(ScalarType::Rfc3339) => of::<Rfc3339>,
        Type::Scalar(ScalarType::Rfc2822) => of::<Rfc2822>,
        Type::Scalar(ScalarType::Clf) => of::<Clf>,
        Type::Scalar(ScalarType::Epoch) => of::<Epoch>,
        Type::Symbol { .. } => of::<Symbol>,
        _ => return None,
    };
    Some(of(step, frame))
}

/// The way to sweep a field that is piped to one group.
pub fn group_sweeper(ty: &Type, frame: Frame) -> Option<Sweeper> {
    let sweeper = if frame == FORMAT { to_group::<Chars, FORMAT> } else { to_group::<Chars, BARE> };
    (*ty == Type::Token(TokenType::Chars)).then_some(sweeper)
}

fn lean<'a, T: Quick, const FRAME: Frame>(
    scanner: &mut Scanner<'a, '_>,
    step: &'a Step,
    field: &'a Field,
    column: ColumnId,
    at: usize,
    end: usize,
) -> Option<usize> {
    if let Some((found, next)) = read_usual::<T, FRAME>(scanner.text, step, field, at, end)
        && scanner.store_in_place(scanner.text, column, found).is_some()
    {
        return Some(next);
    }
    thorough::<T, FRAME>(scanner, step, field, column, at, end)
}

/// The value and the position after the field.
#[inline(always)]
pub fn read_usual<T: Quick, const FRAME: Frame>(
    text: Text,
    step: &Step,
    field: &Field,
    at: usize,
    end: usize,
) -> Option<(Found, usize)> {
    let (start, finish, stop) = match FRAME {
        BARE if T::TAKES_TOKEN => {
            let stop = text.find_near(at, end, |block| block.equal_to(&step.separators)).min(end);
            (at, stop, stop)
        }
        BARE => {
            let (found, stop) = T::usual(text, field, at, end)?;
            return Some((found, text.after_usual_separator(step, stop, end)?));
        }
        FORMAT => text.usual_content(step, at, end)?,
        _ => (at, end, end),
    };
    if T::TAKES_TOKEN && !(text.starts_plainly(start) && text.ends_plainly(finish)) {
        return None;
    }
    let (found, _) = T::usual(text, field, start, finish).filter(|&(_, stop)| stop == finish)?;
    Some((
        found,
        match FRAME {
            BARE => stop + usize::from(stop < end),
            FORMAT => text.after_usual_separator(step, stop, end)?,
            _ => end,
        },
    ))
}

#[inline(never)]
fn thorough<'a, T: Quick, const FRAME: Frame>(
    scanner: &mut Scanner<'a, '_>,
    step: &'a Step,
    field: &'a Field,
    column: ColumnId,
    at: usize,
    end: usize,
) -> Option<usize> {
    let (found, next) = read_any::<T, FRAME>(scanner.text, step, field, at, end)?;
    match found {
        _ if !step.has_pipes => scanner.store(column, found),
        Found::Text(start, end) if !step.inner.is_empty() => {
            scanner.piped_fields(step, field, start, end)
        }
        _ => scanner.piped_value(field, column, found),
    }
    .map(|()| next)
}

#[inline(always)]
pub fn read_any<T: Quick, const FRAME: Frame>(
    text: Text,
    step: &Step,
    field: &Field,
    at: usize,
    end: usize,
) -> Option<(Found, usize)> {
    let (found, stop) = match FRAME {
        BARE if T::TAKES_TOKEN => {
            let (start, finish, stop) = token(&text, step, &field.separator, at, end)?;
            (T::any(text, field, start, finish)?.0, stop)
        }
        BARE => T::any(text, field, text.after_blanks(&field.separator, at, end), end)?,
        FORMAT => {
            let (start, finish, stop) = text.content(step, field, at, end)?;
            (all_of::<T>(text, field, start, finish)?, stop)
        }
        _ => (all_of::<T>(text, field, at, end)?, end),
    };
    Some((found, text.after_separator(step, field, stop, end)?))
}

#[inline(always)]
fn all_of<T: Quick>(text: Text, field: &Field, mut at: usize, mut end: usize) -> Option<Found> {
    if T::TAKES_TOKEN && !(text.starts_plainly(at) && text.ends_plainly(end)) {
        (at, end) = text.unless_quoted(at, end)?;
    }
    T::any(text, field, at, end).filter(|&(_, stop)| stop == end).map(|(found, _)| found)
}

/// The bounds of a token, and the position after it.
fn token(
    text: &Text,
    step: &Step,
    separator: &Separator,
    at: usize,
    end: usize,
) -> Option<(usize, usize, usize)> {
    let at = text.after_blanks(separator, at, end);
    if at < end && text.opens_quote(at) {
        let close = text.find(at + 1, end, Block::string_stops);
        let is_quoted = text.byte(at) == b'"' && close < end && text.byte(close) == b'"';
        let (start, finish) =
            (is_quoted && separator.lets_quotes_shield()).then(|| text.trimmed(at + 1, close))?;
        return Some((start, finish, close + 1));
    }
    let stop = match step.separator {
        Some(_) => text.find(at, end, |block| block.equal_to(&step.separators)).min(end),
        None => separator.find(text.slice(at, end)).map_or(end, |length| at + length),
    };
    text.unless_quoted(at, stop).map(|(start, finish)| (start, finish, stop))
}

impl<'a> Scanner<'a, '_> {
    /// Stores a value, unless that takes growing the column or the cell is taken.
    #[inline(always)]
    pub fn store_in_place(&mut self, text: Text, id: ColumnId, found: Found) -> Option<()> {
        let Some(column) = self.columns.get(id) else { return Some(()) };
        match text.cell(found) {
            Some(cell) => column.write_in_place(self.row, cell).map(|()| self.written.push(id)),
            None => Some(()),
        }
    }

    #[inline(always)]
    pub fn store(&mut self, id: ColumnId, found: Found) -> Option<()> {
        let Some((column, cell)) = self.columns.get(id).zip(self.text.cell(found)) else {
            return Some(());
        };
        column.write(self.row, cell).map(|()| self.written.push(id))
    }

    pub fn store_value(&mut self, id: ColumnId, value: Value) -> Option<()> {
        if !matches!(value, Value::Dropped) {
            self.columns.put(id, self.row, value)?;
            self.written.push(id);
        }
        Some(())
    }

    #[inline(never)]
    fn piped_value(&mut self, field: &'a Field, column: ColumnId, found: Found) -> Option<()> {
        let read = self.text.value(found);
        match (
            field.pipes.iter().try_fold(read, |value, pipe| self.apply(&pipe.action, value))?,
            read,
        ) {
            (Value::Text(new), Value::Text(old)) if std::ptr::eq(new, old) => {
                self.store(column, found)
            }
            (value, _) => self.store_value(column, value),
        }
    }

    fn apply(&self, action: &Action, value: Value<'a>) -> Option<Value<'a>> {
        match action {
            Action::Call(None, function) => self.interpreter.apply_bounded(function, value),
            Action::Not(inner) => self.apply(inner, value).is_none().then_some(value),
            _ => None,
        }
    }

    /// Reads text with the one group that it is piped to.
    #[inline(never)]
    fn piped_fields(
        &mut self,
        step: &'a Step,
        field: &'a Field,
        start: usize,
        end: usize,
    ) -> Option<()> {
        let Action::Group(group) = &field.pipes[0].action else { return None };
        let written = self.written.count;
        let read = |at, (step, field): (&'a Step, &'a Field)| {
            step.reader?(self, step, field, step.column, at, end)
        };
        if step.inner.iter().zip(&group.fields).try_fold(start, read) == Some(end) {
            return Some(());
        }
        self.erase(written);
        None
    }
}
