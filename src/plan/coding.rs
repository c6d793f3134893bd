//! Designs a column's codes from all the constants that it is tested against.

use hashbrown::HashMap;

use super::shape::{Members, Subject};
use super::stored::KEYS;
use crate::column::FieldId;
use crate::ir::Range;
use crate::kernels::{
    AddressCoder, CodeSet, CodeTest, Coder, NumberCoder, RankTable, TagCoder, TextCoder, TextTable,
};
use crate::scalar::network::AddressKey;

/// A coder, and for each test the codes of its members.
pub(super) struct Coding {
    pub(super) coder: Coder,
    /// Counting the code of a missing value.
    pub(super) code_count: u32,
    pub(super) sets: Vec<CodeSet>,
}

/// What the codes are for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    /// Bitmaps, for which codes should be quick to make.
    Bitmaps,
    /// An index, for which they should be few.
    Index,
}

/// The keys at which some test's answer changes.
pub(super) fn bounds_of<'m>(tests: impl IntoIterator<Item = &'m [Range]>) -> Vec<i64> {
    let edges = tests.into_iter().flatten().flat_map(|range| [range.low, range.high + 1]);
    let mut bounds: Vec<i64> =
        edges.filter(|&edge| edge > KEYS.low).filter_map(|edge| edge.try_into().ok()).collect();
    bounds.sort_unstable();
    bounds.dedup();
    bounds
}

/// The number of codes that clamping would give, if that is a reasonable way to code.
pub(super) fn clamped_code_count(bounds: &[i64]) -> Option<u32> {
    u32::try_from(bounds.last()?.abs_diff(bounds[0]))
        .ok()
        .filter(|&span| span < 1 << 30)
        .map(|span| span + 3)
}

pub(super) fn design(subject: &Subject, tests: &[&Members<'_>], purpose: Use) -> Coding {
    let texts = || {
        tests
            .iter()
            .map(|members| if let Members::Texts(texts) = members { &texts[..] } else { &[] })
    };
    match subject {
        Subject::Numbers(field) => {
            let keys: Vec<_> = tests
                .iter()
                .map(|members| if let Members::Keys(keys) = members { &keys[..] } else { &[] })
                .collect();
            let (coder, code_count, sets) = code_numbers(&keys, purpose);
            Coding { coder: Coder::Numbers(*field, coder), code_count, sets }
        }
        &Subject::Texts(source, window) => {
            let (table, code_count, sets) = code_texts(texts());
            Coding { coder: Coder::Texts(TextCoder { source, window, table }), code_count, sets }
        }
        &Subject::Addresses(field) => {
            let edges = tests.iter().map(|members| {
                if let Members::Addresses(set) = members { &set.edges[..] } else { &[] }
            });
            code_addresses(field, &edges.collect::<Vec<_>>())
        }
        Subject::Tags { fields, is_tag } => {
            let (table, code_count, sets) = code_texts(texts());
            Coding {
                coder: Coder::Tags(TagCoder { fields: fields.clone(), is_tag: *is_tag, table }),
                code_count,
                sets,
            }
        }
    }
}

fn code_numbers(tests: &[&[Range]], purpose: Use) -> (NumberCoder, u32, Vec<CodeSet>) {
    const MOST_RANGES_TO_COMPARE: usize = 8;
    let bounds = bounds_of(tests.iter().copied());
    let sets_by = |code_of: &dyn Fn(i64) -> u32| {
        let runs = |ranges: &&[Range]| {
            CodeSet::of_runs(
                ranges.iter().map(|range| (code_of(range.low as i64), code_of(range.high as i64))),
            )
        };
        tests.iter().map(runs).collect()
    };
    let clamped = clamped_code_count(&bounds).filter(|_| purpose == Use::Bitmaps);
    let fits_bytes = clamped.is_some_and(|count| count <= CodeTest::MOST_BYTE_CODES);
    match (tests, clamped) {
        ([ranges], _) if ranges.len() > MOST_RANGES_TO_COMPARE && !fits_bytes => {
            let inside = if ranges[0].low == KEYS.low { 1 } else { 2 };
            (NumberCoder::Parity(RankTable::new(bounds)), 3, vec![CodeSet(vec![(inside, inside)])])
        }
        (_, Some(code_count))
            if fits_bytes || !super::cost::ranking_beats_clamping(tests, bounds.len()) =>
        {
            let (lowest, highest) = (bounds[0] - 1, bounds[bounds.len() - 1]);
            (
                NumberCoder::Clamp { lowest, highest },
                code_count,
                sets_by(&|key| (key.clamp(lowest, highest) - lowest) as u32 + 1),
            )
        }
        _ => {
            let sets = sets_by(&|key| bounds.partition_point(|&bound| bound <= key) as u32 + 1);
            let code_count = bounds.len() as u32 + 2;
            (NumberCoder::Rank(RankTable::new(bounds)), code_count, sets)
        }
    }
}

/// An address's code follows its rank among the edges of all the tests' networks. A lone test needs
/// only whether that rank is odd, however many networks it has.
fn code_addresses(field: FieldId, tests: &[&[AddressKey]]) -> Coding {
    let mut edges = tests.concat();
    edges.sort_unstable();
    edges.dedup();
    let is_alone = tests.len() == 1;
    let rank = |key: &AddressKey| edges.partition_point(|edge| edge <= key) as u32;
    let set_of = |test: &&[AddressKey]| match is_alone {
        true => CodeSet(vec![(2, 2)]),
        false => {
            CodeSet::of_runs(test.chunks(2).map(|range| (rank(&range[0]) + 1, rank(&range[1]))))
        }
    };
    let (sets, code_count) =
        (tests.iter().map(set_of).collect(), if is_alone { 3 } else { edges.len() as u32 + 2 });
    let kept_bits = if is_alone { 1 } else { u32::MAX };
    Coding { coder: Coder::Addresses(AddressCoder { field, edges, kept_bits }), code_count, sets }
}

/// Texts that the same tests list share a code, so one long list needs only one. Gives the table,
/// the number of codes, and the codes that each test lists.
pub(crate) fn code_texts<'m, 'a: 'm>(
    tests: impl Iterator<Item = &'m [&'a str]> + Clone,
) -> (TextTable, u32, Vec<CodeSet>) {
    // Each test splits the classes that it touches; texts keep the order in which they were met.
    let (mut positions, mut entries) = (HashMap::new(), Vec::<(&str, u32)>::new());
    let (mut splits, mut class_count) = (HashMap::new(), 0);
    for (test, texts) in tests.clone().enumerate() {
        for &text in texts {
            let position = *positions.entry(text).or_insert(entries.len());
            if position == entries.len() {
                entries.push((text, 0));
            }
            entries[position].1 = *splits.entry((test, entries[position].1)).or_insert_with(|| {
                class_count += 1;
                class_count
            });
        }
    }
    let mut codes = HashMap::new();
    for (_, class) in &mut entries {
        let next = TextTable::OTHER + 1 + codes.len() as u32;
        *class = *codes.entry(*class).or_insert(next);
    }
    let set_of = |texts: &[&str]| {
        let mut listed: Vec<u32> = texts.iter().map(|text| entries[positions[text]].1).collect();
        listed.sort_unstable();
        CodeSet::of_runs(listed.into_iter().map(|code| (code, code)))
    };
    (
        TextTable::new(&entries),
        TextTable::OTHER + 1 + codes.len() as u32,
        tests.map(set_of).collect(),
    )
}
