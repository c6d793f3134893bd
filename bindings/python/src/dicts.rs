//! Reads from a dict just what a rule set can see of it.

use std::borrow::Cow;

use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyInt, PyString};
use rulejit::Value;
use typed_arena::Arena;

use crate::errors::{Failure, Outcome};
use crate::keys::{Keys, Place, Way};
use crate::values::{MOST_LEVELS, Shallow, one_level_down, shallow, unreadable};

/// A set of the kinds of value that a path has had.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Kinds(u16);

impl Kinds {
    /// No key leads there.
    pub(crate) const ABSENT: Self = Self(1);
    const MISSING: Self = Self(1 << 1);
    const BOOL: Self = Self(1 << 2);
    const NUMBER: Self = Self(1 << 3);
    const TEXT: Self = Self(1 << 4);
    const STRUCT: Self = Self(1 << 5);
    const LIST: Self = Self(1 << 6);
    /// The rest are *rich*: JSON has no such values.
    const RICH_LIST: Self = Self(1 << 7);
    const TIME: Self = Self(1 << 8);
    const DURATION: Self = Self(1 << 9);
    const FLOAT32: Self = Self(1 << 10);
    const DECIMAL: Self = Self(1 << 11);

    fn of(value: &Value<'_>) -> Self {
        match value {
            Value::Missing => Self::MISSING,
            Value::Bool(_) => Self::BOOL,
            Value::Int(_) | Value::UInt(_) | Value::BigInt(_) | Value::Float(_) => Self::NUMBER,
            Value::Str(_) => Self::TEXT,
            Value::Struct(_) => Self::STRUCT,
            Value::List(items) if items.iter().any(|item| Self::of(item).is_rich()) => {
                Self::RICH_LIST
            }
            Value::List(_) => Self::LIST,
            Value::Timestamp(_) => Self::TIME,
            Value::Duration(_) => Self::DURATION,
            Value::Float32(_) => Self::FLOAT32,
            _ => Self::DECIMAL,
        }
    }

    pub(crate) fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether it has a kind other than absent and missing.
    pub(crate) fn has_values(self) -> bool {
        !self.without(Self::ABSENT.or(Self::MISSING)).is_empty()
    }

    pub(crate) fn is_rich(self) -> bool {
        self.0 >= Self::RICH_LIST.0
    }

    fn add(&mut self, other: Self) {
        *self = self.without(Self::ABSENT).or(other);
    }
}

/// Keeps the strings alive that values borrow, whatever becomes of their dict.
pub(crate) type Strings<'py> = Arena<Bound<'py, PyString>>;

pub(crate) struct DictReader<'v, 'k, 'py> {
    keys: &'v Keys,
    /// Without it, texts are copied.
    strings: Option<&'v Strings<'py>>,
    /// For each path, what the last dict had there.
    pub(crate) kinds: &'k mut [Kinds],
    pub(crate) has_float32: bool,
}

impl<'v, 'k, 'py> DictReader<'v, 'k, 'py> {
    pub(crate) fn new(
        keys: &'v Keys,
        strings: Option<&'v Strings<'py>>,
        kinds: &'k mut [Kinds],
    ) -> Self {
        Self { keys, strings, kinds, has_float32: false }
    }

    pub(crate) fn read(&mut self, dict: &Bound<'py, PyDict>) -> Outcome<Value<'v>> {
        self.kinds.fill(Kinds::ABSENT);
        self.read_members(dict, self.keys.root(), MOST_LEVELS)
    }

    /// The members that `place` has ways to.
    fn read_members(
        &mut self,
        dict: &Bound<'py, PyDict>,
        place: &'v Place,
        levels: usize,
    ) -> Outcome<Value<'v>> {
        let (keys, py) = (self.keys, dict.py());
        // A subclass may have its own idea of its items, which copying asks for.
        if !dict.is_exact_instance_of::<PyDict>() {
            return self.read_members(&dict.copy()?, place, levels);
        }
        let size = dict.len();
        let mut members = Vec::with_capacity(place.ways.len().min(size));
        // A look-up in the dict is several times quicker than one among the ways.
        if !keys.are_tags && place.ways.len() <= 4 * size {
            for way in &place.ways {
                if let Some(member) = dict.get_item(way.interned.bind(py))? {
                    self.add_member(&mut members, way, member, levels)?;
                }
            }
        } else {
            // All are found first, since converting a member can run code that changes the dict.
            let found = dict
                .iter()
                .filter_map(|(key, member)| Some((keys.way(place, text_of(&key)?)?, member)));
            for (way, member) in found.collect::<Vec<_>>() {
                self.add_member(&mut members, way, member, levels)?;
            }
        }
        Ok(Value::Struct(members))
    }

