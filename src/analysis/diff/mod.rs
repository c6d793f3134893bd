//! Two rule sets as one program, so that the tests they share run once.

mod change;
mod score;
mod tally;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use arrow_schema::Schema;
use bumpalo::Bump;
pub use change::{Change, Changes, Sample};
use self_cell::MutBorrow;
use tally::Tally;

use super::shown::json_of;
use crate::check::{AbsentField, Lowering};
use crate::column::{Binding, FieldId};
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result, Violation};
use crate::exec::{Checked, Matches, Output, OwnedGraph, Program, Scratch, Settings};
use crate::front::RuleSet;
use crate::interpret::Interpreter;
use crate::ir::Symbols;
use crate::project::Columns;
use crate::settings::Mode;
use crate::types::Ty;

/// Rows times outputs in one evaluation, which bounds memory however many rules match.
const MOST_PAIRS: usize = 1 << 24;
const MOST_SAMPLE_FIELDS: usize = 50;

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
    tally: Tally,
    samples: usize,
    sampler: Sampler,
}

/// Reads sample rows.
struct Sampler {
    binding: Binding,
    /// In score mode: what works out their scores, and how many outputs each side has.
    scoring: Option<(Interpreter, [usize; 2])>,
}

impl Diff {
    pub(crate) fn new(
        settings: &Settings,
        old: &RuleSet,
        new: &RuleSet,
        schema: &Schema,
    ) -> Result<Self> {
        if old.is_tag_rules() != new.is_tag_rules() {
            let message =
                "tag rules read their input as text, so they can be compared only with tag rules";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        let sides = match [old, new]
            .map(|rules| settings.checked(rules, schema, settings.absent_field()))
        {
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
        let (is_scored, counts) =
            (sides[0].mode == Mode::Score, sides.each_ref().map(|side| side.roots.len()));
        let both = Self::both(settings, [old, new], sides)?;
        let scoring = is_scored.then(|| (Interpreter::new(&both.source()), counts));
        let sampler = Sampler { binding: Binding::default(), scoring };
        Ok(Diff {
            program: Program::new(settings, both)?,
            matches: Matches::new(),
            tally,
            samples: 3,
            sampler,
        })
    }

    /// Lowers both sets again, into one graph whose roots are laid out as [`Tally`] reads them.
    fn both(settings: &Settings, sets: [&RuleSet; 2], sides: [Checked; 2]) -> Result<Checked> {
        let mut symbols = Symbols::default();
        let graph = OwnedGraph::try_new(MutBorrow::new(Bump::new()), |arena| {
            let (mut lowering, mut roots) = (Lowering::new(arena.borrow_mut()), Vec::new());
            for (rules, side) in sets.into_iter().zip(&sides) {
                lowering = settings.parse(rules, |parsed| {
                    let options =
                        settings.options(rules, &parsed, &side.schema, AbsentField::Ignore);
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
    pub fn samples(self, samples: usize) -> Self {
        Self { samples, ..self }
    }

    /// What compiling either set found that was not an error.
    pub fn warnings(&self) -> &[Diagnostic] {
        self.program.warnings()
    }

    /// Compares the next rows. Gives their values that broke the declared schema and were taken as
    /// missing.
    pub fn add(&mut self, batch: &RecordBatch, scratch: &mut Scratch) -> Result<Vec<Violation>> {
        let (valid, violations) = self.program.validated(batch, scratch)?;
        let (batch, program) = (valid.as_ref().unwrap_or(batch), &*self.program.0);
        let piece_rows =
            (MOST_PAIRS / program.checked.roots.len().max(1)).max(1).next_multiple_of(64);
        for start in (0..batch.num_rows()).step_by(piece_rows) {
            let piece = batch.slice(start, piece_rows.min(batch.num_rows() - start));
            scratch.evaluate(program, &piece, Columns::NONE, &mut self.matches)?;
            let lists = self.matches.lists();
            let outputs = lists.values().as_primitive::<UInt32Type>().values();
            for (row, ends) in (start..).zip(lists.offsets().windows(2)) {
                let number = self.tally.changes.rows();
                let change = self.tally.add(&outputs[ends[0] as usize..ends[1] as usize]);
                if let Some(change) = change.filter(|change| change.samples.len() < self.samples) {
                    change.samples.push(self.sampler.sample(
                        &program.checked,
                        batch,
                        row,
                        number,
                    )?);
                }
            }
        }
        Ok(violations)
    }

    /// The changes in the rows so far.
    pub fn changes(&self) -> &Changes {
        &self.tally.changes
    }
}

impl Sampler {
    fn sample(
        &mut self,
        both: &Checked,
        batch: &RecordBatch,
        row: usize,
        number: u64,
    ) -> Result<Sample> {
        let arena = Bump::new();
        self.binding.fit(&both.symbols.fields, batch.schema_ref())?;
        let fields = self.binding.bind(batch, &arena);
        let read = |field: FieldId| fields[field.0 as usize].read(row, &arena);
        let mut scores = None;
        if let Some((interpreter, [old_count, new_count])) = &self.scoring {
            let mut state = interpreter.row(both.source(), &both.symbols, row, &read, &arena)?;
            let numbers = both.roots[..old_count + new_count].iter().map(|&root| state.score(root));
            let numbers = numbers.collect::<Result<Vec<_>>>()?;
            let sides: [&[f64]; 2] = numbers.split_at(*old_count).into();
            scores = Some(sides.map(|numbers| both.scoring.of(numbers.iter().copied())));
        }
        let present = both.symbols.fields.iter().zip(0..).filter(|(field, _)| field.ty != Ty::Null);
        let values = present.map(|(field, id)| (field.name.clone(), json_of(read(FieldId(id)))));
        Ok(Sample { row: number, values: values.take(MOST_SAMPLE_FIELDS).collect(), scores })
    }
}

impl std::fmt::Debug for Diff {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_tuple("Diff").field(self.changes()).finish()
    }
}
