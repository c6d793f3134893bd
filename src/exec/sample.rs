//! The first records of an input without a schema, and the warnings that a schema would have brought.

use std::collections::BTreeMap;

use arrow_schema::{DataType, Field, Fields, Schema};
use bumpalo::Bump;

use super::settings::Settings;
use super::variants::Variants;
use crate::check;
use crate::column::FieldId;
use crate::diagnostic::{Diagnostic, ErrorKind, Result};
use crate::host::Value;
use crate::project::{Numbers, Survey, parse_record};
use crate::scalar::time::is_odd_date;
use crate::types::{Datum, Ty};

const MAX_ROWS: usize = 256;
const MAX_BYTES: usize = 1 << 18;

#[derive(Default)]
pub(super) struct Sample {
    /// One record a line.
    text: String,
    rows: usize,
}

/// The keys of some objects, and of the objects in them, and whether any of these values was more than null.
#[derive(Default)]
struct Keys<'a>(BTreeMap<&'a str, Keys<'a>>, bool);

impl<'a> Keys<'a> {
    fn add(&mut self, value: &'a Value<'_>) {
        self.1 |= !matches!(value, Value::Missing);
        if let Value::Struct(members) = value {
            members.iter().for_each(|(name, member)| self.0.entry(name).or_default().add(member));
        }
    }

    /// Only the names matter. What has had a value counts as an object, so that a member of it is found to be absent.
    fn fields(&self) -> Fields {
        let field = |(name, inner): (&&str, &Self)| {
            let data_type = if inner.1 { DataType::Struct(inner.fields()) } else { DataType::Null };
            Field::new(*name, data_type, true)
        };
        self.0.iter().map(field).collect()
    }
}

impl Sample {
    pub(super) fn extend<'a>(&mut self, lines: impl Iterator<Item = &'a [u8]>) {
        for line in lines.take(MAX_ROWS - self.rows) {
            if self.text.len() < MAX_BYTES {
                self.text.extend([&String::from_utf8_lossy(line), "\n"]);
            }
            self.rows += 1;
        }
    }

    /// `survey` is of the whole input. The error is for fields that it lacks, if those are denied.
    pub(super) fn warnings(&self, variants: &Variants, survey: &Survey) -> Result<Vec<Diagnostic>> {
        let (checked, projector, arena) =
            (&variants.plain.checked, variants.plain.projector(), Bump::new());
        let parsed = |line| parse_record(line, checked.nesting, |_| Numbers::Plain, &arena).ok();
        let records: Vec<_> = self.text.lines().filter_map(parsed).collect();
        let mut keys = Keys::default();
        records.iter().for_each(|record| keys.add(record));
        let (seen, unseen): (Vec<_>, Vec<_>) =
            (0..projector.paths().len()).partition(|&path| survey.has_seen(path));
        let mut warnings = Vec::new();
        // Checking again is as slow as compiling, so it takes a reason.
        if !unseen.is_empty()
            || keys.0.keys().any(|&key| checked.symbols.referred_rules.contains(key))
        {
            for path in seen {
                keys.0.entry(&projector.paths()[path].name).or_default();
            }
            let settings = Settings {
                is_loose: true,
                has_discovered_types: true,
                ..variants.settings.clone()
            };
            let schema = Schema::new(keys.fields());
            for rules in [&variants.rules].into_iter().chain(&variants.compared) {
                warnings
                    .extend(settings.checked(rules, &schema, settings.absent_field())?.warnings);
            }
            warnings.retain(|warning| warning.kind() == ErrorKind::Name);
            let known: Vec<_> = checked.warnings.iter().map(Diagnostic::to_string).collect();
            warnings.retain(|warning| !known.contains(&warning.to_string()));
        }
        let read = |field: FieldId, row: usize| {
            let path = checked.symbols.fields[field.0 as usize].projected.map(|(path, _)| path);
            path.and_then(|path| projector.value_at(path, &records[row], 0, &arena).ok())
                .unwrap_or(Datum::Missing)
        };
        warnings.extend(check::warnings_for_values(&checked.symbols, records.len(), read));
        let fields = (0..).map(FieldId).zip(&checked.symbols.fields);
        for (id, field) in fields.filter(|(id, field)| {
            field.ty == Ty::Str && !checked.symbols.ordered_texts.contains_key(id)
        }) {
            if let Some(date) = (0..records.len())
                .filter_map(|row| read(id, row).as_str())
                .find(|text| is_odd_date(text))
            {
                let message = format!(
                    "`{}` is compared as text, though {date:?} looks like a date",
                    field.name
                );
                warnings.push(Diagnostic::new(ErrorKind::Input, message).into_warning());
            }
        }
        warnings.extend(survey.mixtures(&checked.symbols));
        Ok(warnings)
    }
}
