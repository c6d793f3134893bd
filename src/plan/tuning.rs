//! Overrides of the compiler's own choices.

use std::str::FromStr;

use crate::diagnostic::{Diagnostic, Error, ErrorKind};
use crate::kernels::InstructionSet;
use crate::optimize::Pass;

/// A way to evaluate tests. What none of them takes is left to generated scalar code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Strategy {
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
/// It parses from a list such as `no-dnf,no-codes,inverted,avx2`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tuning {
    pub(crate) disabled_passes: Vec<Pass>,
    disabled: Vec<Strategy>,
    forced: Vec<Strategy>,
    pub(crate) most_instructions: Option<InstructionSet>,
}

impl Tuning {
    /// Every choice is the compiler's.
    pub fn new() -> Self {
        Self::default()
    }

    /// Switches a pass off.
    pub fn without_pass(mut self, pass: Pass) -> Self {
        self.disabled_passes.push(pass);
        self
    }

    /// Never uses `strategy`.
    pub fn without_strategy(mut self, strategy: Strategy) -> Self {
        self.disabled.push(strategy);
        self
    }

    /// Uses `strategy` wherever it can apply, whatever it costs.
    pub fn force(mut self, strategy: Strategy) -> Self {
        self.forced.push(strategy);
        self
    }

    /// Uses nothing wider than `most`, nor than the processor has.
    pub fn instruction_set(mut self, most: InstructionSet) -> Self {
        self.most_instructions = Some(most);
        self
    }

    pub(crate) fn allows(&self, strategy: Strategy) -> bool {
        !self.disabled.contains(&strategy)
    }

    pub(crate) fn forces(&self, strategy: Strategy) -> bool {
        self.forced.contains(&strategy) && self.allows(strategy)
    }

    fn switch(self, word: &str) -> Option<Self> {
        let strategy = |name| match name {
            "fused" => Some(Strategy::Fused),
            "codes" => Some(Strategy::Codes),
            "automaton" => Some(Strategy::Automaton),
            "guards" => Some(Strategy::Guards),
            "bit-vector" => Some(Strategy::BitVector),
            "inverted" => Some(Strategy::Inverted),
            _ => None,
        };
        Some(match word {
            "" => self,
            "no-share" => self.without_pass(Pass::Share),
            "no-fold" => self.without_pass(Pass::Fold),
            "no-dnf" => self.without_pass(Pass::Dnf),
            "portable" => self.instruction_set(InstructionSet::Portable),
            "avx2" => self.instruction_set(InstructionSet::Avx2),
            "avx512" => self.instruction_set(InstructionSet::Avx512),
            _ => match word.strip_prefix("no-") {
                Some(name) => self.without_strategy(strategy(name)?),
                None => self.force(strategy(word)?),
            },
        })
    }
}

impl FromStr for Tuning {
    type Err = Error;

    fn from_str(list: &str) -> Result<Self, Error> {
        const HELP: &str = "write no-share, no-fold, no-dnf, portable, avx2, avx512, or one of fused, codes, automaton, \
            guards, bit-vector and inverted, alone to force it or after `no-`";
        list.split(',').map(str::trim).try_fold(Self::new(), |tuning, word| {
            tuning.switch(word).ok_or_else(|| {
                Diagnostic::new(ErrorKind::Usage, format!("unknown switch `{word}`"))
                    .with_help(HELP)
                    .into()
            })
        })
    }
}
