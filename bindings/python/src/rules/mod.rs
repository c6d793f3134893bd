//! A rule set that any number of threads evaluate, on data of any schema.

mod scratches;
mod warnings;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow_array::RecordBatch;
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict};
use rulejit::arrow_schema::{DataType, Fields, Schema};
use rulejit::{
    Compiler, Engine, ErrorKind, Explainer, Matches, Program, ProgramCache, Result, RuleSet, Why,
};
use rulejit_bindings::{Options, mode_name};

use self::scratches::Scratches;
use self::warnings::Warned;
use crate::arrow::{self, Input};
use crate::errors::{Outcome, violations_of};
use crate::extensions::Registry;
use crate::interrupts::Interrupts;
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
    /// Empty without a declared schema.
    declared: Fields,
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
            declared: program.schema().fields().clone(),
            details: program.outputs().iter().map(details).collect(),
            compiler,
            set,
            options,
            programs,
            scratches: Scratches::default(),
            warned: Warned::default(),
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
        match path {
            [column] => self.programs.reads(column),
            _ if self.declared.is_empty() => self.programs.reads(&path.join(".")),
            _ => is_declared(&DataType::Struct(self.declared.clone()), path),
        }
    }

    fn open(&self, data: &Bound<'_, PyAny>) -> Outcome<Input> {
        let input = Input::open(data, |name| self.programs.reads(name), self.options.checks)?;
        refuse_periods(input.importer.schema())?;
        Ok(input)
    }

    fn evaluate_all(&self, program: &Program, input: Input) -> Outcome<Vec<Matches>> {
        let (mut earlier_rows, mut interrupts) = (0, Interrupts::new());
        self.scratches.lend(self.options.threads, |scratch| {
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

/// Rules would take the count that pandas stores for the number that it shows.
fn refuse_periods(schema: &Schema) -> Result<()> {
    let period =
        schema.fields().iter().find(|field| field.extension_type_name() == Some("pandas.period"));
    period.map_or(Ok(()), |field| {
        let message = format!(
            "cannot read the column `{}`: a pandas Period needs `to_timestamp` first",
            field.name()
        );
        Err(rulejit::Error::new(ErrorKind::Input, message))
    })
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
        refuse_periods(importer.schema())?;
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
