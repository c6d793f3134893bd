//! Reads the rows that stand for a change.

use arrow_array::RecordBatch;
use bumpalo::Bump;

use super::change::Sample;
use crate::analysis::open_record::OpenReader;
use crate::analysis::shown::{as_spelt, json_of};
use crate::column::{Binding, FieldId};
use crate::diagnostic::Result;
use crate::exec::{Checked, Program};
use crate::interpret::Interpreter;
use crate::types::{Datum, Ty};

const MAX_FIELDS: usize = 50;

pub(super) struct Sampler {
    pub(super) per_change: usize,
    binding: Binding,
    /// For rules without a schema.
    reader: Option<OpenReader>,
    /// In score mode: what works out the scores, and how many outputs each side has.
    scoring: Option<(Interpreter, [usize; 2])>,
}

impl Sampler {
    pub(super) fn new(both: &Checked, scored: Option<[usize; 2]>, is_schemaless: bool) -> Self {
        Self {
            per_change: 3,
            binding: Binding::default(),
            reader: is_schemaless.then(|| OpenReader::new(both)),
            scoring: scored.map(|counts| (Interpreter::new(&both.source()), counts)),
        }
    }

    pub(super) fn of_batch(
        &mut self,
        both: &Checked,
        batch: &RecordBatch,
        row: usize,
        number: u64,
    ) -> Result<Sample> {
        let arena = Bump::new();
        self.binding.fit(&both.symbols.fields, batch.schema_ref())?;
        let fields = self.binding.bind(batch, &arena);
        let read = |field: FieldId| fields[field.0 as usize].read(row, &arena);
        self.sample(both, number, &read, &[], &arena)
    }

    pub(super) fn of_json(&self, program: &Program, json: &[u8], number: u64) -> Result<Sample> {
        let (both, arena) = (&program.0.checked, Bump::new());
        if let Some(reader) = &self.reader {
            let record = reader.json(json, &arena)?;
            return self.sample(both, number, &|field| record.field(field), &record.paths, &arena);
        }
        let mut record = program.record()?;
        record.set_json_bytes(json)?;
        let (cells, _) = record.validated()?;
        self.sample(both, number, &|field| cells.get(field.0 as usize), &[], &arena)
    }

    /// `paths` has the values of the fields that no schema describes.
    fn sample<'r>(
        &'r self,
        both: &'r Checked,
        number: u64,
        read: &'r dyn Fn(FieldId) -> Datum<'r>,
        paths: &[Datum<'r>],
        arena: &'r Bump,
    ) -> Result<Sample> {
        let (symbols, mut scores) = (&both.symbols, None);
        if let Some((interpreter, [old_count, new_count])) = &self.scoring {
            let mut state =
                interpreter.row(both.source(), symbols, number as usize, read, arena)?;
            let numbers = both.roots[..old_count + new_count].iter().map(|&root| state.score(root));
            let numbers = numbers.collect::<Result<Vec<_>>>()?;
            let sides: [&[f64]; 2] = numbers.split_at(*old_count).into();
            scores = Some(sides.map(|numbers| both.scoring.of(numbers.iter().copied())));
        }
        let typed = symbols.fields.iter().zip(0..);
        let typed = typed.filter(|(field, _)| field.ty != Ty::Null && field.projected.is_none());
        let typed = typed
            .map(|(field, id)| (field.name.clone(), as_spelt(read(FieldId(id)), &field.ty, arena)));
        let open = symbols.paths.iter().zip(paths).map(|(steps, &value)| (steps.join("."), value));
        let values = typed.chain(open).take(MAX_FIELDS).map(|(name, value)| (name, json_of(value)));
        Ok(Sample { row: number, values: values.collect(), scores })
    }
}
