//! The public API, used as a host would.

use arrow_array::{Float64Array, Int32Array, Int64Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field, Schema};
use rulejit::*;
use serde_json::json;

use crate::support::{array, batch, listed};

fn orders() -> RecordBatch {
    batch([
        ("amount", array(Int64Array::from(vec![Some(5), Some(500), None, Some(5000)]))),
        ("country", array(StringArray::from(vec!["NO", "NO", "KP", "say \"hi\\\""]))),
    ])
}

#[test]
fn each_mode_lists_its_own() {
    let rules = RuleSet::new()
        .with(Rule::new("big", "amount > 100").metadata("rank", 2))
        .with(Rule::new("home", "country == 'NO'").metadata("rank", 1))
        .with(Rule::new("tenth", "amount / 1000"));
    let run = |compiler: Compiler| listed(&compiler, &rules, &orders());
    assert_eq!(run(Compiler::new()), ["home tenth", "big home tenth", "", "big tenth"]);
    assert_eq!(run(Compiler::new().mode(Mode::Inverse)), ["big", "", "big home tenth", "home"]);
    assert_eq!(run(Compiler::new().mode(Mode::First).key("rank")), ["home", "home", "", "big"]);
    assert_eq!(
        run(Compiler::new().mode(Mode::First).key("rank").order(Order::Descending)),
        ["tenth", "tenth", "", "tenth"]
    );
    assert_eq!(
        run(Compiler::new().mode(Mode::Score).threshold(2.5)),
        ["", "big home tenth", "", "big tenth"]
    );

    let program = Compiler::new().mode(Mode::Score).compile(&rules, &orders().schema()).unwrap();
    assert_eq!(
        program.evaluate(&orders()).unwrap().scores().unwrap(),
        Float64Array::from(vec![1.005, 2.5, 0.0, 6.0])
    );
    assert_eq!(program.outputs()[0].metadata()["rank"], 2);
}

#[test]
fn built_rules_mean_what_their_text_would_and_values_stay_values() {
    let rules: RuleSet = [
        Rule::new("quoted", field("country").eq("say \"hi\\\"")),
        Rule::new("injected", field("country").eq("\" OR true OR \"")),
        Rule::new("grouped", ((field("amount") + 5) * 2).between(20, 1010).and(!rule("quoted"))),
        Rule::new(
            "mixed",
            Expr::from("amount < 10 OR amount IS NULL # small")
                .and(field("country").not_in(list(["KP"]))),
        ),
        Rule::new(
            "endless",
            (-field("amount")).gt(f64::NEG_INFINITY).and(call("len", [field("country")]).gt(2)),
        ),
    ]
    .into_iter()
    .collect();
    assert_eq!(
        listed(&Compiler::new(), &rules, &orders()),
        ["grouped mixed", "grouped", "", "quoted endless"]
    );
    let smuggled = RuleSet::new().with(Rule::new("a", rule("true OR x")));
    assert_eq!(Compiler::new().check(&smuggled, None).unwrap_err().kind(), ErrorKind::Syntax);
}

#[test]
fn the_builder_refers_to_a_rule_of_any_name() {
    let user = || RuleSet::new().with(Rule::new("a", rule("true").and(!rule("is-small"))));
    let rules = user().with(Rule::new("true", lit(false))).with(Rule::new("is-small", lit(false)));
    assert_eq!(listed(&Compiler::new(), &rules, &orders()), [""; 4]);
    let rules = user().with(Rule::new("true", lit(true))).with(Rule::new("is-small", lit(false)));
    assert_eq!(listed(&Compiler::new(), &rules, &orders()), ["a true"; 4]);
    assert!(
        Compiler::new().check(&user(), None).unwrap_err().to_string().contains("no rule `true`")
    );
}

