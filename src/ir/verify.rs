//! Checks the invariants of a graph:
//!
//! - operands come before their users;
//! - each operation has the right number and types of operands, and the right type itself;
//! - ranges and sets are sorted and disjoint, and ranges lie in their operand's domain.

use super::{Graph, Node, Op, Symbols, domain};
use crate::ops::{Arithmetic, Signature};
use crate::types::{Kind, Ty, order};

/// Describes the first node that breaks an invariant.
pub(crate) fn verify(graph: &Graph<'_>, symbols: &Symbols) -> Result<(), String> {
    for (id, node) in graph.iter() {
        if node.args.iter().any(|&arg| arg >= id) {
            return Err(format!("%{} uses a later node", id.index()));
        }
        let types: Vec<_> = node.args.iter().map(|&arg| graph[arg].kind).collect();
        if !is_well_typed(node, &types, symbols) {
            return Err(format!("%{} is ill-formed: {node:?} of {types:?}", id.index()));
        }
    }
    match graph.roots.iter().find(|root| root.index() >= graph.len()) {
        Some(root) => Err(format!("root %{} does not exist", root.index())),
        None => Ok(()),
    }
}

fn is_well_typed(node: &Node<'_>, args: &[Kind], symbols: &Symbols) -> bool {
    let kind = node.kind;
    let is_test_of = |operands: &[Kind]| kind == Kind::Bool && args == operands;
    let is_test_of_keys = kind == Kind::Bool && matches!(args, [value] if value.has_keys());
    let are_choices =
        |choices: &[Kind]| !choices.is_empty() && choices.iter().all(|&arg| arg == kind);
    let is_sorted = |members: &[&str]| members.is_sorted_by(|a, b| a < b);
    match node.op {
        Op::Constant(value) => args.is_empty() && value.convert(kind) == *value,
        Op::Field(field) => {
            args.is_empty()
                && symbols.fields.get(field.0 as usize).is_some_and(|field| field.ty.kind() == kind)
        }
        Op::Convert => matches!(*args, [from] if from == Kind::Union
            || (from.is_number() && kind.is_number())
            || (from, kind) == (Kind::Address, Kind::Str)),
        Op::Not | Op::Is(_) => is_test_of(&[Kind::Bool]),
        Op::And | Op::Or | Op::AtLeast(_) | Op::Either => {
            kind == Kind::Bool && args.iter().all(|&arg| arg == Kind::Bool)
        }
        Op::IsNull => kind == Kind::Bool && args.len() == 1,
        Op::Compare(comparison) => {
            let is_comparable = |&[a, b]: &[Kind; 2]| {
                (a.is_number() && b.is_number())
                    || (a == b
                        && matches!(
                            a,
                            Kind::Bool | Kind::Str | Kind::Time | Kind::Duration | Kind::Union
                        ))
                    || (a == b
                        && matches!(a, Kind::List | Kind::Address)
                        && comparison.is_equality())
            };
            kind == Kind::Bool && args.as_array().is_some_and(is_comparable)
        }
        Op::InSet(members) => {
            (is_test_of_keys || is_test_of(&[Kind::Str]))
                && members
                    .is_sorted_by(|&a, &b| order(a, b).is_some_and(|ordering| ordering.is_le()))
        }
        Op::ListHas => kind == Kind::Bool && matches!(args, [Kind::List, _]),
        Op::Affix(_) => is_test_of(&[Kind::Str; 2]),
        Op::Like(_) => is_test_of(&[Kind::Str]),
        Op::Regex(regex) => is_test_of(&[Kind::Str]) && (regex as usize) < symbols.regexes.len(),
        Op::InNetworks(set) => {
            (is_test_of(&[Kind::Str]) || is_test_of(&[Kind::Address]))
                && (set as usize) < symbols.networks.len()
        }
        Op::InRanges { ranges, .. } => {
            is_test_of_keys
                && ranges.iter().all(|&range| range.clipped_to(domain(args[0])) == Some(range))
                && ranges.is_sorted_by(|a, b| a.high.saturating_add(1) < b.low)
        }
        Op::InTexts { set, .. } => is_test_of(&[Kind::Str]) && is_sorted(set.members),
        Op::Meets(set) => is_test_of(&[Kind::List]) && is_sorted(set.members),
        Op::Arithmetic(operation) => {
            args.as_array().is_some_and(|&sides| is_arithmetic(operation, sides, kind))
        }
        Op::Function(function) => match &function.signature {
            Signature::Fixed(parameters, result) => {
                args.len() == parameters.len() && kind == result.kind()
            }
            Signature::SameNumber => kind.is_number() && args == [kind],
            Signature::SharedNumber => kind.is_number() && are_choices(args),
        },
        Op::Coalesce => are_choices(args),
        Op::If => args.len() == 3 && args[0] == Kind::Bool && are_choices(&args[1..]),
        Op::List | Op::TagValues => kind == Kind::List,
        Op::Call { callee, .. } => symbols.callees.get(callee as usize).is_some_and(|callee| {
            callee.result.kind() == kind
                && callee.parameters.iter().map(Ty::kind).eq(args.iter().copied())
        }),
    }
}

fn is_arithmetic(operation: Arithmetic, sides: [Kind; 2], result: Kind) -> bool {
    if matches!(result, Kind::Int | Kind::Float) {
        return sides == [result; 2] && (operation != Arithmetic::Divide || result == Kind::Float);
    }
    let scale = sides[0].scale().zip(sides[1].scale()).map(|(a, b)| operation.scale(a, b));
    operation != Arithmetic::Divide
        && sides.iter().all(|&side| side.is_number() && side != Kind::Float)
        && (matches!(result, Kind::BigDecimal | Kind::Number)
            || scale.is_some() && scale == result.scale().map(i32::from))
}
