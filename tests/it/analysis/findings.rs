use arrow_array::builder::{ListBuilder, StringBuilder};
use arrow_array::*;
use arrow_buffer::BooleanBuffer;
use fastrand::Rng;
use rulejit::*;

use crate::differential::rules::Writer;
use crate::differential::table::{pick, table};
use crate::differential::{host, seeds};
use crate::support::{array, batch};

fn listing(compiler: &Compiler, rules: &str) -> Vec<String> {
    let line = |finding: Finding| {
        let other = finding.other().map(|other| format!(" {other}")).unwrap_or_default();
        format!("{} {:?}{other}", finding.rule(), finding.kind())
    };
    compiler.findings(&RuleSet::detect(rules), None).unwrap().into_iter().map(line).collect()
}

#[test]
fn each_kind_is_found_from_the_rules_alone() {
    let rules = "
        rule adult: age >= 18
        rule limit: 100
        rule deny (priority 0): land IN ['KP', 'IR'] OR (adult AND owes > limit)
        rule late (priority 9): land == 'KP' AND name LIKE 'a%'
        rule early (priority 1): NOT (NOT (land == 'IR') AND NOT (land == 'KP')) OR (100 < owes AND age >= 18)
        rule never (priority 2): (at > '2025-01-01' AND at < '2024-01-01') OR (age < owes AND owes < age)
        rule between (priority 3): age > 1 AND age < 2
        rule missing (priority 4): age < 18 OR adult
        rule always (priority 10): flag OR NOT flag
        rule default (priority 99): true";
    assert_eq!(
        listing(&Compiler::new(), rules),
        [
            "late Shadowed deny",
            "early Duplicate deny",
            "never NeverMatches",
            "always AlwaysMatches",
            "default Duplicate always"
        ]
    );
    let tags = "- colour=red,blue & size!small\n- size!small & (Colour=blue | colour=RED)\n- a=x & a!x\n- a=x & a=y\n- colour=red & size!small,big";
    assert_eq!(
        listing(&Compiler::new().mode(Mode::First), tags),
        ["2 Duplicate 1", "3 NeverMatches", "5 Shadowed 1"]
    );
}

#[test]
fn a_score_is_a_duplicate_only_with_the_same_number() {
    let rules = "rule a: if(x > 1, 2, 0) rule b: if(x > 1, 3, 0) rule c: if(1 < x, 2, 0) rule d: x > 1 rule base: 5";
    assert_eq!(listing(&Compiler::new().mode(Mode::Score), rules), ["c Duplicate a"]);
}

#[test]
fn a_declared_schema_narrows_what_can_be() {
    let schema =
        DeclaredSchema::parse("age: Int {max: 130}\nsize: Str {oneOf: ['s', 'm']}\nkg: Float")
            .unwrap();
    let rules = "rule old: age > 130 rule any: size == 's' OR size == 'm' rule nan: kg < 0 OR kg >= 0 rule gap: age > 1 AND age < 2";
    let compiler = Compiler::new().declared_schema(schema);
    assert_eq!(
        listing(&compiler, rules),
        ["old NeverMatches", "any AlwaysMatches", "gap NeverMatches"]
    );
    assert_eq!(
        listing(&compiler.loose_input(true), rules),
        ["old NeverMatches", "gap NeverMatches"]
    );
}

#[test]
fn a_field_beside_a_duration_is_one() {
    let rules = "rule slow: took > seconds(1) rule never: took > minutes(2) AND took < seconds(60)";
    assert_eq!(listing(&Compiler::new(), rules), ["never NeverMatches"]);
}

#[test]
fn it_says_when_it_gives_up() {
    let rules = "rule a: x > 1 rule b: x == 'one' rule c: a AND y > 0 rule d: id == 9007199254740993 rule fine: y > 1";
    assert_eq!(listing(&Compiler::new(), rules), ["a GaveUp", "c GaveUp", "d GaveUp"]);
    let absent = Compiler::new()
        .findings(&RuleSet::named("rule a: x > 1"), Some(&arrow_schema::Schema::empty()));
    assert_eq!(absent.unwrap()[0].message(), "gave up: the type of `x` is not known");

    // Twelve pigeons in eleven holes: impossible, but every proof by cases is long.
    let seat = |pigeon| {
        (0..11).map(|hole| format!("h{hole} == {pigeon}")).collect::<Vec<_>>().join(" OR ")
    };
    let pigeons: Vec<_> = (0..12).map(|pigeon| format!("({})", seat(pigeon))).collect();
    assert_eq!(
        listing(&Compiler::new(), &format!("rule r: {}", pigeons.join(" AND "))),
        ["r GaveUp"]
    );
}

