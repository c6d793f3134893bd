//! Values in registers, and the steps that emitters build on.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I8, I64, I128};
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use cranelift_frontend::FunctionBuilder;

use super::Comparison;
use crate::types::Kind;

/// A value in registers. A Bool is an `I8` of 0 or 1, and a Float an `F64`.
#[derive(Clone, Copy)]
pub(crate) struct Scalar {
    /// `None` where it always is.
    pub(crate) is_present: Option<Value>,
    pub(crate) first: Value,
    /// Equal to `first` for a type of one word.
    pub(crate) second: Value,
}

impl Scalar {
    pub(crate) fn word(is_present: Option<Value>, word: Value) -> Self {
        Self { is_present, first: word, second: word }
    }
}

pub(crate) fn has_two_words(kind: Kind) -> bool {
    !matches!(kind, Kind::Null | Kind::Bool | Kind::Int | Kind::Float)
}

pub(crate) fn first_word_type(kind: Kind) -> Type {
    match kind {
        Kind::Bool => I8,
        Kind::Float => F64,
        _ => I64,
    }
}

pub(crate) trait Emit<'f> {
    fn builder(&mut self) -> &mut FunctionBuilder<'f>;

    fn number(&mut self, number: i64) -> Value {
        self.builder().ins().iconst(I64, number)
    }

    fn flag(&mut self, truth: bool) -> Value {
        self.builder().ins().iconst(I8, i64::from(truth))
    }

    fn flipped(&mut self, flag: Value) -> Value {
        self.builder().ins().bxor_imm_u(flag, 1)
    }

    fn presence(&mut self, value: Scalar) -> Value {
        value.is_present.unwrap_or_else(|| self.flag(true))
    }

    /// The AND of flags, where `None` is true.
    fn all_of<const COUNT: usize>(&mut self, flags: [Option<Value>; COUNT]) -> Option<Value> {
        flags.into_iter().flatten().reduce(|a, b| self.builder().ins().band(a, b))
    }

    fn is_true(&mut self, condition: Scalar) -> Value {
        condition.is_present.map_or(condition.first, |is_present| {
            self.builder().ins().band(is_present, condition.first)
        })
    }

    fn select(&mut self, condition: Value, then: Scalar, otherwise: Scalar) -> Scalar {
        let is_present = then.is_present.or(otherwise.is_present).map(|_| {
            let (then, otherwise) = (self.presence(then), self.presence(otherwise));
            self.builder().ins().select(condition, then, otherwise)
        });
        let first = self.builder().ins().select(condition, then.first, otherwise.first);
        Scalar {
            is_present,
            first,
            second: self.builder().ins().select(condition, then.second, otherwise.second),
        }
    }

    /// Whether it is neither missing nor NaN.
    fn testability(&mut self, value: Scalar, kind: Kind) -> Option<Value> {
        let is_number = (kind == Kind::Float)
            .then(|| self.builder().ins().fcmp(FloatCC::Ordered, value.first, value.first));
        self.all_of([value.is_present, is_number])
    }

    fn or_on_missing(
        &mut self,
        answer: Value,
        is_present: Option<Value>,
        on_missing: bool,
    ) -> Value {
        match is_present {
            None => answer,
            Some(is_present) if on_missing => {
                let is_missing = self.flipped(is_present);
                self.builder().ins().bor(answer, is_missing)
            }
            Some(is_present) => self.builder().ins().band(answer, is_present),
        }
    }

    fn compare(&mut self, comparison: Comparison, kind: Kind, a: Scalar, b: Scalar) -> Value {
        if kind == Kind::Float {
            return compare_floats(self.builder(), comparison, a.first, b.first);
        }
        let (a, b) = (self.integer(kind, a), self.integer(kind, b));
        self.builder().ins().icmp(int_condition(comparison, true), a, b)
    }

    /// Its words as one integer, which for a kind of two words is an `I128`.
    fn integer(&mut self, kind: Kind, value: Scalar) -> Value {
        if has_two_words(kind) {
            self.builder().ins().iconcat(value.first, value.second)
        } else {
            value.first
        }
    }

    /// The reverse of [`Emit::integer`].
    fn split(&mut self, integer: Value) -> Scalar {
        if self.builder().func.dfg.value_type(integer) != I128 {
            return Scalar::word(None, integer);
        }
        let (first, second) = self.builder().ins().isplit(integer);
        Scalar { is_present: None, first, second }
    }
}

impl<'f> Emit<'f> for FunctionBuilder<'f> {
    fn builder(&mut self) -> &mut Self {
        self
    }
}

pub(crate) fn int_condition(comparison: Comparison, is_signed: bool) -> IntCC {
    let signed = match comparison {
        Comparison::Equal => IntCC::Equal,
        Comparison::NotEqual => IntCC::NotEqual,
        Comparison::Less => IntCC::SignedLessThan,
        Comparison::LessOrEqual => IntCC::SignedLessThanOrEqual,
        Comparison::Greater => IntCC::SignedGreaterThan,
        Comparison::GreaterOrEqual => IntCC::SignedGreaterThanOrEqual,
    };
    if is_signed { signed } else { signed.unsigned() }
}

/// Compares scalars or vectors of floats; false where either is NaN.
pub(crate) fn compare_floats(
    builder: &mut FunctionBuilder<'_>,
    comparison: Comparison,
    a: Value,
    b: Value,
) -> Value {
    let condition = match comparison {
        Comparison::Equal => FloatCC::Equal,
        Comparison::Less => FloatCC::LessThan,
        Comparison::LessOrEqual => FloatCC::LessThanOrEqual,
        Comparison::Greater => FloatCC::GreaterThan,
        Comparison::GreaterOrEqual => FloatCC::GreaterThanOrEqual,
        Comparison::NotEqual => {
            let (less, greater) = (
                builder.ins().fcmp(FloatCC::LessThan, a, b),
                builder.ins().fcmp(FloatCC::GreaterThan, a, b),
            );
            return builder.ins().bor(less, greater);
        }
    };
    builder.ins().fcmp(condition, a, b)
}
