//! Checks the required values and the constraints of a batch whose types are right.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BooleanArray, GenericListArray, OffsetSizeTrait, RecordBatch};
use arrow_buffer::BooleanBufferBuilder;
use arrow_schema::Field;
use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use super::conform::struct_like;
use super::judge::{Broken, Fault, Judge, Scrutiny};
use super::layout::fields_of;
use super::place::{Offsets, Place, list_parts};
use super::report::Report;
use super::rules::{Run, Screening};
use crate::column::{Column, built, internal};
use crate::diagnostic::Result;
use crate::schema::NodeId;
use crate::types::{Datum, Kind};

pub(super) struct Walk<'w> {
    pub(super) positions: &'w [usize],
    pub(super) runs: &'w mut [Option<Box<Run>>],
    /// Holds the views of columns.
    pub(super) views: &'w Bump,
    /// Holds the one value being judged.
    pub(super) values: &'w mut Bump,
    pub(super) report: Report<'w>,
}

/// Where in a scope the walk is.
#[derive(Clone, Copy)]
struct At<'a> {
    place: &'a Place<'a>,
    /// The positions that belong to the batch; a slice of a list keeps the elements of the whole.
    range: &'a Range<usize>,
    /// What the scope's rules found from the start of `range` on, if anything.
    found: Option<&'a dyn Screening>,
}

/// What was wrong with an array.
#[derive(Default)]
struct Outcome {
    /// The array with the members at fault made missing, if there were any.
    repaired: Option<ArrayRef>,
    /// The positions that are at fault themselves, ascending.
    refused: Vec<usize>,
}

