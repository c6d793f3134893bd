//! Steady evaluation allocates nothing, and its scratch memory does not follow the row count.

use fastrand::Rng;
use rulejit::*;

use crate::allocations::{bytes_of, when_steady};
use crate::differential::table::table;
use crate::differential::{STRATEGIES, tuned};

/// Something for every strategy, on every layout of text.
const RULES: &str = "
    rule numbers: i64 - j64 > 2 AND f32 < 3 OR u8 IN [1, 5, 9] AND decimal > 0.05 AND coded != 2
    rule sets: text IN ['a', 'abc'] AND view != 'b' AND word starts_with 'a' OR large ends_with 'c'
    rule patterns: view LIKE '%bc%' OR view LIKE '%cd%m' OR view LIKE '%de%' OR view LIKE '%né%' OR word LIKE '%b%'
    rule dear: upper(pair.s) matches '^A' AND len(large) > 2 AND in_cidr(text, '10.0.0.0/8')
    rule lists: 'a' IN labels OR i8 IN counts
    rule number: if(numbers, f64 * 2, half(i32))";

fn program(mode: Mode, tuning: Tuning, schema: &arrow_schema::Schema) -> Program {
    let mut extensions = Extensions::new();
    let half = Function::new([Type::Int], Type::Int, |values| {
        Ok(values[0].as_int().map(|number| number / 2).into())
    });
    extensions.function("half", half).unwrap();
    let compiler = Compiler::new()
        .engine(Engine::Jit)
        .mode(mode)
        .threshold(1.0)
        .tuning(tuning)
        .extensions(extensions);
    compiler.compile(&RuleSet::named(RULES), schema).unwrap()
}

#[test]
fn batches_allocate_nothing_in_any_mode_or_strategy() {
    let batch = table(&mut Rng::with_seed(1), 5000).batch;
    for mode in [Mode::All, Mode::First, Mode::Inverse, Mode::Score] {
        for tuning in STRATEGIES.map(|strategy| tuned(&[strategy])) {
            let program = program(mode, tuning.clone(), &batch.schema());
            let (mut scratch, mut matches) = (Scratch::new(), Matches::new());
            assert_eq!(
                when_steady(|| program.evaluate_into(&batch, &mut scratch, &mut matches).unwrap()),
                0,
                "{mode:?} {tuning:?}"
            );
        }
    }
}

/// Apart from the others, whose texts include the one letter that allocates: Σ.
#[test]
fn lower_casing_allocates_nothing() {
    let batch = arrow_array::record_batch!(("s", Utf8, ["Ab", "ÉTÉ", "ab"])).unwrap();
    let rules = RuleSet::named("rule a: s ILIKE '%B%' OR lower(s) == 'été' OR lower(s) > 'b'");
    let program = Compiler::new().engine(Engine::Jit).compile(&rules, &batch.schema()).unwrap();
    let (mut scratch, mut matches) = (Scratch::new(), Matches::new());
    assert_eq!(
        when_steady(|| program.evaluate_into(&batch, &mut scratch, &mut matches).unwrap()),
        0
    );
}

#[test]
fn records_allocate_nothing() {
    let table = table(&mut Rng::with_seed(2), 40);
    for mode in [Mode::All, Mode::First, Mode::Score] {
        let program = program(mode, Tuning::default(), &table.batch.schema());
        // Cloning a list or a struct would allocate here, in the caller.
        let schema = program.schema();
        let scalars = schema
            .fields()
            .iter()
            .zip(&table.values)
            .filter(|(field, _)| !field.data_type().is_nested());
        let columns: Vec<_> =
            scalars.map(|(field, values)| (program.field(field.name()).unwrap(), values)).collect();
        let mut record = program.record().unwrap();
        let evaluate_all = || {
            for row in 0..table.batch.num_rows() {
                columns
                    .iter()
                    .for_each(|(field, values)| record.set(field, values[row].clone()).unwrap());
                record.evaluate().unwrap();
            }
        };
        assert_eq!(when_steady(evaluate_all), 0, "{mode:?}");
    }
}

/// Each has a key of its own, and lacks some that the others have.
fn events() -> Vec<String> {
    let members = [
        r#""i64": 7"#,
        r#""j64": 2.5"#,
        r#""text": "a\u0062c""#,
        r#""view": "a long text with bc in it""#,
        r#""pair": {"s": "ab", "n": [1, {}]}"#,
        r#""labels": ["a", "b"]"#,
        r#""i32": "of another kind""#,
    ];
    let rng = &mut Rng::with_seed(4);
    let event = |id| {
        let kept: Vec<_> =
            members.into_iter().filter(|_| rng.u8(..4) > 0).chain([r#""last": null"#]).collect();
        format!(r#"{{"key {id}": 1, {}}}"#, kept.join(", "))
    };
    (0..3000).map(event).collect()
}

#[test]
fn json_of_any_shape_allocates_nothing() {
    let events = events();
    let objects: Vec<_> =
        events.iter().map(|event| event.parse::<serde_json::Value>().unwrap()).collect();
    let rules = RuleSet::named(RULES.replace("half(i32)", "i32"));
    for mode in [Mode::All, Mode::First, Mode::Score] {
        let program =
            Compiler::new().engine(Engine::Jit).mode(mode).compile_schemaless(&rules).unwrap();
        let (mut record, mut lines, buffer) =
            (program.record().unwrap(), program.json_lines(), events.join("\n"));
        let every_way = || {
            for (event, object) in events.iter().zip(&objects) {
                record.set_json_bytes(event.as_bytes()).unwrap();
                record.evaluate().unwrap();
                record.set_json(object).unwrap();
                record.evaluate().unwrap();
            }
            lines.evaluate(buffer.as_bytes()).unwrap();
        };
        assert_eq!(when_steady(every_way), 0, "{mode:?}");
    }
}

#[test]
fn scratch_memory_is_the_same_for_ten_times_the_rows() {
    let part = table(&mut Rng::with_seed(3), 4096).batch;
    let scratch_bytes = |copies| {
        let batch =
            arrow_select::concat::concat_batches(&part.schema(), vec![&part; copies]).unwrap();
        let program = program(Mode::First, Tuning::default(), &batch.schema());
        let mut matches = program.evaluate(&batch).unwrap();
        bytes_of(|| program.evaluate_into(&batch, &mut Scratch::new(), &mut matches).unwrap())
    };
    let (small, large) = (scratch_bytes(2), scratch_bytes(20));
    assert!(small > 0 && large <= small + small / 10, "{small} and {large} bytes");
}
