//! Tools for rule authors: why a row got its verdict, what is wrong with rules whatever the row,
//! and what an edit changes.

pub(crate) mod diff;
pub(crate) mod findings;
mod shown;
pub(crate) mod why;

use crate::front::ast::{ExprId, ParsedRule};
use crate::ir::{Graph, NodeId, Symbols};
use crate::settings::Mode;
pub(crate) use shown::json_of;

/// A rule set as written and as checked.
pub(crate) struct Subject<'s> {
    pub(crate) rules: &'s [ParsedRule<'s>],
    /// Unoptimised, with a root for every rule.
    pub(crate) graph: Graph<'s>,
    pub(crate) symbols: &'s Symbols,
    /// The positions in `rules` of the outputs, in the order they are tried.
    pub(crate) tried: &'s [usize],
    pub(crate) mode: Mode,
}

impl Subject<'_> {
    fn node_of(&self, rule: usize, expression: ExprId) -> NodeId {
        self.symbols.expressions[rule][expression.0 as usize]
    }
}
