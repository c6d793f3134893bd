//! Searches over 32 bytes at a time.
//!
//! Fields are short, so these are inlined and use only what every x86-64 processor has.
#![allow(unsafe_code)]

/// Parsing a line takes too long for the processor to see the input as a stream and fetch ahead.
const PREFETCH_DISTANCE: usize = 4096;

#[cfg(not(target_arch = "x86_64"))]
use portable::Half;
#[cfg(target_arch = "x86_64")]
use sse2::Half;

/// A byte to search for, spread over a vector ahead of time.
#[repr(align(16))]
pub struct Splat([u8; 16]);

impl Splat {
    pub const fn new(byte: u8) -> Self {
        Self([byte; 16])
    }
}

/// Its tests give a bit for each byte, the first byte's lowest.
#[derive(Clone, Copy)]
pub struct Block([Half; 2]);

impl Block {
    pub const WIDTH: usize = 32;

    #[inline(always)]
    pub fn new(bytes: &[u8; 32]) -> Self {
        let (halves, _) = bytes.as_chunks();
        Self([Half::new(halves[0]), Half::new(halves[1])])
    }

    #[inline(always)]
    fn bits(self, test: impl Fn(Half) -> Half) -> u32 {
        test(self.0[0]).high_bits() | test(self.0[1]).high_bits() << 16
    }

    #[inline(always)]
    pub fn equal_to(self, byte: &Splat) -> u32 {
        self.bits(|half| half.equal(Half::new(byte.0)))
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

/// A bit for each of 64 bytes.
#[inline(always)]
pub fn marks(window: &[u8; 64], test: impl Fn(Block) -> u32) -> u64 {
    let (blocks, _) = window.as_chunks();
    u64::from(test(Block::new(&blocks[0]))) | u64::from(test(Block::new(&blocks[1]))) << 32
}

/// Asks for `bytes` to be brought into the cache.
#[inline(always)]
pub fn prefetch(bytes: &[u8]) {
    bytes.as_chunks::<64>().0.iter().for_each(|line| Half::prefetch(line.as_ptr()));
}

/// Finds the line feeds of as many lines as `feeds` holds, but stops before any line that is not
/// UTF-8. Gives the number found, and the text up to and including the last.
pub fn split_lines<'a>(bytes: &'a [u8], feeds: &mut [u32]) -> (usize, &'a str) {
    let (mut count, mut seen) = (0, Half::splat(0));
    'windows: for (start, window) in (0u32..).step_by(64).zip(bytes.as_chunks::<64>().0) {
        seen = window.as_chunks().0.iter().fold(seen, |seen, &half| seen.or(Half::new(half)));
        let mut marks = marks(window, |block| block.equal_to(&const { Splat::new(b'\n') }));
        // The first is written whether or not it is there, which saves a branch a line.
        loop {
            let Some(feed) = feeds.get_mut(count) else { break 'windows };
            *feed = start + marks.trailing_zeros();
            count += usize::from(marks != 0);
            marks &= marks.wrapping_sub(1);
            if marks == 0 {
                break;
            }
        }
    }
    let lines =
        |count: usize| &bytes[..count.checked_sub(1).map_or(0, |last| feeds[last] as usize + 1)];
    if seen.high_bits() != 0
        && let Err(error) = str::from_utf8(lines(count))
    {
        count = feeds[..count].partition_point(|&feed| (feed as usize) < error.valid_up_to());
    }
    // SAFETY: these bytes are ASCII or were checked above, and they end with a line feed.
    (count, unsafe { str::from_utf8_unchecked(lines(count)) })
}

/// The length of the first line, without its line feed, and its text if it is UTF-8.
#[inline(always)]
pub fn first_line(bytes: &[u8]) -> (usize, Option<&str>) {
    let mut ascii = 0;
    for window in bytes.as_chunks().0 {
        Half::prefetch(window.as_ptr().wrapping_add(PREFETCH_DISTANCE));
        let marks = marks(window, Block::line_feeds_or_high_bytes);
        if marks != 0 {
            ascii += marks.trailing_zeros() as usize;
            break;
        }
        ascii += window.len();
    }
    if bytes.get(ascii) == Some(&b'\n') {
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
        pub fn prefetch(address: *const u8) {
            // SAFETY: every x86-64 processor has SSE, and a prefetch never faults.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
        }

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
        #[cfg(not(target_arch = "x86_64"))]
        pub fn prefetch(_: *const u8) {}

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
            let (block, bit) = (Block::new(&bytes), 1 << (byte % 32));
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
