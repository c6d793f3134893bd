use std::sync::atomic::Ordering;

use arrow_array::*;
use fastrand::Rng;
use rulejit::*;
use serde_json::{Value as Json, json};

use crate::differential::rules::Writer;
use crate::differential::table::table;
use crate::differential::{host, seeds, settings};
use crate::support::{array, batch, names};

fn people() -> RecordBatch {
    batch([
        ("age", array(Int64Array::from(vec![Some(34), None]))),
        ("land", array(StringArray::from(vec!["NO", "\u{1b}[2J\u{9b}"]))),
        ("vip", array(BooleanArray::from(vec![None, Some(true)]))),
    ])
}

fn why(compiler: &Compiler, rules: &str, row: usize) -> Why {
    compiler.why(&RuleSet::detect(rules), &people().schema()).unwrap().row(&people(), row).unwrap()
}

#[test]
fn the_text_has_each_test_as_written_with_its_values() {
    let rules = "
        rule adult: age >= 18
        rule unused: age == 0
        rule rest (priority 9): AT_LEAST(1, vip, (age + 1) * 2 >
            if(land == 'NO', 60, 99))
        rule deny (priority 0): lower(land) IN ['kp'] OR NOT adult
        rule allow (priority 5): adult AND age BETWEEN 30, 40";
    insta::assert_snapshot!(why(&Compiler::new(), rules, 0));
    let second = why(&Compiler::new().missing(Missing::Unknown), rules, 1).to_string();
    assert!(second.contains("unknown  age >= 18    [age is missing]"), "{second}");
    assert!(!second.contains(|next: char| next.is_control() && next != '\n'));
}

#[test]
fn a_float32_is_shown_as_it_is_spelt() {
    let rows = batch([("risk", array(Float32Array::from(vec![0.7])))]);
    let [old, new] = ["rule r: risk > 0.5", "rule r: risk > 0.9"].map(RuleSet::named);
    let why = Compiler::new().why(&old, &rows.schema()).unwrap().row(&rows, 0).unwrap();
    assert!(why.to_string().ends_with("[risk = 0.7]"), "{why}");
    let mut diff = Compiler::new().diff(&old, &new, &rows.schema()).unwrap();
    diff.add(&rows, &mut Scratch::new()).unwrap();
    assert!(diff.changes().to_string().ends_with("row 0: risk = 0.7"), "{}", diff.changes());
}

#[test]
fn json_has_the_same_tree() {
    assert_eq!(
        why(&Compiler::new().mode(Mode::Score), "rule half: age / 4 rule n: NOT vip", 0).to_json(),
        json!({"score": 9.5, "matched": [], "rules": [
            {"name": "half", "priority": null, "output": true, "matches": true,
             "tree": {"kind": "value", "text": "age / 4", "outcome": 8.5, "values": {"age": 34}}},
            {"name": "n", "priority": null, "output": true, "matches": true,
             "tree": {"kind": "not", "text": "not", "outcome": true,
                      "parts": [{"kind": "field", "text": "vip", "outcome": null}]}},
        ]})
    );
    let tags = why(&Compiler::new(), "- LAND=no,se | size!big", 0).to_json();
    assert_eq!(
        tags["rules"][0]["tree"]["parts"],
        json!([
            {"kind": "test", "text": "LAND=no,se", "outcome": true, "values": {"land": "NO"}},
            {"kind": "test", "text": "size!big", "outcome": false, "values": {"size": null}},
        ])
    );
}

