//! Rows as aligned columns, for a terminal.

use std::iter::repeat_n;

use arrow_array::RecordBatch;
use arrow_schema::Schema;
use unicode_width::UnicodeWidthStr;

use super::encode::Encoder;
use super::text_out::TextOut;
use crate::Result;

/// The rows of each batch that are measured.
const MEASURED_ROWS: usize = 1000;
/// A longer cell is shown whole, but pushes only its own row out of line.
const WIDEST_COLUMN: usize = 48;

struct Heading {
    name: String,
    width: usize,
    is_numeric: bool,
}

/// Prints its header again whenever the columns change.
#[derive(Default)]
pub(super) struct Table {
    headings: Vec<Heading>,
}

impl Table {
    pub fn write(&mut self, batch: &RecordBatch, out: &mut TextOut<'_>) -> Result<()> {
        let columns = batch.schema_ref().fields().iter().zip(batch.columns());
        let encoders = columns.map(|(field, column)| Encoder::of(field, column, "NaN"));
        let encoders = encoders.collect::<Result<Vec<_>>>()?;
        let mut cell = String::new();
        let schema: &Schema = batch.schema_ref();
        let names = || schema.fields().iter().map(|field| printable(field.name().clone()));
        if !names().eq(self.headings.iter().map(|heading| heading.name.as_str())) {
            if !self.headings.is_empty() {
                out.end_line()?;
            }
            self.headings.clear();
            for ((name, field), encoder) in names().zip(schema.fields()).zip(&encoders) {
                let widths =
                    (0..batch.num_rows().min(MEASURED_ROWS)).chain(batch.num_rows().checked_sub(1));
                let widest =
                    widths.map(|row| show(encoder, row, &mut cell).width()).max().unwrap_or(0);
                let width = widest.min(WIDEST_COLUMN).max(name.width());
                self.headings.push(Heading {
                    name,
                    width,
                    is_numeric: field.data_type().is_numeric(),
                });
            }
            self.headings.iter().for_each(|heading| heading.pad(&heading.name, out.text));
            end_row(out)?;
            self.headings
                .iter()
                .for_each(|heading| heading.pad(&"-".repeat(heading.width), out.text));
            end_row(out)?;
        }
        for row in 0..batch.num_rows() {
            for (heading, encoder) in self.headings.iter().zip(&encoders) {
                heading.pad(show(encoder, row, &mut cell), out.text);
            }
            end_row(out)?;
        }
        Ok(())
    }
}

impl Heading {
    fn pad(&self, cell: &str, out: &mut String) {
        let padding = self.width.saturating_sub(cell.width());
        let before = if self.is_numeric { padding } else { 0 };
        out.extend(repeat_n(' ', before));
        out.push_str(cell);
        out.extend(repeat_n(' ', padding - before + 2));
    }
}

fn end_row(out: &mut TextOut<'_>) -> Result<()> {
    out.text.truncate(out.text.trim_end_matches(' ').len());
    out.end_line()
}

fn show<'a>(encoder: &Encoder<'_>, row: usize, cell: &'a mut String) -> &'a str {
    cell.clear();
    encoder.display(row, cell);
    *cell = printable(std::mem::take(cell));
    cell
}

/// Escapes what would move the cursor or reorder the line.
fn printable(text: String) -> String {
    let is_unsafe = |character: char| {
        character.is_control()
            || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    if !text.contains(is_unsafe) {
        return text;
    }
    let mut shown = String::new();
    for character in text.chars() {
        if is_unsafe(character) {
            shown.extend(character.escape_default())
        } else {
            shown.push(character)
        }
    }
    shown
}
