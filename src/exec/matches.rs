//! The results for one batch.

use std::sync::Arc;

use arrow_array::{BooleanArray, Float64Array, LargeListArray, RecordBatch, UInt32Array};
use arrow_buffer::{
    ArrowNativeType, BooleanBuffer, Buffer, NullBuffer, OffsetBuffer, ScalarBuffer, ToByteSlice,
};
use arrow_schema::{DataType, Field};

use super::checked::Checked;
use super::part::{Bitmaps, Part};
use crate::diagnostic::{Error, ErrorKind, Result, Violation};
use crate::kernels::{NO_RULE, bits};
use crate::plan::Plan;
use crate::settings::Mode;

/// Which form each output's matches take.
pub(super) struct Shape {
    mode: Mode,
    output_count: usize,
    /// The outputs that have a bitmap, ascending. The rest are in the rows' lists.
    with_bitmaps: Vec<u32>,
    has_lists: bool,
}

impl Shape {
    const EMPTY: Self =
        Self { mode: Mode::All, output_count: 0, with_bitmaps: Vec::new(), has_lists: false };

    pub(super) fn new(checked: &Checked, plan: Option<&Plan>) -> Self {
        let keeps_matches = checked.mode != Mode::First
            && (checked.mode != Mode::Score || checked.scoring.threshold.is_some());
        Self {
            mode: checked.mode,
            output_count: checked.outputs.len(),
            with_bitmaps: plan
                .iter()
                .filter(|_| keeps_matches)
                .flat_map(|plan| &plan.outputs)
                .map(|output| output.rule)
                .collect(),
            has_lists: keeps_matches && plan.is_none_or(|plan| plan.index.is_some()),
        }
    }
}

/// Memory that Arrow arrays can share, and that is reused once none does.
#[derive(Clone, Default)]
struct Shared<T>(Option<Arc<Vec<T>>>);

impl<T> std::ops::Deref for Shared<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        self.0.as_deref().map_or(&[], Vec::as_slice)
    }
}

impl<T: ArrowNativeType> Shared<T> {
    /// `None`, and no memory, unless it `is_used`.
    fn reuse(&mut self, is_used: bool) -> Option<&mut Vec<T>> {
        self.0.take_if(|values| !is_used || Arc::strong_count(values) > 1);
        is_used.then(|| Arc::make_mut(self.0.get_or_insert_default()))
    }

    fn resized(&mut self, length: usize) -> &mut [T] {
        let Some(values) = self.reuse(length > 0) else { return &mut [] };
        values.resize(length, T::default());
        values
    }

    fn buffer(&self) -> ScalarBuffer<T> {
        if self.is_empty() {
            Vec::new().into()
        } else {
            Buffer::from(bytes::Bytes::from_owner(self.clone())).into()
        }
    }
}

impl<T: ArrowNativeType> AsRef<[u8]> for Shared<T> {
    fn as_ref(&self) -> &[u8] {
        self[..].to_byte_slice()
    }
}

/// Each row's result: a list of outputs and, in [`Mode::Score`], a score.
///
/// | mode | a row lists |
/// | --- | --- |
/// | `All` | the outputs that match |
/// | `First` | the one that wins, if any |
/// | `Inverse` | the outputs that do not match |
/// | `Score` | the outputs that match, if the score reaches the threshold |
///
/// An output is a position in [`Program::outputs`](crate::Program::outputs).
#[derive(Clone)]
pub struct Matches {
    shape: Arc<Shape>,
    rows: usize,
    bitmaps: Shared<u64>,
    /// Where each row's part of `listed` starts, and where the last ends.
    offsets: Shared<i64>,
    listed: Shared<u32>,
    /// Stands in for `listed` where a shape has no lists.
    no_lists: Vec<u32>,
    first: Shared<u32>,
    scores: Shared<f64>,
    pub(super) violations: Vec<Violation>,
}

impl Default for Matches {
    fn default() -> Self {
        Self::new()
    }
}

