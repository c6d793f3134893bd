//! Asks SQLite once for each distinct key, and remembers the answers within a budget.

use std::hash::BuildHasher;
use std::ops::Range;

use arrow_array::UInt32Array;
use hashbrown::{DefaultHashBuilder, HashTable};
use rusqlite::Connection;
use rusqlite::types::ValueRef;

use super::cells::{self, ColumnBuilder};
use super::query::Query;
use super::tables::{Tables, sql_fault};
use crate::diagnostic::Result;
use crate::oml::column::{Column, Reader, Rows};

/// Past this a cache starts afresh with the next batch.
const BUDGET_BYTES: usize = 32 << 20;

#[derive(Default)]
pub(super) struct Cache {
    /// Positions in `entries`.
    table: HashTable<u32>,
    hasher: DefaultHashBuilder,
    entries: Vec<Entry>,
    /// Keys and answers, as [`cells`] encodes them.
    bytes: Vec<u8>,
    batch: u64,
}

struct Entry {
    key: Range<usize>,
    /// Empty if no row matched.
    answer: Range<usize>,
    /// The last batch that used it, and its place among that batch's distinct keys.
    used: (u64, u32),
}

impl Cache {
    pub fn find(
        &mut self,
        values: &[Column],
        len: usize,
        rows: &Rows,
        query: &Query,
        tables: &Tables,
    ) -> Result<Vec<Column>> {
        if self.bytes.len() + self.entries.len() * (size_of::<Entry>() + size_of::<u64>())
            > BUDGET_BYTES
        {
            *self = Self::default();
        }
        self.batch += 1;
        let known = self.entries.len();
        let readers = values.iter().map(Reader::of).collect::<Result<Vec<_>>>()?;
        let mut distinct = Vec::new();
        let mut places = vec![0; len];
        for row in (0..len).filter(|&row| rows.bits().is_none_or(|bits| bits.value(row))) {
            let start = self.bytes.len();
            readers
                .iter()
                .for_each(|reader| cells::push_parameter(reader.at(row), row, &mut self.bytes));
            let position = self.intern(start);
            let used = &mut self.entries[position].used;
            if used.0 != self.batch {
                *used = (self.batch, distinct.len() as u32);
                distinct.push(position);
            }
            places[row] = used.1;
        }
        if self.entries.len() > known {
            self.answer(known, query, &tables.lock().connection)
                .map_err(|cause| sql_fault("a lookup failed", &cause))?;
        }

        let mut builders = ColumnBuilder::several(query.kinds.len())?;
        for position in distinct {
            let mut answer = cells::values(&self.bytes[self.entries[position].answer.clone()]);
            builders
                .iter_mut()
                .for_each(|builder| builder.push(answer.next().unwrap_or(ValueRef::Null)));
        }
        let places = UInt32Array::new(places.into(), rows.nulls());
        builders
            .into_iter()
            .zip(&query.kinds)
            .map(|(builder, kind)| builder.finish(*kind)?.gather(&places))
            .collect()
    }

    /// The entry for the key that ends `bytes` from `start` on; that copy is dropped if the key is known.
    fn intern(&mut self, start: usize) -> usize {
        let Self { table, hasher, entries, bytes, .. } = self;
        let key_of = |position: &u32| &bytes[entries[*position as usize].key.clone()];
        let hash = hasher.hash_one(&bytes[start..]);
        if let Some(&position) = table.find(hash, |position| *key_of(position) == bytes[start..]) {
            bytes.truncate(start);
            return position as usize;
        }
        table.insert_unique(hash, entries.len() as u32, |position| {
            hasher.hash_one(key_of(position))
        });
        entries.push(Entry { key: start..bytes.len(), answer: 0..0, used: (0, 0) });
        entries.len() - 1
    }

    /// Fills in the entries from `first` on.
    fn answer(
        &mut self,
        first: usize,
        query: &Query,
        connection: &Connection,
    ) -> rusqlite::Result<()> {
        // One transaction, so that a file is locked once and not for each key.
        let transaction = connection.unchecked_transaction()?;
        let mut statement = connection.prepare_cached(&query.sql)?;
        for entry in &mut self.entries[first..] {
            let key = cells::values(&self.bytes[entry.key.clone()]);
            let mut found = statement.query(rusqlite::params_from_iter(key))?;
            if let Some(row) = found.next()? {
                let start = self.bytes.len();
                for column in 0..query.kinds.len() {
                    cells::push_cell(row.get_ref(column)?, &mut self.bytes);
                }
                entry.answer = start..self.bytes.len();
            }
        }
        transaction.commit()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow_array::{Int64Array, StringArray};

    use super::*;
    use crate::oml::column::Kind;

    fn query(sql: &str) -> Query {
        Query {
            scales: Vec::new(),
            sql: sql.to_owned(),
            kinds: vec![Some(Kind::Digit)],
            table: None,
            columns: String::new(),
        }
    }

    #[test]
    fn a_key_is_asked_for_once() {
        let (tables, query, mut cache) =
            (Tables::new().unwrap(), query("SELECT random() WHERE ?1 > 0"), Cache::default());
        let keys = [Column::of(Kind::Digit, Arc::new(Int64Array::from(vec![7, 8, 7, 7])))];
        let mut ask =
            || cache.find(&keys, 4, &Rows::All, &query, &tables).unwrap()[0].export(None).unwrap();
        let (first, second) = (ask(), ask());
        assert_eq!(&first, &second);
        assert_eq!(&first.slice(0, 1), &first.slice(3, 1));
        assert_ne!(&first.slice(0, 1), &first.slice(1, 1));
    }

    #[test]
    fn it_stays_within_its_budget() {
        let (tables, query, mut cache) =
            (Tables::new().unwrap(), query("SELECT ?1 IS NULL"), Cache::default());
        let key_bytes = BUDGET_BYTES / 4;
        for letter in 'a'..='l' {
            let key = StringArray::from(vec![letter.to_string().repeat(key_bytes)]);
            cache
                .find(&[Column::of(Kind::Chars, Arc::new(key))], 1, &Rows::All, &query, &tables)
                .unwrap();
            assert!(cache.bytes.len() < BUDGET_BYTES + 2 * key_bytes);
        }
    }
}
