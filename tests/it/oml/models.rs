//! Random models and records, of every construct and type.

use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};

/// `PROPTEST_CASES` asks for a longer run.
pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |count| count.parse().unwrap());
    let rng_seed = proptest::test_runner::RngSeed::Fixed(6);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

fn one_of(choices: &'static str) -> BoxedStrategy<String> {
    select(choices.split(' ').map(str::to_owned).collect::<Vec<_>>()).boxed()
}

fn some(
    item: impl Strategy<Value = String> + 'static,
    most: usize,
    between: &'static str,
) -> BoxedStrategy<String> {
    prop::collection::vec(item, 1..=most).prop_map(move |items| items.join(between)).boxed()
}

fn name() -> BoxedStrategy<String> {
    one_of("s t n f b l o x y s t n x")
}

fn constant() -> BoxedStrategy<String> {
    one_of(
        "chars() chars(7) chars(a) digit(0) digit(7) float(0.5) float(-0.0) bool(true) ip(10.0.0.1) ip(::1) time(2025-01-02T03:04:05)",
    )
}

fn fetch() -> BoxedStrategy<String> {
    let options = some(name(), 3, ", ").prop_map(|names| format!("option:[{names}]"));
    let arguments = prop_oneof![1 => Just(String::new()), 4 => name(), 1 => one_of("/o/k /l/0 /x/s"), 2 => options];
    (one_of("read read take"), arguments)
        .prop_map(|(verb, arguments)| format!("{verb}({arguments})"))
        .boxed()
}

fn acquire() -> BoxedStrategy<String> {
    let defaulted = (fetch(), prop_oneof![fetch(), constant()])
        .prop_map(|(fetch, default)| format!("{fetch} {{ _ : {default} }}"));
    prop_oneof![fetch(), constant(), defaulted].boxed()
}

fn collect() -> BoxedStrategy<String> {
    let patterns = some(prop_oneof![4 => name(), 1 => one_of("* s* *n")], 3, ", ");
    (one_of("read take"), patterns)
        .prop_map(|(verb, patterns)| format!("collect {verb}(keys:[{patterns}])"))
        .boxed()
}

fn choice() -> BoxedStrategy<String> {
    let ranges = one_of(
        "digit(0),digit(7) chars(1),chars(a) float(-1),float(0.5) ip(10.0.0.1),ip(::1) digit(0),chars(a)",
    );
    let condition = prop_oneof![
        constant(),
        constant().prop_map(|it| format!("!{it}")),
        ranges.prop_map(|it| format!("in ({it})"))
    ]
    .boxed();
    let outcome = prop_oneof![5 => acquire(), 1 => collect()].boxed();
    let pair =
        (condition.clone(), condition.clone()).prop_map(|(a, b)| format!("({a}, {b})")).boxed();
    let sources = (fetch(), fetch()).prop_map(|(a, b)| format!("({a}, {b})")).boxed();
    let of = |sources: BoxedStrategy<String>, condition: BoxedStrategy<String>| {
        let arms = some(
            (condition, outcome.clone()).prop_map(|(test, then)| format!("{test} => {then};")),
            4,
            " ",
        );
        let otherwise = prop::option::of(outcome.clone().prop_map(|then| format!("_ => {then};")));
        (sources, arms, otherwise).prop_map(|(sources, arms, last)| {
            format!("match {sources} {{ {arms} {} }}", last.unwrap_or_default())
        })
    };
    prop_oneof![of(fetch(), condition), of(sources, pair)].boxed()
}

/// The statements of a model.
pub(crate) fn statements() -> BoxedStrategy<String> {
    let kind = || prop_oneof![2 => Just(String::new()), 1 => one_of(":chars :digit :float :bool :ip :time :array")];
    let function = one_of(
        "nth(0) get(k) get(s) to_str to_json skip_empty skip_empty ip4_to_int Time::to_ts_zone(1,ms) base64_encode base64_decode \
         html_escape html_unescape json_escape json_unescape str_escape path(ext) url(host) sxf_get(username)",
    );
    let member = (name(), kind(), acquire())
        .prop_map(|(name, kind, value)| format!("{name}{kind} = {value};"));
    let value = prop_oneof![
        4 => acquire(),
        1 => collect(),
        2 => choice(),
        2 => (fetch(), some(function, 2, " | ")).prop_map(|(source, functions)| format!("{source} | {functions}")),
        1 => (fetch(), fetch()).prop_map(|(a, b)| format!("fmt(\"{{}}-{{:>3}}\", {a}, {b})")),
        1 => some(member, 3, " ").prop_map(|members| format!("object {{ {members} }}")),
    ];
    let statement = prop_oneof![
        8 => (prop_oneof![9 => name(), 1 => one_of("_")], kind(), value).prop_map(|(name, kind, value)| format!("{name}{kind} = {value};")),
        1 => (one_of("* s* *n"), kind(), one_of("read take")).prop_map(|(name, kind, verb)| format!("{name}{kind} = {verb}();")),
    ];
    some(statement, 7, "\n")
}

/// Records in which each field has one type.
pub(crate) fn records(most: usize) -> impl Strategy<Value = Vec<Value>> {
    let texts = || {
        json!([
            "",
            "7",
            "a",
            "0.5",
            "true",
            "10.0.0.1",
            "::1",
            "2025-01-02 03:04:05",
            "YQ==",
            "http://example.com/<é>.txt"
        ])
    };
    let fields = [
        ("s", texts()),
        ("t", texts()),
        ("n", json!([0, 7, -1])),
        ("f", json!([0.5, 0.0, 7.0])),
        ("b", json!([true, false])),
        ("l", json!([[], [1], [7, 0]])),
        ("o", json!([{}, {"k": "a"}, {"k": "", "j": [1]}])),
    ];
    let field = |(name, values): (&'static str, Value)| {
        prop::option::weighted(
            0.6,
            select(values.as_array().unwrap().clone())
                .prop_map(move |value| (name.to_owned(), value)),
        )
    };
    let record =
        fields.map(field).prop_map(|fields| Value::Object(fields.into_iter().flatten().collect()));
    prop::collection::vec(record, 1..most)
}
