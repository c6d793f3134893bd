//! A program without a schema that answers for one record's types.
//!
//! It runs the code that all records share, but its schema and warnings are that record's own.

use std::sync::{Arc, OnceLock};

use arrow_schema::{Schema, SchemaRef};

use super::checked::Checked;
use super::program::Program;
use super::settings::Settings;
use super::variants::Variants;
use crate::column::{Lookup, look_up};
use crate::diagnostic::{Diagnostic, ErrorKind, Result};

pub(crate) struct Described {
    pub(super) schema: SchemaRef,
    mismatches: Vec<Diagnostic>,
    /// Finding them takes a check of the rules, so it waits until they are asked for.
    warnings: OnceLock<Vec<Diagnostic>>,
}

impl Described {
    /// The rules as they would be for this schema alone. No type in it can fail them.
    pub(super) fn checked(&self, variants: &Variants) -> Result<Checked> {
        let settings =
            Settings { is_loose: true, has_discovered_types: true, ..variants.settings.clone() };
        settings.checked(&variants.rules, &self.schema, settings.absent_field())
    }

    /// `shared` are those of the code that runs.
    pub(super) fn warnings(&self, variants: &Variants, shared: &[Diagnostic]) -> &[Diagnostic] {
        self.warnings.get_or_init(|| {
            let mut warnings = self.checked(variants).map(|own| own.warnings).unwrap_or_default();
            // A schema would refuse half of `id == 7 OR id == '7'`, and the shared code warns of
            // types that this record may not have. So a warning of a type needs both.
            warnings.retain(|own| {
                own.kind() != ErrorKind::Type
                    || (shared.iter().any(|other| other.offset() == own.offset())
                        && !self.mismatches.iter().any(|mismatch| own.covers(mismatch)))
            });
            let of_engine = shared.iter().filter(|other| other.kind() == ErrorKind::Unsupported);
            warnings.extend(self.mismatches.iter().chain(of_engine).cloned());
            warnings
        })
    }
}

impl Program {
    /// This program, which has no schema, for a record with these types and these `mismatches`.
    pub(crate) fn described(&self, schema: Schema, mismatches: Vec<Diagnostic>) -> Result<Self> {
        let described = Described { schema: schema.into(), mismatches, warnings: OnceLock::new() };
        let is_absent = |steps: &Vec<String>| {
            matches!(look_up(described.schema.fields(), &steps[..]), Lookup::Absent)
        };
        if let Some(variants) = &self.1
            && variants.settings.denies_unknown_fields
            && self.0.checked.symbols.paths.iter().any(is_absent)
        {
            described.checked(variants)?;
        }
        Ok(Self(self.0.clone(), self.1.clone(), Some(Arc::new(described))))
    }
}