#[test]
fn large_rule_sets_are_checked_in_full() {
    let rule = |n: usize| {
        format!("rule r{n} (priority 0): x BETWEEN {n}, {} AND kind == 'k{}'\n", n + 500, n % 7)
    };
    let rules: String = (0..10_000).map(rule).collect();
    let rules =
        rules + "rule inside (priority 1): x == 9000 AND kind == 'k0' rule again (priority 1): r77";
    assert_eq!(listing(&Compiler::new(), &rules), ["inside Shadowed r8505", "again Duplicate r77"]);

    // These agree at both ends of their values.
    let alike = |n: usize| format!("rule r{n} (priority 0): x IN [0, {}, 9999]\n", 1 + n % 499);
    assert_eq!(
        listing(&Compiler::new(), &(0..500).map(alike).collect::<String>()),
        ["r499 Duplicate r0"]
    );

    let ors: Vec<_> = (0..60).map(|n| format!("(a{n} > 0 OR b{n} > 0)")).collect();
    let rules = format!(
        "rule a (priority 0): {} rule b (priority 1): c > 0 AND {}",
        ors[1..].join(" AND "),
        ors.join(" AND ")
    );
    assert_eq!(listing(&Compiler::new(), &rules), ["b Shadowed a"]);

    let level = |n: usize| format!("rule d{}: (d{n} AND p{n}) OR (d{n} AND q{n})\n", n + 1);
    let doubling: String = (0..60).map(level).collect();
    assert_eq!(
        listing(&Compiler::new(), &format!("rule d0: x > 0 {doubling} rule no: d60 AND x < 0")),
        ["no NeverMatches"]
    );
}

/// Every combination of values that the tests of [`simple_condition`] can tell apart.
fn every_row() -> RecordBatch {
    let rows = || 0..6 * 7 * 4 * 3 * 5;
    let mut lists = ListBuilder::new(StringBuilder::new());
    for row in rows() {
        let items = [None, Some(&[][..]), Some(&["a"]), Some(&["b"]), Some(&["a", "b"])][row / 504];
        lists.append_option(items.map(|items| items.iter().map(Some)));
    }
    let floats = [None, Some(f64::NAN), Some(-1.0), Some(0.0), Some(0.5), Some(1.0), Some(2.0)];
    batch([
        (
            "i",
            array(
                rows()
                    .map(|row| (row % 6).checked_sub(1).map(|n| n as i64))
                    .collect::<Int64Array>(),
            ),
        ),
        ("f", array(rows().map(|row| floats[row / 6 % 7]).collect::<Float64Array>())),
        (
            "s",
            array(
                rows()
                    .map(|row| [None, Some("a"), Some("b"), Some("c")][row / 42 % 4])
                    .collect::<StringArray>(),
            ),
        ),
        (
            "b",
            array(
                rows()
                    .map(|row| [None, Some(false), Some(true)][row / 168 % 3])
                    .collect::<BooleanArray>(),
            ),
        ),
        ("l", array(lists.finish())),
    ])
}

fn simple_condition(rng: &mut Rng, depth: usize, has_lists: bool) -> String {
    let comparison = pick(rng, &["==", "!=", "<", "<=", ">", ">="]);
    let choice = rng.u8(if depth == 0 { 0..9 } else { 6..14 });
    let mut part = || simple_condition(rng, depth - 1, has_lists);
    match choice {
        9 | 10 => format!("({} AND {})", part(), part()),
        11 => format!("({} OR {})", part(), part()),
        12 => format!("NOT {}", part()),
        13 => format!("AT_LEAST(2, {}, {}, {})", part(), part(), part()),
        0 => format!("f {comparison} {}", rng.u8(0..2)),
        1 => format!("s {}", pick(rng, &["== 'a'", "!= 'b'", "IN ['a', 'b']", "NOT IN ['a']"])),
        2 => format!("{} IS {}NULL", pick(rng, &["i", "f", "s", "b"]), pick(rng, &["", "NOT "])),
        3 => pick(rng, &["b", "b == false"]).to_owned(),
        4 if has_lists => pick(rng, &["'a' IN l", "'b' NOT IN l", "l IS NULL"]).to_owned(),
        _ => format!("i {comparison} {}", rng.u8(1..4)),
    }
}

