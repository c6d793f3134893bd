//! Which kinds of value an input has had at each path.

use crate::diagnostic::Diagnostic;
use crate::ir::Symbols;
use crate::types::{Datum, Families};

#[derive(Clone)]
pub(crate) struct Survey(Vec<Families>);

impl Survey {
    pub(crate) fn new(symbols: &Symbols) -> Self {
        Self(vec![Families::UNKNOWN; symbols.paths.len()])
    }

    pub(crate) fn clear(&mut self) {
        self.0.fill(Families::UNKNOWN);
    }

    #[inline(always)]
    pub(crate) fn see(&mut self, path: usize, value: Datum<'_>) {
        self.0[path] = self.0[path].or(Families::of(value.kind()));
    }

    /// Adds values that are known only by their type.
    #[cfg(feature = "oml")]
    pub(crate) fn add(&mut self, path: usize, families: Families) {
        self.0[path] = self.0[path].or(families);
    }

    /// Adds what `other` has seen.
    pub(crate) fn merge(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(own, &other)| *own = own.or(other));
    }

    pub(crate) fn has_seen(&self, path: usize) -> bool {
        self.0[path] != Families::UNKNOWN
    }

    pub(crate) fn forget(&mut self, path: usize) {
        self.0[path] = Families::UNKNOWN;
    }

    /// An error for each field that has had values, none of which some rule could use.
    pub(crate) fn mismatches(&self, symbols: &Symbols) -> Vec<Diagnostic> {
        let unmet = symbols.uses.iter().filter(|used| !used.families.fits(self.0[used.path]));
        unmet
            .map(|used| {
                let (name, seen) = (symbols.paths[used.path].join("."), self.0[used.path]);
                used.place.clone().with_message(format!(
                    "this needs {} for `{name}`, but the input has only {seen} there",
                    used.families
                ))
            })
            .collect()
    }
}
