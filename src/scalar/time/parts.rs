//! The parts that every spelling of a time is made of.

use super::calendar::{clock, days};

/// The bytes still to read. A method that gives `None` may have read some, unless it says otherwise.
#[derive(Clone, Copy)]
pub(crate) struct Scan<'a>(pub &'a [u8]);

/// How an offset from UTC is spelled after its sign.
#[derive(Clone, Copy)]
pub(crate) enum Offset {
    /// `hh:mm`
    Colon,
    /// `hhmm`
    Compact,
    /// `hh`
    Hours,
}

impl Scan<'_> {
    /// Reads nothing unless all of `read` succeeds.
    #[inline(always)]
    pub fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut copy = *self;
        read(&mut copy).inspect(|_| *self = copy)
    }

    /// One of the `wanted` bytes, or nothing.
    #[inline(always)]
    pub fn take(&mut self, wanted: &[u8]) -> Option<u8> {
        let (&first, rest) =
            self.0.split_first().filter(|(first, _)| wanted.iter().any(|byte| byte == *first))?;
        self.0 = rest;
        Some(first)
    }

    /// All the bytes ahead that are `wanted`.
    #[inline(always)]
    pub fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &[u8] {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.iter().take_while(|byte| wanted(byte)).count());
        taken
    }

    /// A whole run of `min` to `max` digits, or nothing.
    #[inline(always)]
    pub fn number(&mut self, min: usize, max: usize) -> Option<i64> {
        let count = self.0.iter().take(max + 1).take_while(|byte| byte.is_ascii_digit()).count();
        let digits;
        (digits, self.0) = self.0.split_at((min..=max).contains(&count).then_some(count)?);
        Some(digits.iter().fold(0, |value, digit| value * 10 + i64::from(digit - b'0')))
    }

    /// A number and the `closer` after it.
    #[inline(always)]
    pub fn field(&mut self, min: usize, max: usize, closer: u8) -> Option<i64> {
        self.number(min, max).filter(|_| self.take(&[closer]).is_some())
    }

    /// Four digits, or a sign and more: twelve reach every second that 64 bits can count.
    #[inline(always)]
    pub fn year(&mut self) -> Option<i64> {
        match self.take(b"+-") {
            None => self.number(4, 4),
            Some(sign) => self.number(4, 12).map(|year| if sign == b'-' { -year } else { year }),
        }
    }

    /// The `-01-31` after `year`, with at least `min` digits each, as days since 1970.
    #[inline(always)]
    pub fn month_and_day(&mut self, year: i64, separator: u8, min: usize) -> Option<i64> {
        self.take(&[separator])?;
        days(year, self.field(min, 2, separator)?, self.number(min, 2)?)
    }

    /// A point and digits, if they are here: the nanoseconds, and whether the digits say more.
    #[inline(always)]
    pub fn fraction(&mut self) -> (i64, bool) {
        let [b'.', b'0'..=b'9', ..] = self.0 else { return (0, false) };
        self.0 = &self.0[1..];
        let digits = self.take_while(u8::is_ascii_digit);
        let (kept, cut) = digits.split_at(digits.len().min(9));
        let value = kept.iter().fold(0, |value, digit| value * 10 + i64::from(digit - b'0'));
        (value * 10_i64.pow(9 - kept.len() as u32), cut.iter().any(|&digit| digit != b'0'))
    }

    /// Seconds ahead of UTC, in the first of `spellings` that fits, or nothing.
    #[inline]
    pub fn offset(&mut self, spellings: &[Offset]) -> Option<i64> {
        let read = |scan: &mut Self, spelling| {
            let sign = if scan.take(b"+-")? == b'-' { -1 } else { 1 };
            let (hours, minutes) = match spelling {
                Offset::Colon => (scan.field(2, 2, b':')?, scan.number(2, 2)?),
                Offset::Compact => scan.number(4, 4).map(|both| (both / 100, both % 100))?,
                Offset::Hours => (scan.number(2, 2)?, 0),
            };
            Some(sign * clock(hours, minutes, 0)?)
        };
        spellings.iter().find_map(|&spelling| self.attempt(|scan| read(scan, spelling)))
    }
}
