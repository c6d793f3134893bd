//! Which warnings a rule set gives.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, Weak};

use pyo3::prelude::*;
use pyo3::types::PyDict;
use rulejit::arrow_schema::{DataType, Field, Fields, Schema};
use rulejit::{Diagnostic, Program, Source};

use super::{Rules, locked};
use crate::errors::{Outcome, warn};

pub(super) struct Warned {
    source: Source,
    /// The message for each field that the rules read, were the input to lack it.
    lacks: HashSet<String>,
    /// The rule and message of each warning given.
    given: Mutex<HashSet<(Option<String>, String)>>,
    /// Those of `lacks` for which a record's keys have been searched for a near miss.
    lacked: Mutex<HashSet<String>>,
    /// The names of the columns that tables have had.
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
        const MAX_COLUMNS_KEPT: usize = 1 << 16;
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
        let mut columns = locked(&self.warned.columns);
        if columns.len() > MAX_COLUMNS_KEPT {
            columns.clear();
        }
        columns.extend(new);
        Ok(())
    }

    /// A record may well lack a field, so that is a warning only if it has an unread key that is spelt
    /// almost so. Such a key shows as a warning, or a help, that the record would not get without it.
    pub(super) fn warn_of_record(&self, record: &Bound<'_, PyDict>, program: &Program) -> Outcome {
        let is_lack = |warning: &&Diagnostic| self.warned.lacks.contains(warning.message());
        self.warn(record.py(), program.warnings().iter().filter(|warning| !is_lack(warning)))?;
        let is_new = |lack: &&Diagnostic| {
            let mut lacked = locked(&self.warned.lacked);
            !lacked.contains(lack.message()) && lacked.insert(lack.message().to_owned())
        };
        if program.warnings().iter().filter(is_lack).filter(is_new).count() == 0 {
            return Ok(());
        }
        let schema = program.schema();
        let keys = record.keys().into_iter().filter_map(|key| key.extract::<String>().ok());
        let unread = keys.filter(|key| !self.programs.reads(key));
        let unread = unread.map(|key| Arc::new(Field::new(key, DataType::Null, true)));
        let check = |fields: Fields| self.compiler.check(&self.set, Some(&Schema::new(fields)));
        let with_unread = check(schema.fields().iter().cloned().chain(unread).collect())?;
        let without = check(self.only_read(schema.fields(), ""))?;
        let without: HashSet<_> =
            without.iter().map(|each| (each.message(), each.help())).collect();
        let is_due_to_key = |each: &&Diagnostic| !without.contains(&(each.message(), each.help()));
        Ok(self.warn(record.py(), with_unread.iter().filter(is_due_to_key))?)
    }

    /// Those of `fields` that the rules name, at every depth. `prefix` is the path to them.
    fn only_read(&self, fields: &Fields, prefix: &str) -> Fields {
        let pruned = |field: &Arc<Field>| {
            let path = format!("{prefix}{}", field.name());
            self.programs.reads(&path).then(|| match field.data_type() {
                DataType::Struct(members) => {
                    Field::new_struct(field.name(), self.only_read(members, &(path + ".")), true)
                }
                _ => Field::clone(field),
            })
        };
        fields.iter().filter_map(pruned).collect()
    }
}
