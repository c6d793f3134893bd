//! Rule text to syntax trees.

pub(crate) mod time;
