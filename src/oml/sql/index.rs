//! Every answer to a common lookup in a loaded table, fetched from SQLite once.
//!
//! A loaded table never changes and each of its columns has one type. So where a lookup depends on one
//! value, by `key = x` or by `low <= x and high >= x`, one query at compile time gives all its answers.
//! A value that SQLite would first convert to the column's type still goes to SQLite.

use std::hash::{BuildHasher, Hash};

use arrow_array::UInt32Array;
use arrow_buffer::{BooleanBuffer, ScalarBuffer};
use hashbrown::DefaultHashBuilder;

use super::cells::{self, ColumnBuilder};
use super::probe::{NO_ROW, Ranges, Slots};
use super::query::{Query, plain_tests, render_test};
use super::tables::{Collated, Database, Table, sql_fault};
use crate::diagnostic::Result;
use crate::oml::column::{Cells, Column, Kind, Reader, Text};
use crate::oml::syntax::tree::{Acquire, Comparison, Select, Test, Verb};
use crate::scalar::{address, number, time};
use crate::types::{Address, rescaled};

pub(super) struct Index {
    /// Which comparison's value is the key.
    parameter: usize,
    keys: Keys,
    hasher: DefaultHashBuilder,
    answers: Vec<Column>,
}

/// From a key to the first row that it matches.
enum Keys {
    Digits(ScalarBuffer<i64>, Slots),
    Texts(TextKeys),
    /// The nanoseconds of times, or the digits of numbers at the column's scale.
    Collated(Collated, Vec<i128>, Slots),
    Ranges(Ranges),
}