#[test]
fn deep_references_and_long_chains_stay_linear() {
    let doubling: String = (0..60).map(|n| format!("rule d{}: d{n} AND d{n}\n", n + 1)).collect();
    let report = why(
        &Compiler::new(),
        &format!("rule d0: age > 1 {doubling} rule top (priority 0): d60"),
        0,
    );
    assert!(report.names().eq(["top"]));
    assert_eq!(report.to_string().lines().count(), 1 + 2 * 3 + 60 * 5);

    let chain: String = (0..10_000).map(|n| format!("rule c{}: NOT c{n}\n", n + 1)).collect();
    let report = why(
        &Compiler::new(),
        &format!("rule c0: age > 1 {chain} rule top (priority 0): c10000"),
        0,
    );
    assert!(report.names().eq(["top"]) && report.to_string().len() < 1_000_000);

    let long = format!(
        "rule sum: age{} > 0 rule same: vip{}",
        " + age".repeat(10_000),
        " == true".repeat(10_000)
    );
    let report = why(&Compiler::new(), &long, 0);
    assert!(report.names().eq(["sum"]) && report.to_json().to_string().len() < 100_000);
}

#[test]
fn only_the_chosen_rules_and_the_chosen_row_matter() {
    let rules = RuleSet::named("rule a: age > 1 rule b: a rule c: vip");
    let compiler =
        Compiler::new().declared_schema(DeclaredSchema::parse("age: Int\nvip: Bool?").unwrap());
    let explainer = || compiler.why(&rules, &people().schema()).unwrap();
    let report = explainer().only(["b"]).unwrap().row(&people(), 0).unwrap().to_json();
    assert!(report["rules"].as_array().unwrap().iter().map(|rule| &rule["name"]).eq(["b", "a"]));
    assert_eq!(explainer().row(&people(), 1).unwrap_err().violation().unwrap().row(), 1);
    assert_eq!(explainer().row(&people(), 2).unwrap_err().kind(), ErrorKind::Usage);
    assert_eq!(explainer().only(["z"]).unwrap_err().kind(), ErrorKind::Name);
}

/// An AND or OR is true exactly if its parts say so.
fn check_logic(tree: &Json) {
    let parts = tree["parts"].as_array().map_or(&[][..], Vec::as_slice);
    let outcomes: Option<Vec<_>> =
        parts.iter().map(|part| Some(part.get("outcome")? == true)).collect();
    match (tree["kind"].as_str().unwrap(), tree.get("outcome"), outcomes) {
        ("and", Some(outcome), Some(parts)) => {
            assert_eq!(outcome == true, !parts.contains(&false), "{tree}")
        }
        ("or", Some(outcome), Some(parts)) => {
            assert_eq!(outcome == true, parts.contains(&true), "{tree}")
        }
        _ => {}
    }
    parts.iter().for_each(check_logic);
}

#[test]
fn it_agrees_with_evaluation_and_calls_the_host_no_more() {
    for seed in seeds(60) {
        let rng = &mut Rng::with_seed(seed);
        let text = Writer::new(rng, seed % 2 == 0, false).rules(5);
        let ((extensions, calls), rows) = (host(), table(rng, 8).batch);
        let (compiler, rules) = (settings(rng).extensions(extensions), RuleSet::named(&text));
        let program = compiler.compile(&rules, &rows.schema()).unwrap();
        let explainer = compiler.why(&rules, &rows.schema()).unwrap();
        for row in 0..rows.num_rows() {
            let matches = program.evaluate(&rows.slice(row, 1));
            let needed_calls = calls.swap(0, Ordering::Relaxed);
            let why = explainer.row(&rows, row);
            let made_calls = calls.swap(0, Ordering::Relaxed);
            assert_eq!(why.is_ok(), matches.is_ok(), "seed {seed}\n{text}");
            let (Ok(why), Ok(matches)) = (why, matches) else { continue };
            assert_eq!(made_calls, needed_calls, "seed {seed}\n{text}");
            assert_eq!(
                why.names().collect::<Vec<_>>().join(" "),
                names(&program, &matches)[0],
                "seed {seed}"
            );
            assert_eq!(
                format!("{:?}", why.score()),
                format!("{:?}", matches.scores().map(|scores| scores.value(0)))
            );
            why.to_json()["rules"]
                .as_array()
                .unwrap()
                .iter()
                .for_each(|rule| check_logic(&rule["tree"]));
        }
    }
}
