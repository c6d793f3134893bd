//! CSV from a pipe that stays open. The rows that have arrived are looked at for their types, and then read.

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::CsvBatches;
use super::columns::Columns;
use super::rows::{Ahead, Rows};
use super::typing::Typing;
use crate::io::batches::{Batches, Notes};
use crate::io::input::Input;
use crate::io::options::BATCH_TEXT_BYTES;
use crate::io::text::Window;
use crate::{Error, Result};

struct Stream {
    batches: CsvBatches,
    typing: Typing,
    /// The rows that have been looked at, until their types are settled.
    ahead: Ahead,
    /// How many rows have their types, and are still to be read.
    typed_rows: usize,
    has_told_of_doubt: bool,
}

/// `start` is what the pipe brought at once, all of which counts for the first rows' types.
pub(super) fn open(
    batches: CsvBatches,
    mut columns: Columns,
    mut start: Input,
    notes: &mut Notes,
) -> Result<Box<dyn Batches>> {
    let window = Window::over(&mut start, &columns.options)?;
    // The start ends in an error. Any other is met again at its row.
    _ = Rows::below_header(window, &columns.layout).and_then(|rows| columns.infer(rows));
    columns.layout.names.iter().for_each(|name| _ = notes.admit(name, &columns.options));
    let typing = Typing::new(columns);
    let mut stream = Stream {
        batches,
        typing,
        ahead: Ahead::default(),
        typed_rows: 0,
        has_told_of_doubt: false,
    };
    if stream.batches.rows.wait()? {
        stream.look();
    }
    stream.settle(notes)?;
    Ok(Box::new(stream))
}

impl Batches for Stream {
    fn schema(&self) -> SchemaRef {
        self.batches.schema()
    }

    fn has_fixed_schema(&self) -> bool {
        false
    }

    fn next_batch(&mut self, notes: &mut Notes) -> Result<Option<RecordBatch>> {
        if self.typed_rows > 0 {
            return self.read(notes).map(Some);
        }
        if self.ahead.rows == 0 && self.typing.refused.is_empty() {
            if !self.batches.rows.wait()? {
                self.batches.warn_at_end(notes);
                return self.typing.finish(notes).map(|()| None);
            }
            self.look();
        }
        // A later row may settle a cell that has two readings, as in a file, so rows wait for one.
        while let Some(doubt) = self.typing.doubt() {
            if self.ahead.is_stopped || self.batches.rows.waiting_bytes() > BATCH_TEXT_BYTES {
                return Err(doubt);
            }
            if !std::mem::replace(&mut self.has_told_of_doubt, true) {
                let doubt = doubt.diagnostics()[0].clone();
                let message = format!("{}; rows wait for one that settles it", doubt.message());
                notes.warn(doubt.with_message(message));
                return Ok(Some(RecordBatch::new_empty(self.schema())));
            }
            self.batches.rows.wait_for_more()?;
            self.look();
        }
        self.has_told_of_doubt = false;
        // The rows before a refused cell have been answered.
        if let (0, [refused, ..]) = (self.ahead.rows, &self.typing.refused[..]) {
            let help =
                "--null makes a spelling missing, and --loose-input takes any such cell as missing";
            let fault = Error::from(refused.fault.clone().with_help(help));
            return Err(fault.joined(refused.objection.clone().into()));
        }
        self.settle(notes)?;
        self.typed_rows = std::mem::take(&mut self.ahead).rows;
        self.read(notes).map(Some)
    }
}

impl Stream {
    fn look(&mut self) {
        self.ahead = self.typing.look(&mut self.batches.rows, self.ahead);
    }

    fn settle(&mut self, notes: &mut Notes) -> Result<()> {
        if !self.typing.has_changed {
            return Ok(());
        }
        let (line, has_read) = (self.batches.rows.line(), self.batches.rows_read > 0);
        let settled = self.typing.settle(line, has_read, notes)?;
        self.batches.set_columns(&self.typing.columns, settled)
    }

    fn read(&mut self, notes: &mut Notes) -> Result<RecordBatch> {
        let refused = &mut self.typing.refused;
        let fault_of = |line, position| {
            let at = refused.binary_search_by_key(&(line, position), |it| (it.line, it.position));
            at.ok().map(|at| refused[at].fault.clone())
        };
        let batch =
            self.batches.fill(self.typed_rows.min(self.batches.batch_rows), fault_of, notes)?;
        self.typed_rows -= batch.num_rows();
        refused.retain(|refused| refused.line >= self.batches.rows.line());
        Ok(batch)
    }
}
