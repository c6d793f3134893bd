//! Counts the rows whose verdict differs between two rule sets.
//!
//! One program gives all matches of both: the old outputs in the order they are tried, then the new
//! ones, then in score mode the conditions of [`score::comparisons`].

use std::cmp::Ordering;

use hashbrown::HashMap;

use super::change::{Change, Changes};
use super::score;
use crate::settings::Mode;

/// Rows that change in still other ways are only counted.
const MOST_CHANGES: usize = 10_000;

/// One of the two rule sets.
struct Side {
    mode: Mode,
    /// For each output in the order tried, its name's position in [`Tally::names`].
    names: Vec<u32>,
}

/// How one row's verdict differs.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Difference {
    /// The names that only the old verdict lists, and only the new.
    only: [Vec<u32>; 2],
    /// The new score against the old; `None` if just one is NaN.
    score: Option<Ordering>,
}

pub(crate) struct Tally {
    names: Vec<String>,
    sides: [Side; 2],
    positions: HashMap<Difference, usize>,
    /// Of the row in hand.
    verdicts: [Vec<u32>; 2],
    difference: Difference,
    pub(crate) changes: Changes,
}

impl Tally {
    /// Each side is its mode, and its outputs' names in the order tried.
    pub(crate) fn new(sides: [(Mode, Vec<&str>); 2]) -> Self {
        let (mut names, mut positions) = (Vec::new(), HashMap::new());
        let mut position = |name| {
            *positions.entry(name).or_insert_with_key(|name: &&str| {
                names.push(name.to_string());
                names.len() as u32 - 1
            })
        };
        let sides = sides
            .map(|(mode, own)| Side { mode, names: own.into_iter().map(&mut position).collect() });
        Self {
            names,
            changes: Changes::new(sides[0].mode),
            sides,
            positions: HashMap::new(),
            verdicts: Default::default(),
            difference: Difference::default(),
        }
    }

    /// Counts the next row, given the outputs that match it, ascending. Gives its change, if listed.
    pub(crate) fn add(&mut self, matching: &[u32]) -> Option<&mut Change> {
        self.changes.rows += 1;
        let first_extra = self.sides[0].names.len() + self.sides[1].names.len();
        let has_extra =
            |extra: usize| matching.binary_search(&((first_extra + extra) as u32)).is_ok();
        let (mut first, mut rest) = (0, matching);
        for ((side, verdict), is_reached) in
            self.sides.iter().zip(&mut self.verdicts).zip(score::IS_REACHED)
        {
            let own;
            (own, rest) = rest.split_at(
                rest.partition_point(|&output| (output as usize) < first + side.names.len()),
            );
            let name = |output: &u32| side.names[*output as usize - first];
            verdict.clear();
            match side.mode {
                Mode::First => verdict.extend(own.first().map(name)),
                Mode::Score if !has_extra(is_reached) => {}
                Mode::All | Mode::Score => verdict.extend(own.iter().map(name)),
                Mode::Inverse => {
                    let all = (first..first + side.names.len()).map(|output| output as u32);
                    verdict.extend(
                        all.filter(|output| own.binary_search(output).is_err())
                            .map(|output| name(&output)),
                    );
                }
            }
            verdict.sort_unstable();
            first += side.names.len();
        }
        let orderings = [
            (score::IS_SAME, Ordering::Equal),
            (score::IS_HIGHER, Ordering::Greater),
            (score::IS_LOWER, Ordering::Less),
        ];
        self.difference.score = match self.sides[0].mode {
            Mode::Score => {
                orderings.into_iter().find(|&(extra, _)| has_extra(extra)).map(|found| found.1)
            }
            _ => Some(Ordering::Equal),
        };
        if self.verdicts[0] == self.verdicts[1] && self.difference.score == Some(Ordering::Equal) {
            return None;
        }
        self.changes.changed_rows += 1;
        for (side, only) in self.difference.only.iter_mut().enumerate() {
            only.clear();
            only.extend(
                self.verdicts[side]
                    .iter()
                    .filter(|name| self.verdicts[1 - side].binary_search(name).is_err()),
            );
        }
        let position = self.positions.get(&self.difference).copied().or_else(|| self.list())?;
        let change = &mut self.changes.listed[position];
        change.rows += 1;
        Some(change)
    }

    /// Makes an entry for the difference in hand, if there is room.
    fn list(&mut self) -> Option<usize> {
        let position = Some(self.changes.listed.len()).filter(|&count| count < MOST_CHANGES)?;
        let names =
            |only: &Vec<u32>| only.iter().map(|&name| self.names[name as usize].clone()).collect();
        let [from, to] = self.difference.only.each_ref().map(names);
        self.changes.listed.push(Change {
            from,
            to,
            score: self.difference.score,
            rows: 0,
            samples: Vec::new(),
        });
        self.positions.insert(self.difference.clone(), position);
        Some(position)
    }
}
