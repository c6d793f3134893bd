//! Large rules that are within the limits compile and run: on both engines, for batches and for
//! single records.
//!
//! `RULEJIT_TERMS=40000` makes the long ones longer, `RULEJIT_EVERY_MODE=1` runs the slow ones in
//! every mode too, and `--nocapture` shows what each cost.

use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use arrow_array::{Int64Array, RecordBatch, StringArray};
use rulejit::*;

use super::{joined, wrapped};
use crate::isolated::{capped, cpu_seconds};
use crate::support::{array, batch};

const EVERY_MODE: &[Mode] = &[Mode::All, Mode::First, Mode::Inverse, Mode::Score];
/// For rules of one output, the other modes generate the same code as one of these.
const TWO_MODES: &[Mode] = &[Mode::All, Mode::Score];
const ONE_MODE: &[Mode] = &[Mode::All];

const XS: [i64; 8] = [-1, 0, 1, 2, 59, 60, 301, 9_000_000];

fn terms() -> usize {
    std::env::var("RULEJIT_TERMS").map_or(10_000, |count| count.parse().unwrap())
}

/// `y` is always 1, and `s` is `v` and then `x`.
fn rows() -> RecordBatch {
    batch([
        ("x", array(Int64Array::from(XS.to_vec()))),
        ("y", array(Int64Array::from(vec![1; XS.len()]))),
        ("s", array(StringArray::from_iter_values(XS.map(|x| format!("v{x}"))))),
    ])
}

type Answer = (Vec<u32>, Option<f64>);

fn answers(program: &Program) -> Vec<Answer> {
    let (matches, mut record) = (program.evaluate(&rows()).unwrap(), program.record().unwrap());
    let (lists, scores) = (matches.lists(), matches.scores());
    let answer = |(row, x): (usize, i64)| {
        let listed = lists.value(row).as_primitive::<UInt32Type>().values().to_vec();
        let score = scores.as_ref().map(|scores| scores.value(row));
        record.set_json(&serde_json::json!({"x": x, "y": 1, "s": format!("v{x}")})).unwrap();
        let verdict = record.evaluate().unwrap();
        assert!(verdict.outputs().map(|output| output as u32).eq(listed.iter().copied()));
        assert_eq!(verdict.score(), score);
        (listed, score)
    };
    XS.into_iter().enumerate().map(answer).collect()
}

/// Tells from `x` whether the last output matches.
type Holds = fn(i64) -> bool;

fn check(modes: &'static [Mode], text: String, holds: Holds) {
    check_all(modes, vec![(text, holds)]);
}

fn check_all(modes: &'static [Mode], cases: Vec<(String, Holds)>) {
    let scale = (terms() as u64).div_ceil(10_000);
    capped(512 * scale, 120 * scale, move || {
        let mut limits = Limits::default();
        limits.nesting = usize::MAX;
        let modes =
            if std::env::var_os("RULEJIT_EVERY_MODE").is_some() { EVERY_MODE } else { modes };
        for ((text, holds), &mode) in
            cases.iter().flat_map(|case| modes.iter().map(move |mode| (case, mode)))
        {
            let compiler = Compiler::new().mode(mode).threshold(1.0).limits(limits.clone());
            let [expected, actual] = [Engine::Interpreter, Engine::Jit].map(|engine| {
                let (start, rules) = (cpu_seconds(), RuleSet::detect(text));
                let program = compiler.clone().engine(engine).compile(&rules, &rows().schema());
                let (program, compiled) = (program.unwrap(), cpu_seconds());
                let (last, answers) = (program.outputs().len() as u32 - 1, answers(&program));
                let (compiling, rest) = (compiled - start, cpu_seconds() - compiled);
                eprintln!(
                    "{:40.40} {mode:?} {engine:?}: {compiling:.2} s, then {rest:.2} s",
                    text.replace('\n', " ")
                );
                if mode == Mode::All {
                    let matches: Vec<_> =
                        answers.iter().map(|answer| answer.0.contains(&last)).collect();
                    assert_eq!(matches, XS.map(holds), "{engine:?}");
                }
                answers
            });
            assert!(actual == expected, "the engines differ in {mode:?}");
        }
    });
}

fn is_small(x: i64) -> bool {
    (0..1000).contains(&x)
}

fn rule(body: String) -> String {
    format!("rule a: {body}")
}

/// `count` rules, in which `@` is the one before and `#` a number. Only the last is an output.
fn chain(count: usize, first: &str, link: &str, last: &str) -> String {
    let body =
        |text: &str, n: usize| text.replace('@', &format!("r{n}")).replace('#', &n.to_string());
    let links = joined(count, "\n", |n| format!("rule r{}: {}", n + 1, body(link, n)));
    format!("rule last (priority 1): {}\nrule r0: {first}\n{links}", body(last, count))
}

#[test]
fn ten_thousand_ors() {
    check(EVERY_MODE, rule(joined(terms(), " OR ", |n| format!("x == {n}"))), is_small);
}

#[test]
fn ten_thousand_ors_that_do_not_merge() {
    let term = |n| format!("(x == {n} AND s == 'v{n}')");
    check(TWO_MODES, rule(joined(terms(), " OR ", term)), is_small);
}

#[test]
fn a_chain_of_ten_thousand_references() {
    check(EVERY_MODE, chain(terms(), "false", "@ OR x == #", "@"), is_small);
}

