//! Columns from and to Arrow arrays.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use arrow_array::*;
use arrow_buffer::{BooleanBuffer, NullBuffer};
use arrow_schema::{DataType, Field, FieldRef, Fields, Metadata, UnionFields};

use super::layout::cast;
use super::merge::Mixed;
use super::{Column, Data, Kind, List, Object, Part, arrow_fault, build_text};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::scalar::encoding;
use crate::types::{Ty, is_uuid};

/// The type of an array that is not nested.
fn scalar_kind(data_type: &DataType) -> Kind {
    match Ty::of(data_type) {
        Ty::Bool => Kind::Bool,
        Ty::Int | Ty::BigInt => Kind::Digit,
        Ty::Decimal { .. } | Ty::BigDecimal | Ty::Float32 | Ty::Float => Kind::Float,
        Ty::Address => Kind::Ip,
        Ty::Date | Ty::Timestamp(..) => Kind::Time,
        Ty::Str | Ty::Duration | Ty::Opaque(_) => Kind::Chars,
        Ty::Null
        | Ty::List(_)
        | Ty::Struct(_)
        | Ty::Map(_)
        | Ty::Union(_)
        | Ty::Number
        | Ty::Any => Kind::Chars,
    }
}

impl Column {
    /// Reads the `array` of `field`, whose lists and structs may be nested `depth` deep.
    pub fn import(field: &FieldRef, array: &ArrayRef, fixed: bool, depth: usize) -> Result<Self> {
        let inner = |field: &FieldRef, array: &ArrayRef| match depth.checked_sub(1) {
            Some(depth) => Self::import(field, array, fixed, depth),
            None => {
                Err(Error::new(ErrorKind::Limit, "a value is nested deeper than the nesting limit"))
            }
        };
        let list = |item, offsets, items: &ArrayRef| -> Result<_> {
            let list = List { offsets, nulls: array.nulls().cloned(), items: inner(item, items)? };
            Ok(vec![Part { kind: Kind::Array, fixed, data: Data::List(list) }])
        };
        let recast = |field, to: &DataType| {
            Ok::<_, Error>(Self::import(field, &cast(array, to)?, fixed, depth)?.parts)
        };
        let is_uuid = is_uuid(field);
        let parts = match array.data_type() {
            DataType::Null => Vec::new(),
            DataType::List(item) => list(
                item,
                array.as_list::<i32>().offsets().clone(),
                array.as_list::<i32>().values(),
            )?,
            DataType::Map(entry, _) => list(
                entry,
                array.as_map().offsets().clone(),
                &(Arc::new(array.as_map().entries().clone()) as ArrayRef),
            )?,
            DataType::LargeList(item)
            | DataType::FixedSizeList(item, _)
            | DataType::ListView(item)
            | DataType::LargeListView(item) => recast(field, &DataType::List(item.clone()))?,
            DataType::Struct(fields) => {
                let members = fields.iter().zip(array.as_struct().columns());
                let members = members.map(|(field, member)| {
                    Ok((field.name().as_str().into(), inner(field, member)?))
                });
                let members = members.collect::<Result<_>>()?;
                let object = Object { len: array.len(), nulls: array.nulls().cloned(), members };
                vec![Part { kind: Kind::Obj, fixed, data: Data::Object(object) }]
            }
            DataType::Union(fields, _) => Self::import_union(array.as_union(), fields, depth)?,
            DataType::RunEndEncoded(_, values) => {
                recast(if is_uuid { field } else { values }, values.data_type())?
            }
            DataType::Dictionary(_, values)
                if values.is_nested()
                    || is_uuid
                    || matches!(
                        **values,
                        DataType::UInt64
                            | DataType::Null
                            | DataType::Dictionary(..)
                            | DataType::RunEndEncoded(..)
                    ) =>
            {
                recast(field, values)?
            }
            DataType::UInt64 => split_unsigned(array, fixed)?,
            DataType::FixedSizeBinary(16) if is_uuid => {
                let uuids = array.as_fixed_size_binary();
                let text = build_text(
                    array.len(),
                    array.nulls().cloned(),
                    36 * array.len(),
                    |row, out| {
                        encoding::write_uuid(uuids.value(row), out);
                        true
                    },
                );
                vec![Part::scalar(Kind::Chars, fixed, text?)]
            }
            other => vec![Part::scalar(scalar_kind(other), fixed, array.clone())],
        };
        Ok(Self { len: array.len(), parts, origin: Some((field.clone(), array.clone())) })
    }

