//! The JIT against the interpreter, on random rules, data and settings.
//!
//! `RULEJIT_SEEDS=1000..9000` runs other seeds, or more.

mod records;
pub mod rules;
pub mod table;
mod tuning;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use arrow_array::{ArrayRef, Int64Array};
use fastrand::Rng;
use rulejit::*;

use rules::Writer;
use table::{Table, pick, table};
use tuning::tuning;
pub use tuning::{INSTRUCTION_SETS, STRATEGIES, tuned};

pub fn seeds(count: u64) -> std::ops::Range<u64> {
    let chosen = std::env::var("RULEJIT_SEEDS")
        .ok()
        .map(|range| range.split("..").map(|end| end.parse().unwrap()).collect::<Vec<_>>());
    chosen.map_or(0..count, |ends| ends[0]..ends[1])
}

pub fn settings(rng: &mut Rng) -> Compiler {
    let compiler = Compiler::new()
        .mode(pick(rng, &[Mode::All, Mode::All, Mode::First, Mode::Inverse, Mode::Score]))
        .missing(pick(rng, &[Missing::False, Missing::Unknown]))
        .order(pick(rng, &[Order::Ascending, Order::Descending]))
        .aggregate(pick(rng, &[Aggregate::Sum, Aggregate::Min, Aggregate::Max, Aggregate::Mean]));
    if rng.bool() { compiler.threshold(pick(rng, &[-1.0, 0.0, 2.0])) } else { compiler }
}

/// Host functions, and how many rows those that are not pure have been called for.
pub fn host() -> (Extensions, Arc<AtomicUsize>) {
    let calls = Arc::new(AtomicUsize::new(0));
    let (by_value, by_block) = (calls.clone(), calls.clone());
    let counted = Function::new([Type::Float.optional()], Type::Float, move |values| {
        by_value.fetch_add(1, Ordering::Relaxed);
        Ok(values[0].as_float().into())
    });
    let block_length = Function::block([Type::Str], Type::Int, move |arrays| {
        by_block.fetch_add(arrays[0].len(), Ordering::Relaxed);
        Ok(Arc::new(
            arrays[0]
                .as_string::<i32>()
                .iter()
                .map(|text| Some(text?.len() as i64))
                .collect::<Int64Array>(),
        ) as ArrayRef)
    });
    let half = Function::new([Type::Int], Type::Int, |values| {
        Ok(values[0].as_int().map(|number| number / 2).into())
    });
    let refuses_seven = Function::new([Type::Int], Type::Int, |values| match values[0] {
        Value::Int(7) => Err("seven".into()),
        _ => Ok(values[0].as_int().into()),
    });
    let mut extensions = Extensions::new();
    for (name, function) in [
        ("counted", counted),
        ("block_length", block_length),
        ("half", half.pure()),
        ("refuses_seven", refuses_seven.pure()),
    ] {
        extensions.function(name, function).unwrap();
    }
    (extensions, calls)
}

/// A row's list, and the bits of its score with every NaN the same.
type Answer = (Vec<u32>, Option<u64>);

fn score_bits(score: f64) -> u64 {
    if score.is_nan() { f64::NAN } else { score }.to_bits()
}

/// Reads the results, checking that every accessor tells the same.
fn answers(matches: &Matches, outputs: usize) -> Vec<Answer> {
    let lists: Vec<Vec<u32>> = matches
        .lists()
        .iter()
        .map(|list| list.unwrap().as_primitive::<UInt32Type>().values().to_vec())
        .collect();
    for (output, count) in (0..outputs as u32).zip(matches.counts()) {
        let rows = matches.rule(output as usize);
        assert!(rows.values().iter().eq(lists.iter().map(|list| list.contains(&output))));
        assert_eq!(rows.true_count() as u64, count);
    }
    assert!(matches.any().values().iter().eq(lists.iter().map(|list| !list.is_empty())));
    assert!(
        matches
            .first()
            .is_none_or(|first| first.iter().eq(lists.iter().map(|list| list.first().copied())))
    );
    let scores = matches.scores();
    lists
        .into_iter()
        .enumerate()
        .map(|(row, list)| (list, scores.as_ref().map(|scores| score_bits(scores.value(row)))))
        .collect()
}

fn record_answers(program: &Program, table: &Table, rows: usize) -> Result<Vec<Answer>> {
    let handles: Vec<_> = program
        .schema()
        .fields()
        .iter()
        .map(|field| program.field(field.name()).unwrap())
        .collect();
    let mut record = program.record()?;
    let answer = |row: usize| {
        handles
            .iter()
            .zip(&table.values)
            .for_each(|(handle, column)| record.set(handle, column[row].clone()).unwrap());
        let verdict = record.evaluate()?;
        Ok((
            verdict.outputs().map(|output| output as u32).collect(),
            verdict.score().map(score_bits),
        ))
    };
    (0..rows).map(answer).collect()
}

struct Case {
    seed: u64,
    text: String,
    table: Table,
    compiler: Compiler,
}

