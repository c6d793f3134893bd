//! Constant folding. Assumes two-valued logic and keeps it.
//!
//! Besides computing what is constant, it turns each test against a constant into a set of values,
//! which `merge` can then join with its neighbours.

use super::{copies_of, merge, rebuild};
use crate::ir::{Builder, Graph, Node, NodeId, Op, Symbols, TextSet, ranges_where};
use crate::ops::Comparison;
use crate::scalar::text::Affix;
use crate::types::{Datum, Kind};

pub(super) fn run<'a>(graph: Graph<'a>, symbols: &Symbols, builder: Builder<'a>) -> Graph<'a> {
    let counts = graph.use_counts();
    let mut is_spliced = vec![false; graph.len()];
    for (_, node) in graph.iter().filter(|(_, node)| node.op.is_junction()) {
        node.args.iter().for_each(|&arg| {
            is_spliced[arg.index()] = counts[arg.index()] == 1 && graph[arg].op == node.op
        });
    }
    let mut is_shared = Vec::new();
    rebuild(graph, builder, |builder, id, node, copies| {
        let copy = if is_spliced[id.index()] {
            return builder.truth(false);
        } else if node.op.is_junction() {
            let terms = copies_of(&spliced_terms(&graph, node, &is_spliced), copies);
            merge::junction(builder, node.op, &terms, &|term| {
                is_shared.get(term.index()) == Some(&true)
            })
        } else {
            Folder { builder, symbols }.fold(node.op, node.kind, &copies_of(node.args, copies))
        };
        if counts[id.index()] > 1 {
            is_shared.resize(is_shared.len().max(copy.index() + 1), false);
            is_shared[copy.index()] = true;
        }
        copy
    })
}

/// The terms of an AND or OR in order, with those of nested ones that nothing else uses.
fn spliced_terms(graph: &Graph<'_>, node: &Node<'_>, is_spliced: &[bool]) -> Vec<NodeId> {
    let mut pending: Vec<_> = node.args.iter().rev().copied().collect();
    let mut terms = Vec::with_capacity(pending.len());
    while let Some(term) = pending.pop() {
        if is_spliced[term.index()] {
            pending.extend(graph[term].args.iter().rev())
        } else {
            terms.push(term)
        }
    }
    terms
}

struct Folder<'f, 'a> {
    builder: &'f mut Builder<'a>,
    symbols: &'f Symbols,
}

