//! Running a pipeline over an input, for `transform` and for `eval` with stages.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use clap::Args;
use rulejit::io::{InputFormat, LineChunk, LineReader, Reader};
use rulejit::{Counts, ErrorKind, Pipeline, PipelineBuilder, Processed};

use crate::args::{CommonArgs, InputArgs, OutputArgs, RuleArgs, StageArgs};
use crate::console::{Console, withheld};
use crate::failure::{Failure, Outcome};
use crate::rejects::{BadLines, Rejects};
use crate::violations;

/// Targets named in the count of failed conversions.
const NAMED_TARGETS: usize = 8;

#[derive(Args)]
pub struct RejectArgs {
    /// Keep the lines that --parse rejects, or the bad JSON Lines of --loose-input, in this file
    #[arg(long, value_name = "FILE", help_heading = "Output", conflicts_with = "privacy")]
    rejects: Option<PathBuf>,
}

impl RejectArgs {
    /// Refuses the option unless the command `can_reject` lines.
    pub fn check(&self, can_reject: bool) -> Outcome {
        if self.rejects.is_some() && !can_reject {
            return Err(Failure::Usage("--rejects needs --parse or --loose-input".into()));
        }
        Ok(())
    }

    /// `read` are the files that the command reads.
    pub fn open(
        &self,
        read: &[&Path],
        input: &Path,
        output: &OutputArgs,
    ) -> Outcome<Option<Rejects>> {
        let open = |path| Rejects::open(path, input, read.iter().copied().chain(output.path()));
        self.rejects.as_deref().map(open).transpose()
    }
}

/// How a pipeline's input is read.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub args: &'a InputArgs,
    pub common: &'a CommonArgs,
    /// Whether bad JSON Lines are passed over.
    pub is_loose: bool,
    /// The formats whose records are passed on before an open pipe ends.
    pub streamed: &'a [InputFormat],
}

impl<'a> Reading<'a> {
    /// For a command that answers only once the input has ended.
    pub fn whole(args: &'a InputArgs, common: &'a CommonArgs, compiling: &RuleArgs) -> Self {
        Self { args, common, is_loose: compiling.loose_input, streamed: &[] }
    }
}

pub enum Input {
    Lines(LineReader),
    Batches(Reader),
}

/// A compiled pipeline and its opened input.
pub struct Stream {
    pub pipeline: Pipeline,
    pub input: Input,
    is_private: bool,
    transforms: bool,
}

/// Under `--privacy`, a fault in the input is told without the text that it quotes.
fn discreet(failure: Failure, is_private: bool) -> Failure {
    match failure {
        Failure::Library(error) if is_private && error.kind() == ErrorKind::Input => {
            Failure::Refused(withheld(error.diagnostics()[0].message()))
        }
        other => other,
    }
}

impl Input {
    pub fn open(
        path: &Path,
        (builder, stages): (&PipelineBuilder, &StageArgs),
        Reading { args, common, is_loose, streamed }: Reading<'_>,
        console: &Console,
    ) -> Outcome<Self> {
        if stages.parses() {
            return args.open_log(path, common).map(Self::Lines);
        }
        if stages.privacy {
            console.withhold_input();
        }
        let reader =
            builder.reading(args.builder(common).loose_input(is_loose).streaming(streamed))?;
        InputArgs::open(reader, path, console)
            .map(Self::Batches)
            .map_err(|failure| discreet(failure, stages.privacy))
    }

    /// Compiles the pipeline for this input, and prints the warnings.
    pub fn compile(&self, builder: &PipelineBuilder, console: &Console) -> Outcome<Pipeline> {
        let pipeline = match self {
            Self::Lines(_) => builder.compile(),
            Self::Batches(reader) => builder.compile_for_reader(reader),
        }?;
        pipeline.warnings().iter().for_each(|warning| console.say(warning));
        Ok(pipeline)
    }
}

