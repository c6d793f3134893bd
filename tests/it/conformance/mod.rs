//! Black-box cases, run through the binary on both engines.
//!
//! A suite has one case a line. `files` are written to an empty folder, in which `args` are run. The
//! run must then give the lines in `expect`, or exactly `stdout`, or a refusal that names each word
//! in `error`; `warning` lists words that a warning must have. A case's `source` names the
//! implementation that its expected values were recorded from, or is `spec` where they are
//! model-labelled from the language's description.

use std::process::{Command, Output};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::Value;

/// A null equals an absent key, 1 equals 1.0, and `_line` and `_rule` count only where they are expected.
fn same(expected: &Value, actual: &Value) -> bool {
    match (expected, actual) {
        (Value::Object(one), Value::Object(other)) => {
            let extra = other.keys().filter(|key| !matches!(key.as_str(), "_line" | "_rule"));
            one.keys().chain(extra).all(|key| same(&expected[key], &actual[key]))
        }
        (Value::Array(one), Value::Array(other)) => {
            one.len() == other.len() && one.iter().zip(other).all(|(one, other)| same(one, other))
        }
        (Value::Number(one), Value::Number(other)) if one.is_f64() || other.is_f64() => {
            let (one, other) = (one.as_f64().unwrap(), other.as_f64().unwrap());
            (one - other).abs() <= 1e-12 * one.abs()
        }
        _ => expected == actual,
    }
}

fn texts(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str)
}

fn run(case: &Value, engine: &str) -> Output {
    let folder = tempfile::tempdir().unwrap();
    for (name, contents) in case["files"].as_object().unwrap() {
        let bytes = match contents.as_str() {
            Some(text) => text.into(),
            None => STANDARD.decode(contents["base64"].as_str().unwrap()).unwrap(),
        };
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    Command::new(env!("CARGO_BIN_EXE_rulejit"))
        .args(texts(&case["args"]))
        .args(["--engine", engine, "--format", "jsonl"])
        .env_remove("OML_SQL_STRICT")
        .current_dir(&folder)
        .output()
        .unwrap()
}

fn passes(case: &Value, done: &Output) -> bool {
    let messages = String::from_utf8_lossy(&done.stderr);
    if case["error"].is_array() {
        let is_named = |word: &str| messages.to_lowercase().contains(&word.to_lowercase());
        return done.status.code() == Some(1)
            && !messages.is_empty()
            && texts(&case["error"]).all(is_named);
    }
    let is_warned = !case["warning"].is_array()
        || texts(&case["warning"]).chain(["warning"]).all(|word| messages.contains(word));
    let output = String::from_utf8_lossy(&done.stdout);
    let is_expected = match case["stdout"].as_str() {
        Some(exactly) => output == exactly,
        None => (output.lines().map(serde_json::from_str::<Value>))
            .collect::<Result<Value, _>>()
            .is_ok_and(|lines| same(&case["expect"], &lines)),
    };
    done.status.success() && is_warned && is_expected
}

fn assert_passes(suite: &str) {
    let mut faults = Vec::new();
    assert!(!suite.is_empty());
    for line in suite.lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        for engine in ["jit", "interpreter"] {
            let done = run(&case, engine);
            if !passes(&case, &done) {
                let shown = [done.stdout, done.stderr].concat();
                let shown = String::from_utf8_lossy(&shown);
                faults.push(format!("{} on the {engine}:\n{shown}", case["id"]));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

macro_rules! suites {
    ($($test:ident: $file:literal),* $(,)?) => {$(
        #[test]
        fn $test() {
            assert_passes(include_str!($file));
        }
    )*};
}

suites! {
        events: "events.jsonl",
    extensions: "extensions.jsonl",
    named_rules: "named-rules.jsonl",
    oml: "oml.jsonl",
    rule_lists: "rule-lists.jsonl",
    tag_rules: "tag-rules.jsonl",
        values: "values.jsonl",
    wpl: "wpl.jsonl",
}

#[test]
fn a_wrong_expectation_fails() {
    let mut case = serde_json::json!({
        "files": {"r.rules": "rule big: n > 1", "in.csv": "n\n2\n"},
        "args": ["eval", "r.rules", "in.csv"],
        "expect": [{"row": 0, "matched": ["big"]}],
    });
    let done = run(&case, "jit");
    assert!(passes(&case, &done));
    for (key, wrong) in [("expect", "[]"), ("warning", "[]"), ("error", "[]"), ("stdout", "\"\"")] {
        let right = std::mem::replace(&mut case[key], wrong.parse().unwrap());
        assert!(!passes(&case, &done), "{key}");
        case[key] = right;
    }
}