#[test]
fn a_built_expression_is_shown_as_text_with_its_faults_in_place() {
    let built = (field("a") + -lit(1.5))
        .between(0, 9)
        .or(Expr::from("b OR c").and(lit(2).like("x")))
        .or(!field("d").is_null());
    let text = "`a` + -1.5 BETWEEN 0, 9 OR (b OR c\n) AND 2 LIKE \"x\" OR NOT `d` IS NULL";
    assert_eq!(built.to_string(), text);
    let error =
        Compiler::new().check(&RuleSet::new().with(Rule::new("r", built)), None).unwrap_err();
    assert_eq!(&text[error.diagnostics()[0].location().unwrap().bytes], "2 LIKE \"x\"");

    let deep = (0..200).fold(lit(1), |inner, _| list([inner]));
    let error = Compiler::new()
        .check(&RuleSet::new().with(Rule::new("r", deep.is_null())), None)
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
}

#[test]
fn a_batch_that_does_not_fit_is_refused_by_column() {
    let program = Compiler::new()
        .compile(&RuleSet::named("rule a: amount > 1 AND late IS NULL"), &orders().schema())
        .unwrap();
    let amounts = || array(Int64Array::from(vec![2]));
    assert_eq!(
        program.evaluate(&batch([("extra", amounts()), ("amount", amounts())])).unwrap().counts(),
        [1]
    );
    for (input, column) in [
        (batch([("amount", array(Int32Array::from(vec![2])))]), "`amount`"),
        (batch([("other", amounts())]), "`amount`"),
        (batch([("amount", amounts()), ("amount", amounts())]), "`amount`"),
        (batch([("amount", amounts()), ("late", amounts())]), "`late`"),
    ] {
        let error = program.evaluate(&input).unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains(column), "{error}");
    }
}

#[test]
fn arrays_handed_out_survive_the_next_evaluation() {
    let program = Compiler::new()
        .compile(&RuleSet::named("rule a: amount > 100"), &orders().schema())
        .unwrap();
    let (mut scratch, mut matches) = (Scratch::new(), Matches::new());
    program.evaluate_into(&orders(), &mut scratch, &mut matches).unwrap();
    let (earlier, kept) = (matches.rule(0), matches.filter(&orders()).unwrap());
    program.evaluate_into(&orders().slice(1, 2), &mut scratch, &mut matches).unwrap();
    assert_eq!(
        (earlier, matches.rule(0)),
        (vec![false, true, false, true].into(), vec![true, false].into())
    );
    assert_eq!(kept.column(0), &array(Int64Array::from(vec![500, 5000])));
}

#[test]
fn one_program_serves_many_threads() {
    let program = Compiler::new()
        .compile(&RuleSet::named("rule a: country matches '^N' AND amount > 9"), &orders().schema())
        .unwrap();
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                (0..50).for_each(|_| assert_eq!(program.evaluate(&orders()).unwrap().counts(), [1]))
            });
        }
    });
}

#[test]
fn explain_shows_each_stage_and_real_vector_code() {
    let explanation = Compiler::new()
        .explain(&RuleSet::named("rule a: amount > 1 AND amount < 9"), &orders().schema())
        .unwrap();
    let section = |title| explanation.sections().find(|section| section.0 == title).unwrap().1;
    assert_eq!(section("IR after fold"), "a: amount in {2..8}\n");
    assert!(section("plan").contains("fused loop"));
    assert!(
        section("Cranelift IR").contains("load.i64x2")
            && section("Cranelift IR").contains("vhigh_bits")
    );
    assert!(section("assembly").contains("rulejit_fused"));
}

#[test]
fn explain_shows_the_clauses_of_tag_rules() {
    let schema = Schema::new(vec![
        Field::new_list("Colour", Field::new_list_field(DataType::Utf8, true), true),
        Field::new("size", DataType::Utf8, true),
    ]);
    let rules = RuleSet::tags("- (colour=red | size=large) & colour=blue\n- colour=green,red");
    let text = Compiler::new().explain(&rules, &schema).unwrap().to_string();
    assert!(text.contains("inverted index of 3 clauses"), "{text}");
    assert_eq!(text.matches("clause of 1:").count(), 2);
}

fn visits() -> Schema {
    let user =
        vec![Field::new("age", DataType::Int32, true), Field::new("name", DataType::Utf8, true)];
    Schema::new(vec![
        Field::new_struct("user", user, true),
        Field::new("day", DataType::Date32, true),
        Field::new("unused", DataType::Boolean, true),
    ])
}

