//! Codes for 8 texts at a time, where the constants are few enough to stay in AVX-512 registers.
//!
//! Each text becomes the words of its `Key`, by a byte permute where 8 texts lie within 128 bytes
//! and by a gather otherwise. A hash of those picks the only constant that it could be.

use std::arch::x86_64::*;

use arrow_buffer::{ArrowNativeType, Buffer};

use super::x86::load;
use super::{BYTES_AHEAD, InstructionSet, Simd, prefetch, prefetch_after};
use crate::kernels::text_block::{Packed, TextBlock};
use crate::kernels::text_key::{Key, Seeds, Window};
use crate::kernels::text_table::TextTable;

const SLOTS: usize = 128;
/// With more, a hash without collisions takes too many tries to find.
const MOST_TEXTS: usize = 40;
const MOST_TRIES: usize = 20_000;

pub(in crate::kernels) struct FewTexts<const WORDS: usize> {
    seeds: [u64; WORDS],
    /// The constant in each slot; an empty slot has any.
    slots: [[u8; 64]; 2],
    /// For each 16 constants, each word of each.
    words: Vec<[[[u64; 8]; 2]; WORDS]>,
    lengths: [u8; 64],
    codes: [u8; 64],
    longest: usize,
}

/// The texts of 8 rows, in 64-bit lanes.
#[derive(Clone, Copy)]
struct Spans {
    starts: __m512i,
    lengths: __m512i,
}

impl<const WORDS: usize> FewTexts<WORDS> {
    pub(in crate::kernels) fn new(entries: &[(Key<WORDS>, u32)]) -> Option<Self> {
        if !(1..=MOST_TEXTS).contains(&entries.len()) {
            return None;
        }
        let slot_of = |key: &Key<WORDS>, seeds: &[u64; WORDS]| {
            let products = key.words.iter().zip(seeds).map(|(word, seed)| word.wrapping_mul(*seed));
            (products.fold(0, u64::wrapping_add) >> (64 - SLOTS.ilog2())) as usize
        };
        let is_perfect = |seeds: &[u64; WORDS]| {
            let mut taken = [false; SLOTS];
            entries.iter().all(|(key, _)| !std::mem::replace(&mut taken[slot_of(key, seeds)], true))
        };
        let mut source = Seeds::default();
        let seeds = (0..MOST_TRIES).map(|_| source.draw()).find(is_perfect)?;
        let words = vec![[[[0; 8]; 2]; WORDS]; entries.len().div_ceil(16)];
        let mut table = Self {
            seeds,
            slots: [[0; 64]; 2],
            words,
            lengths: [0; 64],
            codes: [0; 64],
            longest: 0,
        };
        for (position, (key, code)) in entries.iter().enumerate() {
            table.slots.as_flattened_mut()[slot_of(key, &seeds)] = position as u8;
            (0..WORDS).for_each(|word| {
                table.words[position / 16][word].as_flattened_mut()[position % 16] = key.words[word]
            });
            (table.lengths[position], table.codes[position]) =
                (key.length as u8, u8::try_from(*code).ok()?);
            table.longest = table.longest.max(key.length);
        }
        Some(table)
    }

    pub(in crate::kernels) fn runs_on(simd: Simd) -> bool {
        simd.0 == InstructionSet::Avx512
    }

    /// Writes the codes of all rows, asking `code_of` for those that it cannot do itself.
    pub(in crate::kernels) fn encode(
        &self,
        simd: Simd,
        texts: TextBlock<'_>,
        window: Window,
        codes: &mut [u32],
        code_of: &dyn Fn(usize) -> u32,
    ) {
        assert!(Self::runs_on(simd));
        // SAFETY: `Simd::detect` found these instructions.
        unsafe { self.encode_avx512(texts, window, codes, code_of) }
    }

    #[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx512vbmi")]
    fn encode_avx512(
        &self,
        texts: TextBlock<'_>,
        window: Window,
        codes: &mut [u32],
        code_of: &dyn Fn(usize) -> u32,
    ) {
        let (groups, rest) = codes.as_chunks_mut::<8>();
        rest.iter_mut().zip(8 * groups.len()..).for_each(|(code, row)| *code = code_of(row));
        match texts {
            TextBlock::Small(texts) => self.encode_packed(
                texts,
                |offsets| _mm512_cvtepu32_epi64(load(offsets)),
                window,
                groups,
                code_of,
            ),
            TextBlock::Large(texts) => self.encode_packed(texts, load, window, groups, code_of),
            TextBlock::Views(texts) => {
                for (group, (codes, views)) in
                    groups.iter_mut().zip(texts.views.as_flattened().as_chunks().0).enumerate()
                {
                    store(self.of_views(views, texts.buffers, window), group, codes, code_of);
                }
            }
        }
    }

