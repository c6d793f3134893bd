//! Maps a text to its code with one probe and no branch on the outcome.
//!
//! A text of up to 32 bytes is a few words and a length. A perfect hash of those picks the only
//! slot that could hold it. Longer constants are in an ordinary map.

use hashbrown::HashMap;

use super::bits;
use super::text_block::{TextBlock, TextRows};

/// The part of each text that is looked up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Window {
    Whole,
    Prefix(usize),
    Suffix(usize),
}

impl Window {
    #[inline(always)]
    fn of(self, start: usize, length: usize) -> (usize, usize) {
        match self {
            Self::Whole => (start, length),
            Self::Prefix(bytes) => (start, length.min(bytes)),
            Self::Suffix(bytes) => (start + length.saturating_sub(bytes), length.min(bytes)),
        }
    }
}

pub(crate) struct TextTable {
    short: Tier,
    long: HashMap<Box<[u8]>, u32>,
}

enum Tier {
    One(Perfect<1>),
    Two(Perfect<2>),
    Four(Perfect<4>),
}

const MOST_SHORT_BYTES: usize = 32;

impl TextTable {
    /// The code of a text that is not listed. Code 0 is kept for a missing value.
    pub(crate) const OTHER: u32 = 1;

    /// `entries` are distinct texts with their codes.
    pub(crate) fn new(entries: &[(&str, u32)]) -> Self {
        let (short, long): (Vec<_>, Vec<_>) = entries
            .iter()
            .map(|&(text, code)| (text.as_bytes(), code))
            .partition(|(text, _)| text.len() <= MOST_SHORT_BYTES);
        let short = match entries.iter().map(|(text, _)| text.len()).max().unwrap_or(0) {
            ..=8 => Tier::One(Perfect::new(&short)),
            9..=16 => Tier::Two(Perfect::new(&short)),
            _ => Tier::Four(Perfect::new(&short)),
        };
        Self { short, long: long.into_iter().map(|(text, code)| (text.into(), code)).collect() }
    }

    #[inline]
    pub(crate) fn code(&self, text: &[u8]) -> u32 {
        match &self.short {
            Tier::One(table) => self.code_at(table, text, 0, text.len()),
            Tier::Two(table) => self.code_at(table, text, 0, text.len()),
            Tier::Four(table) => self.code_at(table, text, 0, text.len()),
        }
    }

    #[inline(always)]
    fn code_at<const WORDS: usize>(
        &self,
        table: &Perfect<WORDS>,
        buffer: &[u8],
        start: usize,
        length: usize,
    ) -> u32 {
        if WORDS == 4 && length > MOST_SHORT_BYTES {
            return self.long.get(&buffer[start..start + length]).copied().unwrap_or(Self::OTHER);
        }
        table.code(&Key::read(buffer, start, length))
    }

    /// Writes the code of each needed row.
    pub(super) fn encode(
        &self,
        texts: TextBlock<'_>,
        window: Window,
        need: Option<&[u64]>,
        codes: &mut [u32],
    ) {
        match texts {
            TextBlock::Small(rows) => self.encode_layout(rows, window, need, codes),
            TextBlock::Large(rows) => self.encode_layout(rows, window, need, codes),
            TextBlock::Views(rows) => self.encode_layout(rows, window, need, codes),
        }
    }

    fn encode_layout(
        &self,
        texts: impl TextRows,
        window: Window,
        need: Option<&[u64]>,
        codes: &mut [u32],
    ) {
        match &self.short {
            Tier::One(table) => self.encode_rows(table, texts, window, need, codes),
            Tier::Two(table) => self.encode_rows(table, texts, window, need, codes),
            Tier::Four(table) => self.encode_rows(table, texts, window, need, codes),
        }
    }

    #[inline(never)]
    fn encode_rows<const WORDS: usize>(
        &self,
        table: &Perfect<WORDS>,
        texts: impl TextRows,
        window: Window,
        need: Option<&[u64]>,
        codes: &mut [u32],
    ) {
        let code_of = |row, window: Window| {
            let (buffer, start, length) = texts.locate(row);
            let (start, length) = window.of(start, length);
            self.code_at(table, buffer, start, length)
        };
        match (need, window) {
            (Some(need), _) => bits::for_each(need, |row| codes[row] = code_of(row, window)),
            (None, Window::Whole) => codes
                .iter_mut()
                .enumerate()
                .for_each(|(row, code)| *code = code_of(row, Window::Whole)),
            (None, _) => {
                codes.iter_mut().enumerate().for_each(|(row, code)| *code = code_of(row, window))
            }
        }
    }
}

/// Equal only for equal texts, provided that one of them fits the words.
#[derive(Clone, Copy)]
struct Key<const WORDS: usize> {
    words: [u64; WORDS],
    length: usize,
}

