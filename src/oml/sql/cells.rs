//! SQLite values as bytes, for keys and cached rows, and as columns.

use rusqlite::types::ValueRef;

use crate::column::Builder;
use crate::diagnostic::Result;
use crate::oml::column::{Cells, Column, Kind, Part};
use crate::scalar::encoding;
use crate::scalar::number::FLOAT_DIGITS;
use crate::types::Datum;

const NULL: u8 = 0;
const INTEGER: u8 = 1;
const REAL: u8 = 2;
const TEXT: u8 = 3;

fn push_number(tag: u8, bits: [u8; 8], out: &mut Vec<u8>) {
    out.push(tag);
    out.extend_from_slice(&bits);
}

fn push_text(out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) {
    push_number(TEXT, [0; 8], out);
    let start = out.len();
    write(out);
    let length = (out.len() - start) as u64;
    out[start - 8..start].copy_from_slice(&length.to_le_bytes());
}

/// A record's value as it is bound: a bool is 0 or 1, and what SQLite has no number for is its text form.
pub(super) fn push_parameter(cells: Option<&Cells>, row: usize, out: &mut Vec<u8>) {
    match cells {
        None => out.push(NULL),
        Some(Cells::Digit(values)) => push_number(INTEGER, values[row].to_le_bytes(), out),
        Some(Cells::Float(values)) => push_number(REAL, values[row].to_le_bytes(), out),
        Some(Cells::Decimal(values)) if let Some(whole) = values.integer(row) => {
            push_number(INTEGER, whole.to_le_bytes(), out)
        }
        Some(Cells::Decimal(values)) if is_short_fraction(&values.text(row)) => {
            push_number(REAL, values.float(row).to_le_bytes(), out)
        }
        Some(Cells::Bool(values)) => {
            push_number(INTEGER, i64::from(values.value(row)).to_le_bytes(), out)
        }
        Some(
            other @ (Cells::Chars(_)
            | Cells::Decimal(_)
            | Cells::Ip(_)
            | Cells::Time(_)
            | Cells::Array(..)
            | Cells::Obj(_)),
        ) => push_text(out, |out| other.write_text(row, out)),
    }
}

/// A longer one is bound as text, which SQLite rounds only beside a column of floats.
fn is_short_fraction(text: &str) -> bool {
    text.contains('.') && text.bytes().filter(u8::is_ascii_digit).count() <= FLOAT_DIGITS
}

pub(super) fn push_cell(value: ValueRef, out: &mut Vec<u8>) {
    match value {
        ValueRef::Null => out.push(NULL),
        ValueRef::Integer(number) => push_number(INTEGER, number.to_le_bytes(), out),
        ValueRef::Real(number) => push_number(REAL, number.to_le_bytes(), out),
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => {
            push_text(out, |out| encoding::write_bytes(bytes, out))
        }
    }
}

/// The values that were pushed.
pub(super) fn values(mut bytes: &[u8]) -> impl Iterator<Item = ValueRef<'_>> {
    std::iter::from_fn(move || {
        let tag = *bytes.split_off_first()?;
        if tag == NULL {
            return Some(ValueRef::Null);
        }
        let bits: [u8; 8] = bytes.split_off(..8)?.try_into().ok()?;
        Some(match tag {
            INTEGER => ValueRef::Integer(i64::from_le_bytes(bits)),
            REAL => ValueRef::Real(f64::from_le_bytes(bits)),
            _ => ValueRef::Text(bytes.split_off(..u64::from_le_bytes(bits) as usize)?),
        })
    })
}

/// Builds a column of cells, which SQLite lets differ in type from row to row.
pub(super) struct ColumnBuilder([Builder; 3]);

impl ColumnBuilder {
    const KINDS: [Kind; 3] = [Kind::Digit, Kind::Float, Kind::Chars];

    pub fn several(count: usize) -> Result<Vec<Self>> {
        let one = |_| {
            let [digits, floats, texts] = Self::KINDS.map(Kind::builder);
            Ok(Self([digits?, floats?, texts?]))
        };
        (0..count).map(one).collect()
    }

    pub fn push(&mut self, cell: ValueRef) {
        let value = match cell {
            ValueRef::Null => Datum::Missing,
            ValueRef::Integer(number) => Datum::Int(number.into()),
            ValueRef::Real(number) => Datum::Float(number),
            ValueRef::Text(bytes) | ValueRef::Blob(bytes) => {
                Datum::Str(&String::from_utf8_lossy(bytes))
            }
        };
        self.0.iter_mut().for_each(|builder| builder.push(value));
    }

    /// The column has a fixed part of the `declared` type, and a part for each other type that occurred.
    pub fn finish(self, declared: Option<Kind>) -> Result<Column> {
        let len = self.0[0].len();
        let part = |(kind, builder)| Part::built(kind, declared == Some(kind), builder);
        let mut parts =
            Self::KINDS.into_iter().zip(self.0).map(part).collect::<Result<Vec<_>>>()?;
        parts.retain(|part| part.fixed || !part.is_vacant());
        Ok(Column::from_parts(len, parts))
    }
}
