//! Numbers that no schema describes, each of which is an Int or a Float as its record has it.
//!
//! A Number's second word tells its form. Those two have quick paths here, and any other is left to the
//! routine that the interpreter uses. Every function gives `None`, with nothing emitted, where it has no quick path.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::function::Emitter;
use crate::column::Cell;
use crate::ir::{NodeId, Op};
use crate::jit::emit::reinterpret;
use crate::ops::emit::{Emit, Scalar};
use crate::ops::{Arithmetic, Comparison};
use crate::types::Kind;

impl Emitter<'_, '_, '_, '_> {
    pub(super) fn number_arithmetic(
        &mut self,
        id: NodeId,
        operation: Arithmetic,
    ) -> Option<Scalar> {
        let node = self.shared.graph[id];
        if node.kind != Kind::Number
            || matches!(operation, Arithmetic::Divide | Arithmetic::Remainder)
        {
            return None;
        }
        let [a, b] = self.numbers(node.args)?;
        let form = self.builder.ins().bor(a.second, b.second);
        let is_quick = self.is_inline(form);
        let quick = |this: &mut Self| {
            let (x, y) = (this.as_float(a), this.as_float(b));
            let code = &mut *this.builder;
            let ((whole, overflows), float) = match operation {
                Arithmetic::Add => {
                    (code.ins().sadd_overflow(a.first, b.first), code.ins().fadd(x, y))
                }
                Arithmetic::Subtract => {
                    (code.ins().ssub_overflow(a.first, b.first), code.ins().fsub(x, y))
                }
                Arithmetic::Multiply | Arithmetic::Divide | Arithmetic::Remainder => {
                    (code.ins().smul_overflow(a.first, b.first), code.ins().fmul(x, y))
                }
            };
            let is_float = code.ins().icmp_imm_u(IntCC::Equal, form, Cell::FLOAT as i64);
            let bits = reinterpret(code, I64, float);
            let first = code.ins().select(is_float, bits, whole);
            let fits = code.flipped(overflows);
            let has_result = code.ins().bor(is_float, fits);
            Scalar {
                is_present: code.all_of([a.is_present, b.is_present, Some(has_result)]),
                first,
                second: form,
            }
        };
        Some(self.branch(is_quick, Kind::Number, quick, |this| {
            this.operate(id, Op::Arithmetic(operation))
        }))
    }

    pub(super) fn compare_numbers(&mut self, id: NodeId, comparison: Comparison) -> Option<Scalar> {
        let [a, b] = self.numbers(self.shared.graph[id].args)?;
        let (is_alike, is_inline) =
            (self.builder.ins().icmp(IntCC::Equal, a.second, b.second), self.is_inline(a.second));
        let is_quick = self.builder.ins().band(is_alike, is_inline);
        let quick = |this: &mut Self| {
            let [x, y] = [a, b].map(|side| Scalar::word(side.is_present, this.as_float(side)));
            let testable = [this.testability(x, Kind::Float), this.testability(y, Kind::Float)];
            let (floats, wholes) = (
                this.compare(comparison, Kind::Float, x, y),
                this.compare(comparison, Kind::Int, a, b),
            );
            Scalar::word(this.all_of(testable), this.builder.ins().select(a.second, floats, wholes))
        };
        Some(
            self.branch(is_quick, Kind::Bool, quick, |this| {
                this.operate(id, Op::Compare(comparison))
            }),
        )
    }

    pub(super) fn number_to_float(&mut self, id: NodeId) -> Option<Scalar> {
        let node = self.shared.graph[id];
        if (self.shared.graph[node.args[0]].kind, node.kind) != (Kind::Number, Kind::Float) {
            return None;
        }
        let number = self.value(node.args[0]);
        let is_quick = self.is_inline(number.second);
        let quick = |this: &mut Self| Scalar::word(number.is_present, this.as_float(number));
        Some(self.branch(is_quick, Kind::Float, quick, |this| this.operate(id, Op::Convert)))
    }

    /// Two Numbers, or a Number and an Int, both as Numbers.
    fn numbers(&mut self, sides: &[NodeId]) -> Option<[Scalar; 2]> {
        let kinds = [0, 1].map(|side| self.shared.graph[sides[side]].kind);
        if !matches!(kinds, [Kind::Number, Kind::Number | Kind::Int] | [Kind::Int, Kind::Number]) {
            return None;
        }
        Some([0, 1].map(|side| match (self.value(sides[side]), kinds[side]) {
            (whole, Kind::Int) => Scalar { second: self.number(Cell::WHOLE as i64), ..whole },
            (number, _) => number,
        }))
    }

    /// Whether `form`, or each form that was ORed into it, is of an Int or a Float.
    fn is_inline(&mut self, form: Value) -> Value {
        let rest = self.builder.ins().band_imm_s(form, !(Cell::WHOLE | Cell::FLOAT) as i64);
        self.builder.ins().icmp_imm_u(IntCC::Equal, rest, 0)
    }

    fn as_float(&mut self, number: Scalar) -> Value {
        let rounded = self.builder.ins().fcvt_from_sint(F64, number.first);
        let rounded = reinterpret(self.builder, I64, rounded);
        let bits = self.builder.ins().select(number.second, number.first, rounded);
        reinterpret(self.builder, F64, bits)
    }
}
