//! Tools for rule authors: why a row got its verdict, what is wrong with rules whatever the row,
//! and what an edit changes.

pub(crate) mod diff;
pub(crate) mod findings;
mod open_record;
mod shown;
mod stages;
mod subject;
pub(crate) mod why;

pub use diff::Diff;
pub use stages::Stages;
pub use why::Explainer;
