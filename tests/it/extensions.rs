//! Host functions, operators and types.

use std::sync::{Arc, Mutex};

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use rulejit::*;

use crate::support::{array, batch, listed};

const ENGINES: [Engine; 2] = [Engine::Jit, Engine::Interpreter];

fn numbers() -> RecordBatch {
    batch([("n", array(Int64Array::from(vec![Some(1), Some(2), None, Some(3), Some(4)])))])
}

fn of_ints(count: usize, body: fn(&[i64]) -> i64) -> Function {
    Function::new(vec![Type::Int; count], Type::Int, move |values| {
        Ok(body(&values.iter().filter_map(Value::as_int).collect::<Vec<_>>()).into())
    })
    .pure()
}

fn with_function(name: &str, function: Function) -> Compiler {
    let mut extensions = Extensions::new();
    extensions.function(name, function).unwrap();
    Compiler::new().extensions(extensions)
}

#[test]
fn operators_bind_by_their_power_and_side() {
    let mut extensions = Extensions::new();
    (extensions
        .operator(Operator::infix_right("**", 65), of_ints(2, |n| n[0].pow(n[1] as u32)))
        .unwrap())
    .operator(Operator::infix("less", 50), of_ints(2, |n| n[0] - n[1]))
    .unwrap()
    .operator(Operator::prefix("~", 70), of_ints(1, |n| !n[0]))
    .unwrap()
    .operator(Operator::prefix("twice", 45), of_ints(1, |n| 2 * n[0]))
    .unwrap()
    .operator(Operator::postfix("!", 80), of_ints(1, |n| (1..=n[0]).product()))
    .unwrap()
    .operator(Operator::infix("<=>", 45), of_ints(2, |n| n[0].cmp(&n[1]) as i64))
    .unwrap()
    .function("less", of_ints(2, |n| n[0].min(n[1])))
    .unwrap();
    let compiler = Compiler::new().extensions(extensions).operators("=,+,-,*,!=".parse().unwrap());
    for condition in [
        "2 * n ** 3 ** 2 == 1024",
        "10 LESS n less 3 == 5",
        "less(n, 5) less (1 + 1) == 0 AND n == 2",
        "~n + 1 == -2",
        "twice n + 1 == 6",
        "(n + 1)! * 2 == 12 AND n != 1",
        "n<=>2 == 0",
        "-3! == -6 AND n == 2",
    ] {
        assert_eq!(
            listed(&compiler, &RuleSet::new().with(Rule::new("r", condition)), &numbers()),
            ["", "r", "", "", ""],
            "{condition}"
        );
    }
}

#[test]
fn a_host_may_respell_the_operators_that_it_leaves_out() {
    let same_parity = || of_ints(2, |n| i64::from(n[0] % 2 == n[1] % 2));
    let mut extensions = Extensions::beside(Operators::MINIMAL);
    for spelling in ["=", "contains", "in", "-"] {
        extensions.operator(Operator::infix(spelling, 40), same_parity()).unwrap();
    }
    let refused = extensions.operator(Operator::infix("and", 40), same_parity()).unwrap_err();
    assert_eq!(refused.kind(), ErrorKind::Conflict);
    let compiler = Compiler::new().operators(Operators::MINIMAL).extensions(extensions);
    let batch = batch([("n", array(Int64Array::from(vec![3, 4])))]);
    let rules =
        RuleSet::named("rule a: n = 1  rule b: n CONTAINS -2  rule c: n IN 5  rule d: n - 4");
    assert_eq!(listed(&compiler, &rules, &batch), ["a c", "b d"]);
    assert!(compiler.check(&RuleSet::named("rule a: n == 1"), None).is_err());

    let mut equality = Extensions::beside("=".parse().unwrap());
    assert_eq!(
        equality.operator(Operator::infix("==", 40), same_parity()).unwrap_err().kind(),
        ErrorKind::Conflict
    );
}

#[test]
fn duplicates_conflict_and_bad_registrations_are_refused() {
    let mut extensions = Extensions::new();
    let pair = || of_ints(2, |n| n[0]);
    extensions.function("f", pair()).unwrap().operator(Operator::infix("|", 5), pair()).unwrap();
    extensions.custom_type("sku", Type::Str, |_| true).unwrap();
    let kind = |outcome: Result<&mut Extensions>| outcome.unwrap_err().kind();
    for name in ["F", "len", "and"] {
        assert_eq!(kind(extensions.function(name, pair())), ErrorKind::Conflict);
    }
    for spelling in ["|", "<=", "Contains", "in"] {
        assert_eq!(
            kind(extensions.operator(Operator::infix(spelling, 9), pair())),
            ErrorKind::Conflict
        );
    }
    for name in ["sku", "ipv4", "Int"] {
        assert_eq!(kind(extensions.custom_type(name, Type::Str, |_| true)), ErrorKind::Conflict);
    }
    assert_eq!(kind(extensions.operator(Operator::infix("a+", 9), pair())), ErrorKind::Usage);
    assert_eq!(kind(extensions.operator(Operator::prefix("@", 9), pair())), ErrorKind::Usage);
    assert_eq!(
        kind(
            extensions
                .function("g", Function::new([Type::custom("nope")], Type::Int, |_| Ok(1.into())))
        ),
        ErrorKind::Name
    );
}