/// For each length up to 8, the bits of that many bytes.
const BYTE_MASKS: [u64; 9] = {
    let mut masks = [u64::MAX; 9];
    let mut length = 0;
    while length < 8 {
        masks[length] = (1 << (8 * length)) - 1;
        length += 1;
    }
    masks
};

impl<const WORDS: usize> Key<WORDS> {
    /// Later words overlap earlier ones rather than pass the end of the text.
    #[inline(always)]
    fn read(buffer: &[u8], start: usize, length: usize) -> Self {
        let last = length.saturating_sub(8);
        let Some(readable) = buffer.get(start..start + last + 8) else {
            return Self { words: [short_word(&buffer[start..start + length]); WORDS], length };
        };
        let mask = BYTE_MASKS[length.min(8)];
        let word = |at: usize| {
            readable[at..].first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes)) & mask
        };
        Self { words: std::array::from_fn(|position| word((8 * position).min(last))), length }
    }

    #[inline(always)]
    fn hash(&self, seeds: &[u64; 5]) -> u64 {
        let spread = |word: u64, seed: u64| {
            let product = u128::from(word) * u128::from(seed);
            product as u64 ^ (product >> 64) as u64
        };
        let words = self.words.iter().zip(seeds).map(|(&word, &seed)| spread(word, seed));
        words.fold((self.length as u64).wrapping_mul(seeds[4]), u64::wrapping_add)
    }
}

/// Fewer than 8 bytes as a word, without reading past them.
#[inline(always)]
fn short_word(bytes: &[u8]) -> u64 {
    let length = bytes.len();
    match (bytes.first_chunk(), bytes.last_chunk()) {
        (Some(&first), Some(&last)) => {
            u64::from(u32::from_le_bytes(first))
                | u64::from(u32::from_le_bytes(last)) << (8 * (length - 4))
        }
        _ if length == 0 => 0,
        _ => [0, length / 2, length - 1]
            .iter()
            .fold(0, |word, &at| word | u64::from(bytes[at]) << (8 * at)),
    }
}

#[derive(Clone, Copy)]
struct Slot<const WORDS: usize> {
    words: [u64; WORDS],
    length: u32,
    code: u32,
}

/// Hash and displace: the hash's top bits pick a bucket, whose displacement moves its keys to free slots.
struct Perfect<const WORDS: usize> {
    seeds: [u64; 5],
    bucket_shift: u32,
    displacements: Vec<u32>,
    slots: Vec<Slot<WORDS>>,
}

impl<const WORDS: usize> Perfect<WORDS> {
    fn new(entries: &[(&[u8], u32)]) -> Self {
        let keys: Vec<_> =
            entries.iter().map(|&(text, code)| (Key::read(text, 0, text.len()), code)).collect();
        let mut state = 0_u64;
        let mut next_seed = || {
            state = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
            (state ^ state >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9).rotate_left(23) | 1
        };
        // About two attempts in three succeed.
        loop {
            if let Some(table) = Self::attempt(&keys, std::array::from_fn(|_| next_seed())) {
                return table;
            }
        }
    }

    fn attempt(keys: &[(Key<WORDS>, u32)], seeds: [u64; 5]) -> Option<Self> {
        let bucket_count = keys.len().next_power_of_two().max(2);
        let bucket_shift = 64 - bucket_count.ilog2();
        let empty = Slot { words: [0; WORDS], length: u32::MAX, code: TextTable::OTHER };
        let mut table = Self {
            seeds,
            bucket_shift,
            displacements: vec![0; bucket_count],
            slots: vec![empty; 2 * bucket_count],
        };
        let slot_mask = table.slots.len() - 1;

        let mut hashed: Vec<_> = keys.iter().map(|entry| (entry.0.hash(&seeds), entry)).collect();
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
                bucket
                    .iter()
                    .all(|&(hash, _)| table.slots[place(hash, displacement)].length == u32::MAX)
            };
            let displacement = (0..=slot_mask).find(is_free)?;
            table.displacements[(bucket[0].0 >> bucket_shift) as usize] = displacement as u32;
            for &(hash, &(Key { words, length }, code)) in bucket {
                table.slots[place(hash, displacement)] =
                    Slot { words, length: length as u32, code };
            }
        }
        Some(table)
    }

    #[inline(always)]
    fn code(&self, key: &Key<WORDS>) -> u32 {
        let hash = key.hash(&self.seeds);
        let displacement = self.displacements[(hash >> self.bucket_shift) as usize];
        let slot = &self.slots[(hash as usize ^ displacement as usize) & (self.slots.len() - 1)];
        let difference = slot
            .words
            .iter()
            .zip(key.words)
            .fold((slot.length as usize ^ key.length) as u64, |bits, (a, b)| bits | a ^ b);
        std::hint::select_unpredictable(difference == 0, slot.code, TextTable::OTHER)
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
