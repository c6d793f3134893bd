//! Rules that keep their result, but get a warning with the remedy.

use arrow_array::*;
use arrow_schema::{DataType, Field, Schema, TimeUnit};
use rulejit::{Compiler, RuleSet};

use crate::support::{array, batch};

fn schema() -> Schema {
    let time = |zone: &str| DataType::Timestamp(TimeUnit::Second, Some(zone.into()));
    let headers = DataType::Struct(vec![Field::new("x-api-key", DataType::Utf8, true)].into());
    let fields = [
        ("s", DataType::Utf8),
        ("n", DataType::Int64),
        ("m", DataType::Int64),
        ("n-1", DataType::Int64),
        ("oslo", time("Europe/Oslo")),
        ("utc", time("+00:00")),
        ("h", headers),
    ];
    Schema::new(fields.map(|(name, data_type)| Field::new(name, data_type, true)).to_vec())
}

fn warnings(rules: &RuleSet) -> Vec<String> {
    Compiler::new().check(rules, Some(&schema())).unwrap().iter().map(ToString::to_string).collect()
}

#[test]
fn each_slip_is_warned_of_once() {
    for (rules, remedy) in [
        ("rule a: s >= '2031-03-10'", "Timestamp"),
        ("rule a: '31/01/2031' < s", "Timestamp"),
        ("rule a: s < '9:30'", "time of day"),
        ("rule a: s > 'v1.10.0-rc1'", "version"),
        ("rule a: oslo < '2031-03-10 08:00'", "Europe/Oslo"),
        ("rule a: oslo IN ['2031-03-10']", "offset"),
        (r#"rule a: s == "\u0041""#, "the character itself"),
        (r"rule a: s contains 'x\u00e9'", "the character itself"),
        ("rule n: true  rule a: n AND n", "back quotes: `n`"),
        ("rule a: n-1 > 0", "`n-1`"),
    ] {
        let warnings = warnings(&RuleSet::named(rules));
        assert!(warnings.len() == 1 && warnings[0].contains(remedy), "{rules}: {warnings:?}");
    }
}

#[test]
fn their_sound_neighbours_are_not() {
    for condition in [
        "s == '2031-03-10'",
        "s > 'M'",
        "oslo < '2031-03-10T08:00Z'",
        "utc < '2031-03-10'",
        r#"s == "\\u0041""#,
        r"s matches '\u0041'",
        r"s == 'C:\users'",
        "n - 1 > 0",
        "n-m > 0",
        "`n-1` > 0",
    ] {
        let rules = RuleSet::named(format!("rule s: {condition}"));
        assert_eq!(warnings(&rules), [""; 0], "{condition}");
    }
}

#[test]
fn a_hyphen_that_causes_an_error_is_named_in_it() {
    let error = Compiler::new()
        .check(&RuleSet::named("rule a: h.x-api-key == 'k'"), Some(&schema()))
        .unwrap_err();
    assert!(error.to_string().contains("h.`x-api-key`"), "{error}");
}

#[test]
fn ordered_texts_are_judged_by_their_values_too() {
    let texts = |text| array(StringArray::from(vec![None, Some(text)]));
    let batch = batch([
        ("start", texts("2031-03-09T23:30-05:00")),
        ("release", texts("1.10")),
        ("name", texts("Ada")),
    ]);
    let rules =
        RuleSet::named("rule a: start < name  rule b: release >= '2'  rule c: start > name");
    let warnings = Compiler::new().compile(&rules, &batch.schema()).unwrap().warnings_for(&batch);
    let told: Vec<_> =
        warnings.iter().map(|warning| (warning.rule().unwrap(), warning.message())).collect();
    assert_eq!(
        told,
        [
            ("a", "this orders texts, but a value of `start` looks like a date or a time"),
            ("b", "this orders texts, but a value of `release` looks like a version"),
        ]
    );
}

#[test]
fn keys_that_look_as_if_they_had_an_effect_are_warned_of_once() {
    let list = |keys: &str| {
        RuleSet::yaml(format!(
            "- {{id: a, rule: 'true', {keys}}}\n- {{id: b, rule: 'true', {keys}}}"
        ))
    };
    for (keys, remedy) in [
        ("Priority: 1", "`priority`"),
        ("priorty: 1", "`priority`"),
        ("prio: 1", "`priority`"),
        ("enabled: false", "take such rules out"),
    ] {
        let warnings = warnings(&list(keys));
        assert!(warnings.len() == 1 && warnings[0].contains(remedy), "{keys}: {warnings:?}");
    }
    assert_eq!(
        warnings(&list("enabled: true, severity: 1, minority: 2, parity: 3, priority: 1")),
        [""; 0]
    );
    let by_key = Compiler::new().mode(rulejit::Mode::First).key("prio");
    assert!(by_key.check(&list("prio: 1"), None).unwrap().is_empty());
}
