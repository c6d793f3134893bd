//! WPL, OML and rules in a row.

mod common_types;

use std::io::Cursor;
use std::path::PathBuf;

use arrow_array::RecordBatch;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use rulejit::arrow_schema::{DataType, Field, Schema};
use rulejit::io::{LineReader, Reader, Warning, unify_batches};
use rulejit::oml::{Tables, Transform, TransformBuilder};
use rulejit::wpl::{Parser, Reason};
use rulejit::{Counts, Diagnostic, Matches, Pipeline, PipelineBuilder, Processed, Result};
use rulejit_bindings::{Checks, Options};

use crate::arrow::{Exported, Input};
use crate::errors::{Failure, Outcome, usage, warn};
use crate::interrupts::Interrupts;
use crate::matches::Results;
use crate::periods;
use crate::rules::Rules;
use crate::sources::{Named, Settings, source};

/// OML models and what they need.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Models {
    texts: Vec<Named>,
    tables: Vec<(String, PathBuf)>,
    database: Option<PathBuf>,
    privacy: bool,
    now: Option<String>,
}

impl Models {
    fn load(self, options: &Options, warnings: &mut Vec<Warning>) -> Result<TransformBuilder> {
        let mut tables = self.database.map_or_else(Tables::new, Tables::open)?;
        for (name, path) in self.tables {
            warnings.extend(tables.load_csv_file(
                &name,
                path,
                Reader::builder().limits(options.limits.clone()),
            )?);
        }
        let models = Transform::builder()
            .engine(options.engine)
            .limits(options.limits.clone())
            .privacy(self.privacy)
            .clock(self.now.map(|now| now.parse()).transpose()?.unwrap_or_default())
            .tables(tables);
        Ok(self.texts.into_iter().map(source).fold(models, TransformBuilder::model))
    }
}

/// A log.
#[derive(FromPyObject)]
enum Log {
    Bytes(PyBackedBytes),
    File(PathBuf),
}

/// A line's number, its bytes and why it was rejected.
type Reject = (u64, Vec<u8>, String);

/// The records, the rules' results, the rejected lines and the failed conversions.
type Output = (Exported, Option<Results>, Vec<Reject>, Vec<(String, u64)>);

/// A pipeline's stages.
#[pyclass(frozen, module = "rulejit._native")]
pub(crate) struct Stages {
    builder: PipelineBuilder,
    /// Compiled once if it starts with a parser, and otherwise for each input.
    parsing: Option<Pipeline>,
    rules: Option<Py<Rules>>,
    options: Options,
}

#[derive(Default)]
struct Gathered {
    batches: Vec<RecordBatch>,
    parts: Vec<Matches>,
    rejects: Vec<Reject>,
    warnings: Vec<Diagnostic>,
}

impl Gathered {
    fn add(&mut self, processed: Processed) {
        let rejects = processed.rejects.iter();
        self.rejects.extend(
            rejects.map(|reject| {
                (reject.line(), reject.bytes().to_vec(), reject.reason().to_string())
            }),
        );
        match (processed.fragment, self.rejects.last_mut()) {
            (Some(fragment), Some((_, bytes, _))) if !fragment.is_first => {
                bytes.extend_from_slice(&fragment.bytes)
            }
            (Some(fragment), _) => self.rejects.push((
                fragment.line,
                fragment.bytes.to_vec(),
                Reason::TooLong.to_string(),
            )),
            (None, _) => {}
        }
        self.warnings.extend(processed.warnings);
        if processed.batch.num_rows() > 0 {
            self.batches.push(processed.batch);
            self.parts.extend(processed.matches);
        }
    }
}

type Sink<'a> = &'a mut dyn FnMut(Processed) -> Outcome;

