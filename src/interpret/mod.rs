//! The reference evaluator: one row at a time, straight from the unoptimised IR.
//!
//! It favours being plainly right over being fast, since it checks the optimiser and the code
//! generator both.

use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use crate::column::FieldId;
use crate::diagnostic::Result;

use crate::ir::{Graph, NodeId, Op, Symbols, anchors};
use crate::types::Datum;

const NOT_REMEMBERED: u32 = u32::MAX;

/// Which nodes of a graph are evaluated once a row and then remembered.
pub(crate) struct Interpreter {
    slots: Vec<u32>,
    slot_count: usize,
    anchors: Vec<NodeId>,
}

impl Interpreter {
    pub(crate) fn new(graph: &Graph<'_>) -> Self {
        let counts = graph.use_counts();
        let anchors = anchors(graph, &counts);
        let mut is_remembered: Vec<bool> = counts.iter().map(|&count| count > 1).collect();
        anchors.iter().for_each(|anchor| is_remembered[anchor.index()] = true);
        for (id, node) in
            graph.iter().filter(|(id, node)| counts[id.index()] > 0 && !node.op.is_logic())
        {
            // The value of a condition may ask each of its terms twice.
            is_remembered[id.index()] |=
                graph.calls_host(id) || node.args.iter().any(|&arg| graph[arg].op.is_logic());
        }
        let mut slots = vec![NOT_REMEMBERED; graph.len()];
        let mut slot_count = 0;
        for (id, _) in
            graph.iter().filter(|(id, node)| is_remembered[id.index()] && node.constant().is_none())
        {
            slots[id.index()] = slot_count as u32;
            slot_count += 1;
        }
        Self { slots, slot_count, anchors }
    }

    /// Starts on row number `row`, whose fields `read` gives.
    pub(crate) fn row<'r>(
        &'r self,
        graph: Graph<'r>,
        symbols: &'r Symbols,
        row: usize,
        read: &'r dyn Fn(FieldId) -> Datum<'r>,
        arena: &'r Bump,
    ) -> Result<Row<'r>> {
        let known = arena.alloc_slice_fill_default(self.slot_count);
        let mut state = Row { slots: &self.slots, graph, symbols, row, read, arena, known };
        for &anchor in &self.anchors {
            if graph[anchor].op.is_logic() {
                state.is(anchor, false)?;
            }
            state.value(anchor)?;
        }
        Ok(state)
    }
}

#[derive(Clone, Copy, Default)]
struct Known<'r> {
    value: Option<Datum<'r>>,
    /// Whether the node is false, and whether it is true.
    is: [Option<bool>; 2],
}

/// The evaluation of one row.
pub(crate) struct Row<'r> {
    slots: &'r [u32],
    graph: Graph<'r>,
    symbols: &'r Symbols,
    row: usize,
    read: &'r dyn Fn(FieldId) -> Datum<'r>,
    arena: &'r Bump,
    known: &'r mut [Known<'r>],
}

impl<'r> Row<'r> {
    /// What the rule `root` adds to a score. It matches unless that is 0.
    pub(crate) fn score(&mut self, root: NodeId) -> Result<f64> {
        if self.graph[root].op.is_logic() {
            Ok(f64::from(u8::from(self.is(root, true)?)))
        } else {
            Ok(self.value(root)?.score())
        }
    }

