//! Batches whose Arrow types are not the declared ones.

use std::sync::Arc;

use arrow_array::types::{Int8Type, Int32Type};
use arrow_array::*;
use arrow_schema::{DataType, Field, Schema};
use rulejit::{Engine, ErrorKind, RuleSet};

use super::{declaring, listing};
use crate::allocations::when_steady;
use crate::support::{array, batch, listed, names};

/// Which rows match `rule` under loose input, and the violations.
#[track_caller]
fn outcome(schema: &str, rule: &str, batch: &RecordBatch) -> (String, Vec<String>) {
    let (compiler, rules) =
        (declaring(schema).loose_input(true), RuleSet::named(format!("rule y: {rule}")));
    let rows = listed(&compiler, &rules, batch)
        .into_iter()
        .map(|row| if row.is_empty() { '-' } else { 'y' });
    let [jit, interpreter] = [Engine::Jit, Engine::Interpreter].map(|engine| {
        let program = compiler.clone().engine(engine).compile(&rules, &batch.schema()).unwrap();
        listing(program.evaluate(batch).unwrap().violations())
    });
    assert_eq!(jit, interpreter);
    (rows.collect(), jit)
}

#[track_caller]
fn check(declaration: &str, rule: &str, column: ArrayRef, rows: &str, violations: &[&str]) {
    let (actual_rows, actual) =
        outcome(&format!("v: {declaration}"), rule, &batch([("v", column)]));
    assert_eq!(actual_rows, rows);
    assert_eq!(actual, violations);
}

#[test]
fn numbers_fit_by_value() {
    check(
        "Int {max: 5}",
        "v > 0",
        array(Int32Array::from(vec![Some(5), Some(6), None])),
        "y--",
        &["1 v max", "2 v required"],
    );
    let floats = array(Float64Array::from(vec![3.0, 2.5, f64::NAN, 9.3e18, f64::INFINITY]));
    check(
        "Int",
        "v == 3",
        floats.clone(),
        "y----",
        &["1 v type", "2 v type", "3 v type", "4 v type"],
    );
    check("Float {min: 0}", "v IS NOT NULL", floats, "yy-yy", &["2 v min"]);
    check("Int", "v == 1", array(UInt64Array::from(vec![1, u64::MAX])), "y-", &["1 v type"]);
    let cents =
        array(Decimal128Array::from(vec![200, 250]).with_precision_and_scale(9, 2).unwrap());
    check("Int", "v == 2", cents.clone(), "y-", &["1 v type"]);
    check("Float", "v == 2.5", cents, "-y", &[]);
    check("Float", "v + 1 > 0", array(Int64Array::from(vec![i64::MAX])), "y", &[]);
}

#[test]
fn times_come_from_text_and_from_each_other() {
    let texts = array(StringArray::from(vec!["1970-01-02", "1970-01-02T01:00:00+01:00", "soon"]));
    check(
        "Timestamp {const: '1970-01-02'}",
        "v == '1970-01-02'",
        texts.clone(),
        "yy-",
        &["2 v type"],
    );
    check("Date", "v == '1970-01-02'", texts, "y--", &["1 v type", "2 v type"]);
    let seconds = array(TimestampSecondArray::from(vec![86_400, 86_401]));
    check("Date", "v == '1970-01-02'", seconds.clone(), "y-", &["1 v type"]);
    check(
        "Timestamp {oneOf: ['1970-01-02T00:00:01']}",
        "v IS NOT NULL",
        seconds,
        "-y",
        &["0 v oneOf"],
    );
    check("Timestamp", "v == '1970-01-02'", array(Date32Array::from(vec![1, 2])), "y-", &[]);
}

#[test]
fn a_wrong_type_is_at_fault_only_where_it_has_a_value() {
    check(
        "Int?",
        "v IS NULL",
        array(StringArray::from(vec![Some("1"), None])),
        "yy",
        &["0 v type"],
    );
    check(
        "Str?",
        "v IS NULL",
        array(IntervalYearMonthArray::from(vec![None, Some(1)])),
        "yy",
        &["1 v type"],
    );
    check("List[Int]", "v IS NULL", array(BooleanArray::from(vec![true])), "y", &["0 v type"]);
    check("Bool", "v IS NULL", array(NullArray::new(1)), "y", &["0 v required"]);
    let other = batch([("other", array(NullArray::new(1)))]);
    assert_eq!(
        outcome("v: Int\nw: List[Int|Str]?", "w IS NULL", &other),
        ("y".into(), vec!["0 v required".into()])
    );
}

#[test]
fn dictionaries_views_and_lists_of_any_layout() {
    let entries = array(StringArray::from(vec![Some("a@b.c"), Some("no"), None]));
    let dictionary = array(DictionaryArray::<Int8Type>::new(vec![0, 1, 2].into(), entries));
    check("email", "v IS NOT NULL", dictionary, "y--", &["1 v type", "2 v required"]);
    let views = array(StringViewArray::from(vec!["a\"\\", "a\"\\\n", "b"]));
    check(
        r#"Str {pattern: '(?x) a " \\ # a comment'}"#,
        "v IS NOT NULL",
        views,
        "y--",
        &["1 v pattern", "2 v pattern"],
    );

    let rows =
        [Some(vec![Some(1), Some(1)]), Some(vec![None, None]), None, Some(vec![Some(2), Some(1)])];
    let large = array(LargeListArray::from_iter_primitive::<Int32Type, _, _>(rows.clone()));
    let fixed = array(FixedSizeListArray::from_iter_primitive::<Int32Type, _, _>(rows, 2));
    for lists in [large, fixed] {
        check("List[Int]? {unique: true}", "len(v) == 2", lists.clone(), "-y-y", &["0 v unique"]);
        check(
            "List[Float|Str] {const: [2, 1.0]}",
            "2 IN v",
            lists.slice(2, 2),
            "-y",
            &["0 v required"],
        );
    }
}

