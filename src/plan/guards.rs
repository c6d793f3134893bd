//! Works out which rows still need each piece of dear work when its turn comes.
//!
//! Work runs in stages. A term of an AND is needed only where the AND is, and where no term that
//! was finished earlier is false; likewise for OR. On other rows it may hold anything, since the
//! earlier term has already decided.

use super::masks::{Circuit, Wire};

#[derive(Clone, Copy)]
pub(super) struct TermId(usize);

pub(super) enum Term {
    /// `work` is the dear work that it waits for.
    Atom {
        wire: Wire,
        work: Option<usize>,
        selectivity: f64,
    },
    Not(TermId),
    Junction {
        is_or: bool,
        terms: Vec<TermId>,
    },
    AtLeast(u32, Vec<TermId>),
}

impl Term {
    fn parts(&self) -> &[TermId] {
        match self {
            Self::Atom { .. } => &[],
            Self::Not(term) => std::slice::from_ref(term),
            Self::Junction { terms, .. } | Self::AtLeast(_, terms) => terms,
        }
    }
}

/// Some rows, with a guess at their share of all.
#[derive(Clone, Copy)]
pub(super) struct Rows {
    pub(super) wire: Wire,
    pub(super) share: f64,
}

impl Rows {
    pub(super) const NONE: Self = Self { wire: Wire::NONE, share: 0.0 };
    pub(super) const ALL: Self = Self { wire: Wire::ALL, share: 1.0 };

    fn inverted_if(self, condition: bool) -> Self {
        Self {
            wire: self.wire.inverted_if(condition),
            share: if condition { 1.0 - self.share } else { self.share },
        }
    }

    fn and(self, other: Self, circuit: &mut Circuit) -> Self {
        Self { wire: circuit.and(self.wire, other.wire), share: self.share * other.share }
    }

    fn or(self, other: Self, circuit: &mut Circuit) -> Self {
        self.inverted_if(true).and(other.inverted_if(true), circuit).inverted_if(true)
    }
}

/// Terms, with parts before wholes.
pub(super) struct Logic {
    pub(super) circuit: Circuit,
    terms: Vec<Term>,
}

#[derive(Clone, Copy)]
struct Timing {
    /// The first stage with dear work of the term; `usize::MAX` if there is none.
    first_dear: usize,
    /// The stage after which it is known. Cheap work is stage 0.
    last: usize,
}

/// The rows where each term is true, and the rows that need each work.
pub(super) struct Wiring {
    truths: Vec<Rows>,
    pub(super) needs: Vec<Rows>,
}

impl Wiring {
    pub(super) fn wire(&self, term: TermId) -> Wire {
        self.truths[term.0].wire
    }
}

impl Logic {
    pub(super) fn new() -> Self {
        Self { circuit: Circuit::new(), terms: Vec::new() }
    }

    pub(super) fn add(&mut self, term: Term) -> TermId {
        self.terms.push(term);
        TermId(self.terms.len() - 1)
    }

    /// For each work, how deep its shallowest atom is, and the sum of its atoms' selectivities.
    pub(super) fn placing(&self, work_count: usize) -> Vec<(usize, f64)> {
        let (mut depths, mut placing) =
            (vec![0; self.terms.len()], vec![(usize::MAX, 0.0); work_count]);
        for (position, term) in self.terms.iter().enumerate().rev() {
            let depth = depths[position];
            term.parts().iter().for_each(|part| depths[part.0] = depths[part.0].max(depth + 1));
            if let Term::Atom { work: Some(work), selectivity, .. } = *term {
                placing[work] = (placing[work].0.min(depth), placing[work].1 + selectivity);
            }
        }
        placing
    }

