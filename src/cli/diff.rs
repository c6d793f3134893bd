//! `rulejit diff`

use std::path::PathBuf;

use clap::Args;
use rulejit::Scratch;

use crate::args::{CommonArgs, Destination, InputArgs, RuleArgs, ThreadArgs};
use crate::console::Console;
use crate::failure::Outcome;
use crate::read_ahead::for_each_batch;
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
        let mut builder = new.narrow(self.reading.builder(&self.common))?;
        if new.declared.is_none() {
            let [old, new] = [&old, &new].map(|rules| rules.compiler.columns(&rules.set));
            builder = builder.columns([old?, new?].concat());
        }
        let reader = InputArgs::open(builder, &self.input, console)?;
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
        let changes = diff.changes();
        Destination::print(
            &if self.json { changes.to_json().to_string() } else { changes.to_string() },
            console,
        )
    }
}
