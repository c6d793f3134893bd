//! The values of any Arrow array, as JSON or as plain text.

use std::fmt::{Display, Write};

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{
    Array, ArrayAccessor, ArrayRef, ArrowPrimitiveType, OffsetSizeTrait, downcast_run_array,
};
use arrow_buffer::{ArrowNativeType, NullBuffer};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{DataType, Field, FieldRef, Fields, TimeUnit};

use crate::scalar::time::write_date;
use crate::scalar::{address, boolean, encoding, json, number, time};
use crate::types::{Address, is_uuid, nanos_per};
use crate::{Error, ErrorKind, Result};

/// Appends the text of a row.
type Writes<'a> = Box<dyn Fn(usize, &mut String) + 'a>;
/// The range of a list's elements.
type Bounds<'a> = Box<dyn Fn(usize) -> std::ops::Range<usize> + 'a>;

pub(in crate::io) struct Encoder<'a> {
    nulls: Option<NullBuffer>,
    form: Form<'a>,
}

enum Form<'a> {
    /// The same in JSON as in text.
    Literal(Writes<'a>),
    /// With its spelling of NaN in JSON.
    Float(Writes<'a>, &'static str),
    Text(Box<dyn Fn(usize) -> &'a str + 'a>),
    /// A string in JSON.
    Formatted(Writes<'a>),
    List(Bounds<'a>, Box<Encoder<'a>>),
    /// Each member with its `"key":`.
    Struct(Vec<(String, Encoder<'a>)>),
    /// A dictionary, runs or a union: each row is some row of one of the encoders.
    Choice(Box<dyn Fn(usize) -> (usize, usize) + 'a>, Vec<Encoder<'a>>),
}

/// What a value is, to a format that aligns or defuses.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::io) enum Written {
    Nothing,
    Literal,
    Text,
}

impl<'a> Encoder<'a> {
    /// JSON has no NaN, so `nan` is written for it. `field` tells a UUID from other bytes.
    pub fn of(field: &Field, array: &'a dyn Array, nan: &'static str) -> Result<Self> {
        Ok(Self { nulls: array.logical_nulls(), form: form(field, array, nan)? })
    }

    /// Encodes rows as objects of `columns`.
    pub(super) fn of_rows(fields: &Fields, columns: &'a [ArrayRef]) -> Result<Self> {
        Ok(Self { nulls: None, form: members(fields, columns, "null")? })
    }

    fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    /// Objects leave out their null members.
    pub fn json(&self, row: usize, out: &mut String) {
        match &self.form {
            _ if self.is_null(row) => out.push_str("null"),
            Form::Literal(write) => write(row, out),
            Form::Float(write, nan) => {
                let start = out.len();
                write(row, out);
                let respelled = match &out[start..] {
                    "NaN" => nan,
                    "inf" => "1e999",
                    "-inf" => "-1e999",
                    _ => return,
                };
                out.replace_range(start.., respelled);
            }
            Form::Text(text) => json::write_string(text(row), out),
            Form::Formatted(write) => {
                out.push('"');
                let start = out.len();
                write(row, out);
                if out[start..].bytes().any(json::needs_escape) {
                    json::escape(&out.split_off(start), out);
                }
                out.push('"');
            }
            Form::List(bounds, item) => {
                out.push('[');
                for (position, element) in bounds(row).enumerate() {
                    if position > 0 {
                        out.push(',');
                    }
                    item.json(element, out);
                }
                out.push(']');
            }
            Form::Struct(members) => {
                out.push('{');
                for (position, (key, member)) in
                    members.iter().filter(|(_, member)| !member.is_null(row)).enumerate()
                {
                    if position > 0 {
                        out.push(',');
                    }
                    out.push_str(key);
                    member.json(row, out);
                }
                out.push('}');
            }
            Form::Choice(choose, encoders) => {
                let (encoder, row) = choose(row);
                encoders[encoder].json(row, out);
            }
        }
    }

    /// Scalars are unquoted, lists and structs are JSON, and null is nothing.
    pub fn text(&self, row: usize, out: &mut String) -> Written {
        match &self.form {
            _ if self.is_null(row) => return Written::Nothing,
            Form::Literal(write) | Form::Float(write, _) => {
                write(row, out);
                return Written::Literal;
            }
            Form::Text(text) => out.push_str(text(row)),
            Form::Formatted(write) => write(row, out),
            Form::List(..) | Form::Struct(_) => self.json(row, out),
            Form::Choice(choose, encoders) => {
                let (encoder, row) = choose(row);
                return encoders[encoder].text(row, out);
            }
        }
        Written::Text
    }

    /// Like [`text`](Self::text), but a list is its elements with commas between.
    pub(super) fn display(&self, row: usize, out: &mut String) -> Written {
        let Form::List(bounds, item) = &self.form else { return self.text(row, out) };
        for (position, element) in bounds(row).enumerate().filter(|_| !self.is_null(row)) {
            out.push_str(if position > 0 { ", " } else { "" });
            item.text(element, out);
        }
        Written::Text
    }
}

fn form<'a>(field: &Field, array: &'a dyn Array, nan: &'static str) -> Result<Form<'a>> {
    let list = |item: &Field, bounds, values: &'a dyn Array| {
        Ok::<_, Error>(Form::List(bounds, Box::new(Encoder::of(item, values, nan)?)))
    };
    Ok(match array.data_type() {
        DataType::Null => Form::Text(Box::new(|_| "")),
        DataType::Boolean => {
            let array = array.as_boolean();
            Form::Literal(Box::new(|row, out| out.push_str(boolean::word(array.value(row)))))
        }
        DataType::Int8 => integers::<Int8Type>(array),
        DataType::Int16 => integers::<Int16Type>(array),
        DataType::Int32 => integers::<Int32Type>(array),
        DataType::Int64 => integers::<Int64Type>(array),
        DataType::UInt8 => integers::<UInt8Type>(array),
        DataType::UInt16 => integers::<UInt16Type>(array),
        DataType::UInt32 => integers::<UInt32Type>(array),
        DataType::UInt64 => integers::<UInt64Type>(array),
        DataType::Float16 => Form::Float(formatted(array)?, nan),
        DataType::Float32 => Form::Float(floats::<Float32Type>(array), nan),
        DataType::Float64 => Form::Float(floats::<Float64Type>(array), nan),
        &DataType::Decimal32(_, scale) => decimals::<Decimal32Type>(array, scale),
        &DataType::Decimal64(_, scale) => decimals::<Decimal64Type>(array, scale),
        &DataType::Decimal128(_, scale) => decimals::<Decimal128Type>(array, scale),
        &DataType::Decimal256(_, scale) => decimals::<Decimal256Type>(array, scale),
        DataType::Utf8 => strings::<i32>(array),
        DataType::LargeUtf8 => strings::<i64>(array),
        DataType::Utf8View => {
            let array = array.as_string_view();
            Form::Text(Box::new(|row| array.value(row)))
        }
        DataType::Binary => bytes(array.as_binary::<i32>(), encoding::write_hex),
        DataType::LargeBinary => bytes(array.as_binary::<i64>(), encoding::write_hex),
        DataType::BinaryView => bytes(array.as_binary_view(), encoding::write_hex),
        &DataType::FixedSizeBinary(width) if width == Address::WIDTH as i32 => {
            let addresses = array.as_fixed_size_binary().value_data().as_chunks().0;
            Form::Formatted(Box::new(|row, out| address::write(Address(addresses[row]), out)))
        }
        DataType::FixedSizeBinary(16) if is_uuid(field) => {
            bytes(array.as_fixed_size_binary(), encoding::write_uuid)
        }
        DataType::FixedSizeBinary(_) => bytes(array.as_fixed_size_binary(), encoding::write_hex),
        DataType::Date32 => ticks(array, write_date),
        DataType::Date64 => {
            ticks(array, |millis, out| write_date(millis.div_euclid(86_400_000), out))
        }
        &DataType::Timestamp(unit, ref zone) => {
            let zone = zone.as_ref().map_or("", |_| "Z");
            nanos(array, unit, move |nanos, out| {
                time::write(nanos, b'T', out);
                out.push_str(zone);
            })
        }
        &DataType::Duration(unit) => nanos(array, unit, time::write_duration),
        &(DataType::Time32(unit) | DataType::Time64(unit)) => {
            nanos(array, unit, time::write_time_of_day)
        }
        DataType::Interval(_) => Form::Formatted(formatted(array)?),
        DataType::List(item) => {
            list(item, bounds(array.as_list::<i32>().offsets()), array.as_list::<i32>().values())?
        }
        DataType::LargeList(item) => {
            list(item, bounds(array.as_list::<i64>().offsets()), array.as_list::<i64>().values())?
        }
        DataType::ListView(item) => {
            list(item, views::<i32>(array), array.as_list_view::<i32>().values())?
        }
        DataType::LargeListView(item) => {
            list(item, views::<i64>(array), array.as_list_view::<i64>().values())?
        }
        DataType::FixedSizeList(item, size) => {
            let size = *size as usize;
            list(
                item,
                Box::new(move |row| row * size..(row + 1) * size),
                array.as_fixed_size_list().values(),
            )?
        }
        DataType::Map(entry, _) => {
            list(entry, bounds(array.as_map().offsets()), array.as_map().entries())?
        }
        DataType::Struct(fields) => members(fields, array.as_struct().columns(), nan)?,
        DataType::Dictionary(..) => {
            let array = array.as_any_dictionary();
            let keys = if array.values().is_empty() { Vec::new() } else { array.normalized_keys() };
            Form::Choice(
                Box::new(move |row| (0, keys[row])),
                vec![Encoder::of(field, array.values(), nan)?],
            )
        }
        DataType::RunEndEncoded(_, values) => {
            let field = if is_uuid(field) { field } else { values };
            downcast_run_array!(
                array => Form::Choice(Box::new(|row| (0, array.get_physical_index(row))), vec![Encoder::of(field, array.values(), nan)?]),
                other => unreachable!("{other} is run-end encoded")
            )
        }
        DataType::Union(fields, _) => {
            let array = array.as_union();
            let mut positions = [0; 128];
            fields
                .iter()
                .enumerate()
                .for_each(|(position, (id, _))| positions[id as usize] = position as u8);
            let variants = fields
                .iter()
                .map(|(id, variant)| Encoder::of(variant, array.child(id), nan))
                .collect::<Result<_>>()?;
            Form::Choice(
                Box::new(move |row| {
                    (positions[array.type_id(row) as usize].into(), array.value_offset(row))
                }),
                variants,
            )
        }
    })
}

fn members<'a>(fields: &Fields, columns: &'a [ArrayRef], nan: &'static str) -> Result<Form<'a>> {
    let member = |(field, column): (&FieldRef, &'a ArrayRef)| {
        let mut key = String::new();
        json::write_string(field.name(), &mut key);
        Ok((key + ":", Encoder::of(field, column, nan)?))
    };
    fields.iter().zip(columns).map(member).collect::<Result<_>>().map(Form::Struct)
}

fn primitive<'a, T: ArrowPrimitiveType>(
    array: &'a dyn Array,
    write: impl Fn(T::Native, &mut String) + 'a,
) -> Writes<'a> {
    let values = array.as_primitive::<T>().values();
    Box::new(move |row, out| write(values[row], out))
}

