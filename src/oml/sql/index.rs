//! Every answer to a common lookup in a loaded table, fetched from SQLite once.
//!
//! A loaded table never changes and each of its columns has one type. So where a lookup depends on one
//! value, by `key = x` or by `low <= x and high >= x`, one query at compile time gives all its answers.
//! A value that SQLite would first convert to the column's type still goes to SQLite.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::BuildHasher;

use arrow_array::UInt32Array;
use arrow_buffer::BooleanBuffer;
use hashbrown::{DefaultHashBuilder, HashMap, HashTable};

use super::cells::{self, ColumnBuilder};
use super::query::{Query, plain_tests};
use super::tables::{Database, Table, sql_fault};
use crate::diagnostic::Result;
use crate::oml::column::{Address, Cells, Column, Kind, Reader, Text, scalar};
use crate::oml::syntax::tree::{Acquire, Comparison, Select, Test, Verb};

/// In place of a row's number.
const NO_ROW: u32 = u32::MAX;

pub(super) struct Index {
    /// Which comparison's value is the key.
    parameter: usize,
    keys: Keys,
    answers: Vec<Column>,
}

/// From a key to the first row that it matches.
enum Keys {
    Digits(HashMap<i64, u32>),
    Texts(TextKeys),
    /// The keys from `starts[i]` up to the next start match `rows[i]`.
    Ranges {
        starts: Vec<i64>,
        rows: Vec<u32>,
    },
}

struct TextKeys {
    texts: Text,
    table: HashTable<u32>,
    hasher: DefaultHashBuilder,
    /// The keys that are the text form of an address, so that an ip need not be written out to be found.
    addresses: HashMap<Address, u32>,
}

impl Index {
    pub fn build(select: &Select, query: &Query, database: &Database) -> Result<Option<Self>> {
        let Some(table) = query.table.as_ref().filter(|table| table.is_loaded) else {
            return Ok(None);
        };
        let tests = plain_tests(&select.filter);
        let (filters, varying): (Vec<&Test>, Vec<&Test>) =
            tests.iter().partition(|test| matches!(test.value, Acquire::Constant(_)));
        let kind = |test: &Test| table.column(&test.column).and_then(|(_, kind)| *kind);
        let is_low = |test: &Test| matches!(test.comparison, Comparison::AtMost | Comparison::Less);
        let is_high =
            |test: &Test| matches!(test.comparison, Comparison::AtLeast | Comparison::Greater);
        let is_range = |low: &Test, high: &Test| {
            let is_one_value = low.value == high.value
                && low.value.fetches().all(|fetch| fetch.verb == Verb::Read);
            is_one_value
                && is_low(low)
                && is_high(high)
                && [kind(low), kind(high)] == [Some(Kind::Digit); 2]
        };
        let keys = match varying[..] {
            _ if tests.len() != select.filter.tests().len() => return Ok(None),
            [key] if key.comparison == Comparison::Equal && kind(key) != Some(Kind::Float) => {
                vec![key]
            }
            [low, high] | [high, low] if is_range(low, high) => vec![low, high],
            _ => return Ok(None),
        };
        let mut builders = fetch_all(table, &keys, &filters, query, database)?;
        let answers = builders.split_off(keys.len()).into_iter().zip(&query.kinds);
        let answers = answers.map(|(builder, kind)| builder.finish(*kind)).collect();
        let cells = builders.into_iter().zip(&keys).map(|(builder, key)| {
            let column = builder.finish(kind(key));
            Ok((Cells::of(&column.parts()[0])?, column.len()))
        });
        let mut cells = cells.collect::<Result<Vec<_>>>()?;
        let keys = match (cells.remove(0), cells.pop()) {
            ((Cells::Digit(lows), _), Some((Cells::Digit(highs), _))) => {
                let margin = |test: &Test| {
                    i64::from(matches!(test.comparison, Comparison::Less | Comparison::Greater))
                };
                let bounds = lows.iter().zip(&highs);
                ranges(bounds.map(|(low, high)| {
                    Some((low.checked_add(margin(keys[0]))?, high.checked_sub(margin(keys[1]))?))
                }))
            }
            // Later entries replace earlier ones, so the last row goes in first.
            ((Cells::Digit(digits), _), _) => Keys::Digits(
                digits.iter().enumerate().rev().map(|(row, &key)| (key, row as u32)).collect(),
            ),
            ((Cells::Chars(texts), len), _) => Keys::Texts(TextKeys::new(texts, len)),
            _ => return Ok(None),
        };
        let parameter = tests.iter().position(|test| std::ptr::eq(*test, varying[0])).unwrap_or(0);
        Ok(Some(Self { parameter, keys, answers }))
    }