    #[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx512vbmi")]
    fn encode_packed<Offset: ArrowNativeType>(
        &self,
        Packed { offsets, data }: Packed<'_, Offset>,
        widen: impl Fn(&[Offset; 8]) -> __m512i,
        window: Window,
        groups: &mut [[u32; 8]],
        code_of: &dyn Fn(usize) -> u32,
    ) {
        let bounds = offsets.as_chunks::<8>().0.iter().zip(offsets[1..].as_chunks::<8>().0);
        for (group, (codes, (starts, ends))) in groups.iter_mut().zip(bounds).enumerate() {
            let (first, length) = (starts[0].as_usize(), ends[7].as_usize() - starts[0].as_usize());
            let (starts, lengths) = (widen(starts), _mm512_sub_epi64(widen(ends), widen(starts)));
            let spans = windowed(
                Spans {
                    starts: _mm512_sub_epi64(starts, _mm512_set1_epi64(first as i64)),
                    lengths,
                },
                window,
            );
            let rest = &data[first..];
            prefetch(ends, BYTES_AHEAD);
            prefetch(rest.as_ptr(), BYTES_AHEAD);
            let words = match rest.first_chunk::<128>() {
                Some(near) if length <= 128 => {
                    let halves = near.as_chunks::<64>().0;
                    Some(words_of(spans, |starts| {
                        permuted(load(&halves[0]), load(&halves[1]), starts)
                    }))
                }
                _ if length + 8 <= rest.len() => {
                    prefetch_after(&rest[..length.min(512)], BYTES_AHEAD);
                    let last = _mm512_set1_epi64(length as i64);
                    // SAFETY: each word starts at least 8 bytes before the end of `rest`.
                    Some(words_of(spans, |starts| unsafe {
                        _mm512_i64gather_epi64::<1>(
                            _mm512_min_epu64(starts, last),
                            rest.as_ptr().cast(),
                        )
                    }))
                }
                _ => None,
            };
            store(words.map(|words| self.look_up(words, spans.lengths)), group, codes, code_of);
        }
    }

    /// `None` if the parts that matter, and are outside their views, lie in several buffers or at the
    /// very end of one.
    #[inline]
    #[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx512vbmi")]
    fn of_views(&self, views: &[u8; 128], buffers: &[Buffer], window: Window) -> Option<__m256i> {
        prefetch_after(views, BYTES_AHEAD);
        let halves = views.as_chunks::<64>().0;
        let (low, high) = (load(&halves[0]), load(&halves[1]));
        let heads =
            _mm512_permutex2var_epi64(low, _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14), high);
        let lengths = _mm512_and_si512(heads, _mm512_set1_epi64(u32::MAX.into()));
        let outside = _mm512_cmpgt_epu64_mask(lengths, _mm512_set1_epi64(12));
        let lacking = match window {
            Window::Whole => _mm512_mask_cmple_epu64_mask(
                outside,
                lengths,
                _mm512_set1_epi64(self.longest as i64),
            ),
            Window::Prefix(..=4) => 0,
            _ => outside,
        };
        let starts = _mm512_setr_epi64(4, 20, 36, 52, 68, 84, 100, 116);
        if lacking == 0 {
            let spans = windowed(Spans { starts, lengths }, window);
            return Some(
                self.look_up(words_of(spans, |starts| permuted(low, high, starts)), spans.lengths),
            );
        }

