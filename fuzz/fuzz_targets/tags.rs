//! Tag rules, then optionally `%%` and rows of JSON, then `%%` and a tags file.
#![no_main]

use rulejit::RuleSet;
use rulejit_fuzz::{check_rules, parts};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [text, rows, tags] = parts(input);
    let rules = RuleSet::tags(text);
    let rules = if tags.is_empty() { rules } else { rules.declare_tags(tags) };
    check_rules(&rules, &rows, input.len());
});
