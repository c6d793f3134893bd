//! Scores as IR, so that one program can tell how two rule sets' scores compare.

use crate::ir::{Builder, NodeId, Op};
use crate::ops::functions::{MAX, MIN};
use crate::ops::{Arithmetic, Comparison};
use crate::settings::Aggregate;
use crate::types::{Datum, Kind};

/// The conditions that [`comparisons`] gives, in its order.
pub(super) const IS_REACHED: [usize; 2] = [0, 1];
pub(super) const IS_HIGHER: usize = 2;
pub(super) const IS_LOWER: usize = 3;
pub(super) const IS_SAME: usize = 4;

/// Whether the old and the new score reach the threshold, and how the new one compares.
pub(crate) fn comparisons(
    builder: &mut Builder<'_>,
    outputs: [&[NodeId]; 2],
    aggregate: Aggregate,
    threshold: Option<f64>,
) -> [NodeId; 5] {
    let [old, new] = outputs.map(|roots| score(builder, roots, aggregate));
    let threshold = builder.constant(threshold.map_or(Datum::Missing, Datum::Float), Kind::Float);
    let mut compare =
        |left, comparison, right| builder.test(Op::Compare(comparison), &[left, right]);
    let [old_reaches, new_reaches] =
        [old, new].map(|score| compare(score, Comparison::GreaterOrEqual, threshold));
    let [higher, lower, equal] = [Comparison::Greater, Comparison::Less, Comparison::Equal]
        .map(|comparison| compare(new, comparison, old));
    // Infinities of both signs sum to NaN, which no comparison is true or false of.
    let with_itself = [old, new].map(|score| compare(score, Comparison::Equal, score));
    let are_nan = with_itself.map(|test| builder.test(Op::IsNull, &[test]));
    let both_nan = builder.junction(Op::And, &are_nan);
    [old_reaches, new_reaches, higher, lower, builder.junction(Op::Or, &[equal, both_nan])]
}

fn score(builder: &mut Builder<'_>, roots: &[NodeId], aggregate: Aggregate) -> NodeId {
    let [zero, one, count] = [0.0, 1.0, roots.len() as f64]
        .map(|number| builder.constant(Datum::Float(number), Kind::Float));
    let number = |&root: &NodeId| {
        let (counts, number) = match builder[root].kind {
            Kind::Null => return zero,
            Kind::Bool => (root, one),
            kind => {
                let number = if kind == Kind::Float {
                    root
                } else {
                    builder.add(Op::Convert, Kind::Float, &[root])
                };
                (builder.test(Op::Compare(Comparison::NotEqual), &[number, zero]), number)
            }
        };
        builder.add(Op::If, Kind::Float, &[counts, number, zero])
    };
    let numbers: Vec<_> = roots.iter().map(number).collect();
    let mut apply = |operation, left, right| {
        builder.add(Op::Arithmetic(operation), Kind::Float, &[left, right])
    };
    match (aggregate, &numbers[..]) {
        (_, []) => zero,
        (_, &[only]) => only,
        (Aggregate::Min, _) => builder.add(Op::Function(&MIN), Kind::Float, &numbers),
        (Aggregate::Max, _) => builder.add(Op::Function(&MAX), Kind::Float, &numbers),
        (Aggregate::Sum | Aggregate::Mean, [first, rest @ ..]) => {
            let sum = rest.iter().fold(*first, |sum, &next| apply(Arithmetic::Add, sum, next));
            if aggregate == Aggregate::Mean { apply(Arithmetic::Divide, sum, count) } else { sum }
        }
    }
}
