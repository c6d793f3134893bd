//! Lines that were not parsed, and why.

use std::fmt;

use arrow_buffer::Buffer;

/// Values in the record of one line.
pub(super) const MAX_VALUES: usize = 1 << 22;
/// Distinct names in the record of one line.
pub(super) const MAX_NAMES: usize = 1 << 14;

/// Why a line was rejected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// No rule matches it. [`Parser::explain`](super::Parser::explain) tells how near each came.
    NoMatch,
    /// It is not UTF-8.
    InvalidUtf8,
    /// It is longer than [`Limits::record_bytes`](crate::Limits::record_bytes).
    TooLong,
    /// A rule would take time or memory out of proportion to the line's length.
    TooMuchWork,
    /// A rule yields more than 4,194,304 values for it, or more than 16,384 names.
    TooManyValues,
    /// A step of the host's panicked on it.
    StepPanicked,
}

impl fmt::Display for Reason {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoMatch => out.write_str("no rule matches"),
            Self::InvalidUtf8 => out.write_str("not valid UTF-8"),
            Self::TooLong => out.write_str("over the line size limit"),
            Self::TooMuchWork => out.write_str("over the limit on work for a line of its length"),
            Self::TooManyValues => {
                write!(out, "over the limit of {MAX_VALUES} values or {MAX_NAMES} names")
            }
            Self::StepPanicked => out.write_str("a preprocess step panicked"),
        }
    }
}

/// A line that was not parsed.
#[derive(Clone, Debug, PartialEq)]
pub struct Reject {
    pub(super) line: u64,
    pub(super) bytes: Buffer,
    pub(super) reason: Reason,
}

impl Reject {
    /// Its number, counted like `_line`.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// The line exactly as it came, with its line end.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Why it was rejected.
    pub fn reason(&self) -> Reason {
        self.reason
    }
}
