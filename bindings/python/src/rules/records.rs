//! Dicts and JSON events, which all run on one program whatever their shapes.

use std::sync::{Mutex, OnceLock};

use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyMapping};
use rulejit::{Error, Evaluated, Explainer, Program, Record, Why};

use super::{Rules, locked};
use crate::dicts::{DictReader, Kinds, Strings};
use crate::errors::{Failure, Outcome};
use crate::keys::Keys;
use crate::matches::Results;
use crate::verdicts::Verdicts;

/// What a rule set needs for records. It is made when the first comes.
pub(super) struct Records {
    pub(super) program: Program,
    pub(super) keys: Keys,
    verdicts: Verdicts,
    /// One for each call that has been under way at once. A host's function may let other threads run.
    #[expect(clippy::vec_box, reason = "each call moves one out and back, and they are large")]
    idle: Mutex<Vec<Box<Worker>>>,
    explainer: OnceLock<Explainer>,
}

pub(super) struct Worker {
    pub(super) record: Record,
    /// For each path, what the current dict has there.
    pub(super) kinds: Vec<Kinds>,
    /// And the kinds there that have had their warnings. `None` before the first record.
    pub(super) vetted: Option<Vec<Kinds>>,
}

impl Records {
    fn lend<T>(&self, work: impl FnOnce(&mut Worker) -> Outcome<T>) -> Outcome<T> {
        let idle = locked(&self.idle).pop();
        let mut worker = match idle {
            Some(worker) => worker,
            None => Box::new(Worker {
                record: self.program.record()?,
                kinds: self.no_kinds(),
                vetted: None,
            }),
        };
        let outcome = work(&mut worker);
        locked(&self.idle).push(worker);
        outcome
    }

    fn no_kinds(&self) -> Vec<Kinds> {
        vec![Kinds::default(); self.keys.paths.len()]
    }
}

impl Worker {
    fn is_vetted(&self) -> bool {
        self.vetted.as_ref().is_some_and(|vetted| {
            let new = self.kinds.iter().zip(vetted).map(|(now, &known)| now.without(known));
            new.fold(Kinds::default(), Kinds::or).is_empty()
        })
    }
}

impl Rules {
    pub(super) fn records(&self, py: Python<'_>) -> Outcome<&Records> {
        if let Some(records) = self.records.get() {
            return Ok(records);
        }
        // Not under the cell's lock, since this may run Python code.
        let program = py.detach(|| self.programs.schemaless().cloned())?;
        let keys = match &self.declared {
            Some(declared) => Keys::of_fields(py, declared.to_arrow().fields()),
            None => Keys::of_paths(py, program.fields_read(), self.set.is_tag_rules()),
        };
        let verdicts = Verdicts::new(py, program.outputs())?;
        let (idle, explainer) = Default::default();
        Ok(self.records.get_or_init(|| Records { program, keys, verdicts, idle, explainer }))
    }

