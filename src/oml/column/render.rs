//! Row-by-row access to a column, and the text and JSON forms of its values.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer, ScalarBuffer};

use super::layout::{Decimals, Times};
use super::text::MAX_BYTES;
use super::{Column, Data, Kind, Part, Text};
use crate::diagnostic::Result;
use crate::scalar::{address, boolean, json, number, time};
use crate::types::Address;

/// The values of one part. Those of missing rows are arbitrary.
pub(crate) enum Cells {
    Chars(Text),
    Digit(ScalarBuffer<i64>),
    Float(ScalarBuffer<f64>),
    /// Floats that are stored exactly.
    Decimal(Decimals),
    Bool(BooleanBuffer),
    Ip(Addresses),
    Time(Times),
    Array(OffsetBuffer<i32>, Reader),
    /// Sorted by name.
    Obj(Vec<(Arc<str>, Reader)>),
}

pub(crate) struct Addresses(Buffer);

impl Addresses {
    #[inline]
    pub fn get(&self, row: usize) -> Address {
        Address(self.0.as_slice().as_chunks().0[row])
    }
}

/// The values of a whole column.
pub(crate) struct Reader(Vec<(Option<NullBuffer>, Cells)>);

impl Reader {
    pub fn of(column: &Column) -> Result<Self> {
        let filled = column.parts.iter().filter(|part| !part.is_vacant());
        Ok(Self(filled.map(|part| Ok((part.nulls(), Cells::of(part)?))).collect::<Result<_>>()?))
    }

    /// The cells that hold this row's value, unless it is missing.
    #[inline]
    pub fn at(&self, row: usize) -> Option<&Cells> {
        self.0
            .iter()
            .find(|(nulls, _)| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)))
            .map(|(_, cells)| cells)
    }

    pub fn text_size_hint(&self, rows: usize) -> usize {
        self.0.iter().map(|(_, cells)| cells.text_size_hint(rows)).max().unwrap_or(0)
    }
}

impl Cells {
    pub fn of(part: &Part) -> Result<Self> {
        Ok(match (&part.data, part.kind) {
            (Data::List(list), _) => Self::Array(list.offsets.clone(), Reader::of(&list.items)?),
            (Data::Object(object), _) => {
                let members = object
                    .members
                    .iter()
                    .map(|(name, member)| Ok((name.clone(), Reader::of(member)?)));
                let mut members = members.collect::<Result<Vec<_>>>()?;
                members.sort_by(|a, b| a.0.cmp(&b.0));
                Self::Obj(members)
            }
            (_, Kind::Digit) => {
                Self::Digit(part.canonical()?.as_primitive::<Int64Type>().values().clone())
            }
            (_, Kind::Float) if part.is_decimal() => Self::Decimal(Decimals::of(part)?),
            (_, Kind::Float) => {
                Self::Float(part.canonical()?.as_primitive::<Float64Type>().values().clone())
            }
            (_, Kind::Bool) => Self::Bool(part.canonical()?.as_boolean().values().clone()),
            (_, Kind::Ip) => {
                Self::Ip(Addresses(part.canonical()?.as_fixed_size_binary().values().clone()))
            }
            (_, Kind::Time) => Self::Time(Times::new(&part.plain()?)),
            (_, Kind::Chars | Kind::Array | Kind::Obj) => Self::Chars(Text::of(part)?),
        })
    }

    /// About how many bytes the text forms of `rows` values take.
    pub fn text_size_hint(&self, rows: usize) -> usize {
        match self {
            Self::Chars(text) => text.total_bytes(),
            Self::Digit(_) | Self::Bool(_) => rows * 8,
            Self::Float(_)
            | Self::Decimal(_)
            | Self::Ip(_)
            | Self::Time(_)
            | Self::Array(..)
            | Self::Obj(_) => rows * 20,
        }
    }

    #[inline(always)]
    pub fn write_text(&self, row: usize, out: &mut Vec<u8>) {
        match self {
            Self::Chars(text) => out.extend_from_slice(text.get(row).as_bytes()),
            Self::Digit(values) => number::write_integer(values[row], out),
            Self::Float(values) => number::write_plain_float(values[row], out),
            Self::Bool(values) => {
                out.extend_from_slice(boolean::word(values.value(row)).as_bytes())
            }
            Self::Ip(values) => address::write(values.get(row), out),
            Self::Time(values) => time::write(values.nanos(row), b' ', out),
            Self::Decimal(values) => out.extend_from_slice(values.text(row).as_bytes()),
            Self::Array(..) | Self::Obj(_) => self.write_nested(row, false, out),
        }
    }

    pub fn write_json(&self, row: usize, out: &mut Vec<u8>) {
        match self {
            Self::Chars(text) => json::write_string(text.get(row), out),
            Self::Float(values) => {
                out.extend_from_slice(serde_json::Value::from(values[row]).to_string().as_bytes())
            }
            Self::Decimal(values) => {
                let text = values.text(row);
                out.extend_from_slice(text.as_bytes());
                out.extend_from_slice(if values.scale > 0 && !text.contains('.') {
                    b".0"
                } else {
                    b""
                });
            }
            Self::Digit(_) | Self::Bool(_) => self.write_text(row, out),
            Self::Ip(_) | Self::Time(_) => {
                out.push(b'"');
                self.write_text(row, out);
                out.push(b'"');
            }
            Self::Array(..) | Self::Obj(_) => self.write_nested(row, true, out),
        }
    }

    #[inline(never)]
    fn write_nested(&self, row: usize, as_json: bool, out: &mut Vec<u8>) {
        let comma: &[u8] = if as_json { b"," } else { b", " };
        let write = |cells: Option<&Self>, row, out: &mut Vec<u8>| match cells {
            // The column is refused anyway; this only stops it from growing.
            _ if out.len() > MAX_BYTES => {}
            Some(cells) if as_json => cells.write_json(row, out),
            Some(cells) => cells.write_text(row, out),
            None => out.extend_from_slice(b"null"),
        };
        if let Self::Array(offsets, items) = self {
            out.push(b'[');
            for (position, item) in (offsets[row] as usize..offsets[row + 1] as usize).enumerate() {
                out.extend_from_slice(if position == 0 { b"" } else { comma });
                write(items.at(item), item, out);
            }
            out.push(b']');
        } else if let Self::Obj(members) = self {
            out.push(b'{');
            let present = members.iter().filter_map(|(name, member)| Some((name, member.at(row)?)));
            for (position, (name, cells)) in present.enumerate() {
                out.extend_from_slice(if position == 0 { b"" } else { comma });
                if as_json {
                    json::write_string(name, out);
                } else {
                    out.extend_from_slice(name.as_bytes());
                }
                out.push(if as_json { b':' } else { b'=' });
                write(Some(cells), row, out);
            }
            out.push(b'}');
        }
    }
}
