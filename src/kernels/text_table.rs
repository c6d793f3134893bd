//! Maps a text to its code with one probe and no branch on the outcome.
//!
//! A perfect hash of a text's [`Key`] picks the only slot that could hold it. Constants of more
//! than 32 bytes are in an ordinary map.

use hashbrown::HashMap;

#[cfg(target_arch = "x86_64")]
use super::simd::FewTexts;
use super::simd::{BYTES_AHEAD, prefetch};
use super::text_block::{TextBlock, TextRows};
use super::text_key::{Key, Seeds, Window};
use super::{Simd, bits};

pub(crate) struct TextTable(Tier);

/// By the words that the longest constant needs.
enum Tier {
    One(Table<1>),
    Two(Table<2>),
    Three(Table<3>),
    Four(Table<4>),
}

macro_rules! with_table {
    ($tier:expr, $table:ident => $body:expr) => {
        match $tier {
            Tier::One($table) => $body,
            Tier::Two($table) => $body,
            Tier::Three($table) => $body,
            Tier::Four($table) => $body,
        }
    };
}

const MOST_KEY_BYTES: usize = 32;

impl TextTable {
    /// The code of a text that is not listed. Code 0 is kept for a missing value.
    pub(crate) const OTHER: u32 = 1;

    /// `entries` are distinct texts with their codes.
    pub(crate) fn new(entries: &[(&str, u32)]) -> Self {
        Self(match entries.iter().map(|(text, _)| text.len()).max().unwrap_or(0) {
            ..=8 => Tier::One(Table::new(entries)),
            9..=16 => Tier::Two(Table::new(entries)),
            17..=24 => Tier::Three(Table::new(entries)),
            _ => Tier::Four(Table::new(entries)),
        })
    }

    #[inline]
    pub(crate) fn code(&self, text: &[u8]) -> u32 {
        with_table!(&self.0, table => table.code(text, 0, text.len()))
    }

    /// The code of `length` bytes from `start`. It is quicker where more bytes follow them in `buffer`.
    #[inline]
    pub(crate) fn code_within(&self, buffer: &[u8], start: usize, length: usize) -> u32 {
        with_table!(&self.0, table => table.code(buffer, start, length))
    }

    /// Writes the code of each needed row.
    pub(super) fn encode(
        &self,
        simd: Simd,
        texts: TextBlock<'_>,
        window: Window,
        need: Option<&[u64]>,
        codes: &mut [u32],
    ) {
        with_table!(&self.0, table => match texts {
            TextBlock::Small(rows) => table.encode(simd, texts, rows, window, need, codes),
            TextBlock::Large(rows) => table.encode(simd, texts, rows, window, need, codes),
            TextBlock::Views(rows) => table.encode(simd, texts, rows, window, need, codes),
        })
    }
}

#[derive(Clone, Copy)]
struct Slot<const WORDS: usize> {
    words: [u64; WORDS],
    length: u32,
    code: u32,
}

/// Hash and displace: the hash's top bits pick a bucket, whose displacement moves its keys to free slots.
struct Table<const WORDS: usize> {
    seeds: [u64; WORDS],
    bucket_shift: u32,
    displacements: Vec<u32>,
    slots: Vec<Slot<WORDS>>,
    long: HashMap<Box<[u8]>, u32>,
    #[cfg(target_arch = "x86_64")]
    few: Option<Box<FewTexts<WORDS>>>,
}

#[inline(always)]
fn hash<const WORDS: usize>(key: &Key<WORDS>, seeds: &[u64; WORDS]) -> u64 {
    let spread = |(&word, &seed): (&u64, &u64)| {
        let product = u128::from(word) * u128::from(seed);
        product as u64 ^ (product >> 64) as u64
    };
    key.words
        .iter()
        .zip(seeds)
        .map(spread)
        .fold((key.length as u64).wrapping_mul(seeds[0].swap_bytes()), u64::wrapping_add)
}

impl<const WORDS: usize> Table<WORDS> {
    fn new(entries: &[(&str, u32)]) -> Self {
        let (short, long): (Vec<_>, Vec<_>) = entries
            .iter()
            .map(|&(text, code)| (text.as_bytes(), code))
            .partition(|(text, _)| text.len() <= MOST_KEY_BYTES);
        let keys: Vec<_> =
            short.iter().map(|&(text, code)| (Key::read(text, 0, text.len()), code)).collect();
        let mut seeds = Seeds::default();
        // About two attempts in three succeed.
        let table = loop {
            if let Some(table) = Self::attempt(&keys, seeds.draw()) {
                break table;
            }
        };
        Self {
            #[cfg(target_arch = "x86_64")]
            few: long.is_empty().then(|| FewTexts::new(&keys)).flatten().map(Box::new),
            long: long.into_iter().map(|(text, code)| (text.into(), code)).collect(),
            ..table
        }
    }

