//! The operations whose result is one of their operands: `if`, `coalesce`, `min` and `max`.

use super::fields::{ANY_ADDRESS, is_address_type};
use super::{Checker, Operand};
use crate::diagnostic::Span;
use crate::front::ast::{ExprId, Tree};
use crate::ir::{NodeId, Op};
use crate::types::{Datum, Families, MAX_DIGITS, Ty};

fn shared_type_name<'n>(a: &'n str, b: &'n str) -> Option<&'n str> {
    if a == b { Some(a) } else { (is_address_type(a) && is_address_type(b)).then_some(ANY_ADDRESS) }
}

impl<'c, 'a> Checker<'c, 'a> {
    /// Only `if` has a `condition`.
    pub(super) fn choice(
        &mut self,
        tree: &Tree<'_>,
        op: Op<'a>,
        condition: Option<NodeId>,
        ids: &[ExprId],
        span: &Span,
    ) -> Operand<'c> {
        let wanted = if let Op::Function(_) = op { Families::NUMBER } else { Families::UNKNOWN };
        let narrowed = |&id: &ExprId| {
            let choice = self.operand(id);
            if matches!(choice.ty, Ty::Any) { self.narrowed(choice, wanted) } else { choice }
        };
        let given: Vec<_> = ids.iter().map(narrowed).collect();
        let computed =
            || given.iter().filter(|choice| self.builder[choice.node].constant().is_none());
        let type_name = computed()
            .map(|choice| choice.type_name)
            .reduce(|a, b| shared_type_name(a?, b?))
            .flatten();

        // The choice that literals and unions must follow.
        let known = || {
            given
                .iter()
                .map(|choice| choice.ty)
                .filter(|ty| !matches!(ty, Ty::Null | Ty::Union(_) | Ty::Any))
        };
        let leads =
            |ty: &&Ty| ty.families() == Families::TIME || ty.is_decimal() || **ty == Ty::Float32;
        let has_float = computed().any(|choice| *choice.ty == Ty::Float && choice.exact.is_none());
        let lead = known()
            .find(leads)
            .filter(|ty| !(has_float && ty.is_decimal()))
            .or(known().next())
            .unwrap_or(&Ty::Null);
        let choices: Vec<_> = (given.iter().zip(ids))
            .map(|(&choice, &id)| self.beside(choice, lead, &tree[id].span))
            .collect();

        let chosen = match (self.shared_type(&choices), op) {
            (Err(message), _) => self.mismatch(message, span),
            (Ok(Ty::Null), Op::Function(_)) => self.missing(&Ty::Int),
            (Ok(Ty::Null), _) => self.missing(&Ty::Null),
            (Ok(ty), Op::Function(function)) if !ty.is_number() => {
                self.mismatch(format!("`{}` needs numbers, not {ty}", function.name), span)
            }
            (Ok(ty), _) => {
                let exact = choices
                    .iter()
                    .map(|choice| choice.exactly())
                    .collect::<Option<Vec<_>>>()
                    .filter(|_| *ty == Ty::Float);
                let exact = exact.and_then(|exact| {
                    let ty = self.shared_type(&exact).ok()?;
                    Some((self.choose(op, condition, &exact, ty).node, ty))
                });
                Operand { exact, ..self.choose(op, condition, &choices, ty) }
            }
        };
        Operand { type_name, ..chosen }
    }

    fn choose(
        &mut self,
        op: Op<'a>,
        condition: Option<NodeId>,
        choices: &[Operand<'c>],
        ty: &'c Ty,
    ) -> Operand<'c> {
        let nodes: Vec<_> = choices.iter().map(|&choice| self.converted(choice, ty)).collect();
        match condition {
            Some(condition) => self.node(op, ty, &[&[condition], &nodes[..]].concat()),
            None => self.grouped(op, ty, nodes),
        }
    }

    /// The type that holds every value of each of `choices`.
    fn shared_type(&mut self, choices: &[Operand<'c>]) -> Result<&'c Ty, String> {
        let choices: Vec<_> = choices.iter().copied().filter(|choice| !choice.is_null()).collect();
        let Some(first) = choices.first().map(|choice| choice.ty) else { return Ok(&Ty::Null) };
        let items = |ty: &'c Ty| ty.item().unwrap_or(&Ty::Null);
        let is_unlike = |ty: &&'c Ty| {
            *ty != first
                && (matches!(ty, Ty::Union(_))
                    || first.families() != ty.families()
                    || !first.fits(ty)
                    || !items(first).fits(items(ty)))
        };
        let types = || choices.iter().map(|choice| choice.ty);
        if let Some(other) = types().find(is_unlike) {
            return Err(format!(
                "the choices must share a type, but one is {first} and one is {other}"
            ));
        }
        Ok(match first.families() {
            _ if types().all(|ty| ty == first) => first,
            Families::NUMBER => self.shared_number(&choices),
            Families::STR => &Ty::Str,
            Families::LIST => self.types.alloc(Ty::list(Ty::union(types().map(items)))),
            // Of times, the first that is no literal has the unit and the zone that matter.
            _ => choices
                .iter()
                .find(|&&choice| self.literal(choice).is_none())
                .map_or(first, |choice| choice.ty),
        })
    }

    fn shared_number(&mut self, choices: &[Operand<'c>]) -> &'c Ty {
        let is_narrow = |&choice: &Operand<'c>| {
            let literal = self.literal(choice).and_then(Datum::to_float);
            *choice.ty == Ty::Float32
                || literal.is_some_and(|number| f64::from(number as f32) == number)
        };
        if choices.iter().any(|choice| *choice.ty == Ty::Float32) && choices.iter().all(is_narrow) {
            return &Ty::Float32;
        }
        if choices.iter().any(|choice| matches!(choice.ty, Ty::Float | Ty::Float32)) {
            return &Ty::Float;
        }
        if choices.iter().all(|choice| choice.ty.is_integer()) {
            return &Ty::BigInt;
        }
        if !choices.iter().any(|choice| choice.ty.is_decimal()) {
            return &Ty::Number;
        }
        let widest = choices
            .iter()
            .map(|&choice| self.digits(choice))
            .reduce(|a, b| Some((a?.0.max(b?.0), a?.1.max(b?.1))));
        match widest.flatten() {
            Some((whole_digits, scale)) if whole_digits + i32::from(scale) <= MAX_DIGITS.into() => {
                self.types.alloc(Ty::decimal(whole_digits, scale.into()))
            }
            _ => &Ty::BigDecimal,
        }
    }
}
