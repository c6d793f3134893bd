//! The integration tests, as one binary to save link time.

#[cfg(feature = "io")]
mod io;

#[cfg(all(feature = "io", feature = "wpl"))]
mod wpl;

#[cfg(feature = "cli")]
mod cli;
