//! `rulejit why`

use std::path::PathBuf;

use clap::Args;
use rulejit::Explainer;
use rulejit::io::Reader;

use crate::args::{CommonArgs, Destination, InputArgs, RuleArgs};
use crate::console::Console;
use crate::failure::{Failure, Outcome};
use crate::rejects::BadLines;
use crate::rules::Rules;
use crate::{objects, violations};

const EXAMPLES: &str = "\
Examples:
  rulejit why fraud.rules payments.csv --row 41
  rulejit why fraud.rules payments.csv --row 41,97 --rule stolen_card
  echo '{\"amount\": 950}' | rulejit why fraud.rules - --json";

/// Show each rule's tests and values for a row, and which rule won
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Why {
    /// Named rules, a rule list (.json, .yaml) or tag rules
    rules: PathBuf,

    /// CSV, TSV, JSON, YAML, Parquet or Arrow, perhaps gzipped; - is standard input
    input: PathBuf,

    /// The rows to explain, from 0 as `eval` numbers them
    #[arg(long, value_name = "N", value_delimiter = ',', default_value = "0")]
    row: Vec<u64>,

    /// Show only this rule and those it refers to; may be repeated
    #[arg(long, value_name = "NAME")]
    rule: Vec<String>,

    /// Print one JSON object a row
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    compiling: RuleArgs,
    #[command(flatten)]
    reading: InputArgs,
    #[command(flatten)]
    common: CommonArgs,
}

impl Why {
    pub fn run(mut self, console: &Console) -> Outcome {
        let rules = self.compiling.load(&self.rules, &self.common)?;
        let builder = rules.narrow_or_keep_text(self.reading.builder(&self.common))?;
        let reader = InputArgs::open(builder, &self.input, console)?;
        // The next row to explain is last.
        self.row.sort_unstable_by(|a, b| b.cmp(a));
        self.row.dedup();
        let mut reports = Vec::new();
        let rows = match rules.reads_objects(&reader) {
            true => self.of_objects(&rules, reader, &mut reports, console),
            false => self.of_batches(&rules, reader, &mut reports, console),
        }?;
        if let Some(wanted) = self.row.last() {
            return Err(Failure::Refused(format!(
                "there is no row {wanted}: the input has {rows}, numbered from 0"
            )));
        }
        Destination::print(&reports.join(if self.json { "\n" } else { "\n\n" }), console)
    }

    /// Adds a report for each wanted row that there is, and tells how many rows it has read.
    fn of_batches(
        &mut self,
        rules: &Rules,
        mut reader: Reader,
        reports: &mut Vec<String>,
        console: &Console,
    ) -> Outcome<u64> {
        let explainer = rules.compiler.why(&rules.set, &rules.schema(&reader));
        let explainer =
            self.narrowed(rules.reported(explainer, Explainer::warnings, &reader, console)?)?;
        let mut earlier_rows = 0;
        while !self.row.is_empty()
            && let Some(batch) = reader.next().transpose()?
        {
            let mut warnings = reader.warnings().to_vec();
            warnings.retain(|warning| warning.row.is_none_or(|row| self.row.contains(&row)));
            console.warn_of_input(&warnings);
            let end = earlier_rows + batch.num_rows() as u64;
            while let Some(row) = self.row.pop_if(|row| *row < end) {
                let why = explainer.row(&batch, (row - earlier_rows) as usize);
                let why = why.map_err(|error| violations::refusal(error, earlier_rows))?;
                violations::warn(why.violations(), earlier_rows, console);
                reports.push(self.report(row, &why));
            }
            earlier_rows = end;
        }
        Ok(earlier_rows)
    }

    /// The same for JSON and YAML that have no schema. It reads to the end, as `eval` would, since only
    /// the whole input shows a mismatch or an absent field.
    fn of_objects(
        &mut self,
        rules: &Rules,
        reader: Reader,
        reports: &mut Vec<String>,
        console: &Console,
    ) -> Outcome<u64> {
        let program = rules.compile_schemaless(console)?;
        let explainer = self.narrowed(rules.compiler.why_schemaless(&rules.set)?)?;
        let (mut bad_lines, mut earlier_rows) = (BadLines::default(), 0);
        let input = (reader, InputArgs::is_live(&self.input));
        objects::evaluate(
            program.json_lines(),
            input,
            &mut bad_lines,
            console,
            |batch, lines, _| {
                let end = earlier_rows + batch.num_rows() as u64;
                while let Some(row) = self.row.pop_if(|row| *row < end) {
                    let line = lines.get((row - earlier_rows) as usize);
                    reports.push(self.report(row, &explainer.json_bytes(line)?));
                }
                earlier_rows = end;
                Ok(())
            },
        )?;
        bad_lines.finish(console)?;
        Ok(earlier_rows)
    }

    fn narrowed(&self, explainer: Explainer) -> Outcome<Explainer> {
        Ok(if self.rule.is_empty() { explainer } else { explainer.only(&self.rule)? })
    }

    fn report(&self, row: u64, why: &rulejit::Why) -> String {
        if !self.json {
            return format!("row {row}, {why}");
        }
        let mut json = why.to_json();
        json["row"] = row.into();
        json.to_string()
    }
}
