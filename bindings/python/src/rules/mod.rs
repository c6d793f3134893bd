//! A rule set that any number of threads evaluate, on data of any schema.

mod lines;
mod records;
mod scratches;
mod vetting;
mod warnings;

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use arrow_array::RecordBatch;
use pyo3::exceptions::{PyIndexError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyCapsule, PyDict, PyString};
use rulejit::arrow_schema::Schema;
use rulejit::{
    Compiler, DeclaredSchema, Engine, Error, ErrorKind, Explainer, Extensions, Matches, Program,
    ProgramCache, Result, RuleSet, Source, Why,
};
use rulejit_bindings::{Options, mode_name};

use self::records::Records;
use self::scratches::Scratches;
use self::warnings::Warned;
use crate::arrow::{self, Input};
use crate::errors::Outcome;
use crate::extensions::Registry;
use crate::interrupts::Interrupts;
use crate::matches::{Outline, Results};
use crate::periods;
use crate::sources::{Named, Settings, source};

/// Checked rules, with their programs so far.
#[pyclass(frozen, module = "rulejit._native")]
pub(crate) struct Rules {
    pub(crate) compiler: Compiler,
    pub(crate) set: RuleSet,
    pub(crate) outline: Arc<Outline>,
    options: Options,
    programs: ProgramCache,
    declared: Option<DeclaredSchema>,
    /// Each output's priority, and its metadata as JSON.
    details: Vec<(Option<u32>, String)>,
    scratches: Scratches,
    records: OnceLock<Records>,
    warned: Warned,
}

/// An explanation as text and as JSON.
type Explained = (String, String);

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Rules {
    fn load(source: Source, options: Options, extensions: Extensions) -> Result<Self> {
        let (compiler, set, declared) = options.load(source.clone(), extensions)?;
        let programs = ProgramCache::new(compiler.clone(), set.clone())?;
        // The outputs and the mode do not depend on the schema, and this way no code is generated.
        let lenient = compiler.clone().engine(Engine::Interpreter).deny_unknown_fields(false);
        let program = lenient.compile(&set, &Schema::empty())?;
        let details = |output: &rulejit::Output| {
            (
                output.priority(),
                rulejit::serde_json::Value::Object(output.metadata().clone()).to_string(),
            )
        };
        Ok(Self {
            warned: Warned::new(source, programs.warnings(), &program),
            outline: Arc::new(Outline::of(&program)),
            declared,
            details: program.outputs().iter().map(details).collect(),
            compiler,
            set,
            options,
            programs,
            scratches: Scratches::default(),
            records: OnceLock::new(),
        })
    }

    fn open(&self, data: &Bound<'_, PyAny>) -> Outcome<Input> {
        let input = Input::open(data, |name| self.programs.reads(name), self.options.checks())?;
        periods::refuse(input.importer.schema())?;
        Ok(input)
    }

    /// `inspect` is shown each batch that has been evaluated.
    fn evaluate_all(
        &self,
        program: &Program,
        input: Input,
        mut inspect: impl FnMut(&RecordBatch),
    ) -> Outcome<Vec<Matches>> {
        let (mut earlier_rows, mut interrupts) = (0, Interrupts::new());
        self.scratches.lend(self.options.threads, |scratch| {
            let evaluate = |(batch, mut matches): (Result<RecordBatch>, Matches)| {
                interrupts.check()?;
                let batch = batch?;
                let outcome = program.evaluate_into(&batch, scratch, &mut matches);
                outcome.map_err(|error| error.after_rows(earlier_rows))?;
                earlier_rows += matches.len() as u64;
                inspect(&batch);
                Ok(matches)
            };
            input.zip(self.outline.blanks()).map(evaluate).collect()
        })
    }

    fn explainer(&self, schema: &Schema, only: Option<Vec<String>>) -> Result<Explainer> {
        only.into_iter().try_fold(self.compiler.why(&self.set, schema)?, Explainer::only)
    }
}

fn explained(why: &Why) -> Explained {
    (why.to_string(), why.to_json().to_string())
}

/// The bytes of JSON that is given as `bytes` or as a `str`.
fn json_of<'j>(json: &'j Bound<'_, PyAny>) -> Outcome<&'j [u8]> {
    if let Ok(bytes) = json.cast::<PyBytes>() {
        return Ok(bytes.as_bytes());
    }
    let Ok(text) = json.cast::<PyString>() else {
        let message = format!("expected JSON as bytes or a str, not {}", json.get_type().name()?);
        return Err(PyTypeError::new_err(message).into());
    };
    let refusal = |cause: PyErr| {
        Error::new(ErrorKind::Input, format!("bad JSON: {}", cause.value(json.py())))
    };
    Ok(text.to_str().map_err(refusal)?.as_bytes())
}

