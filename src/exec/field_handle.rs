//! Where a record keeps a field.

use arrow_schema::{DataType, FieldRef, Fields};

use super::checked::Checked;
use super::open_field::Overlaps;
use super::program::Program;
use crate::column::{Lookup, look_up};
use crate::diagnostic::{Diagnostic, ErrorKind, Result};
use crate::schema::NodeId;
use crate::types::{Kind, Ty};

/// A field of one program's schema, found once by [`Program::field`].
#[derive(Clone, Debug)]
pub struct FieldHandle {
    pub(super) program: u64,
    /// From the column down to the field.
    pub(super) path: Vec<FieldRef>,
    pub(super) target: Target,
    /// For [`Target::Open`].
    pub(super) overlaps: Overlaps,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Target {
    Unread,
    /// The rules read this field, and nothing above or below it. `Some` kind takes values as they are.
    Cell(usize, Option<Kind>),
    /// They read parts of the same column that overlap.
    Column,
    /// No schema describes it.
    Open,
    /// It is validated before the rules read it.
    Declared(NodeId),
}

/// The fields on the way from a column to the end of `steps`.
pub(super) fn path_to(mut fields: &Fields, steps: &[impl AsRef<str>]) -> Option<Vec<FieldRef>> {
    let Lookup::Found(_, positions) = look_up(fields, steps) else { return None };
    let descend = |position: usize| {
        let field = &fields[position];
        if let DataType::Struct(members) = field.data_type() {
            fields = members;
        }
        field.clone()
    };
    Some(positions.into_iter().map(descend).collect())
}

impl Program {
    /// The handle for a dotted `path` in this program's schema, whether or not the rules read it.
    /// Without a schema, any path has one.
    pub fn field(&self, path: &str) -> Result<FieldHandle> {
        let Checked { schema, symbols, .. } = &self.0.checked;
        let found = path_to(schema.fields(), &path.split('.').collect::<Vec<_>>());
        if found.is_none() && self.1.is_some() {
            return Ok(self.open_field(&path.split('.').collect::<Vec<_>>()));
        }
        let path = found.ok_or_else(|| {
            Diagnostic::new(ErrorKind::Name, format!("field `{path}` is not in the schema"))
                .suggesting(path, schema.fields().iter().map(|field| field.name().as_str()))
        })?;
        if let Some(node) = self.0.validator.as_ref().and_then(|validator| validator.node_at(&path))
        {
            return Ok(FieldHandle {
                program: self.0.id,
                path,
                target: Target::Declared(node),
                overlaps: Overlaps::default(),
            });
        }
        let read = symbols
            .fields
            .iter()
            .enumerate()
            .filter(|(_, field)| field.name.starts_with(path[0].name()))
            .filter_map(|(cell, field)| Some((cell, path_to(schema.fields(), &field.steps)?)));
        let target = match &read
            .filter(|(_, other)| other.starts_with(&path) || path.starts_with(other))
            .collect::<Vec<_>>()[..]
        {
            [] => Target::Unread,
            [(cell, other)] if *other == path => {
                let field = &symbols.fields[*cell];
                Target::Cell(*cell, (field.ty != Ty::Float32).then(|| field.ty.kind()))
            }
            _ => Target::Column,
        };
        Ok(FieldHandle { program: self.0.id, path, target, overlaps: Overlaps::default() })
    }
}
