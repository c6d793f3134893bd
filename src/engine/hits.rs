//! How often each rule has matched.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::exec::{Matches, Verdict};

/// A reading of one [`Version`](crate::Version)'s counters.
///
/// Counters are read one by one, so an evaluation that is under way may show in only some.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hits {
    /// The rows and records evaluated.
    pub rows: u64,
    /// For each of [`Program::outputs`](crate::Program::outputs), how many of those listed it.
    pub outputs: Vec<u64>,
}

#[derive(Debug)]
pub(super) struct Counters {
    rows: AtomicU64,
    outputs: Box<[AtomicU64]>,
}

impl Counters {
    pub(super) fn new(outputs: usize) -> Self {
        Self { rows: AtomicU64::new(0), outputs: (0..outputs).map(|_| AtomicU64::new(0)).collect() }
    }

    pub(super) fn add_batch(&self, matches: &Matches) {
        self.rows.fetch_add(matches.len() as u64, Ordering::Relaxed);
        for (counter, count) in self.outputs.iter().zip(matches.counts()) {
            if count > 0 {
                counter.fetch_add(count, Ordering::Relaxed);
            }
        }
    }

    pub(super) fn add_record(&self, verdict: &Verdict) {
        self.rows.fetch_add(1, Ordering::Relaxed);
        for output in verdict.outputs() {
            self.outputs[output].fetch_add(1, Ordering::Relaxed);
        }
    }

    pub(super) fn read(&self) -> Hits {
        let read = |counter: &AtomicU64| counter.load(Ordering::Relaxed);
        Hits { outputs: self.outputs.iter().map(read).collect(), rows: read(&self.rows) }
    }
}