#[test]
fn a_record_keeps_a_struct_and_its_members_in_step() {
    let rules = RuleSet::named(
        "rule anonymous: user IS NULL rule adult: user.age >= 18 rule recent: day > '2024-01-01'",
    );
    for engine in [Engine::Jit, Engine::Interpreter] {
        let program = Compiler::new().engine(engine).compile(&rules, &visits()).unwrap();
        let [user, age, day, unused] =
            ["user", "user.age", "day", "unused"].map(|path| program.field(path).unwrap());
        let mut record = program.record().unwrap();
        let names =
            |record: &mut Record| record.evaluate().unwrap().names().collect::<Vec<_>>().join(" ");
        assert_eq!(names(&mut record), "anonymous");
        record.set(&age, 40).unwrap();
        record.set(&day, "2024-02-29").unwrap();
        record.set(&unused, true).unwrap();
        assert_eq!(names(&mut record), "adult recent");
        record.set(&user, Value::Missing).unwrap();
        assert_eq!(names(&mut record), "anonymous recent");
        assert!(record.set(&day, 5).unwrap_err().to_string().contains("`day`"));
        assert_eq!(names(&mut record), "anonymous");

        assert!(program.field("dya").unwrap_err().to_string().contains("did you mean `day`"));
        let other = Compiler::new().compile(&rules, &visits()).unwrap();
        assert_eq!(
            record.set(&other.field("day").unwrap(), "2024-01-01").unwrap_err().kind(),
            ErrorKind::Usage
        );
    }
}

#[test]
fn json_objects_are_records() {
    let rules = RuleSet::named("rule adult: user.age >= 18 rule named: user.name starts_with 'A'");
    let program = Compiler::new().compile(&rules, &visits()).unwrap();
    assert!(
        program
            .evaluate_json(&json!({"user": {"age": 30.0, "name": "Bo"}, "more": []}))
            .unwrap()
            .names()
            .eq(["adult"])
    );
    for wrong in [json!({"user": {"age": "30"}}), json!({"user": 5}), json!([1])] {
        assert_eq!(program.evaluate_json(&wrong).unwrap_err().kind(), ErrorKind::Input, "{wrong}");
    }

    let cache = ProgramCache::new(Compiler::new(), rules).unwrap();
    assert!(cache.evaluate_json(&json!({"user": {"name": "Al"}})).unwrap().names().eq(["named"]));
    assert!(cache.evaluate_json(&json!({"user.age": 18.5})).unwrap().names().eq(["adult"]));
    let tags =
        ProgramCache::new(Compiler::new(), RuleSet::tags("- colour=red & doors=3\n- colour!red"))
            .unwrap();
    assert!(
        tags.evaluate_json(&json!({"Colour": ["RED", 7], "doors": 3})).unwrap().names().eq(["1"])
    );
}

#[test]
fn lists_of_a_hundred_thousand_literals() {
    let members = |write: fn(i64) -> String| {
        (0..100_000).map(|position| write(7 * position)).collect::<Vec<_>>().join(",")
    };
    let text = format!(
        "rule number: n IN [{}] rule word: s IN [{}] rule network: in_cidr(s, {})",
        members(|number| number.to_string()),
        members(|number| format!("'w{number}'")),
        members(|number| format!("'{}/32'", std::net::Ipv4Addr::from(number as u32))),
    );
    let input = batch([
        ("n", array(Int64Array::from(vec![699_993, 8, 0]))),
        ("s", array(StringArray::from(vec!["w8", "w699993", "0.0.1.3"]))),
    ]);
    for engine in [Engine::Jit, Engine::Interpreter] {
        let program = Compiler::new()
            .engine(engine)
            .compile(&RuleSet::named(&text), &input.schema())
            .unwrap();
        assert_eq!(
            crate::support::names(&program, &program.evaluate(&input).unwrap()),
            ["number", "word", "number network"]
        );
    }
}

