//! A rule set that any number of threads evaluate, on data of any schema.

mod scratches;
mod warnings;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow_array::RecordBatch;
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict};
use rulejit::arrow_schema::{DataType, Schema};
use rulejit::{
    Compiler, DeclaredSchema, Engine, Explainer, Extensions, Matches, Program, ProgramCache,
    Result, RuleSet, Source, Why,
};
use rulejit_bindings::{Options, mode_name};

use self::scratches::Scratches;
use self::warnings::Warned;
use crate::arrow::{self, Input};
use crate::errors::{Outcome, violations_of};
use crate::extensions::Registry;
use crate::interrupts::Interrupts;
use crate::matches::{Outline, Results};
use crate::periods;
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
    declared: Option<DeclaredSchema>,
    /// Each output's priority, and its metadata as JSON.
    details: Vec<(Option<u32>, String)>,
    scratches: Scratches,
    warned: Warned,
}

/// The listed outputs, the score and the violations of one record.
type Verdict<'py> = (Vec<usize>, Option<f64>, Vec<Bound<'py, PyAny>>);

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
        })
    }

    /// Whether the rules or the schema name the member of a record that these keys lead to.
    fn matters(&self, path: &[String]) -> bool {
        fn is_declared(data_type: &DataType, path: &[String]) -> bool {
            match (data_type, path) {
                (_, []) => true,
                (DataType::Struct(members), [name, rest @ ..]) => members
                    .find(name)
                    .is_some_and(|(_, member)| is_declared(member.data_type(), rest)),
                (DataType::List(item), _) => is_declared(item.data_type(), path),
                (DataType::Union(variants, _), _) => {
                    variants.iter().any(|(_, variant)| is_declared(variant.data_type(), path))
                }
                _ => false,
            }
        }
        match (path, &self.declared) {
            ([column], _) => self.programs.reads(column),
            (_, None) => self.programs.reads(&path.join(".")),
            (_, Some(declared)) => {
                is_declared(&DataType::Struct(declared.to_arrow().fields().clone()), path)
            }
        }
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
        Ok(Results { outline: self.outline.clone(), parts })
    }

    fn evaluate_record<'py>(
        &self,
        py: Python<'py>,
        record: &Bound<'py, PyDict>,
    ) -> Outcome<Verdict<'py>> {
        let members = struct_of(record, &|path| self.matters(path))?;
        // Getting the GIL back can take milliseconds, and a record takes microseconds.
        let program = self.programs.program_for_struct(&members)?;
        self.warn_of_record(record, &program)?;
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
        let members = struct_of(record, &|path| self.matters(path))?;
        py.detach(|| {
            let schema = self.programs.program_for_struct(&members)?.schema();
            Ok(explained(&self.explainer(&schema, only)?.record(&members)?))
        })
    }
}