impl Stages {
    /// `start` runs `pipeline` into a sink. `has_own_addresses` is whether its input has their type.
    fn run(
        &self,
        py: Python<'_>,
        pipeline: &Pipeline,
        has_own_addresses: bool,
        start: impl FnOnce(Sink<'_>) -> Outcome<Counts> + Send,
    ) -> Outcome<Output> {
        let (mut gathered, mut interrupts) = (Gathered::default(), Interrupts::new());
        let (counts, batches) = py.detach(|| -> Outcome<_> {
            let outcome = start(&mut |processed| {
                gathered.add(processed);
                Ok(interrupts.check()?)
            });
            let rows = gathered.batches.iter().map(|batch| batch.num_rows() as u64).sum();
            let counts = outcome.map_err(|failure| match failure {
                Failure::Engine(error) => error.after_rows(rows).into(),
                other => other,
            })?;
            if gathered.batches.is_empty() {
                gathered.batches.push(RecordBatch::new_empty(pipeline.schema()));
            }
            let batches = unify_batches(&gathered.batches)?;
            Ok((counts, common_types::convert(&batches, has_own_addresses)?))
        })?;
        warn(py, &gathered.warnings)?;
        if let Some((rules, program)) = self.rules.as_ref().zip(pipeline.program()) {
            rules.get().warn(py, &program.warnings_for(&gathered.batches[0]))?;
        }
        let outline = self.rules.as_ref().map(|rules| rules.get().outline.clone());
        let results = outline.map(|outline| Results::new(outline, gathered.parts));
        Ok((
            Exported { schema: batches[0].schema(), batches },
            results,
            gathered.rejects,
            counts.failed_conversions,
        ))
    }

    /// Models may rename a column. It reaches the rules if they would get other types were it all null.
    fn refuse_periods(&self, pipeline: &Pipeline, input: &Schema) -> Result<()> {
        let Some(rules) = self.rules.as_ref().map(Py::get) else { return Ok(()) };
        let read = |pipeline: &Pipeline| {
            let fields = pipeline.schema().fields().to_vec();
            fields.into_iter().filter(|field| rules.reads(field.name())).collect::<Vec<_>>()
        };
        for (position, field) in periods::among(input) {
            let mut fields = input.fields().to_vec();
            fields[position] = Field::new(field.name(), DataType::Null, true).into();
            if read(&self.builder.compile_for(&Schema::new(fields))?) != read(pipeline) {
                return Err(periods::refusal(field));
            }
        }
        Ok(())
    }

    fn parsing(&self) -> Result<&Pipeline> {
        self.parsing.as_ref().ok_or_else(|| usage("log lines need a pipeline with `wpl`"))
    }
}

#[pymethods]
impl Stages {
    #[new]
    fn new(
        py: Python<'_>,
        package: Option<Named>,
        models: Option<Models>,
        rules: Option<Py<Rules>>,
        keeps_origin: bool,
        settings: &Settings,
    ) -> Outcome<Self> {
        let (options, mut table_warnings) = (settings.0.clone(), Vec::new());
        let (builder, parsing) = py.detach(|| -> Result<_> {
            let builder = Pipeline::builder().keep_fields(true).keep_origin(keeps_origin);
            let models =
                models.map(|models| models.load(&options, &mut table_warnings)).transpose()?;
            let mut builder = models
                .into_iter()
                .fold(builder.threads(options.threads), PipelineBuilder::transform);
            if package.is_none() {
                // Faults in the models need not wait for the input.
                builder.compile_for(&Schema::empty())?;
            }
            if let Some(rules) = rules.as_ref().map(Py::get) {
                builder = builder.evaluate(rules.compiler.clone(), rules.set.clone());
            }
            let Some(package) = package else { return Ok((builder, None)) };
            let parser = Parser::builder().engine(options.engine).limits(options.limits.clone());
            let builder = builder.parse(parser, source(package));
            builder.compile().map(|pipeline| (builder, Some(pipeline)))
        })?;
        warn(py, table_warnings)?;
        warn(py, parsing.iter().flat_map(Pipeline::warnings))?;
        Ok(Self { builder, parsing, rules, options })
    }

    fn run_lines(&self, py: Python<'_>, log: Log, encoding: Option<&str>) -> Outcome<Output> {
        let pipeline = self.parsing()?;
        self.run(py, pipeline, false, |sink| {
            let lines = match log {
                Log::Bytes(bytes) => {
                    LineReader::new("the log", Cursor::new(bytes), &self.options.limits)
                }
                Log::File(path) => LineReader::open(path, &self.options.limits)?,
            };
            pipeline.run_lines(encoding.into_iter().try_fold(lines, LineReader::encoding)?, sink)
        })
    }

    fn run_batches(&self, py: Python<'_>, data: &Bound<'_, PyAny>) -> Outcome<Output> {
        // Models pass whole columns to Arrow's kernels, which look under nulls.
        let input = Input::open(data, |_| true, self.options.checks().max(Checks::WithNulls))?;
        let has_own_addresses = common_types::has_addresses(input.importer.schema());
        let pipeline = py.detach(|| self.builder.compile_for(input.importer.schema()))?;
        py.detach(|| self.refuse_periods(&pipeline, input.importer.schema()))?;
        warn(py, pipeline.warnings())?;
        self.run(py, &pipeline, has_own_addresses, |sink| pipeline.run_batches(input, sink))
    }

    fn explain(&self, line: &[u8]) -> Outcome<Option<String>> {
        Ok(self
            .parsing()?
            .parser()
            .and_then(|parser| parser.explain(line))
            .map(|why| why.to_string()))
    }
}
