//! Two rule sets as one program, so that the tests they share run once.

mod change;
mod sampler;
mod score;
mod tally;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use arrow_schema::Schema;
use bumpalo::Bump;
pub use change::{Change, Changes, Sample};
use sampler::Sampler;
use self_cell::MutBorrow;
use tally::Tally;

use crate::check::{AbsentField, Lowering};
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result, Violation};
use crate::exec::{Checked, JsonLines, Matches, Output, OwnedGraph, Program, Scratch, Settings};
use crate::front::RuleSet;
use crate::ir::Symbols;
use crate::project::Columns;
use crate::settings::Mode;

/// Compares the verdicts of an old and a new rule set, batch by batch. Rules are paired by name.
///
/// ```
/// use rulejit::arrow_array::record_batch;
/// use rulejit::{Compiler, RuleSet, Scratch};
///
/// let batch = record_batch!(("age", Int64, [34, 19, 15]))?;
/// let [old, new] = ["rule adult: age >= 18", "rule adult: age >= 21"].map(RuleSet::named);
/// let mut diff = Compiler::new().diff(&old, &new, &batch.schema())?;
/// diff.add(&batch, &mut Scratch::new())?;
/// assert_eq!(diff.changes().changed_rows(), 1);
/// assert_eq!(diff.changes().list()[0].from, ["adult"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Diff {
    program: Program,
    matches: Matches,
    /// Once there has been JSON text.
    lines: Option<JsonLines>,
    threads: usize,
    tally: Tally,
    sampler: Sampler,
}

