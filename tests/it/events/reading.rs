//! JSON text on its way in, and records that have more than JSON's kinds.

use arrow_array::{Decimal128Array, Float32Array, Int64Array, StringArray};
use rulejit::*;

use super::every_way;
use crate::support::{array, batch, names};

fn schemaless(compiler: Compiler, rules: &str) -> Program {
    compiler.compile_schemaless(&RuleSet::named(rules)).unwrap()
}

#[test]
fn malformed_json_is_an_error_with_its_place_even_where_no_rule_reads() {
    let program = schemaless(Compiler::new(), "rule a: n > 0");
    for (json, place) in [
        (&br#"{"n": 1, "other": [1,,]}"#[..], "line 1, column 22"),
        (b"{\"\xc3\xa9\": 01}", "line 1, column 7"),
        (b"{\"n\":\n tru}", "line 2, column 2"),
        (br#"{"n": 1} {}"#, "column 10"),
        (b"[1]", "expected an object"),
        (b"{\"s\": \"\xff\"}", "column 8"),
        (b"", "ends too soon"),
        (br#"{"n": 1,}"#, "column 9"),
        (br#"{"s": "\x"}"#, "escape"),
    ] {
        let error = program.record().unwrap().set_json_bytes(json).unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains(place), "{error}");
    }
    let deep = format!(r#"{{"other": {}{}}}"#, "[".repeat(128), "]".repeat(128));
    assert_eq!(
        program.record().unwrap().set_json_bytes(deep.as_bytes()).unwrap_err().kind(),
        ErrorKind::Limit
    );
}

#[test]
fn a_bad_line_ends_a_stream_unless_input_is_loose() {
    let (first, second) = (b"\xef\xbb\xbf{\"n\": 1}\r\n\n", b"{\"n\":\n\xff\n{\"n\": 0}");
    let mut strict = schemaless(Compiler::new(), "rule a: n > 0").json_lines();
    assert_eq!(strict.evaluate(first).unwrap().counts(), [1]);
    assert!(strict.evaluate(second).unwrap_err().to_string().contains("line 3"));

    let mut loose = schemaless(Compiler::new().loose_input(true), "rule a: n > 0").json_lines();
    loose.evaluate(first).unwrap();
    assert_eq!(&first[loose.rows()[0].clone()], br#"{"n": 1}"#);
    assert_eq!(loose.evaluate(second).unwrap().len(), 1);
    let bad: Vec<_> =
        loose.rejects().iter().map(|bad| (bad.line, &second[bad.bytes.clone()])).collect();
    assert_eq!(bad, [(3, &b"{\"n\":"[..]), (4, b"\xff")]);
}

#[test]
fn a_field_that_never_fits_is_a_mismatch() {
    let program = schemaless(
        Compiler::new(),
        "rule a: age > 18  rule b: id == 7 OR id == '7'  rule c: absent > 1",
    );
    let mut lines = program.json_lines();
    lines.evaluate(br#"{"age": "old", "id": 8}"#).unwrap();
    let [mismatch] = &lines.mismatches()[..] else { panic!("{:?}", lines.mismatches()) };
    assert_eq!((mismatch.rule(), mismatch.is_warning()), (Some("a"), true));
    assert_eq!(
        mismatch.message(),
        "this needs a number for `age`, but the input has only Str there"
    );
    lines.evaluate(br#"{"age": 3}"#).unwrap();
    assert!(lines.mismatches().is_empty());
}

#[test]
fn a_use_of_a_choice_is_a_use_of_its_fields() {
    for (rule, mismatches) in [
        ("coalesce(a, b) > 1", 1),
        ("if(c, b, coalesce(b, a)) + 1 > 1", 1),
        ("coalesce(a, b) == 'x'", 1),
        ("coalesce(a, b) == 'x' OR coalesce(a, b) == 2", 0),
        ("coalesce(a, b) IS NULL OR coalesce(a, b) > 1", 0),
        ("coalesce(a, b) == b", 0),
    ] {
        let mut record = schemaless(Compiler::new(), &format!("rule r: {rule}")).record().unwrap();
        record.set_json_bytes(br#"{"a": "x", "b": 2, "c": true}"#).unwrap();
        assert_eq!(record.mismatches().len(), mismatches, "{rule}");
    }
}

#[test]
fn kinds_that_never_meet_are_a_mismatch() {
    let event = br#"{"text": "70", "n": 5, "m": 6, "texts": ["7"], "numbers": [70], "none": []}"#;
    for (rule, expected) in [
        (
            "text > n",
            "this compares `text` with `n`, but the input has only Str for one and a number for the other",
        ),
        (
            "texts contains 7",
            "this looks for another kind in `texts`, whose lists in the input hold only Str",
        ),
        (
            "7 IN texts",
            "this looks for another kind in `texts`, whose lists in the input hold only Str",
        ),
        (
            "text IN numbers",
            "this looks for `text` in `numbers`, but the input has only Str for one and a number in the other",
        ),
        ("7 IN n", "this needs a list for `n`, but the input has only a number there"),
        (
            "n > m AND n > absent AND n IN numbers AND text IN none AND '7' IN texts AND text contains '7'",
            "",
        ),
        ("7 IN texts OR '7' IN texts OR n IN [texts, m, numbers]", ""),
    ] {
        let mut record = schemaless(Compiler::new(), &format!("rule r: {rule}")).record().unwrap();
        record.set_json_bytes(event).unwrap();
        assert_eq!(
            record.mismatches().iter().map(|it| it.message()).collect::<String>(),
            expected,
            "{rule}"
        );
    }
}

#[test]
fn the_end_of_an_input_brings_the_warnings_that_a_schema_would() {
    for (rule, input, expected) in [
        (
            "n > 5",
            "{\"n\": 7}\n{\"n\": \"7\"}",
            "`n` has values of several kinds, and the rules take Str there as missing",
        ),
        ("n > 5 OR n == '7' OR n.m > 1", "{\"n\": 7}\n{\"n\": \"7\"}\n{\"n\": {\"m\": 1}}", ""),
        (
            "d == '2024-01-31'",
            r#"{"d": "31/01/2024"}"#,
            "`d` is compared as text, though \"31/01/2024\" looks like a date",
        ),
        ("a.b == 1", r#"{"a": 5}"#, "`a.b` is not in the input"),
        ("a.b == 1", r#"{"a": {}}"#, "`a.b` is not in the input"),
        ("a.b == 1", r#"{"a": null}"#, ""),
    ] {
        let mut lines = schemaless(Compiler::new(), &format!("rule r: {rule}")).json_lines();
        lines.evaluate(input.as_bytes()).unwrap();
        let said: String = lines.finish().unwrap().iter().map(|it| it.message()).collect();
        assert!(
            said.contains(expected) && said.is_empty() == expected.is_empty(),
            "{rule}: {said}"
        );
    }
}

#[test]
fn a_bad_line_leaves_nothing_in_the_next_row() {
    let rules = "rule text: s == 'kept'  rule number: n > 0  rule lost: s == 'lost' OR gone IS NOT NULL OR n < 0";
    let mut lines = schemaless(Compiler::new().loose_input(true), rules).json_lines();
    let kinds: [&[u8]; 5] = [
        br#"{"s":"kept"}"#,
        br#"{"s":"lost","n":-1,"gone":1,"#,
        br#"{"n":1}"#,
        b"{\"s\":\"lost\",\"gone\":\"\xff\"}",
        br#"{"s":"lost","n":-1,"s":"kept","n":2}"#,
    ];
    let buffer = kinds.repeat(100).join(&b'\n');
    assert_eq!(lines.evaluate(&buffer).unwrap().counts(), [200, 200, 0]);
    assert!(
        lines
            .rejects()
            .iter()
            .map(|bad| bad.line)
            .eq((1..=500).filter(|line| [2, 4].contains(&(line % 5))))
    );
}

#[test]
fn programs_with_a_schema_take_json_text_too() {
    let rules = RuleSet::named("rule cents: pay.amount + 0.2 == 0.3  rule late: at > '2030-01-01'");
    let lines = [
        r#"{"pay": {"amount": 0.10}, "at": "2031-01-01T00:00Z"}"#,
        r#"{"pay": null}"#,
        r#"{"at": "2029-01-01", "at": "2031-01-01"}"#,
    ];
    let declared =
        DeclaredSchema::parse("struct Pay { amount: Decimal(9, 2) }\npay: Pay?\nat: Timestamp?")
            .unwrap();
    let typed = Compiler::new().compile(&rules, &declared.to_arrow()).unwrap();
    for program in
        [typed, Compiler::new().declared_schema(declared).compile_schemaless(&rules).unwrap()]
    {
        assert_eq!(every_way(&program, &lines), ["cents late", "", "late"]);
        let error = program.json_lines().evaluate(b"{}\n{\"at\": 5}").unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains("`at`"), "{error}");
    }
}

#[test]
fn decimals_times_and_float32_keep_their_meaning() {
    let program = schemaless(
        Compiler::new(),
        "rule sum: a + b == 0.3  rule narrow: a == 0.7  rule late: a > '1970-01-01T00:00:01'",
    );
    let mut record = program.record().unwrap();
    for (a, b, expected) in [
        (Value::Decimal(10, 2), Value::Decimal(2, 1), "sum"),
        (Value::Float(0.1), Value::Float(0.2), ""),
        (Value::Decimal(3, 1), Value::Int(0), "sum"),
        (Value::Float32(0.7), Value::Missing, "narrow"),
        (Value::Timestamp(2_000_000), Value::Missing, "late"),
        (Value::Float(0.7), Value::Decimal(1, 0), "narrow"),
    ] {
        record.set_struct(&Value::Struct(vec![("a".into(), a.clone()), ("b".into(), b)])).unwrap();
        assert_eq!(
            record.evaluate().unwrap().names().collect::<Vec<_>>().join(" "),
            expected,
            "{a:?}"
        );
    }
    let cents = |digits: i128| {
        array(Decimal128Array::from(vec![digits, 0]).with_precision_and_scale(9, 2).unwrap())
    };
    for (batch, expected) in [
        (batch([("a", cents(10)), ("b", cents(20))]), ["sum", ""]),
        (batch([("a", array(Float32Array::from(vec![0.7, 0.8])))]), ["narrow", ""]),
        (
            batch([
                ("a", array(StringArray::from(vec!["1969", "1971"]))),
                ("b", array(Int64Array::from(vec![1, 2]))),
            ]),
            ["", "late"],
        ),
    ] {
        assert_eq!(names(&program, &program.evaluate(&batch).unwrap()), expected);
    }
}

#[test]
fn handles_set_fields_that_no_schema_describes() {
    let program =
        schemaless(Compiler::new(), "rule adult: user.age >= 18  rule named: user.name == 'Ada'");
    let mut record = program.record().unwrap();
    record.set_json_bytes(br#"{"user": {"age": 9, "name": "Ada"}}"#).unwrap();
    record.set(&program.field("user.age").unwrap(), 36).unwrap();
    assert!(record.evaluate().unwrap().names().eq(["adult", "named"]));
    record
        .set(&program.field("user").unwrap(), Value::Struct(vec![("age".into(), "old".into())]))
        .unwrap();
    assert_eq!((record.evaluate().unwrap().first(), record.mismatches().len()), (None, 1));
    assert_eq!(
        record.set(&program.field("user.age").unwrap(), Value::Decimal(1, 0)).unwrap_err().kind(),
        ErrorKind::Usage
    );
}

#[test]
fn threads_give_the_rows_and_the_bad_lines_of_one() {
    let line = |row: usize| match row % 1009 {
        500 => "{\"n\": oops}\n".to_owned(),
        501 => " \r\n".to_owned(),
        _ => format!("{{\"n\": {}}}\n", row * 7 % 11),
    };
    let text: String = (0..20_000).map(line).collect();
    let rules = "rule a: n > 4  rule b: n == 2";
    let program = schemaless(Compiler::new().loose_input(true), rules);
    let [mut one, mut four] = [1, 4].map(|threads| program.json_lines().threads(threads).unwrap());
    for buffer in [&text[..], &text[..text.len() / 3], "", &text] {
        let [one, four] = [&mut one, &mut four].map(|lines| {
            let lists = lines.evaluate(buffer.as_bytes()).unwrap().lists();
            let bad = lines.rejects().iter();
            let bad: Vec<_> =
                bad.map(|it| (it.line, it.bytes.clone(), it.cause.to_string())).collect();
            (lists, lines.matches().counts(), lines.rows().to_vec(), bad)
        });
        assert!(one == four);
    }
    let late = format!("{}{{\n", "{}\n".repeat(50_000));
    let mut strict = schemaless(Compiler::new(), rules).json_lines().threads(4).unwrap();
    assert!(strict.evaluate(late.as_bytes()).unwrap_err().to_string().contains("line 50001"));
}

#[test]
fn lines_keep_their_numbers_after_an_error() {
    let rules = RuleSet::named("rule a: n > 0");
    let schema = arrow_schema::Schema::empty();
    let long = format!("{{}}\nbad\n{}", "{}\n".repeat(30_000));
    for program in
        [Compiler::new().compile_schemaless(&rules), Compiler::new().compile(&rules, &schema)]
    {
        let program = program.unwrap();
        for (first, next) in [("{}\nbad\n{}\n{}\n", 5), ("{}\nbad\n\n{}", 5), (&*long, 30_003)] {
            for threads in [1, 2] {
                let mut lines = program.json_lines().threads(threads).unwrap();
                for (buffer, line) in [(first, 2), ("bad\n", next), ("bad", next + 1)] {
                    let error = lines.evaluate(buffer.as_bytes()).unwrap_err().to_string();
                    assert!(error.contains(&format!("line {line},")), "{line}: {error}");
                    assert!(lines.rows().is_empty());
                }
            }
        }
    }
}
