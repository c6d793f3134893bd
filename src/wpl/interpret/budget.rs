//! Keeps the time and the memory that a line takes proportional to its length.
//!
//! A loop of alternatives can read far ahead, fail, advance a little and do so again. The common
//! case, a search for a closer or a separator, is remembered. Whatever else is read is counted, and
//! a line that runs out is rejected.

use super::{Outcome, Stop};
use crate::wpl::reject::{MAX_VALUES, Reason};

/// Bytes that any field may read, however short the line.
const BASE_WORK: usize = 1 << 20;
/// How many times over a field may read the line: this, and more for each part of the rule.
const BASE_PASSES: usize = 64;
const PASSES_PER_PART: usize = 4;
/// A shorter search is not worth remembering.
const LONG_SEARCH: usize = 128;

/// What an interpreter may use up in its life.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub values: usize,
    pub arena_bytes: usize,
}

impl Allowance {
    /// For one rule on a line of `length` bytes.
    pub fn for_line(length: usize) -> Self {
        Self { values: MAX_VALUES, arena_bytes: length.saturating_mul(64).max(1 << 28) }
    }
}

pub struct Budget {
    allowance: Allowance,
    full_work: usize,
    work: usize,
    arena_bytes: usize,
    /// Values counted since the rule began.
    pub values: usize,
    searches: [Search; 8],
    search_count: usize,
}

/// The target was at `found`, or nowhere, in the text from `start` to `end`. All are addresses.
#[derive(Clone, Copy, Default)]
struct Search {
    target: usize,
    start: usize,
    end: usize,
    found: Option<usize>,
}

impl Budget {
    pub fn new(allowance: Allowance) -> Self {
        let searches = Default::default();
        Self {
            allowance,
            full_work: 0,
            work: 0,
            arena_bytes: 0,
            values: 0,
            searches,
            search_count: 0,
        }
    }

    #[inline]
    pub fn start(&mut self, parts: usize, length: usize) {
        self.full_work = (BASE_PASSES + PASSES_PER_PART * parts)
            .saturating_mul(length)
            .saturating_add(BASE_WORK);
        self.values = 0;
    }

    #[inline]
    pub fn refill(&mut self) {
        self.work = self.full_work;
        self.search_count = 0;
    }

    pub fn needs_reset(&self) -> bool {
        self.arena_bytes > self.allowance.arena_bytes / 16
    }

    /// Counts `bytes` read.
    #[inline]
    pub fn spend(&mut self, bytes: usize) -> Outcome<()> {
        self.work = self.work.checked_sub(bytes).ok_or(Stop::Abort(Reason::TooMuchWork))?;
        Ok(())
    }

    /// Counts `bytes` put in the arena.
    #[inline]
    pub fn occupy(&mut self, bytes: usize) -> Outcome<()> {
        self.arena_bytes = self.arena_bytes.saturating_add(bytes);
        if self.arena_bytes > self.allowance.arena_bytes {
            Err(Stop::Abort(Reason::TooMuchWork))
        } else {
            Ok(())
        }
    }

    /// Counts `bytes` written to the arena.
    #[inline]
    pub fn make(&mut self, bytes: usize) -> Outcome<()> {
        self.spend(bytes).and_then(|()| self.occupy(bytes))
    }

    #[inline]
    pub fn count_value(&mut self) -> Outcome<()> {
        self.values += 1;
        if self.values > self.allowance.values {
            Err(Stop::Abort(Reason::TooManyValues))
        } else {
            Ok(())
        }
    }

    /// The position of `target` in `text`, from `find` or from an earlier search of the same text.
    #[inline]
    pub fn search<T>(
        &mut self,
        target: &T,
        text: &str,
        find: impl FnOnce(&str) -> Option<usize>,
    ) -> Outcome<Option<usize>> {
        let (target, start) = (std::ptr::from_ref(target).addr(), text.as_ptr().addr());
        let end = start + text.len();
        let kept = &self.searches[..self.search_count.min(self.searches.len())];
        let covers =
            |search: &&Search| (search.start..=search.found.unwrap_or(end)).contains(&start);
        if let Some(search) =
            kept.iter().filter(|search| search.target == target && search.end == end).find(covers)
        {
            return Ok(search.found.map(|found| found - start));
        }
        let found = find(text);
        let read = found.unwrap_or(text.len());
        if read >= LONG_SEARCH {
            let slot = self.search_count % self.searches.len();
            self.searches[slot] = Search { target, start, end, found: found.map(|at| start + at) };
            self.search_count += 1;
        }
        self.spend(read).map(|()| found)
    }
}
