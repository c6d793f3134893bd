//! The dimensions of a record's index: what is coded, and what each code means.
//!
//! All the hits under one path share their codes, whether they come from its text, its lower case
//! or its list. So an OR of them, such as `contains` on a field that may be either, is one check.
//!
//! They take two dimensions. The first is for a clause's one check that some hit must pass, and the
//! second for its further and its negated checks. The inverted index can then sift by both.

use hashbrown::HashMap;

use crate::column::FieldId;
use crate::kernels::{
    Affixes, Clause, Coder, HitCoder, RecordCoder, Search, TagCoder, TextSource, TextTable,
};
use crate::scalar::text::Affix;

/// Lower codes mean "any record" and "a text that is not listed".
const FIRST_HIT: u32 = TextTable::OTHER + 1;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Haystack {
    Text(TextSource),
    List { fields: Vec<FieldId>, is_tag: bool },
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Needle<'a> {
    Affix(Affix, &'a str),
    NoText,
    Item(&'a str),
    AnyItem,
}

#[derive(Default)]
struct Hits<'a> {
    haystacks: Vec<Haystack>,
    /// In the order of their codes, each with the position of its haystack.
    needles: Vec<(usize, Needle<'a>)>,
    codes: HashMap<(usize, Needle<'a>), u32>,
}

enum Dimension<'a> {
    Values(Coder),
    Hits(Hits<'a>),
    /// Of the dimension before.
    FurtherHits,
}

#[derive(Default)]
pub(super) struct Dimensions<'a> {
    all: Vec<Dimension<'a>>,
    pub(super) code_counts: Vec<u32>,
    of_path: HashMap<usize, usize>,
}

impl<'a> Dimensions<'a> {
    pub(super) fn add_values(&mut self, coder: Coder, code_count: u32) -> usize {
        self.all.push(Dimension::Values(coder));
        self.code_counts.push(code_count);
        self.all.len() - 1
    }

    /// The first of the two dimensions of a path's hits.
    pub(super) fn of_hits(&mut self, path: usize) -> usize {
        *self.of_path.entry(path).or_insert_with(|| {
            self.all.extend([Dimension::Hits(Hits::default()), Dimension::FurtherHits]);
            self.code_counts.extend([FIRST_HIT; 2]);
            self.all.len() - 2
        })
    }

    pub(super) fn hit(&mut self, dimension: usize, haystack: &Haystack, needle: Needle<'a>) -> u32 {
        let Dimension::Hits(Hits { haystacks, needles, codes }) = &mut self.all[dimension] else {
            unreachable!("the dimension came from `of_hits`")
        };
        let position = haystacks.iter().position(|known| known == haystack).unwrap_or_else(|| {
            haystacks.push(haystack.clone());
            haystacks.len() - 1
        });
        *codes.entry((position, needle)).or_insert_with(|| {
            let code = FIRST_HIT + needles.len() as u32;
            needles.push((position, needle));
            self.code_counts[dimension..][..2].fill(code + 1);
            code
        })
    }

    pub(super) fn has_hits(&self, dimension: usize) -> bool {
        !matches!(self.all[dimension], Dimension::Values(_))
    }

    pub(super) fn has_further_hits(&self, dimension: usize) -> bool {
        matches!(self.all[dimension], Dimension::FurtherHits)
    }

    /// The dimension itself, or for further hits the first of the two.
    pub(super) fn first_of(&self, dimension: usize) -> usize {
        dimension - usize::from(self.has_further_hits(dimension))
    }

    /// A guess at the share of records that have each code.
    pub(super) fn shares(&self, dimension: usize) -> Vec<f64> {
        let count = self.code_counts[dimension];
        let even = 1.0 / f64::from(count);
        let Dimension::Hits(hits) = &self.all[dimension] else { return vec![even; count as usize] };
        let share = |&(_, needle): &(usize, Needle<'_>)| match needle {
            Needle::Affix(Affix::Substring, part) => 0.4_f64.powi(part.len().min(12) as i32),
            Needle::Affix(Affix::Prefix | Affix::Suffix, part) => {
                0.35_f64.powi(part.len().min(12) as i32)
            }
            Needle::Item(_) => even,
            Needle::NoText | Needle::AnyItem => 0.6,
        };
        [0.0; FIRST_HIT as usize].into_iter().chain(hits.needles.iter().map(share)).collect()
    }

    /// For each dimension, whether it must be coded for `clauses`.
    pub(super) fn used_by(&self, clauses: &[Clause]) -> Vec<bool> {
        let mut is_used = vec![false; self.all.len()];
        for check in clauses.iter().flat_map(|clause| &clause.checks) {
            is_used[self.first_of(check.dimension)] = true;
        }
        is_used
    }

    /// `None` if some text has more patterns than an automaton can hold.
    pub(super) fn into_coder(self, is_used: &[bool]) -> Option<RecordCoder> {
        let mut coder =
            RecordCoder { dimension_count: self.all.len(), values: Vec::new(), hits: Vec::new() };
        for (dimension, coded) in self.all.into_iter().enumerate().filter(|it| is_used[it.0]) {
            match coded {
                Dimension::Values(values) => coder.values.push((dimension, values)),
                Dimension::Hits(hits) => coder.hits.push(HitCoder {
                    dimension,
                    code_count: self.code_counts[dimension],
                    searches: (0..hits.haystacks.len())
                        .map(|haystack| hits.search(haystack))
                        .collect::<Option<_>>()?,
                }),
                Dimension::FurtherHits => {}
            }
        }
        Some(coder)
    }
}

impl Hits<'_> {
    fn search(&self, haystack: usize) -> Option<Search> {
        let (mut patterns, mut items, mut if_missing, mut if_any) = (vec![], vec![], None, None);
        for (&(_, needle), code) in
            self.needles.iter().zip(FIRST_HIT..).filter(|it| it.0.0 == haystack)
        {
            match needle {
                Needle::Affix(affix, part) => patterns.push((affix, part, code)),
                Needle::NoText => if_missing = Some(code),
                Needle::Item(text) => items.push((text, code)),
                Needle::AnyItem => if_any = Some(code),
            }
        }
        Some(match self.haystacks[haystack].clone() {
            Haystack::Text(source) => {
                Search::Text { source, affixes: Affixes::new(&patterns)?, if_missing }
            }
            Haystack::List { fields, is_tag } => Search::List {
                coder: TagCoder { fields, is_tag, table: TextTable::new(&items) },
                if_any,
            },
        })
    }
}
