//! Record batches to files.

mod binary;
mod csv;
mod encode;
mod spool;
mod table;
mod text_out;
mod unify;

use std::io::Write;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{FieldRef, Schema, SchemaRef};

use self::binary::BinaryWriter;
pub(super) use self::encode::Encoder;
use self::spool::Spool;
use self::table::Table;
use self::text_out::{TextOut, unwritable};
pub use self::unify::unify_batches;
use super::OutputFormat;
use crate::{Error, ErrorKind, Result};

/// Settings for a [`Writer`].
#[derive(Clone, Debug)]
#[must_use]
pub struct WriterBuilder {
    format: OutputFormat,
    schema: Option<SchemaRef>,
    defuses_formulas: bool,
}

impl WriterBuilder {
    /// Starts the settings for `format`.
    pub fn new(format: OutputFormat) -> Self {
        Self { format, schema: None, defuses_formulas: true }
    }

    /// Promises that every batch has these columns; in CSV their types may vary. Otherwise batches may differ, and CSV, Arrow and
    /// Parquet rows wait in a temporary file until [`Writer::finish`] knows all the columns.
    pub fn schema(mut self, schema: SchemaRef) -> Self {
        self.schema = Some(schema);
        self
    }

    /// Whether CSV text that a spreadsheet would run as a formula gets a `'` in front. It does by default.
    pub fn defuse_formulas(mut self, defuse: bool) -> Self {
        self.defuses_formulas = defuse;
        self
    }

    /// Starts writing to `sink`, which needs no buffer of its own.
    pub fn build<W: Write + Send>(self, sink: W) -> Result<Writer<W>> {
        let mut text = String::new();
        let state = match (self.format, self.schema.clone()) {
            (OutputFormat::JsonLines, _) => State::Text(sink, Lines::Json),
            (OutputFormat::Table, _) => State::Text(sink, Lines::Table(Table::default())),
            (_, None) => State::Spooling(sink, Spool::new()?),
            (OutputFormat::Csv, Some(schema)) => {
                csv::write_header(&schema, self.defuses_formulas, &mut text);
                State::Text(sink, Lines::Csv(schema))
            }
            (format, Some(schema)) => State::Binary(BinaryWriter::new(format, schema, sink)?),
        };
        Ok(Writer { settings: self, state, text })
    }
}

/// Writes record batches of any types in one of the [`OutputFormat`]s.
///
/// ```
/// use rulejit::io::{OutputFormat, Reader, WriterBuilder};
///
/// let mut writer = WriterBuilder::new(OutputFormat::JsonLines).build(Vec::new())?;
/// for batch in Reader::builder().read("shop.csv", "item,price\ncup,\n".as_bytes())? {
///     writer.write(&batch?)?;
/// }
/// assert_eq!(writer.finish()?, b"{\"item\":\"cup\"}\n");
/// # Ok::<(), rulejit::Error>(())
/// ```
pub struct Writer<W: Write + Send> {
    settings: WriterBuilder,
    state: State<W>,
    text: String,
}

enum State<W: Write + Send> {
    Text(W, Lines),
    Binary(BinaryWriter<W>),
    Spooling(W, Spool),
}

enum Lines {
    Json,
    Csv(SchemaRef),
    Table(Table),
}

impl<W: Write + Send> Writer<W> {
    /// Adds the rows of `batch`. Text that is not waiting for [`finish`](Self::finish) is flushed.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let fields = batch.schema_ref().fields();
        let is_as_promised = |(promised, field): (&FieldRef, &FieldRef)| {
            promised.name() == field.name()
                && (self.settings.format == OutputFormat::Csv
                    || promised.data_type() == field.data_type())
        };
        if let Some(promised) = self.settings.schema.as_ref().map(|schema| schema.fields())
            && !(promised.len() == fields.len() && promised.iter().zip(fields).all(is_as_promised))
        {
            return Err(Error::new(
                ErrorKind::Usage,
                "a batch does not have the columns promised to the writer",
            ));
        }
        self.write_unchecked(batch)
    }

    fn write_unchecked(&mut self, batch: &RecordBatch) -> Result<()> {
        let (sink, lines) = match &mut self.state {
            State::Spooling(_, spool) => return spool.add(batch),
            State::Binary(writer) => return writer.write(batch),
            State::Text(sink, lines) => (sink, lines),
        };
        let mut out = TextOut { text: &mut self.text, sink };
        match lines {
            Lines::Csv(schema) => {
                csv::write_rows(batch, schema, self.settings.defuses_formulas, &mut out)?
            }
            Lines::Table(table) => table.write(batch, &mut out)?,
            Lines::Json => {
                let encoder = Encoder::of_rows(batch.schema_ref().fields(), batch.columns())?;
                for row in 0..batch.num_rows() {
                    encoder.json(row, out.text);
                    out.end_line()?;
                }
            }
        }
        out.drain()?;
        out.sink.flush().map_err(|cause| unwritable(&cause))
    }

    /// Ends the output and returns the sink, flushed. Without this call the output is incomplete.
    pub fn finish(mut self) -> Result<W> {
        let mut sink = match self.state {
            State::Binary(writer) => writer.finish()?,
            State::Text(mut sink, _) => {
                TextOut { text: &mut self.text, sink: &mut sink }.drain()?;
                sink
            }
            State::Spooling(sink, spool) => {
                let mut writer = self
                    .settings
                    .schema(Arc::new(Schema::new(spool.fields.clone())))
                    .build(sink)?;
                spool.replay(|batch| writer.write_unchecked(batch))?;
                return writer.finish();
            }
        };
        sink.flush().map_err(|cause| unwritable(&cause))?;
        Ok(sink)
    }
}

impl<W: Write + Send> std::fmt::Debug for Writer<W> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Writer").field("settings", &self.settings).finish_non_exhaustive()
    }
}
