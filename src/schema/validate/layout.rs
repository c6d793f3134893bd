//! Which Arrow types rules can read, unconverted, as each declared type.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Field, FieldRef, Fields, Schema, TimeUnit};
use hashbrown::HashMap;

use crate::column::as_stored;
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::schema::{DeclaredSchema, Node, NodeId};
use crate::types::{Ty, nesting_of};

/// What to compile rules for: the declared fields, each in the input's own layout if all that it
/// can hold is of the declared type.
pub(crate) fn schema_for(declared: &DeclaredSchema, input: &Schema) -> Schema {
    Schema::new(members_for(declared, NodeId::ROW, input.fields()))
}

fn members_for(schema: &DeclaredSchema, id: NodeId, input: &Fields) -> Fields {
    let names = Names::of(input);
    let member = |(id, node): (NodeId, &Node)| match names.find(node.field.name()) {
        Ok(Some(position)) => field_for(schema, id, input[position].data_type()),
        _ => node.field.clone(),
    };
    schema.children(id).map(member).collect()
}

fn field_for(schema: &DeclaredSchema, id: NodeId, input: &DataType) -> FieldRef {
    let node = schema.node(id);
    let converted = || as_stored(&node.field, &Ty::of(input));
    let data_type = match (&node.ty, input) {
        (Ty::Struct(_), DataType::Struct(members)) => {
            DataType::Struct(members_for(schema, id, members))
        }
        (Ty::List(_), DataType::List(item) | DataType::LargeList(item)) => {
            let element = field_for(schema, node.children[0], item.data_type());
            match input {
                _ if !is_read_as(item.data_type(), element.data_type()) => {
                    return converted();
                }
                DataType::List(_) => DataType::List(element),
                _ => DataType::LargeList(element),
            }
        }
        (declared, _) if is_stored_plainly(declared, input) => input.clone(),
        _ => return converted(),
    };
    Arc::new(Field::clone(&node.field).with_data_type(data_type))
}

/// Whether each value of `stored` is a value of the scalar type `declared` as it lies, and the array's
/// own null buffer can make it missing.
fn is_stored_plainly(declared: &Ty, stored: &DataType) -> bool {
    use DataType::*;
    match (declared, stored) {
        (Ty::Int | Ty::Float | Ty::Str, Dictionary(_, entries)) => {
            is_stored_plainly(declared, entries)
        }
        (Ty::Int, _) => stored.is_integer() && *stored != UInt64,
        (Ty::Float, _) => stored.is_floating(),
        (Ty::Str, _) => stored.is_string() || *stored == Ty::Address.to_arrow(),
        (Ty::Decimal { .. }, Decimal32(..) | Decimal64(..)) => Ty::of(stored) == *declared,
        // Nanoseconds are floored, as they are when read from a file.
        (Ty::Timestamp(..), Timestamp(unit, _)) => *unit != TimeUnit::Nanosecond,
        (Ty::Duration, Time32(_) | Time64(_)) => true,
        _ => false,
    }
}

/// The members of struct `id`, with the types of `columns`.
pub(super) fn fields_of(schema: &DeclaredSchema, id: NodeId, columns: &[ArrayRef]) -> Fields {
    let retyped = |((_, member), column): ((_, &Node), &ArrayRef)| {
        Field::clone(&member.field).with_data_type(column.data_type().clone())
    };
    schema.children(id).zip(columns).map(retyped).collect()
}

/// Whether code compiled for `wanted` reads an array of `found` as it is.
pub(super) fn is_read_as(found: &DataType, wanted: &DataType) -> bool {
    match (found, wanted) {
        (DataType::Struct(found), DataType::Struct(wanted)) => are_read_as(found, wanted),
        (DataType::List(found), DataType::List(wanted))
        | (DataType::LargeList(found), DataType::LargeList(wanted)) => {
            is_read_as(found.data_type(), wanted.data_type())
        }
        (DataType::Timestamp(found, _), DataType::Timestamp(wanted, _)) => found == wanted,
        _ => found == wanted,
    }
}

pub(super) fn are_read_as(found: &Fields, wanted: &Fields) -> bool {
    let (found_names, wanted_names) = (Names::of(found), Names::of(wanted));
    // Rules would take an undeclared column `a.b` for the declared member of `a`.
    let hides_member = |field: &FieldRef| {
        let name = field.name();
        !wanted_names.0.contains_key(name.as_str())
            && name.match_indices('.').any(|(dot, _)| wanted_names.0.contains_key(&name[..dot]))
    };
    !found.iter().any(hides_member)
        && wanted.iter().all(|member| match found_names.find(member.name()) {
            Ok(Some(position)) => is_read_as(found[position].data_type(), member.data_type()),
            _ => false,
        })
}

pub(super) fn check_depth(found: &Fields, wanted: &Fields, nesting: usize) -> Result<()> {
    let is_too_deep = |field: &&FieldRef| {
        nesting_of(field.data_type()) > nesting && wanted.find(field.name()).is_some()
    };
    found.iter().find(is_too_deep).map_or(Ok(()), |field| {
        let message =
            format!("column `{}` is deeper than the nesting limit of {nesting}", field.name());
        Err(Error::new(ErrorKind::Limit, message))
    })
}

/// For each node that is a member, where its struct has it. `fields` have every member.
pub(super) fn positions(schema: &DeclaredSchema, fields: &Fields) -> Vec<usize> {
    let mut positions = vec![0; schema.node_count()];
    let row = DataType::Struct(fields.clone());
    let mut pending = vec![(NodeId::ROW, &row)];
    while let Some((id, data_type)) = pending.pop() {
        match data_type {
            DataType::List(item) | DataType::LargeList(item) => {
                pending.push((schema.node(id).children[0], item.data_type()));
            }
            DataType::Struct(members) => {
                let names = Names::of(members);
                for (child, node) in schema.children(id) {
                    positions[child.0] = names.0[node.field.name().as_str()].unwrap_or(0);
                    pending.push((child, members[positions[child.0]].data_type()));
                }
            }
            _ => {}
        }
    }
    positions
}

/// The positions of fields; `None` for a name that two have.
pub(super) struct Names<'f>(HashMap<&'f str, Option<usize>>);

impl<'f> Names<'f> {
    pub(super) fn of(fields: &'f Fields) -> Self {
        let mut positions = HashMap::with_capacity(fields.len());
        for (position, field) in fields.iter().enumerate() {
            positions
                .entry(field.name().as_str())
                .and_modify(|first| *first = None)
                .or_insert(Some(position));
        }
        Self(positions)
    }

    pub(super) fn find(&self, name: &str) -> Result<Option<usize>> {
        let ambiguous = || Error::new(ErrorKind::Input, format!("two columns are named `{name}`"));
        self.0.get(name).map(|position| position.ok_or_else(ambiguous)).transpose()
    }
}
