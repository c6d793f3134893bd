//! Lets the rules say what to read.
//!
//! The rules name some *paths*. A record's value at each is found in its JSON text or among its members,
//! and everything else is skipped. For a field that no schema describes, each use of a path is then
//! *projected* out of that value as a field with a static type.

mod columns;
mod labels;
mod lookup;
mod projector;
mod scan;
mod spans;
mod survey;
mod targets;
#[cfg(test)]
mod tests;
mod tokens;
mod tree;
mod usual;
mod values;

pub(crate) use columns::{ColumnWriter, Columns, GROUP_ROWS};
pub(crate) use lookup::{Path, has_only_json_kinds, is_flat_json};
pub(crate) use projector::Projector;
pub(crate) use scan::{ScanState, Scanner};
pub(crate) use spans::{Group, GroupMemory, PathValues};
pub(crate) use survey::Survey;
pub(crate) use targets::FieldValues;
pub(crate) use usual::LOOKAHEAD;
pub(crate) use values::{JsonFault, Numbers, parse_record};
