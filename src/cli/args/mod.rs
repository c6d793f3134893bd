//! Groups of options that several subcommands share.

mod common;
mod input;
mod output;
mod rules;
mod stages;
mod threads;

pub use common::CommonArgs;
pub use input::InputArgs;
pub use output::{Destination, Format, OutputArgs};
pub use rules::RuleArgs;
pub use stages::StageArgs;
pub use threads::ThreadArgs;
