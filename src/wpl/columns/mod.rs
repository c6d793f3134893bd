//! The columns of the batch being built. Values are written in place, at their row.
//!
//! The shared column builder only appends, and copies text. Here a failed alternative takes its
//! values back, fields are swept out of row order, and text points into the input.

mod arrays;
mod column;
mod texts;

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::interpret::Record;
use super::model::Package;
use super::reject::MAX_NAMES;
use super::shape::{self, Shape};
use super::value::Value;
pub use arrays::Rows;
pub use column::Cell;
use column::Column;
pub use texts::{Origin, Texts, view};

/// Every column is as long as the batch, so keys that differ from line to line would take quadratic
/// space. A batch therefore ends early rather than pass these.
const MAX_ROWS: usize = 2048;
const MAX_CELLS: usize = 1 << 21;
const MAX_NEW_COLUMNS: usize = 256;
/// Discovered names are remembered from batch to batch until there are this many.
const MAX_REMEMBERED: usize = 4096;
/// With what one more line can add, this keeps 32-bit offsets in range.
const MAX_BYTES_OR_ELEMENTS: usize = 1 << 26;

/// The index of a column. A field outside the projection has one past any column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ColumnId(pub u32);

impl ColumnId {
    pub const NONE: Self = Self(u32::MAX);
}

/// What a parser knows of its columns before any input.
pub struct Layout {
    declared: Vec<(Arc<str>, Shape)>,
    ids: HashMap<Arc<str>, ColumnId>,
    projection: Option<HashSet<String>>,
    rule_names: arrays::RuleNames,
}

impl Layout {
    pub fn new(package: &Package, projection: Option<HashSet<String>>) -> Self {
        let rule_names = arrays::RuleNames::new(&package.rules);
        let mut layout = Self { declared: Vec::new(), ids: HashMap::new(), projection, rule_names };
        for (name, shape) in shape::of_rules(&package.rules) {
            let name = column_name(name);
            if layout.stores(name) && !layout.ids.contains_key(name) {
                let name = Arc::<str>::from(name);
                layout.ids.insert(name.clone(), ColumnId(layout.declared.len() as u32));
                layout.declared.push((name, shape));
            }
        }
        layout
    }

    fn stores(&self, column: &str) -> bool {
        self.projection.as_ref().is_none_or(|projection| projection.contains(column))
    }

    /// The column of a declared name, if it is stored.
    pub fn id(&self, name: &str) -> ColumnId {
        self.ids.get(column_name(name)).copied().unwrap_or(ColumnId::NONE)
    }
}

/// A parsed name never hides `_line` or `_rule`.
fn column_name(name: &str) -> &str {
    match name {
        "_line" => "__line",
        "_rule" => "__rule",
        _ => name,
    }
}

/// Counted before the projection, so that a projection never changes which lines are accepted.
pub fn has_too_many_names(record: &Record) -> bool {
    record.entries().len() > MAX_NAMES
        && record.values().map(|(name, _)| name).collect::<HashSet<_>>().len() > MAX_NAMES
}

/// Why a record was not stored. Nothing of it has been written.
#[derive(PartialEq)]
pub enum Refusal {
    /// It belongs in the next batch.
    Crowded,
    /// The row already has a value under one of its names.
    Collision,
}

pub struct Columns {
    layout: Arc<Layout>,
    /// The declared columns, then the discovered ones.
    all: Vec<Column>,
    names: Vec<Arc<str>>,
    ids: HashMap<Arc<str>, ColumnId>,
    pub texts: Texts,
    columns_at_start: usize,
    /// The rows that the batch may have, given its columns.
    row_limit: usize,
    elements: usize,
    /// The column of each value of the record being stored.
    targets: Vec<ColumnId>,
}

impl Columns {
    pub fn new(layout: Arc<Layout>) -> Self {
        Self {
            all: layout.declared.iter().map(|_| Column::default()).collect(),
            names: layout.declared.iter().map(|(name, _)| name.clone()).collect(),
            ids: layout.ids.clone(),
            layout,
            texts: Texts::default(),
            columns_at_start: 0,
            row_limit: 0,
            elements: 0,
            targets: Vec::new(),
        }
    }

