//! What the analyses look at.

use crate::exec::Checked;
use crate::front::ast::{ExprId, ParsedRule};
use crate::ir::{Graph, NodeId, Symbols};
use crate::settings::Mode;

/// A rule set as written and as checked.
pub(super) struct Subject<'s> {
    pub(super) rules: &'s [ParsedRule<'s>],
    /// Unoptimised, with a root for every rule.
    pub(super) graph: Graph<'s>,
    pub(super) symbols: &'s Symbols,
    /// The positions in `rules` of the outputs, in the order they are tried.
    pub(super) tried: &'s [usize],
    pub(super) mode: Mode,
}

impl<'s> Subject<'s> {
    /// `rules` are those that were checked.
    pub(super) fn of(checked: &'s Checked, rules: &'s [ParsedRule<'s>]) -> Self {
        let graph = *checked.graph.borrow_dependent();
        Self { rules, graph, symbols: &checked.symbols, tried: &checked.tried, mode: checked.mode }
    }

    pub(super) fn node_of(&self, rule: usize, expression: ExprId) -> NodeId {
        self.symbols.expressions[rule][expression.0 as usize]
    }
}