#[test]
fn tag_rules_show_their_clauses_without_an_index_too() {
    let explanation = Compiler::new()
        .explain(&RuleSet::tags("- (country=NO | amount=5) & country!SE"), &orders().schema())
        .unwrap();
    assert_eq!(
        explanation.sections().find(|section| section.0 == "clauses").unwrap().1.lines().count(),
        2
    );
}

#[test]
fn likely_slips_are_warned_of() {
    let warning = |compiler: Compiler, text| {
        compiler.check(&RuleSet::named(text), Some(&orders().schema())).unwrap()[0].to_string()
    };
    assert!(warning(Compiler::new(), "rule a: country IN ['10.0.0.0/8']").contains("in_cidr"));
    assert!(warning(Compiler::new().threshold(1.0), "rule a: true").contains("only in score mode"));
    assert!(
        warning(Compiler::new().aggregate(Aggregate::Max), "rule a: true").contains("an aggregate")
    );
    assert!(warning(Compiler::new().order(Order::Descending), "rule a: true").contains("an order"));
    assert!(warning(Compiler::new(), "rule a: country != '10.0.0.0/8'").contains("in_cidr"));
    assert!(
        warning(Compiler::new(), "rule a: country > '2026-03-09T09:00:00Z'").contains("Timestamp")
    );
    assert!(
        warning(Compiler::new(), "rule a (priority 1): b  rule b: true  rule c: true")
            .contains("rule `c`: it has no effect")
    );
    let sound = RuleSet::named("rule a (priority 1): b  rule b: country > 'M'");
    assert!(Compiler::new().check(&sound, Some(&orders().schema())).unwrap().is_empty());
}

#[test]
fn habits_from_sql_get_a_hint() {
    for (text, hint) in [("rule a: n IN (1, 7)", "`[a, b]`"), ("rule a: n <> 3", "`!=`")] {
        let error = Compiler::new().check(&RuleSet::named(text), None).unwrap_err();
        assert!(error.to_string().contains(hint), "{error}");
    }
}

fn members<const COUNT: usize>(members: [(&'static str, Value<'static>); COUNT]) -> Value<'static> {
    Value::Struct(members.into_iter().map(|(name, value)| (name.into(), value)).collect())
}

fn names_for(cache: &ProgramCache, record: &Value<'_>) -> Result<String> {
    let mut fields = cache.program_for_struct(record)?.record()?;
    fields.set_struct(record)?;
    Ok(fields.evaluate()?.names().collect::<Vec<_>>().join(" "))
}

#[test]
fn a_struct_value_is_a_record() {
    let rules = RuleSet::named(
        "rule late: seen.at > '1970-01-01T00:00:01Z'  rule nan: x IS NOT NULL AND NOT x == x",
    );
    let record =
        members([("x", f64::NAN.into()), ("seen", members([("at", Value::Timestamp(1_000_001))]))]);
    for engine in [Engine::Jit, Engine::Interpreter] {
        let compiler = Compiler::new().engine(engine);
        let cache = ProgramCache::new(compiler.clone(), rules.clone()).unwrap();
        assert_eq!(names_for(&cache, &record).unwrap(), "late nan");
        assert_eq!(names_for(&cache, &members([("x", 1.into())])).unwrap(), "");
        assert_eq!(names_for(&cache, &1.into()).unwrap_err().kind(), ErrorKind::Input);
        let deep = (0..200).fold(Value::Missing, |inner, _| Value::List(vec![inner]));
        assert_eq!(
            names_for(&cache, &members([("x", deep)])).unwrap_err().kind(),
            ErrorKind::Limit
        );

        let schema = cache.program_for_struct(&record).unwrap().schema();
        let why = compiler.why(&rules, &schema).unwrap().record(&record).unwrap();
        assert!(why.names().eq(["late", "nan"]), "{why}");
    }
}

