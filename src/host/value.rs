//! The values and types that hosts see.

use std::borrow::Cow;
use std::fmt;

use bumpalo::Bump;

use crate::scalar::number::widened_as_spelt;
use crate::types::{Datum, MAX_DIGITS, Ty};

/// A type in a host function's signature.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// True or false.
    Bool,
    /// A signed 64-bit integer.
    Int,
    /// A 64-bit float. Any number is accepted as an argument.
    Float,
    /// Text.
    Str,
    /// A date or a timestamp.
    Timestamp,
    /// A list of this type.
    List(Box<Type>),
    /// Any struct.
    Struct,
    /// A registered type, or one of `ipv4`, `ipv6`, `cidr`, `email` and `uuid`.
    Custom(String),
    /// A parameter that may be missing. Where any other is, the result is missing without a call.
    Optional(Box<Type>),
}

impl Type {
    /// A list of `item`.
    pub fn list(item: Type) -> Self {
        Self::List(Box::new(item))
    }

    /// The custom type called `name`.
    pub fn custom(name: impl Into<String>) -> Self {
        Self::Custom(name.into())
    }

    /// This type, or a missing value.
    #[must_use]
    pub fn optional(self) -> Self {
        Self::Optional(Box::new(self))
    }

    pub(crate) fn is_plain_scalar(&self) -> bool {
        matches!(self, Self::Bool | Self::Int | Self::Float | Self::Str | Self::Timestamp)
    }

    pub(crate) fn custom_name(&self) -> Option<&str> {
        match self {
            Self::Custom(name) => Some(name),
            Self::Optional(inner) => inner.custom_name(),
            _ => None,
        }
    }

    /// The static type, once custom types have been replaced by their bases.
    pub(crate) fn ty(&self) -> Ty {
        match self {
            Self::Bool => Ty::Bool,
            Self::Int => Ty::Int,
            Self::Float => Ty::Float,
            Self::Str | Self::Custom(_) => Ty::Str,
            Self::Timestamp => Ty::TIMESTAMP,
            Self::List(item) => Ty::list(item.ty()),
            Self::Struct => Ty::Struct([].into()),
            Self::Optional(inner) => inner.ty(),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Custom(name) => out.write_str(name),
            Self::List(item) => write!(out, "List[{item}]"),
            Self::Optional(inner) => write!(out, "{inner}?"),
            plain => plain.ty().fmt(out),
        }
    }
}

