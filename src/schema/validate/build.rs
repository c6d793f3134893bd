//! Judged values to arrays of their declared type.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, BooleanArray, Date32Array, Float64Array, Int64Array, ListArray, StringArray,
    StructArray, TimestampMicrosecondArray, UnionArray,
};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, UnionFields};

use super::internal;
use super::judge::NANOS_A_DAY;
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::schema::{DeclaredSchema, Kind, NodeId};
use crate::types::Datum;

/// `values` are missing, or as a judge gave them for node `id`.
pub(super) fn array_of(
    schema: &DeclaredSchema,
    id: NodeId,
    values: &[Datum<'_>],
) -> Result<ArrayRef> {
    let node = schema.node(id);
    let nulls = || Some(values.iter().map(|value| !value.is_missing()).collect::<NullBuffer>());
    let keys = || {
        values.iter().map(|value| match *value {
            Datum::Int(key) | Datum::Time(key) => Some(key),
            _ => None,
        })
    };
    Ok(match node.field.data_type() {
        DataType::Boolean => {
            let truths = values.iter().map(|&value| value == Datum::Bool(true));
            Arc::new(BooleanArray::new(truths.collect(), nulls()))
        }
        DataType::Int64 => Arc::new(keys().map(|key| Some(key? as i64)).collect::<Int64Array>()),
        DataType::Float64 => {
            Arc::new(values.iter().map(|value| value.to_float()).collect::<Float64Array>())
        }
        DataType::Date32 => {
            Arc::new(keys().map(|key| Some((key? / NANOS_A_DAY) as i32)).collect::<Date32Array>())
        }
        DataType::Timestamp(_, zone) => {
            let micros = keys().map(|key| Some(key?.div_euclid(1000) as i64));
            Arc::new(micros.collect::<TimestampMicrosecondArray>().with_timezone_opt(zone.clone()))
        }
        DataType::List(item) => {
            let items: Vec<_> = values.iter().flat_map(|&value| items_of(value)).copied().collect();
            check_offset(items.len())?;
            let offsets =
                OffsetBuffer::from_lengths(values.iter().map(|&value| items_of(value).len()));
            let items = array_of(schema, node.children[0], &items)?;
            Arc::new(ListArray::try_new(item.clone(), offsets, items, nulls()).map_err(internal)?)
        }
        DataType::Struct(fields) => {
            let column = |(position, &member): (usize, &NodeId)| {
                let of = |&value| {
                    if let Datum::Struct(members) = value {
                        members[position].1
                    } else {
                        Datum::Missing
                    }
                };
                array_of(schema, member, &values.iter().map(of).collect::<Vec<_>>())
            };
            let columns = node.children.iter().enumerate().map(column).collect::<Result<_>>()?;
            let built =
                StructArray::try_new_with_length(fields.clone(), columns, nulls(), values.len());
            Arc::new(built.map_err(internal)?)
        }
        DataType::Union(fields, _) => union_of(schema, id, fields, values)?,
        _ => {
            check_offset(values.iter().filter_map(|value| value.as_str()).map(str::len).sum())?;
            Arc::new(values.iter().map(|value| value.as_str()).collect::<StringArray>())
        }
    })
}

fn union_of(
    schema: &DeclaredSchema,
    id: NodeId,
    fields: &UnionFields,
    values: &[Datum<'_>],
) -> Result<ArrayRef> {
    let variants = &schema.node(id).children;
    let mut shares = vec![Vec::new(); variants.len()];
    let (mut type_ids, mut offsets) = (Vec::new(), Vec::new());
    for &value in values {
        let variant =
            variants.iter().position(|&variant| can_hold(schema, variant, value)).unwrap_or(0);
        type_ids.push(variant as i8);
        offsets.push(shares[variant].len() as i32);
        shares[variant].push(value);
    }
    let children =
        variants.iter().zip(&shares).map(|(&variant, share)| array_of(schema, variant, share));
    let children = children.collect::<Result<_>>()?;
    let built =
        UnionArray::try_new(fields.clone(), type_ids.into(), Some(offsets.into()), children);
    Ok(Arc::new(built.map_err(internal)?))
}

fn can_hold(schema: &DeclaredSchema, id: NodeId, value: Datum<'_>) -> bool {
    let mut children = schema.children(id);
    match (schema.node(id).kind, value) {
        (_, Datum::Missing)
        | (Kind::Bool, Datum::Bool(_))
        | (Kind::Int, Datum::Int(_))
        | (Kind::Float, Datum::Float(_))
        | (Kind::Str, Datum::Str(_))
        | (Kind::Timestamp, Datum::Time(_)) => true,
        (Kind::Date, Datum::Time(nanos)) => nanos % NANOS_A_DAY == 0,
        (Kind::List, Datum::List(items)) => {
            children.all(|(element, _)| items.iter().all(|&item| can_hold(schema, element, item)))
        }
        (Kind::Struct, Datum::Struct(members)) => {
            children.len() == members.len()
                && children.zip(members).all(|((child, node), &(name, member))| {
                    node.field.name() == name && can_hold(schema, child, member)
                })
        }
        (Kind::Union, _) => children.any(|(variant, _)| can_hold(schema, variant, value)),
        _ => false,
    }
}

fn items_of(value: Datum<'_>) -> &[Datum<'_>] {
    if let Datum::List(items) = value { items } else { &[] }
}

fn check_offset(total: usize) -> Result<()> {
    let too_large =
        |_| Error::new(ErrorKind::Limit, "a column is too large to convert; use smaller batches");
    i32::try_from(total).map(drop).map_err(too_large)
}
