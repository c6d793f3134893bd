//! Assigns each test to a strategy, and builds the logic above the tests.

use hashbrown::HashMap;

use super::guards::{Logic, Term, TermId};
use super::lanes::{LaneRoot, LaneRules, MOST_RANGES, MOST_TESTS_A_LOOP};
use super::masks::{Register, Wire};
use super::shape::{Members, SetTest, Subject, affix_test, deciding_ranges, field_of, set_test};
use super::{ChainTest, Step, Strategy, Tuning, Units, Weight, cost};
use crate::column::{FieldId, Layout};
use crate::ir::{Graph, NodeId, Op, Range, Symbols, domain};
use crate::kernels::{Substrings, TextSource};
use crate::scalar::text::Affix;
use crate::types::{Datum, Kind};

/// A larger set gets a coder to itself, so that it does not multiply the others' codes.
const MOST_SHARED_RANGES: usize = 64;

/// Work that runs as one step, on the rows that need any of it.
pub(super) enum Work<'a> {
    Codes { subject: Subject, tests: Vec<(Members<'a>, Register)> },
    Substrings { source: TextSource, patterns: Vec<&'a str>, outs: Vec<Register>, bytes: usize },
    Row { node: NodeId, root: usize, out: Register, numbers: Option<usize> },
    Chain { tests: Vec<ChainTest>, is_or: bool, out: Register },
}

pub(super) struct Atoms<'p, 'a> {
    pub(super) graph: Graph<'a>,
    pub(super) symbols: &'p Symbols,
    pub(super) tuning: &'p Tuning,
    pub(super) units: Units,
    pub(super) logic: Logic,
    /// Steps that only copy a column's bits.
    pub(super) loads: Vec<Step>,
    pub(super) lane_roots: Vec<LaneRoot>,
    pub(super) works: Vec<Work<'a>>,
    pub(super) row_roots: Vec<NodeId>,
    pub(super) number_register_count: usize,
    terms: Vec<Option<TermId>>,
    is_coded: HashMap<FieldId, bool>,
    loaded: HashMap<(FieldId, bool), Wire>,
    coders: HashMap<Subject, usize>,
    automata: HashMap<TextSource, usize>,
    substrings: HashMap<(TextSource, &'a str), (usize, Wire)>,
}

impl<'p, 'a> Atoms<'p, 'a> {
    pub(super) fn new(
        graph: Graph<'a>,
        symbols: &'p Symbols,
        tuning: &'p Tuning,
        row_roots: Vec<NodeId>,
    ) -> Self {
        Self {
            graph,
            symbols,
            tuning,
            units: Units::new(&graph),
            logic: Logic::new(),
            loads: Vec::new(),
            lane_roots: Vec::new(),
            works: Vec::new(),
            row_roots,
            number_register_count: 0,
            terms: vec![None; graph.len()],
            is_coded: HashMap::new(),
            loaded: HashMap::new(),
            coders: HashMap::new(),
            automata: HashMap::new(),
            substrings: HashMap::new(),
        }
    }

    pub(super) fn lane_rules(&self) -> LaneRules<'p, 'a> {
        LaneRules { graph: self.graph, symbols: self.symbols }
    }

    /// Plans `conditions`, which call no host, and everything below them.
    pub(super) fn plan_conditions(&mut self, conditions: &[NodeId]) {
        let graph = self.graph;
        let is_gate = |op: Op<'_>| op.is_logic() && !matches!(op, Op::Is(_));
        let mut uses = vec![0_u32; graph.len()];
        conditions.iter().for_each(|condition| uses[condition.index()] += 1);
        for (id, node) in graph.iter().rev() {
            if uses[id.index()] > 0 && is_gate(node.op) {
                node.args.iter().for_each(|arg| uses[arg.index()] += 1);
            }
        }
        self.choose_coded_columns(&uses);
        // A test that only one AND or OR uses is planned with it, since it may be fused.
        for (id, node) in graph.iter().filter(|(id, node)| uses[id.index()] > 0 && is_gate(node.op))
        {
            let terms = match node.op {
                Op::And | Op::Or => self.junction_terms(node.op == Op::Or, node.args, &uses),
                _ => node.args.iter().map(|&arg| self.term(arg)).collect(),
            };
            let term = match node.op {
                Op::Not => Term::Not(terms[0]),
                Op::AtLeast(count) => Term::AtLeast(count, terms),
                op => Term::Junction { is_or: op == Op::Or, terms },
            };
            self.terms[id.index()] = Some(self.logic.add(term));
        }
    }

    fn choose_coded_columns(&mut self, uses: &[u32]) {
        let mut tests: HashMap<FieldId, Vec<Vec<Range>>> = HashMap::new();
        for (id, _) in self.graph.iter().filter(|(id, node)| {
            uses[id.index()] > 0 && matches!(node.op, Op::InRanges { ranges: [_, ..], .. })
        }) {
            if let Some(SetTest {
                subject: Subject::Numbers(field),
                members: Members::Keys(keys),
                ..
            }) = set_test(&self.graph, self.symbols, id)
            {
                tests
                    .entry(field)
                    .or_default()
                    .extend(Some(keys).filter(|keys| keys.len() <= MOST_SHARED_RANGES));
            }
        }
        for (field, tests) in tests {
            let tests: Vec<_> = tests.iter().map(Vec::as_slice).collect();
            let is_coded = match Layout::of(&self.symbols.fields[field.0 as usize].data_type) {
                _ if self.tuning.forces(Strategy::Codes) => true,
                _ if self.tuning.forces(Strategy::Fused) => false,
                Layout::Numbers(stored) => {
                    tests.iter().any(|keys| keys.len() > MOST_RANGES)
                        || cost::codes_beat_lanes(&tests, stored.bytes())
                }
                _ => true,
            };
            self.is_coded.insert(field, is_coded && self.tuning.allows(Strategy::Codes));
        }
    }

    fn junction_terms(&mut self, is_or: bool, args: &[NodeId], uses: &[u32]) -> Vec<TermId> {
        let (mut terms, mut fused, mut chained) = (Vec::new(), Vec::new(), Vec::new());
        for &arg in args {
            let is_own = uses[arg.index()] == 1 && self.terms[arg.index()].is_none();
            let is_false_on_missing =
                !matches!(self.graph[arg].op, Op::InRanges { on_missing: true, .. });
            if is_own && !is_or && is_false_on_missing && self.fits_lanes(arg) {
                fused.push(arg);
            } else if !is_own {
                terms.push(self.term(arg));
            } else if let Some(term) = self.column_test(arg) {
                terms.push(term);
            } else if self.units.uses_shared(arg) || !self.tuning.allows(Strategy::Guards) {
                terms.push(self.term(arg));
            } else {
                chained.push(arg);
            }
        }
        terms.extend(fused.chunks(MOST_TESTS_A_LOOP).map(|tests| self.fuse(tests)));
        if let [only] = chained[..] {
            terms.push(self.term(only));
        } else if !chained.is_empty() {
            let tests = chained
                .iter()
                .map(|&test| ChainTest { cost: self.units.cost(test), root: self.row_root(test) })
                .collect();
            let (out, wire) = self.logic.circuit.input();
            terms.push(self.dear(Work::Chain { tests, is_or, out }, wire, 0.5));
        }
        terms
    }

    /// The term of a condition that [`Atoms::plan_conditions`] has covered.
    pub(super) fn term(&mut self, id: NodeId) -> TermId {
        let term = self.terms[id.index()]
            .or_else(|| self.column_test(id))
            .unwrap_or_else(|| self.row_work(id, None));
        self.terms[id.index()] = Some(term);
        term
    }

    /// Plans a Float that calls no host.
    pub(super) fn number(&mut self, value: NodeId) -> (TermId, Weight) {
        let numbers = self.number_register();
        let term =
            match self.lane_rules().inputs(value).filter(|_| self.tuning.allows(Strategy::Fused)) {
                Some(_) => self.lane_work(&[value], |out| LaneRoot::Number { value, numbers, out }),
                None => self.row_work(value, Some(numbers)),
            };
        (term, Weight::Numbers(numbers))
    }

    pub(super) fn number_register(&mut self) -> usize {
        self.number_register_count += 1;
        self.number_register_count - 1
    }

    pub(super) fn row_root(&mut self, node: NodeId) -> usize {
        self.row_roots.push(node);
        self.row_roots.len() - 1
    }

    fn row_work(&mut self, node: NodeId, numbers: Option<usize>) -> TermId {
        let ((out, wire), root) = (self.logic.circuit.input(), self.row_root(node));
        self.dear(
            Work::Row { node, root, out, numbers },
            wire,
            cost::selectivity(&self.graph, node),
        )
    }

    fn dear(&mut self, work: Work<'a>, wire: Wire, selectivity: f64) -> TermId {
        self.works.push(work);
        self.logic.add(Term::Atom { wire, work: Some(self.works.len() - 1), selectivity })
    }

    /// A column's validity or, with `is_truths`, its Boolean values.
    fn load(&mut self, field: FieldId, is_truths: bool) -> Wire {
        *self.loaded.entry((field, is_truths)).or_insert_with(|| {
            let (out, wire) = self.logic.circuit.input();
            self.loads.push(if is_truths {
                Step::Truths { field, out }
            } else {
                Step::Validity { field, out }
            });
            wire
        })
    }

    fn where_valid(&mut self, field: FieldId, wire: Wire) -> Wire {
        let valid = self.load(field, false);
        self.logic.circuit.and(valid, wire)
    }

    /// Plans a test that needs no scalar code.
    fn column_test(&mut self, id: NodeId) -> Option<TermId> {
        let selectivity = cost::selectivity(&self.graph, id);
        if let Some(wire) = self.bit_test(id) {
            return Some(self.logic.add(Term::Atom { wire, work: None, selectivity }));
        }
        if self.fits_lanes(id) {
            let term = self.fuse(&[id]);
            let is_negated = matches!(self.graph[id].op, Op::InRanges { on_missing: true, .. });
            return Some(if is_negated { self.logic.add(Term::Not(term)) } else { term });
        }
        // A list is often there in few rows or none, so only those are searched.
        if let Op::Meets(_) = self.graph[id].op
            && let Some(field) = field_of(&self.graph, self.graph[id].args[0])
        {
            let wire = self.load(field, false);
            let terms = vec![
                self.logic.add(Term::Atom { wire, work: None, selectivity: 0.5 }),
                self.row_work(id, None),
            ];
            return Some(self.logic.add(Term::Junction { is_or: false, terms }));
        }
        let (work, wire) = self.substring_test(id).or_else(|| self.coded_test(id))?;
        Some(self.logic.add(Term::Atom { wire, work: Some(work), selectivity }))
    }

    /// The field whose presence alone decides a test, and the test's answer where it is present.
    fn presence_test(&self, id: NodeId) -> Option<(FieldId, bool)> {
        let node = self.graph[id];
        let field = field_of(&self.graph, *node.args.first()?)?;
        let kind = self.graph[node.args[0]].kind;
        match node.op {
            Op::IsNull => Some((field, false)),
            Op::InTexts { set, on_missing }
                if set.members.is_empty() && set.is_inverted != on_missing =>
            {
                Some((field, !on_missing))
            }
            Op::InRanges { .. } if kind != Kind::Float => deciding_ranges(&self.graph, id)
                .filter(|(ranges, _)| ranges[..] == [domain(kind)])
                .map(|(_, on_missing)| (field, !on_missing)),
            _ => None,
        }
    }

    fn bit_test(&mut self, id: NodeId) -> Option<Wire> {
        if let Some((field, if_present)) = self.presence_test(id) {
            return Some(self.load(field, false).inverted_if(!if_present));
        }
        let node = self.graph[id];
        match node.op {
            Op::Constant(value) => Some(Wire::NONE.inverted_if(*value == Datum::Bool(true))),
            Op::Is(truth) => {
                let field = field_of(&self.graph, node.args[0])?;
                let truths = (Layout::of(&self.symbols.fields[field.0 as usize].data_type)
                    == Layout::Bool)
                    .then(|| self.load(field, true))?;
                Some(self.where_valid(field, truths.inverted_if(!truth)))
            }
            _ => None,
        }
    }

    fn fits_lanes(&self, id: NodeId) -> bool {
        let node = self.graph[id];
        let is_coded = matches!(node.op, Op::InRanges { .. })
            && field_of(&self.graph, node.args[0])
                .is_some_and(|field| self.is_coded.get(&field) == Some(&true));
        self.tuning.allows(Strategy::Fused)
            && !is_coded
            && self.presence_test(id).is_none()
            && self.lane_rules().inputs(id).is_some()
    }

    fn fuse(&mut self, tests: &[NodeId]) -> TermId {
        self.lane_work(tests, |out| LaneRoot::All { tests: tests.to_vec(), out })
    }

    fn lane_work(&mut self, nodes: &[NodeId], root: impl FnOnce(Register) -> LaneRoot) -> TermId {
        let (out, mut wire) = self.logic.circuit.input();
        let mut fields: Vec<_> = nodes
            .iter()
            .flat_map(|&node| self.lane_rules().inputs(node).unwrap_or_default())
            .map(|input| input.0)
            .collect();
        fields.sort_unstable();
        fields.dedup();
        for field in fields {
            wire = self.where_valid(field, wire);
        }
        self.lane_roots.push(root(out));
        let selectivity = nodes.iter().map(|&node| cost::selectivity(&self.graph, node)).product();
        self.logic.add(Term::Atom { wire, work: None, selectivity })
    }

    fn coded_test(&mut self, id: NodeId) -> Option<(usize, Wire)> {
        let SetTest { subject, members, is_outside, is_negated } =
            set_test(&self.graph, self.symbols, id)
                .filter(|_| self.tuning.allows(Strategy::Codes))?;
        let field = match subject {
            Subject::Numbers(field)
            | Subject::Addresses(field)
            | Subject::Texts(TextSource { field, .. }, _) => field,
            Subject::Tags { .. } => return None,
        };
        let is_shared = match &members {
            Members::Keys(keys) => keys.len() <= MOST_SHARED_RANGES,
            Members::Addresses(networks) => networks.edges.len() <= 2 * MOST_SHARED_RANGES,
            Members::Texts(_) => true,
        };
        let work = if is_shared {
            *self.coders.entry(subject.clone()).or_insert(self.works.len())
        } else {
            self.works.len()
        };
        if work == self.works.len() {
            self.works.push(Work::Codes { subject, tests: Vec::new() });
        }
        let (out, is_member) = self.logic.circuit.input();
        if let Work::Codes { tests, .. } = &mut self.works[work] {
            tests.push((members, out));
        }
        Some((
            work,
            self.where_valid(field, is_member.inverted_if(is_outside)).inverted_if(is_negated),
        ))
    }

    fn substring_test(&mut self, id: NodeId) -> Option<(usize, Wire)> {
        let (source, Affix::Substring, pattern, truth) =
            affix_test(&self.graph, id).filter(|_| self.tuning.allows(Strategy::Automaton))?
        else {
            return None;
        };
        let (work, is_found) = match self.substrings.get(&(source, pattern)) {
            Some(&known) => known,
            None => self.new_substring(source, pattern),
        };
        Some((work, self.where_valid(source.field, is_found.inverted_if(!truth))))
    }

    fn new_substring(&mut self, source: TextSource, pattern: &'a str) -> (usize, Wire) {
        let has_room = |&work: &usize| matches!(self.works[work], Work::Substrings { bytes, .. } if bytes + pattern.len() <= Substrings::MOST_PATTERN_BYTES);
        let work = self.automata.get(&source).copied().filter(has_room).unwrap_or(self.works.len());
        if work == self.works.len() {
            self.works.push(Work::Substrings {
                source,
                patterns: Vec::new(),
                outs: Vec::new(),
                bytes: 0,
            });
            self.automata.insert(source, work);
        }
        let (out, is_found) = self.logic.circuit.input();
        if let Work::Substrings { patterns, outs, bytes, .. } = &mut self.works[work] {
            patterns.push(pattern);
            outs.push(out);
            *bytes += pattern.len();
        }
        self.substrings.insert((source, pattern), (work, is_found));
        (work, is_found)
    }
}
