//! A value means the same after a model, and in a lookup, as before it.

use std::sync::Arc;

use arrow_array::types::{Float16Type, Int32Type};
use arrow_array::*;
use arrow_buffer::i256;
use arrow_schema::{DataType, Field, Schema};
use rulejit::oml::Tables;
use serde_json::json;

use super::lookups::{csv_table, database};
use super::*;

const ID: i128 = 12_345_678_901_234_567_890_123;
const UUID: &str = "00010203-0405-0607-0809-0a0b0c0d0e0f";

fn column(name: &str, array: impl Array + 'static) -> (Field, ArrayRef) {
    (Field::new(name, array.data_type().clone(), true), Arc::new(array))
}

fn batch(columns: impl IntoIterator<Item = (Field, ArrayRef)>) -> RecordBatch {
    let (fields, arrays): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
    RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays).unwrap()
}

fn decimals(digits: &[i128], scale: i8) -> Decimal128Array {
    Decimal128Array::from(digits.to_vec()).with_precision_and_scale(38, scale).unwrap()
}

/// A column `v` of one value for each awkward type, with its JSON and its text form in OML.
pub(crate) fn awkward() -> Vec<(RecordBatch, String, String)> {
    let uuids = FixedSizeBinaryArray::try_from_iter([Vec::from_iter(0..16)].iter()).unwrap();
    let (field, uuids) = column("v", uuids);
    let uuid = field.with_metadata([("ARROW:extension:name", "arrow.uuid")]);
    let nested = StructArray::from(vec![(Arc::new(uuid.clone()), uuids.clone())]);
    let wide = Decimal256Array::from(vec![i256::from_i128(ID) * i256::from_i128(ID)]);
    let wide = wide.with_precision_and_scale(76, 1).unwrap();
    let square = "15241578753238836750494223688472275580095512.9";
    let half = <Float16Type as ArrowPrimitiveType>::Native::from_f32(0.5);
    let runs = RunArray::<Int32Type>::try_new(&vec![2, 3].into(), &Int64Array::from(vec![1, 7]));
    let item = Arc::new(Field::new_list_field(DataType::Int64, true));
    let items = Arc::new(Int64Array::from(vec![1, 2, 3]));
    let views = ListViewArray::new(item, vec![1].into(), vec![2].into(), items, None);
    let quoted = |column, text: &str| (column, format!("\"{text}\""), text.to_owned());
    let bare = |column, text: &str| (column, text.to_owned(), text.to_owned());
    let both = |column, json: &str, text: &str| (column, json.to_owned(), text.to_owned());
    let time = |column, text: &str| (column, format!("\"{text}\""), text.replace('T', " "));
    let cases = [
        bare(column("v", Float32Array::from(vec![0.7])), "0.7"),
        bare(column("v", Float16Array::from(vec![half])), "0.5"),
        bare(column("v", UInt64Array::from(vec![u64::MAX])), "18446744073709551615"),
        bare(column("v", decimals(&[ID], 0)), "12345678901234567890123"),
        both(
            column("v", decimals(&[ID * 10], 3)),
            "123456789012345678901.230",
            "123456789012345678901.23",
        ),
        bare(column("v", wide), square),
        time(
            column("v", TimestampNanosecondArray::from(vec![-1])),
            "1969-12-31T23:59:59.999999999",
        ),
        time(
            column("v", TimestampSecondArray::from(vec![i64::MAX])),
            "+292277026596-12-04T15:30:07",
        ),
        quoted(column("v", BinaryArray::from(vec![&b"\xff\x00"[..]])), "ff00"),
        quoted((uuid, uuids), UUID),
        both(column("v", nested), &format!("{{\"v\":\"{UUID}\"}}"), &format!("{{v={UUID}}}")),
        bare(column("v", runs.unwrap().slice(2, 1)), "7"),
        both(column("v", views), "[2,3]", "[2, 3]"),
        quoted(column("v", DurationMillisecondArray::from(vec![-90_500])), "-PT90.5S"),
        quoted(column("v", DurationSecondArray::from(vec![i64::MAX])), "PT9223372036854775807S"),
        quoted(column("v", Time64MicrosecondArray::from(vec![3_723_000_004])), "01:02:03.000004"),
        quoted(column("v", Time32MillisecondArray::from(vec![86_400_000])), "24:00:00"),
    ];
    cases.into_iter().map(|(column, json, text)| (batch([column]), json, text)).collect()
}

/// As text, since `serde_json` would round long numbers.
fn lines(model: TransformBuilder, batch: &RecordBatch) -> String {
    let output = model.compile(batch.schema_ref()).unwrap().apply(batch).unwrap().into_batch();
    lines_of([&output])
}

