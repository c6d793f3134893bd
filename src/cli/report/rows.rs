//! One output row for each input row: its verdict, the row itself, or both.

use std::io::Write;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use arrow_array::{
    ArrayRef, DictionaryArray, ListArray, RecordBatch, RecordBatchOptions, StringArray,
    UInt32Array, UInt64Array,
};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};
use rulejit::io::{OutputFormat, Writer, WriterBuilder};
use rulejit::{Matches, Mode, Output, Program};

use super::lines::{Annotator, Lines};
use super::{Copied, Selection};
use crate::args::{Destination, Format, OutputArgs};
use crate::failure::{Failure, Outcome};

pub struct Rows {
    layout: Layout,
    writer: RowWriter,
    /// The outputs' names, which verdicts share as their dictionary.
    names: ArrayRef,
    rows_seen: u64,
}

enum RowWriter {
    Columns(Box<Writer<Destination>>),
    /// With the text that is about to be written.
    Lines(Box<Destination>, Box<Annotator>, Vec<u8>),
}

struct Layout {
    selection: Selection,
    mode: Mode,
    /// In a cell of CSV or a table, the one winner of first mode is a name rather than a list.
    names_winner: bool,
}

fn name_type() -> DataType {
    DataType::Dictionary(Box::new(DataType::UInt32), Box::new(DataType::Utf8))
}

fn name_item() -> FieldRef {
    Arc::new(Field::new_list_field(name_type(), true))
}

impl Layout {
    fn has_verdict(&self) -> bool {
        self.selection.annotate || !self.selection.filter
    }

    fn schema(&self, input: &Schema) -> SchemaRef {
        let copies_input = self.selection.copies_input();
        let mut fields = if copies_input { input.fields().to_vec() } else { Vec::new() };
        let mut add = |name: &str, data_type, is_nullable| {
            let mut name = name.to_owned();
            while copies_input && input.column_with_name(&name).is_some() {
                name.insert(0, '_');
            }
            fields.push(Arc::new(Field::new(name, data_type, is_nullable)));
        };
        if !copies_input {
            add("row", DataType::UInt64, false);
        }
        if self.has_verdict() {
            if self.mode == Mode::Score {
                add("score", DataType::Float64, false);
            }
            let listed = if self.names_winner { name_type() } else { DataType::List(name_item()) };
            add(
                if self.mode == Mode::Inverse { "excluded" } else { "matched" },
                listed,
                self.names_winner,
            );
        }
        Arc::new(Schema::new(fields))
    }
}

impl Rows {
    pub fn new(
        program: &Program,
        input: Copied,
        selection: Selection,
        output: &OutputArgs,
        destination: Destination,
    ) -> Outcome<Self> {
        let names_winner =
            program.mode() == Mode::First && matches!(output.format(), Format::Csv | Format::Table);
        let layout = Layout { selection, mode: program.mode(), names_winner };
        let writer = match input {
            Copied::Columns(input) => {
                let input = input
                    .or_else(|| (!selection.copies_input()).then(|| Arc::new(Schema::empty())));
                let schema = input.map(|input| layout.schema(&input));
                RowWriter::Columns(Box::new(output.writer(destination, schema)?))
            }
            Copied::Lines => {
                let added = layout.schema(&Schema::empty());
                let annotator =
                    Annotator::new(added.fields().iter().map(|field| field.name().as_str()));
                RowWriter::Lines(destination.into(), annotator.into(), Vec::new())
            }
        };
        let names =
            Arc::new(StringArray::from_iter_values(program.outputs().iter().map(Output::name)));
        Ok(Self { layout, writer, names, rows_seen: 0 })
    }

    pub fn add(
        &mut self,
        batch: &RecordBatch,
        lines: &mut Lines<'_>,
        matches: &Matches,
    ) -> Outcome {
        let written = match self.writer {
            RowWriter::Columns(_) => self.written(batch, matches),
            RowWriter::Lines(..) => self.written(&batch.project(&[])?, matches),
        }?;
        let (destination, annotator, out) = match &mut self.writer {
            RowWriter::Columns(_) if written.num_rows() == 0 => return Ok(()),
            RowWriter::Columns(writer) => return Ok(writer.write(&written)?),
            RowWriter::Lines(destination, annotator, out) => (destination, annotator, out),
        };
        let mut verdicts = WriterBuilder::new(OutputFormat::JsonLines).build(Vec::new())?;
        if self.layout.has_verdict() {
            verdicts.write(&written)?;
        }
        let (verdicts, is_listed) = (verdicts.finish()?, matches.any());
        let mut verdicts = Lines(&verdicts);
        out.clear();
        for (is_listed, line) in is_listed.values().iter().zip(lines) {
            if is_listed || !self.layout.selection.filter {
                match verdicts.next() {
                    Some(verdict) => annotator.write(line, verdict, out),
                    None => out.extend(line),
                }
                out.push(b'\n');
            }
        }
        destination.write_all(out).and_then(|()| destination.flush()).map_err(Failure::Output)
    }

    /// The rows and columns that stand for `batch` in the output.
    fn written(&mut self, batch: &RecordBatch, matches: &Matches) -> Outcome<RecordBatch> {
        let rows = self.rows_seen..self.rows_seen + batch.num_rows() as u64;
        self.rows_seen = rows.end;
        let mut columns = match self.layout.selection.copies_input() {
            true => batch.columns().to_vec(),
            false => vec![Arc::new(UInt64Array::from_iter_values(rows)) as ArrayRef],
        };
        if self.layout.has_verdict() {
            columns.extend(matches.scores().map(|scores| Arc::new(scores) as ArrayRef));
            columns.push(self.verdicts(matches)?);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        let written = RecordBatch::try_new_with_options(
            self.layout.schema(batch.schema_ref()),
            columns,
            &options,
        )?;
        Ok(if self.layout.selection.filter { matches.filter(&written)? } else { written })
    }

    fn verdicts(&self, matches: &Matches) -> Outcome<ArrayRef> {
        let named = |outputs: UInt32Array| {
            DictionaryArray::try_new(outputs, self.names.clone()).map(Arc::new)
        };
        if self.layout.names_winner
            && let Some(winners) = matches.first()
        {
            return Ok(named(winners)?);
        }
        let lists = matches.lists();
        let names = named(lists.values().as_primitive::<UInt32Type>().clone())?;
        Ok(Arc::new(ListArray::try_new(
            name_item(),
            OffsetBuffer::from_lengths(lists.offsets().lengths()),
            names,
            None,
        )?))
    }

    pub fn finish(self) -> Outcome {
        match self.writer {
            RowWriter::Columns(writer) => writer.finish()?.commit(),
            RowWriter::Lines(destination, ..) => destination.commit(),
        }
    }
}
