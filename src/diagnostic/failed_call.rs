//! A host's function that gave no value.

use std::sync::Arc;

use super::{Error, ErrorKind};

/// The error that it returned.
pub(crate) type Cause = Arc<dyn std::error::Error + Send + Sync>;

#[derive(Clone)]
pub(crate) struct FailedCall {
    /// Of the function, or of the type if there are no `rows`.
    pub(crate) name: String,
    pub(crate) rows: Rows,
    pub(crate) reason: String,
    pub(crate) cause: Option<Cause>,
}

/// The rows that it was called for.
#[derive(Clone, Copy)]
pub(crate) enum Rows {
    /// A type's validator sees values, which need not be rows.
    None,
    One(u64),
    /// The first and the last.
    Block(u64, u64),
}

impl FailedCall {
    pub(super) fn after_rows(self, earlier_rows: u64) -> Self {
        let shifted = |row: u64| row.saturating_add(earlier_rows);
        let rows = match self.rows {
            Rows::None => Rows::None,
            Rows::One(row) => Rows::One(shifted(row)),
            Rows::Block(first, last) => Rows::Block(shifted(first), shifted(last)),
        };
        Self { rows, ..self }
    }
}

impl Error {
    /// If a function failed: as the failure of the validator of the type that `type_of` names for it.
    pub(crate) fn of_validator(self, type_of: fn(&str) -> &str) -> Self {
        let Some(call) = self.call else { return self };
        FailedCall { name: type_of(&call.name).to_owned(), rows: Rows::None, ..*call }.into()
    }
}

impl From<FailedCall> for Error {
    fn from(call: FailedCall) -> Self {
        let name = &call.name;
        let what = match call.rows {
            Rows::None => format!("the validator of `{name}` failed"),
            Rows::One(row) => format!("`{name}` failed on row {row}"),
            Rows::Block(first, last) => {
                format!("`{name}` failed on a block from row {first} to {last}")
            }
        };
        let error = Self::new(ErrorKind::Host, format!("{what}: {}", call.reason));
        Self { call: Some(Box::new(call)), ..error }
    }
}