    fn import_union(union: &UnionArray, fields: &UnionFields, depth: usize) -> Result<Vec<Part>> {
        let mut parts = Vec::new();
        for (id, field) in fields.iter() {
            let chosen =
                BooleanBuffer::collect_bool(union.len(), |row| union.type_ids()[row] == id);
            let child = Self::import(field, union.child(id), false, depth)?;
            let spread = match union.offsets() {
                None => child.masked(&chosen)?,
                Some(offsets) => {
                    let rows = offsets
                        .iter()
                        .zip(&chosen)
                        .map(|(&offset, is_chosen)| offset as u32 * u32::from(is_chosen));
                    child
                        .gather(&UInt32Array::new(rows.collect(), Some(NullBuffer::new(chosen))))?
                }
            };
            parts.extend(spread.parts);
        }
        Ok(parts)
    }

    /// The metadata of the input's field, if the column is still that.
    pub fn metadata(&self) -> Option<&Metadata> {
        self.origin.as_ref().map(|(field, _)| field.metadata())
    }

    /// A field for what [`Self::export`] gave.
    fn field(&self, name: &str, exported: &ArrayRef) -> Field {
        let metadata = self.metadata().cloned().unwrap_or_default();
        Field::new(name, exported.data_type().clone(), true).with_metadata(metadata)
    }

    /// One array; a sparse union if rows differ in type. With no value of any type, nulls of type `declared`.
    pub fn export(&self, declared: Option<Kind>) -> Result<ArrayRef> {
        if let Some((_, origin)) =
            self.origin.as_ref().filter(|_| declared.is_none() || !self.parts.is_empty())
        {
            return Ok(origin.clone());
        }
        let mut parts = self.clone().merged(Mixed::Export)?.parts;
        if parts.len() > 1 {
            parts.retain(|part| part.fixed || !part.is_vacant());
        }
        match &parts[..] {
            [] => Ok(new_null_array(&declared.map_or(DataType::Null, Kind::data_type), self.len)),
            [only] => only.export(),
            [first, ..] => {
                let mut ids = vec![first.variant().0; self.len];
                for part in &parts[1..] {
                    let id = part.variant().0;
                    part.present().set_indices().for_each(|row| ids[row] = id);
                }
                let children = parts.iter().map(Part::export).collect::<Result<Vec<_>>>()?;
                let field = |(part, child): (&Part, &ArrayRef)| {
                    let (id, name) = part.variant();
                    (id, Arc::new(Field::new(name, child.data_type().clone(), true)))
                };
                let fields = parts.iter().zip(&children).map(field).collect();
                Ok(Arc::new(
                    UnionArray::try_new(fields, ids.into(), None, children).map_err(arrow_fault)?,
                ))
            }
        }
    }
}

/// A number too great for a digit is chars.
fn split_unsigned(array: &ArrayRef, fixed: bool) -> Result<Vec<Part>> {
    let values = array.as_primitive::<UInt64Type>().values();
    let fits = BooleanBuffer::collect_bool(values.len(), |row| i64::try_from(values[row]).is_ok());
    let whole = Part::scalar(Kind::Digit, fixed, array.clone());
    let mut parts = vec![whole.masked(&fits)?];
    if fits.count_set_bits() < fits.len() {
        parts.push(Part { kind: Kind::Chars, fixed: false, ..whole.masked(&!&fits)? });
    }
    Ok(parts)
}

impl Part {
    /// Its type id and name in a union.
    fn variant(&self) -> (i8, Cow<'static, str>) {
        if self.is_unsigned() {
            (Kind::ALL.len() as i8, "unsigned".into())
        } else if let Some(scale) = self.loose_scale() {
            (Kind::ALL.len() as i8 + 1 + scale, format!("decimal{scale}").into())
        } else {
            (self.kind as i8, self.kind.name().into())
        }
    }

    fn export(&self) -> Result<ArrayRef> {
        Ok(match &self.data {
            Data::Scalar(array) => array.clone(),
            Data::List(List { offsets, nulls, items }) => {
                let values = items.export(None)?;
                let field = Arc::new(items.field(Field::LIST_FIELD_DEFAULT_NAME, &values));
                Arc::new(
                    ListArray::try_new(field, offsets.clone(), values, nulls.clone())
                        .map_err(arrow_fault)?,
                )
            }
            Data::Object(Object { len, nulls, members }) => {
                let arrays = members
                    .iter()
                    .map(|(_, member)| member.export(None))
                    .collect::<Result<Vec<_>>>()?;
                let named = members.iter().zip(&arrays);
                let fields: Fields =
                    named.map(|((name, member), array)| member.field(name, array)).collect();
                Arc::new(
                    StructArray::try_new_with_length(fields, arrays, nulls.clone(), *len)
                        .map_err(arrow_fault)?,
                )
            }
        })
    }
}
