//! Decides whether an index should answer some of the rules, and which kind.

use std::sync::Arc;

use hashbrown::HashMap;

use super::coding::{self, Use};
use super::schedule::weighted;
use super::shape::{SetTest, Subject, set_test};
use super::{Index, IndexKind, Strategy, Tuning, cost};
use crate::ir::{ClauseBudget, Graph, NodeId, Op, Symbols, clauses_of};
use crate::kernels::{BitVectorIndex, Check, Clause, CodeSet, Coder, InvertedIndex};
use crate::settings::Mode;
use crate::types::Datum;

/// Clauses that multiplying out one AND may give; past it, the factor is tested on candidates.
const MOST_PRODUCT: usize = 32;
/// Nodes that one rule's expansion may visit among those that others share.
const MOST_SHARED_VISITS: usize = 64;
/// Each clause pays for the runs of codes in its tests, so a large test that many clauses share is
/// left to scalar code.
const MOST_RUNS_TO_REPEAT: usize = 64;
const MOST_REPEATED_RUNS: usize = 1 << 18;
const MOST_BIT_VECTOR_BYTES: usize = 32 << 20;

struct Candidate {
    rule: u32,
    weight: f64,
    clauses: Vec<Vec<NodeId>>,
}

/// The index, and for each root whether it answers it. Tests left to scalar code join `row_roots`.
pub(super) fn choose(
    graph: &Graph<'_>,
    symbols: &Symbols,
    mode: Mode,
    tuning: &Tuning,
    row_roots: &mut Vec<NodeId>,
) -> (Option<Index>, Vec<bool>) {
    let mut is_indexed = vec![false; graph.roots.len()];
    let mut candidates = candidates(graph, mode, tuning);
    let trial = Translation::new(graph, symbols, &candidates);
    let options = [Strategy::BitVector, Strategy::Inverted]
        .into_iter()
        .filter(|&strategy| tuning.allows(strategy));
    let offers =
        options.map(|strategy| (strategy, trial.offer(strategy, mode, tuning.forces(strategy))));
    // A score adds its terms in rule order, so an index takes all of them or none.
    let usable = offers.filter(|(_, (gain, taken))| {
        *gain > 0.0
            && taken.contains(&true)
            && (mode != Mode::Score
                || taken.iter().filter(|&&taken| taken).count() == graph.roots.len())
    });
    let Some((strategy, (_, taken))) = usable.max_by(|(_, (a, _)), (_, (b, _))| a.total_cmp(b))
    else {
        return (None, is_indexed);
    };

    let mut decisions = taken.iter();
    candidates.retain(|_| decisions.next() == Some(&true));
    let translation =
        if taken.contains(&false) { Translation::new(graph, symbols, &candidates) } else { trial };
    let Translation { coders, code_counts, clauses, residuals, .. } = translation;
    let clauses: Vec<Clause> = clauses.into_iter().flatten().collect();
    let kind = match strategy {
        Strategy::BitVector if !coders.is_empty() && !clauses.is_empty() => {
            IndexKind::BitVector(BitVectorIndex::new(&code_counts, &clauses))
        }
        _ => IndexKind::Inverted(InvertedIndex::new(
            &code_counts,
            &coders.iter().map(has_many_codes).collect::<Vec<_>>(),
            clauses,
        )),
    };
    *row_roots = residuals;
    let mut weights = vec![0.0; graph.roots.len()];
    for candidate in &candidates {
        (is_indexed[candidate.rule as usize], weights[candidate.rule as usize]) =
            (true, candidate.weight);
    }
    let clauses = candidates.into_iter().flat_map(|Candidate { rule, clauses, .. }| {
        clauses.into_iter().map(move |clause| (rule, clause))
    });
    (Some(Index { coders, kind, weights, clauses: clauses.collect() }), is_indexed)
}

pub(super) fn is_too_large_to_repeat(codes: &CodeSet, mentions: usize) -> bool {
    codes.0.len() > MOST_RUNS_TO_REPEAT && codes.0.len() * (mentions - 1) > MOST_REPEATED_RUNS
}

fn has_many_codes(coder: &Coder) -> bool {
    matches!(coder, Coder::Tags(_))
}

