//! Numbers in text.

use std::fmt::Display;
use std::io::Write;

use super::sink::{Sink, Window, append};
use crate::types::{MAX_DIGITS, digit_count, rescaled};

/// What separates a number's fraction from its whole part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

const WIDE_BOUND: u128 = 10_u128.pow(38);

/// The Float that is spelt as `narrow` is: 0.7, and not 0.699999988079071. It rounds back to `narrow`.
pub(crate) fn widened_as_spelt(narrow: f32) -> f64 {
    let mut text = [0; 24];
    let mut rest = &mut text[..];
    let length = write!(rest, "{narrow:e}").map_or(0, |()| 24 - rest.len());
    let spelt = std::str::from_utf8(&text[..length]).ok().and_then(float);
    spelt.filter(|&wide| wide as f32 == narrow).unwrap_or(narrow.into())
}

/// An optional sign and digits, within 64 bits.
#[inline]
pub(crate) fn integer(text: &str) -> Option<i64> {
    text.parse().ok()
}

/// A finite number, such as `-2.5`, `.5` or `1e3`.
#[inline]
pub(crate) fn float(text: &str) -> Option<f64> {
    // The only words that Rust reads as floats are the infinities and NaN.
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

/// An integer of up to 38 digits.
pub(crate) fn wide(text: &str) -> Option<i128> {
    text.parse::<i128>().ok().filter(|value| value.unsigned_abs() < WIDE_BOUND)
}

/// The exact value of a whole number, however it is spelled: `3`, `3.0`, `0.3e1`.
#[inline]
pub(crate) fn whole(text: &str) -> Option<i64> {
    text.parse().ok().or_else(|| whole_with_fraction(text))
}

fn whole_with_fraction(text: &str) -> Option<i64> {
    let (digits, scale) = decimal(text)?;
    rescaled(digits, scale, 0)?.try_into().ok()
}

/// The exact value of `-12.50` or `1.5e3`, as digits and how many of them follow the point. That is
/// as many as are written, unless the zeros at the end must go to keep within 38 digits.
pub(crate) fn decimal(text: &str) -> Option<(i128, i8)> {
    let (mantissa, exponent) = match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, exponent.parse::<i32>().ok()?),
        None => (text, 0),
    };
    let unsigned = mantissa.strip_prefix(['+', '-']).unwrap_or(mantissa);
    let (before, after) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let written = || before.bytes().chain(after.bytes());
    if written().next().is_none() || !written().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let zeros = written().rev().take_while(|&digit| digit == b'0').count();
    let size = (written().take(before.len() + after.len() - zeros))
        .try_fold(0_i128, |size, digit| size.checked_mul(10)?.checked_add((digit - b'0').into()))?;
    let scale = after.len() as i64 - i64::from(exponent);
    let least_scale = if size == 0 { 0 } else { i8::try_from(scale - zeros as i64).ok()? };
    let at = |scale: i64| {
        let scale = i8::try_from(scale.max(0)).ok()?;
        let size =
            rescaled(size, least_scale, scale).filter(|size| size.unsigned_abs() < WIDE_BOUND)?;
        Some((if text.starts_with('-') { -size } else { size }, scale))
    };
    at(scale).or_else(|| at(least_scale.into()))
}

/// A Float keeps any number of this many digits.
pub(crate) const FLOAT_DIGITS: usize = 15;

/// Like [`decimal`], without the zeros that end the fraction, so that equal numbers are equal pairs.
/// The scale is one that a column can have.
pub(crate) fn reduced(text: &str) -> Option<(i128, i8)> {
    let (mut digits, mut scale) = decimal(text)?;
    while scale > 0 && digits % 10 == 0 {
        (digits, scale) = (digits / 10, scale - 1);
    }
    (scale <= MAX_DIGITS as i8).then_some((digits, scale))
}

