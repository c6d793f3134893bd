//! A pipeline's records in the types that Python's libraries work with.
//!
//! None of them knows the 17 bytes of an address, PyArrow cannot filter or sort string views, and only
//! PyArrow reads unions.

use std::net::IpAddr;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{
    Array, ArrayRef, FixedSizeBinaryArray, Float64Array, LargeStringArray, RecordBatch,
    StringViewArray, StructArray,
};
use arrow_data::ArrayData;
use rulejit::arrow_schema::{ArrowError, DataType, Field, FieldRef, Schema};
use rulejit::{Error, ErrorKind, Result};

const ADDRESS: DataType = DataType::FixedSizeBinary(17);

pub(crate) fn has_addresses(schema: &Schema) -> bool {
    schema.flattened_fields().iter().any(|field| *field.data_type() == ADDRESS)
}

/// `batches` share one schema. With `keeps_bytes`, what has the type of an address need not be one.
pub(crate) fn convert(batches: &[RecordBatch], keeps_bytes: bool) -> Result<Vec<RecordBatch>> {
    let as_floats = |column| {
        batches.iter().map(|batch| floats(batch.column(column))).collect::<Option<Vec<_>>>()
    };
    let floats: Vec<_> =
        (0..batches.first().map_or(0, RecordBatch::num_columns)).map(as_floats).collect();
    let converted = |(position, batch): (usize, &RecordBatch)| {
        let mut columns = Vec::new();
        for (column, floats) in batch.columns().iter().zip(&floats) {
            let data = floats.as_ref().map_or(column, |floats| &floats[position]).to_data();
            columns.push(with_plain_text(&data, keeps_bytes)?.unwrap_or(data));
        }
        let fields = batch.schema_ref().fields().iter().zip(&columns).map(retyped).collect();
        let rows =
            ArrayData::builder(DataType::Struct(fields)).len(batch.num_rows()).child_data(columns);
        Ok(StructArray::from(rows.build()?).into())
    };
    let converted = batches.iter().enumerate().map(converted).collect::<Result<_, ArrowError>>();
    converted.map_err(|cause| Error::new(ErrorKind::Internal, cause.to_string()))
}

/// A union of integers and floats as floats, if that changes no value.
fn floats(column: &ArrayRef) -> Option<ArrayRef> {
    const LARGEST_EXACT: u64 = 1 << 53;
    let is_number = |(_, variant): (i8, &FieldRef)| {
        matches!(variant.data_type(), DataType::Int64 | DataType::Float64)
    };
    let union = column.as_union_opt().filter(|union| union.fields().iter().all(is_number))?;
    let number = |row| {
        let (variant, at) = (union.child(union.type_id(row)), union.value_offset(row));
        Some(match variant.as_primitive_opt::<Int64Type>() {
            _ if variant.is_null(at) => None,
            Some(integers) => Some(
                Some(integers.value(at)).filter(|number| number.unsigned_abs() <= LARGEST_EXACT)?
                    as f64,
            ),
            None => Some(variant.as_primitive::<Float64Type>().value(at)),
        })
    };
    Some(Arc::new((0..union.len()).map(number).collect::<Option<Float64Array>>()?))
}

fn retyped((field, values): (&FieldRef, &ArrayData)) -> FieldRef {
    let is_nullable = field.is_nullable() || matches!(field.data_type(), DataType::Union(..));
    Arc::new(
        Field::clone(field).with_data_type(values.data_type().clone()).with_nullable(is_nullable),
    )
}

fn text_of(address: &[u8]) -> Option<String> {
    let address = match address.split_first()? {
        (4, octets) => IpAddr::from(*octets.first_chunk::<4>()?),
        (_, octets) => IpAddr::from(*octets.first_chunk::<16>()?),
    };
    Some(address.to_string())
}

/// `None` if there is no address or view in `data`.
fn with_plain_text(data: &ArrayData, keeps_bytes: bool) -> Result<Option<ArrayData>, ArrowError> {
    if *data.data_type() == ADDRESS && !keeps_bytes {
        let addresses = FixedSizeBinaryArray::from(data.clone());
        let texts: LargeStringArray = addresses.iter().map(|address| text_of(address?)).collect();
        return Ok(Some(texts.into_data()));
    }
    if *data.data_type() == DataType::Utf8View {
        return Ok(Some(
            LargeStringArray::from_iter(&StringViewArray::from(data.clone())).into_data(),
        ));
    }
    let children = data.child_data().iter().map(|child| with_plain_text(child, keeps_bytes));
    let children = children.collect::<Result<Vec<_>, _>>()?;
    if children.iter().all(Option::is_none) {
        return Ok(None);
    }
    let children = children.into_iter().zip(data.child_data());
    let children: Vec<_> = children.map(|(new, old)| new.unwrap_or_else(|| old.clone())).collect();
    let data_type = match data.data_type() {
        DataType::List(item) => DataType::List(retyped((item, &children[0]))),
        DataType::LargeList(item) => DataType::LargeList(retyped((item, &children[0]))),
        DataType::Struct(members) => {
            DataType::Struct(members.iter().zip(&children).map(retyped).collect())
        }
        DataType::Union(variants, mode) => {
            let variants = variants
                .iter()
                .zip(&children)
                .map(|((id, variant), child)| (id, retyped((variant, child))));
            DataType::Union(variants.collect(), *mode)
        }
        // No stage makes another container, so this one is the caller's own.
        _ => return Ok(None),
    };
    data.clone().into_builder().data_type(data_type).child_data(children).build().map(Some)
}
