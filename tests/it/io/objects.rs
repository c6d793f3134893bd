use arrow_schema::{DataType::*, Field, UnionMode};
use rulejit::io::Reader;
use rulejit::{ErrorKind, Limits};

use super::{declared, list, open, read, refusal, structure, types};

#[test]
fn the_whole_input_types_a_field() {
    let json = format!(
        "{}{{\"n\":2.5,\"late\":{{\"tags\":[\"a\"]}},\"never\":null}}\n",
        "{\"n\":1}\n".repeat(40_000)
    );
    assert_eq!(types("a.jsonl", &json), [Float64, structure([("tags", list(Utf8))]), Null]);
    assert!(
        read(Reader::builder(), "a.jsonl", &json)
            .unwrap()
            .ends_with("{\"n\":2.5,\"late\":{\"tags\":[\"a\"]}}\n")
    );
}

#[test]
fn mixed_kinds_and_long_integers_lose_nothing() {
    let json = "{\"m\":1,\"l\":[1,\"a\",null,{\"k\":true},[2]],\"u\":18446744073709551615,\"e\":{}}\n\
                {\"m\":\"x\",\"u\":0,\"w\":-99999999999999999999}\n{}\n";
    assert_eq!(read(Reader::builder(), "a.jsonl", json).unwrap(), json);
    let reader = open(Reader::builder(), "a.jsonl", json).unwrap();
    assert_eq!(reader.warnings().len(), 1);
    assert!(reader.warnings()[0].to_string().contains("number on line 1, text on line 2"));
    assert!(open(Reader::builder().columns(["u"]), "a.jsonl", json).unwrap().warnings().is_empty());
}

#[test]
fn a_misfit_is_refused_or_dropped_alone() {
    let either =
        [(0, Field::new("i", Int64, true).into()), (1, Field::new("s", Utf8, true).into())];
    let either = list(Union(either.into_iter().collect(), UnionMode::Dense));
    let builder = || {
        declared([
            ("p", structure([("n", Int64), ("f", Float64)])),
            ("l", either.clone()),
            ("gone", Date32),
        ])
    };
    let json = "{\"p\":{\"n\":3.0,\"f\":1,\"x\":0},\"l\":[1,\"a\"]}\n\n{\"p\":{\"n\":\"3\",\"f\":2},\"l\":[1,true]}\n";
    assert!(
        refusal(builder(), "a.jsonl", json)
            .contains("line 3: `p.n` must be Int, but is the text `3`")
    );
    let rows = read(builder().loose_input(true), "a.jsonl", json).unwrap();
    assert_eq!(rows, "{\"p\":{\"n\":3,\"f\":1.0},\"l\":[1,\"a\"]}\n{\"p\":{\"f\":2.0}}\n");
    let mut reader = open(builder().loose_input(true), "a.jsonl", json).unwrap();
    reader.next().unwrap().unwrap();
    assert_eq!(
        reader.warnings().iter().map(|warning| warning.row).collect::<Vec<_>>(),
        [Some(1), Some(1)]
    );
    assert!(reader.warnings()[1].to_string().contains("`l[1]` must be Int|Str"));
}

#[test]
fn a_broken_record_is_named_by_its_line() {
    for broken in [
        "{\"a\":1",
        "{\"a\":1\n{\"a\":2}",
        "{\"a\":01}",
        "3",
        "{'a':1}",
        "[{\"a\":1},]",
        "[{\"a\":1}",
    ] {
        let message = refusal(Reader::builder(), "a.jsonl", format!("{{\r\n}}\r\r{broken}"));
        assert!(message.contains("a.jsonl, line 4"), "{message}");
    }
}

