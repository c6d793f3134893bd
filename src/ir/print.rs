//! The IR as text. A shared node that is more than one test gets a line and a number of its own.

use std::fmt::Write;

use super::sets::value_of_key;
use super::{Graph, NodeId, Op, Range, Symbols, TextSet, anchors, domain};
use crate::ops::functions;
use crate::types::Kind;

/// Longer sets end in a count.
const MOST_MEMBERS_SHOWN: usize = 12;

pub(crate) struct Printer<'p, 'a> {
    graph: Graph<'a>,
    symbols: &'p Symbols,
    /// From 1; 0 for a node that is printed in place.
    numbers: Vec<u32>,
}

impl<'p, 'a> Printer<'p, 'a> {
    pub(crate) fn new(graph: Graph<'a>, symbols: &'p Symbols) -> Self {
        let counts = graph.use_counts();
        let mut numbers: Vec<u32> = graph
            .iter()
            .map(|(id, node)| u32::from(counts[id.index()] > 1 && !node.args.is_empty()))
            .collect();
        anchors(&graph, &counts).iter().for_each(|anchor| numbers[anchor.index()] = 1);
        numbers
            .iter_mut()
            .filter(|number| **number > 0)
            .zip(1..)
            .for_each(|(number, next)| *number = next);
        Self { graph, symbols, numbers }
    }

    /// The shared nodes, then one line for each root, under `names`.
    pub(crate) fn listing<'n>(&self, names: impl IntoIterator<Item = &'n str>) -> String {
        let mut text = String::new();
        for (id, _) in self.graph.iter().filter(|(id, _)| self.numbers[id.index()] > 0) {
            let _ = writeln!(text, "%{} = {}", self.numbers[id.index()], self.definition(id));
        }
        for (name, &root) in names.into_iter().zip(self.graph.roots) {
            let _ = writeln!(text, "{}: {}", name.escape_debug(), self.reference(root));
        }
        text
    }

    /// The AND of `literals`, each in full.
    pub(crate) fn clause(&self, literals: &[NodeId]) -> String {
        let shown: Vec<_> =
            literals.iter().map(|&literal| format!("({})", self.definition(literal))).collect();
        if shown.is_empty() { "true".to_owned() } else { shown.join(" and ") }
    }

    fn reference(&self, id: NodeId) -> String {
        match self.numbers[id.index()] {
            0 => self.definition(id),
            number => format!("%{number}"),
        }
    }

    fn operand(&self, id: NodeId) -> String {
        use Op::*;
        let is_infix = matches!(
            self.graph[id].op,
            And | Or | Not | Is(_) | IsNull | Compare(_) | InSet(_) | ListHas | Affix(_)
        ) || matches!(
            self.graph[id].op,
            Like(_) | Regex(_) | InRanges { .. } | InTexts { .. } | Meets(_) | Arithmetic(_)
        );
        if is_infix && self.numbers[id.index()] == 0 {
            format!("({})", self.definition(id))
        } else {
            self.reference(id)
        }
    }

    /// The node itself, even if it has a number.
    pub(crate) fn definition(&self, id: NodeId) -> String {
        let node = self.graph[id];
        let operand = |position: usize| self.operand(node.args[position]);
        let joined =
            |word| node.args.iter().map(|&arg| self.operand(arg)).collect::<Vec<_>>().join(word);
        let arguments =
            || node.args.iter().map(|&arg| self.reference(arg)).collect::<Vec<_>>().join(", ");
        let call = |name: &str| format!("{name}({})", arguments());
        let or_missing = |on_missing| if on_missing { " or missing" } else { "" };
        match node.op {
            Op::Constant(value) => value.to_string(),
            Op::Field(field) => self.symbols.fields[field.0 as usize].to_string(),
            Op::Convert => call(&format!("{:?}", node.kind)),
            Op::Not => format!("not {}", operand(0)),
            Op::And => joined(" and "),
            Op::Or => joined(" or "),
            Op::AtLeast(count) => call(&format!("at_least_{count}")),
            Op::Is(truth) => format!("{} is {truth}", operand(0)),
            Op::IsNull => format!("{} is null", operand(0)),
            Op::Compare(comparison) => {
                format!("{} {} {}", operand(0), comparison.symbol(), operand(1))
            }
            Op::InSet(members) => {
                format!("{} in [{}]", operand(0), shortened(members, ToString::to_string))
            }
            Op::ListHas => format!("{} in {}", operand(1), operand(0)),
            Op::Affix(affix) => format!("{} {} {}", operand(0), affix.word(), operand(1)),
            Op::Like(pattern) => format!("{} like {pattern:?}", operand(0)),
            Op::Regex(regex) => format!(
                "{} matches {:?}",
                operand(0),
                self.symbols.regexes[regex as usize].as_str()
            ),
            Op::InNetworks(set) => format!(
                "in_cidr({}, {} ranges)",
                arguments(),
                self.symbols.networks[set as usize].edges.len() / 2
            ),
            Op::InRanges { ranges, on_missing } => {
                let shown =
                    shortened(ranges, |&range| range_text(self.graph[node.args[0]].kind, range));
                format!("{} in {{{shown}}}{}", operand(0), or_missing(on_missing))
            }
            Op::InTexts { set, on_missing } => {
                format!("{} {}{}", operand(0), set_text(set), or_missing(on_missing))
            }
            Op::Meets(set) => format!("{} has one {}", operand(0), set_text(set)),
            Op::Arithmetic(operation) => {
                format!("{} {} {}", operand(0), operation.symbol(), operand(1))
            }
            Op::Function(function) if *function == functions::NEGATE => format!("-{}", operand(0)),
            Op::Function(function) => call(function.name),
            Op::Either => call("either"),
            Op::Coalesce => call("coalesce"),
            Op::If => call("if"),
            Op::List => format!("[{}]", arguments()),
            Op::TagValues => call("tag_values"),
            Op::Call { callee, .. } => call(&self.symbols.callees[callee as usize].name),
        }
    }
}

fn shortened<T>(members: &[T], show: impl Fn(&T) -> String) -> String {
    let mut shown: Vec<_> = members.iter().take(MOST_MEMBERS_SHOWN).map(show).collect();
    if members.len() > MOST_MEMBERS_SHOWN {
        shown.push(format!("and {} more", members.len() - MOST_MEMBERS_SHOWN));
    }
    shown.join(", ")
}

fn range_text(kind: Kind, range: Range) -> String {
    let bound =
        |key, end| if key == end { String::new() } else { value_of_key(kind, key).to_string() };
    if range.low == range.high {
        return value_of_key(kind, range.low).to_string();
    }
    format!("{}..{}", bound(range.low, domain(kind).low), bound(range.high, domain(kind).high))
}

fn set_text(set: TextSet<'_>) -> String {
    format!(
        "{} {{{}}}",
        if set.is_inverted { "outside" } else { "in" },
        shortened(set.members, |member| format!("{member:?}"))
    )
}
