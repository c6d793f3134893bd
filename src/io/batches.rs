//! What the readers of all formats have in common.

use std::collections::BTreeSet;
use std::fmt;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow_schema::SchemaRef;
use hashbrown::HashMap;

use super::options::{Options, Role};
use crate::column::internal;
use crate::{Diagnostic, JsonLines, Result};

pub(super) trait Batches: Send {
    fn schema(&self) -> SchemaRef;

    fn has_fixed_schema(&self) -> bool {
        true
    }

    /// The next rows: at least one, unless lines were rejected or a warning must not wait.
    fn next_batch(&mut self, notes: &mut Notes) -> Result<Option<RecordBatch>>;

    /// The last batch as JSON Lines, if it is kept so.
    fn objects(&self) -> Option<&str> {
        None
    }

    /// The next rows, evaluated by `lines`. `None` leaves them to [`Self::next_batch`].
    fn next_lines(&mut self, _lines: &mut JsonLines) -> Result<Option<RecordBatch>> {
        Ok(None)
    }
}

/// Something about the input that did not stop the reading.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Warning {
    /// The row it concerns, counted from 0 through all batches. For a rejected line, it is the next row.
    pub row: Option<u64>,
    /// The cause and its place.
    pub diagnostic: Diagnostic,
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostic.fmt(out)
    }
}

#[derive(Default)]
pub(super) struct Notes {
    pub warnings: Vec<Warning>,
    pub rejects: Vec<u8>,
    pub why_text: HashMap<String, Diagnostic>,
    pub skipped: BTreeSet<String>,
    pub taken_keys: Vec<String>,
}

/// The keys of a JSON input can be without number.
const MAX_SKIPPED: usize = 4096;

impl Notes {
    /// Whether the column `name` is read. If not, it is noted as skipped.
    pub fn admit(&mut self, name: &str, options: &Options) -> bool {
        let is_read = options.role(name) != Role::Skipped;
        if !is_read && self.skipped.len() < MAX_SKIPPED && !self.skipped.contains(name) {
            self.skipped.insert(name.to_owned());
        }
        is_read
    }

    pub fn warn(&mut self, diagnostic: Diagnostic) {
        self.warnings.push(Warning { row: None, diagnostic: diagnostic.into_warning() });
    }

    /// Keeps a `piece` of a line that is no record and comes before `row`. Its first piece has the `cause`.
    pub fn reject(&mut self, row: u64, piece: &[u8], cause: Option<Diagnostic>) {
        self.rejects.extend(piece);
        let warning =
            |cause: Diagnostic| Warning { row: Some(row), diagnostic: cause.into_warning() };
        self.warnings.extend(cause.map(warning));
    }

    /// A value that did not fit its type and was read as null: an error unless `is_loose`.
    pub fn misfit(&mut self, row: u64, diagnostic: Diagnostic, is_loose: bool) -> Result<()> {
        if !is_loose {
            return Err(diagnostic.into());
        }
        self.warnings.push(Warning { row: Some(row), diagnostic: diagnostic.into_warning() });
        Ok(())
    }
}

pub(super) fn assemble(
    schema: &SchemaRef,
    columns: Vec<ArrayRef>,
    rows: usize,
) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(schema.clone(), columns, &options).map_err(internal)
}
