//! Ranges of values as ranges of what a column stores.

use crate::column::{Meaning, Primitive};
use crate::ir::{Range, union};

pub(super) const KEYS: Range = Range { low: i64::MIN as i128, high: i64::MAX as i128 };

impl Primitive {
    /// The stored integers; for floats, the keys, those of NaN included.
    pub(crate) fn domain(self) -> Range {
        let unused_bits = 128 - 8 * self.bytes() as u32;
        match self {
            Self::Signed(_) => {
                Range { low: i128::MIN >> unused_bits, high: i128::MAX >> unused_bits }
            }
            Self::Unsigned(_) => Range { low: 0, high: (u128::MAX >> unused_bits) as i128 },
            Self::Float(_) => KEYS,
        }
    }
}

/// The IR's `ranges` in the units that a column stores.
pub(crate) fn stored_ranges(
    ranges: &[Range],
    meaning: Meaning,
    primitive: Primitive,
) -> Vec<Range> {
    let unit = i128::from(meaning.unit());
    let round_up = |key: i128| key.div_euclid(unit) + i128::from(key.rem_euclid(unit) != 0);
    let stored = ranges
        .iter()
        .map(|range| Range { low: round_up(range.low), high: range.high.div_euclid(unit) });
    union(stored.filter_map(|range| range.clipped_to(primitive.domain())).collect())
}

/// Stored ranges as ranges of a coder's keys, open ends staying open. `None` if a bound is too wide.
pub(super) fn number_keys(stored: Vec<Range>, primitive: Primitive) -> Option<Vec<Range>> {
    let whole = primitive.domain();
    let bias = if primitive == Primitive::Unsigned(8) { KEYS.low } else { 0 };
    // Wider values saturate, so the ends of the keys stand for many values each.
    let key = |stored: i128| {
        Some(stored + bias)
            .filter(|key| primitive.bytes() <= 8 || (KEYS.low + 1..KEYS.high).contains(key))
    };
    let convert = |range: Range| {
        let low = if range.low == whole.low { KEYS.low } else { key(range.low)? };
        Some(Range {
            low,
            high: if range.high == whole.high { KEYS.high } else { key(range.high)? },
        })
    };
    stored.into_iter().map(convert).collect()
}
