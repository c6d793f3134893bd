//! An inverted index from codes to clauses, so that cost follows candidates rather than rules.
//!
//! Each clause is listed only under its most selective test. A list is cut into groups of up to 64
//! clauses, and each group has a small table: for every code of the columns that have few, the
//! clauses that allow it. A row ANDs one entry a column. Whatever tests are left are verified on
//! the candidates that pass.

use std::sync::Arc;

use super::simd::prefetch;
use super::{Block, CodeSet, CodedBlock, NO_RULE, RecordCodes, RowLists, bits};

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

/// Marks a target that is a position in `unfinished`, not a rule.
const IS_UNFINISHED: u32 = 1 << 31;

#[derive(Clone, Copy)]
struct Group {
    /// Where its table starts. An entry has only as many bytes as the clauses need.
    table: usize,
    first_target: u32,
    clause_count: u32,
}

/// Rows go through each stage this many together, so that their cache misses overlap.
const ROWS_AT_ONCE: usize = 32;

pub(crate) struct InvertedIndex {
    /// Each dimension that clauses are listed under, with its first list.
    pivots: Vec<(usize, usize)>,
    /// Each dimension in the tables, with its first entry.
    tabled: Vec<(usize, u32)>,
    /// For each of those, whether it has only negated checks.
    are_negated: Vec<bool>,
    /// Where each list's groups start. List 0 is of the clauses that every row must try.
    first_groups: Vec<u32>,
    groups: Vec<Group>,
    tables: Vec<u8>,
    targets: Vec<u32>,
    unfinished: Vec<Clause>,
}

/// A clause as its groups hold it.
struct Listed {
    target: u32,
    /// Runs of table entries that rule it out.
    forbidden: Vec<(u32, u32)>,
}

/// One row's look at one group.
#[derive(Clone, Copy)]
struct Visit {
    /// The group, and once it has been sifted its first target.
    place: u32,
    /// Counted from the first of the rows at hand.
    row: u32,
    alive: u64,
}

/// One thread's working memory.
#[derive(Default)]
pub(crate) struct InvertedScratch {
    entries: Vec<u32>,
    visits: Vec<Visit>,
    found: Vec<u32>,
}

impl InvertedIndex {
    /// The codes, of all columns together, that a group's table may have an entry for.
    pub(crate) const MAX_TABLE_ENTRIES: u32 = 512;

    pub(crate) fn new(code_counts: &[u32], has_many_codes: &[bool], clauses: Vec<Clause>) -> Self {
        let pivot_checks: Vec<_> =
            clauses.iter().map(|clause| clause.pivot(code_counts).map(|pivot| pivot.0)).collect();
        let may_table = vec![true; code_counts.len()];
        Self::with_pivots(code_counts, has_many_codes, &may_table, clauses, pivot_checks)
    }

