use rulejit::arrow_schema::{DataType, Schema};
use rulejit::*;
use serde_json::json;

use super::declaring;

fn faults(schema: &str) -> Vec<String> {
    let error = DeclaredSchema::parse(schema).unwrap_err();
    let line = |fault: &Diagnostic| {
        let place = fault.location().unwrap();
        let help = fault.help().map(|help| format!(" ({help})")).unwrap_or_default();
        format!("{}:{} {}{help}", place.line, place.column, fault.message())
    };
    error.diagnostics().iter().map(line).collect()
}

#[test]
fn every_form_parses() {
    let schema = DeclaredSchema::parse(
        "home: Place?  # before its struct\r\n\
         struct Place\n{\n  town: Str,\n  zip: Str? {exactLength: 5}, `post box`: Int?\n}\n\
         struct Nothing {}\n\
         struct: Int {\n  min: -9223372036854775808,\n  max: 1e3,\n}\n\
         in: List[List[Int|Str]] {const: [[1, 'a'], []]}\n\
         true: Bool {const: TRUE}\n\
         größe: Date {oneOf: ['2024-02-29']}\n\
         risk: (who: Place, depth: Int?) -> Float?\n\
         now: () -> Timestamp",
    )
    .unwrap();
    let fields = schema.to_arrow().fields().clone();
    assert!(fields.iter().map(|field| field.name()).eq(["home", "struct", "in", "true", "größe"]));
    assert!(matches!(fields[0].data_type(), DataType::Struct(members) if members.len() == 3));
    assert!(DeclaredSchema::parse("# nothing\n").unwrap().to_arrow().fields().is_empty());
}

#[test]
fn a_decimal_needs_a_precision_and_a_scale_in_range() {
    let schema = "a: Decimal\nb: Decimal(39, 0)\nc: Decimal(0, 0)\nd: List[Decimal(5, 6)|Str]\n\
                  e: Decimal(5, -1)\nf: Int(5)\ng: Decimal(5)\nh: Duration {min: 0}";
    assert_eq!(
        faults(schema),
        [
            "1:4 `Decimal` needs a precision and a scale, as in `Decimal(12, 2)`",
            "2:12 the precision of a Decimal is a whole number from 1 to 38",
            "3:12 the precision of a Decimal is a whole number from 1 to 38",
            "4:20 the scale of a Decimal is a whole number from 0 to its precision, 5",
            "5:15 the scale of a Decimal is a whole number from 0 to its precision, 5",
            "6:4 `Int` takes no numbers in parentheses",
            "7:4 `Decimal` needs a precision and a scale, as in `Decimal(12, 2)`",
            "8:14 `min` on `h` is for numbers, not Duration",
        ]
    );
}

#[test]
fn a_struct_or_a_host_type_wins_over_a_newer_built_in() {
    let mut extensions = Extensions::new();
    extensions.custom_type("Duration", Type::Int, |_| true).unwrap();
    let text = "struct Decimal { digits: Int }\na: Decimal\nb: Duration";
    let schema = DeclaredSchema::parse_with(text, &extensions, &Limits::default()).unwrap();
    assert!(matches!(schema.to_arrow().field(0).data_type(), DataType::Struct(_)));
    assert_eq!(schema.to_arrow().field(1).data_type(), &DataType::Int64);
}