        let first = &views.as_chunks::<4>().0[4 * lacking.trailing_zeros() as usize..];
        let [index, offset] =
            [first[2], first[3]].map(|number| u32::from_le_bytes(number) as usize);
        let buffer = buffers.get(index)?.as_slice();
        let places =
            _mm512_permutex2var_epi64(low, _mm512_setr_epi64(1, 3, 5, 7, 9, 11, 13, 15), high);
        let (indexes, offsets) = (
            _mm512_and_si512(places, _mm512_set1_epi64(u32::MAX.into())),
            _mm512_srli_epi64::<32>(places),
        );
        let is_near =
            _mm512_mask_cmpeq_epi64_mask(lacking, indexes, _mm512_set1_epi64(index as i64));
        let last_end = _mm512_set1_epi64(buffer.len() as i64 - 8);
        if _mm512_mask_cmple_epi64_mask(is_near, _mm512_add_epi64(offsets, lengths), last_end)
            != lacking
        {
            return None;
        }
        prefetch_after(&buffer[offset..buffer.len().min(offset + 512)], BYTES_AHEAD);
        let spans = windowed(
            Spans { starts: _mm512_mask_mov_epi64(starts, lacking, offsets), lengths },
            window,
        );
        // SAFETY: each word that is gathered starts within its text or at its end, which is at least 8 bytes
        // before the end of `buffer`.
        let words = words_of(spans, |starts| unsafe {
            _mm512_mask_i64gather_epi64::<1>(
                permuted(low, high, starts),
                lacking,
                starts,
                buffer.as_ptr().cast(),
            )
        });
        Some(self.look_up(words, spans.lengths))
    }

    #[inline]
    #[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx512vbmi")]
    fn look_up(&self, words: [__m512i; WORDS], lengths: __m512i) -> __m256i {
        const LOW_BYTES: u64 = 0x0101_0101_0101_0101;
        let mut hash = _mm512_setzero_si512();
        for (word, seed) in words.into_iter().zip(self.seeds) {
            hash = _mm512_add_epi64(hash, _mm512_mullo_epi64(word, _mm512_set1_epi64(seed as i64)));
        }
        let slots = _mm512_srli_epi64::<{ 64 - SLOTS.ilog2() }>(hash);
        let constants = _mm512_maskz_permutex2var_epi8(
            LOW_BYTES,
            load(&self.slots[0]),
            slots,
            load(&self.slots[1]),
        );
        let mut equal = 0;
        for (sixteen, listed) in self.words.iter().enumerate() {
            let mut same = _mm512_cmpeq_epi64_mask(
                _mm512_srli_epi64::<4>(constants),
                _mm512_set1_epi64(sixteen as i64),
            );
            for (word, [low, high]) in words.iter().zip(listed) {
                same = _mm512_mask_cmpeq_epi64_mask(
                    same,
                    *word,
                    _mm512_permutex2var_epi64(load(low), constants, load(high)),
                );
            }
            equal |= same;
        }
        let equal = _mm512_mask_cmpeq_epi64_mask(
            equal,
            lengths,
            _mm512_maskz_permutexvar_epi8(LOW_BYTES, constants, load(&self.lengths)),
        );
        let codes = _mm512_maskz_permutexvar_epi8(LOW_BYTES, constants, load(&self.codes));
        _mm512_mask_cvtepi64_epi32(_mm256_set1_epi32(TextTable::OTHER as i32), equal, codes)
    }
}

#[inline]
#[target_feature(enable = "avx512f")]
fn windowed(Spans { starts, lengths }: Spans, window: Window) -> Spans {
    let (Window::Prefix(bytes) | Window::Suffix(bytes)) = window else {
        return Spans { starts, lengths };
    };
    let kept = _mm512_min_epu64(lengths, _mm512_set1_epi64(bytes as i64));
    Spans {
        starts: if let Window::Suffix(_) = window {
            _mm512_add_epi64(starts, _mm512_sub_epi64(lengths, kept))
        } else {
            starts
        },
        lengths: kept,
    }
}

/// Writes the codes that were `found`, or else asks for each.
#[inline(always)]
fn store(
    found: Option<__m256i>,
    group: usize,
    codes: &mut [u32; 8],
    code_of: &dyn Fn(usize) -> u32,
) {
    match found {
        // SAFETY: both are 32 bytes that may hold any bits.
        Some(found) => *codes = unsafe { std::mem::transmute::<__m256i, [u32; 8]>(found) },
        None => codes.iter_mut().zip(8 * group..).for_each(|(code, row)| *code = code_of(row)),
    }
}

/// The words of each text's key. `words_at` gives 8 bytes from each of the positions it is passed.
#[inline]
#[target_feature(enable = "avx512f")]
fn words_of<const WORDS: usize>(
    Spans { starts, lengths }: Spans,
    words_at: impl Fn(__m512i) -> __m512i,
) -> [__m512i; WORDS] {
    let eight = _mm512_set1_epi64(8);
    let beyond_text = _mm512_sllv_epi64(_mm512_set1_epi64(-1), _mm512_slli_epi64::<3>(lengths));
    let last = _mm512_sub_epi64(_mm512_max_epu64(lengths, eight), eight);
    let mut words = [starts; WORDS];
    for (position, word) in words.iter_mut().enumerate() {
        let offset = _mm512_min_epu64(_mm512_set1_epi64(8 * position as i64), last);
        *word = _mm512_andnot_si512(beyond_text, words_at(_mm512_add_epi64(starts, offset)));
    }
    words
}

/// 8 bytes from each of `starts` in the 128 bytes of `low` and `high`, wrapping around.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
fn permuted(low: __m512i, high: __m512i, starts: __m512i) -> __m512i {
    let repeated = _mm512_shuffle_epi8(
        starts,
        _mm512_broadcast_i32x4(_mm_set_epi64x(0x0808_0808_0808_0808, 0)),
    );
    _mm512_permutex2var_epi8(
        low,
        _mm512_add_epi8(repeated, _mm512_set1_epi64(0x0706_0504_0302_0100)),
        high,
    )
}
