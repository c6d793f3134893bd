//! An index with a bit vector of clauses for each code of each column. A row matches the clauses
//! that are left after ANDing its vectors.

use super::{Block, Clause, CodedBlock, NO_RULE, RowLists, bits};

/// 512 clauses: one cache line, and one AVX-512 register.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Line([u64; 8]);

const ROWS_AT_ONCE: usize = 32;

pub(crate) struct BitVectorIndex {
    /// For each group of 512 clauses, a line for each code of each dimension in turn.
    lines: Vec<Line>,
    /// Where each dimension's codes start among a group's lines.
    first_lines: Vec<usize>,
    lines_a_group: usize,
    /// Of each clause, ascending.
    rules: Vec<u32>,
}

impl BitVectorIndex {
    pub(crate) const CLAUSES_PER_LINE: usize = 512;

    pub(crate) fn bytes_needed(code_counts: &[u32], clause_count: usize) -> usize {
        code_counts.iter().map(|&count| count as usize).sum::<usize>()
            * clause_count.div_ceil(Self::CLAUSES_PER_LINE)
            * size_of::<Line>()
    }

    /// All dimensions have one code a row, and `clauses` are in rule order, exact, and test a
    /// dimension at most once. Only [`BitVectorIndex::one`] works without any dimension.
    pub(crate) fn new(code_counts: &[u32], clauses: &[Clause]) -> Self {
        let (mut first_lines, mut lines_a_group) = (Vec::new(), 0);
        for &count in code_counts {
            first_lines.push(lines_a_group);
            lines_a_group += count as usize;
        }
        lines_a_group = lines_a_group.max(1);
        let mut lines =
            vec![Line::default(); lines_a_group * clauses.len().div_ceil(Self::CLAUSES_PER_LINE)];
        for (group, clauses) in
            lines.chunks_mut(lines_a_group).zip(clauses.chunks(Self::CLAUSES_PER_LINE))
        {
            for (dimension, (&first, &count)) in first_lines.iter().zip(code_counts).enumerate() {
                fill_dimension(&mut group[first..first + count as usize], dimension, clauses);
            }
        }
        Self {
            lines,
            first_lines,
            lines_a_group,
            rules: clauses.iter().map(|clause| clause.rule).collect(),
        }
    }

    /// Writes the clauses of `group` that each row from `first_row` on matches.
    #[inline(always)]
    fn sift(&self, group: &[Line], coded: &[CodedBlock], first_row: usize, survivors: &mut [Line]) {
        survivors.fill(Line([u64::MAX; 8]));
        for (&first, dimension) in self.first_lines.iter().zip(coded) {
            let lines = &group[first..];
            for (alive, &code) in survivors.iter_mut().zip(&dimension.codes[first_row..]) {
                let (mut kept, line) = (*alive, lines[code as usize]);
                kept.0.iter_mut().zip(line.0).for_each(|(kept, word)| *kept &= word);
                *alive = kept;
            }
        }
    }

    fn groups(&self) -> impl Iterator<Item = (&[Line], &[u32])> {
        self.lines.chunks_exact(self.lines_a_group).zip(self.rules.chunks(Self::CLAUSES_PER_LINE))
    }

    /// Writes the first rule that each row matches.
    pub(crate) fn first(&self, block: &Block<'_>, coded: &[CodedBlock], first: &mut [u32]) {
        first.fill(NO_RULE);
        block.simd.run(
            #[inline(always)]
            |simd| {
                let mut survivors = [Line::default(); ROWS_AT_ONCE];
                for (group, rules) in self.groups() {
                    for (part, winners) in first
                        .chunks_mut(ROWS_AT_ONCE)
                        .enumerate()
                        .filter(|(_, winners)| winners.contains(&NO_RULE))
                    {
                        self.sift(
                            group,
                            coded,
                            part * ROWS_AT_ONCE,
                            &mut survivors[..winners.len()],
                        );
                        for (winner, alive) in winners.iter_mut().zip(&survivors) {
                            let word = simd.nonzero_words(&alive.0).trailing_zeros() as usize;
                            let clause = word * 64 + alive.0[word % 8].trailing_zeros() as usize;
                            let rule = std::hint::select_unpredictable(
                                word < 8,
                                rules[clause.min(rules.len() - 1)],
                                NO_RULE,
                            );
                            *winner = rule.min(*winner);
                        }
                    }
                }
            },
        );
    }

    /// Calls `visit` with the rule of each clause that one row's `codes` match, in order, for as
    /// long as it answers true.
    #[inline(always)]
    pub(super) fn one(
        &self,
        codes: impl Iterator<Item = u32> + Clone,
        mut visit: impl FnMut(u32) -> bool,
    ) {
        let mut group = &self.lines[..];
        for rules in self.rules.chunks(Self::CLAUSES_PER_LINE) {
            let mut alive = [u64::MAX; 8];
            for (first, code) in self.first_lines.iter().zip(codes.clone()) {
                let Line(line) = &group[first + code as usize];
                alive.iter_mut().zip(line).for_each(|(kept, word)| *kept &= word);
            }
            group = &group[self.lines_a_group..];
            if alive.iter().fold(0, |any, word| any | word) == 0 {
                continue;
            }
            for (position, &word) in alive.iter().enumerate() {
                for bit in bits::ones(word) {
                    if !rules.get(position * 64 + bit).is_some_and(|&rule| visit(rule)) {
                        return;
                    }
                }
            }
        }
    }

    pub(crate) fn all(&self, block: &Block<'_>, coded: &[CodedBlock], lists: &mut RowLists<'_>) {
        block.simd.run(
            #[inline(always)]
            |simd| {
                for (row, end) in lists.ends.iter_mut().enumerate() {
                    let mut last = NO_RULE;
                    for (group, rules) in self.groups() {
                        let mut survivors = [Line::default()];
                        self.sift(group, coded, row, &mut survivors);
                        let [Line(alive)] = survivors;
                        for word in bits::ones(simd.nonzero_words(&alive).into()) {
                            for rule in bits::ones(alive[word]).map(|bit| rules[word * 64 + bit]) {
                                if std::mem::replace(&mut last, rule) != rule {
                                    lists.rules.push(rule);
                                }
                            }
                        }
                    }
                    *end = lists.rules.len() as i64;
                }
            },
        );
    }
}

/// Marks where each clause's runs start and stop, then sweeps, so a wide run costs no more than a narrow one.
fn fill_dimension(lines: &mut [Line], dimension: usize, clauses: &[Clause]) {
    let every_code = [(0, lines.len() as u32 - 1)];
    for (position, clause) in clauses.iter().enumerate() {
        let check = clause.checks.iter().find(|check| check.dimension == dimension);
        for &(low, high) in check.map_or(&every_code[..], |check| &check.codes.0) {
            for edge in [low as usize, high as usize + 1] {
                if let Some(line) = lines.get_mut(edge) {
                    line.0[position / 64] ^= 1 << (position % 64);
                }
            }
        }
    }
    for code in 1..lines.len() {
        lines[code] =
            Line(std::array::from_fn(|word| lines[code].0[word] ^ lines[code - 1].0[word]));
    }
}
