//! Makes the package's `Verdict`s.

use std::sync::OnceLock;

use pyo3::prelude::*;
use pyo3::types::{PyString, PyTuple};
use rulejit::{Output, Verdict};

use crate::errors::violations_of;

/// It fills the class's slots directly: a frozen dataclass's `__init__` takes as long as the rules do.
pub(crate) struct Verdicts {
    /// `object.__new__`, and the class as its arguments.
    allocate: (Py<PyAny>, Py<PyTuple>),
    set_names: Py<PyAny>,
    set_score: Py<PyAny>,
    set_violations: Py<PyAny>,
    /// Of the outputs.
    names: Vec<Py<PyString>>,
    /// Verdicts never change, so the commonest are made once: that of each output alone, and last that of none.
    simple: Vec<OnceLock<Py<PyAny>>>,
}

impl Verdicts {
    pub(crate) fn new(py: Python<'_>, outputs: &[Output]) -> PyResult<Self> {
        let class = py.import("rulejit._results")?.getattr("Verdict")?;
        let setter = |slot| class.getattr(slot)?.getattr("__set__").map(Bound::unbind);
        Ok(Self {
            allocate: (class.getattr("__new__")?.unbind(), PyTuple::new(py, [&class])?.unbind()),
            set_names: setter("names")?,
            set_score: setter("score")?,
            set_violations: setter("violations")?,
            simple: (0..=outputs.len()).map(|_| OnceLock::new()).collect(),
            names: outputs.iter().map(|it| PyString::intern(py, it.name()).unbind()).collect(),
        })
    }

    pub(crate) fn make<'py>(
        &self,
        py: Python<'py>,
        verdict: &Verdict,
    ) -> PyResult<Bound<'py, PyAny>> {
        let count = verdict.outputs().count();
        if count > 1 || verdict.score().is_some() || !verdict.violations().is_empty() {
            return self.make_new(py, verdict, count);
        }
        let kept = &self.simple[verdict.first().unwrap_or(self.names.len())];
        if let Some(kept) = kept.get() {
            return Ok(kept.bind(py).clone());
        }
        let made = self.make_new(py, verdict, count)?;
        kept.get_or_init(|| made.clone().unbind());
        Ok(made)
    }

    /// `verdict` lists `count` outputs.
    fn make_new<'py>(
        &self,
        py: Python<'py>,
        verdict: &Verdict,
        count: usize,
    ) -> PyResult<Bound<'py, PyAny>> {
        let mut outputs = verdict.outputs();
        // A tuple is made at its final length.
        let name = |_| outputs.next().map(|output| self.names[output].bind(py));
        let names = PyTuple::new(py, (0..count).map(name))?;
        let violations = PyTuple::new(py, violations_of(py, verdict.violations())?)?;
        let made = self.allocate.0.bind(py).call1(self.allocate.1.bind(py))?;
        self.set_names.bind(py).call1((&made, names))?;
        self.set_score.bind(py).call1((&made, verdict.score()))?;
        self.set_violations.bind(py).call1((&made, violations))?;
        Ok(made)
    }
}
