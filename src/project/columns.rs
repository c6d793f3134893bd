//! Projected values as columns, all in one arena.

use bumpalo::Bump;
use bumpalo::collections::String as ArenaString;

use super::projector::Projector;
use super::spans::{Found, Group};
use super::survey::Survey;
use super::targets::FieldValues;
use crate::column::{
    Bits, BoundField, Column, FieldId, FieldRef, Layout, Numbers, Primitive, Values,
};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::kernels::bits::ones;
use crate::types::{Datum, Kind};

/// As many as a word has bits.
pub(crate) const GROUP_ROWS: usize = 64;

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

/// Takes texts in the order of their rows. A row costs nothing in a column where it has none.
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
            (Layout::Bool, _) => Lane::Bools(arena.alloc_slice_fill_copy(8 * rows.div_ceil(64), 0)),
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
        self.lanes[field] = (lane, arena.alloc_slice_fill_copy(8 * rows.div_ceil(64), 0));
    }

    /// Sets `field` in those of the 64 rows from `first` that have a bit in `rows`. `value` is of the field's type.
    #[inline(always)]
    fn set_rows(
        &mut self,
        FieldId(field): FieldId,
        first: usize,
        rows: u64,
        value: impl Fn(usize) -> Datum<'a>,
    ) {
        if let Lane::Empty = self.lanes[field as usize].0 {
            self.open(field as usize);
        }
        let (lane, validity) = &mut self.lanes[field as usize];
        let values = ones(rows).map(|row| (first + row, value(row)));
        match lane {
            Lane::Empty => {}
            Lane::Floats(floats) => {
                values.for_each(|(row, value)| floats[row] = value.to_float().unwrap_or(0.0))
            }
            Lane::Texts { offsets, text, rows_ended } => {
                for (row, value) in values {
                    if *rows_ended < row {
                        offsets[*rows_ended + 1..=row].fill(text.len() as i32);
                    }
                    text.push_str(value.as_str().unwrap_or_default());
                    (offsets[row + 1], *rows_ended) = (text.len() as i32, row + 1);
                }
            }
            Lane::Bools(truths) => {
                let truth =
                    |(row, value)| u64::from(matches!(value, Datum::Bool(true))) << (row - first);
                add_bits(truths, first, values.map(truth).sum());
            }
            Lane::Wide(wide) => values
                .for_each(|(row, value)| wide[row] = value.as_exact().map_or(0, |exact| exact.0)),
            Lane::Data(data) => values.for_each(|(row, value)| data[row] = value),
        }
        add_bits(validity, first, rows);
    }

    /// Moves the values of `group` into the columns, path by path, and shows them to `survey`.
    pub(crate) fn take(
        &mut self,
        group: &mut Group<'_, 'a, GROUP_ROWS>,
        projector: &Projector,
        survey: &mut Survey,
    ) {
        let first = group.row / GROUP_ROWS * GROUP_ROWS;
        let (mut ints, mut texts) = ([0; GROUP_ROWS], [""; GROUP_ROWS]);
        for (path, spans) in group.paths.iter().enumerate().filter(|(_, spans)| spans.rows != 0) {
            let (targets, numbers) = (&projector.targets[path], projector.paths()[path].numbers);
            let (mut int_rows, mut text_rows) = (0, 0);
            for row in ones(spans.rows).map(|row| row % GROUP_ROWS) {
                match group.get(spans, row, numbers) {
                    Found::Int(whole) => (ints[row], int_rows) = (whole, int_rows | 1 << row),
                    Found::Text(text) => (texts[row], text_rows) = (text, text_rows | 1 << row),
                    Found::Other(value) => {
                        survey.see(path, value);
                        self.row = first + row;
                        projector.project(path, value, self.arena, self);
                    }
                }
            }
            let (int, text) =
                (|row: usize| Datum::Int(ints[row].into()), |row: usize| Datum::Str(texts[row]));
            if int_rows != 0 {
                survey.see(path, int(0));
                let float = |row: usize| Datum::Float(ints[row] as f64);
                targets
                    .float
                    .into_iter()
                    .for_each(|field| self.set_rows(field, first, int_rows, float));
                targets
                    .number
                    .into_iter()
                    .for_each(|field| self.set_rows(field, first, int_rows, int));
            }
            if text_rows != 0 {
                survey.see(path, text(0));
                targets
                    .text
                    .into_iter()
                    .for_each(|field| self.set_rows(field, first, text_rows, text));
            }
            if let Some(field) = targets.presence {
                self.set_rows(field, first, int_rows | text_rows, |_| Datum::Bool(true));
            }
            // None of these is laid out as text, so their rows may come in any order.
            for row in ones(if targets.has_others() { int_rows | text_rows } else { 0 }) {
                self.row = first + row;
                targets.project_to_others(
                    if int_rows >> row & 1 == 1 { int(row) } else { text(row) },
                    self.arena,
                    self,
                );
            }
        }
        group.clear();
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
    fn set(&mut self, field: FieldId, value: Datum<'a>) {
        if !value.is_missing() {
            self.set_rows(field, self.row / 64 * 64, 1 << (self.row % 64), |_| value);
        }
    }
}

/// ORs `bits` into the 64 from `first`.
#[inline(always)]
fn add_bits(bytes: &mut [u8], first: usize, bits: u64) {
    let word = &mut bytes.as_chunks_mut().0[first / 64];
    *word = (u64::from_le_bytes(*word) | bits).to_le_bytes();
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
