//! Finding a whole batch of keys at once.
//!
//! A large table misses the cache on most keys. Each loop here does one load for every key and has no
//! branch on what it loads, so that the misses overlap.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// In place of a row's number.
pub(super) const NO_ROW: u32 = u32::MAX;

/// A hash table of row numbers, whose keys the caller keeps.
pub(super) struct Slots {
    /// Open addressing, at most half full.
    rows: Vec<u32>,
}

impl Slots {
    /// Of rows with `same` keys, the first is kept. `keyed` gives each row and its key's hash, in order.
    pub fn new(keyed: &[(u32, u64)], same: impl Fn(usize, usize) -> bool) -> Self {
        let mut slots = Self { rows: vec![NO_ROW; (keyed.len() * 2 + 1).next_power_of_two()] };
        for &(row, hash) in keyed {
            let slot = slots.slot_for(hash as usize, |known| same(known, row as usize));
            slots.rows[slot] = slots.rows[slot].min(row);
        }
        slots
    }

    /// From `start` on, the first slot that is free or whose row `is_wanted`.
    #[inline]
    fn slot_for(&self, start: usize, is_wanted: impl Fn(usize) -> bool) -> usize {
        let mask = self.rows.len() - 1;
        let mut slot = start & mask;
        while self.rows[slot] != NO_ROW && !is_wanted(self.rows[slot] as usize) {
            slot = (slot + 1) & mask;
        }
        slot
    }

    /// The row for each of `len` keys. `matches` takes a key and a row, which may be any of the table's.
    pub fn find(
        &self,
        len: usize,
        hash: impl Fn(usize) -> u64,
        matches: impl Fn(usize, usize) -> bool,
    ) -> Vec<u32> {
        if self.rows.len() == 1 {
            return vec![NO_ROW; len];
        }
        let mask = self.rows.len() - 1;
        let starts: Vec<usize> = (0..len).map(|key| hash(key) as usize & mask).collect();
        let mut found: Vec<u32> = starts.iter().map(|&slot| self.rows[slot]).collect();
        let mut collided = vec![0; len];
        let mut count = 0;
        for (key, &row) in found.iter().enumerate() {
            let is_taken = row != NO_ROW;
            collided[count] = key as u32;
            count += usize::from(is_taken & !matches(key, row as usize * usize::from(is_taken)));
        }
        for key in collided[..count].iter().map(|&key| key as usize) {
            found[key] = self.rows[self.slot_for(starts[key] + 1, |row| matches(key, row))];
        }
        found
    }
}

/// The keys from `starts[i]` up to the next start belong to `rows[i]`.
pub(super) struct Ranges {
    /// The first is the least digit.
    starts: Vec<i64>,
    rows: Vec<u32>,
}

impl Ranges {
    /// Cuts the rows' ranges, ends included, into pieces that each belong to the first row to cover them.
    pub fn new(bounds: impl Iterator<Item = Option<(i64, i64)>>) -> Self {
        let numbered = bounds
            .zip(0u32..)
            .filter_map(|(bounds, row)| bounds.map(|(low, high)| (low, high, row)));
        let mut waiting: Vec<_> = numbered.filter(|(low, high, _)| low <= high).collect();
        waiting.sort_unstable();
        let edges = waiting.iter().flat_map(|&(low, high, _)| [Some(low), high.checked_add(1)]);
        let mut cuts: Vec<i64> = edges.flatten().chain([i64::MIN]).collect();
        cuts.sort_unstable();
        cuts.dedup();
        let mut waiting = waiting.into_iter().peekable();
        let mut open = BinaryHeap::new();
        let (mut starts, mut rows) = (Vec::new(), Vec::new());
        for cut in cuts {
            while let Some((_, high, row)) = waiting.next_if(|&(low, ..)| low <= cut) {
                open.push(Reverse((row, high)));
            }
            while open.peek().is_some_and(|&Reverse((_, high))| high < cut) {
                open.pop();
            }
            let row = open.peek().map_or(NO_ROW, |&Reverse((row, _))| row);
            if rows.last() != Some(&row) {
                starts.push(cut);
                rows.push(row);
            }
        }
        Self { starts, rows }
    }

    /// One binary search for each key, all in step.
    pub fn find(&self, keys: &[i64]) -> Vec<u32> {
        let mut pieces = vec![0u32; keys.len()];
        let mut width = self.starts.len();
        while width > 1 {
            let half = width / 2;
            for (piece, &key) in pieces.iter_mut().zip(keys) {
                let is_later = self.starts[*piece as usize + half] <= key;
                *piece += std::hint::select_unpredictable(is_later, half as u32, 0);
            }
            width -= half;
        }
        pieces.into_iter().map(|piece| self.rows[piece as usize]).collect()
    }
}
