//! The stages joined, through the library.

#[cfg(feature = "cli")]
mod commands;
#[cfg(feature = "cli")]
mod inputs;
mod mixed_types;
mod values;

use proptest::prelude::*;
use proptest::sample::select;
use rulejit::io::{LineChunk, LineReader};
use rulejit::oml::Transform;
use rulejit::wpl::Parser;
use rulejit::{
    Compiler, Counts, Engine, Error, ErrorKind, Limits, Pipeline, PipelineBuilder, Processed,
    RuleSet,
};
use serde_json::{Value, json};

use crate::oml::models::{seeded, statements};
use crate::oml::{batch_of, builder, records_of};

const TWO_RULES: &str = "package p { rule flow { (ip:peer, digit:n, chars:note) } rule word { (chars:word, chars:n) } }";
const JSON: &str = "package p { rule event { (json) } }";

fn parsing(package: &str) -> PipelineBuilder {
    Pipeline::builder().parse(Parser::builder(), package)
}

struct Outcome {
    counts: Counts,
    results: Vec<Processed>,
}

impl Outcome {
    /// Runs `lines`, so many to a chunk.
    fn of(pipeline: &Pipeline, lines: &[impl AsRef<str>], chunk_lines: usize) -> Self {
        let chunks =
            (1..).step_by(chunk_lines).zip(lines.chunks(chunk_lines)).map(|(first_line, lines)| {
                let text: String = lines.iter().flat_map(|line| [line.as_ref(), "\n"]).collect();
                Ok(LineChunk::lines(first_line, text.into_bytes()))
            });
        let mut results = Vec::new();
        let counts = pipeline.run_lines(chunks.collect::<Vec<_>>(), |processed| {
            results.push(processed);
            Ok::<_, Error>(())
        });
        Self { counts: counts.unwrap(), results }
    }

    fn records(&self) -> Value {
        records_of(self.results.iter().map(|processed| &processed.batch))
    }

    /// For each record, whether each rule matches.
    fn verdicts(&self, rules: usize) -> Vec<Vec<bool>> {
        let all = self.results.iter().filter_map(|processed| processed.matches.as_ref());
        all.flat_map(|matches| {
            (0..matches.len())
                .map(move |row| (0..rules).map(|rule| matches.rule(rule).value(row)).collect())
        })
        .collect()
    }

    fn warnings(&self) -> Vec<&str> {
        self.results
            .iter()
            .flat_map(|processed| &processed.warnings)
            .map(|warning| warning.message())
            .collect()
    }
}

fn names(pipeline: &Pipeline) -> Vec<String> {
    pipeline
        .parser()
        .unwrap()
        .schema()
        .fields()
        .iter()
        .skip(2)
        .map(|field| field.name().clone())
        .collect()
}

#[test]
fn a_record_takes_the_first_model_that_fits() {
    let models = Transform::builder()
        .model("name : a rule : other/* --- never = chars(x);")
        .model("name : b rule : */flow --- n : chars = take(); kind = chars(flow);")
        .model("name : c --- n : digit = take(); kind = digit(2); pin = take(word); --- pin : privacy_keymsg");
    let pipeline =
        parsing(TWO_RULES).transform(models.privacy(true)).keep_origin(true).compile().unwrap();
    assert!(pipeline.warnings()[0].message().contains("`a` is never used"));
    for chunk_lines in [1, 4] {
        let outcome = Outcome::of(
            &pipeline,
            &["10.0.0.1 5 hi", "hello 7", "too many words here", "hello x"],
            chunk_lines,
        );
        let expected = json!([
            {"_line": 1, "_rule": "p/flow", "n": "5", "kind": "flow"},
            {"_line": 2, "_rule": "p/word", "n": 7, "kind": 2, "pin": "******"},
            {"_line": 4, "_rule": "p/word", "kind": 2, "pin": "******"},
        ]);
        assert_eq!(outcome.records(), expected);
        let Counts { read, rejected, written, failed_conversions, .. } = outcome.counts;
        assert_eq!(
            (read, rejected, written, failed_conversions),
            (4, 1, 3, vec![("n".to_owned(), 1)])
        );
    }
}

