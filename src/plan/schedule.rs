//! Puts the work in order, cheap before dear, and emits each gate just before it is needed.

use super::atoms::{Atoms, Work};
use super::coding::{self, Use};
use super::guards::{Rows, Term, TermId};
use super::masks::{Circuit, Source, Wire};
use super::shape::Subject;
use super::{
    Gate, GateInput, GateKind, Mask, Output, Plan, Register, RowTask, Step, Strategy, Weight,
};
use crate::ir::{Graph, NodeId, Op};
use crate::kernels::{CodeTest, MOST_BLOCK_ROWS, Simd, Substrings};
use crate::settings::Mode;
use crate::types::Kind;

/// Keeps each generated function small.
const MOST_GATES_A_STEP: usize = 256;

/// Column-wide work that more rows than this are expected to need is run on all of them.
const MOST_GUARDED_SHARE: f64 = 0.4;

/// A root as a condition with two weights: a Bool, a constant, or an `if` between constants.
pub(super) fn weighted(graph: &Graph<'_>, root: NodeId) -> Option<(Option<NodeId>, f64, f64)> {
    let node = graph[root];
    let score = |id: NodeId| Some(graph[id].constant()?.score());
    match (node.op, node.args) {
        _ if graph.calls_host(root) => None,
        _ if node.kind == Kind::Bool => Some((Some(root), 1.0, 0.0)),
        (Op::If, &[condition, then, otherwise]) => {
            Some((Some(condition), score(then)?, score(otherwise)?))
        }
        _ => score(root).map(|always| (None, always, always)),
    }
}

/// The terms of an AND that come before its first host call.
fn leading_conditions<'a>(graph: &Graph<'a>, root: NodeId) -> &'a [NodeId] {
    let terms =
        if graph[root].op == Op::And && graph.calls_host(root) { graph[root].args } else { &[] };
    &terms[..terms.iter().take_while(|&&term| !graph.calls_host(term)).count()]
}

/// Plans the roots at the positions `rules`.
pub(super) fn schedule(mut atoms: Atoms<'_, '_>, rules: &[u32], mode: Mode) -> Plan {
    let graph = atoms.graph;
    let roots: Vec<NodeId> = rules.iter().map(|&rule| graph.roots[rule as usize]).collect();
    let conditions = roots.iter().flat_map(|&root| {
        weighted(&graph, root)
            .and_then(|parts| parts.0)
            .into_iter()
            .chain(leading_conditions(&graph, root).iter().copied())
    });
    atoms.plan_conditions(&conditions.collect::<Vec<_>>());
    let planned: Vec<_> = roots.iter().map(|&root| plan_root(&mut atoms, root)).collect();

    let is_search: Vec<bool> =
        atoms.works.iter().map(|work| matches!(work, Work::Substrings { .. })).collect();
    // A guard before a host call is not the rule's answer, so it cannot stand in for one.
    let has_host_calls = roots.iter().any(|&root| graph.calls_host(root));
    let terms: Vec<_> = planned.iter().map(|planned| planned.0).collect();
    let mut wire = |is_early: &[bool]| {
        let (order, stages) = stage_works(&atoms, is_early);
        (atoms.logic.wire(&terms, &stages, mode == Mode::First && !has_host_calls), order, stages)
    };
    let (mut wiring, mut order, mut stages) = wire(&[]);
    // A search that most rows need even when it runs last may as well run first, and guard the rest.
    let is_early: Vec<bool> = wiring
        .needs
        .iter()
        .zip(is_search)
        .map(|(need, is_search)| is_search && need.share > MOST_GUARDED_SHARE)
        .collect();
    if is_early.contains(&true) {
        (wiring, order, stages) = wire(&is_early);
    }

    let lane_roots = std::mem::take(&mut atoms.lane_roots);
    let mut steps = std::mem::take(&mut atoms.loads);
    steps.extend(atoms.lane_rules().loops(lane_roots).into_iter().map(Step::Lanes));
    let mut emitter = Emitter {
        circuit: std::mem::replace(&mut atoms.logic.circuit, Circuit::new()),
        steps,
        places: Vec::new(),
    };
    let mut works: Vec<_> = std::mem::take(&mut atoms.works).into_iter().map(Some).collect();
    for stage in order.chunk_by(|&a, &b| stages[a] == stages[b]) {
        let need_of = |&work: &usize| match wiring.needs[work] {
            _ if stages[work] == 0 || !atoms.tuning.allows(Strategy::Guards) => Wire::ALL,
            Rows { share, .. }
                if share > MOST_GUARDED_SHARE
                    && !atoms.tuning.forces(Strategy::Guards)
                    && is_column_wide(&works[work]) =>
            {
                Wire::ALL
            }
            rows => rows.wire,
        };
        let needs = emitter.masks(&stage.iter().map(need_of).collect::<Vec<_>>());
        emitter.emit_stage(stage.iter().filter_map(|&work| works[work].take()).zip(needs));
    }

    let mut wires = Vec::with_capacity(roots.len());
    let mut open = Wire::ALL;
    for (&root, &(term, weight)) in roots.iter().zip(&planned) {
        let mut wire = wiring.wire(term);
        if graph.calls_host(root) {
            let need = emitter.circuit.and(wire, open);
            let need = emitter.masks(&[need])[0];
            let out;
            (out, wire) = emitter.circuit.input();
            let numbers = if let Weight::Numbers(numbers) = weight { Some(numbers) } else { None };
            emitter.steps.push(Step::Rows(vec![RowTask {
                root: atoms.row_root(root),
                need,
                out,
                numbers,
            }]));
        }
        if mode == Mode::First && has_host_calls {
            open = emitter.circuit.and(open, !wire);
        }
        wires.push(wire);
    }
    let masks = emitter.masks(&wires);
    Plan {
        steps: emitter.steps,
        outputs: (rules.iter().zip(masks).zip(planned))
            .map(|((&rule, mask), (_, weight))| Output { rule, mask, weight })
            .collect(),
        index: None,
        row_roots: atoms.row_roots,
        register_count: emitter.circuit.register_count as usize,
        number_register_count: atoms.number_register_count,
        block_rows: MOST_BLOCK_ROWS,
        simd: Simd::detect(atoms.tuning.most_instructions),
    }
}