/// What is true of each rule on `rows`, in the order that findings take precedence.
fn truths(
    matching: &[BooleanBuffer],
    rule: usize,
    has_winner: bool,
) -> Vec<(FindingKind, Option<String>)> {
    let own = &matching[rule];
    let alone = [(FindingKind::NeverMatches, 0), (FindingKind::AlwaysMatches, own.len())];
    let alone = alone
        .into_iter()
        .filter(|&(_, count)| own.count_set_bits() == count)
        .map(|(kind, _)| (kind, None));
    let equal = (0..rule)
        .filter(|&other| matching[other] == *own)
        .map(|other| (FindingKind::Duplicate, other));
    let wider = (0..rule).filter(|&other| has_winner && &matching[other] & own == *own);
    let pairs = equal.chain(wider.map(|other| (FindingKind::Shadowed, other)));
    alone.chain(pairs.map(|(kind, other)| (kind, Some(format!("r{other}"))))).collect()
}

/// Checks that each finding is true of `rows`, and with `is_complete` that none is lacking.
fn check(
    compiler: &Compiler,
    text: &str,
    rows: &RecordBatch,
    has_types: bool,
    is_complete: bool,
) -> usize {
    let (rules, schema) = (RuleSet::named(text), rows.schema());
    let program = compiler.clone().mode(Mode::All).compile(&rules, &schema).unwrap();
    let Ok(matches) = program.evaluate(rows) else { return 0 };
    let matching: Vec<_> =
        (0..program.outputs().len()).map(|rule| matches.rule(rule).values().clone()).collect();
    let findings =
        compiler.clone().mode(Mode::First).findings(&rules, has_types.then_some(&schema)).unwrap();
    let mut proved = 0;
    for (position, output) in program.outputs().iter().enumerate() {
        let truths = truths(&matching, position, true);
        let found = findings.iter().find(|finding| finding.rule() == output.name());
        let found = found.map(|finding| (finding.kind(), finding.other().map(str::to_owned)));
        if is_complete {
            assert_eq!(found.as_ref(), truths.first(), "{}, {compiler:?}\n{text}", output.name());
        }
        if let Some(found) = found.filter(|found| found.0 != FindingKind::GaveUp) {
            assert!(truths.contains(&found), "{} {found:?}, {compiler:?}\n{text}", output.name());
            proved += 1;
        }
    }
    proved
}

#[test]
fn findings_on_simple_tests_are_exactly_the_true_ones() {
    let (rows, mut proved) = (every_row(), 0);
    let bounded = DeclaredSchema::parse(
        "i: Int {min: 1, max: 3}\nf: Float {oneOf: [0, 0.5]}\ns: Str? {oneOf: ['a', 'c']}\nb: Bool",
    )
    .unwrap();
    let loose = Compiler::new().declared_schema(bounded.clone()).loose_input(true);
    let warned = loose
        .compile(&RuleSet::named("rule r: true"), &rows.schema())
        .unwrap()
        .evaluate(&rows)
        .unwrap();
    let is_valid: BooleanArray =
        (0..rows.num_rows()).map(|row| Some(warned.violations_in(row).is_empty())).collect();
    let valid_rows = arrow_select::filter::filter_record_batch(&rows, &is_valid).unwrap();
    for seed in seeds(60) {
        let rng = &mut Rng::with_seed(seed);
        let compiler = Compiler::new().missing(pick(rng, &[Missing::False, Missing::Unknown]));
        let (has_lists, count) = (seed % 3 == 0, pick(rng, &[6, 12, 40]));
        let text: String = (0..count)
            .map(|n| format!("rule r{n}: {}\n", simple_condition(rng, n % 4, has_lists)))
            .collect();
        proved += check(&compiler, &text, &rows, true, !has_lists);
        check(&compiler, &text, &rows, false, false);
        if !has_lists {
            check(&compiler.declared_schema(bounded.clone()), &text, &valid_rows, true, true);
        }
    }
    assert!(proved > 100);
}

#[test]
fn no_finding_on_the_whole_language_is_false() {
    let mut proved = 0;
    for seed in seeds(40) {
        let rng = &mut Rng::with_seed(seed);
        let text = Writer::new(rng, seed % 4 == 0, seed % 2 == 1).rules(12);
        // Without priorities every rule is an output, tried in file order.
        let text = (0..4).fold(text, |text, n| text.replace(&format!(" (priority {n})"), ""));
        let compiler = Compiler::new()
            .extensions(host().0)
            .missing(pick(rng, &[Missing::False, Missing::Unknown]));
        let rows = table(rng, 400).batch;
        proved += check(&compiler, &text, &rows, true, false)
            + check(&compiler, &text, &rows, false, false);
    }
    assert!(proved > 25);
}
