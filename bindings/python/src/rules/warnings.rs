//! Which warnings a rule set gives.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use pyo3::types::PyDict;
use rulejit::arrow_schema::{DataType, Field, Fields, Schema};
use rulejit::{Diagnostic, ErrorKind, Program};

use super::{Rules, locked};
use crate::errors::{Outcome, warn};

#[derive(Default)]
pub(super) struct Warned {
    /// The rule and message of each warning given.
    given: Mutex<HashSet<(Option<String>, String)>>,
    /// The message for each field that a record lacked, once its keys were searched for a near miss.
    lacked: Mutex<HashSet<String>>,
}

impl Rules {
    /// Gives each warning once in the life of the rule set, unless the caller makes it an error.
    pub(super) fn warn<'d>(
        &self,
        py: Python<'_>,
        warnings: impl IntoIterator<Item = &'d Diagnostic>,
    ) -> PyResult<()> {
        for warning in warnings {
            let key = (warning.rule().map(str::to_owned), warning.message().to_owned());
            if !locked(&self.warned.given).contains(&key) {
                warn(py, [warning])?;
                locked(&self.warned.given).insert(key);
            }
        }
        Ok(())
    }

    /// A record may well lack a field, so that is a warning only if it has a key that is spelt almost so.
    pub(super) fn warn_of_record(&self, record: &Bound<'_, PyDict>, program: &Program) -> Outcome {
        let is_lack = |warning: &&Diagnostic| warning.kind() == ErrorKind::Name;
        self.warn(record.py(), program.warnings().iter().filter(|warning| !is_lack(warning)))?;
        let is_new = |lack: &&Diagnostic| {
            let mut lacked = locked(&self.warned.lacked);
            !lacked.contains(lack.message()) && lacked.insert(lack.message().to_owned())
        };
        if program.warnings().iter().filter(is_lack).filter(is_new).count() == 0 {
            return Ok(());
        }
        let keys = record.keys().into_iter().filter_map(|key| key.extract::<String>().ok());
        let unread = keys
            .filter(|key| !self.programs.reads(key))
            .map(|key| Arc::new(Field::new(key, DataType::Null, true)));
        let schema = Schema::new(
            program.schema().fields().iter().cloned().chain(unread).collect::<Fields>(),
        );
        let warnings = self.compiler.check(&self.set, Some(&schema))?;
        let names_a_key = |lack: &&Diagnostic| {
            let meant = lack.help().and_then(|help| help.split('`').nth(1));
            meant.is_some_and(|meant| {
                !self.programs.reads(meant)
                    && schema.index_of(meant.split('.').next().unwrap_or(meant)).is_ok()
            })
        };
        Ok(self.warn(record.py(), warnings.iter().filter(is_lack).filter(names_a_key))?)
    }
}
