//! The keys of a dict that matter to a rule set.

use std::collections::HashMap;

use pyo3::prelude::*;
use pyo3::types::PyString;
use rulejit::arrow_schema::{DataType, Fields};

/// A dotted key may stand for up to this many steps of a path, or for all the rest.
const MAX_DOTTED_STEPS: usize = 64;

/// The places in a record that rules read, and the keys that lead there. `{"a.b": 1}` and
/// `{"a": {"b": 1}}` reach the same place.
pub(crate) struct Keys {
    /// The first is the record itself.
    places: Vec<Place>,
    /// The fields that no schema describes.
    pub(crate) paths: Vec<String>,
    /// Tags are kept in lower case, and match any.
    pub(crate) are_tags: bool,
}

#[derive(Default)]
pub(crate) struct Place {
    /// Its keys, joined by dots.
    pub(crate) name: String,
    /// Whether the rules may see all that is here, and not only what `ways` lead to.
    pub(crate) is_whole: bool,
    /// Its position in [`Keys::paths`].
    pub(crate) path: Option<usize>,
    /// Those of the paths inside it.
    pub(crate) inner_paths: Vec<usize>,
    /// In the order of their keys.
    pub(crate) ways: Vec<Way>,
}

pub(crate) struct Way {
    pub(crate) key: String,
    /// It knows its hash, and is mostly the very object that a dict has.
    pub(crate) interned: Py<PyString>,
    place: usize,
}

impl Keys {
    pub(crate) fn of_paths(py: Python<'_>, paths: Vec<String>, are_tags: bool) -> Self {
        let mut this = Self { places: vec![Place::default()], paths: Vec::new(), are_tags };
        let mut known = HashMap::new();
        for (position, path) in paths.iter().enumerate() {
            let dots = path.match_indices('.').map(|dot| dot.0).take(MAX_DOTTED_STEPS - 1);
            // Each place on the way so far, and where the keys from it start.
            let mut outer = vec![(0, 0)];
            for end in dots.chain([path.len()]) {
                let place = *known.entry(&path[..end]).or_insert_with(|| {
                    let place = this.add_place(path[..end].to_owned());
                    for &(from, start) in &outer {
                        this.add_way(py, from, &path[start..end], place);
                    }
                    place
                });
                let found = &mut this.places[place];
                if end == path.len() {
                    (found.is_whole, found.path) = (true, Some(position));
                } else {
                    found.inner_paths.push(position);
                }
                outer.push((place, end + 1));
            }
        }
        Self { paths, ..this.sorted() }
    }

    /// For a declared schema, all of whose fields are validated.
    pub(crate) fn of_fields(py: Python<'_>, fields: &Fields) -> Self {
        let mut this = Self { places: vec![Place::default()], paths: Vec::new(), are_tags: false };
        this.add_members(py, 0, &DataType::Struct(fields.clone()));
        this.sorted()
    }

    fn add_members(&mut self, py: Python<'_>, outer: usize, data_type: &DataType) {
        match data_type {
            DataType::Struct(members) => {
                for member in members {
                    let place = self.add_place(self.places[outer].name_of(member.name()));
                    self.places[place].is_whole =
                        !matches!(member.data_type(), DataType::Struct(_));
                    self.add_way(py, outer, member.name(), place);
                    self.add_members(py, place, member.data_type());
                }
            }
            DataType::List(item) => self.add_members(py, outer, item.data_type()),
            DataType::Union(variants, _) => {
                variants.iter().for_each(|(_, it)| self.add_members(py, outer, it.data_type()))
            }
            _ => {}
        }
    }

    fn add_place(&mut self, name: String) -> usize {
        self.places.push(Place { name, ..Place::default() });
        self.places.len() - 1
    }

    fn add_way(&mut self, py: Python<'_>, from: usize, key: &str, place: usize) {
        let interned = PyString::intern(py, key).unbind();
        self.places[from].ways.push(Way { key: key.to_owned(), interned, place });
    }

    fn sorted(mut self) -> Self {
        self.places.iter_mut().for_each(|place| place.ways.sort_by(|a, b| a.key.cmp(&b.key)));
        self
    }

    pub(crate) fn root(&self) -> &Place {
        &self.places[0]
    }

    pub(crate) fn end_of(&self, way: &Way) -> &Place {
        &self.places[way.place]
    }

    pub(crate) fn way<'p>(&self, from: &'p Place, key: &str) -> Option<&'p Way> {
        let find = |key: &str| from.ways.binary_search_by(|way| way.key.as_str().cmp(key)).ok();
        let may_change = |byte: u8| !byte.is_ascii() || byte.is_ascii_uppercase();
        let position = if self.are_tags && key.bytes().any(may_change) {
            find(&key.to_lowercase())
        } else {
            find(key)
        };
        position.map(|position| &from.ways[position])
    }
}

impl Place {
    /// The dotted name of its member `key`.
    pub(crate) fn name_of(&self, key: &str) -> String {
        if self.name.is_empty() { key.to_owned() } else { format!("{}.{key}", self.name) }
    }
}
