//! The usual spellings of numbers, addresses, times and methods, read without a loop over bytes.
//!
//! Each gives the value and its length. `None` only means that the general reader must decide.

use super::simd::Block;
use crate::wpl::read::http::METHODS;
use crate::wpl::read::time::{DAY, MONTHS, SECOND};

const ZEROS: u64 = 0x3030_3030_3030_3030;

/// The bytes from where a value starts, with room to load a word at any place in it.
pub type Window = [u8; 48];

#[inline(always)]
fn word(window: &Window, at: usize) -> u64 {
    u64::from_le_bytes(window[at..].first_chunk().copied().unwrap_or_default())
}

#[inline(always)]
fn block(window: &Window) -> Block {
    Block::new(window.first_chunk().copied().unwrap_or_default())
}

/// The number of digits that a word starts with.
#[inline(always)]
fn digit_count(word: u64) -> usize {
    let values = word ^ ZEROS;
    let others = (values.wrapping_add(0x7676_7676_7676_7676) | values) & 0x8080_8080_8080_8080;
    others.trailing_zeros() as usize / 8
}

/// The value of the first `count` digits of a word.
#[inline(always)]
fn digits_value(word: u64, count: usize) -> u64 {
    let values = (word ^ ZEROS).unbounded_shl(64 - 8 * count as u32);
    let pairs = values.wrapping_mul(10 << 8 | 1) >> 8 & 0x00ff_00ff_00ff_00ff;
    let fours = pairs.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}

