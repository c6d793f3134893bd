//! Past a limit comes a quick refusal that names it.

use arrow_schema::{DataType, Field, Schema};
use rulejit::*;

use super::{joined, wrapped};
use crate::isolated::capped;

fn limited(change: impl FnOnce(&mut Limits)) -> Limits {
    let mut limits = Limits::default();
    change(&mut limits);
    limits
}

fn schema() -> Schema {
    Schema::new(vec![Field::new("x", DataType::Int64, true), Field::new("s", DataType::Utf8, true)])
}

fn compile(limits: &Limits, rules: RuleSet) -> Result<Program> {
    Compiler::new().limits(limits.clone()).compile(&rules, &schema())
}

fn declare(limits: &Limits, text: String) -> Result<DeclaredSchema> {
    DeclaredSchema::parse_with(text, &Extensions::new(), limits)
}

fn one_rule(body: impl AsRef<str>) -> RuleSet {
    RuleSet::named(format!("rule a: {}", body.as_ref()))
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T>, limit: &str) {
    let Err(error) = outcome else { panic!("the {limit} let it pass") };
    let shown = error.to_string();
    assert!(error.kind() == ErrorKind::Limit && shown.contains(limit), "{shown:.2000}");
}

#[test]
fn the_defaults_are_those_in_the_manual() {
    let Limits { source_bytes, nesting, rules, regex_bytes, .. } = Limits::default();
    let Limits { regex_total_bytes, record_bytes, yaml_alias_values, .. } = Limits::default();
    let manual = include_str!("../../../docs/limits.md").replace(',', "");
    for (name, default) in [
        ("source_bytes", format!("{} MiB", source_bytes >> 20)),
        ("nesting", nesting.to_string()),
        ("rules", rules.to_string()),
        ("regex_bytes", format!("{} MiB", regex_bytes >> 20)),
        ("regex_total_bytes", format!("{} MiB", regex_total_bytes >> 20)),
        ("record_bytes", format!("{} MiB", record_bytes >> 20)),
        ("schema_fields", Limits::default().schema_fields.to_string()),
        ("yaml_alias_values", yaml_alias_values.to_string()),
    ] {
        assert!(manual.contains(&format!("| `{name}` | {default} |")), "{name}");
    }
}

#[test]
fn source_size() {
    capped(256, 10, || {
        let huge = Source::from("(".repeat(Limits::default().source_bytes + 1));
        for notation in [RuleSet::named, RuleSet::json, RuleSet::yaml, RuleSet::tags] {
            assert_refused(
                compile(&Limits::default(), notation(huge.clone())),
                "source size limit",
            );
        }
        assert_refused(DeclaredSchema::parse(huge.clone()), "source size limit");
        #[cfg(feature = "wpl")]
        assert_refused(wpl::Parser::new(huge), "source size limit");
        let small = limited(|limits| limits.source_bytes = 13);
        compile(&small, one_rule("x > 1")).unwrap();
        assert_refused(compile(&small, one_rule("x > 10")), "source size limit of 13");
        let built = ["a", "b", "c"].map(|name| Rule::new(name, "x > 1"));
        assert_refused(compile(&small, built.into_iter().collect()), "source size limit of 13");
    });
}

