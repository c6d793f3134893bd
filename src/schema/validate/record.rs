//! A single record's values, held as given until they are validated together.

use bumpalo::Bump;

use super::Validator;
use super::judge::{Judge, Scrutiny};
use super::place::Place;
use super::report::Report;
use crate::column::{FieldRef, Lookup, RecordCells, look_up};
use crate::diagnostic::{Result, Violation};
use crate::host::{Object, Value};
use crate::schema::{DeclaredSchema, Kind, NodeId};
use crate::types::{self, Datum};

/// What a struct's slot holds while its members are in their own.
const PRESENT: Value<'static> = Value::Struct(Vec::new());

pub(crate) struct Draft {
    schema: DeclaredSchema,
    /// One for each node.
    slots: RecordCells,
    /// For each field that the rules read, its position in each struct on the way.
    paths: Vec<Vec<usize>>,
    arena: Bump,
}

impl Validator {
    pub(crate) fn draft(&self, read: &[FieldRef]) -> Draft {
        let path = |field: &FieldRef| match look_up(self.compiled_for.fields(), &field.steps) {
            Lookup::Found(_, positions) => positions,
            _ => Vec::new(),
        };
        Draft {
            schema: self.schema.clone(),
            slots: RecordCells::new(vec![types::Kind::Union; self.schema.node_count()]),
            paths: read.iter().map(path).collect(),
            arena: Bump::new(),
        }
    }

    /// The node that these members lead to.
    pub(crate) fn node_at(&self, path: &[arrow_schema::FieldRef]) -> Option<NodeId> {
        path.iter().try_fold(NodeId::ROW, |id, step| {
            Some(self.schema.children(id).find(|(_, node)| node.field.name() == step.name())?.0)
        })
    }

    /// Fills the rules' `cells` with what is valid in `draft`, and gives the warnings.
    pub(crate) fn apply_to_record(
        &self,
        draft: &mut Draft,
        cells: &mut RecordCells,
    ) -> Result<Vec<Violation>> {
        draft.arena.reset();
        let mut judge = Judge::new(&self.schema, Scrutiny::Everything, &draft.arena);
        let row = judge.value(NodeId::ROW, draft.members(NodeId::ROW))?.unwrap_or(Datum::Missing);
        let mut report = Report::new(self, false);
        judge.faults.iter().for_each(|fault| report.add(fault, &Place::BATCH, 0));
        for (cell, path) in draft.paths.iter().enumerate() {
            let member = |value, &position: &usize| match value {
                Datum::Struct(members) => members[position].1,
                _ => Datum::Missing,
            };
            cells.set_copy(cell, path.iter().fold(row, member));
        }
        report.finish()
    }
}

impl Draft {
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
                let value = match (node.kind, self.slots.get(child.0)) {
                    (Kind::Struct, Datum::Struct(_)) => self.members(child),
                    (_, value) => value,
                };
                (node.field.name().as_str(), value)
            },
        )))
    }
}

fn fill(slots: &mut RecordCells, schema: &DeclaredSchema, id: NodeId, value: &Value<'_>) {
    if schema.node(id).kind != Kind::Struct {
        return store(slots, id, value);
    }
    if let Value::Struct(_) = value {
        store(slots, id, &PRESENT)
    } else {
        store(slots, id, value)
    }
    for (child, node) in schema.children(id) {
        fill(slots, schema, child, value.member(node.field.name()).unwrap_or(&Value::Missing));
    }
}

fn store(slots: &mut RecordCells, id: NodeId, value: &Value<'_>) {
    let Ok(()) = slots.set::<std::convert::Infallible>(id.0, |arena| Ok(value.to_datum(arena)));
}
