//! A single record's values, fitted to the types of a schema.

use arrow_schema::{
    DECIMAL128_MAX_PRECISION, DataType, Field, Fields, TimeUnit, UnionFields, UnionMode,
};
use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;
use serde_json::Value as Json;

use super::object::one_level_down;
use crate::column::{Meaning, type_of};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::host::Value;
use crate::scalar::time;
use crate::types::{Datum, Kinds, Ty, decimal_to_float, rescaled};

/// `value` as a column of `data_type` would hold it; `None` if it could not. With `is_tag`, any
/// scalar passes as text and any value as a list of itself.
pub(super) fn fitted<'r>(
    value: &Value<'_>,
    data_type: &DataType,
    is_tag: bool,
    arena: &'r Bump,
) -> Option<Datum<'r>> {
    match (value, data_type) {
        (Value::Missing, _) => Some(Datum::Missing),
        (_, DataType::Dictionary(_, entries)) => fitted(value, entries, is_tag, arena),
        (_, DataType::Union(variants, _)) => {
            let is_same_kind =
                |variant: &DataType| type_of(variant).is_some_and(|ty| ty.kinds() == value.kinds());
            let types = || variants.iter().map(|(_, variant)| variant.data_type());
            // A Float and a Decimal are of one kind, and each would change the other.
            let own = (value.kinds() == Kinds::FLOAT).then(|| type_of_value(value).ok()).flatten();
            types()
                .filter(|&variant| Some(variant) == own.as_ref())
                .chain(types().filter(|variant| is_same_kind(variant)))
                .chain(types())
                .find_map(|variant| fitted(value, variant, is_tag, arena))
        }
        (
            _,
            DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _),
        ) => {
            let items = value.as_list().or(is_tag.then_some(std::slice::from_ref(value)))?;
            let mut data = ArenaVec::with_capacity_in(items.len(), arena);
            for value in items {
                data.push(fitted(value, item.data_type(), is_tag, arena)?);
            }
            Some(Datum::List(data.into_bump_slice()))
        }
        (Value::Struct(_), DataType::Struct(members)) => {
            let mut data = ArenaVec::with_capacity_in(members.len(), arena);
            for member in members {
                let datum = value.member(member.name()).map_or(Some(Datum::Missing), |value| {
                    fitted(value, member.data_type(), is_tag, arena)
                })?;
                data.push((&*arena.alloc_str(member.name()), datum));
            }
            Some(Datum::Struct(data.into_bump_slice()))
        }
        (Value::List(_) | Value::Struct(_), _) => None,
        _ => fitted_scalar(value.to_datum(arena), data_type, is_tag, arena),
    }
}

fn fitted_scalar<'r>(
    datum: Datum<'r>,
    data_type: &DataType,
    is_tag: bool,
    arena: &'r Bump,
) -> Option<Datum<'r>> {
    let fitting = match (datum, type_of(data_type)?) {
        (Datum::Float(number), ty @ (Ty::Int | Ty::BigInt))
            if number.fract() == 0.0 && number.abs() < 2_f64.powi(63) =>
        {
            Datum::Int(number as i128).convert(ty)
        }
        (_, Ty::Float) if *data_type == DataType::Float32 => {
            Datum::Float((datum.to_float()? as f32).into())
        }
        (Datum::Decimal(digits, scale), Ty::Decimal(wanted)) => {
            Datum::Decimal(rescaled(digits, scale, wanted)?, wanted)
        }
        (Datum::Decimal(..), Ty::Int) => Datum::Int(datum.to_whole()?).convert(Ty::Int),
        (Datum::Decimal(..), Ty::BigInt) => {
            Datum::Int(u64::try_from(datum.to_whole()?).ok()?.into())
        }
        (Datum::Int(number), Ty::Decimal(scale)) => {
            Datum::Decimal(number.checked_mul(10_i128.checked_pow(scale.try_into().ok()?)?)?, scale)
        }
        (Datum::Float(number), Ty::Decimal(scale)) => {
            let digits = Some((number * 10_f64.powi(scale.into())).round() as i128);
            Datum::Decimal(
                digits.filter(|&digits| decimal_to_float(digits, scale) == number)?,
                scale,
            )
        }
        (Datum::Str(text), Ty::Time) => {
            return fitted_scalar(Datum::Time(time::read(text)?.nanos), data_type, is_tag, arena);
        }
        (Datum::Time(nanos), Ty::Time) => match Meaning::of(data_type) {
            Meaning::Time { nanos_a_unit } if nanos % i128::from(nanos_a_unit) != 0 => return None,
            _ => datum,
        },
        (Datum::Bool(_) | Datum::Int(_) | Datum::Decimal(..) | Datum::Float(_), Ty::Str)
            if is_tag =>
        {
            Datum::Str(bumpalo::format!(in arena, "{}", datum).into_bump_str())
        }
        (_, ty) => datum.convert(ty),
    };
    (!fitting.is_missing()).then_some(fitting)
}

