//! Errors and warnings as data, and their rendering.

mod failed_call;
mod render;
mod source;
mod violation;

use std::fmt;
use std::ops::Range;

pub(crate) use failed_call::{Cause, FailedCall, Rows};
pub use source::{Location, Source};
pub use violation::Violation;

/// A byte range in a [`Source`].
pub(crate) type Span = Range<usize>;

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, broadly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Text that does not follow its language's grammar, or a bad literal.
    Syntax,
    /// A name that is unknown, used twice or part of a cycle.
    Name,
    /// Operands or declarations whose types do not fit.
    Type,
    /// Data that is malformed, or does not fit the schema.
    Input,
    /// One of the [`Limits`](crate::Limits) was passed.
    Limit,
    /// A function, operator or type was registered twice.
    Conflict,
    /// A host function failed or panicked.
    Host,
    /// Options or arguments that cannot be used as given.
    Usage,
    /// The operating system failed a read or a write.
    Io,
    /// This machine cannot run generated code.
    Unsupported,
    /// A bug in rulejit.
    Internal,
}

/// One error or warning: its cause and its place.
#[derive(Clone, Debug)]
pub struct Diagnostic(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    is_warning: bool,
    rule: Option<String>,
    place: Option<(Source, Span)>,
    help: Option<String>,
}

impl Diagnostic {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details {
            kind,
            message,
            is_warning: false,
            rule: None,
            place: None,
            help: None,
        }))
    }

    pub(crate) fn at(mut self, source: &Source, span: Span) -> Self {
        self.0.place = Some((source.clone(), span));
        self
    }

    pub(crate) fn in_rule(mut self, rule: impl AsRef<str>) -> Self {
        // One rule can have any number of faults, each with its own copy of the name.
        const LONGEST_NAME: usize = 1024;
        let rule = rule.as_ref();
        let (kept, cut) = rule.split_at(rule.floor_char_boundary(LONGEST_NAME));
        self.0.rule = Some(if cut.is_empty() { kept.to_owned() } else { format!("{kept}...") });
        self
    }

    /// Puts a place in the data before the message.
    pub(crate) fn prefixed(mut self, place: String) -> Self {
        self.0.message = format!("{place}: {}", self.0.message);
        self
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Adds the candidate nearest to `name` as help, if one is near enough to be a typo.
    pub(crate) fn suggesting<'a>(
        self,
        name: &str,
        candidates: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        const LONGEST_COMPARED: usize = 128;
        if name.len() > LONGEST_COMPARED {
            return self;
        }
        let wanted = name.to_lowercase();
        let allowed = (wanted.chars().count() / 3).min(3);
        let nearest = candidates
            .into_iter()
            .filter(|candidate| *candidate != name && candidate.len().abs_diff(name.len()) <= 4)
            .map(|candidate| (strsim::osa_distance(&wanted, &candidate.to_lowercase()), candidate))
            .min();
        match nearest {
            Some((distance, meant)) if distance <= allowed => {
                self.with_help(format!("did you mean `{meant}`?"))
            }
            _ => self,
        }
    }

    pub(crate) fn with_message(mut self, message: String) -> Self {
        self.0.message = message;
        self
    }

    pub(crate) fn of_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    pub(crate) fn into_warning(mut self) -> Self {
        self.0.is_warning = true;
        self
    }

    /// Where it starts in its source, for sorting.
    pub(crate) fn offset(&self) -> Option<usize> {
        self.0.place.as_ref().map(|(_, span)| span.start)
    }

    /// Whether `other`, of the same rule, starts within this one's place.
    pub(crate) fn covers(&self, other: &Self) -> bool {
        let places = self.0.place.as_ref().zip(other.offset());
        self.0.rule == other.0.rule
            && places.is_some_and(|((_, span), start)| span.contains(&start))
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause in one sentence, without the rule or the place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Whether the work went on regardless.
    pub fn is_warning(&self) -> bool {
        self.0.is_warning
    }

    /// The rule it concerns.
    pub fn rule(&self) -> Option<&str> {
        self.0.rule.as_deref()
    }

    /// Where in the source text it is.
    pub fn location(&self) -> Option<Location<'_>> {
        self.0.place.as_ref().map(|(source, span)| source.locate(span))
    }

    /// A likely fix.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }
}

/// Why something was refused: one [`Diagnostic`] or more. `Display` shows up to 200, each with its
/// source line.
#[derive(Clone)]
pub struct Error {
    diagnostics: Vec<Diagnostic>,
    io_kind: Option<std::io::ErrorKind>,
    violation: Option<Box<Violation>>,
    call: Option<Box<FailedCall>>,
}

impl Error {
    /// An error without a place, such as that of a source which feeds a pipeline.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Diagnostic::new(kind, message).into()
    }

    /// The same, with any row that it names counted from the first of `earlier_rows` that came before
    /// its batch.
    #[must_use]
    pub fn after_rows(self, earlier_rows: u64) -> Self {
        match self {
            Self { violation: Some(violation), .. } => violation.after_rows(earlier_rows).into(),
            Self { call: Some(call), .. } => call.after_rows(earlier_rows).into(),
            other => other,
        }
    }

    /// The error of a single record, which is `row` of its input.
    pub(crate) fn on_row(self, row: usize) -> Self {
        match self.violation() {
            Some(violation) => Violation { row: Some(row), ..violation.clone() }.into(),
            None => self.after_rows(row as u64),
        }
    }

    /// A failed read or write; `action` is such as "cannot read a.csv".
    #[cfg(feature = "io")]
    pub(crate) fn io(action: impl fmt::Display, cause: &std::io::Error) -> Self {
        Self {
            io_kind: Some(cause.kind()),
            ..Self::new(ErrorKind::Io, format!("{action}: {cause}"))
        }
    }

    /// Fails unless `errors` is empty.
    pub(crate) fn unless_empty(errors: Vec<Diagnostic>) -> Result<()> {
        if errors.is_empty() {
            Ok(())
        } else {
            Err(Self { diagnostics: errors, io_kind: None, violation: None, call: None })
        }
    }

    /// This error's faults, then those of `other`.
    pub(crate) fn joined(mut self, other: Self) -> Self {
        self.diagnostics.extend(other.diagnostics);
        self
    }

    /// The kind of the first diagnostic.
    pub fn kind(&self) -> ErrorKind {
        self.diagnostics[0].kind()
    }

    /// Every fault found. Never empty.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// The value at fault, where input was refused for breaking a declared schema.
    pub fn violation(&self) -> Option<&Violation> {
        self.violation.as_deref()
    }

    /// The operating system's reason, for [`ErrorKind::Io`].
    pub fn io_kind(&self) -> Option<std::io::ErrorKind> {
        self.io_kind
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self { diagnostics: vec![diagnostic], io_kind: None, violation: None, call: None }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MOST_SHOWN: usize = 200;
        for (position, diagnostic) in self.diagnostics.iter().take(MOST_SHOWN).enumerate() {
            write!(out, "{}{diagnostic}", if position == 0 { "" } else { "\n\n" })?;
        }
        match self.diagnostics.len().saturating_sub(MOST_SHOWN) {
            0 => Ok(()),
            more => write!(out, "\n\nand {more} more errors"),
        }
    }
}

// `unwrap` and `fn main() -> Result` print `Debug`, which should be as readable.
impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl std::error::Error for Error {
    /// For [`ErrorKind::Host`], the error that the host's function returned.
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.call.as_ref()?.cause.as_deref().map(|cause| cause as _)
    }
}
