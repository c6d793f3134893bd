//! Searches over 32 bytes at a time.
//!
//! Fields are short, so these are inlined and use only what every x86-64 processor has. They read
//! past the end of a field or line, but never past the slice they are given.
#![allow(unsafe_code)]

/// `N` bytes from `at`, with zeros beyond the end.
#[inline(always)]
pub fn load<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    #[cold]
    fn padded<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
        std::array::from_fn(|index| bytes.get(at + index).copied().unwrap_or(0))
    }
    match bytes.get(at..at.wrapping_add(N)).and_then(<[u8]>::first_chunk) {
        Some(chunk) => *chunk,
        None => padded(bytes, at),
    }
}

#[cfg(not(target_arch = "x86_64"))]
use portable::Half;
#[cfg(target_arch = "x86_64")]
use sse2::Half;

/// Its tests give a bit for each byte, the first byte's lowest.
#[derive(Clone, Copy)]
pub struct Block([Half; 2]);

impl Block {
    pub const WIDTH: usize = 32;

    #[inline(always)]
    pub fn new(bytes: [u8; 32]) -> Self {
        let (halves, _) = bytes.as_chunks();
        Self([Half::new(halves[0]), Half::new(halves[1])])
    }

    #[inline(always)]
    pub fn at(bytes: &[u8], at: usize) -> Self {
        Self::new(load(bytes, at))
    }

    #[inline(always)]
    fn bits(self, test: impl Fn(Half) -> Half) -> u32 {
        test(self.0[0]).high_bits() | test(self.0[1]).high_bits() << 16
    }

    #[inline(always)]
    pub fn equal_to(self, byte: u8) -> u32 {
        self.bits(|half| half.equal(Half::splat(byte)))
    }

    #[inline(always)]
    pub fn same_as(self, other: Self) -> u32 {
        self.0[0].equal(other.0[0]).high_bits() | self.0[1].equal(other.0[1]).high_bits() << 16
    }

    #[inline(always)]
    pub fn digits(self) -> u32 {
        self.bits(|half| half.xor(Half::splat(b'0')).at_most(9))
    }

    /// Quotes, backslashes and control characters: whatever interrupts a JSON string.
    #[inline(always)]
    pub fn string_stops(self) -> u32 {
        // Flipping this bit puts the quote just after the control characters.
        self.bits(|half| half.xor(Half::splat(2)).at_most(b' ').or(half.equal(Half::splat(b'\\'))))
    }

    #[inline(always)]
    fn line_feeds_or_high_bytes(self) -> u32 {
        self.bits(|half| half.equal(Half::splat(b'\n')).or(half))
    }
}

/// The first position from `at` that `test` marks, or one at or beyond `end`. The first step covers
/// 64 bytes: a branch on the length of a field is one that the processor cannot predict.
#[inline(always)]
pub fn find(bytes: &[u8], mut at: usize, end: usize, test: impl Fn(Block) -> u32) -> usize {
    loop {
        let window: [u8; 64] = load(bytes, at);
        let (blocks, _) = window.as_chunks();
        let marks =
            u64::from(test(Block::new(blocks[0]))) | u64::from(test(Block::new(blocks[1]))) << 32;
        at += marks.trailing_zeros() as usize;
        if marks != 0 || at >= end {
            return at;
        }
    }
}

/// The same for what is nearly always within 32 bytes.
#[inline(always)]
pub fn find_near(bytes: &[u8], at: usize, end: usize, test: impl Fn(Block) -> u32) -> usize {
    match test(Block::at(bytes, at)) {
        0 => find(bytes, at + Block::WIDTH, end, test),
        marks => at + marks.trailing_zeros() as usize,
    }
}

/// The length of the first line, without its line feed, and its text if it is UTF-8.
#[inline(always)]
pub fn first_line(bytes: &[u8]) -> (usize, Option<&str>) {
    let ascii = find(bytes, 0, bytes.len(), Block::line_feeds_or_high_bytes).min(bytes.len());
    if bytes.get(ascii).is_none_or(|&byte| byte == b'\n') {
        // SAFETY: no byte before `ascii` has its high bit set.
        return (ascii, Some(unsafe { str::from_utf8_unchecked(&bytes[..ascii]) }));
    }
    let length = memchr::memchr(b'\n', &bytes[ascii..]).map_or(bytes.len(), |more| ascii + more);
    // SAFETY: the bytes before `ascii` are ASCII, and the others have just been checked.
    (
        length,
        str::from_utf8(&bytes[ascii..length])
            .ok()
            .map(|_| unsafe { str::from_utf8_unchecked(&bytes[..length]) }),
    )
}

#[cfg(target_arch = "x86_64")]
mod sse2 {
    use std::arch::x86_64::*;