impl Diff {
    pub(crate) fn new(
        settings: &Settings,
        old: &RuleSet,
        new: &RuleSet,
        schema: Option<&Schema>,
    ) -> Result<Self> {
        if old.is_tag_rules() != new.is_tag_rules() {
            let message =
                "tag rules read their input as text, so they can be compared only with tag rules";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        let check = |rules| match schema {
            Some(schema) => settings.checked(rules, schema, settings.absent_field()),
            None => settings.checked(rules, &Schema::empty(), AbsentField::Dynamic),
        };
        let sides = match [old, new].map(check) {
            [Ok(old), Ok(new)] => [old, new],
            [Err(old), Err(new)] => return Err(old.joined(new)),
            [Err(error), _] | [_, Err(error)] => return Err(error),
        };
        let tally = Tally::new(sides.each_ref().map(|side| {
            (
                side.mode,
                side.order.iter().map(|&output| side.outputs[output as usize].name()).collect(),
            )
        }));
        let scored =
            (sides[0].mode == Mode::Score).then(|| sides.each_ref().map(|side| side.roots.len()));
        // Each side has reported its absent fields.
        let absent = if schema.is_some() { AbsentField::Ignore } else { AbsentField::Dynamic };
        let both = Self::both(settings, [old, new], sides, absent)?;
        let sampler = Sampler::new(&both, scored, schema.is_none());
        let program = match schema {
            Some(_) => Program::new(settings, both)?,
            None => Program::comparing_json(settings, [old, new], both)?,
        };
        Ok(Diff { program, matches: Matches::new(), lines: None, threads: 1, tally, sampler })
    }

    /// Lowers both sets again, into one graph whose roots are laid out as [`Tally`] reads them.
    fn both(
        settings: &Settings,
        sets: [&RuleSet; 2],
        sides: [Checked; 2],
        absent: AbsentField,
    ) -> Result<Checked> {
        let mut symbols = Symbols::default();
        let graph = OwnedGraph::try_new(MutBorrow::new(Bump::new()), |arena| {
            let (mut lowering, mut roots) = (Lowering::new(arena.borrow_mut()), Vec::new());
            for (rules, side) in sets.into_iter().zip(&sides) {
                lowering = settings.parse(rules, |parsed| {
                    let options = settings.options(rules, &parsed, &side.schema, absent);
                    let (lowering, all) = lowering.add(parsed.rules, &options, &mut Vec::new());
                    roots.extend(side.tried.iter().map(|&rule| all[rule]));
                    Ok(lowering)
                })?;
            }
            if sides[0].mode == Mode::Score {
                let (outputs, scoring) =
                    (roots.split_at(sides[0].roots.len()).into(), sides[0].scoring);
                let extra = score::comparisons(
                    &mut lowering.builder,
                    outputs,
                    scoring.aggregate,
                    scoring.threshold,
                );
                roots.extend(extra);
            }
            let graph;
            (graph, symbols) = lowering.finish(&roots);
            Ok::<_, Error>(graph)
        })?;
        let roots = graph.borrow_dependent().roots.to_vec();
        let nameless = Output { name: String::new(), priority: None, metadata: Default::default() };
        let [old, new] = sides;
        Ok(Checked {
            outputs: vec![nameless; roots.len()],
            order: (0..roots.len() as u32).collect(),
            tried: (0..roots.len()).collect(),
            warnings: [&old.warnings[..], &new.warnings].concat(),
            mode: Mode::All,
            roots,
            graph,
            symbols,
            ..old
        })
    }

    /// How many sample rows each change keeps. Default: 3.
    #[must_use]
    pub fn samples(mut self, samples: usize) -> Self {
        self.sampler.per_change = samples;
        self
    }

    /// The [threads](JsonLines::threads) that share each buffer of JSON Lines. Default: 1.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// What compiling either set found that was not an error.
    pub fn warnings(&self) -> &[Diagnostic] {
        self.program.warnings()
    }

    /// Compares the next rows. Gives their values that broke the declared schema and were taken as
    /// missing. A comparison that has no schema takes only [JSON Lines](Self::add_json_lines).
    pub fn add(&mut self, batch: &RecordBatch, scratch: &mut Scratch) -> Result<Vec<Violation>> {
        if self.program.is_schemaless() {
            let message = "a comparison without a schema takes JSON Lines, not batches";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        let (valid, violations) = self.program.validated(batch, scratch)?;
        let (batch, program) = (valid.as_ref().unwrap_or(batch), &*self.program.0);
        let piece_rows = self.program.max_batch_rows();
        for start in (0..batch.num_rows()).step_by(piece_rows) {
            let piece = batch.slice(start, piece_rows.min(batch.num_rows() - start));
            scratch.evaluate(program, &piece, Columns::NONE, &mut self.matches)?;
            count(&mut self.tally, &self.matches, self.sampler.per_change, |row, number| {
                self.sampler.of_batch(&program.checked, &piece, row, number)
            })?;
        }
        Ok(violations)
    }

    /// Compares the next whole lines, which are read as by [`JsonLines::evaluate`]. Gives what
    /// [`Compiler::loose_input`](crate::Compiler::loose_input) let pass: a warning for each line
    /// that is no record, and for each value that broke the declared schema.
    ///
    /// ```
    /// use rulejit::{Compiler, RuleSet};
    ///
    /// let [old, new] = ["rule r: id == 7", "rule r: id == 7 OR id == '7'"].map(RuleSet::named);
    /// let mut diff = Compiler::new().diff_schemaless(&old, &new)?;
    /// diff.add_json_lines(b"{\"id\": 7}\n{\"id\": \"7\"}\n")?;
    /// assert_eq!(diff.changes().list()[0].samples[0].row, 1);
    /// # Ok::<(), rulejit::Error>(())
    /// ```
    pub fn add_json_lines(&mut self, mut buffer: &[u8]) -> Result<Vec<Diagnostic>> {
        let (piece_rows, mut warnings) = (self.program.max_batch_rows(), Vec::new());
        let lines = match &mut self.lines {
            Some(lines) => lines,
            none => none.insert(self.program.json_lines().threads(self.threads)?),
        };
        while !buffer.is_empty() {
            let end = memchr::memchr_iter(b'\n', buffer).nth(piece_rows - 1);
            let piece;
            (piece, buffer) = buffer.split_at(end.map_or(buffer.len(), |end| end + 1));
            let earlier_rows = self.tally.changes.rows();
            lines.evaluate(piece).map_err(|error| error.after_rows(earlier_rows))?;
            warnings.extend(lines.rejects().iter().map(|bad| bad.cause.clone()));
            let violations = lines.matches().violations().iter().cloned();
            warnings.extend(violations.map(|it| it.after_rows(earlier_rows).diagnostic()));
            count(&mut self.tally, lines.matches(), self.sampler.per_change, |row, number| {
                self.sampler.of_json(&self.program, &piece[lines.rows()[row].clone()], number)
            })?;
        }
        Ok(warnings)
    }

    /// Ends an input of JSON Lines, with the warnings or the mismatch error of [`JsonLines::finish`]
    /// for both sets.
    pub fn finish_json_lines(&mut self) -> Result<Vec<Diagnostic>> {
        self.lines.take().unwrap_or_else(|| self.program.json_lines()).finish()
    }

    /// The changes in the rows so far.
    pub fn changes(&self) -> &Changes {
        &self.tally.changes
    }
}

/// Counts each row of `matches`. `sample` takes its position there, and its number among all rows.
fn count(
    tally: &mut Tally,
    matches: &Matches,
    max_samples: usize,
    mut sample: impl FnMut(usize, u64) -> Result<Sample>,
) -> Result<()> {
    let lists = matches.lists();
    let outputs = lists.values().as_primitive::<UInt32Type>().values();
    for (row, ends) in lists.offsets().windows(2).enumerate() {
        let number = tally.changes.rows();
        let change = tally.add(&outputs[ends[0] as usize..ends[1] as usize]);
        if let Some(change) = change.filter(|change| change.samples.len() < max_samples) {
            change.samples.push(sample(row, number)?);
        }
    }
    Ok(())
}

impl std::fmt::Debug for Diff {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_tuple("Diff").field(self.changes()).finish()
    }
}
