//! The typed intermediate representation that every front end lowers to.
//!
//! A [`Graph`] lists nodes with operands before their users, so passes are loops and never recurse.

mod builder;
mod clauses;
mod depth;
mod op;
mod print;
mod sets;
mod verify;

use std::collections::BTreeMap;

pub(crate) use builder::Builder;
pub(crate) use clauses::{ClauseBudget, clauses_of};
pub(crate) use depth::{MOST_HOST_DEPTH, anchors};
pub(crate) use op::Op;
pub(crate) use print::Printer;
pub(crate) use sets::{
    Range, TextSet, complement, domain, float_key, float_of_key, ranges_where, union,
};
pub(crate) use verify::verify;

use crate::column::{FieldId, FieldRef};
use crate::diagnostic::Diagnostic;
use crate::host::Function;
use crate::scalar::network::Networks;
use crate::scalar::regex::Pattern;
use crate::types::{Datum, Families, Kind, Ty};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct NodeId(u32);

impl NodeId {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Node<'a> {
    pub(crate) op: Op<'a>,
    pub(crate) kind: Kind,
    pub(crate) args: &'a [NodeId],
}

impl<'a> Node<'a> {
    pub(crate) fn constant(&self) -> Option<Datum<'a>> {
        if let Op::Constant(value) = self.op { Some(*value) } else { None }
    }
}

/// What follows from a node's operands.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Traits {
    /// It is a Bool that is never missing.
    pub(crate) is_total: bool,
    /// The longest path down to a host call, counting the call; 0 without one.
    pub(crate) host_depth: u16,
}

#[derive(Clone, Copy)]
pub(crate) struct Graph<'a> {
    nodes: &'a [Node<'a>],
    traits: &'a [Traits],
    pub(crate) roots: &'a [NodeId],
}

impl<'a> Graph<'a> {
    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = (NodeId, &'a Node<'a>)> + use<'a> {
        self.nodes.iter().enumerate().map(|(index, node)| (NodeId(index as u32), node))
    }

    pub(crate) fn is_total(&self, id: NodeId) -> bool {
        self.traits[id.index()].is_total
    }

    /// Host calls can fail, so whatever leads to one is never reordered, dropped or run early.
    pub(crate) fn calls_host(&self, id: NodeId) -> bool {
        self.traits[id.index()].host_depth > 0
    }

    /// The same nodes with other roots.
    pub(crate) fn with_roots(self, roots: &'a [NodeId]) -> Self {
        Self { roots, ..self }
    }

    /// How often each node is a root or an operand of a node that the roots reach.
    pub(crate) fn use_counts(&self) -> Vec<u32> {
        use_counts(self.nodes, self.roots)
    }
}

fn use_counts(nodes: &[Node<'_>], roots: &[NodeId]) -> Vec<u32> {
    let mut counts = vec![0; nodes.len()];
    roots.iter().for_each(|root| counts[root.index()] += 1);
    for (index, node) in nodes.iter().enumerate().rev() {
        if counts[index] > 0 {
            node.args.iter().for_each(|arg| counts[arg.index()] += 1);
        }
    }
    counts
}

impl<'a> std::ops::Index<NodeId> for Graph<'a> {
    type Output = Node<'a>;

    fn index(&self, id: NodeId) -> &Node<'a> {
        &self.nodes[id.index()]
    }
}

/// What nodes refer to by position.
#[derive(Default)]
pub(crate) struct Symbols {
    pub(crate) fields: Vec<FieldRef>,
    pub(crate) regexes: Vec<Pattern>,
    pub(crate) networks: Vec<Networks>,
    pub(crate) callees: Vec<Callee>,
    /// For each rule, the node in the unoptimised graph of each of its expressions.
    pub(crate) expressions: Vec<Vec<NodeId>>,
    /// The steps of each field that no schema describes.
    pub(crate) paths: Vec<Vec<String>>,
    pub(crate) uses: Vec<PathUse>,
    /// Without a schema: the rules that others refer to, each of which would hide a field of its name.
    pub(crate) referred_rules: hashbrown::HashSet<String>,
    /// The text fields that rules put in order, each with the first place where one does.
    pub(crate) ordered_texts: BTreeMap<FieldId, Diagnostic>,
}

/// What some rule can do with a field that no schema describes. Of rules that agree in it, only the first is kept.
#[derive(Clone)]
pub(crate) struct PathUse {
    pub(crate) path: usize,
    /// Those that it can use whatever else the record has.
    pub(crate) families: Families,
    pub(crate) pairings: Vec<Pairing>,
    /// Its message is empty.
    pub(crate) place: Diagnostic,
}

/// A use of a field that fits only if two things are of one kind.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Pairing {
    /// It is compared with the field at this path.
    Compared(usize),
    /// It is looked for in the list at this path.
    SoughtIn(usize),
    /// It is a list, in which the field at this path is looked for.
    SearchedFor(usize),
    /// It is a list, in which a value of these families is looked for.
    SearchedForAny(Families),
}

/// A host function with its types settled.
pub(crate) struct Callee {
    pub(crate) name: String,
    pub(crate) function: Function,
    pub(crate) parameters: Vec<Ty>,
    pub(crate) result: Ty,
}
