//! What the values of JSON are to WPL.

use bumpalo::Bump;
use bumpalo::collections::String as ArenaString;

use super::{number, skip_blanks};
use crate::scalar::json::{self, Json, Kind};
use crate::wpl::value::Value;

/// The `json_like` step.
pub fn looks_like(text: &str) -> bool {
    let bytes = skip_blanks(text).as_bytes();
    match bytes.first() {
        Some(b'{') => {
            memchr::memchr(b':', bytes).is_some() && memchr::memchr(b'"', bytes).is_some()
        }
        Some(b'[') => memchr::memchr3(b',', b']', b'{', bytes).is_some(),
        _ => false,
    }
}

/// `None` for null, an array and an object. A string keeps the escapes that JSON requires.
pub fn scalar<'a>(node: Json<'a>, keeps_digits: bool, arena: &'a Bump) -> Option<Value<'a>> {
    match node.kind() {
        Kind::Null | Kind::List | Kind::Object => None,
        Kind::Bool => Some(Value::Boolean(node.source() == "true")),
        Kind::Integer | Kind::Float => numeral(node.source(), keeps_digits),
        Kind::Text => Some(Value::Text(node.source())),
        Kind::EscapedText => normalise(node.source(), arena).map(Value::Text),
    }
}

/// An integer that fits only 64 unsigned bits stays text, unless `keeps_digits`.
#[inline]
pub fn numeral(text: &str, keeps_digits: bool) -> Option<Value<'_>> {
    Some(match number::decimal(text, keeps_digits)? {
        Value::Exact(_) if !keeps_digits && text.parse::<u64>().is_ok() => Value::Text(text),
        value => value,
    })
}

pub fn unescape<'a>(inside: &'a str, arena: &'a Bump) -> Option<&'a str> {
    rewritten(inside, arena, json::unescape)
}

pub fn normalise<'a>(inside: &'a str, arena: &'a Bump) -> Option<&'a str> {
    rewritten(inside, arena, json::normalise)
}

fn rewritten<'a>(
    inside: &'a str,
    arena: &'a Bump,
    rewrite: impl Fn(&str, &mut ArenaString<'a>) -> Option<()>,
) -> Option<&'a str> {
    if memchr::memchr(b'\\', inside.as_bytes()).is_none() {
        return Some(inside);
    }
    let mut out = ArenaString::with_capacity_in(inside.len(), arena);
    rewrite(inside, &mut out).map(|()| out.into_bump_str())
}
