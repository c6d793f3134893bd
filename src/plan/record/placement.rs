//! Shares clauses out between the two indexes, and builds them.
//!
//! The inverted index costs nothing for a clause until its rarest check passes, so it takes those
//! that have a rare one. The bit vectors cost a little for every clause, however wide its ranges
//! are, so they take the rest. While all the clauses without hits fit a few lines, they take those too.

use std::sync::Arc;

use super::dimensions::Dimensions;
use super::odds::Odds;
use crate::kernels::{BitVectorIndex, Check, Clause, CodeSet, InvertedIndex, RecordVectors};
use crate::plan::{Strategy, Tuning};

/// A check that passes more often than this is not rare.
const MAX_RARE_ODDS: f64 = 1.0 / 32.0;
/// A clause is listed once for each code of its check. Any may have this many, and long lists of
/// hits may have more, up to a few listings for each hit.
const MAX_LISTINGS: usize = 16;
const MAX_LISTINGS_PER_HIT: usize = 4;
/// Each dimension in the inverted index's tables is read for every list that a record visits.
const MAX_TABLED_DIMENSIONS: usize = 12;

const MAX_FEW_CLAUSES: usize = 2048;
const MAX_FEW_LINES: usize = 32;
const MAX_BIT_VECTOR_BYTES: usize = 16 << 20;

/// `clauses` are in rule order.
pub(super) fn place(
    clauses: Vec<Clause>,
    dimensions: &Dimensions<'_>,
    odds: &Odds,
    tuning: &Tuning,
) -> (Option<RecordVectors>, Option<InvertedIndex>) {
    let counts = &dimensions.code_counts;
    let has_hits = |check: &Check| dimensions.has_hits(check.dimension);
    let hit_codes =
        (0..counts.len()).filter(|&it| dimensions.has_hits(it)).map(|it| counts[it] as usize);
    let mut spare_listings = MAX_LISTINGS_PER_HIT * hit_codes.sum::<usize>();

    let plain = clauses.iter().filter(|clause| !clause.checks.iter().any(has_hits));
    let plain_count = plain.clone().count();
    let line_count = uses(plain, counts.len()).iter().filter(|&&uses| uses > 0).count()
        * plain_count.div_ceil(BitVectorIndex::CLAUSES_PER_LINE);
    let are_few = plain_count <= MAX_FEW_CLAUSES && line_count <= MAX_FEW_LINES;

    let (mut sifted, mut listed, mut pivots) = (Vec::new(), Vec::new(), Vec::new());
    for clause in clauses {
        let can_list = |(_, check): &(usize, &Check)| {
            let limit =
                if has_hits(check) { MAX_LISTINGS.max(spare_listings) } else { MAX_LISTINGS };
            !check.is_negated && check.codes.len() <= limit
        };
        let pivot = (clause.checks.iter().enumerate().filter(can_list))
            .map(|(position, check)| (position, odds.of(check)))
            .min_by(|a, b| a.1.total_cmp(&b.1));
        let is_listed = if !tuning.allows(Strategy::Inverted) {
            false
        } else if !tuning.allows(Strategy::BitVector)
            || tuning.forces(Strategy::Inverted)
            || clause.checks.iter().all(has_hits)
        {
            true
        } else if tuning.forces(Strategy::BitVector) {
            false
        } else if clause.checks.iter().any(has_hits) {
            pivot.is_some_and(|(position, odds)| {
                has_hits(&clause.checks[position]) || odds <= MAX_RARE_ODDS
            })
        } else {
            !are_few && pivot.is_some_and(|(_, odds)| odds <= MAX_RARE_ODDS)
        };
        if !is_listed {
            sifted.push(clause);
            continue;
        }
        let listings = pivot.map_or(0, |(position, _)| clause.checks[position].codes.len());
        spare_listings -= if listings > MAX_LISTINGS { listings } else { 0 };
        pivots.push(pivot.map(|pivot| pivot.0));
        listed.push(clause);
    }
    (
        (!sifted.is_empty()).then(|| vectors(sifted, dimensions)),
        (!listed.is_empty()).then(|| inverted(listed, pivots, dimensions)),
    )
}