struct TextKeys {
    texts: Text,
    by_text: Slots,
    /// Where a key is the text form of an address, that address, so that an ip is found without being written out.
    addresses: Vec<Address>,
    by_address: Slots,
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
        let is_low =
            |test: &Test| matches!(test.comparison, Comparison::LessOrEqual | Comparison::Less);
        let is_high = |test: &Test| {
            matches!(test.comparison, Comparison::GreaterOrEqual | Comparison::Greater)
        };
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
            _ if filters.iter().any(|test| table.ignores_spelling(test)) => return Ok(None),
            [key] if key.comparison == Comparison::Equal && kind(key) != Some(Kind::Float) => {
                vec![key]
            }
            [low, high] | [high, low] if is_range(low, high) => vec![low, high],
            _ => return Ok(None),
        };
        let mut builders = fetch_all(table, &keys, &filters, query, database)?;
        let answers = builders.split_off(keys.len()).into_iter().zip(&query.kinds);
        let answers =
            answers.map(|(builder, kind)| builder.finish(*kind)).collect::<Result<_>>()?;
        let cells = builders.into_iter().zip(&keys).map(|(builder, key)| {
            let column = builder.finish(kind(key))?;
            Ok((Cells::of(&column.parts()[0])?, column.len()))
        });
        let mut cells = cells.collect::<Result<Vec<_>>>()?;
        let hasher = DefaultHashBuilder::default();
        let keys = match (cells.remove(0), cells.pop()) {
            ((Cells::Digit(lows), _), Some((Cells::Digit(highs), _))) => {
                let margin = |test: &Test| {
                    i64::from(matches!(test.comparison, Comparison::Less | Comparison::Greater))
                };
                let bounds = lows.iter().zip(&highs);
                Keys::Ranges(Ranges::new(bounds.map(|(low, high)| {
                    Some((low.checked_add(margin(keys[0]))?, high.checked_sub(margin(keys[1]))?))
                })))
            }
            ((Cells::Digit(digits), _), _) => {
                let slots = slots_of(&digits, &hasher);
                Keys::Digits(digits, slots)
            }
            ((Cells::Chars(texts), len), _) => match table.collated(&keys[0].column) {
                None => Keys::Texts(TextKeys::new(texts, len, &hasher)),
                Some(collated) => {
                    let values: Vec<_> =
                        (0..len).map(|row| value_of(texts.get(row), collated)).collect();
                    let slots = slots_of(&values, &hasher);
                    // Where one value has two spellings, the key's own decides, and SQLite sees to that.
                    let firsts = find(&values, &values, &slots, &hasher);
                    if (0..len).any(|row| texts.get(row) != texts.get(firsts[row] as usize)) {
                        return Ok(None);
                    }
                    Keys::Collated(collated, values, slots)
                }
            },
            _ => return Ok(None),
        };
        let parameter = tests.iter().position(|test| std::ptr::eq(*test, varying[0])).unwrap_or(0);
        Ok(Some(Self { parameter, keys, hasher, answers }))
    }

    /// The cells for each row, and the rows that only SQLite can answer.
    pub fn find(&self, values: &[Column]) -> Result<(Vec<Column>, Option<BooleanBuffer>)> {
        let key = &values[self.parameter];
        let mut found = vec![NO_ROW; key.len()];
        let mut unanswered: Option<BooleanBuffer> = None;
        for part in key.parts().iter().filter(|part| !part.is_vacant()) {
            let present = part.present();
            match self.rows_for(&Cells::of(part)?, part.len()) {
                Some(rows) if part.nulls().is_none() => found = rows,
                Some(rows) => present.set_indices().for_each(|row| found[row] = rows[row]),
                None => {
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

    /// `None` if the keys are not of the column's type.
    fn rows_for(&self, keys: &Cells, len: usize) -> Option<Vec<u32>> {
        let hasher = &self.hasher;
        Some(match (&self.keys, keys) {
            (Keys::Digits(known, slots), Cells::Digit(keys)) => find(keys, known, slots, hasher),
            (Keys::Collated(collated, known, slots), _) => {
                let value = |key| match (*collated, keys) {
                    (_, Cells::Chars(keys)) => Some(value_of(keys.get(key), *collated)),
                    (Collated::Times, Cells::Time(keys)) => Some(keys.nanos(key)),
                    (Collated::Numbers(scale), Cells::Digit(keys)) => {
                        Some(rescaled(keys[key].into(), 0, scale).unwrap_or(NO_VALUE))
                    }
                    (Collated::Numbers(_), Cells::Decimal(keys)) => {
                        Some(value_of(&keys.text(key), *collated))
                    }
                    _ => None,
                };
                find(&(0..len).map(value).collect::<Option<Vec<_>>>()?, known, slots, hasher)
            }
            (Keys::Texts(known), Cells::Chars(keys)) => {
                let matches = |key, row| keys.get(key) == known.texts.get(row);
                known.by_text.find(len, |key| hasher.hash_one(keys.get(key)), matches)
            }
            (Keys::Texts(known), Cells::Ip(keys)) => {
                let matches = |key, row: usize| keys.get(key) == known.addresses[row];
                known.by_address.find(len, |key| hash_address(keys.get(key), hasher), matches)
            }
            (Keys::Ranges(ranges), Cells::Digit(keys)) => ranges.find(keys),
            _ => return None,
        })
    }
}

fn slots_of<T: Hash + Eq>(keys: &[T], hasher: &DefaultHashBuilder) -> Slots {
    let keyed: Vec<_> = (0..).zip(keys.iter().map(|key| hasher.hash_one(key))).collect();
    Slots::new(&keyed, |one, other| keys[one] == keys[other])
}

fn find<T: Hash + Eq>(
    keys: &[T],
    known: &[T],
    slots: &Slots,
    hasher: &DefaultHashBuilder,
) -> Vec<u32> {
    slots.find(keys.len(), |key| hasher.hash_one(&keys[key]), |key, row| keys[key] == known[row])
}

/// No cell of a collated column has it.
const NO_VALUE: i128 = i128::MIN;

fn value_of(text: &str, collated: Collated) -> i128 {
    let value = match collated {
        Collated::Times => time::read(text).map(|moment| moment.nanos),
        Collated::Numbers(scale) => {
            number::reduced(text).and_then(|(digits, own)| rescaled(digits, own, scale))
        }
    };
    value.unwrap_or(NO_VALUE)
}

#[inline]
fn hash_address(Address([_, octets @ ..]): Address, hasher: &DefaultHashBuilder) -> u64 {
    hasher.hash_one(u128::from_le_bytes(octets))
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
    for (test, parameter) in filters.iter().zip(1..) {
        conditions.push(render_test(
            &table.quoted_column(&test.column),
            test.comparison,
            parameter,
        ));
        if let Acquire::Constant(constant) = &test.value {
            cells::push_parameter(
                Reader::of(&Column::constants(&[Some(constant)])?)?.at(0),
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
    let mut builders = ColumnBuilder::several(keys.len() + query.kinds.len())?;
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

impl TextKeys {
    fn new(texts: Text, len: usize, hasher: &DefaultHashBuilder) -> Self {
        let keyed: Vec<_> =
            (0..len).map(|row| (row as u32, hasher.hash_one(texts.get(row)))).collect();
        let by_text = Slots::new(&keyed, |one, other| texts.get(one) == texts.get(other));
        let (mut addresses, mut keyed) = (vec![Address([0; Address::WIDTH]); len], Vec::new());
        let mut window = [0; crate::scalar::sink::WINDOW];
        for (row, address) in (0..len).filter_map(|row| Some((row, address::read(texts.get(row))?)))
        {
            let length = address::put(address, &mut window);
            if window[..length] == *texts.get(row).as_bytes() {
                addresses[row] = address;
                keyed.push((row as u32, hash_address(address, hasher)));
            }
        }
        let by_address = Slots::new(&keyed, |one, other| addresses[one] == addresses[other]);
        Self { texts, by_text, addresses, by_address }
    }
}
