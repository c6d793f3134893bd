//! Overrides of the compiler's own choices.

use std::str::FromStr;

use crate::diagnostic::{Diagnostic, Error, ErrorKind};
use crate::kernels::InstructionSet;
use crate::optimize::Pass;

/// A way to evaluate tests. What none of them takes is left to generated scalar code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Strategy {
    /// One generated SIMD loop over numeric columns.
    Fused,
    /// A column is read once into small codes, which answer all its tests.
    Codes,
    /// One search serves all of a column's substring patterns.
    Automaton,
    /// Dear tests run only on rows that cheaper ones left undecided.
    Guards,
    /// An index with a bit vector of clauses for each code.
    BitVector,
    /// An index from codes to candidate clauses.
    Inverted,
}

/// Switches for tests and measurements. They change speed, never results, and a later version may
/// ignore one that it no longer has a use for.
///
/// It parses from a list such as `no-dnf,no-codes,inverted,avx2`:
///
/// | word | effect |
/// | --- | --- |
/// | `no-share`, `no-fold`, `no-dnf` | switches a pass off |
/// | `fused`, `codes`, `automaton`, `guards`, `bit-vector`, `inverted` | uses a strategy wherever it can apply; after `no-`, never |
/// | `portable`, `avx2`, `avx512` | uses nothing wider, nor wider than the processor has |
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tuning {
    pub(crate) disabled_passes: Vec<Pass>,
    disabled: Vec<Strategy>,
    forced: Vec<Strategy>,
    pub(crate) most_instructions: Option<InstructionSet>,
}

impl Tuning {
    pub(crate) fn allows(&self, strategy: Strategy) -> bool {
        !self.disabled.contains(&strategy)
    }

    pub(crate) fn forces(&self, strategy: Strategy) -> bool {
        self.forced.contains(&strategy) && self.allows(strategy)
    }

    fn switch(mut self, word: &str) -> Option<Self> {
        let strategy = |name| match name {
            "fused" => Some(Strategy::Fused),
            "codes" => Some(Strategy::Codes),
            "automaton" => Some(Strategy::Automaton),
            "guards" => Some(Strategy::Guards),
            "bit-vector" => Some(Strategy::BitVector),
            "inverted" => Some(Strategy::Inverted),
            _ => None,
        };
        match word {
            "" => {}
            "no-share" => self.disabled_passes.push(Pass::Share),
            "no-fold" => self.disabled_passes.push(Pass::Fold),
            "no-dnf" => self.disabled_passes.push(Pass::Dnf),
            "portable" => self.most_instructions = Some(InstructionSet::Portable),
            "avx2" => self.most_instructions = Some(InstructionSet::Avx2),
            "avx512" => self.most_instructions = Some(InstructionSet::Avx512),
            _ => match word.strip_prefix("no-") {
                Some(name) => self.disabled.push(strategy(name)?),
                None => self.forced.push(strategy(word)?),
            },
        }
        Some(self)
    }
}

impl FromStr for Tuning {
    type Err = Error;

    fn from_str(list: &str) -> Result<Self, Error> {
        const HELP: &str = "write no-share, no-fold, no-dnf, portable, avx2, avx512, or one of fused, codes, automaton, \
            guards, bit-vector and inverted, alone to force it or after `no-`";
        list.split(',').map(str::trim).try_fold(Self::default(), |tuning, word| {
            tuning.switch(word).ok_or_else(|| {
                Diagnostic::new(ErrorKind::Usage, format!("unknown switch `{word}`"))
                    .with_help(HELP)
                    .into()
            })
        })
    }
}