#[test]
fn records_that_pass_unmasked_are_warned_of() {
    let model =
        Transform::builder().model("name : a rule : p/flow --- * = take(); --- peer : privacy_ip");
    let pipeline = parsing(TWO_RULES).transform(model.privacy(true)).compile().unwrap();
    assert!(pipeline.warnings()[0].message().contains("`p/word`, so they pass unmasked"));
}

#[test]
fn only_fields_that_something_reads_are_stored() {
    let rules = |pipeline: PipelineBuilder| {
        pipeline.evaluate(Compiler::new(), RuleSet::named("rule r: word == 'a'"))
    };
    let with = |statements| parsing(TWO_RULES).transform(builder(statements));
    assert_eq!(names(&rules(parsing(TWO_RULES)).compile().unwrap()), ["word"]);
    assert_eq!(names(&with("x = read(peer); no* = take();").compile().unwrap()), ["peer", "note"]);
    assert_eq!(
        names(&rules(with("x = read(peer); * = take();")).compile().unwrap()),
        ["peer", "word"]
    );
    assert_eq!(
        names(&rules(with("x = collect read(keys:[n*]);")).compile().unwrap()),
        ["n", "note", "word"]
    );
    assert_eq!(names(&rules(with("* = take();")).keep_fields(true).compile().unwrap()).len(), 4);
    let typo = parsing(TWO_RULES)
        .evaluate(Compiler::new(), RuleSet::named("rule r: nots == 'a'"))
        .compile()
        .unwrap();
    assert_eq!(typo.warnings()[0].help(), Some("did you mean `note`?"));
}

#[test]
fn rules_are_checked_against_the_models_output() {
    let rules = RuleSet::named("rule r: label > 1");
    let pipeline = parsing(JSON)
        .transform(builder("label : chars = read(a);"))
        .evaluate(Compiler::new(), rules);
    assert_eq!(pipeline.compile().unwrap_err().kind(), ErrorKind::Type);
}

