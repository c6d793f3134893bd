//! Rows as Arrow IPC or Parquet.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_ipc::writer::FileWriter;
use arrow_schema::{DataType, Field, FieldRef, IntervalUnit, Schema, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use super::encode::{Encoder, Written};
use super::text_out::unwritable;
use super::unify::{columns_by_name, widen};
use crate::column::internal;
use crate::io::OutputFormat;
use crate::io::batches::assemble;
use crate::{Error, ErrorKind, Result};

/// A Parquet row group ends once it takes this much memory.
const ROW_GROUP_BYTES: usize = 32 << 20;

pub(super) struct BinaryWriter<W: Write + Send> {
    /// What the batches fit.
    given: SchemaRef,
    /// What the file holds.
    stored: SchemaRef,
    file: FileFormat<W>,
}

enum FileFormat<W: Write + Send> {
    Arrow(Box<FileWriter<BufWriter<W>>>),
    Parquet(Box<ArrowWriter<W>>),
}

impl<W: Write + Send> BinaryWriter<W> {
    pub fn new(format: OutputFormat, given: SchemaRef, sink: W) -> Result<Self> {
        let is_parquet = format == OutputFormat::Parquet;
        let store = |field: &FieldRef| match field.data_type() {
            data_type if is_parquet && !fits_parquet(data_type) => retype(field, DataType::Utf8),
            data_type => retype(field, without_dictionaries(data_type)),
        };
        let stored = Arc::new(Schema::new(given.fields().iter().map(store).collect::<Vec<_>>()));
        let file = if is_parquet {
            let properties =
                WriterProperties::builder().set_compression(Compression::SNAPPY).build();
            FileFormat::Parquet(Box::new(
                ArrowWriter::try_new(sink, stored.clone(), Some(properties)).map_err(failed)?,
            ))
        } else {
            FileFormat::Arrow(Box::new(
                FileWriter::try_new_buffered(sink, &stored).map_err(failed)?,
            ))
        };
        Ok(Self { given, stored, file })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let types = self.given.fields().iter().zip(self.stored.fields());
        let columns =
            columns_by_name(batch, &self.given).zip(types).map(|(column, (given, stored))| {
                let column =
                    widen(column.map(|(_, column)| column), given.data_type(), batch.num_rows())
                        .map_err(internal)?;
                match stored.data_type() {
                    // Views may point into far more than their values, such as whole log lines,
                    // and an IPC file would hold it all once for each column.
                    DataType::Utf8View
                        if let (FileFormat::Arrow(_), Some(views)) =
                            (&self.file, column.as_string_view_opt()) =>
                    {
                        Ok(Arc::new(views.gc()) as ArrayRef)
                    }
                    same if same == column.data_type() => Ok(column),
                    DataType::Utf8 => as_text(given, &column),
                    other => arrow_cast::cast(&column, other).map_err(failed),
                }
            });
        let batch = assemble(&self.stored, columns.collect::<Result<_>>()?, batch.num_rows())?;
        match &mut self.file {
            FileFormat::Arrow(file) => file.write(&batch).map_err(failed),
            FileFormat::Parquet(file) => {
                file.write(&batch).map_err(failed)?;
                if file.memory_size() >= ROW_GROUP_BYTES {
                    file.flush().map_err(failed)
                } else {
                    Ok(())
                }
            }
        }
    }

    pub fn finish(self) -> Result<W> {
        match self.file {
            FileFormat::Arrow(file) => file
                .into_inner()
                .map_err(failed)?
                .into_inner()
                .map_err(|cause| unwritable(cause.error())),
            FileFormat::Parquet(mut file) => {
                // Flushing first keeps a failed write's cause, which `into_inner` turns into text.
                file.flush().map_err(failed)?;
                file.sync().map_err(failed)?;
                file.into_inner().map_err(failed)
            }
        }
    }
}

fn retype(field: &FieldRef, data_type: DataType) -> FieldRef {
    let is_nullable = field.is_nullable() || matches!(field.data_type(), DataType::Union(..));
    Arc::new(Field::clone(field).with_data_type(data_type).with_nullable(is_nullable))
}

/// An IPC file has one dictionary a column, whereas each batch may bring its own.
fn without_dictionaries(data_type: &DataType) -> DataType {
    let plain = |field: &FieldRef| retype(field, without_dictionaries(field.data_type()));
    match data_type {
        DataType::Dictionary(_, values) => without_dictionaries(values),
        DataType::List(item) => DataType::List(plain(item)),
        DataType::LargeList(item) => DataType::LargeList(plain(item)),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(plain).collect()),
        other => other.clone(),
    }
}

/// Parquet has no unions, no structs without members, no negative scales and no nanosecond intervals.
fn fits_parquet(data_type: &DataType) -> bool {
    use DataType::*;
    match data_type {
        Union(..) | Interval(IntervalUnit::MonthDayNano) => false,
        Decimal32(_, ..0) | Decimal64(_, ..0) | Decimal128(_, ..0) | Decimal256(_, ..0) => false,
        Dictionary(_, values) => fits_parquet(values),
        Struct(fields) => {
            !fields.is_empty() && fields.iter().all(|field| fits_parquet(field.data_type()))
        }
        List(item)
        | LargeList(item)
        | FixedSizeList(item, _)
        | ListView(item)
        | LargeListView(item)
        | Map(item, _)
        | RunEndEncoded(_, item) => fits_parquet(item.data_type()),
        _ => true,
    }
}

fn as_text(field: &Field, column: &ArrayRef) -> Result<ArrayRef> {
    let encoder = Encoder::of(field, column, "null")?;
    let (mut texts, mut text) = (StringBuilder::new(), String::new());
    for row in 0..column.len() {
        text.clear();
        let is_present = encoder.text(row, &mut text) != Written::Nothing;
        texts.append_option(is_present.then_some(&text));
    }
    Ok(Arc::new(texts.finish()))
}

/// Keeps the operating system's reason, so that a closed pipe can be told from a full disk.
fn failed(cause: impl std::error::Error + 'static) -> Error {
    let mut causes =
        std::iter::successors(Some(&cause as &dyn std::error::Error), |cause| cause.source());
    match causes.find_map(|cause| cause.downcast_ref::<io::Error>()) {
        Some(cause) => unwritable(cause),
        None => Error::new(ErrorKind::Io, format!("cannot write the output: {cause}")),
    }
}
