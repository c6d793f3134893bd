//! From an object's keys to column numbers.

use hashbrown::HashMap;

/// Objects usually repeat their keys in one order, so the key last seen at each position is tried
/// before any hashing.
#[derive(Default)]
pub(crate) struct Keys {
    columns: HashMap<String, usize>,
    recent: Vec<(String, Option<usize>)>,
    folds_case: bool,
}

/// Positions in an object that are remembered.
const RECENT_KEYS: usize = 4096;

impl Keys {
    pub fn known<'a>(names: impl Iterator<Item = &'a str>, folds_case: bool) -> Self {
        Self {
            columns: names.map(str::to_owned).zip(0..).collect(),
            recent: Vec::new(),
            folds_case,
        }
    }

    /// The column of `key`, the object's member number `position`. `add` may give an unknown name one.
    #[inline(always)]
    pub fn find(
        &mut self,
        position: usize,
        key: &str,
        add: impl FnOnce(&str) -> Option<usize>,
    ) -> Option<usize> {
        match self.recent.get(position) {
            Some((recent, column)) if is_same(recent.as_bytes(), key.as_bytes()) => *column,
            _ => self.find_by_name(position, key, add),
        }
    }

    pub fn contains(&self, name: &str) -> bool {
        self.columns.contains_key(name)
    }

    fn find_by_name(
        &mut self,
        position: usize,
        key: &str,
        add: impl FnOnce(&str) -> Option<usize>,
    ) -> Option<usize> {
        let folded = self.folds_case.then(|| key.to_lowercase());
        let name = folded.as_deref().unwrap_or(key);
        let column = self.columns.get(name).copied().or_else(|| {
            let column = add(name)?;
            self.columns.insert(name.to_owned(), column);
            Some(column)
        });
        if let Some((recent, recent_column)) = self.recent.get_mut(position) {
            key.clone_into(recent);
            *recent_column = column;
        } else if position == self.recent.len() && position < RECENT_KEYS {
            self.recent.push((key.to_owned(), column));
        }
        column
    }
}

/// `==`, without a call to `memcmp` for the usual lengths.
#[inline(always)]
fn is_same(a: &[u8], b: &[u8]) -> bool {
    match a.len() {
        length if length != b.len() => false,
        4..8 => a.first_chunk::<4>() == b.first_chunk() && a.last_chunk::<4>() == b.last_chunk(),
        8..=16 => a.first_chunk::<8>() == b.first_chunk() && a.last_chunk::<8>() == b.last_chunk(),
        _ => a == b,
    }
}
