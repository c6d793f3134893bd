//! Joins the outputs' numbers into one score a row, in rule order.

use super::Simd;
use crate::settings::Aggregate;

/// What one output gives 64 rows.
#[derive(Clone, Copy)]
pub(crate) enum Contribution<'a> {
    /// `then` where the bit is set, else `otherwise`.
    Choice { rows: u64, then: f64, otherwise: f64 },
    /// The number where the bit is set and it is not NaN, else 0.
    Numbers { rows: u64, numbers: &'a [f64; 64] },
}

impl Contribution<'_> {
    #[inline(always)]
    fn of_row(&self, row: usize) -> f64 {
        match *self {
            Self::Choice { rows, then, otherwise } => {
                if rows & 1 << row != 0 {
                    then
                } else {
                    otherwise
                }
            }
            Self::Numbers { rows, numbers } => {
                if rows & 1 << row != 0 && numbers[row].abs() > 0.0 {
                    numbers[row]
                } else {
                    0.0
                }
            }
        }
    }

    /// The rows that the output matches.
    pub(crate) fn matches(&self) -> u64 {
        match *self {
            Self::Choice { rows, then, otherwise } => {
                (if then == 0.0 { 0 } else { rows }) | (if otherwise == 0.0 { 0 } else { !rows })
            }
            Self::Numbers { .. } => {
                (0..64).fold(0, |word, row| word | u64::from(self.of_row(row) != 0.0) << row)
            }
        }
    }
}

/// Writes `scores`, given what output number `output` of `count` gives word number `word`.
pub(crate) fn aggregate<'a>(
    simd: Simd,
    aggregate: Aggregate,
    count: usize,
    scores: &mut [f64],
    contribution: impl Fn(usize, usize) -> Contribution<'a>,
) {
    simd.run(
        #[inline(always)]
        |_| {
            for (word, scores) in scores.chunks_mut(64).enumerate() {
                let contributions = (0..count).map(|output| contribution(output, word));
                // Naming each aggregate keeps the choice out of the vectorised loop.
                let totals = match aggregate {
                    Aggregate::Min => join_all(Aggregate::Min, contributions),
                    Aggregate::Max => join_all(Aggregate::Max, contributions),
                    _ => join_all(Aggregate::Sum, contributions),
                };
                scores.copy_from_slice(&totals[..scores.len()]);
            }
            if aggregate == Aggregate::Mean {
                scores.iter_mut().for_each(|score| *score = aggregate.finish(*score, count));
            }
        },
    );
}

#[inline(always)]
fn join_all<'a>(
    aggregate: Aggregate,
    contributions: impl ExactSizeIterator<Item = Contribution<'a>>,
) -> [f64; 64] {
    let mut totals = [aggregate.start(contributions.len()); 64];
    for contribution in contributions {
        for (row, total) in totals.iter_mut().enumerate() {
            *total = aggregate.join(*total, contribution.of_row(row));
        }
    }
    totals
}
