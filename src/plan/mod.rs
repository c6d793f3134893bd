//! Decides which strategy evaluates what.
//!
//! A plan is a list of steps, run for each block of rows. Steps talk through registers: bitmaps
//! with a bit a row, and arrays of floats.

mod atoms;
mod coding;
mod cost;
mod describe;
mod guards;
mod index;
mod lanes;
mod masks;
mod prefilter;
mod record;
mod schedule;
mod shape;
mod stored;
mod tuning;
mod units;

use bumpalo::Bump;
pub(crate) use coding::code_texts;
pub(crate) use describe::describe;
pub(crate) use lanes::{LaneLoop, LaneRoot};
pub(crate) use masks::{Gate, GateInput, GateKind, Mask, Register};
pub(crate) use record::{RecordPlan, plan_record};
pub(crate) use stored::stored_ranges;
pub(crate) use tuning::Strategy;
pub use tuning::Tuning;
pub(crate) use units::Units;

use crate::column::FieldId;
use crate::ir::{Graph, NodeId, Symbols};
use crate::kernels::{
    BitVectorIndex, CodeTest, Coder, InvertedIndex, MOST_BLOCK_ROWS, Simd, Substrings,
};
use crate::settings::Mode;

pub(crate) struct Plan {
    pub(crate) steps: Vec<Step>,
    /// The roots that no index answers.
    pub(crate) outputs: Vec<Output>,
    pub(crate) index: Option<Index>,
    /// What generated code evaluates one row at a time; steps refer to these by position.
    pub(crate) row_roots: Vec<NodeId>,
    pub(crate) register_count: usize,
    pub(crate) number_register_count: usize,
    pub(crate) block_rows: usize,
    pub(crate) simd: Simd,
}

impl Plan {
    /// Frees what only [`describe`] reads.
    pub(crate) fn forget_clauses(&mut self) {
        self.index.iter_mut().for_each(|index| index.clauses = Vec::new());
    }
}

/// A step with a `need` may leave anything in its registers for other rows.
pub(crate) enum Step {
    Validity {
        field: FieldId,
        out: Register,
    },
    Truths {
        field: FieldId,
        out: Register,
    },
    /// A generated 128-bit loop over numeric columns.
    Lanes(LaneLoop),
    /// A generated 128-bit loop over registers.
    Combine(Vec<Gate>),
    Codes {
        coder: Coder,
        need: Mask,
        tests: Vec<(CodeTest, Register)>,
    },
    Substrings {
        patterns: Substrings,
        need: Mask,
        outs: Vec<Register>,
    },
    /// Generated scalar code, all of it for one row before the next row.
    Rows(Vec<RowTask>),
    /// The AND (or OR) of dear tests, each run on the rows still open, in an order learned on the way.
    Chain {
        tests: Vec<ChainTest>,
        is_or: bool,
        need: Mask,
        out: Register,
    },
}

pub(crate) struct RowTask {
    pub(crate) root: usize,
    pub(crate) need: Mask,
    /// Where it is true or, for a number, present. Clear on other rows.
    pub(crate) out: Register,
    pub(crate) numbers: Option<usize>,
}

pub(crate) struct ChainTest {
    pub(crate) root: usize,
    pub(crate) cost: f64,
}

pub(crate) struct Output {
    /// Its position among the roots.
    pub(crate) rule: u32,
    pub(crate) mask: Mask,
    pub(crate) weight: Weight,
}

/// What an output adds to a score.
#[derive(Clone, Copy)]
pub(crate) enum Weight {
    /// `then` where the mask is set.
    Choice { then: f64, otherwise: f64 },
    /// This number register where the mask is set.
    Numbers(usize),
}

pub(crate) struct Index {
    pub(crate) coders: Vec<Coder>,
    pub(crate) kind: IndexKind,
    /// For each root, what it adds to a score where it matches.
    pub(crate) weights: Vec<f64>,
    /// Each clause's rule and literals, for people to read.
    clauses: Vec<(u32, Vec<NodeId>)>,
}

pub(crate) enum IndexKind {
    BitVector(BitVectorIndex),
    Inverted(InvertedIndex),
}

/// Registers should stay in the second-level cache.
const SCRATCH_BYTES: usize = 1 << 19;
const LEAST_BLOCK_ROWS: usize = 256;

/// Plans an optimised graph, and gives the graph that the plan's node ids belong to. In
/// [`Mode::First`] the roots are in order of precedence.
pub(crate) fn plan<'a>(
    graph: Graph<'a>,
    symbols: &Symbols,
    mode: Mode,
    tuning: &Tuning,
    arena: &'a Bump,
) -> (Plan, Graph<'a>) {
    let graph =
        if tuning.allows(Strategy::Automaton) { prefilter::run(graph, arena) } else { graph };
    let mut row_roots = Vec::new();
    let (index, is_indexed) = index::choose(&graph, symbols, mode, tuning, &mut row_roots);
    let rest: Vec<u32> =
        (0..graph.roots.len() as u32).filter(|&rule| !is_indexed[rule as usize]).collect();
    let scheduled =
        schedule::schedule(atoms::Atoms::new(graph, symbols, tuning, row_roots), &rest, mode);

    let index_bits = index.as_ref().map_or(0, |index| 32 * index.coders.len());
    let bits_a_row = scheduled.register_count + 64 * scheduled.number_register_count + index_bits;
    let block_rows = (1 << (8 * SCRATCH_BYTES / bits_a_row).max(1).ilog2())
        .clamp(LEAST_BLOCK_ROWS, MOST_BLOCK_ROWS);
    (Plan { index, block_rows, ..scheduled }, graph)
}
