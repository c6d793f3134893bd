//! `rulejit explain`

use std::path::PathBuf;

use arrow_schema::{DataType, Field, Schema};
use clap::Args;

use crate::args::{CommonArgs, Destination, InputArgs, RuleArgs};
use crate::console::Console;
use crate::failure::{Failure, Outcome};
use crate::rules::Rules;

const EXAMPLES: &str = "\
Examples:
  rulejit explain fraud.rules payments.csv
  rulejit explain fraud.rules payments.csv --section plan --section assembly
  rulejit explain targeting.rules --section dnf";

/// Show the IR after each pass, the plan, the Cranelift IR and the assembly
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Explain {
    /// Named rules, a rule list (.json, .yaml) or tag rules
    rules: PathBuf,

    /// Data that gives the fields their types; tag rules and --schema need none
    input: Option<PathBuf>,

    /// Show only the sections whose title has this word; may be repeated
    #[arg(long, value_name = "WORD")]
    section: Vec<String>,

    #[command(flatten)]
    compiling: RuleArgs,
    #[command(flatten)]
    reading: InputArgs,
    #[command(flatten)]
    common: CommonArgs,
}

impl Explain {
    pub fn run(self, console: &Console) -> Outcome {
        let rules = self.compiling.load(&self.rules, &self.common)?;
        let explanation = rules.compiler.explain(&rules.set, &self.schema(&rules, console)?)?;
        let shown = explanation.sections().filter(|(title, _)| {
            let title = title.to_lowercase();
            self.section.is_empty()
                || self.section.iter().any(|word| title.contains(&word.to_lowercase()))
        });
        let shown: Vec<_> =
            shown.map(|(title, text)| format!("== {title} ==\n{}", text.trim_end())).collect();
        if shown.is_empty() {
            let titles: Vec<_> = explanation.sections().map(|(title, _)| title).collect();
            return Err(Failure::Usage(format!(
                "no section has that word; they are: {}",
                titles.join(", ")
            )));
        }
        Destination::print(&shown.join("\n\n"), console)
    }

    fn schema(&self, rules: &Rules, console: &Console) -> Outcome<Schema> {
        match &self.input {
            Some(input) => {
                let builder = rules.narrow(self.reading.builder(&self.common))?;
                Ok(rules.schema(&InputArgs::open(builder, input, console)?))
            }
            None if rules.declared.is_some() => Ok(Schema::empty()),
            None if rules.set.is_tag_rules() => {
                let tag = |name| Field::new(name, DataType::new_list(DataType::Utf8, true), true);
                Ok(Schema::new(
                    rules.compiler.columns(&rules.set)?.into_iter().map(tag).collect::<Vec<_>>(),
                ))
            }
            None => Err(Failure::Usage(
                "the code depends on the fields' types: give --schema, or an INPUT that has them"
                    .into(),
            )),
        }
    }
}
