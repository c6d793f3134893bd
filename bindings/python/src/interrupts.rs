//! Lets Ctrl-C through while the GIL is released.

use std::time::{Duration, Instant};

use pyo3::prelude::*;

/// When signals were last looked for.
pub(crate) struct Interrupts(Instant);

impl Interrupts {
    pub(crate) fn new() -> Self {
        Self(Instant::now())
    }

    pub(crate) fn check(&mut self) -> PyResult<()> {
        if self.0.elapsed() > Duration::from_millis(100) {
            Python::attach(|py| py.check_signals())?;
            self.0 = Instant::now();
        }
        Ok(())
    }
}
