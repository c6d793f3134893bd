//! What the conformance cases leave out: odd names, Arrow layouts, limits and diagnostics.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Int32Type, Int64Type};
use arrow_array::*;
use rulejit::oml::Transform;
use rulejit::{ErrorKind, Limits};
use serde_json::json;

use super::*;

#[test]
fn keywords_and_type_names_can_name_fields() {
    let model =
        "match = read(); read = read(take); object, in = take(); ip = read(option:[select, pipe]);
        time = fmt(\"{collect}\", @collect); 名字 = read(name);";
    let input =
        json!([{"match": 1, "take": 2, "object": 3, "in": 4, "pipe": 5, "collect": 6, "name": 7}]);
    let output =
        json!([{"match": 1, "read": 2, "object": 3, "in": 4, "ip": 5, "time": "6", "名字": 7}]);
    assert_eq!(run(model, input), output);
}

#[test]
fn constants_keep_what_looks_like_syntax() {
    let model = r#"a = chars(it's); b = chars("x) # y"); c = chars("a" and "b"); d = chars('\d\\\''); e = chars (;|{);"#;
    let output =
        json!([{"a": "it's", "b": "x) # y", "c": "\"a\" and \"b\"", "d": "\\d\\'", "e": ";|{"}]);
    assert_eq!(run(model, json!([{"k": 1}])), output);
}

#[test]
fn a_placeholder_names_the_field_that_was_fetched() {
    let model = r#"named = fmt("{a}|{b}", read(option:[a, b])); either = fmt("[{:é^5}]", read(option:[a, b]));"#;
    let output =
        json!([{"named": "北|", "either": "[éé北éé]"}, {"named": "|yz", "either": "[éyzéé]"}]);
    assert_eq!(run(model, json!([{"a": "北", "b": "x"}, {"b": "yz"}])), output);
}

#[test]
fn arrays_and_objects_of_different_types_are_unified_inside() {
    let input = json!([{"a": [1], "p": {"x": 1}}, {"b": ["z"], "q": {"x": 0.5, "y": true}}]);
    let output = json!([{"l": ["1"], "o": {"x": 1.0}, "t": "[1]"}, {"l": ["z"], "o": {"x": 0.5, "y": true}, "t": "{x=0.5, y=true}"}]);
    assert_eq!(
        run("l = read(option:[a, b]); o = read(option:[p, q]); t = read(option:[a, q]);", input),
        output
    );
}

#[test]
fn a_path_also_finds_the_name_that_wpl_gives_a_json_leaf() {
    let input = json!([{"a/b[0]": 1}, {"a": {"b": [2]}}]);
    assert_eq!(
        run("x = read(/a/b/[0]); y = read(a/b[0]);", input),
        json!([{"x": 1, "y": 1}, {"x": 2, "y": 2}])
    );
}

#[test]
fn addresses_order_by_number_and_family() {
    let model = "ip : ip = read(); net = match @ip {
        in (ip(10.0.0.9), ip(10.0.0.100)) => chars(four); in (ip(::1), ip(::ffff)) => chars(six); };";
    let input =
        json!([{"ip": "10.0.0.10"}, {"ip": "10.0.0.101"}, {"ip": "::a"}, {"ip": "0.0.0.2"}]);
    let nets: Vec<_> =
        run(model, input).as_array().unwrap().iter().map(|record| record["net"].clone()).collect();
    assert_eq!(json!(nets), json!(["four", null, "six", null]));
}

#[test]
fn failed_conversions_are_counted_by_target() {
    let batch = batch_of(&json!([{"s": "1"}, {"s": "inf"}, {"s": "1e999"}, {"s": "0.5"}, {}]));
    let transform = builder("n : digit = read(s); o = object { f : float = read(s); };")
        .compile(batch.schema_ref());
    let output = transform.unwrap().apply(&batch).unwrap();
    assert_eq!(output.failed_conversions().collect::<Vec<_>>(), [("n", 3), ("f", 2)]);
}

