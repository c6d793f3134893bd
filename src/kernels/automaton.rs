//! An Aho-Corasick automaton, laid out for walking a whole block's bytes.
//!
//! Each step of a walk waits for the load before it, so eight stretches of text are walked in turn.
//! The walk only records its states; a vector scan then finds those that end a match.

use aho_corasick::automaton::Automaton as _;
use aho_corasick::dfa::DFA;
use aho_corasick::{Anchored, StartKind};
use arrow_buffer::ArrowNativeType;
use hashbrown::HashMap;

use super::text_block::Packed;
use super::{Simd, bits, prefetch_after};

const STRETCHES: usize = 8;
const BYTES_A_ROUND: usize = 128;

pub(super) struct Automaton {
    /// Bytes that no pattern has share class 0.
    classes: [u8; 256],
    class_count: usize,
    /// A row of classes a state, padded to a power of two.
    transitions: Vec<u16>,
    /// States from this one on end a match.
    first_match: u32,
    /// For each of those, its patterns with their lengths.
    matches: Vec<Vec<(usize, usize)>>,
}

impl Automaton {
    pub(super) fn new(patterns: &[&str]) -> Option<Self> {
        let source = DFA::builder()
            .prefilter(false)
            .start_kind(StartKind::Unanchored)
            .build(patterns)
            .ok()?;
        // No valid text has this byte.
        let (mut classes, mut examples) = ([0; 256], vec![0xFF]);
        for byte in patterns.iter().flat_map(|pattern| pattern.bytes()) {
            if classes[usize::from(byte)] == 0 {
                classes[usize::from(byte)] = examples.len() as u8;
                examples.push(byte);
            }
        }
        let next_states = |state| {
            examples
                .iter()
                .map(|&byte| source.next_state(Anchored::No, state, byte))
                .collect::<Vec<_>>()
        };

        // Breadth first, so that the shallow states, where walks spend their time, lie together.
        let mut states = vec![source.start_state(Anchored::No).ok()?];
        let (mut rows, mut visited) = (HashMap::<_, u16>::from_iter([(states[0], 0)]), 0);
        while let Some(&state) = states.get(visited) {
            states.extend(
                next_states(state).into_iter().filter(|&next| rows.insert(next, 0).is_none()),
            );
            visited += 1;
        }
        states.sort_by_key(|&state| source.is_match(state));
        let class_count = examples.len();
        u16::try_from(states.len()).ok()?;
        rows.extend(states.iter().copied().zip(0..));
        let mut transitions: Vec<u16> =
            states.iter().flat_map(|&state| next_states(state)).map(|next| rows[&next]).collect();
        transitions.resize(transitions.len().next_power_of_two(), 0);

        let plain_count = states.partition_point(|&state| !source.is_match(state));
        let patterns_of = |&state: &_| {
            let patterns =
                (0..source.match_len(state)).map(|position| source.match_pattern(state, position));
            patterns.map(|pattern| (pattern.as_usize(), source.pattern_len(pattern))).collect()
        };
        Some(Self {
            classes,
            class_count,
            transitions,
            first_match: plain_count as u32,
            matches: states[plain_count..].iter().map(patterns_of).collect(),
        })
    }

    /// Calls `found` with each row and each pattern that it holds, perhaps more than once.
    pub(super) fn find_all<Offset: ArrowNativeType>(
        &self,
        simd: Simd,
        texts: Packed<'_, Offset>,
        found: &mut dyn FnMut(usize, usize),
    ) {
        prefetch_after(texts.offsets, 0);
        let span = texts.span();
        let first_row = |stretch| {
            texts.offsets.partition_point(|start| {
                start.as_usize() < span.start + span.len() * stretch / STRETCHES
            })
        };
        let mut rows: [usize; STRETCHES] = std::array::from_fn(first_row);
        let starts = rows.map(|row| texts.offsets[row].as_usize());
        let stretches: [&[u8]; STRETCHES] = std::array::from_fn(|stretch| {
            &texts.data[starts[stretch]..*starts.get(stretch + 1).unwrap_or(&span.end)]
        });

        let (mut bytes, mut walked) =
            ([[0; BYTES_A_ROUND]; STRETCHES], [[0; BYTES_A_ROUND]; STRETCHES]);
        let mut states = [0; STRETCHES];
        for done in (0..stretches.iter().map(|stretch| stretch.len()).max().unwrap_or(0))
            .step_by(BYTES_A_ROUND)
        {
            for (copy, stretch) in bytes.iter_mut().zip(stretches) {
                let rest = stretch.get(done..).unwrap_or_default();
                match rest.first_chunk() {
                    Some(round) => {
                        prefetch_after(round, 2 * BYTES_A_ROUND);
                        *copy = *round;
                    }
                    None => {
                        copy.fill(0xFF);
                        copy[..rest.len()].copy_from_slice(rest);
                    }
                }
            }
            self.walk(&bytes, &mut states, &mut walked);
            let (walked, mut ends) = (walked.as_flattened(), [0; STRETCHES * BYTES_A_ROUND / 64]);
            simd.add_codes_in_range(walked.as_chunks().0, self.first_match, u32::MAX, &mut ends);
            bits::for_each(&ends, |end| {
                let stretch = end / BYTES_A_ROUND;
                let position = starts[stretch] + done + end % BYTES_A_ROUND;
                rows[stretch] = texts.row_of(rows[stretch], position);
                let bytes_in_row = position + 1 - texts.offsets[rows[stretch]].as_usize();
                for &(pattern, length) in &self.matches[(walked[end] - self.first_match) as usize] {
                    if length <= bytes_in_row {
                        found(rows[stretch], pattern);
                    }
                }
            });
        }
    }

    #[inline(never)]
    fn walk(
        &self,
        bytes: &[[u8; BYTES_A_ROUND]; STRETCHES],
        states: &mut [u32; STRETCHES],
        walked: &mut [[u32; BYTES_A_ROUND]; STRETCHES],
    ) {
        // The mask changes nothing, but shows the compiler that no index needs checking.
        let Some(mask) = self.transitions.len().checked_sub(1) else { return };
        let (transitions, class_count, mut current) =
            (&self.transitions[..=mask], self.class_count, *states);
        for position in 0..BYTES_A_ROUND {
            for (stretch, state) in current.iter_mut().enumerate() {
                let class = usize::from(self.classes[usize::from(bytes[stretch][position])]);
                *state = transitions[(*state as usize * class_count + class) & mask].into();
                walked[stretch][position] = *state;
            }
        }
        *states = current;
    }
}
