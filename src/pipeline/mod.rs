//! The stages joined: parse, transform, evaluate.

mod builder;
mod groups;
mod kinds;
mod moving;
mod ordered;
mod rules;

use std::fmt;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_buffer::Buffer;
use arrow_schema::SchemaRef;

use crate::io::{Fragment, LineChunk};
use crate::oml::{ORIGIN, Transform};
use crate::wpl::{self, Parser, Reject};
use crate::{Diagnostic, Error, ErrorKind, Matches, Program, Result};
pub use builder::PipelineBuilder;
use ordered::Stopped;
use rules::{RuleStage, Watch};

/// A larger batch is cut up, so that its columns stay in cache from stage to stage.
const MAX_ROWS: usize = 8192;

/// A parser, models and rules, each optional, that run over a stream in bounded memory.
///
/// ```
/// use rulejit::io::LineReader;
/// use rulejit::oml::Transform;
/// use rulejit::wpl::Parser;
/// use rulejit::{Compiler, Error, Pipeline, RuleSet};
///
/// let pipeline = Pipeline::builder()
///     .parse(Parser::builder(), "package app { rule login { (chars:user, chars:tries) } }")
///     .transform(Transform::builder().model("name : logins --- tries : digit = take();"))
///     .evaluate(Compiler::new(), RuleSet::named("rule locked: tries > 3"))
///     .compile()?;
///
/// let log = LineReader::new("log", &b"ada 1\nbob 7\ncy many\n"[..], &Default::default());
/// let mut locked = 0;
/// let counts = pipeline.run_lines(log, |processed| {
///     locked += processed.matches.map_or(0, |matches| matches.rule(0).true_count());
///     Ok::<_, Error>(())
/// })?;
/// assert_eq!((counts.written, locked), (3, 1));
/// assert_eq!(counts.failed_conversions, [("tries".to_owned(), 1)]);
/// # Ok::<(), Error>(())
/// ```
pub struct Pipeline {
    parser: Option<Parser>,
    transform: Option<Transform>,
    rules: Option<RuleStage>,
    schema: SchemaRef,
    has_fixed_schema: bool,
    /// Whether the records come from a reader whose schema is not fixed.
    is_streamed: bool,
    warnings: Vec<Diagnostic>,
    threads: usize,
}

/// What became of a run of consecutive lines or records.
#[derive(Debug)]
#[non_exhaustive]
pub struct Processed {
    /// The records, as the rules saw them. There may be none.
    pub batch: RecordBatch,
    /// The rules' results for `batch`; `None` without rules.
    pub matches: Option<Matches>,
    /// The lines that no rule of the parser accepted.
    pub rejects: Vec<Reject>,
    /// A piece of the input that is passed on unparsed.
    pub fragment: Option<Fragment>,
    /// Of fields that only the input could bring: a type that a rule cannot use or, at the end, one that never
    /// came. Each is given once a run.
    pub warnings: Vec<Diagnostic>,
    failed_conversions: Vec<(String, u64)>,
}

/// The totals of a run: `read` is `rejected` plus `written`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Lines or records of the input.
    pub read: u64,
    /// Lines that were not parsed.
    pub rejected: u64,
    /// Records handed to the sink.
    pub written: u64,
    /// By name, each target or member with values that did not convert, and how many. Their records are kept.
    pub failed_conversions: Vec<(String, u64)>,
}

impl Counts {
    fn add(&mut self, processed: &mut Processed) {
        let starts_line = processed.fragment.as_ref().is_some_and(|fragment| fragment.is_first);
        self.rejected += processed.rejects.len() as u64 + u64::from(starts_line);
        self.written += processed.batch.num_rows() as u64;
        self.read = self.rejected + self.written;
        for (name, count) in processed.failed_conversions.drain(..) {
            match self.failed_conversions.binary_search_by(|(known, _)| known.cmp(&name)) {
                Ok(position) => self.failed_conversions[position].1 += count,
                Err(position) => self.failed_conversions.insert(position, (name, count)),
            }
        }
    }
}

/// One thread's working memory.
#[derive(Default)]
struct Scratch {
    parser: wpl::Scratch,
    rules: crate::Scratch,
}

type Emit<'a> = &'a mut dyn FnMut(Result<Processed>) -> Result<(), Stopped>;

