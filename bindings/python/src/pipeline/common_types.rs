//! IP addresses as text, since nothing in Python knows the 17 bytes that WPL and OML store.

use std::net::IpAddr;
use std::sync::Arc;

use arrow_array::{Array, FixedSizeBinaryArray, RecordBatch, StringArray, StructArray};
use arrow_data::ArrayData;
use rulejit::arrow_schema::{ArrowError, DataType, Field, FieldRef};
use rulejit::{Error, ErrorKind, Result};

const ADDRESS: DataType = DataType::FixedSizeBinary(17);

pub(crate) fn as_text(batch: &RecordBatch) -> Result<RecordBatch> {
    let converted = convert(&StructArray::from(batch.clone()).into_data());
    let converted =
        converted.map_err(|cause| Error::new(ErrorKind::Internal, cause.to_string()))?;
    Ok(converted.map_or_else(|| batch.clone(), |data| StructArray::from(data).into()))
}

fn text_of(address: &[u8]) -> Option<String> {
    let address = match address.split_first()? {
        (4, octets) => IpAddr::from(*octets.first_chunk::<4>()?),
        (_, octets) => IpAddr::from(*octets.first_chunk::<16>()?),
    };
    Some(address.to_string())
}

/// `None` if there is no address in `data`.
fn convert(data: &ArrayData) -> Result<Option<ArrayData>, ArrowError> {
    if *data.data_type() == ADDRESS {
        let addresses = FixedSizeBinaryArray::from(data.clone());
        return Ok(Some(
            addresses.iter().map(|address| text_of(address?)).collect::<StringArray>().into_data(),
        ));
    }
    let children = data.child_data().iter().map(convert).collect::<Result<Vec<_>, _>>()?;
    if children.iter().all(Option::is_none) {
        return Ok(None);
    }
    let children = children.into_iter().zip(data.child_data());
    let children: Vec<_> = children.map(|(new, old)| new.unwrap_or_else(|| old.clone())).collect();
    let retyped = |(field, child): (&FieldRef, &ArrayData)| {
        Arc::new(Field::clone(field).with_data_type(child.data_type().clone()))
    };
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
