//! The built-in text types.

use std::net::{Ipv4Addr, Ipv6Addr};

use crate::scalar::network::parse_network;

pub(crate) const NAMES: [&str; 5] = ["ipv4", "ipv6", "cidr", "email", "uuid"];

/// What accepts the valid texts of the type called `name`.
pub(crate) fn validator(name: &str) -> Option<fn(&str) -> bool> {
    Some(match name {
        "ipv4" => |text| text.parse::<Ipv4Addr>().is_ok(),
        "ipv6" => |text| text.parse::<Ipv6Addr>().is_ok(),
        "cidr" => |text| text.contains('/') && parse_network(text).is_some(),
        "email" => is_email,
        "uuid" => is_uuid,
        _ => return None,
    })
}

fn is_email(text: &str) -> bool {
    let Some((local, domain)) = text.split_once('@') else { return false };
    let has_inner_dot = domain.match_indices('.').any(|(at, _)| at > 0 && at + 1 < domain.len());
    !local.is_empty()
        && !domain.contains('@')
        && has_inner_dot
        && !text.contains(char::is_whitespace)
}

/// A format without a type of its own: a scheme, `://` and more, with no white space.
pub(crate) fn is_url(text: &str) -> bool {
    let Some((scheme, rest)) = text.split_once("://") else { return false };
    scheme.starts_with(|first: char| first.is_ascii_alphabetic())
        && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte))
        && !rest.is_empty()
        && !rest.contains(char::is_whitespace)
}

fn is_uuid(text: &str) -> bool {
    text.split('-').map(str::len).eq([8, 4, 4, 4, 12])
        && text.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit())
}
