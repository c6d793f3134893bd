//! The Arrow types of the columns that readers make.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, TimeUnit, UnionMode};

use crate::types::MAX_DIGITS;
use crate::{Error, ErrorKind, Result};

/// Declared fields made nullable throughout. Refuses a type that text cannot be read as.
pub(super) fn relax_fields(fields: &Fields) -> Result<Fields> {
    fields.iter().map(relax).collect()
}

fn relax(field: &FieldRef) -> Result<FieldRef> {
    use DataType::*;
    let data_type = match field.data_type() {
        same @ (Null
        | Boolean
        | Int64
        | Float64
        | Utf8
        | Date32
        | Timestamp(TimeUnit::Microsecond, _)
        | Duration(TimeUnit::Nanosecond)) => same.clone(),
        same @ &Decimal128(precision @ 1..=MAX_DIGITS, scale @ 0..) if scale as u8 <= precision => {
            same.clone()
        }
        List(item) => List(relax(item)?),
        Struct(members) => Struct(relax_fields(members)?),
        Union(variants, UnionMode::Dense) if !variants.is_empty() => {
            let variants = variants.iter().map(|(id, variant)| Ok((id, relax(variant)?)));
            Union(variants.collect::<Result<_>>()?, UnionMode::Dense)
        }
        other => {
            return Err(Error::new(
                ErrorKind::Usage,
                format!("`{}` cannot be declared as {other}", field.name()),
            ));
        }
    };
    Ok(Arc::new(Field::clone(field).with_data_type(data_type).with_nullable(true)))
}

pub(super) fn nullable(name: impl Into<String>, data_type: DataType) -> FieldRef {
    Arc::new(Field::new(name, data_type, true))
}

pub(super) fn list_of(item: DataType) -> DataType {
    DataType::List(nullable("item", item))
}

pub(super) fn count_leaves(data_type: &DataType) -> usize {
    match data_type {
        DataType::List(item) => 1 + count_leaves(item.data_type()),
        DataType::Struct(fields) => {
            1 + fields.iter().map(|field| count_leaves(field.data_type())).sum::<usize>()
        }
        DataType::Union(variants, _) => {
            variants.iter().map(|(_, field)| count_leaves(field.data_type())).sum()
        }
        _ => 1,
    }
}
