//! The table of built-in functions. A new one is one entry in [`CALLABLE`].

use arrow_buffer::i256;
use bumpalo::Bump;
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_frontend::FunctionBuilder;

use super::emit::{Emit, Scalar};
use super::{Builtin, Comparison, Signature};
use crate::scalar::number::widened_as_spelt;
use crate::scalar::text::Case;
use crate::types::{Datum, Families, Kind, Ty, narrowed};

const OF_TEXT: Signature = Signature::Fixed(&[Families::STR], Ty::Str);

/// Those that rules can call by name.
pub(crate) static CALLABLE: &[&Builtin] = &[
    &Builtin {
        name: "len",
        signature: Signature::Fixed(&[Families::STR.or(Families::LIST)], Ty::Int),
        cost: 8.0,
        meaning: |arguments, _| match arguments[0] {
            Datum::Str(text) => Datum::Int(text.chars().count() as i128),
            Datum::List(items) => Datum::Int(items.len() as i128),
            _ => Datum::Missing,
        },
        emitter: Some(|_, kind, list| {
            (kind == Kind::List).then(|| Scalar::word(list[0].is_present, list[0].second))
        }),
    },
    &LOWER,
    &Builtin {
        name: "upper",
        signature: OF_TEXT,
        cost: 20.0,
        meaning: |text, arena| in_case(Case::Upper, text[0], arena),
        emitter: None,
    },
    &ABS,
    &MIN,
    &MAX,
    &duration::<86_400>("days"),
    &duration::<3_600>("hours"),
    &duration::<60>("minutes"),
    &duration::<1>("seconds"),
];

pub(crate) fn named(name: &str) -> Option<&'static Builtin> {
    CALLABLE.iter().copied().find(|function| function.name.eq_ignore_ascii_case(name))
}

// The entries below have names because other code builds or recognises them.

pub(crate) static LOWER: Builtin = Builtin {
    name: "lower",
    signature: OF_TEXT,
    cost: 20.0,
    meaning: |text, arena| in_case(Case::Lower, text[0], arena),
    emitter: None,
};

/// What `ILIKE` does to its text.
pub(crate) static FOLD_CASE: Builtin = Builtin {
    name: "fold_case",
    signature: OF_TEXT,
    cost: 20.0,
    meaning: |text, arena| in_case(Case::Folded, text[0], arena),
    emitter: None,
};

/// What tag rules make of a Float32, or of a list of them: Floats that are spelt as they are.
pub(crate) static AS_SPELT: Builtin = Builtin {
    name: "as_spelt",
    signature: Signature::Fixed(&[Families::ANY], Ty::Any),
    cost: 60.0,
    meaning: |value, arena| as_spelt(value[0], arena),
    emitter: None,
};

fn as_spelt<'r>(value: Datum<'r>, arena: &'r Bump) -> Datum<'r> {
    match value {
        Datum::Float(number) => Datum::Float(widened_as_spelt(number as f32)),
        Datum::List(items) => Datum::List(
            arena.alloc_slice_fill_iter(items.iter().map(|&item| as_spelt(item, arena))),
        ),
        other => other,
    }
}

/// Prefix `-`.
pub(crate) static NEGATE: Builtin = Builtin {
    name: "-",
    signature: Signature::SameNumber,
    cost: 0.5,
    meaning: |number, _| with_sign(number[0], |float| -float, i128::checked_neg),
    emitter: Some(|code, kind, number| emit_sign(code, kind, number[0], false)),
};

pub(crate) static ABS: Builtin = Builtin {
    name: "abs",
    signature: Signature::SameNumber,
    cost: 0.5,
    meaning: |number, _| with_sign(number[0], f64::abs, i128::checked_abs),
    emitter: Some(|code, kind, number| emit_sign(code, kind, number[0], true)),
};

pub(crate) static MIN: Builtin = Builtin {
    name: "min",
    signature: Signature::SharedNumber,
    cost: 0.5,
    meaning: |numbers, _| extreme(Comparison::Less, numbers),
    emitter: Some(|code, kind, numbers| emit_extreme(code, Comparison::Less, kind, numbers)),
};

pub(crate) static MAX: Builtin = Builtin {
    name: "max",
    signature: Signature::SharedNumber,
    cost: 0.5,
    meaning: |numbers, _| extreme(Comparison::Greater, numbers),
    emitter: Some(|code, kind, numbers| emit_extreme(code, Comparison::Greater, kind, numbers)),
};

