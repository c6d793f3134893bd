//! The commands with stages, on inputs that could be lost, altered or misread.

use serde_json::json;

use super::JSON;
use super::commands::{Folder, column};

fn with_model(statements: &str) -> Folder {
    Folder::new().with("j.wpl", JSON).with("m.oml", format!("name : m --- {statements}"))
}

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn no_output_replaces_a_file_that_the_command_uses() {
    let folder = with_model("* = take();");
    let log = folder.read("shop.log");
    for command in [
        "parse shop.wpl shop.log",
        "transform m.oml shop.log --parse shop.wpl",
        "eval shop.rules shop.log --parse shop.wpl",
    ] {
        for options in
            ["-o ./shop.log", "-o shop.wpl", "--rejects shop.log", "--rejects new -o ./new"]
        {
            let (status, _, messages) = folder.run(&format!("{command} {options}"));
            assert!(status == 2 && messages.contains("a file of its own"), "{command} {options}");
        }
    }
    assert_eq!(folder.run("eval shop.rules networks.csv -o networks.csv").0, 2);
    assert_eq!(folder.read("shop.log"), log);
}

#[test]
fn a_mask_covers_the_parts_and_letter_cases_of_its_field() {
    let folder = with_model("* = take(); --- user : privacy_keymsg user/mail : privacy_mail")
        .with(
            "log",
            r#"{"user":["ann"],"users":2}
{"user":{"n":"bob","mail":"bob@x.org"}}"#,
        )
        .with("in.csv", "USER,user.name\nann,bob\n");
    let (_, output, messages) = folder.run("transform m.oml log --parse j.wpl --privacy");
    assert_eq!(
        ["user[0]", "user/n", "user/mail", "users"].map(|name| column(&output, name)),
        [
            json!(["******", null]),
            json!([null, "******"]),
            json!([null, "b**@x.org"]),
            json!([2, null])
        ]
    );
    assert!(!messages.contains("warning"), "{messages}");
    let output = folder.run("transform m.oml in.csv --privacy").1;
    assert_eq!(output, "{\"USER\":\"******\",\"user.name\":\"******\"}\n");
}

#[test]
fn what_can_have_no_effect_is_warned_of() {
    let arms = "k = match read(n) { digit(1) => chars(a); _ => chars(b); };";
    for (statements, arguments, warning) in [
        ("* = take(); --- usre : privacy_keymsg", "in.csv --privacy", "did you mean `user`"),
        ("a = take(); --- b : privacy_keymsg", "log --parse j.wpl --privacy", "masks `b`"),
        ("* = take();", "in.csv --privacy", "no model has a privacy section"),
        (arms, "in.jsonl", "tests for digit, but the value is float"),
        ("a = read(usre);", "in.csv", "did you mean `user`"),
        ("statsu = take();", "shop.log --parse shop.wpl", "did you mean `status`"),
        (arms, "in.csv", ""),
        (arms, "log --parse j.wpl", ""),
        ("a = read(option:[who, user]); b = read(a); o = object { n = read(); };", "in.csv", ""),
    ] {
        let rows = "{\"n\":1}\n{\"n\":2.5}\n";
        let folder = with_model(statements).with("in.csv", "user,n\nann,1\n");
        let (status, _, messages) = folder
            .with("in.jsonl", rows)
            .with("log", rows)
            .run(&format!("transform m.oml {arguments}"));
        let is_right =
            messages.contains(warning) && messages.contains("warning") != warning.is_empty();
        assert!(status == 0 && is_right, "{statements}\n{messages}");
    }
}

