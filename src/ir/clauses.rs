//! Expands a two-valued condition into disjunctive normal form.

use super::{Graph, NodeId, Op};

/// A part that would pass one of these stays whole, as a single literal.
#[derive(Clone, Copy)]
pub(crate) struct ClauseBudget {
    /// Clauses that multiplying out one AND may give.
    pub(crate) product: usize,
    /// Nodes that one expansion may visit.
    pub(crate) visits: usize,
}

const MOST_DEPTH: usize = 24;

/// Absorption is quadratic, so longer lists go without.
const MOST_CLAUSES_TO_ABSORB: usize = 64;

/// Clauses whose OR is `root`; each is a sorted list of literals to AND. A literal is any node but
/// an AND or OR for which `opens` holds and which fits the budget.
pub(crate) fn clauses_of(
    graph: &Graph<'_>,
    root: NodeId,
    budget: ClauseBudget,
    opens: &impl Fn(NodeId) -> bool,
) -> Vec<Vec<NodeId>> {
    Expansion { graph, budget, opens }.expand(root, 0)
}

struct Expansion<'g, 'a, F> {
    graph: &'g Graph<'a>,
    budget: ClauseBudget,
    opens: &'g F,
}

impl<F: Fn(NodeId) -> bool> Expansion<'_, '_, F> {
    fn expand(&mut self, id: NodeId, depth: usize) -> Vec<Vec<NodeId>> {
        let node = self.graph[id];
        if !node.op.is_junction()
            || !(self.opens)(id)
            || depth > MOST_DEPTH
            || node.args.len() > self.budget.visits
        {
            return vec![vec![id]];
        }
        self.budget.visits -= node.args.len();
        let mut clauses = if node.op == Op::And { vec![Vec::new()] } else { Vec::new() };
        for &term in node.args {
            let mut part = self.expand(term, depth + 1);
            if node.op == Op::Or {
                clauses.append(&mut part);
                continue;
            }
            if part.len() > 1 && clauses.len() * part.len() > self.budget.product {
                part = vec![vec![term]];
            }
            match &part[..] {
                [only] => clauses.iter_mut().for_each(|clause| clause.extend(only)),
                _ => {
                    clauses = clauses
                        .iter()
                        .flat_map(|left| part.iter().map(move |right| [&left[..], right].concat()))
                        .collect()
                }
            }
        }
        for clause in &mut clauses {
            clause.sort_unstable();
            clause.dedup();
        }
        absorb(clauses)
    }
}

/// Drops each clause that holds all the literals of another.
fn absorb(mut clauses: Vec<Vec<NodeId>>) -> Vec<Vec<NodeId>> {
    if clauses.len() > MOST_CLAUSES_TO_ABSORB {
        return clauses;
    }
    clauses.sort_by_key(Vec::len);
    let mut kept: Vec<Vec<NodeId>> = Vec::with_capacity(clauses.len());
    for clause in clauses {
        if !kept
            .iter()
            .any(|shorter| shorter.iter().all(|literal| clause.binary_search(literal).is_ok()))
        {
            kept.push(clause);
        }
    }
    kept
}