#[test]
fn nesting() {
    capped(128, 30, || {
        const DEEP: usize = 100_000;
        // Asking for more than a stack holds does not get it.
        for limits in [Limits::default(), limited(|limits| limits.nesting = usize::MAX)] {
            let metadata = wrapped(DEEP, "[", "", "]");
            for rules in [
                one_rule(wrapped(DEEP, "(", "x", ")")),
                one_rule(wrapped(DEEP, "abs(", "x", ")")),
                one_rule(format!("x IN {}", wrapped(DEEP, "[", "1", "]"))),
                one_rule(wrapped(DEEP, "NOT ", "x > 1", "")),
                one_rule(wrapped(DEEP, "- ", "x", "")),
                one_rule(wrapped(250, "x > 1 OR x > 2 AND NOT x == 1 + 2 * -abs(", "x", ")")),
                RuleSet::new().with(Rule::new("a", wrapped(DEEP, "(", "x", ")"))),
                RuleSet::tags(format!("- {}", wrapped(DEEP, "(", "s=a", ")"))),
                RuleSet::json(format!(r#"[{{"id": "a", "rule": "true", "m": {metadata}}}]"#)),
                RuleSet::yaml(wrapped(DEEP, "- ", "a", "")),
                RuleSet::yaml(format!("- {{id: a, rule: x, m: {metadata}}}")),
            ] {
                assert_refused(compile(&limits, rules), "nesting limit");
            }
            let chain = joined(5000, "\n", |n| format!("struct S{n} {{ a: S{} }}", n + 1));
            for text in [
                format!("a: {}", wrapped(DEEP, "List[", "Int", "]")),
                format!("{chain}\nstruct S5000 {{ a: Int }}\na: S0"),
            ] {
                assert_refused(declare(&limits, text), "nesting limit");
            }
        }
        let shallow = limited(|limits| limits.nesting = 2);
        compile(&shallow, one_rule("((x))")).unwrap();
        assert_refused(compile(&shallow, one_rule("(((x)))")), "nesting limit of 2");
    });
}

#[cfg(feature = "oml")]
#[test]
fn nesting_in_a_model() {
    capped(128, 20, || {
        let compile = |levels| {
            let value = wrapped(levels, "read() { _ : ", "digit(1)", " }");
            let builder = oml::Transform::builder().model(format!("name : m\n---\na = {value};"));
            builder.limits(limited(|limits| limits.nesting = usize::MAX)).compile(&schema())
        };
        assert_refused(compile(100_000), "nesting limit");
        let rows = arrow_array::record_batch!(("x", Int64, [1]), ("s", Utf8, ["a"])).unwrap();
        assert_eq!(compile(255).unwrap().apply(&rows).unwrap().batch().num_rows(), 1);
    });
}

#[test]
fn a_flood_of_brackets_is_refused_without_being_stored() {
    capped(96, 30, || {
        let flood = "(".repeat(4 << 20);
        for rules in [one_rule(&flood), RuleSet::tags(format!("- {flood}"))] {
            assert_refused(compile(&Limits::default(), rules), "nesting limit of 128");
        }
    });
}

#[test]
fn rule_count() {
    capped(128, 10, || {
        let few = limited(|limits| limits.rules = 100);
        let notations = |count: usize| {
            let entries =
                joined(count.min(5000), ",", |n| format!(r#"{{"id": {n}, "rule": "x"}}"#));
            [
                RuleSet::named(joined(count, "\n", |n| format!("rule r{n}: x"))),
                RuleSet::tags("- s=a\n".repeat(count)),
                RuleSet::json(format!("[{entries}]")),
                RuleSet::yaml(format!("[{entries}]")),
                (0..count.min(5000)).map(|n| Rule::new(n.to_string(), "x")).collect(),
            ]
        };
        notations(100).into_iter().for_each(|rules| _ = compile(&few, rules).unwrap());
        for rules in notations(101).into_iter().chain(notations(500_000)) {
            assert_refused(compile(&few, rules), "rule count limit of 100");
        }
        assert!(compile(&few, RuleSet::named("rule ".repeat(2_000_000))).is_err());
    });
}

#[test]
fn the_size_of_one_regex() {
    capped(256, 30, || {
        let matching = |pattern: &str| one_rule(format!("s matches '{pattern}'"));
        for pattern in
            ["a{1000}{1000}{1000}".to_owned(), r"\w".repeat(300_000), "a?".repeat(2 << 20)]
        {
            assert_refused(compile(&Limits::default(), matching(&pattern)), "regex size limit");
        }
        let small = limited(|limits| limits.regex_bytes = 5000);
        compile(&small, matching("[a-z]{9}")).unwrap();
        assert_refused(compile(&small, matching("[a-z]{900}")), "regex size limit of 5000");
        assert!(compile(&Limits::default(), matching(&wrapped(100_000, "(", "a", ")"))).is_err());
        compile(&Limits::default(), matching(&wrapped(40, "(?:b|(a", "c", ")*)"))).unwrap();
    });
}

#[test]
fn many_regexes_that_each_fit() {
    capped(128, 30, || {
        let limits = limited(|limits| limits.regex_total_bytes = 8 << 20);
        let pattern = |n| format!("[a-z]{{5000}}{n}");
        let rules = |count| {
            RuleSet::named(joined(count, "\n", |n| {
                format!("rule r{n}: s matches '{}'", pattern(n))
            }))
        };
        compile(&limits, rules(3)).unwrap();
        assert_refused(compile(&limits, rules(5000)), "total regex size limit of 8388608");
        let fields = joined(5000, "\n", |n| format!("f{n}: Str {{pattern: '{}'}}", pattern(n)));
        assert_refused(declare(&limits, fields), "total regex size limit");

        #[cfg(feature = "wpl")]
        {
            let rule = |n| format!("rule r{n} {{ (chars|regex_match('{}')) }}", pattern(n));
            let package = format!("package p {{ {} }}", joined(5000, "\n", rule));
            let outcome = wpl::Parser::builder().limits(limits).compile(package);
            assert_refused(outcome, "total regex size limit");
        }
    });
}

#[test]
fn many_regexes_that_each_do_not_fit() {
    capped(128, 30, || {
        let limits =
            limited(|limits| (limits.regex_bytes, limits.regex_total_bytes) = (1 << 20, 4 << 20));
        let rules = joined(20_000, "\n", |n| format!("rule r{n}: s matches 'a{{999}}{{999}}{n}'"));
        assert_refused(compile(&limits, RuleSet::named(rules)), "regex size limit");
    });
}

#[test]
fn a_schema_that_doubles_at_sixty_levels() {
    capped(64, 10, || {
        let levels = joined(60, "\n", |n| format!("struct S{n} {{ a: S{0}, b: S{0} }}", n + 1));
        let text = format!("{levels}\nstruct S60 {{ a: Int }}\na: S0");
        assert_refused(declare(&Limits::default(), text), "schema field limit");
    });
}

fn laughs() -> String {
    let level =
        |n: usize| format!("  l{}: &l{0} [{}]\n", n + 1, joined(9, ", ", |_| format!("*l{n}")));
    format!("- id: a\n  rule: x\n  l0: &l0 lol\n{}", joined(30, "", level))
}

#[test]
fn yaml_aliases() {
    capped(64, 10, || {
        assert_refused(compile(&Limits::default(), RuleSet::yaml(laughs())), "YAML alias limit");
        let rules = || RuleSet::yaml("- {id: a, rule: x, m: &m [1, 2], n: *m}");
        compile(&limited(|limits| limits.yaml_alias_values = 3), rules()).unwrap();
        let fewer = limited(|limits| limits.yaml_alias_values = 2);
        assert_refused(compile(&fewer, rules()), "YAML alias limit of 2");
    });
}

#[test]
fn a_list_built_for_each_row() {
    capped(128, 20, || {
        let length = |count| one_rule(format!("len([{}])", joined(count, ", ", |_| "x".into())));
        compile(&Limits::default(), length(256)).unwrap().record().unwrap();
        assert_refused(compile(&Limits::default(), length(100_000)), "computed list limit of 256");
    });
}

#[cfg(feature = "io")]
#[test]
fn input_records() {
    use std::io::{Cursor, Read, repeat};

    fn read(limits: Limits, name: &str, input: impl Read + Send + 'static) -> Result<()> {
        io::Reader::builder()
            .limits(limits)
            .read(name, input)?
            .try_for_each(|batch| batch.map(drop))
    }
    capped(256, 60, || {
        for (name, start) in
            [("a.csv", "s\n"), ("a.jsonl", "{\"s\": \""), ("a.json", "[{\"s\": \"")]
        {
            let long = Cursor::new(start).chain(repeat(b'a').take(64 << 20));
            assert_refused(read(Limits::default(), name, long), "record size limit");
        }
        assert_refused(
            read(Limits::default(), "a.yaml", Cursor::new(laughs())),
            "YAML alias limit",
        );
        for limits in [Limits::default(), limited(|limits| limits.nesting = usize::MAX)] {
            let object = |levels| Cursor::new(wrapped(levels, "{\"a\": ", "1", "}"));
            read(limits.clone(), "a.jsonl", object(limits.nesting.min(256))).unwrap();
            assert_refused(read(limits.clone(), "a.jsonl", object(100_000)), "nesting limit");
            let list = Cursor::new(format!("- a:\n   {}1", "- ".repeat(100_000)));
            assert_refused(read(limits, "a.yaml", list), "nesting limit");
        }
    });
}

#[test]
fn many_faults_cost_little_each() {
    capped(256, 40, || {
        const MANY: usize = 20_000;
        let long = "n".repeat(1 << 20);
        for text in [
            format!("rule {long}: {}", joined(MANY, " OR ", |_| "x == 'a'".into())),
            format!("rule {long}: true {}", "rule a: true ".repeat(MANY)),
            "rule,".repeat(5 * MANY),
            joined(MANY, "\n", |n| format!("rule r{n}: r{} AND r0", (n + 1) % MANY)),
        ] {
            let error = compile(&Limits::default(), RuleSet::named(text)).unwrap_err();
            assert!(error.to_string().len() < 8 << 20);
        }
        let tags = format!("- s: {}", joined(MANY, ", ", |n| format!("v{n}")));
        let rules = RuleSet::tags(joined(MANY, "\n", |n| format!("- s=w{n}"))).declare_tags(tags);
        assert_eq!(compile(&Limits::default(), rules).unwrap_err().diagnostics().len(), MANY);
    });
}

#[test]
fn a_fault_in_a_very_long_line_keeps_its_column() {
    let body = format!("{}x == 'é' OR {}true", "x > 1 OR ".repeat(1000), "x > 1 OR ".repeat(1000));
    let shown = compile(&Limits::default(), one_rule(body)).unwrap_err().to_string();
    assert!(shown.contains("<text>:1:9009") && shown.contains(" ^^^^^^^^"), "{shown}");
    assert!(shown.contains("x == 'é'") && shown.len() < 500, "{shown}");
}
