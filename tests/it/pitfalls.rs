//! Faults that similar engines have had, each with its right answer.

use std::sync::Arc;

use arrow_array::types::Int8Type;
use arrow_array::*;
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field};
use rulejit::{Compiler, Engine, Mode, ProgramCache, RuleSet};

use crate::support::{array, batch, listed, truths};

fn ints(values: &[Option<i64>]) -> RecordBatch {
    batch([("x", array(Int64Array::from(values.to_vec())))])
}

fn floats(values: &[f64]) -> RecordBatch {
    batch([("x", array(Float64Array::from(values.to_vec())))])
}

/// Checks `condition` on `texts` in every layout.
#[track_caller]
fn assert_on_texts(condition: &str, texts: &[&str], expected: &str) {
    let dictionary = DataType::Dictionary(DataType::Int16.into(), DataType::Utf8.into());
    for layout in [DataType::Utf8, DataType::LargeUtf8, DataType::Utf8View, dictionary] {
        let column = arrow_cast::cast(&StringArray::from(texts.to_vec()), &layout).unwrap();
        assert_eq!(truths(condition, &batch([("x", column)])), expected, "{condition} on {layout}");
    }
}

#[test]
fn slices_apply_value_bit_and_child_offsets() {
    let inner =
        array(Int32Array::from(vec![Some(9), Some(9), Some(9), Some(1), None, Some(2), Some(3)]));
    let nulls = NullBuffer::from(vec![true, false, true, true, true, false, true]);
    let outer = StructArray::new(
        vec![Field::new("n", DataType::Int32, true)].into(),
        vec![inner],
        Some(nulls),
    );
    let flags = BooleanArray::from(vec![true, true, true, false, true, false, true]);
    let sliced = batch([("s", array(outer)), ("flag", array(flags))]).slice(3, 4);
    assert_eq!(truths("s.n > 1", &sliced), "FUUT");
    assert_eq!(truths("flag", &sliced), "FTFT");
    assert_eq!(truths("s IS NULL", &sliced), "FFTF");
}

#[test]
fn a_key_to_a_null_entry_and_an_all_null_column_are_missing() {
    let words = DictionaryArray::<Int8Type>::new(
        vec![Some(0), Some(1), None].into(),
        Arc::new(StringArray::from(vec![Some("a"), None])),
    );
    let input = batch([("x", array(words)), ("y", array(NullArray::new(3)))]);
    assert_eq!(truths("x != 'b'", &input), "TUU");
    assert_eq!(truths("x IS NULL AND y IS NULL", &input), "FTT");
}

#[test]
fn a_missing_member_makes_no_hit_unknown() {
    let long: Vec<String> = (10..500).map(|number| (3 * number).to_string()).collect();
    for members in ["1".to_owned(), format!("1, {}", long.join(", "))] {
        assert_eq!(truths(&format!("x IN [{members}, absent]"), &ints(&[Some(1), Some(2)])), "TU");
        assert_eq!(
            truths(&format!("x NOT IN [{members}, absent]"), &ints(&[Some(1), Some(2)])),
            "FU"
        );
    }
}

#[test]
fn a_test_that_no_value_passes_stays_unknown_for_null() {
    let input = ints(&[Some(4), None]);
    assert_eq!(truths("x > 5 AND x < 3", &input), "FU");
    assert_eq!(truths("x > 9223372036854775807", &input), "FU");
    assert_eq!(truths("x == 1.5 OR x != 1.5", &input), "TU");
}

#[test]
fn an_absent_field_follows_the_policy() {
    let rules = RuleSet::named("rule a: gone.deep == 1 rule b: NOT a");
    assert_eq!(listed(&Compiler::new(), &rules, &ints(&[Some(1)])), ["b"]);
    assert_eq!(truths("gone.deep == 1", &ints(&[Some(1)])), "U");
}

#[test]
fn both_zeros_are_equal_in_sets_too() {
    for condition in ["x == 0", "x == -0.0", "x IN [0.0, 4.5]", "x >= 0 AND x <= -0.0", "x == -x"] {
        assert_eq!(truths(condition, &floats(&[0.0, -0.0, 5e-324])), "TTF", "{condition}");
    }
}

#[test]
fn nan_has_one_answer() {
    let input = floats(&[f64::NAN, 1.0]);
    assert_eq!(truths("x != 2", &input), "UT");
    assert_eq!(truths("x >= x", &input), "UT");
    assert_eq!(truths("max(x, 0.5) == 0.5 AND min(0.5, x) == 0.5", &input), "TF");
    assert_eq!(truths("1e308 * 10 * 0 != 2", &input), "UU");
    assert_eq!(truths("x IS NULL", &input), "FF");
}

