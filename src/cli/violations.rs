//! Tells of values that break the schema, numbering rows through all batches.

use rulejit::{Error, Violation};

use crate::console::Console;
use crate::failure::Failure;

/// Why a batch that follows `earlier_rows` others could not be evaluated.
pub fn refusal(error: Error, earlier_rows: u64) -> Failure {
    let error = error.after_rows(earlier_rows);
    match error.violation() {
        Some(violation) => Failure::Invalid(violation.diagnostic()),
        None => error.into(),
    }
}

pub fn warn(violations: &[Violation], earlier_rows: u64, console: &Console) {
    for violation in violations {
        // The reader makes a value of the wrong type missing, and has said so.
        let row = earlier_rows + violation.row() as u64;
        if violation.constraint() != "required" || !console.has_warned_of(row, violation.path()) {
            console.warn_of_row(violation.clone().after_rows(earlier_rows).diagnostic());
        }
    }
}
