//! A reader's settings, and which columns they select.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_schema::{FieldRef, Fields, Schema, SchemaRef};
use hashbrown::{HashMap, HashSet};

use super::column::count_leaves;
use super::input::ProgressCallback;
use super::{DateOrder, DecimalMark, InputFormat};
use crate::{Compiler, Limits, RuleSet};

const DEFAULT_BATCH_ROWS: usize = 32 << 10;
/// Keeps the batches of a very wide input small.
const BATCH_CELLS: usize = 2 << 20;
/// A batch ends once it holds this much source text.
pub(super) const BATCH_TEXT_BYTES: usize = 16 << 20;

pub(super) type NameTest = Arc<dyn Fn(&str) -> bool + Send + Sync>;

#[derive(Clone, Default)]
pub(super) struct Options {
    pub format: Option<InputFormat>,
    pub wanted: Option<HashSet<String>>,
    pub declared: Option<Declared>,
    pub keeps_others: bool,
    pub carries_text: bool,
    pub keeps_objects: bool,
    pub carries_json: bool,
    /// The keys that will be added to carried JSON.
    pub added_keys: Vec<String>,
    /// Whether a stream must have all its columns from the start.
    pub fixes_columns: bool,
    pub is_loose: bool,
    pub is_text: bool,
    pub text_columns: Option<NameTest>,
    pub fine_times_as_text: Option<NameTest>,
    pub keeps_digits: bool,
    /// The formats that are read once from a pipe that stays open.
    pub streamed: Vec<InputFormat>,
    pub rules: Option<Arc<(Compiler, RuleSet)>>,
    pub nulls: Vec<String>,
    pub encoding: Option<String>,
    pub delimiter: Option<char>,
    pub decimal_mark: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
    pub skipped_lines: Option<u64>,
    pub batch_rows: Option<usize>,
    pub limits: Limits,
    pub progress: Option<ProgressCallback>,
}

#[derive(Clone)]
pub(super) struct Declared {
    pub fields: Fields,
    positions: HashMap<String, usize>,
}

impl Declared {
    pub fn new(fields: Fields) -> Self {
        Self {
            positions: fields.iter().map(|field| field.name().clone()).zip(0..).collect(),
            fields,
        }
    }
}

/// Why a column of the input is read, if it is.
#[derive(PartialEq)]
pub(super) enum Role<'a> {
    Declared(&'a FieldRef),
    Wanted,
    /// Only to be written out again, so nothing about it may stop the run.
    Carried,
    Skipped,
}

impl Options {
    /// The name of the column that the input calls `name`.
    pub fn column_name<'a>(&self, name: &'a str) -> Cow<'a, str> {
        if self.is_text { name.to_lowercase().into() } else { name.into() }
    }

    pub fn role(&self, name: &str) -> Role<'_> {
        let role = match (&self.declared, &self.wanted) {
            (Some(declared), _) => {
                declared.positions.get(name).map(|&at| Role::Declared(&declared.fields[at]))
            }
            (None, Some(wanted)) => wanted.contains(name).then_some(Role::Wanted),
            (None, None) => Some(Role::Wanted),
        };
        role.unwrap_or(if self.keeps_others { Role::Carried } else { Role::Skipped })
    }

    pub fn is_text_column(&self, name: &str) -> bool {
        self.text_columns.as_ref().is_some_and(|is_text| is_text(name))
    }

    /// Whether some column's type must come from the data.
    pub fn infers_types(&self) -> bool {
        self.declared.is_none() || self.keeps_others
    }

    /// Whether types that must come from the data may come from the rows so far.
    pub fn may_stream(&self) -> bool {
        self.infers_types() && self.format.is_some_and(|format| self.streamed.contains(&format))
    }

    /// The batches' schema, given the input's columns that are not skipped.
    pub fn schema(&self, mut found: Vec<FieldRef>) -> SchemaRef {
        if let Some(declared) = &self.declared {
            if !self.keeps_others {
                let mut all = declared.fields.to_vec();
                for field in found {
                    if let Some(&position) = declared.positions.get(field.name()) {
                        all[position] = field;
                    }
                }
                found = all;
            }
            let present: HashSet<String> = found.iter().map(|field| field.name().clone()).collect();
            found.extend(
                declared.fields.iter().filter(|field| !present.contains(field.name())).cloned(),
            );
        }
        Arc::new(Schema::new(found))
    }

    pub fn rows_per_batch(&self, fields: &Fields) -> usize {
        let leaves: usize = fields.iter().map(|field| count_leaves(field.data_type())).sum();
        self.batch_rows
            .unwrap_or_else(|| (BATCH_CELLS / leaves.max(1)).clamp(16, DEFAULT_BATCH_ROWS))
    }

    /// Capped so that offsets within a batch fit 32 bits.
    pub fn record_limit(&self) -> usize {
        self.limits.record_bytes.min(1 << 29)
    }
}
