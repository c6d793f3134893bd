//! Builds a graph in an arena, interning as it goes.

use std::hash::BuildHasher;

use bumpalo::Bump;
use hashbrown::{DefaultHashBuilder, HashMap, HashTable};

use super::{Graph, Node, NodeId, Op, Range, TextSet, Traits, complement, domain, use_counts};
use crate::types::{Datum, Kind};

pub(crate) struct Builder<'a> {
    pub(crate) arena: &'a Bump,
    nodes: Vec<Node<'a>>,
    traits: Vec<Traits>,
    /// Each id with its node's hash, so that growing hashes no large set again.
    interned: HashTable<(NodeId, u64)>,
    hasher: DefaultHashBuilder,
    shares: bool,
    /// Of large sets of ranges, which many rules may negate.
    complements: HashMap<NodeId, NodeId>,
}

impl<'a> Builder<'a> {
    /// Fields and constants are always interned; with `shares`, every node is.
    pub(crate) fn new(arena: &'a Bump, shares: bool) -> Self {
        Self {
            arena,
            nodes: Vec::new(),
            traits: Vec::new(),
            interned: HashTable::new(),
            hasher: DefaultHashBuilder::default(),
            shares,
            complements: HashMap::new(),
        }
    }

    pub(crate) fn shares(&self) -> bool {
        self.shares
    }

    pub(crate) fn add(&mut self, op: Op<'a>, kind: Kind, args: &[NodeId]) -> NodeId {
        let id = NodeId(self.nodes.len() as u32);
        if self.shares || matches!(op, Op::Constant(_) | Op::Field(_)) {
            let hash = self.hasher.hash_one((op, kind, args));
            let is_same = |&(known, known_hash): &(NodeId, u64)| {
                let node = &self.nodes[known.index()];
                known_hash == hash && (node.op, node.kind, node.args) == (op, kind, args)
            };
            if let Some(&(known, _)) = self.interned.find(hash, is_same) {
                return known;
            }
            self.interned.insert_unique(hash, (id, hash), |&(_, hash)| hash);
        }
        let deepest = args.iter().map(|&arg| self.host_depth(arg)).max().unwrap_or(0);
        let host_depth =
            deepest.saturating_add(u16::from(deepest > 0 || matches!(op, Op::Call { .. })));
        let is_total = match op {
            Op::Constant(value) => matches!(value, Datum::Bool(_)),
            Op::Is(_) | Op::IsNull | Op::InRanges { .. } | Op::InTexts { .. } | Op::Meets(_) => {
                true
            }
            _ => op.is_logic() && args.iter().all(|&arg| self.is_total(arg)),
        };
        self.nodes.push(Node { op, kind, args: self.arena.alloc_slice_copy(args) });
        self.traits.push(Traits { is_total, host_depth });
        id
    }

    pub(crate) fn constant(&mut self, value: Datum<'a>, kind: Kind) -> NodeId {
        self.add(Op::Constant(self.arena.alloc(value)), kind, &[])
    }

    pub(crate) fn missing(&mut self, kind: Kind) -> NodeId {
        self.add(Op::Constant(&Datum::Missing), kind, &[])
    }

    pub(crate) fn truth(&mut self, truth: bool) -> NodeId {
        self.add(
            Op::Constant(if truth { &Datum::Bool(true) } else { &Datum::Bool(false) }),
            Kind::Bool,
            &[],
        )
    }

    /// A node of type Bool.
    pub(crate) fn test(&mut self, op: Op<'a>, args: &[NodeId]) -> NodeId {
        self.add(op, Kind::Bool, args)
    }

    /// AND or OR of any number of terms.
    pub(crate) fn junction(&mut self, op: Op<'a>, terms: &[NodeId]) -> NodeId {
        match terms {
            [] => self.truth(op == Op::And),
            [only] => *only,
            _ => self.test(op, terms),
        }
    }

    pub(crate) fn in_ranges(
        &mut self,
        value: NodeId,
        ranges: &[Range],
        on_missing: bool,
    ) -> NodeId {
        self.test(
            Op::InRanges { ranges: self.arena.alloc_slice_copy(ranges), on_missing },
            &[value],
        )
    }

    pub(crate) fn text_set(&self, mut members: Vec<&'a str>, is_inverted: bool) -> TextSet<'a> {
        members.sort_unstable();
        members.dedup();
        TextSet { members: self.arena.alloc_slice_copy(&members), is_inverted }
    }

    /// The negation of `term`, without a NOT where the test can absorb it.
    pub(crate) fn not(&mut self, term: NodeId) -> NodeId {
        let Node { op, args, .. } = self[term];
        match op {
            Op::Constant(&Datum::Bool(truth)) => self.truth(!truth),
            Op::Not => args[0],
            Op::InRanges { .. } if let Some(&known) = self.complements.get(&term) => known,
            Op::InRanges { ranges, on_missing } => {
                const MOST_TO_COPY: usize = 16;
                let outside = complement(ranges, domain(self[args[0]].kind));
                let opposite = self.in_ranges(args[0], &outside, !on_missing);
                if ranges.len() > MOST_TO_COPY {
                    self.complements.insert(term, opposite);
                }
                opposite
            }
            Op::InTexts { set, on_missing } => {
                self.test(Op::InTexts { set: set.inverted(), on_missing: !on_missing }, args)
            }
            _ => self.test(Op::Not, &[term]),
        }
    }

    pub(crate) fn is_total(&self, id: NodeId) -> bool {
        self.traits[id.index()].is_total
    }

    pub(crate) fn host_depth(&self, id: NodeId) -> u16 {
        self.traits[id.index()].host_depth
    }

    pub(crate) fn calls_host(&self, id: NodeId) -> bool {
        self.host_depth(id) > 0
    }

    /// The graph with every node under the id it was given.
    pub(crate) fn finish(self, roots: &[NodeId]) -> Graph<'a> {
        let arena = self.arena;
        Graph {
            nodes: arena.alloc_slice_copy(&self.nodes),
            traits: arena.alloc_slice_copy(&self.traits),
            roots: arena.alloc_slice_copy(roots),
        }
    }

    /// The graph of what `roots` reach, renumbered.
    pub(crate) fn finish_reachable(mut self, roots: &[NodeId]) -> Graph<'a> {
        let counts = use_counts(&self.nodes, roots);
        let mut renumbered = vec![NodeId(0); counts.len()];
        let mut kept = 0;
        for index in (0..counts.len()).filter(|&index| counts[index] > 0) {
            let mut node = self.nodes[index];
            if kept != index {
                node.args = self
                    .arena
                    .alloc_slice_fill_iter(node.args.iter().map(|arg| renumbered[arg.index()]));
            }
            (self.nodes[kept], self.traits[kept], renumbered[index]) =
                (node, self.traits[index], NodeId(kept as u32));
            kept += 1;
        }
        self.nodes.truncate(kept);
        self.traits.truncate(kept);
        self.finish(&roots.iter().map(|root| renumbered[root.index()]).collect::<Vec<_>>())
    }
}

impl<'a> std::ops::Index<NodeId> for Builder<'a> {
    type Output = Node<'a>;

    fn index(&self, id: NodeId) -> &Node<'a> {
        &self.nodes[id.index()]
    }
}
