//! Which warnings a rule set gives.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, Weak};

use pyo3::prelude::*;
use rulejit::arrow_schema::Schema;
use rulejit::{Diagnostic, Program, Source};

use super::{Rules, locked};
use crate::errors::{Outcome, warn};

pub(super) struct Warned {
    source: Source,
    /// The message for each field that the rules read, were the input to lack it.
    lacks: HashSet<String>,
    /// The rule and message of each warning given.
    given: Mutex<HashSet<(Option<String>, String)>>,
    /// The fields that a whole input of dicts has lacked.
    pub(super) lacked: Mutex<HashSet<String>>,
    /// The names of the columns that tables have had, and of the keys that have been looked into.
    columns: Mutex<HashSet<String>>,
    /// The programs whose first values have been looked at. Each is known by its schema's address.
    sampled: Mutex<Vec<Weak<Schema>>>,
}

impl Warned {
    /// `general` are the warnings that need no input, and `bare` is the program for one without fields.
    pub(super) fn new(source: Source, general: &[Diagnostic], bare: &Program) -> Self {
        let general: HashSet<_> = general.iter().map(Diagnostic::message).collect();
        let all = bare.warnings().iter().map(Diagnostic::message);
        Self {
            source,
            lacks: all.filter(|message| !general.contains(message)).map(str::to_owned).collect(),
            given: Mutex::default(),
            lacked: Mutex::default(),
            columns: Mutex::default(),
            sampled: Mutex::default(),
        }
    }

    pub(super) fn is_lack(&self, warning: &Diagnostic) -> bool {
        self.lacks.contains(warning.message())
    }

    /// Whether the rules spell `key`, and its dotted `name` is yet to be looked into.
    pub(super) fn is_newly_spelt(&self, key: &str, name: &str) -> bool {
        !locked(&self.columns).contains(name) && self.source.text().contains(key)
    }

    pub(super) fn add_columns(&self, names: impl IntoIterator<Item = String>) {
        const MAX_COLUMNS_KEPT: usize = 1 << 16;
        let mut columns = locked(&self.columns);
        if columns.len() > MAX_COLUMNS_KEPT {
            columns.clear();
        }
        columns.extend(names);
    }

    pub(super) fn has_sampled(&self, program: &Program) -> bool {
        let schema = Arc::downgrade(&program.schema());
        locked(&self.sampled).iter().any(|known| known.ptr_eq(&schema))
    }

    pub(super) fn set_sampled(&self, program: &Program) {
        let mut sampled = locked(&self.sampled);
        sampled.retain(|schema| schema.strong_count() > 0);
        sampled.push(Arc::downgrade(&program.schema()));
    }
}

impl Rules {
    /// Gives each warning once in the life of the rule set, unless the caller makes it an error.
    pub(crate) fn warn<'d>(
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

    /// Tables that differ only in unread columns share a program. One of those columns may still be
    /// hidden by a rule or cut at its hyphen, so a new name that the rules spell has them checked again.
    pub(super) fn warn_of_columns(
        &self,
        py: Python<'_>,
        program: &Program,
        table: &Schema,
    ) -> Outcome {
        self.warn(py, program.warnings())?;
        if program.schema().fields() == table.fields() {
            return Ok(());
        }
        let names = table.fields().iter().map(|field| field.name());
        let is_new = |name: &&String| !locked(&self.warned.columns).contains(*name);
        let new: Vec<_> = names.filter(is_new).cloned().collect();
        let is_spelt = |name: &String| self.warned.source.text().contains(name);
        if new.iter().any(|name| !self.programs.reads(name) && is_spelt(name)) {
            self.warn(py, &py.detach(|| self.compiler.check(&self.set, Some(table)))?)?;
        }
        self.warned.add_columns(new);
        Ok(())
    }
}
