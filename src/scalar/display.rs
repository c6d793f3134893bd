//! Values as messages and listings show them.

use std::fmt;

use super::{number, time};
use crate::types::Datum;

impl fmt::Display for Datum<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Missing => out.write_str("missing"),
            Self::Bool(truth) => write!(out, "{truth}"),
            Self::Int(number) => write!(out, "{number}"),
            Self::Decimal(digits, scale) => out.write_str(&number::decimal_text(digits, scale)),
            Self::Float(number) => write!(out, "{number:?}"),
            Self::Str(text) => write!(out, "{text:?}"),
            Self::Address(address) => write!(out, "{address}"),
            Self::Duration(nanos) => write!(out, "{}s", number::shortest_decimal(nanos, 9)),
            Self::Time(nanos) => {
                let mut text = String::new();
                time::write(nanos, b'T', &mut text);
                write!(
                    out,
                    "{}Z",
                    if text.contains('.') { text.trim_end_matches('0') } else { &text }
                )
            }
            Self::List(items) => out.debug_list().entries(items.iter().map(Shown)).finish(),
            Self::Struct(members) => out
                .debug_map()
                .entries(members.iter().map(|(name, value)| (name, Shown(value))))
                .finish(),
        }
    }
}

/// Lets `Debug` collection formatters print with `Display`.
struct Shown<T>(T);

impl<T: fmt::Display> fmt::Debug for Shown<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}