#[test]
fn signatures_are_checked_and_literals_validated() {
    let compiler = with_function(
        "wide",
        Function::new([Type::custom("cidr")], Type::Bool, |values| {
            Ok(values[0].as_str().map(|net| net.ends_with("/8")).into())
        }),
    );
    let input = batch([("s", array(StringArray::from(vec!["x"])))]);
    let check = |text: &str| {
        compiler.check(&RuleSet::named(format!("rule a: {text}")), Some(&input.schema()))
    };
    assert_eq!(listed(&compiler, &RuleSet::named("rule a: wide('10.0.0.0/8')"), &input), ["a"]);
    for (text, words) in [
        ("wide('10/8')", "not a valid cidr"),
        ("wide(s)", "needs cidr here, not Str"),
        ("wide()", "takes 1 argument"),
    ] {
        assert!(check(text).unwrap_err().to_string().contains(words), "{text}");
    }
}

/// The arguments of each call of `f`, in order of value.
fn calls(
    text: &str,
    engine: Engine,
    make: impl FnOnce(Arc<Mutex<Vec<Vec<i64>>>>) -> Function,
) -> Vec<Vec<i64>> {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let program = with_function("f", make(seen.clone()))
        .engine(engine)
        .compile(&RuleSet::named(text), &numbers().schema())
        .unwrap();
    program.evaluate(&numbers()).unwrap();
    let mut seen = seen.lock().unwrap().clone();
    seen.sort();
    seen
}

fn recording(seen: Arc<Mutex<Vec<Vec<i64>>>>) -> Function {
    Function::new([Type::Int], Type::Int, move |values| {
        seen.lock().unwrap().push(values[0].as_int().into_iter().collect());
        Ok(values[0].as_int().into())
    })
}

#[test]
fn only_rows_that_need_a_function_call_it() {
    for engine in ENGINES {
        assert_eq!(calls("rule a: n > 2 AND f(n) > 0", engine, recording), [[3], [4]]);
        assert_eq!(
            calls("rule a: if(n == 2, f(n), 0) + coalesce(n, f(9))", engine, recording),
            [[2], [9]]
        );
        assert_eq!(
            calls("rule a (priority 2): f(n) > 0 rule b (priority 1): n != 3", engine, recording),
            [[3]]
        );
        assert_eq!(
            calls("rule h: f(n) rule a: h > 3 OR h < 0", engine, recording),
            [[1], [2], [3], [4]]
        );
    }
}

#[test]
fn only_pure_functions_are_folded_and_shared() {
    let twice = "rule a: n == 1 AND f(n) > 0 rule b: n == 1 AND f(n) > 5";
    assert_eq!(calls(twice, Engine::Jit, recording), [[1], [1]]);
    assert_eq!(calls(twice, Engine::Jit, |seen| recording(seen).pure()), [[1]]);
    assert_eq!(calls("rule a: n < f(7)", Engine::Jit, recording), [[7]; 5]);
    assert_eq!(calls("rule a: n < f(7)", Engine::Jit, |seen| recording(seen).pure()), [[7]]);
}

#[test]
fn a_block_function_gets_the_rows_that_need_it_at_once() {
    let by_block = |seen: Arc<Mutex<Vec<Vec<i64>>>>| {
        Function::block([Type::Int], Type::Int, move |arrays| {
            seen.lock().unwrap().push(arrays[0].as_primitive::<Int64Type>().values().to_vec());
            Ok(arrays[0].clone())
        })
    };
    assert_eq!(
        calls("rule a: n != 2 AND f(n) > 1 AND f(n * 10) > 0", Engine::Jit, by_block),
        [vec![1, 3, 4], vec![30, 40]]
    );
}

