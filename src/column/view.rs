//! One Arrow array: typed, borrowed and never copied.

use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal256Type, Float16Type};
use arrow_array::{
    Array, Float16Array, LargeStringArray, StringArray, StringViewArray, UnionArray,
    downcast_run_array,
};
use arrow_buffer::i256;
use arrow_schema::{DataType, Field};
use bumpalo::Bump;

use super::bits::Bits;
use super::layout::Meaning;
use super::numbers::Numbers;
use crate::scalar::text::text_of;
use crate::types::{Address, Datum, Kind, Ty, is_uuid, narrowed};

#[derive(Clone, Copy)]
pub(crate) struct Column<'a> {
    pub(crate) values: Values<'a>,
    pub(crate) nulls: Option<Bits<'a>>,
    meaning: Meaning,
}

#[derive(Clone, Copy)]
pub(crate) enum Values<'a> {
    Null,
    Bool(Bits<'a>),
    Numbers(Numbers<'a>),
    Halves(&'a Float16Array),
    WideDecimals {
        digits: &'a [i256],
        scale: i8,
        kind: Kind,
    },
    Text(&'a StringArray),
    LargeText(&'a LargeStringArray),
    /// Laid out as `Text` is.
    Packed {
        offsets: &'a [i32],
        text: &'a str,
    },
    Data(&'a [Datum<'a>]),
    Views(&'a StringViewArray),
    /// With what gives a row's bytes, which are text if they are UTF-8.
    Binary(&'a dyn Array, fn(&dyn Array, usize) -> &[u8]),
    Uuids(&'a [[u8; 16]]),
    Addresses(&'a [[u8; Address::WIDTH]]),
    Dictionary {
        keys: Numbers<'a>,
        entries: &'a Column<'a>,
        entry_count: usize,
    },
    /// Run-end encoding, with what gives each row's run.
    Runs {
        run_of: &'a dyn Fn(usize) -> usize,
        runs: &'a Column<'a>,
    },
    List {
        extents: Extents<'a>,
        items: &'a Column<'a>,
    },
    Struct(&'a [(&'a str, Column<'a>)]),
    Map {
        extents: Extents<'a>,
        keys: &'a Column<'a>,
        values: &'a Column<'a>,
    },
    Union(&'a UnionArray, &'a [(i8, Column<'a>)]),
    Opaque,
}

/// Where each list's elements are.
#[derive(Clone, Copy)]
pub(crate) enum Extents<'a> {
    Offsets(Numbers<'a>),
    Views { starts: Numbers<'a>, lengths: Numbers<'a> },
    Fixed(usize),
}

impl Extents<'_> {
    fn of(self, row: usize) -> std::ops::Range<usize> {
        match self {
            Self::Offsets(offsets) => offsets.position(row)..offsets.position(row + 1),
            Self::Views { starts, lengths } => {
                starts.position(row)..starts.position(row) + lengths.position(row)
            }
            Self::Fixed(length) => row * length..(row + 1) * length,
        }
    }
}

impl<'a> Values<'a> {
    fn of(array: &'a dyn Array, field: Option<&Field>, arena: &'a Bump) -> Self {
        use DataType::*;
        let nested =
            |field, child: &'a dyn Array| &*arena.alloc(Column::of_field(field, child, arena));
        let list = |extents, item, items: &'a dyn Array| Self::List {
            extents,
            items: nested(Some(item), items),
        };
        match array.data_type() {
            Null => Self::Null,
            Boolean => Self::Bool(Bits::of(array.as_boolean().values())),
            Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 | UInt64 | Float32 | Float64
            | Decimal32(..) | Decimal64(..) | Decimal128(..) | Date32 | Date64 | Timestamp(..)
            | Duration(_) | Time32(_) | Time64(_) => {
                Numbers::of(array).map_or(Self::Opaque, Self::Numbers)
            }
            Float16 => Self::Halves(array.as_primitive::<Float16Type>()),
            wide @ &Decimal256(_, scale) => {
                let digits = array.as_primitive::<Decimal256Type>().values();
                Self::WideDecimals { digits, scale, kind: Ty::of(wide).kind() }
            }
            Utf8 => Self::Text(array.as_string()),
            LargeUtf8 => Self::LargeText(array.as_string()),
            Utf8View => Self::Views(array.as_string_view()),
            FixedSizeBinary(width) if *width == Address::WIDTH as i32 => {
                Self::Addresses(array.as_fixed_size_binary().value_data().as_chunks().0)
            }
            FixedSizeBinary(16) if field.is_some_and(is_uuid) => {
                Self::Uuids(array.as_fixed_size_binary().value_data().as_chunks().0)
            }
            FixedSizeBinary(_) => {
                Self::Binary(array, |array, row| array.as_fixed_size_binary().value(row))
            }
            Binary => Self::Binary(array, |array, row| array.as_binary::<i32>().value(row)),
            LargeBinary => Self::Binary(array, |array, row| array.as_binary::<i64>().value(row)),
            BinaryView => Self::Binary(array, |array, row| array.as_binary_view().value(row)),
            Dictionary(..) => {
                let dictionary = array.as_any_dictionary();
                let (entries, entry_count) =
                    (nested(field, dictionary.values()), dictionary.values().len());
                Numbers::of(dictionary.keys()).map_or(Self::Opaque, |keys| Self::Dictionary {
                    keys,
                    entries,
                    entry_count,
                })
            }
            RunEndEncoded(_, values) => downcast_run_array!(
                array => Self::Runs {
                    run_of: arena.alloc(move |row| array.get_physical_index(row)),
                    runs: nested(field.filter(|field| is_uuid(field)).or(Some(values)), array.values()),
                },
                _ => Self::Opaque
            ),
            List(item) => {
                let lists = array.as_list::<i32>();
                list(Extents::Offsets(Numbers::I32(lists.value_offsets())), item, lists.values())
            }
            LargeList(item) => {
                let lists = array.as_list::<i64>();
                list(Extents::Offsets(Numbers::I64(lists.value_offsets())), item, lists.values())
            }
            ListView(item) => {
                let lists = array.as_list_view::<i32>();
                let [starts, lengths] =
                    [lists.value_offsets(), lists.value_sizes()].map(Numbers::I32);
                list(Extents::Views { starts, lengths }, item, lists.values())
            }
            LargeListView(item) => {
                let lists = array.as_list_view::<i64>();
                let [starts, lengths] =
                    [lists.value_offsets(), lists.value_sizes()].map(Numbers::I64);
                list(Extents::Views { starts, lengths }, item, lists.values())
            }
            FixedSizeList(item, length) => {
                list(Extents::Fixed(*length as usize), item, array.as_fixed_size_list().values())
            }
            Struct(fields) => {
                let members = fields.iter().zip(array.as_struct().columns());
                Self::Struct(arena.alloc_slice_fill_iter(members.map(|(field, child)| {
                    (field.name().as_str(), Column::of_field(Some(field), child, arena))
                })))
            }
            Map(..) if Ty::of(array.as_map().key_type()) == Ty::Str => {
                let maps = array.as_map();
                let (key, value) = maps.entries_fields();
                let (keys, values) =
                    (nested(Some(key), maps.keys()), nested(Some(value), maps.values()));
                Self::Map {
                    extents: Extents::Offsets(Numbers::I32(maps.value_offsets())),
                    keys,
                    values,
                }
            }
            Union(fields, _) => {
                let union = array.as_union();
                let variant = |position: usize| {
                    let (id, field) = &fields[position];
                    (*id, Column::of_field(Some(field), union.child(*id), arena))
                };
                Self::Union(union, arena.alloc_slice_fill_with(fields.len(), variant))
            }
            Map(..) | Interval(_) => Self::Opaque,
        }
    }
}

impl<'a> Column<'a> {
    pub(crate) const NULL: Self =
        Self { values: Values::Null, nulls: None, meaning: Meaning::Plain };

    /// Views `array`, of which only its `field` can tell that it holds UUIDs. Only the descriptions of
    /// arrays go into `arena`.
    pub(crate) fn of_field(field: Option<&Field>, array: &'a dyn Array, arena: &'a Bump) -> Self {
        Self {
            values: Values::of(array, field, arena),
            nulls: Bits::of_nulls(array),
            meaning: Meaning::of(array.data_type()),
        }
    }

    /// Values that are in no Arrow array, but are laid out as in one of `data_type`.
    pub(crate) fn new(values: Values<'a>, nulls: Bits<'a>, data_type: &DataType) -> Self {
        Self { values, nulls: Some(nulls), meaning: Meaning::of(data_type) }
    }

    /// Whether rows can be missing although `nulls` says they are not.
    pub(crate) fn hides_nulls(&self) -> bool {
        use Values::*;
        match self.values {
            Null | Union(..) | Binary(..) | WideDecimals { .. } => true,
            Dictionary { entries: inner, .. } | Runs { runs: inner, .. } => {
                inner.nulls.is_some() || inner.hides_nulls()
            }
            Bool(_) | Numbers(_) | Halves(_) | Text(_) | LargeText(_) | Views(_) | Uuids(_)
            | Addresses(_) => false,
            Packed { .. } | Data(_) | List { .. } | Struct(_) | Map { .. } | Opaque => false,
        }
    }

    pub(crate) fn is_null(&self, row: usize) -> bool {
        use Values::*;
        self.nulls.is_some_and(|nulls| !nulls.get(row))
            || match self.values {
                Null => true,
                Binary(array, bytes_of) => std::str::from_utf8(bytes_of(array, row)).is_err(),
                WideDecimals { digits, scale, kind } => {
                    narrowed(digits[row], scale.into(), kind).is_missing()
                }
                Dictionary { keys, entries, .. } => entries.is_null(keys.position(row)),
                Runs { run_of, runs } => runs.is_null(run_of(row)),
                Union(union, variants) => {
                    variant_of(union, variants, row).is_null(union.value_offset(row))
                }
                Bool(_) | Numbers(_) | Halves(_) | Text(_) | LargeText(_) | Views(_) | Uuids(_)
                | Addresses(_) => false,
                Packed { .. } | Data(_) | List { .. } | Struct(_) | Map { .. } | Opaque => false,
            }
    }

    /// The value in `row`. Lists, structs and the text of a UUID are laid out in `arena`.
    pub(crate) fn read<'r>(&self, row: usize, arena: &'r Bump) -> Datum<'r>
    where
        'a: 'r,
    {
        if self.nulls.is_some_and(|nulls| !nulls.get(row)) {
            return Datum::Missing;
        }
        match self.values {
            Values::Null => Datum::Missing,
            Values::Bool(bits) => Datum::Bool(bits.get(row)),
            Values::Numbers(numbers) => numbers.datum(row, self.meaning),
            Values::Halves(halves) => Datum::Float(halves.value(row).into()),
            Values::WideDecimals { digits, scale, kind } => {
                narrowed(digits[row], scale.into(), kind)
            }
            Values::Text(texts) => Datum::Str(texts.value(row)),
            Values::LargeText(texts) => Datum::Str(texts.value(row)),
            Values::Packed { offsets, text } => {
                Datum::Str(&text[offsets[row] as usize..offsets[row + 1] as usize])
            }
            Values::Data(data) => data[row],
            Values::Views(texts) => Datum::Str(texts.value(row)),
            Values::Binary(array, bytes_of) => {
                std::str::from_utf8(bytes_of(array, row)).map_or(Datum::Missing, Datum::Str)
            }
            Values::Uuids(uuids) => Datum::Str(arena.alloc_str(
                uuid::Uuid::from_bytes(uuids[row]).hyphenated().encode_lower(&mut [0; 36]),
            )),
            Values::Addresses(addresses) => Datum::Address(Address(addresses[row])),
            Values::Dictionary { keys, entries, .. } => entries.read(keys.position(row), arena),
            Values::Runs { run_of, runs } => runs.read(run_of(row), arena),
            Values::List { extents, items } => Datum::List(
                arena.alloc_slice_fill_iter(extents.of(row).map(|item| items.read(item, arena))),
            ),
            Values::Struct(members) => Datum::Struct(arena.alloc_slice_fill_iter(
                members.iter().map(|(name, member)| (*name, member.read(row, arena))),
            )),
            Values::Map { extents, keys, values } => {
                let entry =
                    |at| Some((text_of(keys.read(at, arena), arena)?, values.read(at, arena)));
                let entries = extents.of(row).filter_map(entry);
                Datum::Struct(
                    bumpalo::collections::Vec::from_iter_in(entries, arena).into_bump_slice(),
                )
            }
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
