//! Chooses an instruction set at run time, and holds the routines written for one.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod few_texts;
mod sixteen;
#[cfg(target_arch = "x86_64")]
mod x86;

#[cfg(target_arch = "x86_64")]
pub(super) use few_texts::FewTexts;
pub(crate) use sixteen::Sixteen;

/// The widest instructions that the precompiled routines may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum InstructionSet {
    /// Only what every processor of this architecture has.
    Portable,
    /// AVX2 with BMI2.
    Avx2,
    /// AVX-512 with byte permutes (VBMI).
    Avx512,
}

/// Asks for the cache line `bytes` after `place`, which need not exist. It goes to the second-level
/// cache, which can have more requests under way than the first.
#[inline(always)]
pub(crate) fn prefetch<T>(place: *const T, bytes: usize) {
    // SAFETY: every x86-64 processor has this instruction, and it cannot fault.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(
            place.cast::<i8>().wrapping_add(bytes),
        );
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (place, bytes);
}

/// How far ahead of a scan to ask. Hardware prefetching starts afresh at each page, and at each
/// turn from one column to another.
pub(crate) const BYTES_AHEAD: usize = 4096;

/// Asks for as much memory as `items` take, `bytes` after them.
#[inline(always)]
pub(crate) fn prefetch_after<T>(items: &[T], bytes: usize) {
    (0..size_of_val(items)).step_by(64).for_each(|line| prefetch(items.as_ptr(), bytes + line));
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Simd(InstructionSet);

impl Simd {
    /// The best there is, up to `most`.
    pub(crate) fn detect(most: Option<InstructionSet>) -> Self {
        #[cfg(target_arch = "x86_64")]
        let best = x86::best();
        #[cfg(not(target_arch = "x86_64"))]
        let best = InstructionSet::Portable;
        Self(most.map_or(best, |most| most.min(best)))
    }

    pub(crate) fn level(self) -> InstructionSet {
        self.0
    }

    /// Runs `work` compiled for this instruction set. Mark it, and what it calls, `#[inline(always)]`.
    #[inline(always)]
    pub(crate) fn run<R>(self, work: impl FnOnce(Self) -> R) -> R {
        match self.0 {
            // SAFETY: `detect` found these instructions.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => unsafe { x86::with_avx512(work) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => unsafe { x86::with_avx2(work) },
            _ => work(Self(InstructionSet::Portable)),
        }
    }

    /// A bit for each word that is not 0. For use inside [`Simd::run`].
    #[inline(always)]
    pub(crate) fn nonzero_words(self, words: &[u64; 8]) -> u8 {
        match self.0 {
            // SAFETY: `detect` found these instructions.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => unsafe { x86::nonzero_words_avx512(words) },
            _ => super::bits::pack(words, |word| word != 0) as u8,
        }
    }

    /// Sets a bit of `out` for each code whose bit is set in `set`.
    pub(crate) fn bytes_in_set(self, codes: &[[u8; 64]], set: &[u8; 32], out: &mut [u64]) {
        match self.0 {
            // SAFETY: `detect` found these instructions.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => unsafe { x86::bytes_in_set_avx512(codes, set, out) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => unsafe { x86::bytes_in_set_avx2(codes, set, out) },
            _ => {
                for (word, codes) in out.iter_mut().zip(codes) {
                    *word = super::bits::pack(codes, |code| {
                        set[usize::from(code >> 3)] >> (code & 7) & 1 == 1
                    });
                }
            }
        }
    }

    /// ORs into `out` a bit for each code from `low` to `high`.
    pub(crate) fn add_codes_in_range(
        self,
        codes: &[[u32; 64]],
        low: u32,
        high: u32,
        out: &mut [u64],
    ) {
        match self.0 {
            // SAFETY: `detect` found these instructions.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => unsafe {
                x86::add_codes_in_range_avx512(codes, low, high, out)
            },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => unsafe { x86::add_codes_in_range_avx2(codes, low, high, out) },
            _ => {
                for (word, codes) in out.iter_mut().zip(codes) {
                    *word |= super::bits::pack(codes, |code| code.wrapping_sub(low) <= high - low);
                }
            }
        }
    }
}
