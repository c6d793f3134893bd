//! Match modes on one record, where an index finds most of the rules.

use bumpalo::Bump;

use super::checked::Checked;
use super::rule_bits::RuleBits;
use crate::column::RecordCells;
use crate::diagnostic::Result;
use crate::ir::Graph;
use crate::jit::{Outcome, ROOTS_A_PART, RecordCode, RecordOutput, RowRunner, RowScratch};
use crate::kernels::{Collector, NO_RULE, RecordCodes, bits};
use crate::plan::RecordPlan;
use crate::settings::Mode;
use crate::types::{Datum, Kind};

pub(super) struct Indexed {
    plan: RecordPlan,
    /// Its entries are the straight rules' parts, then the residuals, then the deferred rules.
    code: RecordCode,
    /// How to run each rule that is deferred. Empty if none is.
    deferred: Vec<Option<Deferred>>,
}

#[derive(Clone, Copy)]
struct Deferred {
    entry: usize,
    is_number: bool,
}

/// What one [`Indexed`] keeps from one record to the next.
#[derive(Default)]
pub(super) struct IndexedScratch {
    codes: RecordCodes,
    /// Counts the records.
    stamp: u64,
    /// For each residual, twice the stamp of the record that it last ran for, and 1 more if it held.
    answers: Vec<u64>,
    /// The deferred rules that must run.
    pending: RuleBits,
    /// In score mode, the value of each rule that matches.
    numbers: Vec<f64>,
}

impl Indexed {
    pub(super) fn compile(
        plan: RecordPlan,
        graph: Graph<'_>,
        checked: &Checked,
        output: RecordOutput,
        arena: &Bump,
    ) -> Result<Self> {
        let root = |&rule: &u32| graph.roots[rule as usize];
        let roots: Vec<_> = (plan.straight.iter().map(root))
            .chain(plan.residuals.iter().copied())
            .chain(plan.deferred.iter().map(root))
            .collect();
        let roots = graph.with_roots(arena.alloc_slice_copy(&roots));
        let code = RecordCode::compile(roots, plan.straight.len(), &checked.symbols, output)?;
        let mut deferred = vec![None; if plan.deferred.is_empty() { 0 } else { graph.roots.len() }];
        for (rule, entry) in plan.deferred.iter().zip(code.part_count() + plan.residuals.len()..) {
            let is_number = graph[root(rule)].kind != Kind::Bool;
            deferred[*rule as usize] = Some(Deferred { entry, is_number });
        }
        Ok(Self { plan, code, deferred })
    }

    pub(super) fn scratch(&self, mode: Mode) -> IndexedScratch {
        IndexedScratch {
            codes: self.plan.index.coder.codes(),
            stamp: 0,
            answers: vec![0; self.plan.residuals.len()],
            pending: RuleBits::new(self.deferred.len()),
            numbers: if mode == Mode::Score { self.plan.weights.clone() } else { Vec::new() },
        }
    }

    /// Writes the outputs that match, or in score mode those that are listed, and gives the score.
    pub(super) fn run(
        &self,
        checked: &Checked,
        cells: &RecordCells,
        rows: &mut RowScratch,
        scratch: &mut IndexedScratch,
        listed: &mut RuleBits,
    ) -> Result<f64> {
        let IndexedScratch { codes, stamp, answers, pending, numbers } = scratch;
        *stamp += 1;
        listed.clear();
        pending.clear();
        let mut found = Found {
            indexed: self,
            runner: self.code.runner(&checked.symbols, cells, rows),
            stamp: *stamp,
            answers,
            pending,
            listed,
            wants_first: checked.mode == Mode::First,
            winner: NO_RULE,
        };
        self.plan.index.search(cells, codes, &mut found);
        found.run_straight(checked.mode, numbers);
        if !self.deferred.is_empty() {
            found.run_deferred(numbers)?;
        }
        let winner = found.winner;
        match checked.mode {
            Mode::All | Mode::Inverse => {}
            Mode::First => checked
                .order
                .get(winner as usize)
                .iter()
                .for_each(|&&it| listed.insert(it as usize)),
            Mode::Score => return Ok(score(checked, numbers, listed)),
        }
        Ok(0.0)
    }
}