    /// Lists each clause under the check at its position in `pivot_checks`, or for every row. Its
    /// other checks go into the tables where they can, and what is left of it is kept to verify.
    pub(crate) fn with_pivots(
        code_counts: &[u32],
        has_many_codes: &[bool],
        may_table: &[bool],
        clauses: Vec<Clause>,
        pivot_checks: Vec<Option<usize>>,
    ) -> Self {
        let fits_table = |check: &Check| {
            may_table[check.dimension] && (check.is_negated || !has_many_codes[check.dimension])
        };
        let (mut is_pivot, mut is_wanted) =
            (vec![false; code_counts.len()], vec![false; code_counts.len()]);
        for (clause, &pivot) in clauses.iter().zip(&pivot_checks) {
            for (position, check) in clause.checks.iter().enumerate() {
                is_pivot[check.dimension] |= pivot == Some(position);
                is_wanted[check.dimension] |= pivot != Some(position) && fits_table(check);
            }
        }
        let (first_entries, entry_count) = allot_entries(code_counts, &is_wanted);
        let (mut first_lists, mut list_count) = (vec![0; code_counts.len()], 1);
        for dimension in (0..code_counts.len()).filter(|&dimension| is_pivot[dimension]) {
            first_lists[dimension] = list_count;
            list_count += code_counts[dimension] as usize;
        }

        let (mut listed, mut listings, mut unfinished) =
            (Vec::with_capacity(clauses.len()), Vec::new(), Vec::new());
        for (mut clause, pivot) in clauses.into_iter().zip(pivot_checks) {
            match pivot.map(|position| clause.checks.swap_remove(position)) {
                Some(check) => listings.extend(
                    check
                        .codes
                        .codes()
                        .map(|code| (first_lists[check.dimension] + code, listed.len())),
                ),
                None => listings.push((0, listed.len())),
            }
            let mut forbidden = Vec::new();
            clause.checks.retain(|check| {
                let Some(first) = first_entries[check.dimension].filter(|_| fits_table(check))
                else {
                    return true;
                };
                let failing = if check.is_negated {
                    (*check.codes).clone()
                } else {
                    check.codes.complement(0, code_counts[check.dimension])
                };
                forbidden.extend(failing.0.iter().map(|&(low, high)| (first + low, first + high)));
                false
            });
            let is_finished = clause.checks.is_empty() && clause.residuals.is_empty();
            listed.push(Listed {
                forbidden,
                target: if is_finished {
                    clause.rule
                } else {
                    IS_UNFINISHED | unfinished.len() as u32
                },
            });
            if !is_finished {
                unfinished.push(clause);
            }
        }
        let mut index = Self {
            pivots: first_lists
                .into_iter()
                .enumerate()
                .filter(|&(dimension, _)| is_pivot[dimension])
                .collect(),
            are_negated: (first_entries.iter().zip(has_many_codes))
                .filter_map(|(first, &has_many)| first.map(|_| has_many))
                .collect(),
            tabled: first_entries
                .into_iter()
                .enumerate()
                .filter_map(|(dimension, first)| Some((dimension, first?)))
                .collect(),
            first_groups: Vec::with_capacity(list_count + 1),
            groups: Vec::new(),
            tables: Vec::new(),
            targets: Vec::with_capacity(listings.len()),
            unfinished,
        };
        listings.sort_unstable();
        for list in listings.chunk_by(|a, b| a.0 == b.0) {
            index.first_groups.resize(list[0].0 + 1, index.groups.len() as u32);
            list.chunks(64).for_each(|members| {
                index
                    .add_group(members.iter().map(|member| &listed[member.1]), entry_count as usize)
            });
        }
        index.first_groups.resize(list_count + 1, index.groups.len() as u32);
        // Entries are read a whole word at a time.
        index.tables.extend([0; 8]);
        index
    }

