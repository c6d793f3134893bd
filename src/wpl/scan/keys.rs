//! The keys met so far, each with its column and subfield already looked up.
//!
//! Lines of one log list their keys in much the same order, so each key remembers the one that
//! followed it last. A right guess costs one comparison and no hashing.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::plan::{Keyed, Step};
use super::simd::Block;
use super::text::Found;
use super::{Scanner, Text};
use crate::wpl::columns::{ColumnId, Columns};
use crate::wpl::model::Field;
use crate::wpl::types::Type;
use crate::wpl::value::Value;

const MAX_KEYS: usize = 1 << 15;
/// Longer names are left to the interpreter, which counts the work of making them.
const LONGEST_PATH: usize = 128;

pub type KeyId = u32;

/// A key that no input has, which stands where there is no guess yet.
const UNKNOWN: KeyId = 0;

#[derive(Clone, Copy)]
pub struct Key {
    /// The key as last written, with the marks around it.
    spelling: [u8; 32],
    /// A bit for each byte of `spelling`; more than a block has if there is none.
    mask: u64,
    length: u32,
    /// The key after it in its object, or the element after it in its array.
    pub next: KeyId,
    pub first_member: KeyId,
    pub first_element: KeyId,
    pub column: ColumnId,
    /// Past the last subfield if it has none.
    pub subfield: u32,
    /// Whether a pipe asks for its name.
    pub is_wanted: bool,
    /// Whether its value goes to its column as it is.
    pub is_plain: bool,
    /// The value of [`Keys::clock`] when a `kvarr` last met it.
    pub last_seen: u64,
}

#[derive(Default)]
struct Names {
    parent: KeyId,
    key: Box<str>,
    /// `None` for a root.
    path: Option<Box<str>>,
    /// The path, unless an array above it was renamed.
    name: Box<str>,
}

pub struct Keys {
    keys: Vec<Key>,
    names: Vec<Names>,
    table: HashTable<KeyId>,
    hasher: DefaultHashBuilder,
    fixed: usize,
    /// Counts the `kvarr` fields read.
    pub clock: u64,
}

/// The field whose keys are being read.
#[derive(Clone, Copy)]
pub struct Owner<'a> {
    pub step: &'a Step,
    pub field: &'a Field,
    pub keyed: &'a Keyed,
}

impl Key {
    const BLANK: Self = Self {
        spelling: [0; 32],
        mask: u64::MAX,
        length: 0,
        next: UNKNOWN,
        first_member: UNKNOWN,
        first_element: UNKNOWN,
        column: ColumnId::NONE,
        subfield: u32::MAX,
        is_wanted: false,
        is_plain: false,
        last_seen: 0,
    };

    fn spell(&mut self, spelling: &[u8]) {
        if let Some(room) = self.spelling.get_mut(..spelling.len()) {
            room.copy_from_slice(spelling);
            (self.mask, self.length) = ((1 << spelling.len()) - 1, spelling.len() as u32);
        }
    }

    /// The position after the key, if it is at `at`.
    #[inline(always)]
    pub fn skip(&self, text: Text, at: usize) -> Option<usize> {
        let same = Block::new(text.window(at)).same_as(Block::new(&self.spelling));
        (!u64::from(same) & self.mask == 0).then_some(at + self.length as usize)
    }
}

impl Keys {
    pub fn new(roots: usize) -> Self {
        let fixed = roots + 1;
        let names = std::iter::repeat_with(Names::default).take(fixed).collect();
        let hasher = DefaultHashBuilder::default();
        Self {
            keys: vec![Key::BLANK; fixed],
            names,
            table: HashTable::new(),
            hasher,
            fixed,
            clock: 0,
        }
    }

    pub fn is_full(&self) -> bool {
        self.keys.len() - self.fixed >= MAX_KEYS
    }

    pub fn root(keyed: &Keyed) -> KeyId {
        keyed.root as KeyId + 1
    }

    #[inline(always)]
    pub fn get(&mut self, id: KeyId) -> &mut Key {
        &mut self.keys[id as usize]
    }

    /// The member `key` of `parent`, written as `spelling`.
    pub fn member(
        &mut self,
        owner: Owner,
        parent: KeyId,
        (key, spelling): (&str, &str),
        columns: &mut Columns,
    ) -> Option<KeyId> {
        let hash = self.hasher.hash_one((parent, key));
        let is_it = |&id: &KeyId| {
            (self.names[id as usize].parent, &*self.names[id as usize].key) == (parent, key)
        };
        if let Some(&id) = self.table.find(hash, is_it) {
            self.get(id).spell(spelling.as_bytes());
            return Some(id);
        }
        let above = &self.names[parent as usize];
        let (path, name) = match &above.path {
            _ if key.len() > LONGEST_PATH => return None,
            Some(path) => (format!("{path}/{key}"), format!("{}/{key}", above.name)),
            None => (key.into(), key.into()),
        };
        let id = self.add(
            owner,
            Names { parent, key: key.into(), path: Some(path.into()), name: name.into() },
            columns,
        )?;
        let rehash = |&id: &KeyId| {
            self.hasher.hash_one((self.names[id as usize].parent, &*self.names[id as usize].key))
        };
        self.table.insert_unique(hash, id, rehash);
        self.get(id).spell(spelling.as_bytes());
        Some(id)
    }

