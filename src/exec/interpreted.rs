//! Match modes on the interpreter.

use bumpalo::Bump;

use super::checked::Checked;
use super::part::Part;
use crate::column::{BoundField, FieldId};
use crate::diagnostic::Result;
use crate::interpret::{Interpreter, Row};
use crate::kernels::NO_RULE;
use crate::settings::Mode;

pub(super) fn run(
    interpreter: &Interpreter,
    checked: &Checked,
    fields: &[BoundField<'_>],
    part: &mut Part<'_>,
) -> Result<()> {
    let (mut arena, mut matching) = (Bump::new(), Vec::new());
    for (position, row) in part.rows.clone().enumerate() {
        arena.reset();
        let read = |field: FieldId| fields[field.0 as usize].read(row, &arena);
        let score = evaluate(
            checked,
            &mut interpreter.row(checked.source(), &checked.symbols, row, &read, &arena)?,
            &mut matching,
        )?;
        match checked.mode {
            Mode::First => part.first[position] = matching.first().copied().unwrap_or(NO_RULE),
            Mode::Score => part.scores[position] = score,
            Mode::All | Mode::Inverse => {}
        }
        if let Some(end) = part.ends.get_mut(position) {
            part.listed.extend(&matching);
            *end = part.listed.len() as i64;
        }
    }
    Ok(())
}

/// Gives the row's score, and leaves in `matching` the matches that its mode reports.
pub(crate) fn evaluate(
    checked: &Checked,
    row: &mut Row<'_>,
    matching: &mut Vec<u32>,
) -> Result<f64> {
    let aggregate = checked.scoring.aggregate;
    let mut score = aggregate.start(checked.roots.len());
    matching.clear();
    for (&output, &root) in checked.order.iter().zip(&checked.roots) {
        let number = row.score(root)?;
        score = aggregate.join(score, number);
        if number != 0.0 {
            matching.push(output);
            if checked.mode == Mode::First {
                break;
            }
        }
    }
    score = aggregate.finish(score, checked.roots.len());
    if checked.mode == Mode::Score && !checked.scoring.is_reached_by(score) {
        matching.clear();
    }
    Ok(score)
}
