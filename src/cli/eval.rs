//! `rulejit eval`

mod retyped;
mod stages;

use std::path::{Path, PathBuf};

use clap::Args;

use self::retyped::Retyped;
use crate::args::{CommonArgs, Format, InputArgs, OutputArgs, RuleArgs, StageArgs, ThreadArgs};
use crate::console::Console;
use crate::failure::Outcome;
use crate::objects;
use crate::read_ahead::for_each_read;
use crate::rejects::BadLines;
use crate::report::{Clashes, Copied, Report, Selection};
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
        self.rejects.check(rules.is_input_loose)?;
        let destination = self.output.open(&self.files(), console)?;
        let mut bad_lines =
            BadLines::kept_in(self.rejects.open(&self.files(), &self.input, &self.output)?);
        let copies = self.selection.copies_input();
        let has_header = copies && self.output.format() == Format::Csv;
        let builder = self
            .reading
            .builder(&self.common)
            .streaming(self.output.streamed_formats(copies))
            .keep_other_columns(copies)
            .fixed_columns(has_header)
            .adding_keys(self.selection.added_keys(&self.compiling))
            .other_columns_as_json(self.output.format() == Format::Jsonl)
            .other_columns_as_text(matches!(self.output.format(), Format::Csv | Format::Table));
        let reader = InputArgs::open(rules.narrow_or_keep_text(builder)?, &self.input, console)?;
        let reads_objects = rules.reads_objects(&reader);
        let program = if reads_objects {
            rules.compile_schemaless(console)
        } else {
            rules.compile(&reader, console)
        }?;
        let copied = if reader.has_other_columns_as_json() {
            Copied::Lines(Clashes::of(&reader, console))
        } else {
            Copied::Columns((has_header || reader.has_fixed_schema()).then(|| reader.schema()))
        };
        let threads = if reads_objects { 1 } else { self.threads.count() };
        let mut report =
            Report::new(&program, copied, self.selection, (&self.output, destination), threads)?;
        let outcome = if reads_objects {
            let input = (reader, InputArgs::is_live(&self.input));
            let lines = program.json_lines().threads(self.threads.count())?;
            objects::evaluate(lines, input, &mut bad_lines, console, |batch, lines, matches| {
                report.add_evaluated(batch, lines, matches, console)
            })
            .map(drop)
        } else {
            let mut retyped = Retyped::new(&rules, program, reader.schema());
            for_each_read(reader, console, |read| {
                bad_lines.keep(&read.rejects)?;
                let program = retyped.program(read.batch.schema_ref(), console)?;
                report.add(program, &read.batch, &read.objects, console)
            })
        };
        outcome.and(bad_lines.finish(console))?;
        report.finish()
    }
}
