//! Stored times for a field that is declared as text.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, LargeListArray, StringArray, StructArray};
use arrow_cast::cast;
use arrow_schema::{DataType, Field, FieldRef};

use super::column::nullable;
use super::write::Encoder;
use crate::Result;
use crate::column::internal;
use crate::types::Ty;

/// `array`, with each stored time that is declared as Str in the text that the writers give it.
pub(super) fn times_as_texts(array: ArrayRef, wanted: &DataType) -> Result<ArrayRef> {
    let retyped = |field: &FieldRef, like: &ArrayRef| {
        Arc::new(Field::clone(field).with_data_type(like.data_type().clone()))
    };
    if !has_time_for_text(&Ty::of(array.data_type()), wanted) {
        return Ok(array);
    }
    Ok(match (array.data_type(), wanted) {
        (DataType::Struct(members), DataType::Struct(declared)) => {
            let member = |(field, column): (&FieldRef, &ArrayRef)| {
                let wanted = declared
                    .find(field.name())
                    .map_or(&DataType::Null, |(_, known)| known.data_type());
                times_as_texts(column.clone(), wanted)
                    .map(|column| (retyped(field, &column), column))
            };
            let (fields, columns): (Vec<_>, _) = members
                .iter()
                .zip(array.as_struct().columns())
                .map(member)
                .collect::<Result<_>>()?;
            Arc::new(
                StructArray::try_new(fields.into(), columns, array.nulls().cloned())
                    .map_err(internal)?,
            )
        }
        (
            DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _),
            DataType::List(wanted),
        ) => {
            let lists = cast(&array, &DataType::LargeList(item.clone())).map_err(internal)?;
            let (_, offsets, items, nulls) = lists.as_list::<i64>().clone().into_parts();
            let items = times_as_texts(items, wanted.data_type())?;
            Arc::new(
                LargeListArray::try_new(retyped(item, &items), offsets, items, nulls)
                    .map_err(internal)?,
            )
        }
        (stored, DataType::Utf8) => {
            let (encoder, nulls) =
                (Encoder::of(&nullable("", stored.clone()), &array, "NaN")?, array.logical_nulls());
            let text = |row| {
                let mut text = String::new();
                encoder.text(row, &mut text);
                nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)).then_some(text)
            };
            Arc::new((0..array.len()).map(text).collect::<StringArray>())
        }
        _ => array,
    })
}

fn has_time_for_text(stored: &Ty, wanted: &DataType) -> bool {
    match (stored, wanted) {
        (Ty::Date | Ty::Timestamp(..) | Ty::Duration, DataType::Utf8) => true,
        (Ty::List(item), DataType::List(wanted)) => has_time_for_text(item, wanted.data_type()),
        (Ty::Struct(members), DataType::Struct(declared)) => members.iter().any(|(name, ty)| {
            declared.find(name).is_some_and(|(_, known)| has_time_for_text(ty, known.data_type()))
        }),
        _ => false,
    }
}
