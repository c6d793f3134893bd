//! The values that fields yield.

use crate::types::Address;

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
    /// A number that a Float would round, as it is written. It is stored as a decimal.
    Exact(&'a str),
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
