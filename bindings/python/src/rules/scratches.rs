//! Working memory for however many threads evaluate at once.

use std::sync::Mutex;

use rulejit::Scratch;

use super::locked;
use crate::errors::Outcome;

/// Those not in use, each with the process that made it: its threads do not survive a fork.
#[derive(Default)]
pub(super) struct Scratches(Mutex<Vec<(u32, Scratch)>>);

impl Scratches {
    pub(super) fn lend<T>(
        &self,
        threads: usize,
        work: impl FnOnce(&mut Scratch) -> Outcome<T>,
    ) -> Outcome<T> {
        let process = if threads > 1 { std::process::id() } else { 0 };
        let idle = locked(&self.0).pop();
        let mut scratch = match idle {
            Some((maker, scratch)) if maker == process => scratch,
            inherited => {
                // Dropping it would signal threads that are not there.
                std::mem::forget(inherited);
                Scratch::with_threads(threads)?
            }
        };
        let outcome = work(&mut scratch);
        locked(&self.0).push((process, scratch));
        outcome
    }
}
