//! Answers a test for a whole block from its codes.

use super::{Block, bits};

/// Sorted, disjoint runs of codes, both ends included.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct CodeSet(pub(crate) Vec<(u32, u32)>);

impl CodeSet {
    /// From runs in ascending order of their starts, which may touch or overlap.
    pub(crate) fn of_runs(runs: impl IntoIterator<Item = (u32, u32)>) -> Self {
        let mut runs: Vec<_> = runs.into_iter().collect();
        runs.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1 + 1;
            if touches {
                kept.1 = kept.1.max(next.1);
            }
            touches
        });
        Self(runs)
    }

    /// From runs in any order, which may overlap.
    pub(crate) fn of_any_runs(mut runs: Vec<(u32, u32)>) -> Self {
        runs.sort_unstable();
        Self::of_runs(runs)
    }

    pub(crate) fn len(&self) -> usize {
        self.0.iter().map(|&(low, high)| (high - low) as usize + 1).sum()
    }

    pub(crate) fn codes(&self) -> impl Iterator<Item = usize> {
        self.0.iter().flat_map(|&(low, high)| low as usize..=high as usize)
    }

    pub(crate) fn contains(&self, code: u32) -> bool {
        self.0.get(self.0.partition_point(|run| run.1 < code)).is_some_and(|run| run.0 <= code)
    }

    /// Whether it has one of the `sorted` codes.
    #[inline]
    pub(crate) fn meets(&self, sorted: &[u32]) -> bool {
        const MAX_CODES_TO_TRY: usize = 4;
        if sorted.len() <= self.0.len().max(MAX_CODES_TO_TRY) {
            return sorted.iter().any(|&code| self.contains(code));
        }
        self.0.iter().any(|&(low, high)| {
            sorted.get(sorted.partition_point(|&code| code < low)).is_some_and(|&code| code <= high)
        })
    }

    /// The other codes from `first` up to, but without, `end`.
    pub(crate) fn complement(&self, first: u32, end: u32) -> Self {
        let starts = std::iter::once(first).chain(self.0.iter().map(|run| run.1 + 1));
        let ends = self.0.iter().map(|run| run.0).chain([end]);
        Self(
            starts
                .zip(ends)
                .filter(|(start, end)| start < end)
                .map(|(start, end)| (start, end - 1))
                .collect(),
        )
    }

    pub(crate) fn intersection(&self, other: &Self) -> Self {
        let (mut common, mut a, mut b) = (Vec::new(), &self.0[..], &other.0[..]);
        while let ([x, later_a @ ..], [y, later_b @ ..]) = (a, b) {
            common.extend(Some((x.0.max(y.0), x.1.min(y.1))).filter(|run| run.0 <= run.1));
            if x.1 < y.1 { a = later_a } else { b = later_b }
        }
        Self(common)
    }
}

/// A set of codes in the form that is quickest to test.
pub(crate) enum CodeTest {
    /// A bit for each code, where all fit a byte.
    Bytes([u8; 32]),
    Runs(CodeSet),
}

/// One block's codes, in whole words of rows.
#[derive(Default)]
pub(crate) struct Codes {
    wide: Vec<[u32; 64]>,
    narrow: Vec<[u8; 64]>,
}

impl Codes {
    pub(crate) fn resize(&mut self, words: usize) {
        self.wide.resize(words, [0; 64]);
        self.narrow.resize(words, [0; 64]);
    }

    pub(crate) fn as_mut(&mut self) -> &mut [u32] {
        self.wide.as_flattened_mut()
    }

    /// Makes the codes ready for [`CodeTest::Bytes`].
    pub(crate) fn narrow(&mut self, block: &Block<'_>) {
        let (wide, narrow) =
            (self.wide[..block.words()].as_flattened(), self.narrow.as_flattened_mut());
        block.simd.run(
            #[inline(always)]
            |_| narrow.iter_mut().zip(wide).for_each(|(byte, &code)| *byte = code as u8),
        );
    }
}

impl CodeTest {
    pub(crate) const MOST_BYTE_CODES: u32 = 256;

    /// Past this, searching the runs beats comparing with each.
    const MOST_RUNS_COMPARED: usize = 32;

    pub(crate) fn new(set: CodeSet, code_count: u32) -> Self {
        if code_count > Self::MOST_BYTE_CODES {
            return Self::Runs(set);
        }
        let mut table = [0; 32];
        set.codes().for_each(|code| table[code / 8] |= 1 << (code % 8));
        Self::Bytes(table)
    }

    pub(crate) fn answer(&self, block: &Block<'_>, codes: &Codes, out: &mut [u64]) {
        match self {
            Self::Bytes(table) => block.simd.bytes_in_set(&codes.narrow, table, out),
            Self::Runs(set) if set.0.len() <= Self::MOST_RUNS_COMPARED => {
                out.fill(0);
                set.0.iter().for_each(|&(low, high)| {
                    block.simd.add_codes_in_range(&codes.wide, low, high, out)
                });
            }
            Self::Runs(set) => out
                .iter_mut()
                .zip(&codes.wide)
                .for_each(|(word, codes)| *word = bits::pack(codes, |code| set.contains(code))),
        }
    }
}
