//! One column: the kind of value at each row, and a buffer for each width of value.

use std::ops::Range;

use arrow_buffer::{ArrowNativeType, Buffer};

use super::Texts;
use crate::scalar::number;
use crate::types::Address;
use crate::wpl::value::{Kind, Value};

/// The rows to have once `row` is reached. Buffers are zeroed only a little ahead of their use, so
/// that they are still in the cache then.
fn with_room(row: usize) -> usize {
    row + 1 + row.min(256)
}

/// A scalar as it is stored.
#[derive(Clone, Copy)]
pub enum Cell {
    Word(Kind, u64),
    View(u128),
    Address(Address),
}

impl Cell {
    #[inline(always)]
    fn kind(self) -> Kind {
        match self {
            Self::Word(kind, _) => kind,
            Self::View(_) => Kind::Text,
            Self::Address(_) => Kind::Address,
        }
    }
}

/// Consecutive free cells of a column.
pub struct Cells<'a> {
    kinds: &'a mut [u8],
    words: &'a mut [u64],
    views: &'a mut [u128],
    addresses: &'a mut [[u8; Address::WIDTH]],
}

impl Cells<'_> {
    #[inline(always)]
    pub fn set(&mut self, index: usize, cell: Cell) {
        self.kinds[index] = cell.kind().bit();
        match cell {
            Cell::Word(_, word) => self.words[index] = word,
            Cell::View(view) => self.views[index] = view,
            Cell::Address(address) => self.addresses[index] = address.0,
        }
    }
}

#[derive(Default)]
pub struct Column {
    /// A [`Kind`] a row, or 0 for null.
    pub(super) kinds: Lane<u8>,
    /// Integers, floats, booleans and times.
    pub(super) words: Lane<u64>,
    pub(super) views: Lane<u128>,
    pub(super) addresses: Lane<u8>,
    pub(super) lists: Option<Box<Lists>>,
    /// In row order. They are rare, so they have no kind of their own: their rows are marked as floats.
    pub(super) decimals: Vec<Decimal>,
    /// Values that the record being stored has for it.
    pub(super) pending: u32,
}

pub(super) struct Decimal {
    pub row: usize,
    pub digits: i128,
    pub scale: i8,
}

#[derive(Default)]
pub(super) struct Lists {
    /// Where the elements of each row with a list start. They end where the next such row's start.
    pub starts: Lane<u32>,
    pub elements: Column,
    pub count: usize,
}

/// A buffer that grows with zeros to reach any position written.
#[derive(Default)]
pub(super) struct Lane<T> {
    pub values: Vec<T>,
    /// The last batch's buffer. Reusing it, once that batch is dropped, saves page faults.
    lent: Option<Buffer>,
}

impl<T: ArrowNativeType> Lane<T> {
    #[inline]
    fn at(&mut self, index: usize) -> &mut T {
        if index >= self.values.len() {
            self.reach(with_room(index));
        }
        &mut self.values[index]
    }

    fn range(&mut self, range: Range<usize>) -> &mut [T] {
        if range.end > self.values.len() {
            self.reach(range.end);
        }
        &mut self.values[range]
    }

    fn reach(&mut self, length: usize) {
        self.values.resize(length.max(self.values.len()), T::default());
    }

    pub fn lend(&mut self, length: usize) -> Buffer {
        self.values.resize(length, T::default());
        self.lent.insert(Buffer::from_vec(std::mem::take(&mut self.values))).clone()
    }

    pub fn reclaim(&mut self) {
        self.values =
            self.lent.take().and_then(|buffer| buffer.into_vec().ok()).unwrap_or_default();
        self.values.clear();
    }
}

impl Column {
    /// Empties it for the next batch.
    pub(super) fn reclaim(&mut self) {
        self.kinds.values.clear();
        self.decimals.clear();
        self.words.reclaim();
        self.views.reclaim();
        self.addresses.reclaim();
        if let Some(lists) = &mut self.lists {
            lists.starts.values.clear();
            lists.elements.reclaim();
            lists.count = 0;
        }
    }

    #[inline(always)]
    pub fn is_free(&self, row: usize) -> bool {
        self.kinds.values.get(row).is_none_or(|&kind| kind == 0)
    }

    /// Writes a value, unless the cell is taken or a buffer would have to grow.
    #[inline(always)]
    pub fn write_in_place(&mut self, row: usize, cell: Cell) -> Option<()> {
        let kind = self.kinds.values.get_mut(row).filter(|kind| **kind == 0)?;
        match cell {
            Cell::Word(_, word) => *self.words.values.get_mut(row)? = word,
            Cell::View(view) => *self.views.values.get_mut(row)? = view,
            Cell::Address(address) => {
                *self.addresses.values.as_chunks_mut().0.get_mut(row)? = address.0;
            }
        }
        *kind = cell.kind().bit();
        Some(())
    }