/// For a root that calls the host, the term is only where the call could be reached.
fn plan_root(atoms: &mut Atoms<'_, '_>, root: NodeId) -> (TermId, Weight) {
    let graph = atoms.graph;
    let all_of = |atoms: &mut Atoms<'_, '_>, conditions: &[NodeId]| {
        let terms = conditions.iter().map(|&condition| atoms.term(condition)).collect();
        atoms.logic.add(Term::Junction { is_or: false, terms })
    };
    match weighted(&graph, root) {
        Some((condition, then, otherwise)) => {
            (all_of(atoms, condition.as_slice()), Weight::Choice { then, otherwise })
        }
        None if !graph.calls_host(root) => atoms.number(root),
        None if graph[root].kind == Kind::Bool => (
            all_of(atoms, leading_conditions(&graph, root)),
            Weight::Choice { then: 1.0, otherwise: 0.0 },
        ),
        None => (all_of(atoms, &[]), Weight::Numbers(atoms.number_register())),
    }
}

fn is_column_wide(work: &Option<Work<'_>>) -> bool {
    matches!(work, Some(Work::Codes { .. } | Work::Substrings { .. }))
}

/// The works in the order they run, and the stage of each.
fn stage_works(atoms: &Atoms<'_, '_>, is_early: &[bool]) -> (Vec<usize>, Vec<usize>) {
    #[derive(Clone, Copy, PartialEq, PartialOrd)]
    enum Class {
        Cheap,
        Early,
        // Deeper work first: it completes the terms that can then guard shallower work.
        Texts {
            shallowness: std::cmp::Reverse<usize>,
            selectivity: f64,
        },
        Substrings,
        Row {
            dearness: u32,
        },
        /// All of these run together, so that each shared value is computed once a row.
        SharedRow,
    }
    let placing = atoms.logic.placing(atoms.works.len());
    let dearness = |cost: f64| Class::Row { dearness: (cost as u32).max(1).ilog(4) };
    let classes: Vec<_> = (atoms.works.iter().zip(placing).enumerate())
        .map(|(position, (work, (depth, selectivity)))| match work {
            _ if is_early.get(position) == Some(&true) => Class::Early,
            Work::Codes { subject: Subject::Numbers(_), .. } => Class::Cheap,
            Work::Codes { .. } => {
                Class::Texts { shallowness: std::cmp::Reverse(depth), selectivity }
            }
            Work::Substrings { .. } => Class::Substrings,
            Work::Row { node, .. } if atoms.units.uses_shared(*node) => Class::SharedRow,
            Work::Row { node, .. } => dearness(atoms.units.cost(*node)),
            Work::Chain { tests, .. } => dearness(tests.iter().map(|test| test.cost).sum()),
        })
        .collect();
    let mut order: Vec<usize> = (0..classes.len()).collect();
    order
        .sort_by(|&a, &b| classes[a].partial_cmp(&classes[b]).unwrap_or(std::cmp::Ordering::Equal));
    let mut stages = vec![0; classes.len()];
    for (position, &work) in order.iter().enumerate() {
        stages[work] = match classes[work] {
            Class::Cheap => 0,
            Class::SharedRow => classes.len() + 1,
            _ => position + 1,
        };
    }
    (order, stages)
}

