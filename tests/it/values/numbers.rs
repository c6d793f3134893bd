//! Float32, big ids and decimals.

use std::sync::Arc;

use arrow_array::types::Float32Type;
use arrow_array::*;
use arrow_buffer::i256;
use rulejit::{Compiler, DeclaredSchema, ErrorKind, ProgramCache, RuleSet, Value};

use super::check;
use crate::support::{array, batch, listed};
use arrow_schema::Field;

const NINES: i128 = 10_i128.pow(38) - 1;

fn decimals<const ROWS: usize>(digits: [i128; ROWS], scale: i8) -> ArrayRef {
    array(Decimal128Array::from_iter_values(digits).with_precision_and_scale(38, scale).unwrap())
}

#[test]
fn a_literal_beside_a_float32_is_rounded_like_it() {
    let lists = [Some([Some(0.7)]), Some([Some(0.1)]), None];
    let batch = batch([
        ("x", array(Float32Array::from(vec![Some(0.7), Some(f32::INFINITY), None]))),
        ("wide", array(Float64Array::from(vec![0.7; 3]))),
        ("xs", array(ListArray::from_iter_primitive::<Float32Type, _, _>(lists))),
    ]);
    check(
        &batch,
        &[
            ("x == 0.7", "TFU"),
            ("0.7 > x", "FFU"),
            ("x IN [0.1, 0.7]", "TFU"),
            ("x BETWEEN 0.7, 0.7", "TFU"),
            ("-x <= -0.7", "TTU"),
            ("abs(x) == 0.7", "TFU"),
            ("coalesce(x, 0) >= 0.7", "TTF"),
            ("coalesce(x, 0.1) == 0.1", "FFT"),
            ("min(x, 0.9) == 0.7", "TFF"),
            ("x - 0.7 == 0", "TFU"),
            ("0.7 IN xs", "TFU"),
            ("xs == [0.7]", "TFU"),
            ("x == wide", "FFU"),
            ("x == 1e39", "FFU"),
        ],
    );
}

#[test]
fn big_ids_are_exact() {
    let batch = batch([
        ("unsigned", array(UInt64Array::from(vec![u64::MAX, u64::MAX - 1]))),
        ("id", decimals([89_470_000_000_000_000_011, NINES], 0)),
        ("n", array(Int64Array::from(vec![i64::MAX, 1]))),
    ]);
    check(
        &batch,
        &[
            ("unsigned % 2 == 1", "TF"),
            ("unsigned + 1 == 18446744073709551616", "TF"),
            ("-unsigned == -18446744073709551615", "TF"),
            ("unsigned IN [18446744073709551614, 1]", "FT"),
            ("unsigned * unsigned IS NULL", "TT"),
            ("id % 10 == 1", "TF"),
            ("id - 1 == 89470000000000000010", "TF"),
            ("id + 1 > id", "TU"),
            ("id == 99999999999999999999999999999999999999", "FT"),
            ("max(id, unsigned, 0.5) == id", "TT"),
            ("n + 1 > n", "UT"),
            ("n + 10000000000000000000 == 19223372036854775807", "TF"),
        ],
    );
    let too_long = RuleSet::named(format!("rule a: id == 1{}", "0".repeat(38)));
    let error = Compiler::new().check(&too_long, None).unwrap_err();
    assert!(
        error.kind() == ErrorKind::Syntax && error.to_string().contains("38 digits"),
        "{error}"
    );
}

#[test]
fn decimal_arithmetic_is_exact() {
    let batch = batch([
        ("net", decimals([10, 1_234_567_890_123_456_789, NINES], 2)),
        ("tax", decimals([200, 10, 0], 3)),
        ("count", array(Int64Array::from(vec![3, 0, 1]))),
        ("rate", array(Float64Array::from(vec![0.2; 3]))),
    ]);
    check(
        &batch,
        &[
            ("net + tax == 0.3", "TFU"),
            ("net + tax == 12345678901234567.9", "FTU"),
            ("net + 0.01 > net", "TTU"),
            ("net * count == 0.3", "TFF"),
            ("net * 3 == count * 0.1", "TFU"),
            ("net + tax == 0.1 + 0.2", "TFU"),
            ("net == 12345678901234567.88", "FFF"),
            ("net IN [12345678901234567.88, 0.10]", "TFF"),
            ("-net % 0.03 == -0.01", "TFF"),
            ("net % tax IS NULL", "FFT"),
            ("abs(0.3 - net) == tax", "TFF"),
            ("max(net, tax, 0.0005) == net", "FTT"),
            ("if(count > 1, 0.1, 0.7) * 2 == tax", "TFF"),
            ("coalesce(net, 0) * 3 == 0.3", "TFU"),
            ("net < 1e300", "TTT"),
            // A division or a Float field gives a Float, and so do literals with no decimal beside them.
            ("net / 1 + 0.2 == 0.3", "FFF"),
            ("net + rate == 0.3", "FFF"),
            ("count * 0.1 == 0.3", "FFF"),
            ("0.1 + 0.2 == 0.3", "FFF"),
        ],
    );
}

