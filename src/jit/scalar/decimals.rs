//! Exact operations on decimals and big integers.
//!
//! Each has a quick path for operands so small that nothing can overflow, which is nearly all real
//! data, and otherwise calls the routine that the interpreter uses. Operands are first brought to one
//! scale. A 64-bit number times 10^18 or less is under 2^123, and one that needs no scaling is small
//! if it is under 2^125; so a sum of two is under 10^38. So is the product of two 64-bit numbers.
//!
//! Every function here gives `None`, with nothing emitted, where there is no quick path.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::F64;
use cranelift_codegen::ir::{InstBuilder, Value};

use super::function::Emitter;
use crate::ir::{NodeId, Op};
use crate::jit::emit::remainder;
use crate::ops::emit::{Emit, Scalar};
use crate::ops::{Arithmetic, Comparison};
use crate::types::Kind;

/// An operand in two words, which are right only where it `is_small`.
#[derive(Clone, Copy)]
struct Scaled {
    value: Scalar,
    is_small: Value,
}

impl Emitter<'_, '_, '_, '_> {
    pub(super) fn exact_arithmetic(&mut self, id: NodeId, operation: Arithmetic) -> Option<Scalar> {
        let node = self.shared.graph[id];
        let scale = node.kind.scale()?;
        let [a, b] = match operation {
            Arithmetic::Multiply => [0, 1].map(|side| self.scaled(node.args[side], 1)),
            Arithmetic::Add | Arithmetic::Subtract | Arithmetic::Remainder => {
                self.aligned(node.args, scale)?
            }
            Arithmetic::Divide => return None,
        };
        let mut is_quick = self.builder.ins().band(a.is_small, b.is_small);
        let is_additive = matches!(operation, Arithmetic::Add | Arithmetic::Subtract);
        for side in [a, b].into_iter().filter(|_| !is_additive) {
            let is_one_word = self.is_one_word(side.value);
            is_quick = self.builder.ins().band(is_quick, is_one_word);
        }
        let (a, b) = (a.value, b.value);
        let quick = |this: &mut Self| {
            let (mut result, mut has_result) = (a, None);
            if is_additive {
                let [a, b] = [a, b].map(|side| this.integer(node.kind, side));
                let code = this.builder.ins();
                let sum =
                    if operation == Arithmetic::Add { code.iadd(a, b) } else { code.isub(a, b) };
                result = this.split(sum);
            } else if operation == Arithmetic::Multiply {
                result = this.product(a.first, b.first);
            } else {
                let (rest, is_by_zero) = remainder(this.builder, a.first, b.first);
                (result.first, result.second) = (rest, this.sign_word(rest));
                has_result = Some(this.flipped(is_by_zero));
            }
            Scalar { is_present: this.all_of([a.is_present, b.is_present, has_result]), ..result }
        };
        Some(
            self.branch(is_quick, node.kind, quick, |this| {
                this.operate(id, Op::Arithmetic(operation))
            }),
        )
    }

    pub(super) fn compare_exact(&mut self, id: NodeId, comparison: Comparison) -> Option<Scalar> {
        let (graph, sides) = (self.shared.graph, self.shared.graph[id].args);
        let scale = graph[sides[0]].kind.scale()?.max(graph[sides[1]].kind.scale()?);
        let [a, b] = self.aligned(sides, scale)?;
        let is_quick = self.builder.ins().band(a.is_small, b.is_small);
        let quick = |this: &mut Self| {
            let is_present = this.all_of([a.value.is_present, b.value.is_present]);
            Scalar::word(is_present, this.compare(comparison, Kind::BigInt, a.value, b.value))
        };
        Some(
            self.branch(is_quick, Kind::Bool, quick, |this| {
                this.operate(id, Op::Compare(comparison))
            }),
        )
    }

    /// To a wider exact kind, or to Float.
    pub(super) fn convert_exact(&mut self, id: NodeId) -> Option<Scalar> {
        let node = self.shared.graph[id];
        let slow = |this: &mut Self| this.operate(id, Op::Convert);
        if node.kind != Kind::Float {
            let factor =
                self.factor(node.args[0], node.kind.scale().filter(|_| node.kind != Kind::Int)?)?;
            let Scaled { value, is_small } = self.scaled(node.args[0], factor);
            return Some(self.branch(is_small, node.kind, |_| value, slow));
        }
        // Where the digits and the unit are both exact floats, one division rounds correctly.
        let unit = power_of_ten(self.shared.graph[node.args[0]].kind.scale()?.into())?;
        let value = self.scaled(node.args[0], 1).value;
        let (is_one_word, is_short) = (self.is_one_word(value), self.is_within(value.first, 53));
        let is_quick = self.builder.ins().band(is_one_word, is_short);
        let quick = |this: &mut Self| {
            let digits = this.builder.ins().fcvt_from_sint(F64, value.first);
            let unit = this.builder.ins().f64const(unit as f64);
            Scalar::word(value.is_present, this.builder.ins().fdiv(digits, unit))
        };
        Some(self.branch(is_quick, Kind::Float, quick, slow))
    }

    /// What brings `operand` to `scale`, if 64 bits hold it.
    fn factor(&self, operand: NodeId, scale: i8) -> Option<i64> {
        power_of_ten(i32::from(scale) - i32::from(self.shared.graph[operand].kind.scale()?))
    }

    fn aligned(&mut self, sides: &[NodeId], scale: i8) -> Option<[Scaled; 2]> {
        let factors = [self.factor(sides[0], scale)?, self.factor(sides[1], scale)?];
        Some([0, 1].map(|side| self.scaled(sides[side], factors[side])))
    }

    fn scaled(&mut self, operand: NodeId, factor: i64) -> Scaled {
        let mut value = self.value(operand);
        if self.shared.graph[operand].kind == Kind::Int {
            value.second = self.sign_word(value.first);
        }
        if factor == 1 {
            return Scaled { value, is_small: self.is_within(value.second, 125 - 64) };
        }
        let (is_small, factor) = (self.is_one_word(value), self.number(factor));
        Scaled {
            value: Scalar { is_present: value.is_present, ..self.product(value.first, factor) },
            is_small,
        }
    }

    fn product(&mut self, a: Value, b: Value) -> Scalar {
        Scalar {
            is_present: None,
            first: self.builder.ins().imul(a, b),
            second: self.builder.ins().smulhi(a, b),
        }
    }

    fn sign_word(&mut self, word: Value) -> Value {
        self.builder.ins().sshr_imm_u(word, 63)
    }

    fn is_one_word(&mut self, value: Scalar) -> Value {
        let sign = self.sign_word(value.first);
        self.builder.ins().icmp(IntCC::Equal, value.second, sign)
    }

    /// Whether `word` is from -2^`bits` up to 2^`bits`.
    fn is_within(&mut self, word: Value, bits: u32) -> Value {
        let shifted = self.builder.ins().iadd_imm_s(word, 1_i64 << bits);
        self.builder.ins().icmp_imm_s(IntCC::UnsignedLessThan, shifted, 2_i64 << bits)
    }
}

fn power_of_ten(exponent: i32) -> Option<i64> {
    10_i64.checked_pow(exponent.try_into().ok()?)
}
