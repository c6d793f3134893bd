//! A value fits a declared type in the same way, whether a file, a batch or a record brings it.

use std::collections::HashMap;
use std::io::Cursor;
use std::sync::Arc;

use arrow_array::types::{Float32Type, Int32Type};
use arrow_array::*;
use arrow_schema::{DataType, Field, Schema, TimeUnit};
use rulejit::io::{DecimalMark, Reader, ReaderBuilder};
use rulejit::{Compiler, DeclaredSchema, RuleSet, Value};

use super::declaring;
use crate::support::{array, batch, listed};

/// For each row `y` if `rule` holds, `-` if the value is missing or was dropped, and else `n`.
fn verdicts(compiler: &Compiler, rule: &str, batch: &RecordBatch) -> String {
    let rules = RuleSet::named(format!("rule y: v IS NOT NULL AND ({rule})\nrule x: v IS NULL"));
    listed(compiler, &rules, batch).iter().map(|names| letter(names)).collect()
}

fn letter(names: &str) -> char {
    match names {
        "y" => 'y',
        "x" => '-',
        _ => 'n',
    }
}

fn read(builder: ReaderBuilder, name: &str, bytes: impl Into<Vec<u8>>) -> RecordBatch {
    let reader = builder.read(name, Cursor::new(bytes.into())).unwrap();
    let (schema, batches) = (reader.schema(), reader.map(Result::unwrap).collect::<Vec<_>>());
    if let [only] = &batches[..] {
        return only.clone();
    }
    arrow_select::concat::concat_batches(&schema, &batches).unwrap()
}

fn from_file(
    builder: ReaderBuilder,
    declaration: &str,
    rule: &str,
    name: &str,
    bytes: impl Into<Vec<u8>>,
) -> String {
    let schema = DeclaredSchema::parse(format!("v: {declaration}")).unwrap();
    let batch = read(builder.declared(&schema.to_arrow()).loose_input(true), name, bytes);
    verdicts(&Compiler::new().declared_schema(schema).loose_input(true), rule, &batch)
}

fn stream_of(batch: &RecordBatch) -> Vec<u8> {
    let mut stream =
        arrow_ipc::writer::StreamWriter::try_new(Vec::new(), batch.schema_ref()).unwrap();
    stream.write(batch).unwrap();
    stream.into_inner().unwrap()
}

#[track_caller]
fn check_batch(declaration: &str, rule: &str, input: &RecordBatch, expected: &str) {
    let compiler = declaring(&format!("v: {declaration}")).loose_input(true);
    assert_eq!(verdicts(&compiler, rule, input), expected, "as a batch");
    let stored = from_file(Reader::builder(), declaration, rule, "-", stream_of(input));
    assert_eq!(stored, expected, "from a file");
}

#[track_caller]
fn check_stored(declaration: &str, rule: &str, column: impl Array + 'static, expected: &str) {
    check_batch(declaration, rule, &batch([("v", array(column))]), expected);
}

/// `values` are written as in JSON.
#[track_caller]
fn check_written(declaration: &str, rule: &str, values: &[&str], expected: &str) {
    let lines = |line: fn(&str) -> String| values.iter().map(|it| line(it)).collect::<String>();
    let cell = |value: &str| {
        if value.starts_with('"') {
            format!("{value}\n")
        } else {
            format!("\"{}\"\n", value.replace('"', "\"\""))
        }
    };
    for (name, text) in [
        ("a.csv", format!("v\n{}", lines(cell))),
        ("a.jsonl", lines(|value| format!("{{\"v\": {value}}}\n"))),
        ("a.yaml", lines(|value| format!("- v: {value}\n"))),
    ] {
        if declaration.is_empty() {
            let batch = read(Reader::builder(), name, text);
            assert_eq!(verdicts(&Compiler::new(), rule, &batch), expected, "{name}");
        } else {
            assert_eq!(
                from_file(Reader::builder(), declaration, rule, name, text),
                expected,
                "{name}"
            );
        }
    }
}

/// The rules are compiled for a column of type `stored`.
#[track_caller]
fn check_records(
    declaration: &str,
    rule: &str,
    stored: DataType,
    values: Vec<Value<'_>>,
    expected: &str,
) {
    let rules = RuleSet::named(format!("rule y: v IS NOT NULL AND ({rule})\nrule x: v IS NULL"));
    let schema = Schema::new(vec![Field::new("v", stored, true)]);
    let compiler = declaring(&format!("v: {declaration}")).loose_input(true);
    let program = compiler.compile(&rules, &schema).unwrap();
    let (field, mut record) = (program.field("v").unwrap(), program.record().unwrap());
    let verdict = |value| {
        record.set(&field, value).unwrap();
        letter(&record.evaluate().unwrap().names().collect::<String>())
    };
    assert_eq!(values.into_iter().map(verdict).collect::<String>(), expected);
}