#[test]
fn integers_compare_exactly_with_floats_and_across_signs() {
    assert_eq!(
        truths("x > 9007199254740992.0", &ints(&[Some(1 << 53), Some((1 << 53) + 1)])),
        "FT"
    );
    assert_eq!(truths("x >= 2.5", &ints(&[Some(2), Some(3)])), "FT");
    let input = batch([
        ("u", array(UInt64Array::from(vec![u64::MAX, 1 << 63, 5]))),
        ("i", array(Int64Array::from(vec![-1, i64::MAX, 5]))),
    ]);
    assert_eq!(truths("u > i", &input), "TTF");
    assert_eq!(truths("u % 10 == 5", &input), "TFT");
    assert_eq!(truths("u < 18446744073709551616.0", &input), "TTT");
}

#[test]
fn decimals_meet_float_literals_as_written_and_integers_exactly() {
    let digits = Decimal128Array::from(vec![5, 7, 8, 900_719_925_474_099_300])
        .with_precision_and_scale(38, 2)
        .unwrap();
    let input = batch([("x", array(digits))]);
    assert_eq!(truths("x BETWEEN 0.05, 0.07", &input), "TTFF");
    assert_eq!(truths("x > 9007199254740992", &input), "FFFT");
}

#[test]
fn overflow_and_zero_divisors_give_missing() {
    let input = ints(&[Some(i64::MAX), Some(i64::MIN), Some(0), Some(-1)]);
    assert_eq!(truths("x + 1 > 0", &input), "UFTF");
    assert_eq!(truths("abs(x) >= 0", &input), "TUTT");
    assert_eq!(truths("x * 2 == 0", &input), "UUTF");
    assert_eq!(truths("-9223372036854775808 % x == 0", &input), "FTUT");
    assert_eq!(truths("1 / x < 0", &input), "FTUT");
}

#[test]
fn a_guarded_division_cannot_fail_even_under_a_null() {
    let divisors = Int64Array::new(vec![0, 0, 2].into(), Some(vec![true, false, true].into()));
    assert_eq!(
        truths(
            "x != 0 AND 10 % x == 0 OR if(x == 0, 1, 10 % x) == 7",
            &batch([("x", array(divisors))])
        ),
        "FUT"
    );
}

#[test]
fn sharing_tells_types_apart() {
    let rules = RuleSet::named("rule int: x + 1 IS NULL rule float: x + 1.0 IS NULL");
    assert_eq!(listed(&Compiler::new(), &rules, &ints(&[Some(i64::MAX)])), ["int"]);
    let cache = ProgramCache::new(Compiler::new(), RuleSet::named("rule big: x > 1")).unwrap();
    for input in [ints(&[Some(2)]), floats(&[1.5]), ints(&[Some(2)])] {
        assert_eq!(cache.program(&input.schema()).unwrap().evaluate(&input).unwrap().counts(), [1]);
    }
}

#[test]
fn wildcards_cross_line_breaks_and_nothing_escapes_them() {
    assert_on_texts("x LIKE 'a%c'", &["a\nc", "ac", "a\n"], "TTF");
    assert_on_texts("x LIKE 'a_c'", &["a\nc", "aéc", "ac"], "TTF");
    assert_on_texts(r"x LIKE 'a\%'", &["a%", r"a\b"], "FT");
}

#[test]
fn rewritten_patterns_keep_case_folding_and_literal_marks() {
    assert_on_texts("x ILIKE 'ÉT%'", &["été", "ÉTÉ", "ete"], "TTF");
    assert_on_texts("x ILIKE '%b%'", &["ABC", "AC"], "TF");
    assert_on_texts("x starts_with 'a_'", &["a_c", "abc"], "TF");
    assert_on_texts("x contains '%'", &["5%", "5"], "TF");
}

#[test]
fn a_substring_does_not_span_two_rows() {
    assert_on_texts("x contains 'bc'", &["ab", "cd", "", "bc"], "FFFT");
    assert_on_texts(
        "x contains 'bc' OR x contains 'db' OR x contains 'yy' OR x contains 'zz'",
        &["ab", "cd", "", "bc"],
        "FFFT",
    );
}

#[test]
fn texts_order_by_bytes_around_the_inline_sizes() {
    assert_on_texts("x < 'abcd'", &["abc", "abcd", "abcda", "bacd", "aaaz"], "TFFFT");
    assert_on_texts(
        "x > 'abcdefghijkl'",
        &["abcdefghijkl", "abcdefghijkla", "abcdefghijkm", "abcdefghijkkz"],
        "FTTF",
    );
    assert_on_texts(
        "x == 'abcdefghijklm'",
        &["abcdefghijkl", "abcdefghijklm", "abcdefghijkln"],
        "FTF",
    );
}

