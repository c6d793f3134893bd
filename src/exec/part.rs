//! The share of the results that one thread writes.

use std::ops::Range;

pub(super) enum Bitmaps<'m> {
    /// One bitmap after another, `stride` words each.
    Whole {
        words: &'m mut [u64],
        stride: usize,
    },
    Split(Vec<&'m mut [u64]>),
}

impl Bitmaps<'_> {
    pub(super) fn count(&self) -> usize {
        match self {
            Self::Whole { words, stride } => words.len().checked_div(*stride).unwrap_or(0),
            Self::Split(bitmaps) => bitmaps.len(),
        }
    }

    #[inline]
    pub(super) fn get(&mut self, position: usize) -> &mut [u64] {
        match self {
            Self::Whole { words, stride } => &mut words[position * *stride..][..*stride],
            Self::Split(bitmaps) => bitmaps[position],
        }
    }
}

/// Results for `rows` of the batch, counted from the first of them. What the mode has no use for is empty.
pub(super) struct Part<'m> {
    pub(super) rows: Range<usize>,
    pub(super) bitmaps: Bitmaps<'m>,
    /// Where each row's outputs end in `listed`.
    pub(super) ends: &'m mut [i64],
    pub(super) listed: &'m mut Vec<u32>,
    pub(super) first: &'m mut [u32],
    pub(super) scores: &'m mut [f64],
}

impl Part<'_> {
    /// Cuts a whole batch's results into parts of `rows`, a multiple of 64, each with one of `lists`.
    pub(super) fn split<'p>(
        &'p mut self,
        rows: usize,
        lists: impl Iterator<Item = &'p mut Vec<u32>>,
    ) -> Vec<Part<'p>> {
        let mut bitmaps: Vec<_> = match &mut self.bitmaps {
            Bitmaps::Whole { words, stride } => {
                words.chunks_mut(*stride).map(|bitmap| bitmap.chunks_mut(rows / 64)).collect()
            }
            Bitmaps::Split(bitmaps) => {
                bitmaps.iter_mut().map(|bitmap| bitmap.chunks_mut(rows / 64)).collect()
            }
        };
        let (mut ends, mut first, mut scores) =
            (self.ends.chunks_mut(rows), self.first.chunks_mut(rows), self.scores.chunks_mut(rows));
        let end = self.rows.end;
        let part = |(start, listed): (usize, &'p mut Vec<u32>)| {
            listed.clear();
            Part {
                rows: start..end.min(start + rows),
                bitmaps: Bitmaps::Split(bitmaps.iter_mut().filter_map(Iterator::next).collect()),
                ends: ends.next().unwrap_or_default(),
                listed,
                first: first.next().unwrap_or_default(),
                scores: scores.next().unwrap_or_default(),
            }
        };
        self.rows.clone().step_by(rows).zip(lists).map(part).collect()
    }

    /// Appends the lists that the parts of [`Part::split`] wrote.
    pub(super) fn join<'p>(&mut self, rows: usize, lists: impl Iterator<Item = &'p Vec<u32>>) {
        for (ends, list) in self.ends.chunks_mut(rows).zip(lists) {
            ends.iter_mut().for_each(|end| *end += self.listed.len() as i64);
            self.listed.extend(list);
        }
    }
}