    fn add_group<'l>(
        &mut self,
        members: impl ExactSizeIterator<Item = &'l Listed>,
        entry_count: usize,
    ) {
        let (clauses, entry_bytes) = (u64::MAX >> (64 - members.len()), members.len().div_ceil(8));
        self.groups.push(Group {
            table: self.tables.len(),
            first_target: self.targets.len() as u32,
            clause_count: members.len() as u32,
        });
        let mut entries = vec![clauses; entry_count];
        for (bit, member) in members.enumerate() {
            self.targets.push(member.target);
            for &(low, high) in &member.forbidden {
                entries[low as usize..=high as usize]
                    .iter_mut()
                    .for_each(|entry| *entry &= !(1 << bit));
            }
        }
        entries.iter().for_each(|entry| self.tables.extend(&entry.to_le_bytes()[..entry_bytes]));
    }

    /// Appends each row's rules to `lists`. `passes` answers a residual test for a row of the block.
    pub(crate) fn all(
        &self,
        block: &Block<'_>,
        coded: &[CodedBlock],
        scratch: &mut InvertedScratch,
        lists: &mut RowLists<'_>,
        passes: &mut dyn FnMut(usize, usize) -> bool,
    ) {
        block.simd.run(
            #[inline(always)]
            |_| {
                for (part, ends) in lists.ends.chunks_mut(ROWS_AT_ONCE).enumerate() {
                    let first_row = part * ROWS_AT_ONCE;
                    let entry_starts =
                        self.plan_visits(coded, first_row..first_row + ends.len(), scratch);
                    self.sift(&scratch.entries, &entry_starts, &mut scratch.visits);
                    let (mut visits, found) = (&scratch.visits[..], &mut scratch.found);
                    for (row, end) in ends.iter_mut().enumerate() {
                        found.clear();
                        while let [visit, later @ ..] = visits
                            && visit.row as usize == row
                        {
                            self.add_targets(visit, found);
                            visits = later;
                        }
                        if !self.unfinished.is_empty() {
                            self.verify(found, coded, first_row + row, passes);
                        }
                        append_sorted(found, lists.rules);
                        *end = lists.rules.len() as i64;
                    }
                }
            },
        );
    }

    /// Calls `visit` with the rule of each clause that the tables allow for one record, and with
    /// whatever is left to verify of that clause.
    ///
    /// Here a dimension may have several codes even if it was not declared to, provided that no
    /// clause has two checks of it beside its pivot. Such a check passes if any of the codes does.
    #[inline(always)]
    pub(super) fn one(&self, codes: &RecordCodes, mut visit: impl FnMut(u32, Option<&Clause>)) {
        let mut visit_list = |list: usize| {
            let groups = self.first_groups[list] as usize..self.first_groups[list + 1] as usize;
            if groups.is_empty() {
                return;
            }
            for group in &self.groups[groups] {
                for bit in bits::ones(self.allowed(group, codes)) {
                    let target = self.targets[group.first_target as usize + bit];
                    let rest =
                        target.checked_sub(IS_UNFINISHED).map(|it| &self.unfinished[it as usize]);
                    visit(rest.map_or(target, |rest| rest.rule), rest);
                }
            }
        };
        visit_list(0);
        for &(dimension, first_list) in &self.pivots {
            codes.of(dimension).iter().for_each(|&code| visit_list(first_list + code as usize));
        }
    }

    /// The clauses of `group` that its table allows.
    #[inline(always)]
    fn allowed(&self, group: &Group, codes: &RecordCodes) -> u64 {
        let (table, entry_bytes) =
            (&self.tables[group.table..], group.clause_count.div_ceil(8) as usize);
        let mut alive = u64::MAX >> (64 - group.clause_count);
        for (&(dimension, first), &is_negated) in self.tabled.iter().zip(&self.are_negated) {
            let entry = |&code: &u32| {
                let bytes = table[(first + code) as usize * entry_bytes..].first_chunk();
                bytes.map_or(0, |bytes| u64::from_le_bytes(*bytes))
            };
            alive &= match codes.of(dimension) {
                [only] => entry(only),
                several if is_negated => several.iter().map(entry).fold(u64::MAX, |a, b| a & b),
                several => several.iter().map(entry).fold(0, |a, b| a | b),
            };
        }
        alive
    }

    /// Notes the groups that `rows` must visit and their table entries. Gives where each row's entries start.
    #[inline(always)]
    fn plan_visits(
        &self,
        coded: &[CodedBlock],
        rows: std::ops::Range<usize>,
        scratch: &mut InvertedScratch,
    ) -> [usize; ROWS_AT_ONCE + 1] {
        let InvertedScratch { entries, visits, .. } = scratch;
        let mut entry_starts = [0; ROWS_AT_ONCE + 1];
        entries.clear();
        visits.clear();
        for (position, row) in rows.enumerate() {
            for &(dimension, first) in &self.tabled {
                coded[dimension].of_row(row).iter().for_each(|code| entries.push(first + code));
            }
            entry_starts[position + 1] = entries.len();
            let mut visit = |list: usize| {
                // Most lists have one group or none, which this tells apart without a branch.
                let (first, end, length) =
                    (self.first_groups[list], self.first_groups[list + 1], visits.len());
                prefetch(self.groups.as_ptr(), first as usize * size_of::<Group>());
                for place in first..end.max(first + 1) {
                    visits.push(Visit { place, row: position as u32, alive: 0 });
                }
                visits.truncate(length + (end - first) as usize);
            };
            if self.first_groups[1] > 0 {
                visit(0);
            }
            for &(dimension, first_list) in &self.pivots {
                for &code in coded[dimension].of_row(row) {
                    visit(first_list + code as usize);
                }
            }
        }
        entry_starts
    }

    /// Finds the clauses that all of a row's entries allow, and drops the visits that leave none.
    #[inline(always)]
    fn sift(&self, entries: &[u32], entry_starts: &[usize], visits: &mut Vec<Visit>) {
        for visit in visits.iter_mut() {
            let group = self.groups[visit.place as usize];
            prefetch(self.targets.as_ptr(), 4 * group.first_target as usize);
            let (table, entry_bytes) =
                (&self.tables[group.table..], group.clause_count.div_ceil(8) as usize);
            let mut alive = u64::MAX >> (64 - group.clause_count);
            for &entry in
                &entries[entry_starts[visit.row as usize]..entry_starts[visit.row as usize + 1]]
            {
                alive &= table[entry as usize * entry_bytes..]
                    .first_chunk()
                    .map_or(0, |bytes| u64::from_le_bytes(*bytes));
            }
            (visit.place, visit.alive) = (group.first_target, alive);
        }
        let mut kept = 0;
        for next in 0..visits.len() {
            let visit = visits[next];
            visits[kept] = visit;
            kept += usize::from(visit.alive != 0);
        }
        visits.truncate(kept);
    }

    #[inline(always)]
    fn add_targets(&self, visit: &Visit, found: &mut Vec<u32>) {
        // Most groups keep few clauses, so this many are copied without asking which are real.
        const AT_ONCE: usize = 8;
        let (targets, mut alive) = (&self.targets[visit.place as usize..], visit.alive);
        let length = found.len() + alive.count_ones() as usize;
        while alive != 0 {
            let mut batch = [0; AT_ONCE];
            for target in &mut batch {
                *target = targets[alive.trailing_zeros() as usize % 64];
                alive &= alive.wrapping_sub(1);
            }
            found.extend(batch);
        }
        found.truncate(length);
    }

    /// Keeps the rules of the targets that hold.
    fn verify(
        &self,
        found: &mut Vec<u32>,
        coded: &[CodedBlock],
        row: usize,
        passes: &mut dyn FnMut(usize, usize) -> bool,
    ) {
        let holds = |check: &Check| {
            coded[check.dimension].of_row(row).iter().any(|&code| check.codes.contains(code))
                != check.is_negated
        };
        found.retain_mut(|target| {
            let Some(position) = target.checked_sub(IS_UNFINISHED) else { return true };
            let clause = &self.unfinished[position as usize];
            *target = clause.rule;
            clause.checks.iter().all(holds)
                && clause.residuals.iter().all(|&test| passes(test, row))
        });
    }
}