#[test]
fn one_program_serves_all_plain_tags_and_agrees_with_one_for_each_schema() {
    let rules = RuleSet::tags("- a=x,1\n- a!x\n- b=2.5,true & a!y\n- c.d=x\n- b!1");
    let cache = ProgramCache::new(Compiler::new(), rules.clone()).unwrap();
    let values: [(Value<'_>, DataType); 8] = [
        (Value::Missing, DataType::Null),
        ("X".into(), DataType::Utf8),
        ("".into(), DataType::Utf8),
        (1.into(), DataType::Int64),
        (2.5.into(), DataType::Float64),
        (1.0.into(), DataType::Float64),
        (true.into(), DataType::Boolean),
        (vec![Some("y"), None].into(), DataType::new_list(DataType::Utf8, true)),
    ];
    let shared = cache.program_for_struct(&members([])).unwrap().schema();
    for ((a, a_type), (b, b_type)) in values.iter().flat_map(|a| values.iter().map(move |b| (a, b)))
    {
        let record = members([("A", a.clone()), ("b", b.clone())]);
        assert_eq!(cache.program_for_struct(&record).unwrap().schema(), shared);
        let schema = Schema::new(vec![
            Field::new("A", a_type.clone(), true),
            Field::new("b", b_type.clone(), true),
        ]);
        let mut exact = Compiler::new()
            .engine(Engine::Interpreter)
            .compile(&rules, &schema)
            .unwrap()
            .record()
            .unwrap();
        exact.set_struct(&record).unwrap();
        let expected = exact.evaluate().unwrap().names().collect::<Vec<_>>().join(" ");
        assert_eq!(names_for(&cache, &record).unwrap(), expected, "{record:?}");
    }
    assert_eq!(names_for(&cache, &members([("a", "q".into()), ("A", "x".into())])).unwrap(), "1");
    assert_eq!(names_for(&cache, &members([("C", members([("D", "x".into())]))])).unwrap(), "4");
}

#[test]
fn decimals_in_a_record_stay_exact() {
    let rules = RuleSet::named("rule more: x > y  rule same: x == y");
    let big = 1_234_567_890_123_456_701;
    for engine in [Engine::Jit, Engine::Interpreter] {
        let cache = ProgramCache::new(Compiler::new().engine(engine), rules.clone()).unwrap();
        for (x, y, expected) in [
            (Value::Decimal(big + 1, 2), Value::Decimal(big, 2), "more"),
            (Value::Decimal(big * 10, 3), Value::Decimal(big, 2), "same"),
            (Value::Decimal(500, 2), Value::Int(5), "same"),
            (Value::Decimal(i128::MAX, i8::MIN), Value::Decimal(i128::MIN, i8::MAX), "more"),
        ] {
            assert_eq!(names_for(&cache, &members([("x", x), ("y", y)])).unwrap(), expected);
        }
    }
    let schema = Schema::new(vec![
        Field::new("x", DataType::Decimal128(9, 1), true),
        Field::new("y", DataType::Int64, true),
    ]);
    let mut record = Compiler::new().compile(&rules, &schema).unwrap().record().unwrap();
    record
        .set_struct(&members([("x", Value::Decimal(300, 2)), ("y", Value::Decimal(30, 1))]))
        .unwrap();
    assert!(record.evaluate().unwrap().names().eq(["same"]));
    for field in ["x", "y"] {
        assert!(record.set_struct(&members([(field, Value::Decimal(301, 2))])).is_err());
    }
    let tags = ProgramCache::new(Compiler::new(), RuleSet::tags("- a=1.50")).unwrap();
    assert_eq!(names_for(&tags, &members([("a", Value::Decimal(150, 2))])).unwrap(), "1");
}

#[test]
fn seventeen_bytes_that_are_no_address_are_not_read_as_one() {
    let values = [*b"1HGCM82633A004352", *b"\x04\x01\x02\x03\x04and the rest"];
    let codes = batch([(
        "v",
        array(arrow_array::FixedSizeBinaryArray::try_from_iter(values.iter()).unwrap()),
    )]);
    let rules =
        RuleSet::named("rule hex: len(v) == 34  rule address: in_cidr(v, '0.0.0.0/0', '::/0')");
    assert_eq!(listed(&Compiler::new(), &rules, &codes), ["hex", "hex"]);
}
