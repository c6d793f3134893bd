//! IP addresses from and to text.

use std::fmt;
use std::net::IpAddr;

use crate::types::Address;

pub(crate) fn read(text: &str) -> Option<Address> {
    text.parse::<IpAddr>().ok().map(Address::from)
}

/// Bytes that are no address are written in hexadecimal.
impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.to_ip() {
            Some(address) => address.fmt(out),
            None => self.0.iter().try_for_each(|byte| write!(out, "{byte:02x}")),
        }
    }
}
