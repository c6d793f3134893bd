//! `rulejit parse`

use std::path::PathBuf;
use std::sync::mpsc::sync_channel;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use clap::Args;
use rulejit::io::{Fragment, LineChunk, LineReader};
use rulejit::wpl::{Parser, Reason, Scratch};
use serde_json::Value;

use crate::args::{CommonArgs, Format, OutputArgs};
use crate::console::Console;
use crate::failure::{Failure, Outcome};
use crate::rejects::Rejects;

const EXAMPLES: &str = "\
Examples:
  rulejit parse access.wpl access.log.gz -o access.parquet --rejects bad.log
  rulejit parse access.wpl bad.log --explain               why those lines were rejected
  rulejit parse access.wpl access.log --format summary     how many lines each rule took
  tail -f access.log | rulejit parse access.wpl -";

/// Turn raw log lines into typed rows with a WPL package
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Parse {
    /// A WPL package
    package: PathBuf,

    /// Log lines, perhaps gzipped; - is standard input
    input: PathBuf,

    /// Keep the rejected lines in this file, byte for byte
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    rejects: Option<PathBuf>,

    /// Say why each of the first N rejected lines was rejected
    #[arg(long, value_name = "N", num_args = 0..=1, require_equals = true, default_missing_value = "10")]
    explain: Option<u64>,

    /// Store only these fields; the others are still checked
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', help_heading = "Output")]
    fields: Option<Vec<String>>,

    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    common: CommonArgs,
}

impl Parse {
    pub fn run(self, console: &Console) -> Outcome {
        let parser = self.compile()?;
        let lines = self.common.open_log(&self.input)?;
        let destination = self.output.open(&[&self.package, &self.input], console)?;
        let others = || self.output.path().into_iter().chain([&*self.package]);
        let open = |path| Rejects::open(path, &self.input, others());
        let rejects = self.rejects.as_deref().map(open).transpose()?;
        let explain = self.explain.unwrap_or(0);
        let mut run =
            Run { parser: &parser, console, rejects, explain, rows: 0, rejected: Vec::new() };

        if self.output.format() == Format::Summary {
            let mut counts: hashbrown::HashMap<&str, u64> =
                parser.rules().map(|rule| (rule, 0)).collect();
            run.over(lines, |batch| {
                for rule in batch["_rule"].as_string_view().iter().flatten() {
                    counts.get_mut(rule).into_iter().for_each(|count| *count += 1);
                }
                Ok(())
            })?;
            let entry = |rule| Some(format!("{}:{}", Value::from(rule), counts.remove(rule)?));
            let counts = parser.rules().filter_map(entry).collect::<Vec<_>>().join(",");
            let (rows, rejected) = (run.rows, run.rejected());
            destination.commit_line(&format!(
                "{{\"rows\":{rows},\"rejected\":{rejected},\"counts\":{{{counts}}}}}"
            ))?;
        } else {
            let is_fixed = parser.has_fixed_schema();
            let mut writer =
                self.output.writer(destination, is_fixed.then(|| parser.schema().clone()))?;
            if !is_fixed {
                // Even an input with no rows gives the declared columns.
                writer.write(&RecordBatch::new_empty(parser.schema().clone()))?;
            }
            run.over(lines, |batch| Ok(writer.write(batch)?))?;
            writer.finish()?.commit()?;
        }
        self.report(&run);
        Ok(())
    }

    fn compile(&self) -> Outcome<Parser> {
        let builder = Parser::builder().engine(self.common.engine()).limits(self.common.limits());
        let builder = self.fields.iter().fold(builder, |builder, names| builder.columns(names));
        let parser = builder.compile(self.common.read_source(&self.package)?)?;
        let is_unknown =
            |name: &&String| parser.has_fixed_schema() && parser.schema().index_of(name).is_err();
        match self.fields.iter().flatten().find(is_unknown) {
            Some(name) => {
                Err(Failure::Usage(format!("--fields names `{name}`, which no rule yields")))
            }
            None => Ok(parser),
        }
    }

