//! A WPL package, `%%`, and log lines.
#![no_main]

use rulejit_fuzz::{check_lines, parts, wpl_parsers};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [package, lines] = parts(input);
    if let Some(parsers) = wpl_parsers(&package) {
        check_lines(&parsers, lines.as_bytes());
    }
});
