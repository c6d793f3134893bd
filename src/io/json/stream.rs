//! Objects from a pipe that stays open, as columns.
//!
//! Each batch has the columns of its own records, and nothing is kept from one to the next. A place with
//! values of several types is a union, integers beside floats included, so it does not matter to a value
//! where batches end.

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use hashbrown::HashSet;

use super::columns::{BATCH_LIST_SLOTS, Columns};
use super::infer::Inference;
use super::records::{Item, Records};
use super::{REJECT_BYTES, Tape};
use crate::io::batches::{Batches, Notes};
use crate::io::input::Input;
use crate::io::options::Options;
use crate::io::text::CHUNK_BYTES;
use crate::{Error, ErrorKind, JsonLines, Result};

/// The keys of a stream can be without number, and so can the warnings about them.
const MAX_REMEMBERED_WARNINGS: usize = 4096;

pub(super) struct Stream<R> {
    name: String,
    options: Options,
    records: R,
    /// That of the latest batch.
    schema: SchemaRef,
    /// The latest batch's objects, one a line.
    text: String,
    tape: Tape,
    rows_read: u64,
    /// What ends the input, once the records before it have been given out.
    failure: Option<Error>,
    said: HashSet<String>,
}

impl<R: Records> Stream<R> {
    pub fn new(mut input: Input, options: Options) -> Result<Self> {
        Ok(Self {
            records: R::start(&mut input, &options)?,
            name: input.name,
            schema: options.schema(Vec::new()),
            options,
            text: String::new(),
            tape: Tape::default(),
            rows_read: 0,
            failure: None,
            said: HashSet::new(),
        })
    }
}

impl<R: Records> Batches for Stream<R> {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn has_fixed_schema(&self) -> bool {
        false
    }

    fn objects(&self) -> Option<&str> {
        self.options.keeps_objects.then_some(&self.text)
    }

    fn next_lines(&mut self, lines: &mut JsonLines) -> Result<Option<RecordBatch>> {
        let max_rows = lines.program().max_batch_rows();
        self.options.batch_rows = Some(self.options.batch_rows.unwrap_or(max_rows).min(max_rows));
        Ok(None)
    }

    fn next_batch(&mut self, notes: &mut Notes) -> Result<Option<RecordBatch>> {
        let mut inference = Inference::new(&self.name, &self.options, true);
        let (mut lines, mut bytes) = (Vec::new(), 0);
        self.text.clear();
        // Every row and every list element has a slot for each key of any other.
        while self.failure.is_none()
            && bytes < CHUNK_BYTES
            && bytes / 4 * inference.fields < BATCH_LIST_SLOTS
            && self.options.batch_rows.is_none_or(|max| lines.len() < max)
        {
            match self.records.next(bytes == 0) {
                Ok(Some(Item::Object(record, line))) => {
                    inference.add(record, line, notes)?;
                    bytes += record.source().len();
                    lines.push(line);
                    self.records.write_line(&mut self.text);
                }
                Ok(Some(Item::Rejected(piece, cause))) => {
                    notes.reject(self.rows_read + lines.len() as u64, piece, cause);
                    bytes += piece.len() + REJECT_BYTES;
                }
                Ok(None) => break,
                Err(error) => self.failure = Some(error),
            }
        }
        if bytes == 0 {
            return self.failure.take().map_or(Ok(None), Err);
        }
        let mut found = Notes::default();
        let mut columns = Columns::new(&self.name, inference.columns(&mut found), &self.options)?;
        if self.said.len() > MAX_REMEMBERED_WARNINGS {
            self.said.clear();
        }
        found.warnings.retain(|warning| self.said.insert(warning.to_string()));
        notes.warnings.extend(found.warnings);
        for (object, &line) in self.text.lines().map(str::trim_ascii_start).zip(&lines) {
            let changed =
                |_| Error::new(ErrorKind::Internal, "an object did not parse a second time");
            self.tape.parse(object, usize::MAX).map_err(changed)?;
            columns.push(self.tape.root(object), line, self.rows_read, notes)?;
            self.rows_read += 1;
        }
        self.schema = columns.schema.clone();
        columns.finish(lines.len()).map(Some)
    }
}
