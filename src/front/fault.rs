//! Faults that parsers find.

use lalrpop_util::ParseError;

use crate::diagnostic::{Diagnostic, ErrorKind, Source, Span};

/// A diagnostic that does not know its source yet.
#[derive(Debug)]
pub(crate) struct Fault {
    kind: ErrorKind,
    pub(crate) message: String,
    pub(crate) span: Span,
}

impl Fault {
    pub(crate) fn syntax(message: impl Into<String>, span: Span) -> Self {
        Self { kind: ErrorKind::Syntax, message: message.into(), span }
    }

    pub(crate) fn expected(wanted: &str, text: &str, span: Span) -> Self {
        let found = &text[span.clone()];
        let message = match &found[..found.floor_char_boundary(40)] {
            "" => format!("expected {wanted} here"),
            found => format!("expected {wanted}, found `{found}`"),
        };
        // As in SQL's `IN (1, 2)`.
        let is_list = found == "," && wanted == "an operator";
        let hint = if is_list { "; a list is written `[a, b]`" } else { "" };
        Self::syntax(message + hint, span)
    }

    pub(crate) fn nesting(limit: usize, span: Span) -> Self {
        Self {
            kind: ErrorKind::Limit,
            message: format!("this is deeper than the nesting limit of {limit}"),
            span,
        }
    }

    pub(crate) fn at(self, source: &Source) -> Diagnostic {
        Diagnostic::new(self.kind, self.message).at(source, self.span)
    }
}

/// Where a parser stopped, and the terminals it could have taken.
pub(crate) fn stuck_at<T>(
    error: ParseError<usize, T, std::convert::Infallible>,
    end: usize,
) -> (Span, Vec<String>) {
    match error {
        ParseError::UnrecognizedToken { token: (start, _, end), expected } => {
            (start..end, expected)
        }
        ParseError::UnrecognizedEof { expected, .. } => (end..end, expected),
        ParseError::ExtraToken { token: (start, _, end) } => (start..end, Vec::new()),
        ParseError::InvalidToken { location } => (location..location, Vec::new()),
    }
}
