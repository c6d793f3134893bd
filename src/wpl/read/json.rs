//! JSON, read into a tree in an arena. Strings and numbers keep their source text, which subfields
//! need and which a general JSON library does not give.

use std::fmt::Write;

use bumpalo::Bump;
use bumpalo::collections::{String as ArenaString, Vec as ArenaVec};

use super::{Read, before, decode, number, skip_blanks};
use crate::wpl::value::Value;

#[derive(Clone, Copy)]
pub struct Node<'a> {
    /// As written; for a string, what is inside the quotes.
    pub text: &'a str,
    pub content: Content<'a>,
}

#[derive(Clone, Copy)]
pub enum Content<'a> {
    Null,
    /// For a string, its text with the escapes normalised.
    Scalar(Value<'a>),
    Array(&'a [Node<'a>]),
    /// The keys are unescaped.
    Object(&'a [(&'a str, Node<'a>)]),
}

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

/// Where a document went wrong.
pub struct Invalid<'a> {
    pub rest: &'a str,
    pub is_too_deep: bool,
}

type Parsed<'a, T> = Result<(T, &'a str), Invalid<'a>>;

fn invalid(rest: &str) -> Invalid<'_> {
    Invalid { rest, is_too_deep: false }
}

/// One value that holds at most `depth` levels of arrays and objects.
pub fn node<'a>(text: &'a str, depth: usize, arena: &'a Bump) -> Parsed<'a, Node<'a>> {
    let word =
        |word, content| text.strip_prefix(word).map(|rest| (content, rest)).ok_or(invalid(text));
    let (content, rest) = match text.as_bytes().first() {
        Some(b'[' | b'{') if depth == 0 => return Err(Invalid { rest: text, is_too_deep: true }),
        Some(b'[') => {
            let (elements, rest) = items(text, ']', arena, |text| node(text, depth - 1, arena))?;
            (Content::Array(elements), rest)
        }
        Some(b'{') => {
            let (members, rest) = items(text, '}', arena, |text| member(text, depth - 1, arena))?;
            (Content::Object(members), rest)
        }
        Some(b'"') => {
            let (inside, rest) = string(text)?;
            let content = Content::Scalar(Value::Text(normalise(inside, arena)));
            return Ok((Node { text: inside, content }, rest));
        }
        Some(b't') => word("true", Content::Scalar(Value::Boolean(true)))?,
        Some(b'f') => word("false", Content::Scalar(Value::Boolean(false)))?,
        Some(b'n') => word("null", Content::Null)?,
        _ => numeral(text).map(|(value, rest)| (Content::Scalar(value), rest)).map_err(invalid)?,
    };
    Ok((Node { text: before(text, rest), content }, rest))
}

fn items<'a, T>(
    text: &'a str,
    closer: char,
    arena: &'a Bump,
    item: impl Fn(&'a str) -> Parsed<'a, T>,
) -> Parsed<'a, &'a [T]> {
    let mut items = ArenaVec::new_in(arena);
    let mut rest = skip_blanks(&text[1..]);
    while !rest.starts_with(closer) {
        if !items.is_empty() {
            rest = skip_blanks(rest.strip_prefix(',').ok_or(invalid(rest))?);
        }
        let (next, after) = item(rest)?;
        items.push(next);
        rest = skip_blanks(after);
    }
    Ok((items.into_bump_slice(), &rest[1..]))
}

fn member<'a>(text: &'a str, depth: usize, arena: &'a Bump) -> Parsed<'a, (&'a str, Node<'a>)> {
    let (key, rest) = string(text)?;
    let key = unescape(key, arena).ok_or(invalid(text))?;
    let rest = skip_blanks(rest).strip_prefix(':').ok_or(invalid(rest))?;
    let (value, rest) = node(skip_blanks(rest), depth, arena)?;
    Ok(((key, value), rest))
}

