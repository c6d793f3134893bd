//! Arrays to and from functions that take whole blocks.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, StringArray, TimestampMicrosecondArray,
};
use bumpalo::Bump;

use super::Value;
use crate::column::Column;
use crate::types::{Datum, Ty};

pub(super) fn array_of<'a>(ty: &Ty, data: impl Iterator<Item = Datum<'a>>) -> ArrayRef {
    let micros = |value| if let Value::Timestamp(micros) = value { Some(micros) } else { None };
    match ty {
        Ty::Bool => {
            Arc::new(data.map(|datum| Value::of(datum).as_bool()).collect::<BooleanArray>())
        }
        Ty::Int => Arc::new(data.map(|datum| Value::of(datum).as_int()).collect::<Int64Array>()),
        Ty::Float => Arc::new(data.map(Datum::to_float).collect::<Float64Array>()),
        Ty::Timestamp(..) => {
            Arc::new(data.map(Value::of).map(micros).collect::<TimestampMicrosecondArray>())
        }
        _ => Arc::new(data.map(Datum::as_str).collect::<StringArray>()),
    }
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
