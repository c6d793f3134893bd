//! A whole record, given as JSON or as a [`Value`].

use std::borrow::Cow;

use serde_json::Value as Json;

use super::value::Value;
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::types::Datum;
use bumpalo::Bump;

pub(crate) trait Object: Sized {
    /// What a record must be, for an error to name.
    const RECORD: &str;

    fn is_missing(&self) -> bool;

    /// `None` unless it is an object.
    fn members(&self) -> Option<impl Iterator<Item = (&str, &Self)>>;

    fn member(&self, name: &str) -> Option<&Self>;

    /// `levels` is how many lists and objects deep it may go.
    fn to_value(&self, levels: usize) -> Result<Cow<'_, Value<'_>>>;

    /// The same as a datum. Unless it `is_whole`, a list or an object is given as an empty one.
    fn to_datum_within<'r>(
        &self,
        levels: usize,
        is_whole: bool,
        arena: &'r Bump,
    ) -> Result<Datum<'r>> {
        Ok(match (is_whole, self.has_members(), self.is_list()) {
            (false, true, _) => Datum::Struct(&[]),
            (false, _, true) => Datum::List(&[]),
            _ => self.to_whole_datum(levels, arena)?,
        })
    }

    fn to_whole_datum<'r>(&self, levels: usize, arena: &'r Bump) -> Result<Datum<'r>> {
        Ok(self.to_value(levels)?.to_datum(arena))
    }

    fn is_list(&self) -> bool;

    /// A text or an Int, which most values are, with no copy.
    fn as_plain(&self) -> Option<Datum<'_>>;

    /// `None` for JSON, which has only its own kinds.
    fn as_value(&self) -> Option<&Value<'_>>;

    fn has_members(&self) -> bool {
        self.members().is_some()
    }

    fn member_in_any_case(&self, name: &str) -> Option<&Self> {
        let wanted = name.to_lowercase();
        Some(self.members()?.find(|(name, _)| name.to_lowercase() == wanted)?.1)
    }

    fn check_is_record(&self) -> Result<()> {
        if self.has_members() {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Input, format!("a record must be {}", Self::RECORD)))
    }
}

impl Object for Json {
    const RECORD: &str = "a JSON object";

    fn is_missing(&self) -> bool {
        self.is_null()
    }

    fn is_list(&self) -> bool {
        self.is_array()
    }

    fn as_value(&self) -> Option<&Value<'_>> {
        None
    }

    #[inline(always)]
    fn as_plain(&self) -> Option<Datum<'_>> {
        self.as_str().map(Datum::Str).or_else(|| Some(Datum::Int(self.as_i64()?.into())))
    }

    fn members(&self) -> Option<impl Iterator<Item = (&str, &Self)>> {
        Some(self.as_object()?.iter().map(|(name, member)| (name.as_str(), member)))
    }

    fn member(&self, name: &str) -> Option<&Self> {
        self.get(name)
    }

    fn to_value(&self, levels: usize) -> Result<Cow<'_, Value<'_>>> {
        value_of_json(self, levels).map(Cow::Owned)
    }

    /// A [`Value`] between would allocate for each list and object.
    fn to_whole_datum<'r>(&self, levels: usize, arena: &'r Bump) -> Result<Datum<'r>> {
        let inner = |value: &Self| value.to_whole_datum(one_level_down(levels)?, arena);
        Ok(match self {
            Self::Array(items) => {
                Datum::List(arena.alloc_slice_try_fill_iter(items.iter().map(inner))?)
            }
            Self::Object(members) => {
                let member = |(name, member): (&String, _)| {
                    Ok::<_, Error>((&*arena.alloc_str(name), inner(member)?))
                };
                Datum::Struct(arena.alloc_slice_try_fill_iter(members.iter().map(member))?)
            }
            scalar => value_of_json(scalar, levels)?.to_datum(arena),
        })
    }
}

impl Object for Value<'_> {
    const RECORD: &'static str = "a struct";

    fn is_missing(&self) -> bool {
        matches!(self, Self::Missing)
    }

    fn is_list(&self) -> bool {
        self.as_list().is_some()
    }

    fn as_value(&self) -> Option<&Value<'_>> {
        Some(self)
    }

    #[inline(always)]
    fn as_plain(&self) -> Option<Datum<'_>> {
        match self {
            Self::Str(text) => Some(Datum::Str(text)),
            Self::Int(whole) => Some(Datum::Int((*whole).into())),
            _ => None,
        }
    }

    fn members(&self) -> Option<impl Iterator<Item = (&str, &Self)>> {
        let Self::Struct(members) = self else { return None };
        Some(members.iter().map(|(name, member)| (name.as_ref(), member)))
    }

    fn member(&self, name: &str) -> Option<&Self> {
        Value::member(self, name)
    }

    fn to_value(&self, levels: usize) -> Result<Cow<'_, Value<'_>>> {
        check_depth(self, levels).map(|()| Cow::Borrowed(self))
    }
}

/// `levels` is how many lists and objects deep it may go.
fn value_of_json(json: &Json, levels: usize) -> Result<Value<'_>> {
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

fn check_depth(value: &Value<'_>, levels: usize) -> Result<()> {
    let check = |inner| check_depth(inner, one_level_down(levels)?);
    match value {
        Value::List(items) => items.iter().try_for_each(check),
        Value::Struct(members) => members.iter().try_for_each(|(_, member)| check(member)),
        _ => Ok(()),
    }
}

fn one_level_down(levels: usize) -> Result<usize> {
    levels
        .checked_sub(1)
        .ok_or_else(|| Error::new(ErrorKind::Limit, "the record is deeper than the nesting limit"))
}
