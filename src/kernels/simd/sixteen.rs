//! Sixteen bytes tested at once, with instructions that every processor of an architecture has.
//!
//! Each test gives a bit for each byte, the first byte's lowest.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

#[derive(Clone, Copy)]
pub(crate) struct Sixteen(pub(crate) [u8; 16]);

#[cfg(target_arch = "x86_64")]
impl Sixteen {
    #[inline(always)]
    fn vector(self) -> __m128i {
        // SAFETY: both types are any 16 bytes.
        unsafe { std::mem::transmute(self.0) }
    }

    #[inline(always)]
    pub(crate) fn equal_to(self, other: Self) -> u32 {
        // SAFETY: every x86-64 processor has these instructions.
        unsafe { _mm_movemask_epi8(_mm_cmpeq_epi8(self.vector(), other.vector())) as u32 }
    }

    #[inline(always)]
    pub(crate) fn among(self, wanted: [u8; 3]) -> u32 {
        // SAFETY: as above.
        unsafe {
            let [a, b, c] =
                wanted.map(|byte| _mm_cmpeq_epi8(self.vector(), _mm_set1_epi8(byte as i8)));
            _mm_movemask_epi8(_mm_or_si128(_mm_or_si128(a, b), c)) as u32
        }
    }

    #[inline(always)]
    pub(crate) fn digits(self) -> u32 {
        // SAFETY: as above.
        unsafe {
            // This moves the digits to the top of the signed range.
            let moved = _mm_add_epi8(self.vector(), _mm_set1_epi8(i8::MAX - b'9' as i8));
            _mm_movemask_epi8(_mm_cmpgt_epi8(moved, _mm_set1_epi8(i8::MAX - 10))) as u32
        }
    }
}

#[cfg(not(target_arch = "x86_64"))]
impl Sixteen {
    #[inline(always)]
    fn bits(test: impl Fn(usize) -> bool) -> u32 {
        (0..16).fold(0, |bits, at| bits | u32::from(test(at)) << at)
    }

    #[inline(always)]
    pub(crate) fn equal_to(self, other: Self) -> u32 {
        Self::bits(|at| self.0[at] == other.0[at])
    }

    #[inline(always)]
    pub(crate) fn among(self, [a, b, c]: [u8; 3]) -> u32 {
        Self::bits(|at| (self.0[at] == a) | (self.0[at] == b) | (self.0[at] == c))
    }

    #[inline(always)]
    pub(crate) fn digits(self) -> u32 {
        Self::bits(|at| self.0[at].is_ascii_digit())
    }
}

#[cfg(test)]
mod tests {
    use super::Sixteen;

    #[test]
    fn every_byte_is_classed_in_every_place() {
        for (byte, at) in (0..=u8::MAX).flat_map(|byte| (0..16).map(move |at| (byte, at))) {
            let mut bytes = Sixteen([b'x'; 16]);
            bytes.0[at] = byte;
            assert_eq!(bytes.digits(), u32::from(byte.is_ascii_digit()) << at);
            assert_eq!(
                bytes.among([0, b'"', 200]),
                u32::from([0, b'"', 200].contains(&byte)) << at
            );
            assert_eq!(bytes.equal_to(Sixteen([b'x'; 16])), 0xffff ^ u32::from(byte != b'x') << at);
        }
    }
}