    pub fn is_for(&self, layout: &Arc<Layout>) -> bool {
        Arc::ptr_eq(&self.layout, layout)
    }

    /// Whether so many names have been discovered that new `Columns` should take over.
    pub fn is_cluttered(&self) -> bool {
        self.all.len() - self.layout.declared.len() > MAX_REMEMBERED
    }

    /// Starts a batch whose lines are in `input`.
    pub fn start(&mut self, input: &[u8]) {
        self.texts = Texts::over(input);
        self.all.iter_mut().for_each(Column::reclaim);
        (self.columns_at_start, self.elements) = (self.all.len(), 0);
        self.limit_rows();
    }

    fn limit_rows(&mut self) {
        let is_growing_fast = self.all.len() - self.columns_at_start > MAX_NEW_COLUMNS;
        self.row_limit = if is_growing_fast {
            1
        } else {
            (MAX_CELLS / self.all.len().max(1)).clamp(1, MAX_ROWS)
        };
    }

    #[inline]
    pub fn is_full(&self, rows: usize) -> bool {
        rows >= self.row_limit
            || self.elements.max(self.texts.copied_bytes()) > MAX_BYTES_OR_ELEMENTS
    }

    /// The rows that may still follow `rows` of them.
    pub fn room(&self, rows: usize) -> usize {
        self.row_limit.saturating_sub(rows)
    }

    /// Moves these columns' scalars at row `from` to the free row `to`, or drops them.
    pub fn shift(&mut self, ids: &[ColumnId], from: usize, to: Option<usize>) {
        for id in ids {
            let column = &mut self.all[id.0 as usize];
            if let Some((cell, to)) = column.scalar(from).zip(to) {
                column.write(to, cell);
            }
            column.erase(from);
        }
    }

    /// Whether the columns have become too many to give each of them this row.
    pub fn is_crowded(&self, row: usize) -> bool {
        self.all.len() * row > 2 * MAX_CELLS
    }

    /// The column of a name, made if it is new.
    #[inline]
    pub fn id(&mut self, name: &str) -> ColumnId {
        let name = column_name(name);
        self.ids.get(name).copied().unwrap_or_else(|| self.discover(name))
    }

    fn discover(&mut self, name: &str) -> ColumnId {
        if !self.layout.stores(name) {
            return ColumnId::NONE;
        }
        let (id, name) = (ColumnId(self.all.len() as u32), Arc::<str>::from(name));
        self.ids.insert(name.clone(), id);
        self.names.push(name);
        self.all.push(Column::default());
        self.limit_rows();
        id
    }

    #[inline(always)]
    pub fn get(&mut self, id: ColumnId) -> Option<&mut Column> {
        self.all.get_mut(id.0 as usize)
    }

    /// Writes one value, unless its cell is taken.
    pub fn put(&mut self, id: ColumnId, row: usize, value: Value) -> Option<()> {
        let Some(column) = self.all.get_mut(id.0 as usize) else { return Some(()) };
        column.is_free(row).then(|| self.elements += column.put(row, value, &mut self.texts))
    }

    pub fn count_elements(&mut self, elements: usize) {
        self.elements += elements;
    }

    /// Writes a record's values; those that share a name become a list.
    pub fn append(&mut self, row: usize, record: &Record) -> Result<(), Refusal> {
        self.targets.clear();
        let mut collides = false;
        for (name, _) in record.values() {
            let id = self.id(name);
            self.targets.push(id);
            if let Some(column) = self.get(id) {
                column.pending += 1;
                collides |= !column.is_free(row);
            }
        }
        let refusal = self
            .is_crowded(row)
            .then_some(Refusal::Crowded)
            .or(collides.then_some(Refusal::Collision));
        for (id, (_, value)) in self.targets.iter().zip(record.values()) {
            let Some(column) = self.all.get_mut(id.0 as usize) else { continue };
            self.elements += match std::mem::take(&mut column.pending) {
                _ if refusal.is_some() => 0,
                1 => column.put(row, value, &mut self.texts),
                _ => column.push_element(row, value, &mut self.texts),
            };
        }
        refusal.map_or(Ok(()), Err)
    }
}
