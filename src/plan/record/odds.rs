//! Guesses how often a check passes.
//!
//! Nothing is known of the records, but the rules tell something: a value that many of them ask
//! for, such as a kind of event, is likely to be common. Even if it is not, a clause is better
//! listed under a code that has few others, since no record can then raise many at once.

use super::dimensions::Dimensions;
use crate::kernels::{Check, Clause};

/// A check that allows more of a value's codes than this asks for none of them in particular.
const MAX_PARTICULAR_SHARE: f64 = 0.25;

pub(super) struct Odds {
    /// For each dimension and code, the sum over the codes before it of their shares of records.
    shares: Vec<Vec<f64>>,
    /// The same, of the share of the other clauses that ask for each.
    demands: Vec<Vec<f64>>,
}

impl Odds {
    pub(super) fn new<'c>(
        dimensions: &Dimensions<'_>,
        clauses: impl Iterator<Item = &'c Clause>,
    ) -> Self {
        let counts = &dimensions.code_counts;
        // How the number of clauses that ask for a code differs from that of the code before.
        let mut steps: Vec<_> = counts.iter().map(|&count| vec![0.0; count as usize + 1]).collect();
        let mut clause_count = 0.0;
        for clause in clauses {
            clause_count += 1.0;
            for Check { dimension, codes, is_negated } in &clause.checks {
                let share = codes.len() as f64 / f64::from(counts[*dimension]);
                if !is_negated && (dimensions.has_hits(*dimension) || share <= MAX_PARTICULAR_SHARE)
                {
                    for &(low, high) in &codes.0 {
                        steps[*dimension][low as usize] += 1.0;
                        steps[*dimension][high as usize + 1] -= 1.0;
                    }
                }
            }
        }
        let demand = |steps: Vec<f64>| {
            let asking = running_sums(steps).into_iter().skip(1);
            running_sums(asking.map(|count| (count - 1.0).max(0.0) / f64::max(clause_count, 1.0)))
        };
        Self {
            shares: (0..counts.len()).map(|it| running_sums(dimensions.shares(it))).collect(),
            demands: steps.into_iter().map(demand).collect(),
        }
    }

    pub(super) fn of(&self, check: &Check) -> f64 {
        let total = |sums: &[f64]| -> f64 {
            check
                .codes
                .0
                .iter()
                .map(|&(low, high)| sums[high as usize + 1] - sums[low as usize])
                .sum()
        };
        let share = total(&self.shares[check.dimension]).min(1.0);
        if check.is_negated {
            return (1.0 - share).max(0.5);
        }
        share.max(total(&self.demands[check.dimension]) / check.codes.len().max(1) as f64).min(1.0)
    }
}

/// 0, and then the sum up to each number.
fn running_sums(numbers: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let sums = numbers.into_iter().scan(0.0, |sum, next| {
        *sum += next;
        Some(*sum)
    });
    std::iter::once(0.0).chain(sums).collect()
}
