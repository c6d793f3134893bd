//! Optimised rules as plain logic over tests of the form "this variable is in this set".
//!
//! Variables are taken to be independent, so a formula allows every real row, and some that cannot
//! be. What holds for all that it allows therefore holds for every real row.

use std::cmp::Ordering;

use hashbrown::HashMap;

use super::set::Set;
use crate::ir::{Graph, NodeId, Op, TextSet, domain};
use crate::types::{Datum, Kind};

/// Terms that one AT_LEAST may be written out to. A larger one is a variable of its own.
const MOST_COUNTING_TERMS: usize = 1024;

/// A term, or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Literal {
    pub(super) term: usize,
    pub(super) truth: bool,
}

impl std::ops::Not for Literal {
    type Output = Self;

    fn not(self) -> Self {
        Self { truth: !self.truth, ..self }
    }
}

pub(super) enum Term {
    /// The sets are where it is false and where it is true.
    Test {
        variable: usize,
        sets: [Set; 2],
    },
    And(Vec<Literal>),
}

pub(super) struct Formula {
    /// Each after those it uses.
    pub(super) terms: Vec<Term>,
    /// What each variable can be.
    pub(super) universes: Vec<Set>,
    pub(super) roots: Vec<Literal>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Variable<'a> {
    /// A number's key, a text's number, or 0 and 1 for a Bool.
    Value(NodeId),
    /// How two values compare: -1, 0 or 1.
    Order(NodeId, NodeId),
    /// Whether a list has a text.
    Has(NodeId, &'a str),
}

/// What a schema leaves of a field's values.
pub(super) struct Allowed<'a> {
    pub(super) keys: Set,
    /// The only texts, if there is such a list.
    pub(super) texts: Option<Vec<&'a str>>,
}

impl Formula {
    /// `graph` is optimised for matches.
    pub(super) fn of<'a>(graph: Graph<'a>, allowed: &'a [Option<Allowed<'a>>]) -> Self {
        let mut writer = Writer {
            graph,
            allowed,
            formula: Self { terms: Vec::new(), universes: Vec::new(), roots: Vec::new() },
            literals: vec![None; graph.len()],
            variables: HashMap::new(),
            texts: HashMap::new(),
        };
        // Operands come first, so no call below recurses by more than a step.
        for (id, _) in graph.iter().filter(|&(id, _)| graph.is_total(id)) {
            writer.literal(id);
        }
        writer.formula.roots = graph.roots.iter().map(|&root| writer.literal(root)).collect();
        writer.formula
    }
}

struct Writer<'a> {
    graph: Graph<'a>,
    /// By field.
    allowed: &'a [Option<Allowed<'a>>],
    formula: Formula,
    literals: Vec<Option<Literal>>,
    variables: HashMap<Variable<'a>, usize>,
    texts: HashMap<&'a str, i128>,
}

impl<'a> Writer<'a> {
    /// Whether node `id` is true.
    fn literal(&mut self, id: NodeId) -> Literal {
        if let Some(known) = self.literals[id.index()] {
            return known;
        }
        let node = self.graph[id];
        let terms = |writer: &mut Self| {
            node.args.iter().map(|&arg| writer.literal(arg)).collect::<Vec<_>>()
        };
        let literal = match node.op {
            Op::Constant(value) => self.constant(*value == Datum::Bool(true)),
            _ if !self.graph.is_total(id) => self.is(id, Some(true)),
            Op::Not => !self.literal(node.args[0]),
            Op::And => {
                let terms = terms(self);
                self.and(terms)
            }
            Op::Or => {
                let terms = terms(self);
                self.or(terms)
            }
            Op::AtLeast(count) if count as usize * node.args.len() <= MOST_COUNTING_TERMS => {
                let terms = terms(self);
                self.at_least(count as usize, &terms)
            }
            Op::Is(truth) => self.is(node.args[0], Some(truth)),
            Op::IsNull => self.is_null(id, node.args[0]),
            Op::InRanges { ranges, on_missing } => {
                let set = Set { ranges: ranges.to_vec(), has_missing: on_missing };
                self.test(Variable::Value(node.args[0]), &set)
            }
            Op::InTexts { set, on_missing } => {
                let listed = self.numbered(set.members);
                let keys = if set.is_inverted { listed.complement() } else { listed };
                self.test(Variable::Value(node.args[0]), &Set { has_missing: on_missing, ..keys })
            }
            Op::Meets(TextSet { members, is_inverted: false }) => {
                let has = |&text| self.test(Variable::Has(node.args[0], text), &Set::of_keys([1]));
                let terms = members.iter().map(has).collect();
                self.or(terms)
            }
            _ => self.opaque(id),
        };
        *self.literals[id.index()].insert(literal)
    }

