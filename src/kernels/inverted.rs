//! An inverted index from codes to clauses, so that cost follows candidates rather than rules.
//!
//! Each clause is listed only under its most selective test. Its tests of columns with few codes
//! become one mask of forbidden bits, checked against the row's signature in a single operation.
//! Whatever is left is verified on the candidates that pass.

use std::sync::Arc;

use super::{Block, CodeSet, CodedBlock, RowLists, bits};

/// A test of one dimension: whether some code of the row is in the set or, if negated, none is.
#[derive(Clone)]
pub(crate) struct Check {
    pub(crate) dimension: usize,
    pub(crate) codes: Arc<CodeSet>,
    /// Only where a row can have several codes; otherwise the set is complemented.
    pub(crate) is_negated: bool,
}

/// An AND of tests that is enough for a rule to match.
#[derive(Clone)]
pub(crate) struct Clause {
    pub(crate) rule: u32,
    pub(crate) checks: Vec<Check>,
    /// Further tests, which the caller answers by number.
    pub(crate) residuals: Vec<usize>,
}

/// A test with more codes would list its clause too many times.
const MOST_PIVOT_CODES: usize = 256;

impl Clause {
    /// The check to list the clause under, and the share of its dimension's codes that pass it.
    pub(crate) fn pivot(&self, code_counts: &[u32]) -> Option<(usize, f64)> {
        let usable = self
            .checks
            .iter()
            .enumerate()
            .filter(|(_, check)| !check.is_negated && check.codes.len() <= MOST_PIVOT_CODES);
        let shares = usable.map(|(position, check)| {
            (position, check.codes.len() as f64 / f64::from(code_counts[check.dimension]))
        });
        shares.min_by(|a, b| a.1.total_cmp(&b.1))
    }
}

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Signature([u64; 4]);

const SIGNATURE_BITS: u32 = 256;

/// Marks a target that is a position in `unfinished`, not a rule.
const IS_UNFINISHED: u32 = 1 << 31;

pub(crate) struct InvertedIndex {
    /// Each dimension that clauses are listed under, with its first list.
    pivots: Vec<(usize, usize)>,
    /// Each dimension in the signature, with its first bit.
    signed: Vec<(usize, u32)>,
    /// Where each list starts. List 0 is of the clauses that every row must try.
    starts: Vec<usize>,
    forbidden: Vec<Signature>,
    targets: Vec<u32>,
    unfinished: Vec<Clause>,
}

impl InvertedIndex {
    pub(crate) fn new(code_counts: &[u32], has_many_codes: &[bool], clauses: Vec<Clause>) -> Self {
        let pivot_checks: Vec<_> =
            clauses.iter().map(|clause| clause.pivot(code_counts).map(|pivot| pivot.0)).collect();
        let can_be_signed = |check: &Check| check.is_negated || !has_many_codes[check.dimension];
        let (mut is_pivot, mut is_wanted) =
            (vec![false; code_counts.len()], vec![false; code_counts.len()]);
        for (clause, &pivot) in clauses.iter().zip(&pivot_checks) {
            for (position, check) in clause.checks.iter().enumerate() {
                is_pivot[check.dimension] |= pivot == Some(position);
                is_wanted[check.dimension] |= pivot != Some(position) && can_be_signed(check);
            }
        }
        let first_bits = allot_bits(code_counts, &is_wanted);
        let (mut first_lists, mut list_count) = (vec![0; code_counts.len()], 1);
        for dimension in (0..code_counts.len()).filter(|&dimension| is_pivot[dimension]) {
            first_lists[dimension] = list_count;
            list_count += code_counts[dimension] as usize;
        }

        let (mut entries, mut listings, mut unfinished) =
            (Vec::with_capacity(clauses.len()), Vec::new(), Vec::new());
        for (mut clause, pivot) in clauses.into_iter().zip(pivot_checks) {
            match pivot.map(|position| clause.checks.swap_remove(position)) {
                Some(check) => listings.extend(
                    check
                        .codes
                        .codes()
                        .map(|code| (first_lists[check.dimension] + code, entries.len())),
                ),
                None => listings.push((0, entries.len())),
            }
            let mut forbidden = Signature::default();
            clause.checks.retain(|check| {
                let Some(first_bit) = first_bits[check.dimension].filter(|_| can_be_signed(check))
                else {
                    return true;
                };
                let failing = if check.is_negated {
                    (*check.codes).clone()
                } else {
                    check.codes.complement(0, code_counts[check.dimension])
                };
                failing
                    .codes()
                    .for_each(|code| bits::set(&mut forbidden.0, first_bit as usize + code));
                false
            });
            let is_finished = clause.checks.is_empty() && clause.residuals.is_empty();
            entries.push((
                forbidden,
                if is_finished { clause.rule } else { IS_UNFINISHED | unfinished.len() as u32 },
            ));
            if !is_finished {
                unfinished.push(clause);
            }
        }
        listings.sort_unstable();
        Self {
            pivots: first_lists
                .into_iter()
                .enumerate()
                .filter(|&(dimension, _)| is_pivot[dimension])
                .collect(),
            signed: first_bits
                .into_iter()
                .enumerate()
                .filter_map(|(dimension, first)| Some((dimension, first?)))
                .collect(),
            starts: (0..=list_count)
                .map(|list| listings.partition_point(|listing| listing.0 < list))
                .collect(),
            forbidden: listings.iter().map(|listing| entries[listing.1].0).collect(),
            targets: listings.iter().map(|listing| entries[listing.1].1).collect(),
            unfinished,
        }
    }

