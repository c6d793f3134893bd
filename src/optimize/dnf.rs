//! Disjunctive normal form, under a budget. Assumes two-valued logic and keeps it.
//!
//! Each tree of ANDs and ORs becomes "the tests common to all clauses AND the OR of what is left",
//! after absorption. A shared part counts as one test, so it stays shared. Over budget, the tree stays.

use super::{copies_of, rebuild};
use crate::ir::{Builder, ClauseBudget, Graph, NodeId, Op, clauses_of};

const BUDGET: ClauseBudget = ClauseBudget { product: 32, visits: 256 };

/// The result may mention tests this many times as often as there are distinct ones.
const MOST_GROWTH: usize = 2;

pub(super) fn run<'a>(graph: Graph<'a>, builder: Builder<'a>) -> Graph<'a> {
    let counts = graph.use_counts();
    let mut is_inner = vec![false; graph.len()];
    for (_, node) in
        graph.iter().filter(|&(id, node)| node.op.is_junction() && !graph.calls_host(id))
    {
        node.args.iter().for_each(|&arg| {
            is_inner[arg.index()] = counts[arg.index()] == 1 && graph[arg].op.is_junction()
        });
    }
    rebuild(graph, builder, |builder, id, node, copies| {
        let is_tree_top =
            !is_inner[id.index()] && node.args.iter().any(|arg| is_inner[arg.index()]);
        if is_tree_top {
            let clauses =
                clauses_of(&graph, id, BUDGET, &|part| part == id || is_inner[part.index()]);
            let is_whole = clauses
                .iter()
                .flatten()
                .all(|&literal| literal != id && !is_inner[literal.index()]);
            if let Some(normal) = is_whole.then(|| factored(builder, clauses, copies)).flatten() {
                return normal;
            }
        }
        builder.add(node.op, node.kind, &copies_of(node.args, copies))
    })
}

fn factored(
    builder: &mut Builder<'_>,
    mut clauses: Vec<Vec<NodeId>>,
    copies: &[NodeId],
) -> Option<NodeId> {
    let mut common = clauses.first()?.clone();
    common.retain(|literal| clauses.iter().all(|clause| clause.binary_search(literal).is_ok()));
    clauses
        .iter_mut()
        .for_each(|clause| clause.retain(|literal| common.binary_search(literal).is_err()));

    let mut mentions = clauses.concat();
    let mention_count = mentions.len();
    mentions.sort_unstable();
    mentions.dedup();
    if mention_count > MOST_GROWTH * mentions.len() {
        return None;
    }
    let mut terms = copies_of(&common, copies);
    if clauses.iter().all(|clause| !clause.is_empty()) {
        let alternatives: Vec<_> = clauses
            .iter()
            .map(|clause| builder.junction(Op::And, &copies_of(clause, copies)))
            .collect();
        terms.push(builder.junction(Op::Or, &alternatives));
    }
    Some(builder.junction(Op::And, &terms))
}
