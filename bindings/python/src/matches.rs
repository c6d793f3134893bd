//! The results for a run of batches, as columns.

use std::sync::{Arc, Mutex};

use arrow_array::cast::AsArray;
use arrow_array::types::{Int32Type, UInt32Type};
use arrow_array::{
    Array, ArrayRef, DictionaryArray, Int32Array, LargeListArray, RecordBatch, RecordBatchOptions,
    StringArray, UInt32Array,
};
use arrow_select::filter::filter_record_batch;
use pyo3::prelude::*;
use rulejit::arrow_buffer::BooleanBufferBuilder;
use rulejit::arrow_schema::{DataType, Field, FieldRef, Schema};
use rulejit::{Error, ErrorKind, Matches, Mode, Output, Program};
use rulejit_bindings::Checks;

use crate::arrow::{Exported, Input};
use crate::errors::{Outcome, usage, violation_of};

/// What all results of one rule set share.
pub(crate) struct Outline {
    pub(crate) mode: Mode,
    /// Of the outputs.
    pub(crate) names: StringArray,
    /// The memory of the results dropped last. Fresh memory has to be faulted in and cleared.
    spare: Mutex<Vec<Matches>>,
}

impl Outline {
    pub(crate) fn of(program: &Program) -> Self {
        Self {
            mode: program.mode(),
            names: StringArray::from_iter_values(program.outputs().iter().map(Output::name)),
            spare: Mutex::default(),
        }
    }

    /// Results to evaluate into, without end.
    pub(crate) fn blanks(&self) -> impl Iterator<Item = Matches> {
        let spare = self.spare.try_lock().map(|mut spare| std::mem::take(&mut *spare));
        spare.unwrap_or_default().into_iter().chain(std::iter::repeat_with(Matches::new))
    }

    /// The keys are signed, which every Arrow library takes.
    fn named(&self, outputs: &UInt32Array) -> ArrayRef {
        let keys =
            Int32Array::new(outputs.values().inner().clone().into(), outputs.nulls().cloned());
        Arc::new(DictionaryArray::<Int32Type>::new(keys, Arc::new(self.names.clone())))
    }
}

fn name_type() -> DataType {
    DataType::Dictionary(Box::new(DataType::Int32), Box::new(DataType::Utf8))
}

fn name_item() -> FieldRef {
    Arc::new(Field::new_list_field(name_type(), true))
}

/// The results for each batch of one input.
#[pyclass(frozen, module = "rulejit._native")]
pub(crate) struct Results {
    pub(crate) outline: Arc<Outline>,
    pub(crate) parts: Vec<Matches>,
    pub(crate) rejects: Vec<Rejected>,
}

/// A line that has no row: its number, its bytes and the reason.
pub(crate) type Rejected = (u64, Vec<u8>, String);

impl Drop for Results {
    fn drop(&mut self) {
        const MOST_SPARE_BYTES: usize = 32 << 20;
        let row_bytes = size_of::<f64>() + self.outline.names.len().div_ceil(8);
        let is_small = self.rows().saturating_mul(row_bytes)
            + self.parts.len() * size_of::<Matches>()
            <= MOST_SPARE_BYTES;
        if let (true, Ok(mut spare)) = (is_small, self.outline.spare.try_lock()) {
            std::mem::swap(&mut *spare, &mut self.parts);
        }
    }
}

impl Results {
    pub(crate) fn new(outline: Arc<Outline>, parts: Vec<Matches>) -> Self {
        Self { outline, parts, rejects: Vec::new() }
    }

    fn table(
        &self,
        py: Python<'_>,
        fields: Vec<Field>,
        columns: impl Fn(&Matches) -> Vec<ArrayRef> + Sync,
    ) -> Outcome<Exported> {
        let schema = Arc::new(Schema::new(fields));
        let batch = |part: &Matches| {
            let options = RecordBatchOptions::new().with_row_count(Some(part.len()));
            RecordBatch::try_new_with_options(schema.clone(), columns(part), &options)
        };
        let batches = py.detach(|| self.parts.iter().map(batch).collect::<Result<_, _>>());
        Ok(Exported {
            batches: batches.map_err(|cause| Error::new(ErrorKind::Internal, cause.to_string()))?,
            schema,
        })
    }

