//! Integers and floats.

use super::{Read, before, split_while};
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

fn is_integer(text: &str) -> bool {
    matches!(digits(skip_sign(text)), (digits, "") if !digits.is_empty())
}

/// `float`, which is written as `text`. With `keeps_digits` it is never rounded.
#[inline]
pub fn fractional(float: f64, text: &str, keeps_digits: bool) -> Value<'_> {
    if keeps_digits && number::needs_decimal(text) {
        Value::Exact(text)
    } else {
        Value::Float(float)
    }
}

/// An integer of up to 38 digits, else a float, that is all of `text`.
#[inline]
pub fn decimal(text: &str, keeps_digits: bool) -> Option<Value<'_>> {
    if let Some(integer) = number::integer(text) {
        return Some(Value::Integer(integer));
    }
    let float = number::float(text)?;
    // The size is tested first, so that ordinary floats are read only once.
    let is_id = float.abs() >= i64::MAX as f64 && number::wide(text).is_some();
    Some(if is_id { Value::Exact(text) } else { fractional(float, text, keeps_digits) })
}

/// The same for a pair's value, where an integer beyond 64 bits is text unless `keeps_digits`.
pub fn in_pair(text: &str, keeps_digits: bool) -> Option<Value<'_>> {
    decimal(text, keeps_digits).filter(|value| match value {
        Value::Integer(_) => true,
        Value::Exact(_) => keeps_digits,
        _ => !is_integer(text),
    })
}