impl Pipeline {
    /// Starts with no stages and one thread.
    pub fn builder() -> PipelineBuilder {
        PipelineBuilder::default()
    }

    /// The columns of [`Processed::batch`], as far as they are known before any input.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// Whether every batch has exactly that schema.
    pub fn has_fixed_schema(&self) -> bool {
        self.has_fixed_schema
    }

    /// The parser, for one to [explain](Parser::explain) rejected lines.
    pub fn parser(&self) -> Option<&Parser> {
        self.parser.as_ref()
    }

    /// The rules as compiled for [`Self::schema`]. It gives the mode and the outputs of all results.
    pub fn program(&self) -> Option<&Program> {
        self.rules.as_ref().map(RuleStage::program)
    }

    /// What compiling the stages found to be suspect.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Runs all stages over `lines`, such as a [`LineReader`](crate::io::LineReader).
    ///
    /// `sink` gets the results in input order, on the caller's thread. The first error ends the run,
    /// after the results of all that came before it. Lookups start each run with nothing remembered.
    pub fn run_lines<E: From<Error>>(
        &self,
        lines: impl IntoIterator<Item = Result<LineChunk>, IntoIter: Send + 'static>,
        sink: impl FnMut(Processed) -> Result<(), E>,
    ) -> Result<Counts, E> {
        let parser = self
            .parser
            .as_ref()
            .ok_or_else(|| Error::new(ErrorKind::Usage, "lines need a pipeline with a parser"))?;
        self.run(lines.into_iter(), sink, |chunk, scratch, emit| match chunk {
            LineChunk::Lines { first_line, bytes } => {
                self.lines(parser, bytes, first_line, scratch, emit)
            }
            LineChunk::Fragment(fragment) => emit(
                self.nothing(&mut scratch.rules)
                    .map(|nothing| Processed { fragment: Some(fragment), ..nothing }),
            ),
        })
    }

    /// Like [`Self::run_lines`], for a pipeline without a parser. The batches have the schema that it was
    /// compiled for.
    pub fn run_batches<E: From<Error>>(
        &self,
        batches: impl IntoIterator<Item = Result<RecordBatch>, IntoIter: Send + 'static>,
        sink: impl FnMut(Processed) -> Result<(), E>,
    ) -> Result<Counts, E> {
        if self.parser.is_some() {
            return Err(Error::new(ErrorKind::Usage, "a pipeline with a parser takes lines").into());
        }
        let pieces = batches.into_iter().flat_map(|batch| match batch {
            Ok(batch) => pieces(&batch, MAX_ROWS).map(Ok).collect(),
            Err(error) => vec![Err(error)],
        });
        let numbered = pieces.scan(0, |rows, piece: Result<RecordBatch>| {
            let first_row = *rows;
            *rows += piece.as_ref().map_or(0, |batch| batch.num_rows() as u64);
            Some(piece.map(|batch| (batch, first_row)))
        });
        self.run(numbered, sink, |(batch, first_row), scratch, emit| {
            self.records(batch, first_row, Vec::new(), &mut scratch.rules, emit)
        })
    }