#[test]
fn renamed_and_passed_on_fields_are_not_copied() {
    let batch = batch_of(
        &json!([{"a": "some text", "b": 1, "c": [1], "d": "more"}, {"a": "", "d": "text"}]),
    );
    let transform = builder("x = take(a); y = take(option:[d]); * = take();")
        .compile(batch.schema_ref())
        .unwrap();
    let output = transform.apply(&batch).unwrap().into_batch();
    for (before, after) in [("a", "x"), ("b", "b"), ("c", "c"), ("d", "y")] {
        let start =
            |batch: &RecordBatch, name| batch[name].to_data().buffers().last().unwrap().as_ptr();
        assert_eq!(start(&batch, before), start(&output, after), "{after}");
    }
    assert!(output.column_by_name("a").is_none());
}

#[test]
fn other_arrow_types_are_read_as_the_nearest() {
    let dictionary = DictionaryArray::<Int32Type>::new(
        vec![1, 0].into(),
        Arc::new(StringArray::from(vec![None, Some("x")])),
    );
    let zoned = TimestampNanosecondArray::from(vec![1_500_000_000, 0]).with_timezone("+02:00");
    let columns: [(&str, ArrayRef); 8] = [
        ("small", Arc::new(Int8Array::from(vec![-1, 2]))),
        ("huge", Arc::new(UInt64Array::from(vec![u64::MAX, 2]))),
        ("single", Arc::new(Float32Array::from(vec![0.1, 2.0]))),
        ("day", Arc::new(Date32Array::from(vec![1, 0]))),
        ("zoned", Arc::new(zoned)),
        ("coded", Arc::new(dictionary)),
        ("bytes", Arc::new(BinaryArray::from(vec![&b"ok"[..], b"\xff"]))),
        (
            "large",
            Arc::new(LargeListArray::from_iter_primitive::<Int64Type, _, _>([
                Some([Some(1), None]),
                None,
            ])),
        ),
    ];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let model = builder(
        r#"t = fmt("{}|{}|{}|{}|{}|{}|{}|{}", @small, @huge, @single, @day, @zoned, @coded, @bytes, @large);"#,
    );
    let expected = json!([
        {"t": "-1|18446744073709551615|0.1|1970-01-02 00:00:00|1970-01-01 00:00:01.500|x|ok|[1, null]"},
        {"t": "2|2|2|1970-01-01 00:00:00|1970-01-01 00:00:00||ff|"},
    ]);
    assert_eq!(apply(&model, &batch), expected);
    let passed = builder("* = take();")
        .compile(batch.schema_ref())
        .unwrap()
        .apply(&batch)
        .unwrap()
        .into_batch();
    assert_eq!(passed.columns(), batch.columns());
}

#[test]
fn a_declared_type_gives_an_absent_field_its_column_type() {
    let batch = batch_of(&json!([{"k": 1}]));
    let output =
        builder("n : digit = read();").compile(batch.schema_ref()).unwrap().apply(&batch).unwrap();
    assert!(output.batch()["n"].as_primitive::<Int64Type>().is_null(0));
}

