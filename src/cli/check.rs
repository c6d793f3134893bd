//! `rulejit check`

use std::path::PathBuf;

use clap::Args;

use crate::args::{CommonArgs, Destination, InputArgs, RuleArgs};
use crate::console::Console;
use crate::failure::Outcome;

const EXAMPLES: &str = "\
Examples:
  rulejit check fraud.rules
  rulejit check fraud.rules payments.csv       also against this input's columns and types
  rulejit check targeting.rules --tags shop.tags";

/// Report the errors in rules without running them
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Check {
    /// Named rules, a rule list (.json, .yaml) or tag rules
    rules: PathBuf,

    /// Data that gives the fields their types; without it, any field fits any type
    input: Option<PathBuf>,

    #[command(flatten)]
    compiling: RuleArgs,
    #[command(flatten)]
    reading: InputArgs,
    #[command(flatten)]
    common: CommonArgs,
}

impl Check {
    pub fn run(self, console: &Console) -> Outcome {
        let rules = self.compiling.load(&self.rules, &self.common)?;
        let open = |input| {
            InputArgs::open(rules.narrow(self.reading.builder(&self.common))?, input, console)
        };
        let reader = self.input.as_deref().map(open).transpose()?;
        let schema = reader.as_ref().map(|reader| rules.schema(reader));
        let checked = rules.compiler.check(&rules.set, schema.as_ref());
        if let Some(reader) = &reader {
            rules.explain_mismatches(
                checked.as_deref().unwrap_or_else(|error| error.diagnostics()),
                reader,
                console,
            );
        }
        let warnings = checked?;
        warnings.iter().for_each(|warning| console.say(warning));
        let counted = match warnings.len() {
            0 => String::new(),
            1 => ", 1 warning".to_owned(),
            count => format!(", {count} warnings"),
        };
        Destination::print(&format!("{}: no errors{counted}", self.rules.display()), console)
    }
}
