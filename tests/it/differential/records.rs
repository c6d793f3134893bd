//! Single records under rule sets large enough for an index, with a schema and without one.

use std::sync::{Arc, Mutex};

use arrow_schema::{DataType, Field, Schema};
use fastrand::Rng;
use rulejit::*;
use serde_json::{Value as Json, json};

use super::table::pick;
use super::{seeds, settings, tuned};
use crate::allocations::when_steady;

const TUNINGS: [&str; 6] =
    ["", "automaton", "bit-vector", "inverted", "no-inverted", "no-bit-vector"];

/// Few letters, so that parts overlap and nest.
fn word(rng: &mut Rng, lengths: std::ops::Range<usize>) -> String {
    (0..rng.usize(lengths)).map(|_| pick(rng, &['a', 'b', 'c', 'B', 'é'])).collect()
}

fn test(rng: &mut Rng) -> String {
    let (text, number) = (pick(rng, &["s", "s", "t", "lower(s)"]), pick(rng, &["n", "f"]));
    let (part, other, bound) = (word(rng, 1..4), word(rng, 1..3), rng.i32(-5..40));
    let test = match rng.u8(..16) {
        0..3 => format!("{text} contains '{part}'"),
        3 => format!("{text} starts_with '{part}'"),
        4 => format!("{text} ends_with '{part}'"),
        5 => format!("{text} LIKE '{other}%{part}_%'"),
        6 => format!("t ILIKE '%{part}%{other}'"),
        7 => format!("{text} IN ['{part}', '{other}']"),
        8 | 9 => format!("labels contains '{other}'"),
        10 => format!("{number} == {bound}"),
        11 => format!("{number} BETWEEN {bound}, {}", bound + 9),
        12 => format!("{number} < {bound}.5"),
        13 => format!("{} IS NULL", pick(rng, &["s", "n", "f", "on", "labels"])),
        14 => "on".to_owned(),
        _ => format!("n - f > {bound}"),
    };
    format!("{}({test})", if rng.u8(..6) == 0 { "NOT " } else { "" })
}

fn condition(rng: &mut Rng) -> String {
    let term = |rng: &mut Rng| {
        let tests: Vec<_> = (0..pick(rng, &[1, 1, 1, 2, 4])).map(|_| test(rng)).collect();
        format!("({})", tests.join(" OR "))
    };
    (0..rng.u8(2..6)).map(|_| term(rng)).collect::<Vec<_>>().join(" AND ")
}

fn rules(rng: &mut Rng, count: usize, calls_host: bool) -> String {
    let rule = |n| {
        let condition = condition(rng);
        let body = match rng.u8(..12) {
            0 if calls_host => format!("{condition} AND note({n}) AND {}", test(rng)),
            1 if calls_host => format!("{condition} OR on AND note({n})"),
            2 => format!("if({condition}, {}, 0)", pick(rng, &["0.1", "-3", "f / 3"])),
            _ => condition,
        };
        format!("rule r{n} (priority {}): {body}\n", rng.u8(..20))
    };
    (0..count).map(rule).collect()
}

/// With `is_mixed`, a text may be a list and a list a text.
fn event(rng: &mut Rng, is_mixed: bool) -> Json {
    let mut texts = |is_list: bool| match is_list != (is_mixed && rng.u8(..5) == 0) {
        true => (0..rng.u8(..5)).map(|_| word(rng, 1..3)).collect(),
        false => Json::from(word(rng, 0..14)),
    };
    let mut event = json!({
        "s": texts(false), "t": texts(false), "labels": texts(true),
        "n": rng.i32(-5..40), "f": f64::from(rng.i32(-10..80)) / 2.0, "on": rng.bool(),
    });
    event.as_object_mut().unwrap().retain(|_, _| rng.u8(..6) > 0);
    event
}

