//! A record's verdict is its own: the same alone, among any others, as a parsed value and as a batch's row.

use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use fastrand::Rng;
use rulejit::*;
use serde_json::{Map, Value as Json, json};

use crate::differential::rules::Writer;
use crate::differential::table::{FLOATS, TEXTS, int, pick, table};
use crate::differential::{STRATEGIES, seeds, settings, tuned};

/// A row's list, and its score as text, so that NaN equals itself.
type Answer = (Vec<usize>, String);

fn answers(matches: &Matches) -> Vec<Answer> {
    let answer = |(row, list): (usize, Option<arrow_array::ArrayRef>)| {
        let outputs = list
            .unwrap()
            .as_primitive::<UInt32Type>()
            .values()
            .iter()
            .map(|&output| output as usize)
            .collect();
        (outputs, format!("{:?}", matches.scores().map(|scores| scores.value(row))))
    };
    matches.lists().iter().enumerate().map(answer).collect()
}

fn answer(record: &mut Record) -> Answer {
    let verdict = record.evaluate().unwrap();
    (verdict.outputs().collect(), format!("{:?}", verdict.score()))
}

fn any_value(rng: &mut Rng, depth: u32) -> Json {
    match rng.u8(..if depth == 0 { 9 } else { 11 }) {
        0 => Json::Null,
        1 => rng.bool().into(),
        2 | 3 => int(rng).into(),
        4 => (int(rng) as u64).into(),
        5 => pick(rng, &FLOATS).into(),
        6..9 => pick(rng, &TEXTS).into(),
        9 => (0..rng.u8(..4)).map(|_| any_value(rng, depth - 1)).collect(),
        _ => json!({"n": any_value(rng, depth - 1), "s": any_value(rng, depth - 1)}),
    }
}

/// An object with most of `names`, each of any kind.
fn event(rng: &mut Rng, names: &[String]) -> Json {
    let mut members = Map::new();
    for name in names.iter().map(String::as_str).chain(["pair.n", "pair.s", "unread"]) {
        if rng.u8(..4) > 0 {
            members.insert(name.to_owned(), any_value(rng, 2));
        }
    }
    members.into()
}

/// As a file might have it: with a repeated key, escapes or spaces.
fn written(rng: &mut Rng, event: &Json) -> String {
    let text = event.to_string();
    match (rng.u8(..5), event.as_object().unwrap().keys().next()) {
        (0, Some(key)) => format!(r#"{{"{key}": {{"n": 1}}, {}"#, &text[1..]),
        (1, _) => text.replace("text", r"t\u0065xt").replace('é', r"\u00e9"),
        (2, _) => serde_json::to_string_pretty(event).unwrap().replace('\n', "\t"),
        _ => text,
    }
}

#[test]
fn json_means_the_same_through_every_way_in() {
    for seed in seeds(60) {
        let rng = &mut Rng::with_seed(seed);
        let is_tags = seed % 6 == 0;
        let mut writer = Writer::new(rng, false, seed % 5 == 0);
        let text = if is_tags {
            writer.tag_rules(8)
        } else {
            writer.rules(if seed % 5 == 0 { 40 } else { 6 })
        };
        let names: Vec<_> = table(rng, 0)
            .batch
            .schema()
            .fields()
            .iter()
            .map(|field| field.name().clone())
            .collect();
        let events: Vec<_> = (0..pick(rng, &[1, 40, 70])).map(|_| event(rng, &names)).collect();
        let lines: Vec<_> = events.iter().map(|event| written(rng, event)).collect();
        let (compiler, rules) = (settings(rng), RuleSet::detect(&text));
        let compile = |compiler: Compiler| {
            compiler
                .compile_schemaless(&rules)
                .unwrap_or_else(|error| panic!("{error}\nseed {seed}"))
        };

        let interpreted = compile(compiler.clone().engine(Engine::Interpreter));
        let expected =
            answers(interpreted.json_lines().evaluate(lines.join("\n").as_bytes()).unwrap());
        let native = compile(compiler.engine(Engine::Jit).tuning(tuned(&[pick(rng, &STRATEGIES)])));
        let (mut stream, mut in_pieces) = (native.json_lines(), Vec::new());
        for piece in lines.chunks(rng.usize(1..80)) {
            in_pieces.extend(answers(stream.evaluate(piece.join("\n").as_bytes()).unwrap()));
        }
        let mut record = native.record().unwrap();
        for (row, (event, line)) in events.iter().zip(&lines).enumerate() {
            let context = format!("seed {seed}\n{text}\n{line}");
            assert_eq!(in_pieces[row], expected[row], "in a file, {context}");
            record.set_json_bytes(line.as_bytes()).unwrap();
            assert_eq!(answer(&mut record), expected[row], "alone, {context}");
            record.set_json(event).unwrap();
            assert_eq!(answer(&mut record), expected[row], "as a value, {context}");
        }
    }
}

#[test]
fn a_batch_row_gets_the_verdict_of_its_values() {
    for seed in seeds(30) {
        let rng = &mut Rng::with_seed(seed);
        let text = Writer::new(rng, false, seed % 2 == 0).rules(4);
        let (table, compiler, rules) = (table(rng, 12), settings(rng), RuleSet::named(&text));
        let program =
            compiler.clone().engine(Engine::Interpreter).compile_schemaless(&rules).unwrap();
        let actual = answers(&program.evaluate(&table.batch).unwrap());
        let (schema, mut record) = (table.batch.schema(), program.record().unwrap());
        for (row, actual) in actual.iter().enumerate() {
            let members = schema
                .fields()
                .iter()
                .zip(&table.values)
                .map(|(field, column)| (field.name().into(), column[row].clone()));
            record.set_struct(&Value::Struct(members.collect())).unwrap();
            assert_eq!(answer(&mut record), *actual, "seed {seed}, row {row}\n{text}");
        }
    }
}
