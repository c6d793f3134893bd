//! What an Arrow data type means to rules, and how it lies in memory.

use arrow_schema::{DataType, TimeUnit};

use crate::types::{Datum, Kinds, Ty};

/// The field metadata key whose value names a custom type, such as `ipv4`.
pub(crate) const TYPE_NAME_KEY: &str = "rulejit.type";

/// The width of the binary column that holds parsed IP addresses.
pub(super) const ADDRESS_BYTES: i32 = 17;

/// What a stored integer stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Meaning {
    Plain,
    Time { nanos_a_unit: i64 },
    Decimal { scale: i8 },
}

impl Meaning {
    pub(crate) fn of(data_type: &DataType) -> Self {
        let time = |nanos_a_unit| Self::Time { nanos_a_unit };
        match data_type {
            DataType::Date32 => time(86_400_000_000_000),
            DataType::Timestamp(TimeUnit::Second, _) => time(1_000_000_000),
            DataType::Date64 | DataType::Timestamp(TimeUnit::Millisecond, _) => time(1_000_000),
            DataType::Timestamp(TimeUnit::Microsecond, _) => time(1_000),
            DataType::Timestamp(TimeUnit::Nanosecond, _) => time(1),
            DataType::Decimal32(_, scale)
            | DataType::Decimal64(_, scale)
            | DataType::Decimal128(_, scale) => Self::Decimal { scale: *scale },
            DataType::Dictionary(_, entries) => Self::of(entries),
            _ => Self::Plain,
        }
    }

    pub(super) fn datum(self, stored: i128) -> Datum<'static> {
        match self {
            Self::Plain => Datum::Int(stored),
            Self::Time { nanos_a_unit } => Datum::Time(stored * i128::from(nanos_a_unit)),
            Self::Decimal { scale } => Datum::Decimal(stored, scale),
        }
    }
}

/// A fixed-width number as stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Primitive {
    Signed(u8),
    Unsigned(u8),
    Float(u8),
}

impl Primitive {
    fn of(data_type: &DataType) -> Option<Self> {
        let bytes = data_type.primitive_width()? as u8;
        match data_type {
            DataType::Float32 | DataType::Float64 => Some(Self::Float(bytes)),
            _ if data_type.is_unsigned_integer() => Some(Self::Unsigned(bytes)),
            _ if data_type.is_signed_integer() || Meaning::of(data_type) != Meaning::Plain => {
                Some(Self::Signed(bytes))
            }
            _ => None,
        }
    }

    pub(crate) fn bytes(self) -> usize {
        let (Self::Signed(bytes) | Self::Unsigned(bytes) | Self::Float(bytes)) = self;
        bytes.into()
    }
}

/// The layouts that have fast paths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    Bool,
    Numbers(Primitive),
    DictionaryOfNumbers(Primitive),
    Other,
}

impl Layout {
    pub(crate) fn of(data_type: &DataType) -> Self {
        match data_type {
            DataType::Boolean => Self::Bool,
            DataType::Dictionary(_, entries) => {
                Primitive::of(entries).map_or(Self::Other, Self::DictionaryOfNumbers)
            }
            _ => Primitive::of(data_type).map_or(Self::Other, Self::Numbers),
        }
    }
}

/// `None` for a type whose nulls cannot even be told.
pub(crate) fn type_of(data_type: &DataType) -> Option<Ty> {
    Some(match data_type {
        DataType::Null => Ty::Null,
        DataType::Boolean => Ty::Bool,
        DataType::UInt64 => Ty::BigInt,
        DataType::Float32 | DataType::Float64 => Ty::Float,
        DataType::Utf8
        | DataType::LargeUtf8
        | DataType::Utf8View
        | DataType::FixedSizeBinary(ADDRESS_BYTES) => Ty::Str,
        DataType::Dictionary(_, entries) => type_of(entries)?,
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            Ty::List(type_of(item.data_type())?.kinds())
        }
        DataType::Union(variants, _) => {
            let add = |kinds: Kinds, (_, variant): (i8, &arrow_schema::FieldRef)| {
                Some(kinds.union(type_of(variant.data_type())?.kinds()))
            };
            Ty::Mixed(variants.iter().try_fold(Kinds::UNKNOWN, add)?)
        }
        DataType::Struct(_) => Ty::Struct,
        DataType::RunEndEncoded(..) => return None,
        _ if data_type.is_integer() => Ty::Int,
        _ => match Meaning::of(data_type) {
            Meaning::Time { .. } => Ty::Time,
            Meaning::Decimal { scale } => Ty::Decimal(scale),
            Meaning::Plain => Ty::Opaque,
        },
    })
}

/// How many levels of lists and structs `data_type` has.
pub(crate) fn nesting_of(data_type: &DataType) -> usize {
    let mut pending = vec![(data_type, 0)];
    let mut deepest = 0;
    while let Some((data_type, depth)) = pending.pop() {
        deepest = deepest.max(depth);
        match data_type {
            DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
                pending.push((item.data_type(), depth + 1));
            }
            DataType::Struct(members) => {
                pending.extend(members.iter().map(|member| (member.data_type(), depth + 1)))
            }
            DataType::Union(variants, _) => {
                pending.extend(variants.iter().map(|(_, variant)| (variant.data_type(), depth)))
            }
            DataType::Dictionary(_, entries) => pending.push((entries, depth)),
            _ => {}
        }
    }
    deepest
}
