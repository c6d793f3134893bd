//! The ends of JSON strings and the digits of numbers, many bytes at a time.

use crate::kernels::Sixteen;
use crate::scalar::json::{self, Kind};
use crate::scalar::scan::find_any;

pub(super) const STRING_STOPS: [u8; 3] = [b'"', b'\\', b'\n'];

/// The bytes from `at`, and zeros for those beyond the end.
#[inline(always)]
pub(super) fn window(bytes: &[u8], at: usize) -> Sixteen {
    #[cold]
    fn padded(bytes: &[u8], at: usize) -> Sixteen {
        let (mut window, rest) = ([0; 16], bytes.get(at..).unwrap_or_default());
        window[..rest.len()].copy_from_slice(rest);
        Sixteen(window)
    }
    match bytes.get(at..at + 16).and_then(<[u8]>::first_chunk) {
        Some(window) => Sixteen(*window),
        None => padded(bytes, at),
    }
}

/// The first of [`STRING_STOPS`] from `at` on, or else where the last few bytes start, which it has not looked at.
#[inline(always)]
fn string_stop(bytes: &[u8], mut at: usize) -> Result<usize, usize> {
    loop {
        let Some(&window) = bytes.get(at..).and_then(<[u8]>::first_chunk) else { return Err(at) };
        match Sixteen(window).among(STRING_STOPS) {
            0 => at += 16,
            stops => return Ok(at + stops.trailing_zeros() as usize),
        }
    }
}

/// The closing quote of the string whose inside starts at `at`, if it has no escape and is not near the end.
#[inline(always)]
pub(super) fn plain_closing_quote(bytes: &[u8], at: usize) -> Option<usize> {
    string_stop(bytes, at).ok().filter(|&stop| bytes.get(stop) == Some(&b'"'))
}

/// The closing quote of any string whose inside starts at `at`.
#[inline]
pub(super) fn closing_quote(bytes: &[u8], mut at: usize) -> Option<(usize, Kind)> {
    let mut kind = Kind::Text;
    loop {
        at =
            string_stop(bytes, at).map_or_else(|rest| find_any(bytes, rest, STRING_STOPS), Some)?;
        match bytes[at] {
            b'"' => return Some((at, kind)),
            b'\\' => (at, kind) = (json::skip_escape::<false>(bytes, at).ok()?, Kind::EscapedText),
            _ => return None,
        }
    }
}

/// The end of the digits from `at` on, unless that is near the end.
#[inline(always)]
pub(super) fn digits_end(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        match (!Sixteen(*bytes.get(at..)?.first_chunk()?).digits()).trailing_zeros() {
            16 => at += 16,
            count => return Some(at + count as usize),
        }
    }
}

/// The value of the JSON scalar that is the first `length` bytes of `source`, if it is an integer of up to 14 digits.
#[inline(always)]
pub(super) fn short_integer(source: &[u8; 16], length: usize) -> Option<i64> {
    let sign = usize::from(source[0] == b'-');
    if (!(Sixteen(*source).digits() | sign as u32)).trailing_zeros() as usize != length {
        return None;
    }
    let word = |at: usize| source[at..].first_chunk().map_or(0, |word| u64::from_le_bytes(*word));
    let size = match length.wrapping_sub(sign) {
        count @ 1..=8 => eight_digits(word(sign) << (64 - 8 * count)),
        count @ 9..=14 => {
            eight_digits(word(sign) << (128 - 8 * count)) * 100_000_000
                + eight_digits(word(length - 8))
        }
        _ => return None,
    } as i64;
    Some(std::hint::select_unpredictable(sign == 1, -size, size))
}

/// The number that these bytes spell, where a zero byte is the digit 0. Each step joins neighbouring groups of digits.
#[inline(always)]
fn eight_digits(word: u64) -> u64 {
    let pairs = (word & 0x0f0f_0f0f_0f0f_0f0f).wrapping_mul(10 << 8 | 1) >> 8;
    let fours = (pairs & 0x00ff_00ff_00ff_00ff).wrapping_mul(100 << 16 | 1) >> 16;
    (fours & 0x0000_ffff_0000_ffff).wrapping_mul(10_000 << 32 | 1) >> 32
}
