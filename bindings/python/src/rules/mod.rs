//! A rule set that any number of threads evaluate, on data of any schema.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict};
use rulejit::arrow_schema::Schema;
use rulejit::{
    Compiler, Diagnostic, Engine, ErrorKind, Explainer, Matches, Program, ProgramCache, Result,
    RuleSet, Scratch, Why,
};
use rulejit_bindings::{Options, mode_name};

use crate::arrow::{self, Input};
use crate::errors::{Outcome, violations_of, warn};
use crate::extensions::Registry;
use crate::matches::{Outline, Results};
use crate::sources::{Named, Settings, source};
use crate::values::struct_of;

/// Checked rules, with their programs so far.
#[pyclass(frozen, module = "rulejit._native")]
pub(crate) struct Rules {
    pub(crate) compiler: Compiler,
    pub(crate) set: RuleSet,
    pub(crate) outline: Arc<Outline>,
    options: Options,
    programs: ProgramCache,
    /// Each output's priority, and its metadata as JSON.
    details: Vec<(Option<u32>, String)>,
    /// Those not in use, each with the process that made it: its threads do not survive a fork.
    scratches: Mutex<Vec<(u32, Scratch)>>,
    /// The rule and message of each warning given.
    warned: Mutex<HashSet<(Option<String>, String)>>,
}

/// The listed outputs, the score and the violations of one record.
type Verdict<'py> = (Vec<usize>, Option<f64>, Vec<Bound<'py, PyAny>>);

/// An explanation as text and as JSON.
type Explained = (String, String);

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Lets Ctrl-C through while the GIL is released.
pub(crate) struct Interrupts(Instant);

impl Interrupts {
    pub(crate) fn new() -> Self {
        Self(Instant::now())
    }

    pub(crate) fn check(&mut self) -> PyResult<()> {
        if self.0.elapsed() > Duration::from_millis(100) {
            Python::attach(|py| py.check_signals())?;
            self.0 = Instant::now();
        }
        Ok(())
    }
}

impl Rules {
    fn load(compiler: Compiler, set: RuleSet, options: Options) -> Result<Self> {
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
            outline: Arc::new(Outline::of(&program)),
            details: program.outputs().iter().map(details).collect(),
            compiler,
            set,
            options,
            programs,
            scratches: Mutex::default(),
            warned: Mutex::default(),
        })
    }

    /// Gives each warning once in the life of the rule set, unless the caller makes it an error.
    pub(crate) fn warn<'d>(
        &self,
        py: Python<'_>,
        warnings: impl IntoIterator<Item = &'d Diagnostic>,
    ) -> PyResult<()> {
        for warning in warnings {
            let key = (warning.rule().map(str::to_owned), warning.message().to_owned());
            if !locked(&self.warned).contains(&key) {
                warn(py, [warning])?;
                locked(&self.warned).insert(key);
            }
        }
        Ok(())
    }

    fn open(&self, data: &Bound<'_, PyAny>) -> Outcome<Input> {
        Input::open(data, |name| self.programs.reads(name), self.options.checks)
    }

    fn with_scratch<T>(&self, work: impl FnOnce(&mut Scratch) -> Outcome<T>) -> Outcome<T> {
        let process = if self.options.threads > 1 { std::process::id() } else { 0 };
        let idle = locked(&self.scratches).pop();
        let mut scratch = match idle {
            Some((maker, scratch)) if maker == process => scratch,
            inherited => {
                // Dropping it would signal threads that are not there.
                std::mem::forget(inherited);
                Scratch::with_threads(self.options.threads)?
            }
        };
        let outcome = work(&mut scratch);
        locked(&self.scratches).push((process, scratch));
        outcome
    }

    fn evaluate_all(&self, program: &Program, input: Input) -> Outcome<Vec<Matches>> {
        let (mut earlier_rows, mut interrupts) = (0, Interrupts::new());
        self.with_scratch(|scratch| {
            let evaluate = |(batch, mut matches): (Result<RecordBatch>, Matches)| {
                interrupts.check()?;
                let outcome = program.evaluate_into(&batch?, scratch, &mut matches);
                outcome.map_err(|error| error.after_rows(earlier_rows))?;
                earlier_rows += matches.len() as u64;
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

#[pymethods]
impl Rules {
    #[new]
    fn new(py: Python<'_>, text: Named, settings: &Settings, registry: &Registry) -> Outcome<Self> {
        let (options, extensions) = (settings.0.clone(), registry.extensions().clone());
        let (rules, warnings) = py.detach(|| -> Result<_> {
            let (compiler, set) = options.load(source(text), extensions)?;
            let warnings = compiler.check(&set, None)?;
            Ok((Self::load(compiler, set, options)?, warnings))
        })?;
        rules.warn(py, &warnings)?;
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

    fn reads(&self, column: &str) -> bool {
        self.programs.reads(column)
    }

    fn prepare(&self, py: Python<'_>, schema: &Bound<'_, PyCapsule>) -> Outcome {
        let importer =
            arrow::importer(schema, |name| self.programs.reads(name), self.options.checks)?;
        let program = py.detach(|| self.programs.program(importer.names()))?;
        Ok(self.warn(py, program.warnings())?)
    }

    fn evaluate(&self, py: Python<'_>, data: &Bound<'_, PyAny>) -> Outcome<Results> {
        let input = self.open(data)?;
        let (program, parts) = py.detach(|| -> Outcome<_> {
            let program = self.programs.program(input.importer.names())?;
            let parts = self.evaluate_all(&program, input)?;
            Ok((program, parts))
        })?;
        self.warn(py, program.warnings())?;
        Ok(Results { outline: self.outline.clone(), parts })
    }

    fn evaluate_record<'py>(
        &self,
        py: Python<'py>,
        record: &Bound<'py, PyDict>,
    ) -> Outcome<Verdict<'py>> {
        let members = struct_of(record, |name| self.programs.reads(name))?;
        // Getting the GIL back can take milliseconds, and a record takes microseconds.
        let program = self.programs.program_for_struct(&members)?;
        // A key that one record lacks is no sign of a misspelling.
        self.warn(
            py,
            program.warnings().iter().filter(|warning| warning.kind() != ErrorKind::Name),
        )?;
        let mut record = program.record()?;
        record.set_struct(&members)?;
        let verdict = record.evaluate()?;
        Ok((verdict.outputs().collect(), verdict.score(), violations_of(py, verdict.violations())?))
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
        py: Python<'_>,
        record: &Bound<'_, PyDict>,
        only: Option<Vec<String>>,
    ) -> Outcome<Explained> {
        let members = struct_of(record, |name| self.programs.reads(name))?;
        py.detach(|| {
            let schema = self.programs.program_for_struct(&members)?.schema();
            Ok(explained(&self.explainer(&schema, only)?.record(&members)?))
        })
    }
}
