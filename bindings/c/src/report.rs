//! Errors and warnings, and the guard that keeps panics from C.

use std::ffi::{CString, c_char};
use std::ptr::null;
use std::sync::OnceLock;

use rulejit::{Diagnostic, Error, ErrorKind, Result, Violation};
use rulejit_bindings::catching;

use crate::text::for_c;

/// What went wrong, broadly. Later versions may add kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
pub enum RulejitKind {
    /// Text that does not follow its language's grammar.
    Syntax = 1,
    /// A name that is unknown, used twice or part of a cycle.
    Name = 2,
    /// Types that do not fit.
    Type = 3,
    /// Data that is malformed, or does not fit the schema.
    Input = 4,
    /// A limit was passed.
    Limit = 5,
    /// An option or argument that cannot be used as given.
    Usage = 6,
    /// The operating system refused something, such as a thread.
    System = 7,
    /// This machine cannot run generated code.
    Unsupported = 8,
    /// A bug in rulejit.
    Internal = 9,
}

/// One error or warning. Only the library makes these, and later versions may add fields at the end.
#[derive(Debug)]
#[repr(C)]
pub struct RulejitDiagnostic {
    /// The broad cause.
    pub kind: RulejitKind,
    /// The cause in one sentence.
    pub message: *const c_char,
    /// All of it for a person to read, with the source line.
    pub text: *const c_char,
    /// A likely fix, or NULL.
    pub help: *const c_char,
    /// The rule it concerns, or NULL.
    pub rule: *const c_char,
    /// The name of the source it is in, or NULL.
    pub file: *const c_char,
    /// From 1; 0 without a source.
    pub line: usize,
    /// In characters from 1; 0 without a source.
    pub column: usize,
    /// Where a value breaks the declared schema: its field, such as "home.zip". Otherwise NULL.
    pub path: *const c_char,
    /// What that value breaks, such as "max". Otherwise NULL.
    pub constraint: *const c_char,
    /// That value's row in its batch, from 0. Otherwise -1.
    pub row: i64,
}

// SAFETY: it points only to strings that are kept beside it, and nothing changes them.
unsafe impl Send for RulejitDiagnostic {}
// SAFETY: likewise.
unsafe impl Sync for RulejitDiagnostic {}

/// A list of errors or of warnings.
#[derive(Debug, Default)]
pub struct RulejitReport {
    entries: Vec<Entry>,
    error: Option<Error>,
    text: OnceLock<CString>,
}

/// There can be a million, so each is worded only when it is asked for.
#[derive(Debug)]
struct Entry {
    diagnostic: Diagnostic,
    violation: Option<Violation>,
    /// With the strings that it points to.
    worded: OnceLock<Box<(RulejitDiagnostic, Vec<CString>)>>,
}

impl Entry {
    fn new(diagnostic: Diagnostic, violation: Option<&Violation>) -> Self {
        Self { diagnostic, violation: violation.cloned(), worded: OnceLock::new() }
    }

    fn word(&self) -> Box<(RulejitDiagnostic, Vec<CString>)> {
        let (diagnostic, violation) = (&self.diagnostic, self.violation.as_ref());
        let mut strings = Vec::new();
        let mut keep = |text: Option<&str>| {
            let Some(text) = text else { return null() };
            strings.push(for_c(text));
            strings[strings.len() - 1].as_ptr()
        };
        let place = diagnostic.location();
        let worded = RulejitDiagnostic {
            kind: match diagnostic.kind() {
                ErrorKind::Syntax => RulejitKind::Syntax,
                ErrorKind::Name => RulejitKind::Name,
                ErrorKind::Type => RulejitKind::Type,
                ErrorKind::Input => RulejitKind::Input,
                ErrorKind::Limit => RulejitKind::Limit,
                ErrorKind::Usage => RulejitKind::Usage,
                ErrorKind::Io => RulejitKind::System,
                ErrorKind::Unsupported => RulejitKind::Unsupported,
                _ => RulejitKind::Internal,
            },
            message: keep(Some(diagnostic.message())),
            text: keep(Some(&diagnostic.to_string())),
            help: keep(diagnostic.help()),
            rule: keep(diagnostic.rule()),
            file: keep(place.as_ref().map(|place| place.file)),
            line: place.as_ref().map_or(0, |place| place.line),
            column: place.as_ref().map_or(0, |place| place.column),
            path: keep(violation.map(Violation::path)),
            constraint: keep(violation.map(Violation::constraint)),
            row: violation.map_or(-1, |violation| violation.row() as i64),
        };
        Box::new((worded, strings))
    }
}

impl RulejitReport {
    pub(crate) fn of_warnings(warnings: &[Diagnostic]) -> Self {
        let entry = |warning: &Diagnostic| Entry::new(warning.clone(), None);
        Self { entries: warnings.iter().map(entry).collect(), ..Self::default() }
    }

    pub(crate) fn of_violations(violations: &[Violation]) -> Self {
        let entry = |violation: &Violation| Entry::new(violation.diagnostic(), Some(violation));
        Self { entries: violations.iter().map(entry).collect(), ..Self::default() }
    }

    fn of_error(error: Error) -> Self {
        let entry = |fault: &Diagnostic| Entry::new(fault.clone(), error.violation());
        let entries = error.diagnostics().iter().map(entry).collect();
        Self { entries, error: Some(error), text: OnceLock::new() }
    }

    fn word(&self) -> CString {
        let each = || self.entries.iter().map(|entry| entry.diagnostic.to_string());
        for_c(
            &self
                .error
                .as_ref()
                .map_or_else(|| each().collect::<Vec<_>>().join("\n\n"), Error::to_string),
        )
    }
}

/// Runs `work`, and gives its error or its panic as a report.
pub(crate) fn guarded(work: impl FnOnce() -> Result<()>) -> Option<Box<RulejitReport>> {
    let outcome = catching(ErrorKind::Internal, "rulejit panicked, which is a bug", work);
    outcome.err().map(|error| Box::new(RulejitReport::of_error(error)))
}

/// For functions that have no way to tell of a panic.
pub(crate) fn unless_panic<T>(work: impl FnOnce() -> T) -> Option<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).ok()
}

/// How many diagnostics the report has. An error has at least one.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_report_count(report: Option<&RulejitReport>) -> usize {
    report.map_or(0, |report| report.entries.len())
}

/// One diagnostic, or NULL if `position` is not below the count.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_report_diagnostic(
    report: Option<&RulejitReport>,
    position: usize,
) -> Option<&RulejitDiagnostic> {
    let entry = report?.entries.get(position)?;
    unless_panic(|| &entry.worded.get_or_init(|| entry.word()).0)
}

/// The whole report for a person to read. Never NULL.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_report_text(report: Option<&RulejitReport>) -> *const c_char {
    let text = report.and_then(|report| unless_panic(|| report.text.get_or_init(|| report.word())));
    text.map_or(c"".as_ptr(), |text| text.as_ptr())
}

/// Frees an error, or the warnings of `rulejit_lines_finish`. A `const` report belongs to its object instead.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_report_free(report: Option<Box<RulejitReport>>) {
    drop(report);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_internal_error() {
        let report = guarded(|| panic!("row {} is gone", 7)).unwrap();
        let diagnostic = rulejit_report_diagnostic(Some(&report), 0).unwrap();
        assert_eq!(diagnostic.kind, RulejitKind::Internal);
        assert!(report.word().to_str().unwrap().contains("row 7 is gone"));
    }
}
