//! `rulejit eval` with `--parse` or `--transform`.

use super::Eval;
use crate::console::Console;
use crate::failure::{Failure, Outcome};
use crate::report::{Copied, Lines, Report};
use crate::stream::{Reading, Stream};

impl Eval {
    pub(super) fn run_with_stages(self, console: &Console) -> Outcome {
        self.rejects.check(self.stages.parses() || self.compiling.loose_input)?;
        let rules = self.compiling.load(&self.rules, &self.common)?;
        let builder = self.stages.load(&self.common, console)?.evaluate(rules.compiler, rules.set);
        let builder =
            builder.keep_fields(self.selection.copies_input()).threads(self.threads.count());
        let destination = self.output.open(&self.files(), console)?;
        let rejects = self.rejects.open(&self.files(), &self.input, &self.output)?;
        let reading = Reading {
            args: &self.reading,
            common: &self.common,
            is_loose: self.compiling.loose_input,
            streamed: self.output.streamed_formats_for_models(self.selection.copies_input()),
        };
        let stream = Stream::open(&self.input, (&builder, &self.stages), reading, console)?;
        let pipeline = &stream.pipeline;
        let program = pipeline
            .program()
            .ok_or_else(|| Failure::Refused("the pipeline lost its rules".into()))?;
        let schema = pipeline.has_fixed_schema().then(|| pipeline.schema());
        let mut report = Report::new(
            program,
            Copied::Columns(schema),
            self.selection,
            (&self.output, destination),
            1,
        )?;
        let totals = stream.run(rejects, console, |processed| {
            processed.matches.iter().try_for_each(|matches| {
                report.add_evaluated(&processed.batch, Lines::default(), matches, console)
            })
        })?;
        report.finish()?;
        totals.say(console);
        Ok(())
    }
}
