//! The usual spellings of numbers, addresses and methods, read without a loop over bytes.
//!
//! Each gives the value and its length. `None` only means that the general reader must decide.

use super::simd::Block;
use crate::wpl::read::http::METHODS;

const ZEROS: u64 = 0x3030_3030_3030_3030;

/// The bytes from where a value starts, with room to load a word at any place in it.
pub type Window = [u8; 48];

#[inline(always)]
pub fn word(window: &Window, at: usize) -> u64 {
    u64::from_le_bytes(window[at..].first_chunk().copied().unwrap_or_default())
}

#[inline(always)]
pub fn block(window: &Window) -> Block {
    Block::new(&window.as_chunks().0[0])
}

/// The number of digits that a word starts with.
#[inline(always)]
pub fn digit_count(word: u64) -> usize {
    let values = word ^ ZEROS;
    let others = (values.wrapping_add(0x7676_7676_7676_7676) | values) & 0x8080_8080_8080_8080;
    others.trailing_zeros() as usize / 8
}

/// The value of the first `count` digits of a word.
#[inline(always)]
pub fn digits_value(word: u64, count: usize) -> u64 {
    let values = (word ^ ZEROS).unbounded_shl(64 - 8 * count as u32);
    let pairs = values.wrapping_mul(10 << 8 | 1) >> 8 & 0x00ff_00ff_00ff_00ff;
    let fours = pairs.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}

pub static POWERS: [u64; 9] =
    [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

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
    match unsigned(window, 0) {
        Some((value, count)) => Some((value as i64, count)),
        None if window[0] == b'-' => {
            unsigned(window, 1).map(|(value, count)| (-(value as i64), 1 + count))
        }
        None => None,
    }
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

#[inline(always)]
pub fn status(window: &[u8; 4]) -> Option<(i64, usize)> {
    let [hundreds, tens, units] = [0, 1, 2].map(|at| i64::from(window[at] ^ b'0'));
    let is_status =
        (1..10).contains(&hundreds) && tens < 10 && units < 10 && !window[3].is_ascii_digit();
    is_status.then_some((hundreds * 100 + tens * 10 + units, 3))
}

/// `true` or `false` at the start of `head`.
#[inline(always)]
pub fn boolean(head: u64) -> Option<(bool, usize)> {
    let truth = head as u8 == b't';
    let (word, length) =
        std::hint::select_unpredictable(truth, (*b"true\0\0\0\0", 4), (*b"false\0\0\0", 5));
    ((head ^ u64::from_le_bytes(word)) << (64 - 8 * length) == 0).then_some((truth, length))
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
pub struct WordSet {
    multiplier: u64,
    slots: [(u64, u8); 32],
}

impl WordSet {
    pub const fn new(words: &[&str]) -> Self {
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
    pub fn position(&self, head: u64, length: usize) -> Option<u8> {
        let word = head & !u64::MAX.unbounded_shl(8 * length as u32);
        let (known, index) = self.slots[self.slot(word)];
        (known == word && length < 8).then_some(index)
    }
}
