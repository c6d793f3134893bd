//! Finds all the prefixes, suffixes and substrings that one text has, in one walk.
//!
//! Two bytes that UTF-8 never uses mark a text's start and end. A prefix is then the substring that
//! begins with the first mark, and a suffix the one that ends with the second, so one Aho-Corasick
//! automaton serves all three.

use std::slice::Iter;

use aho_corasick::automaton::{Automaton, StateID};
use aho_corasick::dfa::DFA;
use aho_corasick::nfa::contiguous::NFA;
use aho_corasick::{Anchored, StartKind};

use crate::scalar::text::Affix;

const START: u8 = 0xFE;
const END: u8 = 0xFF;

/// A DFA has a row of transitions for each byte of its patterns. Past this, a slower form is used.
const MAX_DFA_PATTERN_BYTES: usize = 1 << 14;

pub(crate) struct Affixes {
    walker: Walker,
    /// Of each pattern.
    codes: Vec<u32>,
    /// The bytes at the start and at the end of a text that a pattern can reach.
    reach: [usize; 2],
}

enum Walker {
    Dense(Box<DFA>),
    Sparse(Box<NFA>),
}

impl Affixes {
    /// Building a DFA is quadratic in the length of a pattern that repeats itself.
    pub(crate) const MAX_PATTERN_BYTES: usize = 256;

    /// `patterns` are distinct and not empty, and each has its code. `None` if they are too many.
    pub(crate) fn new(patterns: &[(Affix, &str, u32)]) -> Option<Self> {
        let mut reach = [0; 2];
        let mut marked = Vec::with_capacity(patterns.len());
        for &(affix, part, _) in patterns {
            let (bytes, [head, tail]) = (part.as_bytes(), reach);
            let (pattern, wider) = match affix {
                Affix::Prefix => ([&[START], bytes].concat(), [head.max(bytes.len()), tail]),
                Affix::Suffix => ([bytes, &[END]].concat(), [head, tail.max(bytes.len())]),
                Affix::Substring => (bytes.to_vec(), [usize::MAX, tail]),
            };
            marked.push(pattern);
            reach = wider;
        }
        let walker = if marked.iter().map(Vec::len).sum::<usize>() <= MAX_DFA_PATTERN_BYTES {
            let mut builder = DFA::builder();
            builder.prefilter(false).start_kind(StartKind::Unanchored);
            Walker::Dense(builder.build(&marked).ok()?.into())
        } else {
            Walker::Sparse(
                NFA::builder().prefilter(false).dense_depth(4).build(&marked).ok()?.into(),
            )
        };
        Some(Self { walker, codes: patterns.iter().map(|pattern| pattern.2).collect(), reach })
    }

    /// Calls `found` with the code of each pattern in `text`. It answers whether the code is new.
    #[inline]
    pub(super) fn find(&self, text: &str, found: impl FnMut(u32) -> bool) {
        match &self.walker {
            Walker::Dense(automaton) => self.walk(&**automaton, text.as_bytes(), found),
            Walker::Sparse(automaton) => self.walk(&**automaton, text.as_bytes(), found),
        }
    }

    #[inline(never)]
    fn walk(&self, automaton: &impl Automaton, text: &[u8], mut found: impl FnMut(u32) -> bool) {
        let Ok(root) = automaton.start_state(Anchored::No) else { return };
        let mut advance = |mut state, bytes: &[u8]| {
            let mut rest = bytes.iter();
            while let Some(matching) = next_match(automaton, &mut state, &mut rest) {
                // A state lists its longest pattern first, and then that one's own suffixes, which
                // were all found along with it. So a repeat costs one step.
                (0..automaton.match_len(matching)).all(|position| {
                    found(self.codes[automaton.match_pattern(matching, position).as_usize()])
                });
            }
            state
        };
        let [head, tail] = self.reach;
        let mut state = automaton.next_state(Anchored::No, root, START);
        if text.len() <= head.saturating_add(tail) {
            state = advance(state, text);
        } else {
            advance(state, &text[..head]);
            state = advance(root, &text[text.len() - tail..]);
        }
        advance(state, &[END]);
    }
}

/// Walks up to a state that ends a match. Alone in a function, the loop keeps everything in registers.
#[inline(never)]
fn next_match(
    automaton: &impl Automaton,
    state: &mut StateID,
    rest: &mut Iter<'_, u8>,
) -> Option<StateID> {
    let (mut current, mut bytes) = (*state, rest.clone());
    let is_found = bytes.any(|&byte| {
        current = automaton.next_state(Anchored::No, current, byte);
        automaton.is_special(current) && automaton.is_match(current)
    });
    (*state, *rest) = (current, bytes);
    is_found.then_some(current)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::{Affix, Affixes, MAX_DFA_PATTERN_BYTES};

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(4), ..ProptestConfig::default() })]

        #[test]
        fn finds_what_each_test_would(
            parts in prop::collection::btree_set((0..3_usize, "[abé]{1,4}"), 1..30),
            kinds in 1..=3_usize,
            is_large in prop::bool::weighted(0.1),
            text in "[abé]{0,14}",
        ) {
            let affixes = [Affix::Prefix, Affix::Suffix, Affix::Substring];
            let filler: Vec<_> = (0..if is_large { MAX_DFA_PATTERN_BYTES / 200 + 1 } else { 0 }).map(|number| (0, format!("{number:z>200}"))).collect();
            let parts = parts.iter().chain(&filler).filter(|part| part.0 < kinds);
            let patterns: Vec<_> = parts.zip(0..).map(|((kind, part), code)| (affixes[*kind], part.as_str(), code)).collect();
            let mut found = BTreeSet::new();
            Affixes::new(&patterns).unwrap().find(&text, |code| found.insert(code));
            let expected = patterns.iter().filter(|(affix, part, _)| affix.test(&text, part));
            prop_assert_eq!(found, expected.map(|pattern| pattern.2).collect::<BTreeSet<_>>());
        }
    }
}