#[test]
fn a_table_is_read_as_any_csv_file_and_keeps_long_keys_apart() {
    let folder = with_model("v = select v from t where k = read(k);")
        .with("in.jsonl", r#"{"k":"89014103211118510721"}"#);
    let table = "k; v\n89014103211118510720;a\n89014103211118510721;é\n";
    let latin: Vec<u8> = table.chars().map(|character| character as u8).collect();
    let folder = folder
        .with("a", table.replace(';', ","))
        .with("b", utf16(&format!("\u{feff}{table}")))
        .with("c", latin);
    for file in ["a", "b", "c --encoding latin1"] {
        let (_, output, messages) =
            folder.run(&format!("transform m.oml in.jsonl --table t={file}"));
        assert_eq!(output, "{\"v\":\"é\"}\n", "{messages}");
    }
}

#[test]
fn csv_cells_that_a_model_wants_as_text_are_not_altered() {
    let folder = with_model(
        "a : chars = take(); b : chars = take(); x : chars = take(c); o = object { d : chars = take(); };
         * = take(); --- e : privacy_mobile",
    );
    let folder =
        folder.with("in.csv", "a,b,c,d,e,f\n+4712345678,1.10,1e5,2024-01-02,+4712345678,1.10\n");
    let output = folder.run("transform m.oml in.csv --privacy").1;
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&output).unwrap(),
        json!({"a": "+4712345678", "b": "1.10", "x": "1e5", "o": {"d": "2024-01-02"}, "e": "+47****5678", "f": 1.1})
    );
    let folder = with_model("k = match read(n) { digit(1) => chars(one); }; n : chars = take();");
    let output = folder.with("in.csv", "n\n1\n").run("transform m.oml in.csv").1;
    assert_eq!(output, "{\"k\":\"one\",\"n\":\"1\"}\n");
}

#[test]
fn a_text_pipe_gets_a_fine_time_as_it_is_written() {
    let folder =
        with_model("u = read(t); t = read(u) | base64_encode; s = read(s) | base64_encode;")
            .with("in.csv", "t,s\n2031-01-31T13:30:00.1234567+01:00,2031-01-31T13:30:00\n");
    let (_, output, _) = folder.run("transform m.oml in.csv");
    assert_eq!(column(&output, "t"), json!(["MjAzMS0wMS0zMVQxMzozMDowMC4xMjM0NTY3KzAxOjAw"]));
    assert_eq!(column(&output, "s"), json!(["2031-01-31T13:30:00"]));
}

#[test]
fn a_parsed_id_stays_exact_among_other_kinds_of_value() {
    let ids = ["1.5", "89470000000000000011", "7", "-9223372036854775809"];
    let folder = with_model(
        "all = collect read(keys:[id, x]); is = match @id { float(1.5) => chars(y); _ => chars(n); };
         id = take() { _ : float(0.5) };",
    )
    .with("a.wpl", "package p { rule r { (auto:id) } }")
    .with("words", ids.join("\n"))
    .with("log", ids.map(|id| format!("{{\"id\":{id},\"x\":2.5}}\n")).concat());
    for engine in ["jit", "interpreter"] {
        for command in ["parse j.wpl log", "parse a.wpl words", "transform m.oml log --parse j.wpl"]
        {
            let (status, output, messages) = folder.run(&format!("{command} --engine {engine}"));
            assert_eq!((status, output.lines().count()), (0, 4), "{messages}");
            for (line, id) in output.lines().zip(ids) {
                assert!(line.contains(&format!("\"id\":{id}")), "{command}: {line}");
            }
            let is_collected = output.contains("[89470000000000000011,2.5]");
            assert_eq!(is_collected, command.starts_with("transform"), "{output}");
        }
    }
}

