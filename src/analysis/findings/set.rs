//! The values that a variable may take.

use crate::ir::{Range, complement};

pub(super) const EVERY_KEY: Range = Range { low: i128::MIN, high: i128::MAX };

/// A key, or `None` for missing.
pub(super) type Point = Option<i128>;

#[derive(Clone, Debug, Default)]
pub(super) struct Set {
    /// Sorted and disjoint.
    pub(super) ranges: Vec<Range>,
    pub(super) has_missing: bool,
}

impl Set {
    pub(super) fn between(low: i128, high: i128, has_missing: bool) -> Self {
        Self { ranges: vec![Range { low, high }], has_missing }
    }

    pub(super) fn of_keys(keys: impl IntoIterator<Item = i128>) -> Self {
        let ranges = keys.into_iter().map(|key| Range { low: key, high: key });
        Self { ranges: crate::ir::union(ranges.collect()), has_missing: false }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.ranges.is_empty() && !self.has_missing
    }

    pub(super) fn holds(&self, point: Point) -> bool {
        point.map_or(self.has_missing, |key| Range::any_holds(&self.ranges, key))
    }

    pub(super) fn complement(&self) -> Self {
        Self { ranges: complement(&self.ranges, EVERY_KEY), has_missing: !self.has_missing }
    }

    pub(super) fn intersection(&self, other: &Self) -> Self {
        Self {
            ranges: self.overlaps(other).collect(),
            has_missing: self.has_missing && other.has_missing,
        }
    }

    pub(super) fn meets(&self, other: &Self) -> bool {
        (self.has_missing && other.has_missing) || self.overlaps(other).next().is_some()
    }

    /// Searches the longer list for each range of the shorter.
    fn overlaps<'s>(&'s self, other: &'s Self) -> impl Iterator<Item = Range> + 's {
        let (few, many) =
            if self.ranges.len() <= other.ranges.len() { (self, other) } else { (other, self) };
        few.ranges.iter().flat_map(|&range| {
            let later = &many.ranges[many.ranges.partition_point(|other| other.high < range.low)..];
            later.iter().map_while(move |other| other.clipped_to(range))
        })
    }

    /// The least member, missing being less than any key, or the greatest.
    pub(super) fn end(&self, is_greatest: bool) -> Point {
        if is_greatest {
            self.ranges.last().map(|range| range.high)
        } else {
            self.ranges.first().filter(|_| !self.has_missing).map(|range| range.low)
        }
    }
}
