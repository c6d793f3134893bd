//! What the C and Python bindings share: options by name, and batches from the Arrow C data
//! interface.

mod abi;
mod contents;
mod fields;
mod import;
mod options;

pub use abi::{ArrowArray, ArrowSchema};
pub use contents::Checks;
pub use fields::unmarked;
pub use import::Importer;
pub use options::{Options, mode_name};

use std::panic::{AssertUnwindSafe, catch_unwind};

use rulejit::{Error, ErrorKind, Result};

/// Runs `work`, and turns a panic into an error of `kind` whose message starts with `context`.
pub fn catching<T>(
    kind: ErrorKind,
    context: impl std::fmt::Display,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let owned = panic.downcast_ref::<String>().map(String::as_str);
        let message = owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Error::new(kind, format!("{context}: {message}")))
    })
}