#[test]
fn a_batch_of_another_schema_is_refused_by_column() {
    let transform =
        builder("* = take();").compile(batch_of(&json!([{"a": 1, "b": 1}])).schema_ref()).unwrap();
    for (record, cause) in [
        (json!({"a": "x", "b": 1}), "`a` is Utf8, not Int64"),
        (json!({"a": 1}), "`b` is absent"),
        (json!({"a": 1, "b": 1, "c": 1}), "`c` is new"),
    ] {
        let message = transform.apply(&batch_of(&json!([record]))).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn refusals_name_the_cause_and_the_place() {
    for (statements, cause, place) in [
        ("a : digt = read();", "did you mean `digit`?", "3:5"),
        ("a = read() | to_jsn;", "did you mean `to_json`?", "3:14"),
        ("a = read() | nth;", "`nth` takes an index", "3:14"),
        ("a = read() | base64_decode(gbk);", "unknown encoding `gbk`", "3:28"),
        ("a = read() | Time::to_ts_zone(24, s);", "`24` is not an offset in hours", "3:31"),
        ("a = Now::week();", "unknown function `Now::week`", "3:5"),
        ("a = time(2025-02-30 00:00:00);", "is not a valid time", "3:5"),
        ("a = chars(open;", "never closed", "3:5"),
        ("a = fmt(\"x {b}\", @a);", "no argument fills `{b}`", "3:12"),
        ("a = fmt(\"{a:>99999}\", @a);", "is not a padding", "3:10"),
        ("a = fmt(\"}\", @a);", "a lone `}`", "3:10"),
        ("a = read(b, c);", "a second key", "3:13"),
        ("a = match (@b, @c) { digit(1) => digit(1); };", "one condition for each source", "3:22"),
        ("a = select b from t;", "has no `where`", "3:5"),
        ("a = select b from t where b = c;", "write `read(c)`", "3:31"),
        ("a = read()\nb = read();", "found `b`", "4:1"),
        ("a = read(", "found the end of the model", "3:10"),
    ] {
        let message = refusal(builder(statements));
        assert!(message.contains(cause) && message.contains(place), "{statements}\n{message}");
    }
}

#[test]
fn every_fault_is_reported_at_once() {
    let error = builder("a : x = read(); b = read() | y; c = digit(z);")
        .compile(&arrow_schema::Schema::empty());
    assert_eq!(error.unwrap_err().diagnostics().len(), 3);
}

#[test]
fn no_prefix_of_a_model_panics() {
    let model = "name : é\nrule : a/* # c\n---\nx, _ : chars = fmt(\"{a:é>3}\", @a); y = take(/a/[0]) { _ : chars('é\\'') };
        z = match (@a, @b) { (!ip(::1), in (digit(1), digit(2))) => collect read(keys:[*]); };
        w = select a # é\n from t where not (a >= 'é''' or b = Now::date());\n---\nx : privacy_ip";
    for (end, _) in model.char_indices() {
        if let Err(error) =
            Transform::builder().model(&model[..end]).compile(&arrow_schema::Schema::empty())
        {
            assert_ne!(error.kind(), ErrorKind::Internal, "{error}");
        }
    }
}

#[test]
fn deep_and_long_models_neither_overflow_nor_hang() {
    let defaults =
        |depth| format!("a = {}chars(x){};", "read() { _ : ".repeat(depth), " }".repeat(depth));
    assert_eq!(run(&defaults(120), json!([{"k": 1}])), json!([{"a": "x"}]));
    assert!(refusal(builder(&defaults(100_000))).contains("nesting limit"));
    assert!(
        refusal(builder(&format!("a = select a from t where {}a = 1;", "not ".repeat(100_000))))
            .contains("unknown table")
    );
    assert!(
        refusal(builder(&"o = object { a = read(o); }; o = object { a = read(o); };".repeat(100)))
            .contains("limit")
    );
    let doubling: String =
        (1..60).map(|n| format!("o{n} = object {{ a, b = read(o{}); }};", n - 1)).collect();
    assert!(refusal(builder(&doubling)).contains("members"));
}

#[test]
fn text_cannot_grow_without_bound() {
    let mut limits = Limits::default();
    limits.record_bytes = 1000;
    let batch = batch_of(&json!([{"a": "ab"}]));
    let transform = builder(&"a = fmt(\"{a}{a}\", @a);\n".repeat(64))
        .limits(limits)
        .compile(batch.schema_ref());
    let error = transform.unwrap().apply(&batch).unwrap_err();
    assert_eq!(
        (error.kind(), error.diagnostics()[0].location().unwrap().line),
        (ErrorKind::Limit, 11)
    );
}
