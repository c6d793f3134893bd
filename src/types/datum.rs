//! Values.

use std::hash::{Hash, Hasher};

use arrow_buffer::i256;
use bumpalo::Bump;

use super::{Address, Kind, MAX_DIGITS, decimal_to_float, rescaled};

/// One value. `==` and `Hash` mean identity: NaN is itself, and `1` is not `1.0`.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Datum<'a> {
    Missing,
    Bool(bool),
    /// An Int or a BigInt.
    Int(i128),
    /// Digits, and how many of them follow the point.
    Decimal(i128, i8),
    Float(f64),
    Str(&'a str),
    Address(Address),
    /// Nanoseconds since 1970 in UTC.
    Time(i128),
    /// Nanoseconds.
    Duration(i128),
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

    /// The digits and the scale, if this is an exact number.
    pub(crate) fn as_exact(self) -> Option<(i128, i8)> {
        match self {
            Self::Int(number) => Some((number, 0)),
            Self::Decimal(digits, scale) => Some((digits, scale)),
            Self::Missing | Self::Bool(_) | Self::Float(_) | Self::Str(_) | Self::Address(_) => {
                None
            }
            Self::Time(_) | Self::Duration(_) | Self::List(_) | Self::Struct(_) => None,
        }
    }

    /// The nearest float, if this is a number.
    pub(crate) fn to_float(self) -> Option<f64> {
        if let Self::Float(number) = self {
            return Some(number);
        }
        let (digits, scale) = self.as_exact()?;
        Some(if scale == 0 { digits as f64 } else { decimal_to_float(digits, scale) })
    }

    #[inline]
    pub(crate) fn kind(self) -> Kind {
        match self {
            Self::Missing => Kind::Null,
            Self::Bool(_) => Kind::Bool,
            Self::Int(number) if i64::try_from(number).is_ok() => Kind::Int,
            Self::Int(_) => Kind::BigInt,
            Self::Decimal(_, scale) => Kind::Decimal(scale),
            Self::Float(_) => Kind::Float,
            Self::Str(_) => Kind::Str,
            Self::Address(_) => Kind::Address,
            Self::Time(_) => Kind::Time,
            Self::Duration(_) => Kind::Duration,
            Self::List(_) => Kind::List,
            Self::Struct(_) => Kind::Struct,
        }
    }

    /// The same value as a `kind`, or missing if it is none. Only a Float may be rounded.
    #[inline]
    pub(crate) fn convert(self, kind: Kind) -> Self {
        if self.kind() == kind { self } else { self.changed_to(kind) }
    }

    fn changed_to(self, kind: Kind) -> Self {
        let digits_at =
            |wanted| self.as_exact().and_then(|(digits, scale)| rescaled(digits, scale, wanted));
        let converted = match kind {
            Kind::Int => digits_at(0).filter(|&whole| i64::try_from(whole).is_ok()).map(Self::Int),
            Kind::BigInt => digits_at(0).map(Self::Int),
            Kind::Decimal(scale) => digits_at(scale).map(|digits| Self::Decimal(digits, scale)),
            // Only a Number beside a decimal brings a Float here.
            Kind::BigDecimal if let Self::Float(_) = self => Some(self),
            Kind::Number if let Self::Decimal(whole, 0) = self => Some(Self::Int(whole)),
            Kind::Number => self.kind().is_number().then_some(self),
            Kind::BigDecimal => self.as_exact().map(|(digits, scale)| Self::Decimal(digits, scale)),
            Kind::Float => self.to_float().map(Self::Float),
            Kind::Union => Some(self),
            Kind::Null
            | Kind::Bool
            | Kind::Str
            | Kind::Address
            | Kind::Time
            | Kind::Duration
            | Kind::List
            | Kind::Struct => None,
        };
        converted.unwrap_or(Self::Missing)
    }

    /// A copy that borrows from `arena` alone.
    pub(crate) fn copied_to<'r>(self, arena: &'r Bump) -> Datum<'r> {
        match self {
            Self::Missing => Datum::Missing,
            Self::Bool(truth) => Datum::Bool(truth),
            Self::Int(number) => Datum::Int(number),
            Self::Decimal(digits, scale) => Datum::Decimal(digits, scale),
            Self::Float(number) => Datum::Float(number),
            Self::Str(text) => Datum::Str(arena.alloc_str(text)),
            Self::Address(address) => Datum::Address(address),
            Self::Time(nanos) => Datum::Time(nanos),
            Self::Duration(nanos) => Datum::Duration(nanos),
            Self::List(items) => Datum::List(
                arena.alloc_slice_fill_iter(items.iter().map(|item| item.copied_to(arena))),
            ),
            Self::Struct(members) => Datum::Struct(
                arena.alloc_slice_fill_iter(
                    members
                        .iter()
                        .map(|(name, member)| (&*arena.alloc_str(name), member.copied_to(arena))),
                ),
            ),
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

/// A wide number as a value of `kind`; missing if that takes more than 38 digits. Only a BigDecimal
/// may shed zeros after the point to fit.
pub(crate) fn narrowed(mut digits: i256, mut scale: i32, kind: Kind) -> Datum<'static> {
    const TEN: i256 = i256::from_i128(10);
    loop {
        let short =
            digits.to_i128().filter(|&short| short.unsigned_abs() < 10_u128.pow(MAX_DIGITS.into()));
        match (short, i8::try_from(scale)) {
            (Some(whole), _) if kind == Kind::BigInt => return Datum::Int(whole),
            (Some(digits), Ok(scale)) => return Datum::Decimal(digits, scale),
            _ if kind != Kind::BigDecimal || scale <= 0 || digits % TEN != i256::ZERO => {
                return Datum::Missing;
            }
            _ => (digits, scale) = (digits / TEN, scale - 1),
        }
    }
}

impl From<Option<bool>> for Datum<'_> {
    fn from(truth: Option<bool>) -> Self {
        truth.map_or(Self::Missing, Self::Bool)
    }
}

impl PartialEq for Datum<'_> {
    fn eq(&self, other: &Self) -> bool {
        match *self {
            Self::Missing => other.is_missing(),
            Self::Bool(a) => matches!(*other, Self::Bool(b) if a == b),
            Self::Int(a) => matches!(*other, Self::Int(b) if a == b),
            Self::Decimal(a, scale) => {
                matches!(*other, Self::Decimal(b, b_scale) if (a, scale) == (b, b_scale))
            }
            Self::Float(a) => matches!(*other, Self::Float(b) if a.to_bits() == b.to_bits()),
            Self::Str(a) => matches!(*other, Self::Str(b) if a == b),
            Self::Address(a) => matches!(*other, Self::Address(b) if a == b),
            Self::Time(a) => matches!(*other, Self::Time(b) if a == b),
            Self::Duration(a) => matches!(*other, Self::Duration(b) if a == b),
            Self::List(a) => matches!(*other, Self::List(b) if a == b),
            Self::Struct(a) => matches!(*other, Self::Struct(b) if a == b),
        }
    }
}

impl Eq for Datum<'_> {}

impl Hash for Datum<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match *self {
            Self::Missing => {}
            Self::Bool(truth) => truth.hash(state),
            Self::Int(number)
            | Self::Time(number)
            | Self::Duration(number)
            | Self::Decimal(number, _) => number.hash(state),
            Self::Address(address) => address.hash(state),
            Self::Float(number) => number.to_bits().hash(state),
            Self::Str(text) => text.hash(state),
            Self::List(items) => items.hash(state),
            Self::Struct(members) => members.hash(state),
        }
    }
}