#[test]
fn zeros_after_the_point_do_not_count_towards_38_digits() {
    let unit = 10_i128.pow(18);
    let huge = i256::from_i128(10).wrapping_pow(38);
    let wide =
        Decimal256Array::from(vec![huge * i256::from(15), huge * i256::from(15) + i256::ONE]);
    let batch = batch([
        ("price", decimals([19_999 * unit / 100, unit + 1], 18)),
        ("amount", decimals([3000 * unit, 1000 * unit + 1], 18)),
        ("wide", array(wide.with_precision_and_scale(76, 38).unwrap())),
    ]);
    check(
        &batch,
        &[
            ("price * amount == 599970", "TU"),
            ("price * price == 1.000000000000000002000000000000000001", "FT"),
            ("price * amount IN [1, 599970.0]", "TU"),
            ("min(price * amount, 7) == 7", "TT"),
            ("wide == 15", "TU"),
            ("wide IS NULL", "FT"),
        ],
    );
}

#[test]
fn tag_rules_see_a_float32_as_it_is_spelt() {
    let lists = [Some(vec![Some(0.1), None, Some(0.7)]), Some(vec![Some(0.2)])];
    let batch = batch([
        ("x", array(Float32Array::from(vec![0.7, 0.1]))),
        ("xs", array(ListArray::from_iter_primitive::<Float32Type, _, _>(lists))),
    ]);
    let rules = RuleSet::tags("- x = 0.7\n- xs = 0.7\n- x ! 0.7");
    assert_eq!(listed(&Compiler::new(), &rules, &batch), ["1 2", "3"]);
}

#[test]
fn a_records_float32_passes_its_own_spelling() {
    let rules = RuleSet::named("rule same: x == 0.7 AND 0.7 IN s.xs");
    let list = Value::List(vec![Value::Float32(0.7)]);
    let members = Value::Struct(vec![
        ("x".into(), Value::Float32(0.7)),
        ("s".into(), Value::Struct(vec![("xs".into(), list)])),
    ]);
    let schema = DeclaredSchema::parse("struct S { xs: List[Float] }\nx: Float\ns: S").unwrap();
    let declared = Compiler::new().declared_schema(schema.clone());
    let programs = [
        declared.compile(&rules, &schema.to_arrow()),
        Compiler::new().compile(&rules, &schema.to_arrow()),
        Compiler::new().compile_schemaless(&rules),
        ProgramCache::new(declared.clone(), rules.clone()).unwrap().program_for_struct(&members),
    ];
    for program in programs {
        let mut record = program.unwrap().record().unwrap();
        record.set_struct(&members).unwrap();
        assert!(record.evaluate().unwrap().names().eq(["same"]));
    }
}

#[test]
fn a_literal_is_exact_beside_the_one_number_of_a_union() {
    let schema = DeclaredSchema::parse("v: List[Decimal(20,2)|Str]").unwrap();
    let rules = RuleSet::named(
        "rule near: 123456789012345678.9 IN v\nrule same: 123456789012345678.91 IN v",
    );
    let program = Compiler::new()
        .declared_schema(schema.clone())
        .compile(&rules, &schema.to_arrow())
        .unwrap();
    let mut record = program.record().unwrap();
    record.set_json_bytes(br#"{"v": ["a", 123456789012345678.91]}"#).unwrap();
    assert!(record.evaluate().unwrap().names().eq(["same"]));
}

#[test]
fn a_product_sheds_the_zeros_of_a_long_fraction() {
    let ether = 10_i128.pow(18);
    let batch = batch([
        ("p", decimals([100 * ether, 1], 18)),
        ("n", array(Int64Array::from(vec![i64::MAX, 2]))),
    ]);
    check(
        &batch,
        &[
            ("p * 1e18 == 100000000000000000000", "TF"),
            ("p * 1e18 == 1", "FT"),
            ("p * n > 0", "TT"),
        ],
    );
}

#[test]
fn a_big_id_stays_exact_in_a_union_with_floats() {
    let children = vec![
        decimals([89_470_000_000_000_000_011], 0),
        array(Float64Array::from(vec![0.5])),
        array(Int64Array::from(vec![4])),
    ];
    let field = |child: &ArrayRef| {
        Field::new(child.data_type().to_string(), child.data_type().clone(), true)
    };
    let fields = (0..).zip(children.iter().map(field).map(Arc::new)).collect();
    let ids = UnionArray::try_new(fields, vec![0, 1, 2].into(), Some(vec![0; 3].into()), children);
    check(
        &batch([("id", array(ids.unwrap()))]),
        &[
            ("id % 2 == 1", "TFF"),
            ("id == 89470000000000000000", "FFF"),
            ("id IN [89470000000000000011, 0.5]", "TTF"),
            ("id / 8 == 0.5", "FFT"),
            ("max(id, 1) + 1 > 2", "TFT"),
        ],
    );
}