/// Whether a Decimal holds this number, while the nearest Float is spelt as another.
#[inline]
pub(crate) fn needs_decimal(text: &str) -> bool {
    let respelt = || reduced(&format!("{:e}", float(text)?));
    text.len() > FLOAT_DIGITS && reduced(text).is_some_and(|exact| respelt() != Some(exact))
}

/// The digits that some numbers have before and after the point.
#[derive(Clone, Copy, Default)]
pub(crate) struct Places {
    whole: u8,
    scale: i8,
}

impl Places {
    pub fn add(&mut self, text: &str) {
        let (whole, scale) = reduced(text).map_or((u8::MAX, 0), |(digits, scale)| {
            (digit_count(digits).saturating_sub(scale.unsigned_abs()), scale)
        });
        *self = Self { whole: self.whole.max(whole), scale: self.scale.max(scale) };
    }

    /// The scale of the 38-digit Decimal that holds them all, if one does.
    pub fn scale(self) -> Option<i8> {
        (self.whole <= MAX_DIGITS - self.scale.unsigned_abs()).then_some(self.scale)
    }
}

/// Respells a number written with `mark`, and perhaps with groups of thousands, as `-1234.5`.
/// What follows the mark is left for the number parser to judge.
pub(crate) fn respell<'a>(
    text: &'a str,
    mark: DecimalMark,
    out: &'a mut String,
) -> Option<&'a str> {
    let (point, group) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    if text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'+') {
        return Some(text);
    }
    let (whole, fraction) =
        text.split_once(point).map_or((text, None), |(whole, rest)| (whole, Some(rest)));
    let digits = whole.strip_prefix(['+', '-']).unwrap_or(whole);
    let mut groups = digits.split([group, ' ', '\u{a0}', '\u{202f}', '\'']);
    let first = groups.next()?;
    if first.len() < digits.len() && (!(1..=3).contains(&first.len()) || first.starts_with('0')) {
        return None;
    }
    out.clear();
    out.push_str(&whole[..whole.len() - digits.len() + first.len()]);
    for group in groups {
        if group.len() != 3 || !group.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        out.push_str(group);
    }
    if let Some(fraction) = fraction {
        out.push('.');
        out.push_str(fraction);
    }
    Some(out)
}

#[inline]
pub(crate) fn write_integer(number: i64, out: &mut impl Sink) {
    append(out, |window| put_integer(number, window));
}

/// The shortest digits that read back as `number`, without an exponent: `2.5`, `3`.
pub(crate) fn write_plain_float(number: f64, out: &mut Vec<u8>) {
    _ = write!(out, "{number}");
}

/// `digits` × 10^-`scale` exactly, with `scale` digits after the point: `-12.50`.
pub(crate) fn decimal_text(digits: impl Display, scale: i8) -> String {
    let text = digits.to_string();
    let (sign, digits) = text.split_at(usize::from(text.starts_with('-')));
    let places = usize::from(scale.unsigned_abs());
    if scale <= 0 {
        return format!("{text}{}", "0".repeat(if digits == "0" { 0 } else { places }));
    }
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(places));
    format!("{sign}{whole:0>1}.{fraction:0>places$}")
}

/// The same without the zeros that end the fraction: `-12.5`, `3`.
pub(crate) fn shortest_decimal(digits: impl Display, scale: i8) -> String {
    let mut text = decimal_text(digits, scale);
    if scale > 0 {
        text.truncate(text.trim_end_matches('0').trim_end_matches('.').len());
    }
    text
}

/// The eight ASCII digits of a number under 10^8, the first in the lowest byte. The word is split
/// into lanes of four digits, of two and of one; each multiply and shift divides all lanes at once.
#[inline(always)]
pub(super) fn eight_digits(number: u32) -> u64 {
    let fours = u64::from(number / 10_000) | u64::from(number % 10_000) << 32;
    let high_twos = ((fours * 10_486) >> 20) & 0x7f_0000_007f;
    let twos = high_twos | (fours - high_twos * 100) << 16;
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    (tens | (twos - tens * 10) << 8) | 0x3030_3030_3030_3030
}

