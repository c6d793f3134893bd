//! The line as quick readers see it: bytes, and positions in them.

use super::plan::Step;
use super::simd::{self, Block};
use super::times::Hours;
use crate::types::Address;
use crate::wpl::columns::{Cell, Origin, view};
use crate::wpl::model::Field;
use crate::wpl::read::separator::Separator;
use crate::wpl::read::{self, Read, is_blank};
use crate::wpl::value::{Kind, Value};

/// Bytes after a line that can be loaded, so that wide loads need no special end. A reader moves at
/// most two windows past the end before it notices.
pub const SLACK: usize = 256;

/// The line being read. Positions count from its start.
#[derive(Clone, Copy)]
pub struct Text<'a> {
    pub line: &'a str,
    /// The line and at least [`SLACK`] bytes of anything.
    pub bytes: &'a [u8],
    pub origin: Origin,
    pub hours: &'a Hours,
    /// If so, numbers that a Float would round are left to the interpreter.
    pub keeps_digits: bool,
}

/// A value, with text still as positions.
#[derive(Clone, Copy)]
pub enum Found {
    Nothing,
    Text(usize, usize),
    Label(usize, usize),
    Word(Kind, u64),
    Address(Address),
}

impl<'a> Text<'a> {
    #[inline(always)]
    pub fn window<const N: usize>(self, at: usize) -> &'a [u8; N] {
        // Lines are short enough for this to lose nothing, and it spares a check for overflow.
        let at = at as u32 as usize;
        match self.bytes.get(at..at + N).and_then(<[u8]>::first_chunk) {
            Some(window) => window,
            None => past_the_slack(),
        }
    }

    #[inline(always)]
    pub fn byte(self, at: usize) -> u8 {
        self.window::<1>(at)[0]
    }

    #[inline(always)]
    pub fn word(self, at: usize) -> u64 {
        u64::from_le_bytes(*self.window(at))
    }

    #[inline(always)]
    pub fn slice(self, at: usize, end: usize) -> &'a str {
        &self.line[at..end]
    }

    /// The first position from `at` that `test` marks, or one at or beyond `end`. A step covers 64
    /// bytes: a branch on the length of a field is one that the processor cannot predict.
    #[inline(always)]
    pub fn find(self, mut at: usize, end: usize, test: impl Fn(Block) -> u32) -> usize {
        loop {
            let marks = simd::marks(self.window(at), &test);
            at += marks.trailing_zeros() as usize;
            if marks != 0 || at >= end {
                return at;
            }
        }
    }

    /// The same for what is nearly always within 32 bytes.
    #[inline(always)]
    pub fn find_near(self, at: usize, end: usize, test: impl Fn(Block) -> u32) -> usize {
        match test(Block::new(self.window(at))) {
            0 => self.find(at + Block::WIDTH, end, test),
            marks => at + marks.trailing_zeros() as usize,
        }
    }

    /// True only where there is neither a blank nor a quote.
    #[inline(always)]
    pub fn starts_plainly(self, at: usize) -> bool {
        let head = u16::from_le_bytes(*self.window(at));
        head as u8 > b'\'' && head & !0x0100 != u16::from_le_bytes(*b"r\"")
    }

    #[inline(always)]
    pub fn ends_plainly(self, end: usize) -> bool {
        self.bytes.get(end.wrapping_sub(1)).is_some_and(|&last| last > b' ')
    }

    pub fn opens_quote(self, at: usize) -> bool {
        matches!(self.window(at), [b'"' | b'\'', _] | [b'r', b'"' | b'#'])
    }

    #[inline]
    pub fn trimmed(self, at: usize, end: usize) -> (usize, usize) {
        let start = self.after_blanks(&Separator::End, at, end);
        (
            start,
            (start..end).rfind(|&last| !is_blank(self.byte(last))).map_or(start, |last| last + 1),
        )
    }

    #[inline]
    pub fn unless_quoted(self, at: usize, end: usize) -> Option<(usize, usize)> {
        Some(self.trimmed(at, end))
            .filter(|&(start, finish)| start == finish || !self.opens_quote(start))
    }

    #[inline(always)]
    pub fn after_blanks(self, separator: &Separator, at: usize, end: usize) -> usize {
        if self.byte(at) > b' ' {
            at
        } else {
            end - separator.skip_blanks(self.slice(at, end)).len()
        }
    }

    /// The bounds of a format's content, and the position after its closer.
    #[inline(always)]
    pub fn content(
        self,
        step: &Step,
        field: &Field,
        at: usize,
        end: usize,
    ) -> Option<(usize, usize, usize)> {
        #[inline(never)]
        fn unusual(text: &str, field: &Field, end: usize) -> Option<(usize, usize, usize)> {
            let format = field.format.as_ref()?;
            let inside = field.separator.skip_blanks(text).strip_prefix(&format.opener)?;
            let start = end - inside.len();
            let close = start + read::separator::find_literal(inside, &format.closer)?;
            Some((start, close, close + format.closer.len()))
        }
        self.usual_content(step, at, end).or_else(|| unusual(self.slice(at, end), field, end))
    }

    #[inline(always)]
    pub fn usual_content(
        self,
        step: &Step,
        at: usize,
        end: usize,
    ) -> Option<(usize, usize, usize)> {
        if step.opener != Some(self.byte(at)) {
            return None;
        }
        let close = self.find(at + 1, end, |block| block.equal_to(&step.closers));
        (close < end).then_some((at + 1, close, close + 1))
    }

    /// `None` if the value that stopped at `at` ran past `end`.
    #[inline(always)]
    pub fn after_separator(
        self,
        step: &Step,
        field: &Field,
        at: usize,
        end: usize,
    ) -> Option<usize> {
        #[inline(never)]
        fn unusual(rest: &str, separator: &Separator) -> usize {
            separator.skip(rest).len()
        }
        let usual = self.after_usual_separator(step, at, end);
        usual.or_else(|| (at < end).then(|| end - unusual(self.slice(at, end), &field.separator)))
    }

    #[inline(always)]
    pub fn after_usual_separator(self, step: &Step, at: usize, end: usize) -> Option<usize> {
        if at < end {
            (step.separator == Some(self.byte(at))).then_some(at + 1)
        } else {
            (at == end).then_some(end)
        }
    }

    /// Runs a general reader.
    #[inline(always)]
    pub fn general<T>(
        self,
        at: usize,
        end: usize,
        read: impl FnOnce(&'a str) -> Read<'a, T>,
    ) -> Option<(T, usize)> {
        read(self.slice(at, end)).map(|(value, rest)| (value, end - rest.len()))
    }

    /// The value as a column holds it.
    #[inline(always)]
    pub fn cell(self, found: Found) -> Option<Cell> {
        match found {
            Found::Nothing => None,
            Found::Word(kind, word) => Some(Cell::Word(kind, word)),
            Found::Address(address) => Some(Cell::Address(address)),
            Found::Text(start, end) | Found::Label(start, end) => {
                Some(Cell::View(view(self.window(start), end - start, self.origin.plus(start))))
            }
        }
    }

    pub fn value(self, found: Found) -> Value<'a> {
        match found {
            Found::Nothing => Value::Dropped,
            Found::Text(start, end) => Value::Text(self.slice(start, end)),
            Found::Label(start, end) => Value::Label(self.slice(start, end)),
            Found::Address(address) => Value::Address(address),
            Found::Word(Kind::Unsigned, word) => Value::Unsigned(word),
            Found::Word(Kind::Float, word) => Value::Float(f64::from_bits(word)),
            Found::Word(Kind::Boolean, word) => Value::Boolean(word != 0),
            Found::Word(Kind::Time, word) => Value::Time(word as i64),
            Found::Word(_, word) => Value::Integer(word as i64),
        }
    }
}

#[cold]
fn past_the_slack() -> ! {
    unreachable!("a quick reader went past the slack after its line")
}