impl Matches {
    /// No rows yet, for [`Program::evaluate_into`](crate::Program::evaluate_into) to fill.
    pub fn new() -> Self {
        let shape = Arc::new(Shape::EMPTY);
        Self {
            shape,
            rows: 0,
            bitmaps: Shared::default(),
            offsets: Shared::default(),
            listed: Shared::default(),
            no_lists: Vec::new(),
            first: Shared::default(),
            scores: Shared::default(),
            violations: Vec::new(),
        }
    }

    pub(super) fn clear(&mut self) {
        *self = Self::new();
    }

    /// Makes room for `rows`, all of which the caller must then write.
    pub(super) fn prepare(&mut self, shape: &Arc<Shape>, rows: usize) -> Part<'_> {
        if !Arc::ptr_eq(&self.shape, shape) {
            self.shape = shape.clone();
        }
        self.rows = rows;
        let rows_if = |condition| if condition { rows } else { 0 };
        let stride = rows.div_ceil(64);
        let listed = self.listed.reuse(shape.has_lists).unwrap_or(&mut self.no_lists);
        listed.clear();
        Part {
            rows: 0..rows,
            bitmaps: Bitmaps::Whole {
                words: self.bitmaps.resized(shape.with_bitmaps.len() * stride),
                stride,
            },
            ends: self
                .offsets
                .resized(if shape.has_lists { rows + 1 } else { 0 })
                .get_mut(1..)
                .unwrap_or_default(),
            listed,
            first: self.first.resized(rows_if(shape.mode == Mode::First)),
            scores: self.scores.resized(rows_if(shape.mode == Mode::Score)),
        }
    }

    /// Makes room for rows that [`Matches::push`] then adds one by one.
    pub(super) fn start(&mut self, shape: &Arc<Shape>) {
        self.prepare(shape, 0);
        self.violations.clear();
    }

    /// `matching` ascend. The shape is one without a plan.
    pub(super) fn push(&mut self, mut matching: impl Iterator<Item = u32>, score: f64) {
        let (mode, has_lists) = (self.shape.mode, self.shape.has_lists);
        self.rows += 1;
        self.first
            .reuse(mode == Mode::First)
            .into_iter()
            .for_each(|first| first.push(matching.next().unwrap_or(NO_RULE)));
        self.scores.reuse(mode == Mode::Score).into_iter().for_each(|scores| scores.push(score));
        if let (Some(listed), Some(offsets)) =
            (self.listed.reuse(has_lists), self.offsets.reuse(has_lists))
        {
            listed.extend(matching);
            offsets.push(listed.len() as i64);
        }
    }

    /// Becomes the rows of `parts`, one after another. They are of one program, and have no violations.
    pub(super) fn concatenate<'a>(&mut self, parts: impl Iterator<Item = &'a Self> + Clone) {
        let Some(model) = parts.clone().next() else { return self.clear() };
        let whole = self.prepare(&model.shape, parts.clone().map(Self::len).sum());
        let mut start = 0;
        for part in parts.clone() {
            let earlier = whole.listed.len() as i64;
            for (row, end) in part.offsets.iter().skip(1).enumerate() {
                whole.ends[start + row] = earlier + end;
            }
            whole.listed.extend_from_slice(&part.listed);
            if !part.first.is_empty() {
                whole.first[start..][..part.rows].copy_from_slice(&part.first);
            }
            if !part.scores.is_empty() {
                whole.scores[start..][..part.rows].copy_from_slice(&part.scores);
            }
            start += part.rows;
        }
        let stride = self.rows.div_ceil(64);
        let words = self.bitmaps.resized(model.shape.with_bitmaps.len() * stride);
        words.fill(0);
        for (position, bitmap) in words.chunks_mut(stride.max(1)).enumerate() {
            let mut start = 0;
            for part in parts.clone() {
                // No bit is set beyond a part's last row, so none is shifted past the end.
                for (at, &word) in (start / 64..).zip(part.bitmap(position)) {
                    let shifted = u128::from(word) << (start % 64);
                    bitmap[at] |= shifted as u64;
                    bitmap
                        .get_mut(at + 1)
                        .into_iter()
                        .for_each(|next| *next |= (shifted >> 64) as u64);
                }
                start += part.rows;
            }
        }
    }

    /// One result from those of several programs of the same rules. Each row is the next of the part that
    /// `part_of_row` names.
    #[cfg(feature = "oml")]
    pub(crate) fn interleaved(parts: &[Self], part_of_row: &[u32]) -> Self {
        let Some(model) = parts.first() else { return Self::new() };
        let has_lists =
            parts.iter().any(|part| part.shape.has_lists || !part.shape.with_bitmaps.is_empty());
        let lists: Vec<_> =
            parts.iter().filter(|_| has_lists).map(|part| part.gather_lists(false)).collect();
        let (mut offsets, mut listed) = (Vec::from_iter(has_lists.then_some(0)), Vec::new());
        let (mut first, mut scores) = (Vec::new(), Vec::new());
        let mut next_rows = vec![0; parts.len()];
        for part in part_of_row.iter().map(|&part| part as usize) {
            let row = next_rows[part];
            next_rows[part] += 1;
            first.extend(parts[part].first.get(row));
            scores.extend(parts[part].scores.get(row));
            if let Some((starts, outputs)) = lists.get(part) {
                listed.extend_from_slice(&outputs[starts[row] as usize..starts[row + 1] as usize]);
                offsets.push(listed.len() as i64);
            }
        }
        Self {
            shape: Arc::new(Shape { with_bitmaps: Vec::new(), has_lists, ..*model.shape }),
            rows: part_of_row.len(),
            offsets: Shared(Some(Arc::new(offsets))),
            listed: Shared(Some(Arc::new(listed))),
            first: Shared(Some(Arc::new(first))),
            scores: Shared(Some(Arc::new(scores))),
            ..Self::new()
        }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.rows
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    /// The values that broke the declared schema and were taken as missing, ordered by row. See
    /// [`Compiler::loose_input`](crate::Compiler::loose_input).
    pub fn violations(&self) -> &[Violation] {
        &self.violations
    }

    /// Those of [`Matches::violations`] that are in `row`.
    pub fn violations_in(&self, row: usize) -> &[Violation] {
        let rest = &self.violations[self.violations.partition_point(|each| each.row() < row)..];
        &rest[..rest.partition_point(|each| each.row() == row)]
    }

    /// In [`Mode::All`], whether any output matches any row.
    pub(super) fn has_matches(&self) -> bool {
        !self.listed.is_empty() || bits::count(&self.bitmaps) > 0
    }

    fn is_inverse(&self) -> bool {
        self.shape.mode == Mode::Inverse
    }

    fn bitmap(&self, position: usize) -> &[u64] {
        &self.bitmaps[position * self.rows.div_ceil(64)..][..self.rows.div_ceil(64)]
    }

    /// The matches of `row` that are not in bitmaps.
    fn sparse(&self, row: usize) -> &[u32] {
        match self.first.get(row) {
            Some(&NO_RULE) => &[],
            Some(winner) => std::slice::from_ref(winner),
            None if self.shape.has_lists => {
                &self.listed[self.offsets[row] as usize..self.offsets[row + 1] as usize]
            }
            None => &[],
        }
    }

    /// The rows that list `output`.
    ///
    /// # Panics
    ///
    /// If there is no such output.
    pub fn rule(&self, output: usize) -> BooleanArray {
        assert!(output < self.shape.output_count, "there is no output number {output}");
        let matching = match self.shape.with_bitmaps.binary_search(&(output as u32)) {
            Ok(position) => BooleanBuffer::new(
                self.bitmaps.buffer().into_inner(),
                position * self.rows.div_ceil(64) * 64,
                self.rows,
            ),
            Err(_) => BooleanBuffer::collect_bool(self.rows, |row| {
                self.sparse(row).binary_search(&(output as u32)).is_ok()
            }),
        };
        BooleanArray::new(if self.is_inverse() { !&matching } else { matching }, None)
    }

    /// Each row's list, in file order, as lists of `UInt32`.
    pub fn lists(&self) -> LargeListArray {
        let (offsets, outputs) = match &*self.shape {
            Shape { has_lists: true, with_bitmaps, .. }
                if with_bitmaps.is_empty() && !self.is_inverse() =>
            {
                (self.offsets.buffer(), self.listed.buffer())
            }
            _ => self.gather_lists(self.is_inverse()),
        };
        let item = Arc::new(Field::new_list_field(DataType::UInt32, false));
        LargeListArray::new(
            item,
            OffsetBuffer::new(offsets),
            Arc::new(UInt32Array::new(outputs, None)),
            None,
        )
    }

    fn gather_lists(&self, inverts: bool) -> (ScalarBuffer<i64>, ScalarBuffer<u32>) {
        let (mut offsets, mut outputs) = (vec![0], Vec::new());
        let mut matching: [Vec<u32>; 64] = std::array::from_fn(|_| Vec::new());
        for first_row in (0..self.rows).step_by(64) {
            for (position, &output) in self.shape.with_bitmaps.iter().enumerate() {
                bits::ones(self.bitmap(position)[first_row / 64])
                    .for_each(|bit| matching[bit].push(output));
            }
            for (row, matching) in (first_row..self.rows).zip(&mut matching) {
                matching.extend(self.sparse(row));
                matching.sort();
                if inverts {
                    outputs.extend(
                        (0..self.shape.output_count as u32)
                            .filter(|output| matching.binary_search(output).is_err()),
                    );
                } else {
                    outputs.extend(&*matching);
                }
                offsets.push(outputs.len() as i64);
                matching.clear();
            }
        }
        (offsets.into(), outputs.into())
    }

    /// In [`Mode::First`], each row's winner; null where no output matches.
    pub fn first(&self) -> Option<UInt32Array> {
        let has_winner =
            || BooleanBuffer::collect_bool(self.rows, |row| self.first[row] != NO_RULE);
        (self.shape.mode == Mode::First)
            .then(|| UInt32Array::new(self.first.buffer(), Some(NullBuffer::new(has_winner()))))
    }

    /// In [`Mode::Score`], each row's score.
    pub fn scores(&self) -> Option<Float64Array> {
        (self.shape.mode == Mode::Score).then(|| Float64Array::new(self.scores.buffer(), None))
    }

    /// For each output, how many rows list it.
    pub fn counts(&self) -> Vec<u64> {
        let mut counts = vec![0; self.shape.output_count];
        for (position, &output) in self.shape.with_bitmaps.iter().enumerate() {
            counts[output as usize] = bits::count(self.bitmap(position)) as u64;
        }
        self.listed
            .iter()
            .chain(&*self.first)
            .filter(|&&output| output != NO_RULE)
            .for_each(|&output| counts[output as usize] += 1);
        if self.is_inverse() {
            counts.iter_mut().for_each(|count| *count = self.rows as u64 - *count);
        }
        counts
    }

    /// The rows that list any output.
    pub fn any(&self) -> BooleanArray {
        let sparse_count = self.shape.output_count - self.shape.with_bitmaps.len();
        let (unlisted_length, flip) =
            if self.is_inverse() { (sparse_count, u64::MAX) } else { (0, 0) };
        let mut words = vec![0_u64; self.rows.div_ceil(64)];
        if sparse_count > 0 {
            (0..self.rows)
                .filter(|&row| self.sparse(row).len() != unlisted_length)
                .for_each(|row| bits::set(&mut words, row));
        }
        for position in 0..self.shape.with_bitmaps.len() {
            words.iter_mut().zip(self.bitmap(position)).for_each(|(any, word)| *any |= word ^ flip);
        }
        BooleanArray::new(BooleanBuffer::new(words.into(), 0, self.rows), None)
    }

    /// The rows of `batch` that list any output.
    pub fn filter(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        if batch.num_rows() != self.rows {
            return Err(Error::new(
                ErrorKind::Usage,
                format!(
                    "these results are for {} rows, but the batch has {}",
                    self.rows,
                    batch.num_rows()
                ),
            ));
        }
        arrow_select::filter::filter_record_batch(batch, &self.any())
            .map_err(|error| Error::new(ErrorKind::Input, error.to_string()))
    }
}

impl std::fmt::Debug for Matches {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Matches({} rows, {:?})", self.rows, self.shape.mode)
    }
}
