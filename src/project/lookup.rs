//! A path, and its value in a record that has been parsed already.

use super::values::Numbers;
use crate::host::{Object, Value};

pub(crate) struct Path {
    pub(super) steps: Vec<String>,
    /// The steps joined by dots.
    pub(crate) name: String,
    /// Whether the contents of a list or an object there matter, and not only that it is one.
    pub(super) is_whole: bool,
    pub(super) numbers: Numbers,
}

impl Path {
    pub(crate) fn new(steps: Vec<String>, is_whole: bool, numbers: Numbers) -> Self {
        Self { name: steps.join("."), steps, is_whole, numbers }
    }

    /// What each of the steps from `first` on is called together with those before it, longest first,
    /// and how many steps that has then taken.
    pub(crate) fn keys(&self, first: usize) -> impl Iterator<Item = (&str, usize)> {
        let start = self.steps[..first].iter().map(|step| step.len() + 1).sum();
        let mut end = self.name.len();
        (first..self.steps.len()).rev().map(move |last| {
            let key = &self.name[start..end];
            end = end.saturating_sub(self.steps[last].len() + 1);
            (key, last + 1)
        })
    }

    /// The value that the steps from `first` on lead to. `a.b` is the dotted key where that has a
    /// value, else the member.
    #[inline]
    pub(crate) fn find<'o, O: Object>(&self, object: &'o O, first: usize) -> Option<&'o O> {
        if first == self.steps.len() {
            return Some(object).filter(|value| !value.is_missing());
        }
        if !object.has_members() {
            return None;
        }
        self.keys(first).find_map(|(key, taken)| self.find(object.member(key)?, taken))
    }

    /// Visits the value of each way to this tag, in any letter case.
    pub(super) fn for_each_tag<'o, O: Object>(
        &self,
        object: &'o O,
        first: usize,
        visit: &mut impl FnMut(&'o O),
    ) {
        if first == self.steps.len() {
            return visit(object);
        }
        for (name, member) in object.members().into_iter().flatten() {
            let is_named = |&(key, _): &(&str, usize)| {
                if name.is_ascii() {
                    name.eq_ignore_ascii_case(key)
                } else {
                    name.to_lowercase() == key
                }
            };
            if let Some((_, taken)) = self.keys(first).find(is_named) {
                self.for_each_tag(member, taken, visit);
            }
        }
    }
}

/// Whether JSON could have held it. The members of a struct are tested only by their own paths.
pub(crate) fn has_only_json_kinds(value: &Value<'_>) -> bool {
    match value {
        Value::Missing | Value::Bool(_) | Value::Int(_) | Value::UInt(_) | Value::Float(_) => true,
        Value::BigInt(_) | Value::Str(_) | Value::Struct(_) => true,
        Value::Float32(_) | Value::Decimal(..) | Value::Timestamp(_) | Value::Duration(_) => false,
        Value::List(items) => items.iter().all(has_only_json_kinds),
    }
}

/// Whether `record` has only members that JSON could have held, and none with members of its own.
pub(crate) fn is_flat_json(record: &Value<'_>) -> bool {
    use Value::{Bool, Float, Int, Missing, Str, UInt};
    let is_plain = |(_, value): (_, &Value<'_>)| {
        matches!(value, Missing | Bool(_) | Int(_) | UInt(_) | Float(_) | Str(_))
    };
    record.members().is_some_and(|mut members| members.all(is_plain))
}
