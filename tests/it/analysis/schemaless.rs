//! Explanations and comparisons of records that have no schema.

use arrow_array::{StringArray, TimestampMicrosecondArray};
use rulejit::*;
use serde_json::json;

use crate::support::{array, batch, names};

const RECORDS: [&str; 9] = [
    r#"{"a.b": 1, "id": 7, "tags": ["x", "y"]}"#,
    r#"{"a": {"b": 1}, "id": "7", "tags": "xy"}"#,
    r#"{"a.b": 2, "a": {"b": 1}, "id": 7.5}"#,
    r#"{"a.b": null, "a": {"b": 1}, "id": true}"#,
    r#"{"a": "text", "id": [7], "other": 7}"#,
    r#"{"a": [], "id": 9007199254740993, "other": "7"}"#,
    r#"{"id": 1, "id": 7, "other": 7.0, "tags": {"x": 1}}"#,
    r#"{"\u0069d": "\u0037", "other": "7", "TAGS": "X"}"#,
    "{}",
];

const OLD: &str = "rule dotted: a.b == 1  rule seven: id == 7 OR id == '7'  rule same: id == other
    rule tagged: tags contains 'x'  rule bare: id  rule long: len(tags) > 1  rule none: a IS NULL";
const NEW: &str = "rule dotted: a.b >= 1  rule seven: id == 7  rule same: NOT (id != other)
    rule tagged: 'x' IN tags  rule bare: other  rule big: id > 9007199254740992";

fn compilers() -> impl Iterator<Item = Compiler> {
    let modes = [Mode::All, Mode::First, Mode::Inverse, Mode::Score].into_iter();
    modes.flat_map(|mode| {
        [(Missing::False, Engine::Jit), (Missing::Unknown, Engine::Interpreter)].map(
            |(missing, engine)| {
                Compiler::new().mode(mode).missing(missing).engine(engine).threshold(1.0)
            },
        )
    })
}

/// Each record's names and score.
fn verdicts(compiler: &Compiler, rules: &RuleSet) -> Vec<(String, Option<f64>)> {
    let program = compiler.compile_schemaless(rules).unwrap();
    let mut lines = program.json_lines();
    let matches = lines.evaluate(RECORDS.join("\n").as_bytes()).unwrap();
    let score = |row| matches.scores().map(|scores| scores.value(row));
    names(&program, matches).into_iter().enumerate().map(|(row, it)| (it, score(row))).collect()
}

#[test]
fn an_explanation_has_the_programs_verdict() {
    for compiler in compilers() {
        for rules in [OLD, NEW, "- tags=x\n- id=7\n- a.b!1"].map(RuleSet::detect) {
            let explainer = compiler.why_schemaless(&rules).unwrap();
            let explained = RECORDS.map(|record| {
                let why = explainer.json_bytes(record.as_bytes()).unwrap();
                (why.names().collect::<Vec<_>>().join(" "), why.score())
            });
            assert_eq!(explained[..], verdicts(&compiler, &rules));
        }
    }
}

