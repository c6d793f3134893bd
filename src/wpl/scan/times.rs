//! The usual spellings of times. Each reader gives the value and its length; `None` only means
//! that the general reader must decide.
//!
//! Neighbouring lines mostly share their hour, so the last one read is remembered.

use std::cell::Cell;

use super::simd::Block;
use super::words::{POWERS, Window, WordSet, block, digit_count, digits_value, unsigned, word};
use crate::wpl::read::time::{DAY, MONTHS, SECOND};

/// The last hour read in each layout.
pub struct Hours {
    iso: Cell<Hour>,
    clf: Cell<Hour>,
}

#[derive(Clone, Copy)]
struct Hour {
    text: [u8; 32],
    micros: i64,
}

impl Hours {
    pub fn new() -> Self {
        let epoch = |text: &[u8; 32]| Cell::new(Hour { text: *text, micros: 0 });
        Self {
            iso: epoch(b"1970-01-01T00:00:00             "),
            clf: epoch(b"01/Jan/1970:00:00:00 +0000      "),
        }
    }
}

/// A fixed layout, in which `0` stands for a digit, `?` for anything, and `mm:ss` for itself.
struct Layout {
    text: [u8; 32],
    digits: u32,
    literals: u32,
    /// All but the digits of `mm:ss`.
    hour: u32,
    minutes_at: usize,
}

impl Layout {
    const fn new(layout: &[u8]) -> Self {
        let mut this = Self { text: [0; 32], digits: 0, literals: 0, hour: 0, minutes_at: 0 };
        let mut at = layout.len();
        while at > 0 {
            at -= 1;
            this.text[at] = layout[at];
            match layout[at] {
                b'0' => this.digits |= 1 << at,
                b'm' => this.minutes_at = at,
                b's' | b'?' => {}
                _ => this.literals |= 1 << at,
            }
            this.hour |= (!matches!(layout[at], b'm' | b's') as u32) << at;
        }
        this
    }

    /// Reads a time with this layout, calling `hour` only if its hour is not the last one.
    #[inline(always)]
    fn read(
        &self,
        window: &Window,
        last: &Cell<Hour>,
        hour: impl Fn(&Window) -> Option<i64>,
    ) -> Option<i64> {
        let block = block(window);
        if !block.same_as(Block::new(&last.get().text)) & self.hour != 0 {
            let misfits = !block.digits() & self.digits
                | !block.same_as(Block::new(&self.text)) & self.literals;
            let micros = if misfits == 0 { hour(window)? } else { return None };
            last.set(Hour { text: window.as_chunks().0[0], micros });
        }
        // Adding these carries into the high half of any byte that is too large for its place.
        let digits = word(window, self.minutes_at) & 0xff_ff00_ffff ^ 0x30_3000_3030;
        let [minute, _, _, second, ..] = (digits * 10 + (digits >> 8)).to_le_bytes();
        let is_sound = (digits | (digits + 0x06_0a00_060a)) & 0xf0_f000_f0f0 == 0;
        is_sound.then(|| last.get().micros + (i64::from(minute) * 60 + i64::from(second)) * SECOND)
    }
}

/// The value of two digits.
#[inline(always)]
fn pair(window: &Window, at: usize) -> u32 {
    u32::from(window[at] & 0xf) * 10 + u32::from(window[at + 1] & 0xf)
}

