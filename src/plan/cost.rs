//! The cost model, in nanoseconds a row. The figures are rough; only their ratios matter.

use super::coding::{bounds_of, clamped_code_count};
use super::shape::affix_test;
use crate::ir::{Graph, NodeId, Op, Range, domain};
use crate::kernels::CodeTest;

const CLAMP: f64 = 0.4;
const RANK: f64 = 1.5;
const BYTE_TEST: f64 = 0.02;
const WIDE_RUN: f64 = 0.06;

/// One test and one gate, as part of a rule evaluated through bitmaps.
pub(super) const BITMAP_LITERAL: f64 = 0.05;
/// A test that generated scalar code runs for one row.
pub(super) const ROW_TEST: f64 = 20.0;
/// Coding one column for an index.
pub(super) const DIMENSION: f64 = 1.5;
/// ANDing one column's bits for 512 clauses.
pub(super) const BIT_VECTOR_LINE: f64 = 0.7;
/// Sifting one candidate by its signature.
pub(super) const CANDIDATE: f64 = 0.8;
/// Listing one match.
pub(super) const MATCH: f64 = 4.0;
/// What an inverted index spends on a row that has no candidate.
pub(super) const INVERTED_ROW: f64 = 15.0;

fn range_count(tests: &[&[Range]]) -> f64 {
    tests.iter().map(|ranges| ranges.len()).sum::<usize>() as f64
}

fn tests_on_codes(tests: &[&[Range]], code_count: usize) -> f64 {
    if code_count <= CodeTest::MOST_BYTE_CODES as usize {
        tests.len() as f64 * BYTE_TEST
    } else {
        range_count(tests) * WIDE_RUN
    }
}

/// Ranks take longer to find than distances, but may fit a byte where distances do not.
pub(super) fn ranking_beats_clamping(tests: &[&[Range]], bound_count: usize) -> bool {
    RANK + tests_on_codes(tests, bound_count + 2) < CLAMP + tests_on_codes(tests, usize::MAX)
}

/// Whether a numeric column of `bytes` a value is better coded once than compared for each range.
pub(super) fn codes_beat_lanes(tests: &[&[Range]], bytes: usize) -> bool {
    let bounds = bounds_of(tests.iter().copied());
    let clamped = clamped_code_count(&bounds)
        .map_or(f64::INFINITY, |count| CLAMP + tests_on_codes(tests, count as usize));
    let ranked = RANK + tests_on_codes(tests, bounds.len() + 2);
    clamped.min(ranked) < range_count(tests) * (0.01 + 0.02 * bytes as f64)
}

/// A guess at the share of rows that pass a test.
pub(super) fn selectivity(graph: &Graph<'_>, id: NodeId) -> f64 {
    let node = graph[id];
    match node.op {
        Op::InRanges { ranges, .. } => {
            let whole = domain(graph[node.args[0]].kind);
            let share = |range: &Range| match (range.low == whole.low, range.high == whole.high) {
                _ if range.low == range.high => 0.1,
                (false, false) => 0.25,
                (true, true) => 1.0,
                _ => 0.45,
            };
            ranges.iter().map(share).sum::<f64>().clamp(0.05, 0.95)
        }
        Op::InTexts { set, .. } | Op::Meets(set) => {
            let listed = (0.1 * set.members.len() as f64).clamp(0.05, 0.5);
            if set.is_inverted { 1.0 - listed } else { listed }
        }
        Op::Is(truth) if let Some((.., part, _)) = affix_test(graph, id) => {
            let found = 0.4_f64.powi(part.len().min(6) as i32);
            if truth { found } else { 1.0 - found }
        }
        Op::Is(truth)
            if matches!(graph[node.args[0]].op, Op::Affix(_) | Op::Like(_) | Op::Regex(_)) =>
        {
            if truth {
                0.1
            } else {
                0.9
            }
        }
        _ => 0.5,
    }
}

/// What scalar code spends on `op` itself.
pub(super) fn of_row_operation(op: Op<'_>) -> f64 {
    use Op::*;
    match op {
        Function(function) => function.cost,
        Regex(_) | Call { .. } => 3.0 * ROW_TEST,
        Like(_) | InNetworks(_) | TagValues | Meets(_) | ListHas => ROW_TEST,
        Affix(_) | InTexts { .. } => 0.4 * ROW_TEST,
        Constant(_) | Field(_) | Convert | Not | And | Or | AtLeast(_) | Either | Is(_)
        | IsNull => 0.5,
        Compare(_) | InSet(_) | InRanges { .. } | Arithmetic(_) | Coalesce | If | List => 0.5,
    }
}
