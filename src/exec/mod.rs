//! Runs checked rules over a batch or a record.

mod checked;
mod described;
mod executable;
mod field_handle;
pub(crate) mod interpreted;
mod json_lines;
mod matches;
mod native;
mod open_batch;
mod open_field;
mod part;
mod program;
mod record;
mod record_cells;
mod record_evaluator;
mod record_indexed;
mod record_input;
mod rule_bits;
mod sample;
mod scratch;
mod settings;
mod steps;
mod variants;
mod verdict;
mod whole_input;

pub use checked::Output;
pub(crate) use checked::{Checked, OwnedGraph};
pub use field_handle::FieldHandle;
pub use json_lines::{BadLine, JsonLines};
pub use matches::Matches;
pub use program::Program;
pub use record::Record;
pub use scratch::Scratch;
pub(crate) use settings::Settings;
pub use verdict::Verdict;
pub(crate) use whole_input::WholeInput;
