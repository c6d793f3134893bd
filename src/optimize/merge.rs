//! Simplifies one AND or OR for the fold pass: drops constants and repeats, finds contradictions,
//! and merges the tests of one value into a single set.

use hashbrown::{HashMap, HashSet};

use crate::ir::{Builder, Node, NodeId, Op, complement, domain, union};
use crate::types::Datum;

/// A larger node that others use too is not copied into this one; a chain would grow quadratically.
const MOST_SHARED_TO_COPY: usize = 16;

/// A larger set is not copied to take in far smaller ones, for the same reason.
const MOST_TO_GROW: usize = 256;

fn set_size(builder: &Builder<'_>, test: NodeId) -> Option<usize> {
    match builder[test].op {
        Op::InRanges { ranges, .. } => Some(ranges.len()),
        Op::InTexts { set, .. } => Some(set.members.len()),
        _ => None,
    }
}

/// Takes out of `tests` the set that dwarfs the others, if one does.
fn take_dominant(builder: &Builder<'_>, tests: &mut Vec<NodeId>) -> Option<NodeId> {
    let sizes = tests.iter().map(|&test| set_size(builder, test).unwrap_or(0));
    let (position, largest) = sizes.clone().enumerate().max_by_key(|&(_, size)| size)?;
    let others = sizes.sum::<usize>() - largest;
    (tests.len() > 1 && largest > MOST_TO_GROW.max(8 * others)).then(|| tests.remove(position))
}

pub(super) fn junction<'a>(
    builder: &mut Builder<'a>,
    op: Op<'a>,
    terms: &[NodeId],
    is_shared: &dyn Fn(NodeId) -> bool,
) -> NodeId {
    let deciding = Some(Datum::Bool(op == Op::Or));
    let mut flat = Vec::with_capacity(terms.len());
    for &term in terms {
        let node = &builder[term];
        if node.op == op && !is_shared(term) && node.args.len() <= MOST_SHARED_TO_COPY {
            flat.extend(node.args)
        } else {
            flat.push(term)
        }
    }
    // Terms move only within a run that has no host call, so each call sees the same rows.
    let mut kept = Vec::with_capacity(flat.len());
    let calls: Vec<bool> = flat.iter().map(|&term| builder.calls_host(term)).collect();
    let mut rest = &flat[..];
    for run in calls.chunk_by(|a, b| a == b) {
        let (terms, later) = rest.split_at(run.len());
        rest = later;
        let merged = if run[0] { terms.to_vec() } else { merge_run(builder, op, terms, is_shared) };
        if let Some(&decider) = merged.iter().find(|&&term| builder[term].constant() == deciding) {
            if !kept.iter().any(|&term| builder.calls_host(term)) {
                return decider;
            }
            kept.push(decider);
            break;
        }
        kept.extend(merged.into_iter().filter(|&term| builder[term].constant().is_none()));
    }
    builder.junction(op, &kept)
}

fn merge_run<'a>(
    builder: &mut Builder<'a>,
    op: Op<'a>,
    terms: &[NodeId],
    is_shared: &dyn Fn(NodeId) -> bool,
) -> Vec<NodeId> {
    let mut groups: Vec<Vec<NodeId>> = Vec::with_capacity(terms.len());
    let mut group_of_value = HashMap::new();
    let mut seen = HashSet::with_capacity(terms.len());
    for &term in terms.iter().filter(|&&term| seen.insert(term)) {
        let size = set_size(builder, term);
        let mut group = groups.len();
        if size.is_some_and(|size| size <= MOST_SHARED_TO_COPY || !is_shared(term)) {
            group = *group_of_value.entry(builder[term].args[0]).or_insert(group);
        }
        if group == groups.len() { groups.push(vec![term]) } else { groups[group].push(term) }
    }
    if terms
        .iter()
        .any(|&term| builder[term].op == Op::Not && seen.contains(&builder[term].args[0]))
    {
        return vec![builder.truth(op == Op::Or)];
    }
    let mut merged = Vec::with_capacity(groups.len());
    for mut tests in groups {
        merged.extend(take_dominant(builder, &mut tests));
        merged.push(merge_tests(builder, &tests, op == Op::And));
    }
    if builder.shares() {
        merged.sort_unstable();
    }
    merged
}

/// The OR of set tests of one value, or their AND: the complement of the OR of their complements.
fn merge_tests(builder: &mut Builder<'_>, tests: &[NodeId], is_and: bool) -> NodeId {
    if let [only] = tests {
        return *only;
    }
    let value = builder[tests[0]].args[0];
    let whole = domain(builder[value].kind);
    let (mut all_ranges, mut listed, mut outside, mut any_on_missing) =
        (Vec::new(), Vec::new(), None::<Vec<&str>>, false);
    for &test in tests {
        match builder[test].op {
            Op::InRanges { ranges, on_missing } => {
                if is_and {
                    all_ranges.extend(complement(ranges, whole))
                } else {
                    all_ranges.extend(ranges)
                }
                any_on_missing |= on_missing != is_and;
            }
            Op::InTexts { set, on_missing } => {
                match &mut outside {
                    _ if set.is_inverted == is_and => listed.extend(set.members),
                    Some(texts) => texts.retain(|text| set.members.binary_search(text).is_ok()),
                    None => outside = Some(set.members.to_vec()),
                }
                any_on_missing |= on_missing != is_and;
            }
            _ => {}
        }
    }
    let on_missing = any_on_missing != is_and;
    let merged = if matches!(builder[tests[0]].op, Op::InRanges { .. }) {
        let ranges = union(all_ranges);
        builder.in_ranges(
            value,
            &if is_and { complement(&ranges, whole) } else { ranges },
            on_missing,
        )
    } else {
        let mut set = builder.text_set(listed, is_and);
        if let Some(mut texts) = outside {
            texts.retain(|text| set.members.binary_search(text).is_err());
            set = builder.text_set(texts, !is_and);
        }
        builder.test(Op::InTexts { set, on_missing }, &[value])
    };
    settled(builder, merged)
}

/// A constant in place of a set test that holds every value or none, missing included.
pub(super) fn settled(builder: &mut Builder<'_>, test: NodeId) -> NodeId {
    let Node { op, args, .. } = builder[test];
    let answer = match op {
        _ if builder.calls_host(test) => return test,
        Op::InRanges { ranges: [], on_missing: false } => false,
        Op::InRanges { ranges: [range], on_missing: true }
            if *range == domain(builder[args[0]].kind) =>
        {
            true
        }
        Op::InTexts { set, on_missing }
            if set.members.is_empty() && set.is_inverted == on_missing =>
        {
            on_missing
        }
        _ => return test,
    };
    builder.truth(answer)
}
