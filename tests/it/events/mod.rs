//! Rules without a schema, on records as they come.

mod cache;
mod differential;
mod reading;

use rulejit::{Compiler, Engine, Missing, Mode, Program, RuleSet};

use crate::support::names;

/// Each line's names, on which both engines and every way in must agree.
#[track_caller]
fn listed(compiler: &Compiler, rules: &RuleSet, lines: &[&str]) -> Vec<String> {
    let on = |engine| {
        every_way(&compiler.clone().engine(engine).compile_schemaless(rules).unwrap(), lines)
    };
    let interpreted = on(Engine::Interpreter);
    assert_eq!(on(Engine::Jit), interpreted);
    interpreted
}

#[track_caller]
fn every_way(program: &Program, lines: &[&str]) -> Vec<String> {
    let together =
        names(program, program.json_lines().evaluate(lines.join("\n").as_bytes()).unwrap());
    let mut record = program.record().unwrap();
    let alone = |line: &&str| {
        record.set_json_bytes(line.as_bytes()).unwrap();
        record.evaluate().unwrap().names().collect::<Vec<_>>().join(" ")
    };
    assert_eq!(lines.iter().map(alone).collect::<Vec<_>>(), together);
    together
}

/// A letter for each of `values` of the field `x`: `T`, `F`, or `U` where `condition` is unknown.
#[track_caller]
fn truths(condition: &str, values: &[&str]) -> String {
    let rules = RuleSet::named(format!("rule T: {condition}\nrule F: NOT T\nrule U: T IS NULL"));
    let lines: Vec<_> = values
        .iter()
        .map(|value| format!(r#"{{"x": {value}, "seven": 7, "word": "a"}}"#))
        .collect();
    let lines: Vec<_> = lines.iter().map(String::as_str).collect();
    listed(&Compiler::new().mode(Mode::All).missing(Missing::Unknown), &rules, &lines).concat()
}

#[test]
fn each_value_is_tested_as_what_it_is() {
    let values = ["7", "7.5", r#""7""#, r#""a""#, "true", r#"["a", 7]"#, r#"{"a": 1}"#, "null"];
    for (condition, expected) in [
        ("x == 7", "TFUUUUUU"),
        ("x == 7 OR x == '7'", "TUTUUUUU"),
        ("x IN [7, 'a']", "TUUTUUUU"),
        ("x NOT IN [1, 2]", "TTUUUUUU"),
        ("x == seven", "TFUUUUUU"),
        ("x >= word", "UUFTUUUU"),
        ("x AND true", "UUUUTUUU"),
        ("x IS NULL", "FFFFFFFT"),
        ("x contains 'a'", "UUFTUTUU"),
        ("x contains 7", "UUUUUTUU"),
        ("x contains word", "UUFTUTUU"),
        ("len(x) == 2", "UUFFUTUU"),
        ("seven IN x", "UUUUUTUU"),
        ("7 IN [x]", "TFUUUTUU"),
        ("x % 2 == 1", "TFUUUUUU"),
        ("x * 2 == 15", "FTUUUUUU"),
        ("x / 2 == 3.5", "TFUUUUUU"),
        ("max(x, seven) > 7", "FTFFFFFF"),
        ("coalesce(x, 'z') == 'z'", "TTFFTTTT"),
        ("coalesce(x, seven) == 7", "TFTTTTTT"),
        ("coalesce(x, absent, seven) == 7", "TFTTTTTT"),
        ("coalesce(if(true, x, absent), word) == 'a'", "TTFTTTTT"),
        ("x.a == 1", "UUUUUUTU"),
        ("x == ['a', 7]", "UUUUUTUU"),
        ("upper(x) == 'A'", "UUFTUUUU"),
    ] {
        assert_eq!(truths(condition, &values), expected, "{condition}");
    }
}

#[test]
fn whole_numbers_stay_exact_beside_floats() {
    let values =
        ["9007199254740993", "9007199254740992", "0.5", "89470000000000000011", "1e300", "NaN"];
    for (condition, expected) in [
        ("x == 9007199254740993", "TFFFFU"),
        ("x > 9007199254740992", "TFFTTU"),
        ("x IN [0.5, 89470000000000000011]", "FFTTFU"),
        ("x NOT IN [9007199254740993]", "FTTTTU"),
        ("x % 2 == 1", "TFFTFU"),
        ("x * 1024 > 0", "UUTTTU"),
        ("x == x + 1", "FFFFTU"),
        ("x == 9007199254740992.0", "FTFFFU"),
    ] {
        assert_eq!(truths(condition, &values), expected, "{condition}");
    }
    assert_eq!(truths("-x > 0", &["-9223372036854775808", "-9223372036854775809"]), "UT");
}

#[test]
fn a_test_that_does_not_fit_is_false_where_missing_is() {
    let rules = RuleSet::named(
        "rule other: x NOT IN [1, 2]  rule differs: x != 1  rule bare: x  rule off: bare == false",
    );
    let lines = [r#"{"x": 3}"#, r#"{"x": "3"}"#, r#"{"x": true}"#, r#"{"x": 0}"#];
    assert_eq!(
        listed(&Compiler::new(), &rules, &lines),
        ["other differs bare off", "off", "bare", "other differs off"]
    );
}

#[test]
fn a_dotted_key_counts_where_it_has_a_value() {
    let rules = RuleSet::named("rule one: a.b.c == 1  rule quoted: `a.b`.c == 1");
    let cases = [
        (r#"{"a": {"b": {"c": 1}}}"#, "one"),
        (r#"{"a.b.c": 1}"#, "one quoted"),
        (r#"{"a.b": {"c": 1}}"#, "one quoted"),
        (r#"{"a": {"b.c": 1}}"#, "one"),
        (r#"{"a": {"b": {"c": 1}}, "a.b.c": 2}"#, ""),
        (r#"{"a.b.c": null, "a": {"b.c": 1}}"#, "one"),
        (r#"{"a.b": 5, "a": {"b": {"c": 1}}}"#, "one"),
        (r#"{"a": {"b": {"c": 1}}, "a": {}}"#, ""),
        (r#"{"a": [], "\u0061.b.c": 1}"#, "one quoted"),
    ];
    assert_eq!(
        listed(&Compiler::new(), &rules, &cases.map(|case| case.0)),
        cases.map(|case| case.1)
    );
}

#[test]
fn tags_ignore_letter_case_and_keep_a_number_as_written() {
    let rules = RuleSet::tags("- colour=red\n- size=1.50\n- colour!red\n- a.b=x");
    let lines = [
        r#"{"Colour": ["RED", "blue"], "size": 1.50}"#,
        r#"{"colour": "blue", "size": 1.5, "A": {"B": "X"}}"#,
        r#"{"colour": "blue", "COLOUR": "red"}"#,
        "{}",
    ];
    assert_eq!(listed(&Compiler::new(), &rules, &lines), ["1 2", "3 4", "1", ""]);
}
