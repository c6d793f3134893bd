//! Translates the literals of clauses into checks of codes, and residuals.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::conditions::Condition;
use super::dimensions::Dimensions;
use super::shapes::Shapes;
use crate::ir::{Graph, NodeId, Op, Symbols};
use crate::kernels::{Check, Clause, CodeSet};
use crate::plan::Tuning;
use crate::plan::coding::{self, Use};
use crate::plan::index::is_too_large_to_repeat;
use crate::plan::shape::SetTest;

/// ORs of hits may share their parts, so gathering them all could be quadratic. It may visit this
/// many nodes for each node of the graph.
const MAX_VISITS_PER_NODE: usize = 16;

// What straight code spends, in instructions per record.
const CHEAP_TEST: f64 = 5.0;
const SEARCH: f64 = 50.0;

/// It is true just where its checks and its residual all hold.
#[derive(Clone, Default)]
struct Literal {
    checks: Vec<Check>,
    residual: Option<usize>,
    /// Of testing it in straight code, apart from what its residual would cost in any case.
    cost: f64,
}

pub(super) struct Literals<'s, 'a> {
    shapes: Shapes<'s, 'a>,
    /// For each node that is true just where one of some hits is found, the path of those hits.
    hit_paths: Vec<Option<usize>>,
    visits_left: usize,
    translated: HashMap<NodeId, Literal>,
    pub(super) dimensions: Dimensions<'a>,
    pub(super) residuals: Vec<NodeId>,
}

impl<'s, 'a> Literals<'s, 'a> {
    pub(super) fn new(graph: Graph<'a>, symbols: &'s Symbols, tuning: &Tuning) -> Self {
        let shapes = Shapes::new(graph, symbols, tuning);
        let mut hit_paths: Vec<Option<usize>> = Vec::with_capacity(graph.len());
        for (id, node) in graph.iter() {
            hit_paths.push(match (node.op, node.args) {
                (Op::Or, [first, rest @ ..]) => hit_paths[first.index()]
                    .filter(|&path| rest.iter().all(|arg| hit_paths[arg.index()] == Some(path))),
                _ => (shapes.hit_test(id).filter(|test| !test.is_negated))
                    .map(|test| shapes.path_of(&test.haystack)),
            });
        }
        Self {
            shapes,
            hit_paths,
            visits_left: MAX_VISITS_PER_NODE * graph.len(),
            translated: HashMap::new(),
            dimensions: Dimensions::default(),
            residuals: Vec::new(),
        }
    }

    /// Whether a node is a single check, even if it is an OR.
    pub(super) fn is_hit_set(&self, id: NodeId) -> bool {
        self.hit_paths[id.index()].is_some()
    }

    /// Takes every mention of a literal in any clause.
    pub(super) fn translate(&mut self, mentioned: impl Iterator<Item = NodeId>) {
        let graph = self.shapes.graph;
        let mut mentions = vec![0_usize; graph.len()];
        mentioned.for_each(|id| mentions[id.index()] += 1);
        let (mut positions, mut subjects) = (HashMap::new(), Vec::<Vec<_>>::new());
        for (id, _) in graph.iter().filter(|(id, _)| mentions[id.index()] > 0) {
            if let Some(test) = self.shapes.value_test(id) {
                let position = *positions.entry(test.subject.clone()).or_insert(subjects.len());
                subjects.resize_with(subjects.len().max(position + 1), Vec::new);
                subjects[position].push((id, test));
            } else {
                let check = self.hit_check(id);
                self.add(id, check, mentions[id.index()]);
            }
        }
        subjects.iter().for_each(|tests| self.code_values(tests, &mentions));
    }

