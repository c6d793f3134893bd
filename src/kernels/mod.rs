//! Precompiled routines that work on one block of rows, or on one record.

mod affixes;
mod automaton;
mod bit_vector;
pub(crate) mod bits;
mod code_tests;
mod coder;
mod inverted;
mod rank;
mod record_coder;
mod record_index;
pub(crate) mod score;
mod simd;
mod substrings;
mod text_block;
mod text_key;
mod text_table;

pub(crate) use affixes::Affixes;
pub(crate) use bit_vector::BitVectorIndex;
pub(crate) use code_tests::{CodeSet, CodeTest, Codes};
pub(crate) use coder::{
    AddressCoder, CodedBlock, Coder, CoderScratch, NumberCoder, TagCoder, TextCoder,
};
pub(crate) use inverted::{Check, Clause, InvertedIndex, InvertedScratch};
pub(crate) use rank::RankTable;
pub(crate) use record_coder::{HitCoder, RecordCoder, RecordCodes, Search};
pub(crate) use record_index::{Collector, RecordIndex, RecordVectors};
pub(crate) use simd::{BYTES_AHEAD, InstructionSet, Simd, Sixteen, prefetch, prefetch_after};
pub(crate) use substrings::{SubstringScratch, Substrings};
pub(crate) use text_block::{TextBuffer, TextSource};
pub(crate) use text_key::Window;
pub(crate) use text_table::TextTable;

use crate::column::{BoundField, FieldId};

/// The most rows in a block. Smaller blocks are chosen where registers are many.
pub(crate) const MOST_BLOCK_ROWS: usize = 4096;

/// Some consecutive rows of a batch.
#[derive(Clone, Copy)]
pub(crate) struct Block<'a> {
    pub(crate) fields: &'a [BoundField<'a>],
    pub(crate) start: usize,
    pub(crate) rows: usize,
    /// The rows of the whole pass. A dictionary with no more entries is worth testing entry by entry.
    pub(crate) pass_rows: usize,
    /// Tells one pass from the next, since what is known of a dictionary lasts for one.
    pub(crate) pass: u64,
    pub(crate) simd: Simd,
}

impl<'a> Block<'a> {
    pub(crate) fn field(&self, id: FieldId) -> &'a BoundField<'a> {
        &self.fields[id.0 as usize]
    }

    pub(crate) fn range(&self) -> std::ops::Range<usize> {
        self.start..self.start + self.rows
    }

    pub(crate) fn words(&self) -> usize {
        self.rows.div_ceil(64)
    }
}

/// The rules that each row of a block matches, in order, appended row after row.
pub(crate) struct RowLists<'a> {
    /// Where each row's rules end in `rules`.
    pub(crate) ends: &'a mut [i64],
    pub(crate) rules: &'a mut Vec<u32>,
}

/// In place of a rule's position where none matches.
pub(crate) const NO_RULE: u32 = u32::MAX;
