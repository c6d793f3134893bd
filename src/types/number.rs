//! Arithmetic.

use std::io::Write;

use super::Datum;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

impl Arithmetic {
    /// Both sides are integers or both are floats. Overflow and a zero divisor give missing.
    pub(crate) fn apply(self, left: Datum<'_>, right: Datum<'_>) -> Datum<'static> {
        match (left, right) {
            (Datum::Int(a), Datum::Int(b)) => Datum::checked_int(match self {
                Self::Add => a.checked_add(b),
                Self::Subtract => a.checked_sub(b),
                Self::Multiply => a.checked_mul(b),
                Self::Divide => a.checked_div(b),
                Self::Remainder => a.checked_rem(b),
            }),
            (Datum::Float(a), Datum::Float(b)) => match self {
                Self::Add => Datum::Float(a + b),
                Self::Subtract => Datum::Float(a - b),
                Self::Multiply => Datum::Float(a * b),
                Self::Divide | Self::Remainder if b == 0.0 => Datum::Missing,
                Self::Divide => Datum::Float(a / b),
                Self::Remainder => Datum::Float(a % b),
            },
            _ => Datum::Missing,
        }
    }

    pub(crate) fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
        }
    }
}

impl Datum<'_> {
    fn checked_int(result: Option<i128>) -> Datum<'static> {
        result.filter(|&number| i64::try_from(number).is_ok()).map_or(Datum::Missing, Datum::Int)
    }

    pub(crate) fn negated(self) -> Datum<'static> {
        match self {
            Self::Int(number) => Datum::checked_int(Some(-number)),
            Self::Float(number) => Datum::Float(-number),
            _ => Datum::Missing,
        }
    }

    pub(crate) fn absolute(self) -> Datum<'static> {
        match self {
            Self::Int(number) => Datum::checked_int(Some(number.abs())),
            Self::Float(number) => Datum::Float(number.abs()),
            _ => Datum::Missing,
        }
    }
}

/// The float nearest to `digits` × 10^-`scale`.
pub(crate) fn decimal_to_float(digits: i128, scale: i8) -> f64 {
    // Where both numbers are exact floats, one division rounds correctly.
    if digits.unsigned_abs() <= 1 << 53 && (0..=18).contains(&scale) {
        return digits as i64 as f64 / 10_i64.pow(scale as u32) as f64;
    }
    let mut buffer = std::io::Cursor::new([0; 48]);
    let written = write!(buffer, "{digits}e{}", -i16::from(scale)).ok();
    let text = written
        .and_then(|()| std::str::from_utf8(&buffer.get_ref()[..buffer.position() as usize]).ok());
    text.and_then(|text| text.parse().ok())
        .expect("forty digits and an exponent fit the buffer and parse")
}
