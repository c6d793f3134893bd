//! Settings for compiling.

use std::ffi::c_char;

use rulejit::Source;
use rulejit_bindings::Options;

use crate::report::{RulejitReport, guarded};
use crate::text::{required, string};

/// Settings for `rulejit_compile`, which copies them.
#[derive(Debug, Default)]
pub struct RulejitOptions(pub(crate) Options);

/// The default settings.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_options_new() -> Box<RulejitOptions> {
    Box::default()
}

/// Sets an option, such as "mode" to "first". After an error nothing has changed.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn rulejit_options_set(
    options: Option<&mut RulejitOptions>,
    name: *const c_char,
    value: *const c_char,
) -> Option<Box<RulejitReport>> {
    guarded(|| {
        // SAFETY: the header asks for C strings.
        let (name, value) = unsafe { (string(name, "name")?, string(value, "value")?) };
        required(options, "options")?.0.set(name, &Source::new(format!("<{name}>"), value))
    })
}

/// Frees the settings.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_options_free(options: Option<Box<RulejitOptions>>) {
    drop(options);
}
