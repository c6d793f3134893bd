//! A batch's columns as the source fields of a model.

use std::fmt;
use std::sync::Arc;

use arrow_array::{RecordBatch, new_null_array};
use arrow_schema::{DataType, Schema, SchemaRef};
use hashbrown::HashMap;

use super::column::Column;
use super::record::{Field, Positions};
use crate::diagnostic::{Error, ErrorKind, Result};

/// The columns that say where a parsed record came from. After a parser, they are not source fields.
pub(crate) const ORIGIN: [&str; 2] = ["_line", "_rule"];

/// The source fields of the schema that models were compiled for.
pub(super) struct Expected {
    schema: SchemaRef,
    /// Whether batches may have other columns and types.
    is_open: bool,
    is_parsed: bool,
    layout: Layout,
}

/// Each source field's name and column. Of two columns with one name, the first counts.
struct Layout {
    columns: Vec<(Arc<str>, usize)>,
    positions: Positions,
}

impl Layout {
    fn of(schema: &Schema, is_parsed: bool) -> Self {
        let (mut columns, mut positions) = (Vec::new(), HashMap::new());
        for (column, field) in schema.fields().iter().enumerate() {
            let name: Arc<str> = field.name().as_str().into();
            let is_origin = is_parsed && ORIGIN.contains(&&*name);
            if !is_origin && !positions.contains_key(&name) {
                positions.insert(name.clone(), columns.len());
                columns.push((name, column));
            }
        }
        Self { columns, positions: Arc::new(positions) }
    }
}

impl Expected {
    pub fn new(schema: SchemaRef, is_open: bool, is_parsed: bool) -> Self {
        Self { layout: Layout::of(&schema, is_parsed), schema, is_open, is_parsed }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.layout.columns.iter().map(|(name, _)| &**name)
    }

    fn type_of(&self, name: &str) -> Option<&DataType> {
        let (_, column) = self.layout.columns[*self.layout.positions.get(name)?];
        Some(self.schema.field(column).data_type())
    }

    /// Whether every value's type follows from the schema.
    pub fn settles_all_types(&self) -> bool {
        !self.is_open && !self.schema.fields().iter().any(|field| varies(field.data_type()))
    }

    /// The source fields of `batch`, which may be nested `depth` deep.
    pub fn fields(&self, batch: &RecordBatch, depth: usize) -> Result<(Vec<Field>, Positions)> {
        let other = (*batch.schema_ref() != self.schema)
            .then(|| Layout::of(batch.schema_ref(), self.is_parsed));
        if let Some(other) = other.as_ref().filter(|_| !self.is_open)
            && let Some((absent, _)) =
                self.layout.columns.iter().find(|(name, _)| !other.positions.contains_key(name))
        {
            return Err(misfit(absent, "is absent"));
        }
        let layout = other.as_ref().unwrap_or(&self.layout);
        let mut fields = Vec::with_capacity(layout.columns.len());
        for (name, column) in &layout.columns {
            let (field, array) = (&batch.schema_ref().fields()[*column], batch.column(*column));
            let found = array.data_type();
            let column = match if other.is_some() { self.type_of(name) } else { Some(found) } {
                Some(expected) if expected == found => Column::import(field, array, true, depth)?,
                Some(expected) if self.is_open => {
                    // Its declared type counts in this batch as it does in the others.
                    let mut column = Column::import(field, array, false, depth)?;
                    column.join(Column::import(
                        field,
                        &new_null_array(expected, array.len()),
                        true,
                        depth,
                    )?);
                    column
                }
                None if self.is_open => Column::import(field, array, false, depth)?,
                Some(expected) => return Err(misfit(name, format!("is {found}, not {expected}"))),
                None => return Err(misfit(name, "is new")),
            };
            fields.push(Field { name: name.clone(), column, declared: None });
        }
        Ok((fields, layout.positions.clone()))
    }
}

/// Whether the types of a column's values show only in the data.
fn varies(data_type: &DataType) -> bool {
    match data_type {
        DataType::Union(..) | DataType::UInt64 => true,
        DataType::Struct(members) => members.iter().any(|member| varies(member.data_type())),
        DataType::Dictionary(_, values) => varies(values),
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::FixedSizeList(item, _)
        | DataType::ListView(item)
        | DataType::LargeListView(item)
        | DataType::Map(item, _)
        | DataType::RunEndEncoded(_, item) => varies(item.data_type()),
        _ => false,
    }
}

fn misfit(column: &str, how: impl fmt::Display) -> Error {
    Error::new(
        ErrorKind::Input,
        format!("the batch does not fit the models' schema: the column `{column}` {how}"),
    )
}