#[test]
fn errors_panics_and_wrong_answers_become_errors() {
    let by_value = |body: fn(i64) -> std::result::Result<Value<'static>, CallbackError>| {
        Function::new([Type::Int], Type::Int, move |values| body(values[0].as_int().unwrap()))
    };
    let by_block =
        |body: fn() -> ArrayRef| Function::block([Type::Int], Type::Int, move |_| Ok(body()));
    for (function, words) in [
        (
            by_value(|n| if n == 3 { Err("no threes".into()) } else { Ok(n.into()) }),
            "`f` failed on row 3: no threes",
        ),
        (by_value(|n| panic!("at {n}")), "it panicked: at 1"),
        (by_value(|_| Ok("text".into())), "it returned Str but declares Int"),
        (by_value(|_| Ok(Value::UInt(1 << 63))), "it returned 9223372036854775808, but an Int"),
        (by_block(|| array(Int64Array::from(vec![0; 9]))), "it returned 9 values"),
        (by_block(|| panic!("whole block")), "it panicked: whole block"),
    ] {
        for engine in ENGINES {
            let program = with_function("f", function.clone())
                .engine(engine)
                .compile(&RuleSet::named("rule a: f(n) > 0"), &numbers().schema())
                .unwrap();
            let (mut scratch, mut matches) = (Scratch::new(), Matches::new());
            let error = program.evaluate_into(&numbers(), &mut scratch, &mut matches).unwrap_err();
            assert!(
                error.kind() == ErrorKind::Host && error.to_string().contains(words),
                "{error}"
            );
            assert!(matches.is_empty());
            program.evaluate_into(&numbers().slice(2, 1), &mut scratch, &mut matches).unwrap();
            assert_eq!(matches.counts(), [0]);
        }
    }
}

#[test]
fn lists_structs_and_missing_values_reach_the_host() {
    let describe = Function::new(
        [Type::Struct, Type::list(Type::Int), Type::Str.optional()],
        Type::list(Type::Str),
        |values| {
            let town = values[0].member("town").and_then(Value::as_str).unwrap_or("?").to_owned();
            Ok(vec![
                town,
                values[1].as_list().unwrap().len().to_string(),
                values[2].as_str().unwrap_or("none").to_owned(),
            ]
            .into())
        },
    );
    for engine in ENGINES {
        let rules =
            RuleSet::named("rule a: describe(home, sizes, note) == ['Bergen', '2', 'none']");
        let cache =
            ProgramCache::new(with_function("describe", describe.clone()).engine(engine), rules)
                .unwrap();
        let verdict = cache
            .evaluate_json(&serde_json::json!({"home": {"town": "Bergen"}, "sizes": [4, 5]}))
            .unwrap();
        assert!(verdict.contains(0));
    }
}

#[test]
fn list_arguments_have_the_declared_elements() {
    let all_floats = |values: &[Value<'_>]| {
        Ok(values[0].as_list().unwrap().iter().all(|item| matches!(item, Value::Float(_))).into())
    };
    let compiler =
        with_function("f", Function::new([Type::list(Type::Float)], Type::Bool, all_floats));
    assert_eq!(
        listed(&compiler, &RuleSet::named("rule a: f([n, 2.5])"), &numbers().slice(0, 1)),
        ["a"]
    );
    assert_eq!(
        compiler.check(&RuleSet::named("rule a: f([1, 'x'])"), None).unwrap_err().kind(),
        ErrorKind::Type
    );
}

#[test]
fn a_failure_keeps_the_hosts_error_and_can_count_earlier_rows() {
    use std::error::Error as _;
    use std::num::ParseIntError;

    let unparsable = || "x".parse::<i64>();
    let mut extensions = Extensions::new();
    extensions
        .function("f", Function::new([Type::Int], Type::Int, move |_| Ok(unparsable()?.into())))
        .unwrap();
    extensions.fallible_custom_type("code", Type::Int, move |_| Ok(unparsable()? > 0)).unwrap();
    let declared = DeclaredSchema::parse_with("n: code?", &extensions, &Limits::default()).unwrap();
    for engine in ENGINES {
        let compiler = Compiler::new().engine(engine).extensions(extensions.clone());
        let failure = |compiler: &Compiler, rules: &str| {
            let program = compiler.compile(&RuleSet::named(rules), &numbers().schema()).unwrap();
            program.evaluate(&numbers()).unwrap_err().after_rows(100)
        };
        let error = failure(&compiler, "rule a: n == 3 AND f(n) > 0");
        assert!(error.to_string().contains("`f` failed on row 103"), "{error}");
        assert!(error.source().unwrap().is::<ParseIntError>());
        let error = failure(&compiler.declared_schema(declared.clone()), "rule a: n > 0");
        assert!(error.to_string().contains("the validator of `code` failed"), "{error}");
        assert!(error.kind() == ErrorKind::Host && error.source().unwrap().is::<ParseIntError>());
    }
}
