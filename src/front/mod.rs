//! Every notation for rules, as syntax trees.

pub(crate) mod ast;
mod expr;
mod fault;
pub(crate) mod lexer;
pub(crate) mod operator;
mod precedence;
mod presets;
mod rule_list;
mod rule_set;
mod rules;
pub(crate) mod run;
pub(crate) mod tags;

#[cfg_attr(
    not(feature = "io"),
    allow(dead_code, reason = "only data files are read piece by piece")
)]
pub(crate) mod yaml;

pub use expr::{Expr, IntoExpr, call, field, list, lit, rule};
pub(crate) use fault::{Fault, stuck_at};
pub(crate) use operator::{Dialect, text_test_word};
pub use presets::Operators;
pub(crate) use rule_set::Parsed;
pub use rule_set::{Rule, RuleSet};
