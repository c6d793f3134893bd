//! Cuts a graph into the functions of generated scalar code.
//!
//! A *unit* is a node with a function of its own, whose value is remembered for the row. Everything
//! else is emitted in place, again for each use. That bounds the size of each function, the depth
//! of calls, and the work that sharing would otherwise repeat.

use super::cost;
use crate::ir::{Graph, NodeId, Op, anchors};
use crate::types::Kind;

/// Nodes that may be emitted in place for one use of a node.
const MOST_INLINE: u32 = 64;
/// The same for a node with several uses.
const MOST_INLINE_SHARED: u32 = 16;

#[derive(Clone, Copy, Default)]
struct Facts {
    is_unit: bool,
    /// It, or something below it, is a unit that others use.
    is_or_uses_shared: bool,
    uses_shared: bool,
    is_dear: bool,
    /// More than one path leads to it.
    is_repeated: bool,
    inline_size: u32,
    inline_cost: f32,
}

pub(crate) struct Units {
    facts: Vec<Facts>,
    /// Units to evaluate first, in this order, so that calls stay shallow.
    pub(crate) anchors: Vec<NodeId>,
    pub(crate) use_counts: Vec<u32>,
}

impl Units {
    /// For the nodes that the roots of `graph` reach.
    pub(crate) fn new(graph: &Graph<'_>) -> Self {
        let use_counts = graph.use_counts();
        let anchors = anchors(graph, &use_counts);
        let mut facts = vec![Facts::default(); graph.len()];
        anchors.iter().for_each(|anchor| facts[anchor.index()].is_unit = true);
        for (id, node) in graph.iter().filter(|(id, _)| use_counts[id.index()] > 0) {
            let (is_anchor, is_shared) = (facts[id.index()].is_unit, use_counts[id.index()] > 1);
            let mut own = Facts {
                inline_size: 1,
                inline_cost: cost::of_row_operation(node.op) as f32,
                ..Facts::default()
            };
            own.is_dear = is_dear(graph, id);
            for arg in node.args.iter().map(|arg| facts[arg.index()]) {
                own.inline_size =
                    own.inline_size.saturating_add(if arg.is_unit { 1 } else { arg.inline_size });
                own.inline_cost +=
                    if arg.is_unit { cost::ROW_TEST as f32 } else { arg.inline_cost };
                own.uses_shared |= arg.is_or_uses_shared;
                own.is_dear |= arg.is_dear;
            }
            let is_worth_remembering = own.inline_size > MOST_INLINE_SHARED
                || matches!(node.op, Op::Regex(_) | Op::Like(_));
            own.is_unit =
                is_anchor || own.inline_size > MOST_INLINE || (is_shared && is_worth_remembering);
            own.is_or_uses_shared = own.uses_shared || is_anchor || (own.is_unit && is_shared);
            own.is_dear |= own.is_unit;
            facts[id.index()] = own;
        }
        for (id, node) in graph.iter().rev().filter(|(id, _)| use_counts[id.index()] > 0) {
            facts[id.index()].is_repeated |= use_counts[id.index()] > 1;
            if facts[id.index()].is_repeated {
                node.args.iter().for_each(|arg| facts[arg.index()].is_repeated = true);
            }
        }
        Self { facts, anchors, use_counts }
    }

    pub(crate) fn is_unit(&self, id: NodeId) -> bool {
        self.facts[id.index()].is_unit
    }

    /// Whether it is worth a branch to skip.
    pub(crate) fn is_dear(&self, id: NodeId) -> bool {
        self.facts[id.index()].is_dear
    }

    pub(crate) fn is_repeated(&self, id: NodeId) -> bool {
        self.facts[id.index()].is_repeated
    }

    /// Whether evaluating it apart from other roots could repeat much work.
    pub(crate) fn uses_shared(&self, id: NodeId) -> bool {
        self.facts[id.index()].uses_shared
    }

    pub(super) fn cost(&self, id: NodeId) -> f64 {
        self.facts[id.index()].inline_cost.into()
    }
}

/// A set test of a text is not dear, since all the tests of one text share a lookup.
fn is_dear(graph: &Graph<'_>, id: NodeId) -> bool {
    let node = graph[id];
    match node.op {
        Op::InTexts { .. } => false,
        Op::Compare(_) | Op::Convert | Op::Arithmetic(_) => (node.args.iter()).any(|&arg| {
            matches!(
                graph[arg].kind,
                Kind::Str
                    | Kind::Address
                    | Kind::List
                    | Kind::BigDecimal
                    | Kind::Number
                    | Kind::Union
            )
        }),
        op => cost::of_row_operation(op) > 1.0,
    }
}