    /// The element at `index` of the array `parent`, which follows the element `previous`.
    #[inline]
    pub fn element(
        &mut self,
        owner: Owner,
        parent: KeyId,
        previous: KeyId,
        index: usize,
        columns: &mut Columns,
    ) -> Option<KeyId> {
        let known =
            if index == 0 { self.get(parent).first_element } else { self.get(previous).next };
        if known != UNKNOWN {
            return Some(known);
        }
        let path =
            format!("{}[{index}]", self.names[parent as usize].path.as_deref().unwrap_or(""));
        let name = format!("{}[{index}]", self.name(owner, parent));
        let id = self.add(
            owner,
            Names { parent, path: Some(path.into()), name: name.into(), ..Names::default() },
            columns,
        )?;
        *(if index == 0 {
            &mut self.get(parent).first_element
        } else {
            &mut self.get(previous).next
        }) = id;
        Some(id)
    }

    fn add(&mut self, owner: Owner, names: Names, columns: &mut Columns) -> Option<KeyId> {
        let path = names.path.as_deref()?;
        if self.is_full() || path.len().max(names.name.len()) > LONGEST_PATH {
            return None;
        }
        let mut key = Key::BLANK;
        let subfield = owner.field.subfields.position(path);
        key.subfield = subfield.map_or(u32::MAX, |index| index as u32);
        let subfield = subfield.map(|index| &owner.field.subfields.all[index]);
        let name = subfield.map_or(&*names.name, |subfield| subfield.name(&names.name));
        key.is_wanted = owner.keyed.wanted.contains(name);
        key.is_plain = subfield.is_none() && !key.is_wanted;
        if subfield.is_none_or(|subfield| subfield.field.ty.kind().is_some()) {
            key.column = columns.id(name);
        }
        self.keys.push(key);
        self.names.push(names);
        Some(self.keys.len() as KeyId - 1)
    }

    /// What the key's value is called.
    fn name<'a>(&'a self, owner: Owner<'a>, id: KeyId) -> &'a str {
        let name = &self.names[id as usize].name;
        owner
            .field
            .subfields
            .all
            .get(self.keys[id as usize].subfield as usize)
            .map_or(name, |subfield| subfield.name(name))
    }
}

impl<'a> Owner<'a> {
    #[inline(always)]
    pub fn new(step: &'a Step, field: &'a Field) -> Option<Self> {
        Some(Self { step, field, keyed: step.keyed.as_deref()? })
    }

    /// Whether the key's subfield takes a JSON array as one list.
    #[inline]
    pub fn wants_list(self, key: &Key) -> bool {
        self.field
            .subfields
            .all
            .get(key.subfield as usize)
            .is_some_and(|subfield| matches!(subfield.field.ty, Type::Array(_)))
    }
}

impl<'a> Scanner<'a, '_> {
    /// Yields the value of a key: `found` as it is, or through the key's subfield the text between
    /// `start` and `end`.
    #[inline(always)]
    pub fn keyed_value(
        &mut self,
        owner: Owner<'a>,
        id: KeyId,
        found: Found,
        start: usize,
        end: usize,
    ) -> Option<()> {
        let Key { column, subfield, is_wanted, .. } = *self.keys.get(id);
        if !is_wanted {
            let Some(step) = owner.step.inner.get(subfield as usize) else {
                return self.store(column, found);
            };
            let field = &owner.field.subfields.all[subfield as usize].field;
            if step
                .reader
                .is_some_and(|reader| reader(self, step, field, column, start, end).is_some())
            {
                return Some(());
            }
        }
        self.interpreted_value(owner, id, self.text.value(found), self.text.slice(start, end))
    }

    #[inline(never)]
    pub fn interpreted_value(
        &mut self,
        owner: Owner<'a>,
        id: KeyId,
        value: Value<'a>,
        text: &'a str,
    ) -> Option<()> {
        let Key { column, subfield, is_wanted, .. } = *self.keys.get(id);
        let subfield = owner.field.subfields.all.get(subfield as usize);
        if subfield.is_none() && !is_wanted {
            return self.store_value(column, value);
        }
        let name = self.interpreter.keep(self.keys.name(owner, id)).ok()?;
        match subfield {
            Some(subfield) => self.interpreter.subfield(subfield, name, text).ok(),
            None => self.interpreter.push(name, value).ok(),
        }
    }

    /// Finds or adds a member, unless the batch has no room for more columns.
    pub fn member(
        &mut self,
        owner: Owner,
        parent: KeyId,
        key: &str,
        spelling: &str,
    ) -> Option<KeyId> {
        self.keys
            .member(owner, parent, (key, spelling), self.columns)
            .filter(|_| !self.columns.is_crowded(self.row))
    }
}