    /// Appends each row's rules to `lists`. `passes` answers a residual test for a row of the block.
    pub(crate) fn all(
        &self,
        block: &Block<'_>,
        coded: &[CodedBlock],
        found: &mut Vec<u32>,
        lists: &mut RowLists<'_>,
        passes: &mut dyn FnMut(usize, usize) -> bool,
    ) {
        block.simd.run(
            #[inline(always)]
            || {
                for (row, end) in lists.ends.iter_mut().enumerate() {
                    let signature = self.signature(coded, row);
                    let mut count = self.sift(0, &signature, found, 0);
                    for &(dimension, first_list) in &self.pivots {
                        for &code in coded[dimension].of_row(row) {
                            count = self.sift(first_list + code as usize, &signature, found, count);
                        }
                    }
                    if !self.unfinished.is_empty() {
                        count = self.verify(&mut found[..count], coded, row, passes);
                    }
                    append_sorted(&mut found[..count], lists.rules);
                    *end = lists.rules.len() as i64;
                }
            },
        );
    }

    #[inline(always)]
    fn signature(&self, coded: &[CodedBlock], row: usize) -> Signature {
        const WORD_STARTS: [u64; 4] = [0, 64, 128, 192];
        let mut signature = Signature::default();
        for &(dimension, first_bit) in &self.signed {
            for &code in coded[dimension].of_row(row) {
                let bit_in =
                    |word: usize| u64::from(first_bit + code).wrapping_sub(WORD_STARTS[word]);
                signature = Signature(std::array::from_fn(|word| {
                    signature.0[word] | if bit_in(word) < 64 { 1 << bit_in(word) } else { 0 }
                }));
            }
        }
        signature
    }

    /// Adds to the `count` targets in `found` those of `list` that the signature allows.
    #[inline(always)]
    fn sift(
        &self,
        list: usize,
        signature: &Signature,
        found: &mut Vec<u32>,
        mut count: usize,
    ) -> usize {
        let entries = self.starts[list]..self.starts[list + 1];
        if found.len() < count + entries.len() {
            found.resize(count + entries.len(), 0);
        }
        let found = &mut found[..];
        for (forbidden, &target) in
            self.forbidden[entries.clone()].iter().zip(&self.targets[entries])
        {
            found[count] = target;
            count += usize::from(
                (0..4).fold(0, |clash, word| clash | forbidden.0[word] & signature.0[word]) == 0,
            );
        }
        count
    }

    /// Keeps at the front of `found` the rules of the targets that hold, and counts them.
    fn verify(
        &self,
        found: &mut [u32],
        coded: &[CodedBlock],
        row: usize,
        passes: &mut dyn FnMut(usize, usize) -> bool,
    ) -> usize {
        let holds = |check: &Check| {
            coded[check.dimension].of_row(row).iter().any(|&code| check.codes.contains(code))
                != check.is_negated
        };
        let mut kept = 0;
        for next in 0..found.len() {
            let rule = match found[next] {
                target @ IS_UNFINISHED.. => {
                    Some(&self.unfinished[(target - IS_UNFINISHED) as usize])
                        .filter(|clause| {
                            clause.checks.iter().all(holds)
                                && clause.residuals.iter().all(|&test| passes(test, row))
                        })
                        .map(|clause| clause.rule)
                }
                rule => Some(rule),
            };
            if let Some(rule) = rule {
                found[kept] = rule;
                kept += 1;
            }
        }
        kept
    }
}

/// Gives the wanted dimensions a bit for each code, smallest first, while the signature has room.
fn allot_bits(code_counts: &[u32], is_wanted: &[bool]) -> Vec<Option<u32>> {
    let mut wanted: Vec<_> =
        (0..code_counts.len()).filter(|&dimension| is_wanted[dimension]).collect();
    wanted.sort_by_key(|&dimension| code_counts[dimension]);
    let (mut first_bits, mut used) = (vec![None; code_counts.len()], 0);
    for dimension in wanted {
        if used + code_counts[dimension] <= SIGNATURE_BITS {
            first_bits[dimension] = Some(used);
            used += code_counts[dimension];
        }
    }
    first_bits
}

#[inline(always)]
fn append_sorted(found: &mut [u32], rules: &mut Vec<u32>) {
    found.sort_unstable();
    rules.extend(found.chunk_by(|a, b| a == b).map(|same| same[0]));
}