#[test]
fn discovered_fields_that_rules_cannot_use_are_warned_of_once() {
    let rules = RuleSet::named("rule big: coalesce(n, 9) > 5 rule typo: nn == 1");
    let pipeline = parsing(JSON).evaluate(Compiler::new(), rules).compile().unwrap();
    assert!(pipeline.warnings().is_empty());
    let outcome = Outcome::of(
        &pipeline,
        &[r#"{"n":"x"}"#, r#"{"k":1}"#, r#"{"n":"y"}"#, r#"{"k":1}"#, r#"{"n":1}"#],
        2,
    );
    // A text is no number, so it is missing here.
    assert_eq!(outcome.verdicts(1).concat(), [true, true, true, true, false]);
    let warnings = outcome.warnings();
    assert!(
        warnings.len() == 2 && warnings[1].contains("`nn` is not in the input"),
        "{warnings:?}"
    );
}

#[test]
fn tag_rules_find_a_discovered_field_in_any_letter_case() {
    let pipeline =
        parsing(JSON).evaluate(Compiler::new(), RuleSet::tags("- colour=red")).compile().unwrap();
    let outcome = Outcome::of(&pipeline, &[r#"{"k":1}"#, r#"{"Colour":"Red"}"#], 1);
    assert_eq!(outcome.verdicts(1).concat(), [false, true]);
    assert!(pipeline.warnings().is_empty() && outcome.warnings().is_empty());
}

#[test]
fn a_line_too_long_to_hold_is_passed_on_and_counted_once() {
    let mut limits = Limits::default();
    limits.record_bytes = 100;
    let log = format!("a 1\n{}\nb 2\n", "x".repeat(3 << 20));
    let lines = LineReader::new("log", std::io::Cursor::new(log), &limits);
    let mut kept = 0;
    let counts = parsing(TWO_RULES).threads(2).compile().unwrap().run_lines(lines, |processed| {
        kept += processed.fragment.map_or(0, |fragment| fragment.bytes.len());
        Ok::<_, Error>(())
    });
    let Counts { read, rejected, written, .. } = counts.unwrap();
    assert_eq!((read, rejected, written, kept), (3, 1, 2, (3 << 20) + 1));
}

#[test]
fn large_batches_are_shared_among_threads_in_order() {
    let batch = batch_of(&(0..20_000).map(|n| json!({"n": n})).collect());
    let pipeline = Pipeline::builder()
        .transform(builder("m = take(n);"))
        .threads(3)
        .compile_for(batch.schema_ref())
        .unwrap();
    let mut pieces = Vec::new();
    let counts = pipeline.run_batches([Ok(batch.clone())], |processed| {
        pieces.push(processed.batch);
        Ok::<_, Error>(())
    });
    assert_eq!((counts.unwrap().written, pieces.len()), (20_000, 3));
    assert_eq!(
        arrow_select::concat::concat_batches(&pipeline.schema(), &pieces).unwrap().columns(),
        batch.columns()
    );
    assert_eq!(
        pipeline.run_lines([], |_| Ok::<_, Error>(())).unwrap_err().kind(),
        ErrorKind::Usage
    );
}

/// Lines for [`MIXED`]: any field can have any type, or none.
fn moving_lines() -> impl Strategy<Value = Vec<String>> {
    let value =
        || select(json!([0, 7, 0.5, "", "7", "a", "10.0.0.1", true]).as_array().unwrap().clone());
    let field = |name: &'static str| {
        prop::option::weighted(0.4, value().prop_map(move |value| (name.to_owned(), value)))
    };
    let object = ["s", "t", "n", "f", "x", "o/k"].map(field).prop_map(|fields| {
        Value::Object(fields.into_iter().flatten().chain([("z".to_owned(), json!(1))]).collect())
            .to_string()
    });
    let plain = select(vec!["10.0.0.1 7 [1,2]", "::1 0 []", "junk"]).prop_map(str::to_owned);
    prop::collection::vec(prop_oneof![4 => object, 1 => plain], 1..14)
}

const MIXED: &str =
    "package p { rule plain { (ip:b, digit:n, array/digit:l) } rule event { (json) } }";

const CONDITIONS: [&str; 12] = [
    "s == 'a'",
    "s > 1",
    "t != 7",
    "n + 1 > 1",
    "x and z == 1",
    "x is null",
    "coalesce(f, 9) > 5",
    "coalesce(t, 'a') == 'a'",
    "s == t",
    "len(x) > 0",
    "t in [7, 0.5]",
    "not (f contains '0')",
];

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn records_do_not_depend_on_chunks_threads_or_engines(
        first in statements(),
        second in prop::option::of(statements()),
        lines in moving_lines(),
        chunk_lines in 1..4usize,
    ) {
        let mut models = Transform::builder().model(format!("name : a rule : p/e* --- {first}"));
        models = second.iter().fold(models, |models, second| models.model(format!("name : b --- {second}")));
        let compile = |engine, threads| parsing(MIXED).transform(models.clone().engine(engine)).threads(threads).compile().unwrap();
        let whole = Outcome::of(&compile(Engine::Jit, 1), &lines, lines.len());
        let cut = Outcome::of(&compile(Engine::Interpreter, 3), &lines, chunk_lines);
        prop_assert_eq!(cut.records(), whole.records());
        prop_assert_eq!(cut.counts, whole.counts);
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn verdicts_do_not_depend_on_chunks_or_projection(model in prop::option::of(statements()), lines in moving_lines()) {
        let stages = model.iter().fold(parsing(MIXED), |stages, model| stages.transform(builder(&format!("{model} * = take();"))));
        let known = stages.compile().unwrap().schema();
        let rules = (0..).zip(CONDITIONS).map(|(number, condition)| format!("rule r{number}: {condition}\n"));
        let rules: Vec<_> = rules.filter(|rule| Compiler::new().check(&RuleSet::named(rule), Some(&known)).is_ok()).collect();
        let compile = |engine, keeps_fields| {
            let stages = stages.clone().evaluate(Compiler::new().engine(engine), RuleSet::named(rules.concat()));
            stages.keep_fields(keeps_fields).compile().unwrap()
        };
        let whole = Outcome::of(&compile(Engine::Jit, true), &lines, lines.len());
        let cut = Outcome::of(&compile(Engine::Interpreter, false), &lines, 1);
        prop_assert_eq!(cut.verdicts(rules.len()), whole.verdicts(rules.len()));
    }
}
