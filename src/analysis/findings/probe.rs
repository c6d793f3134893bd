//! Evaluates every rule on 64 made-up rows at once.
//!
//! A rule can cover another only if it matches the other's own examples. That rules out nearly all
//! pairs of rules without a search.

use super::formula::{Formula, Literal, Term};
use super::search::Example;
use super::set::{Point, Set};

/// Each rule has two examples, in neighbouring bits.
pub(super) const RULES_A_BLOCK: usize = 32;
const EVEN_BITS: u64 = 0x5555_5555_5555_5555;

/// Rows that a rule matches. The variables that they do not name are at their low end in the first,
/// and at their high end in the second.
pub(super) type Examples = [Example; 2];

pub(super) struct Probe<'f> {
    formula: &'f Formula,
    /// For each test, its answers where the examples do not name its variable.
    usual: Vec<u64>,
    answers: Vec<u64>,
    /// For each variable, the points that examples give it, in order, each with the bits of the
    /// examples up to and including its own.
    points: Vec<Vec<(Point, u64)>>,
}

impl<'f> Probe<'f> {
    pub(super) fn new(formula: &'f Formula) -> Self {
        let usual = |term: &Term| {
            let Term::Test { variable, sets } = term else { return 0 };
            let holds = |is_greatest| {
                u64::from(sets[1].holds(formula.universes[*variable].end(is_greatest)))
            };
            EVEN_BITS * (holds(false) | holds(true) << 1)
        };
        Self {
            formula,
            usual: formula.terms.iter().map(usual).collect(),
            answers: vec![0; formula.terms.len()],
            points: vec![Vec::new(); formula.universes.len()],
        }
    }

    /// Evaluates the examples of up to [`RULES_A_BLOCK`] rules.
    pub(super) fn run<'e>(&mut self, block: impl Iterator<Item = &'e Examples>) {
        self.points.iter_mut().for_each(Vec::clear);
        for (bit, example) in block.flatten().enumerate() {
            example
                .iter()
                .for_each(|&(variable, point)| self.points[variable].push((point, 1 << bit)));
        }
        for points in &mut self.points {
            points.sort_unstable();
            (1..points.len()).for_each(|position| points[position].1 |= points[position - 1].1);
        }
        for (position, term) in self.formula.terms.iter().enumerate() {
            self.answers[position] = match term {
                Term::And(terms) => {
                    terms.iter().fold(u64::MAX, |all, &term| all & self.matching(term))
                }
                Term::Test { variable, sets } => match &self.points[*variable][..] {
                    [] => self.usual[position],
                    points @ [.., (_, named)] => {
                        self.usual[position] & !named | within(points, &sets[1])
                    }
                },
            };
        }
    }

    /// A bit for each example that `literal` holds for.
    pub(super) fn matching(&self, literal: Literal) -> u64 {
        if literal.truth { self.answers[literal.term] } else { !self.answers[literal.term] }
    }

    /// Bit `2 * n` for each rule `n` of the block whose two examples `literal` holds for.
    pub(super) fn covering(&self, literal: Literal) -> u64 {
        let matching = self.matching(literal);
        matching & (matching >> 1) & EVEN_BITS
    }
}

fn within(points: &[(Point, u64)], set: &Set) -> u64 {
    let before = |end: usize| end.checked_sub(1).map_or(0, |last| points[last].1);
    if set.ranges.len() > points.len() {
        let inside = (0..points.len()).filter(|&position| set.holds(points[position].0));
        return inside.fold(0, |all, position| all | (points[position].1 ^ before(position)));
    }
    let up_to = |most: Point| before(points.partition_point(|point| point.0 <= most));
    let below = |key: i128| before(points.partition_point(|point| point.0 < Some(key)));
    let missing = if set.has_missing { up_to(None) } else { 0 };
    set.ranges.iter().fold(missing, |all, range| all | (up_to(Some(range.high)) ^ below(range.low)))
}
