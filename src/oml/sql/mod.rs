//! `select`: lookups in SQLite.

mod cache;
mod cells;
mod csv;
mod index;
mod probe;
mod query;
mod tables;

use std::sync::{Mutex, PoisonError};

use arrow_buffer::BooleanBuffer;

use super::column::{Column, Kind, Rows};
use super::syntax::tree::Select;
use crate::diagnostic::{Diagnostic, Result, Source};
use cache::Cache;
use index::Index;
use query::Query;
pub use tables::Tables;

/// One `select` statement, ready to run.
pub(super) struct Lookup {
    tables: Tables,
    query: Query,
    index: Option<Index>,
    /// A thread takes a cache for the length of a batch, so there are as many as threads at most.
    caches: Mutex<Vec<Cache>>,
}

impl Lookup {
    /// Only the first `targets` columns are fetched.
    pub fn compile(
        select: &Select,
        targets: usize,
        source: &Source,
        tables: &Tables,
        is_strict: bool,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let database = tables.lock();
        let query = Query::compile(select, targets, source, &database, is_strict)?;
        let index = Index::build(select, &query, &database)?;
        warnings.extend(query.scan_warning(select, source, &database));
        Ok(Self { tables: tables.clone(), query, index, caches: Mutex::default() })
    }

    /// The cells of the first matching row, for each of `rows`. `values` has a column for each comparison.
    pub fn find(&self, values: Vec<Column>, len: usize, rows: &Rows) -> Result<Vec<Column>> {
        let Some(index) = &self.index else { return self.ask(&values, len, rows) };
        let (mut cells, unanswered) = index.find(&values)?;
        let unanswered: Option<BooleanBuffer> = unanswered.filter(|rows| rows.count_set_bits() > 0);
        if let Some(unanswered) = unanswered {
            for (cell, more) in
                cells.iter_mut().zip(self.ask(&values, len, &rows.and(&unanswered))?)
            {
                cell.join(more);
            }
        }
        Ok(cells)
    }

    fn ask(&self, values: &[Column], len: usize, rows: &Rows) -> Result<Vec<Column>> {
        let caches = || self.caches.lock().unwrap_or_else(PoisonError::into_inner);
        let mut cache = caches().pop().unwrap_or_default();
        let cells = cache.find(values, len, rows, &self.query, &self.tables)?;
        caches().push(cache);
        Ok(cells)
    }

    /// The `cells` of the fetched column at `position`, for a target of type `kind`. Converting from
    /// chars would lose the numbers that are too long for that type, so they become decimals.
    pub fn fitted(&self, cells: Column, position: usize, kind: Option<Kind>) -> Result<Column> {
        match (self.query.scales.get(position).copied().flatten(), kind) {
            (Some(scale @ 0), Some(Kind::Digit)) | (Some(scale @ 1..), Some(Kind::Float)) => {
                cells.as_decimals(scale)
            }
            _ => Ok(cells),
        }
    }

    /// Only in a loaded table does every cell have its column's type.
    pub fn has_fixed_types(&self) -> bool {
        self.query.table.as_ref().is_some_and(|table| table.is_loaded)
    }

    pub fn forget(&self) {
        self.caches.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }
}
