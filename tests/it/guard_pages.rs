//! Generated code and kernels against buffers that touch an unreadable page, so that a read of one
//! byte too many is a crash.
#![allow(unsafe_code)]

use std::os::unix::process::ExitStatusExt;
use std::panic::AssertUnwindSafe;
use std::ptr::NonNull;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, RecordBatch, make_array};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer};
use fastrand::Rng;
use region::Protection;
use rulejit::*;

use crate::differential::rules::Writer;
use crate::differential::table::table;
use crate::differential::{INSTRUCTION_SETS, STRATEGIES, tuned};
use crate::isolated;

/// Around each width of a vector and of a word of bits.
const LENGTHS: [usize; 20] =
    [0, 1, 2, 3, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 63, 64, 65, 127, 128, 129];

/// Which end of a buffer touches the unreadable page.
#[derive(Clone, Copy)]
enum Edge {
    Start,
    End,
}

struct Pages(#[expect(dead_code, reason = "it is kept to be dropped")] region::Allocation);

// SAFETY: it only owns a mapping, which any thread may unmap.
unsafe impl Send for Pages {}
// SAFETY: a shared reference gives no access to it.
unsafe impl Sync for Pages {}

/// A read-only copy of `bytes`.
fn guarded(bytes: &[u8], edge: Edge) -> Buffer {
    let page = region::page::size();
    let room = bytes.len().next_multiple_of(page).max(page);
    let mut pages = region::alloc(page + room + page, Protection::NONE).unwrap();
    let padding = if let Edge::End = edge { room - bytes.len() } else { 0 };
    // SAFETY: every address is within the new mapping, which the buffer keeps alive.
    unsafe {
        let inside = pages.as_mut_ptr::<u8>().add(page);
        let start = inside.add(padding);
        region::protect(inside, room, Protection::READ_WRITE).unwrap();
        start.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        region::protect(inside, room, Protection::READ).unwrap();
        let owner = Arc::new(AssertUnwindSafe(Pages(pages)));
        Buffer::from_custom_allocation(NonNull::new(start).unwrap(), bytes.len(), owner)
    }
}

fn guarded_array(array: &ArrayRef, edge: Edge) -> ArrayRef {
    let data = array.to_data();
    let bits = |bits: &BooleanBuffer| {
        let used = &bits.values()[bits.offset() / 8..(bits.offset() + bits.len()).div_ceil(8)];
        BooleanBuffer::new(guarded(used, edge), bits.offset() % 8, bits.len())
    };
    let child = |child| guarded_array(&make_array(Clone::clone(child)), edge).to_data();
    let copy = (data.clone().into_builder())
        .buffers(data.buffers().iter().map(|buffer| guarded(buffer, edge)).collect())
        .nulls(data.nulls().map(|nulls| NullBuffer::new(bits(nulls.inner()))))
        .child_data(data.child_data().iter().map(child).collect());
    make_array(copy.build().unwrap())
}

fn guarded_batches(rng: &mut Rng, lengths: &[usize]) -> Vec<RecordBatch> {
    let at_both_edges = |&rows: &usize| {
        let batch = table(rng, rows).batch;
        [Edge::End, Edge::Start].map(|edge| {
            let columns = batch.columns().iter().map(|column| guarded_array(column, edge));
            RecordBatch::try_new(batch.schema(), columns.collect()).unwrap()
        })
    };
    lengths.iter().flat_map(at_both_edges).collect()
}

fn compare(text: &str, mode: Mode, tunings: &[Tuning], batches: &[RecordBatch]) {
    let results = |compiler: Compiler| -> Vec<_> {
        let program = compiler.mode(mode).compile(&RuleSet::detect(text), &batches[0].schema());
        let program = program.unwrap();
        let (mut scratch, mut matches) = (Scratch::new(), Matches::new());
        let evaluate = |batch| {
            program.evaluate_into(batch, &mut scratch, &mut matches).unwrap();
            let bits = |score: &f64| if score.is_nan() { f64::NAN } else { *score }.to_bits();
            let scores =
                matches.scores().map(|all| all.values().iter().map(bits).collect::<Vec<_>>());
            (matches.lists(), scores)
        };
        batches.iter().map(evaluate).collect()
    };
    let expected = results(Compiler::new().engine(Engine::Interpreter));
    for tuning in tunings {
        let actual = results(Compiler::new().engine(Engine::Jit).tuning(tuning.clone()));
        assert!(actual == expected, "{tuning:?}, {mode:?}\n{text}");
    }
}

/// Each strategy forced under each instruction set, and then scalar code alone.
fn every_tuning() -> Vec<Tuning> {
    let forced = |level| STRATEGIES.map(|one| tuned(&[one, level]));
    let scalar = tuned(&[&STRATEGIES.map(|one| format!("no-{one}")).join(",")]);
    INSTRUCTION_SETS.into_iter().flat_map(forced).chain([scalar]).collect()
}

/// Each of `tests` for each of `columns`, which stand in for `@`.
fn rules_over(columns: &str, tests: &[&str]) -> String {
    let bodies =
        columns.split(' ').flat_map(|column| tests.iter().map(|test| test.replace('@', column)));
    bodies.enumerate().map(|(number, body)| format!("rule r{number}: {body}\n")).collect()
}

fn check_everywhere(text: &str) {
    let batches = guarded_batches(&mut Rng::with_seed(7), &LENGTHS);
    compare(text, Mode::All, &every_tuning(), &batches);
}

#[test]
fn numbers_of_every_width() {
    let columns = "i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 decimal coded pair.n";
    check_everywhere(&rules_over(columns, &["@ > 2", "@ + 1 > j64"]));
    check_everywhere(&rules_over(columns, &["@ IN [-300, -7, -3, 0, 2, 5, 7, 100, 255, 1000]"]));
}

#[test]
fn texts_of_every_layout() {
    let tests = [
        "@ IN ['a', 'abcdefgh', 'abcdefghijklm', 'abcdefghijklmnopqrstuvwxyz0123456789']",
        "@ starts_with 'abcde' OR @ ends_with '6789' OR @ ends_with 'b'",
        "@ contains 'bc' OR @ contains '789'",
        "@ ILIKE '%B%' OR lower(@) == 'ab'",
        "@ LIKE 'a%c_' OR @ matches '[0-9]$' OR @ < 'ab' OR len(@) > 12",
    ];
    check_everywhere(&rules_over("text large view word pair.s", &tests));
}

#[test]
fn times_truths_lists_and_tags() {
    let times = rules_over("day second micro", &["@ >= '2024-02-29'", "@ < other_micro"]);
    check_everywhere(&format!(
        "{times}rule a: flag\nrule b: NOT other_flag OR flag IS NULL\nrule c: 'a' IN labels
        rule d: 3 IN counts\nrule e: 'ab' IN mixture\nrule f: either > 1\nrule g: nothing IS NULL"
    ));
    check_everywhere("- labels=a,ab & view!b\n- counts=1 | mixture=abc\n- word=é & flag=true");
}

#[test]
fn random_rules_in_every_mode_and_across_blocks() {
    let tunings = every_tuning();
    for seed in 0..tunings.len() {
        let rng = &mut Rng::with_seed(seed as u64);
        let text = Writer::new(rng, false, seed % 3 == 0).rules(8);
        let long = [4096, 4097, 8191].get(seed).copied().unwrap_or(300);
        let batches = guarded_batches(rng, &[1, 17, 70, long]);
        let mode = [Mode::First, Mode::Score, Mode::Inverse, Mode::All][seed % 4];
        compare(&text, mode, &tunings[seed..=seed], &batches);
    }
}

#[cfg(feature = "wpl")]
#[test]
fn log_lines_cut_at_every_byte() {
    use rulejit::wpl::{Parser, Scratch};

    let package = r#"package p {
        rule access { (ip:client, digit:size, time<[,]>, chars:agent") }
        rule object { (json) }
        rule pairs { (kvarr) }
    }"#;
    let lines = "192.0.2.7 123456789012 [2024-02-29 12:00:00] \"a long name of an agent\"
{\"first_key\": \"a text of more than thirty-two bytes\", \"n\": [1.5, 20000000000]}
alpha=1 beta=\"two words\" gamma_with_a_long_name=198.51.100.1";
    let [scanner, interpreter] = [Engine::Jit, Engine::Interpreter]
        .map(|engine| Parser::builder().engine(engine).compile(package).unwrap());
    lines
        .lines()
        .for_each(|line| assert_eq!(scanner.explain(line).map(|why| why.to_string()), None));
    let rules =
        RuleSet::named("rule a: in_cidr(client, '192.0.2.0/24') AND agent contains 'agent'");
    let (mut accepted, mut matched) = (0, 0);
    let programs = ProgramCache::new(Compiler::new(), rules).unwrap();
    for (end, edge) in (0..=lines.len()).flat_map(|end| [(end, Edge::End), (end, Edge::Start)]) {
        let input = guarded(&lines.as_bytes()[..end], edge);
        let [actual, expected] = [&scanner, &interpreter].map(|parser| {
            let scratch = &mut Scratch::default();
            parser.parse(input.clone(), 1, scratch).map(|parsed| parsed.batch).collect::<Vec<_>>()
        });
        let rows =
            |batches: &[RecordBatch]| batches.iter().map(RecordBatch::num_rows).sum::<usize>();
        assert_eq!(rows(&actual), rows(&expected));
        accepted = rows(&actual);
        for batch in actual {
            let columns = batch.columns().iter().map(|column| guarded_array(column, edge));
            let batch = RecordBatch::try_new(batch.schema(), columns.collect()).unwrap();
            matched =
                programs.program(&batch.schema()).unwrap().evaluate(&batch).unwrap().counts()[0];
        }
    }
    assert_eq!((accepted, matched), (3, 1));
}

#[test]
fn one_byte_past_a_column_is_a_crash() {
    let outcome = isolated::outcome(|| {
        let batches = guarded_batches(&mut Rng::with_seed(0), &[17]);
        let past_the_end = batches[0]["i32"].to_data().buffers()[0].as_ptr_range().end;
        // SAFETY: none; this process is meant to die here.
        unsafe { past_the_end.read_volatile() };
    });
    assert_eq!(outcome.unwrap().status.signal(), Some(libc::SIGSEGV));
}
