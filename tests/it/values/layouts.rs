//! Texts, addresses, times and durations, in each of Arrow's layouts.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::builder::{Int64Builder, MapBuilder, StringBuilder};
use arrow_array::types::Int32Type;
use arrow_array::*;
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field, Schema};
use rulejit::{Compiler, Extensions, Function, RuleSet, Type};

use super::check;
use crate::support::{array, batch, listed};

#[test]
fn ilike_holds_wherever_like_does() {
    let batch = batch([("s", array(StringArray::from(vec!["ΟΔΟΣΤΡΩΜΑ", "İzmir", "οδος"])))]);
    check(
        &batch,
        &[
            ("s ILIKE 'ΟΔΟΣ%'", "TFT"),
            ("s ILIKE '_zmir'", "FTF"),
            ("s ILIKE 'izmir'", "FTF"),
            ("s ILIKE '%Σ'", "FFT"),
            ("s ILIKE '%ς%'", "TFT"),
            ("len(lower(s)) == len(s)", "TFT"),
        ],
    );
}

#[test]
fn bytes_are_text_where_they_are_utf8() {
    let bytes = BinaryArray::from(vec![Some(&b"Oslo"[..]), Some(b"Os\xff"), None]);
    let coded = DataType::Dictionary(DataType::Int8.into(), DataType::Binary.into());
    for layout in [DataType::Binary, DataType::LargeBinary, DataType::BinaryView, coded] {
        let batch = batch([("b", arrow_cast::cast(&bytes, &layout).unwrap())]);
        check(
            &batch,
            &[
                ("b == 'Oslo'", "TUU"),
                ("b contains 's'", "TUU"),
                ("b IS NULL", "FTT"),
                ("len(b) == 4", "TUU"),
            ],
        );
    }
}

#[test]
fn a_uuid_is_its_text_at_any_depth() {
    let metadata = HashMap::from([("ARROW:extension:name".to_owned(), "arrow.uuid".to_owned())]);
    let field =
        Arc::new(Field::new("u", DataType::FixedSizeBinary(16), true).with_metadata(metadata));
    let ids = array(
        FixedSizeBinaryArray::try_from_iter(
            [0xa_u128, u128::MAX].iter().map(|id| id.to_be_bytes()),
        )
        .unwrap(),
    );
    let inside = array(StructArray::from(vec![(field.clone(), ids.clone())]));
    let listed = array(FixedSizeListArray::new(field.clone(), 1, ids.clone(), None));
    let others = [("s", &inside), ("l", &listed)]
        .map(|(name, array)| Field::new(name, array.data_type().clone(), true));
    let schema = Schema::new([&[Field::clone(&field)], &others[..]].concat());
    let batch = RecordBatch::try_new(schema.into(), vec![ids, inside, listed]).unwrap();
    check(
        &batch,
        &[
            ("u == '00000000-0000-0000-0000-00000000000a'", "TF"),
            ("s.u starts_with 'ffffffff-'", "FT"),
            ("u IN l", "TT"),
        ],
    );
}

#[test]
fn addresses_are_equal_by_value_and_otherwise_their_text() {
    let rows = [
        [&[4, 10, 0, 0, 1][..], &[0; 12]].concat(),
        [&[6, 0xfd][..], &[0; 14], &[1]].concat(),
        vec![9; 17],
    ];
    let batch = batch([("ip", array(FixedSizeBinaryArray::try_from_iter(rows.iter()).unwrap()))]);
    check(
        &batch,
        &[
            ("ip == 'FD00:0::1'", "FTU"),
            ("ip != '10.0.0.1'", "FTU"),
            ("ip == 'none'", "FFF"),
            ("ip IN ['10.0.0.0/8', '::/1']", "TFU"),
            ("in_cidr(ip, '::/0')", "FTU"),
            ("NOT in_cidr(ip, '0.0.0.0/0')", "FTU"),
            ("ip starts_with '10.'", "TFF"),
            ("len(ip) == 34", "FFT"),
            ("coalesce(ip, '10.9.9.9') IN ['10.0.0.0/8']", "TFU"),
            ("ip > 'a'", "FTF"),
        ],
    );
}

