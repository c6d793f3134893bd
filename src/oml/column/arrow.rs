//! Columns from and to Arrow arrays. A scalar array keeps its layout until a kernel needs its values.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use arrow_array::*;
use arrow_buffer::{BooleanBuffer, NullBuffer};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{DataType, Field, Fields, UnionFields};

use super::{Column, Data, Kind, List, Object, Part, arrow_fault, build_text};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::scalar::encoding;

fn cast(array: &dyn Array, to: &DataType) -> Result<ArrayRef> {
    arrow_cast::cast(array, to).map_err(|cause| {
        Error::new(
            ErrorKind::Input,
            format!("cannot read a column of {}: {cause}", array.data_type()),
        )
    })
}

fn scalar_kind(data_type: &DataType) -> Kind {
    match data_type {
        DataType::Dictionary(_, values) => scalar_kind(values),
        DataType::Boolean => Kind::Bool,
        DataType::Timestamp(..) | DataType::Date32 | DataType::Date64 => Kind::Time,
        _ if *data_type == Kind::Ip.data_type() => Kind::Ip,
        _ if data_type.is_integer() => Kind::Digit,
        _ if data_type.is_numeric() => Kind::Float,
        _ => Kind::Chars,
    }
}

impl Column {
    /// Reads `array`, whose lists and structs may be nested `depth` deep.
    pub fn import(array: &ArrayRef, fixed: bool, depth: usize) -> Result<Self> {
        let inner = |array: &ArrayRef, fixed| match depth.checked_sub(1) {
            Some(depth) => Self::import(array, fixed, depth),
            None => {
                Err(Error::new(ErrorKind::Limit, "a value is nested deeper than the nesting limit"))
            }
        };
        let list = |offsets, items: &ArrayRef| -> Result<_> {
            let list = List { offsets, nulls: array.nulls().cloned(), items: inner(items, fixed)? };
            Ok(vec![Part { kind: Kind::Array, fixed, data: Data::List(list) }])
        };
        let recast =
            |to: &DataType| Ok::<_, Error>(Self::import(&cast(array, to)?, fixed, depth)?.parts);
        let parts = match array.data_type() {
            DataType::Null => Vec::new(),
            DataType::List(_) => {
                list(array.as_list::<i32>().offsets().clone(), array.as_list::<i32>().values())?
            }
            DataType::Map(..) => list(
                array.as_map().offsets().clone(),
                &(Arc::new(array.as_map().entries().clone()) as ArrayRef),
            )?,
            DataType::LargeList(item)
            | DataType::FixedSizeList(item, _)
            | DataType::ListView(item)
            | DataType::LargeListView(item) => recast(&DataType::List(item.clone()))?,
            DataType::Struct(fields) => {
                let members = fields.iter().zip(array.as_struct().columns());
                let members = members.map(|(field, member)| {
                    Ok((field.name().as_str().into(), inner(member, fixed)?))
                });
                let members = members.collect::<Result<_>>()?;
                let object = Object { len: array.len(), nulls: array.nulls().cloned(), members };
                vec![Part { kind: Kind::Obj, fixed, data: Data::Object(object) }]
            }
            DataType::Union(fields, _) => Self::import_union(array.as_union(), fields, depth)?,
            DataType::RunEndEncoded(_, values) => recast(values.data_type())?,
            DataType::Dictionary(_, values)
                if values.is_nested() || matches!(**values, DataType::UInt64 | DataType::Null) =>
            {
                recast(values)?
            }
            DataType::UInt64 => split_unsigned(array, fixed)?,
            other => vec![Part::scalar(scalar_kind(other), fixed, array.clone())],
        };
        Ok(Self { len: array.len(), parts, origin: Some(array.clone()) })
    }

