//! Rule text to syntax trees.

pub(crate) mod rule_list;
pub(crate) mod time;
pub(crate) mod yaml;
