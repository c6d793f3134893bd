//! Values, and what each operation means for one of them.

mod compare;
mod kind;
mod number;

use std::fmt;
use std::hash::{Hash, Hasher};

pub(crate) use compare::{Comparison, equal, order};
pub(crate) use kind::{Kinds, Ty};
pub(crate) use number::{Arithmetic, decimal_to_float};

/// One value. `==` and `Hash` mean identity: NaN is itself, and `1` is not `1.0`.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Datum<'a> {
    Missing,
    Bool(bool),
    /// Any signed or unsigned 64-bit integer.
    Int(i128),
    /// Digits, and how many of them follow the point.
    Decimal(i128, i8),
    Float(f64),
    Str(&'a str),
    /// Nanoseconds since 1970 in UTC.
    Time(i128),
    List(&'a [Datum<'a>]),
    Struct(&'a [(&'a str, Datum<'a>)]),
}

impl<'a> Datum<'a> {
    pub(crate) fn is_missing(self) -> bool {
        matches!(self, Self::Missing)
    }

    /// Tests treat NaN as they do a missing value.
    pub(crate) fn is_untestable(self) -> bool {
        matches!(self, Self::Missing) || matches!(self, Self::Float(number) if number.is_nan())
    }

    pub(crate) fn as_str(self) -> Option<&'a str> {
        if let Self::Str(text) = self { Some(text) } else { None }
    }

    /// The nearest float, if this is a number.
    pub(crate) fn to_float(self) -> Option<f64> {
        match self {
            Self::Int(number) => Some(number as f64),
            Self::Decimal(digits, scale) => Some(decimal_to_float(digits, scale)),
            Self::Float(number) => Some(number),
            _ => None,
        }
    }

    /// The integer that this number equals, or the nearest of `i128`.
    pub(crate) fn to_whole(self) -> Option<i128> {
        match self {
            Self::Int(number) => Some(number),
            Self::Float(number) if number.fract() == 0.0 => Some(number as i128),
            Self::Decimal(digits, scale) => rescaled(digits, scale, 0),
            _ => None,
        }
    }

    /// This value as a `target`; missing if it is of another kind or does not fit.
    pub(crate) fn convert(self, target: Ty) -> Self {
        match (self, target) {
            (_, Ty::Float) => self.to_float().map_or(Self::Missing, Self::Float),
            (Self::Int(number), Ty::Int) if i64::try_from(number).is_err() => Self::Missing,
            (Self::Int(_), Ty::Int | Ty::BigInt)
            | (Self::Bool(_), Ty::Bool)
            | (Self::Str(_), Ty::Str)
            | (Self::Time(_), Ty::Time)
            | (Self::List(_), Ty::List(_))
            | (Self::Struct(_), Ty::Struct) => self,
            _ => Self::Missing,
        }
    }

    /// What a rule with this value adds to a score. It matches unless that is 0.
    pub(crate) fn score(self) -> f64 {
        match self {
            Self::Bool(true) => 1.0,
            _ => self.to_float().filter(|number| !number.is_nan() && *number != 0.0).unwrap_or(0.0),
        }
    }
}

/// The digits of the same number with `wanted` of them after the point, if there are such.
pub(crate) fn rescaled(digits: i128, scale: i8, wanted: i8) -> Option<i128> {
    let unit = 10_i128.checked_pow(scale.abs_diff(wanted).into());
    match unit {
        _ if digits == 0 => Some(0),
        Some(unit) if wanted >= scale => digits.checked_mul(unit),
        unit => unit.filter(|unit| digits % unit == 0).map(|unit| digits / unit),
    }
}

impl From<Option<bool>> for Datum<'_> {
    fn from(truth: Option<bool>) -> Self {
        truth.map_or(Self::Missing, Self::Bool)
    }
}

impl PartialEq for Datum<'_> {
    fn eq(&self, other: &Self) -> bool {
        match (*self, *other) {
            (Self::Missing, Self::Missing) => true,
            (Self::Bool(a), Self::Bool(b)) => a == b,
            (Self::Int(a), Self::Int(b)) | (Self::Time(a), Self::Time(b)) => a == b,
            (Self::Decimal(a, a_scale), Self::Decimal(b, b_scale)) => (a, a_scale) == (b, b_scale),
            (Self::Float(a), Self::Float(b)) => a.to_bits() == b.to_bits(),
            (Self::Str(a), Self::Str(b)) => a == b,
            (Self::List(a), Self::List(b)) => a == b,
            (Self::Struct(a), Self::Struct(b)) => a == b,
            _ => false,
        }
    }
}

impl Eq for Datum<'_> {}

impl Hash for Datum<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match *self {
            Self::Missing => {}
            Self::Bool(truth) => truth.hash(state),
            Self::Int(number) | Self::Time(number) | Self::Decimal(number, _) => number.hash(state),
            Self::Float(number) => number.to_bits().hash(state),
            Self::Str(text) => text.hash(state),
            Self::List(items) => items.hash(state),
            Self::Struct(members) => members.hash(state),
        }
    }
}

impl fmt::Display for Datum<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Missing => out.write_str("missing"),
            Self::Bool(truth) => write!(out, "{truth}"),
            Self::Int(number) => write!(out, "{number}"),
            Self::Decimal(digits, scale @ ..=0) => {
                write!(out, "{digits}{}", "0".repeat(scale.unsigned_abs().into()))
            }
            Self::Decimal(digits, scale) => {
                let padded =
                    format!("{:0width$}", digits.unsigned_abs(), width = scale as usize + 1);
                let (whole, fraction) = padded.split_at(padded.len() - scale as usize);
                write!(out, "{}{whole}.{fraction}", if digits < 0 { "-" } else { "" })
            }
            Self::Float(number) => write!(out, "{number:?}"),
            Self::Str(text) => write!(out, "{text:?}"),
            Self::Time(nanos) => match jiff::Timestamp::from_nanosecond(nanos) {
                Ok(instant) => write!(out, "{instant}"),
                Err(_) => write!(out, "{nanos}ns"),
            },
            Self::List(items) => out.debug_list().entries(items.iter().map(Shown)).finish(),
            Self::Struct(members) => out
                .debug_map()
                .entries(members.iter().map(|(name, value)| (name, Shown(value))))
                .finish(),
        }
    }
}

/// Lets `Debug` collection formatters print with `Display`.
struct Shown<T>(T);

impl<T: fmt::Display> fmt::Debug for Shown<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}
