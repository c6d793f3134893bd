//! The C interface. `include/rulejit.h` is generated from it; `docs/c.md` describes it.
//!
//! Pointers are references and boxes in the signatures, so that null is the only fault to look for.
// Exporting a name is unsafe in itself, and the header says once what every caller promises.
#![allow(unsafe_code, clippy::missing_safety_doc)]

#[cfg(panic = "abort")]
compile_error!("the C library turns panics into errors, which needs `panic = \"unwind\"`");

mod lines;
mod matches;
mod options;
mod program;
mod record;
mod reloadable;
mod report;
mod text;

use std::ffi::c_char;

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