fn integers<T: ArrowPrimitiveType<Native: itoa::Integer>>(array: &dyn Array) -> Form<'_> {
    Form::Literal(primitive::<T>(array, |value, out| {
        out.push_str(itoa::Buffer::new().format(value))
    }))
}

fn floats<T: ArrowPrimitiveType<Native: ryu::Float>>(array: &dyn Array) -> Writes<'_> {
    primitive::<T>(array, |value, out| out.push_str(ryu::Buffer::new().format(value)))
}

fn decimals<T: ArrowPrimitiveType<Native: Display>>(array: &dyn Array, scale: i8) -> Form<'_> {
    Form::Literal(primitive::<T>(array, move |digits, out| {
        out.push_str(&number::decimal_text(digits, scale))
    }))
}

fn ticks<'a>(array: &dyn Array, write: impl Fn(i64, &mut String) + 'a) -> Form<'a> {
    let values = time::ticks(array);
    Form::Formatted(Box::new(move |row, out| write(values[row], out)))
}

fn nanos<'a>(
    array: &dyn Array,
    unit: TimeUnit,
    write: impl Fn(i128, &mut String) + 'a,
) -> Form<'a> {
    let tick = i128::from(nanos_per(unit));
    ticks(array, move |ticks, out| write(i128::from(ticks) * tick, out))
}

