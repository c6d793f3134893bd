//! Where each path's value is in a group of up to `ROWS` JSON records.
//!
//! Scanning only notes where a plain scalar stands. It is converted later, with the others of its path.

use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use super::lookup::Path;
use super::tokens::short_integer;
use super::values::{Numbers, shallow};
use crate::scalar::json::Kind;
use crate::types::Datum;

/// The bytes of a scalar without escapes, or else the number of a value that has been read already.
#[derive(Clone, Copy, Default)]
pub(super) struct Span {
    start: u32,
    end: u32,
}

impl Span {
    pub(super) const MAX_END: usize = u32::MAX as usize;

    #[inline(always)]
    pub(super) fn of_text(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }
}

/// One path's.
#[derive(Clone)]
pub(super) struct Spans<const ROWS: usize> {
    /// A bit for each row that has a value, which may be null.
    pub(super) rows: u64,
    spans: [Span; ROWS],
}

impl<const ROWS: usize> Spans<ROWS> {
    /// Refuses a second one for a row.
    #[inline(always)]
    pub(super) fn insert(&mut self, row: usize, span: Span) -> bool {
        let is_first = self.rows & 1 << (row % ROWS) == 0;
        if is_first {
            self.rows |= 1 << (row % ROWS);
            self.spans[row % ROWS] = span;
        }
        is_first
    }
}

/// A value, with the commonest sorts apart.
pub(super) enum Found<'r> {
    Int(i64),
    Text(&'r str),
    Other(Datum<'r>),
}

/// Takes the values of a record's paths.
pub(crate) trait PathValues<'r> {
    fn set(&mut self, path: usize, value: Datum<'r>);
}

impl<'r> PathValues<'r> for Vec<Datum<'r>> {
    fn set(&mut self, path: usize, value: Datum<'r>) {
        self[path] = value;
    }
}

/// The memory of a [`Group`].
#[derive(Default)]
pub(crate) struct GroupMemory<const ROWS: usize>(Vec<Spans<ROWS>>);

pub(crate) struct Group<'m, 'r, const ROWS: usize> {
    /// Holds the records.
    pub(super) text: &'r str,
    pub(super) paths: &'m mut [Spans<ROWS>],
    /// The record being read. Only its remainder by `ROWS` counts.
    pub(crate) row: usize,
    /// A span with no end has its position here as its start.
    others: ArenaVec<'r, Datum<'r>>,
    pub(super) arena: &'r Bump,
}

impl<'m, 'r, const ROWS: usize> Group<'m, 'r, ROWS> {
    #[inline]
    pub(crate) fn new(
        memory: &'m mut GroupMemory<ROWS>,
        path_count: usize,
        text: &'r str,
        arena: &'r Bump,
    ) -> Self {
        if memory.0.len() != path_count {
            memory.0 = vec![Spans { rows: 0, spans: [Span::default(); ROWS] }; path_count];
        }
        let mut group =
            Self { text, paths: &mut memory.0, row: 0, others: ArenaVec::new_in(arena), arena };
        group.clear();
        group
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.paths.iter_mut().for_each(|spans| spans.rows = 0);
        self.others.clear();
    }

    /// Forgets the values of the record being read.
    #[cold]
    pub(super) fn undo(&mut self) {
        self.paths.iter_mut().for_each(|spans| spans.rows &= !(1 << (self.row % ROWS)));
    }

    /// Refuses a second value for a path.
    pub(super) fn insert(&mut self, path: usize, value: Datum<'r>) -> bool {
        self.others.push(value);
        self.paths[path].insert(self.row, Span { start: self.others.len() as u32 - 1, end: 0 })
    }

    /// `row` is one that `spans` has.
    #[inline(always)]
    pub(super) fn get(&self, spans: &Spans<ROWS>, row: usize, numbers: Numbers) -> Found<'r> {
        let Span { start, end } = spans.spans[row % ROWS];
        let (start, end) = (start as usize, end as usize);
        // The scanner notes no span within sixteen bytes of the end.
        match self.text.as_bytes().get(start..).and_then(<[u8]>::first_chunk::<16>) {
            Some([b'"', ..]) if end != 0 => Found::Text(&self.text[start + 1..end - 1]),
            Some(source)
                if numbers != Numbers::Text
                    && let Some(whole) = short_integer(source, end.wrapping_sub(start)) =>
            {
                Found::Int(whole)
            }
            _ => match self.uncommon(start, end, numbers) {
                Datum::Str(text) => Found::Text(text),
                other => Found::Other(other),
            },
        }
    }

    #[inline(never)]
    fn uncommon(&self, start: usize, end: usize, numbers: Numbers) -> Datum<'r> {
        if end == 0 {
            return self.others[start];
        }
        let source = &self.text[start..end];
        let kind = match source.as_bytes()[0] {
            b'n' => Kind::Null,
            b't' | b'f' => Kind::Bool,
            _ if source.bytes().any(|byte| byte == b'.') => Kind::Float,
            _ => Kind::Integer,
        };
        shallow(kind, source, numbers, self.arena)
    }
}

impl<'r> Group<'_, 'r, 1> {
    /// Sets each of `paths` that has a value.
    #[inline(always)]
    pub(crate) fn hand_to(&self, paths: &[Path], values: &mut impl PathValues<'r>) {
        for (number, (spans, path)) in self.paths.iter().zip(paths).enumerate() {
            if spans.rows == 0 {
                continue;
            }
            // Apart, so that each call knows its value's kind.
            match self.get(spans, 0, path.numbers) {
                Found::Int(whole) => values.set(number, Datum::Int(whole.into())),
                Found::Text(text) => values.set(number, Datum::Str(text)),
                Found::Other(Datum::Missing) => {}
                Found::Other(value) => values.set(number, value),
            }
        }
    }
}
