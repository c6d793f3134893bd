//! Finds all of a column's substring patterns in one pass over its bytes.
//!
//! The search runs straight across row boundaries, which keeps its loop free of unpredictable
//! branches, and then drops the matches that straddle one.

use arrow_buffer::ArrowNativeType;
use memchr::memmem::Finder;

use super::automaton::Automaton;
use super::text_block::{Packed, TextBlock, TextBuffer, TextRequest, TextSource};
use super::{Block, MOST_BLOCK_ROWS, Simd};
use crate::column::{Column, Values};

pub(crate) struct Substrings {
    pub(crate) source: TextSource,
    searcher: Searcher,
}

enum Searcher {
    Each(Vec<Finder<'static>>),
    Together(Box<Automaton>),
}

/// Which patterns each entry of a dictionary holds.
#[derive(Default)]
pub(crate) struct SubstringScratch {
    pass: Option<u64>,
    hits: Vec<(usize, usize)>,
    /// Where each entry's hits start.
    starts: Vec<usize>,
}

/// Up to this many, a vectorised search for each pattern beats one automaton.
const MOST_SEPARATE_PATTERNS: usize = 3;

impl Substrings {
    /// An automaton has up to a state for each byte of its patterns; more are split over several.
    pub(crate) const MOST_PATTERN_BYTES: usize = 1 << 14;

    /// `patterns` are distinct and not empty.
    pub(crate) fn new(source: TextSource, patterns: &[&str]) -> Self {
        let together = || Automaton::new(patterns).map(Box::new).map(Searcher::Together);
        let each = || {
            Searcher::Each(
                patterns.iter().map(|pattern| Finder::new(pattern).into_owned()).collect(),
            )
        };
        Self {
            source,
            searcher: (patterns.len() > MOST_SEPARATE_PATTERNS)
                .then(together)
                .flatten()
                .unwrap_or_else(each),
        }
    }

    /// Calls `found` with a row of the block and a pattern that it holds, at least for needed rows.
    pub(crate) fn search(
        &self,
        block: &Block<'_>,
        need: Option<&[u64]>,
        scratch: &mut SubstringScratch,
        buffer: &mut TextBuffer,
        found: &mut impl FnMut(usize, usize),
    ) {
        let column = &block.field(self.source.field).column;
        match column.values {
            Values::Dictionary { keys, entries, entry_count } if entry_count <= block.pass_rows => {
                if scratch.pass.replace(block.pass) != Some(block.pass) {
                    self.search_entries(block, entries, entry_count, scratch, buffer);
                }
                for row in 0..block.rows {
                    // The key under a null row may point anywhere.
                    if let Some(&[start, end, ..]) =
                        scratch.starts.get(keys.position(block.start + row)..)
                    {
                        scratch.hits[start..end]
                            .iter()
                            .for_each(|&(_, pattern)| found(row, pattern));
                    }
                }
            }
            _ => self.search_rows(block, column, need, buffer, found),
        }
    }

    fn search_entries(
        &self,
        block: &Block<'_>,
        entries: &Column<'_>,
        entry_count: usize,
        scratch: &mut SubstringScratch,
        buffer: &mut TextBuffer,
    ) {
        let SubstringScratch { hits, starts, .. } = scratch;
        hits.clear();
        for start in (0..entry_count).step_by(MOST_BLOCK_ROWS) {
            let part = Block { start, rows: MOST_BLOCK_ROWS.min(entry_count - start), ..*block };
            self.search_rows(&part, entries, None, buffer, &mut |entry, pattern| {
                hits.push((start + entry, pattern))
            });
        }
        hits.sort_unstable();
        hits.dedup();
        starts.clear();
        hits.iter().enumerate().for_each(|(position, &(entry, _))| {
            starts.resize(starts.len().max(entry + 1), position)
        });
        starts.resize(entry_count + 1, hits.len());
    }

    fn search_rows(
        &self,
        block: &Block<'_>,
        column: &Column<'_>,
        need: Option<&[u64]>,
        buffer: &mut TextBuffer,
        found: &mut dyn FnMut(usize, usize),
    ) {
        let request =
            TextRequest { rows: block.range(), need, case: self.source.case, simd: block.simd };
        if need.is_none() {
            match buffer.read(column, &request) {
                TextBlock::Small(texts) => return self.search_packed(block.simd, texts, found),
                TextBlock::Large(texts) => return self.search_packed(block.simd, texts, found),
                TextBlock::Views(_) => {}
            }
        }
        self.search_packed(block.simd, buffer.copy(column, &request), found);
    }

    fn search_packed<Offset: ArrowNativeType>(
        &self,
        simd: Simd,
        texts: Packed<'_, Offset>,
        found: &mut dyn FnMut(usize, usize),
    ) {
        match &self.searcher {
            Searcher::Each(finders) => finders
                .iter()
                .enumerate()
                .for_each(|(pattern, finder)| find_one(finder, texts, |row| found(row, pattern))),
            Searcher::Together(automaton) => automaton.find_all(simd, texts, found),
        }
    }
}

fn find_one<Offset: ArrowNativeType>(
    finder: &Finder<'_>,
    texts: Packed<'_, Offset>,
    mut found: impl FnMut(usize),
) {
    let span = texts.span();
    let (mut from, mut row) = (span.start, 0);
    while let Some(distance) = finder.find(&texts.data[from..span.end]) {
        let position = from + distance;
        row = texts.row_of(row, position);
        // The first match that starts in a row ends in it if any does.
        from = texts.offsets[row + 1].as_usize();
        if position + finder.needle().len() <= from {
            found(row);
        }
    }
}
