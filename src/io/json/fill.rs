//! JSON values into columns.

use std::fmt;

use crate::io::column::{Column, Members, Values, type_name};
use crate::io::text::quoted;
use crate::scalar::json::{Json, Kind};
use crate::scalar::{number, time};

/// A value that does not fit its column, which got null in its place.
pub(in crate::io) struct Misfit {
    /// From the value outwards.
    path: Vec<String>,
    expected: String,
    found: String,
}

impl Misfit {
    pub fn new(column: &Column, found: String) -> Self {
        Self { path: Vec::new(), expected: type_name(column.field.data_type()), found }
    }

    /// Places `misfits` within the column called `name`.
    pub fn within(misfits: &mut [Self], name: &str) {
        misfits.iter_mut().for_each(|misfit| misfit.path.push(format!(".{name}")));
    }
}

impl fmt::Display for Misfit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path: String = self.path.iter().rev().map(String::as_str).collect();
        write!(
            out,
            "`{}` must be {}, but is {}",
            path.strip_prefix('.').unwrap_or(&path),
            self.expected,
            self.found
        )
    }
}

#[derive(Default)]
pub(in crate::io) struct Filler {
    /// Any value is taken as its text, and a lone value as a list of one.
    pub is_text: bool,
    pub misfits: Vec<Misfit>,
    /// The slots that list elements have taken. Each object has one for every key of any other, so
    /// this can far outgrow the text.
    pub list_slots: usize,
    /// Beyond this many, lists are misfits.
    pub most_list_slots: Option<usize>,
}

impl Filler {
    pub fn is_over_slots(&self) -> bool {
        self.most_list_slots.is_some_and(|most| self.list_slots > most)
    }

    /// Adds a row to each of `members`. Of a repeated key the last counts, unless it is a tag.
    pub fn push_object(&mut self, members: &mut Members, object: Json<'_>) {
        for (position, (key, value)) in object.members().enumerate() {
            if let Some(column) = members.keys.find(position, &key.text(), |_| None) {
                let is_repeated = std::mem::replace(&mut members.found[column], value.index) != 0;
                // Tags ignore letter case, so `Colour` would silently hide `colour`.
                if is_repeated && self.is_text {
                    let column = &members.columns[column];
                    self.misfits.push(Misfit::new(column, "given twice".to_owned()));
                    let last = self.misfits.len() - 1;
                    Misfit::within(&mut self.misfits[last..], column.field.name());
                }
            }
        }
        for (column, found) in members.columns.iter_mut().zip(&mut members.found) {
            match std::mem::take(found) {
                0 => column.push_null(),
                index => self.push_member(column, object.at(index)),
            }
        }
    }

    /// Adds a row to `column`, whose name goes into the path of any misfit.
    #[inline]
    pub fn push_member(&mut self, column: &mut Column, value: Json<'_>) {
        let earlier = self.misfits.len();
        self.push(column, value);
        if self.misfits.len() > earlier {
            Misfit::within(&mut self.misfits[earlier..], column.field.name());
        }
    }

    fn push(&mut self, column: &mut Column, value: Json<'_>) {
        if value.kind() == Kind::Null {
            column.push_null();
        } else if self.push_value(&mut column.values, value).is_some() {
            column.nulls.append_non_null();
        } else {
            self.misfits.push(misfit(column, value));
            column.push_null();
        }
    }