fn candidates(graph: &Graph<'_>, mode: Mode, tuning: &Tuning) -> Vec<Candidate> {
    const LEAST_RULES: usize = 32;
    let is_forced = tuning.forces(Strategy::BitVector) || tuning.forces(Strategy::Inverted);
    let has_tags = graph.iter().any(|(_, node)| matches!(node.op, Op::Meets(_)));
    // In first mode, a host call must not run for a row that an earlier rule takes.
    let is_order_bound =
        mode == Mode::First && graph.roots.iter().any(|&root| graph.calls_host(root));
    if is_order_bound || !(is_forced || has_tags || graph.roots.len() >= LEAST_RULES) {
        return Vec::new();
    }
    let counts = graph.use_counts();
    let mut own_sizes = vec![0_usize; graph.len()];
    for (id, node) in graph.iter().filter(|(_, node)| node.op.is_junction()) {
        own_sizes[id.index()] = node
            .args
            .iter()
            .map(|arg| 1 + if counts[arg.index()] == 1 { own_sizes[arg.index()] } else { 0 })
            .sum();
    }
    let candidate = |(&root, rule): (&NodeId, u32)| {
        let (condition, weight, otherwise) = weighted(graph, root)?;
        let condition = condition.filter(|_| otherwise == 0.0 && weight != 0.0)?;
        let own_size =
            if counts[condition.index()] == 1 { own_sizes[condition.index()] } else { 0 };
        let clauses = match graph[condition].constant() {
            Some(Datum::Bool(true)) => vec![Vec::new()],
            Some(_) => Vec::new(),
            None => clauses_of(
                graph,
                condition,
                ClauseBudget { product: MOST_PRODUCT, visits: own_size + MOST_SHARED_VISITS },
                &|_| true,
            ),
        };
        Some(Candidate { rule, weight, clauses })
    };
    graph.roots.iter().zip(0..).filter_map(candidate).collect()
}

/// Candidates' clauses in terms of codes.
struct Translation {
    coders: Vec<Coder>,
    code_counts: Vec<u32>,
    /// For each candidate.
    clauses: Vec<Vec<Clause>>,
    /// For each candidate, what evaluating it through bitmaps would cost.
    bitmap_costs: Vec<f64>,
    residuals: Vec<NodeId>,
}

#[derive(Clone)]
enum Literal {
    Coded(Check),
    Residual(usize),
}

