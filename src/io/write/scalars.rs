//! The text of single values.

use std::fmt::Write;
use std::net::{Ipv4Addr, Ipv6Addr};

/// An address column's value: 4 or 6, then the address. Other bytes are written in hex.
pub(super) fn write_address(bytes: &[u8], out: &mut String) {
    _ = match *bytes {
        [4, a, b, c, d, ref rest @ ..] if rest.iter().all(|&byte| byte == 0) => {
            write!(out, "{}", Ipv4Addr::new(a, b, c, d))
        }
        [6, ref rest @ ..] if let Ok(octets) = <[u8; 16]>::try_from(rest) => {
            write!(out, "{}", Ipv6Addr::from(octets))
        }
        _ => bytes.iter().try_for_each(|byte| write!(out, "{byte:02x}")),
    };
}