    /// Whether the Bool `id` is `truth`, or with `None` is missing.
    fn is(&mut self, id: NodeId, truth: Option<bool>) -> Literal {
        let node = self.graph[id];
        let (variable, keys) = match (node.op, node.args) {
            (Op::Compare(comparison), &[a, b]) => {
                let comparison = if a <= b { comparison } else { comparison.mirrored() };
                let orderings = [Ordering::Less, Ordering::Equal, Ordering::Greater].into_iter();
                let fitting =
                    orderings.filter(|&ordering| Some(comparison.accepts(ordering)) == truth);
                (
                    Variable::Order(a.min(b), a.max(b)),
                    Set::of_keys(fitting.map(|ordering| ordering as i128)),
                )
            }
            _ => (Variable::Value(id), Set::of_keys(truth.map(i128::from))),
        };
        self.test(variable, &Set { has_missing: truth.is_none(), ..keys })
    }

    fn is_null(&mut self, id: NodeId, value: NodeId) -> Literal {
        match self.graph[value].kind {
            Kind::Bool if !self.graph.is_total(value) => self.is(value, None),
            // To tests, NaN is missing too.
            Kind::Float => {
                let untestable = Set { ranges: Vec::new(), has_missing: true };
                let terms = vec![self.test(Variable::Value(value), &untestable), self.opaque(id)];
                self.and(terms)
            }
            _ => self.opaque(id),
        }
    }

    fn opaque(&mut self, id: NodeId) -> Literal {
        self.test(Variable::Value(id), &Set::of_keys([1]))
    }

    fn at_least(&mut self, count: usize, terms: &[Literal]) -> Literal {
        // `reached[n]` is whether `n` or more of the terms so far are true.
        let mut reached: Vec<_> = (0..=count).map(|n| self.constant(n == 0)).collect();
        for &term in terms {
            for n in (1..=count).rev() {
                let with_term = self.and(vec![term, reached[n - 1]]);
                reached[n] = self.or(vec![with_term, reached[n]]);
            }
        }
        reached[count]
    }

    fn test(&mut self, variable: Variable<'a>, set: &Set) -> Literal {
        let variable = self.variables.get(&variable).copied().unwrap_or_else(|| {
            let universe = self.universe(variable);
            self.formula.universes.push(universe);
            *self.variables.entry(variable).or_insert(self.formula.universes.len() - 1)
        });
        self.add(Term::Test { variable, sets: [set.complement(), set.clone()] })
    }

    fn universe(&mut self, variable: Variable<'a>) -> Set {
        let id = match variable {
            Variable::Value(id) => id,
            Variable::Order(..) => return Set::between(-1, 1, true),
            Variable::Has(..) => return Set::between(0, 1, false),
        };
        let node = self.graph[id];
        let whole = match node.kind {
            Kind::Bool => Set::between(0, 1, !self.graph.is_total(id)),
            kind => Set { ranges: vec![domain(kind)], has_missing: true },
        };
        let Op::Field(field) = node.op else { return whole };
        let Some(Some(allowed)) = self.allowed.get(field.0 as usize) else { return whole };
        let texts =
            allowed.texts.as_ref().map(|texts| Set { has_missing: true, ..self.numbered(texts) });
        texts.unwrap_or(whole).intersection(&allowed.keys)
    }

    fn numbered(&mut self, texts: &[&'a str]) -> Set {
        Set::of_keys(texts.iter().map(|&text| {
            let next = self.texts.len() as i128;
            *self.texts.entry(text).or_insert(next)
        }))
    }

    fn constant(&mut self, truth: bool) -> Literal {
        Literal { truth, ..self.and(Vec::new()) }
    }

    fn and(&mut self, terms: Vec<Literal>) -> Literal {
        if let [only] = terms[..] { only } else { self.add(Term::And(terms)) }
    }

    fn or(&mut self, terms: Vec<Literal>) -> Literal {
        !self.and(terms.into_iter().map(|term| !term).collect())
    }

    fn add(&mut self, term: Term) -> Literal {
        self.formula.terms.push(term);
        Literal { term: self.formula.terms.len() - 1, truth: true }
    }
}