#[test]
fn an_explanation_shows_what_the_record_has() {
    let why = |rules: &str, record: &str| {
        let explainer = Compiler::new().why_schemaless(&RuleSet::detect(rules)).unwrap();
        explainer.json_bytes(record.as_bytes()).map(|why| why.to_string())
    };
    let text = why("rule r: id > 1 OR a.b IS NULL OR len(tags) == 2 OR x < 1", RECORDS[1]).unwrap();
    for line in [
        r#"false      id > 1    [id = "7"]"#,
        "false      a.b IS NULL    [a.b = 1]",
        r#"true       len(tags) == 2    [len(tags) = 2, tags = "xy"]"#,
        "false      x < 1    [x is missing]",
    ] {
        assert!(text.contains(line), "{text}");
    }
    let text = why("- Colour=red", r#"{"COLOUR": "Red"}"#).unwrap();
    assert!(text.ends_with(r#"true     Colour=red    [Colour = "Red"]"#), "{text}");
    assert_eq!(why("rule r: x", "[1]").unwrap_err().kind(), ErrorKind::Input);
}

#[test]
fn a_row_or_a_struct_keeps_its_times() {
    let rules =
        RuleSet::named("rule other: land == 'SE'  rule late: at > '1970-01-01T01:00:00+01:00'");
    let explainer = Compiler::new().why_schemaless(&rules).unwrap().only(["late"]).unwrap();
    let rows = batch([
        ("at", array(TimestampMicrosecondArray::from(vec![None, Some(1_000_000)]))),
        ("land", array(StringArray::from(vec!["SE", "NO"]))),
    ]);
    assert!(explainer.row(&rows, 0).unwrap().names().eq(["other"]));
    let why = explainer.row(&rows, 1).unwrap();
    assert!(why.names().eq(["late"]));
    assert_eq!(why.to_json()["rules"][0]["tree"]["values"], json!({"at": "1970-01-01T00:00:01Z"}));
    assert_eq!(why.to_json()["rules"].as_array().unwrap().len(), 1);
    let members = Value::Struct(vec![("at".into(), Value::Timestamp(1_000_000))]);
    assert_eq!(explainer.record(&members).unwrap().to_json(), why.to_json());
    assert_eq!(explainer.record(&Value::Int(1)).unwrap_err().kind(), ErrorKind::Input);
}

#[test]
fn a_comparison_finds_the_rows_whose_verdicts_differ() {
    let [old, new] = [OLD, NEW].map(RuleSet::named);
    for compiler in compilers() {
        let (before, after) = (verdicts(&compiler, &old), verdicts(&compiler, &new));
        let mut diff = compiler.diff_schemaless(&old, &new).unwrap().samples(RECORDS.len());
        for lines in RECORDS.chunks(4) {
            assert!(diff.add_json_lines(lines.join("\n\n").as_bytes()).unwrap().is_empty());
        }
        let changes = diff.changes().list();
        let mut samples: Vec<_> = changes.iter().flat_map(|change| &change.samples).collect();
        samples.sort_by_key(|sample| sample.row);
        let found: Vec<_> = samples.iter().map(|it| (it.row as usize, it.scores)).collect();
        let changed = (0..RECORDS.len()).filter(|&row| before[row] != after[row]);
        let scores = |row: usize| Some([before[row].1?, after[row].1?]);
        assert_eq!(found, changed.map(|row| (row, scores(row))).collect::<Vec<_>>());
        assert!(!found.is_empty());
    }
}

#[test]
fn a_sample_shows_each_field_once() {
    let [old, new] = ["rule r: id == 7", "rule r: id == 7 OR id == '7' OR a.b"].map(RuleSet::named);
    let mut diff = Compiler::new().loose_input(true).diff_schemaless(&old, &new).unwrap();
    let warnings = diff.add_json_lines(b"{\"id\": 7}\nnot JSON\n{\"id\": \"7\"}").unwrap();
    assert!(warnings.len() == 1 && warnings[0].message().starts_with("line 2"), "{warnings:?}");
    let text = diff.changes().to_string();
    assert!(text.ends_with(r#"row 1: id = "7", a.b is missing"#), "{text}");
    let rows = batch([("id", array(StringArray::from(vec!["7"])))]);
    assert_eq!(diff.add(&rows, &mut Scratch::new()).unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn json_text_is_also_taken_with_a_schema() {
    let schema = batch([("land", array(StringArray::from(vec!["SE"])))]).schema();
    let [old, new] = ["rule r: land == 'SE'", "rule r: land == 'NO'"].map(RuleSet::named);
    let (compiler, record) = (Compiler::new(), br#"{"land": "NO"}"#);
    assert!(compiler.why(&new, &schema).unwrap().json_bytes(record).unwrap().names().eq(["r"]));
    let mut diff = compiler.diff(&old, &new, &schema).unwrap();
    diff.add_json_lines(record).unwrap();
    assert_eq!(diff.changes().list()[0].samples[0].values, [("land".to_owned(), json!("NO"))]);
    assert_eq!(diff.add_json_lines(br#"{"land": 1}"#).unwrap_err().kind(), ErrorKind::Input);
}