#[test]
fn a_copy_keeps_its_value_and_text_is_exact() {
    for (batch, json, text) in awkward() {
        let renamed = builder("w = take(v);").compile(batch.schema_ref()).unwrap();
        let renamed = renamed.apply(&batch).unwrap().into_batch();
        assert_eq!(renamed.schema().field(0).clone().with_name("v"), *batch.schema().field(0));
        for model in [
            builder("v = take(option:[absent, v]);"),
            builder("v = read(); v = take();"),
            builder("* = take(); --- secret : privacy_keymsg").privacy(true),
        ] {
            assert_eq!(lines(model, &batch), format!("{{\"v\":{json}}}\n"));
        }
        let member = lines(builder("o = object { v = read(); };"), &batch);
        assert_eq!(member, format!("{{\"o\":{{\"v\":{json}}}}}\n"));
        let texts = builder(r#"a : chars = read(v); b = fmt("{}", @v); c = read(v) | to_str;"#);
        assert_eq!(apply(&texts, &batch), json!([{"a": text, "b": text, "c": text}]));
    }
}

#[test]
fn numbers_that_share_a_column_stay_exact() {
    let input = batch([
        column(
            "id",
            Decimal128Array::from(vec![Some(ID), None]).with_precision_and_scale(38, 0).unwrap(),
        ),
        column("price", decimals(&[1990, 5], 2)),
        column("hash", UInt64Array::from(vec![Some(u64::MAX), None])),
    ]);
    let model =
        "a = read(id) { _ : digit(0) }; b = collect read(keys:[id, price]); c = read(b) | to_json;
        d = read(hash) { _ : digit(-1) };";
    assert_eq!(
        lines(builder(model), &input),
        format!(
            "{{\"a\":{ID},\"b\":[{ID}.00,19.90],\"c\":\"[{ID}.0,19.9]\",\"d\":18446744073709551615}}\n\
             {{\"a\":0,\"b\":[0.05],\"c\":\"[0.05]\",\"d\":-1}}\n"
        )
    );
    let mixed = builder("a = read(id) { _ : float(0.5) };").compile(input.schema_ref()).unwrap();
    let error = mixed.apply(&input).unwrap_err().to_string();
    assert!(error.contains(&format!("{ID} would be rounded")), "{error}");
    assert_eq!(records_of([mixed.apply(&input.slice(1, 1)).unwrap().batch()]), json!([{"a": 0.5}]));
}

#[test]
fn match_tells_ids_apart_and_reads_decimals_as_written() {
    let input = batch([
        column("id", decimals(&[ID, ID + 1, 7], 0)),
        column("price", decimals(&[19_990_000_000_000_000_000_000_000, 0, 1], 24)),
    ]);
    let model = builder(&format!(
        "a = match @id {{ chars({ID}) => chars(long); digit(7) => chars(short); }};
         b = match @id {{ float(7) => chars(float); }}; c = match @price {{ float(19.99) => chars(sale); }};"
    ));
    assert!(model.clone().compile(input.schema_ref()).unwrap().warnings().is_empty());
    assert_eq!(
        apply(&model, &input),
        json!([{"a": "long", "c": "sale"}, {}, {"a": "short", "b": "float"}])
    );
}

#[test]
fn times_are_floored_to_microseconds_and_never_wrap() {
    let input = batch([
        column("fine", TimestampNanosecondArray::from(vec![-1])),
        column("far", Date32Array::from(vec![i32::MAX])),
    ]);
    let model = "us = read(fine) | Time::to_ts_zone(0, us); none = read(far) | Time::to_ts_zone(0, s);
        is = match @fine { time(1970-01-01T00:59:59.999999+01) => chars(last); };
        late = match @far { in (time(1970-01-01), time(+10000-01-01)) => chars(no); _ => chars(yes); };";
    assert_eq!(apply(&builder(model), &input), json!([{"us": -1, "is": "last", "late": "yes"}]));
    let mixed = builder("t = read(option:[far, fine]);").compile(input.schema_ref()).unwrap();
    let error = mixed.apply(&input).unwrap_err().to_string();
    assert!(error.contains("too far off"), "{error}");
    let texts = json!([{"t": "-0001-01-01"}, {"t": "2031-01-31t14:30:00.1234567+0100"}, {"t": "+999999-01-01"}]);
    assert_eq!(
        run("t : time = take();", texts),
        json!([{"t": "-0001-01-01T00:00:00"}, {"t": "2031-01-31T13:30:00.123456"}, {}])
    );
}

#[test]
fn a_long_id_finds_its_own_row_and_no_neighbour() {
    let input = batch([column("id", decimals(&[ID, ID + 1, 7, i128::from(i64::MIN) - 1], 0))]);
    let found = |test: &str, tables: &Tables| {
        let model = builder(&format!("v = select v from t where {test};")).tables(tables.clone());
        apply(&model, &input)
    };
    let rows = format!("({ID}, 'long'), (7, 'short'), ({}, 'least')", i64::MIN);
    let stored = |declared: &str, rows: &str| {
        database(&format!("CREATE TABLE t (k {declared}, v TEXT); INSERT INTO t VALUES {rows};"))
    };
    let (_folder, as_text) = stored("TEXT", &rows.replacen(&ID.to_string(), &format!("'{ID}'"), 1));
    for tables in [as_text, csv_table(&format!("k,v\n{ID},long\n7,short\n"))] {
        assert_eq!(found("k = read(id)", &tables), json!([{"v": "long"}, {}, {"v": "short"}, {}]));
        assert_eq!(found(&format!("k = {ID}"), &tables)[0], json!({"v": "long"}));
        assert_eq!(found(&format!("k = {}", ID + 1), &tables)[0], json!({}));
    }
    // These columns have rounded the long id, so nothing can be known to equal it.
    for declared in ["INTEGER", "NUMERIC"] {
        let (_folder, tables) = stored(declared, &rows);
        assert_eq!(found("k = read(id)", &tables), json!([{}, {}, {"v": "short"}, {}]));
        assert_eq!(found("k != read(id)", &tables)[1], json!({"v": "long"}));
    }
    let with_zeros = csv_table(&format!("k,v\n7,{ID}.0\n"));
    assert_eq!(found("k = 7", &with_zeros)[0], json!({"v": format!("{ID}.0")}));
}

#[test]
fn a_table_of_times_is_searched_by_instant() {
    let tables = csv_table(
        "at,v\n2031-01-31,day\n2031-01-31T14:30+01:00,noon\n2031-01-31 13:45:00.000000001,fine\n",
    );
    let texts = ["2031-01-31 00:00:00", "2031-01-31T13:30:00Z", "2031-01-31T13:45:00", "soon"];
    let input = batch_of(&texts.iter().map(|text| json!({"s": text})).collect());
    // The second test of each pair cannot use the index, and goes to SQLite.
    for test in
        ["at = read(s)", "(at = read(s) or v = 'x')", "at = read(t)", "(at = read(t) or v = 'x')"]
    {
        let model = builder(&format!("t : time = read(s); v = select v from t where {test};"));
        let output = apply(&model.tables(tables.clone()), &input);
        let found: Value = output.as_array().unwrap().iter().map(|row| row["v"].clone()).collect();
        assert_eq!(found, json!(["day", "noon", null, null]), "{test}");
    }
    let later = builder("at = select at from t where at > time(2031-01-31 13:40);").tables(tables);
    assert_eq!(apply(&later, &input)[0], json!({"at": "2031-01-31 13:45:00.000000001"}));
}

#[test]
fn bytes_are_written_in_hexadecimal_unless_a_model_asks_for_their_text() {
    let batch =
        crate::support::batch([("v", crate::support::array(BinaryArray::from(vec![&b"ok"[..]])))]);
    let model = builder("a : chars = read(v); b = take(v);");
    assert_eq!(apply(&model, &batch), json!([{"a": "ok", "b": "6f6b"}]));
}

/// The `v` that each row of `input` finds, both with the index and by asking SQLite.
fn found_both_ways(table: &str, input: &RecordBatch) -> Value {
    let [indexed, asked] = ["k = read(k)", "(k = read(k) or v = 'x')"].map(|test| {
        let model = builder(&format!("v = select v from t where {test};"));
        let output = apply(&model.tables(csv_table(table)), input);
        output.as_array().unwrap().iter().map(|row| row["v"].clone()).collect::<Value>()
    });
    assert_eq!(indexed, asked);
    indexed
}

#[test]
fn a_key_finds_its_own_spelling_first() {
    let keys = |texts: &[&str]| batch_of(&texts.iter().map(|text| json!({"k": text})).collect());
    let times = keys(&["2031-01-31 00:00:00", "2031-01-31", "2031-01-31T00:00Z"]);
    let table = "k,v\n2031-01-31,one\n2031-01-31 00:00:00,two\n";
    assert_eq!(found_both_ways(table, &times), json!(["two", "one", "one"]));
    let table = format!("k,v\n7.0,one\n7,two\n{ID},long\n");
    assert_eq!(found_both_ways(&table, &keys(&["7", "7.0", "x"])), json!(["two", "one", null]));
}

#[test]
fn a_long_decimal_finds_its_own_row() {
    // The first is beyond the integers that floats tell apart, and the second is not.
    for whole in [12_345_678_901_234_567, 1_234_567_890_123_456] {
        let table = format!("k,v\n{whole}.88,near\n{whole}.89,same\n{whole}.90,next\n2.50,short\n");
        let keys = [whole * 100 + 89, whole * 100 + 90, whole * 100 + 87, 250];
        let input = batch([column("k", decimals(&keys, 2))]);
        assert_eq!(found_both_ways(&table, &input), json!(["same", "next", null, "short"]));
        let above = builder("v = select v from t where k > read(k);").tables(csv_table(&table));
        assert_eq!(apply(&above, &input), json!([{"v": "next"}, {}, {"v": "near"}, {"v": "near"}]));
    }
}
