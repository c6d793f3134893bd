//! A row's verdict is what it would be alone, whatever types its neighbours bring.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use rulejit::{Extensions, Function, Missing, Mode, Type};

use super::*;

const AUTO: &str = "package p { rule a { (auto:n) } }";

/// Each row's outputs and score.
fn results(
    pipeline: &Pipeline,
    lines: &[impl AsRef<str>],
    chunk_lines: usize,
) -> Vec<(Vec<u32>, Option<f64>)> {
    let outcome = Outcome::of(pipeline, lines, chunk_lines);
    let all = outcome.results.iter().filter_map(|processed| processed.matches.as_ref());
    all.flat_map(|matches| {
        let (lists, scores) = (matches.lists(), matches.scores());
        (0..matches.len()).map(move |row| {
            let outputs = lists.value(row).as_primitive::<UInt32Type>().values().to_vec();
            (outputs, scores.as_ref().map(|scores| scores.value(row)))
        })
    })
    .collect()
}

#[test]
fn a_match_survives_a_neighbour_of_another_type() {
    for (package, condition, line, neighbour) in [
        (JSON, "n == m", r#"{"n":"x","m":"x"}"#, r#"{"n":1,"m":1}"#),
        (JSON, "n == m rule other: n > 1", r#"{"n":"x","m":"x"}"#, r#"{"k":1}"#),
        (JSON, "n == 9007199254740993", r#"{"n":9007199254740993}"#, r#"{"n":1.5}"#),
        (JSON, "coalesce(n, 9007199254740993) != 9007199254740992", r#"{"k":1}"#, r#"{"n":1.5}"#),
        (JSON, "1 in [n, 1]", r#"{"k":1}"#, r#"{"n":"x"}"#),
        (AUTO, "n in ['10.0.0.0/8']", "10.1.2.3", "5"),
        (AUTO, "n in ['10.0.0.0/8']", "10.1.2.3", "2024-05-06T07:08:09Z"),
        (AUTO, "n > '2023-01-01'", "2024-05-06T07:08:09Z", "5"),
    ] {
        for engine in crate::oml::ENGINES {
            let rules = RuleSet::named(format!("rule r: {condition}"));
            let pipeline =
                parsing(package).evaluate(Compiler::new().engine(engine), rules).compile().unwrap();
            assert!(Outcome::of(&pipeline, &[neighbour, line], 2).verdicts(1)[1][0], "{condition}");
        }
    }
}

#[test]
fn a_number_is_scored_beside_a_boolean() {
    let compiler = Compiler::new().mode(Mode::Score);
    let pipeline = parsing(JSON).evaluate(compiler, RuleSet::named("rule r: n")).compile().unwrap();
    let scores = results(&pipeline, &[r#"{"n":5}"#, r#"{"n":true}"#, r#"{"n":2.5}"#], 3);
    assert_eq!(scores.iter().flat_map(|row| row.1).collect::<Vec<_>>(), [5.0, 1.0, 2.5]);
}

const RULES: [&str; 16] = [
    "n == m",
    "n == 9007199254740993",
    "n in ['10.0.0.0/8']",
    "n > '2023-01-01'",
    "n",
    "not (m > 1)",
    "n is null",
    "coalesce(m, 9) > 5",
    "coalesce(n, m) == 'x'",
    "if(n == 5, 1, m) == 1",
    "5 in [n, m]",
    "not (5 between m, 4)",
    "5 in n",
    "'x' in n",
    "len(n) > 1",
    "n + m > 2",
];

/// A name that comes twice is a list, whose elements can differ in type too.
fn lines() -> impl Strategy<Value = Vec<String>> {
    let value = select(vec!["5", "1", "1.5", "9007199254740993", "\"x\"", "\"2024\"", "true"]);
    let member =
        (select(vec!["n", "m"]), value).prop_map(|(name, value)| format!(",\"{name}\":{value}"));
    let object = prop::collection::vec(member, 0..4)
        .prop_map(|members| format!("{{\"z\":1{}}}", members.concat()));
    let plain = select(vec!["10.1.2.3", "5", "2024-05-06T07:08:09Z", "2.5", "10.1.2.3 5", "::1 1"])
        .prop_map(str::to_owned);
    prop::collection::vec(prop_oneof![3 => object, 1 => plain], 2..12)
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn each_row_has_the_result_that_it_has_alone(
        lines in lines(),
        known in select(vec!["", "rule k { (ip:n, digit:m) }", "rule k { (ip:peer, digit:m) }"]),
        conditions in prop::sample::subsequence(RULES.to_vec(), 1..5),
        mode in select(vec![Mode::All, Mode::First, Mode::Inverse, Mode::Score]),
        missing in select(vec![Missing::False, Missing::Unknown]),
        engine in prop_oneof![1 => Just(Engine::Jit), 4 => Just(Engine::Interpreter)],
    ) {
        let rules = (0..).zip(conditions).map(|(number, condition)| format!("rule r{number}: {condition}\n"));
        let compiler = Compiler::new().mode(mode).missing(missing).engine(engine);
        let stages = parsing(&format!("package p {{ rule a {{ (json) }} {known} rule b {{ (auto:n) }} }}"));
        let pipeline = stages.evaluate(compiler.loose_rules(true), RuleSet::named(rules.collect::<String>()));
        let pipeline = pipeline.compile().unwrap();
        let alone = results(&pipeline, &lines, 1);
        prop_assert!(known.is_empty() || alone.len() == lines.len());
        prop_assert_eq!(results(&pipeline, &lines, lines.len()), alone);
    }
}

/// How many programs `lines` cost, and each line's verdicts. A pure call on a constant is made once a compile.
fn compiles(package: &str, conditions: &[String], lines: &[String]) -> (usize, Vec<Vec<bool>>) {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let probe = Function::new([Type::Int], Type::Bool, move |_| {
        counter.fetch_add(1, Ordering::Relaxed);
        Ok(true.into())
    });
    let mut extensions = Extensions::new();
    extensions.function("probe", probe.pure()).unwrap();
    let rules = (0..).zip(conditions).map(|(number, it)| format!("rule r{number}: {it}\n"));
    let rules = RuleSet::named(rules.collect::<String>() + "rule counted: probe(1)");
    let compiler = Compiler::new().engine(Engine::Jit).loose_rules(true).extensions(extensions);
    let pipeline = parsing(package).evaluate(compiler, rules).threads(2).compile().unwrap();
    let per_compile = calls.load(Ordering::Relaxed);
    let verdicts = Outcome::of(&pipeline, lines, 1).verdicts(conditions.len());
    assert_eq!(Outcome::of(&pipeline, lines, 64).verdicts(conditions.len()), verdicts);
    (calls.load(Ordering::Relaxed) / per_compile, verdicts)
}

#[test]
fn no_mix_of_keys_or_kinds_compiles_again() {
    const VALUES: [&str; 6] = ["7", "7.5", "\"7\"", "true", "null", "1"];
    let conditions: Vec<_> =
        (0..6).map(|key| format!("coalesce(k{key}, 0) > 5 OR k{key} == '7'")).collect();
    let mut rng = fastrand::Rng::with_seed(1);
    let choices: Vec<[usize; 6]> = (0..300).map(|_| [(); 6].map(|()| rng.usize(..9))).collect();
    let line = |(number, choice): (usize, &[usize; 6])| {
        let member = |(key, &it)| Some(format!(",\"k{key}\":{}", VALUES.get::<usize>(it)?));
        let members: String = choice.iter().enumerate().filter_map(member).collect();
        format!("{{\"own{number}\":1{members}}}")
    };
    let lines: Vec<_> = choices.iter().enumerate().map(line).collect();
    let expected: Vec<_> = choices.iter().map(|choice| choice.map(|it| it < 3).to_vec()).collect();
    assert_eq!(compiles(JSON, &conditions, &lines), (1, expected.clone()));

    // Records that give a known name another type share one more program.
    let package = "package p { rule a { (json) } rule b { (digit:k0, digit:k1, digit:k2) } }";
    assert_eq!(compiles(package, &conditions, &lines), (2, expected));
}

#[test]
fn times_and_addresses_keep_their_types_beside_discovered_keys() {
    let package = "package p { rule a { (ip:peer, time_3339:at, json) } }";
    let conditions = ["peer IN ['10.0.0.0/8']", "at > '2024-05-06T08:00:00+02:00'", "k == 1"];
    let lines = [
        r#"10.1.2.3 2024-05-06T07:08:09Z {"k":1}"#,
        r#"11.1.2.3 2024-05-06T05:08:09Z {"k":"1"}"#,
        r#"10.1.2.3 2024-05-06T05:08:09Z {"j":1}"#,
    ];
    let (programs, verdicts) =
        compiles(package, &conditions.map(String::from), &lines.map(String::from));
    assert_eq!(programs, 1);
    assert_eq!(verdicts, [[true, true, true], [false, false, false], [true, false, false]]);
}
