//! Arrays to and from functions that take whole blocks.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::Field;
use bumpalo::Bump;

use super::Value;
use crate::column::{Builder, Column};
use crate::types::{Datum, Ty};

pub(super) fn array_of<'a>(
    ty: &Ty,
    data: impl Iterator<Item = Datum<'a>>,
) -> Result<ArrayRef, String> {
    let field = Arc::new(Field::new("", ty.to_arrow(), true));
    Builder::collect(&field, data.map(|datum| datum.convert(ty.kind())))
        .map_err(|error| error.to_string())
}

pub(super) fn values_of<'a>(
    array: &'a ArrayRef,
    arena: &'a Bump,
) -> impl Iterator<Item = Value<'a>> {
    let column = Column::of_field(None, array.as_ref(), arena);
    (0..array.len()).map(move |row| match column.read(row, arena) {
        Datum::Int(number) if let Ok(unsigned) = u64::try_from(number) => Value::UInt(unsigned),
        datum => Value::of(datum),
    })
}
