//! One column: the kind of value at each row, and a buffer for each width of value.

use arrow_buffer::{ArrowNativeType, Buffer};

use super::Texts;
use crate::wpl::value::{Address, Kind, Value};

/// Rows by which a long buffer grows.
const STRIDE: usize = 1024;

#[derive(Default)]
pub struct Column {
    /// A [`Kind`] a row, or 0 for null.
    pub(super) kinds: Lane<u8>,
    /// Integers, floats, booleans and times.
    pub(super) words: Lane<u64>,
    pub(super) views: Lane<u128>,
    pub(super) addresses: Lane<u8>,
    pub(super) lists: Option<Box<Lists>>,
    /// Values that the record being stored has for it.
    pub(super) pending: u32,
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
    #[inline(always)]
    fn at(&mut self, index: usize) -> &mut T {
        if index < self.values.len() { &mut self.values[index] } else { self.grow(index) }
    }

    #[cold]
    fn grow(&mut self, index: usize) -> &mut T {
        self.values.resize(index + 1 + index.min(STRIDE), T::default());
        &mut self.values[index]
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

    /// Marks the cell as holding `kind`, unless it is taken.
    #[inline(always)]
    pub fn claim(&mut self, row: usize, kind: Kind) -> Option<()> {
        let cell = self.kinds.at(row);
        (*cell == 0).then(|| *cell = kind.bit())
    }

    #[inline(always)]
    pub fn set_word(&mut self, row: usize, word: u64) {
        *self.words.at(row) = word;
    }

    #[inline(always)]
    pub fn set_view(&mut self, row: usize, view: u128) {
        *self.views.at(row) = view;
    }

    #[inline(always)]
    pub fn set_address(&mut self, row: usize, address: Address) {
        let start = row * Address::WIDTH;
        self.addresses.at(start + Address::WIDTH - 1);
        let cell = &mut self.addresses.values[start..start + Address::WIDTH];
        cell[0] = address.version;
        cell[1..].copy_from_slice(&address.octets);
    }

    /// Writes to a free cell, and tells how many list elements that took.
    #[inline]
    pub(super) fn put(&mut self, row: usize, value: Value, texts: &mut Texts) -> usize {
        let (kind, word) = match value {
            Value::Dropped => return 0,
            Value::Text(text) | Value::Label(text) => {
                self.claim(row, Kind::Text);
                self.set_view(row, texts.view(text));
                return 0;
            }
            Value::Address(address) => {
                self.claim(row, Kind::Address);
                self.set_address(row, address);
                return 0;
            }
            Value::List(elements) => {
                self.open_list(row);
                return elements
                    .iter()
                    .map(|&element| self.push_element(row, element, texts))
                    .sum();
            }
            Value::Integer(number) => (Kind::Integer, number as u64),
            Value::Unsigned(number) => (Kind::Unsigned, number),
            Value::Float(number) => (Kind::Float, number.to_bits()),
            Value::Boolean(truth) => (Kind::Boolean, truth.into()),
            Value::Time(micros) => (Kind::Time, micros as u64),
        };
        self.claim(row, kind);
        self.set_word(row, word);
        0
    }

    /// Starts an empty list in the cell, unless it is taken.
    #[inline]
    pub fn open_list(&mut self, row: usize) -> Option<()> {
        self.claim(row, Kind::List)?;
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
            self.set_view(row, 0);
        } else if let Some(lists) = self.lists.as_mut().filter(|_| kind == Kind::List.bit()) {
            let start = *lists.starts.at(row) as usize;
            (start..lists.count).rev().for_each(|position| lists.elements.erase(position));
            lists.count = start;
        }
    }
}
