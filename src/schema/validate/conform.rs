//! Converts the columns whose types are not those that the rules were compiled for.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StructArray, new_null_array};
use arrow_schema::{DataType, Fields};
use bumpalo::Bump;

use super::judge::{Judge, Scrutiny};
use super::layout::{Names, fields_of, is_read_as};
use super::place::Place;
use super::report::{Report, path_of};
use crate::column::{Builder, Column, Values, built};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::schema::NodeId;
use crate::types::Datum;

/// The declared members of struct `id`, in their order, from the `found` ones.
pub(super) fn members(
    (id, wanted): (NodeId, &Fields),
    (found, columns, rows): (&Fields, &[ArrayRef], usize),
    place: &Place<'_>,
    report: &mut Report<'_>,
) -> Result<Vec<ArrayRef>> {
    let names = Names::of(found);
    (report.schema.node(id).children.iter().zip(wanted))
        .map(|(&member, wanted)| match names.find(wanted.name())? {
            Some(position) => {
                conformed(member, &columns[position], wanted.data_type(), place, report)
            }
            None => Ok(new_null_array(wanted.data_type(), rows)),
        })
        .collect()
}

fn conformed(
    id: NodeId,
    array: &ArrayRef,
    wanted: &DataType,
    place: &Place<'_>,
    report: &mut Report<'_>,
) -> Result<ArrayRef> {
    match (array.data_type(), wanted) {
        (found, _) if is_read_as(found, wanted) => Ok(array.clone()),
        (DataType::Null, _) => Ok(new_null_array(wanted, array.len())),
        (DataType::Struct(found), DataType::Struct(wanted)) => {
            let found = (found, array.as_struct().columns(), array.len());
            let columns = members((id, wanted), found, &place.inside(array), report)?;
            struct_like(array, fields_of(report.schema, id, &columns), columns)
        }
        (found, _) if !is_read_as(report.schema.node(id).field.data_type(), wanted) => {
            let path = path_of(report.schema, id, &[]);
            let message = format!(
                "column `{path}` does not fit: it is {found}, but the rules were compiled for {wanted}"
            );
            Err(Error::new(ErrorKind::Input, message))
        }
        _ => converted(id, array, place, report),
    }
}

/// A struct with the length and the nulls of `model`.
pub(super) fn struct_like(
    model: &dyn Array,
    fields: Fields,
    columns: Vec<ArrayRef>,
) -> Result<ArrayRef> {
    built(StructArray::try_new_with_length(fields, columns, model.nulls().cloned(), model.len()))
}

fn converted(
    id: NodeId,
    array: &dyn Array,
    place: &Place<'_>,
    report: &mut Report<'_>,
) -> Result<ArrayRef> {
    let (schema, arena) = (report.schema, Bump::new());
    let column = Column::of_field(None, array, &arena);
    let mut judge = Judge::new(schema, Scrutiny::Types, &arena);
    let mut values = Builder::new(&schema.node(id).field)?;
    for row in 0..array.len() {
        let is_opaque = matches!(column.values, Values::Opaque) && !column.is_null(row);
        let value =
            if is_opaque { judge.misfit(id) } else { judge.value(id, column.read(row, &arena))? };
        values.push(value.unwrap_or(Datum::Missing));
        for fault in judge.faults.drain(..) {
            if is_opaque {
                report.add_described(&fault, place, row, || {
                    format!("an Arrow {}", array.data_type())
                });
            } else {
                report.add(&fault, place, row);
            }
        }
    }
    values.finish()
}
