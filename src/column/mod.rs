//! Arrow arrays as the engines see them: typed, borrowed and never copied.

mod bind;
mod layout;

use std::net::{Ipv4Addr, Ipv6Addr};

use arrow_array::cast::AsArray;
use arrow_array::types::{self, ArrowPrimitiveType};
use arrow_array::{
    Array, FixedSizeBinaryArray, LargeStringArray, StringArray, StringViewArray, UnionArray,
};
use arrow_buffer::{ArrowNativeType, BooleanBuffer, NullBuffer, ScalarBuffer};
use arrow_schema::{DataType, TimeUnit};
use bumpalo::Bump;

use crate::types::Datum;
pub(crate) use bind::{Binding, BoundField, FieldId, FieldRef, Lookup, look_up};
pub(crate) use layout::{Layout, Meaning, Primitive, TYPE_NAME_KEY, nesting_of, type_of};

/// One array.
#[derive(Clone, Copy)]
pub(crate) struct Column<'a> {
    pub(crate) values: Values<'a>,
    pub(crate) nulls: Option<&'a NullBuffer>,
    meaning: Meaning,
}

#[derive(Clone, Copy)]
pub(crate) enum Values<'a> {
    Null,
    Bool(&'a BooleanBuffer),
    Numbers(Numbers<'a>),
    Text(&'a StringArray),
    LargeText(&'a LargeStringArray),
    Views(&'a StringViewArray),
    Addresses(&'a FixedSizeBinaryArray),
    Dictionary { keys: Numbers<'a>, entries: &'a Column<'a>, entry_count: usize },
    List { offsets: Numbers<'a>, items: &'a Column<'a> },
    FixedList { length: usize, items: &'a Column<'a> },
    Struct(&'a [(&'a str, Column<'a>)]),
    Union(&'a UnionArray, &'a [(i8, Column<'a>)]),
    Opaque,
}

#[derive(Clone, Copy)]
pub(crate) enum Numbers<'a> {
    I8(&'a [i8]),
    I16(&'a [i16]),
    I32(&'a [i32]),
    I64(&'a [i64]),
    I128(&'a [i128]),
    U8(&'a [u8]),
    U16(&'a [u16]),
    U32(&'a [u32]),
    U64(&'a [u64]),
    F32(&'a [f32]),
    F64(&'a [f64]),
}

/// Runs `$body` with `$slice` bound to the typed slice of a [`Numbers`].
macro_rules! with_numbers {
    ($numbers:expr, $slice:ident => $body:expr) => {
        match $numbers {
            $crate::column::Numbers::I8($slice) => $body,
            $crate::column::Numbers::I16($slice) => $body,
            $crate::column::Numbers::I32($slice) => $body,
            $crate::column::Numbers::I64($slice) => $body,
            $crate::column::Numbers::I128($slice) => $body,
            $crate::column::Numbers::U8($slice) => $body,
            $crate::column::Numbers::U16($slice) => $body,
            $crate::column::Numbers::U32($slice) => $body,
            $crate::column::Numbers::U64($slice) => $body,
            $crate::column::Numbers::F32($slice) => $body,
            $crate::column::Numbers::F64($slice) => $body,
        }
    };
}
pub(crate) use with_numbers;

impl<'a> Numbers<'a> {
    fn of(array: &'a dyn Array) -> Option<Self> {
        fn slice<T: ArrowPrimitiveType>(array: &dyn Array) -> &ScalarBuffer<T::Native> {
            array.as_primitive::<T>().values()
        }
        Some(match array.data_type() {
            DataType::Int8 => Self::I8(slice::<types::Int8Type>(array)),
            DataType::Int16 => Self::I16(slice::<types::Int16Type>(array)),
            DataType::Int32 => Self::I32(slice::<types::Int32Type>(array)),
            DataType::Int64 => Self::I64(slice::<types::Int64Type>(array)),
            DataType::UInt8 => Self::U8(slice::<types::UInt8Type>(array)),
            DataType::UInt16 => Self::U16(slice::<types::UInt16Type>(array)),
            DataType::UInt32 => Self::U32(slice::<types::UInt32Type>(array)),
            DataType::UInt64 => Self::U64(slice::<types::UInt64Type>(array)),
            DataType::Float32 => Self::F32(slice::<types::Float32Type>(array)),
            DataType::Float64 => Self::F64(slice::<types::Float64Type>(array)),
            DataType::Date32 => Self::I32(slice::<types::Date32Type>(array)),
            DataType::Date64 => Self::I64(slice::<types::Date64Type>(array)),
            DataType::Timestamp(TimeUnit::Second, _) => {
                Self::I64(slice::<types::TimestampSecondType>(array))
            }
            DataType::Timestamp(TimeUnit::Millisecond, _) => {
                Self::I64(slice::<types::TimestampMillisecondType>(array))
            }
            DataType::Timestamp(TimeUnit::Microsecond, _) => {
                Self::I64(slice::<types::TimestampMicrosecondType>(array))
            }
            DataType::Timestamp(TimeUnit::Nanosecond, _) => {
                Self::I64(slice::<types::TimestampNanosecondType>(array))
            }
            DataType::Decimal32(..) => Self::I32(slice::<types::Decimal32Type>(array)),
            DataType::Decimal64(..) => Self::I64(slice::<types::Decimal64Type>(array)),
            DataType::Decimal128(..) => Self::I128(slice::<types::Decimal128Type>(array)),
            _ => return None,
        })
    }

    /// A key or an offset.
    #[inline]
    pub(crate) fn position(self, row: usize) -> usize {
        with_numbers!(self, values => values[row].as_usize())
    }

    /// Where the values start in memory, and how many bytes they take.
    pub(crate) fn bytes(self) -> &'a [u8] {
        with_numbers!(self, values => arrow_buffer::ToByteSlice::to_byte_slice(values))
    }

    #[inline]
    #[allow(clippy::unnecessary_cast, reason = "one arm of the macro is already i128")]
    fn datum(self, row: usize, meaning: Meaning) -> Datum<'static> {
        match self {
            Self::F32(values) => Datum::Float(values[row].into()),
            Self::F64(values) => Datum::Float(values[row]),
            _ => meaning.datum(with_numbers!(self, values => values[row] as i128)),
        }
    }
}

impl<'a> Column<'a> {
    pub(crate) const NULL: Self =
        Self { values: Values::Null, nulls: None, meaning: Meaning::Plain };

    /// Views `array`. Only the descriptions of nested arrays go into `arena`.
    pub(crate) fn of(array: &'a dyn Array, arena: &'a Bump) -> Self {
        let nested = |child: &'a dyn Array| &*arena.alloc(Self::of(child, arena));
        let mut meaning = Meaning::Plain;
        let values = match array.data_type() {
            DataType::Null => Values::Null,
            DataType::Boolean => Values::Bool(array.as_boolean().values()),
            DataType::Utf8 => Values::Text(array.as_string()),
            DataType::LargeUtf8 => Values::LargeText(array.as_string()),
            DataType::Utf8View => Values::Views(array.as_string_view()),
            DataType::FixedSizeBinary(layout::ADDRESS_BYTES) => {
                Values::Addresses(array.as_fixed_size_binary())
            }
            DataType::Dictionary(..) => {
                let dictionary = array.as_any_dictionary();
                let (entries, entry_count) =
                    (nested(dictionary.values()), dictionary.values().len());
                Numbers::of(dictionary.keys()).map_or(Values::Opaque, |keys| Values::Dictionary {
                    keys,
                    entries,
                    entry_count,
                })
            }
            DataType::List(_) => {
                let list = array.as_list::<i32>();
                Values::List {
                    offsets: Numbers::I32(list.value_offsets()),
                    items: nested(list.values()),
                }
            }
            DataType::LargeList(_) => {
                let list = array.as_list::<i64>();
                Values::List {
                    offsets: Numbers::I64(list.value_offsets()),
                    items: nested(list.values()),
                }
            }
            DataType::FixedSizeList(_, length) => Values::FixedList {
                length: *length as usize,
                items: nested(array.as_fixed_size_list().values()),
            },
            DataType::Struct(fields) => {
                let members = fields.iter().zip(array.as_struct().columns());
                Values::Struct(arena.alloc_slice_fill_iter(
                    members.map(|(field, child)| (field.name().as_str(), Self::of(child, arena))),
                ))
            }
            DataType::Union(fields, _) => {
                let union = array.as_union();
                let variant = |position: usize| {
                    (fields[position].0, Self::of(union.child(fields[position].0), arena))
                };
                Values::Union(union, arena.alloc_slice_fill_with(fields.len(), variant))
            }
            other => {
                meaning = Meaning::of(other);
                Numbers::of(array).map_or(Values::Opaque, Values::Numbers)
            }
        };
        Self { values, nulls: array.nulls().filter(|nulls| nulls.null_count() > 0), meaning }
    }

    /// Whether rows can be null although `nulls` says they are not.
    pub(crate) fn hides_nulls(&self) -> bool {
        match self.values {
            Values::Null | Values::Union(..) => true,
            Values::Dictionary { entries, .. } => entries.nulls.is_some() || entries.hides_nulls(),
            _ => false,
        }
    }

    pub(crate) fn is_null(&self, row: usize) -> bool {
        self.nulls.is_some_and(|nulls| nulls.is_null(row))
            || match self.values {
                Values::Null => true,
                Values::Dictionary { keys, entries, .. } => entries.is_null(keys.position(row)),
                Values::Union(union, variants) => {
                    variant_of(union, variants, row).is_null(union.value_offset(row))
                }
                _ => false,
            }
    }

    /// The value in `row`. Lists, structs and the text of addresses are laid out in `arena`.
    pub(crate) fn read<'r>(&self, row: usize, arena: &'r Bump) -> Datum<'r>
    where
        'a: 'r,
    {
        if self.nulls.is_some_and(|nulls| nulls.is_null(row)) {
            return Datum::Missing;
        }
        let list = |items: &Column<'a>, start: usize, end: usize| {
            Datum::List(
                arena.alloc_slice_fill_iter((start..end).map(|item| items.read(item, arena))),
            )
        };
        match self.values {
            Values::Null => Datum::Missing,
            Values::Bool(bits) => Datum::Bool(bits.value(row)),
            Values::Numbers(numbers) => numbers.datum(row, self.meaning),
            Values::Text(texts) => Datum::Str(texts.value(row)),
            Values::LargeText(texts) => Datum::Str(texts.value(row)),
            Values::Views(texts) => Datum::Str(texts.value(row)),
            Values::Addresses(addresses) => Datum::Str(address_text(addresses.value(row), arena)),
            Values::Dictionary { keys, entries, .. } => entries.read(keys.position(row), arena),
            Values::List { offsets, items } => {
                list(items, offsets.position(row), offsets.position(row + 1))
            }
            Values::FixedList { length, items } => list(items, row * length, (row + 1) * length),
            Values::Struct(members) => Datum::Struct(arena.alloc_slice_fill_iter(
                members.iter().map(|(name, member)| (*name, member.read(row, arena))),
            )),
            Values::Union(union, variants) => {
                variant_of(union, variants, row).read(union.value_offset(row), arena)
            }
            // Present, and equal to nothing.
            Values::Opaque => Datum::Struct(&[("", Datum::Missing)]),
        }
    }
}

fn variant_of<'c, 'a>(
    union: &UnionArray,
    variants: &'c [(i8, Column<'a>)],
    row: usize,
) -> &'c Column<'a> {
    variants
        .iter()
        .find(|(id, _)| *id == union.type_id(row))
        .map_or(&Column::NULL, |(_, variant)| variant)
}

/// `address` is a family byte, 4 or 6, then the address in network order.
fn address_text<'r>(address: &[u8], arena: &'r Bump) -> &'r str {
    let octets: [u8; 16] = address[1..].try_into().unwrap_or_default();
    match address[0] {
        4 if octets[4..] == [0; 12] => bumpalo::format!(in arena, "{}", Ipv4Addr::new(octets[0], octets[1], octets[2], octets[3])),
        6 => bumpalo::format!(in arena, "{}", Ipv6Addr::from(octets)),
        // No address, so as the writers show any other bytes.
        first => bumpalo::format!(in arena, "{:02x}{:032x}", first, u128::from_be_bytes(octets)),
    }
    .into_bump_str()
}
