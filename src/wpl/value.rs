//! The values that fields yield.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value<'a> {
    /// Seen by pipes, but not stored.
    Dropped,
    Text(&'a str),
    /// A symbol or a network: stored as text, but not text to pipes.
    Label(&'a str),
    Integer(i64),
    Unsigned(u64),
    Float(f64),
    Boolean(bool),
    /// Microseconds since 1970 in UTC.
    Time(i64),
    Address(Address),
    List(&'a [Value<'a>]),
}

/// How a value is stored. Each is one bit, so that a byte holds a set of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    Text = 1,
    Integer = 2,
    Unsigned = 4,
    Float = 8,
    Boolean = 16,
    Time = 32,
    Address = 64,
    List = 128,
}

impl Kind {
    pub const ALL: [Self; 8] = [
        Self::Text,
        Self::Integer,
        Self::Unsigned,
        Self::Float,
        Self::Boolean,
        Self::Time,
        Self::Address,
        Self::List,
    ];

    pub fn bit(self) -> u8 {
        self as u8
    }
}

/// An IP address, kept as the two parts of its stored form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    /// 4 or 6.
    pub version: u8,
    /// Big-endian; IPv4 fills the first four.
    pub octets: [u8; 16],
}

impl Address {
    /// Bytes in the stored form.
    pub const WIDTH: usize = 17;

    pub fn v4(octets: [u8; 4]) -> Self {
        Self { version: 4, octets: u128::from(u32::from_le_bytes(octets)).to_le_bytes() }
    }

    pub fn to_std(self) -> IpAddr {
        match (self.version, self.octets) {
            (4, [a, b, c, d, ..]) => Ipv4Addr::new(a, b, c, d).into(),
            (_, octets) => Ipv6Addr::from(octets).into(),
        }
    }
}