    /// `stages` gives each work's stage. With `is_first`, a root is not needed where an earlier one is true.
    pub(super) fn wire(&mut self, roots: &[TermId], stages: &[usize], is_first: bool) -> Wiring {
        let (mut truths, mut timings) = (
            Vec::<Rows>::with_capacity(self.terms.len()),
            Vec::<Timing>::with_capacity(self.terms.len()),
        );
        let circuit = &mut self.circuit;
        for term in &mut self.terms {
            let own =
                if let Term::Atom { work: Some(work), .. } = *term { stages[work] } else { 0 };
            let start = Timing { first_dear: if own == 0 { usize::MAX } else { own }, last: own };
            let timing = term.parts().iter().map(|part| timings[part.0]).fold(start, |a, b| {
                Timing { first_dear: a.first_dear.min(b.first_dear), last: a.last.max(b.last) }
            });
            truths.push(match term {
                Term::Atom { wire, selectivity, .. } => Rows { wire: *wire, share: *selectivity },
                Term::Not(term) => truths[term.0].inverted_if(true),
                Term::Junction { is_or, terms } => {
                    // In this order, the guards below are gates that the junction has anyway.
                    terms.sort_by_key(|term| timings[term.0].last);
                    terms
                        .iter()
                        .fold(Rows::ALL, |open, term| {
                            open.and(truths[term.0].inverted_if(*is_or), circuit)
                        })
                        .inverted_if(*is_or)
                }
                Term::AtLeast(count, terms) => Rows {
                    wire: circuit
                        .at_least(*count, terms.iter().map(|term| truths[term.0].wire).collect()),
                    share: 0.5,
                },
            });
            timings.push(timing);
        }

        let mut guards = Guards {
            circuit,
            truths: &truths,
            timings: &timings,
            needs: vec![Rows::NONE; truths.len()],
        };
        if is_first {
            guards.in_precedence(roots)
        } else {
            roots.iter().for_each(|root| guards.needs[root.0] = Rows::ALL)
        }
        let mut needs = vec![Rows::NONE; stages.len()];
        for (position, term) in
            self.terms.iter().enumerate().rev().filter(|(position, _)| timings[*position].last > 0)
        {
            let need = guards.needs[position];
            match term {
                Term::Atom { work: Some(work), .. } => {
                    needs[*work] = needs[*work].or(need, guards.circuit)
                }
                Term::Junction { is_or, terms } => guards.in_junction(need, *is_or, terms),
                _ => term.parts().iter().for_each(|&part| guards.require(part, need)),
            }
        }
        Wiring { truths, needs }
    }
}

struct Guards<'g> {
    circuit: &'g mut Circuit,
    truths: &'g [Rows],
    timings: &'g [Timing],
    needs: Vec<Rows>,
}

impl Guards<'_> {
    fn require(&mut self, term: TermId, rows: Rows) {
        if self.timings[term.0].last > 0 {
            self.needs[term.0] = self.needs[term.0].or(rows, self.circuit);
        }
    }

    /// `terms` are sorted by when they are known.
    fn in_junction(&mut self, need: Rows, is_or: bool, terms: &[TermId]) {
        let mut open_after = vec![Rows::ALL];
        for term in terms {
            open_after.push(
                open_after[open_after.len() - 1]
                    .and(self.truths[term.0].inverted_if(is_or), self.circuit),
            );
        }
        for &term in terms.iter().filter(|term| self.timings[term.0].last > 0) {
            let finished = terms.partition_point(|earlier| {
                self.timings[earlier.0].last < self.timings[term.0].first_dear
            });
            let rows = need.and(open_after[finished], self.circuit);
            self.require(term, rows);
        }
    }

    /// A root is guarded by all those before it if they are known in time, else by the cheap ones.
    fn in_precedence(&mut self, roots: &[TermId]) {
        let (mut open, mut open_after_cheap, mut known_at) = (Rows::ALL, Rows::ALL, 0);
        for &root in roots {
            let timing = self.timings[root.0];
            self.require(root, if known_at < timing.first_dear { open } else { open_after_cheap });
            let fails = self.truths[root.0].inverted_if(true);
            open = open.and(fails, self.circuit);
            if timing.last == 0 {
                open_after_cheap = open_after_cheap.and(fails, self.circuit);
            }
            known_at = known_at.max(timing.last);
        }
    }
}
