//! Routines for AVX2 and AVX-512.

use std::arch::x86_64::*;

use super::{InstructionSet, Simd};

/// Byte `i` of each 8 is `1 << i`.
const SINGLE_BITS: i64 = 0x8040_2010_0804_0201_u64 as i64;

pub(super) fn best() -> InstructionSet {
    macro_rules! has {
        ($($feature:tt),*) => { $(is_x86_feature_detected!($feature))&&* };
    }
    if !has!("avx2", "bmi1", "bmi2", "lzcnt", "popcnt") {
        InstructionSet::Portable
    } else if has!("avx512f", "avx512bw", "avx512dq", "avx512vl", "avx512vbmi") {
        InstructionSet::Avx512
    } else {
        InstructionSet::Avx2
    }
}

#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
pub(super) fn with_avx2<R>(work: impl FnOnce(Simd) -> R) -> R {
    work(Simd(InstructionSet::Avx2))
}

#[target_feature(
    enable = "avx2,bmi1,bmi2,lzcnt,popcnt,avx512f,avx512bw,avx512dq,avx512vl,avx512vbmi"
)]
pub(super) fn with_avx512<R>(work: impl FnOnce(Simd) -> R) -> R {
    work(Simd(InstructionSet::Avx512))
}

/// A vector with the bytes of an array of integers of its size.
#[inline(always)]
pub(super) fn load<Vector: Copy, T: Copy + Into<i128>, const N: usize>(values: &[T; N]) -> Vector {
    const { assert!(size_of::<Vector>() == size_of::<[T; N]>()) };
    // SAFETY: the sizes are equal, and callers ask only for vector types, which take any bits.
    unsafe { values.as_ptr().cast::<Vector>().read_unaligned() }
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
pub(super) fn bytes_in_set_avx512(codes: &[[u8; 64]], set: &[u8; 32], out: &mut [u64]) {
    // Holding the set twice makes the sixth index bit, which comes from a neighbour, harmless.
    let set = _mm512_broadcast_i64x4(load(set));
    let single_bits = _mm512_set1_epi64(SINGLE_BITS);
    for (word, codes) in out.iter_mut().zip(codes) {
        let codes = load(codes);
        let bytes = _mm512_permutexvar_epi8(_mm512_srli_epi16::<3>(codes), set);
        *word = _mm512_test_epi8_mask(bytes, _mm512_permutexvar_epi8(codes, single_bits));
    }
}

#[target_feature(enable = "avx2")]
pub(super) fn bytes_in_set_avx2(codes: &[[u8; 64]], set: &[u8; 32], out: &mut [u64]) {
    let halves = set.as_chunks::<16>().0;
    let (lower, upper) = (
        _mm256_broadcastsi128_si256(load(&halves[0])),
        _mm256_broadcastsi128_si256(load(&halves[1])),
    );
    let test = |codes: &[u8; 32]| {
        let codes = load(codes);
        let place = _mm256_and_si256(_mm256_srli_epi16::<3>(codes), _mm256_set1_epi8(15));
        let bytes = _mm256_blendv_epi8(
            _mm256_shuffle_epi8(lower, place),
            _mm256_shuffle_epi8(upper, place),
            codes,
        );
        let bit = _mm256_shuffle_epi8(
            _mm256_set1_epi64x(SINGLE_BITS),
            _mm256_and_si256(codes, _mm256_set1_epi8(7)),
        );
        u64::from(_mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_and_si256(bytes, bit), bit)) as u32)
    };
    for (word, codes) in out.iter_mut().zip(codes) {
        let halves = codes.as_chunks::<32>().0;
        *word = test(&halves[0]) | test(&halves[1]) << 32;
    }
}

#[target_feature(enable = "avx512f")]
pub(super) fn add_codes_in_range_avx512(codes: &[[u32; 64]], low: u32, high: u32, out: &mut [u64]) {
    let (width, low) = (_mm512_set1_epi32((high - low) as i32), _mm512_set1_epi32(low as i32));
    for (word, codes) in out.iter_mut().zip(codes) {
        for (part, codes) in codes.as_chunks::<16>().0.iter().enumerate() {
            *word |= u64::from(_mm512_cmple_epu32_mask(_mm512_sub_epi32(load(codes), low), width))
                << (16 * part);
        }
    }
}

#[target_feature(enable = "avx2")]
pub(super) fn add_codes_in_range_avx2(codes: &[[u32; 64]], low: u32, high: u32, out: &mut [u64]) {
    let (width, low) = (_mm256_set1_epi32((high - low) as i32), _mm256_set1_epi32(low as i32));
    for (word, codes) in out.iter_mut().zip(codes) {
        for (part, codes) in codes.as_chunks::<8>().0.iter().enumerate() {
            let distance = _mm256_sub_epi32(load(codes), low);
            let is_inside = _mm256_cmpeq_epi32(_mm256_min_epu32(distance, width), distance);
            *word |= (_mm256_movemask_ps(_mm256_castsi256_ps(is_inside)) as u64) << (8 * part);
        }
    }
}

#[inline]
#[target_feature(enable = "avx512f")]
pub(super) fn nonzero_words_avx512(words: &[u64; 8]) -> u8 {
    let words = load(words);
    _mm512_test_epi64_mask(words, words)
}