#[test]
fn one_run_reports_every_fault() {
    let schema = "\
a: Itn
b: Int {minLenght: 2, pattern: 'x', min: 'low', max: 1, max: 2}
struct Pet { name Str, age: int, age: Int, legs: 4 }
c: Pet d: Int
b: (x: Wolf) -> Int
e: Str {pattern: 'a)(b', format: 'mail', minLength: -1, oneOf: ['a', 2]}
struct Egg { hen: List[Hen]? }
struct Hen { egg: Egg }
f.g: Int
h: List
i: Int {max: 1e999}
struct email { to: string }
j: List[Str {unique: true}";
    assert_eq!(
        faults(schema),
        [
            "1:4 unknown type `Itn` (did you mean `Int`?)",
            "2:9 unknown constraint `minLenght` on `b` (did you mean `minLength`?)",
            "2:23 `pattern` on `b` is for Str, not Int",
            "2:42 `min` on `b` needs a value of Int here",
            "2:57 the name `max` is used twice (the first is on line 2)",
            "3:19 expected `:`, found `Str`",
            "3:29 unknown type `int` (did you mean `Int`?)",
            "3:34 the name `age` is used twice (the first is on line 3)",
            "3:50 expected a type, found `4`",
            "4:8 expected a line break, found `d`",
            "5:1 the name `b` is used twice (the first is on line 2)",
            "5:8 unknown type `Wolf`",
            "6:18 `pattern` on `e` is a bad regex: unopened group",
            "6:34 `format` on `e` is `mail`, which is none of ipv4, ipv6, cidr, email, uuid, url",
            "6:53 `minLength` on `e` needs a whole number, 0 or more",
            "6:70 `oneOf` on `e` needs a value of Str here",
            "7:8 struct `Egg` contains itself: Egg -> Hen -> Egg",
            "9:1 `f.g` has a dot: declare members in a struct, or put a column's whole name in back quotes",
            "10:4 `List` needs the type of its elements, as in `List[Str]`",
            "11:14 `1e999` does not fit a 64-bit float",
            "12:8 `email` is already the name of a type",
            "12:20 unknown type `string` (did you mean `Str`?)",
            "13:8 this bracket is never closed",
        ]
    );
}

#[test]
fn no_damaged_schema_panics() {
    let whole = "struct P { a: List[Int|é]? {oneOf: [[-1.5, \"x\"]]}, b: Str }\np: P\nf: (`x`: P?) -> Int\n";
    let pieces: Vec<_> = whole.split_inclusive(|next: char| !next.is_alphanumeric()).collect();
    let mut rng = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for _ in 0..3000 {
        let mut damaged = pieces[..rng.usize(1..=pieces.len())].to_vec();
        for _ in 0..rng.usize(..3) {
            let at = rng.usize(..damaged.len());
            damaged[at] = if rng.bool() { "" } else { pieces[rng.usize(..pieces.len())] };
        }
        if let Err(error) = DeclaredSchema::parse(damaged.concat()) {
            refused += usize::from(error.to_string().starts_with("error"));
        }
    }
    assert!(refused > 2500);
}

#[test]
fn growth_meets_a_limit() {
    let chain = |length: usize, members: &str| -> String {
        let link = |n: usize| {
            format!("struct S{n} {{ {} }}\n", members.replace('$', &format!("S{}", n + 1)))
        };
        (0..length)
            .map(link)
            .chain([format!("struct S{length} {{ v: Int {{min: 0}} }}\n")])
            .collect()
    };
    let refusal = |schema: String| {
        let error = DeclaredSchema::parse(schema).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit);
        error.diagnostics()[0].message().to_owned()
    };
    assert!(refusal(chain(100, "a: $, b: $") + "top: S0").contains("schema field limit"));
    assert!(refusal(chain(10_000, "a: $") + "top: S0").contains("nesting limit"));
    assert!(refusal(format!("a: {}", "List[".repeat(100_000))).contains("nesting limit"));
    assert!(refusal("a: Str {pattern: '(\\w{99}){999}'}".into()).contains("regex size limit"));
    DeclaredSchema::parse(chain(100, "a: $, b: $") + "unrelated: Int").unwrap();

    // The deepest that is allowed still runs, on a test thread's 2 MiB stack.
    let compiler = declaring(&(chain(126, "a: $") + "top: S0"));
    let program =
        compiler.compile(&RuleSet::named("rule r: top IS NULL"), &Schema::empty()).unwrap();
    let deep = (0..126).fold(json!({"v": -1}), |inner, _| json!({"a": inner}));
    let error = program.evaluate_json(&json!({"top": deep})).unwrap_err();
    assert_eq!(error.violation().unwrap().constraint(), "min");
}

#[test]
fn rules_read_only_declared_fields_and_every_one_counts() {
    let compiler = declaring("struct Pet { name: Str }\npet: Pet\nage: Int?\nip: ipv4");
    let error =
        compiler.check(&RuleSet::named("rule r: pet.nmae == 'x' OR age == 'x'"), None).unwrap_err();
    assert_eq!(error.diagnostics()[0].help(), Some("did you mean `pet.name`?"));
    assert_eq!(error.diagnostics()[1].kind(), ErrorKind::Type);

    let rules = RuleSet::named("rule inside: ip IN ['10.0.0.0/8']");
    assert_eq!(compiler.columns(&rules).unwrap(), ["pet", "age", "ip"]);
    let cache = ProgramCache::new(compiler, rules).unwrap();
    let verdict = cache.evaluate_json(&json!({"pet": {"name": "Bo"}, "ip": "10.1.2.3"})).unwrap();
    assert!(verdict.names().eq(["inside"]));
    let error = cache.evaluate_json(&json!({"pet": {"name": 1}, "ip": "10.1.2.3"})).unwrap_err();
    assert_eq!(error.violation().unwrap().path(), "pet.name");
}

#[test]
fn host_types_are_checked_and_host_bodies_must_agree() {
    let mut host = Extensions::new();
    let is_even =
        |value: &Value| value.as_int().inspect(|&n| assert!(n != 13)).is_some_and(|n| n % 2 == 0);
    host.custom_type("even", Type::Int, is_even).unwrap();
    let half = Function::new([Type::custom("even")], Type::Int, |n| {
        Ok(n[0].as_int().map(|n| n / 2).into())
    });
    host.function("half", half).unwrap();
    let parse = |schema| DeclaredSchema::parse_with(schema, &host, &Limits::default());

    let schema = parse("n: even {max: 20}\nhalf: (n: even) -> Int?\nother: () -> Int").unwrap();
    let compiler = Compiler::new().extensions(host.clone()).declared_schema(schema);
    let program =
        compiler.compile(&RuleSet::named("rule r: half(n) == 2"), &Schema::empty()).unwrap();
    assert_eq!(program.evaluate_json(&json!({"n": 4})).unwrap().first(), Some(0));
    let refusal = |n: i64| program.evaluate_json(&json!({"n": n})).unwrap_err();
    assert_eq!(refusal(5).diagnostics()[0].message(), "`n` must be even, but is 5");
    assert_eq!(refusal(13).kind(), ErrorKind::Host);
    let error = compiler.check(&RuleSet::named("rule r: other() == 2"), None).unwrap_err();
    assert_eq!(error.diagnostics()[0].message(), "unknown function `other`");

    let disagreement = "the host's `half` is (even) -> Int, not as declared here";
    assert_eq!(
        parse("half: (n: Int) -> Int").unwrap_err().diagnostics()[0].message(),
        disagreement
    );
    let late =
        declaring("half: () -> Int").extensions(host).check(&RuleSet::named("rule r: true"), None);
    assert_eq!(late.unwrap_err().diagnostics()[0].message(), disagreement);
}
