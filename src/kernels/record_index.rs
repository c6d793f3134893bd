//! Finds the rules that one record matches, through a bit-vector index and an inverted one together.

use super::{BitVectorIndex, Clause, InvertedIndex, RecordCoder, RecordCodes};
use crate::column::RecordCells;

pub(crate) struct RecordIndex {
    pub(crate) coder: RecordCoder,
    pub(crate) vectors: Option<RecordVectors>,
    pub(crate) inverted: Option<InvertedIndex>,
}

pub(crate) struct RecordVectors {
    /// Its rules are positions in `unfinished`.
    pub(crate) index: BitVectorIndex,
    /// For each of its dimensions, the record's dimension and how many low bits of the code it drops.
    pub(crate) dimensions: Vec<(usize, u32)>,
    /// Each clause, with only the tests that the vectors do not settle.
    pub(crate) unfinished: Vec<Clause>,
}

/// Takes the rules that an index finds, in any order and perhaps more than once.
pub(crate) trait Collector {
    /// Whether finding this rule or any later one would change nothing.
    fn is_too_late(&self, rule: u32) -> bool;
    /// Answers a residual test.
    fn passes(&mut self, residual: usize) -> bool;
    fn add(&mut self, rule: u32);
}

impl RecordIndex {
    /// `codes` is from this index's coder.
    #[inline]
    pub(crate) fn search(
        &self,
        cells: &RecordCells,
        codes: &mut RecordCodes,
        collector: &mut impl Collector,
    ) {
        self.coder.encode(cells, codes);
        let codes = &*codes;
        if let Some(inverted) = &self.inverted {
            inverted.one(codes, |rule, rest| {
                if !collector.is_too_late(rule)
                    && rest.is_none_or(|rest| holds(rest, codes, collector))
                {
                    collector.add(rule);
                }
            });
        }
        if let Some(RecordVectors { index, dimensions, unfinished }) = &self.vectors {
            let coarse =
                dimensions.iter().map(|&(dimension, shift)| codes.only(dimension) >> shift);
            index.one(coarse, |position| {
                let rest = &unfinished[position as usize];
                let goes_on = !collector.is_too_late(rest.rule);
                if goes_on && holds(rest, codes, collector) {
                    collector.add(rest.rule);
                }
                goes_on
            });
        }
    }
}

#[inline]
fn holds(clause: &Clause, codes: &RecordCodes, collector: &mut impl Collector) -> bool {
    clause
        .checks
        .iter()
        .all(|check| check.codes.meets(codes.of(check.dimension)) != check.is_negated)
        && clause.residuals.iter().all(|&residual| collector.passes(residual))
}
