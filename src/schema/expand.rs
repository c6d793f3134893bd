//! Writes out each use of a struct, as Arrow types need, after measuring what that would take.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, TimeUnit, UnionMode};

use super::node::{Node, NodeId, Use};
use super::resolve::Resolved;
use crate::diagnostic::{Diagnostic, ErrorKind, Result, Source};
use crate::settings::Limits;
use crate::types::{TYPE_NAME_KEY, Ty};

/// The nodes, each before its children.
pub(super) fn expand(resolved: &Resolved, source: &Source, limits: &Limits) -> Result<Vec<Node>> {
    check_size(resolved, source, limits)?;
    let mut expansion = Expansion { resolved, nodes: Vec::new() };
    let row = Use {
        ty: Ty::Struct([].into()),
        definition: None,
        children: Vec::new(),
        demands: Arc::default(),
    };
    expansion.add("", &row, NodeId::ROW);
    Ok(expansion.nodes)
}

#[derive(Clone, Copy, Default)]
struct Size {
    nodes: usize,
    /// Of names and constraints.
    bytes: usize,
    depth: usize,
}

impl Size {
    fn beside(self, other: Self) -> Self {
        Self {
            nodes: self.nodes.saturating_add(other.nodes),
            bytes: self.bytes.saturating_add(other.bytes),
            depth: self.depth.max(other.depth),
        }
    }

    fn of(name: &str, used: &Use, structs: &[Self]) -> Self {
        let inside = used.definition.map(|definition| structs[definition]).unwrap_or_default();
        let inside = used
            .children
            .iter()
            .map(|child| Self::of("", child, structs))
            .fold(inside, Self::beside);
        let constraints = used.demands.constraints.iter().map(|constraint| constraint.span.len());
        inside.beside(Self {
            nodes: 1,
            bytes: name.len() + constraints.sum::<usize>(),
            depth: inside.depth + usize::from(matches!(used.ty, Ty::Struct(_) | Ty::List(_))),
        })
    }
}

fn check_size(resolved: &Resolved, source: &Source, limits: &Limits) -> Result<()> {
    let mut structs = vec![Size::default(); resolved.structs.len()];
    for &position in &resolved.inner_first {
        let members = resolved.structs[position].iter();
        structs[position] = members
            .map(|(name, used)| Size::of(name, used, &structs))
            .fold(Size::default(), Size::beside);
    }
    let mut total = Size::default();
    for (name, used) in &resolved.fields {
        total = total.beside(Size::of(name, used, &structs));
        let excess = if total.depth > limits.nesting {
            format!("is deeper than the nesting limit of {}", limits.nesting)
        } else if total.nodes > limits.schema_fields {
            format!("is over the schema field limit of {}", limits.schema_fields)
        } else if total.bytes > limits.source_bytes {
            format!("is over the source size limit of {}", limits.source_bytes)
        } else {
            continue;
        };
        let message =
            format!("with `{name}`, and each use of a struct written out, the schema {excess}");
        return Err(Diagnostic::new(ErrorKind::Limit, message)
            .at(source, used.demands.span.clone())
            .into());
    }
    Ok(())
}

struct Expansion<'r> {
    resolved: &'r Resolved,
    nodes: Vec<Node>,
}

impl Expansion<'_> {
    fn add(&mut self, name: &str, used: &Use, parent: NodeId) -> NodeId {
        let id = NodeId(self.nodes.len());
        self.nodes.push(Node {
            ty: used.ty.clone(),
            children: Vec::new(),
            parent,
            field: Arc::new(Field::new(name, DataType::Null, true)),
            demands: used.demands.clone(),
        });
        let resolved = self.resolved;
        let children: Vec<NodeId> = if let Ty::Struct(_) = used.ty {
            let members = used.definition.map_or(&resolved.fields, |at| &resolved.structs[at]);
            members.iter().map(|(name, member)| self.add(name, member, id)).collect()
        } else if let [element] = &used.children[..] {
            vec![self.add(Field::LIST_FIELD_DEFAULT_NAME, element, id)]
        } else {
            let variants = used.children.iter().enumerate();
            variants
                .map(|(position, variant)| self.add(&position.to_string(), variant, id))
                .collect()
        };
        let fields = children.iter().map(|child| self.nodes[child.0].field.clone()).collect();
        let metadata = used
            .demands
            .custom
            .iter()
            .map(|custom| (TYPE_NAME_KEY.to_owned(), custom.name.clone()));
        let field = Field::new(name, data_type_of(&used.ty, fields), true)
            .with_metadata(metadata.collect::<HashMap<_, _>>());
        (self.nodes[id.0].field, self.nodes[id.0].children) = (Arc::new(field), children);
        id
    }
}

/// Unlike [`Ty::to_arrow`], it keeps the `children`'s names of custom types.
fn data_type_of(ty: &Ty, mut children: Vec<FieldRef>) -> DataType {
    match ty {
        Ty::Struct(_) => DataType::Struct(children.into()),
        Ty::List(_) => DataType::List(children.swap_remove(0)),
        Ty::Union(_) => DataType::Union((0..=i8::MAX).zip(children).collect(), UnionMode::Dense),
        Ty::Timestamp(..) => DataType::Timestamp(TimeUnit::Microsecond, Some("+00:00".into())),
        // Times of day are stored to the nanosecond.
        Ty::Duration => DataType::Duration(TimeUnit::Nanosecond),
        plain => plain.to_arrow(),
    }
}
