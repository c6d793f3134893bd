//! `rulejit diff`

use std::path::PathBuf;

use clap::Args;
use rulejit::io::Reader;
use rulejit::{Diagnostic, Scratch};

use crate::args::{CommonArgs, Destination, InputArgs, RuleArgs, ThreadArgs};
use crate::console::Console;
use crate::failure::Outcome;
use crate::read_ahead::{for_each_batch, for_each_read};
use crate::rejects::BadLines;
use crate::rules::Rules;
use crate::violations;

const EXAMPLES: &str = "\
Examples:
  rulejit diff live.rules draft.rules payments.parquet
  rulejit diff live.rules draft.rules payments.csv --samples 10 --json
  rulejit diff live.json draft.json payments.csv --mode score --threshold 0.7";

/// Count the rows whose verdict an edit of the rules changes
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Diff {
    /// The rules before the edit
    old: PathBuf,

    /// The rules after it
    new: PathBuf,

    /// CSV, TSV, JSON, YAML, Parquet or Arrow, perhaps gzipped; - is standard input
    input: PathBuf,

    /// Sample rows for each kind of change
    #[arg(long, value_name = "N", default_value_t = 3)]
    samples: usize,

    /// Print one JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    compiling: RuleArgs,
    #[command(flatten)]
    reading: InputArgs,
    #[command(flatten)]
    threads: ThreadArgs,
    #[command(flatten)]
    common: CommonArgs,
}

impl Diff {
    pub fn run(self, console: &Console) -> Outcome {
        let old = self.compiling.load(&self.old, &self.common)?;
        let new = self.compiling.load(&self.new, &self.common)?;
        let mut builder = new.narrow_or_keep_text(self.reading.builder(&self.common))?;
        if new.declared.is_none() {
            let [old, new] = [&old, &new].map(|rules| rules.compiler.columns(&rules.set));
            builder = builder.columns([old?, new?].concat());
        }
        let reader = InputArgs::open(builder, &self.input, console)?;
        let diff = match new.reads_objects(&reader) {
            true => self.of_objects([&old, &new], reader, console),
            false => self.of_batches([&old, &new], reader, console),
        }?;
        let changes = diff.changes();
        Destination::print(
            &if self.json { changes.to_json().to_string() } else { changes.to_string() },
            console,
        )
    }

    fn of_batches(
        &self,
        [old, new]: [&Rules; 2],
        reader: Reader,
        console: &Console,
    ) -> Outcome<rulejit::Diff> {
        let diff = new.compiler.diff(&old.set, &new.set, &new.schema(&reader));
        let mut diff =
            new.reported(diff, rulejit::Diff::warnings, &reader, console)?.samples(self.samples);
        let mut scratch = Scratch::with_threads(self.threads.count())?;
        for_each_batch(reader, console, |batch| {
            let earlier_rows = diff.changes().rows();
            let added = diff.add(&batch, &mut scratch);
            let warnings = added.map_err(|error| violations::refusal(error, earlier_rows))?;
            violations::warn(&warnings, earlier_rows, console);
            Ok(())
        })?;
        Ok(diff)
    }

    /// For JSON and YAML that have no schema.
    fn of_objects(
        &self,
        [old, new]: [&Rules; 2],
        reader: Reader,
        console: &Console,
    ) -> Outcome<rulejit::Diff> {
        let diff = new.compiler.diff_schemaless(&old.set, &new.set)?;
        let mut diff = diff.samples(self.samples).threads(self.threads.count());
        let say =
            |warnings: &[Diagnostic]| warnings.iter().for_each(|warning| console.say(warning));
        say(diff.warnings());
        let mut bad_lines = BadLines::default();
        for_each_read(reader, console, |read| {
            bad_lines.keep(&read.rejects)?;
            say(&diff.add_json_lines(&read.objects)?);
            Ok(())
        })?;
        say(&diff.finish_json_lines()?);
        bad_lines.finish(console)?;
        Ok(diff)
    }
}
