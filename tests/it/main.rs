//! The integration tests, as one binary to save link time.

mod allocations;
mod analysis;
mod differential;
mod errors;
mod events;
mod extensions;
mod layers;
mod library;
mod pitfalls;
mod reload;
mod schema;
mod service;
mod steady;
mod support;
mod thread_safety;
mod values;

#[cfg(target_os = "linux")]
mod code_pages;
#[cfg(target_os = "linux")]
mod guard_pages;
#[cfg(target_os = "linux")]
mod isolated;
#[cfg(target_os = "linux")]
mod limits;

#[cfg(feature = "io")]
mod io;

#[cfg(all(feature = "io", feature = "wpl"))]
mod wpl;

#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "cli")]
mod conformance;

#[cfg(feature = "oml")]
mod oml;

#[cfg(feature = "oml")]
mod pipeline;
