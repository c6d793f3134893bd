//! The passes between checking and planning, one a file.

mod dnf;
mod fold;
mod merge;
mod share;
#[cfg(test)]
mod tests;
mod two_valued;

use bumpalo::Bump;

use crate::ir::{Builder, Graph, Node, NodeId, Symbols, verify};

/// An optimisation that can be switched off. Results never depend on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Pass {
    /// Evaluates equal subexpressions once, across all rules.
    Share,
    /// Folds constants, merges the tests of one value and finds contradictions.
    Fold,
    /// Rewrites small conditions to disjunctive normal form, absorbs and factors.
    Dnf,
}

/// What the roots of an optimised graph are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wanted {
    /// Whether each rule matches.
    Matches,
    /// The same for a Bool rule, but a numeric rule's value as a Float.
    Scores,
}

/// Runs the passes that are not `disabled`, showing each result to `observe`.
pub(crate) fn optimize<'a>(
    source: Graph<'a>,
    symbols: &Symbols,
    wanted: Wanted,
    disabled: &[Pass],
    arena: &'a Bump,
    mut observe: impl FnMut(&'static str, Graph<'a>),
) -> Graph<'a> {
    let is_on = |pass| !disabled.contains(&pass);
    let builder = || Builder::new(arena, is_on(Pass::Share));
    let mut step = |name, graph| {
        debug_assert_eq!(verify(&graph, symbols), Ok(()), "after {name}");
        observe(name, graph);
        graph
    };
    let mut graph = step("two-valued", two_valued::run(source, wanted, Builder::new(arena, false)));
    if is_on(Pass::Share) {
        graph = step("share", share::run(graph, builder()));
    }
    if is_on(Pass::Fold) {
        graph = step("fold", fold::run(graph, symbols, builder()));
    }
    if is_on(Pass::Dnf) {
        graph = step("dnf", dnf::run(graph, builder()));
    }
    if is_on(Pass::Dnf) && is_on(Pass::Fold) {
        graph = step("fold again", fold::run(graph, symbols, builder()));
    }
    graph
}

/// Copies `graph` node by node through `rewrite`, which is given the copies made so far.
fn rebuild<'a>(
    graph: Graph<'a>,
    mut builder: Builder<'a>,
    mut rewrite: impl FnMut(&mut Builder<'a>, NodeId, &Node<'a>, &[NodeId]) -> NodeId,
) -> Graph<'a> {
    let mut copies = Vec::with_capacity(graph.len());
    for (id, node) in graph.iter() {
        copies.push(rewrite(&mut builder, id, node, &copies));
    }
    builder.finish_reachable(&copies_of(graph.roots, &copies))
}

fn copies_of(ids: &[NodeId], copies: &[NodeId]) -> Vec<NodeId> {
    ids.iter().map(|id| copies[id.index()]).collect()
}
