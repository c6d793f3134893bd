//! Rules that are known to be right.

use arrow_schema::SchemaRef;
use bumpalo::Bump;
use self_cell::{MutBorrow, self_cell};
use serde_json::{Map, Value};

use crate::diagnostic::Diagnostic;
use crate::ir::{Graph, NodeId, Symbols};
use crate::optimize::{Wanted, optimize};
use crate::plan::Tuning;
use crate::settings::{Aggregate, Mode};
use crate::types::Ty;

self_cell! {
    /// The unoptimised IR with its arena. It has a root for every rule, outputs or not.
    pub(crate) struct OwnedGraph {
        owner: MutBorrow<Bump>,
        #[covariant]
        dependent: Graph,
    }
}

/// A rule whose result a program reports.
#[derive(Clone, Debug)]
pub struct Output {
    pub(crate) name: String,
    pub(crate) priority: Option<u32>,
    pub(crate) metadata: Map<String, Value>,
}

impl Output {
    /// The rule's name or `id`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The rule's priority.
    pub fn priority(&self) -> Option<u32> {
        self.priority
    }

    /// The other keys of its entry in a rule list.
    pub fn metadata(&self) -> &Map<String, Value> {
        &self.metadata
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Scoring {
    pub(crate) aggregate: Aggregate,
    pub(crate) threshold: Option<f64>,
}

impl Scoring {
    pub(crate) fn is_reached_by(self, score: f64) -> bool {
        self.threshold.is_some_and(|threshold| score >= threshold)
    }

    pub(crate) fn of(self, numbers: impl ExactSizeIterator<Item = f64>) -> f64 {
        let count = numbers.len();
        self.aggregate.finish(
            numbers
                .fold(self.aggregate.start(count), |score, next| self.aggregate.join(score, next)),
            count,
        )
    }
}

/// Rules that are known to be right, with the settings that bear on running them.
pub(crate) struct Checked {
    pub(crate) graph: OwnedGraph,
    pub(crate) symbols: Symbols,
    pub(crate) outputs: Vec<Output>,
    /// The outputs in the order they are tried, which differs from file order only in first mode.
    pub(crate) order: Vec<u32>,
    /// The node of each in that order.
    pub(crate) roots: Vec<NodeId>,
    /// And its position among all the rules.
    pub(crate) tried: Vec<usize>,
    pub(crate) mode: Mode,
    pub(crate) scoring: Scoring,
    pub(crate) schema: SchemaRef,
    pub(crate) is_tag_rules: bool,
    /// The fields that no schema describes, but that have these types all the same.
    pub(crate) typed_paths: Vec<(Vec<String>, Ty)>,
    pub(crate) tuning: Tuning,
    pub(crate) nesting: usize,
    pub(crate) record_bytes: usize,
    pub(crate) is_input_loose: bool,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Checked {
    /// The unoptimised IR of the outputs, in the order they are tried.
    pub(crate) fn source(&self) -> Graph<'_> {
        self.graph.borrow_dependent().with_roots(&self.roots)
    }

    pub(crate) fn optimized<'a>(
        &'a self,
        arena: &'a Bump,
        observe: impl FnMut(&'static str, Graph<'a>),
    ) -> Graph<'a> {
        let wanted = if self.mode == Mode::Score { Wanted::Scores } else { Wanted::Matches };
        optimize(self.source(), &self.symbols, wanted, &self.tuning.disabled_passes, arena, observe)
    }
}
