//! Lines a second of rulejit and of the wp-lang crate, on one thread, with the lines in memory.
//!
//!     cargo run --release --features wp-lang --bin wp-lang -- PACKAGE.wpl LOG [PACKAGE.wpl LOG ...]
//!
//! Both sides keep every field. wp-lang is handed its lines already split and checked as UTF-8;
//! rulejit does both inside the timed pass, and starts each pass with a new scratch.

use std::error::Error;
use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use arrow_buffer::Buffer;
use rulejit::wpl::{Parser, Scratch};
use wp_model_core::raw::RawData;
use wpl::{WplCode, WplEvaluator, WplStatementType};

type Outcome<T> = Result<T, Box<dyn Error>>;

/// Timed passes of each side, taken in turns after one to warm up.
const PASSES: usize = 5;

fn main() -> Outcome<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (pairs @ [_, ..], []) = arguments.as_chunks() else {
        return Err("usage: wp-lang PACKAGE.wpl LOG [PACKAGE.wpl LOG ...]".into());
    };
    println!(
        "| log | lines | wp-lang, lines/s | rulejit, lines/s | speed-up |\n| --- | --- | --- | --- | --- |"
    );
    pairs.iter().try_for_each(|[package, log]| compare(Path::new(package), Path::new(log)))
}

fn compare(package: &Path, log: &Path) -> Outcome<()> {
    let (source, text) = (std::fs::read_to_string(package)?, std::fs::read_to_string(log)?);
    let lines: Vec<RawData> = text.lines().map(RawData::from_string).collect();
    let buffer = Buffer::from(text.into_bytes());
    let (evaluators, parser) = (evaluators(package, &source)?, Parser::new(source)?);

    let accepts = |line, evaluator: &WplEvaluator| match black_box(evaluator.proc_ref(0, line, 0)) {
        Ok((_, leftover)) => leftover.trim().is_empty(),
        _ => false,
    };
    let theirs =
        || lines.iter().filter(|&line| evaluators.iter().any(|rule| accepts(line, rule))).count();
    let ours = || {
        let scratch = &mut Scratch::default();
        parser
            .parse(buffer.clone(), 1, scratch)
            .map(|parsed| black_box(parsed).batch.num_rows())
            .sum::<usize>()
    };
    let accepted = (theirs(), ours());
    if accepted.0 != accepted.1 {
        return Err(
            format!("wp-lang accepts {} lines, and rulejit {}", accepted.0, accepted.1).into()
        );
    }

    let (their_times, our_times) = (0..PASSES).map(|_| (seconds(theirs), seconds(ours))).unzip();
    let [their_rate, our_rate] =
        [their_times, our_times].map(|times| lines.len() as f64 / median(times));
    let name = log.file_stem().unwrap_or_default().display();
    println!(
        "| {name} | {} | {their_rate:.0} | {our_rate:.0} | {:.1}x |",
        lines.len(),
        our_rate / their_rate
    );
    Ok(())
}

fn evaluators(path: &Path, source: &str) -> Outcome<Vec<WplEvaluator>> {
    let package = WplCode::build(path.into(), source).and_then(|code| code.parse_pkg());
    let compile = |rule: &wpl::WplRule| {
        let WplStatementType::Express(expression) = &rule.statement;
        WplEvaluator::from(expression, None)
    };
    let evaluators = package.and_then(|package| package.rules.iter().map(compile).collect());
    evaluators.map_err(|error| format!("wp-lang refuses {}: {error}", path.display()).into())
}

fn seconds(pass: impl Fn() -> usize) -> f64 {
    let start = Instant::now();
    black_box(pass());
    start.elapsed().as_secs_f64()
}

fn median(mut times: Vec<f64>) -> f64 {
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}
