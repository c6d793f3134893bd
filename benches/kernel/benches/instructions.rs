//! Instruction counts for each strategy, which `check_counts.py` holds against `counts.json`.
//!
//! Valgrind has no AVX-512, so these count the AVX2 routines.

use std::hint::black_box;
use std::sync::Arc;

use fastrand::Rng;
use iai_callgrind::{library_benchmark, library_benchmark_group, main};
use rulejit::arrow_array::cast::AsArray;
use rulejit::arrow_array::types::Int64Type;
use rulejit::arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use rulejit::{Compiler, Engine, Matches, Mode, Program, Record, RuleSet, Scratch, Value};

const ROWS: usize = 16_384;

fn word(rng: &mut Rng, choices: u32) -> String {
    format!("w{:x}", rng.u32(..choices).wrapping_mul(2_654_435_761))
}

fn batch() -> RecordBatch {
    let rng = &mut Rng::with_seed(1);
    let mut ints =
        |limit| Arc::new((0..ROWS).map(|_| rng.i64(0..limit)).collect::<Int64Array>()) as ArrayRef;
    let numbers = [("a", ints(100)), ("b", ints(100)), ("c", ints(1 << 32)), ("d", ints(1 << 32))];
    let mut texts = |words, choices| {
        let text = |_| Some((0..words).map(|_| word(rng, choices)).collect::<Vec<_>>().join("/"));
        Arc::new((0..ROWS).map(text).collect::<StringArray>()) as ArrayRef
    };
    RecordBatch::try_from_iter(numbers.into_iter().chain([
        ("site", texts(1, 2000)),
        ("kind", texts(1, 8)),
        ("path", texts(4, 500)),
    ]))
    .unwrap()
}

fn rules(count: usize, body: fn(&mut Rng) -> String) -> RuleSet {
    let rng = &mut Rng::with_seed(2);
    RuleSet::named(
        (0..count).map(|number| format!("rule r{number}: {}\n", body(rng))).collect::<String>(),
    )
}

fn ranges(rng: &mut Rng) -> String {
    format!("a > {} AND b < {} AND kind == '{}'", rng.u8(..100), rng.u8(..100), word(rng, 8))
}

fn networks(rng: &mut Rng) -> String {
    let (c, d) = (rng.u32(..), rng.u32(..));
    format!(
        "c BETWEEN {c}, {c} + 300000000 AND d BETWEEN {d}, {d} + 300000000 AND a == {}",
        rng.u8(..100)
    )
}

fn targets(rng: &mut Rng) -> String {
    format!("site IN ['{}', '{}'] AND kind != '{}'", word(rng, 2000), word(rng, 2000), word(rng, 8))
}

fn program(mode: Mode, rules: &RuleSet, batch: &RecordBatch) -> Program {
    Compiler::new().mode(mode).engine(Engine::Jit).compile(rules, &batch.schema()).unwrap()
}

type Pass = (Program, RecordBatch, Scratch, Matches);

/// Ready for a pass that allocates nothing.
fn warmed(mode: Mode, count: usize, body: fn(&mut Rng) -> String) -> Pass {
    let batch = batch();
    let (program, mut scratch, mut matches) =
        (program(mode, &rules(count, body), &batch), Scratch::new(), Matches::new());
    program.evaluate_into(&batch, &mut scratch, &mut matches).unwrap();
    (program, batch, scratch, matches)
}

#[library_benchmark(setup = warmed)]
#[bench::fused(Mode::All, 1, |_| "a > 10 AND c - d < 5000".into())]
#[bench::codes(Mode::All, 20, ranges)]
#[bench::score(Mode::Score, 20, ranges)]
#[bench::automaton(Mode::All, 30, |rng| format!("path LIKE '%{}/%'", word(rng, 500)))]
#[bench::rows(Mode::All, 2, |rng| format!("a < 20 AND len(upper(path)) > {}", rng.u8(30..40)))]
#[bench::bit_vector(Mode::First, 500, networks)]
#[bench::inverted(Mode::All, 5000, targets)]
fn pass(mut pass: Pass) -> Pass {
    let (program, batch, scratch, matches) = &mut pass;
    program.evaluate_into(black_box(batch), scratch, matches).unwrap();
    pass
}

fn filled_record() -> Record {
    let program = program(Mode::All, &rules(20, ranges), &batch());
    let mut record = program.record().unwrap();
    record.set(&program.field("a").unwrap(), 50).unwrap();
    record.set(&program.field("kind").unwrap(), "w0").unwrap();
    record.evaluate().unwrap();
    record
}

#[library_benchmark]
#[bench::twenty_rules(filled_record())]
fn record(mut record: Record) -> Record {
    black_box(record.evaluate().unwrap());
    record
}

fn patterns(rng: &mut Rng) -> String {
    let (part, other) = (word(rng, 500), word(rng, 500));
    match rng.u8(..3) {
        0 => format!("path LIKE '%{part}/%' AND a < {}", rng.u8(..100)),
        1 => format!("path LIKE '{part}/%' AND kind != '{}'", word(rng, 8)),
        _ => format!("path LIKE '%{part}%/{other}'"),
    }
}

fn text_tests(rng: &mut Rng) -> String {
    let test = ["path contains", "path starts_with", "site =="][rng.usize(..3)];
    format!("{test} '{}'", word(rng, 20_000))
}

/// A hundred records, each filled from a row and evaluated once.
fn filled_records(mode: Mode, count: usize, body: fn(&mut Rng) -> String) -> Vec<Record> {
    let batch = batch();
    let program = program(mode, &rules(count, body), &batch);
    let filled = |row| {
        let mut record = program.record().unwrap();
        for (field, column) in batch.schema().fields().iter().zip(batch.columns()) {
            let value: Value<'_> = match column.as_string_opt::<i32>() {
                Some(texts) => texts.value(row).into(),
                None => column.as_primitive::<Int64Type>().value(row).into(),
            };
            record.set(&program.field(field.name()).unwrap(), value).unwrap();
        }
        record.evaluate().unwrap();
        record
    };
    (0..100).map(filled).collect()
}

#[library_benchmark(setup = filled_records)]
#[bench::automaton(Mode::All, 200, patterns)]
#[bench::bit_vector(Mode::First, 1000, networks)]
#[bench::inverted(Mode::All, 10_000, targets)]
#[bench::texts(Mode::All, 3000, text_tests)]
#[bench::score(Mode::Score, 10_000, targets)]
fn hundred_records(mut records: Vec<Record>) -> Vec<Record> {
    for record in &mut records {
        black_box(record.evaluate().unwrap().outputs().sum::<usize>());
    }
    records
}

#[library_benchmark]
#[bench::thousand_rules(program(Mode::All, &rules(1000, targets), &batch()))]
fn first_record(program: Program) -> (Record, Program) {
    (black_box(&program).record().unwrap(), program)
}

#[library_benchmark]
#[bench::thousand_rules((rules(1000, targets), batch()))]
fn compile((rules, batch): (RuleSet, RecordBatch)) -> Program {
    program(Mode::All, black_box(&rules), &batch)
}

library_benchmark_group!(name = kernel; benchmarks = pass, record, hundred_records, first_record, compile);
main!(library_benchmark_groups = kernel);
