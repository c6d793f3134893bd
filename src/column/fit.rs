//! The one way to fit a value to a type.

use std::cmp::Reverse;

use arrow_schema::TimeUnit;
use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use crate::scalar::text::text_of;
use crate::scalar::time::Moment;
use crate::scalar::{address, number, time};
use crate::types::{Datum, Kind, MAX_DIGITS, NANOS_PER_DAY, Ty, digit_count, nanos_per};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fitting {
    Typed,
    /// For a schema: the value must also be within what the column can store, and text with a time of
    /// day is no Date.
    Declared,
    /// Any scalar also passes as its text, and any value as a list of itself.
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
        Ty::Bool | Ty::Float | Ty::Duration | Ty::Number | Ty::Any => value.convert(ty.kind()),
        Ty::List(item) if **item == Ty::Any => value.convert(Kind::List),
        Ty::Float32 => Datum::Float((value.to_float()? as f32).into()),
        Ty::Int | Ty::BigInt | Ty::Decimal { .. } | Ty::BigDecimal => {
            exact(value, ty, arena)?.convert(ty.kind())
        }
        Ty::Str
            if fitting == Fitting::Tags
                && !matches!(value, Datum::Str(_) | Datum::List(_) | Datum::Struct(_)) =>
        {
            let text = bumpalo::format!(in arena, "{}", value).into_bump_str();
            Datum::Str(text.strip_suffix("T00:00:00Z").unwrap_or(text))
        }
        Ty::Str => Datum::Str(text_of(value, arena)?),
        Ty::Address if let Datum::Str(text) = value => Datum::Address(address::read(text)?),
        Ty::Address => value.convert(Kind::Address),
        Ty::Date if let (Fitting::Declared, Datum::Str(text)) = (fitting, value) => {
            fit_moment(time::read(text)?, ty)?
        }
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
        Ty::Union(variants) => {
            // A schema's variants count in the order written, so there text may become a time.
            let is_converted = |ty: &Ty| fitting != Fitting::Declared && ty.kind() != value.kind();
            let fitted =
                variants.iter().filter_map(|ty| Some((ty, fit(value, ty, fitting, arena)?)));
            let rank = |&(ty, fitted): &(&Ty, _)| {
                (distance(ty, value), is_converted(ty), Reverse(present_members(fitted)))
            };
            fitted.min_by_key(rank)?.1
        }
    };
    // What lists, structs and unions hold has been checked by now.
    let is_unchecked = fitting == Fitting::Declared
        && !matches!(ty, Ty::List(_) | Ty::Struct(_) | Ty::Map(_) | Ty::Union(_));
    (!fitted.is_missing() && (!is_unchecked || holds(ty, fitted))).then_some(fitted)
}

/// Ranks the variants of a union for `value`, the best as 0. A number keeps its kind where it can, and
/// else stays exact, since a Float and a Decimal would change each other.
pub(crate) fn distance(variant: &Ty, value: Datum<'_>) -> u8 {
    if !variant.is_number() || variant.kind() == value.kind() {
        0
    } else if variant.kind() != Kind::Float && value.as_exact().is_some() {
        1
    } else {
        2
    }
}

fn present_members(value: Datum<'_>) -> usize {
    let Datum::Struct(members) = value else { return 0 };
    members.iter().filter(|member| !member.1.is_missing()).count()
}

/// A Float counts as its shortest spelling. Beyond 64 bits it may be a rounded id, and is no integer.
fn exact<'r>(value: Datum<'r>, ty: &Ty, arena: &'r Bump) -> Option<Datum<'r>> {
    let Datum::Float(float) = value else { return Some(value) };
    if ty.is_integer() {
        let is_whole =
            float.fract() == 0.0 && (i64::MIN as f64..-(i64::MIN as f64)).contains(&float);
        return is_whole.then_some(Datum::Int(float as i128));
    }
    let (digits, scale) = number::decimal(&bumpalo::format!(in arena, "{:e}", float))?;
    Some(Datum::Decimal(digits, scale))
}

/// The number written as `text`, with no Float between unless `ty` is one.
#[inline(always)]
pub(crate) fn fit_number(text: &str, ty: &Ty) -> Option<Datum<'static>> {
    if let Ty::Int = ty {
        Some(Datum::Int(number::whole(text)?.into()))
    } else if let Ty::Float = ty {
        text.parse().ok().map(Datum::Float)
    } else {
        fit_rarer_number(text, ty)
    }
}

