//! Which rules a record's index takes, and how little of them a record then touches.

use arrow_schema::{DataType, Field, Schema};
use bumpalo::Bump;

use super::{RecordPlan, plan_record};
use crate::column::RecordCells;
use crate::kernels::Collector;
use crate::types::Datum;
use crate::{Compiler, Extensions, Function, Mode, Program, RuleSet, Type};

fn rules(count: usize, body: impl Fn(usize) -> String) -> RuleSet {
    RuleSet::named((0..count).map(|n| format!("rule r{n}: {}\n", body(n))).collect::<String>())
}

/// Compiled with a schema and without one.
fn programs(mode: Mode, tuning: &str, rules: &RuleSet) -> [Program; 2] {
    let kinds = [
        ("x", DataType::Int64),
        ("y", DataType::Int64),
        ("s", DataType::Utf8),
        ("t", DataType::Utf8),
    ];
    let schema = Schema::new(kinds.map(|(name, kind)| Field::new(name, kind, true)).to_vec());
    let mut extensions = Extensions::new();
    extensions
        .function("ask", Function::new([Type::Str], Type::Bool, |_| Ok(true.into())))
        .unwrap();
    let compiler =
        Compiler::new().mode(mode).extensions(extensions).tuning(tuning.parse().unwrap());
    let compiler = compiler.engine(crate::Engine::Interpreter);
    [compiler.compile(rules, &schema).unwrap(), compiler.compile_schemaless(rules).unwrap()]
}

fn plan(program: &Program) -> Option<RecordPlan> {
    let (checked, arena) = (&program.0.checked, Bump::new());
    plan_record(checked.optimized(&arena, |_, _| {}), &checked.symbols, &checked.tuning)
}

/// Takes every residual to hold.
#[derive(Default)]
struct Tally {
    candidates: std::cell::Cell<usize>,
    rules: Vec<u32>,
}

impl Collector for Tally {
    fn is_too_late(&self, _: u32) -> bool {
        self.candidates.set(self.candidates.get() + 1);
        false
    }

    fn passes(&mut self, _: usize) -> bool {
        true
    }

    fn add(&mut self, rule: u32) {
        self.rules.push(rule);
    }
}

/// Searches for a record in which `s` is `text`, `t` is `common`, and both numbers are 7005.
fn search(program: &Program, plan: &RecordPlan, text: &str) -> Tally {
    let fields = &program.0.checked.symbols.fields;
    let mut cells = RecordCells::new(fields.iter().map(|field| field.ty.kind()).collect());
    for (cell, field) in fields.iter().enumerate() {
        cells.set_copy(
            cell,
            match field.name.as_str() {
                "s" => Datum::Str(text),
                "t" => Datum::Str("common"),
                _ => Datum::Int(7005).convert(field.ty.kind()),
            },
        );
    }
    let mut tally = Tally::default();
    plan.index.search(&cells, &mut plan.index.coder.codes(), &mut tally);
    tally.rules.dedup();
    tally
}

#[test]
fn a_record_meets_only_the_rules_that_could_match() {
    let cases = [
        ("s == 'k#.'", "k700."),
        ("s contains 'k#.'", "a k700. b"),
        ("s starts_with 'k#.'", "k700. b"),
        ("lower(s) ends_with 'k#.'", "a K700."),
        ("s LIKE '%k#.%b'", "a k700. b"),
        ("s contains 'a long common part' AND s contains 'k#.'", "k700. a long common part"),
        ("t == 'common' AND (s contains 'k#.' OR s ends_with 'j#')", "j700"),
        ("x BETWEEN #0, #9 AND y > #", ""),
        ("s == 'k#.' AND x - y < #", "k700."),
        ("s == 'k#.' AND ask(t)", "k700."),
        ("if(s == 'k#.', 2.5, 0)", "k700."),
        ("if(s == 'k#.', x / 2, 0)", "k700."),
    ];
    for (body, text) in cases {
        let mode = if body.starts_with("if") { Mode::Score } else { Mode::All };
        for program in programs(mode, "", &rules(1000, |n| body.replace('#', &n.to_string()))) {
            let plan = plan(&program).unwrap_or_else(|| panic!("no index for {body}"));
            assert_eq!((plan.straight.len(), plan.unguarded.len()), (0, 0), "{body}");
            let tally = search(&program, &plan, text);
            assert_eq!(tally.rules, [700], "{body}");
            assert!(tally.candidates.get() <= 2, "{:?} candidates for {body}", tally.candidates);
        }
    }
}

#[test]
fn what_no_check_narrows_down_runs_for_every_record() {
    let body = |n| match n {
        3 => "x - y > 1".to_owned(),
        5 => "ask(s) AND s == 'a'".to_owned(),
        7 => "s == 'a' AND ask(s)".to_owned(),
        _ => format!("s starts_with 'k{n}.'"),
    };
    for program in programs(Mode::All, "", &rules(200, body)) {
        let plan = plan(&program).unwrap();
        assert_eq!([plan.straight, plan.deferred, plan.unguarded], [vec![3], vec![5, 7], vec![5]]);
    }
}

#[test]
fn tuning_forces_and_forbids_each_strategy() {
    let strategies = |count, tuning| {
        let rules = rules(count, |n| format!("x == {n} AND s contains 'k{n}.'"));
        let index = plan(&programs(Mode::All, tuning, &rules)[0])?.index;
        Some([index.vectors.is_some(), index.inverted.is_some(), !index.coder.hits.is_empty()])
    };
    assert_eq!(strategies(2, ""), None);
    assert_eq!(strategies(2, "bit-vector"), Some([true, false, false]));
    assert_eq!(strategies(2, "inverted"), Some([false, true, false]));
    assert_eq!(strategies(2, "automaton"), Some([false, true, true]));
    assert_eq!(strategies(300, ""), Some([false, true, true]));
    assert_eq!(strategies(300, "no-inverted"), Some([true, false, true]));
    assert_eq!(strategies(300, "no-automaton"), Some([true, false, false]));
    assert_eq!(strategies(300, "no-inverted,no-bit-vector"), None);
}

#[test]
fn vectors_too_large_for_every_code_are_coarse_and_still_exact() {
    let rules =
        rules(10_000, |n| format!("x BETWEEN {n}, {n} + 100 AND y BETWEEN {}, {n} + 30000", n / 2));
    let [program, _] = programs(Mode::All, "", &rules);
    let plan = plan(&program).unwrap();
    assert!(plan.index.vectors.as_ref().unwrap().dimensions.iter().any(|&(_, shift)| shift > 0));
    assert_eq!(search(&program, &plan, "").rules, (6905..=7005).collect::<Vec<_>>());
}
