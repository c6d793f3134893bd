//! The one way to fit a value to a type.

use arrow_schema::TimeUnit;
use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use crate::scalar::text::text_of;
use crate::scalar::{address, number, time};
use crate::types::{Datum, Kind, NANOS_PER_DAY, Ty, nanos_per};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fitting {
    Typed,
    /// Any Bool or number also passes as its text, and any value as a list of itself.
    Tags,
}

/// `value` as a column of `ty` would hold it; `None` if it could not.
pub(crate) fn fit<'r>(
    value: Datum<'r>,
    ty: &Ty,
    fitting: Fitting,
    arena: &'r Bump,
) -> Option<Datum<'r>> {
    if value.is_missing() {
        return Some(value);
    }
    let fitted = match ty {
        Ty::Null | Ty::Opaque(_) => return None,
        Ty::Bool | Ty::Float | Ty::Duration => value.convert(ty.kind()),
        Ty::Float32 => Datum::Float((value.to_float()? as f32).into()),
        Ty::Int | Ty::BigInt | Ty::Decimal { .. } | Ty::BigDecimal => {
            exact(value, ty, arena)?.convert(ty.kind())
        }
        Ty::Str
            if fitting == Fitting::Tags
                && (value.kind() == Kind::Bool || value.kind().is_number()) =>
        {
            Datum::Str(bumpalo::format!(in arena, "{}", value).into_bump_str())
        }
        Ty::Str => Datum::Str(text_of(value, arena)?),
        Ty::Address if let Datum::Str(text) = value => Datum::Address(address::read(text)?),
        Ty::Address => value.convert(Kind::Address),
        Ty::Date => in_whole_units(instant(value)?, NANOS_PER_DAY)?,
        // Text may have nine digits of fraction, and microseconds are what it is usually read to.
        Ty::Timestamp(TimeUnit::Microsecond, _) => {
            Datum::Time(instant(value)?.div_euclid(1000) * 1000)
        }
        Ty::Timestamp(unit, _) => in_whole_units(instant(value)?, nanos_per(*unit))?,
        Ty::List(item) => {
            let alone = (fitting == Fitting::Tags).then_some(std::slice::from_ref(&value));
            let items = if let Datum::List(items) = value { items } else { alone? };
            Datum::List(collected(
                items.iter().map(|&each| fit(each, item, fitting, arena)),
                arena,
            )?)
        }
        Ty::Struct(members) => {
            let Datum::Struct(found) = value else { return None };
            let member =
                |(name, ty): &(String, Ty)| match found.iter().find(|member| member.0 == name) {
                    Some(&(name, member)) => Some((name, fit(member, ty, fitting, arena)?)),
                    None => Some((&*arena.alloc_str(name), Datum::Missing)),
                };
            Datum::Struct(collected(members.iter().map(member), arena)?)
        }
        Ty::Map(item) => {
            let Datum::Struct(found) = value else { return None };
            let entry = |&(key, member)| Some((key, fit(member, item, fitting, arena)?));
            Datum::Struct(collected(found.iter().map(entry), arena)?)
        }
        // A value keeps its own kind where it can, since a Float and a Decimal would change each other.
        Ty::Union(variants) => {
            let own = variants.iter().filter(|variant| variant.kind() == value.kind());
            let exact = variants.iter().filter(|variant| {
                value.as_exact().is_some() && variant.kind() != Kind::Float && variant.is_number()
            });
            own.chain(exact)
                .chain(variants.iter())
                .find_map(|variant| fit(value, variant, fitting, arena))?
        }
    };
    (!fitted.is_missing()).then_some(fitted)
}

/// A Float counts as its shortest spelling. Beyond 64 bits it may be a rounded id, and is no integer.
fn exact<'r>(value: Datum<'r>, ty: &Ty, arena: &Bump) -> Option<Datum<'r>> {
    let Datum::Float(float) = value else { return Some(value) };
    if ty.is_integer() {
        let is_whole =
            float.fract() == 0.0 && (i64::MIN as f64..-(i64::MIN as f64)).contains(&float);
        return is_whole.then_some(Datum::Int(float as i128));
    }
    let (digits, scale) = number::decimal(&bumpalo::format!(in arena, "{:e}", float))?;
    Some(Datum::Decimal(digits, scale))
}

fn instant(value: Datum<'_>) -> Option<i128> {
    if let Datum::Time(nanos) = value {
        Some(nanos)
    } else {
        Some(time::read(value.as_str()?)?.nanos)
    }
}

fn in_whole_units(nanos: i128, unit: i64) -> Option<Datum<'static>> {
    (nanos % i128::from(unit) == 0).then_some(Datum::Time(nanos))
}

fn collected<'r, T>(
    items: impl ExactSizeIterator<Item = Option<T>>,
    arena: &'r Bump,
) -> Option<&'r [T]> {
    let mut all = ArenaVec::with_capacity_in(items.len(), arena);
    for item in items {
        all.push(item?);
    }
    Some(all.into_bump_slice())
}
