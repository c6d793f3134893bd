//! `rulejit check`

use std::path::PathBuf;

use arrow_schema::Schema;
use clap::Args;
use rulejit::{Diagnostic, Finding, FindingKind};
use serde_json::{Value, json};

use crate::args::{CommonArgs, Destination, InputArgs, RuleArgs, StageArgs};
use crate::console::Console;
use crate::failure::{Failure, Outcome};
use crate::objects;
use crate::rejects::BadLines;
use crate::stream::{Input, Reading};

/// Further rules that were not fully checked are only counted.
const SHOWN_UNCHECKED: usize = 5;

const EXAMPLES: &str = "\
Examples:
  rulejit check fraud.rules
  rulejit check fraud.rules payments.csv       also against this input's columns and types
  rulejit check visits.oml --parse access.wpl  a model, against the package's fields
  rulejit check targeting.rules --tags shop.tags
  rulejit check fraud.rules --schema payment.schema --deny-warnings --json";

/// Report errors, and rules that never match, always match, repeat another or cannot win
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Check {
    /// Named rules, a rule list (.json, .yaml) or tag rules; or a .wpl package or .oml model
    rules: PathBuf,

    /// Data that gives the fields their types; without it, any field fits any type
    input: Option<PathBuf>,

    /// Print one JSON object
    #[arg(long)]
    json: bool,

    /// Exit with status 1 after any warning or finding
    #[arg(long)]
    deny_warnings: bool,

    #[command(flatten)]
    compiling: RuleArgs,
    #[command(flatten)]
    stages: StageArgs,
    #[command(flatten)]
    reading: InputArgs,
    #[command(flatten)]
    common: CommonArgs,
}

impl Check {
    pub fn run(mut self, console: &Console) -> Outcome {
        let checked = self.check(console);
        if let (true, Err(Failure::Library(error))) = (self.json, &checked) {
            Destination::print(&json_of(error.diagnostics(), &[], &[]), console)?;
        }
        let (warnings, findings) = checked?;
        let report = if self.json {
            json_of(&[], &warnings, &findings)
        } else {
            self.text(warnings.len(), &findings)
        };
        Destination::print(&report, console)?;
        if self.deny_warnings && !(warnings.is_empty() && findings.iter().all(is_unchecked)) {
            return Err(Failure::Refused(
                "there are warnings or findings, and --deny-warnings is set".into(),
            ));
        }
        Ok(())
    }

    /// Compiles a package or a model as `parse` and `transform` would.
    fn check_stages(&self, console: &Console) -> Outcome<Vec<Diagnostic>> {
        let builder = self.stages.load(&self.common, console)?;
        let pipeline = match (&self.input, self.stages.parses()) {
            (Some(_), true) => {
                return Err(Failure::Usage(
                    "check reads no log: `rulejit parse --explain` tries a package on one".into(),
                ));
            }
            (Some(path), false) => {
                let input = Input::open(
                    path,
                    (&builder, &self.stages),
                    Reading::whole(&self.reading, &self.common, &self.compiling),
                    console,
                )?;
                return Ok(input.compile(&builder, console)?.warnings().to_vec());
            }
            (None, true) => builder.compile()?,
            (None, false) => builder.compile_for(&Schema::empty())?,
        };
        pipeline.warnings().iter().for_each(|warning| console.say(warning));
        Ok(pipeline.warnings().to_vec())
    }

    fn check(&mut self, console: &Console) -> Outcome<(Vec<Diagnostic>, Vec<Finding>)> {
        if self.stages.start_with(&self.rules)? {
            return Ok((self.check_stages(console)?, Vec::new()));
        }
        if self.stages.are_given() {
            return Err(Failure::Usage(
                "check takes options for parsing and transforming only with a .wpl or .oml file"
                    .into(),
            ));
        }
        let rules = self.compiling.load(&self.rules, &self.common)?;
        let open = |input| {
            InputArgs::open(
                rules.narrow_or_keep_text(self.reading.builder(&self.common))?,
                input,
                console,
            )
        };
        let mut reader = self.input.as_deref().map(open).transpose()?;
        if let Some(reader) = reader.take_if(|reader| rules.reads_objects(reader)) {
            let (program, mut bad_lines) =
                (rules.compile_schemaless(console)?, BadLines::default());
            let later = objects::evaluate(
                program.json_lines(),
                (reader, false),
                &mut bad_lines,
                console,
                |_, _, _| Ok(()),
            )?;
            bad_lines.finish(console)?;
            return Ok((
                [program.warnings(), &later].concat(),
                rules.compiler.findings(&rules.set, None)?,
            ));
        }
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
        let findings = rules.compiler.findings(&rules.set, schema.as_ref())?;
        Ok((warnings, findings))
    }

    fn text(&self, warnings: usize, findings: &[Finding]) -> String {
        let (unchecked, proved): (Vec<_>, Vec<_>) =
            findings.iter().partition(|finding| is_unchecked(finding));
        let shown = proved.iter().chain(unchecked.iter().take(SHOWN_UNCHECKED));
        let mut text: String = shown.map(|finding| format!("{finding}\n\n")).collect();
        text += &format!("{}: no errors", self.rules.display());
        for (count, noun, rest) in [
            (warnings, "warning", ""),
            (proved.len(), "finding", ""),
            (unchecked.len(), "rule", " not fully checked"),
        ] {
            if count > 0 {
                text += &format!(", {count} {noun}{}{rest}", if count == 1 { "" } else { "s" });
            }
        }
        text
    }
}

fn is_unchecked(finding: &Finding) -> bool {
    finding.kind() == FindingKind::GaveUp
}

fn json_of(errors: &[Diagnostic], warnings: &[Diagnostic], findings: &[Finding]) -> String {
    let diagnostic = |diagnostic: &Diagnostic| {
        let place = diagnostic.location();
        json!({
            "rule": diagnostic.rule(),
            "message": diagnostic.message(),
            "help": diagnostic.help(),
            "file": place.as_ref().map(|place| place.file),
            "line": place.as_ref().map(|place| place.line),
            "column": place.as_ref().map(|place| place.column),
        })
    };
    let [errors, warnings] =
        [errors, warnings].map(|list| list.iter().map(diagnostic).collect::<Value>());
    let findings: Value = findings.iter().map(Finding::to_json).collect();
    json!({"errors": errors, "warnings": warnings, "findings": findings}).to_string()
}
