//! `rulejit eval`

mod stages;

use std::path::{Path, PathBuf};

use clap::Args;

use crate::args::{CommonArgs, Format, InputArgs, OutputArgs, RuleArgs, StageArgs, ThreadArgs};
use crate::console::Console;
use crate::failure::Outcome;
use crate::read_ahead::for_each_batch;
use crate::report::{Report, Selection};
use crate::stream::RejectArgs;

const EXAMPLES: &str = "\
Examples:
  rulejit eval fraud.rules payments.csv
  rulejit eval fraud.rules payments.parquet --format summary
  rulejit eval fraud.rules payments.csv --filter --annotate -o suspect.csv
  rulejit eval risk.json payments.jsonl.gz --mode score --threshold 0.7
  rulejit eval shop.rules shop.log --parse shop.wpl --transform shop.oml --annotate
  cat objects.yaml | rulejit eval targeting.rules - --tags shop.tags";

/// Evaluate rules on every row of an input
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Eval {
    /// Named rules, a rule list (.json, .yaml) or tag rules
    rules: PathBuf,

    /// CSV, TSV, JSON, YAML, Parquet or Arrow, perhaps gzipped; - is standard input
    input: PathBuf,

    #[command(flatten)]
    compiling: RuleArgs,
    #[command(flatten)]
    stages: StageArgs,
    #[command(flatten)]
    reading: InputArgs,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    rejects: RejectArgs,
    #[command(flatten)]
    threads: ThreadArgs,
    #[command(flatten)]
    common: CommonArgs,
}

impl Eval {
    /// Every file that is read.
    fn files(&self) -> Vec<&Path> {
        let named = [&*self.rules, &*self.input].into_iter();
        named.chain(self.compiling.files()).chain(self.stages.files()).collect()
    }

    pub fn run(self, console: &Console) -> Outcome {
        self.selection.check(&self.output, &self.compiling)?;
        if self.stages.are_given() {
            return self.run_with_stages(console);
        }
        let rules = self.compiling.load(&self.rules, &self.common)?;
        let destination = self.output.open(&self.files(), console)?;
        let builder = self
            .reading
            .builder(&self.common)
            .keep_other_columns(self.selection.copies_input())
            .other_columns_as_text(matches!(self.output.format(), Format::Csv | Format::Table));
        let reader = InputArgs::open(rules.narrow(builder)?, &self.input, console)?;
        let program = rules.compile(&reader, console)?;
        let (schema, output) = (Some(reader.schema()), (&self.output, destination));
        let mut report =
            Report::new(&program, schema, self.selection, output, self.threads.count())?;
        for_each_batch(reader, console, |batch| report.add(&program, &batch, console))?;
        report.finish()
    }
}
