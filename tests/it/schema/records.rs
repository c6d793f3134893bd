use rulejit::arrow_schema::Schema;
use rulejit::{Engine, ErrorKind, RuleSet, Value};

use super::{declaring, listing};

const SCHEMA: &str =
    "struct Pet { name: Str, age: Int? {min: 0} }\npet: Pet?\nunread: Float {max: 1}";

#[test]
fn fields_set_one_by_one_are_validated_together() {
    for engine in [Engine::Jit, Engine::Interpreter] {
        let rules = RuleSet::named("rule has_pet: pet IS NOT NULL\nrule old: pet.age > 9");
        let program = declaring(SCHEMA)
            .loose_input(true)
            .engine(engine)
            .compile(&rules, &Schema::empty())
            .unwrap();
        let [pet, name, age, unread] =
            ["pet", "pet.name", "pet.age", "unread"].map(|path| program.field(path).unwrap());
        let mut record = program.record().unwrap();
        let mut after = |field, value: Value| {
            record.set(field, value).unwrap();
            let verdict = record.evaluate().unwrap();
            (
                verdict.names().collect::<Vec<_>>().join(" "),
                listing(verdict.violations()).join(", "),
            )
        };
        let pair = |names: &str, violations: &str| (names.to_owned(), violations.to_owned());
        assert_eq!(after(&unread, 2.into()), pair("", "0 unread max"));
        assert_eq!(after(&unread, 1.into()), pair("", ""));
        assert_eq!(after(&age, 12.0.into()), pair("has_pet old", "0 pet.name required"));
        assert_eq!(after(&name, "Bo".into()), pair("has_pet old", ""));
        assert_eq!(after(&age, "12".into()), pair("has_pet", "0 pet.age type"));
        assert_eq!(after(&pet, true.into()), pair("", "0 pet type"));
        assert_eq!(after(&pet, Value::Missing), pair("", ""));
        record.clear();
        assert_eq!(listing(record.evaluate().unwrap().violations()), ["0 unread required"]);
    }
}

#[test]
fn a_strict_refusal_names_the_first_field_and_shows_the_constraint() {
    let program =
        declaring(SCHEMA).compile(&RuleSet::named("rule r: true"), &Schema::empty()).unwrap();
    let error =
        program.evaluate_json(&serde_json::json!({"pet": {"name": "", "age": -1}})).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input);
    let [fault] = error.diagnostics() else { panic!("{error}") };
    assert_eq!(fault.message(), "`pet.age` is -1, which breaks `min: 0`");
    assert_eq!(&SCHEMA[fault.location().unwrap().bytes], "min: 0");
}
