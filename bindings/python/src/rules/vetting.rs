//! The warnings for records.
//!
//! A dict is looked at only if it is the first to have some kind of value at some path, or to lack
//! that path. So the work is bounded, and steady use has none. For the same reason, looking must refuse
//! nothing: the error would depend on the records before.

use std::collections::HashSet;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use rulejit::arrow_schema::{DataType, Field, Fields, Schema};
use rulejit::{Diagnostic, ErrorKind, Value};

use super::records::{Records, Worker};
use super::{Rules, locked};
use crate::dicts::{Kinds, text_of};
use crate::errors::Outcome;
use crate::keys::{Keys, Place};
use crate::values::{Shallow, shallow};

/// Any more than this in one record are data, rather than names.
const MAX_UNREAD_KEYS: usize = 1024;

/// The keys of a record, as fields without types, so that no rule can fail on them.
#[derive(Default)]
struct Names {
    read: Vec<Field>,
    all: Vec<Field>,
}

impl Names {
    /// Adds each key that no rule reads to `unread`, with its dotted name.
    fn of(
        keys: &Keys,
        place: &Place,
        dict: &Bound<'_, PyDict>,
        unread: &mut Vec<(String, String)>,
    ) -> PyResult<Self> {
        let mut this = Self::default();
        for (key, member) in dict.copy()? {
            let Some(key) = text_of(&key) else { continue };
            let bare = || Field::new(key, DataType::Null, true);
            let inner = keys.way(place, key).map(|way| keys.end_of(way));
            let contents = inner.filter(|inner| !inner.ways.is_empty()).map(|_| shallow(member));
            match (inner, contents) {
                (Some(inner), Some(Ok(Shallow::Dict(members)))) => {
                    let Self { read, all } = Self::of(keys, inner, &members, unread)?;
                    this.read.push(Field::new_struct(key, read, true));
                    this.all.push(Field::new_struct(key, all, true));
                }
                (Some(_), _) => {
                    [&mut this.read, &mut this.all].into_iter().for_each(|it| it.push(bare()))
                }
                (None, _) if unread.len() < MAX_UNREAD_KEYS => {
                    unread.push((key.to_owned(), place.name_of(key)));
                    this.all.push(bare());
                }
                (None, _) => {}
            }
        }
        Ok(this)
    }
}

/// True of every pair that the compiler would take for a slip, and of few others.
fn are_alike(wanted: &str, found: &str) -> bool {
    const MAX_EDITS: usize = 3;
    const MAX_BYTES: usize = 128;
    wanted.len() <= MAX_BYTES
        && wanted.len().abs_diff(found.len()) <= MAX_EDITS + 1
        && strsim::osa_distance(&wanted.to_lowercase(), &found.to_lowercase())
            <= MAX_EDITS.min(wanted.len() / 3)
}

impl Rules {
    /// Whether each record must have every field that the rules read.
    pub(super) fn denies_lacks(&self, records: &Records) -> bool {
        self.options.denies_unknown_fields && self.declared.is_none() && !records.keys.are_tags
    }

    /// Refuses `dict`, which has been read as `members` with `kinds`, if it lacks a field and that is denied.
    pub(super) fn refuse_lacks(
        &self,
        records: &Records,
        kinds: &[Kinds],
        dict: &Bound<'_, PyDict>,
        members: &Value<'_>,
    ) -> Outcome {
        if self.denies_lacks(records)
            && !kinds.iter().all(|kinds| kinds.has_values())
            && let Err(error) = self.programs.program_for_struct(members)
        {
            // With the unread keys, the error can tell which was meant.
            let names = Names::of(&records.keys, records.keys.root(), dict, &mut Vec::new())?;
            return Err(self.check_names(names.all).err().unwrap_or(error).into());
        }
        Ok(())
    }