    fn attempt(keys: &[(Key<WORDS>, u32)], seeds: [u64; WORDS]) -> Option<Self> {
        let bucket_count = keys.len().next_power_of_two().max(2);
        let bucket_shift = 64 - bucket_count.ilog2();
        let mut displacements = vec![0; bucket_count];
        let mut slots = vec![
            Slot { words: [0; WORDS], length: u32::MAX, code: TextTable::OTHER };
            2 * bucket_count
        ];
        let slot_mask = slots.len() - 1;

        let mut hashed: Vec<_> = keys.iter().map(|entry| (hash(&entry.0, &seeds), entry)).collect();
        hashed.sort_unstable_by_key(|&(hash, _)| (hash >> bucket_shift, hash as usize & slot_mask));
        let mut buckets: Vec<_> =
            hashed.chunk_by(|a, b| a.0 >> bucket_shift == b.0 >> bucket_shift).collect();
        buckets.sort_by_key(|bucket| std::cmp::Reverse(bucket.len()));
        for bucket in buckets {
            if bucket.windows(2).any(|pair| (pair[0].0 ^ pair[1].0) as usize & slot_mask == 0) {
                return None;
            }
            let place = |hash: u64, displacement: usize| (hash as usize ^ displacement) & slot_mask;
            let is_free = |&displacement: &usize| {
                bucket.iter().all(|&(hash, _)| slots[place(hash, displacement)].length == u32::MAX)
            };
            let displacement = (0..=slot_mask).find(is_free)?;
            displacements[(bucket[0].0 >> bucket_shift) as usize] = displacement as u32;
            for &(hash, &(Key { words, length }, code)) in bucket {
                slots[place(hash, displacement)] = Slot { words, length: length as u32, code };
            }
        }
        Some(Self {
            seeds,
            bucket_shift,
            displacements,
            slots,
            long: HashMap::new(),
            #[cfg(target_arch = "x86_64")]
            few: None,
        })
    }

    #[inline(always)]
    fn code(&self, buffer: &[u8], start: usize, length: usize) -> u32 {
        if 8 * WORDS == MOST_KEY_BYTES && length > MOST_KEY_BYTES {
            return self
                .long
                .get(&buffer[start..start + length])
                .copied()
                .unwrap_or(TextTable::OTHER);
        }
        let key = Key::read(buffer, start, length);
        let hash = hash(&key, &self.seeds);
        let displacement = self.displacements[(hash >> self.bucket_shift) as usize];
        let slot = &self.slots[(hash as usize ^ displacement as usize) & (self.slots.len() - 1)];
        let difference = slot
            .words
            .iter()
            .zip(key.words)
            .fold((slot.length as usize ^ length) as u64, |bits, (a, b)| bits | a ^ b);
        std::hint::select_unpredictable(difference == 0, slot.code, TextTable::OTHER)
    }

    #[inline(always)]
    fn code_of_row(&self, rows: &impl TextRows, row: usize, window: Window) -> u32 {
        let (buffer, start, length) = rows.locate(row);
        let (start, length) = window.of(start, length);
        self.code(buffer, start, length)
    }

    /// `rows` is what `texts` holds.
    #[inline(never)]
    fn encode(
        &self,
        simd: Simd,
        texts: TextBlock<'_>,
        rows: impl TextRows,
        window: Window,
        need: Option<&[u64]>,
        codes: &mut [u32],
    ) {
        #[cfg(target_arch = "x86_64")]
        if let Some(few) = self.few.as_ref().filter(|_| FewTexts::<WORDS>::runs_on(simd))
            && need.is_none_or(|need| 10 * bits::count(need) > codes.len())
        {
            return few
                .encode(simd, texts, window, codes, &|row| self.code_of_row(&rows, row, window));
        }
        #[cfg(not(target_arch = "x86_64"))]
        let _ = (simd, texts);
        match (need, window) {
            (Some(need), _) => self.encode_some(rows, window, need, codes),
            (None, Window::Whole) => self.encode_all(rows, Window::Whole, codes),
            (None, _) => self.encode_all(rows, window, codes),
        }
    }

    #[inline(always)]
    fn encode_all(&self, rows: impl TextRows, window: Window, codes: &mut [u32]) {
        for (row, code) in codes.iter_mut().enumerate() {
            let (buffer, start, length) = rows.locate(row);
            prefetch(buffer.as_ptr(), start + BYTES_AHEAD);
            let (start, length) = window.of(start, length);
            *code = self.code(buffer, start, length);
        }
    }

    /// Scattered rows each miss the cache twice, so all are asked for before any is used.
    fn encode_some(&self, rows: impl TextRows, window: Window, need: &[u64], codes: &mut [u32]) {
        const ROWS_AT_ONCE: usize = 128;
        let mut chosen = [0; ROWS_AT_ONCE + 64];
        let mut words = need.iter().enumerate().filter(|(_, word)| **word != 0).peekable();
        while words.peek().is_some() {
            let mut count = 0;
            while count < ROWS_AT_ONCE
                && let Some((position, &word)) = words.next()
            {
                for row in bits::ones(word).map(|bit| position * 64 + bit) {
                    rows.prefetch(row);
                    chosen[count] = row;
                    count += 1;
                }
            }
            for &row in &chosen[..count] {
                let (buffer, start, length) = rows.locate(row);
                prefetch(buffer.as_ptr(), window.of(start, length).0);
            }
            for &row in &chosen[..count] {
                codes[row] = self.code_of_row(&rows, row, window);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::TextTable;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(3), ..ProptestConfig::default() })]

        #[test]
        fn finds_listed_texts_and_no_others(longest in 0..40_usize, texts in prop::collection::btree_set("(a{0,34}[b\\x00]){0,3}", 0..60)) {
            let listed: Vec<(&str, u32)> = texts.iter().map(String::as_str).filter(|text| text.len() <= longest).step_by(2).zip(2..).collect();
            let table = TextTable::new(&listed);
            for text in &texts {
                let code = listed.iter().find(|entry| entry.0 == text).map_or(TextTable::OTHER, |entry| entry.1);
                prop_assert_eq!(table.code(text.as_bytes()), code);
            }
        }
    }
}
