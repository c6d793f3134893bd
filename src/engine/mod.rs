//! Compiled programs: how they are made, run and read.

mod cache;

mod compiler;
mod explain;
mod expr;
mod field_handle;
mod hits;
mod interpreted;
mod matches;
mod native;
mod object;
mod part;
mod program;
mod record;
mod reload;
mod rule_set;
mod scratch;
mod steps;
mod tools;
mod validate;
mod verdict;

pub use cache::ProgramCache;
pub use compiler::Compiler;
pub use explain::Stages;
pub use expr::{Expr, IntoExpr, call, field, list, lit, rule};
pub use field_handle::FieldHandle;
pub use hits::Hits;
pub use matches::Matches;
pub use program::{Output, Program};
pub use record::Record;
pub use reload::{Reloadable, Version};
pub use rule_set::{Rule, RuleSet};
pub use scratch::Scratch;
pub use tools::{Diff, Explainer};
pub use verdict::Verdict;