fn decimals(digits: &[i128], precision: u8, scale: i8) -> Decimal128Array {
    Decimal128Array::from(digits.to_vec()).with_precision_and_scale(precision, scale).unwrap()
}

#[test]
fn decimals_are_exact_and_never_rounded() {
    let (long, is_long) = ("Decimal(20, 2)", "v == 123456789012345678.9");
    let texts = [
        "123456789012345678.90",
        "1.234567890123456789e17",
        "123456789012345678.91",
        "0.001",
        "1e18",
        "7",
        "NaN",
    ];
    check_written(long, is_long, &texts, "yyn--n-");
    let lists = ["[123456789012345678.9]", "[123456789012345678.91]", "[1, 0.001]"];
    check_written("List[Decimal(20, 2)]", "123456789012345678.9 IN v", &lists, "yn-");
    check_written(
        "List[Str|Decimal(20, 2)] {const: [123456789012345678.9]}",
        "true",
        &lists,
        "y--",
    );
    check_written(
        "P\nstruct P { a: Decimal(3, 2)? }",
        "v.a == 0.1",
        &["{\"a\": 0.10}", "{\"a\": 0.101}"],
        "yn",
    );
    let yaml = "- v: +.5\n- v: 5.e-1\n- v: -.5\n- v: 0.5000000000000000000001\n";
    assert_eq!(from_file(Reader::builder(), long, "v == 0.5", "a.yaml", yaml), "yyn-");
    let (csv, comma) = (
        "v;w\n123.456.789.012.345.678,9;\n0,001;\n",
        Reader::builder().decimal_mark(DecimalMark::Comma),
    );
    assert_eq!(from_file(comma, long, is_long, "a.csv", csv), "y-");
    assert_eq!(from_file(Reader::builder(), long, is_long, "a.csv", csv), "y-");

    let (short, rule) = ("Decimal(3, 2)", "v == 0.7");
    check_stored(short, rule, decimals(&[7000, 7001, 100_000], 9, 4), "y--");
    check_stored(short, rule, Int64Array::from(vec![9, 10]), "n-");
    check_stored(short, rule, Float64Array::from(vec![0.7, 0.7_f32.into(), f64::NAN]), "y--");
    check_stored(short, rule, Float32Array::from(vec![0.7, 0.701]), "y-");
    let values = vec![
        Value::Decimal(700, 3),
        0.7.into(),
        Value::Float32(0.7),
        0.701.into(),
        10.into(),
        "0.7".into(),
    ];
    check_records(short, rule, DataType::Null, values, "yyy---");
}

#[test]
fn a_refusal_names_the_precision_and_the_scale() {
    let schema = DeclaredSchema::parse("v: Decimal(3, 2)").unwrap().to_arrow();
    let reader = Reader::builder().declared(&schema).read("a.csv", "v\n0.125\n".as_bytes());
    let message = reader.unwrap().next().unwrap().unwrap_err().to_string();
    assert!(message.contains("line 2: `v` must be Decimal(3, 2), but is `0.125`"), "{message}");
}

#[test]
fn constraints_on_long_numbers_are_exact() {
    let base = 12_345_678_901_234_567_890;
    let digits = [base - 1, base, base + 1];
    for (constraint, expected) in [
        ("Decimal(20, 2) {min: 123456789012345678.9}", "-yy"),
        ("Decimal(20, 2) {exclusiveMax: 123456789012345678.901}", "yy-"),
        ("Decimal(20, 2) {oneOf: [5, 123456789012345678.91, 0.001]}", "--y"),
        ("Decimal(22, 4) {const: 123456789012345678.90}", "-y-"),
    ] {
        check_stored(constraint, "true", decimals(&digits, 20, 2), expected);
        let values = digits.map(|digits| Value::Decimal(digits, 2)).into();
        check_records(constraint, "true", DataType::Null, values, expected);
    }
    let ids = ["12345678901234567890123456789012345678", "12345678901234567890123456789012345679"];
    check_written(&format!("Decimal(38, 0) {{max: {}}}", ids[0]), "true", &ids, "y-");
    check_written(&format!("Int {{max: {}}}", ids[0]), "true", &["9223372036854775807"], "y");
}

