//! Decides how the rules run on one record.
//!
//! Each rule's condition is expanded into clauses. A clause has *checks*, which the record's codes
//! settle, and *residuals*, which generated code tests once the checks have passed. A rule goes into
//! the index where that is likely to cost less than running it for every record.
//!
//! A rule that calls the host, or computes its score, is *deferred*: the index holds only what must
//! be true for it to matter, and it then runs whole. Deferred rules run last and in order, and no
//! other rule calls the host, so the host sees the same calls as it would without an index.

mod conditions;
mod dimensions;
mod literals;
mod odds;
mod placement;
mod shapes;
#[cfg(test)]
mod tests;

use hashbrown::HashMap;

use self::conditions::Condition;
use self::literals::Literals;
use self::odds::Odds;
use super::{Strategy, Tuning};
use crate::ir::{Graph, NodeId, Op, Symbols};
use crate::kernels::{Clause, RecordIndex};

/// With fewer rules than this, and fewer searches of texts and lists, planning is not worth its time.
const MIN_RULES: usize = 32;
const MIN_SEARCHES: usize = 16;
/// Each residual is a function, so a rule with more than this in a clause is deferred instead.
const MAX_RESIDUALS: usize = 4;

// Costs, in instructions per record. They are rough; only their ratios matter.
/// Entering the index and collecting its answers.
const INDEX: f64 = 200.0;
/// Coding one dimension.
const DIMENSION: f64 = 50.0;
/// A clause that the index passes over.
const CLAUSE: f64 = 0.2;
/// Taking up a clause that the index could not rule out.
const CANDIDATE: f64 = 10.0;
/// Verifying a check, or calling a generated function.
const CALL: f64 = 30.0;

/// Rules are positions among the graph's roots. Each is indexed, straight or deferred.
pub(crate) struct RecordPlan {
    pub(crate) index: RecordIndex,
    /// The tests that the index leaves to generated code.
    pub(crate) residuals: Vec<NodeId>,
    /// The rules that run for every record, in order.
    pub(crate) straight: Vec<u32>,
    pub(crate) deferred: Vec<u32>,
    /// The deferred rules that are not in the index, and so always run.
    pub(crate) unguarded: Vec<u32>,
    /// For each indexed rule that is not deferred, what it adds to a score where it matches.
    pub(crate) weights: Vec<f64>,
}

/// `None` where all the rules had better run for every record.
pub(crate) fn plan_record(
    graph: Graph<'_>,
    symbols: &Symbols,
    tuning: &Tuning,
) -> Option<RecordPlan> {
    let indexes = [Strategy::BitVector, Strategy::Inverted];
    let is_forced = indexes.into_iter().chain([Strategy::Automaton]).any(|it| tuning.forces(it));
    let searches = graph
        .iter()
        .filter(|(_, node)| matches!(node.op, Op::Affix(_) | Op::Like(_) | Op::Meets(_)));
    if !indexes.into_iter().any(|strategy| tuning.allows(strategy))
        || !(is_forced || graph.roots.len() >= MIN_RULES || searches.count() >= MIN_SEARCHES)
    {
        return None;
    }
    let mut literals = Literals::new(graph, symbols, tuning);
    let mut conditions = conditions::of_rules(graph, &|id| !literals.is_hit_set(id));
    literals.translate(conditions.iter().flat_map(|it| it.clauses.iter().flatten().copied()));
    for condition in conditions.iter_mut().filter(|it| literals.residual_count(it) > MAX_RESIDUALS)
    {
        condition.weight = None;
    }
    let clauses: Vec<Vec<Clause>> =
        conditions.iter().map(|condition| literals.clauses(condition)).collect();
    let odds = Odds::new(&literals.dimensions, clauses.iter().flatten());

    let (mut taken, mut saving) = (Vec::new(), 0.0);
    let mut roles = Roles::new(graph.roots.len());
    for (condition, clauses) in conditions.iter().zip(clauses) {
        let gain =
            literals.straight_cost(condition) - index_cost(condition, &clauses, &literals, &odds);
        // Beside an index, a rule that calls the host is a function of its own in any case.
        let least =
            if graph.calls_host(graph.roots[condition.rule as usize]) { -CALL } else { 0.0 };
        if gain > least || is_forced {
            saving += gain;
            roles.index(condition);
            taken.extend(clauses);
        }
    }
    let is_used = literals.dimensions.used_by(&taken);
    let fixed = INDEX + DIMENSION * is_used.iter().filter(|&&is_used| is_used).count() as f64;
    if saving <= fixed && !is_forced {
        return None;
    }
    let residuals = renumber_residuals(&mut taken, &literals.residuals);
    let (vectors, inverted) = placement::place(taken, &literals.dimensions, &odds, tuning);
    let index = RecordIndex { coder: literals.dimensions.into_coder(&is_used)?, vectors, inverted };
    Some(roles.into_plan(graph, index, residuals))
}

fn index_cost(
    condition: &Condition,
    clauses: &[Clause],
    literals: &Literals<'_, '_>,
    odds: &Odds,
) -> f64 {
    let cost = |clause: &Clause| {
        let (hits, values): (Vec<_>, Vec<_>) =
            clause.checks.iter().partition(|check| literals.dimensions.has_hits(check.dimension));
        // Of the checks of hits, only the rarest keeps the clause from being looked at.
        let rarest = hits.iter().map(|check| odds.of(check)).fold(1.0, f64::min);
        let reached = rarest * values.iter().map(|check| odds.of(check)).product::<f64>();
        let passed: f64 = clause.checks.iter().map(|check| odds.of(check)).product();
        let calls = clause.residuals.len() + usize::from(condition.weight.is_none());
        CLAUSE + reached * (CANDIDATE + CALL * hits.len() as f64) + passed * CALL * calls as f64
    };
    clauses.iter().map(cost).sum()
}

/// Gives the residuals that `clauses` use, and makes them refer to those.
fn renumber_residuals(clauses: &mut [Clause], all: &[NodeId]) -> Vec<NodeId> {
    let (mut positions, mut used) = (HashMap::new(), Vec::new());
    for residual in clauses.iter_mut().flat_map(|clause| &mut clause.residuals) {
        *residual = *positions.entry(*residual).or_insert_with(|| {
            used.push(all[*residual]);
            used.len() - 1
        });
    }
    used
}

/// What is known of each rule while the index is filled.
struct Roles {
    is_indexed: Vec<bool>,
    weights: Vec<Option<f64>>,
}

impl Roles {
    fn new(count: usize) -> Self {
        Self { is_indexed: vec![false; count], weights: vec![None; count] }
    }

    fn index(&mut self, condition: &Condition) {
        self.is_indexed[condition.rule as usize] = true;
        self.weights[condition.rule as usize] = condition.weight;
    }

    fn into_plan(self, graph: Graph<'_>, index: RecordIndex, residuals: Vec<NodeId>) -> RecordPlan {
        let (mut straight, mut deferred, mut unguarded) = (Vec::new(), Vec::new(), Vec::new());
        for (rule, &root) in (0..).zip(graph.roots) {
            match (self.is_indexed[rule as usize], self.weights[rule as usize]) {
                (true, Some(_)) => {}
                (true, None) => deferred.push(rule),
                (false, _) if graph.calls_host(root) => {
                    deferred.push(rule);
                    unguarded.push(rule);
                }
                (false, _) => straight.push(rule),
            }
        }
        let weights = self.weights.into_iter().map(|weight| weight.unwrap_or(0.0)).collect();
        RecordPlan { index, residuals, straight, deferred, unguarded, weights }
    }
}
