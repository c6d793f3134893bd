//! Exact comparison.

use std::cmp::Ordering;

use super::{Datum, decimal_to_float};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    /// `None` where either side is missing or NaN.
    pub(crate) fn test(self, left: Datum<'_>, right: Datum<'_>) -> Option<bool> {
        match (left, right) {
            (Datum::List(_), Datum::List(_)) => Some(equal(left, right) == (self == Self::Equal)),
            _ => order(left, right).map(|ordering| self.accepts(ordering)),
        }
    }

    pub(crate) fn accepts(self, ordering: Ordering) -> bool {
        match self {
            Self::Equal => ordering.is_eq(),
            Self::NotEqual => ordering.is_ne(),
            Self::Less => ordering.is_lt(),
            Self::LessOrEqual => ordering.is_le(),
            Self::Greater => ordering.is_gt(),
            Self::GreaterOrEqual => ordering.is_ge(),
        }
    }

    /// The comparison that is true where this one is false.
    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::Less => Self::GreaterOrEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Greater => Self::LessOrEqual,
            Self::GreaterOrEqual => Self::Less,
        }
    }

    /// The same comparison with its sides swapped.
    pub(crate) fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            symmetric => symmetric,
        }
    }

    pub(crate) fn is_equality(self) -> bool {
        matches!(self, Self::Equal | Self::NotEqual)
    }

    pub(crate) fn symbol(self) -> &'static str {
        match self {
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
        }
    }
}

/// Orders two scalars of one kind. Only a decimal against a float is rounded, to the nearest float,
/// so that a stored `0.05` equals the literal `0.05`.
pub(crate) fn order(left: Datum<'_>, right: Datum<'_>) -> Option<Ordering> {
    match (left, right) {
        (Datum::Bool(a), Datum::Bool(b)) => Some(a.cmp(&b)),
        (Datum::Str(a), Datum::Str(b)) => Some(a.cmp(b)),
        (Datum::Int(a), Datum::Int(b)) | (Datum::Time(a), Datum::Time(b)) => Some(a.cmp(&b)),
        (Datum::Float(a), Datum::Float(b)) => a.partial_cmp(&b),
        (Datum::Int(a), Datum::Float(b)) => {
            // Rounding keeps order, and a tie proves that `b` is whole and in range.
            Some((a as f64).partial_cmp(&b)?.then_with(|| a.cmp(&(b as i128))))
        }
        (Datum::Decimal(a, scale), Datum::Float(b)) => decimal_to_float(a, scale).partial_cmp(&b),
        (Datum::Decimal(a, scale), Datum::Int(b)) => Some(order_scaled(a, scale, b, 0)),
        (Datum::Decimal(a, a_scale), Datum::Decimal(b, b_scale)) => {
            Some(order_scaled(a, a_scale, b, b_scale))
        }
        (Datum::Float(_), Datum::Int(_))
        | (Datum::Float(_) | Datum::Int(_), Datum::Decimal(..)) => {
            order(right, left).map(Ordering::reverse)
        }
        _ => None,
    }
}

fn order_scaled(a: i128, a_scale: i8, b: i128, b_scale: i8) -> Ordering {
    if a_scale > b_scale {
        return order_scaled(b, b_scale, a, a_scale).reverse();
    }
    match 10_i128
        .checked_pow(a_scale.abs_diff(b_scale).into())
        .and_then(|factor| a.checked_mul(factor))
    {
        Some(scaled) => scaled.cmp(&b),
        None => a.cmp(&0).then(0.cmp(&b)),
    }
}

/// Equality among list elements, where a null or NaN equals nothing.
pub(crate) fn equal(left: Datum<'_>, right: Datum<'_>) -> bool {
    match (left, right) {
        (Datum::List(a), Datum::List(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(&a, &b)| equal(a, b))
        }
        (Datum::Struct(a), Datum::Struct(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.0 == b.0 && equal(a.1, b.1))
        }
        _ => order(left, right) == Some(Ordering::Equal),
    }
}

#[cfg(test)]
mod tests {
    use super::Ordering::{Equal, Greater, Less};
    use super::{Datum::*, order};

    #[test]
    fn numbers_compare_exactly() {
        assert_eq!(order(Int((1 << 53) + 1), Float(9007199254740992.0)), Some(Greater));
        assert_eq!(order(Int(u64::MAX.into()), Float(18446744073709551616.0)), Some(Less));
        assert_eq!(order(Float(-0.0), Int(0)), Some(Equal));
        assert_eq!(order(Float(f64::NAN), Int(0)), None);
        assert_eq!(order(Decimal(5, 2), Float(0.05)), Some(Equal));
        assert_eq!(
            order(Decimal(123_456_789_012_345_678_900, 2), Int(1_234_567_890_123_456_788)),
            Some(Greater)
        );
        assert_eq!(order(Decimal(i128::MAX, 38), Decimal(-2, -30)), Some(Greater));
        assert_eq!(order(Decimal(1, 38), Decimal(0, -30)), Some(Greater));
    }
}