impl Stream {
    pub fn open(
        path: &Path,
        (builder, stages): (&PipelineBuilder, &StageArgs),
        reading: Reading<'_>,
        console: &Console,
    ) -> Outcome<Self> {
        let input = Input::open(path, (builder, stages), reading, console)?;
        let pipeline = input.compile(builder, console)?;
        Ok(Self { pipeline, input, is_private: stages.privacy, transforms: stages.transforms() })
    }

    /// Passes each result that has records to `consume`, in order.
    pub fn run(
        self,
        mut rejects: Option<Rejects>,
        console: &Console,
        mut consume: impl FnMut(&Processed) -> Outcome,
    ) -> Outcome<Totals> {
        let mut rows_seen = 0;
        // A data file's rejects come from its reader, which may be on another thread.
        let is_data = matches!(self.input, Input::Batches(_));
        let bad_lines = Arc::new(Mutex::new(BadLines::kept_in(rejects.take_if(|_| is_data))));
        let sink = |processed: Processed| {
            rows_seen += processed.batch.num_rows() as u64;
            processed.warnings.iter().for_each(|warning| console.say(warning));
            if let Some(file) = &mut rejects {
                let fragment = processed.fragment.iter().map(|fragment| &fragment.bytes[..]);
                let lines = processed.rejects.iter().map(|reject| reject.bytes()).chain(fragment);
                file.keep(&lines.collect::<Vec<_>>().concat())?;
            }
            if processed.batch.num_rows() > 0 { consume(&processed) } else { Ok(()) }
        };
        let reporter = console.clone();
        let counts = match self.input {
            Input::Lines(lines) => {
                let mut done = 0;
                let watched = lines.inspect(move |chunk| {
                    if let Ok(LineChunk::Lines { bytes, .. }) = chunk {
                        done += bytes.len() as u64;
                        reporter.progress(done, None);
                    }
                });
                self.pipeline.run_lines(watched, sink)
            }
            Input::Batches(mut reader) => {
                let bad_lines = bad_lines.clone();
                let next = move || {
                    let batch = reader.next();
                    reporter.warn_of_input(reader.warnings());
                    let mut bad_lines = bad_lines.lock().unwrap_or_else(PoisonError::into_inner);
                    bad_lines.keep(reader.rejects()).err().map(Err).or(batch)
                };
                self.pipeline.run_batches(std::iter::from_fn(next), sink)
            }
        };
        rejects.map(Rejects::commit).transpose()?;
        let bad_lines =
            std::mem::take(&mut *bad_lines.lock().unwrap_or_else(PoisonError::into_inner));
        let passed_over = bad_lines.count();
        bad_lines.commit()?;
        let mut counts = counts.map_err(|failure| match failure {
            Failure::Library(error) => {
                discreet(violations::refusal(error, rows_seen), self.is_private)
            }
            other => other,
        })?;
        counts.read += passed_over;
        counts.rejected += passed_over;
        Ok(Totals { counts, transforms: self.transforms })
    }
}

pub struct Totals {
    pub counts: Counts,
    transforms: bool,
}

impl Totals {
    pub fn failed_conversions(&self) -> u64 {
        self.counts.failed_conversions.iter().map(|(_, count)| count).sum()
    }

    /// The last line of a run: `read` is `rejected` plus `written`.
    pub fn say(&self, console: &Console) {
        let Counts { read, rejected, written, failed_conversions, .. } = &self.counts;
        let mut line = format!("read {read}, rejected {rejected}");
        if self.transforms {
            line += &format!(", failed conversions {}", self.failed_conversions());
        }
        if !failed_conversions.is_empty() {
            let named = failed_conversions.iter().take(NAMED_TARGETS);
            let named: Vec<_> =
                named.map(|(name, count)| format!("{}: {count}", name.escape_debug())).collect();
            let more = if failed_conversions.len() > NAMED_TARGETS { ", ..." } else { "" };
            line += &format!(" ({}{more})", named.join(", "));
        }
        console.end_progress();
        console.say(format_args!("{line}, written {written}"));
    }
}
