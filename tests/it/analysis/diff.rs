use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use arrow_array::*;
use fastrand::Rng;
use rulejit::*;

use crate::differential::rules::Writer;
use crate::differential::table::{pick, table};
use crate::differential::{seeds, settings};
use crate::support::{array, batch, names};

fn changes(compiler: &Compiler, [old, new]: [&str; 2], rows: &RecordBatch) -> Changes {
    let mut diff =
        compiler.diff(&RuleSet::detect(old), &RuleSet::detect(new), &rows.schema()).unwrap();
    let (mut scratch, half) = (Scratch::new(), rows.num_rows() / 2);
    diff.add(&rows.slice(0, half), &mut scratch).unwrap();
    diff.add(&rows.slice(half, rows.num_rows() - half), &mut scratch).unwrap();
    diff.changes().clone()
}

fn ages() -> RecordBatch {
    batch([("age", array(Int64Array::from_iter_values(15..25)))])
}

#[test]
fn the_text_tells_from_what_to_what_with_samples() {
    let old = "rule allow (priority 1): age >= 18 rule deny (priority 2): age > 15";
    let new = "rule deny (priority 2): true rule allow (priority 1): age >= 22";
    assert_eq!(
        changes(&Compiler::new(), [old, new], &ages()).to_string(),
        "5 of 10 rows changed\n\n\
         4 rows: allow -> deny\n  row 3: age = 18\n  row 4: age = 19\n  row 5: age = 20\n\n\
         1 row: (none) -> deny\n  row 0: age = 15"
    );
    let scored = Compiler::new().mode(Mode::Score).threshold(24.0);
    assert_eq!(
        changes(&scored, ["rule a: age", "rule a: min(age, 23)"], &ages()).to_json(),
        serde_json::json!({"rows": 10, "changed": 1, "changes": [{"from": ["a"], "to": [], "score": "lower", "rows": 1,
            "samples": [{"row": 9, "values": {"age": 24}, "old_score": 24.0, "new_score": 23.0}]}]})
    );
}

#[test]
fn a_test_that_both_sets_have_runs_once() {
    let (calls, mut host) = (Arc::new(AtomicUsize::new(0)), Extensions::new());
    let counter = calls.clone();
    let risk = Function::new([Type::Int], Type::Int, move |values| {
        counter.fetch_add(1, Relaxed);
        Ok(values[0].as_int().into())
    });
    host.function("risk", risk.pure()).unwrap();
    let sets = ["rule a: risk(age) > 20", "rule a: risk(age) > 20 AND age < 24"];
    assert_eq!(changes(&Compiler::new().extensions(host), sets, &ages()).changed_rows(), 1);
    assert_eq!(calls.load(Relaxed), 10);
}

#[test]
fn the_faults_of_both_sets_come_in_one_run() {
    let [old, new] = [("old", "rule a: age >"), ("new", "rule a: age == 'x'")]
        .map(|(name, text)| RuleSet::named(Source::new(name, text)));
    let error = Compiler::new().diff(&old, &new, &ages().schema()).unwrap_err();
    assert!(
        error.diagnostics().iter().map(|fault| fault.location().unwrap().file).eq(["old", "new"])
    );
}

/// From, to and the score's direction.
type Kind = (Vec<String>, Vec<String>, Option<Ordering>);

#[test]
fn it_agrees_with_evaluating_each_set_alone() {
    let mut changed_rows = 0;
    for seed in seeds(60) {
        let rng = &mut Rng::with_seed(seed);
        let mut write = || {
            let mut writer = Writer::new(rng, false, seed % 2 == 0);
            if seed % 5 == 0 { writer.tag_rules(4) } else { writer.rules(4) }
        };
        let (old, other) = (write(), write());
        let new = if rng.bool() {
            other
        } else {
            old.replacen(" AND ", " OR ", 1).replacen(" & ", " | ", 1)
        };
        let (rows, engine) = (table(rng, 90).batch, pick(rng, &[Engine::Jit, Engine::Interpreter]));
        let compiler = settings(rng).engine(engine);
        let [(before, old_scores), (after, new_scores)] = [&old, &new].map(|text| {
            let program = compiler.compile(&RuleSet::detect(text), &rows.schema()).unwrap();
            let matches = program.evaluate(&rows).unwrap();
            (
                names(&program, &matches),
                matches.scores().map_or(vec![0.0; 90], |scores| scores.values().to_vec()),
            )
        });
        let only = |own: &str, other: &str| -> Vec<String> {
            let mut names: Vec<_> = own
                .split_whitespace()
                .filter(|&name| other.split(' ').all(|each| each != name))
                .map(Into::into)
                .collect();
            names.sort();
            names
        };
        let mut expected: BTreeMap<Kind, (u64, u64)> = BTreeMap::new();
        for row in 0..rows.num_rows() {
            let both_nan =
                (old_scores[row].is_nan() && new_scores[row].is_nan()).then_some(Ordering::Equal);
            let score = new_scores[row].partial_cmp(&old_scores[row]).or(both_nan);
            let kind = (only(&before[row], &after[row]), only(&after[row], &before[row]), score);
            expected.entry(kind).or_insert((0, row as u64)).0 += 1;
        }
        expected.remove(&(Vec::new(), Vec::new(), Some(Ordering::Equal)));

        let changes = changes(&compiler, [&old, &new], &rows);
        let entry = |change: &Change| {
            let [from, to] = [&change.from, &change.to].map(|names| only(&names.join(" "), ""));
            ((from, to, change.score), (change.rows, change.samples[0].row))
        };
        let actual: BTreeMap<_, _> = changes.list().into_iter().map(entry).collect();
        assert_eq!(actual, expected, "seed {seed}, {compiler:?}\n{old}\n{new}");
        assert_eq!(changes.changed_rows(), expected.values().map(|found| found.0).sum::<u64>());
        changed_rows += changes.changed_rows();
    }
    assert!(changed_rows > 500);
}
