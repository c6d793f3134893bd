//! Makes the package's `Verdict`s.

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
            names: outputs.iter().map(|it| PyString::intern(py, it.name()).unbind()).collect(),
        })
    }

    pub(crate) fn make<'py>(
        &self,
        py: Python<'py>,
        verdict: &Verdict,
    ) -> PyResult<Bound<'py, PyAny>> {
        let mut outputs = verdict.outputs();
        // A tuple is made at its final length.
        let name = |_| outputs.next().map(|output| self.names[output].bind(py));
        let names = PyTuple::new(py, (0..verdict.outputs().count()).map(name))?;
        let violations = PyTuple::new(py, violations_of(py, verdict.violations())?)?;
        let made = self.allocate.0.bind(py).call1(self.allocate.1.bind(py))?;
        self.set_names.bind(py).call1((&made, names))?;
        self.set_score.bind(py).call1((&made, verdict.score()))?;
        self.set_violations.bind(py).call1((&made, violations))?;
        Ok(made)
    }
}
