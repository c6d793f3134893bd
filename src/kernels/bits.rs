//! Bitmaps of a block's rows, 64 to a word.

use super::Block;
use crate::column::{Bits, FieldId, Values};

#[inline(always)]
pub(crate) fn pack<T: Copy>(values: &[T], test: impl Fn(T) -> bool) -> u64 {
    values.iter().enumerate().fold(0, |word, (bit, &value)| word | u64::from(test(value)) << bit)
}

#[inline(always)]
pub(crate) fn get(words: &[u64], row: usize) -> bool {
    words[row / 64] >> (row % 64) & 1 == 1
}

#[inline(always)]
pub(crate) fn set(words: &mut [u64], row: usize) {
    words[row / 64] |= 1 << (row % 64);
}

pub(crate) fn count(words: &[u64]) -> usize {
    words.iter().map(|word| word.count_ones() as usize).sum()
}

/// Clears the bits past `rows` in the last word.
#[inline]
pub(crate) fn trim(words: &mut [u64], rows: usize) {
    if !rows.is_multiple_of(64) {
        words[rows / 64] &= (1 << (rows % 64)) - 1;
    }
}

/// The positions of the set bits.
#[inline(always)]
pub(crate) fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        bit
    })
}

#[inline(always)]
pub(crate) fn for_each(words: &[u64], mut visit: impl FnMut(usize)) {
    for (position, &word) in words.iter().enumerate() {
        for bit in ones(word) {
            visit(position * 64 + bit);
        }
    }
}

/// Visits the rows in `need`, or without one all `rows`.
#[inline(always)]
pub(super) fn for_each_needed(need: Option<&[u64]>, rows: usize, visit: impl FnMut(usize)) {
    match need {
        Some(need) => for_each(need, visit),
        None => (0..rows).for_each(visit),
    }
}

/// ANDs the block's part of `bits` into `out`, whatever the bit offset.
fn keep_where(bits: Bits<'_>, block: &Block<'_>, out: &mut [u64]) {
    let first = bits.offset + block.start;
    if first.is_multiple_of(8) && block.rows.is_multiple_of(64) {
        let words = bits.bytes[first / 8..][..block.rows / 8].as_chunks().0;
        out.iter_mut().zip(words).for_each(|(kept, &bytes)| *kept &= u64::from_le_bytes(bytes));
    } else {
        let words = arrow_buffer::bit_chunk_iterator::BitChunks::new(bits.bytes, first, block.rows);
        out.iter_mut().zip(words.iter_padded()).for_each(|(kept, word)| *kept &= word);
    }
}

/// Writes the rows where `field` is not null, and says whether it can be.
pub(crate) fn load_validity(block: &Block<'_>, field: FieldId, out: &mut [u64]) -> bool {
    let field = block.field(field);
    out.fill(u64::MAX);
    for nulls in field.outer_nulls.iter().copied().chain(field.column.nulls) {
        keep_where(nulls, block, out);
    }
    let hides_nulls = field.column.hides_nulls();
    if hides_nulls {
        (0..block.rows)
            .filter(|row| field.column.is_null(block.start + row))
            .for_each(|row| out[row / 64] &= !(1 << (row % 64)));
    }
    hides_nulls || field.column.nulls.is_some() || !field.outer_nulls.is_empty()
}

/// Writes the values of a Boolean column.
pub(crate) fn load_truths(block: &Block<'_>, field: FieldId, out: &mut [u64]) {
    out.fill(u64::MAX);
    if let Values::Bool(truths) = block.field(field).column.values {
        keep_where(truths, block, out);
    }
}