fn in_case<'r>(case: Case, text: Datum<'r>, arena: &'r Bump) -> Datum<'r> {
    text.as_str().map_or(Datum::Missing, |text| Datum::Str(case.of(text, arena)))
}

fn with_sign(
    number: Datum<'_>,
    of_float: fn(f64) -> f64,
    of_digits: fn(i128) -> Option<i128>,
) -> Datum<'static> {
    let result = match number {
        Datum::Float(number) => Some(Datum::Float(of_float(number))),
        Datum::Int(number) => of_digits(number).map(Datum::Int),
        Datum::Decimal(digits, scale) => {
            of_digits(digits).map(|digits| Datum::Decimal(digits, scale))
        }
        _ => None,
    };
    result.unwrap_or(Datum::Missing)
}

fn emit_sign(
    code: &mut FunctionBuilder<'_>,
    kind: Kind,
    number: Scalar,
    is_abs: bool,
) -> Option<Scalar> {
    if kind == Kind::Float {
        let result =
            if is_abs { code.ins().fabs(number.first) } else { code.ins().fneg(number.first) };
        return Some(Scalar::word(number.is_present, result));
    }
    kind.scale()?;
    let digits = code.integer(kind, number);
    let negated = code.ins().ineg(digits);
    let negated = code.split(negated);
    // Only the least integer is negative both ways.
    let signs = code.ins().band(number.second, negated.second);
    let fits = code.ins().icmp_imm_s(IntCC::SignedGreaterThanOrEqual, signs, 0);
    let is_negative = code.ins().icmp_imm_s(IntCC::SignedLessThan, number.second, 0);
    let result = if is_abs { code.select(is_negative, negated, number) } else { negated };
    Some(Scalar { is_present: code.all_of([number.is_present, Some(fits)]), ..result })
}

/// The earliest of the best numbers. NaN counts as missing.
fn extreme<'r>(beats: Comparison, numbers: &[Datum<'r>]) -> Datum<'r> {
    let better = |best, next| if beats.test(next, best) == Some(true) { next } else { best };
    numbers
        .iter()
        .copied()
        .filter(|number| !number.is_untestable())
        .reduce(better)
        .unwrap_or(Datum::Missing)
}

fn emit_extreme(
    code: &mut FunctionBuilder<'_>,
    beats: Comparison,
    kind: Kind,
    numbers: &[Scalar],
) -> Option<Scalar> {
    if !kind.has_keys() {
        return None;
    }
    let mut best = Scalar { is_present: code.testability(numbers[0], kind), ..numbers[0] };
    for &next in &numbers[1..] {
        let next = Scalar { is_present: code.testability(next, kind), ..next };
        let is_better = code.compare(beats, kind, next, best);
        let is_better = code.or_on_missing(is_better, best.is_present, true);
        let takes_over = code.or_on_missing(is_better, next.is_present, false);
        best = code.select(takes_over, next, best);
    }
    Some(best)
}

/// A number of units of `SECONDS` each, to the nearest nanosecond.
const fn duration<const SECONDS: i64>(name: &'static str) -> Builtin {
    Builtin {
        name,
        signature: Signature::Fixed(&[Families::NUMBER], Ty::Duration),
        cost: 8.0,
        meaning: |count, _| {
            nanos_in(count[0], SECONDS * 1_000_000_000).map_or(Datum::Missing, Datum::Duration)
        },
        emitter: None,
    }
}

fn nanos_in(count: Datum<'_>, unit: i64) -> Option<i128> {
    let (ten, two) = (i256::from_i128(10), i256::from_i128(2));
    let (digits, scale) = match count {
        // The whole part is exact, so that only a fraction is ever rounded.
        Datum::Float(count) => {
            let whole = i256::from_f64(count.trunc())?.checked_mul(unit.into())?;
            (whole.checked_add(((count.fract() * unit as f64).round() as i64).into())?, 0)
        }
        _ => count
            .as_exact()
            .map(|(digits, scale)| (i256::from_i128(digits) * i256::from(unit), scale))?,
    };
    let power = ten.checked_pow(scale.unsigned_abs().into())?;
    let nanos = if scale < 0 {
        digits.checked_mul(power)?
    } else {
        digits.checked_add(digits.signum() * (power / two))? / power
    };
    narrowed(nanos, 0, Kind::BigInt).as_exact().map(|(nanos, _)| nanos)
}
