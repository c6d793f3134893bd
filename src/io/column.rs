//! Arrow columns under construction.

use std::mem::take;
use std::sync::Arc;

use arrow_array::{
    ArrayRef, BooleanArray, Date32Array, Decimal128Array, Float64Array, Int64Array, ListArray,
    NullArray, StringArray, StructArray, TimestampMicrosecondArray, UInt64Array, UnionArray,
};
use arrow_buffer::{BooleanBufferBuilder, NullBufferBuilder, OffsetBuffer};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields, TimeUnit, UnionMode};

use super::json::Keys;
use crate::{Error, ErrorKind, Result};

/// Holds integers beyond 64 bits.
pub(super) const WIDE_INTEGER: DataType = DataType::Decimal128(38, 0);

pub(super) struct Column {
    pub field: FieldRef,
    pub values: Values,
    /// Has a bit for every row, whatever the type.
    pub nulls: NullBufferBuilder,
    /// The slots that each row takes, here and in its members.
    pub slots: usize,
}

pub(super) enum Values {
    Null,
    Bool(BooleanBufferBuilder),
    Int(Vec<i64>),
    Unsigned(Vec<u64>),
    Wide(Vec<i128>),
    Float(Vec<f64>),
    Date(Vec<i32>),
    Timestamp(Vec<i64>),
    Text { offsets: Vec<i32>, text: String },
    List { offsets: Vec<i32>, item: Box<Column> },
    Struct(Box<Members>),
    Union { type_ids: Vec<i8>, offsets: Vec<i32>, variants: Vec<(i8, Column)> },
}

/// The columns of a struct or of a whole row.
pub(super) struct Members {
    pub columns: Vec<Column>,
    pub keys: Keys,
    /// For the object being read: the token of each column's value, or 0.
    pub found: Vec<usize>,
}

impl Members {
    pub fn new(fields: &Fields, folds_case: bool) -> Self {
        let keys = Keys::known(fields.iter().map(|field| field.name().as_str()), folds_case);
        Self {
            columns: fields.iter().map(Column::new).collect(),
            keys,
            found: vec![0; fields.len()],
        }
    }

    pub fn finish(&mut self) -> Result<Vec<ArrayRef>, ArrowError> {
        self.columns.iter_mut().map(Column::finish).collect()
    }
}

impl Column {
    /// `field` has a type that [`relax_fields`] allows.
    pub fn new(field: &FieldRef) -> Self {
        let values = match field.data_type() {
            DataType::Boolean => Values::Bool(BooleanBufferBuilder::new(0)),
            DataType::Int64 => Values::Int(Vec::new()),
            DataType::UInt64 => Values::Unsigned(Vec::new()),
            DataType::Decimal128(..) => Values::Wide(Vec::new()),
            DataType::Float64 => Values::Float(Vec::new()),
            DataType::Date32 => Values::Date(Vec::new()),
            DataType::Timestamp(..) => Values::Timestamp(Vec::new()),
            DataType::Utf8 => Values::Text { offsets: vec![0], text: String::new() },
            DataType::List(item) => {
                Values::List { offsets: vec![0], item: Box::new(Self::new(item)) }
            }
            DataType::Struct(fields) => Values::Struct(Box::new(Members::new(fields, false))),
            DataType::Union(variants, _) => {
                let variants = variants.iter().map(|(id, field)| (id, Self::new(field))).collect();
                Values::Union { type_ids: Vec::new(), offsets: Vec::new(), variants }
            }
            _ => Values::Null,
        };
        let slots = match &values {
            Values::Struct(members) => {
                1 + members.columns.iter().map(|member| member.slots).sum::<usize>()
            }
            Values::Union { variants, .. } => {
                variants.iter().map(|(_, variant)| variant.slots).max().unwrap_or(1)
            }
            _ => 1,
        };
        Self { field: field.clone(), values, nulls: NullBufferBuilder::new(0), slots }
    }

