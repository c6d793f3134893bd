//! SQLite values as bytes, for keys and cached rows, and as columns.

use std::sync::Arc;

use arrow_array::builder::{Float64Builder, Int64Builder, StringViewBuilder};
use arrow_array::{ArrayRef, builder::ArrayBuilder};
use rusqlite::types::ValueRef;

use crate::oml::column::{Cells, Column, Kind, Part};
use crate::scalar::encoding;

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
        Some(Cells::Decimal(values)) if values.text(row).contains('.') => {
            push_number(REAL, values.float(row).to_le_bytes(), out)
        }
        Some(Cells::Bool(values)) => {
            push_number(INTEGER, i64::from(values.value(row)).to_le_bytes(), out)
        }
        Some(other) => push_text(out, |out| other.write_text(row, out)),
    }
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
#[derive(Default)]
pub(super) struct ColumnBuilder {
    len: usize,
    digits: Int64Builder,
    floats: Float64Builder,
    texts: StringViewBuilder,
}

impl ColumnBuilder {
    pub fn push(&mut self, value: ValueRef) {
        match value {
            ValueRef::Null => {}
            ValueRef::Integer(number) => {
                self.digits.append_nulls(self.len - self.digits.len());
                self.digits.append_value(number);
            }
            ValueRef::Real(number) => {
                self.floats.append_nulls(self.len - self.floats.len());
                self.floats.append_value(number);
            }
            ValueRef::Text(bytes) | ValueRef::Blob(bytes) => {
                (self.texts.len()..self.len).for_each(|_| self.texts.append_null());
                self.texts.append_value(String::from_utf8_lossy(bytes));
            }
        }
        self.len += 1;
    }

    /// The column has a fixed part of the `declared` type, and a part for each other type that occurred.
    pub fn finish(mut self, declared: Option<Kind>) -> Column {
        let len = self.len;
        let is_needed = |kind, values: usize| values > 0 || declared == Some(kind);
        let mut parts = Vec::new();
        let mut add =
            |kind, array: ArrayRef| parts.push(Part::scalar(kind, declared == Some(kind), array));
        if is_needed(Kind::Digit, self.digits.len()) {
            self.digits.append_nulls(len - self.digits.len());
            add(Kind::Digit, Arc::new(self.digits.finish()));
        }
        if is_needed(Kind::Float, self.floats.len()) {
            self.floats.append_nulls(len - self.floats.len());
            add(Kind::Float, Arc::new(self.floats.finish()));
        }
        if is_needed(Kind::Chars, self.texts.len()) {
            (self.texts.len()..len).for_each(|_| self.texts.append_null());
            add(Kind::Chars, Arc::new(self.texts.finish()));
        }
        Column::from_parts(len, parts)
    }
}
