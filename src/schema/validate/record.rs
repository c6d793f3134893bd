//! A single record's values, held as given until they are validated together.

use std::convert::Infallible;

use arrow_schema::Fields;
use bumpalo::Bump;

use super::judge::{Judge, Scrutiny};
use super::place::Place;
use super::report::Report;
use crate::column::{FieldRef, Lookup, RecordCells, look_up};
use crate::diagnostic::{Result, Violation};
use crate::host::{Object, Value};
use crate::schema::{DeclaredSchema, NodeId};
use crate::types::{Datum, Kind};

/// What a struct's slot holds while its members are in their own.
static PRESENT: Value<'static> = Value::Struct(Vec::new());

pub(crate) struct Draft {
    schema: DeclaredSchema,
    /// One for each node.
    slots: RecordCells,
    /// For each field that the rules read, its position in each struct on the way.
    paths: Vec<Vec<usize>>,
    arena: Bump,
}

impl Draft {
    /// For rules that `read` these of `fields`.
    pub(super) fn new(schema: &DeclaredSchema, fields: &Fields, read: &[FieldRef]) -> Self {
        let path = |field: &FieldRef| match look_up(fields, &field.steps) {
            Lookup::Found(_, positions) => positions,
            _ => Vec::new(),
        };
        Self {
            schema: schema.clone(),
            slots: RecordCells::new(vec![Kind::Union; schema.node_count()]),
            paths: read.iter().map(path).collect(),
            arena: Bump::new(),
        }
    }

    pub(super) fn validate(
        &mut self,
        mut report: Report<'_>,
        cells: &mut RecordCells,
    ) -> Result<Vec<Violation>> {
        self.arena.reset();
        let mut judge = Judge::new(&self.schema, report.checks, Scrutiny::Everything, &self.arena);
        let row = judge.value(NodeId::ROW, self.members(NodeId::ROW))?.unwrap_or(Datum::Missing);
        judge.faults.iter().for_each(|fault| report.add(fault, &Place::BATCH, 0));
        for (cell, path) in self.paths.iter().enumerate() {
            let member = |value, &position: &usize| match value {
                Datum::Struct(members) => members[position].1,
                _ => Datum::Missing,
            };
            cells.set_copy(cell, path.iter().fold(row, member));
        }
        report.finish()
    }

    pub(crate) fn clear(&mut self) {
        self.slots.clear();
    }

    /// Setting a member makes the structs around it present.
    pub(crate) fn set(&mut self, id: NodeId, value: &Value<'_>) {
        fill(&mut self.slots, &self.schema, id, value);
        let mut outer = self.schema.node(id).parent;
        while outer != NodeId::ROW && *value != Value::Missing {
            store(&mut self.slots, outer, &PRESENT);
            outer = self.schema.node(outer).parent;
        }
    }

    pub(crate) fn set_object(&mut self, object: &impl Object, nesting: usize) -> Result<()> {
        for (id, node) in self.schema.children(NodeId::ROW) {
            let value = object.member(node.field.name()).map(|member| member.to_value(nesting));
            fill(&mut self.slots, &self.schema, id, &value.transpose()?.unwrap_or_default());
        }
        Ok(())
    }

    fn members(&self, id: NodeId) -> Datum<'_> {
        Datum::Struct(self.arena.alloc_slice_fill_iter(self.schema.children(id).map(
            |(child, node)| {
                let value = match (node.ty.kind(), self.slots.get(child.0)) {
                    (Kind::Struct, Datum::Struct(_)) => self.members(child),
                    (_, value) => value,
                };
                (node.field.name().as_str(), value)
            },
        )))
    }
}

fn fill(slots: &mut RecordCells, schema: &DeclaredSchema, id: NodeId, value: &Value<'_>) {
    let node = schema.node(id);
    let is_struct = node.ty.kind() == Kind::Struct;
    let is_spread = is_struct && matches!(value, Value::Struct(_));
    store(slots, id, if is_spread { &PRESENT } else { value });
    if !is_struct {
        return;
    }
    for (child, node) in schema.children(id) {
        fill(slots, schema, child, value.member(node.field.name()).unwrap_or(&Value::Missing));
    }
}

fn store(slots: &mut RecordCells, id: NodeId, value: &Value<'_>) {
    let Ok(()) = slots.set::<Infallible>(id.0, |arena| Ok(value.to_datum(arena)));
}
