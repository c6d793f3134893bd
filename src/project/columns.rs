//! Projected values as columns, all in one arena.

use bumpalo::Bump;
use bumpalo::collections::String as ArenaString;

use super::projector::{FieldValues, Projector};
use crate::column::{
    Bits, BoundField, Column, FieldId, FieldRef, Layout, Numbers, Primitive, Values,
};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::types::{Datum, Kind};

enum Lane<'a> {
    /// Of a field that nothing evaluates, or that has had no value yet.
    Empty,
    Bools(&'a mut [u8]),
    Floats(&'a mut [f64]),
    Wide(&'a mut [i128]),
    /// The offsets are right for the first `rows_ended` rows.
    Texts {
        offsets: &'a mut [i32],
        text: ArenaString<'a>,
        rows_ended: usize,
    },
    Data(&'a mut [Datum<'a>]),
}

/// Takes values in the order of their rows. A row costs nothing in a column where it has none.
pub(crate) struct ColumnWriter<'a> {
    fields: &'a [FieldRef],
    /// For each field, with its validity.
    lanes: &'a mut [(Lane<'a>, &'a mut [u8])],
    capacity: usize,
    /// The row whose fields are being set.
    pub(crate) row: usize,
    arena: &'a Bump,
}

/// One for each field.
#[derive(Clone, Copy)]
pub(crate) struct Columns<'a>(&'a [Option<(Finished<'a>, &'a [u8])>]);

/// As [`Values`], but free to be shared among threads.
#[derive(Clone, Copy)]
enum Finished<'a> {
    Bools(&'a [u8]),
    Numbers(Numbers<'a>),
    Texts(&'a [i32], &'a str),
    Data(&'a [Datum<'a>]),
}

impl<'a> ColumnWriter<'a> {
    /// For up to `capacity` rows.
    pub(crate) fn new(fields: &'a [FieldRef], capacity: usize, arena: &'a Bump) -> Self {
        let lanes = arena.alloc_slice_fill_with(fields.len(), |_| (Lane::Empty, &mut [][..]));
        Self { fields, lanes, capacity, row: 0, arena }
    }

    #[cold]
    fn open(&mut self, field: usize) {
        let (arena, rows) = (self.arena, self.capacity);
        let lane = match (Layout::of(&self.fields[field].data_type), self.fields[field].ty.kind()) {
            (Layout::Bool, _) => Lane::Bools(arena.alloc_slice_fill_copy(rows.div_ceil(8), 0)),
            (Layout::Numbers(Primitive::Float(_)), _) => {
                Lane::Floats(arena.alloc_slice_fill_copy(rows, 0.0))
            }
            (Layout::Numbers(_), _) => Lane::Wide(arena.alloc_slice_fill_copy(rows, 0)),
            (_, Kind::Str) => Lane::Texts {
                offsets: arena.alloc_slice_fill_copy(rows + 1, 0),
                text: ArenaString::with_capacity_in(8 * rows, arena),
                rows_ended: 0,
            },
            _ => Lane::Data(arena.alloc_slice_fill_copy(rows, Datum::Missing)),
        };
        self.lanes[field] = (lane, arena.alloc_slice_fill_copy(rows.div_ceil(8), 0));
    }

    /// Makes every field of the current row missing again.
    #[cold]
    pub(crate) fn clear_row(&mut self) {
        let row = self.row;
        for (lane, validity) in self.lanes.iter_mut().filter(|(_, validity)| !validity.is_empty()) {
            validity[row / 8] &= !(1 << (row % 8));
            match lane {
                Lane::Bools(truths) => truths[row / 8] &= !(1 << (row % 8)),
                Lane::Texts { offsets, text, rows_ended } if *rows_ended > row => {
                    text.truncate(offsets[row] as usize);
                    *rows_ended = row;
                }
                Lane::Data(data) => data[row] = Datum::Missing,
                Lane::Empty | Lane::Floats(_) | Lane::Wide(_) | Lane::Texts { .. } => {}
            }
        }
    }

    #[cold]
    fn open_and_set(&mut self, field: FieldId, value: Datum<'a>) {
        self.open(field.0 as usize);
        self.set(field, value);
    }

    pub(crate) fn finish(mut self, projector: &Projector) -> Result<Columns<'a>> {
        for FieldId(field) in projector.targets.iter().flat_map(|targets| targets.fields()) {
            if let Lane::Empty = self.lanes[field as usize].0 {
                self.open(field as usize);
            }
        }
        let mut is_too_large = false;
        let finished = |(lane, validity): &'a mut (Lane<'a>, &'a mut [u8])| {
            let values = match lane {
                Lane::Empty => return None,
                Lane::Bools(truths) => Finished::Bools(truths),
                Lane::Floats(floats) => Finished::Numbers(Numbers::F64(floats)),
                Lane::Wide(wide) => Finished::Numbers(Numbers::I128(wide)),
                Lane::Texts { offsets, text, rows_ended } => {
                    is_too_large |= i32::try_from(text.len()).is_err();
                    offsets[*rows_ended + 1..].fill(text.len() as i32);
                    Finished::Texts(offsets, text.as_str())
                }
                Lane::Data(data) => Finished::Data(data),
            };
            Some((values, &**validity))
        };
        let columns =
            Columns(self.arena.alloc_slice_fill_iter(self.lanes.iter_mut().map(finished)));
        match is_too_large {
            true => Err(Error::new(
                ErrorKind::Limit,
                "one field has over 2 GiB of text; evaluate fewer records at once",
            )),
            false => Ok(columns),
        }
    }
}

impl<'a> FieldValues<'a> for ColumnWriter<'a> {
    #[inline(always)]
    fn set(&mut self, field: FieldId, value: Datum<'a>) {
        let (row, (lane, validity)) = (self.row, &mut self.lanes[field.0 as usize]);
        match (value, lane) {
            (Datum::Missing, _) => return,
            (Datum::Float(number), Lane::Floats(floats)) => floats[row] = number,
            (Datum::Str(next), Lane::Texts { offsets, text, rows_ended }) => {
                if *rows_ended < row {
                    offsets[*rows_ended + 1..=row].fill(text.len() as i32);
                }
                text.push_str(next);
                (offsets[row + 1], *rows_ended) = (text.len() as i32, row + 1);
            }
            (Datum::Bool(truth), Lane::Bools(truths)) => {
                truths[row / 8] |= u8::from(truth) << (row % 8)
            }
            (Datum::Decimal(digits, _), Lane::Wide(wide)) => wide[row] = digits,
            (_, Lane::Data(data)) => data[row] = value,
            (_, Lane::Empty) => return self.open_and_set(field, value),
            _ => return,
        }
        validity[row / 8] |= 1 << (row % 8);
    }
}

impl<'a> Columns<'a> {
    pub(crate) const NONE: Self = Self(&[]);

    /// Puts each column in the place of its field.
    pub(crate) fn bind(self, fields: &[FieldRef], bound: &mut [BoundField<'a>]) {
        for ((column, field), bound) in self.0.iter().zip(fields).zip(bound) {
            let Some((finished, validity)) = *column else { continue };
            let values = match finished {
                Finished::Bools(bytes) => Values::Bool(Bits { bytes, offset: 0 }),
                Finished::Numbers(numbers) => Values::Numbers(numbers),
                Finished::Texts(offsets, text) => Values::Packed { offsets, text },
                Finished::Data(data) => Values::Data(data),
            };
            bound.column =
                Column::new(values, Bits { bytes: validity, offset: 0 }, &field.data_type);
        }
    }
}
