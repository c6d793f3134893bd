//! Numbers in text.

use crate::types::rescaled;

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