/// `levels` is how many lists and objects deep it may go.
pub(super) fn value_of_json(json: &Json, levels: usize) -> Result<Value<'_>> {
    Ok(match json {
        Json::Null => Value::Missing,
        Json::Bool(truth) => Value::Bool(*truth),
        Json::Number(number) => number
            .as_i64()
            .map(Value::Int)
            .or(number.as_u64().map(Value::UInt))
            .unwrap_or(number.as_f64().into()),
        Json::String(text) => text.as_str().into(),
        Json::Array(items) => Value::List(
            items
                .iter()
                .map(|item| value_of_json(item, one_level_down(levels)?))
                .collect::<Result<_>>()?,
        ),
        Json::Object(members) => {
            let members = members.iter().map(|(name, member)| {
                Ok((name.into(), value_of_json(member, one_level_down(levels)?)?))
            });
            Value::Struct(members.collect::<Result<_>>()?)
        }
    })
}

/// A field for each member, by name, so that the members' order makes no other schema.
pub(super) fn fields_of<'v>(
    members: impl Iterator<Item = (&'v str, &'v Value<'v>)>,
) -> Result<Fields> {
    let field = |(name, member)| Ok(Field::new(name, type_of_value(member)?, true));
    let mut fields = members.map(field).collect::<Result<Vec<_>>>()?;
    fields.sort_by(|a, b| a.name().cmp(b.name()));
    Ok(fields.into())
}

fn type_of_value(value: &Value<'_>) -> Result<DataType> {
    Ok(match value {
        Value::Missing => DataType::Null,
        Value::Bool(_) => DataType::Boolean,
        Value::Int(_) => DataType::Int64,
        Value::UInt(_) => DataType::UInt64,
        Value::Float(_) => DataType::Float64,
        Value::Decimal(_, scale) => DataType::Decimal128(DECIMAL128_MAX_PRECISION, *scale),
        Value::Str(_) => DataType::Utf8,
        Value::Timestamp(_) => DataType::Timestamp(TimeUnit::Microsecond, None),
        Value::Struct(members) => DataType::Struct(fields_of(
            members.iter().map(|(name, member)| (name.as_ref(), member)),
        )?),
        Value::List(items) => {
            let mut types = Vec::new();
            for item in items.iter().filter(|item| **item != Value::Missing) {
                let data_type = type_of_value(item)?;
                if !types.contains(&data_type) {
                    types.push(data_type);
                }
                if types.len() > i8::MAX as usize {
                    return Err(Error::new(
                        ErrorKind::Limit,
                        "a list has elements of more than 127 types",
                    ));
                }
            }
            let variants = || {
                (0..)
                    .zip(&types)
                    .map(|(id, variant)| {
                        (id, Field::new(id.to_string(), variant.clone(), true).into())
                    })
                    .collect::<UnionFields>()
            };
            DataType::new_list(
                if types.len() > 1 {
                    DataType::Union(variants(), UnionMode::Dense)
                } else {
                    types.pop().unwrap_or(DataType::Null)
                },
                true,
            )
        }
    })
}
