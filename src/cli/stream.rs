//! Running a pipeline over an input, for `transform` and for `eval` with stages.

use std::path::{Path, PathBuf};

use clap::Args;
use rulejit::io::{LineChunk, LineReader, Reader};
use rulejit::{Counts, ErrorKind, Pipeline, PipelineBuilder, Processed};

use crate::args::{CommonArgs, InputArgs, OutputArgs, StageArgs};
use crate::console::{Console, withheld};
use crate::failure::{Failure, Outcome};
use crate::rejects::Rejects;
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
            return Err(Failure::Usage(
                "--rejects needs --parse, or else --loose-input and no --transform".into(),
            ));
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
        (reading, common): (&InputArgs, &CommonArgs),
        console: &Console,
    ) -> Outcome<Self> {
        if stages.parses() {
            return reading.open_log(path, common).map(Self::Lines);
        }
        if stages.privacy {
            console.withhold_input();
        }
        let reader = builder.reading(reading.builder(common))?;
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
        reading: (&InputArgs, &CommonArgs),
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
                let next = move || {
                    let batch = reader.next();
                    reporter.warn_of_input(reader.warnings());
                    batch
                };
                self.pipeline.run_batches(std::iter::from_fn(next), sink)
            }
        };
        rejects.map(Rejects::commit).transpose()?;
        let counts = counts.map_err(|failure| match failure {
            Failure::Library(error) => {
                discreet(violations::refusal(error, rows_seen), self.is_private)
            }
            other => other,
        })?;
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
