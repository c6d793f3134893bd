//! `rulejit transform`

use std::path::PathBuf;

use clap::Args;

use crate::args::{CommonArgs, Format, InputArgs, OutputArgs, StageArgs, ThreadArgs};
use crate::console::Console;
use crate::failure::Outcome;
use crate::stream::{Reading, RejectArgs, Stream};

const EXAMPLES: &str = "\
Examples:
  rulejit transform visits.oml events.jsonl
  rulejit transform visits.oml access.log --parse access.wpl -o visits.parquet
  rulejit transform visits.oml events.csv --table hosts=hosts.csv --privacy

With OML_SQL_STRICT=0 in the environment, a lookup may use functions and joins.";

/// Rename, convert, look up and mask the fields of every record
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Transform {
    /// An OML model
    model: PathBuf,

    /// CSV, TSV, JSON, YAML, Parquet, Arrow or, with --parse, a log; - is standard input
    input: PathBuf,

    /// Warn of a bad line of JSON Lines, count it as rejected and go on
    #[arg(long, help_heading = "Input")]
    loose_input: bool,

    #[command(flatten)]
    stages: StageArgs,
    #[command(flatten)]
    reading: InputArgs,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    rejects: RejectArgs,
    #[command(flatten)]
    threads: ThreadArgs,
    #[command(flatten)]
    common: CommonArgs,
}

impl Transform {
    pub fn run(mut self, console: &Console) -> Outcome {
        self.stages.start_with_model(&self.model);
        let builder = self.stages.load(&self.common, console)?.threads(self.threads.count());
        let read: Vec<_> = self.stages.files().chain([&*self.input]).collect();
        let destination = self.output.open(&read, console)?;
        self.rejects.check(self.stages.parses() || self.loose_input)?;
        let rejects = self.rejects.open(&read, &self.input, &self.output)?;
        let reading = Reading {
            args: &self.reading,
            common: &self.common,
            is_loose: self.loose_input,
            streamed: self.output.streamed_formats_for_models(true),
        };
        let stream = Stream::open(&self.input, (&builder, &self.stages), reading, console)?;
        if self.output.format() == Format::Summary {
            let totals = stream.run(rejects, console, |_| Ok(()))?;
            let (counts, failed) = (&totals.counts, totals.failed_conversions());
            return destination.commit_line(&format!(
                r#"{{"read":{},"rejected":{},"failed_conversions":{failed},"written":{}}}"#,
                counts.read, counts.rejected, counts.written
            ));
        }
        let schema = stream.pipeline.schema();
        let is_fixed = stream.pipeline.has_fixed_schema();
        let mut writer = self.output.writer(destination, is_fixed.then(|| schema.clone()))?;
        let totals =
            stream.run(rejects, console, |processed| Ok(writer.write(&processed.batch)?))?;
        if totals.counts.written == 0 {
            writer.write(&arrow_array::RecordBatch::new_empty(schema))?;
        }
        writer.finish()?.commit()?;
        totals.say(console);
        Ok(())
    }
}
