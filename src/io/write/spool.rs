//! Batches set aside in a temporary file until all their columns are known.

use std::fs::File;
use std::io::{BufReader, BufWriter, Seek};

use arrow_array::RecordBatch;
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{ArrowError, Fields};

use super::unify::unify;
use crate::{Error, ErrorKind, Result};

pub(super) struct Spool {
    /// Holds every batch so far.
    pub fields: Fields,
    /// One IPC stream a batch, since each may have a schema of its own.
    file: File,
    batches: usize,
}

impl Spool {
    pub fn new() -> Result<Self> {
        Ok(Self {
            fields: Fields::empty(),
            file: tempfile::tempfile().map_err(failed)?,
            batches: 0,
        })
    }

    pub fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        self.fields = unify(&self.fields, batch.schema_ref().fields());
        let mut stream = StreamWriter::try_new(BufWriter::new(&self.file), batch.schema_ref())
            .map_err(failed)?;
        stream.write(batch).and_then(|()| stream.finish()).map_err(failed)?;
        self.batches += 1;
        Ok(())
    }

    pub fn replay(mut self, mut write: impl FnMut(&RecordBatch) -> Result<()>) -> Result<()> {
        self.file.rewind().map_err(failed)?;
        let mut file = BufReader::new(self.file);
        for _ in 0..self.batches {
            for batch in StreamReader::try_new(&mut file, None).map_err(failed)? {
                write(&batch.map_err(failed)?)?;
            }
        }
        Ok(())
    }
}

fn failed(cause: impl Into<ArrowError>) -> Error {
    let action =
        format!("cannot keep rows in a temporary file in {}", std::env::temp_dir().display());
    match cause.into() {
        ArrowError::IoError(_, cause) => Error::io(action, &cause),
        other => Error::new(ErrorKind::Io, format!("{action}: {other}")),
    }
}
