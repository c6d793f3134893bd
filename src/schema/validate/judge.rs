//! Decides about one value at a time.

use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use super::rules::Checks;
use crate::column::{Fitting, distance, fit};
use crate::diagnostic::Result;
use crate::schema::{Constraint, DeclaredSchema, NodeId};
use crate::types::{Datum, Ty};

#[derive(Clone, Copy)]
pub(super) enum Broken<'r> {
    Type,
    Required,
    Constraint(&'r Constraint),
}

pub(super) struct Fault<'r> {
    pub(super) node: NodeId,
    pub(super) broken: Broken<'r>,
    pub(super) found: Datum<'r>,
    /// Its position in each list around it, from the inside out.
    pub(super) elements: ArenaVec<'r, usize>,
}

/// What a judge looks at.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scrutiny {
    Types,
    Everything,
}

pub(super) struct Judge<'r> {
    schema: &'r DeclaredSchema,
    checks: &'r Checks,
    arena: &'r Bump,
    scrutiny: Scrutiny,
    pub(super) faults: ArenaVec<'r, Fault<'r>>,
}

impl<'r> Judge<'r> {
    pub(super) fn new(
        schema: &'r DeclaredSchema,
        checks: &'r Checks,
        scrutiny: Scrutiny,
        arena: &'r Bump,
    ) -> Self {
        Self { schema, checks, arena, scrutiny, faults: ArenaVec::new_in(arena) }
    }

    /// `found` as a value of node `id`, with the members at fault made missing. `None` if it is at
    /// fault itself.
    pub(super) fn value(&mut self, id: NodeId, found: Datum<'r>) -> Result<Option<Datum<'r>>> {
        let node = self.schema.node(id);
        if found.is_missing() {
            let is_lacking = node.demands.is_required && self.scrutiny == Scrutiny::Everything;
            return Ok(if is_lacking {
                self.refuse(id, Broken::Required, found)
            } else {
                Some(found)
            });
        }
        let is_float32 = node.ty == Ty::Float && self.checks.of(id).is_float32;
        let fitted = match (if is_float32 { &Ty::Float32 } else { &node.ty }, found) {
            (Ty::Struct(_), Datum::Struct(members)) => Some(self.members(id, members)?),
            (Ty::List(_), Datum::List(items)) => self.elements(node.children[0], items)?,
            (Ty::Union(_), _) => self.variant(id, found)?,
            (ty, _) => fit(found, ty, Fitting::Declared, self.arena)
                .or_else(|| self.refuse(id, Broken::Type, found)),
        };
        match fitted {
            Some(value) if self.scrutiny == Scrutiny::Everything => self.constrained(id, value),
            _ => Ok(fitted),
        }
    }

    /// `value`, unless it breaks a constraint of node `id`.
    pub(super) fn constrained(
        &mut self,
        id: NodeId,
        value: Datum<'r>,
    ) -> Result<Option<Datum<'r>>> {
        for constraint in &self.schema.node(id).demands.constraints {
            if !constraint.holds(value, self.checks.of(id).is_float32, self.arena)? {
                return Ok(self.refuse(id, Broken::Constraint(constraint), value));
            }
        }
        Ok(Some(value))
    }

    /// Refuses a value that cannot even be read.
    pub(super) fn misfit(&mut self, id: NodeId) -> Option<Datum<'r>> {
        self.refuse(id, Broken::Type, Datum::Missing)
    }

    fn refuse(&mut self, node: NodeId, broken: Broken<'r>, found: Datum<'r>) -> Option<Datum<'r>> {
        self.faults.push(Fault { node, broken, found, elements: ArenaVec::new_in(self.arena) });
        None
    }

    /// The declared members, in their order.
    fn members(&mut self, id: NodeId, found: &[(&str, Datum<'r>)]) -> Result<Datum<'r>> {
        let declared = self.schema.children(id);
        let mut members = ArenaVec::with_capacity_in(declared.len(), self.arena);
        for (position, (child, node)) in declared.enumerate() {
            let name = node.field.name().as_str();
            let member =
                found.get(position).into_iter().chain(found).find(|member| member.0 == name);
            let value = self.value(child, member.map_or(Datum::Missing, |member| member.1))?;
            members.push((name, value.unwrap_or(Datum::Missing)));
        }
        Ok(Datum::Struct(members.into_bump_slice()))
    }

    fn elements(&mut self, element: NodeId, found: &[Datum<'r>]) -> Result<Option<Datum<'r>>> {
        let mut items = ArenaVec::with_capacity_in(found.len(), self.arena);
        for (position, &item) in found.iter().enumerate() {
            let earlier = self.faults.len();
            let item = self.value(element, item)?;
            self.faults[earlier..].iter_mut().for_each(|fault| fault.elements.push(position));
            let Some(item) = item else { return Ok(None) };
            items.push(item);
        }
        Ok(Some(Datum::List(items.into_bump_slice())))
    }

    /// `found` as the first variant that it fits without any fault. A number keeps its type if it can.
    fn variant(&mut self, id: NodeId, found: Datum<'r>) -> Result<Option<Datum<'r>>> {
        let variants = self.schema.children(id);
        for rank in 0..=2 {
            for (variant, _) in variants.clone().filter(|(_, it)| distance(&it.ty, found) == rank) {
                let mut trial =
                    Self::new(self.schema, self.checks, Scrutiny::Everything, self.arena);
                let value = trial.value(variant, found)?;
                if trial.faults.is_empty() {
                    return Ok(value);
                }
            }
        }
        Ok(self.refuse(id, Broken::Type, found))
    }
}
