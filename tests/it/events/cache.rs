//! Records of any shape through a `ProgramCache`.

use arrow_array::{Int64Array, StringArray};
use rulejit::*;
use serde_json::json;

use crate::allocations;
use crate::support::{array, batch};

fn cache(compiler: Compiler, rules: &str) -> ProgramCache {
    ProgramCache::new(compiler, RuleSet::named(rules)).unwrap()
}

fn members<const COUNT: usize>(members: [(&'static str, Value<'static>); COUNT]) -> Value<'static> {
    Value::Struct(members.into_iter().map(|(name, value)| (name.into(), value)).collect())
}

#[test]
fn no_mix_of_keys_compiles_again() {
    let keys = ["a", "b", "c", "d", "e", "f", "g", "h", "i"];
    let text: String = keys.iter().map(|key| format!("rule has_{key}: {key} > 0\n")).collect();
    let cache = cache(Compiler::new(), &text);
    // A handle serves only the compile that it came from.
    let handle = cache.schemaless().unwrap().field("a").unwrap();
    for mix in 0..1 << keys.len() {
        let present = || (0..keys.len()).filter(move |key| mix >> key & 1 == 1);
        let value = |key| if key % 2 == mix % 2 { Value::Int(1) } else { Value::Float(0.5) };
        let fields = Value::Struct(present().map(|key| (keys[key].into(), value(key))).collect());
        let program = cache.program_for_struct(&fields).unwrap();
        assert_eq!(program.schema().fields().len(), present().count());
        let mut record = program.record().unwrap();
        record.set(&handle, 1).unwrap();
        record.set_struct(&fields).unwrap();
        assert!(record.evaluate().unwrap().outputs().eq(present()));

        let object = present().map(|key| (keys[key], 1)).collect();
        let evaluate = || assert!(cache.evaluate_json(&object).unwrap().outputs().eq(present()));
        assert!(allocations::when_steady(evaluate) <= 2, "only the verdict is new");
    }
}

#[test]
fn a_records_program_has_its_schema_fields_and_warnings() {
    let rules = "rule late: at > '1970-01-01T00:00:01Z'  rule big: n > 5  rule old: have < need  rule red: colour == 'red'";
    let cache = cache(Compiler::new(), rules);
    let sample = members([
        ("at", Value::Timestamp(0)),
        ("n", 1.into()),
        ("have", "".into()),
        ("need", "".into()),
    ]);
    let program = cache.program_for_struct(&sample).unwrap();
    let messages: Vec<_> = program.warnings().iter().map(Diagnostic::message).collect();
    assert_eq!(messages, ["field `colour` is not in the input, so it is always missing"]);

    let mut record = program.record().unwrap();
    record.set(&program.field("at").unwrap(), Value::Timestamp(2_000_000)).unwrap();
    record.set(&program.field("n").unwrap(), Value::Decimal(600, 2)).unwrap();
    assert!(record.evaluate().unwrap().names().eq(["late", "big"]));

    let texts = |text: &str| array(StringArray::from(vec![text; 2]));
    let times = arrow_array::TimestampMicrosecondArray::from(vec![0, 2_000_000]);
    let rows = batch([
        ("at", array(times)),
        ("n", array(Int64Array::from(vec![6, 7]))),
        ("have", texts("1.10")),
        ("need", texts("x")),
    ]);
    assert_eq!(program.evaluate(&rows).unwrap().counts(), [1, 2, 2, 0]);
    assert!(program.warnings_for(&rows)[0].message().contains("looks like a version"));
}

#[test]
fn a_lone_record_that_no_use_fits_is_an_error_unless_rules_are_loose() {
    let rules = "rule adult: age >= 18  rule seven: id == 7 OR id == '7'  rule ada: name == 'Ada'";
    let (strict, loose) =
        (cache(Compiler::new(), rules), cache(Compiler::new().loose_rules(true), rules));
    for wrong in
        [("age", "31".into()), ("age", Value::Timestamp(0)), ("name", Value::Decimal(15, 1))]
    {
        let record = members([wrong.clone()]);
        let program = loose.program_for_struct(&record).unwrap();
        let of_types = program.warnings().iter().filter(|it| it.kind() == ErrorKind::Type);
        assert_eq!(of_types.count(), 1, "{wrong:?}: {:?}", program.warnings());
        assert_eq!(strict.program_for_struct(&record).unwrap_err().kind(), ErrorKind::Type);
    }
    assert_eq!(strict.evaluate_json(&json!({"age": "31"})).unwrap_err().kind(), ErrorKind::Type);
    assert_eq!(loose.evaluate_json(&json!({"age": "31"})).unwrap().first(), None);
    for id in [7.into(), "7".into(), Value::Decimal(70, 1)] {
        let record = members([("id", id)]);
        assert!(strict.program_for_struct(&record).is_ok());
        assert_eq!(strict.evaluate_structs([record]).unwrap().matches.counts(), [0, 1, 0]);
    }
}