    fn run<T: Send + 'static, E: From<Error>>(
        &self,
        input: impl Iterator<Item = Result<T>> + Send + 'static,
        mut sink: impl FnMut(Processed) -> Result<(), E>,
        work: impl Fn(T, &mut Scratch, Emit) -> Result<(), Stopped> + Sync,
    ) -> Result<Counts, E> {
        self.transform.iter().for_each(Transform::clear_caches);
        let mut counts = Counts::default();
        let mut watch = self.rules.as_ref().map(|rules| Watch::new(rules, self.is_streamed));
        let work = |item: Result<T>, scratch: &mut Scratch, emit: Emit| match item {
            Ok(item) => work(item, scratch, emit),
            Err(error) => emit(Err(error)),
        };
        ordered::run(input, self.threads, work, |processed: Result<Processed>| {
            let mut processed = processed?;
            counts.add(&mut processed);
            watch.iter_mut().for_each(|watch| watch.see(&processed.batch, &mut processed.warnings));
            sink(processed)
        })?;
        watch.iter().try_for_each(Watch::check)?;
        if let Some(warnings) = watch.map(Watch::finish).filter(|warnings| !warnings.is_empty()) {
            sink(Processed { warnings, ..self.nothing(&mut crate::Scratch::new())? })?;
        }
        Ok(counts)
    }

    fn lines(
        &self,
        parser: &Parser,
        bytes: Buffer,
        first_line: u64,
        scratch: &mut Scratch,
        emit: Emit,
    ) -> Result<(), Stopped> {
        let mut batches = parser.parse(bytes, first_line, &mut scratch.parser);
        batches.try_for_each(|parsed| {
            self.records(parsed.batch, 0, parsed.rejects, &mut scratch.rules, emit)
        })
    }

    /// `first_row` numbers records that were not parsed, for messages.
    fn records(
        &self,
        batch: RecordBatch,
        first_row: u64,
        mut rejects: Vec<Reject>,
        scratch: &mut crate::Scratch,
        emit: Emit,
    ) -> Result<(), Stopped> {
        let (batch, mut failed_conversions) =
            match self.transform.as_ref().map(|transform| transform.apply(&batch)) {
                None => (batch, Vec::new()),
                Some(Err(error)) => {
                    let Some((row, error)) = self.record_over_limit(&batch, first_row, &error)
                    else {
                        return emit(Err(error));
                    };
                    self.records(batch.slice(0, row), first_row, rejects, scratch, emit)?;
                    return emit(Err(error));
                }
                Some(Ok(transformed)) => {
                    let failures = transformed
                        .failed_conversions()
                        .map(|(name, count)| (name.to_owned(), count))
                        .collect();
                    (transformed.into_batch(), failures)
                }
            };
        pieces(&batch, self.program().map_or(usize::MAX, Program::max_batch_rows)).try_for_each(
            |piece| {
                let (rejects, failed_conversions) =
                    (std::mem::take(&mut rejects), std::mem::take(&mut failed_conversions));
                emit(self.evaluate(piece, scratch).map(|processed| Processed {
                    rejects,
                    failed_conversions,
                    ..processed
                }))
            },
        )
    }

    /// The first record that the models refuse even alone, if `error` is of a limit, and an error naming it.
    fn record_over_limit(
        &self,
        batch: &RecordBatch,
        first_row: u64,
        error: &Error,
    ) -> Option<(usize, Error)> {
        let transform = self.transform.as_ref().filter(|_| error.kind() == ErrorKind::Limit)?;
        let fault = |start, count| transform.apply(&batch.slice(start, count)).err();
        let (mut row, mut count) = (0, batch.num_rows());
        while count > 1 {
            let half = count / 2;
            (row, count) =
                if fault(row, half).is_some() { (row, half) } else { (row + half, count - half) };
        }
        let fault = fault(row, count).filter(|_| count == 1)?;
        let lines = self.parser.as_ref().and(batch.column_by_name(ORIGIN[0]));
        let place = match lines.and_then(|lines| lines.as_primitive_opt::<Int64Type>()) {
            Some(lines) => format!("line {}", lines.value(row)),
            None => format!("row {}", first_row + row as u64),
        };
        Some((row, fault.diagnostics()[0].clone().prefixed(place).into()))
    }

    fn nothing(&self, scratch: &mut crate::Scratch) -> Result<Processed> {
        self.evaluate(RecordBatch::new_empty(self.schema.clone()), scratch)
    }

    fn evaluate(&self, batch: RecordBatch, scratch: &mut crate::Scratch) -> Result<Processed> {
        let mut warnings = Vec::new();
        let matches = self
            .rules
            .as_ref()
            .map(|rules| rules.evaluate(&batch, scratch, &mut warnings))
            .transpose()?;
        Ok(Processed {
            batch,
            matches,
            rejects: Vec::new(),
            fragment: None,
            warnings,
            failed_conversions: Vec::new(),
        })
    }
}

/// At least one piece, even of no rows.
fn pieces(batch: &RecordBatch, max_rows: usize) -> impl Iterator<Item = RecordBatch> {
    let rows = batch.num_rows();
    (0..rows.max(1)).step_by(max_rows).map(move |start| match rows <= max_rows {
        true => batch.clone(),
        false => batch.slice(start, max_rows.min(rows - start)),
    })
}

impl fmt::Debug for Pipeline {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut stages = out.debug_struct("Pipeline");
        stages
            .field("parser", &self.parser)
            .field("transform", &self.transform)
            .field("program", &self.program());
        stages.finish_non_exhaustive()
    }
}
