//! Parquet and Arrow IPC to record batches.

use std::io::BufReader;
use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow_array::RecordBatch;
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::{ArrowError, Schema, SchemaRef};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::batches::{Batches, Notes};
use super::conform::Conformer;
use super::format::ARROW_FILE_MAGIC;
use super::input::{Counted, Input};
use super::options::Options;
use crate::{Error, ErrorKind, Result};

type Stored = Box<dyn Iterator<Item = Result<RecordBatch, ArrowError>> + Send>;

const PARQUET: &str = "Parquet";
const ARROW: &str = "Arrow IPC";

pub(super) fn open_parquet(
    input: Input,
    options: Options,
    notes: &mut Notes,
) -> Result<Box<dyn Batches>> {
    let name = input.name.clone();
    let (file, length, progress) = input.into_file()?;
    let (schema, stored) = decode(&name, PARQUET, || {
        let builder = ParquetRecordBatchReaderBuilder::try_new(file)?;
        let selected = select(builder.schema(), &options, notes);
        let schema = builder.schema().project(&selected)?;
        let mask = ProjectionMask::roots(builder.parquet_schema(), selected);
        let bytes_per_row =
            length as f64 / builder.metadata().file_metadata().num_rows().max(1) as f64;
        let reader = builder
            .with_projection(mask)
            .with_batch_size(options.rows_per_batch(schema.fields()))
            .build()?;
        let report = move |batch: &Result<RecordBatch, _>| {
            progress.advance(
                (batch.as_ref().map_or(0, RecordBatch::num_rows) as f64 * bytes_per_row) as u64,
            );
        };
        Ok((schema, Box::new(reader.inspect(report)) as Stored))
    })?;
    StoredBatches::start(name, PARQUET, &schema, stored, &options)
}

pub(super) fn open_arrow(
    mut input: Input,
    options: Options,
    notes: &mut Notes,
) -> Result<Box<dyn Batches>> {
    let name = input.name.clone();
    let (schema, stored) = if input.head.starts_with(ARROW_FILE_MAGIC) {
        let (file, _, progress) = input.into_file()?;
        decode(&name, ARROW, || {
            let schema = FileReader::try_new(&file, None)?.schema();
            let selected = select(&schema, &options, notes);
            let projected = schema.project(&selected)?;
            Ok((
                projected,
                Box::new(FileReader::try_new(Counted(file, progress), Some(selected))?) as Stored,
            ))
        })?
    } else {
        let bytes = BufReader::new(input.pass()?);
        decode(&name, ARROW, || {
            let reader = StreamReader::try_new(bytes, None)?;
            let selected = select(&reader.schema(), &options, notes);
            let projected = reader.schema().project(&selected)?;
            Ok((projected, Box::new(reader.map(move |batch| batch?.project(&selected))) as Stored))
        })?
    };
    StoredBatches::start(name, ARROW, &schema, stored, &options)
}

fn select(schema: &Schema, options: &Options, notes: &mut Notes) -> Vec<usize> {
    let is_read = |&position: &usize| {
        notes.admit(&options.column_name(schema.field(position).name()), options)
    };
    (0..schema.fields().len()).filter(is_read).collect()
}

/// Runs a step of a decoder. They panic on some corrupt files.
fn decode<T>(name: &str, format: &str, step: impl FnOnce() -> Result<T, ArrowError>) -> Result<T> {
    let cause = match catch_unwind(AssertUnwindSafe(step)) {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(cause)) => cause.to_string(),
        Err(_) => "the file is damaged".to_owned(),
    };
    Err(Error::new(ErrorKind::Input, format!("cannot read {name} as {format}: {cause}")))
}

struct StoredBatches {
    name: String,
    format: &'static str,
    stored: Stored,
    /// What is left of a stored batch that is longer than `batch_rows`.
    remainder: Option<RecordBatch>,
    batch_rows: usize,
    conformer: Conformer,
}

impl StoredBatches {
    fn start(
        name: String,
        format: &'static str,
        schema: &Schema,
        stored: Stored,
        options: &Options,
    ) -> Result<Box<dyn Batches>> {
        let conformer = Conformer::new(&name, schema, options)?;
        let batch_rows = options.batch_rows.unwrap_or_else(|| conformer.max_rows(options));
        Ok(Box::new(Self { name, format, stored, remainder: None, batch_rows, conformer }))
    }
}

impl Batches for StoredBatches {
    fn schema(&self) -> SchemaRef {
        self.conformer.schema.clone()
    }

    fn next_batch(&mut self, notes: &mut Notes) -> Result<Option<RecordBatch>> {
        loop {
            if let Some(batch) = self.remainder.take().filter(|batch| batch.num_rows() > 0) {
                let rows = batch.num_rows().min(self.batch_rows);
                self.remainder = Some(batch.slice(rows, batch.num_rows() - rows));
                return self.conformer.conform(&batch.slice(0, rows), notes).map(Some);
            }
            self.remainder = decode(&self.name, self.format, || self.stored.next().transpose())?;
            if self.remainder.is_none() {
                return Ok(None);
            }
        }
    }
}