struct Emitter {
    circuit: Circuit,
    steps: Vec<Step>,
    /// For each gate emitted, its step and its position there.
    places: Vec<Option<(usize, usize)>>,
}

impl Emitter {
    fn emit_stage<'a>(&mut self, works: impl Iterator<Item = (Work<'a>, Mask)>) {
        let mut tasks = Vec::new();
        for (work, need) in works {
            match work {
                Work::Codes { subject, tests } => {
                    let coding = coding::design(
                        &subject,
                        &tests.iter().map(|test| &test.0).collect::<Vec<_>>(),
                        Use::Bitmaps,
                    );
                    let tests = coding
                        .sets
                        .into_iter()
                        .zip(tests)
                        .map(|(set, (_, out))| (CodeTest::new(set, coding.code_count), out));
                    self.steps.push(Step::Codes {
                        coder: coding.coder,
                        need,
                        tests: tests.collect(),
                    });
                }
                Work::Substrings { source, patterns, outs, .. } => {
                    self.steps.push(Step::Substrings {
                        patterns: Substrings::new(source, &patterns),
                        need,
                        outs,
                    })
                }
                Work::Chain { tests, is_or, out } => {
                    self.steps.push(Step::Chain { tests, is_or, need, out })
                }
                Work::Row { root, out, numbers, .. } => {
                    tasks.push(RowTask { root, need, out, numbers })
                }
            }
        }
        if !tasks.is_empty() {
            self.steps.push(Step::Rows(tasks));
        }
    }

    /// Emits the gates that `wires` still lack, and keeps each wire in a register.
    fn masks(&mut self, wires: &[Wire]) -> Vec<Mask> {
        self.places.resize(self.circuit.nodes.len(), None);
        // Depth first, so that each value is used soon after it is made.
        let mut pending: Vec<usize> = wires.iter().rev().map(|wire| wire.node()).collect();
        while let Some(&node) = pending.last() {
            let is_ready = |node: usize| {
                self.places[node].is_some() || matches!(self.circuit.nodes[node], Source::Input(_))
            };
            match self.circuit.nodes[node] {
                Source::Gate(kind, inputs) if !is_ready(node) => {
                    match inputs.into_iter().find(|&input| !is_ready(input)) {
                        Some(input) => pending.push(input),
                        None => self.emit_gate(node, kind, inputs),
                    }
                }
                _ => _ = pending.pop(),
            }
        }
        wires
            .iter()
            .map(|wire| Mask {
                register: self.register_of(wire.node()),
                is_inverted: wire.is_inverted(),
            })
            .collect()
    }

    fn emit_gate(&mut self, node: usize, kind: GateKind, inputs: [usize; 2]) {
        if !matches!(self.steps.last(), Some(Step::Combine(gates)) if gates.len() < MOST_GATES_A_STEP)
        {
            self.steps.push(Step::Combine(Vec::new()));
        }
        let step = self.steps.len() - 1;
        let inputs = inputs.map(|input| match self.places[input] {
            Some((same, position)) if same == step => GateInput::Earlier(position),
            _ => GateInput::Register(self.register_of(input)),
        });
        if let Step::Combine(gates) = &mut self.steps[step] {
            self.places[node] = Some((step, gates.len()));
            gates.push(Gate { kind, inputs, out: None });
        }
    }

    fn register_of(&mut self, node: usize) -> Register {
        match (self.circuit.nodes[node], self.places[node]) {
            (Source::Input(register), _) => register,
            (_, Some((step, position))) if let Step::Combine(gates) = &mut self.steps[step] => {
                *gates[position].out.get_or_insert_with(|| self.circuit.register())
            }
            _ => unreachable!("a gate is emitted before it is read"),
        }
    }
}
