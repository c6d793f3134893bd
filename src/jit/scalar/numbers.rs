//! Arithmetic and comparison of numbers, times and Booleans.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::function::{Emitter, Scalar, has_two_words};
use crate::ir::{NodeId, Op, Range, domain, float_of_key};
use crate::jit::emit::{compare_floats, int_condition, reinterpret, remainder};
use crate::jit::helpers;
use crate::types::{Arithmetic, Comparison, Ty};

/// More are searched.
const MOST_RANGES_COMPARED: usize = 6;

impl Emitter<'_, '_, '_, '_> {
    /// `None`, with nothing emitted, for what is left to the runtime library.
    pub(super) fn number_operation(&mut self, id: NodeId) -> Option<Scalar> {
        let (graph, node) = (self.shared.graph, self.shared.graph[id]);
        let ty = graph[*node.args.first()?].ty;
        let is_simple = matches!(ty, Ty::Int | Ty::Float);
        let has_code = match node.op {
            Op::InRanges { .. } => true,
            Op::Compare(_) => ty.is_number() || matches!(ty, Ty::Bool | Ty::Time),
            Op::Convert => (ty, node.ty) == (Ty::Int, Ty::Float),
            Op::Arithmetic(operation) => {
                is_simple && (operation, ty) != (Arithmetic::Remainder, Ty::Float)
            }
            Op::Negate | Op::Absolute | Op::Min | Op::Max => is_simple,
            Op::Length => matches!(ty, Ty::List(_)),
            _ => false,
        };
        if !has_code || node.args.iter().any(|&arg| graph[arg].ty != ty) {
            return None;
        }
        let operands: Vec<_> = node.args.iter().map(|&arg| self.value(arg)).collect();
        let a = operands[0];
        Some(match node.op {
            Op::InRanges { ranges, on_missing } => {
                let (is_inside, is_testable) =
                    (self.in_ranges(a, ty, ranges), self.testability(a, ty));
                Scalar::word(None, self.or_on_missing(is_inside, is_testable, on_missing))
            }
            Op::Compare(comparison) => {
                let testable = [self.testability(a, ty), self.testability(operands[1], ty)];
                Scalar::word(self.all_of(testable), self.compare(comparison, ty, a, operands[1]))
            }
            Op::Convert => {
                Scalar::word(a.is_present, self.builder.ins().fcvt_from_sint(F64, a.first))
            }
            Op::Length => Scalar::word(a.is_present, a.second),
            Op::Arithmetic(operation) => self.arithmetic(operation, ty, a, operands[1]),
            Op::Negate if ty == Ty::Float => {
                Scalar::word(a.is_present, self.builder.ins().fneg(a.first))
            }
            Op::Absolute if ty == Ty::Float => {
                Scalar::word(a.is_present, self.builder.ins().fabs(a.first))
            }
            Op::Negate | Op::Absolute => {
                let fits = self.builder.ins().icmp_imm_s(IntCC::NotEqual, a.first, i64::MIN);
                let result = if node.op == Op::Negate {
                    self.builder.ins().ineg(a.first)
                } else {
                    self.builder.ins().iabs(a.first)
                };
                Scalar::word(self.all_of([a.is_present, Some(fits)]), result)
            }
            op => self.extreme(
                if op == Op::Min { Comparison::Less } else { Comparison::Greater },
                ty,
                &operands,
            ),
        })
    }

    /// Whether it is neither missing nor NaN.
    fn testability(&mut self, value: Scalar, ty: Ty) -> Option<Value> {
        let is_number = (ty == Ty::Float)
            .then(|| self.builder.ins().fcmp(FloatCC::Ordered, value.first, value.first));
        self.all_of([value.is_present, is_number])
    }

    pub(super) fn or_on_missing(
        &mut self,
        answer: Value,
        is_present: Option<Value>,
        on_missing: bool,
    ) -> Value {
        match is_present {
            None => answer,
            Some(is_present) if on_missing => {
                let is_missing = self.flipped(is_present);
                self.builder.ins().bor(answer, is_missing)
            }
            Some(is_present) => self.builder.ins().band(answer, is_present),
        }
    }

    fn compare(&mut self, comparison: Comparison, ty: Ty, a: Scalar, b: Scalar) -> Value {
        if ty == Ty::Float {
            return compare_floats(self.builder, comparison, a.first, b.first);
        }
        let [a, b] = [a, b].map(|side| {
            if has_two_words(ty) {
                self.builder.ins().iconcat(side.first, side.second)
            } else {
                side.first
            }
        });
        self.builder.ins().icmp(int_condition(comparison, true), a, b)
    }