impl Case {
    fn new(seed: u64, rows: &[usize], write: impl FnOnce(&mut Rng) -> String) -> (Self, Rng) {
        let mut rng = Rng::with_seed(seed);
        let rows = pick(&mut rng, rows);
        (
            Self {
                seed,
                text: write(&mut rng),
                table: table(&mut rng, rows),
                compiler: settings(&mut rng),
            },
            rng,
        )
    }

    /// Compares the interpreter with the JIT under each tuning, on the batch and on single records.
    fn check(&self, tunings: &[Tuning], mut scratch: Scratch) {
        const RECORDS: usize = 24;
        let (extensions, calls) = host();
        let (rules, batch) = (RuleSet::detect(&self.text), &self.table.batch);
        let mut matches = Matches::new();
        let mut run = |compiler: Compiler| {
            let context = format!("seed {}, {compiler:?}\n{}", self.seed, self.text);
            let program = compiler
                .extensions(extensions.clone())
                .compile(&rules, &batch.schema())
                .unwrap_or_else(|error| panic!("{error}\n{context}"));
            calls.store(0, Ordering::Relaxed);
            let outcome = program
                .evaluate_into(batch, &mut scratch, &mut matches)
                .map_err(|error| error.kind());
            (
                outcome.map(|()| {
                    (answers(&matches, program.outputs().len()), calls.load(Ordering::Relaxed))
                }),
                program,
                context,
            )
        };
        let (expected, interpreted, _) = run(self.compiler.clone().engine(Engine::Interpreter));
        let records = |program: &Program| {
            calls.store(0, Ordering::Relaxed);
            let answers = record_answers(program, &self.table, RECORDS.min(batch.num_rows()));
            (answers.map_err(|error| error.kind()), calls.load(Ordering::Relaxed))
        };
        let expected_records = records(&interpreted);
        if let (Ok((all, _)), Ok(some)) = (&expected, &expected_records.0) {
            assert_eq!(
                &all[..some.len()],
                some,
                "records against a batch, seed {}\n{}",
                self.seed,
                self.text
            );
        }
        for tuning in tunings {
            let (actual, program, context) =
                run(self.compiler.clone().engine(Engine::Jit).tuning(tuning.clone()));
            if let (Ok((expected, _)), Ok((actual, _))) = (&expected, &actual) {
                for (row, (expected, actual)) in expected.iter().zip(actual).enumerate() {
                    let values = || {
                        batch
                            .schema()
                            .fields()
                            .iter()
                            .map(|field| field.name().clone())
                            .zip(self.table.values.iter().map(|column| &column[row]))
                            .collect::<Vec<_>>()
                    };
                    assert_eq!(actual, expected, "row {row}: {:?}\n{context}", values());
                }
            }
            assert!(
                actual == expected,
                "errors or host calls differ: {:?}, not {:?}\n{context}",
                actual.as_ref().map(|answers| answers.1),
                expected.as_ref().map(|answers| answers.1)
            );
            assert_eq!(records(&program), expected_records, "records\n{context}");
        }
    }
}

const LENGTHS: [usize; 10] = [0, 1, 15, 17, 63, 64, 65, 127, 129, 200];

#[test]
fn the_whole_language() {
    for seed in seeds(150) {
        let (case, mut rng) =
            Case::new(seed, &LENGTHS, |rng| Writer::new(rng, false, false).rules(6));
        case.check(&[Tuning::default(), tuning(&mut rng)], Scratch::new());
    }
}

#[test]
fn host_functions_see_the_same_rows_and_fail_alike() {
    for seed in seeds(120) {
        let (case, mut rng) =
            Case::new(seed, &[1, 3, 9, 70], |rng| Writer::new(rng, true, false).rules(3));
        case.check(
            &[tuning(&mut rng), tuned(&[STRATEGIES[4 + seed as usize % 2]])],
            Scratch::new(),
        );
    }
}

#[test]
fn every_strategy_and_instruction_set_forced() {
    for seed in seeds(18) {
        let (case, _) =
            Case::new(seed, &[70, 300], |rng| Writer::new(rng, false, seed % 2 == 0).rules(14));
        let tunings =
            STRATEGIES.map(|strategy| tuned(&[strategy, INSTRUCTION_SETS[seed as usize % 3]]));
        case.check(&tunings, Scratch::new());
    }
}

#[test]
fn indexes_over_hundreds_of_rules() {
    for seed in seeds(4) {
        let (case, _) = Case::new(seed, &[100], |rng| Writer::new(rng, false, true).rules(300));
        case.check(&[tuned(&["bit-vector"]), tuned(&["inverted"])], Scratch::new());
    }
}

#[test]
fn tag_rules() {
    for seed in seeds(40) {
        let (case, mut rng) =
            Case::new(seed, &LENGTHS, |rng| Writer::new(rng, false, true).tag_rules(8));
        case.check(&[Tuning::default(), tuning(&mut rng)], Scratch::new());
    }
}

#[test]
fn several_blocks_and_threads() {
    for seed in seeds(6) {
        let (case, mut rng) = Case::new(seed, &[4097, 8192, 13_001], |rng| {
            Writer::new(rng, seed % 3 == 0, false).rules(5)
        });
        case.check(&[tuning(&mut rng), tuned(&["inverted"])], Scratch::with_threads(3).unwrap());
    }
}
