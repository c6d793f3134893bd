//! Named source text, and positions in it.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::{Diagnostic, ErrorKind, Result, Span};

/// The text of a rule set, schema, package or model, with the name that errors call it by.
///
/// Any string converts into an unnamed source. Cloning is cheap.
#[derive(Clone)]
pub struct Source(Arc<Contents>);

struct Contents {
    name: String,
    text: String,
    line_starts: OnceLock<Vec<usize>>,
}

impl Source {
    /// Names `text`, usually after its file. A leading byte-order mark is dropped.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        let mut text = text.into();
        if text.starts_with('\u{feff}') {
            text.remove(0);
        }
        Self(Arc::new(Contents { name: name.into(), text, line_starts: OnceLock::new() }))
    }

    /// The name that errors use.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The text.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// Refuses a text longer than `limit` bytes.
    pub(crate) fn check_size(&self, limit: usize) -> Result<()> {
        let size = self.text().len();
        if size <= limit {
            return Ok(());
        }
        let message =
            format!("{} has {size} bytes, over the source size limit of {limit}", self.name());
        Err(Diagnostic::new(ErrorKind::Limit, message).into())
    }

    /// The number (from 1) and the bytes of the line that holds `offset`, without its line end.
    pub(crate) fn line_at(&self, offset: usize) -> (usize, Span) {
        let text = self.text();
        let starts = self.0.line_starts.get_or_init(|| {
            let bytes = text.as_bytes();
            let ends = memchr::memchr2_iter(b'\n', b'\r', bytes)
                .filter(|&at| !bytes[at..].starts_with(b"\r\n"));
            std::iter::once(0).chain(ends.map(|at| at + 1)).collect()
        });
        let number = starts.partition_point(|&start| start <= offset);
        let start = starts[number - 1];
        let end = starts.get(number).copied().unwrap_or(text.len());
        (number, start..start + text[start..end].trim_end_matches(['\r', '\n']).len())
    }

    pub(crate) fn locate(&self, span: &Span) -> Location<'_> {
        let text = self.text();
        let start = text.floor_char_boundary(span.start);
        let (line, bytes) = self.line_at(start);
        let column = text[bytes.start..start].chars().count() + 1;
        Location {
            file: self.name(),
            line,
            column,
            bytes: start..text.ceil_char_boundary(span.end).max(start),
        }
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Source({:?}, {} bytes)", self.name(), self.text().len())
    }
}

impl From<String> for Source {
    fn from(text: String) -> Self {
        Self::new("<text>", text)
    }
}

impl From<&str> for Source {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<&String> for Source {
    fn from(text: &String) -> Self {
        text.clone().into()
    }
}

/// A place in a [`Source`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location<'a> {
    /// The source's name.
    pub file: &'a str,
    /// The line, from 1.
    pub line: usize,
    /// The column in Unicode scalars, from 1.
    pub column: usize,
    /// The bytes of the source's text.
    pub bytes: Range<usize>,
}