    /// The usual values go straight into `members`. A result is large, and moving one is a good part of their cost.
    #[inline(always)]
    fn add_member(
        &mut self,
        members: &mut Vec<(Cow<'v, str>, Value<'v>)>,
        way: &'v Way,
        member: Bound<'py, PyAny>,
        levels: usize,
    ) -> Outcome {
        let (key, place) = (Cow::Borrowed(way.key.as_str()), self.keys.end_of(way));
        let kinds = if let Ok(whole) = member.cast_exact::<PyInt>()
            && let Ok(whole) = whole.extract()
        {
            members.push((key, Value::Int(whole)));
            Kinds::NUMBER
        } else if let Ok(number) = member.cast_exact::<PyFloat>().map(|number| number.value())
            && !number.is_nan()
        {
            members.push((key, Value::Float(number)));
            Kinds::NUMBER
        } else if let Ok(text) = member.cast_exact::<PyString>()
            && let Ok(text) = self.text(text)
        {
            members.push((key, Value::Str(text)));
            Kinds::TEXT
        } else {
            members.push((key, self.named(member, place, false, levels)?));
            return Ok(());
        };
        self.note(place, kinds);
        Ok(())
    }

    #[inline(always)]
    fn text(&self, text: &Bound<'py, PyString>) -> PyResult<Cow<'v, str>> {
        match self.strings {
            Some(strings) => strings.alloc(text.clone()).to_str().map(Cow::Borrowed),
            None => text.to_str().map(|text| text.to_owned().into()),
        }
    }

    #[inline(always)]
    fn note(&mut self, place: &Place, kinds: Kinds) {
        if let Some(path) = place.path {
            self.kinds[path].add(kinds);
        }
        if kinds != Kinds::STRUCT {
            place.inner_paths.iter().for_each(|&path| self.kinds[path].add(Kinds::MISSING));
        }
    }

    /// A member that no rule names may still reach a function inside its struct, if it can be read.
    fn all_members(
        &mut self,
        dict: &Bound<'py, PyDict>,
        place: Option<&'v Place>,
        levels: usize,
    ) -> Outcome<Value<'v>> {
        let mut members = Vec::with_capacity(dict.len());
        for (key, member) in dict.copy()? {
            let Some(key) = text_of(&key) else { continue };
            let value = match place.and_then(|place| self.keys.way(place, key)) {
                Some(way) => self.named(member, self.keys.end_of(way), true, levels)?,
                None => match self.value(member, None, true, levels) {
                    Err(Failure::Python(cause))
                        if cause.is_instance_of::<PyException>(dict.py()) =>
                    {
                        continue;
                    }
                    outcome => outcome?,
                },
            };
            members.push((Cow::Owned(key.to_owned()), value));
        }
        Ok(Value::Struct(members))
    }

    /// The value at a place that the rules or the schema name, which must be readable.
    #[inline(never)]
    fn named(
        &mut self,
        object: Bound<'py, PyAny>,
        place: &'v Place,
        is_whole: bool,
        levels: usize,
    ) -> Outcome<Value<'v>> {
        let py = object.py();
        let value = self.value(object, Some(place), is_whole || place.is_whole, levels);
        let value = value.map_err(|failure| unreadable(py, &place.name, failure))?;
        self.note(place, Kinds::of(&value));
        Ok(value)
    }

    fn value(
        &mut self,
        object: Bound<'py, PyAny>,
        place: Option<&'v Place>,
        is_whole: bool,
        levels: usize,
    ) -> Outcome<Value<'v>> {
        let levels = one_level_down(levels)?;
        match shallow(object)? {
            // In a record NaN is a gap, as in a pandas frame.
            Shallow::Plain(Value::Float(number)) if number.is_nan() => Ok(Value::Missing),
            Shallow::Plain(value) => {
                self.has_float32 |= matches!(value, Value::Float32(_));
                Ok(value)
            }
            Shallow::Text(text) => Ok(Value::Str(self.text(&text)?)),
            Shallow::List(items) => {
                let items = items.iter().map(|item| self.value(item, place, is_whole, levels));
                items.collect::<Outcome<_>>().map(Value::List)
            }
            Shallow::Dict(dict) => match place.filter(|_| !is_whole) {
                Some(place) => self.read_members(&dict, place, levels),
                None => self.all_members(&dict, place, levels),
            },
        }
    }
}

/// No rule can name a key that is not text.
pub(crate) fn text_of<'k>(key: &'k Bound<'_, PyAny>) -> Option<&'k str> {
    key.cast::<PyString>().ok()?.to_str().ok()
}