    /// Adds nothing if `value` does not fit.
    fn push_value(&mut self, values: &mut Values, value: Json<'_>) -> Option<()> {
        match (values, value.kind()) {
            (Values::Bool(values), Kind::Bool) => values.append(value.source() == "true"),
            (Values::Int(values), Kind::Integer | Kind::Float) => {
                values.push(number::whole(value.source())?)
            }
            (Values::Unsigned(values), Kind::Integer) => values.push(value.source().parse().ok()?),
            (Values::Wide(values), Kind::Integer) => values.push(number::wide(value.source())?),
            (Values::Float(values), Kind::Integer | Kind::Float) => {
                values.push(value.source().parse().ok()?)
            }
            (Values::Date(values), Kind::Text | Kind::EscapedText) => {
                values.push(time::read(&value.text())?.days()?)
            }
            (Values::Timestamp(values), Kind::Text | Kind::EscapedText) => {
                values.push(time::read(&value.text())?.micros())
            }
            (Values::Text { offsets, text }, kind)
                if self.is_text || matches!(kind, Kind::Text | Kind::EscapedText) =>
            {
                text.push_str(&value.text());
                offsets.push(text.len() as i32);
            }
            (Values::List { offsets, item }, Kind::List) => {
                self.list_slots = self
                    .list_slots
                    .saturating_add(value.items().count().saturating_mul(item.slots));
                if self.is_over_slots()
                    || !self.is_text && !value.items().all(|element| fits(item, element))
                {
                    return None;
                }
                for (position, element) in value.items().enumerate() {
                    let earlier = self.misfits.len();
                    self.push(item, element);
                    self.misfits[earlier..]
                        .iter_mut()
                        .for_each(|misfit| misfit.path.push(format!("[{position}]")));
                }
                offsets.push(item.nulls.len() as i32);
            }
            (Values::List { offsets, item }, _) if self.is_text => {
                self.push(item, value);
                offsets.push(item.nulls.len() as i32);
            }
            (Values::Struct(members), Kind::Object) => self.push_object(members, value),
            (Values::Union { type_ids, offsets, variants }, _) => {
                let fitting = variants.iter_mut().rev().filter(|(_, variant)| fits(variant, value));
                let (id, variant) = fitting.max_by_key(|(_, variant)| closeness(variant, value))?;
                type_ids.push(*id);
                offsets.push(variant.nulls.len() as i32);
                self.push(variant, value);
            }
            _ => return None,
        }
        Some(())
    }
}

/// Whether `column` takes `value`. A struct's members are judged one by one, so it takes any object.
fn fits(column: &Column, value: Json<'_>) -> bool {
    match (&column.values, value.kind()) {
        (_, Kind::Null)
        | (Values::Bool(_), Kind::Bool)
        | (Values::Unsigned(_) | Values::Wide(_), Kind::Integer)
        | (Values::Float(_), Kind::Integer | Kind::Float)
        | (Values::Text { .. }, Kind::Text | Kind::EscapedText)
        | (Values::Struct(_), Kind::Object) => true,
        (Values::Int(_), Kind::Integer | Kind::Float) => number::whole(value.source()).is_some(),
        (Values::Date(_), Kind::Text | Kind::EscapedText) => {
            time::read(&value.text()).is_some_and(|at| !at.has_time)
        }
        (Values::Timestamp(_), Kind::Text | Kind::EscapedText) => {
            time::read(&value.text()).is_some()
        }
        (Values::List { item, .. }, Kind::List) => value.items().all(|element| fits(item, element)),
        (Values::Union { variants, .. }, _) => {
            variants.iter().any(|(_, variant)| fits(variant, value))
        }
        _ => false,
    }
}

/// Ranks the variants of a union that all take `value`.
fn closeness(variant: &Column, value: Json<'_>) -> usize {
    match (&variant.values, value.kind()) {
        (Values::Struct(members), _) => {
            value.members().filter(|(key, _)| members.keys.contains(&key.text())).count()
        }
        (Values::Float(_), Kind::Integer) | (Values::Int(_), Kind::Float) => 0,
        _ => 1,
    }
}

/// Blames `value` or, in a list, the first element at fault.
fn misfit(column: &Column, value: Json<'_>) -> Misfit {
    if let (Values::List { item, .. }, Kind::List) = (&column.values, value.kind())
        && let Some((position, element)) =
            value.items().enumerate().find(|(_, element)| !fits(item, *element))
    {
        let mut misfit = misfit(item, element);
        misfit.path.push(format!("[{position}]"));
        return misfit;
    }
    let found = match value.kind() {
        Kind::Text | Kind::EscapedText => format!("the text {}", quoted(&value.text())),
        _ => quoted(value.source()),
    };
    Misfit::new(column, found)
}
