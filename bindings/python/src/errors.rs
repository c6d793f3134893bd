//! Errors and warnings as the Python package's own classes.

use std::error::Error as _;

use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use rulejit::{Diagnostic, Error, ErrorKind, Violation};

/// An error of either side, which becomes an exception only where it reaches Python.
pub(crate) enum Failure {
    Engine(Error),
    Python(PyErr),
}

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Engine(error)
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self::Python(error)
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Engine(error) => {
                Python::attach(|py| exception(py, &error).unwrap_or_else(|other| other))
            }
            Failure::Python(error) => error,
        }
    }
}

pub(crate) fn usage(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Usage, message)
}

fn exception(py: Python<'_>, error: &Error) -> PyResult<PyErr> {
    if let Some(kind) = error.io_kind() {
        return Ok(std::io::Error::new(kind, error.diagnostics()[0].message()).into());
    }
    let cause = error.source().and_then(|cause| cause.downcast_ref::<PyErr>());
    // Such as KeyboardInterrupt, which is no fault of the function that it interrupts.
    if let Some(cause) = cause.filter(|cause| !cause.is_instance_of::<PyException>(py)) {
        return Ok(cause.clone_ref(py));
    }
    let violation = error.violation().map(|violation| violation_of(py, violation)).transpose()?;
    let arguments = (error.to_string(), diagnostics_of(py, error.diagnostics())?, violation);
    let exception = PyErr::from_value(class(py, "error_of")?.call1(arguments)?);
    if let Some(cause) = cause {
        exception.set_cause(py, Some(cause.clone_ref(py)));
    }
    Ok(exception)
}

fn class<'py>(py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
    py.import("rulejit._errors")?.getattr(name)
}

fn diagnostics_of<'py>(
    py: Python<'py>,
    diagnostics: &[Diagnostic],
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let class = class(py, "Diagnostic")?;
    let convert = |diagnostic: &Diagnostic| {
        let place = diagnostic.location();
        class.call1((
            kind_name(diagnostic.kind()),
            diagnostic.message(),
            diagnostic.rule(),
            place.as_ref().map(|place| place.file),
            place.as_ref().map(|place| place.line),
            place.as_ref().map(|place| place.column),
            diagnostic.help(),
        ))
    };
    diagnostics.iter().map(convert).collect()
}

fn kind_name(kind: ErrorKind) -> &'static str {
    match kind {
        ErrorKind::Syntax => "syntax",
        ErrorKind::Name => "name",
        ErrorKind::Type => "type",
        ErrorKind::Input => "input",
        ErrorKind::Limit => "limit",
        ErrorKind::Conflict => "conflict",
        ErrorKind::Host => "host",
        ErrorKind::Usage => "usage",
        ErrorKind::Io => "io",
        ErrorKind::Unsupported => "unsupported",
        _ => "internal",
    }
}

pub(crate) fn violation_of<'py>(
    py: Python<'py>,
    violation: &Violation,
) -> PyResult<Bound<'py, PyAny>> {
    let diagnostic = violation.diagnostic();
    class(py, "Violation")?.call1((
        violation.row(),
        violation.path(),
        violation.constraint(),
        diagnostic.message(),
    ))
}

pub(crate) fn violations_of<'py>(
    py: Python<'py>,
    violations: &[Violation],
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    violations.iter().map(|violation| violation_of(py, violation)).collect()
}

/// Issues a `RuleWarning` for each.
pub(crate) fn warn(
    py: Python<'_>,
    warnings: impl IntoIterator<Item = impl ToString>,
) -> PyResult<()> {
    warnings
        .into_iter()
        .try_for_each(|warning| class(py, "warn")?.call1((warning.to_string(),)).map(drop))
}
