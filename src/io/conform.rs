//! Stored columns to the types that were declared, or to text.

use arrow_array::cast::AsArray;
use arrow_array::types::TimestampMicrosecondType;
use arrow_array::{ArrayRef, RecordBatch, new_null_array};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, FieldRef, Schema, SchemaRef, TimeUnit};
use hashbrown::HashMap;

use super::batches::{Notes, assemble};
use super::column::{list_of, nullable};
use super::json::{Filler, Tape};
use super::options::{Options, Role};
use super::write::Encoder;
use crate::column::Builder;
use crate::{Diagnostic, Error, ErrorKind, Result};

pub(super) struct Conformer {
    pub schema: SchemaRef,
    name: String,
    /// For each column of `schema`, its position among the stored ones.
    origins: Vec<Option<usize>>,
    converts: bool,
    is_text: bool,
    is_loose: bool,
    rows_read: u64,
}

impl Conformer {
    pub fn new(name: &str, stored: &Schema, options: &Options) -> Result<Self> {
        let mut positions = HashMap::new();
        let mut found = Vec::new();
        for (position, field) in stored.fields().iter().enumerate() {
            let column = options.column_name(field.name());
            if positions.insert(column.to_string(), position).is_some() {
                return Err(Error::new(
                    ErrorKind::Input,
                    format!("{name} has two columns called `{column}`"),
                ));
            }
            found.push(match options.role(&column) {
                // Converting would drop them, so the column is left for validation to read.
                Role::Declared(declared)
                    if options.keeps_others
                        && has_other_members(field.data_type(), declared.data_type()) =>
                {
                    field.clone()
                }
                Role::Declared(declared) => declared.clone(),
                Role::Carried => std::sync::Arc::new(field.as_ref().clone().with_name(column)),
                _ if options.is_text => nullable(column, text_type(field.data_type())),
                _ => field.clone(),
            });
        }
        let schema = options.schema(found);
        let origins: Vec<_> =
            schema.fields().iter().map(|field| positions.get(field.name()).copied()).collect();
        let is_kept = |(field, origin): (&FieldRef, &Option<usize>)| {
            origin.is_some_and(|origin| stored.field(origin).data_type() == field.data_type())
        };
        let converts = !schema.fields().iter().zip(&origins).all(is_kept);
        let (is_text, is_loose) = (options.is_text, options.is_loose);
        Ok(Self {
            schema,
            name: name.to_owned(),
            origins,
            converts,
            is_text,
            is_loose,
            rows_read: 0,
        })
    }

    /// How many rows to take at once: all that are stored together, unless they must be copied.
    pub fn most_rows(&self, options: &Options) -> usize {
        if self.converts { options.rows_per_batch(self.schema.fields()) } else { usize::MAX }
    }

    pub fn conform(&mut self, batch: &RecordBatch, notes: &mut Notes) -> Result<RecordBatch> {
        let columns = self.schema.fields().iter().zip(&self.origins).map(|(field, origin)| {
            let Some(array) = origin.map(|origin| batch.column(origin)) else {
                return Ok(new_null_array(field.data_type(), batch.num_rows()));
            };
            cast_safely(array, field.data_type())
                .map_or_else(|| self.convert(array, field, notes), Ok)
        });
        let columns = columns.collect::<Result<_>>()?;
        self.rows_read += batch.num_rows() as u64;
        assemble(&self.schema, columns, batch.num_rows())
    }

    /// Goes by way of JSON, so that a stored value fits a type exactly when a written one does.
    fn convert(&self, array: &ArrayRef, field: &FieldRef, notes: &mut Notes) -> Result<ArrayRef> {
        let encoder = Encoder::new(array.as_ref(), "NaN")?;
        let (mut column, mut tape, mut json) =
            (Builder::new(field)?, Tape::default(), String::new());
        let mut filler = Filler { is_text: self.is_text, ..Filler::default() };
        for (index, row) in (0..array.len()).zip(self.rows_read..) {
            json.clear();
            encoder.json(index, &mut json);
            let parsed = tape.parse(&json, usize::MAX);
            parsed.map_err(|stop| {
                Error::new(ErrorKind::Internal, format!("a value gave bad JSON: {stop:?}"))
            })?;
            filler.push_member(&mut column, tape.root(&json));
            for misfit in filler.misfits.drain(..) {
                let fault = Diagnostic::new(
                    ErrorKind::Input,
                    format!("{}, row {row}: {misfit}", self.name),
                );
                notes.misfit(row, fault, self.is_loose)?;
            }
        }
        column.finish()
    }
}

/// Whether a struct in `stored` has a member that `declared` lacks.
fn has_other_members(stored: &DataType, declared: &DataType) -> bool {
    use DataType::*;
    match (stored, declared) {
        (List(stored) | LargeList(stored) | FixedSizeList(stored, _), List(declared)) => {
            has_other_members(stored.data_type(), declared.data_type())
        }
        (Struct(stored), Struct(declared)) => stored.iter().any(|member| {
            declared
                .find(member.name())
                .is_none_or(|(_, known)| has_other_members(member.data_type(), known.data_type()))
        }),
        _ => false,
    }
}

fn text_type(stored: &DataType) -> DataType {
    use DataType::*;
    match stored {
        List(_) | LargeList(_) | FixedSizeList(..) | ListView(_) | LargeListView(_) | Union(..) => {
            list_of(Utf8)
        }
        Struct(_) => stored.clone(),
        _ => Utf8,
    }
}

/// Converts a whole column at once, if every value of it fits `wanted`.
fn cast_safely(array: &ArrayRef, wanted: &DataType) -> Option<ArrayRef> {
    let cast = |to| {
        cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() }).ok()
    };
    match (array.data_type(), wanted) {
        (stored, _) if stored == wanted => Some(array.clone()),
        (DataType::Timestamp(_, stored_zone), DataType::Timestamp(_, zone)) => {
            let micros = cast(&DataType::Timestamp(TimeUnit::Microsecond, stored_zone.clone()))?;
            Some(std::sync::Arc::new(
                micros
                    .as_primitive::<TimestampMicrosecondType>()
                    .clone()
                    .with_timezone_opt(zone.clone()),
            ))
        }
        (stored, _) if widens_to(stored, wanted) => cast(wanted),
        _ => None,
    }
}

fn widens_to(stored: &DataType, wanted: &DataType) -> bool {
    use DataType::*;
    match (stored, wanted) {
        (Dictionary(_, values), _) => widens_to(values, wanted),
        (List(stored) | LargeList(stored), List(wanted)) => {
            widens_to(stored.data_type(), wanted.data_type())
        }
        (Utf8 | LargeUtf8 | Utf8View, Utf8) | (Date64, Date32) => true,
        (_, Int64) => stored.is_integer(),
        (_, Float64) => stored.is_integer() || stored.is_floating(),
        _ => false,
    }
}
