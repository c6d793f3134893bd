//! A rule engine that compiles rules to native code over Arrow record batches.

mod diagnostic;
mod jit;
mod syntax;

#[cfg(feature = "io")]
pub mod io;

#[cfg(feature = "oml")]
pub mod oml;

#[cfg(feature = "wpl")]
pub mod wpl;

pub use diagnostic::{Diagnostic, Error, ErrorKind, Location, Result, Source};
pub use settings::{Engine, Limits};

mod settings;
