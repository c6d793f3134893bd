//! The values of one line so far, with what it takes to undo an attempt.

use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use crate::wpl::value::Value;

#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub name: &'a str,
    /// `None` once a piped group has consumed it.
    pub value: Option<Value<'a>>,
}

pub struct Record<'a> {
    entries: ArenaVec<'a, Entry<'a>>,
    /// The index and the former value of each entry that a pipe changed.
    changes: ArenaVec<'a, (usize, Option<Value<'a>>)>,
}

#[derive(Clone, Copy)]
pub struct Mark {
    entries: usize,
    changes: usize,
}

impl<'a> Record<'a> {
    pub fn new(arena: &'a Bump) -> Self {
        Self { entries: ArenaVec::with_capacity_in(64, arena), changes: ArenaVec::new_in(arena) }
    }

    #[inline]
    pub fn entries(&self) -> &[Entry<'a>] {
        &self.entries
    }

    /// The values to store, in order.
    pub fn values(&self) -> impl Iterator<Item = (&'a str, Value<'a>)> + Clone {
        let kept = |entry: &Entry<'a>| {
            Some((entry.name, entry.value.filter(|value| !matches!(value, Value::Dropped))?))
        };
        self.entries.iter().filter_map(kept)
    }

    #[inline]
    pub fn clear(&mut self) {
        self.entries.clear();
        self.changes.clear();
    }

    #[inline]
    pub(super) fn push(&mut self, name: &'a str, value: Value<'a>) {
        self.entries.push(Entry { name, value: Some(value) });
    }

    pub(super) fn set(&mut self, index: usize, value: Option<Value<'a>>) {
        self.changes.push((index, std::mem::replace(&mut self.entries[index].value, value)));
    }

    #[inline]
    pub fn mark(&self) -> Mark {
        Mark { entries: self.entries.len(), changes: self.changes.len() }
    }

    pub fn roll_back(&mut self, mark: Mark) {
        for &(index, value) in self.changes[mark.changes..].iter().rev() {
            self.entries[index].value = value;
        }
        self.changes.truncate(mark.changes);
        self.entries.truncate(mark.entries);
    }
}
