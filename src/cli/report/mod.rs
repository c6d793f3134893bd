//! Evaluating batches and writing what `eval` reports of them.

mod clashes;
mod lines;
mod rows;
mod summary;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use clap::Args;
use rulejit::{Matches, Mode, Program, Scratch};

pub use self::clashes::Clashes;
pub use self::lines::Lines;
use self::rows::Rows;
use self::summary::Summary;
use crate::args::{Destination, Format, OutputArgs, RuleArgs};
use crate::console::Console;
use crate::failure::{Failure, Outcome};
use crate::violations;

/// Counts take a bit for each match where lists take 32, so a summary evaluates more rows at a time.
const SUMMARY_FACTOR: usize = 32;
const MAX_ROWS: usize = 1 << 17;

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Output")]
pub struct Selection {
    /// Write the input rows whose verdict names a rule, instead of the verdicts
    #[arg(long)]
    filter: bool,

    /// Write the input rows with the verdict as a last column
    #[arg(long)]
    annotate: bool,
}

impl Selection {
    /// Whether the output holds the input's columns.
    pub fn copies_input(self) -> bool {
        self.filter || self.annotate
    }

    /// The keys that a line of JSON gains.
    pub fn added_keys(self, compiling: &RuleArgs) -> &'static [&'static str] {
        match compiling.given_mode() {
            _ if !self.annotate => &[],
            Some(Mode::Score) => &["score", "matched"],
            Some(Mode::Inverse) => &["excluded"],
            _ => &["matched"],
        }
    }

    /// Refuses options that contradict one another.
    pub fn check(self, output: &OutputArgs, compiling: &RuleArgs) -> Outcome {
        if self.filter && compiling.lists_no_matches() {
            return Err(Failure::Usage("--filter in score mode needs a --threshold".into()));
        }
        if self.copies_input() && output.format() == Format::Summary {
            return Err(Failure::Usage(
                "--format summary has no rows to --filter or --annotate".into(),
            ));
        }
        Ok(())
    }
}

/// What `--filter` and `--annotate` copy of the input.
pub enum Copied {
    /// With the schema of every batch, if they share one.
    Columns(Option<SchemaRef>),
    /// The text of JSON Lines.
    Lines(Clashes),
}

pub struct Report {
    sink: Sink,
    scratch: Scratch,
    matches: Matches,
    piece_rows: usize,
    rows_seen: u64,
}

enum Sink {
    Rows(Box<Rows>),
    Summary(Summary, Destination),
}

impl Report {
    /// `program` gives the mode and the outputs.
    pub fn new(
        program: &Program,
        input: Copied,
        selection: Selection,
        (output, destination): (&OutputArgs, Destination),
        threads: usize,
    ) -> Outcome<Self> {
        let (sink, factor) = match output.format() {
            Format::Summary => (Sink::Summary(Summary::new(program), destination), SUMMARY_FACTOR),
            _ => (
                Sink::Rows(Box::new(Rows::new(program, input, selection, output, destination)?)),
                1,
            ),
        };
        let piece_rows = (program.max_batch_rows() * factor).min(MAX_ROWS);
        Ok(Self {
            sink,
            scratch: Scratch::with_threads(threads)?,
            matches: Matches::new(),
            piece_rows,
            rows_seen: 0,
        })
    }

    /// Evaluates and reports `batch`. `text` is its JSON Lines, if those are copied.
    pub fn add(
        &mut self,
        program: &Program,
        batch: &RecordBatch,
        text: &[u8],
        console: &Console,
    ) -> Outcome {
        let all_rows = Lines::find_rows(text);
        if self.rows_seen == 0 {
            program.warnings_for(batch).iter().for_each(|warning| console.say(warning));
        }
        for start in (0..batch.num_rows()).step_by(self.piece_rows) {
            let piece = batch.slice(start, self.piece_rows.min(batch.num_rows() - start));
            let evaluated = program.evaluate_into(&piece, &mut self.scratch, &mut self.matches);
            evaluated.map_err(|error| violations::refusal(error, self.rows_seen))?;
            violations::warn(self.matches.violations(), self.rows_seen, console);
            self.rows_seen += piece.num_rows() as u64;
            let rows = all_rows.get(start..start + piece.num_rows()).unwrap_or_default();
            let lines = Lines { text, rows };
            match &mut self.sink {
                Sink::Rows(rows) => rows.add(&piece, lines, &self.matches)?,
                Sink::Summary(summary, _) => summary.add(&self.matches),
            }
        }
        Ok(())
    }

    /// Reports `batch`, which has been evaluated already.
    pub fn add_evaluated(
        &mut self,
        batch: &RecordBatch,
        lines: Lines<'_>,
        matches: &Matches,
        console: &Console,
    ) -> Outcome {
        violations::warn(matches.violations(), self.rows_seen, console);
        self.rows_seen += batch.num_rows() as u64;
        match &mut self.sink {
            Sink::Rows(rows) => rows.add(batch, lines, matches)?,
            Sink::Summary(summary, _) => summary.add(matches),
        }
        Ok(())
    }

    pub fn finish(self) -> Outcome {
        match self.sink {
            Sink::Rows(rows) => rows.finish(),
            Sink::Summary(summary, destination) => destination.commit_line(&summary.to_string()),
        }
    }
}
