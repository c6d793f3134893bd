//! Texts and options from Python.

use std::path::PathBuf;

use pyo3::prelude::*;
use rulejit::Source;
use rulejit_bindings::Options;

use crate::errors::Outcome;

/// A name for errors to use, and a text.
pub(crate) type Named = (String, String);

pub(crate) fn source((name, text): Named) -> Source {
    Source::new(name, text)
}

/// Checked options.
#[pyclass(frozen, module = "rulejit._native")]
pub(crate) struct Settings(pub(crate) Options);

#[pymethods]
impl Settings {
    #[new]
    fn new(given: Vec<(String, Named)>) -> Outcome<Self> {
        let mut options = Options::default();
        for (name, value) in given {
            options.set(&name, &source(value))?;
        }
        Ok(Self(options))
    }
}

/// Reads a file of rules as the command line does, so that UTF-16 and byte-order marks work.
#[pyfunction]
pub(crate) fn read_source(py: Python<'_>, path: PathBuf, settings: &Settings) -> Outcome<Named> {
    let source = py.detach(|| rulejit::io::read_source_with(path, None, &settings.0.limits))?;
    Ok((source.name().to_owned(), source.text().to_owned()))
}
