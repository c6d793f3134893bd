//! The usual JSON strings and numbers, read sixteen bytes at a time. The rest are left to `scalar::json`.

use crate::kernels::Sixteen;
use crate::scalar::json::{self, Kind};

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

/// The closing quote of the string whose inside starts at `at`.
#[inline(always)]
pub(super) fn closing_quote(bytes: &[u8], mut at: usize) -> Option<(usize, Kind)> {
    let mut kind = Kind::Text;
    loop {
        let stops = window(bytes, at).among([b'"', b'\\', b'\n']);
        if stops == 0 {
            at += 16;
            bytes.get(at)?;
            continue;
        }
        at += stops.trailing_zeros() as usize;
        match bytes.get(at)? {
            b'"' => return Some((at, kind)),
            b'\\' => (at, kind) = (json::skip_escape::<false>(bytes, at).ok()?, Kind::EscapedText),
            _ => return None,
        }
    }
}

/// The end of the integer at `start`, if it has 16 bytes at most. Its `first` byte is a digit or a minus.
#[inline(always)]
pub(super) fn short_integer_end(bytes: &[u8], start: usize, first: u8) -> Option<usize> {
    let length = (!(window(bytes, start).digits() | 1)).trailing_zeros() as usize;
    let (sign, end) = (usize::from(first == b'-'), start + length);
    let follower = *bytes.get(end)?;
    let is_ended = follower == b',' || !matches!(follower, b'0'..=b'9' | b'.' | b'e' | b'E');
    let has_leading_zero = (*bytes.get(start + sign)? == b'0') & (length != sign + 1);
    (is_ended && !has_leading_zero & (length != sign)).then_some(end)
}

/// The value of what [`short_integer_end`] found.
#[inline(always)]
pub(super) fn short_integer(bytes: &[u8], start: usize, end: usize, first: u8) -> i64 {
    let is_negative = first == b'-';
    let start = start + usize::from(is_negative);
    let (digits, count) = (u128::from_le_bytes(window(bytes, start).0), end - start);
    let size = match count {
        ..=8 => eight_digits((digits as u64) << (64 - 8 * count)),
        _ => {
            let digits = digits << (128 - 8 * count);
            eight_digits(digits as u64) * 100_000_000 + eight_digits((digits >> 64) as u64)
        }
    } as i64;
    std::hint::select_unpredictable(is_negative, -size, size)
}

/// The number that these bytes spell, where a zero byte is the digit 0. Each step joins neighbouring groups of digits.
#[inline(always)]
fn eight_digits(word: u64) -> u64 {
    let pairs = (word & 0x0f0f_0f0f_0f0f_0f0f).wrapping_mul(10 << 8 | 1) >> 8;
    let fours = (pairs & 0x00ff_00ff_00ff_00ff).wrapping_mul(100 << 16 | 1) >> 16;
    (fours & 0x0000_ffff_0000_ffff).wrapping_mul(10_000 << 32 | 1) >> 32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_integers_are_those_of_the_general_reader() {
        let mut taken = 0;
        for digits in
            ["90817263544536271809", "0123", "100000000000000000000", "99999999999999999999"]
        {
            for (length, sign) in
                (0..=digits.len()).flat_map(|length| [(length, ""), (length, "-")])
            {
                for follower in [",", "}", " ", ".5,", "e1,", "E1,", "-", ""] {
                    let text = [sign, &digits[..length], follower].concat();
                    let (bytes, Some(first @ (b'-' | b'0'..=b'9'))) =
                        (text.as_bytes(), text.bytes().next())
                    else {
                        continue;
                    };
                    if let Some(end) = short_integer_end(bytes, 0, first) {
                        assert_eq!(
                            json::number_end::<false>(bytes, 0),
                            Ok((end, Kind::Integer)),
                            "{text}"
                        );
                        assert_eq!(
                            Ok(short_integer(bytes, 0, end, first)),
                            text[..end].parse(),
                            "{text}"
                        );
                        taken += 1;
                    }
                }
            }
        }
        assert!(taken > 300);
    }
}
