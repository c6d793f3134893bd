//! Checks the invariants of a graph:
//!
//! - operands come before their users;
//! - each operation has the right number and types of operands, and the right type itself;
//! - ranges and sets are sorted and disjoint, and ranges lie in their operand's domain.

use super::{Graph, Node, Op, Symbols, domain};
use crate::types::{Arithmetic, Ty, order};

/// Describes the first node that breaks an invariant.
pub(crate) fn verify(graph: &Graph<'_>, symbols: &Symbols) -> Result<(), String> {
    for (id, node) in graph.iter() {
        if node.args.iter().any(|&arg| arg >= id) {
            return Err(format!("%{} uses a later node", id.index()));
        }
        let types: Vec<_> = node.args.iter().map(|&arg| graph[arg].ty).collect();
        if !is_well_typed(node, &types, symbols) {
            return Err(format!("%{} is ill-formed: {node:?} of {types:?}", id.index()));
        }
    }
    match graph.roots.iter().find(|root| root.index() >= graph.len()) {
        Some(root) => Err(format!("root %{} does not exist", root.index())),
        None => Ok(()),
    }
}

fn is_well_typed(node: &Node<'_>, args: &[Ty], symbols: &Symbols) -> bool {
    let ty = node.ty;
    let is_test = ty == Ty::Bool;
    let is_choice = |&arg: &Ty| arg == ty || matches!((arg, ty), (Ty::List(_), Ty::List(_)));
    let is_sorted = |members: &[&str]| members.is_sorted_by(|a, b| a < b);
    match (node.op, args) {
        (Op::Constant(value), []) => {
            value.is_missing() || matches!(ty, Ty::Decimal(_)) || value.convert(ty) == *value
        }
        (Op::Field(field), []) => {
            symbols.fields.get(field.0 as usize).is_some_and(|field| field.ty == ty)
        }
        (Op::Convert, &[from]) => {
            matches!(from, Ty::Mixed(_)) || (from.is_number() && ty.is_number())
        }
        (Op::Not | Op::Is(_), [Ty::Bool]) | (Op::IsNull, [_]) | (Op::ListHas, [Ty::List(_), _]) => {
            is_test
        }
        (Op::And | Op::Or | Op::AtLeast(_), _) => {
            is_test && args.iter().all(|&arg| arg == Ty::Bool)
        }
        (Op::Compare(comparison), [Ty::List(_), Ty::List(_)]) => {
            is_test && comparison.is_equality()
        }
        (Op::Compare(_), &[a, b]) => {
            is_test
                && ((a.is_number() && b.is_number())
                    || (a == b && matches!(a, Ty::Bool | Ty::Str | Ty::Time)))
        }
        (Op::InSet(members), &[value]) => {
            let is_ordered = value.is_number() || matches!(value, Ty::Str | Ty::Time);
            is_test
                && is_ordered
                && members
                    .is_sorted_by(|&a, &b| order(a, b).is_some_and(|ordering| ordering.is_le()))
        }
        (Op::Affix(_), [Ty::Str, Ty::Str]) | (Op::Like(_), [Ty::Str]) => is_test,
        (Op::Regex(regex), [Ty::Str]) => is_test && (regex as usize) < symbols.regexes.len(),
        (Op::InNetworks(set), [Ty::Str]) => is_test && (set as usize) < symbols.networks.len(),
        (Op::InRanges { ranges, .. }, &[value]) => {
            let is_inside =
                ranges.iter().all(|&range| range.clipped_to(domain(value)) == Some(range));
            is_test
                && (value.is_number() || value == Ty::Time)
                && is_inside
                && ranges.is_sorted_by(|a, b| a.high.saturating_add(1) < b.low)
        }
        (Op::InTexts { set, .. }, [Ty::Str]) | (Op::Meets(set), [Ty::List(_)]) => {
            is_test && is_sorted(set.members)
        }
        (Op::Arithmetic(_), [Ty::Float, Ty::Float]) | (Op::Negate | Op::Absolute, [Ty::Float]) => {
            ty == Ty::Float
        }
        (Op::Arithmetic(operation), &[a, b]) => {
            ty == Ty::Int && operation != Arithmetic::Divide && a.is_integer() && b.is_integer()
        }
        (Op::Negate | Op::Absolute, [Ty::Int | Ty::BigInt])
        | (Op::Length, [Ty::Str | Ty::List(_)]) => ty == Ty::Int,
        (Op::Lower | Op::Upper, [Ty::Str]) => ty == Ty::Str,
        (Op::Min | Op::Max, [_, ..]) => ty.is_number() && args.iter().all(is_choice),
        (Op::Coalesce, [_, ..]) => args.iter().all(is_choice),
        (Op::If, [Ty::Bool, then, otherwise]) => is_choice(then) && is_choice(otherwise),
        (Op::List | Op::TagValues, _) => matches!(ty, Ty::List(_)),
        (Op::Call { callee, .. }, _) => {
            symbols.callees.get(callee as usize).is_some_and(|callee| {
                callee.result == ty
                    && callee
                        .parameters
                        .iter()
                        .map(|ty| ty.kinds())
                        .eq(args.iter().map(|ty| ty.kinds()))
            })
        }
        _ => false,
    }
}
