//! A host's function that gave no value.

use std::sync::Arc;

use super::{Error, ErrorKind};

/// The error that it returned.
pub(crate) type Cause = Arc<dyn std::error::Error + Send + Sync>;

#[derive(Clone)]
pub(crate) struct FailedCall {
    /// Such as "`risk`".
    pub(crate) subject: String,
    pub(crate) rows: Rows,
    pub(crate) reason: String,
    pub(crate) cause: Option<Cause>,
}

/// The rows that it was called for.
#[derive(Clone, Copy)]
pub(crate) enum Rows {
    Unknown,
    One(u64),
    /// The first and the last.
    Block(u64, u64),
}

impl FailedCall {
    pub(super) fn after_rows(self, earlier_rows: u64) -> Self {
        let shifted = |row: u64| row.saturating_add(earlier_rows);
        let rows = match self.rows {
            Rows::Unknown => Rows::Unknown,
            Rows::One(row) => Rows::One(shifted(row)),
            Rows::Block(first, last) => Rows::Block(shifted(first), shifted(last)),
        };
        Self { rows, ..self }
    }
}

impl From<FailedCall> for Error {
    fn from(call: FailedCall) -> Self {
        let place = match call.rows {
            Rows::Unknown => String::new(),
            Rows::One(row) => format!(" on row {row}"),
            Rows::Block(first, last) => format!(" on a block from row {first} to {last}"),
        };
        let error =
            Self::new(ErrorKind::Host, format!("{} failed{place}: {}", call.subject, call.reason));
        Self { call: Some(Box::new(call)), ..error }
    }
}
