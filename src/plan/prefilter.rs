//! Puts cheap necessary tests before each general LIKE of a column: its literal start, its literal
//! end and its longest literal inside. Those are answered for the whole column at once, so the
//! pattern itself runs on few rows.

use bumpalo::Bump;

use super::shape::text_source;
use crate::ir::{Builder, Graph, NodeId, Op};
use crate::scalar::text::Affix;
use crate::types::{Datum, Kind};

/// A shorter literal is in too many texts to be worth finding.
const LEAST_INNER_BYTES: usize = 2;

pub(super) fn like_of<'a>(graph: &Graph<'a>, id: NodeId) -> Option<(bool, &'a str, NodeId)> {
    let Op::Is(truth) = graph[id].op else { return None };
    let test = graph[graph[id].args[0]];
    let Op::Like(pattern) = test.op else { return None };
    text_source(graph, test.args[0]).map(|_| (truth, pattern, test.args[0]))
}

pub(super) fn run<'a>(graph: Graph<'a>, arena: &'a Bump) -> Graph<'a> {
    if graph.iter().all(|(id, _)| like_of(&graph, id).is_none()) {
        return graph;
    }
    // Equal literals of different patterns are merged when they are planned.
    let mut builder = Builder::new(arena, false);
    let mut copies: Vec<NodeId> = Vec::with_capacity(graph.len());
    for (id, node) in graph.iter() {
        let args: Vec<_> = node.args.iter().map(|arg| copies[arg.index()]).collect();
        let mut copy = builder.add(node.op, node.kind, &args);
        if let Some((truth, pattern, text)) = like_of(&graph, id) {
            let mut test_of = |(affix, part)| {
                let part = builder.constant(Datum::Str(part), Kind::Str);
                let test = builder.test(Op::Affix(affix), &[copies[text.index()], part]);
                builder.test(Op::Is(truth), &[test])
            };
            let terms: Vec<_> = necessary_parts(pattern).map(&mut test_of).chain([copy]).collect();
            copy = builder.junction(if truth { Op::And } else { Op::Or }, &terms);
        }
        copies.push(copy);
    }
    builder.finish(&graph.roots.iter().map(|root| copies[root.index()]).collect::<Vec<_>>())
}

pub(super) fn necessary_parts(pattern: &str) -> impl Iterator<Item = (Affix, &str)> {
    let mut pieces = pattern.split(['%', '_']);
    let (first, last) = (pieces.next(), pieces.next_back());
    let inner =
        pieces.filter(|piece| piece.len() >= LEAST_INNER_BYTES).max_by_key(|piece| piece.len());
    let parts = [(Affix::Prefix, first), (Affix::Suffix, last), (Affix::Substring, inner)];
    parts
        .into_iter()
        .filter_map(|(affix, part)| Some((affix, part.filter(|part| !part.is_empty())?)))
}