/// Gives the wanted dimensions an entry for each code, smallest first, while the tables have room.
fn allot_entries(code_counts: &[u32], is_wanted: &[bool]) -> (Vec<Option<u32>>, u32) {
    let mut wanted: Vec<_> =
        (0..code_counts.len()).filter(|&dimension| is_wanted[dimension]).collect();
    wanted.sort_by_key(|&dimension| code_counts[dimension]);
    let (mut first_entries, mut used) = (vec![None; code_counts.len()], 0);
    for dimension in wanted {
        if used + code_counts[dimension] <= InvertedIndex::MAX_TABLE_ENTRIES {
            first_entries[dimension] = Some(used);
            used += code_counts[dimension];
        }
    }
    (first_entries, used)
}

/// Appends the distinct `found` in order.
#[inline(always)]
fn append_sorted(found: &mut [u32], rules: &mut Vec<u32>) {
    match found.len() {
        ..=16 => sort_by_counting::<16>(found),
        17..=64 => sort_by_counting::<64>(found),
        65..=128 => sort_by_counting::<128>(found),
        _ => found.sort_unstable(),
    }
    let (start, mut last, mut kept) = (rules.len(), NO_RULE, 0);
    rules.resize(start + found.len(), 0);
    let added = &mut rules[start..];
    for &rule in found.iter() {
        added[kept] = rule;
        kept += usize::from((rule != last) & (rule != NO_RULE));
        last = rule;
    }
    rules.truncate(start + kept);
}

/// Puts each value where as many are less. That vectorises, and has no branch to mispredict. Equal
/// values land on one place and leave `NO_RULE` in the others.
#[inline(always)]
fn sort_by_counting<const MOST: usize>(values: &mut [u32]) {
    let (mut copies, mut places) = ([0; MOST], [0_u32; MOST]);
    copies[..values.len()].copy_from_slice(values);
    for value in values.iter_mut() {
        let value = std::mem::replace(value, NO_RULE);
        places
            .iter_mut()
            .zip(&copies)
            .for_each(|(place, &other)| *place += u32::from(value < other));
    }
    for (&place, &value) in places.iter().zip(&copies).take(values.len()) {
        values[place as usize] = value;
    }
}