/// How many checks each dimension has.
fn uses<'c>(clauses: impl Iterator<Item = &'c Clause>, dimension_count: usize) -> Vec<usize> {
    let mut uses = vec![0; dimension_count];
    clauses.flat_map(|clause| &clause.checks).for_each(|check| uses[check.dimension] += 1);
    uses
}

fn inverted(
    mut clauses: Vec<Clause>,
    pivots: Vec<Option<usize>>,
    dimensions: &Dimensions<'_>,
) -> InvertedIndex {
    let counts = &dimensions.code_counts;
    let mut uses = vec![0_usize; counts.len()];
    for (clause, &pivot) in clauses.iter_mut().zip(&pivots) {
        // Checks are in order of dimension. Beside the pivot, only one may stay in the first of two.
        let mut taken = None;
        for (_, check) in clause.checks.iter_mut().enumerate().filter(|it| Some(it.0) != pivot) {
            let is_further = dimensions.has_hits(check.dimension)
                && (check.is_negated || taken.replace(check.dimension) == Some(check.dimension));
            check.dimension += usize::from(is_further);
            uses[check.dimension] += usize::from(!is_further || check.is_negated);
        }
    }
    let mut by_use: Vec<_> =
        (0..counts.len()).filter(|&it| counts[it] <= InvertedIndex::MAX_TABLE_ENTRIES).collect();
    by_use.sort_by_key(|&dimension| std::cmp::Reverse(uses[dimension]));
    let mut may_table = vec![false; counts.len()];
    by_use.into_iter().take(MAX_TABLED_DIMENSIONS).for_each(|it| may_table[it] = true);
    let has_many: Vec<_> = (0..counts.len()).map(|it| dimensions.has_further_hits(it)).collect();
    InvertedIndex::with_pivots(counts, &has_many, &may_table, clauses, pivots)
}

/// Where a line for every code would take too much memory, neighbouring codes share one. The vectors
/// then only narrow the clauses down, and those checks are verified afterwards.
fn vectors(mut clauses: Vec<Clause>, dimensions: &Dimensions<'_>) -> RecordVectors {
    let counts = &dimensions.code_counts;
    let uses = uses(clauses.iter(), counts.len());
    let mut used: Vec<_> =
        (0..counts.len()).filter(|&it| uses[it] > 0 && !dimensions.has_hits(it)).collect();
    used.sort_by_key(|&dimension| std::cmp::Reverse(uses[dimension]));
    let shift_of = |dimension: usize, bits: u32| {
        (u32::BITS - (counts[dimension] - 1).leading_zeros()).saturating_sub(bits)
    };
    let coarse_counts = |used: &[usize], bits| -> Vec<u32> {
        used.iter().map(|&it| ((counts[it] - 1) >> shift_of(it, bits)) + 1).collect()
    };
    let fits = |used: &[usize], bits| {
        BitVectorIndex::bytes_needed(&coarse_counts(used, bits), clauses.len())
            <= MAX_BIT_VECTOR_BYTES
    };
    const MIN_BITS: u32 = 4;
    while !fits(&used, MIN_BITS) {
        used.truncate(used.len() / 2);
    }
    let bits = (MIN_BITS..=u32::BITS).rev().find(|&bits| fits(&used, bits)).unwrap_or(MIN_BITS);

    let mut places = vec![None; counts.len()];
    used.iter().enumerate().for_each(|(place, &dimension)| places[dimension] = Some(place));
    let mut coarse = Vec::with_capacity(clauses.len());
    for (clause, position) in clauses.iter_mut().zip(0..) {
        let mut checks = Vec::new();
        clause.checks.retain(|check| {
            let Some(dimension) = places[check.dimension] else { return true };
            let shift = shift_of(check.dimension, bits);
            let runs = check.codes.0.iter().map(|&(low, high)| (low >> shift, high >> shift));
            let codes =
                if shift == 0 { check.codes.clone() } else { Arc::new(CodeSet::of_runs(runs)) };
            checks.push(Check { dimension, codes, is_negated: false });
            shift > 0
        });
        clause.checks.shrink_to_fit();
        coarse.push(Clause { rule: position, checks, residuals: Vec::new() });
    }
    RecordVectors {
        index: BitVectorIndex::new(&coarse_counts(&used, bits), &coarse),
        dimensions: used.iter().map(|&dimension| (dimension, shift_of(dimension, bits))).collect(),
        unfinished: clauses,
    }
}
