//! Keeps recursive evaluation shallow however deep the graph is.

use super::{Graph, NodeId};

/// How far evaluation may descend before it meets a value that is already known.
const MOST_DEPTH: u16 = 32;

/// Operations that may stand between a rule and a host call. Calls run only on demand, so their
/// users cannot be anchors.
pub(crate) const MOST_HOST_DEPTH: u16 = 256;

/// The nodes to evaluate first, in this order, and remember. `use_counts` says which are live.
pub(crate) fn anchors(graph: &Graph<'_>, use_counts: &[u32]) -> Vec<NodeId> {
    let mut depths = vec![0_u16; graph.len()];
    let mut anchors = Vec::new();
    for (id, node) in
        graph.iter().filter(|&(id, _)| use_counts[id.index()] > 0 && !graph.calls_host(id))
    {
        let depth = 1 + node.args.iter().map(|arg| depths[arg.index()]).max().unwrap_or(0);
        if depth < MOST_DEPTH {
            depths[id.index()] = depth;
        } else {
            anchors.push(id);
        }
    }
    anchors
}
