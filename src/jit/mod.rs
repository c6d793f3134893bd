//! Plans to native code.

mod memory;

pub(crate) use memory::{Code, CodeBuilder};
