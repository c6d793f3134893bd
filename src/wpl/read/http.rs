//! The parts of an HTTP exchange.

use super::{Read, before, number, split_while};

pub const METHODS: [&str; 9] =
    ["GET", "POST", "HEAD", "PUT", "PATCH", "DELETE", "OPTIONS", "TRACE", "CONNECT"];

pub fn method(text: &str) -> Read<'_, &str> {
    let rest = METHODS.iter().find_map(|method| text.strip_prefix(method))?;
    (!rest.starts_with(|next: char| next.is_ascii_uppercase()))
        .then_some((before(text, rest), rest))
}

/// The method, the target and the protocol.
pub fn request(text: &str) -> Read<'_, [&str; 3]> {
    let (method, rest) = method(text)?;
    let (target, rest) = rest.strip_prefix(' ')?.trim_start_matches(' ').split_once(' ')?;
    let protocol = rest.trim_start_matches(' ');
    let (major, mut rest) = number::digits(protocol.strip_prefix("HTTP/")?);
    if let Some((minor, after)) = rest.strip_prefix('.').map(number::digits)
        && !minor.is_empty()
    {
        rest = after;
    }
    (!major.is_empty()).then_some(([method, target, before(protocol, rest)], rest))
}

pub fn status(text: &str) -> Read<'_, i64> {
    let (digits, rest) = split_while(text, |byte| byte.is_ascii_digit());
    Some((digits.parse().ok().filter(|status| (100..=999).contains(status))?, rest))
}

pub fn is_agent(text: &str) -> bool {
    text.strip_prefix("Mozilla/")
        .is_some_and(|version| version.starts_with(|first: char| first.is_ascii_digit()))
}
