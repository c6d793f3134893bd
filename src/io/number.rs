//! Numbers in text.

use arrow_schema::DataType;

use super::column::WIDE_INTEGER;

/// What separates a number's fraction from its whole part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// Integers of this many digits fit a Float exactly, and so every integer type.
pub(super) const SAFE_DIGITS: usize = 15;
const WIDE_BOUND: u128 = 10_u128.pow(38);

/// The numbers that a column has held.
#[derive(Clone, Copy, Default)]
pub(super) struct Numbers {
    pub has_fraction: bool,
    pub has_negative: bool,
    is_past_signed: bool,
    is_past_unsigned: bool,
    is_past_wide: bool,
    /// Some integer has no exact Float.
    is_past_float: bool,
}

impl Numbers {
    /// `text` is digits after an optional sign.
    #[inline]
    pub fn add_integer(&mut self, text: &str) {
        self.has_negative |= text.starts_with('-');
        if text.len() > SAFE_DIGITS {
            let value = wide(text);
            self.is_past_signed |= value.is_none_or(|value| i64::try_from(value).is_err());
            self.is_past_unsigned |= value.is_none_or(|value| u64::try_from(value).is_err());
            self.is_past_wide |= value.is_none();
            self.is_past_float |= value.is_none_or(|value| value as f64 as i128 != value);
        }
    }

    pub fn data_type(&self) -> DataType {
        if self.has_fraction || self.is_past_wide {
            DataType::Float64
        } else if !self.is_past_signed {
            DataType::Int64
        } else if self.is_past_unsigned || self.has_negative {
            WIDE_INTEGER
        } else {
            DataType::UInt64
        }
    }

    /// Whether the column's type rounds one of its integers.
    pub fn rounds(&self) -> bool {
        self.is_past_float && self.data_type() == DataType::Float64
    }
}

/// An integer of up to 38 digits.
pub(super) fn wide(text: &str) -> Option<i128> {
    text.parse::<i128>().ok().filter(|value| value.unsigned_abs() < WIDE_BOUND)
}

/// The exact value of a whole number, however it is spelled: `3`, `3.0`, `0.3e1`.
#[inline]
pub(super) fn whole(text: &str) -> Option<i64> {
    text.parse().ok().or_else(|| whole_with_fraction(text))
}

fn whole_with_fraction(text: &str) -> Option<i64> {
    text.parse::<f64>().ok().filter(|value| value.is_finite())?;
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (before, after) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [before.trim_start_matches(['+', '-']), after].concat();
    let significant = digits.trim_end_matches('0');
    if significant.is_empty() {
        return Some(0);
    }
    let shift = (digits.len() - significant.len()) as i64 - after.len() as i64;
    let scale =
        10_i128.checked_pow(exponent.parse::<i64>().ok()?.checked_add(shift)?.try_into().ok()?)?;
    let size = significant.parse::<i128>().ok()?.checked_mul(scale)?;
    (if text.starts_with('-') { -size } else { size }).try_into().ok()
}

/// Respells a number written with `mark`, and perhaps with groups of thousands, as `-1234.5`.
/// What follows the mark is left for the number parser to judge.
pub(super) fn respell<'a>(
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
