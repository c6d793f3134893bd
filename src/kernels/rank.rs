//! The rank of a key among sorted constants, in about one lookup.

/// A directory on the key's top bits says where to start, and a fixed number of halvings finishes.
pub(crate) struct RankTable {
    /// Sorted, then padded so that no halving leaves it.
    bounds: Vec<i64>,
    count: u32,
    lowest: i64,
    highest: i64,
    shift: u32,
    /// For each bucket, the bounds at or below its first key.
    directory: Vec<u32>,
    halvings: u32,
}

/// A span of keys up to this gets a bucket for each key, and needs no halving.
const MOST_DIRECT_KEYS: u64 = 1 << 16;

impl RankTable {
    /// `bounds` are sorted and distinct.
    pub(crate) fn new(mut bounds: Vec<i64>) -> Self {
        let (first, highest) =
            (bounds.first().copied().unwrap_or(0), bounds.last().copied().unwrap_or(0));
        let count = bounds.len();
        let span = highest.abs_diff(first);
        let most_buckets = if span < MOST_DIRECT_KEYS && count > 16 {
            MOST_DIRECT_KEYS
        } else {
            (4 * count as u64).max(256)
        };
        let shift = (0..64).find(|&shift| span >> shift < most_buckets).unwrap_or(63);
        // Buckets start on multiples of their size, as network prefixes do.
        let lowest = first.saturating_sub(1) >> shift << shift;

        let (mut directory, mut fullest, mut rank) = (Vec::new(), 0, 0);
        for bucket in 0..=highest.abs_diff(lowest) >> shift {
            let start = lowest.wrapping_add((bucket << shift) as i64);
            rank += bounds[rank..].iter().take_while(|&&bound| bound <= start).count();
            directory.push(rank as u32);
            fullest = bounds[rank..]
                .iter()
                .take_while(|bound| bound.abs_diff(start) >> shift == 0)
                .count()
                .max(fullest);
        }
        let halvings = usize::BITS - fullest.leading_zeros();
        bounds.resize(count + (1 << halvings), i64::MAX);
        Self { bounds, count: count as u32, lowest, highest, shift, directory, halvings }
    }

    pub(crate) fn halvings(&self) -> u32 {
        self.halvings
    }

    /// How many bounds are at or below `key`.
    #[inline]
    pub(crate) fn rank(&self, key: i64) -> u32 {
        let distance = key.max(self.lowest).min(self.highest).wrapping_sub(self.lowest) as u64;
        let mut rank = self.directory[(distance >> self.shift) as usize] as usize;
        let mut step = 1 << self.halvings >> 1;
        while step > 0 {
            let is_past = self.bounds[rank + step - 1] <= key;
            rank = std::hint::select_unpredictable(is_past, rank + step, rank);
            step >>= 1;
        }
        self.count.min(rank as u32)
    }

    /// For each key, how many bounds are at or below it. Rows advance together, so their loads overlap.
    #[inline(always)]
    pub(crate) fn rank_all(&self, keys: &[i64], ranks: &mut [u32]) {
        let (directory, bounds) = (&self.directory[..], &self.bounds[..]);
        let (lowest, highest, shift) = (self.lowest, self.highest, self.shift);
        for (bucket, &key) in ranks.iter_mut().zip(keys) {
            *bucket = (key.max(lowest).min(highest).wrapping_sub(lowest) as u64 >> shift) as u32;
        }
        ranks.iter_mut().for_each(|rank| *rank = directory[*rank as usize]);
        for halving in (0..self.halvings).rev() {
            for (rank, &key) in ranks.iter_mut().zip(keys) {
                *rank += u32::from(bounds[*rank as usize + (1 << halving) - 1] <= key) << halving;
            }
        }
        // The greatest key also passes the padding.
        let count = self.count;
        ranks.iter_mut().for_each(|rank| *rank = count.min(*rank));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::RankTable;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(2), ..ProptestConfig::default() })]

        #[test]
        fn ranks_equal_a_count(bounds in prop::collection::btree_set((any::<i64>(), 0..64_u32).prop_map(|(bits, shift)| bits >> shift), 0..40)) {
            let bounds: Vec<i64> = bounds.into_iter().collect();
            let near = bounds.iter().flat_map(|bound| [bound.saturating_sub(1), *bound, bound.saturating_add(1)]);
            let keys: Vec<i64> = near.chain([i64::MIN, 0, i64::MAX]).collect();
            let mut ranks = vec![0; keys.len()];
            let table = RankTable::new(bounds.clone());
            table.rank_all(&keys, &mut ranks);
            prop_assert!(keys.iter().map(|&key| table.rank(key)).eq(ranks.iter().copied()));
            let counts: Vec<u32> = keys.iter().map(|key| bounds.iter().filter(|bound| *bound <= key).count() as u32).collect();
            prop_assert_eq!(ranks, counts);
        }
    }
}