    /// Warns of what is new in `dict`, which `worker` has just read as `members`.
    pub(super) fn vet(
        &self,
        records: &Records,
        worker: &mut Worker,
        dict: &Bound<'_, PyDict>,
        members: &Value<'_>,
    ) -> Outcome {
        let (py, shared) = (dict.py(), records.program.warnings());
        let mut vetted =
            worker.vetted.clone().unwrap_or(vec![Kinds::default(); worker.kinds.len()]);
        if self.declared.is_some() || records.keys.are_tags {
            self.warn(py, shared)?;
        } else {
            let new = || worker.kinds.iter().zip(&vetted).map(|(now, &known)| now.without(known));
            let lacks = new().zip(&records.keys.paths).filter(|(kinds, _)| *kinds == Kinds::ABSENT);
            self.warn_of_keys(
                records,
                dict,
                &lacks.map(|(_, path)| path.as_str()).collect::<Vec<_>>(),
            )?;
            self.warn(py, &worker.record.mismatches())?;
            // Which warnings hold for these types takes a check of the rules, so it needs a reason.
            let has_doubts = shared.len() > self.programs.warnings().len();
            if new().any(|kinds| kinds.is_rich() || (has_doubts && kinds.has_values()))
                && let Ok(program) = self.programs.program_for_struct(members)
            {
                self.warn(py, program.warnings().iter().filter(|it| !self.warned.is_lack(it)))?;
            }
        }
        vetted.iter_mut().zip(&worker.kinds).for_each(|(known, &now)| *known = known.or(now));
        worker.vetted = Some(vetted);
        Ok(())
    }

    /// A record may well lack a field, so that is a warning only if it has an unread key that is spelt
    /// almost so. Such a key shows as a warning, or a help, that the record would not get without it.
    /// So does one that is cut at its hyphen, or hidden by a rule.
    fn warn_of_keys(&self, records: &Records, dict: &Bound<'_, PyDict>, lacks: &[&str]) -> Outcome {
        let mut unread = Vec::new();
        let names = Names::of(&records.keys, records.keys.root(), dict, &mut unread)?;
        unread.retain(|(key, name)| {
            lacks.iter().any(|lack| are_alike(lack, name))
                || ((key == name || key.contains('-')) && self.warned.is_newly_spelt(key, name))
        });
        if unread.is_empty() {
            return Ok(());
        }
        let [with_unread, without] =
            [names.all, names.read].map(|fields| self.check_names(fields).unwrap_or_default());
        let without: HashSet<_> =
            without.iter().map(|each| (each.message(), each.help())).collect();
        let is_due_to_key = |each: &&Diagnostic| !without.contains(&(each.message(), each.help()));
        self.warn(dict.py(), with_unread.iter().filter(is_due_to_key))?;
        self.warned.add_columns(unread.into_iter().map(|(_, name)| name));
        Ok(())
    }

    /// For a whole input of dicts, which have had `kinds` at each path. As in a table, a field that none has is a warning.
    pub(super) fn warn_of_rows(
        &self,
        records: &Records,
        first: &Bound<'_, PyDict>,
        kinds: &[Kinds],
    ) -> Outcome {
        let (py, keys) = (first.py(), &records.keys);
        // Beside a time, a text is no longer put in order as a text.
        if !kinds.iter().any(|kinds| kinds.is_rich()) {
            self.warn(py, records.program.warnings())?;
        }
        let (lacks, present): (Vec<_>, Vec<_>) =
            keys.paths.iter().zip(kinds).partition(|(_, kinds)| **kinds == Kinds::ABSENT);
        let denies = self.options.denies_unknown_fields;
        let is_known =
            |(path, _): &(&String, _)| !denies && locked(&self.warned.lacked).contains(*path);
        if keys.are_tags || lacks.iter().all(is_known) {
            return Ok(());
        }
        let mut fields = Names::of(keys, keys.root(), first, &mut Vec::new())?.all;
        let named: HashSet<_> = fields.iter().map(|field| field.name().clone()).collect();
        let others = present.into_iter().filter(|(path, _)| !named.contains(*path));
        fields.extend(others.map(|(path, _)| Field::new(path, DataType::Null, true)));
        let warnings = self.check_names(fields);
        self.warn(py, &if denies { warnings? } else { warnings.unwrap_or_default() })?;
        locked(&self.warned.lacked).extend(lacks.into_iter().map(|(path, _)| path.clone()));
        Ok(())
    }

    fn check_names(&self, fields: Vec<Field>) -> rulejit::Result<Vec<Diagnostic>> {
        // A rule may take a struct here for something else.
        let lenient = self.compiler.clone().loose_rules(true);
        let mut warnings = lenient.check(&self.set, Some(&Schema::new(Fields::from(fields))))?;
        warnings.retain(|warning| warning.kind() == ErrorKind::Name);
        Ok(warnings)
    }
}