    fn import_union(union: &UnionArray, fields: &UnionFields, depth: usize) -> Result<Vec<Part>> {
        let mut parts = Vec::new();
        for (id, _) in fields.iter() {
            let chosen =
                BooleanBuffer::collect_bool(union.len(), |row| union.type_ids()[row] == id);
            let child = Self::import(union.child(id), false, depth)?;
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

    /// One array; a sparse union if rows differ in type. With no value of any type, nulls of type `declared`.
    pub fn export(&self, declared: Option<Kind>) -> Result<ArrayRef> {
        if let Some(origin) =
            self.origin.as_ref().filter(|_| declared.is_none() || !self.parts.is_empty())
        {
            return Ok(origin.clone());
        }
        let mut parts = self.clone().compacted()?.parts;
        if parts.len() > 1 {
            parts.retain(|part| part.fixed || !part.is_vacant());
        }
        match &parts[..] {
            [] => Ok(new_null_array(&declared.map_or(DataType::Null, Kind::data_type), self.len)),
            [only] => only.export(),
            [first, ..] => {
                let mut ids = vec![first.kind as i8; self.len];
                for part in &parts[1..] {
                    part.present().set_indices().for_each(|row| ids[row] = part.kind as i8);
                }
                let children = parts.iter().map(Part::export).collect::<Result<Vec<_>>>()?;
                let field = |(part, child): (&Part, &ArrayRef)| {
                    (
                        part.kind as i8,
                        Arc::new(Field::new(part.kind.name(), child.data_type().clone(), true)),
                    )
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
        parts.push(Part::scalar(
            Kind::Chars,
            false,
            cast(&whole.masked(&!&fits)?.export()?, &DataType::Utf8)?,
        ));
    }
    Ok(parts)
}

impl Part {
    fn export(&self) -> Result<ArrayRef> {
        Ok(match &self.data {
            Data::Scalar(array) => array.clone(),
            Data::List(List { offsets, nulls, items }) => {
                let items = items.export(None)?;
                let field = Arc::new(Field::new_list_field(items.data_type().clone(), true));
                Arc::new(
                    ListArray::try_new(field, offsets.clone(), items, nulls.clone())
                        .map_err(arrow_fault)?,
                )
            }
            Data::Object(Object { len, nulls, members }) => {
                let arrays = members
                    .iter()
                    .map(|(_, member)| member.export(None))
                    .collect::<Result<Vec<_>>>()?;
                let named = members.iter().zip(&arrays);
                let fields: Fields = named
                    .map(|((name, _), array)| Field::new(&**name, array.data_type().clone(), true))
                    .collect();
                Arc::new(
                    StructArray::try_new_with_length(fields, arrays, nulls.clone(), *len)
                        .map_err(arrow_fault)?,
                )
            }
        })
    }

    /// A scalar part's array as it is stored.
    pub(super) fn stored(&self) -> Result<&ArrayRef> {
        match &self.data {
            Data::Scalar(array) => Ok(array),
            _ => Err(Error::new(ErrorKind::Internal, "a nested value reached a scalar kernel")),
        }
    }

    /// A scalar part's values in the layout of [`Kind::data_type`].
    pub fn canonical(&self) -> Result<ArrayRef> {
        let mut array = self.stored()?.clone();
        if let DataType::Dictionary(_, values) = array.data_type() {
            array = cast(&array, if values.is_string() { &DataType::Utf8View } else { values })?;
        }
        let array = match array.data_type() {
            same if *same == self.kind.data_type() => return Ok(array),
            // The instant is kept: a zoned timestamp is read as UTC.
            DataType::Timestamp(unit, Some(_)) => {
                cast(&cast(&array, &DataType::Int64)?, &DataType::Timestamp(*unit, None))?
            }
            // Through text, so that 0.1 stays 0.1.
            DataType::Float32 => cast(&array, &DataType::Utf8)?,
            other if self.kind == Kind::Chars && !other.is_string() => describe(&array)?,
            _ => array,
        };
        cast(&array, &self.kind.data_type())
    }
}

/// Text for the Arrow types that OML has no type for.
fn describe(array: &ArrayRef) -> Result<ArrayRef> {
    use DataType::{Binary, BinaryView, FixedSizeBinary, LargeBinary};
    if matches!(array.data_type(), Binary | BinaryView | LargeBinary | FixedSizeBinary(_)) {
        let bytes = cast(array, &LargeBinary)?;
        let bytes = bytes.as_binary::<i64>();
        return build_text(array.len(), array.nulls().cloned(), 0, |row, out| {
            encoding::write_bytes(bytes.value(row), out);
            true
        });
    }
    let formatter =
        ArrayFormatter::try_new(array, &FormatOptions::default()).map_err(arrow_fault)?;
    build_text(array.len(), array.nulls().cloned(), 0, |row, out| {
        formatter
            .value(row)
            .try_to_string()
            .map(|text| out.extend_from_slice(text.as_bytes()))
            .is_ok()
    })
}
