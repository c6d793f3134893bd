//! `rulejit bench`

mod stages;

use std::hint::black_box;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Instant;

use arrow_array::RecordBatch;
use clap::Args;
use rulejit::io::ReaderBuilder;
use rulejit::{Matches, Pipeline, Scratch};

use crate::args::{CommonArgs, Destination, InputArgs, RuleArgs, StageArgs, ThreadArgs};
use crate::console::Console;
use crate::failure::Outcome;
use crate::read_ahead::for_each_batch;
use crate::stream::Input;
use crate::violations;

const EXAMPLES: &str = "\
Examples:
  rulejit bench fraud.rules payments.arrow
  rulejit bench fraud.rules payments.arrow --engine interpreter --runs 3
  rulejit bench fraud.rules payments.arrow --batch-rows 1024 --json
  rulejit bench access.wpl access.log --transform visits.oml";

/// Time compiling, and whole passes over an input held in memory
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Bench {
    /// Named rules, a rule list (.json, .yaml) or tag rules
    rules: PathBuf,

    /// CSV, TSV, JSON, YAML, Parquet or Arrow, perhaps gzipped; - is standard input
    input: PathBuf,

    /// The most rows in a batch [default: as an Arrow input stores them]
    #[arg(long, value_name = "N")]
    batch_rows: Option<NonZeroUsize>,

    /// Timed passes, after one to warm up
    #[arg(long, value_name = "N", default_value = "9")]
    runs: NonZeroUsize,

    /// Print {"rows":N,"compile_ms":X,"run_ms":[...]}
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    compiling: RuleArgs,
    #[command(flatten)]
    stages: StageArgs,
    #[command(flatten)]
    reading: InputArgs,
    #[command(flatten)]
    threads: ThreadArgs,
    #[command(flatten)]
    common: CommonArgs,
}

struct Timings {
    rows: usize,
    compile_ms: f64,
    run_ms: Vec<f64>,
}

impl Bench {
    pub fn run(mut self, console: &Console) -> Outcome {
        let timings = match self.has_stages() {
            true => self.time_stages(console)?,
            false => self.time_rules(console)?,
        };
        Destination::print(&if self.json { timings.to_json() } else { timings.to_prose() }, console)
    }

    fn time_rules(&self, console: &Console) -> Outcome<Timings> {
        let rules = self.compiling.load(&self.rules, &self.common)?;
        let builder =
            rules.narrow(self.reading.builder(&self.common).loose_input(rules.is_input_loose))?;
        let builder = self
            .batch_rows
            .map(NonZeroUsize::get)
            .into_iter()
            .fold(builder, ReaderBuilder::batch_rows);
        let reader = InputArgs::open(builder, &self.input, console)?;
        let (program, compile_ms) = match timed(|| rules.compile(&reader, console)) {
            Ok(compiled) => compiled,
            // Rules for JSON need not fit its columns' types, and a pipeline reads them as `eval` does.
            Err(failure) => {
                let builder = Pipeline::builder().evaluate(rules.compiler, rules.set);
                let (builder, input) =
                    (builder.threads(self.threads.count()), Input::Batches(reader));
                let (pipeline, compile_ms) =
                    timed(|| input.compile(&builder, console)).or(Err(failure))?;
                return self.time_pipeline(&pipeline, input, compile_ms, console);
            }
        };
        // Each batch has its own results, so that a pass ends with all of them in memory.
        let mut work: Vec<(RecordBatch, Matches)> = Vec::new();
        for_each_batch(reader, console, |batch| {
            work.push((batch, Matches::new()));
            Ok(())
        })?;
        console.end_progress();
        let mut scratch = Scratch::with_threads(self.threads.count())?;
        let run_ms = self.time_passes(|| {
            let mut earlier_rows = 0;
            for (batch, matches) in &mut work {
                let evaluated = program.evaluate_into(batch, &mut scratch, matches);
                evaluated.map_err(|error| violations::refusal(error, earlier_rows))?;
                earlier_rows += batch.num_rows() as u64;
                black_box(matches);
            }
            Ok(())
        })?;
        Ok(Timings {
            rows: work.iter().map(|(batch, _)| batch.num_rows()).sum(),
            compile_ms,
            run_ms,
        })
    }

    fn time_passes(&self, mut pass: impl FnMut() -> Outcome) -> Outcome<Vec<f64>> {
        pass()?;
        (0..self.runs.get()).map(|_| Ok(timed(&mut pass)?.1)).collect()
    }
}

/// What `work` gives, and its milliseconds.
fn timed<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<(T, f64)> {
    let started = Instant::now();
    Ok((work()?, started.elapsed().as_nanos() as f64 / 1e6))
}

impl Timings {
    fn to_json(&self) -> String {
        let runs = serde_json::Value::from(self.run_ms.as_slice());
        format!("{{\"rows\":{},\"compile_ms\":{},\"run_ms\":{runs}}}", self.rows, self.compile_ms)
    }

    fn to_prose(&self) -> String {
        let mut sorted = self.run_ms.clone();
        sorted.sort_by(f64::total_cmp);
        let (runs, rows) = (sorted.len(), self.rows);
        let median = sorted[(runs - 1) / 2].midpoint(sorted[runs / 2]);
        format!(
            "rows     {rows}\ncompile  {:.3} ms\npass     {median:.3} ms, the median of {runs} from {:.3} to {:.3}\n\
             speed    {:.1} million rows a second",
            self.compile_ms,
            sorted[0],
            sorted[runs - 1],
            rows as f64 / median.max(1e-6) / 1e3,
        )
    }
}