#[test]
fn a_time_literal_is_as_fine_as_its_column() {
    let batch = batch([
        ("nano", array(TimestampNanosecondArray::from(vec![123_456_789, 123_456_000]))),
        ("micro", array(TimestampMicrosecondArray::from(vec![123_456, 123_457]))),
    ]);
    check(
        &batch,
        &[
            ("nano == '1970-01-01T00:00:00.123456789'", "TF"),
            ("micro == '1970-01-01T00:00:00.123456789'", "TF"),
        ],
    );
}

#[test]
fn durations_and_times_of_day_compare() {
    let batch = batch([
        ("took", array(DurationMillisecondArray::from(vec![Some(5_400_000), Some(-1), None]))),
        ("at", array(Time32SecondArray::from(vec![5400, 0, 1]))),
    ]);
    check(
        &batch,
        &[
            ("took == at", "TFU"),
            ("took == hours(1.5)", "TFU"),
            ("took IN [minutes(90), seconds(-0.001)]", "TTU"),
            ("at BETWEEN seconds(1), days(0.0625)", "TFT"),
            ("hours(1e300) IS NULL", "TTT"),
            ("seconds(0.0000000005) > seconds(0)", "TTT"),
        ],
    );
}

#[test]
fn a_host_function_wins_over_a_newer_built_in() {
    let mut extensions = Extensions::new();
    let function = Function::new([Type::Int], Type::Int, |hours| {
        Ok(hours[0].as_int().map(|hours| 60 * hours).into())
    });
    extensions.function("hours", function).unwrap();
    let batch = batch([("hours", array(Int64Array::from(vec![2, 3])))]);
    let rules = RuleSet::named("rule two: hours(hours) == 120");
    assert_eq!(listed(&Compiler::new().extensions(extensions), &rules, &batch), ["two", ""]);
}

#[test]
fn runs_may_be_sliced_and_hide_nulls() {
    let runs: RunArray<Int32Type> = [Some("a"), Some("a"), None, Some("b")].into_iter().collect();
    check(&batch([("r", array(runs.slice(1, 3)))]), &[("r == 'a'", "TUF"), ("r IS NULL", "FTF")]);
}

#[test]
fn a_type_that_cannot_be_read_is_named_with_a_remedy() {
    let mut maps = MapBuilder::new(None, StringBuilder::new(), Int64Builder::new());
    maps.append(true).unwrap();
    let batch =
        batch([("i", array(IntervalYearMonthArray::from(vec![1]))), ("m", array(maps.finish()))]);
    check(&batch, &[("i IS NULL OR m IS NULL", "F")]);
    let error =
        Compiler::new().compile(&RuleSet::named("rule a: i > 1"), &batch.schema()).unwrap_err();
    let fault = &error.diagnostics()[0];
    assert!(
        fault.message().contains("Interval(YearMonth)")
            && fault.help().unwrap().contains("store the column as"),
        "{error}"
    );
}

#[test]
#[allow(unsafe_code, reason = "arrow-rs refuses to build what the Arrow format allows")]
fn the_bytes_under_a_null_are_never_read() {
    let sound = StringViewArray::from(vec!["longer than twelve bytes"; 70]);
    let nulls: NullBuffer = (0..70).map(|row| row % 9 != 1).collect();
    for junk in [u128::MAX, 1 << 20, 20 | 1 << 64, 20 | 1 << 126, 4 | 0xffff_ffff << 32] {
        let views = sound
            .views()
            .iter()
            .zip(&nulls)
            .map(|(&view, is_valid)| if is_valid { view } else { junk });
        // SAFETY: only views under a null are unsound, and it is the test that none is read.
        let texts = unsafe {
            StringViewArray::new_unchecked(
                views.collect(),
                sound.data_buffers().clone(),
                Some(nulls.clone()),
            )
        };
        let expected: String =
            nulls.iter().skip(1).map(|is_valid| if is_valid { 'T' } else { 'U' }).collect();
        let batch = batch([("s", array(texts.slice(1, 69)))]);
        for condition in [
            "s != 'a'",
            "s ends_with 'bytes'",
            "s contains 'than'",
            "s ILIKE 'LONG%'",
            "s matches 'l.*s'",
        ] {
            check(&batch, &[(condition, &expected)]);
        }
    }
}
