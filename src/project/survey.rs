//! Which kinds of value an input has had at each path.

use crate::diagnostic::{Diagnostic, ErrorKind};
use crate::ir::{Pairing, PathUse, Symbols};
use crate::types::{Datum, Families};

#[derive(Clone, Copy, Default)]
struct Seen {
    values: Families,
    /// Of the elements of those that are lists.
    items: Families,
}

#[derive(Clone)]
pub(crate) struct Survey(Vec<Seen>);

impl Survey {
    pub(crate) fn new(symbols: &Symbols) -> Self {
        Self(vec![Seen::default(); symbols.paths.len()])
    }

    pub(crate) fn clear(&mut self) {
        self.0.fill(Seen::default());
    }

    #[inline(always)]
    pub(crate) fn see(&mut self, path: usize, value: Datum<'_>) {
        self.add(path, Families::of(value.kind()));
        if let Datum::List(items) = value {
            let seen = &mut self.0[path].items;
            *seen = items.iter().map(|item| Families::of(item.kind())).fold(*seen, Families::or);
        }
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, path: usize, families: Families) {
        self.0[path].values = self.0[path].values.or(families);
    }

    /// Adds what `other` has seen.
    pub(crate) fn merge(&mut self, other: &Self) {
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            *own = Seen { values: own.values.or(other.values), items: own.items.or(other.items) };
        }
    }

    pub(crate) fn has_seen(&self, path: usize) -> bool {
        self.0[path].values != Families::UNKNOWN
    }

    pub(crate) fn forget(&mut self, path: usize) {
        self.0[path] = Seen::default();
    }

    /// An error for each field that has had values, none of which some rule could use.
    pub(crate) fn mismatches(&self, symbols: &Symbols) -> Vec<Diagnostic> {
        let mut found: Vec<Diagnostic> = Vec::new();
        for used in symbols.uses.iter().filter(|used| self.has_seen(used.path) && !self.suits(used))
        {
            let (name, Seen { values, items }) =
                (|path: usize| symbols.paths[path].join("."), self.0[used.path]);
            let own = name(used.path);
            let message = match used.pairings.first() {
                Some(&Pairing::Compared(other)) => {
                    let (others, other) = (self.0[other].values, name(other));
                    format!(
                        "this compares `{own}` with `{other}`, but the input has only {values} for one and {others} for the other"
                    )
                }
                Some(&Pairing::SoughtIn(list)) => {
                    format!(
                        "this looks for `{own}` in `{}`, but the input has only {values} for one and {} in the other",
                        name(list),
                        self.0[list].items
                    )
                }
                Some(_) if values.meets(Families::LIST) => {
                    format!(
                        "this looks for another kind in `{own}`, whose lists in the input hold only {items}"
                    )
                }
                list => {
                    let wanted = if list.is_some() {
                        used.families.or(Families::LIST)
                    } else {
                        used.families
                    };
                    format!(
                        "this needs {wanted} for `{own}`, but the input has only {values} there"
                    )
                }
            };
            // Two fields that never meet are one fault.
            let is_partner = |pairing: &Pairing| {
                matches!(
                    pairing,
                    Pairing::Compared(_) | Pairing::SoughtIn(_) | Pairing::SearchedFor(_)
                )
            };
            if !(used.pairings.first().is_some_and(is_partner)
                && found.last().is_some_and(|last| last.rule() == used.place.rule()))
            {
                found.push(used.place.clone().with_message(message));
            }
        }
        found
    }

    /// What is not known to misfit counts as fitting.
    fn suits(&self, used: &PathUse) -> bool {
        let Seen { values, items } = self.0[used.path];
        let pairs = |pairing: &Pairing| match *pairing {
            Pairing::Compared(other) => values.fits(self.0[other].values),
            Pairing::SoughtIn(list) => values.fits(self.0[list].items),
            Pairing::SearchedFor(other) => {
                values.meets(Families::LIST) && items.fits(self.0[other].values)
            }
            Pairing::SearchedForAny(sought) => values.meets(Families::LIST) && items.fits(sought),
        };
        match used.pairings[..] {
            [] => used.families.fits(values),
            _ => used.families.meets(values) || used.pairings.iter().any(pairs),
        }
    }

    /// A warning for each field that has had values of several kinds, one of which no rule can use.
    pub(crate) fn mixtures(&self, symbols: &Symbols) -> Vec<Diagnostic> {
        let mut usable = vec![Families::UNKNOWN; symbols.paths.len()];
        for used in &symbols.uses {
            let pairs = |pairing: &Pairing| match *pairing {
                Pairing::Compared(other) => self.0[other].values,
                Pairing::SoughtIn(list) => self.0[list].items,
                Pairing::SearchedFor(_) | Pairing::SearchedForAny(_) => Families::LIST,
            };
            usable[used.path] = used
                .pairings
                .iter()
                .map(pairs)
                .fold(usable[used.path].or(used.families), Families::or);
        }
        let warning = |(path, (seen, usable)): (usize, (&Seen, Families))| {
            let steps = &symbols.paths[path];
            let is_entered = || {
                symbols
                    .paths
                    .iter()
                    .any(|other| other.len() > steps.len() && other.starts_with(steps))
            };
            let unused = seen.values.without(usable);
            let unused = if unused.meets(Families::STRUCT) && is_entered() {
                unused.without(Families::STRUCT)
            } else {
                unused
            };
            (seen.values.meets(usable) && unused != Families::UNKNOWN).then(|| {
                let message = format!("`{}` has values of several kinds, and the rules take {unused} there as missing", steps.join("."));
                Diagnostic::new(ErrorKind::Input, message).into_warning()
            })
        };
        self.0.iter().zip(usable).enumerate().filter_map(warning).collect()
    }
}
