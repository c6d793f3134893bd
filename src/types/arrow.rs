//! Types from and to Arrow's.

use std::sync::Arc;

use arrow_schema::{DataType, Field, TimeUnit, UnionMode};

use super::{Address, MAX_DIGITS, Ty};

/// The field metadata key whose value names a custom type, such as `ipv4`.
pub(crate) const TYPE_NAME_KEY: &str = "rulejit.type";

pub(crate) const NANOS_PER_DAY: i64 = 86_400_000_000_000;

pub(crate) fn nanos_per(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}

pub(crate) fn is_uuid(field: &Field) -> bool {
    field.extension_type_name() == Some("arrow.uuid")
}

impl Ty {
    /// What rules see in a column of `data_type`, however it is laid out.
    pub(crate) fn of(data_type: &DataType) -> Self {
        use DataType::*;
        match data_type {
            Null => Self::Null,
            Boolean => Self::Bool,
            Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 => Self::Int,
            UInt64 => Self::BigInt,
            Float16 | Float32 => Self::Float32,
            Float64 => Self::Float,
            &(Decimal32(precision, scale)
            | Decimal64(precision, scale)
            | Decimal128(precision, scale)) => Self::Decimal { precision, scale },
            &Decimal256(precision, scale) => {
                Self::decimal(i32::from(precision) - i32::from(scale), scale.into())
            }
            &FixedSizeBinary(width) if width == Address::WIDTH as i32 => Self::Address,
            Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView
            | FixedSizeBinary(_) => Self::Str,
            Date32 => Self::Date,
            Date64 => Self::Timestamp(TimeUnit::Millisecond, None),
            Timestamp(unit, zone) => Self::Timestamp(*unit, zone.clone()),
            Duration(_) | Time32(_) | Time64(_) => Self::Duration,
            List(item)
            | LargeList(item)
            | FixedSizeList(item, _)
            | ListView(item)
            | LargeListView(item) => Self::list(Self::of(item.data_type())),
            Struct(members) => Self::Struct(
                members
                    .iter()
                    .map(|member| (member.name().clone(), Self::of(member.data_type())))
                    .collect(),
            ),
            Map(entries, _)
                if let Self::Struct(sides) = Self::of(entries.data_type())
                    && let [(_, Self::Str), (_, value)] = &sides[..] =>
            {
                Self::Map(Arc::new(value.clone()))
            }
            Union(variants, _) => Self::Union(
                variants
                    .iter()
                    .flat_map(|(_, variant)| Self::of(variant.data_type()).variants().to_vec())
                    .collect(),
            ),
            Dictionary(_, entries) => Self::of(entries),
            RunEndEncoded(_, values) => Self::of(values.data_type()),
            Map(..) | Interval(_) => Self::Opaque(Arc::new(data_type.clone())),
        }
    }

    /// The plainest Arrow type for these values. A union's first 128 variants are all that Arrow can number.
    pub(crate) fn to_arrow(&self) -> DataType {
        let field = |name: &str, ty: &Self| Arc::new(Field::new(name, ty.to_arrow(), true));
        match self {
            // No one Arrow type holds the others.
            Self::Null | Self::Number | Self::Any => DataType::Null,
            Self::Bool => DataType::Boolean,
            Self::Int => DataType::Int64,
            Self::BigInt => DataType::UInt64,
            &Self::Decimal { precision, scale } => DataType::Decimal128(precision, scale),
            Self::BigDecimal => DataType::Decimal256(2 * MAX_DIGITS, MAX_DIGITS as i8),
            Self::Float32 => DataType::Float32,
            Self::Float => DataType::Float64,
            Self::Str => DataType::Utf8,
            Self::Address => DataType::FixedSizeBinary(Address::WIDTH as i32),
            Self::Date => DataType::Date32,
            Self::Timestamp(unit, zone) => DataType::Timestamp(*unit, zone.clone()),
            Self::Duration => DataType::Duration(TimeUnit::Microsecond),
            Self::List(item) => DataType::new_list(item.to_arrow(), true),
            Self::Struct(members) => {
                DataType::Struct(members.iter().map(|(name, ty)| field(name, ty)).collect())
            }
            Self::Map(value) => {
                let keys = Field::new("keys", DataType::Utf8, false);
                Field::new_map("", "entries", keys, field("values", value), false, true)
                    .data_type()
                    .clone()
            }
            Self::Union(variants) => {
                let numbered = (0..=i8::MAX).zip(variants.iter());
                DataType::Union(
                    numbered.map(|(id, ty)| (id, field(&id.to_string(), ty))).collect(),
                    UnionMode::Dense,
                )
            }
            Self::Opaque(data_type) => DataType::clone(data_type),
        }
    }
}

/// How many levels of lists, structs and maps `data_type` has. It does not recurse, so that it can
/// guard what does.
pub(crate) fn nesting_of(data_type: &DataType) -> usize {
    use DataType::*;
    let mut pending = vec![(data_type, 0)];
    let mut deepest = 0;
    while let Some((data_type, depth)) = pending.pop() {
        deepest = deepest.max(depth);
        if let List(item)
        | LargeList(item)
        | FixedSizeList(item, _)
        | ListView(item)
        | LargeListView(item) = data_type
        {
            pending.push((item.data_type(), depth + 1));
        } else if let Struct(members) = data_type {
            pending.extend(members.iter().map(|member| (member.data_type(), depth + 1)));
        } else if let Union(variants, _) = data_type {
            pending.extend(variants.iter().map(|(_, variant)| (variant.data_type(), depth)));
        } else if let Map(inner, _) | RunEndEncoded(_, inner) = data_type {
            pending.push((inner.data_type(), depth));
        } else if let Dictionary(_, entries) = data_type {
            pending.push((entries, depth));
        }
    }
    deepest
}
