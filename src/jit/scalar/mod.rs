//! Generated scalar code: one row of a batch, or one record.
//!
//! Every function is `fn(context, row) -> u32`, giving 0, 1 or [`STOPPED`](super::helpers::STOPPED).
//! Cheap tests are computed without branches; a branch comes only before something dear.

mod any_number;
mod constants;
mod control;
mod decimals;
mod fields;
mod function;
mod numbers;
mod texts;

use std::ops::Range;

pub(super) use constants::Constants;
use cranelift_codegen::ir::{Signature, types};
use cranelift_jit::JITModule;
use cranelift_module::{FuncId, Linkage, Module};
use function::Emitter;
use hashbrown::HashMap;

use super::CodeBuilder;
use crate::diagnostic::Result;
use crate::ir::{Graph, NodeId, Op, Symbols};
use crate::plan::Units;

/// Roots of a record that one function evaluates: a word of answers.
pub(crate) const ROOTS_A_PART: usize = 64;

/// Where fields come from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Inputs {
    Columns,
    Cells,
}

/// What a record's code writes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum RecordOutput {
    /// A bit a root.
    Bits,
    /// The position of the first root that holds, or `u64::MAX`.
    First,
    /// The bits of a float a root; 0 where it is missing.
    Numbers,
}

/// What one function evaluates.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Part {
    /// Returns whether a condition holds or a Float is present, and writes the Float.
    Root(NodeId),
    /// Writes the answers of some of the graph's roots.
    Roots { positions: Range<usize>, output: RecordOutput },
    /// Writes a node's value to its slot.
    Unit(NodeId),
    /// Returns the AND or OR of some terms of a long one.
    Terms(NodeId, Range<usize>),
}

pub(super) struct Functions {
    /// For each part asked for, with whether the anchors must run before it.
    pub(super) entries: Vec<(FuncId, bool)>,
    pub(super) anchors: Vec<FuncId>,
    pub(super) slot_count: usize,
    pub(super) constants: Constants,
}

/// What all the functions of one program share.
struct Shared<'s, 'a> {
    graph: Graph<'a>,
    symbols: &'s Symbols,
    inputs: Inputs,
    units: Units,
    /// A row that waits for a block function runs again, so then every call is remembered.
    has_block_calls: bool,
    constants: Constants,
    text_tests: texts::TextTests,
    signature: Signature,
    declared: HashMap<Part, FuncId>,
    undefined: Vec<(Part, FuncId)>,
    slots: HashMap<NodeId, usize>,
}

impl Shared<'_, '_> {
    /// The function of `part`, which is defined later if it is new.
    fn function(&mut self, module: &mut JITModule, part: Part) -> FuncId {
        let number = self.declared.len();
        *self.declared.entry(part).or_insert_with_key(|part: &Part| {
            let function = module
                .declare_function(&format!("rulejit_row_{number}"), Linkage::Local, &self.signature)
                .expect("each name is new");
            self.undefined.push((part.clone(), function));
            function
        })
    }
}

/// Generates `parts`, and whatever they call. The graph's roots are all that the parts evaluate.
pub(super) fn generate(
    code: &mut CodeBuilder,
    graph: Graph<'_>,
    symbols: &Symbols,
    inputs: Inputs,
    parts: Vec<Part>,
) -> Result<Functions> {
    let mut constants = Constants::default();
    if parts.is_empty() {
        return Ok(Functions {
            entries: Vec::new(),
            anchors: Vec::new(),
            slot_count: 0,
            constants,
        });
    }
    let units = Units::new(&graph);
    let is_live = |id: NodeId| units.use_counts[id.index()] > 0;
    let takes_blocks = |op| matches!(op, Op::Call { callee, .. } if symbols.callees[callee as usize].function.takes_blocks());
    let mut shared = Shared {
        has_block_calls: inputs == Inputs::Columns
            && graph.iter().any(|(id, node)| is_live(id) && takes_blocks(node.op)),
        text_tests: texts::TextTests::new(&graph, &units, &mut constants),
        signature: code.signature(&[types::I64; 2], &[types::I32]),
        graph,
        symbols,
        inputs,
        units,
        constants,
        declared: HashMap::new(),
        undefined: Vec::new(),
        slots: HashMap::new(),
    };
    let mut entries = Vec::with_capacity(parts.len());
    for part in parts {
        let needs_anchors = !matches!(part, Part::Root(root) if !shared.units.uses_shared(root));
        entries.push((shared.function(code.module(), part), needs_anchors));
    }
    let anchors = shared
        .units
        .anchors
        .clone()
        .into_iter()
        .map(|anchor| shared.function(code.module(), Part::Unit(anchor)))
        .collect();
    while let Some((part, function)) = shared.undefined.pop() {
        code.define(function, |builder, module| {
            Emitter::new(builder, module, &mut shared).part(&part)
        })?;
    }
    Ok(Functions { entries, anchors, slot_count: shared.slots.len(), constants: shared.constants })
}