fn bytes<'a>(
    array: impl ArrayAccessor<Item = &'a [u8]> + 'a,
    write: impl Fn(&[u8], &mut String) + 'a,
) -> Form<'a> {
    Form::Formatted(Box::new(move |row, out| write(array.value(row), out)))
}

fn strings<O: OffsetSizeTrait>(array: &dyn Array) -> Form<'_> {
    let array = array.as_string::<O>();
    Form::Text(Box::new(|row| array.value(row)))
}

fn bounds<O: ArrowNativeType>(offsets: &[O]) -> Bounds<'_> {
    Box::new(|row| offsets[row].as_usize()..offsets[row + 1].as_usize())
}

fn views<O: OffsetSizeTrait>(array: &dyn Array) -> Bounds<'_> {
    let (offsets, sizes) = (array.as_list_view::<O>().offsets(), array.as_list_view::<O>().sizes());
    Box::new(|row| offsets[row].as_usize()..(offsets[row] + sizes[row]).as_usize())
}

/// Arrow's own text, for the rarer types.
fn formatted(array: &dyn Array) -> Result<Writes<'_>> {
    const OPTIONS: FormatOptions<'static> = FormatOptions::new();
    let formatter = ArrayFormatter::try_new(array, &OPTIONS).map_err(|cause| {
        Error::new(ErrorKind::Input, format!("cannot write {} as text: {cause}", array.data_type()))
    })?;
    Ok(Box::new(move |row, out| _ = write!(out, "{}", formatter.value(row))))
}