#[test]
fn yaml_groups_name_the_type_and_text_mode_keeps_spellings() {
    let yaml = "objects:\n  Pots:\n    - {Cups: 03, lid: True}\n    - {cups: [3.0, 3], Type: kettle}\n  none:\n  \
                pans: &pans\n    - {lid: ~}\n  more: *pans\n";
    let expected = "{\"cups\":[\"03\"],\"lid\":\"True\",\"type\":\"Pots\"}\n{\"cups\":[\"3.0\",\"3\"],\"type\":\"kettle\"}\n\
                    {\"type\":\"pans\"}\n{\"type\":\"more\"}\n";
    assert_eq!(read(Reader::builder().for_tag_rules(true), "a.yaml", yaml).unwrap(), expected);
    let typed =
        read(Reader::builder(), "a.yaml", "- {n: +1, f: .5, s: '1', z: 007}\n---\nn: 0x10\n")
            .unwrap();
    assert_eq!(typed, "{\"n\":1,\"f\":0.5,\"s\":\"1\",\"z\":\"007\"}\n{\"n\":16}\n");
    assert!(
        refusal(Reader::builder(), "a.yaml", "object:\n  pots:\n    - {a: 1}\n")
            .contains("`objects`")
    );
    assert!(refusal(Reader::builder(), "a.yaml", b"- a: 1\n- a: \xff\n").contains("line 2"));
}

#[test]
fn text_mode_keeps_objects_whole_and_refuses_a_tag_given_twice() {
    let nested = "{\"user\":{\"country\":\"NO\"}}\n";
    assert_eq!(read(Reader::builder().for_tag_rules(true), "a.jsonl", nested).unwrap(), nested);
    let message =
        refusal(Reader::builder().for_tag_rules(true), "a.jsonl", r#"{"C":"Red","c":"blue"}"#);
    assert!(message.contains("line 1") && message.contains("given twice"), "{message}");
}

#[test]
fn limits_hold_on_a_small_stack() {
    let nested =
        |depth: usize| format!("{{\"a\":{}1{}}}\n", "[".repeat(depth - 1), "]".repeat(depth - 1));
    let run = move || {
        for (name, prefix) in [("a.jsonl", ""), ("a.yaml", "- ")] {
            assert_eq!(
                read(Reader::builder(), name, format!("{prefix}{}", nested(128))).unwrap(),
                nested(128)
            );
            let too_deep = read(Reader::builder(), name, format!("{prefix}{}", nested(129)));
            assert_eq!(too_deep.unwrap_err().kind(), ErrorKind::Limit);
            let mut limits = Limits::default();
            limits.record_bytes = 1000;
            let long = format!("{prefix}{{\"a\": \"{}\"}}", "x".repeat(1000));
            assert!(
                refusal(Reader::builder().limits(limits), name, long)
                    .contains("record size limit of 1000")
            );
        }
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(run).unwrap().join().unwrap();
}

#[test]
fn a_list_of_objects_with_endless_keys_meets_a_limit() {
    let elements: Vec<_> = (0..9000).map(|key| format!("{{\"k{key}\":1}}")).collect();
    let refused = read(Reader::builder(), "a.jsonl", format!("{{\"l\":[{}]}}", elements.join(",")));
    assert_eq!(refused.unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn dates_that_will_be_compared_as_text_are_warned_of() {
    let warnings = |name, text| open(Reader::builder(), name, text).unwrap().warnings().len();
    assert_eq!(warnings("a.jsonl", r#"{"d":"31/01/2024"}"#), 1);
    assert_eq!(warnings("a.jsonl", r#"{"d":"2024-01-31"}"#), 0);
    assert_eq!(warnings("a.csv", "d\n31/01/2024\nsoon\n"), 1);
    assert_eq!(warnings("a.csv", "d\nsoon\n"), 0);
}

#[test]
fn a_narrow_projection_reads_what_a_full_one_does() {
    let members =
        [r#""k\u00e9" : "é\"""#, "\"l\":[1,\r\n{\"m\":[]}]", "\"n\":-2.5", "\"n\":1,\"n\":null"];
    let padding = format!("\"unused\":\"{}\"", "x".repeat(100));
    let objects = |extra: &str| {
        (0..30_000).map(|row| format!("{{{extra}{}}}\n", members[row % 4])).collect::<String>()
    };
    let full = read(Reader::builder(), "a.jsonl", objects("")).unwrap();
    let narrow = || Reader::builder().columns(["ké", "l", "n"]);
    assert!(read(narrow(), "a.jsonl", objects(&format!("{padding},"))).unwrap() == full);
    assert!(read(narrow(), "a.jsonl", objects("")).unwrap() == full);
    let legacy = [format!("{{{padding},\"n\":\"").as_bytes(), b"\xe9\"}"].concat();
    assert_eq!(read(narrow().encoding("cp1252"), "a.jsonl", legacy).unwrap(), "{\"n\":\"é\"}\n");
}
