//! Shared subexpressions: nodes of the same operation, type and operands become one.
//!
//! The terms of AND, OR and AT_LEAST are sorted first, unless one of them calls the host. Calls of
//! a function that is not pure differ in their site, so they stay apart.

use super::{copies_of, rebuild};
use crate::ir::{Builder, Graph};

pub(super) fn run<'a>(graph: Graph<'a>, interning: Builder<'a>) -> Graph<'a> {
    rebuild(graph, interning, |builder, id, node, copies| {
        let mut args = copies_of(node.args, copies);
        if node.op.is_logic() && !graph.calls_host(id) {
            args.sort_unstable();
        }
        builder.add(node.op, node.kind, &args)
    })
}