    /// Writes a value, unless the cell is taken.
    #[inline(always)]
    pub fn write(&mut self, row: usize, cell: Cell) -> Option<()> {
        self.write_in_place(row, cell).or_else(|| self.grow_and_write(row, cell))
    }

    /// Room for scalars of one kind at these rows.
    #[inline(always)]
    pub fn cells(&mut self, rows: Range<usize>, kind: Kind) -> Cells<'_> {
        let bytes = rows.start * Address::WIDTH..rows.end * Address::WIDTH;
        let mut cells = Cells {
            kinds: self.kinds.range(rows.clone()),
            words: &mut [],
            views: &mut [],
            addresses: &mut [],
        };
        match kind {
            Kind::Text => cells.views = self.views.range(rows),
            Kind::Address => cells.addresses = self.addresses.range(bytes).as_chunks_mut().0,
            _ => cells.words = self.words.range(rows),
        }
        cells
    }

    pub(super) fn scalar(&self, row: usize) -> Option<Cell> {
        let bit = *self.kinds.values.get(row)?;
        Some(match Kind::ALL.get(bit.trailing_zeros() as usize)? {
            Kind::Text => Cell::View(self.views.values[row]),
            Kind::Address => Cell::Address(Address(self.addresses.values.as_chunks().0[row])),
            Kind::List => return None,
            &kind => Cell::Word(kind, self.words.values[row]),
        })
    }

    #[cold]
    fn grow_and_write(&mut self, row: usize, cell: Cell) -> Option<()> {
        let rows = with_room(row);
        self.kinds.reach(rows);
        match cell {
            Cell::Word(..) => self.words.reach(rows),
            Cell::View(_) => self.views.reach(rows),
            Cell::Address(_) => self.addresses.reach(rows * Address::WIDTH),
        }
        self.write_in_place(row, cell)
    }

    /// Writes to a free cell, and tells how many list elements that took.
    #[inline]
    pub(super) fn put(&mut self, row: usize, value: Value, texts: &mut Texts) -> usize {
        let cell = match value {
            Value::Dropped => return 0,
            Value::List(elements) => {
                self.open_list(row);
                return elements
                    .iter()
                    .map(|&element| self.push_element(row, element, texts))
                    .sum();
            }
            Value::Text(text) | Value::Label(text) => Cell::View(texts.view(text)),
            Value::Address(address) => Cell::Address(address),
            Value::Integer(number) => Cell::Word(Kind::Integer, number as u64),
            Value::Unsigned(number) => Cell::Word(Kind::Unsigned, number),
            Value::Float(number) => Cell::Word(Kind::Float, number.to_bits()),
            Value::Exact(text) => self.decimal(row, text),
            Value::Boolean(truth) => Cell::Word(Kind::Boolean, truth.into()),
            Value::Time(micros) => Cell::Word(Kind::Time, micros as u64),
        };
        self.write(row, cell);
        0
    }

    /// Notes the number at `row`, and gives the cell that stands for it.
    #[cold]
    fn decimal(&mut self, row: usize, text: &str) -> Cell {
        let exact = number::reduced(text);
        self.decimals.extend(exact.map(|(digits, scale)| Decimal { row, digits, scale }));
        Cell::Word(Kind::Float, 0)
    }

    /// Starts an empty list in the cell, unless it is taken.
    #[inline]
    pub fn open_list(&mut self, row: usize) -> Option<()> {
        *Some(self.kinds.at(row)).filter(|kind| **kind == 0)? = Kind::List.bit();
        let lists = self.lists.get_or_insert_default();
        *lists.starts.at(row) = lists.count as u32;
        Some(())
    }

    /// The column and the position for one more element of the last list.
    #[inline]
    pub fn next_element(&mut self) -> (&mut Column, usize) {
        let lists = self.lists.get_or_insert_default();
        lists.count += 1;
        (&mut lists.elements, lists.count - 1)
    }

    pub(super) fn push_element(&mut self, row: usize, value: Value, texts: &mut Texts) -> usize {
        self.open_list(row);
        let (elements, position) = self.next_element();
        1 + elements.put(position, value, texts)
    }

    /// Takes back the value of the last row written.
    pub fn erase(&mut self, row: usize) {
        let kind = std::mem::take(self.kinds.at(row));
        if kind == Kind::Text.bit() {
            // Even a null's view must point at text that exists.
            *self.views.at(row) = 0;
        } else if kind == Kind::Float.bit() {
            self.decimals.pop_if(|last| last.row == row);
        } else if let Some(lists) = self.lists.as_mut().filter(|_| kind == Kind::List.bit()) {
            let start = *lists.starts.at(row) as usize;
            (start..lists.count).rev().for_each(|position| lists.elements.erase(position));
            lists.count = start;
        }
    }
}
