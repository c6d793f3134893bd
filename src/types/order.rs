//! The order of values.

use std::cmp::Ordering;

use super::{Datum, decimal_to_float};

/// Orders two scalars of one family. Only a decimal with a fraction is rounded, against a float, so that
/// a stored `0.05` equals the float `0.05`.
pub(crate) fn order(left: Datum<'_>, right: Datum<'_>) -> Option<Ordering> {
    match left {
        Datum::Bool(a) if let Datum::Bool(b) = right => Some(a.cmp(&b)),
        Datum::Str(a) if let Datum::Str(b) = right => Some(a.cmp(b)),
        Datum::Address(a) if let Datum::Address(b) = right => Some(a.cmp(&b)),
        Datum::Time(a) if let Datum::Time(b) = right => Some(a.cmp(&b)),
        Datum::Duration(a) if let Datum::Duration(b) = right => Some(a.cmp(&b)),
        Datum::Int(a) if let Datum::Int(b) = right => Some(a.cmp(&b)),
        Datum::Int(a) => order_exact(a, 0, right),
        Datum::Decimal(digits, scale) => order_exact(digits, scale, right),
        Datum::Float(a) if let Datum::Float(b) = right => a.partial_cmp(&b),
        Datum::Float(_) => {
            let (digits, scale) = right.as_exact()?;
            order_exact(digits, scale, left).map(Ordering::reverse)
        }
        Datum::Bool(_)
        | Datum::Str(_)
        | Datum::Address(_)
        | Datum::Time(_)
        | Datum::Duration(_) => None,
        Datum::Missing | Datum::List(_) | Datum::Struct(_) => None,
    }
}

fn order_exact(digits: i128, scale: i8, other: Datum<'_>) -> Option<Ordering> {
    match other {
        // Rounding keeps order, and a tie proves that the float is whole and in range.
        Datum::Float(number) if scale == 0 => {
            Some((digits as f64).partial_cmp(&number)?.then_with(|| digits.cmp(&(number as i128))))
        }
        Datum::Float(number) => decimal_to_float(digits, scale).partial_cmp(&number),
        _ => other.as_exact().map(|(b, b_scale)| order_scaled(digits, scale, b, b_scale)),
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

#[cfg(test)]
mod tests {
    use super::Datum::*;
    use super::Ordering::{Equal, Greater, Less};
    use super::order;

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