/// The inside of a string, with its escapes checked.
pub fn string(text: &str) -> Parsed<'_, &str> {
    let inside = text.strip_prefix('"').ok_or(invalid(text))?;
    let mut rest = inside;
    loop {
        rest = super::split_while(rest, |byte| byte >= b' ' && byte != b'"' && byte != b'\\').1;
        match rest.strip_prefix('"') {
            Some(after) => return Ok((before(inside, rest), after)),
            None => rest = escape(rest).ok_or(invalid(rest))?.1,
        }
    }
}

/// A number, or the text at which it went wrong.
pub fn numeral(text: &str) -> Result<(Value<'_>, &str), &str> {
    fn digits(text: &str) -> Result<&str, &str> {
        Some(number::digits(text))
            .filter(|(digits, _)| !digits.is_empty())
            .map(|(_, rest)| rest)
            .ok_or(text)
    }
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let mut rest = unsigned.strip_prefix('0').map_or_else(|| digits(unsigned), Ok)?;
    if let Some(fraction) = rest.strip_prefix('.') {
        rest = digits(fraction)?;
    }
    if let Some(exponent) = rest.strip_prefix(['e', 'E']) {
        rest = digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent))?;
    }
    let numeral = before(text, rest);
    let value = (numeral.parse().ok().map(Value::Integer))
        .or_else(|| numeral.parse::<u64>().ok().map(|_| Value::Text(numeral)))
        .or_else(|| numeral.parse().ok().filter(|float: &f64| float.is_finite()).map(Value::Float));
    Ok((value.ok_or(rest)?, rest))
}

/// The character that the escape at the start of `text` stands for.
fn escape(text: &str) -> Read<'_, char> {
    let meant = match text.strip_prefix('\\')?.bytes().next()? {
        mark @ (b'"' | b'\\' | b'/') => char::from(mark),
        b'b' => '\u{8}',
        b'f' => '\u{c}',
        b'n' => '\n',
        b'r' => '\r',
        b't' => '\t',
        _ => {
            let (first, rest) = code_unit(text)?;
            if let Some(meant) = char::from_u32(first.into()) {
                return Some((meant, rest));
            }
            let (second, rest) = code_unit(rest)?;
            return Some((char::decode_utf16([first, second]).next()?.ok()?, rest));
        }
    };
    Some((meant, &text[2..]))
}

fn code_unit(text: &str) -> Read<'_, u16> {
    let (digits, rest) = text.strip_prefix("\\u")?.split_at_checked(4)?;
    Some((
        digits
            .bytes()
            .try_fold(0, |unit, digit| Some(unit << 4 | u16::from(decode::hex_digit(digit)?)))?,
        rest,
    ))
}

fn rewrite<'a>(
    text: &'a str,
    arena: &'a Bump,
    put: impl Fn(&mut ArenaString, char),
) -> Option<&'a str> {
    let Some(mut at) = memchr::memchr(b'\\', text.as_bytes()) else { return Some(text) };
    let mut out = ArenaString::with_capacity_in(text.len(), arena);
    let mut rest = text;
    loop {
        out.push_str(&rest[..at]);
        let meant;
        (meant, rest) = escape(&rest[at..])?;
        put(&mut out, meant);
        match memchr::memchr(b'\\', rest.as_bytes()) {
            Some(next) => at = next,
            None => break,
        }
    }
    out.push_str(rest);
    Some(out.into_bump_str())
}

pub fn unescape<'a>(text: &'a str, arena: &'a Bump) -> Option<&'a str> {
    rewrite(text, arena, |out, meant| out.push(meant))
}

/// Decodes the escapes of a checked string, except those that JSON requires.
pub fn normalise<'a>(text: &'a str, arena: &'a Bump) -> &'a str {
    let normal = rewrite(text, arena, |out, meant| match meant {
        '"' => out.push_str("\\\""),
        '\\' => out.push_str("\\\\"),
        '\u{8}' => out.push_str("\\b"),
        '\u{c}' => out.push_str("\\f"),
        '\n' => out.push_str("\\n"),
        '\r' => out.push_str("\\r"),
        '\t' => out.push_str("\\t"),
        ..' ' => write!(out, "\\u{:04x}", u32::from(meant)).expect("a string takes any text"),
        _ => out.push(meant),
    });
    normal.unwrap_or(text)
}
