//! The integration tests, as one binary to save link time.

#[cfg(feature = "io")]
mod io;
