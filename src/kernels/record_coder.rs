//! Turns one record's cells into codes.
//!
//! A number, a whole text or an address has one code. What a search finds has any number: these
//! are *hits*, such as the patterns in a text or the listed items of a list.

use bumpalo::Bump;

use super::{Affixes, Coder, TagCoder, TextSource, TextTable};
use crate::column::RecordCells;

/// Finds the hits of one text or list.
pub(crate) enum Search {
    /// `if_missing` is the hit of a record without the text.
    Text { source: TextSource, affixes: Affixes, if_missing: Option<u32> },
    /// `if_any` is the hit of a list that has a text at all.
    List { coder: TagCoder, if_any: Option<u32> },
}

/// Searches whose hits share codes. Every record also has the hit 0, so it never has none.
pub(crate) struct HitCoder {
    /// Both this dimension and the next get the hits.
    pub(crate) dimension: usize,
    pub(crate) code_count: u32,
    pub(crate) searches: Vec<Search>,
}

pub(crate) struct RecordCoder {
    pub(crate) dimension_count: usize,
    /// Each with its dimension.
    pub(crate) values: Vec<(usize, Coder)>,
    pub(crate) hits: Vec<HitCoder>,
}

/// One record's codes.
#[derive(Default)]
pub(crate) struct RecordCodes {
    /// A code a dimension, and after those the hits.
    codes: Vec<u32>,
    /// Where each dimension's codes are. They are distinct and sorted.
    spans: Vec<(usize, usize)>,
    /// All false between searches.
    is_found: Vec<bool>,
    arena: Bump,
}

impl RecordCodes {
    #[inline(always)]
    pub(super) fn of(&self, dimension: usize) -> &[u32] {
        let (start, end) = self.spans[dimension];
        &self.codes[start..end]
    }

    /// For a dimension that has one code.
    #[inline(always)]
    pub(super) fn only(&self, dimension: usize) -> u32 {
        self.codes[dimension]
    }
}

impl RecordCoder {
    /// Room for the codes of any record.
    pub(crate) fn codes(&self) -> RecordCodes {
        let counts = self.hits.iter().map(|coder| coder.code_count as usize);
        RecordCodes {
            codes: Vec::with_capacity(self.dimension_count + counts.clone().sum::<usize>()),
            spans: (0..self.dimension_count).map(|dimension| (dimension, dimension + 1)).collect(),
            is_found: vec![false; counts.max().unwrap_or(0)],
            arena: Bump::new(),
        }
    }

    #[inline]
    pub(super) fn encode(&self, cells: &RecordCells, coded: &mut RecordCodes) {
        let RecordCodes { codes, spans, is_found, arena } = coded;
        arena.reset();
        codes.resize(self.dimension_count, 0);
        for (dimension, coder) in &self.values {
            codes[*dimension] = coder.code_of_cell(cells, arena);
        }
        for coder in &self.hits {
            let start = codes.len();
            codes.push(0);
            for search in &coder.searches {
                search.run(cells, arena, |code| {
                    let is_new = !std::mem::replace(&mut is_found[code as usize], true);
                    if is_new {
                        codes.push(code);
                    }
                    is_new
                });
            }
            let hits = &mut codes[start + 1..];
            hits.iter().for_each(|&code| is_found[code as usize] = false);
            hits.sort_unstable();
            spans[coder.dimension..][..2].fill((start, codes.len()));
        }
    }
}

impl Search {
    #[inline(always)]
    fn run(&self, cells: &RecordCells, arena: &Bump, mut found: impl FnMut(u32) -> bool) {
        match self {
            Self::Text { source, affixes, if_missing } => {
                match source.text_of(cells.get(source.field.0 as usize), arena) {
                    Some(text) => affixes.find(text, found),
                    None => if_missing.iter().for_each(|&code| _ = found(code)),
                }
            }
            Self::List { coder, if_any } => {
                for field in &coder.fields {
                    coder.for_each_code(cells.get(field.0 as usize), arena, |code| {
                        if_any.iter().for_each(|&code| _ = found(code));
                        if code != TextTable::OTHER {
                            found(code);
                        }
                    });
                }
            }
        }
    }
}
