//! How an Arrow data type lies in memory.

use arrow_schema::{DataType, TimeUnit};

use crate::types::{Datum, NANOS_PER_DAY, nanos_per};

/// What a stored integer stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Meaning {
    Plain,
    Time { nanos_per_unit: i64 },
    Duration { nanos_per_unit: i64 },
    Decimal { scale: i8 },
}

impl Meaning {
    pub(crate) fn of(data_type: &DataType) -> Self {
        use DataType::*;
        match *data_type {
            Date32 => Self::Time { nanos_per_unit: NANOS_PER_DAY },
            Date64 => Self::Time { nanos_per_unit: nanos_per(TimeUnit::Millisecond) },
            Timestamp(unit, _) => Self::Time { nanos_per_unit: nanos_per(unit) },
            Duration(unit) | Time32(unit) | Time64(unit) => {
                Self::Duration { nanos_per_unit: nanos_per(unit) }
            }
            Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) => {
                Self::Decimal { scale }
            }
            Dictionary(_, ref entries) => Self::of(entries),
            _ => Self::Plain,
        }
    }

    /// What a stored integer is multiplied by to give its value's key.
    pub(crate) fn unit(self) -> i64 {
        match self {
            Self::Time { nanos_per_unit } | Self::Duration { nanos_per_unit } => nanos_per_unit,
            Self::Plain | Self::Decimal { .. } => 1,
        }
    }

    pub(super) fn datum(self, stored: i128) -> Datum<'static> {
        match self {
            Self::Plain => Datum::Int(stored),
            Self::Time { nanos_per_unit } => Datum::Time(stored * i128::from(nanos_per_unit)),
            Self::Duration { nanos_per_unit } => {
                Datum::Duration(stored * i128::from(nanos_per_unit))
            }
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
