//! Finding bytes eight at a time. Cells and keys are too short to repay a call to `memchr`.

const LOW_BITS: u64 = 0x7f7f_7f7f_7f7f_7f7f;

/// The top bit of each byte of `word` that is `wanted`.
#[inline(always)]
fn equal_bytes(word: u64, wanted: u8) -> u64 {
    let difference = word ^ u64::from_ne_bytes([wanted; 8]);
    !(((difference & LOW_BITS) + LOW_BITS) | difference | LOW_BITS)
}

/// The first position from `from` that holds one of `wanted`.
#[inline(always)]
pub(crate) fn find_any<const N: usize>(
    bytes: &[u8],
    mut from: usize,
    wanted: [u8; N],
) -> Option<usize> {
    while let Some(word) = bytes[from..].first_chunk() {
        let hits = wanted
            .iter()
            .fold(0, |hits, &byte| hits | equal_bytes(u64::from_le_bytes(*word), byte));
        if hits != 0 {
            return Some(from + hits.trailing_zeros() as usize / 8);
        }
        from += 8;
    }
    Some(from + bytes[from..].iter().position(|byte| wanted.contains(byte))?)
}

/// Calls `visit` with each position that holds `wanted`.
#[inline(always)]
pub(crate) fn for_each_position(bytes: &[u8], wanted: u8, mut visit: impl FnMut(usize)) {
    /// Gathers the top bits of a word's bytes, once shifted to the bottom, into its top byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    for (block, start) in bytes.chunks(64).zip((0..).step_by(64)) {
        let (words, tail) = block.as_chunks::<8>();
        let mut hits =
            tail.iter().rev().fold(0, |hits, &byte| hits << 1 | u64::from(byte == wanted));
        for word in words.iter().rev() {
            hits = hits << 8
                | (equal_bytes(u64::from_le_bytes(*word), wanted) >> 7).wrapping_mul(GATHER) >> 56;
        }
        while hits != 0 {
            visit(start + hits.trailing_zeros() as usize);
            hits &= hits - 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_plain_loop_at_every_length() {
        let bytes: Vec<u8> = (0..200_usize)
            .map(|index| [b',', b'-', 0xac, b',', 0][index * index / 3 % 5])
            .collect();
        for from in 0..bytes.len() {
            let expected: Vec<_> = (from..bytes.len()).filter(|&at| bytes[at] == b',').collect();
            let mut found = Vec::new();
            for_each_position(&bytes[from..], b',', |at| found.push(from + at));
            assert_eq!(found, expected);
            assert_eq!(find_any(&bytes, from, [b',', b'x']), expected.first().copied());
        }
    }
}
