//! Values as messages and listings show them.

use std::fmt;

use crate::types::Datum;

impl fmt::Display for Datum<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Missing => out.write_str("missing"),
            Self::Bool(truth) => write!(out, "{truth}"),
            Self::Int(number) => write!(out, "{number}"),
            Self::Decimal(digits, scale @ ..=0) => {
                write!(out, "{digits}{}", "0".repeat(scale.unsigned_abs().into()))
            }
            Self::Decimal(digits, scale) => {
                let padded =
                    format!("{:0width$}", digits.unsigned_abs(), width = scale as usize + 1);
                let (whole, fraction) = padded.split_at(padded.len() - scale as usize);
                write!(out, "{}{whole}.{fraction}", if digits < 0 { "-" } else { "" })
            }
            Self::Float(number) => write!(out, "{number:?}"),
            Self::Str(text) => write!(out, "{text:?}"),
            Self::Address(address) => write!(out, "{address}"),
            Self::Duration(nanos) => write!(
                out,
                "{}s",
                Self::Decimal(nanos, 9).to_string().trim_end_matches('0').trim_end_matches('.')
            ),
            Self::Time(nanos) => match jiff::Timestamp::from_nanosecond(nanos) {
                Ok(instant) => write!(out, "{instant}"),
                Err(_) => write!(out, "{nanos}ns"),
            },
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
