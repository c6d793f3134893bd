//! Number literals and arithmetic.
//!
//! An operation is exact where one side is a decimal and the other is exact too. A Float literal has
//! both readings, and so has whatever is computed from literals and integers alone; the one that
//! nothing uses is never evaluated.

use super::{Checker, Operand};
use crate::diagnostic::Span;
use crate::ir::Op;
use crate::ops::{Arithmetic, Builtin};
use crate::schema::rounded;
use crate::types::{Datum, Families, Kind, MAX_DIGITS, Ty, digit_count};

/// A product with more digits after its point sheds their zeros, so that ether times 1e18 has room.
const MAX_PRODUCT_SCALE: i32 = 9;

impl<'c, 'a> Checker<'c, 'a> {
    pub(super) fn whole_literal(&mut self, number: i128) -> Operand<'c> {
        self.constant(
            Datum::Int(number),
            if i64::try_from(number).is_ok() { &Ty::Int } else { &Ty::BigInt },
        )
    }

    pub(super) fn float_literal(&mut self, number: f64, exact: Option<(i128, i8)>) -> Operand<'c> {
        let exact = exact.map(|(digits, scale)| {
            let ty =
                &*self.types.alloc(Ty::Decimal { precision: digit_count(digits).max(1), scale });
            (self.constant(Datum::Decimal(digits, scale), ty).node, ty)
        });
        Operand { exact, ..self.constant(Datum::Float(number), &Ty::Float) }
    }

    /// A Float literal beside a Float32, or a list of them beside a list of those, rounded as they were.
    pub(super) fn rounded_like(
        &mut self,
        operand: Operand<'c>,
        literal: Datum<'a>,
        partner: &Ty,
    ) -> Operand<'c> {
        let arena = self.builder.arena;
        match (literal, partner) {
            (Datum::Float(_), Ty::Float32) => {
                self.constant(rounded(literal, true, arena), &Ty::Float32)
            }
            (Datum::List(_), Ty::List(item)) if **item == Ty::Float32 => {
                self.constant(rounded(literal, true, arena), operand.ty)
            }
            _ => operand,
        }
    }

    /// The most digits that an exact number can have before its point, and how many it has after it.
    pub(super) fn digits(&self, number: Operand<'c>) -> Option<(i32, i8)> {
        let scale = number.ty.kind().scale()?;
        let precision = match (self.literal(number).and_then(Datum::as_exact), number.ty) {
            (Some((digits, _)), _) => digit_count(digits),
            (None, &Ty::Decimal { precision, .. }) => precision,
            (None, Ty::Int) => digit_count(i64::MAX.into()),
            (None, _) => MAX_DIGITS,
        };
        Some((i32::from(precision) - i32::from(scale), scale))
    }

    /// Prefix `-`, or another function from a number to its like.
    pub(super) fn of_number(
        &mut self,
        function: &'static Builtin,
        value: Operand<'c>,
        span: &Span,
    ) -> Operand<'c> {
        let value = self.narrowed(value, Families::NUMBER);
        if value.is_null() {
            return self.missing(&Ty::Int);
        }
        if !value.ty.is_number() {
            return self
                .mismatch(format!("`{}` needs a number, not {}", function.name, value.ty), span);
        }
        let op = Op::Function(function);
        let exact = value.exact.map(|(node, ty)| (self.node(op, ty, &[node]).node, ty));
        Operand { exact, ..self.node(op, value.ty, &[value.node]) }
    }

    pub(super) fn arithmetic(
        &mut self,
        operation: Arithmetic,
        sides: [Operand<'c>; 2],
        span: &Span,
    ) -> Operand<'c> {
        let [mut left, mut right] = sides.map(|side| self.narrowed(side, Families::NUMBER));
        if [left, right].iter().any(|side| !side.ty.is_number() && !side.is_null()) {
            let message =
                format!("`{}` needs numbers, not {} and {}", operation.symbol(), left.ty, right.ty);
            return self.mismatch(message, span);
        }
        if left.is_null() || right.is_null() {
            // Some number, and an Int fits wherever any number does.
            return self.missing(&Ty::Int);
        }
        let exact_sides =
            left.exactly().zip(right.exactly()).filter(|_| operation != Arithmetic::Divide);
        let exact = exact_sides.map(|(left, right)| self.exact_arithmetic(operation, left, right));
        let is_whole =
            [left, right].iter().all(|side| side.ty.is_integer() || *side.ty == Ty::Number);
        if let Some(exact) =
            exact.filter(|_| is_whole || left.ty.is_decimal() || right.ty.is_decimal())
        {
            return exact;
        }
        // `x - 0.7` is 0 where `x == 0.7`.
        if matches!(operation, Arithmetic::Add | Arithmetic::Subtract)
            && [left.ty, right.ty].contains(&&Ty::Float32)
        {
            [left, right] = [left, right].map(|side| self.beside(side, &Ty::Float32, span));
        }
        let sides = [left, right].map(|side| self.converted(side, &Ty::Float));
        let exact = exact.map(|exact| (exact.node, exact.ty));
        Operand { exact, ..self.node(Op::Arithmetic(operation), &Ty::Float, &sides) }
    }

    fn exact_arithmetic(
        &mut self,
        operation: Arithmetic,
        left: Operand<'c>,
        right: Operand<'c>,
    ) -> Operand<'c> {
        let ty = match (self.digits(left), self.digits(right)) {
            _ if [left.ty.kind(), right.ty.kind()] == [Kind::Int; 2] => &Ty::Int,
            _ if left.ty.is_integer() && right.ty.is_integer() => &Ty::BigInt,
            _ if !left.ty.is_decimal() && !right.ty.is_decimal() => &Ty::Number,
            (Some((a, a_scale)), Some((b, b_scale))) => {
                let whole_digits = match operation {
                    Arithmetic::Add | Arithmetic::Subtract => a.max(b) + 1,
                    Arithmetic::Multiply => a + b,
                    Arithmetic::Remainder | Arithmetic::Divide => a.min(b),
                };
                let scale = operation.scale(a_scale, b_scale);
                let may_overflow =
                    operation == Arithmetic::Multiply && whole_digits + scale > MAX_DIGITS.into();
                if may_overflow && scale > MAX_PRODUCT_SCALE {
                    &Ty::BigDecimal
                } else {
                    self.types.alloc(Ty::decimal(whole_digits, scale))
                }
            }
            _ => &Ty::BigDecimal,
        };
        self.node(Op::Arithmetic(operation), ty, &[left.node, right.node])
    }
}
