//! Sets of numbers as ranges of keys, and sets of texts.
//!
//! A key is an integer with the order of its value: the value itself for Int, the digits for
//! Decimal, nanoseconds for a time or a duration, and [`float_key`] for Float.

use std::cmp::Ordering;

use crate::ops::Comparison;
use crate::types::{Datum, Kind, order};

/// Keys from `low` to `high`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Range {
    pub(crate) low: i128,
    pub(crate) high: i128,
}

impl Range {
    /// `ranges` are sorted and disjoint.
    pub(crate) fn any_holds(ranges: &[Self], key: i128) -> bool {
        ranges
            .get(ranges.partition_point(|range| range.high < key))
            .is_some_and(|range| range.low <= key)
    }

    pub(crate) fn clipped_to(self, bounds: Self) -> Option<Self> {
        Some(Self { low: self.low.max(bounds.low), high: self.high.min(bounds.high) })
            .filter(|range| range.low <= range.high)
    }
}

/// Neighbouring floats get neighbouring keys, both zeros get 0, and NaN falls outside the domain.
#[inline(always)]
pub(crate) fn float_key(number: f64) -> i64 {
    let bits = number.to_bits() as i64;
    if bits < 0 { -(bits & i64::MAX) } else { bits }
}

pub(crate) fn float_of_key(key: i128) -> f64 {
    let size = f64::from_bits(key.unsigned_abs() as u64);
    if key < 0 { -size } else { size }
}

pub(super) fn key_of(value: Datum<'_>) -> Option<i128> {
    match value {
        Datum::Int(key) | Datum::Decimal(key, _) | Datum::Time(key) | Datum::Duration(key) => {
            Some(key)
        }
        Datum::Float(number) => (!number.is_nan()).then(|| float_key(number).into()),
        Datum::Missing
        | Datum::Bool(_)
        | Datum::Str(_)
        | Datum::Address(_)
        | Datum::List(_)
        | Datum::Struct(_) => None,
    }
}

/// Missing for a kind that has no keys.
pub(super) fn value_of_key(kind: Kind, key: i128) -> Datum<'static> {
    match kind {
        Kind::Int | Kind::BigInt => Datum::Int(key),
        Kind::Decimal(scale) => Datum::Decimal(key, scale),
        Kind::Float => Datum::Float(float_of_key(key)),
        Kind::Time => Datum::Time(key),
        Kind::Duration => Datum::Duration(key),
        Kind::Null
        | Kind::Bool
        | Kind::BigDecimal
        | Kind::Number
        | Kind::Str
        | Kind::Address
        | Kind::List
        | Kind::Struct
        | Kind::Union => Datum::Missing,
    }
}

/// The keys of all values of `kind`.
pub(crate) fn domain(kind: Kind) -> Range {
    let (low, high) = if kind == Kind::Int {
        (i64::MIN.into(), i64::MAX.into())
    } else if kind == Kind::Float {
        (float_key(f64::NEG_INFINITY).into(), float_key(f64::INFINITY).into())
    } else {
        (i128::MIN, i128::MAX)
    };
    Range { low, high }
}

/// Sorts `ranges` and joins those that overlap or touch.
pub(crate) fn union(mut ranges: Vec<Range>) -> Vec<Range> {
    ranges.sort_unstable();
    ranges.dedup_by(|next, kept| {
        let touches = next.low <= kept.high.saturating_add(1);
        if touches {
            kept.high = kept.high.max(next.high);
        }
        touches
    });
    ranges
}

/// The keys of `whole` outside the sorted, disjoint `ranges`.
pub(crate) fn complement(ranges: &[Range], whole: Range) -> Vec<Range> {
    let mut gaps = Vec::with_capacity(ranges.len() + 1);
    let mut next = Some(whole.low);
    for range in ranges {
        gaps.extend(
            next.filter(|&low| low < range.low).map(|low| Range { low, high: range.low - 1 }),
        );
        next = (range.high < whole.high).then(|| range.high + 1);
    }
    gaps.extend(next.map(|low| Range { low, high: whole.high }));
    gaps
}

/// The keys of the values `x` of `kind` for which `x comparison constant` is true.
pub(crate) fn ranges_where(kind: Kind, comparison: Comparison, constant: Datum<'_>) -> Vec<Range> {
    if constant.is_untestable() {
        return Vec::new();
    }
    let whole = domain(kind);
    let is_same_type = |&key: &i128| {
        (whole.low..=whole.high).contains(&key) && value_of_key(kind, key) == constant
    };
    let (first_not_less, first_greater) = match key_of(constant).filter(is_same_type) {
        Some(key) => (Some(key), (key < whole.high).then(|| key + 1)),
        None => {
            // Searching with the exact comparison is right for every pairing of types.
            let first = |passes: fn(Ordering) -> bool| {
                first_key(whole, |key| order(value_of_key(kind, key), constant).is_some_and(passes))
            };
            (first(Ordering::is_ge), first(Ordering::is_gt))
        }
    };
    let between = |low: Option<i128>, end: Option<i128>| match (low?, end) {
        (low, Some(end)) => (low < end).then(|| Range { low, high: end - 1 }),
        (low, None) => Some(Range { low, high: whole.high }),
    };
    let parts = [
        (Ordering::Less, between(Some(whole.low), first_not_less)),
        (Ordering::Equal, between(first_not_less, first_greater)),
        (Ordering::Greater, between(first_greater, None)),
    ];
    union(
        parts
            .into_iter()
            .filter(|(ordering, _)| comparison.accepts(*ordering))
            .filter_map(|(_, part)| part)
            .collect(),
    )
}

fn first_key(Range { mut low, mut high }: Range, passes: impl Fn(i128) -> bool) -> Option<i128> {
    while low < high {
        let middle = (low >> 1) + (high >> 1) + (low & high & 1);
        if passes(middle) { high = middle } else { low = middle + 1 }
    }
    passes(low).then_some(low)
}

/// The sorted `members`, or every other text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TextSet<'a> {
    pub(crate) members: &'a [&'a str],
    pub(crate) is_inverted: bool,
}

impl TextSet<'_> {
    pub(crate) const EVERY_TEXT: Self = Self { members: &[], is_inverted: true };

    pub(crate) fn contains(&self, text: &str) -> bool {
        self.members.binary_search(&text).is_ok() != self.is_inverted
    }

    pub(crate) fn inverted(self) -> Self {
        Self { is_inverted: !self.is_inverted, ..self }
    }
}
