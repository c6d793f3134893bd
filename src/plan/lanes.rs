//! Which numeric work fits a generated SIMD loop.

use super::Register;
use super::shape::field_of;
use crate::column::{FieldId, Layout, Meaning, Primitive};
use crate::ir::{Graph, NodeId, Op, Symbols};
use crate::ops::Arithmetic;
use crate::ops::functions::{ABS, NEGATE};
use crate::types::Kind;

/// More ranges are better searched than compared one by one.
pub(super) const MOST_RANGES: usize = 16;
/// Nodes in one expression, counting shared ones each time.
const MOST_EXPRESSION_NODES: usize = 24;
/// Keeps each generated function small.
pub(super) const MOST_TESTS_A_LOOP: usize = 24;

pub(crate) struct LaneLoop {
    /// The columns it reads.
    pub(crate) inputs: Vec<(FieldId, Primitive)>,
    pub(crate) roots: Vec<LaneRoot>,
}

/// The loop ignores nulls; the circuit applies validity afterwards, a word at a time.
pub(crate) enum LaneRoot {
    /// The AND of tests. An `InRanges` counts as its ranges that differ from its answer for a missing value.
    All { tests: Vec<NodeId>, out: Register },
    /// A Float, with the rows where it has a result.
    Number { value: NodeId, numbers: usize, out: Register },
}

impl LaneRoot {
    pub(super) fn nodes(&self) -> &[NodeId] {
        match self {
            Self::All { tests, .. } => tests,
            Self::Number { value, .. } => std::slice::from_ref(value),
        }
    }
}

pub(super) struct LaneRules<'r, 'a> {
    pub(super) graph: Graph<'a>,
    pub(super) symbols: &'r Symbols,
}

impl LaneRules<'_, '_> {
    fn storage(&self, id: NodeId) -> Option<(FieldId, Primitive, Meaning)> {
        let field = field_of(&self.graph, id)?;
        let data_type = &self.symbols.fields[field.0 as usize].data_type;
        let Layout::Numbers(primitive) = Layout::of(data_type) else { return None };
        (primitive.bytes() <= 8).then_some((field, primitive, Meaning::of(data_type)))
    }

    /// The columns that a test or a Float reads, if it fits a loop.
    pub(super) fn inputs(&self, id: NodeId) -> Option<Vec<(FieldId, Primitive)>> {
        let node = self.graph[id];
        let operands = match node.op {
            Op::InRanges { ranges, .. } if ranges.len() <= MOST_RANGES => node.args,
            Op::Is(_) if matches!(self.graph[node.args[0]].op, Op::Compare(_)) => {
                self.graph[node.args[0]].args
            }
            _ if node.kind == Kind::Float => return self.expression_inputs(vec![id]),
            _ => return None,
        };
        // Columns that are stored alike are compared as they are, whatever they stand for.
        if let Some(columns) =
            operands.iter().map(|&operand| self.storage(operand)).collect::<Option<Vec<_>>>()
            && columns.iter().all(|column| (column.1, column.2) == (columns[0].1, columns[0].2))
        {
            return Some(
                columns.into_iter().map(|(field, primitive, _)| (field, primitive)).collect(),
            );
        }
        let is_one_type = operands
            .iter()
            .all(|&operand| self.graph[operand].kind == self.graph[operands[0]].kind);
        self.expression_inputs(operands.to_vec()).filter(|_| is_one_type)
    }

    fn expression_inputs(&self, mut pending: Vec<NodeId>) -> Option<Vec<(FieldId, Primitive)>> {
        let mut inputs = Vec::new();
        for _ in 0..=MOST_EXPRESSION_NODES {
            let Some(id) = pending.pop() else { return Some(inputs) };
            let node = self.graph[id];
            match (node.op, node.kind) {
                (Op::Field(_), Kind::Int | Kind::Float) => {
                    inputs.push(self.storage(id).map(|(field, primitive, _)| (field, primitive))?)
                }
                (Op::Constant(value), Kind::Int | Kind::Float) if !value.is_missing() => {}
                (Op::Arithmetic(Arithmetic::Remainder), Kind::Float) => return None,
                (Op::Arithmetic(_), Kind::Int | Kind::Float) | (Op::Convert, Kind::Float) => {
                    pending.extend(node.args)
                }
                (Op::Function(function), Kind::Int | Kind::Float)
                    if [&NEGATE, &ABS].contains(&function) =>
                {
                    pending.extend(node.args)
                }
                _ => return None,
            }
        }
        None
    }

    /// Shares `roots` out among loops of bounded size.
    pub(super) fn loops(&self, roots: Vec<LaneRoot>) -> Vec<LaneLoop> {
        let (mut loops, mut tests) = (Vec::new(), usize::MAX);
        for root in roots {
            if tests >= MOST_TESTS_A_LOOP {
                loops.push(LaneLoop { inputs: Vec::new(), roots: Vec::new() });
                tests = 0;
            }
            let size_of = |&node: &NodeId| {
                if let Op::InRanges { ranges, .. } = self.graph[node].op {
                    ranges.len().max(1)
                } else {
                    1
                }
            };
            tests += root.nodes().iter().map(size_of).sum::<usize>();
            let last = loops.len() - 1;
            for input in root.nodes().iter().flat_map(|&node| self.inputs(node).unwrap_or_default())
            {
                if !loops[last].inputs.contains(&input) {
                    loops[last].inputs.push(input);
                }
            }
            loops[last].roots.push(root);
        }
        loops
    }
}
