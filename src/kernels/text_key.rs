//! A short text as a few words, so that it hashes and compares without a loop.

/// The part of each text that is looked up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Window {
    Whole,
    Prefix(usize),
    Suffix(usize),
}

impl Window {
    #[inline(always)]
    pub(super) fn of(self, start: usize, length: usize) -> (usize, usize) {
        match self {
            Self::Whole => (start, length),
            Self::Prefix(bytes) => (start, length.min(bytes)),
            Self::Suffix(bytes) => (start + length.saturating_sub(bytes), length.min(bytes)),
        }
    }
}

/// Equal only for equal texts, provided that one of them fits the words.
#[derive(Clone, Copy)]
pub(super) struct Key<const WORDS: usize> {
    pub(super) words: [u64; WORDS],
    pub(super) length: usize,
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
    pub(super) fn read(buffer: &[u8], start: usize, length: usize) -> Self {
        let last = length.min(8 * WORDS).saturating_sub(8);
        let mask = BYTE_MASKS[length.min(8)];
        let mut words = [0; WORDS];
        for (position, word) in words.iter_mut().enumerate() {
            match buffer[start + (8 * position).min(last)..].first_chunk() {
                Some(bytes) => *word = u64::from_le_bytes(*bytes) & mask,
                None => {
                    return Self {
                        words: [short_word(&buffer[start..start + length]); WORDS],
                        length,
                    };
                }
            }
        }
        Self { words, length }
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

/// Odd multipliers for hashes, the same in every run.
#[derive(Default)]
pub(super) struct Seeds(u64);

impl Seeds {
    pub(super) fn draw<const COUNT: usize>(&mut self) -> [u64; COUNT] {
        std::array::from_fn(|_| {
            self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
            (self.0 ^ self.0 >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9).rotate_left(23) | 1
        })
    }
}