#[test]
fn a_chain_in_which_every_link_is_an_output() {
    let links = joined(terms(), "\n", |n| format!("rule r{}: r{n} AND y != {}", n + 1, n + 2));
    check(ONE_MODE, format!("rule r0: x > 1\n{links}"), |x| x > 1);
}

#[test]
fn a_chain_that_keeps_growing_one_set() {
    let link = "(@ OR x == #0 OR x == #1) AND x != #1";
    check(ONE_MODE, chain(terms(), "false", link, "@"), |x| x == 0 || x == 60);
}

#[test]
fn a_chain_of_numbers() {
    check(TWO_MODES, chain(terms(), "x", "@ + y", "@ - # > 1"), |x| x > 1);
}

#[test]
fn a_graph_that_doubles_at_sixty_levels() {
    check_all(
        EVERY_MODE,
        vec![
            (chain(60, "x > 1", "(@ AND x != #) OR (@ AND y == #)", "@"), |x| x >= 60),
            (chain(60, "x", "@ + @ - @", "@ > 1"), |x| x > 1),
            (chain(60, "x > 1", "if(@, @, NOT @ AND y == 0)", "@"), |x| x > 1),
        ],
    );
}

#[test]
fn an_and_of_sixty_ors() {
    check_all(
        EVERY_MODE,
        vec![
            (rule(joined(60, " AND ", |n| format!("(x > {n} OR s == 'v{n}')"))), |x| x >= 59),
            (format!("- {}", joined(60, " & ", |n| format!("(x=60,{n} | s=v2,w{n})"))), |x| {
                x == 60 || x == 2
            }),
        ],
    );
}

#[test]
fn a_sum_of_ten_thousand_terms() {
    check(TWO_MODES, rule(joined(terms() / 2, " + ", |_| "x - y".into())), |x| x != 1);
}

#[test]
fn a_run_of_ten_thousand_tests() {
    check(ONE_MODE, rule(format!("x > 1{}", " == true".repeat(terms()))), |x| x > 1);
}

#[test]
fn a_wide_at_least() {
    let conditions = joined(terms(), ", ", |n| format!("x > {n}"));
    check(ONE_MODE, rule(format!("AT_LEAST(60, {conditions})")), |x| x >= 60);
}

#[test]
fn a_wide_at_least_of_dear_tests() {
    let conditions = joined(terms() / 4, ", ", |n| format!("s LIKE '_{n}'"));
    check(ONE_MODE, rule(format!("AT_LEAST(2, y == 1, {conditions})")), is_small);
}

#[test]
fn a_wide_coalesce() {
    let choices = joined(terms(), ", ", |n| format!("y / (x - {})", n.min(1)));
    check(EVERY_MODE, rule(format!("coalesce({choices}) > 0")), |x| x > 0);
}

#[test]
fn a_wide_max() {
    let numbers = joined(terms(), ", ", |n| format!("x - {n}"));
    check(ONE_MODE, rule(format!("max({numbers}) > 1")), |x| x > 1);
}

#[test]
fn a_wide_list_that_is_only_searched() {
    let members = joined(terms(), ", ", |n| format!("{n}"));
    check(ONE_MODE, rule(format!("x IN [y - 1, {members}]")), is_small);
}

#[test]
fn many_rules_that_negate_one_large_set() {
    let members = joined(terms(), ", ", |n| format!("{n}0"));
    let user = |n| format!("rule r{n}: if(big, 0, {}) > 0", n + 1);
    let text = format!("rule big: x IN [{members}]\n{}", joined(terms() / 4, "\n", user));
    check(ONE_MODE, text, |x| x != 0 && x != 60);
}

#[test]
fn many_rules_that_narrow_one_large_set() {
    let members = joined(2 * terms(), ", ", |n| format!("{n}0"));
    let user = |n| format!("rule r{n}: big AND x != -{n} AND s != 'w{n}'");
    let text = format!("rule big: x IN [{members}]\n{}", joined(terms() / 2, "\n", user));
    check(ONE_MODE, text, |x| x == 0 || x == 60);
}

#[test]
fn long_tag_rules() {
    check_all(
        EVERY_MODE,
        vec![
            (format!("- {}", joined(terms(), " | ", |n| format!("s=v{n}"))), is_small),
            (format!("- {}", joined(terms(), " & ", |n| format!("s!v{n}"))), |x| !is_small(x)),
            (format!("- x={}", joined(terms(), ",", |n| n.to_string())), is_small),
        ],
    );
}

#[test]
fn the_deepest_rules() {
    check_all(
        EVERY_MODE,
        vec![
            (rule(wrapped(500, "NOT ", "x > 1", "")), |x| x > 1),
            (rule(wrapped(500, "- ", "x > 1", "")), |x| x > 1),
            (rule(wrapped(256, "abs(", "x", ")")), |x| x != 0),
            (rule(wrapped(256, "if(y > 0, ", "x", ", 0)")), |x| x != 0),
            (rule(wrapped(128, "y < 0 OR y > 0 AND (", "x > 1", ")")), |x| x > 1),
            (rule(format!("{0} == {0}", wrapped(256, "[", "x", "]"))), |_| true),
            (format!("- {}", wrapped(256, "s=w | y=1 & (", "x=2", ")")), |x| x == 2),
        ],
    );
}
