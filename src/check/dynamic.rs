//! Fields that no schema describes.
//!
//! Such a field has the type Any, and each use of it asks for the values that fit: `id == 7` reads
//! the numbers at `id`, and `id == '7'` the texts. Each of these is a field of its own with a static
//! type, so the rest of the compiler, and the code that it makes, need not know the difference.

use arrow_schema::{DataType, TimeUnit};
use hashbrown::HashSet;

use super::{Checker, Operand};
use crate::column::{FieldId, FieldRef, Projection};
use crate::diagnostic::ErrorKind;
use crate::ir::{NodeId, Op, Pairing, PathUse};
use crate::ops::Comparison;
use crate::types::{Datum, Families, Kind, MAX_DIGITS, Ty};

/// Up to here every integer is a Float, so rounding a number to one keeps its order against these.
const MAX_FLOAT_INTEGER: f64 = (1_u64 << 53) as f64;

/// Keeps a long chain of rules that each choose from the one before from taking quadratic time.
const MAX_CHOICES_NOTED: usize = 256;

impl<'c, 'a> Checker<'c, 'a> {
    pub(super) fn dynamic_field(&mut self, steps: &[String], is_tag: bool) -> Operand<'c> {
        let paths = &mut self.symbols.paths;
        let path = *self.interned.paths.entry_ref(steps).or_insert_with(|| {
            paths.push(steps.to_vec());
            paths.len() - 1
        });
        let known = self.options.typed_paths.iter().find(|(known, _)| known == steps);
        let (projection, ty) = match known {
            _ if is_tag => (Projection::Tags, &*self.types.alloc(Ty::list(Ty::Str))),
            Some((_, ty)) => (Projection::Fit, ty),
            None => (Projection::Fit, &Ty::Any),
        };
        self.note_use(path, if matches!(ty, Ty::Any) { Families::UNKNOWN } else { Families::ANY });
        self.projection(path, projection, ty)
    }

    fn projection(&mut self, path: usize, projection: Projection, ty: &'c Ty) -> Operand<'c> {
        let (fields, steps) = (&mut self.symbols.fields, &self.symbols.paths[path]);
        let id =
            *self.interned.projections.entry((path, projection, ty.clone())).or_insert_with(|| {
                let is_laid_out =
                    matches!(ty, Ty::Bool | Ty::Float | Ty::Str) || projection == Projection::Floor;
                fields.push(FieldRef {
                    name: steps.join("."),
                    steps: steps.clone(),
                    data_type: if is_laid_out { ty.to_arrow() } else { DataType::Null },
                    ty: ty.clone(),
                    projected: Some((path, projection)),
                });
                FieldId(fields.len() as u32 - 1)
            });
        self.node(Op::Field(id), ty, &[])
    }

    /// The path that `operand` reads, if its values still have kinds of their own.
    fn path_of(&self, operand: Operand<'c>) -> Option<usize> {
        let Op::Field(field) = self.builder[operand.node].op else { return None };
        let (path, _) = self.symbols.fields[field.0 as usize].projected?;
        matches!(operand.ty, Ty::Any | Ty::Number).then_some(path)
    }

    fn note_use(&mut self, path: usize, families: Families) {
        match self.rule_uses.iter_mut().find(|known| known.0 == path) {
            Some(known) => known.1 = known.1.or(families),
            None => self.rule_uses.push((path, families, Vec::new(), self.span.clone())),
        }
    }

    fn note_pairing(&mut self, path: usize, pairing: Pairing) {
        self.note_use(path, Families::UNKNOWN);
        self.rule_uses
            .iter_mut()
            .filter(|known| known.0 == path)
            .for_each(|known| known.2.push(pairing));
    }

    /// Notes that two values of type Any are compared as they are.
    pub(super) fn use_compared(&mut self, sides: [Operand<'c>; 2]) {
        let [Some(a), Some(b)] = sides.map(|side| self.path_of(side)) else {
            return sides.into_iter().for_each(|side| self.use_as(side, Families::ANY));
        };
        self.note_pairing(a, Pairing::Compared(b));
        self.note_pairing(b, Pairing::Compared(a));
    }

    /// The lists of `list`, if that is a field of type Any, in which `value` is to be looked for.
    pub(super) fn searched_field(
        &mut self,
        list: Operand<'c>,
        value: Operand<'c>,
    ) -> Option<Operand<'c>> {
        let path = self.path_of(list).filter(|_| *list.ty == Ty::Any)?;
        match self.path_of(value).filter(|_| *value.ty == Ty::Any) {
            Some(sought) => {
                self.note_pairing(path, Pairing::SearchedFor(sought));
                self.note_pairing(sought, Pairing::SoughtIn(path));
            }
            None => {
                self.note_pairing(path, Pairing::SearchedForAny(value.ty.families()));
                self.use_as(value, Families::ANY);
            }
        }
        Some(self.projection(path, Projection::Fit, self.types.alloc(Ty::list(Ty::Any))))
    }

    /// Notes that `operand` is taken as it is, by something that can use these `families`.
    pub(super) fn use_as(&mut self, operand: Operand<'c>, families: Families) {
        if let Some(path) = self.path_of(operand) {
            self.note_use(path, families.and(operand.ty.families()));
        } else if matches!(operand.ty, Ty::Any) {
            self.use_choices_as(operand.node, families);
        }
    }

    /// A use of what `if` or `coalesce` gives is a use of each of its choices.
    fn use_choices_as(&mut self, chosen: NodeId, families: Families) {
        let (mut waiting, mut seen) = (vec![chosen], HashSet::new());
        while let Some(id) = waiting.pop().filter(|_| seen.len() < MAX_CHOICES_NOTED) {
            let node = self.builder[id];
            match node.op {
                _ if node.kind != Kind::Union || !seen.insert(id) => {}
                Op::If | Op::Coalesce => waiting.extend(node.args),
                Op::Field(field)
                    if let Some((path, _)) = self.symbols.fields[field.0 as usize].projected =>
                {
                    self.note_use(path, families)
                }
                _ => {}
            }
        }
    }

    pub(super) fn finish_uses(&mut self) {
        for (path, families, pairings, span) in std::mem::take(&mut self.rule_uses) {
            if self.interned.uses.insert((path, families, pairings.clone())) {
                let place = self.diagnostic(ErrorKind::Type, "", &span);
                self.symbols.uses.push(PathUse { path, families, pairings, place });
            }
        }
    }

    /// The values of an Any or a Number that fit `ty`.
    pub(super) fn projected(&mut self, operand: Operand<'c>, ty: &'c Ty) -> Operand<'c> {
        self.use_as(
            operand,
            if ty.families() == Families::TIME { Families::STR } else { ty.families() },
        );
        match self.path_of(operand) {
            Some(path) => self.projection(path, Projection::Fit, ty),
            None if *operand.ty == Ty::Any => {
                Operand::plain(self.projected_choice(operand.node, ty), ty)
            }
            None => self.node(Op::Convert, ty, &[operand.node]),
        }
    }

    /// Chooses among the values that fit `ty`, so that `coalesce(a, b) > 5` passes over a text as `coalesce(a, 9)` does.
    fn projected_choice(&mut self, chosen: NodeId, ty: &'c Ty) -> NodeId {
        let (key, mut waiting) = (|id| (id, ty.clone()), vec![chosen]);
        while let Some(id) = waiting.pop() {
            let node = self.builder[id];
            let fitted = match node.op {
                _ if self.interned.choices.contains_key(&key(id)) => continue,
                Op::If | Op::Coalesce => {
                    let (condition, choices) = node.args.split_at(usize::from(node.op == Op::If));
                    let known = |&choice: &NodeId| self.interned.choices.get(&key(choice)).copied();
                    let Some(fitted) = choices.iter().map(known).collect::<Option<Vec<_>>>() else {
                        waiting.push(id);
                        waiting.extend(choices);
                        continue;
                    };
                    self.node(node.op, ty, &[condition, &fitted].concat())
                }
                _ => match self.path_of(Operand::plain(id, &Ty::Any)) {
                    Some(path) => self.projection(path, Projection::Fit, ty),
                    None => self.node(Op::Convert, ty, &[id]),
                },
            };
            self.interned.choices.insert(key(id), fitted.node);
        }
        self.interned.choices[&key(chosen)]
    }

    /// An Any stays one unless a single family is `wanted`.
    pub(super) fn narrowed_any(&mut self, operand: Operand<'c>, wanted: Families) -> Operand<'c> {
        let ty = match wanted {
            Families::NUMBER => &Ty::Number,
            Families::STR => &Ty::Str,
            Families::TIME => &Ty::Timestamp(TimeUnit::Nanosecond, None),
            Families::DURATION => &Ty::Duration,
            Families::BOOL => &Ty::Bool,
            Families::LIST => self.types.alloc(Ty::list(Ty::Any)),
            Families::STRUCT => self.types.alloc(Ty::Map(Ty::Any.into())),
            _ => return operand,
        };
        self.projected(operand, ty)
    }

    /// A Number in a form that has keys, and compares with the constant `other` just as it does itself.
    pub(super) fn keyed_beside(&mut self, number: Operand<'c>, other: Operand<'c>) -> Operand<'c> {
        let Some(constant) = self.literal(other).filter(|_| matches!(number.ty, Ty::Number)) else {
            return number;
        };
        match (constant, self.path_of(number)) {
            _ if constant.to_float().is_some_and(|size| size.abs() < MAX_FLOAT_INTEGER) => {
                self.projected(number, &Ty::Float)
            }
            (Datum::Int(_), Some(path)) => self.projection(
                path,
                Projection::Floor,
                &Ty::Decimal { precision: MAX_DIGITS, scale: 0 },
            ),
            _ => number,
        }
    }

    /// Something that is missing just where `operand` is, and no dearer to read.
    pub(super) fn presence(&mut self, operand: Operand<'c>) -> NodeId {
        match self.path_of(operand).filter(|_| matches!(operand.ty, Ty::Any)) {
            Some(path) => {
                self.note_use(path, Families::ANY);
                self.projection(path, Projection::Presence, &Ty::Bool).node
            }
            None => {
                self.use_as(operand, Families::ANY);
                operand.node
            }
        }
    }

    /// A whole rule of type Any counts where it is a Bool or a number.
    pub(super) fn dynamic_root(&mut self, value: Operand<'c>) -> NodeId {
        let [truth, number] = [&Ty::Bool, &Ty::Float].map(|ty| self.projected(value, ty).node);
        let [zero, one] =
            [0.0, 1.0].map(|number| self.builder.constant(Datum::Float(number), Kind::Float));
        if self.options.wants_scores {
            let counted = self.builder.add(Op::If, Kind::Float, &[truth, one, zero]);
            return self.builder.add(Op::Coalesce, Kind::Float, &[number, counted]);
        }
        let is_not_zero = self.builder.test(Op::Compare(Comparison::NotEqual), &[number, zero]);
        self.builder.test(Op::Either, &[truth, is_not_zero])
    }
}
