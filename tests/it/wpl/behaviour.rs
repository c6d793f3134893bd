//! What the corpus leaves open: columns, rejects, explanations, host steps and diagnostics.

use arrow_array::cast::AsArray;
use arrow_schema::{DataType, TimeUnit};
use rulejit::wpl::{Parser, Reason, Scratch};
use rulejit::{Engine, ErrorKind, Source};
use serde_json::{Value, json};

use super::{ENGINES, compile, fates, package, parse, printed};

#[test]
fn corners_of_the_language() {
    let year = jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::now()).year();
    for (body, line, expected) in [
        ("(json)", r#"{"_line":7,"_rule":"x"}"#, json!({"__line": 7, "__rule": "x"})),
        ("(json)", r#"{"a":1,"a":"two"}"#, json!({"a": [1, "two"]})),
        ("(json)", r#"{"\u0061\"":"\ud83d\ude00"}"#, json!({"a\"": "😀"})),
        ("(json)", r#"{"a":"\ud83d"}"#, Value::Null),
        ("(json)", r#"{"a":1e999}"#, Value::Null),
        ("(json(array@a))", r#"{"a":[{"k":1},2]}"#, json!({"a": ["{\"k\":1}", 2]})),
        ("(array/json:a)", r#"[{"k":1}, [2]]"#, json!({"a": ["{\"k\":1}", "[2]"]})),
        ("(array/digit:a\")", "\"[1]\"", json!({"a": [1]})),
        ("(json(opt(symbol)(on)@a))", r#"{"a":"off","b":1}"#, json!({"b": 1})),
        ("(kv(opt(digit)@n), kv)", "n=5ms k=v", json!({"k": "v"})),
        ("(kv(chars@m\\;), kv)", "m=a b; k=v", json!({"m": "a b", "k": "v"})),
        ("(kv(digit@n), chars:a, chars:b)\\,", "n=1,,x", json!({"n": 1, "a": "", "b": "x"})),
        ("(kvarr(digit@a:n))", "a=1, a=2", json!({"n[0]": 1, "n[1]": 2})),
        ("(kv)", "größe=1", json!({"größe": "1"})),
        ("(proto_text)", "a{b:c d{}}", json!({"a/b": "c"})),
        ("(time:t)", "2031-06-30 23:59:60", Value::Null),
        ("(time:t)", "Mar 9 14:05:59", json!({"t": format!("{year}-03-09T14:05:59")})),
        (
            "(time:t, digit:n)",
            "2031-03-09 14:05:59 -5",
            json!({"t": "2031-03-09T14:05:59", "n": -5}),
        ),
        ("(time:t, digit:n)", "2031-03-09T14:05:59 7", json!({"t": "2031-03-09T14:05:59", "n": 7})),
        ("alt(time:t, chars:d)", "2031-01-31", json!({"d": "2031-01-31"})),
        (
            "opt(time:t), (chars:d, chars:h)",
            "2031-01-31 13:30",
            json!({"d": "2031-01-31", "h": "13:30"}),
        ),
        ("(kvarr)", "id=89470000000000000011", json!({"id": "89470000000000000011"})),
        ("(auto:t)", "2031-03-09", json!({"t": "2031-03-09"})),
        ("(time_2822:t)", "9 Mar 2031 14:05 PDT", json!({"t": "2031-03-09T21:05:00"})),
        ("(float:x, chars:unit)", "2e", json!({"x": 2.0, "unit": "e"})),
        ("(*chars:w)", "a b  ", json!({"w": ["a", "b"]})),
        (
            "(chars:a), opt(digit|take(a)|chars_replace(x, y)|digit_has(1)), (_)",
            "x 2",
            json!({"a": "x"}),
        ),
        ("(chars:a|not(base64_decode()))", "?", json!({"a": "?"})),
        ("(chars:a|not(symbol(x)))", "", json!({})),
        ("(_:a, digit:n|f_has(a)) // a comment\n/* another */", "x 1", json!({"n": 1})),
    ] {
        for engine in ENGINES {
            let mut row = printed(&compile(&package(body), engine), &format!("{line}\n"))
                .pop()
                .unwrap_or_default();
            if let Some(fields) = row.as_object_mut() {
                fields.retain(|name, value| {
                    !matches!(name.as_str(), "_line" | "_rule") && !value.is_null()
                });
            }
            assert_eq!(row, expected, "{body} on {line} with {engine:?}");
        }
    }
}

#[test]
fn declared_types_are_known_before_any_input() {
    let parser = compile(
        "package p {
            rule a { (ip:at, time:when, hex:id, _:no, chars:pair, chars:pair, chars:gone|(float:x), *bool:on) }
            rule b { (chars:id, json(digit@size, array/chars@tags, _@secret, float@*_ms)) }
        }",
        Engine::Auto,
    );
    let shown = |data_type: &DataType| match data_type {
        DataType::Union(variants, _) => {
            variants.iter().map(|(_, field)| field.name().clone()).collect::<Vec<_>>().join("|")
        }
        DataType::List(element) => format!("[{}]", element.data_type()),
        other => other.to_string(),
    };
    let columns: Vec<_> = parser
        .schema()
        .fields()
        .iter()
        .map(|field| format!("{} {}", field.name(), shown(field.data_type())))
        .collect();
    let when = format!("when {}", DataType::Timestamp(TimeUnit::Microsecond, None));
    let expected = [
        "_line Int64",
        "_rule Utf8View",
        "at FixedSizeBinary(17)",
        &when,
        "id text|unsigned",
        "pair [Utf8View]",
        "x Float64",
        "on boolean|list",
        "size Int64",
        "tags [Utf8View]",
    ];
    assert_eq!(columns, expected);
    assert!(!parser.has_fixed_schema());
    assert!(parser.rules().eq(["p/a", "p/b"]));
}

#[test]
fn text_points_into_the_input_and_batches_outlive_the_scratch() {
    let parser = compile(&package("(chars:text, digit:n)"), Engine::Jit);
    let scratch = &mut Scratch::default();
    let input = b"a_piece_of_the_input 1\n".to_vec();
    let start = input.as_ptr();
    let first = parser.parse(input, 1, scratch).next().unwrap();
    assert_eq!(first.batch["text"].as_string_view().value(0).as_ptr(), start);
    let more: Vec<_> = parser.parse("other 2\n".repeat(3000).into_bytes(), 2, scratch).collect();
    assert_eq!(more.iter().map(|parsed| parsed.batch.num_rows()).collect::<Vec<_>>(), [2048, 952]);
    assert_eq!(fates([first])[0].as_ref().unwrap()["n"], "1");
}

#[test]
fn rejects_are_kept_byte_for_byte() {
    for engine in ENGINES {
        let parsed = parse(
            &compile(&package("(digit:n)"), engine),
            b"1\nx\r\n\n\xff\xfe 2\n3\r\n4\r\r\n\xc3",
        )
        .remove(0);
        let rejects: Vec<_> = parsed
            .rejects
            .iter()
            .map(|reject| (reject.line(), reject.bytes(), reject.reason()))
            .collect();
        let expected: [(u64, &[u8], Reason); 4] = [
            (2, b"x\r\n", Reason::NoMatch),
            (3, b"\n", Reason::NoMatch),
            (4, b"\xff\xfe 2\n", Reason::InvalidUtf8),
            (7, b"\xc3", Reason::InvalidUtf8),
        ];
        assert_eq!((&rejects[..], parsed.batch.num_rows()), (&expected[..], 3));
    }
}

#[test]
fn an_explanation_names_the_furthest_rule_its_field_and_the_column() {
    let text = "package web {\n  rule short { (digit:id) }\n  rule long { (ip:client, chars:user, http/status:status) }\n}";
    let parser = Parser::new(Source::new("web.wpl", text)).unwrap();
    let explanation = parser.explain("192.0.2.1 jörg 20\u{1b}[0m\r\n").unwrap();
    let expected = "no rule matches; rule web/long got to column 16
  192.0.2.1 jörg 20\\u{1b}[0m
                 ^ expected an HTTP status from 100 to 999
  at `http/status:status` (web.wpl:3:39)";
    assert_eq!(explanation.to_string(), expected);
    let other = &explanation.mismatches()[1];
    assert_eq!(
        (other.rule(), other.column(), other.expected()),
        ("web/short", 4, "the end of the line")
    );
    assert_eq!(parser.explain(b"1 \xff").unwrap().to_string(), "not valid UTF-8: byte 3 is 0xff");
    assert!(parser.explain("7").is_none());
}

#[test]
fn explanations_reach_into_formats_keys_and_pipes() {
    for (body, line, field, column, expected) in [
        ("(_, digit:n<[,]>)", "a [1x]", "digit:n<[,]>", 5, "`]`"),
        ("(chars:s\")", "\"open", "chars:s\"", 2, "`\"` further on"),
        ("(json(ip@a/b))", r#"{"a":{"b":"no"}}"#, "ip@a/b", 12, "an IP address"),
        ("(json(ip@b))", r#"{"b":"\u006eo"}"#, "ip@b", 7, "an IP address"),
        ("(json)", r#"{"a":1,}"#, "json", 8, "valid JSON"),
        ("(exact_json(@a, @b))", r#"{"a":1}"#, "@b", 7, "the key `b`"),
        (
            "(_, digit|digit_range(1, 5) )",
            "a 70",
            "digit_range(1, 5)",
            3,
            "a value that passes this function",
        ),
        ("(chars\"|(_, ip:to))", "\"a b\"", "ip:to", 4, "an IP address"),
        ("|decode/hex| (digit)", "7z", "decode/hex", 1, "UTF-8 text as pairs of hex digits"),
        ("not(digit, ip), (bool:b)", "7 x", "bool:b", 1, "`true`, `false`, `1` or `0`"),
    ] {
        let explanation = compile(&package(body), Engine::Auto).explain(line).unwrap();
        let furthest = &explanation.mismatches()[0];
        assert_eq!(
            (furthest.field(), furthest.column(), furthest.expected()),
            (field, column, expected),
            "{body}"
        );
    }
}

#[test]
fn a_host_adds_preprocess_steps() {
    let text = "package p { rule a { |plg_pipe(flip)|plg_pipe/flip|plg_pipe/ flip| (digit:n) } rule b { (chars:s) } }";
    let flip = |line: &str, out: &mut String| {
        assert_ne!(line, "panic");
        out.extend(line.chars().rev());
        line != "99"
    };
    for engine in ENGINES {
        let parser = Parser::builder().engine(engine).step("flip", flip).compile(text).unwrap();
        let values = fates(parse(&parser, "12\n99\npanic\n34"))
            .into_iter()
            .map(|fate| Ok(fate?.pop_last().unwrap().1));
        assert!(
            values.eq([Ok("21"), Ok("\"99\""), Err(Reason::StepPanicked), Ok("43")]
                .map(|fate| fate.map(String::from)))
        );
    }
    let twice = Parser::builder().step("flip", flip).step("flip", flip);
    assert_eq!(twice.compile(text).unwrap_err().kind(), ErrorKind::Conflict);
}

#[test]
fn faults_name_their_cause_and_place() {
    for (body, place, words) in [
        ("(digt:n)", "digt", "did you mean `digit`"),
        ("(chars|chars_hass(a))", "chars_hass", "did you mean `chars_has`"),
        ("(chars|f_chars_in(a))", "f_chars_in(a)", "`f_chars_in(NAME, [TEXT, ...])`"),
        ("(ip|ip_in([1.2.3]))", "1.2.3", "not an IP address"),
        ("(0*digit)", "0", "from 1 to 65535"),
        ("(digit(a))", "digit", "takes no subfields"),
        ("(symbol:s)", "symbol", "needs its text"),
        ("(chars<[>)", "<[>", "an opener and a closer"),
        ("(chars{a(b)c})", "{a(b)c}", "only the end of a pattern"),
        ("(chars|regex_match('('))", "'('", "unclosed group"),
        ("(chars\":a)", ":", "in this order"),
        ("(digit, opt(chars))", "opt", "groups do not nest"),
        ("(array/kv)", "array/kv", "cannot hold"),
    ] {
        let text = package(body);
        let error = Parser::new(&text).unwrap_err();
        assert_eq!(&text[error.diagnostics()[0].location().unwrap().bytes], place, "{error}");
        assert!(error.to_string().contains(words), "{error}");
    }
    assert_eq!(Parser::new(package("(a, b|c())")).unwrap_err().diagnostics().len(), 2);
    assert!(
        Parser::new("rule r { (digit) }").unwrap_err().to_string().contains("inside `package NAME")
    );
}

#[test]
fn threads_share_a_parser() {
    let parser = compile(&package("(kvarr)"), Engine::Jit);
    std::thread::scope(|scope| {
        for (key, mut scratch) in [("a", Scratch::default()), ("b", Scratch::default())] {
            let parser = &parser;
            scope.spawn(move || {
                let fates = fates(parser.parse(format!("{key}=1").into_bytes(), 1, &mut scratch));
                assert_eq!(fates[0].as_ref().unwrap()[key], "1");
            });
        }
    });
}

#[test]
fn lines_cost_no_allocations() {
    for (body, line) in [
        ("(ip:a, chars\"|(_, digit:n), time:t)", "::1 \"x 1\" 2031-03-09 14:05:59\n"),
        (
            "(json(ip@a, opt(digit)@b, array@l))",
            "{\"a\":\"::1\",\"b\":\"\\u00e9\",\"l\":[1],\"o\":{\"k\":[2]}}\n",
        ),
        ("some_of(kv(digit@n)), (auto{;\\s}, *_|not(regex_match(x)))", "n=1 k=v 2.5; a b\n"),
    ] {
        for engine in ENGINES {
            let (parser, scratch) = (compile(&package(body), engine), &mut Scratch::default());
            let [few, many] = [100, 600].map(|lines| {
                let input = arrow_buffer::Buffer::from(line.repeat(lines).into_bytes());
                crate::allocations::when_steady(|| {
                    let parsed = parser.parse(input.clone(), 1, scratch).next().unwrap();
                    assert_eq!(parsed.batch.num_rows(), lines);
                })
            });
            assert!(many <= few + 10, "{body} on {engine:?}: {few}, then {many}");
        }
    }
}