    pub(super) fn in_ranges(&mut self, value: Scalar, ty: Ty, ranges: &[Range]) -> Value {
        if ranges.len() > MOST_RANGES_COMPARED {
            let low = if ty == Ty::Float { self.float_key(value.first) } else { value.first };
            let high = if has_two_words(ty) {
                value.second
            } else {
                self.builder.ins().sshr_imm_u(low, 63)
            };
            let address = self.shared.constants.slice(ranges);
            let arguments = [self.number(address), self.number(ranges.len() as i64), low, high];
            return self.ask(helpers::in_ranges as *const (), &arguments);
        }
        let answers: Vec<_> = ranges.iter().map(|&range| self.in_range(value, ty, range)).collect();
        answers
            .into_iter()
            .reduce(|a, b| self.builder.ins().bor(a, b))
            .unwrap_or_else(|| self.flag(false))
    }

    fn in_range(&mut self, value: Scalar, ty: Ty, range: Range) -> Value {
        let whole = domain(ty);
        if ty == Ty::Int && range.low != whole.low && range.high != whole.high {
            let distance =
                self.builder.ins().iadd_imm_s(value.first, (range.low as i64).wrapping_neg());
            return self.builder.ins().icmp_imm_s(
                IntCC::UnsignedLessThanOrEqual,
                distance,
                (range.high - range.low) as i64,
            );
        }
        let sides = [
            (Comparison::GreaterOrEqual, range.low, whole.low),
            (Comparison::LessOrEqual, range.high, whole.high),
        ];
        let answers = sides.map(|(comparison, key, end)| {
            (key != end).then(|| {
                let bound = match ty {
                    Ty::Float => Scalar::word(None, self.builder.ins().f64const(float_of_key(key))),
                    _ => Scalar {
                        is_present: None,
                        first: self.number(key as i64),
                        second: self.number((key >> 64) as i64),
                    },
                };
                self.compare(comparison, ty, value, bound)
            })
        });
        self.all_of(answers).unwrap_or_else(|| self.flag(true))
    }

    /// As [`float_key`](crate::ir::float_key).
    fn float_key(&mut self, number: Value) -> Value {
        let bits = reinterpret(self.builder, I64, number);
        let size = self.builder.ins().band_imm_s(bits, i64::MAX);
        let (negated, is_negative) = (
            self.builder.ins().ineg(size),
            self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, bits, 0),
        );
        self.builder.ins().select(is_negative, negated, bits)
    }

    fn arithmetic(&mut self, operation: Arithmetic, ty: Ty, left: Scalar, right: Scalar) -> Scalar {
        let (a, b) = (left.first, right.first);
        let checked = |(result, fails)| (result, Some(fails));
        let (result, fails) = match (operation, ty) {
            (Arithmetic::Add, Ty::Int) => checked(self.builder.ins().sadd_overflow(a, b)),
            (Arithmetic::Subtract, Ty::Int) => checked(self.builder.ins().ssub_overflow(a, b)),
            (Arithmetic::Multiply, Ty::Int) => checked(self.builder.ins().smul_overflow(a, b)),
            (Arithmetic::Remainder, _) => checked(remainder(self.builder, a, b)),
            (Arithmetic::Add, _) => (self.builder.ins().fadd(a, b), None),
            (Arithmetic::Subtract, _) => (self.builder.ins().fsub(a, b), None),
            (Arithmetic::Multiply, _) => (self.builder.ins().fmul(a, b), None),
            (Arithmetic::Divide, _) => {
                let zero = self.builder.ins().f64const(0.0);
                (
                    self.builder.ins().fdiv(a, b),
                    Some(self.builder.ins().fcmp(FloatCC::Equal, b, zero)),
                )
            }
        };
        let has_result = fails.map(|fails| self.flipped(fails));
        Scalar::word(self.all_of([left.is_present, right.is_present, has_result]), result)
    }

    fn extreme(&mut self, beats: Comparison, ty: Ty, operands: &[Scalar]) -> Scalar {
        let mut best = Scalar { is_present: self.testability(operands[0], ty), ..operands[0] };
        for &next in &operands[1..] {
            let next = Scalar { is_present: self.testability(next, ty), ..next };
            let is_better = self.compare(beats, ty, next, best);
            let is_better = self.or_on_missing(is_better, best.is_present, true);
            let takes_over = self.or_on_missing(is_better, next.is_present, false);
            best = self.select(takes_over, next, best);
        }
        best
    }
}
