//! Rows as CSV.

use arrow_array::RecordBatch;
use arrow_schema::Schema;

use super::encode::{Encoder, Written};
use super::text_out::TextOut;
use crate::Result;
use crate::scalar::time;

pub(super) fn write_header(schema: &Schema, defuses: bool, out: &mut String) {
    for (position, field) in schema.fields().iter().enumerate() {
        out.push_str(if position > 0 { "," } else { "" });
        let start = out.len();
        out.push_str(field.name());
        protect(start, defuses, out);
    }
    out.push_str(if schema.fields().is_empty() { "" } else { "\n" });
}

/// Writes the columns of `batch` that `schema` names, and empty cells for those it lacks.
pub(super) fn write_rows(
    batch: &RecordBatch,
    schema: &Schema,
    defuses: bool,
    out: &mut TextOut<'_>,
) -> Result<()> {
    let columns = super::unify::columns_by_name(batch, schema);
    let encoders = columns
        .map(|column| column.map(|(field, column)| Encoder::of(field, column, "null")).transpose());
    let encoders = encoders.collect::<Result<Vec<_>>>()?;
    for row in 0..batch.num_rows() {
        let text = &mut *out.text;
        let row_start = text.len();
        for (position, encoder) in encoders.iter().enumerate() {
            if position > 0 {
                text.push(',');
            }
            let start = text.len();
            if encoder.as_ref().is_some_and(|encoder| encoder.text(row, text) == Written::Text) {
                protect(start, defuses, text);
            }
        }
        // Readers skip a blank row.
        if text.len() - row_start < encoders.len() {
            text.insert_str(row_start, "\"\"");
        }
        out.end_line()?;
    }
    Ok(())
}

/// Defuses and quotes the cell that `out` holds from `start`, as far as it needs.
fn protect(start: usize, defuses: bool, out: &mut String) {
    if defuses && is_formula(&out[start..]) {
        out.insert(start, '\'');
    }
    let cell = &out[start..];
    // Semicolons and tabs are quoted too, since some spreadsheets split at them.
    if cell.trim_ascii().len() < cell.len()
        || cell.bytes().any(|byte| b",;\t\"\r\n".contains(&byte))
    {
        let quoted = format!("\"{}\"", cell.replace('"', "\"\""));
        out.replace_range(start.., &quoted);
    }
}

/// A lone `-`, which logs write for nothing, is text to a spreadsheet. A number or a time with a
/// signed year can call nothing, and must read back.
fn is_formula(cell: &str) -> bool {
    let is_number =
        || cell.ends_with(|last: char| last.is_ascii_digit()) && cell.parse::<f64>().is_ok();
    cell.starts_with(['\t', '\r'])
        || cell.trim_start().starts_with(['=', '+', '-', '@'])
            && cell != "-"
            && !is_number()
            && time::read(cell).is_none()
}