/// The rules that do not match give 0, which changes a score in the same way once as many times.
fn score(checked: &Checked, numbers: &[f64], matching: &mut RuleBits) -> f64 {
    let (aggregate, count) = (checked.scoring.aggregate, numbers.len());
    let (mut score, mut joined) = (aggregate.start(count), 0);
    matching
        .iter()
        .for_each(|rule| (score, joined) = (aggregate.join(score, numbers[rule]), joined + 1));
    let score =
        aggregate.finish(if joined < count { aggregate.join(score, 0.0) } else { score }, count);
    if !checked.scoring.is_reached_by(score) {
        matching.clear();
    }
    score
}

/// The matches of one record so far.
struct Found<'f> {
    indexed: &'f Indexed,
    runner: RowRunner<'f>,
    stamp: u64,
    answers: &'f mut [u64],
    pending: &'f mut RuleBits,
    listed: &'f mut RuleBits,
    /// Then matches go to `winner`, and not to `listed`.
    wants_first: bool,
    winner: u32,
}

impl Found<'_> {
    /// Straight rules call no host function, so they cannot stop.
    #[inline]
    fn run_straight(&mut self, mode: Mode, numbers: &mut [f64]) {
        for (part, rules) in self.indexed.plan.straight.chunks(ROOTS_A_PART).enumerate() {
            if self.is_too_late(rules[0]) {
                return;
            }
            let (outcome, first) = (self.runner.run(part, 0), part * ROOTS_A_PART);
            match mode {
                Mode::All | Mode::Inverse => bits::ones(self.runner.output(part))
                    .for_each(|bit| self.listed.insert(rules[bit] as usize)),
                Mode::First if outcome == Outcome::True => {
                    self.winner = self.winner.min(rules[self.runner.output(0) as usize - first])
                }
                Mode::First => {}
                Mode::Score => {
                    for (position, &rule) in (first..).zip(rules) {
                        let number =
                            Datum::Float(f64::from_bits(self.runner.output(position))).score();
                        numbers[rule as usize] = number;
                        if number != 0.0 {
                            self.listed.insert(rule as usize);
                        }
                    }
                }
            }
        }
    }

    fn run_deferred(&mut self, numbers: &mut [f64]) -> Result<()> {
        let Self { indexed, runner, pending, listed, wants_first, winner, .. } = self;
        indexed.plan.unguarded.iter().for_each(|&rule| pending.insert(rule as usize));
        let end = *winner as usize;
        for rule in pending.iter().take_while(|&rule| rule < end) {
            let Some(Deferred { entry, is_number }) = indexed.deferred[rule] else { continue };
            let number = match runner.run(entry, 0) {
                Outcome::Stopped => runner.resume().map(|()| 0.0)?,
                Outcome::False => 0.0,
                Outcome::True if is_number => Datum::Float(runner.number()).score(),
                Outcome::True => 1.0,
            };
            if number != 0.0 && *wants_first {
                *winner = rule as u32;
                break;
            } else if number != 0.0 {
                listed.insert(rule);
                numbers.get_mut(rule).into_iter().for_each(|place| *place = number);
            }
        }
        Ok(())
    }
}

impl Collector for Found<'_> {
    #[inline(always)]
    fn is_too_late(&self, rule: u32) -> bool {
        rule >= self.winner
    }

    #[inline]
    fn passes(&mut self, residual: usize) -> bool {
        let answer = &mut self.answers[residual];
        if *answer / 2 != self.stamp {
            let outcome = self.runner.run(self.indexed.code.part_count() + residual, 0);
            *answer = 2 * self.stamp + u64::from(outcome == Outcome::True);
        }
        *answer % 2 == 1
    }

    #[inline(always)]
    fn add(&mut self, rule: u32) {
        if self.indexed.deferred.get(rule as usize).is_some_and(Option::is_some) {
            self.pending.insert(rule as usize);
        } else if self.wants_first {
            self.winner = self.winner.min(rule);
        } else {
            self.listed.insert(rule as usize);
        }
    }
}
