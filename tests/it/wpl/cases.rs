//! The corpus in cases.jsonl. A case's `source` says whether its expected values were recorded from
//! wp-lang or are model-labelled from the language's description.

use rulejit::wpl::Parser;
use serde_json::Value;

use super::{ENGINES, printed};

/// A null equals an absent key, and `_line` and `_rule` count only where they are expected.
fn same(expected: &Value, actual: &Value) -> bool {
    match (expected, actual) {
        (Value::Object(one), Value::Object(other)) => {
            let extra = other.keys().filter(|key| !matches!(key.as_str(), "_line" | "_rule"));
            one.keys().chain(extra).all(|key| same(&expected[key], &actual[key]))
        }
        (Value::Array(one), Value::Array(other)) => {
            one.len() == other.len() && one.iter().zip(other).all(|(one, other)| same(one, other))
        }
        _ if expected.is_f64() => expected.as_f64() == actual.as_f64(),
        _ => expected == actual,
    }
}

#[test]
fn both_engines_pass_every_case() {
    let mut faults = Vec::new();
    for line in include_str!("cases.jsonl").lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        let text = |key: &str| case[key].as_str().unwrap();
        for engine in ENGINES {
            let fault = match (
                Parser::builder().engine(engine).compile(text("package")),
                case["error"].as_array(),
            ) {
                (Ok(parser), None) => {
                    let rows = Value::Array(printed(&parser, text("input")));
                    (!same(&case["expect"], &rows))
                        .then(|| format!("expected {}, got {rows}", case["expect"]))
                }
                (Ok(_), Some(_)) => Some("it was not refused".into()),
                (Err(error), None) => Some(error.to_string()),
                (Err(error), Some(words)) => {
                    let first = &error.diagnostics()[0];
                    let is_named =
                        words.iter().all(|word| first.message().contains(word.as_str().unwrap()));
                    (!is_named || first.location().is_none()).then(|| error.to_string())
                }
            };
            faults.extend(fault.map(|fault| format!("{} on {engine:?}: {fault}", text("id"))));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
