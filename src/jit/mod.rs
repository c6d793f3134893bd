//! Plans to native code.

mod abi;

mod combine;
mod emit;
mod entry;
mod helpers;
mod host_calls;
mod lanes;
mod memory;
mod scalar;

pub(crate) use entry::{BatchCode, Outcome, RecordCode, Registers, RowRunner, RowScratch};
pub(crate) use memory::{Code, CodeBuilder, Listing};
pub(crate) use scalar::{ROOTS_A_PART, RecordOutput};
