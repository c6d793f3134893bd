//! Converts the columns whose types are not those that the rules were compiled for.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StructArray, new_null_array};
use arrow_schema::{DataType, Field, FieldRef, Fields};
use bumpalo::Bump;

use super::judge::{Judge, Scrutiny};
use super::layout::{Names, fields_of, is_read_as};
use super::place::Place;
use super::report::{Report, path_of};
use crate::column::{as_stored, built, convert, entries_if_listed};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::schema::NodeId;
use crate::types::{Datum, Ty};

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
            Some(position) => conformed(
                member,
                (&found[position], &columns[position]),
                wanted.data_type(),
                place,
                report,
            ),
            None => Ok(new_null_array(wanted.data_type(), rows)),
        })
        .collect()
}

fn conformed(
    id: NodeId,
    (stored, array): (&Field, &ArrayRef),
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
        (found, _) => {
            let declared = &report.schema.node(id).field;
            let targets = [as_stored(declared, &Ty::of(found)), declared.clone()];
            let Some(target) = targets.iter().find(|it| is_read_as(it.data_type(), wanted)) else {
                let path = path_of(report.schema, id, &[]);
                let message = format!(
                    "column `{path}` does not fit: it is {found}, but the rules were compiled for {wanted}"
                );
                return Err(Error::new(ErrorKind::Input, message));
            };
            converted((id, target), (stored, &entries_if_listed(array, wanted)?), place, report)
        }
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
    (id, target): (NodeId, &FieldRef),
    (stored, array): (&Field, &dyn Array),
    place: &Place<'_>,
    report: &mut Report<'_>,
) -> Result<ArrayRef> {
    let arena = Bump::new();
    let is_opaque = matches!(Ty::of(array.data_type()), Ty::Opaque(_));
    let mut judge = Judge::new(report.schema, report.checks, Scrutiny::Types, &arena);
    convert((stored, array), target, &arena, |row, value| {
        let is_opaque = is_opaque && !value.is_missing();
        let value = if is_opaque { judge.misfit(id) } else { judge.value(id, value)? };
        for fault in judge.faults.drain(..) {
            if is_opaque {
                report.add_described(&fault, place, row, || {
                    format!("an Arrow {}", array.data_type())
                });
            } else {
                report.add(&fault, place, row);
            }
        }
        Ok(value.unwrap_or(Datum::Missing))
    })
}
