//! Integers and floats.

use super::{Read, before, split_while, whole};
use crate::scalar::number;
use crate::wpl::value::Value;

pub fn digits(text: &str) -> (&str, &str) {
    split_while(text, |byte| byte.is_ascii_digit())
}

fn skip_sign(text: &str) -> &str {
    text.strip_prefix(['+', '-']).unwrap_or(text)
}

pub fn integer(text: &str) -> Read<'_, i64> {
    let (_, rest) = digits(skip_sign(text));
    Some((number::integer(before(text, rest))?, rest))
}

pub fn float(text: &str) -> Read<'_, f64> {
    let (_, mut rest) = digits(skip_sign(text));
    if let Some(fraction) = rest.strip_prefix('.') {
        rest = digits(fraction).1;
    }
    if let Some((exponent, after)) =
        rest.strip_prefix(['e', 'E']).map(|exponent| digits(skip_sign(exponent)))
        && !exponent.is_empty()
    {
        rest = after;
    }
    Some((number::float(before(text, rest))?, rest))
}

pub fn strip_hex_prefix(text: &str) -> Option<&str> {
    text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"))
}

pub fn hex(text: &str) -> Read<'_, u64> {
    let (digits, rest) =
        split_while(strip_hex_prefix(text).unwrap_or(text), |byte| byte.is_ascii_hexdigit());
    Some((u64::from_str_radix(digits, 16).ok()?, rest))
}

/// An integer, else a float, that is all of `text`.
pub fn decimal(text: &str) -> Option<Value<'_>> {
    whole(integer(text)).map(Value::Integer).or_else(|| whole(float(text)).map(Value::Float))
}