#[test]
fn long_whole_numbers_are_exact_without_a_schema() {
    let [even, odd] =
        ["12345678901234567890123456789012345678", "12345678901234567890123456789012345679"];
    check_written("", &format!("v == {odd}"), &[even, odd, "-1"], "nyn");
    for (name, start) in [("a.jsonl", ""), ("a.yaml", "- ")] {
        let row =
            |n| format!("{start}{{\"v\": {n}, \"l\": [{n}, \"a\"], \"s\": {{\"n\": {n}}}}}\n");
        let batch = read(Reader::builder(), name, [row(even), row(odd), row("true")].concat());
        for rule in [format!("v == {odd}"), format!("{odd} IN l"), format!("s.n == {odd}")] {
            assert_eq!(verdicts(&Compiler::new(), &rule, &batch), "nyn", "{name}: {rule}");
        }
    }
}

#[test]
fn a_stored_float32_stays_one() {
    let floats = || Float32Array::from(vec![0.7, 0.6, 0.8]);
    for (declaration, expected) in [
        ("Float", "yny"),
        ("Float {min: 0.7}", "y-y"),
        ("Float {max: 0.8, exclusiveMin: 0.6}", "y-y"),
        ("Float {oneOf: [0.7, 0.6, 1e300]}", "yn-"),
    ] {
        check_stored(declaration, "v >= 0.7", floats(), expected);
        let values = vec![Value::Float32(0.7), 0.6.into(), 0.8.into()];
        check_records(declaration, "v >= 0.7", DataType::Float32, values, expected);
    }
    let runs = RunArray::<Int32Type>::try_new(&vec![2, 3, 4].into(), &floats()).unwrap();
    check_stored("Float {min: 0.7}", "v == 0.7", runs, "yy-n");
    let rows = [Some(vec![Some(0.7)]), Some(vec![Some(0.6)])];
    let lists = ListArray::from_iter_primitive::<Float32Type, _, _>(rows);
    check_stored("List[Float]", "0.7 IN v", ListViewArray::from(lists.clone()), "yn");
    check_stored("List[Float] {const: [0.7]}", "0.7 IN v", lists, "y-");
    let members = StructArray::try_from(vec![("a", array(floats()))]).unwrap();
    check_stored("P\nstruct P { a: Float? {max: 0.7}, b: Int? }", "v.a >= 0.7", members, "ynn");
}

#[test]
fn findings_read_bounds_as_validation_does() {
    let compiler = declaring("f: Float {min: 0.7}\nd: Decimal(20, 2) {max: 123456789012345678.9}");
    let rules = "rule at: f == 0.7 rule under: f < 0.7 \
                 rule top: d == 123456789012345678.9 rule over: d > 123456789012345678.9";
    let schema = Schema::new(vec![Field::new("f", DataType::Float32, true)]);
    let findings = compiler.findings(&RuleSet::named(rules), Some(&schema)).unwrap();
    let lines: Vec<_> =
        findings.iter().map(|it| format!("{} {:?}", it.rule(), it.kind())).collect();
    assert_eq!(lines, ["under NeverMatches", "over NeverMatches"]);
}

#[test]
fn every_spelling_of_a_time_is_read() {
    let spellings = [
        "\"2024-01-31\"",
        "\"2024-01-31T00:00\"",
        "\"2024-01-31t00:00:00z\"",
        "\"2024-01-31 00:00:00.0Z\"",
        "\"2024-01-31T02:00:00.000000000+02\"",
        "\"2024-01-30T18:30-0530\"",
        "\"2024-01-31T05:45:00.0000000+05:45\"",
        "\"2024-01-31T00:00:00.000001\"",
    ];
    check_written("Timestamp", "v == '2024-01-31'", &spellings, "yyyyyyyn");
    let batch = read(Reader::builder(), "a.csv", format!("v\n{}\n", spellings.join("\n")));
    assert!(matches!(batch.column(0).data_type(), DataType::Timestamp(TimeUnit::Microsecond, _)));
    assert_eq!(verdicts(&Compiler::new(), "v == '2024-01-31'", &batch), "yyyyyyyn");
}

#[test]
fn inferred_times_keep_nanoseconds_where_they_can() {
    let (fine, rule) = ("v\n1969-12-31T23:59:59.9999999\n", "v == '1969-12-31T23:59:59.9999999'");
    assert_eq!(verdicts(&Compiler::new(), rule, &read(Reader::builder(), "a.csv", fine)), "y");

    let mut reader =
        Reader::builder().read("a.csv", Cursor::new(format!("{fine}9999-12-31\n"))).unwrap();
    assert!(reader.warnings()[0].to_string().contains("`v` is read in microseconds"));
    let batch = reader.next().unwrap().unwrap();
    assert_eq!(verdicts(&Compiler::new(), "v == '1969-12-31T23:59:59.999999'", &batch), "yn");
}