#[test]
fn many_wildcard_patterns_are_split_over_automata() {
    let rules: String = (0..1500)
        .map(|number| format!("rule r{number}: x LIKE '%needle-number-{number};%'\n"))
        .collect();
    let input = batch([(
        "x",
        array(StringArray::from(vec!["a needle-number-7; needle-number-1499;", "needle-number-"])),
    )]);
    let program = Compiler::new()
        .engine(Engine::Jit)
        .compile(&RuleSet::named(rules), &input.schema())
        .unwrap();
    assert_eq!(
        crate::support::names(&program, &program.evaluate(&input).unwrap()),
        ["r7 r1499", ""]
    );
}

#[test]
fn code_owns_what_it_points_to() {
    let input = batch([("x", array(StringArray::from(vec!["needle in hay", "hay"])))]);
    let program = {
        let rules = RuleSet::named(String::from(
            "rule a: upper(x) LIKE 'N%IN%' AND x > 'm' AND x matches 'e+d'",
        ));
        Compiler::new().engine(Engine::Jit).compile(&rules, &input.schema()).unwrap().clone()
    };
    let _reuses_freed_memory: Vec<String> =
        (0..1000).map(|length| "z".repeat(length % 64)).collect();
    assert_eq!(program.evaluate(&input).unwrap().counts(), [1]);
}

#[test]
fn removing_a_rule_leaves_those_that_shared_its_test() {
    let input = ints(&[Some(1), Some(5)]);
    let compiler = Compiler::new().mode(Mode::All);
    assert_eq!(
        listed(&compiler, &RuleSet::named("rule a: x > 2 AND x < 9 rule b: x > 2"), &input),
        ["", "a b"]
    );
    assert_eq!(listed(&compiler, &RuleSet::named("rule b: x > 2"), &input), ["", "b"]);
}

#[test]
fn extreme_dates_compare_as_instants() {
    let input = batch([
        ("day", array(Date32Array::from(vec![i32::MAX, i32::MIN, 0]))),
        (
            "nano",
            array(
                TimestampNanosecondArray::from(vec![i64::MAX, i64::MIN, 1])
                    .with_timezone("Europe/Oslo"),
            ),
        ),
    ]);
    assert_eq!(truths("day > nano", &input), "TFF");
    assert_eq!(truths("nano > '1970-01-01' AND nano < '9999-12-31'", &input), "TFT");
    assert_eq!(truths("day >= '1970-01-01T00:00:00.000001'", &input), "TFF");
}

#[test]
fn a_rule_on_a_null_flag_is_false_whatever_the_other_rows_hold() {
    let rules = RuleSet::named("rule a: flag rule b: a == false");
    for flags in [array(NullArray::new(1)), array(BooleanArray::from(vec![None]))] {
        assert_eq!(listed(&Compiler::new(), &rules, &batch([("flag", flags)])), ["b"]);
    }
}

#[test]
fn nan_in_a_list_literal_is_missing() {
    assert_eq!(truths("[x] != [1.0]", &floats(&[f64::NAN, 1.0, 2.0])), "UFT");
}

#[test]
fn choosing_between_addresses_keeps_the_network_test() {
    let declared = rulejit::DeclaredSchema::parse("a: ipv6?\nb: ipv4").unwrap();
    let input = batch([
        ("a", array(StringArray::from(vec![None::<&str>]))),
        ("b", array(StringArray::from(vec!["10.0.0.1"]))),
    ]);
    let rules = RuleSet::named("rule inside: coalesce(a, b, '::1') IN ['10.0.0.0/8']");
    assert_eq!(listed(&Compiler::new().declared_schema(declared), &rules, &input), ["inside"]);
}

#[test]
fn what_cannot_be_answered_rightly_is_a_mismatch() {
    let mut schema = arrow_schema::SchemaBuilder::from(
        crate::differential::table::table(&mut fastrand::Rng::with_seed(0), 0)
            .batch
            .schema()
            .fields(),
    );
    schema.push(Field::new_list(
        "blobs",
        Field::new_list_field(DataType::Interval(arrow_schema::IntervalUnit::YearMonth), true),
        true,
    ));
    let schema = schema.finish();
    for condition in [
        "either == either",
        "either NOT IN [2, 'z']",
        "blobs == blobs",
        "nothing + 1 == 'a'",
        "min(nothing, nothing) AND true",
    ] {
        let error = Compiler::new()
            .check(&RuleSet::named(format!("rule a: {condition}")), Some(&schema))
            .unwrap_err();
        assert_eq!(error.kind(), rulejit::ErrorKind::Type, "{condition}");
    }
}
