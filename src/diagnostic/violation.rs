//! A value that breaks a declared schema.

use std::fmt;

use super::{Diagnostic, Error};

/// A value that breaks a [`DeclaredSchema`](crate::DeclaredSchema): a warning under
/// [`Compiler::loose_input`](crate::Compiler::loose_input), and otherwise the cause of an [`Error`].
#[derive(Clone, Debug)]
pub struct Violation {
    /// `None` in a single record.
    pub(crate) row: Option<usize>,
    pub(crate) path: String,
    pub(crate) constraint: &'static str,
    /// Without the row.
    pub(crate) cause: Diagnostic,
}

impl Violation {
    /// The row in its batch, from 0. A single record is row 0.
    pub fn row(&self) -> usize {
        self.row.unwrap_or(0)
    }

    /// Where the value is, such as `home.zip` or `labels[2]`.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// What it breaks: `type`, `required`, or a constraint's name such as `max`.
    pub fn constraint(&self) -> &str {
        self.constraint
    }

    /// The same, with its row counted from the first of `earlier_rows` that came before its batch.
    #[must_use]
    pub fn after_rows(self, earlier_rows: u64) -> Self {
        Self { row: self.row.map(|row| row.saturating_add(earlier_rows as usize)), ..self }
    }

    /// The cause and the schema's line.
    pub fn diagnostic(&self) -> Diagnostic {
        let mut diagnostic = self.cause.clone();
        if let Some(row) = self.row {
            diagnostic.0.message.insert_str(0, &format!("row {row}: "));
        }
        diagnostic
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostic().fmt(out)
    }
}

impl From<Violation> for Error {
    fn from(violation: Violation) -> Self {
        let error = Self::from(violation.diagnostic());
        Self { violation: Some(Box::new(violation)), ..error }
    }
}