/// Writes eight bytes, and gives how many of them are the text.
#[inline(always)]
fn put_short(number: u32, out: &mut [u8]) -> usize {
    let digits = eight_digits(number);
    let zeros = ((digits & 0x0f0f_0f0f_0f0f_0f0f) | 1 << 56).trailing_zeros() / 8;
    out[..8].copy_from_slice(&(digits >> (8 * zeros)).to_le_bytes());
    8 - zeros as usize
}

#[inline(always)]
pub(crate) fn put_integer(number: i64, window: &mut Window) -> usize {
    match u32::try_from(number) {
        Ok(short @ ..100_000_000) => put_short(short, window),
        _ => {
            window[0] = b'-';
            let sign = usize::from(number < 0);
            sign + put_magnitude(number.unsigned_abs(), &mut window[sign..])
        }
    }
}

fn put_magnitude(number: u64, out: &mut [u8]) -> usize {
    let (high, low) = (number / 100_000_000, (number % 100_000_000) as u32);
    if high == 0 {
        return put_short(low, out);
    }
    let length = put_magnitude(high, out);
    out[length..length + 8].copy_from_slice(&eight_digits(low).to_le_bytes());
    length + 8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_numbers_are_exact() {
        assert_eq!(whole("9007199254740993.0"), Some(9_007_199_254_740_993));
        assert_eq!(whole("-9.223372036854775808e18"), Some(i64::MIN));
        assert_eq!(["1200e-2", "0.0", "1.2E+03"].map(whole), [Some(12), Some(0), Some(1200)]);
        for text in
            ["3.0000000000000000001", "9223372036854775808", "1e-400", "NaN", "1e999", "", "."]
        {
            assert_eq!(whole(text), None, "{text}");
        }
    }

    #[test]
    fn integers_are_written_as_the_standard_library_does() {
        let mut random = fastrand::Rng::with_seed(6);
        let powers = (0..19).map(|exponent| 10_i64.pow(exponent));
        let near = powers.flat_map(|power| [power - 1, power, power + 1, -power]);
        let any = (0..2000).map(|_| random.i64(..) >> random.u32(..64));
        for number in near.chain([i64::MIN, i64::MAX]).chain(0..20_000).chain(any) {
            let mut text = String::new();
            write_integer(number, &mut text);
            assert_eq!(text, number.to_string());
        }
    }

    #[test]
    fn decimals_are_written_exactly() {
        for (digits, scale, full, shortest) in [
            (-1250, 2, "-12.50", "-12.5"),
            (-5, 3, "-0.005", "-0.005"),
            (1000, 2, "10.00", "10"),
            (0, 2, "0.00", "0"),
            (70, -2, "7000", "7000"),
            (0, -2, "0", "0"),
        ] {
            assert_eq!(
                [decimal_text(digits, scale), shortest_decimal(digits, scale)],
                [full, shortest]
            );
        }
    }

    #[test]
    fn only_what_a_float_would_respell_needs_a_decimal() {
        for text in ["12345678901234567.89", "-0.10000000000000001", "9007199254740993"] {
            assert!(needs_decimal(text), "{text}");
        }
        for text in ["0.1", "0.30000000000000004", "2.50000000000000000", "1.234567890123e300"] {
            assert!(!needs_decimal(text), "{text}");
        }
    }

    #[test]
    fn groups_must_be_thousands() {
        let read = |text, mark| {
            respell(text, mark, &mut String::new()).and_then(|text| text.parse::<f64>().ok())
        };
        assert_eq!(read("-1.234.567,5", DecimalMark::Comma), Some(-1_234_567.5));
        assert_eq!(read("1,234", DecimalMark::Point), Some(1234.0));
        for text in ["1.5", "0.125", "1234.567", "1,2,3", "10.0.0.1"] {
            assert_eq!(read(text, DecimalMark::Comma), None, "{text}");
        }
    }
}
