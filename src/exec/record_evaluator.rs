//! Runs the rules on one record's cells.

use bumpalo::Bump;

use super::checked::Checked;
use super::executable::Backend;
use super::interpreted;
use super::program::Program;
use super::record_indexed::{Indexed, IndexedScratch};
use super::verdict::Verdict;
use crate::column::{FieldId, RecordCells};
use crate::diagnostic::Result;
use crate::interpret::Interpreter;
use crate::jit::{RecordCode, RecordOutput, RowScratch};
use crate::kernels::bits;
use crate::plan::plan_record;
use crate::settings::Mode;
use crate::types::Datum;

/// Compiled rules for one record at a time.
#[expect(clippy::large_enum_variant, reason = "there is one per program, and a box costs a load")]
pub(super) enum NativeRecords {
    /// Every rule runs for every record.
    Straight(RecordCode),
    Indexed(Box<Indexed>),
}

impl NativeRecords {
    pub(super) fn compile(checked: &Checked) -> Result<Self> {
        let (arena, symbols) = (Bump::new(), &checked.symbols);
        let graph = checked.optimized(&arena, |_, _| {});
        let output = match checked.mode {
            Mode::All | Mode::Inverse => RecordOutput::Bits,
            Mode::First => RecordOutput::First,
            Mode::Score => RecordOutput::Numbers,
        };
        Ok(match plan_record(graph, symbols, &checked.tuning) {
            Some(plan) => {
                Self::Indexed(Indexed::compile(plan, graph, checked, output, &arena)?.into())
            }
            None => Self::Straight(RecordCode::compile(graph, graph.roots.len(), symbols, output)?),
        })
    }
}

/// What evaluation keeps from one record to the next.
pub(super) struct RecordEvaluator {
    rows: RowScratch,
    indexed: IndexedScratch,
}

impl RecordEvaluator {
    /// Also gives the cells that it evaluates. The first one of a program compiles its code.
    pub(super) fn new(program: &Program) -> Result<(Self, RecordCells)> {
        let checked = &program.0.checked;
        let indexed = match program.0.record_backend()? {
            Backend::Native(NativeRecords::Indexed(indexed)) => indexed.scratch(checked.mode),
            Backend::Native(NativeRecords::Straight(_)) | Backend::Interpreter(_) => {
                IndexedScratch::default()
            }
        };
        let kinds = checked.symbols.fields.iter().map(|field| field.ty.kind());
        Ok((Self { rows: RowScratch::default(), indexed }, RecordCells::new(kinds.collect())))
    }

    /// Writes the outputs and the score of `verdict`, which is of the same program.
    #[inline]
    pub(super) fn evaluate(&mut self, cells: &RecordCells, verdict: &mut Verdict) -> Result<()> {
        let Verdict { program, listed, score, .. } = verdict;
        let checked = &program.0.checked;
        *score = match program.0.record_backend()? {
            Backend::Native(NativeRecords::Straight(code)) => {
                let outputs = code.run(&checked.symbols, cells, &mut self.rows)?;
                read_outputs(checked, outputs, listed.words_mut())
            }
            Backend::Native(NativeRecords::Indexed(indexed)) => {
                indexed.run(checked, cells, &mut self.rows, &mut self.indexed, listed)?
            }
            Backend::Interpreter(interpreter) => {
                interpret(interpreter, checked, cells, listed.words_mut())?
            }
        };
        if checked.mode == Mode::Inverse {
            listed.invert(checked.outputs.len());
        }
        Ok(())
    }
}

/// Lists the outputs by what straight code wrote, and gives the score.
#[inline(always)]
fn read_outputs(checked: &Checked, outputs: &[u64], listed: &mut [u64]) -> f64 {
    match checked.mode {
        // For up to 64 rules, setting up the loop would be a noticeable part of the time.
        Mode::All | Mode::Inverse if let ([listed], [word]) = (&mut *listed, outputs) => {
            *listed = *word;
            0.0
        }
        Mode::All | Mode::Inverse => {
            listed.iter_mut().zip(outputs).for_each(|(listed, word)| *listed = *word);
            0.0
        }
        Mode::First => {
            let winner = checked.order.get(outputs[0] as usize);
            listed.iter_mut().enumerate().for_each(|(position, word)| {
                *word = winner.map_or(0, |&output| {
                    u64::from(output as usize / 64 == position) << (output % 64)
                });
            });
            0.0
        }
        Mode::Score => {
            let number = |&bits: &u64| Datum::Float(f64::from_bits(bits)).score();
            let score = checked.scoring.of(outputs.iter().map(number));
            let is_reached = checked.scoring.is_reached_by(score);
            listed.iter_mut().zip(outputs.chunks(64)).for_each(|(word, numbers)| {
                *word =
                    if is_reached { bits::pack(numbers, |bits| number(&bits) != 0.0) } else { 0 }
            });
            score
        }
    }
}

fn interpret(
    interpreter: &Interpreter,
    checked: &Checked,
    cells: &RecordCells,
    listed: &mut [u64],
) -> Result<f64> {
    let (arena, mut matching) = (Bump::new(), Vec::new());
    let read = |field: FieldId| cells.get(field.0 as usize);
    let score = interpreted::evaluate(
        checked,
        &mut interpreter.row(checked.source(), &checked.symbols, 0, &read, &arena)?,
        &mut matching,
    )?;
    listed.fill(0);
    matching.into_iter().for_each(|output| bits::set(listed, output as usize));
    Ok(score)
}