    pub(crate) fn value(&mut self, id: NodeId) -> Result<Datum<'r>> {
        if let Some(value) = self.known(id).and_then(|known| known.value) {
            return Ok(value);
        }
        let node = self.graph[id];
        let value = match node.op {
            Op::Constant(value) => *value,
            Op::Field(field) => (self.read)(field),
            Op::If => {
                let chosen = if self.is(node.args[0], true)? { 1 } else { 2 };
                self.value(node.args[chosen])?
            }
            Op::Coalesce => self.first_present(node.args)?,
            Op::Call { callee, .. } => self.call(callee, node.args)?,
            op if op.is_logic() && self.is(id, true)? => Datum::Bool(true),
            op if op.is_logic() => self.is(id, false)?.then_some(false).into(),
            op => (op.apply(node.kind, self.values(node.args)?, self.symbols, self.arena))
                .expect("the arms above take what is not computed from operands"),
        };
        if let Some(known) = self.known(id) {
            known.value = Some(value);
        }
        Ok(value)
    }

    /// The value of a remembered node, if what has been asked so far settles it.
    pub(crate) fn known_value(&mut self, id: NodeId) -> Option<Datum<'r>> {
        let is_total = self.graph.is_total(id);
        let known = self.known(id)?;
        known.value.or(match known.is {
            [_, Some(true)] => Some(Datum::Bool(true)),
            [Some(true), _] => Some(Datum::Bool(false)),
            [Some(false), Some(false)] => Some(Datum::Missing),
            [is_false, is_true] if is_total => {
                is_true.or(is_false.map(|is_false| !is_false)).map(Datum::Bool)
            }
            _ => None,
        })
    }

    /// Whether a remembered condition is true, if that has been asked.
    pub(crate) fn known_truth(&mut self, id: NodeId) -> Option<bool> {
        self.known(id)?.is[1]
    }

    /// Whether the condition `id` is `wanted`, rather than its opposite or missing. Asking no more
    /// than that spares host calls which could not change the answer.
    fn is(&mut self, id: NodeId, wanted: bool) -> Result<bool> {
        if let Some(answer) = self.known(id).and_then(|known| known.is[usize::from(wanted)]) {
            return Ok(answer);
        }
        let node = self.graph[id];
        let count = node.args.len();
        let mut at_least = |true_terms: usize| {
            let needed = if wanted { true_terms } else { (count + 1).saturating_sub(true_terms) };
            self.at_least(needed, node.args, wanted)
        };
        let answer = match node.op {
            Op::And => at_least(count)?,
            Op::Or => at_least(1)?,
            Op::AtLeast(true_terms) => at_least(true_terms as usize)?,
            Op::Either => self.at_least(1, node.args, wanted)?,
            Op::Not => self.is(node.args[0], !wanted)?,
            Op::Is(truth) => self.is(node.args[0], truth)? == wanted,
            _ => self.value(id)? == Datum::Bool(wanted),
        };
        if let Some(known) = self.known(id) {
            known.is[usize::from(wanted)] = Some(answer);
        }
        Ok(answer)
    }

    /// Whether `needed` or more of `terms` are `wanted`.
    fn at_least(&mut self, mut needed: usize, mut terms: &[NodeId], wanted: bool) -> Result<bool> {
        while (1..=terms.len()).contains(&needed) {
            needed -= usize::from(self.is(terms[0], wanted)?);
            terms = &terms[1..];
        }
        Ok(needed == 0)
    }

    fn first_present(&mut self, choices: &[NodeId]) -> Result<Datum<'r>> {
        for &choice in choices {
            let value = self.value(choice)?;
            if !value.is_missing() {
                return Ok(value);
            }
        }
        Ok(Datum::Missing)
    }

    fn values(&mut self, ids: &[NodeId]) -> Result<&'r [Datum<'r>]> {
        let mut values = ArenaVec::with_capacity_in(ids.len(), self.arena);
        for &id in ids {
            values.push(self.value(id)?);
        }
        Ok(values.into_bump_slice())
    }

    fn call(&mut self, callee: u32, args: &[NodeId]) -> Result<Datum<'r>> {
        let callee = &self.symbols.callees[callee as usize];
        let answer = callee.function.call(
            &callee.parameters,
            &callee.result,
            self.values(args)?,
            self.arena,
        );
        answer.map_err(|failure| failure.on_row(&callee.name, self.row))
    }

    fn known(&mut self, id: NodeId) -> Option<&mut Known<'r>> {
        self.known.get_mut(self.slots[id.index()] as usize)
    }
}
