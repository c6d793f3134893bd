//! Each pass, text in and text out.

use arrow_schema::{DataType, Field, Schema};

use super::Pass;
use crate::{Compiler, Missing, RuleSet, Tuning};

/// The IR after `pass`, with the passes in `off` switched off.
fn after(pass: &str, off: &[Pass], rules: &str) -> String {
    let types = [
        ("x", DataType::Int64),
        ("y", DataType::Int64),
        ("f", DataType::Float64),
        ("s", DataType::Utf8),
    ];
    let flags = ["a", "b", "c", "d", "e", "g"].map(|name| (name, DataType::Boolean));
    let schema = Schema::new(
        types
            .into_iter()
            .chain(flags)
            .map(|(name, kind)| Field::new(name, kind, true))
            .collect::<Vec<_>>(),
    );
    let mut tuning = Tuning::default();
    tuning.disabled_passes = off.to_vec();
    let compiler = Compiler::new().missing(Missing::Unknown).tuning(tuning);
    let explanation = compiler.explain(&RuleSet::named(rules), &schema).unwrap();
    let section =
        explanation.sections().find(|(title, _)| title.strip_prefix("IR after ") == Some(pass));
    section.map_or("(off)", |(_, text)| text.trim_end()).replace(" is true", "?")
}

#[track_caller]
fn assert_rewrites(pass: &str, cases: &[(&str, &str)]) {
    for (condition, expected) in cases {
        assert_eq!(after(pass, &[], &format!("rule r: {condition}")), *expected, "{condition}");
    }
}

#[test]
fn two_valued_pushes_questions_down_to_the_tests() {
    assert_rewrites(
        "two-valued",
        &[
            ("NOT (x > 1 AND a)", "r: ((x > 1) is false) or (a is false)"),
            ("NOT AT_LEAST(1, a, b, c)", "r: at_least_3(a is false, b is false, c is false)"),
            ("x NOT IN [1, 2, 4]", "r: x in {..0, 3, 5..}"),
            ("(NOT a) IS NULL", "r: if(a is false, true, if(a?, false, missing)) is null"),
        ],
    );
}

#[test]
fn share_merges_equal_work_across_rules_in_any_order() {
    let rules = "rule p: x + y > 1 AND a rule q: a AND x + y > 1 rule r: x + y > 1.0";
    assert_eq!(
        after("share", &[], rules),
        "%1 = x + y\n%2 = ((%1 > 1)?) and (a?)\np: %2\nq: %2\nr: (%1 > 1.0)?"
    );
}

#[test]
fn fold_computes_constants() {
    assert_rewrites(
        "fold",
        &[
            ("x > 2 * 3 + len('ab')", "r: x in {9..}"),
            ("1 < 2.5 OR a", "r: true"),
            ("x + 1 / 0 > 0 OR a", "r: a?"),
            ("if(false, x, coalesce(3, y)) == x", "r: x in {3}"),
            ("if(a, 2.5, 0)", "r: a?"),
            ("AT_LEAST(2, true, a, b)", "r: (a?) or (b?)"),
        ],
    );
}

#[test]
fn fold_merges_the_tests_of_one_value() {
    assert_rewrites(
        "fold",
        &[
            ("x > 1 AND a AND x <= 7.5 AND x != 4", "r: (a?) and (x in {2..3, 5..7})"),
            ("x == 1 OR x == 2 OR x IS NULL", "r: x in {1..2} or missing"),
            ("f >= 0.5 AND f <= 2", "r: f in {0.5..2.0}"),
            ("s IN ['p', 'q'] AND s != 'q'", "r: s in {\"p\"}"),
            ("s != 'p' OR s != 'q'", "r: s outside {}"),
        ],
    );
}

#[test]
fn fold_finds_contradictions_but_respects_missing_values() {
    assert_rewrites(
        "fold",
        &[
            ("x > 5 AND a AND x < 3", "r: false"),
            ("x == 0.5", "r: false"),
            ("x > 5 OR x <= 5", "r: x in {..}"),
            ("x > 5 OR x <= 5 OR x IS NULL", "r: true"),
            ("f > 5 OR f <= 5 OR f IS NULL", "r: (f is null) or (f in {..})"),
        ],
    );
}

#[test]
fn fold_classes_patterns() {
    assert_rewrites(
        "fold",
        &[
            ("s LIKE 'ab'", "r: s in {\"ab\"}"),
            ("s LIKE 'ab%'", "r: (s starts_with \"ab\")?"),
            ("s ILIKE '%AB%%'", "r: (fold_case(s) contains \"ab\")?"),
            ("s LIKE 'a_%'", "r: (s like \"a_%\")?"),
        ],
    );
}

#[test]
fn dnf_distributes_absorbs_and_factors() {
    assert_rewrites(
        "dnf",
        &[
            ("a OR a AND b", "r: a?"),
            ("a AND b AND c OR a AND d", "r: (a?) and ((d?) or ((b?) and (c?)))"),
            ("(a OR b) AND (a OR c)", "r: (a?) or ((b?) and (c?))"),
        ],
    );
    assert_eq!(
        after("fold again", &[], "rule r: (x < 1 OR a) AND x > 5 OR b"),
        "r: (b?) or ((a?) and (x in {6..}))"
    );
}

#[test]
fn dnf_keeps_the_tree_over_budget() {
    let rules = "rule r: (a OR b) AND (c OR d) AND (e OR g)";
    assert_eq!(after("dnf", &[], rules), after("fold", &[], rules));
}

#[test]
fn each_pass_can_be_switched_off() {
    let rules = "rule p: x > 1 AND x > 2 rule q: x > 1 AND x > 2";
    assert_eq!(after("fold", &[Pass::Share], rules), "p: x in {3..}\nq: x in {3..}");
    assert_eq!(after("dnf", &[Pass::Fold], rules), "%1 = ((x > 1)?) and ((x > 2)?)\np: %1\nq: %1");
    assert_eq!(after("dnf", &[Pass::Dnf], rules), "(off)");
}