    pub fn push_null(&mut self) {
        self.nulls.append_null();
        match &mut self.values {
            Values::Null => {}
            Values::Bool(values) => values.append(false),
            Values::Int(values) | Values::Timestamp(values) => values.push(0),
            Values::Unsigned(values) => values.push(0),
            Values::Wide(values) => values.push(0),
            Values::Float(values) => values.push(0.0),
            Values::Date(values) => values.push(0),
            Values::Text { offsets, text } => offsets.push(text.len() as i32),
            Values::List { offsets, item } => offsets.push(item.nulls.len() as i32),
            Values::Struct(members) => members.columns.iter_mut().for_each(Self::push_null),
            Values::Union { type_ids, offsets, variants } => {
                let (id, first) = &mut variants[0];
                type_ids.push(*id);
                offsets.push(first.nulls.len() as i32);
                first.push_null();
            }
        }
    }

    /// The rows so far. The column starts again empty.
    pub fn finish(&mut self) -> Result<ArrayRef, ArrowError> {
        let rows = self.nulls.len();
        let nulls = self.nulls.finish();
        let data_type = self.field.data_type();
        let restart =
            |offsets: &mut Vec<i32>| OffsetBuffer::new(std::mem::replace(offsets, vec![0]).into());
        Ok(match (&mut self.values, data_type) {
            (Values::Bool(values), _) => Arc::new(BooleanArray::new(values.finish(), nulls)),
            (Values::Int(values), _) => Arc::new(Int64Array::new(take(values).into(), nulls)),
            (Values::Unsigned(values), _) => Arc::new(UInt64Array::new(take(values).into(), nulls)),
            (Values::Wide(values), _) => Arc::new(
                Decimal128Array::new(take(values).into(), nulls).with_data_type(WIDE_INTEGER),
            ),
            (Values::Float(values), _) => Arc::new(Float64Array::new(take(values).into(), nulls)),
            (Values::Date(values), _) => Arc::new(Date32Array::new(take(values).into(), nulls)),
            (Values::Timestamp(values), _) => Arc::new(
                TimestampMicrosecondArray::new(take(values).into(), nulls)
                    .with_data_type(data_type.clone()),
            ),
            (Values::Text { offsets, text }, _) => Arc::new(StringArray::try_new(
                restart(offsets),
                take(text).into_bytes().into(),
                nulls,
            )?),
            (Values::List { offsets, item }, _) => Arc::new(ListArray::try_new(
                item.field.clone(),
                restart(offsets),
                item.finish()?,
                nulls,
            )?),
            (Values::Struct(members), DataType::Struct(fields)) => Arc::new(
                StructArray::try_new_with_length(fields.clone(), members.finish()?, nulls, rows)?,
            ),
            (Values::Union { type_ids, offsets, variants }, DataType::Union(fields, _)) => {
                let children = variants
                    .iter_mut()
                    .map(|(_, variant)| variant.finish())
                    .collect::<Result<_, _>>()?;
                let offsets = Some(take(offsets).into());
                Arc::new(UnionArray::try_new(
                    fields.clone(),
                    take(type_ids).into(),
                    offsets,
                    children,
                )?)
            }
            _ => Arc::new(NullArray::new(rows)),
        })
    }
}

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
        | Timestamp(TimeUnit::Microsecond, _)) => same.clone(),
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

/// A type as the schema language spells it.
pub(super) fn type_name(data_type: &DataType) -> String {
    match data_type {
        DataType::Null => "null".into(),
        DataType::Boolean => "Bool".into(),
        DataType::Int64 | DataType::UInt64 | DataType::Decimal128(..) => "Int".into(),
        DataType::Float64 => "Float".into(),
        DataType::Utf8 => "Str".into(),
        DataType::Date32 => "Date".into(),
        DataType::Timestamp(..) => "Timestamp".into(),
        DataType::List(item) => format!("List[{}]", type_name(item.data_type())),
        DataType::Struct(_) => "struct".into(),
        DataType::Union(variants, _) => variants
            .iter()
            .map(|(_, field)| type_name(field.data_type()))
            .collect::<Vec<_>>()
            .join("|"),
        other => other.to_string(),
    }
}