    /// It holds the GIL: getting that back can take milliseconds, and a record takes microseconds.
    pub(super) fn judge_dict<'py>(&self, dict: &Bound<'py, PyDict>) -> Outcome<Bound<'py, PyAny>> {
        let (py, strings) = (dict.py(), Strings::with_capacity(16));
        let records = self.records(py)?;
        records.lend(|worker| {
            let mut reader = DictReader::new(&records.keys, Some(&strings), &mut worker.kinds);
            let members = reader.read(dict)?;
            let is_stored_otherwise = reader.has_float32 && self.declared.is_some();
            worker.record.set_struct(&members)?;
            worker.record.check_types()?;
            self.refuse_lacks(records, &worker.kinds, dict, &members)?;
            if !worker.is_vetted() {
                self.vet(records, worker, dict, &members)?;
            }
            if is_stored_otherwise {
                let mut record = self.programs.program_for_struct(&members)?.record()?;
                record.set_struct(&members)?;
                return Ok(records.verdicts.make(py, record.evaluate()?)?);
            }
            Ok(records.verdicts.make(py, worker.record.evaluate()?)?)
        })
    }

    pub(super) fn judge_json<'py>(
        &self,
        py: Python<'py>,
        json: &[u8],
    ) -> Outcome<Bound<'py, PyAny>> {
        let records = self.records(py)?;
        records.lend(|worker| {
            worker.record.set_json_bytes(json)?;
            worker.record.check_types()?;
            if worker.vetted.is_none() || self.denies_lacks(records) {
                self.vet_json(py, records, worker, json)?;
            }
            self.warn(py, &worker.record.mismatches())?;
            Ok(records.verdicts.make(py, worker.record.evaluate()?)?)
        })
    }

    /// The scanner passes over the keys that no rule reads, so to see those takes a dict.
    fn vet_json(
        &self,
        py: Python<'_>,
        records: &Records,
        worker: &mut Worker,
        json: &[u8],
    ) -> Outcome {
        let loaded = py.import("json")?.call_method1(intern!(py, "loads"), (json,));
        if let Ok(Ok(dict)) = loaded.map(Bound::cast_into::<PyDict>)
            && let Ok(members) = DictReader::new(&records.keys, None, &mut worker.kinds).read(&dict)
        {
            self.refuse_lacks(records, &worker.kinds, &dict, &members)?;
            if !worker.is_vetted() {
                self.vet(records, worker, &dict, &members)?;
            }
        }
        // What Python cannot hold, such as a huge number, is no fault in JSON.
        worker.vetted.get_or_insert_with(|| records.no_kinds());
        Ok(())
    }

    /// Evaluates each mapping that `rows` yields, and keeps only the results.
    pub(super) fn judge_dicts<'py>(&self, rows: &Bound<'py, PyAny>) -> Outcome<Results> {
        const ROWS_PER_SIGNAL_CHECK: usize = 1024;
        let py = rows.py();
        let records = self.records(py)?;
        let (mut kinds, mut all_kinds) = (records.no_kinds(), records.no_kinds());
        let (mut first, mut failure) = (None, None);
        let mut read = |row: usize, item: PyResult<Bound<'py, PyAny>>| {
            if row.is_multiple_of(ROWS_PER_SIGNAL_CHECK) {
                py.check_signals()?;
            }
            let dict = dict_of(item?, row)?;
            let members = DictReader::new(&records.keys, None, &mut kinds).read(&dict);
            all_kinds.iter_mut().zip(&kinds).for_each(|(all, &own)| *all = all.or(own));
            if row == 0 {
                first = Some(dict.copy()?.unbind());
            }
            members.map_err(|failure| on_row(failure, row))
        };
        let structs = rows.try_iter()?.enumerate();
        let structs =
            structs.map_while(|(row, item)| read(row, item).map_err(|it| failure = Some(it)).ok());
        let outcome = self.programs.evaluate_structs(structs);
        // An input that broke off may well look as if it had a mismatch.
        failure.map_or(Ok(()), Err)?;
        let Evaluated { matches, warnings, .. } = outcome?;
        if let Some(first) = first {
            self.warn_of_rows(records, first.bind(py), &all_kinds)?;
        }
        self.warn(py, &warnings)?;
        Ok(Results::new(self.outline.clone(), vec![matches]))
    }

    pub(super) fn explain_dict(
        &self,
        dict: &Bound<'_, PyDict>,
        only: Option<Vec<String>>,
    ) -> Outcome<Why> {
        let records = self.records(dict.py())?;
        let mut kinds = records.no_kinds();
        let members = DictReader::new(&records.keys, None, &mut kinds).read(dict)?;
        dict.py().detach(|| {
            if self.declared.is_some() {
                let schema = self.programs.program_for_struct(&members)?.schema();
                return Ok(self.explainer(&schema, only)?.record(&members)?);
            }
            let new = || self.compiler.why_schemaless(&self.set);
            Ok(match (only, records.explainer.get()) {
                (Some(only), _) => new()?.only(only)?.record(&members),
                (None, Some(explainer)) => explainer.record(&members),
                (None, None) => {
                    let explainer = new()?;
                    records.explainer.get_or_init(|| explainer).record(&members)
                }
            }?)
        })
    }
}

fn dict_of(item: Bound<'_, PyAny>, row: usize) -> PyResult<Bound<'_, PyDict>> {
    item.cast_into().or_else(|refusal| {
        let item = refusal.into_inner();
        let Ok(mapping) = item.cast::<PyMapping>() else {
            let found = item.get_type().name()?;
            let message =
                format!("expected Arrow data, a dict or dicts, but row {row} is of type {found}");
            return Err(PyTypeError::new_err(message));
        };
        let dict = PyDict::new(item.py());
        dict.update(mapping).map(|()| dict)
    })
}

fn on_row(failure: Failure, row: usize) -> Failure {
    let Failure::Engine(error) = failure else { return failure };
    Error::new(error.kind(), format!("row {row}: {}", error.diagnostics()[0].message())).into()
}
