//! One output row for each input row: its verdict, the row itself, or both.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use arrow_array::{
    ArrayRef, DictionaryArray, ListArray, RecordBatch, RecordBatchOptions, StringArray,
    UInt32Array, UInt64Array,
};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};
use rulejit::io::Writer;
use rulejit::{Matches, Mode, Output, Program};

use super::lines::{LineWriter, Lines};
use super::{Copied, Selection};
use crate::args::{Destination, Format, OutputArgs};
use crate::failure::Outcome;

pub struct Rows {
    layout: Layout,
    writer: RowWriter,
    rows_seen: u64,
}

enum RowWriter {
    Columns(Box<Writer<Destination>>),
    Lines(Box<LineWriter>),
}

struct Layout {
    selection: Selection,
    mode: Mode,
    /// In a cell of CSV or a table, the one winner of first mode is a name rather than a list.
    names_winner: bool,
    /// The outputs' names, which verdicts share as their dictionary.
    names: ArrayRef,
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

    /// The rows and columns that stand for `batch` in the output.
    fn written(
        &self,
        batch: &RecordBatch,
        first_row: u64,
        matches: &Matches,
    ) -> Outcome<RecordBatch> {
        let rows = first_row..first_row + batch.num_rows() as u64;
        let mut columns = match self.selection.copies_input() {
            true => batch.columns().to_vec(),
            false => vec![Arc::new(UInt64Array::from_iter_values(rows)) as ArrayRef],
        };
        if self.has_verdict() {
            columns.extend(matches.scores().map(|scores| Arc::new(scores) as ArrayRef));
            columns.push(self.verdicts(matches)?);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        let schema = self.schema(batch.schema_ref());
        let written = RecordBatch::try_new_with_options(schema, columns, &options)?;
        Ok(if self.selection.filter { matches.filter(&written)? } else { written })
    }

    fn verdicts(&self, matches: &Matches) -> Outcome<ArrayRef> {
        let named = |outputs: UInt32Array| {
            DictionaryArray::try_new(outputs, self.names.clone()).map(Arc::new)
        };
        if self.names_winner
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
        let names =
            Arc::new(StringArray::from_iter_values(program.outputs().iter().map(Output::name)));
        let layout = Layout { selection, mode: program.mode(), names_winner, names };
        let writer = match input {
            Copied::Columns(input) => {
                let input = input
                    .or_else(|| (!selection.copies_input()).then(|| Arc::new(Schema::empty())));
                let schema = input.map(|input| layout.schema(&input));
                RowWriter::Columns(Box::new(output.writer(destination, schema)?))
            }
            Copied::Lines(clashes) => {
                let added = layout.schema(&Schema::empty());
                let keys = added.fields().iter().map(|field| field.name().as_str());
                RowWriter::Lines(Box::new(LineWriter::new(destination, keys, clashes)))
            }
        };
        Ok(Self { layout, writer, rows_seen: 0 })
    }

    pub fn add(&mut self, batch: &RecordBatch, lines: Lines<'_>, matches: &Matches) -> Outcome {
        let (layout, first_row) = (&self.layout, self.rows_seen);
        self.rows_seen += batch.num_rows() as u64;
        match &mut self.writer {
            RowWriter::Columns(writer) => match layout.written(batch, first_row, matches)? {
                written if written.num_rows() == 0 => Ok(()),
                written => Ok(writer.write(&written)?),
            },
            RowWriter::Lines(writer) => {
                let verdicts = || layout.written(&batch.project(&[])?, first_row, matches);
                let verdicts = layout.has_verdict().then(verdicts).transpose()?;
                writer.write(lines, layout.selection.filter.then(|| matches.any()), verdicts)
            }
        }
    }

    pub fn finish(self) -> Outcome {
        match self.writer {
            RowWriter::Columns(writer) => writer.finish()?.commit(),
            RowWriter::Lines(writer) => writer.finish(),
        }
    }
}