#[test]
fn a_declared_decimal_is_exact_or_refused_or_warned_of() {
    let numbers =
        ["12345678901234567.89", "0.5", "12345678901234567.88", "12345678901234567.9", "3"];
    let folder = with_model("* = take();")
        .with("f.wpl", "package p { rule r { (float:a) } }")
        .with("f.oml", "name : m --- b : float = take(a); a = read(b);")
        .with("s", "a: Decimal(20, 2)")
        .with("r", "rule r: a IN [12345678901234567.89, 0.5, 12345678901234567.9]")
        .with("words", numbers.join("\n"))
        .with("in.csv", format!("a\n{}\n", numbers.join("\n")))
        .with("in.jsonl", numbers.map(|a| format!("{{\"a\":{a}}}\n")).concat())
        .with("fine.jsonl", r#"{"a":12345678901234567.891}"#)
        .with("text.jsonl", r#"{"a":"12345678901234567.89"}"#);
    let eval = |input: &str| folder.run(&format!("eval r {input} --schema s"));
    for input in [
        "in.csv --transform m.oml",
        "in.jsonl --transform m.oml",
        "in.jsonl --parse j.wpl",
        "words --parse f.wpl",
        "words --parse f.wpl --transform m.oml",
    ] {
        let (_, output, messages) = eval(input);
        assert_eq!(column(&output, "matched"), json!([["r"], ["r"], [], ["r"], []]), "{messages}");
        assert!(!messages.contains("warning"), "{messages}");
    }
    for input in ["fine.jsonl --transform m.oml", "fine.jsonl --parse j.wpl"] {
        let (status, _, messages) = eval(input);
        assert!(status != 0 && messages.contains("12345678901234567.891"), "{messages}");
    }
    let (_, _, messages) = eval("text.jsonl --transform f.oml");
    assert!(messages.contains("`a` is declared as a Decimal, but is a float here"), "{messages}");
}

#[test]
fn a_log_is_decoded_and_its_first_lines_can_be_skipped() {
    let log = "{\"a\":\"é\"}\n{\"a\":\"b\"}\n";
    let marked = format!("\u{feff}{log}");
    let latin: Vec<u8> = log.chars().map(|character| character as u8).collect();
    let folder = with_model("* = take();").with("bom", &marked).with("wide", utf16(&marked));
    let folder = folder.with("bare", utf16(log)).with("latin", latin);
    for file in ["bom", "wide", "bare", "latin --encoding latin1"] {
        for command in ["parse j.wpl", "transform m.oml --parse j.wpl"] {
            assert_eq!(
                column(&folder.run(&format!("{command} {file}")).1, "a"),
                json!(["é", "b"]),
                "{file}"
            );
        }
    }
    let output = folder.run("transform m.oml wide --parse j.wpl --skip-lines 1 --origin").1;
    assert_eq!(column(&output, "_line"), json!([2]));
    assert_eq!(folder.run("transform m.oml bom --parse j.wpl --delimiter ;").0, 2);
    let mut broken = utf16(&marked);
    broken[14..16].copy_from_slice(&0xd800_u16.to_le_bytes());
    let (_, output, messages) = folder.with("broken", broken).run("parse j.wpl broken");
    assert!(column(&output, "a") == json!(["b"]) && messages.contains("rejected 1"), "{messages}");
}

#[test]
fn a_value_over_the_limit_is_told_with_its_row() {
    let rows = ["a", "b", "c", &"x".repeat(40), "e"].map(|text| format!("{{\"s\":\"{text}\"}}\n"));
    let folder = with_model(r#"t = fmt("{s}{s}{s}", @s);"#).with("in.jsonl", rows.concat());
    for (options, place) in [("", "row 3: "), (" --parse j.wpl", "line 4: ")] {
        let (status, output, messages) =
            folder.run(&format!("transform m.oml in.jsonl --max-record-bytes 100{options}"));
        assert!(status == 1 && messages.contains(place), "{messages}");
        assert_eq!(column(&output, "t"), json!(["aaa", "bbb", "ccc"]));
    }
}

#[test]
fn check_takes_a_package_or_a_model() {
    let folder = with_model("a = read(statsu);").with("bad.oml", "name : m --- a = read() | nope;");
    let folder = folder.with("bad.wpl", "package p { rule r { (nope) } }");
    for file in ["shop.wpl", "m.oml"] {
        assert_eq!(folder.run(&format!("check {file}")).1, format!("{file}: no errors\n"));
    }
    for file in ["bad.wpl", "bad.oml"] {
        let (status, _, messages) = folder.run(&format!("check {file}"));
        assert!(status == 1 && messages.contains("`nope`"), "{messages}");
    }
    for options in ["--parse shop.wpl", "networks.csv"] {
        assert_eq!(
            folder.run(&format!("check m.oml {options}")).1,
            "m.oml: no errors, 1 warning\n"
        );
    }
}

#[test]
fn without_a_parser_line_and_rule_are_ordinary_columns() {
    let row = "{\"_line\":7,\"_rule\":\"p/a\",\"n\":1}\n";
    assert_eq!(
        with_model("* = take();").with("in.jsonl", row).run("transform m.oml in.jsonl").1,
        row
    );
}
