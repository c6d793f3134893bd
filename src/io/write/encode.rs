//! The values of any Arrow array, as JSON or as plain text.

use std::fmt::Write;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrowPrimitiveType, OffsetSizeTrait};
use arrow_buffer::{ArrowNativeType, NullBuffer};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{DataType, TimeUnit};

use super::scalars::write_address;
use crate::scalar::time::write_date;
use crate::scalar::{boolean, json, time};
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
    /// A dictionary or union: each row is some row of one of the encoders.
    Choice(Box<dyn Fn(usize) -> (usize, usize) + 'a>, Vec<Encoder<'a>>),
}

/// What a value is, to a format that aligns or defuses.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Written {
    Nothing,
    Literal,
    Text,
}

impl<'a> Encoder<'a> {
    /// JSON has no NaN, so `nan` is written for it.
    pub fn new(array: &'a dyn Array, nan: &'static str) -> Result<Self> {
        Ok(Self { nulls: array.logical_nulls(), form: form(array, nan)? })
    }

    /// Encodes rows as objects of `columns`.
    pub(super) fn of_rows(
        columns: impl Iterator<Item = (&'a str, &'a dyn Array)>,
        nan: &'static str,
    ) -> Result<Self> {
        Ok(Self { nulls: None, form: members(columns, nan)? })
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
    pub(super) fn text(&self, row: usize, out: &mut String) -> Written {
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

fn form<'a>(array: &'a dyn Array, nan: &'static str) -> Result<Form<'a>> {
    let child = |values: &'a dyn Array| Encoder::new(values, nan).map(Box::new);
    Ok(match array.data_type() {
        DataType::Boolean => {
            let array = array.as_boolean();
            Form::Literal(Box::new(|row, out| out.push_str(boolean::word(array.value(row)))))
        }
        DataType::Int64 => integers::<Int64Type>(array),
        DataType::Int32 => integers::<Int32Type>(array),
        DataType::UInt64 => integers::<UInt64Type>(array),
        DataType::Float64 => Form::Float(
            primitive::<Float64Type>(array, |value, out| {
                out.push_str(ryu::Buffer::new().format(value))
            }),
            nan,
        ),
        DataType::Float32 | DataType::Float16 => Form::Float(formatted(array)?, nan),
        number if number.is_numeric() => Form::Literal(formatted(array)?),
        DataType::Utf8 => strings::<i32>(array),
        DataType::LargeUtf8 => strings::<i64>(array),
        DataType::Utf8View => {
            let array = array.as_string_view();
            Form::Text(Box::new(|row| array.value(row)))
        }
        DataType::FixedSizeBinary(17) => {
            let array = array.as_fixed_size_binary();
            Form::Formatted(Box::new(|row, out| write_address(array.value(row), out)))
        }
        DataType::Date32 => Form::Formatted(primitive::<Date32Type>(array, |days, out| {
            write_date(days.into(), out)
        })),
        DataType::Date64 => Form::Formatted(primitive::<Date64Type>(array, |millis, out| {
            write_date(millis.div_euclid(86_400_000), out)
        })),
        DataType::Timestamp(unit, zone) => match unit {
            TimeUnit::Second => timestamps::<TimestampSecondType>(array, 1, zone.is_some()),
            TimeUnit::Millisecond => {
                timestamps::<TimestampMillisecondType>(array, 1_000, zone.is_some())
            }
            TimeUnit::Microsecond => {
                timestamps::<TimestampMicrosecondType>(array, 1_000_000, zone.is_some())
            }
            TimeUnit::Nanosecond => {
                timestamps::<TimestampNanosecondType>(array, 1_000_000_000, zone.is_some())
            }
        },
        DataType::List(_) => Form::List(
            bounds(array.as_list::<i32>().offsets()),
            child(array.as_list::<i32>().values())?,
        ),
        DataType::LargeList(_) => Form::List(
            bounds(array.as_list::<i64>().offsets()),
            child(array.as_list::<i64>().values())?,
        ),
        DataType::ListView(_) => list_view::<i32>(array, nan)?,
        DataType::LargeListView(_) => list_view::<i64>(array, nan)?,
        &DataType::FixedSizeList(_, size) => {
            let size = size as usize;
            Form::List(
                Box::new(move |row| row * size..(row + 1) * size),
                child(array.as_fixed_size_list().values())?,
            )
        }
        DataType::Map(..) => {
            Form::List(bounds(array.as_map().offsets()), child(array.as_map().entries())?)
        }
        DataType::Struct(fields) => {
            let columns = array.as_struct().columns().iter().map(|column| column.as_ref());
            members(fields.iter().map(|field| field.name().as_str()).zip(columns), nan)?
        }
        DataType::Dictionary(..) => {
            let array = array.as_any_dictionary();
            let keys = if array.values().is_empty() { Vec::new() } else { array.normalized_keys() };
            Form::Choice(Box::new(move |row| (0, keys[row])), vec![*child(array.values())?])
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
                .map(|(id, _)| Encoder::new(array.child(id), nan))
                .collect::<Result<_>>()?;
            Form::Choice(
                Box::new(move |row| {
                    (positions[array.type_id(row) as usize].into(), array.value_offset(row))
                }),
                variants,
            )
        }
        _ => Form::Formatted(formatted(array)?),
    })
}

fn members<'a>(
    columns: impl Iterator<Item = (&'a str, &'a dyn Array)>,
    nan: &'static str,
) -> Result<Form<'a>> {
    let member = |(name, column)| {
        let mut key = String::new();
        json::write_string(name, &mut key);
        Ok((key + ":", Encoder::new(column, nan)?))
    };
    columns.map(member).collect::<Result<_>>().map(Form::Struct)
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

fn timestamps<T: ArrowTimestampType>(
    array: &dyn Array,
    per_second: i64,
    is_zoned: bool,
) -> Form<'_> {
    Form::Formatted(primitive::<T>(array, move |ticks, out| {
        time::write(ticks, per_second, b'T', out);
        out.push_str(if is_zoned { "Z" } else { "" });
    }))
}

fn strings<O: OffsetSizeTrait>(array: &dyn Array) -> Form<'_> {
    let array = array.as_string::<O>();
    Form::Text(Box::new(|row| array.value(row)))
}

fn bounds<O: ArrowNativeType>(offsets: &[O]) -> Bounds<'_> {
    Box::new(|row| offsets[row].as_usize()..offsets[row + 1].as_usize())
}

fn list_view<'a, O: OffsetSizeTrait>(array: &'a dyn Array, nan: &'static str) -> Result<Form<'a>> {
    let array = array.as_list_view::<O>();
    let bounds = |row| {
        array.value_offset(row).as_usize()
            ..(array.value_offset(row) + array.value_size(row)).as_usize()
    };
    Ok(Form::List(Box::new(bounds), Box::new(Encoder::new(array.values(), nan)?)))
}

/// Arrow's own text, for the rarer types.
fn formatted(array: &dyn Array) -> Result<Writes<'_>> {
    const OPTIONS: FormatOptions<'static> = FormatOptions::new();
    let formatter = ArrayFormatter::try_new(array, &OPTIONS).map_err(|cause| {
        Error::new(ErrorKind::Input, format!("cannot write {} as text: {cause}", array.data_type()))
    })?;
    Ok(Box::new(move |row, out| _ = write!(out, "{}", formatter.value(row))))
}