    #[derive(Clone, Copy)]
    pub struct Half(__m128i);

    impl Half {
        #[inline(always)]
        pub fn new(bytes: [u8; 16]) -> Self {
            // SAFETY: any sixteen bytes are a vector.
            Self(unsafe { std::mem::transmute::<[u8; 16], __m128i>(bytes) })
        }

        #[inline(always)]
        pub fn splat(byte: u8) -> Self {
            // SAFETY: every x86-64 processor has SSE2.
            Self(unsafe { _mm_set1_epi8(byte as i8) })
        }

        #[inline(always)]
        pub fn equal(self, other: Self) -> Self {
            // SAFETY: every x86-64 processor has SSE2.
            Self(unsafe { _mm_cmpeq_epi8(self.0, other.0) })
        }

        #[inline(always)]
        pub fn at_most(self, most: u8) -> Self {
            // SAFETY: every x86-64 processor has SSE2.
            self.equal(Self(unsafe { _mm_min_epu8(self.0, Self::splat(most).0) }))
        }

        #[inline(always)]
        pub fn or(self, other: Self) -> Self {
            // SAFETY: every x86-64 processor has SSE2.
            Self(unsafe { _mm_or_si128(self.0, other.0) })
        }

        #[inline(always)]
        pub fn xor(self, other: Self) -> Self {
            // SAFETY: every x86-64 processor has SSE2.
            Self(unsafe { _mm_xor_si128(self.0, other.0) })
        }

        #[inline(always)]
        pub fn high_bits(self) -> u32 {
            // SAFETY: every x86-64 processor has SSE2.
            unsafe { _mm_movemask_epi8(self.0) as u32 }
        }
    }
}

/// Plain loops over bytes, for the compiler to vectorise.
#[cfg(any(test, not(target_arch = "x86_64")))]
mod portable {
    #[derive(Clone, Copy)]
    pub struct Half([u8; 16]);

    impl Half {
        #[inline(always)]
        pub fn new(bytes: [u8; 16]) -> Self {
            Self(bytes)
        }

        #[inline(always)]
        pub fn splat(byte: u8) -> Self {
            Self([byte; 16])
        }

        #[inline(always)]
        fn zip(self, other: Self, combine: impl Fn(u8, u8) -> u8) -> Self {
            Self(std::array::from_fn(|index| combine(self.0[index], other.0[index])))
        }

        #[inline(always)]
        pub fn equal(self, other: Self) -> Self {
            self.zip(other, |one, other| u8::from(one == other).wrapping_neg())
        }

        #[inline(always)]
        pub fn at_most(self, most: u8) -> Self {
            self.equal(self.zip(Self::splat(most), u8::min))
        }

        #[inline(always)]
        pub fn or(self, other: Self) -> Self {
            self.zip(other, |one, other| one | other)
        }

        #[inline(always)]
        pub fn xor(self, other: Self) -> Self {
            self.zip(other, |one, other| one ^ other)
        }

        #[inline(always)]
        pub fn high_bits(self) -> u32 {
            // The multiplication gathers the high bit of each of eight bytes in the top one.
            let gather = |word: u64| {
                ((word & 0x8080_8080_8080_8080).wrapping_mul(0x0002_0408_1020_4081) >> 56) as u32
            };
            let both = u128::from_le_bytes(self.0);
            gather(both as u64) | gather((both >> 64) as u64) << 8
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tests_mark_exactly_their_bytes() {
        for byte in 0..=u8::MAX {
            let mut bytes = [b'x'; 32];
            bytes[usize::from(byte) % 32] = byte;
            let (block, bit) = (Block::new(bytes), 1 << (byte % 32));
            let when = |marked: bool| if marked { bit } else { 0 };
            assert_eq!(block.digits(), when(byte.is_ascii_digit()));
            assert_eq!(block.string_stops(), when(byte < b' ' || byte == b'"' || byte == b'\\'));
            assert_eq!(block.line_feeds_or_high_bytes(), when(byte == b'\n' || !byte.is_ascii()));
        }
    }

    #[test]
    fn the_portable_form_agrees_with_the_native_one() {
        macro_rules! probe {
            ($half:ty, $bytes:expr, $byte:expr) => {{
                let (half, other) = (<$half>::new($bytes), <$half>::splat($byte));
                [half.equal(other), half.at_most($byte), half.or(other), half.xor(other)]
                    .map(<$half>::high_bits)
            }};
        }
        for byte in 0..=u8::MAX {
            let bytes = std::array::from_fn(|index| byte.wrapping_add((index * index * 37) as u8));
            assert_eq!(probe!(portable::Half, bytes, byte), probe!(Half, bytes, byte));
        }
    }
}
