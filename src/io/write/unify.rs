//! One schema that holds the batches of many, and each batch in that schema.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, ListArray, RecordBatch, StructArray, UnionArray, new_empty_array,
    new_null_array,
};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields, Schema, UnionFields, UnionMode};
use hashbrown::HashMap;

use crate::column::internal;
use crate::io::batches::assemble;

/// The same rows in batches that share one schema, as a [`Writer`](super::Writer) would store them.
///
/// A batch has nulls for the columns that it lacked. A column with several types becomes a union.
pub fn unify_batches(batches: &[RecordBatch]) -> crate::Result<Vec<RecordBatch>> {
    if batches.windows(2).all(|pair| pair[0].schema_ref() == pair[1].schema_ref()) {
        return Ok(batches.to_vec());
    }
    let add = |known, batch: &RecordBatch| unify(&known, batch.schema_ref().fields());
    let schema = Arc::new(Schema::new(batches.iter().fold(Fields::empty(), add)));
    let widened = |batch: &RecordBatch| {
        let columns = columns_by_name(batch, &schema).zip(schema.fields());
        let columns = columns.map(|(column, field)| {
            widen(column.map(|(_, column)| column), field.data_type(), batch.num_rows())
        });
        assemble(&schema, columns.collect::<Result<_, _>>().map_err(internal)?, batch.num_rows())
    };
    batches.iter().map(widened).collect()
}

/// The fields of both, in the order first seen. One with two types becomes a union of them.
pub(super) fn unify(known: &Fields, more: &Fields) -> Fields {
    let mut fields: Vec<FieldRef> = known.to_vec();
    let positions: HashMap<&str, usize> =
        known.iter().map(|field| field.name().as_str()).zip(0..).collect();
    for field in more {
        match positions.get(field.name().as_str()) {
            Some(&at) => fields[at] = unify_field(&known[at], field),
            None => fields.push(unify_field(field, field)),
        }
    }
    fields.into()
}

/// A nullable field with the name of `known`. Metadata says what the values of one type are, such as
/// UUIDs, so it goes with them into a union's variant.
fn unify_field(known: &Field, more: &Field) -> FieldRef {
    use DataType::*;
    let retyped = |data_type| Field::new(known.name(), data_type, true);
    let unified = match (known.data_type(), more.data_type()) {
        (_, Null) => known.clone(),
        (Null, _) => more.clone().with_name(known.name()),
        (one, other) if one == other => known.clone(),
        (List(known), List(more)) => retyped(List(unify_field(known, more))),
        (Struct(known), Struct(more)) => {
            retyped(Struct(unify(&unify(&Fields::empty(), known), more)))
        }
        _ => {
            let mut fields: Vec<FieldRef> = Vec::new();
            for variant in variants(known).into_iter().chain(variants(more)) {
                match fields.iter_mut().find(|known| holds(known.data_type(), variant.data_type()))
                {
                    Some(known) => *known = unify_field(known, variant),
                    None => fields.push(Arc::new(
                        variant.clone().with_name(fields.len().to_string()).with_nullable(true),
                    )),
                }
            }
            retyped(Union((0..).zip(fields).collect(), UnionMode::Dense))
        }
    };
    Arc::new(unified.with_nullable(true))
}

fn variants(field: &Field) -> Vec<&Field> {
    let DataType::Union(fields, _) = field.data_type() else { return vec![field] };
    fields.iter().flat_map(|(_, field)| variants(field)).collect()
}

/// Whether values of type `value` belong in a union's `variant`.
fn holds(variant: &DataType, value: &DataType) -> bool {
    use DataType::*;
    variant == value || matches!((variant, value), (List(_), List(_)) | (Struct(_), Struct(_)))
}

/// For each field of `schema`, the column of `batch` with its name.
pub(super) fn columns_by_name<'a>(
    batch: &'a RecordBatch,
    schema: &'a Schema,
) -> impl Iterator<Item = Option<(&'a FieldRef, &'a ArrayRef)>> {
    let own = batch.schema_ref().fields();
    let is_same = own == schema.fields();
    let names = own.iter().map(|field| field.name().as_str());
    let positions: HashMap<&str, usize> = names.zip(0..).filter(|_| !is_same).collect();
    schema.fields().iter().enumerate().map(move |(position, field)| {
        let position = if is_same { position } else { *positions.get(field.name().as_str())? };
        Some((&own[position], batch.column(position)))
    })
}

/// `array`, or `rows` nulls, in a type that [`unify`] widened its own to.
pub(super) fn widen(
    array: Option<&ArrayRef>,
    wanted: &DataType,
    rows: usize,
) -> Result<ArrayRef, ArrowError> {
    let Some(array) = array.filter(|array| !array.data_type().is_null()) else {
        return Ok(new_null_array(wanted, rows));
    };
    Ok(match wanted {
        _ if array.data_type() == wanted => array.clone(),
        DataType::List(item) if let Some(list) = array.as_list_opt::<i32>() => {
            let items = widen(Some(list.values()), item.data_type(), list.values().len())?;
            Arc::new(ListArray::try_new(
                item.clone(),
                list.offsets().clone(),
                items,
                list.nulls().cloned(),
            )?)
        }
        DataType::Struct(fields) if let Some(members) = array.as_struct_opt() => {
            let columns = fields
                .iter()
                .map(|field| widen(members.column_by_name(field.name()), field.data_type(), rows));
            let columns = columns.collect::<Result<_, _>>()?;
            Arc::new(StructArray::try_new_with_length(
                fields.clone(),
                columns,
                members.nulls().cloned(),
                rows,
            )?)
        }
        DataType::Union(fields, _) => {
            let mut parts = vec![Vec::new(); fields.len()];
            let (type_ids, offsets): (Vec<_>, Vec<_>) =
                distribute(array, fields, &mut parts)?.into_iter().unzip();
            let children = fields.iter().zip(parts).map(|((_, field), parts)| match &parts[..] {
                [] => Ok(new_empty_array(field.data_type())),
                parts => arrow_select::concat::concat(
                    &parts.iter().map(AsRef::as_ref).collect::<Vec<_>>(),
                ),
            });
            let children = children.collect::<Result<_, _>>()?;
            Arc::new(UnionArray::try_new(
                fields.clone(),
                type_ids.into(),
                Some(offsets.into()),
                children,
            )?)
        }
        _ => {
            return Err(ArrowError::CastError(format!(
                "{} does not fit {wanted}",
                array.data_type()
            )));
        }
    })
}

/// Adds the values of `array` to the `parts` of each variant, and returns each row's variant and offset.
fn distribute(
    array: &ArrayRef,
    fields: &UnionFields,
    parts: &mut [Vec<ArrayRef>],
) -> Result<Vec<(i8, i32)>, ArrowError> {
    if let Some(union) = array.as_union_opt() {
        let mut places = HashMap::new();
        for (id, _) in union.fields().iter() {
            places.insert(id, distribute(union.child(id), fields, parts)?);
        }
        return Ok((0..union.len())
            .map(|row| places[&union.type_id(row)][union.value_offset(row)])
            .collect());
    }
    let (position, (id, field)) = (fields.iter().enumerate())
        .find(|(_, (_, field))| holds(field.data_type(), array.data_type()))
        .ok_or_else(|| ArrowError::CastError(format!("no variant holds {}", array.data_type())))?;
    let earlier: usize = parts[position].iter().map(|part| part.len()).sum();
    parts[position].push(widen(Some(array), field.data_type(), array.len())?);
    Ok((earlier..earlier + array.len()).map(|offset| (id, offset as i32)).collect())
}