/// An argument or result of a host function, or a field of a [`Record`](crate::Record).
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// Null or absent.
    #[default]
    Missing,
    /// True or false.
    Bool(bool),
    /// A signed integer.
    Int(i64),
    /// An unsigned integer, for a record's `UInt64` field. Functions are never given one.
    UInt(u64),
    /// A float.
    Float(f64),
    /// Digits, and how many of them follow the point, for a record's decimal field. Functions are
    /// given a Float instead.
    Decimal(i128, i8),
    /// Text.
    Str(Cow<'a, str>),
    /// Microseconds since 1970 in UTC.
    Timestamp(i64),
    /// A list's elements.
    List(Vec<Value<'a>>),
    /// A struct's members, by name.
    Struct(Vec<(Cow<'a, str>, Value<'a>)>),
    /// Nanoseconds, for a record's duration or time of day.
    Duration(i128),
    /// A float that was stored in 32 bits, so that literals beside it are rounded likewise. Functions are
    /// given a Float instead.
    Float32(f32),
    /// An integer of up to 38 digits, as JSON may have. Functions are never given one.
    BigInt(i128),
}

impl<'a> Value<'a> {
    /// The truth value, if this is a Bool.
    pub fn as_bool(&self) -> Option<bool> {
        if let Self::Bool(truth) = self { Some(*truth) } else { None }
    }

    /// The number, if this is an Int.
    pub fn as_int(&self) -> Option<i64> {
        if let Self::Int(number) = self { Some(*number) } else { None }
    }

    /// The nearest float, if this is a number.
    pub fn as_float(&self) -> Option<f64> {
        match self {
            Self::Float(number) => Some(*number),
            Self::Float32(number) => Some((*number).into()),
            Self::Int(number) => Some(*number as f64),
            Self::UInt(number) => Some(*number as f64),
            Self::BigInt(number) => Some(*number as f64),
            Self::Decimal(digits, scale) => Datum::Decimal(*digits, *scale).to_float(),
            _ => None,
        }
    }

    /// The text, if this is a Str.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::Str(text) = self { Some(text) } else { None }
    }

    /// The elements, if this is a List.
    pub fn as_list(&self) -> Option<&[Value<'a>]> {
        if let Self::List(items) = self { Some(items) } else { None }
    }

    /// The member called `name`, if this is a Struct that has one.
    pub fn member(&self, name: &str) -> Option<&Value<'a>> {
        let Self::Struct(members) = self else { return None };
        members.iter().find(|(known, _)| known == name).map(|(_, value)| value)
    }

    pub(crate) fn of(datum: Datum<'a>) -> Self {
        match datum {
            Datum::Missing => Self::Missing,
            Datum::Bool(truth) => Self::Bool(truth),
            Datum::Int(number) => {
                i64::try_from(number).map_or(Self::Float(number as f64), Self::Int)
            }
            Datum::Decimal(..) | Datum::Float(_) => datum.to_float().into(),
            Datum::Str(text) => text.into(),
            Datum::Address(address) => address.to_string().into(),
            Datum::Duration(nanos) => Self::Duration(nanos),
            Datum::Time(nanos) => {
                i64::try_from(nanos.div_euclid(1000)).map_or(Self::Missing, Self::Timestamp)
            }
            Datum::List(items) => Self::List(items.iter().copied().map(Self::of).collect()),
            Datum::Struct(members) => Self::Struct(
                members.iter().map(|&(name, value)| (name.into(), Self::of(value))).collect(),
            ),
        }
    }

    /// Unlike [`Self::of`], it keeps every number exact.
    pub(crate) fn exactly(datum: Datum<'a>) -> Self {
        match datum {
            Datum::Int(whole) if i64::try_from(whole).is_err() => {
                u64::try_from(whole).map_or(Self::BigInt(whole), Self::UInt)
            }
            Datum::Decimal(digits, scale) => Self::Decimal(digits, scale),
            Datum::List(items) => Self::List(items.iter().copied().map(Self::exactly).collect()),
            Datum::Struct(members) => Self::Struct(
                members.iter().map(|&(name, value)| (name.into(), Self::exactly(value))).collect(),
            ),
            _ => Self::of(datum),
        }
    }

    pub(crate) fn to_owned_value(&self) -> Value<'static> {
        match self {
            Self::Missing => Value::Missing,
            Self::Bool(truth) => Value::Bool(*truth),
            Self::Int(number) => Value::Int(*number),
            Self::UInt(number) => Value::UInt(*number),
            Self::BigInt(number) => Value::BigInt(*number),
            Self::Float(number) => Value::Float(*number),
            Self::Float32(number) => Value::Float32(*number),
            Self::Decimal(digits, scale) => Value::Decimal(*digits, *scale),
            Self::Str(text) => text.to_string().into(),
            Self::Timestamp(micros) => Value::Timestamp(*micros),
            Self::Duration(nanos) => Value::Duration(*nanos),
            Self::List(items) => Value::List(items.iter().map(Self::to_owned_value).collect()),
            Self::Struct(members) => Value::Struct(
                members
                    .iter()
                    .map(|(name, value)| (name.to_string().into(), value.to_owned_value()))
                    .collect(),
            ),
        }
    }

    /// A copy that lives in `arena`.
    pub(crate) fn to_datum<'r>(&self, arena: &'r Bump) -> Datum<'r> {
        match self {
            Self::Missing => Datum::Missing,
            Self::Bool(truth) => Datum::Bool(*truth),
            Self::Int(number) => Datum::Int((*number).into()),
            Self::UInt(number) => Datum::Int((*number).into()),
            Self::BigInt(number) => Datum::Int(*number),
            Self::Float(number) => Datum::Float(*number),
            Self::Float32(number) => Datum::Float(widened_as_spelt(*number)),
            Self::Decimal(digits, scale) => Datum::Decimal(*digits, *scale),
            Self::Str(text) => Datum::Str(arena.alloc_str(text)),
            Self::Timestamp(micros) => Datum::Time(i128::from(*micros) * 1000),
            Self::Duration(nanos) => Datum::Duration(*nanos),
            Self::List(items) => Datum::List(
                arena.alloc_slice_fill_iter(items.iter().map(|item| item.to_datum(arena))),
            ),
            Self::Struct(members) => {
                let copies = members
                    .iter()
                    .map(|(name, value)| (&*arena.alloc_str(name), value.to_datum(arena)));
                Datum::Struct(arena.alloc_slice_fill_iter(copies))
            }
        }
    }

    /// Its own type. A struct's members are sorted by name, so that their order makes no other type.
    pub(crate) fn ty(&self) -> Ty {
        match self {
            Self::Missing => Ty::Null,
            Self::Bool(_) => Ty::Bool,
            Self::Int(_) => Ty::Int,
            Self::UInt(_) | Self::BigInt(_) => Ty::BigInt,
            Self::Float(_) => Ty::Float,
            Self::Float32(_) => Ty::Float32,
            &Self::Decimal(_, scale) => Ty::Decimal { precision: MAX_DIGITS, scale },
            Self::Str(_) => Ty::Str,
            Self::Timestamp(_) => Ty::TIMESTAMP,
            Self::Duration(_) => Ty::Duration,
            Self::List(items) => {
                Ty::list(Ty::union(&items.iter().map(Self::ty).collect::<Vec<_>>()))
            }
            Self::Struct(members) => {
                let mut members: Vec<_> =
                    members.iter().map(|(name, member)| (name.to_string(), member.ty())).collect();
                members.sort_by(|a, b| a.0.cmp(&b.0));
                Ty::Struct(members.into())
            }
        }
    }
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl<'a> From<$source> for Value<'a> {
            #[inline]
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

value_from!(bool => Bool, i32 => Int, u32 => Int, i64 => Int, u64 => UInt, f32 => Float, f64 => Float, &'a str => Str, String => Str);

impl<'a, T: Into<Value<'a>>> From<Option<T>> for Value<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Missing, Into::into)
    }
}

impl<'a, T: Into<Value<'a>>> From<Vec<T>> for Value<'a> {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}