#[inline(always)]
fn start_of_hour(year: u32, month: usize, day: u32, hour: u32) -> Option<i64> {
    static BEFORE: [u32; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    // In these years every fourth one is a leap year.
    if !(1970..2100).contains(&year) || !(1..=12).contains(&month) || hour >= 24 {
        return None;
    }
    let is_leap = year.is_multiple_of(4);
    let length = BEFORE[month] - BEFORE[month - 1] + u32::from(is_leap && month == 2);
    let before = (year - 1970) * 365
        + (year - 1969) / 4
        + BEFORE[month - 1]
        + u32::from(is_leap && month > 2);
    (1..=length)
        .contains(&day)
        .then(|| i64::from(before + day - 1) * DAY + i64::from(hour) * 3600 * SECOND)
}

#[inline(always)]
fn offset(sign: u8, hours: u32, minutes: u32) -> Option<i64> {
    let micros =
        (hours < 24 && minutes < 60).then(|| i64::from(hours * 60 + minutes) * 60 * SECOND)?;
    matches!(sign, b'+' | b'-').then_some(if sign == b'+' { micros } else { -micros })
}

/// `2031-03-09T14:05:59`, or with a space, and any fraction of up to nine digits.
#[inline(always)]
fn date_and_time(window: &Window, hours: &Hours) -> Option<(i64, usize)> {
    #[inline(always)]
    fn hour(window: &Window) -> Option<i64> {
        let year =
            matches!(window[10], b'T' | b' ').then(|| pair(window, 0) * 100 + pair(window, 2))?;
        start_of_hour(year, pair(window, 5) as usize, pair(window, 8), pair(window, 11))
    }
    let micros = const { Layout::new(b"0000-00-00?00:mm:ss") }.read(window, &hours.iso, hour)?;
    if window[19] != b'.' {
        return Some((micros, 19));
    }
    let fraction = word(window, 20);
    let places = digit_count(fraction);
    let kept = places.min(6);
    let length = 20 + places + usize::from(places == 8 && window[28].is_ascii_digit());
    (places > 0)
        .then(|| (micros + (digits_value(fraction, kept) * POWERS[6 - kept]) as i64, length))
}

/// The zone after a time of this length.
#[inline(always)]
fn zoned(window: &Window, (micros, length): (i64, usize)) -> Option<(i64, usize)> {
    if window[length] == b'Z' {
        return Some((micros, length + 1));
    }
    let is_pair = |at| digit_count(word(window, at)) == 2;
    let is_offset = is_pair(length + 1) && window[length + 3] == b':' && is_pair(length + 4);
    let offset = offset(window[length], pair(window, length + 1), pair(window, length + 4))?;
    is_offset.then_some((micros - offset, length + 6))
}

#[inline(always)]
pub fn rfc3339(window: &Window, hours: &Hours) -> Option<(i64, usize)> {
    zoned(window, date_and_time(window, hours)?)
}

/// RFC 3339, or the same with a space and clearly no zone.
#[inline(always)]
pub fn any(window: &Window, hours: &Hours) -> Option<(i64, usize)> {
    let (micros, length) = date_and_time(window, hours)?;
    let next = window[length + usize::from(window[length] == b' ')];
    let has_no_zone = next > b' ' && !matches!(next, b'Z' | b'+' | b'-');
    if window[10] == b' ' && !window[length].is_ascii_digit() && has_no_zone {
        return Some((micros, length));
    }
    zoned(window, (micros, length))
}

/// `09/Mar/2031:14:05:59 +0000`.
#[inline(always)]
pub fn clf(window: &Window, hours: &Hours) -> Option<(i64, usize)> {
    #[inline(always)]
    fn hour(window: &Window) -> Option<i64> {
        static NAMES: WordSet = WordSet::new(&MONTHS);
        let (year, month) =
            (pair(window, 7) * 100 + pair(window, 9), NAMES.position(word(window, 3), 3)? + 1);
        let local = start_of_hour(year, month.into(), pair(window, 0), pair(window, 12))?;
        Some(local - offset(window[21], pair(window, 22), pair(window, 24))?)
    }
    let micros =
        const { Layout::new(b"00/???/0000:00:mm:ss ?0000") }.read(window, &hours.clf, hour)?;
    (!window[26].is_ascii_digit()).then_some((micros, 26))
}

#[inline(always)]
pub fn epoch(window: &Window) -> Option<(i64, usize)> {
    match unsigned(window, 0)? {
        (seconds, 10) => Some((seconds as i64 * SECOND, 10)),
        (millis, 13) => Some((millis as i64 * 1000, 13)),
        (micros, 16) => Some((micros as i64, 16)),
        _ => None,
    }
}