    fn column(
        &self,
        py: Python<'_>,
        data_type: DataType,
        column: impl Fn(&Matches) -> Option<ArrayRef> + Sync,
    ) -> Outcome<Exported> {
        self.table(py, vec![Field::new("", data_type, true)], |part| {
            column(part).into_iter().collect()
        })
    }

    fn need(&self, mode: Mode, refusal: &str) -> Outcome {
        if self.outline.mode == mode { Ok(()) } else { Err(usage(refusal).into()) }
    }
}

#[pymethods]
impl Results {
    fn rows(&self) -> usize {
        self.parts.iter().map(Matches::len).sum()
    }

    /// A Boolean column for each of `outputs`.
    fn rules(&self, py: Python<'_>, outputs: Vec<usize>) -> Outcome<Exported> {
        let field = |&output: &usize| {
            Field::new(self.outline.names.value(output), DataType::Boolean, false)
        };
        self.table(py, outputs.iter().map(field).collect(), |part| {
            outputs.iter().map(|&output| Arc::new(part.rule(output)) as _).collect()
        })
    }

    fn any(&self, py: Python<'_>) -> Outcome<Exported> {
        self.column(py, DataType::Boolean, |part| Some(Arc::new(part.any())))
    }

    fn lists(&self, py: Python<'_>) -> Outcome<Exported> {
        self.column(py, DataType::LargeList(name_item()), |part| {
            let (_, offsets, outputs, _) = part.lists().into_parts();
            let names = self.outline.named(outputs.as_primitive::<UInt32Type>());
            Some(Arc::new(LargeListArray::new(name_item(), offsets, names, None)))
        })
    }

    fn first(&self, py: Python<'_>) -> Outcome<Exported> {
        self.need(Mode::First, "only results in first mode have winners")?;
        self.column(py, name_type(), |part| {
            // Under a null the engine leaves a number that is no key, and some readers look there.
            let winners = part.first()?;
            let last = (self.outline.names.len() as u32).saturating_sub(1);
            Some(self.outline.named(&winners.unary(|winner| winner.min(last))))
        })
    }

    fn scores(&self, py: Python<'_>) -> Outcome<Exported> {
        self.need(Mode::Score, "only results in score mode have scores")?;
        self.column(py, DataType::Float64, |part| Some(Arc::new(part.scores()?)))
    }

    fn counts(&self, py: Python<'_>) -> Vec<u64> {
        let mut totals = vec![0; self.outline.names.len()];
        py.detach(|| {
            for part in &self.parts {
                totals.iter_mut().zip(part.counts()).for_each(|(total, count)| *total += count);
            }
        });
        totals
    }

    /// The rows of `data` that list any output. `data` has as many rows, in batches of any size.
    fn filter(&self, py: Python<'_>, data: &Bound<'_, PyAny>) -> Outcome<Exported> {
        // Values are only copied here, never read as text.
        let input = Input::open(data, |_| true, Checks::Bounds)?;
        py.detach(|| {
            let mut wanted = BooleanBufferBuilder::new(self.rows());
            self.parts.iter().for_each(|part| wanted.append_buffer(part.any().values()));
            let (wanted, schema, mut start) = (wanted.finish(), input.importer.schema().clone(), 0);
            let mut batches = Vec::new();
            for batch in input {
                let batch = batch?;
                let mask = wanted.slice(start, batch.num_rows()).into();
                start += batch.num_rows();
                let kept = filter_record_batch(&batch, &mask);
                batches
                    .push(kept.map_err(|cause| Error::new(ErrorKind::Input, cause.to_string()))?);
            }
            Ok(Exported { schema, batches })
        })
    }

    fn rejects(&self) -> Vec<Rejected> {
        self.rejects.clone()
    }

    fn violation_count(&self) -> usize {
        self.parts.iter().map(|part| part.violations().len()).sum()
    }

    /// The first `most`.
    fn violations<'py>(&self, py: Python<'py>, most: usize) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let starts = self
            .parts
            .iter()
            .scan(0, |rows, part| Some(std::mem::replace(rows, *rows + part.len() as u64)));
        let renumbered = self.parts.iter().zip(starts).flat_map(|(part, earlier_rows)| {
            part.violations()
                .iter()
                .map(move |violation| violation.clone().after_rows(earlier_rows))
        });
        renumbered.take(most).map(|violation| violation_of(py, &violation)).collect()
    }
}