static POWERS: [u64; 9] = [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

/// A whole run of one to sixteen digits.
#[inline(always)]
pub fn unsigned(window: &Window, at: usize) -> Option<(u64, usize)> {
    let first = word(window, at);
    let count = digit_count(first);
    if count < 8 {
        return (count > 0).then(|| (digits_value(first, count), count));
    }
    let second = word(window, at + 8);
    let more = digit_count(second);
    let value = digits_value(first, 8) * POWERS[more] + digits_value(second, more);
    (!window[at + 8 + more].is_ascii_digit()).then_some((value, 8 + more))
}

#[inline(always)]
pub fn integer(window: &Window) -> Option<(i64, usize)> {
    let sign = usize::from(window[0] == b'-');
    let (value, count) = unsigned(window, sign)?;
    Some((if sign == 1 { -(value as i64) } else { value as i64 }, sign + count))
}

/// Up to seven digits on each side of the point: few enough for one division to round correctly.
#[inline(always)]
pub fn float(window: &Window) -> Option<(f64, usize)> {
    let sign = usize::from(window[0] == b'-');
    let whole = word(window, sign);
    let count = digit_count(whole);
    let point = usize::from(window[sign + count] == b'.');
    let fraction = word(window, sign + count + point);
    let places = digit_count(fraction);
    let length = sign + count + point + places;
    if !(1..8).contains(&count) || places == 8 || window[length] | 0x20 == b'e' {
        return None;
    }
    let scaled = digits_value(whole, count) * POWERS[places] + digits_value(fraction, places);
    let magnitude = scaled as i64 as f64 / POWERS[places] as i64 as f64;
    Some((f64::from_bits(magnitude.to_bits() | (sign as u64) << 63), length))
}

#[inline(always)]
pub fn ipv4(window: &Window) -> Option<([u8; 4], usize)> {
    /// For each number of digits, the least value without a leading zero.
    static LEAST: [u32; 32] = {
        let mut least = [u32::MAX; 32];
        (least[1], least[2], least[3]) = (0, 10, 100);
        least
    };
    let mut stops = !block(window).digits() | 0xffff_0000;
    let (mut packed, mut start, mut is_sound) = (0, 0, true);
    for index in 0..4 {
        let stop = stops.trailing_zeros() as usize & 31;
        stops &= stops - 1;
        let count = stop.wrapping_sub(start) & 31;
        let digits = (word(window, start) as u32 & 0x0f0f_0f0f)
            .wrapping_shl(32u32.wrapping_sub(8 * count as u32))
            >> 8;
        let value = (digits.wrapping_mul(10 << 8 | 1) >> 8 & 0xff) * 10 + (digits >> 16);
        is_sound &=
            (value >= LEAST[count]) & (value < 256) & ((index == 3) | (window[stop] == b'.'));
        (packed, start) = (packed | value << (8 * index), stop + 1);
    }
    is_sound.then_some((packed.to_le_bytes(), start - 1))
}

/// A fixed layout, in which `0` stands for a digit and `?` for anything.
struct Template {
    bytes: [u8; 32],
    digits: u32,
    literals: u32,
}

impl Template {
    const fn new(layout: &[u8]) -> Self {
        let mut template = Self { bytes: [0; 32], digits: 0, literals: 0 };
        let mut at = 0;
        while at < layout.len() {
            template.bytes[at] = layout[at];
            match layout[at] {
                b'0' => template.digits |= 1 << at,
                b'?' => {}
                _ => template.literals |= 1 << at,
            }
            at += 1;
        }
        template
    }

    #[inline(always)]
    fn fits(&self, window: &Window) -> bool {
        let block = block(window);
        (!block.digits() & self.digits) | (!block.same_as(Block::new(self.bytes)) & self.literals)
            == 0
    }
}

/// Byte `n` of the result is the value of the two digits from `at + n`.
#[inline(always)]
fn pairs(window: &Window, at: usize) -> [u8; 8] {
    let values = word(window, at) & 0x0f0f_0f0f_0f0f_0f0f;
    (values * 10 + (values >> 8)).to_le_bytes()
}

#[inline(always)]
fn days(century: u8, year: u8, month: u8, day: u8) -> Option<i64> {
    static BEFORE: [u32; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    let (year, month, day) =
        (u32::from(century) * 100 + u32::from(year), usize::from(month), u32::from(day));
    // In these years every fourth one is a leap year.
    if !(1970..2100).contains(&year) || !(1..=12).contains(&month) {
        return None;
    }
    let is_leap = year % 4 == 0;
    let length = BEFORE[month] - BEFORE[month - 1] + u32::from(is_leap & (month == 2));
    let before = (year - 1970) * 365
        + (year - 1969) / 4
        + BEFORE[month - 1]
        + u32::from(is_leap & (month > 2));
    (1..=length).contains(&day).then(|| i64::from(before + day - 1))
}

#[inline(always)]
fn clock(hour: u8, minute: u8, second: u8) -> Option<i64> {
    let seconds = u32::from(hour) * 3600 + u32::from(minute) * 60 + u32::from(second);
    ((hour < 24) & (minute < 60) & (second < 60)).then(|| i64::from(seconds) * SECOND)
}

#[inline(always)]
fn signed(sign: u8, micros: i64) -> Option<i64> {
    matches!(sign, b'+' | b'-').then(|| (i64::from(b',') - i64::from(sign)) * micros)
}

/// `2031-03-09T14:05:59`, or with a space, and any fraction of up to nine digits.
#[inline(always)]
fn date_and_time(window: &Window) -> Option<(i64, usize)> {
    const LAYOUT: Template = Template::new(b"0000-00-00?00:00:00");
    if !LAYOUT.fits(window) || !matches!(window[10], b'T' | b' ') {
        return None;
    }
    let ([century, _, year, _, _, month, ..], [day, ..]) = (pairs(window, 0), pairs(window, 8));
    let [hour, _, _, minute, _, _, second, _] = pairs(window, 11);
    let micros = days(century, year, month, day)? * DAY + clock(hour, minute, second)?;
    if window[19] != b'.' {
        return Some((micros, 19));
    }
    let places = (!block(window).digits() >> 20).trailing_zeros() as usize;
    let kept = places.min(6);
    let fraction = digits_value(word(window, 20), kept) * POWERS[6 - kept];
    (1..=9).contains(&places).then_some((micros + fraction as i64, 20 + places))
}

#[inline(always)]
pub fn rfc3339(window: &Window) -> Option<(i64, usize)> {
    let (micros, length) = date_and_time(window)?;
    if window[length] == b'Z' {
        return Some((micros, length + 1));
    }
    let [hours, _, _, minutes, ..] = pairs(window, length + 1);
    let is_offset = digit_count(word(window, length + 1)) == 2
        && window[length + 3] == b':'
        && digit_count(word(window, length + 4)) == 2;
    is_offset.then_some((micros - signed(window[length], clock(hours, minutes, 0)?)?, length + 6))
}

/// RFC 3339, or the same with a space and clearly no zone.
#[inline(always)]
pub fn time(window: &Window) -> Option<(i64, usize)> {
    let (micros, length) = date_and_time(window)?;
    let next = window[length + usize::from(window[length] == b' ')];
    let is_bare = window[10] == b' '
        && !window[length].is_ascii_digit()
        && next > b' '
        && !b"Z+-".contains(&next);
    if is_bare { Some((micros, length)) } else { rfc3339(window) }
}

/// `09/Mar/2031:14:05:59 +0000`.
#[inline(always)]
pub fn clf(window: &Window) -> Option<(i64, usize)> {
    const LAYOUT: Template = Template::new(b"00/???/0000:00:00:00 ?0000");
    static MONTH_NAMES: WordSet = WordSet::new(&MONTHS);
    if !LAYOUT.fits(window) || window[26].is_ascii_digit() {
        return None;
    }
    let month = MONTH_NAMES.position(word(window, 3), 3)? + 1;
    let ([day, ..], [century, _, year, ..]) = (pairs(window, 0), pairs(window, 7));
    let ([hour, _, _, minute, _, _, second, _], [hours, _, minutes, ..]) =
        (pairs(window, 12), pairs(window, 22));
    let offset = signed(window[21], clock(hours, minutes, 0)?)?;
    Some((days(century, year, month, day)? * DAY + clock(hour, minute, second)? - offset, 26))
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

/// The length of the method that `head` starts with.
#[inline(always)]
pub fn method(head: u64) -> Option<usize> {
    static NAMES: WordSet = WordSet::new(&METHODS);
    // Capitals have bit 6, and what usually follows a method does not.
    let length = (!head & 0x4040_4040_4040_4040).trailing_zeros() as usize / 8;
    NAMES.position(head, length).map(|_| length)
}

/// Whether `head` is like `HTTP/1.1`.
#[inline(always)]
pub fn is_protocol(head: u64) -> bool {
    let [.., major, _, minor] = head.to_le_bytes();
    (head & 0x00ff_00ff_ffff_ffff == u64::from_le_bytes(*b"HTTP/\0.\0"))
        & major.is_ascii_digit()
        & minor.is_ascii_digit()
}

/// A few words of up to seven bytes, under a hash that has no collisions among them.
struct WordSet {
    multiplier: u64,
    slots: [(u64, u8); 32],
}

impl WordSet {
    const fn new(words: &[&str]) -> Self {
        const EMPTY: (u64, u8) = (u64::MAX, u8::MAX);
        let mut set = Self { multiplier: 0x9e37_79b9_7f4a_7c15, slots: [EMPTY; 32] };
        let mut index = 0;
        while index < words.len() {
            let mut bytes = [0; 8];
            bytes.split_at_mut(words[index].len()).0.copy_from_slice(words[index].as_bytes());
            let word = u64::from_le_bytes(bytes);
            if set.slots[set.slot(word)].1 == EMPTY.1 {
                set.slots[set.slot(word)] = (word, index as u8);
                index += 1;
            } else {
                set = Self {
                    multiplier: set.multiplier.wrapping_mul(0x2545_f491_4f6c_dd1d),
                    slots: [EMPTY; 32],
                };
                index = 0;
            }
        }
        set
    }

    #[inline(always)]
    const fn slot(&self, word: u64) -> usize {
        (word.wrapping_mul(self.multiplier) >> 59) as usize
    }

    /// The index of the word in the first `length` bytes of `head`.
    #[inline(always)]
    fn position(&self, head: u64, length: usize) -> Option<u8> {
        let word = head & !u64::MAX.unbounded_shl(8 * length as u32);
        let (known, index) = self.slots[self.slot(word)];
        (known == word && length < 8).then_some(index)
    }
}