fn compile(compiler: Compiler, text: &str, has_schema: bool) -> Program {
    let kinds = [
        ("s", DataType::Utf8),
        ("t", DataType::Utf8),
        ("labels", DataType::new_list(DataType::Utf8, true)),
        ("n", DataType::Int64),
        ("f", DataType::Float64),
        ("on", DataType::Boolean),
    ];
    let schema = Schema::new(kinds.map(|(name, kind)| Field::new(name, kind, true)).to_vec());
    let rules = RuleSet::named(text);
    if has_schema { compiler.compile(&rules, &schema) } else { compiler.compile_schemaless(&rules) }
        .unwrap()
}

#[test]
fn verdicts_and_the_order_of_host_calls_are_the_interpreters() {
    for seed in seeds(18) {
        let (rng, has_schema) = (&mut Rng::with_seed(seed), seed / 6 % 2 == 1);
        let (text, compiler) = (rules(rng, 90, true), settings(rng));
        let events: Vec<_> = (0..60).map(|_| event(rng, !has_schema)).collect();
        let calls = Arc::new(Mutex::new(Vec::new()));
        let (mut extensions, noted) = (Extensions::new(), calls.clone());
        let note = Function::new([Type::Int], Type::Bool, move |values| {
            noted.lock().unwrap().push(values[0].as_int());
            Ok(values[0].as_int().map(|rule| rule % 3 == 0).into())
        });
        extensions.function("note", note).unwrap();
        let compiler = compiler.extensions(extensions).tuning(tuned(&[TUNINGS[seed as usize % 6]]));
        let mut records = [Engine::Interpreter, Engine::Jit].map(|engine| {
            compile(compiler.clone().engine(engine), &text, has_schema).record().unwrap()
        });
        for event in &events {
            let [expected, actual] = records.each_mut().map(|record| {
                record.set_json(event).unwrap();
                let verdict = record.evaluate().unwrap();
                let listed: Vec<_> = verdict.outputs().collect();
                assert!((0..100).filter(|&output| verdict.contains(output)).eq(listed.clone()));
                (
                    listed,
                    verdict.score().map(f64::to_bits),
                    std::mem::take(&mut *calls.lock().unwrap()),
                )
            });
            assert_eq!(actual, expected, "seed {seed}, {event}\n{text}");
        }
    }
}

#[test]
fn thousands_of_rules_leave_nothing_in_the_next_verdict() {
    let text: String =
        (0..5000).map(|n| format!("rule r{n}: s contains '<{n}>' OR n == {n}\n")).collect();
    let mut record = compile(Compiler::new().mode(Mode::All), &text, true).record().unwrap();
    for (event, expected) in [
        (json!({"s": "<4999><64><64>", "n": 4096}), &[64, 4096, 4999][..]),
        (json!({"s": "<0", "n": 63}), &[63]),
        (json!({}), &[]),
    ] {
        record.set_json(&event).unwrap();
        let verdict = record.evaluate().unwrap();
        assert_eq!(verdict.outputs().collect::<Vec<_>>(), expected);
        assert_eq!((0..5000).filter(|&output| verdict.contains(output)).count(), expected.len());
    }
}

#[test]
fn an_indexed_record_allocates_nothing() {
    let rng = &mut Rng::with_seed(1);
    let text = rules(rng, 60, false);
    let lines: Vec<_> = (0..30).map(|_| event(rng, true).to_string()).collect();
    for (mode, tuning) in
        [(Mode::All, "inverted"), (Mode::First, "bit-vector"), (Mode::Score, "automaton")]
    {
        let compiler = Compiler::new().engine(Engine::Jit).mode(mode).tuning(tuned(&[tuning]));
        let mut record = compile(compiler, &text, false).record().unwrap();
        let evaluate_all = || {
            for line in &lines {
                record.set_json_bytes(line.as_bytes()).unwrap();
                record.evaluate().unwrap();
            }
        };
        assert_eq!(when_steady(evaluate_all), 0, "{mode:?}");
    }
}