#[test]
fn a_declared_timestamp_is_floored_to_microseconds() {
    let (text, rule) = ("1969-12-31T23:59:59.9999999", "v == '1969-12-31T23:59:59.999999'");
    let far = "+999999999-01-01T00:00";
    check_written("Timestamp", rule, &[&format!("\"{text}\""), &format!("\"{far}\"")], "y-");
    check_stored("Timestamp", rule, StringArray::from(vec![text, far]), "y-");
    check_stored(
        "Timestamp",
        rule,
        TimestampNanosecondArray::from(vec![-1, -1000, -1001, 1]),
        "yynn",
    );
    check_records("Timestamp", rule, DataType::Null, vec![text.into(), far.into()], "y-");
}

#[test]
fn durations_come_from_durations_and_times_of_day() {
    check_stored("Duration", "v == v", DurationSecondArray::from(vec![-1, i64::MAX]), "y-");
    check_stored("Duration", "v == v", Time32SecondArray::from(vec![Some(1), None]), "y-");
    check_stored("Duration", "true", Int64Array::from(vec![1]), "-");
    let values = vec![Value::Duration(1), Value::Duration(i128::MAX), 1.into()];
    check_records("Duration", "v == v", DataType::Null, values, "y--");

    let input = batch([
        ("v", array(DurationMillisecondArray::from(vec![1000, 1000]))),
        ("w", array(Time64NanosecondArray::from(vec![1_000_000_000, 1_000_000_001]))),
    ]);
    check_batch("Duration\nw: Duration", "v == w", &input, "yn");
}

#[test]
fn str_takes_every_layout_of_text() {
    let bytes = BinaryArray::from(vec![&b"ab"[..], b"\xff", b"abc"]);
    check_stored("Str {maxLength: 2}", "v == 'ab'", bytes, "y--");
    let runs: RunArray<Int32Type> = ["a", "a", "bc"].into_iter().collect();
    check_stored("Str {maxLength: 1}", "v == 'a'", runs, "yy-");
    let address = [&[4, 10, 0, 0, 1][..], &[0; 12]].concat();
    let addresses = FixedSizeBinaryArray::try_from_iter([address].into_iter()).unwrap();
    check_stored("ipv4 {const: '10.0.0.1'}", "v IN ['10.0.0.0/8']", addresses, "y");

    let uuids = array(FixedSizeBinaryArray::try_from_iter([[0xab; 16]].into_iter()).unwrap());
    let metadata = HashMap::from([("ARROW:extension:name".to_owned(), "arrow.uuid".to_owned())]);
    let field = Arc::new(Field::new("v", uuids.data_type().clone(), true).with_metadata(metadata));
    let members = StructArray::new(vec![field.clone()].into(), vec![uuids.clone()], None);
    let input = RecordBatch::try_new(Arc::new(Schema::new(vec![field])), vec![uuids]).unwrap();
    check_batch("uuid", "v starts_with 'abababab-abab-'", &input, "y");
    check_stored("P\nstruct P { v: uuid, w: Int? }", "v.v ends_with '-abababababab'", members, "y");
}

#[test]
fn a_map_is_a_struct_or_a_list_of_its_entries() {
    let mut maps =
        builder::MapBuilder::new(None, builder::StringBuilder::new(), builder::Int32Builder::new());
    maps.keys().append_value("a");
    maps.values().append_value(1);
    maps.append(true).unwrap();
    let maps = maps.finish();
    let (key, value) = maps.entries_fields();
    let entries = format!("List[E]\nstruct E {{ {}: Str, {}: Int }}", key.name(), value.name());
    check_stored(&entries, "len(v) == 1", maps.clone(), "y");
    check_stored("P\nstruct P { a: Int, b: Int? }", "v.a == 1", maps, "y");
}

#[test]
fn tag_rules_see_the_same_texts_in_a_file_as_in_a_batch() {
    let flags = ListArray::from_iter_primitive::<Int32Type, _, _>([Some(vec![Some(1), Some(2)])]);
    for (column, text) in [
        (array(TimestampSecondArray::from(vec![61])), "1970-01-01T00:01:01Z"),
        (array(TimestampSecondArray::from(vec![0])), "1970-01-01"),
        (array(Date32Array::from(vec![1])), "1970-01-02"),
        (array(DurationMillisecondArray::from(vec![1500])), "1.5s"),
        (array(decimals(&[150], 5, 2)), "1.50"),
        (array(Float64Array::from(vec![2.0])), "2.0"),
        (array(BinaryArray::from(vec![&b"Ab"[..]])), "ab"),
        (array(flags), "2"),
    ] {
        let rules = RuleSet::tags(format!("- v={text}"));
        let input = batch([("V", column)]);
        let stored = read(Reader::builder().for_tag_rules(true), "-", stream_of(&input));
        for batch in [input, stored] {
            assert_eq!(listed(&Compiler::new(), &rules, &batch), ["1"], "{text}");
        }
    }
}