#[test]
fn a_lacking_field_can_be_denied_but_a_null_is_not() {
    let cache = cache(Compiler::new().deny_unknown_fields(true), "rule adult: user.age >= 18");
    for known in [json!({"user": null}), json!({"user": {"age": null}}), json!({"user.age": 1})] {
        assert_eq!(cache.evaluate_json(&known).unwrap().first(), None);
    }
    let error = cache.evaluate_json(&json!({"user": {"aeg": 1}})).unwrap_err();
    assert!(error.to_string().contains("`user.age` is not in the schema"), "{error}");
    assert_eq!(cache.program_for_struct(&members([])).unwrap_err().kind(), ErrorKind::Name);
}

#[test]
fn many_structs_are_one_input() {
    let rules = "rule late: at > '1970-01-01T00:00:01Z'  rule big: n > 5";
    let strict = cache(Compiler::new(), rules);
    let (text, late) =
        (members([("n", "6".into())]), members([("at", Value::Timestamp(2_000_000))]));
    let Evaluated { matches, warnings, .. } =
        strict.evaluate_structs([text.clone(), late.clone(), members([("n", 6.into())])]).unwrap();
    assert_eq!((matches.len(), matches.counts(), warnings.len()), (3, vec![1, 1], 0));
    assert!(strict.evaluate_structs([]).unwrap().matches.is_empty());

    let unfit = [text, late.clone()];
    assert_eq!(strict.evaluate_structs(unfit.clone()).unwrap_err().kind(), ErrorKind::Type);
    let Evaluated { warnings, .. } =
        cache(Compiler::new().loose_rules(true), rules).evaluate_structs(unfit).unwrap();
    assert!(matches!(&warnings[..], [only] if only.rule() == Some("big")), "{warnings:?}");
    let error = strict.evaluate_structs([late, 5.into()]).unwrap_err();
    assert!(error.to_string().contains("row 1: a record must be a struct"), "{error}");
}

#[test]
fn a_member_that_is_set_shows_in_its_struct() {
    let rules = RuleSet::named(
        "rule known: user IS NOT NULL  rule adult: user.age >= 18  rule ada: user.name == 'Ada'",
    );
    let program = Compiler::new().compile_schemaless(&rules).unwrap();
    assert_eq!(program.fields_read(), ["user", "user.age", "user.name"]);
    let [user, age, name] = ["user", "user.age", "user.name"].map(|it| program.field(it).unwrap());
    let mut record = program.record().unwrap();
    record.set(&age, 31).unwrap();
    assert!(record.evaluate().unwrap().names().eq(["known", "adult"]));
    record.set_json_bytes(br#"{"user": {"name": "Ada"}}"#).unwrap();
    record.set(&age, 31).unwrap();
    assert!(record.evaluate().unwrap().names().eq(["known", "adult", "ada"]));
    record.set(&user, Value::Missing).unwrap();
    record.set(&name, "Ada").unwrap();
    assert!(record.evaluate().unwrap().names().eq(["known", "ada"]));
}

#[test]
fn a_big_int_is_an_integer_as_in_json() {
    let rules = "rule sum: j + 0.5 > 0  rule odd: j % 2 == 1";
    let program = cache(Compiler::new(), rules).schemaless().unwrap().clone();
    let (mut record, whole) = (program.record().unwrap(), 10_i128.pow(37) + 1);
    record.set_json_bytes(format!(r#"{{"j": {whole}}}"#).as_bytes()).unwrap();
    assert!(record.evaluate().unwrap().names().eq(["sum", "odd"]));
    record.set_struct(&members([("j", Value::BigInt(whole))])).unwrap();
    assert!(record.evaluate().unwrap().names().eq(["sum", "odd"]));
    record.set(&program.field("j").unwrap(), Value::BigInt(whole + 1)).unwrap();
    assert!(record.evaluate().unwrap().names().eq(["sum"]));
}