    /// The cells for each row, and the rows that only SQLite can answer.
    pub fn find(&self, values: &[Column]) -> Result<(Vec<Column>, Option<BooleanBuffer>)> {
        let key = &values[self.parameter];
        let mut found = vec![NO_ROW; key.len()];
        let mut unanswered: Option<BooleanBuffer> = None;
        for part in key.parts().iter().filter(|part| !part.is_vacant()) {
            let present = part.present();
            match (&self.keys, Cells::of(part)?) {
                (Keys::Digits(map), Cells::Digit(keys)) => {
                    probe(&mut found, &present, |row| map.get(&keys[row]))
                }
                (Keys::Texts(map), Cells::Chars(keys)) => {
                    probe(&mut found, &present, |row| map.get(keys.get(row)))
                }
                (Keys::Texts(map), Cells::Ip(keys)) => {
                    probe(&mut found, &present, |row| map.addresses.get(keys.get(row)))
                }
                (Keys::Ranges { starts, rows }, Cells::Digit(keys)) => {
                    probe(&mut found, &present, |row| {
                        rows.get(
                            starts.partition_point(|&start| start <= keys[row]).checked_sub(1)?,
                        )
                    })
                }
                _ => {
                    unanswered =
                        Some(unanswered.map_or(present.clone(), |earlier| &earlier | &present))
                }
            }
        }
        let matched = BooleanBuffer::collect_bool(found.len(), |row| found[row] != NO_ROW);
        found.iter_mut().for_each(|row| *row *= u32::from(*row != NO_ROW));
        let found = UInt32Array::new(found.into(), Some(matched.into()));
        Ok((
            self.answers.iter().map(|answer| answer.gather(&found)).collect::<Result<_>>()?,
            unanswered,
        ))
    }
}

fn probe<'a>(
    found: &mut [u32],
    present: &BooleanBuffer,
    row_for: impl Fn(usize) -> Option<&'a u32>,
) {
    present.set_indices().for_each(|row| found[row] = *row_for(row).unwrap_or(&NO_ROW));
}

/// The key columns and then the fetched ones, of the rows that have keys and pass `filters`, in table order.
fn fetch_all(
    table: &Table,
    keys: &[&Test],
    filters: &[&Test],
    query: &Query,
    database: &Database,
) -> Result<Vec<ColumnBuilder>> {
    let names: Vec<_> = keys.iter().map(|key| table.quoted_column(&key.column)).collect();
    let mut conditions: Vec<_> = names.iter().map(|name| format!("{name} IS NOT NULL")).collect();
    let mut constants = Vec::new();
    for test in filters {
        conditions.push(format!(
            "{} {} ?",
            table.quoted_column(&test.column),
            test.comparison.sql()
        ));
        if let Acquire::Constant(constant) = &test.value {
            cells::push_parameter(
                Reader::of(&Column::constants(&[Some(constant)]))?.at(0),
                0,
                &mut constants,
            );
        }
    }
    let (names, conditions) = (names.join(", "), conditions.join(" AND "));
    let sql = format!(
        "SELECT {names}, {} FROM {} NOT INDEXED WHERE {conditions} {}",
        query.columns, table.quoted, table.order
    );
    let mut builders: Vec<_> =
        (0..keys.len() + query.kinds.len()).map(|_| ColumnBuilder::default()).collect();
    let mut fill = || {
        let mut statement = database.connection.prepare(&sql)?;
        let mut rows = statement.query(rusqlite::params_from_iter(cells::values(&constants)))?;
        while let Some(row) = rows.next()? {
            for (column, builder) in builders.iter_mut().enumerate() {
                builder.push(row.get_ref(column)?);
            }
        }
        Ok(())
    };
    fill().map_err(|cause| sql_fault(format!("cannot index `{}`", table.name), &cause))?;
    Ok(builders)
}

/// Cuts the rows' ranges, ends included, into pieces that each belong to the first row to cover them.
fn ranges(bounds: impl Iterator<Item = Option<(i64, i64)>>) -> Keys {
    let numbered = bounds
        .enumerate()
        .filter_map(|(row, bounds)| bounds.map(|(low, high)| (low, high, row as u32)));
    let mut waiting: Vec<_> = numbered.filter(|(low, high, _)| low <= high).collect();
    waiting.sort_unstable();
    let mut cuts: Vec<i64> = waiting
        .iter()
        .flat_map(|&(low, high, _)| [Some(low), high.checked_add(1)])
        .flatten()
        .collect();
    cuts.sort_unstable();
    cuts.dedup();
    let mut waiting = waiting.into_iter().peekable();
    let mut open = BinaryHeap::new();
    let (mut starts, mut rows) = (Vec::new(), Vec::new());
    for cut in cuts {
        while let Some((_, high, row)) = waiting.next_if(|&(low, ..)| low <= cut) {
            open.push(Reverse((row, high)));
        }
        while open.peek().is_some_and(|&Reverse((_, high))| high < cut) {
            open.pop();
        }
        let row = open.peek().map_or(NO_ROW, |&Reverse((row, _))| row);
        if rows.last() != Some(&row) {
            starts.push(cut);
            rows.push(row);
        }
    }
    Keys::Ranges { starts, rows }
}

impl TextKeys {
    fn new(texts: Text, len: usize) -> Self {
        let (mut table, hasher, mut addresses) =
            (HashTable::with_capacity(len), DefaultHashBuilder::default(), HashMap::new());
        let mut usual_form = Vec::new();
        for row in 0..len {
            let (key, key_of) = (texts.get(row), |row: &u32| texts.get(*row as usize));
            table
                .entry(
                    hasher.hash_one(key),
                    |known| key_of(known) == key,
                    |known| hasher.hash_one(key_of(known)),
                )
                .or_insert(row as u32);
            if let Some(address) = scalar::parse_ip(key) {
                usual_form.clear();
                scalar::write_ip(&address, &mut usual_form);
                if usual_form == key.as_bytes() {
                    addresses.entry(address).or_insert(row as u32);
                }
            }
        }
        Self { texts, table, hasher, addresses }
    }

    fn get(&self, key: &str) -> Option<&u32> {
        self.table.find(self.hasher.hash_one(key), |&row| self.texts.get(row as usize) == key)
    }
}
