//! What a declared schema leaves of each field that rules read.

use bumpalo::Bump;

use super::formula::Allowed;
use super::set::{EVERY_KEY, Set};
use crate::column::{FieldRef, Lookup, look_up};
use crate::host::Value;
use crate::ir::{ranges_where, union};
use crate::ops::Comparison;
use crate::schema::{DeclaredSchema, NodeId, Test, rounded};
use crate::types::{Kind, Ty};

pub(super) fn allowed<'s>(
    schema: &'s DeclaredSchema,
    is_loose: bool,
    field: &FieldRef,
) -> Option<Allowed<'s>> {
    let Lookup::Found(_, positions) = look_up(schema.to_arrow().fields(), &field.steps) else {
        return None;
    };
    let (mut node, mut may_be_missing) = (schema.node(NodeId::ROW), is_loose);
    for position in positions {
        node = schema.node(node.children[position]);
        may_be_missing |= !node.demands.is_required;
    }
    // NaN is missing to tests, and breaks any bound or list of choices.
    let mut may_be_nan = field.ty.kind() == Kind::Float;
    let (mut keys, mut texts) = (Set { ranges: vec![EVERY_KEY], has_missing: false }, None);
    let (arena, is_keyed) = (Bump::new(), field.ty.kind().has_keys());
    let keys_where = |comparison, value: &Value<'_>| {
        let constant = rounded(value.to_datum(&arena), field.ty == Ty::Float32, &arena);
        ranges_where(field.ty.kind(), comparison, constant)
    };
    for constraint in &node.demands.constraints {
        let ranges = match &constraint.test {
            Test::OneOf(choices) if field.ty.kind() == Kind::Str => {
                texts = Some(choices.iter().filter_map(Value::as_str).collect());
                continue;
            }
            Test::OneOf(choices) if is_keyed => union(
                choices.iter().flat_map(|choice| keys_where(Comparison::Equal, choice)).collect(),
            ),
            Test::Bound(comparison, bound) if is_keyed => keys_where(*comparison, bound),
            _ => continue,
        };
        keys = keys.intersection(&Set { ranges, has_missing: false });
        may_be_nan = false;
    }
    // Constraints that no value meets leave no row at all, which is not the rules' fault.
    keys.has_missing = may_be_missing
        || may_be_nan
        || keys.is_empty()
        || texts.as_ref().is_some_and(Vec::is_empty);
    Some(Allowed { keys, texts })
}
