//! Named rules or a rule list, then optionally `%%` and rows of JSON.
#![no_main]

use rulejit::RuleSet;
use rulejit_fuzz::{check_rules, parts};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [text, rows] = parts(input);
    let rules = match text.as_bytes().first() {
        Some(b'[') => RuleSet::json(text),
        Some(b'-') => RuleSet::yaml(text),
        _ => RuleSet::named(text),
    };
    check_rules(&rules, &rows, input.len());
});
