//! What must hold for each rule to match or to score, as clauses.

use crate::ir::{ClauseBudget, Graph, NodeId, Op, clauses_of};
use crate::types::{Datum, Kind};

/// Clauses that multiplying out one AND may always give. A rule with a wider OR may have as many as
/// that has terms, while its clauses together mention no more than [`MAX_MENTIONS`] literals.
const MAX_PRODUCT: usize = 32;
const MAX_MENTIONS: usize = 1 << 18;
/// Nodes that one rule's expansion may visit among those that others share.
const MAX_SHARED_VISITS: usize = 64;
/// Of the terms before a host call, the index looks at this many.
const MAX_GUARDS: usize = 16;

pub(super) struct Condition {
    pub(super) rule: u32,
    /// The rule's value where a clause holds. `None` if it must then run to tell. Where none holds,
    /// it is false or 0, and calls no host function.
    pub(super) weight: Option<f64>,
    pub(super) clauses: Vec<Vec<NodeId>>,
}

/// The size of the ANDs and ORs under a node that nothing else uses.
#[derive(Clone, Copy, Default)]
struct Extent {
    terms: usize,
    widest_or: usize,
}

/// The conditions of the rules that have one, in order. An AND or OR stays whole unless it `opens`.
pub(super) fn of_rules(graph: Graph<'_>, opens: &impl Fn(NodeId) -> bool) -> Vec<Condition> {
    let counts = graph.use_counts();
    let mut extents = vec![Extent::default(); graph.len()];
    let own = |extents: &[Extent], id: NodeId| {
        if counts[id.index()] == 1 { extents[id.index()] } else { Extent::default() }
    };
    for (id, node) in graph.iter().filter(|(id, node)| node.op.is_junction() && opens(*id)) {
        let terms = node.args.len();
        let itself = Extent { terms, widest_or: if node.op == Op::Or { terms } else { 0 } };
        extents[id.index()] =
            node.args.iter().map(|&arg| own(&extents, arg)).fold(itself, |a, b| Extent {
                terms: a.terms + b.terms,
                widest_or: a.widest_or.max(b.widest_or),
            });
    }
    let expand = |id: NodeId| match graph[id].constant() {
        Some(Datum::Bool(true)) => vec![Vec::new()],
        Some(_) => Vec::new(),
        None => {
            let Extent { terms, widest_or } = own(&extents, id);
            let product = widest_or.min(MAX_MENTIONS / terms.max(1)).max(MAX_PRODUCT);
            clauses_of(
                &graph,
                id,
                ClauseBudget { product, visits: terms + MAX_SHARED_VISITS },
                opens,
            )
        }
    };
    let condition = |(&root, rule): (&NodeId, u32)| {
        let (test, weight) = test_and_weight(graph, root)?;
        if !graph.calls_host(test) {
            return Some(Condition { rule, weight, clauses: expand(test) });
        }
        let terms = (graph[test].op == Op::And).then_some(graph[test].args)?;
        let guards = terms.iter().copied().take_while(|&term| !graph.calls_host(term));
        let clauses = guards.take(MAX_GUARDS).map(expand).fold(vec![Vec::new()], both);
        Some(Condition { rule, weight: None, clauses })
    };
    graph.roots.iter().zip(0..).filter_map(condition).collect()
}

/// The AND of two lists of clauses, or only the first where that would be too long.
fn both(left: Vec<Vec<NodeId>>, right: Vec<Vec<NodeId>>) -> Vec<Vec<NodeId>> {
    if left.len() * right.len() > MAX_PRODUCT {
        return left;
    }
    left.iter().flat_map(|a| right.iter().map(move |b| [&a[..], b].concat())).collect()
}

/// The test without which a root is false or 0, and its value otherwise, if that is a constant.
fn test_and_weight(graph: Graph<'_>, root: NodeId) -> Option<(NodeId, Option<f64>)> {
    let node = graph[root];
    if node.kind == Kind::Bool {
        return Some((root, Some(1.0)));
    }
    let (Op::If, &[test, then, otherwise]) = (node.op, node.args) else { return None };
    let score = |id: NodeId| Some(graph[id].constant()?.score());
    (score(otherwise)? == 0.0).then(|| (test, score(then).filter(|&weight| weight != 0.0)))
}