fn fit_rarer_number(text: &str, ty: &Ty) -> Option<Datum<'static>> {
    if let Ty::Float32 = ty {
        return text.parse::<f32>().ok().map(|number| Datum::Float(number.into()));
    }
    // Columns of long ids need no rescaling.
    if let Ty::BigInt = ty
        && let Ok(id) = text.parse::<u64>()
    {
        return Some(Datum::Int(id.into()));
    }
    if let Ty::Decimal { precision: MAX_DIGITS, scale: 0 } = ty
        && let Some(id) = number::wide(text)
    {
        return Some(Datum::Decimal(id, 0));
    }
    let (digits, scale) = number::decimal(text)?;
    let fitted = Datum::Decimal(digits, scale).convert(ty.kind());
    (!fitted.is_missing() && holds(ty, fitted)).then_some(fitted)
}

/// A date or time that was read from text, as a column of `ty` can take it.
#[inline(always)]
pub(crate) fn fit_moment(moment: Moment, ty: &Ty) -> Option<Datum<'static>> {
    let fits = if let Ty::Timestamp(unit, _) = ty {
        ticks(moment.nanos, *unit).is_some()
    } else {
        matches!(ty, Ty::Date) && moment.days().is_some()
    };
    fits.then_some(Datum::Time(moment.nanos))
}

/// Whether a column of `ty` can store `value` as it is.
pub(super) fn holds(ty: &Ty, value: Datum<'_>) -> bool {
    match ty {
        _ if value.is_missing() => true,
        Ty::Null | Ty::Opaque(_) | Ty::Number | Ty::Any => false,
        Ty::Bool | Ty::Int | Ty::Float32 | Ty::Float | Ty::Str | Ty::Address => {
            value.kind() == ty.kind()
        }
        Ty::BigInt => matches!(value, Datum::Int(number) if u64::try_from(number).is_ok()),
        Ty::Decimal { precision, .. } => {
            matches!(value, Datum::Decimal(digits, _) if digit_count(digits) <= *precision)
                && value.kind() == ty.kind()
        }
        Ty::BigDecimal => matches!(value, Datum::Decimal(..)),
        Ty::Date => {
            let day = i128::from(NANOS_PER_DAY);
            matches!(value, Datum::Time(nanos) if nanos % day == 0 && i32::try_from(nanos / day).is_ok())
        }
        Ty::Timestamp(unit, _) => {
            matches!(value, Datum::Time(nanos) if ticks(nanos, *unit).is_some())
        }
        Ty::Duration => matches!(value, Datum::Duration(nanos) if i64::try_from(nanos).is_ok()),
        Ty::List(item) => {
            matches!(value, Datum::List(items) if items.iter().all(|&each| holds(item, each)))
        }
        Ty::Struct(members) => {
            let Datum::Struct(found) = value else { return false };
            let mut pairs = members.iter().zip(found);
            members.len() == found.len()
                && pairs.all(|((name, ty), member)| name == member.0 && holds(ty, member.1))
        }
        Ty::Map(item) => {
            matches!(value, Datum::Struct(found) if found.iter().all(|entry| holds(item, entry.1)))
        }
        Ty::Union(variants) => variants.iter().any(|variant| holds(variant, value)),
    }
}

/// Whole `unit`s in `nanos`, floored, if they fit 64 bits.
#[inline(always)]
pub(super) fn ticks(nanos: i128, unit: TimeUnit) -> Option<i64> {
    // The years 1678 to 2261 need no 128-bit division, and a constant divisor needs none at all.
    let Ok(near) = i64::try_from(nanos) else {
        return nanos.div_euclid(nanos_per(unit).into()).try_into().ok();
    };
    Some(match unit {
        TimeUnit::Second => near.div_euclid(1_000_000_000),
        TimeUnit::Millisecond => near.div_euclid(1_000_000),
        TimeUnit::Microsecond => near.div_euclid(1000),
        TimeUnit::Nanosecond => near,
    })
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

fn collected<T>(items: impl ExactSizeIterator<Item = Option<T>>, arena: &Bump) -> Option<&[T]> {
    let mut all = ArenaVec::with_capacity_in(items.len(), arena);
    for item in items {
        all.push(item?);
    }
    Some(all.into_bump_slice())
}
