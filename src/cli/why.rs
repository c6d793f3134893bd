//! `rulejit why`

use std::path::PathBuf;

use clap::Args;
use rulejit::Explainer;

use crate::args::{CommonArgs, Destination, InputArgs, RuleArgs};
use crate::console::Console;
use crate::failure::{Failure, Outcome};
use crate::violations;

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
        let builder = rules.narrow(self.reading.builder(&self.common))?;
        let mut reader = InputArgs::open(builder, &self.input, console)?;
        let explainer = rules.compiler.why(&rules.set, &rules.schema(&reader));
        let mut explainer = rules.reported(explainer, Explainer::warnings, &reader, console)?;
        if !self.rule.is_empty() {
            explainer = explainer.only(&self.rule)?;
        }
        // The next row to explain is last.
        self.row.sort_unstable_by(|a, b| b.cmp(a));
        self.row.dedup();
        let (mut reports, mut earlier_rows) = (Vec::new(), 0);
        while let Some(wanted) = self.row.last() {
            let Some(batch) = reader.next().transpose()? else {
                return Err(Failure::Refused(format!(
                    "there is no row {wanted}: the input has {earlier_rows}, numbered from 0"
                )));
            };
            let mut warnings = reader.warnings().to_vec();
            warnings.retain(|warning| warning.row.is_none_or(|row| self.row.contains(&row)));
            console.warn_of_input(&warnings);
            let end = earlier_rows + batch.num_rows() as u64;
            while let Some(row) = self.row.pop_if(|row| *row < end) {
                let why = explainer.row(&batch, (row - earlier_rows) as usize);
                let why = why.map_err(|error| violations::refusal(error, earlier_rows))?;
                violations::warn(why.violations(), earlier_rows, console);
                reports.push(if self.json {
                    let mut json = why.to_json();
                    json["row"] = row.into();
                    json.to_string()
                } else {
                    format!("row {row}, {why}")
                });
            }
            earlier_rows = end;
        }
        Destination::print(&reports.join(if self.json { "\n" } else { "\n\n" }), console)
    }
}