impl Translation {
    fn new(graph: &Graph<'_>, symbols: &Symbols, candidates: &[Candidate]) -> Self {
        let mut this = Self {
            coders: Vec::new(),
            code_counts: Vec::new(),
            clauses: Vec::new(),
            bitmap_costs: Vec::new(),
            residuals: Vec::new(),
        };
        let mut mentions = vec![0_usize; graph.len()];
        candidates
            .iter()
            .flat_map(|candidate| candidate.clauses.iter().flatten())
            .for_each(|id| mentions[id.index()] += 1);

        let mut literals = vec![None; graph.len()];
        let (mut dimension_of, mut dimensions) =
            (HashMap::<Subject, usize>::new(), Vec::<Vec<(NodeId, SetTest<'_>)>>::new());
        for (id, _) in graph.iter().filter(|(id, _)| mentions[id.index()] > 0) {
            let Some(test) = set_test(graph, symbols, id) else {
                literals[id.index()] = Some(Literal::Residual(this.residuals.len()));
                this.residuals.push(id);
                continue;
            };
            let dimension = *dimension_of.entry(test.subject.clone()).or_insert(dimensions.len());
            dimensions.resize_with(dimensions.len().max(dimension + 1), Vec::new);
            dimensions[dimension].push((id, test));
        }
        for (dimension, tests) in dimensions.iter().enumerate() {
            let coding = coding::design(
                &tests[0].1.subject,
                &tests.iter().map(|(_, test)| &test.members).collect::<Vec<_>>(),
                Use::Index,
            );
            for ((id, test), listed) in tests.iter().zip(coding.sets) {
                if is_too_large_to_repeat(&listed, mentions[id.index()]) {
                    literals[id.index()] = Some(Literal::Residual(this.residuals.len()));
                    this.residuals.push(*id);
                    continue;
                }
                let present =
                    if test.is_outside { listed.complement(1, coding.code_count) } else { listed };
                let is_negated = test.is_negated && has_many_codes(&coding.coder);
                let codes = if test.is_negated && !is_negated {
                    present.complement(0, coding.code_count)
                } else {
                    present
                };
                literals[id.index()] =
                    Some(Literal::Coded(Check { dimension, codes: Arc::new(codes), is_negated }));
            }
            this.code_counts.push(coding.code_count);
            this.coders.push(coding.coder);
        }
        for candidate in candidates {
            let clauses = candidate.clauses.iter().map(|clause| {
                this.clause(
                    candidate.rule,
                    clause.iter().filter_map(|id| literals[id.index()].as_ref()),
                )
            });
            let clauses: Vec<_> = clauses.collect();
            this.bitmap_costs.push(this.bitmap_cost(candidate, &literals));
            this.clauses.push(clauses);
        }
        this
    }

    fn clause<'l>(&self, rule: u32, literals: impl Iterator<Item = &'l Literal>) -> Clause {
        let mut clause = Clause { rule, checks: Vec::new(), residuals: Vec::new() };
        for literal in literals {
            match literal {
                Literal::Residual(position) => clause.residuals.push(*position),
                Literal::Coded(check) => {
                    match clause.checks.iter_mut().find(|known| known.dimension == check.dimension)
                    {
                        Some(known) if !has_many_codes(&self.coders[check.dimension]) => {
                            known.codes = Arc::new(known.codes.intersection(&check.codes))
                        }
                        _ => clause.checks.push(check.clone()),
                    }
                }
            }
        }
        clause
    }

    fn bitmap_cost(&self, candidate: &Candidate, literals: &[Option<Literal>]) -> f64 {
        let mut distinct = candidate.clauses.concat();
        distinct.sort_unstable();
        distinct.dedup();
        let cost_of = |id: &NodeId| match &literals[id.index()] {
            Some(Literal::Coded(check)) if has_many_codes(&self.coders[check.dimension]) => {
                cost::ROW_TEST
            }
            _ => cost::BITMAP_LITERAL,
        };
        distinct.iter().map(cost_of).sum()
    }

    /// The share of rows expected to pass a clause's coded tests, taking all codes as equally likely.
    fn selectivity(&self, clause: &Clause) -> f64 {
        let share =
            |check: &Check| check.codes.len() as f64 / f64::from(self.code_counts[check.dimension]);
        clause
            .checks
            .iter()
            .map(|check| if check.is_negated { 1.0 - share(check) } else { share(check) })
            .product()
    }

    /// What `strategy` would save a row, and which candidates it would take.
    fn offer(&self, strategy: Strategy, mode: Mode, is_forced: bool) -> (f64, Vec<bool>) {
        let is_bit_vector = strategy == Strategy::BitVector;
        let line_share = self.coders.len() as f64 * cost::BIT_VECTOR_LINE / 512.0;
        let clause_cost = |clause: &Clause| {
            let (passing, is_exact) = (self.selectivity(clause), clause.residuals.is_empty());
            if !is_bit_vector {
                let candidates = clause.pivot(&self.code_counts).map_or(1.0, |pivot| pivot.1);
                return Some(
                    candidates * cost::CANDIDATE
                        + passing * if is_exact { cost::MATCH } else { cost::ROW_TEST },
                );
            }
            let fits = is_exact
                && clause.checks.iter().all(|check| !has_many_codes(&self.coders[check.dimension]));
            fits.then_some(
                line_share + if mode == Mode::First { 0.0 } else { passing * cost::MATCH },
            )
        };
        let saving = |(clauses, bitmap_cost): (&Vec<Clause>, &f64)| {
            Some(bitmap_cost - clauses.iter().map(clause_cost).sum::<Option<f64>>()?)
        };
        let savings = self.clauses.iter().zip(&self.bitmap_costs).map(saving);
        let savings: Vec<_> = savings
            .map(|saving| saving.filter(|&saving| saving > 0.0 || is_forced || mode == Mode::Score))
            .collect();
        let taken: Vec<bool> = savings.iter().map(Option::is_some).collect();

        let clause_count = self
            .clauses
            .iter()
            .zip(&taken)
            .filter(|(_, taken)| **taken)
            .map(|(clauses, _)| clauses.len())
            .sum();
        if is_bit_vector
            && BitVectorIndex::bytes_needed(&self.code_counts, clause_count) > MOST_BIT_VECTOR_BYTES
        {
            return (0.0, taken);
        }
        let fixed = self.coders.len() as f64 * cost::DIMENSION
            + if is_bit_vector { cost::MATCH } else { cost::INVERTED_ROW };
        (
            if is_forced { f64::INFINITY } else { savings.iter().flatten().sum::<f64>() - fixed },
            taken,
        )
    }
}
