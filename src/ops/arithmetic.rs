//! Arithmetic.

use arrow_buffer::i256;

use crate::types::{Datum, Kind, narrowed};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

impl Arithmetic {
    /// The result as a `kind`; of a Number, as the two values' own kinds have it. A division is of floats.
    /// Overflow and a zero divisor give missing.
    pub(crate) fn apply(self, kind: Kind, left: Datum<'_>, right: Datum<'_>) -> Datum<'static> {
        let result = match (left, right) {
            (Datum::Float(_), _) | (_, Datum::Float(_)) => left
                .to_float()
                .zip(right.to_float())
                .and_then(|(a, b)| self.of_floats(a, b))
                .map(Datum::Float),
            (Datum::Int(a), Datum::Int(b))
                if kind == Kind::Int
                    || (kind, left.kind(), right.kind())
                        == (Kind::Number, Kind::Int, Kind::Int) =>
            {
                self.of_ints(a, b).map(|whole| Datum::Int(whole).convert(Kind::Int))
            }
            _ => (left.as_exact().zip(right.as_exact()))
                .and_then(|(a, b)| self.of_decimals(a, b))
                .map(|(digits, scale)| {
                    narrowed(digits, scale, if kind == Kind::Number { Kind::BigInt } else { kind })
                }),
        };
        result.unwrap_or(Datum::Missing)
    }

    fn of_floats(self, a: f64, b: f64) -> Option<f64> {
        match self {
            Self::Add => Some(a + b),
            Self::Subtract => Some(a - b),
            Self::Multiply => Some(a * b),
            Self::Divide => (b != 0.0).then(|| a / b),
            Self::Remainder => (b != 0.0).then(|| a % b),
        }
    }

    fn of_ints(self, a: i128, b: i128) -> Option<i128> {
        match self {
            Self::Add => a.checked_add(b),
            Self::Subtract => a.checked_sub(b),
            Self::Multiply => a.checked_mul(b),
            Self::Divide => None,
            Self::Remainder => a.checked_rem(b),
        }
    }

    /// Works in 256 bits, so that only the result's own size decides whether there is one.
    fn of_decimals(self, a: (i128, i8), b: (i128, i8)) -> Option<(i256, i32)> {
        let scale = self.scale(a.1, b.1);
        let aligned = |(digits, own_scale): (i128, i8)| {
            let (digits, shift) = (i256::from_i128(digits), scale.abs_diff(own_scale.into()));
            if shift == 0 || digits == i256::ZERO {
                return Some(digits);
            }
            let unit = 10_i128.checked_pow(shift).map(i256::from_i128);
            digits.checked_mul(unit.or_else(|| i256::from_i128(10).checked_pow(shift))?)
        };
        let digits = match self {
            Self::Add => aligned(a)?.checked_add(aligned(b)?),
            Self::Subtract => aligned(a)?.checked_sub(aligned(b)?),
            Self::Multiply => i256::from_i128(a.0).checked_mul(i256::from_i128(b.0)),
            Self::Divide => None,
            Self::Remainder => aligned(a)?.checked_rem(aligned(b)?),
        };
        Some((digits?, scale))
    }

    /// The scale of an exact result.
    pub(crate) fn scale(self, a: i8, b: i8) -> i32 {
        if self == Self::Multiply { i32::from(a) + i32::from(b) } else { a.max(b).into() }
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
