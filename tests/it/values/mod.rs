//! What each type of value means, by fixed examples. The engines share these meanings, so comparing
//! them with each other could not find a wrong one.

mod layouts;
mod numbers;
mod warnings;
#[cfg(feature = "cli")]
mod ways_in;

use arrow_array::RecordBatch;

use crate::support::truths;

/// Each case is a condition and its [`truths`].
#[track_caller]
fn check(batch: &RecordBatch, cases: &[(&str, &str)]) {
    for (condition, expected) in cases {
        assert_eq!(truths(condition, batch), *expected, "{condition}");
    }
}