#[pymethods]
impl Rules {
    #[new]
    fn new(py: Python<'_>, text: Named, settings: &Settings, registry: &Registry) -> Outcome<Self> {
        let (options, extensions) = (settings.0.clone(), registry.extensions().clone());
        let rules = py.detach(|| Self::load(source(text), options, extensions))?;
        rules.warn(py, rules.programs.warnings())?;
        Ok(rules)
    }

    fn mode(&self) -> &'static str {
        mode_name(self.outline.mode)
    }

    /// Each output's name, priority and metadata as JSON.
    fn outputs(&self) -> Vec<(&str, Option<u32>, &str)> {
        let names = self.outline.names.iter().flatten();
        names
            .zip(&self.details)
            .map(|(name, (priority, json))| (name, *priority, json.as_str()))
            .collect()
    }

    fn schema_text(&self) -> Option<String> {
        self.declared.as_ref().map(DeclaredSchema::to_text)
    }

    pub(crate) fn reads(&self, column: &str) -> bool {
        self.programs.reads(column)
    }

    fn prepare(&self, py: Python<'_>, schema: &Bound<'_, PyCapsule>) -> Outcome {
        let importer =
            arrow::importer(schema, |name| self.programs.reads(name), self.options.checks())?;
        periods::refuse(importer.schema())?;
        let program = py.detach(|| self.programs.program(importer.names()))?;
        self.warn_of_columns(py, &program, importer.names())
    }

    fn evaluate(&self, py: Python<'_>, data: &Bound<'_, PyAny>) -> Outcome<Results> {
        let input = self.open(data)?;
        let (columns, mut of_values) = (input.importer.names().clone(), None);
        let (program, parts) = py.detach(|| -> Outcome<_> {
            let program = self.programs.program(&columns)?;
            let is_new = !self.warned.has_sampled(&program);
            let parts = self.evaluate_all(&program, input, |batch| {
                if is_new && of_values.is_none() && batch.num_rows() > 0 {
                    of_values = Some(program.warnings_for(batch));
                }
            })?;
            Ok((program, parts))
        })?;
        self.warn_of_columns(py, &program, &columns)?;
        if let Some(warnings) = of_values {
            self.warn(py, &warnings)?;
            self.warned.set_sampled(&program);
        }
        Ok(Results::new(self.outline.clone(), parts))
    }

    fn evaluate_record<'py>(&self, record: &Bound<'py, PyDict>) -> Outcome<Bound<'py, PyAny>> {
        self.judge_dict(record)
    }

    fn evaluate_records(&self, records: &Bound<'_, PyAny>) -> Outcome<Results> {
        self.judge_dicts(records)
    }

    fn evaluate_json<'py>(&self, event: &Bound<'py, PyAny>) -> Outcome<Bound<'py, PyAny>> {
        self.judge_json(event.py(), json_of(event)?)
    }

    fn evaluate_json_lines(&self, lines: &Bound<'_, PyAny>) -> Outcome<Results> {
        self.judge_lines(lines.py(), json_of(lines)?)
    }

    fn why(
        &self,
        py: Python<'_>,
        data: &Bound<'_, PyAny>,
        row: u64,
        only: Option<Vec<String>>,
    ) -> Outcome<Explained> {
        let input = self.open(data)?;
        py.detach(|| {
            let (explainer, mut earlier_rows) = (self.explainer(input.importer.names(), only)?, 0);
            for batch in input {
                let batch = batch?;
                if row - earlier_rows < batch.num_rows() as u64 {
                    let why = explainer.row(&batch, (row - earlier_rows) as usize);
                    return Ok(explained(&why.map_err(|error| error.after_rows(earlier_rows))?));
                }
                earlier_rows += batch.num_rows() as u64;
            }
            Err(PyIndexError::new_err(format!("there is no row {row} among {earlier_rows}")).into())
        })
    }

    fn why_record(
        &self,
        record: &Bound<'_, PyDict>,
        only: Option<Vec<String>>,
    ) -> Outcome<Explained> {
        Ok(explained(&self.explain_dict(record, only)?))
    }
}