    fn report(&self, run: &Run) {
        let rejected = run.rejected();
        if rejected == 0 {
            return;
        }
        let reasons: Vec<_> =
            run.rejected.iter().map(|(reason, count)| format!("{reason}: {count}")).collect();
        let advice = match (&self.rejects, self.explain) {
            (Some(path), _) => format!("; they are in {}", path.display()),
            (None, None) => "; --explain says why, and --rejects FILE keeps them".into(),
            (None, Some(_)) => String::new(),
        };
        let (lines, reasons) = (run.rows + rejected, reasons.join(", "));
        run.console
            .say(format_args!("warning: rejected {rejected} of {lines} lines ({reasons}){advice}"));
    }
}

struct Run<'a> {
    parser: &'a Parser,
    console: &'a Console,
    rejects: Option<Rejects>,
    /// Rejected lines still to explain.
    explain: u64,
    rows: u64,
    /// In the order first met.
    rejected: Vec<(Reason, u64)>,
}

impl Run<'_> {
    fn rejected(&self) -> u64 {
        self.rejected.iter().map(|(_, count)| count).sum()
    }

    /// Passes each batch with rows to `consume`, while another thread reads ahead.
    fn over(
        &mut self,
        mut lines: LineReader,
        mut consume: impl FnMut(&RecordBatch) -> Outcome,
    ) -> Outcome {
        let (sender, chunks) = sync_channel(1);
        // After a failure the thread is not joined: it may be waiting on a pipe that never closes.
        let read = move || lines.try_for_each(|chunk| sender.send(chunk).ok());
        let reading = std::thread::Builder::new().name("reader".into()).spawn(read);
        let reading =
            reading.map_err(|cause| Failure::Refused(format!("cannot start a thread: {cause}")))?;
        let (mut scratch, mut done) = (Scratch::default(), 0);
        let outcome = chunks.into_iter().try_for_each(|chunk| {
            done += self.chunk(chunk?, &mut scratch, &mut consume)? as u64;
            self.console.progress(done, None);
            Ok::<_, Failure>(())
        });
        self.rejects.take().map(Rejects::commit).transpose()?;
        outcome?;
        reading.join().map(drop).map_err(|panic| std::panic::resume_unwind(panic))
    }

    /// Gives the chunk's size.
    fn chunk(
        &mut self,
        chunk: LineChunk,
        scratch: &mut Scratch,
        consume: &mut impl FnMut(&RecordBatch) -> Outcome,
    ) -> Outcome<usize> {
        let parser = self.parser;
        match chunk {
            LineChunk::Lines { first_line, bytes, .. } => {
                for parsed in parser.parse(bytes.clone(), first_line, scratch) {
                    let mut kept = Vec::new();
                    for reject in &parsed.rejects {
                        self.count(reject.line(), reject.reason(), || {
                            parser.explain(reject.bytes()).map(|why| why.to_string())
                        });
                        kept.extend_from_slice(if self.rejects.is_some() {
                            reject.bytes()
                        } else {
                            &[]
                        });
                    }
                    self.keep(&kept)?;
                    self.rows += parsed.batch.num_rows() as u64;
                    if parsed.batch.num_rows() > 0 {
                        consume(&parsed.batch)?;
                    }
                }
                Ok(bytes.len())
            }
            LineChunk::Fragment(Fragment { line, bytes, is_first, is_cut_off, .. }) => {
                if is_first && !is_cut_off {
                    self.count(line, Reason::TooLong, || None);
                }
                self.keep(&bytes).map(|()| bytes.len())
            }
        }
    }

    fn count(&mut self, line: u64, reason: Reason, explain: impl FnOnce() -> Option<String>) {
        match self.rejected.iter_mut().find(|(known, _)| *known == reason) {
            Some((_, count)) => *count += 1,
            None => self.rejected.push((reason, 1)),
        }
        if let Some(left) = self.explain.checked_sub(1) {
            self.explain = left;
            self.console.say(format_args!(
                "line {line}: {}",
                explain().unwrap_or_else(|| reason.to_string())
            ));
        }
    }

    fn keep(&mut self, bytes: &[u8]) -> Outcome {
        Ok(self.rejects.iter_mut().try_for_each(|rejects| rejects.keep(bytes))?)
    }
}
