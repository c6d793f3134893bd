//! Arithmetic and comparison of numbers, times and Booleans.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::function::Emitter;
use crate::ir::{Node, NodeId, Op, Range, domain, float_of_key};
use crate::jit::abi::helper;
use crate::jit::emit::{reinterpret, remainder};
use crate::ops::emit::{Emit, Scalar, has_two_words};
use crate::ops::{Arithmetic, Comparison};
use crate::types::Kind;

/// More are searched.
const MOST_RANGES_COMPARED: usize = 6;

impl Emitter<'_, '_, '_, '_> {
    pub(super) fn convert(&mut self, id: NodeId) -> Scalar {
        let node = self.shared.graph[id];
        if (self.shared.graph[node.args[0]].kind, node.kind) != (Kind::Int, Kind::Float) {
            return self
                .number_to_float(id)
                .or_else(|| self.convert_exact(id))
                .unwrap_or_else(|| self.operate(id, Op::Convert));
        }
        let whole = self.value(node.args[0]);
        Scalar::word(whole.is_present, self.builder.ins().fcvt_from_sint(F64, whole.first))
    }

    pub(super) fn comparison(&mut self, id: NodeId, comparison: Comparison) -> Scalar {
        let graph = self.shared.graph;
        let sides = graph[id].args;
        let kind = graph[sides[0]].kind;
        if kind == Kind::Str {
            return self.compare_texts(comparison, sides);
        }
        if kind != graph[sides[1]].kind || !(kind.has_keys() || kind == Kind::Bool) {
            return self
                .compare_numbers(id, comparison)
                .or_else(|| self.compare_exact(id, comparison))
                .unwrap_or_else(|| self.operate(id, Op::Compare(comparison)));
        }
        let (a, b) = (self.value(sides[0]), self.value(sides[1]));
        let testable = [self.testability(a, kind), self.testability(b, kind)];
        Scalar::word(self.all_of(testable), self.compare(comparison, kind, a, b))
    }

    pub(super) fn range_test(
        &mut self,
        operand: NodeId,
        ranges: &[Range],
        on_missing: bool,
    ) -> Value {
        let (value, kind) = (self.value(operand), self.shared.graph[operand].kind);
        let (is_inside, is_testable) =
            (self.in_ranges(value, kind, ranges), self.testability(value, kind));
        self.or_on_missing(is_inside, is_testable, on_missing)
    }

    pub(super) fn in_ranges(&mut self, value: Scalar, kind: Kind, ranges: &[Range]) -> Value {
        if ranges.len() > MOST_RANGES_COMPARED {
            let low = if kind == Kind::Float { self.float_key(value.first) } else { value.first };
            let high = if has_two_words(kind) {
                value.second
            } else {
                self.builder.ins().sshr_imm_u(low, 63)
            };
            let address = self.shared.constants.slice(ranges);
            let arguments = [self.number(address), self.number(ranges.len() as i64), low, high];
            return self.ask(helper!(in_ranges(_, _, _, _)), &arguments);
        }
        let answers: Vec<_> =
            ranges.iter().map(|&range| self.in_range(value, kind, range)).collect();
        answers
            .into_iter()
            .reduce(|a, b| self.builder.ins().bor(a, b))
            .unwrap_or_else(|| self.flag(false))
    }

    fn in_range(&mut self, value: Scalar, kind: Kind, range: Range) -> Value {
        let whole = domain(kind);
        if kind == Kind::Int && range.low != whole.low && range.high != whole.high {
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
                let bound = match kind {
                    Kind::Float => {
                        Scalar::word(None, self.builder.ins().f64const(float_of_key(key)))
                    }
                    _ => Scalar {
                        is_present: None,
                        first: self.number(key as i64),
                        second: self.number((key >> 64) as i64),
                    },
                };
                self.compare(comparison, kind, value, bound)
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

    pub(super) fn arithmetic(&mut self, id: NodeId, operation: Arithmetic) -> Scalar {
        let Node { kind, args, .. } = self.shared.graph[id];
        if kind != Kind::Int && (kind != Kind::Float || operation == Arithmetic::Remainder) {
            return self
                .number_arithmetic(id, operation)
                .or_else(|| self.exact_arithmetic(id, operation))
                .unwrap_or_else(|| self.operate(id, Op::Arithmetic(operation)));
        }
        let (left, right) = (self.value(args[0]), self.value(args[1]));
        let (a, b) = (left.first, right.first);
        let checked = |(result, fails)| (result, Some(fails));
        let (result, fails) = match (operation, kind) {
            (Arithmetic::Add, Kind::Int) => checked(self.builder.ins().sadd_overflow(a, b)),
            (Arithmetic::Subtract, Kind::Int) => checked(self.builder.ins().ssub_overflow(a, b)),
            (Arithmetic::Multiply, Kind::Int) => checked(self.builder.ins().smul_overflow(a, b)),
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
}
