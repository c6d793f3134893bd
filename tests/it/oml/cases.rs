//! The corpus in cases.jsonl, through the binary. A case's `source` says whether its expected values
//! were recorded from wp-oml or are model-labelled from the language's description.

use std::process::Command;

use serde_json::Value;

/// A null equals an absent key, and 1 equals 1.0.
fn same(expected: &Value, actual: &Value) -> bool {
    match (expected, actual) {
        (Value::Object(one), Value::Object(other)) => {
            one.keys().chain(other.keys()).all(|key| same(&expected[key], &actual[key]))
        }
        (Value::Array(one), Value::Array(other)) => {
            one.len() == other.len() && one.iter().zip(other).all(|(one, other)| same(one, other))
        }
        _ if expected.is_f64() => expected.as_f64() == actual.as_f64(),
        _ => expected == actual,
    }
}

fn texts(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str)
}

fn passes_every_case(engine: &str) {
    let mut faults = Vec::new();
    for line in include_str!("cases.jsonl").lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in case["files"].as_object().unwrap() {
            std::fs::write(folder.path().join(name), text.as_str().unwrap()).unwrap();
        }
        let mut command = Command::new(env!("CARGO_BIN_EXE_rulejit"));
        command.args(texts(&case["args"])).args(["--engine", engine]).env_remove("OML_SQL_STRICT");
        let done = command.current_dir(&folder).output().unwrap();
        let (output, messages) =
            (String::from_utf8_lossy(&done.stdout), String::from_utf8_lossy(&done.stderr));
        let passes = if case["error"].is_array() {
            done.status.code() == Some(1)
                && texts(&case["error"]).all(|word| messages.contains(word))
        } else {
            let records = output.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
            done.status.success() && same(&case["expect"], &records.collect())
        };
        if !passes {
            faults.push(format!("{}\n{output}{messages}", case["id"]));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn the_jit_passes_every_case() {
    passes_every_case("jit");
}

#[test]
fn the_interpreter_passes_every_case() {
    passes_every_case("interpreter");
}
