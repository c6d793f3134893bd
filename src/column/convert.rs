//! Stored columns to declared types, for the file readers and for validation alike.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{Array, ArrayRef, ListArray};
use arrow_schema::{DataType, Field, FieldRef};
use bumpalo::Bump;

use super::builder::{Builder, built, retyped};
use super::fit::ticks;
use super::view::Column;
use crate::diagnostic::Result;
use crate::scalar::number::widened_as_spelt;
use crate::types::{Datum, Ty, nanos_per};

/// `declared`, with Float32 for each Float that is stored so. Rules must know, to round their literals.
pub(crate) fn as_stored(declared: &FieldRef, stored: &Ty) -> FieldRef {
    let data_type = match (declared.data_type(), stored) {
        (DataType::Float64, Ty::Float32) => DataType::Float32,
        (DataType::List(item), Ty::List(stored)) => DataType::List(as_stored(item, stored)),
        (DataType::Struct(members), Ty::Struct(types)) if has_float32(stored) => {
            let member = |member: &FieldRef| {
                let found = types.iter().find(|(name, _)| name == member.name());
                as_stored(member, found.map_or(&Ty::Null, |(_, ty)| ty))
            };
            DataType::Struct(members.iter().map(member).collect())
        }
        _ => return declared.clone(),
    };
    Arc::new(Field::clone(declared).with_data_type(data_type))
}

pub(crate) fn has_float32(ty: &Ty) -> bool {
    *ty == Ty::Float32
        || ty.item().is_some_and(has_float32)
        || matches!(ty, Ty::Struct(members) if members.iter().any(|member| has_float32(&member.1)))
}

/// `array`, of the field `stored`, as an array of `wanted`. `fit_row` fits each value to that type.
pub(crate) fn convert<'r>(
    (stored, array): (&Field, &'r dyn Array),
    wanted: &FieldRef,
    arena: &'r Bump,
    mut fit_row: impl FnMut(usize, Datum<'r>) -> Result<Datum<'r>>,
) -> Result<ArrayRef> {
    if let Some(times) = in_unit(array, wanted.data_type()) {
        return Ok(times);
    }
    let (ty, column) = (Ty::of(array.data_type()), Column::of_field(Some(stored), array, arena));
    let mut builder = Builder::new(wanted)?;
    for row in 0..array.len() {
        let value = respelled(column.read(row, arena), &ty, wanted.data_type(), arena);
        builder.push(fit_row(row, value)?);
    }
    builder.finish()
}

/// A map as the list of its entries, if a list is `wanted`. Any other array stays as it is.
pub(crate) fn entries_if_listed(array: &ArrayRef, wanted: &DataType) -> Result<ArrayRef> {
    let (DataType::Map(entry, _), DataType::List(_)) = (array.data_type(), wanted) else {
        return Ok(array.clone());
    };
    let (maps, entries) = (array.as_map(), Arc::new(array.as_map().entries().clone()));
    built(ListArray::try_new(entry.clone(), maps.offsets().clone(), entries, maps.nulls().cloned()))
}

/// Timestamps or durations in another unit, floored, if all are within its range.
fn in_unit(array: &dyn Array, wanted: &DataType) -> Option<ArrayRef> {
    let ((DataType::Timestamp(from, _), DataType::Timestamp(to, _))
    | (DataType::Duration(from), DataType::Duration(to))) = (array.data_type(), wanted)
    else {
        return None;
    };
    let (stored, unit) = (retyped(array, &DataType::Int64).ok()?, i128::from(nanos_per(*from)));
    let in_unit = |stored: i64| ticks(i128::from(stored) * unit, *to).ok_or(());
    let converted = stored.as_primitive::<Int64Type>().try_unary::<_, Int64Type, _>(in_unit);
    retyped(&converted.ok()?, wanted).ok()
}

/// `value`, of type `ty`, with each Float32 that is to become a decimal or a text replaced by the Float
/// of its own shortest spelling: 0.7, and not 0.699999988079071.
fn respelled<'r>(value: Datum<'r>, ty: &Ty, wanted: &DataType, arena: &'r Bump) -> Datum<'r> {
    match (value, ty, wanted) {
        (Datum::Float(number), Ty::Float32, DataType::Decimal128(..) | DataType::Utf8) => {
            Datum::Float(widened_as_spelt(number as f32))
        }
        _ if !has_float32(ty) => value,
        (Datum::List(items), Ty::List(ty), DataType::List(wanted)) => {
            let item = |&item| respelled(item, ty, wanted.data_type(), arena);
            Datum::List(arena.alloc_slice_fill_iter(items.iter().map(item)))
        }
        (Datum::Struct(members), Ty::Struct(types), DataType::Struct(wanted)) => {
            let member = |&(name, member): &(&'r str, _)| {
                let both = types.iter().find(|(known, _)| known == name).zip(wanted.find(name));
                let respell = |((_, ty), (_, wanted)): (&(_, Ty), (_, &FieldRef))| {
                    respelled(member, ty, wanted.data_type(), arena)
                };
                (name, both.map_or(member, respell))
            };
            Datum::Struct(arena.alloc_slice_fill_iter(members.iter().map(member)))
        }
        // A Float variant would take the number as it is.
        (_, _, DataType::Union(variants, _))
            if !variants.iter().any(|(_, variant)| variant.data_type().is_floating()) =>
        {
            let types = variants.iter().map(|(_, variant)| variant.data_type());
            let mut respellings = types.map(|wanted| respelled(value, ty, wanted, arena));
            respellings.find(|other| *other != value).unwrap_or(value)
        }
        _ => value,
    }
}
