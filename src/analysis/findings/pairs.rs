//! Rules that duplicate an earlier one, or are shadowed by it.

use hashbrown::HashMap;

use super::FindingKind;
use super::formula::{Formula, Literal};
use super::probe::{Examples, Probe, RULES_A_BLOCK};
use super::search::{GaveUp, Search};
use crate::ir::NodeId;
use crate::kernels::bits;

/// Earlier rules that one rule is searched against, of those that its examples leave.
const MOST_SEARCHES: usize = 64;

/// Terms times blocks of examples. Probing is the one part that is quadratic, if with a small factor.
const MOST_PROBING: usize = 1 << 28;

/// More rules than this that agree on every example get better examples.
const MOST_ALIKE: usize = 8;

const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;

/// A rule that can match.
pub(super) struct Candidate {
    pub(super) rule: usize,
    pub(super) literal: Literal,
    pub(super) examples: Examples,
    pub(super) is_output: bool,
    /// What it adds to a score, if that is not simply 1.
    pub(super) score: Option<NodeId>,
}

/// The finding and the other rule.
pub(super) type Outcome = Result<(FindingKind, usize), GaveUp>;

/// `candidates` are the outputs in the order they are tried, then the other rules.
pub(super) fn compare(
    formula: &Formula,
    search: &mut Search<'_>,
    candidates: &mut [Candidate],
    has_winner: bool,
) -> Vec<(usize, Outcome)> {
    let mut probe = Probe::new(formula);
    let probed = candidates.len().min((MOST_PROBING / formula.terms.len().max(1)) * RULES_A_BLOCK);
    let blocks =
        || (0..probed).step_by(RULES_A_BLOCK).map(|start| start..probed.min(start + RULES_A_BLOCK));
    let mut outcomes: Vec<Option<Outcome>> = candidates.iter().map(|_| None).collect();
    let mut fingerprints = vec![0; candidates.len()];
    let mut is_due = vec![true; candidates.len()];
    for is_first_round in [true, false] {
        for block in blocks().filter(|block| is_due[block.clone()].contains(&true)) {
            probe.run(candidates[block.clone()].iter().map(|candidate| &candidate.examples));
            for (fingerprint, candidate) in fingerprints.iter_mut().zip(&*candidates) {
                let mixed =
                    (*fingerprint ^ probe.matching(candidate.literal)).wrapping_mul(SCATTER);
                *fingerprint = mixed ^ (mixed >> 32);
            }
            if has_winner {
                shadows(&probe, search, &candidates[..block.end], &mut outcomes[block]);
            }
        }
        if is_first_round {
            is_due = sharpen(search, &mut candidates[..probed], &fingerprints);
        }
    }
    for (candidate, outcome) in candidates.iter().zip(&mut outcomes).skip(probed) {
        *outcome = (has_winner && candidate.is_output).then_some(Err(GaveUp));
    }

    // Equal rules agree on every example.
    let mut distinct: HashMap<_, Vec<&Candidate>> = HashMap::new();
    for ((candidate, fingerprint), outcome) in
        candidates.iter().zip(fingerprints).zip(&mut outcomes)
    {
        let alike =
            distinct.entry((fingerprint, candidate.is_output, candidate.score)).or_default();
        match duplicate(search, candidate, alike) {
            Some(Ok(found)) => *outcome = Some(Ok(found)),
            unproved => {
                *outcome = outcome.take().or(unproved);
                alike.push(candidate);
            }
        }
    }
    let outcomes = candidates.iter().zip(outcomes);
    outcomes.filter_map(|(candidate, outcome)| Some((candidate.rule, outcome?))).collect()
}

/// Where many rules agree on every example, gives each one that it matches and its neighbour among
/// them does not. Tells which rules have a new example.
fn sharpen(
    search: &mut Search<'_>,
    candidates: &mut [Candidate],
    fingerprints: &[u64],
) -> Vec<bool> {
    let mut has_new = vec![false; candidates.len()];
    let mut positions: Vec<_> = (0..candidates.len()).collect();
    positions.sort_by_key(|&position| fingerprints[position]);
    let groups = positions.chunk_by(|&a, &b| fingerprints[a] == fingerprints[b]);
    for pair in groups.filter(|group| group.len() > MOST_ALIKE).flat_map(|group| group.windows(2)) {
        for (own, other, is_last) in [(pair[1], pair[0], false), (pair[0], pair[1], true)] {
            let literals = [candidates[own].literal, !candidates[other].literal];
            if let Ok(Some(example)) = search.example(&literals, is_last) {
                (candidates[own].examples[usize::from(is_last)], has_new[own]) = (example, true);
            }
        }
    }
    has_new
}

/// Whether `wider` matches every row that `narrower` does.
fn covers(
    search: &mut Search<'_>,
    wider: &Candidate,
    narrower: &Candidate,
) -> Result<bool, GaveUp> {
    Ok(!search.is_possible(&[narrower.literal, !wider.literal])?)
}

/// The `outcomes` are for the last of `candidates`, whose examples `probe` has run.
fn shadows(
    probe: &Probe<'_>,
    search: &mut Search<'_>,
    candidates: &[Candidate],
    outcomes: &mut [Option<Outcome>],
) {
    let start = candidates.len() - outcomes.len();
    let outputs =
        candidates[start..].iter().enumerate().filter(|(_, candidate)| candidate.is_output);
    let mut open = outputs.fold(0_u64, |open, (position, _)| open | 1 << (2 * position));
    for (position, outcome) in outcomes.iter_mut().enumerate() {
        // What an earlier round proved stands, and what it gave up on is tried again.
        outcome.take_if(|outcome| outcome.is_err());
        open &= !(u64::from(outcome.is_some()) << (2 * position));
    }
    let mut searches = [0; RULES_A_BLOCK];
    for (position, earlier) in candidates.iter().enumerate() {
        if let Some(own) = position.checked_sub(start) {
            open &= !(1 << (2 * own));
        }
        for later in bits::ones(open & probe.covering(earlier.literal)).map(|bit| bit / 2) {
            searches[later] += 1;
            let is_spent = searches[later] > MOST_SEARCHES;
            let is_covered = if is_spent {
                Err(GaveUp)
            } else {
                covers(search, earlier, &candidates[start + later])
            };
            match is_covered {
                Ok(true) => outcomes[later] = Some(Ok((FindingKind::Shadowed, earlier.rule))),
                Ok(false) => {}
                Err(GaveUp) => outcomes[later] = Some(Err(GaveUp)),
            }
            if is_spent || matches!(is_covered, Ok(true)) {
                open &= !(1 << (2 * later));
            }
        }
    }
}

fn duplicate(
    search: &mut Search<'_>,
    candidate: &Candidate,
    alike: &[&Candidate],
) -> Option<Outcome> {
    let mut has_given_up = alike.len() > MOST_SEARCHES;
    for other in alike.iter().take(MOST_SEARCHES) {
        let mut is_equal =
            || Ok(covers(search, other, candidate)? && covers(search, candidate, other)?);
        match is_equal() {
            Ok(true) => return Some(Ok((FindingKind::Duplicate, other.rule))),
            Ok(false) => {}
            Err(GaveUp) => has_given_up = true,
        }
    }
    has_given_up.then_some(Err(GaveUp))
}
