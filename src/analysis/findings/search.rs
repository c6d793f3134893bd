//! Looks for a clause of a formula's disjunctive normal form that some row can satisfy.
//!
//! Clauses are multiplied out one at a time, and a branch ends at its first contradiction, so an AND
//! of sixty ORs costs little.

use super::formula::{Formula, Literal, Term};
use super::set::{Point, Set};

/// The steps for one question. What easy questions leave over pays for hard ones, so that the total
/// stays linear in their number.
const MOST_STEPS: usize = 200_000;
const STEPS_EARNED: usize = 400;
const STEPS_AT_START: usize = 20_000_000;

/// ORs that one clause may choose from; the search recurses for each.
const MOST_CHOICES: usize = 256;

/// The search ran out of steps.
pub(super) struct GaveUp;

/// Values for the variables that a clause names.
pub(super) type Example = Vec<(usize, Point)>;

pub(super) struct Search<'f> {
    formula: &'f Formula,
    /// For each variable, what is left of it; `None` for its whole universe.
    narrowed: Vec<Option<Set>>,
    /// For each term, what the clause so far needs it to be.
    assumed: Vec<Option<bool>>,
    undo: Vec<Undo>,
    /// The terms of each AND that must be false.
    choices: Vec<&'f [Literal]>,
    is_backwards: bool,
    steps: usize,
    saved_steps: usize,
}

enum Undo {
    Narrowed(usize, Option<Set>),
    Assumed(usize),
    Choice,
}

impl<'f> Search<'f> {
    pub(super) fn new(formula: &'f Formula) -> Self {
        Self {
            formula,
            narrowed: vec![None; formula.universes.len()],
            assumed: vec![None; formula.terms.len()],
            undo: Vec::new(),
            choices: Vec::new(),
            is_backwards: false,
            steps: 0,
            saved_steps: STEPS_AT_START,
        }
    }

    /// Whether all of `literals` can hold at once.
    pub(super) fn is_possible(&mut self, literals: &[Literal]) -> Result<bool, GaveUp> {
        let is_possible = self.run(literals, false);
        self.undo_to(0);
        is_possible
    }

    /// A row for which all of `literals` hold: from the low end of their first clause that can, or
    /// from the high end of their last.
    pub(super) fn example(
        &mut self,
        literals: &[Literal],
        is_last: bool,
    ) -> Result<Option<Example>, GaveUp> {
        let is_possible = self.run(literals, is_last);
        let chosen = |undo: &Undo| match *undo {
            Undo::Narrowed(variable, None) => Some((variable, self.left_of(variable).end(is_last))),
            _ => None,
        };
        let example = self.undo.iter().filter_map(chosen).collect();
        self.undo_to(0);
        Ok(is_possible?.then_some(example))
    }

    fn run(&mut self, literals: &[Literal], is_backwards: bool) -> Result<bool, GaveUp> {
        self.saved_steps += STEPS_EARNED;
        self.steps = self.saved_steps.min(MOST_STEPS);
        self.saved_steps -= self.steps;
        self.is_backwards = is_backwards;
        let is_possible = self.extend(literals, 0);
        self.saved_steps += self.steps;
        is_possible
    }

    /// Adds `literals` to the clause, then one alternative of each OR that is still open.
    fn extend(&mut self, literals: &[Literal], depth: usize) -> Result<bool, GaveUp> {
        let mut forced = literals.to_vec();
        let alternatives = loop {
            if !self.assume(std::mem::take(&mut forced))? {
                return Ok(false);
            }
            let mut narrowest: Option<Vec<Literal>> = None;
            for position in 0..self.choices.len() {
                match self.alternatives(self.choices[position])? {
                    None => {}
                    Some(open) if open.is_empty() => return Ok(false),
                    Some(open) if open.len() == 1 => forced.push(open[0]),
                    Some(open)
                        if narrowest.as_ref().is_some_and(|best| best.len() <= open.len()) => {}
                    open => narrowest = open,
                }
            }
            match narrowest {
                _ if !forced.is_empty() => {}
                None => return Ok(true),
                Some(_) if depth == MOST_CHOICES => return Err(GaveUp),
                Some(alternatives) => break alternatives,
            }
        };
        let mark = self.undo.len();
        for position in 0..alternatives.len() {
            let position =
                if self.is_backwards { alternatives.len() - 1 - position } else { position };
            if self.extend(&alternatives[position..=position], depth + 1)? {
                return Ok(true);
            }
            self.undo_to(mark);
        }
        Ok(false)
    }

    /// False at a contradiction.
    fn assume(&mut self, mut pending: Vec<Literal>) -> Result<bool, GaveUp> {
        while let Some(Literal { term, truth }) = pending.pop() {
            match self.assumed[term] {
                Some(known) if known == truth => continue,
                Some(_) => return Ok(false),
                None => self.assumed[term] = Some(truth),
            }
            self.undo.push(Undo::Assumed(term));
            match &self.formula.terms[term] {
                Term::And(terms) if truth => {
                    self.spend(1 + terms.len())?;
                    pending.extend(terms);
                }
                Term::And(terms) => {
                    self.choices.push(terms);
                    self.undo.push(Undo::Choice);
                }
                Term::Test { variable, sets } => {
                    let set = &sets[usize::from(truth)];
                    let left = self.left_of(*variable).intersection(set);
                    self.spend(1 + (left.ranges.len() + self.cost_of(*variable, set)) / 8)?;
                    if left.is_empty() {
                        return Ok(false);
                    }
                    let before = self.narrowed[*variable].replace(left);
                    self.undo.push(Undo::Narrowed(*variable, before));
                }
            }
        }
        Ok(true)
    }

    /// The ways left to make one of `terms` false; `None` if one is false already.
    fn alternatives(&mut self, terms: &[Literal]) -> Result<Option<Vec<Literal>>, GaveUp> {
        let mut open = Vec::new();
        for wanted in terms.iter().map(|&term| !term) {
            let (mut known, mut steps) = (self.assumed[wanted.term], 1);
            if let (None, Term::Test { variable, sets }) = (known, &self.formula.terms[wanted.term])
            {
                let is_excluded =
                    |truth: bool| !self.left_of(*variable).meets(&sets[usize::from(truth)]);
                known = [false, true].into_iter().find(|&truth| is_excluded(!truth));
                steps += self.cost_of(*variable, &sets[1]) / 8;
            }
            self.spend(steps)?;
            match known {
                Some(truth) if truth == wanted.truth => return Ok(None),
                Some(_) => {}
                None => open.push(wanted),
            }
        }
        Ok(Some(open))
    }

    fn left_of(&self, variable: usize) -> &Set {
        self.narrowed[variable].as_ref().unwrap_or(&self.formula.universes[variable])
    }

    fn cost_of(&self, variable: usize, set: &Set) -> usize {
        self.left_of(variable).ranges.len().min(set.ranges.len())
    }

    fn spend(&mut self, steps: usize) -> Result<(), GaveUp> {
        self.steps = self.steps.saturating_sub(steps);
        if self.steps == 0 { Err(GaveUp) } else { Ok(()) }
    }

    fn undo_to(&mut self, mark: usize) {
        for undo in self.undo.drain(mark..).rev() {
            match undo {
                Undo::Narrowed(variable, before) => self.narrowed[variable] = before,
                Undo::Assumed(term) => self.assumed[term] = None,
                Undo::Choice => drop(self.choices.pop()),
            }
        }
    }
}
