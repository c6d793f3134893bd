//! Runs checked rules over a batch or a record.

mod checked;
mod executable;
mod field_handle;
pub(crate) mod interpreted;
mod matches;
mod native;
mod part;
mod program;
mod record;
mod scratch;
mod settings;
mod steps;
mod verdict;

pub use checked::Output;
pub(crate) use checked::{Checked, OwnedGraph};
pub use field_handle::FieldHandle;
pub use matches::Matches;
pub use program::Program;
pub use record::Record;
pub use scratch::Scratch;
pub(crate) use settings::Settings;
pub use verdict::Verdict;