impl Walk<'_> {
    /// The declared columns with the values at fault made missing, if there are any to use.
    pub(super) fn batch(&mut self, batch: &RecordBatch) -> Result<Option<Vec<ArrayRef>>> {
        let positions = self.positions;
        let column = |steps: &mut std::slice::Iter<'_, NodeId>| {
            batch.column(steps.next().map_or(0, |field| positions[field.0]))
        };
        self.in_scope(NodeId::ROW, column, &Place::BATCH, &(0..batch.num_rows()), |walk, at| {
            walk.members(NodeId::ROW, batch.columns(), at)
        })
    }

    fn in_scope<'a, T>(
        &mut self,
        start: NodeId,
        first: impl Fn(&mut std::slice::Iter<'_, NodeId>) -> &'a ArrayRef,
        place: &Place<'_>,
        range: &Range<usize>,
        visit: impl FnOnce(&mut Self, At<'_>) -> Result<T>,
    ) -> Result<T> {
        let checks = self.report.checks;
        let Some(scope) = checks.of(start).scope else {
            return visit(self, At { place, range, found: None });
        };
        let run = checks.run(scope, self.runs[scope].take(), first, self.positions, range)?;
        let found = run.found();
        let outcome = visit(self, At { place, range, found });
        self.runs[scope] = Some(run);
        outcome
    }

    fn members(
        &mut self,
        id: NodeId,
        columns: &[ArrayRef],
        at: At<'_>,
    ) -> Result<Option<Vec<ArrayRef>>> {
        let (members, positions) = (&self.report.schema.node(id).children, self.positions);
        let mut all_repaired: Option<Vec<ArrayRef>> = None;
        for (order, &member) in members.iter().enumerate() {
            let column = &columns[positions[member.0]];
            let Outcome { mut repaired, refused } = self.array(member, column, at)?;
            if !refused.is_empty() && self.report.is_loose {
                repaired = Some(without(repaired.as_ref().unwrap_or(column), &refused)?);
            }
            if let Some(repaired) = repaired {
                let originals =
                    || members.iter().map(|each| columns[positions[each.0]].clone()).collect();
                all_repaired.get_or_insert_with(originals)[order] = repaired;
            }
        }
        Ok(all_repaired)
    }

    fn array(&mut self, id: NodeId, array: &ArrayRef, at: At<'_>) -> Result<Outcome> {
        let (schema, check) = (self.report.schema, self.report.checks.of(id));
        let mut outcome = Outcome::default();
        if !check.is_needed {
            return Ok(outcome);
        }
        let node = schema.node(id);
        if node.demands.is_required {
            self.require(id, array, at);
        }
        if node.ty.kind() == Kind::Struct {
            let place = at.place.inside(array);
            let columns =
                self.members(id, array.as_struct().columns(), At { place: &place, ..at })?;
            let rebuild =
                |columns: Vec<_>| struct_like(array, fields_of(schema, id, &columns), columns);
            outcome.repaired = columns.map(rebuild).transpose()?;
        } else if let Some(parts) = list_parts(array) {
            outcome = self.elements(node.children[0], array, parts, at)?;
        }
        let current = outcome.repaired.as_ref().unwrap_or(array);
        if check.is_by_value {
            self.judge_each(id, current, at.range.clone(), at.place, &mut outcome.refused)?;
        } else if let Some((found, rule)) = at.found.zip(check.rule) {
            let matching = found.suspects(rule);
            let suspects =
                matching.values().set_indices().map(|position| at.range.start + position);
            self.judge_each(id, current, suspects, at.place, &mut outcome.refused)?;
        }
        Ok(outcome)
    }

    fn require(&mut self, id: NodeId, array: &dyn Array, at: At<'_>) {
        let Some(nulls) = (array.logical_null_count() > 0).then(|| array.logical_nulls()).flatten()
        else {
            return;
        };
        let elements = ArenaVec::new_in(self.views);
        let fault = Fault { node: id, broken: Broken::Required, found: Datum::Missing, elements };
        // The nulls are the gaps between the runs of values.
        let (validity, mut gap) = (nulls.inner().slice(at.range.start, at.range.len()), 0);
        for (start, end) in validity.set_slices().chain([(validity.len(), 0)]) {
            for position in (gap..start).map(|null| at.range.start + null) {
                if at.place.is_present(position) {
                    self.report.add(&fault, at.place, position);
                }
            }
            gap = end;
        }
    }

    /// An element at fault is the fault of its whole list.
    fn elements(
        &mut self,
        element: NodeId,
        list: &ArrayRef,
        (offsets, items): (Offsets<'_>, &ArrayRef),
        at: At<'_>,
    ) -> Result<Outcome> {
        let (place, range) = (at.place.inside(list), offsets.elements_of(at.range));
        let inner = self.in_scope(
            element,
            |_| items,
            &place,
            &range,
            |walk, at| walk.array(element, items, at),
        )?;
        let mut refused: Vec<_> = inner.refused.iter().map(|&item| offsets.list_of(item)).collect();
        refused.dedup();
        let rebuild = |items| match list.as_list_opt::<i32>() {
            Some(small) => list_like(small, items),
            None => list_like(list.as_list::<i64>(), items),
        };
        Ok(Outcome { repaired: inner.repaired.map(rebuild).transpose()?, refused })
    }

    /// Adds to `refused` those of `suspects` that break a constraint of node `id` itself.
    fn judge_each(
        &mut self,
        id: NodeId,
        array: &dyn Array,
        suspects: impl Iterator<Item = usize>,
        place: &Place<'_>,
        refused: &mut Vec<usize>,
    ) -> Result<()> {
        // Conforming has turned UUIDs into text, so no column here needs its stored field.
        let column = Column::of_field(None, array, self.views);
        let earlier = refused.len();
        for position in suspects {
            if column.is_null(position) || refused[..earlier].binary_search(&position).is_ok() {
                continue;
            }
            self.values.reset();
            let mut judge =
                Judge::new(self.report.schema, self.report.checks, Scrutiny::Types, self.values);
            if let Some(value) = judge.value(id, column.read(position, self.values))? {
                judge.constrained(id, value)?;
            }
            if let Some(fault) = judge.faults.first().filter(|_| place.is_present(position)) {
                self.report.add(fault, place, position);
                refused.push(position);
                if !self.report.is_loose {
                    break;
                }
            }
        }
        refused.sort_unstable();
        Ok(())
    }
}

fn without(array: &dyn Array, positions: &[usize]) -> Result<ArrayRef> {
    let mut mask = BooleanBufferBuilder::new(array.len());
    mask.append_n(array.len(), false);
    positions.iter().for_each(|&position| mask.set_bit(position, true));
    arrow_select::nullif::nullif(array, &BooleanArray::new(mask.finish(), None)).map_err(internal)
}

fn list_like<O: OffsetSizeTrait>(model: &GenericListArray<O>, items: ArrayRef) -> Result<ArrayRef> {
    let item = Arc::new(Field::new_list_field(items.data_type().clone(), true));
    built(GenericListArray::try_new(item, model.offsets().clone(), items, model.nulls().cloned()))
}
