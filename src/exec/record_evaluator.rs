//! Runs the rules on one record's cells.

use bumpalo::Bump;

use super::checked::Checked;
use super::executable::Backend;
use super::interpreted;
use super::program::Program;
use super::verdict::Verdict;
use crate::column::{FieldId, RecordCells};
use crate::diagnostic::Result;
use crate::interpret::Interpreter;
use crate::jit::RowScratch;
use crate::kernels::bits;
use crate::settings::Mode;
use crate::types::Datum;

/// What evaluation keeps from one record to the next.
pub(super) struct RecordEvaluator {
    scratch: RowScratch,
}

impl RecordEvaluator {
    /// Also gives the cells that it evaluates. The first one of a program compiles its code.
    pub(super) fn new(program: &Program) -> Result<(Self, RecordCells)> {
        program.0.record_backend()?;
        let kinds = program.0.checked.symbols.fields.iter().map(|field| field.ty.kind());
        Ok((Self { scratch: RowScratch::default() }, RecordCells::new(kinds.collect())))
    }

    /// Writes the outputs and the score of `verdict`, which is of the same program.
    #[inline]
    pub(super) fn evaluate(&mut self, cells: &RecordCells, verdict: &mut Verdict) -> Result<()> {
        let Verdict { program, listed, score, .. } = verdict;
        let checked = &program.0.checked;
        match (program.0.record_backend()?, checked.mode) {
            (Backend::Native(code), Mode::All | Mode::Inverse) => {
                listed
                    .iter_mut()
                    .zip(code.run(&checked.symbols, cells, &mut self.scratch)?)
                    .for_each(|(listed, word)| *listed = *word);
            }
            (Backend::Native(code), Mode::First) => {
                let winner = checked
                    .order
                    .get(code.run(&checked.symbols, cells, &mut self.scratch)?[0] as usize);
                listed.iter_mut().enumerate().for_each(|(position, word)| {
                    *word = winner.map_or(0, |&output| {
                        u64::from(output as usize / 64 == position) << (output % 64)
                    });
                });
            }
            (Backend::Native(code), Mode::Score) => {
                let numbers = code.run(&checked.symbols, cells, &mut self.scratch)?;
                let number = |&bits: &u64| Datum::Float(f64::from_bits(bits)).score();
                *score = checked.scoring.of(numbers.iter().map(number));
                let is_reached = checked.scoring.is_reached_by(*score);
                listed.iter_mut().zip(numbers.chunks(64)).for_each(|(word, numbers)| {
                    *word = if is_reached {
                        bits::pack(numbers, |bits| number(&bits) != 0.0)
                    } else {
                        0
                    }
                });
            }
            (Backend::Interpreter(interpreter), _) => {
                *score = interpret(interpreter, checked, cells, listed)?
            }
        }
        if checked.mode == Mode::Inverse {
            listed.iter_mut().for_each(|word| *word = !*word);
            bits::trim(listed, checked.outputs.len());
        }
        Ok(())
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
