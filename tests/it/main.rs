//! The integration tests, as one binary to save link time.

mod allocations;
mod differential;
mod errors;
mod extensions;
mod library;
mod pitfalls;
mod schema;
mod support;

#[cfg(feature = "io")]
mod io;

#[cfg(all(feature = "io", feature = "wpl"))]
mod wpl;

#[cfg(feature = "cli")]
mod cli;

#[cfg(feature = "oml")]
mod oml;

#[cfg(feature = "oml")]
mod pipeline;