    fn code_values(&mut self, tests: &[(NodeId, SetTest<'a>)], mentions: &[usize]) {
        let members: Vec<_> = tests.iter().map(|(_, test)| &test.members).collect();
        let coding = coding::design(&tests[0].1.subject, &members, Use::Index);
        let count = coding.code_count;
        let dimension = self.dimensions.add_values(coding.coder, count);
        for ((id, test), listed) in tests.iter().zip(coding.sets) {
            let present = if test.is_outside { listed.complement(1, count) } else { listed };
            let codes = if test.is_negated { present.complement(0, count) } else { present };
            let check = Check { dimension, codes: Arc::new(codes), is_negated: false };
            self.add(*id, Some((check, CHEAP_TEST)), mentions[id.index()]);
        }
    }

    /// The check that is the same as `id`, with the cost of the searches that it stands for.
    fn hit_check(&mut self, id: NodeId) -> Option<(Check, f64)> {
        let (graph, (inner, is_under_not)) = (self.shapes.graph, self.shapes.without_not(id));
        let (mut tests, mut is_negated) = (Vec::new(), is_under_not);
        if graph[inner].op == Op::Or && self.is_hit_set(inner) {
            let (mut pending, mut seen) = (vec![inner], HashSet::new());
            while let Some(next) = pending.pop() {
                if graph[next].op == Op::Or {
                    self.visits_left = self.visits_left.checked_sub(graph[next].args.len())?;
                    pending.extend(graph[next].args.iter().filter(|&&arg| seen.insert(arg)));
                } else {
                    let test = self.shapes.hit_test(next)?;
                    self.visits_left = self.visits_left.checked_sub(test.needles.len() / 8)?;
                    tests.push(test);
                }
            }
        } else {
            tests.push(self.shapes.hit_test(id)?);
            is_negated = tests[0].is_negated;
        }
        let dimension = self.dimensions.of_hits(self.shapes.path_of(&tests[0].haystack));
        let mut codes = Vec::new();
        for test in &tests {
            let code = |&needle| self.dimensions.hit(dimension, &test.haystack, needle);
            codes.extend(test.needles.iter().map(code).map(|code| (code, code)));
        }
        let check = Check { dimension, codes: Arc::new(CodeSet::of_any_runs(codes)), is_negated };
        Some((check, SEARCH * tests.len() as f64))
    }

    /// Without a check that is the same as it, a literal is a residual.
    fn add(&mut self, id: NodeId, same: Option<(Check, f64)>, mentions: usize) {
        let literal =
            match same.filter(|(check, _)| !is_too_large_to_repeat(&check.codes, mentions)) {
                Some((check, cost)) => Literal { checks: vec![check], residual: None, cost },
                None => {
                    let mut checks = Vec::new();
                    for (haystack, needle) in self.shapes.necessary_hits(id) {
                        let dimension = self.dimensions.of_hits(self.shapes.path_of(&haystack));
                        let code = self.dimensions.hit(dimension, &haystack, needle);
                        let codes = Arc::new(CodeSet(vec![(code, code)]));
                        checks.push(Check { dimension, codes, is_negated: false });
                    }
                    self.residuals.push(id);
                    let cost = if checks.is_empty() { CHEAP_TEST } else { SEARCH };
                    Literal { checks, residual: Some(self.residuals.len() - 1), cost }
                }
            };
        self.translated.insert(id, literal);
    }

    /// A rule that will run whole needs no residuals.
    pub(super) fn clauses(&self, condition: &Condition) -> Vec<Clause> {
        let clause = |ids: &Vec<NodeId>| {
            let literals = || ids.iter().map(|id| &self.translated[id]);
            let checks = literals().flat_map(|literal| literal.checks.iter().cloned());
            let residuals = literals().filter_map(|literal| literal.residual);
            Clause {
                rule: condition.rule,
                checks: self.merged(checks.collect()),
                residuals: residuals.filter(|_| condition.weight.is_some()).collect(),
            }
        };
        condition.clauses.iter().map(clause).collect()
    }

    /// Leaves one check of each value, and one negated check of each path's hits.
    fn merged(&self, mut checks: Vec<Check>) -> Vec<Check> {
        checks.sort_by_key(|check| (check.dimension, check.is_negated));
        let can_merge = |a: &Check, b: &Check| {
            a.dimension == b.dimension
                && (!self.dimensions.has_hits(a.dimension) || (a.is_negated && b.is_negated))
        };
        let merge = |same: &[Check]| {
            let first = same[0].clone();
            if same.len() == 1 {
                return first;
            }
            // All the checks hold where no code is among those that fail any one.
            let count = self.dimensions.code_counts[first.dimension];
            let flipped = |codes: &CodeSet| {
                if first.is_negated { codes.clone() } else { codes.complement(0, count) }
            };
            let failing = same.iter().flat_map(|check| flipped(&check.codes).0).collect();
            Check { codes: Arc::new(flipped(&CodeSet::of_any_runs(failing))), ..first }
        };
        checks.chunk_by(can_merge).map(merge).collect()
    }

    /// The most residuals that any of a rule's clauses has.
    pub(super) fn residual_count(&self, condition: &Condition) -> usize {
        let count = |ids: &Vec<NodeId>| {
            ids.iter().filter(|id| self.translated[*id].residual.is_some()).count()
        };
        condition.clauses.iter().map(count).max().unwrap_or(0)
    }

    pub(super) fn straight_cost(&self, condition: &Condition) -> f64 {
        let mut distinct = condition.clauses.concat();
        distinct.sort_unstable();
        distinct.dedup();
        distinct.iter().map(|id| self.translated[id].cost).sum()
    }
}
