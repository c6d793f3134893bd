//! Evaluating JSON and YAML that have no schema, straight from their text.

use std::collections::HashSet;

use arrow_array::RecordBatch;
use rulejit::io::Reader;
use rulejit::{JsonLines, Matches};

use crate::console::Console;
use crate::failure::Outcome;
use crate::rejects::BadLines;
use crate::report::Lines;

/// Calls `consume` with each batch of `reader`, its lines and its results, and gives the warnings of the whole input.
///
/// A live input may never end, so a mismatch in it is also warned of when it is first seen.
pub fn evaluate(
    mut lines: JsonLines,
    (mut reader, is_live): (Reader, bool),
    bad_lines: &mut BadLines,
    console: &Console,
    mut consume: impl FnMut(&RecordBatch, Lines<'_>, &Matches) -> Outcome,
) -> Outcome<Vec<rulejit::Diagnostic>> {
    let (mut said, mut earlier_rows) = (HashSet::new(), 0);
    while let Some(batch) = reader.next_into(&mut lines) {
        console.warn_of_input(reader.warnings());
        bad_lines.keep(reader.rejects())?;
        let batch = batch.map_err(|error| error.after_rows(earlier_rows))?;
        earlier_rows += batch.num_rows() as u64;
        if is_live {
            let mismatches = lines.mismatches().into_iter().map(|mismatch| mismatch.to_string());
            mismatches.filter(|text| said.insert(text.clone())).for_each(|text| console.say(text));
        }
        let text = reader.objects().unwrap_or_default();
        consume(&batch, Lines { text, rows: lines.rows() }, lines.matches())?;
    }
    let mut warnings = lines.finish()?;
    warnings.retain(|warning| !said.contains(&warning.to_string()));
    warnings.iter().for_each(|warning| console.say(warning));
    Ok(warnings)
}