impl<'a> Folder<'_, 'a> {
    fn fold(&mut self, op: Op<'a>, kind: Kind, args: &[NodeId]) -> NodeId {
        if let Some(value) = self.evaluate(op, kind, args) {
            return self.builder.constant(value, kind);
        }
        let simpler = match op {
            Op::Not => Some(self.not(args[0])),
            Op::Is(truth) => self.is(truth, args[0]),
            Op::IsNull => self.is_null(args[0]),
            Op::AtLeast(count) => Some(self.at_least(count as usize, args)),
            Op::Like(pattern) => self.like(pattern, args[0]),
            Op::InRanges { .. } | Op::InTexts { .. } | Op::Convert => {
                self.over_choice(op, kind, args[0])
            }
            Op::If => self
                .constant(args[0])
                .map(|condition| args[if condition == Datum::Bool(true) { 1 } else { 2 }]),
            Op::Coalesce => Some(self.coalesce(kind, args)),
            _ => None,
        };
        let folded = simpler.unwrap_or_else(|| self.builder.add(op, kind, args));
        merge::settled(self.builder, folded)
    }

    fn constant(&self, id: NodeId) -> Option<Datum<'a>> {
        self.builder[id].constant()
    }

    fn evaluate(&self, op: Op<'a>, kind: Kind, args: &[NodeId]) -> Option<Datum<'a>> {
        if args.iter().any(|&arg| self.builder.calls_host(arg)) {
            return None;
        }
        if op.is_strict() && args.iter().any(|&arg| self.constant(arg) == Some(Datum::Missing)) {
            return Some(Datum::Missing);
        }
        let values: Vec<_> = args.iter().map(|&arg| self.constant(arg)).collect::<Option<_>>()?;
        match op {
            Op::Is(truth) => Some(Datum::Bool(values[0] == Datum::Bool(truth))),
            Op::Call { callee, .. } => {
                // A call that fails stays, and fails only if a row needs it.
                let callee = Some(&self.symbols.callees[callee as usize])
                    .filter(|callee| callee.function.is_pure())?;
                callee
                    .function
                    .call(&callee.parameters, &callee.result, &values, self.builder.arena)
                    .ok()
            }
            _ => op.apply(kind, &values, self.symbols, self.builder.arena),
        }
    }

    /// Folding a test can give a small AND or OR; NOT goes inside it.
    fn not(&mut self, term: NodeId) -> NodeId {
        let Node { op, args, .. } = self.builder[term];
        if !op.is_junction() || args.len() > 2 {
            return self.builder.not(term);
        }
        let terms: Vec<_> = args.iter().map(|&arg| self.builder.not(arg)).collect();
        self.builder.junction(if op == Op::And { Op::Or } else { Op::And }, &terms)
    }

    fn is(&mut self, truth: bool, test: NodeId) -> Option<NodeId> {
        if self.builder.is_total(test) {
            return Some(if truth { test } else { self.not(test) });
        }
        let Node { op, args, .. } = self.builder[test];
        match op {
            Op::Compare(comparison) => {
                let comparison = if truth { comparison } else { comparison.opposite() };
                match (self.constant(args[0]), self.constant(args[1])) {
                    (None, Some(constant)) => self.compare(args[0], comparison, constant),
                    (Some(constant), None) => {
                        self.compare(args[1], comparison.mirrored(), constant)
                    }
                    _ => None,
                }
            }
            Op::ListHas => {
                let set = self.builder.text_set(vec![self.constant(args[1])?.as_str()?], false);
                let meets = self.builder.test(Op::Meets(set), &args[..1]);
                if truth {
                    return Some(meets);
                }
                let is_null = self.builder.test(Op::IsNull, &args[..1]);
                let terms = [self.builder.not(is_null), self.builder.not(meets)];
                Some(self.builder.junction(Op::And, &terms))
            }
            _ => self.over_choice(Op::Is(truth), Kind::Bool, test),
        }
    }

    fn compare(
        &mut self,
        value: NodeId,
        comparison: Comparison,
        constant: Datum<'a>,
    ) -> Option<NodeId> {
        match (self.builder[value].kind, constant) {
            (Kind::Str, Datum::Str(text)) if comparison.is_equality() => {
                let set = self.builder.text_set(vec![text], comparison == Comparison::NotEqual);
                Some(self.fold(Op::InTexts { set, on_missing: false }, Kind::Bool, &[value]))
            }
            // A nested comparison is left alone, or a chain of them would recurse.
            (Kind::Bool, Datum::Bool(truth))
                if comparison.is_equality()
                    && !matches!(self.builder[value].op, Op::Compare(_)) =>
            {
                Some(self.fold(
                    Op::Is(truth == (comparison == Comparison::Equal)),
                    Kind::Bool,
                    &[value],
                ))
            }
            (kind, _) if kind.has_keys() => {
                let ranges =
                    self.builder.arena.alloc_slice_copy(&ranges_where(kind, comparison, constant));
                Some(self.fold(Op::InRanges { ranges, on_missing: false }, Kind::Bool, &[value]))
            }
            _ => None,
        }
    }

    /// NaN is not null but is missing to sets, so floats keep their own test.
    fn is_null(&mut self, value: NodeId) -> Option<NodeId> {
        match self.builder[value].kind {
            Kind::Str => Some(self.builder.test(
                Op::InTexts { set: TextSet::EVERY_TEXT.inverted(), on_missing: true },
                &[value],
            )),
            kind if kind.has_keys() && kind != Kind::Float => {
                Some(self.builder.in_ranges(value, &[], true))
            }
            _ => None,
        }
    }

    /// Applies `op` to both constant branches of an `if`.
    fn over_choice(&mut self, op: Op<'a>, kind: Kind, choice: NodeId) -> Option<NodeId> {
        let Node { op: Op::If, args: &[condition, then, otherwise], .. } = self.builder[choice]
        else {
            return None;
        };
        let (then, otherwise) =
            (self.evaluate(op, kind, &[then])?, self.evaluate(op, kind, &[otherwise])?);
        Some(match (then, otherwise) {
            (Datum::Bool(true), Datum::Bool(false)) => condition,
            (Datum::Bool(false), Datum::Bool(true)) => self.not(condition),
            _ if then == otherwise && !self.builder.calls_host(condition) => {
                self.builder.constant(then, kind)
            }
            _ if op == Op::Convert => {
                let args = [
                    condition,
                    self.builder.constant(then, kind),
                    self.builder.constant(otherwise, kind),
                ];
                self.builder.add(Op::If, kind, &args)
            }
            _ => return None,
        })
    }

    fn at_least(&mut self, count: usize, terms: &[NodeId]) -> NodeId {
        if terms.iter().any(|&term| self.builder.calls_host(term)) {
            return self.builder.test(Op::AtLeast(count as u32), terms);
        }
        let certain =
            terms.iter().filter(|&&term| self.constant(term) == Some(Datum::Bool(true))).count();
        let open: Vec<_> =
            terms.iter().copied().filter(|&term| self.constant(term).is_none()).collect();
        match count.saturating_sub(certain) {
            0 => self.builder.truth(true),
            needed if needed > open.len() => self.builder.truth(false),
            1 => merge::junction(self.builder, Op::Or, &open, &|_| true),
            needed if needed == open.len() => {
                merge::junction(self.builder, Op::And, &open, &|_| true)
            }
            needed => self.builder.test(Op::AtLeast(needed as u32), &open),
        }
    }

    fn like(&mut self, pattern: &'a str, text: NodeId) -> Option<NodeId> {
        let literal =
            Some(pattern.trim_matches('%')).filter(|literal| !literal.contains(['%', '_']))?;
        let op = match (pattern.starts_with('%'), pattern.ends_with('%')) {
            (false, false) => Op::Compare(Comparison::Equal),
            (false, true) => Op::Affix(Affix::Prefix),
            (true, false) => Op::Affix(Affix::Suffix),
            (true, true) => Op::Affix(Affix::Substring),
        };
        let literal = self.builder.constant(Datum::Str(literal), Kind::Str);
        Some(self.builder.test(op, &[text, literal]))
    }

    fn coalesce(&mut self, kind: Kind, choices: &[NodeId]) -> NodeId {
        let mut kept: Vec<_> = choices
            .iter()
            .copied()
            .filter(|&choice| self.constant(choice) != Some(Datum::Missing))
            .collect();
        if let Some(certain) = kept.iter().position(|&choice| self.constant(choice).is_some()) {
            kept.truncate(certain + 1);
        }
        match kept[..] {
            [] => self.builder.missing(kind),
            [only] => only,
            _ => self.builder.add(Op::Coalesce, kind, &kept),
        }
    }
}