#[test]
fn what_lies_under_a_null_struct_is_not_looked_at() {
    let fields = vec![
        Field::new("age", DataType::Int32, false),
        Field::new("extra", DataType::Int32, false),
    ];
    let ages = array(Int32Array::from(vec![-1, -1, 3]));
    let pets = StructArray::new(
        fields.into(),
        vec![ages.clone(), ages],
        Some(vec![false, true, true].into()),
    );
    let input = batch([("pet", array(pets)), ("pet.age", array(Int32Array::from(vec![7, 7, 7])))]);
    let (rows, violations) =
        outcome("struct Pet { age: Int {min: 0} }\npet: Pet?", "pet.age == 3", &input);
    assert_eq!((rows.as_str(), violations), ("--y", vec!["1 pet.age min".to_owned()]));
}

#[test]
fn a_program_for_the_declared_types_converts_any_batch() {
    let rules = RuleSet::named("rule big: v > 1");
    let ints = batch([("v", array(Int32Array::from(vec![1, 2])))]);
    let floats = batch([("v", array(Float32Array::from(vec![2.0, 0.0])))]);
    let program = declaring("v: Int").compile(&rules, &Schema::empty()).unwrap();
    assert_eq!(names(&program, &program.evaluate(&ints).unwrap()), ["", "big"]);
    assert_eq!(names(&program, &program.evaluate(&floats).unwrap()), ["big", ""]);

    let narrow = declaring("v: Int").compile(&rules, &ints.schema()).unwrap();
    assert_eq!(narrow.schema().field(0).data_type(), &DataType::Int32);
    assert!(narrow.evaluate(&floats).unwrap_err().to_string().contains("compiled for Int32"));
    let twice = Schema::new(vec![ints.schema().field(0).clone(); 2]);
    let twice = RecordBatch::try_new(Arc::new(twice), vec![ints.column(0).clone(); 2]).unwrap();
    assert_eq!(program.evaluate(&twice).unwrap_err().kind(), ErrorKind::Input);
}

#[test]
fn strict_input_is_refused_at_its_first_row() {
    let input = batch([
        ("a", array(Int64Array::from(vec![0, 0, 9]))),
        ("b", array(StringArray::from(vec!["2024-01-01", "x", "y"]))),
    ]);
    let program = declaring("a: Int {max: 1}\nb: Date")
        .compile(&RuleSet::named("rule r: true"), &input.schema());
    let error = program.unwrap().evaluate(&input).unwrap_err();
    assert_eq!(error.diagnostics()[0].message(), "row 1: `b` must be Date, but is the text \"x\"");
    assert!(error.clone().after_rows(100).diagnostics()[0].message().starts_with("row 101: "));
}

#[test]
fn validating_clean_input_allocates_nothing() {
    let schema = "n: Int {min: 0}\nip: ipv4 {pattern: '1.*'}\ns: S?\nstruct S { l: List[S2] {unique: true} }\n\
                  struct S2 { n: Int {oneOf: [1, 2]} }";
    let struct_of = |name: &str, member: ArrayRef, nulls: Option<Vec<bool>>| {
        let fields = vec![Field::new(name, member.data_type().clone(), true)];
        array(StructArray::new(fields.into(), vec![member], nulls.map(Into::into)))
    };
    let items = struct_of("n", array(Int8Array::from(vec![1, 2, 2])), None);
    let item = Arc::new(Field::new_list_field(items.data_type().clone(), true));
    let offsets = arrow_buffer::OffsetBuffer::from_lengths([2, 0, 1]);
    let lists = array(ListArray::new(item, offsets, items, Some(vec![true, false, true].into())));
    let input = batch([
        ("n", array(Int32Array::from(vec![0, 1, 2]))),
        ("ip", array(StringViewArray::from(vec!["10.0.0.1"; 3]))),
        ("s", struct_of("l", lists, Some(vec![true, false, true]))),
    ]);
    let program =
        declaring(schema).compile(&RuleSet::named("rule r: n > 1"), &input.schema()).unwrap();
    let (mut scratch, mut matches) = (rulejit::Scratch::new(), rulejit::Matches::new());
    assert_eq!(
        when_steady(|| program.evaluate_into(&input, &mut scratch, &mut matches).unwrap()),
        0
    );
    assert_eq!(matches.counts(), [1]);

    let (n, ip) = (program.field("n").unwrap(), program.field("ip").unwrap());
    let mut record = program.record().unwrap();
    let one_request = || {
        record.clear();
        record.set(&n, 5).and(record.set(&ip, "10.0.0.1")).unwrap();
        assert_eq!(record.evaluate().unwrap().first(), Some(0));
    };
    assert_eq!(when_steady(one_request), 0);
}
