//! Readers of single values. Each takes the text from where the value should start, and gives the
//! value and the text after it.

pub mod address;
pub mod decode;
pub mod http;
pub mod json;
pub mod number;
pub mod separator;
pub mod time;

/// A value and the rest of the text.
pub type Read<'a, T> = Option<(T, &'a str)>;

pub fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\r' | b'\n')
}

/// Splits off the leading bytes that are `wanted`, which must treat all non-ASCII bytes alike.
#[inline]
pub fn split_while(text: &str, wanted: impl Fn(u8) -> bool) -> (&str, &str) {
    text.split_at(text.bytes().position(|byte| !wanted(byte)).unwrap_or(text.len()))
}

pub fn skip_blanks(text: &str) -> &str {
    split_while(text, is_blank).1
}

pub fn trim(text: &str) -> &str {
    let text = skip_blanks(text);
    &text[..text.bytes().rposition(|byte| !is_blank(byte)).map_or(0, |last| last + 1)]
}

/// The part of `text` that comes before its tail `rest`.
pub fn before<'a>(text: &'a str, rest: &str) -> &'a str {
    &text[..text.len() - rest.len()]
}

/// The position of the first `quote` that no backslash shields.
pub fn closing_quote(text: &str, quote: u8) -> Option<usize> {
    let bytes = text.as_bytes();
    let mut at = 0;
    loop {
        at += memchr::memchr2(quote, b'\\', bytes.get(at..)?)?;
        if bytes[at] == quote {
            return Some(at);
        }
        at += 2;
    }
}

/// All of a `bool` token.
pub fn boolean(token: &str) -> Option<bool> {
    match token {
        "1" => Some(true),
        "0" => Some(false),
        _ => crate::scalar::boolean::read(token),
    }
}

pub fn is_serial(token: &str) -> bool {
    !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
}

/// The value, if its reader left nothing.
pub fn whole<T>(read: Read<T>) -> Option<T> {
    read.and_then(|(value, rest)| rest.is_empty().then_some(value))
}
