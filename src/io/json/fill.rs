//! JSON values into columns.

use crate::column::{Buffers, Builder, Members, fit_moment, fit_number};
use crate::io::misfit::Misfit;
use crate::io::text::quoted;
use crate::scalar::json::{Json, Kind};
use crate::scalar::time;
use crate::types::{Datum, Ty};

#[derive(Default)]
pub(in crate::io) struct Filler {
    /// Any value is taken as its text, and a lone value as a list of one.
    pub is_text: bool,
    pub misfits: Vec<Misfit>,
    /// The slots that list elements have taken. Each object has one for every key of any other, so
    /// this can far outgrow the text.
    pub list_slots: usize,
    /// Beyond this many, lists are misfits.
    pub max_list_slots: Option<usize>,
}

impl Filler {
    pub fn is_over_slots(&self) -> bool {
        self.max_list_slots.is_some_and(|max| self.list_slots > max)
    }

    /// Adds a row to each of `members`. Of a repeated key the last counts, unless it is a tag.
    pub fn push_object(&mut self, members: &mut Members, object: Json<'_>) {
        for (position, (key, value)) in object.members().enumerate() {
            if let Some(column) = members.keys.find(position, &key.text(), |_| None) {
                let is_repeated = std::mem::replace(&mut members.found[column], value.index) != 0;
                // Tags ignore letter case, so `Colour` would silently hide `colour`.
                if is_repeated && self.is_text {
                    let column = &members.columns[column];
                    self.misfits.push(Misfit::new(&column.ty, "given twice".to_owned()));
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
    pub fn push_member(&mut self, column: &mut Builder, value: Json<'_>) {
        let earlier = self.misfits.len();
        self.push(column, value);
        if self.misfits.len() > earlier {
            Misfit::within(&mut self.misfits[earlier..], column.field.name());
        }
    }

    fn push(&mut self, column: &mut Builder, value: Json<'_>) {
        if value.kind() == Kind::Null {
            column.push_null();
        } else if self.push_value(column, value).is_none() {
            self.misfits.push(misfit(&column.ty, value));
            column.push_null();
        }
    }

    /// Adds nothing if `value` does not fit.
    fn push_value(&mut self, column: &mut Builder, value: Json<'_>) -> Option<()> {
        // The common types have arms of their own, so that each is inlined down to a typed push.
        match (&mut column.buffers, value.kind()) {
            (Buffers::Bool(_), Kind::Bool) => column.push(Datum::Bool(value.source() == "true")),
            (Buffers::Int(_), Kind::Integer | Kind::Float) => {
                column.push(fit_number(value.source(), &Ty::Int)?)
            }
            (Buffers::Float(_), Kind::Integer | Kind::Float) => {
                column.push(fit_number(value.source(), &Ty::Float)?)
            }
            (Buffers::Text { .. }, kind)
                if self.is_text || matches!(kind, Kind::Text | Kind::EscapedText) =>
            {
                column.push(Datum::Str(&value.text()))
            }
            (Buffers::List { item, .. }, Kind::List) => {
                self.push_elements(item, value)?;
                column.end_row();
            }
            (Buffers::List { item, .. }, _) if self.is_text => {
                self.push(item, value);
                column.end_row();
            }
            (Buffers::Struct(members), Kind::Object) => {
                self.push_object(members, value);
                column.end_row();
            }
            (Buffers::Union { variants, .. }, _) => {
                let variants = variants.iter().map(|(_, variant)| variant).enumerate().rev();
                let fitting = variants.filter(|(_, variant)| fits(&variant.ty, value));
                let (position, _) = fitting.max_by_key(|(_, variant)| closeness(variant, value))?;
                self.push(column.variant(position), value);
                column.end_row();
            }
            _ => column.push(parsed(value, &column.ty)?),
        }
        Some(())
    }

    /// Adds all the elements of `list` or none.
    fn push_elements(&mut self, item: &mut Builder, list: Json<'_>) -> Option<()> {
        let slots = list.items().count().saturating_mul(item.slots);
        self.list_slots = self.list_slots.saturating_add(slots);
        if self.is_over_slots() || !self.is_text && !list.items().all(|each| fits(&item.ty, each)) {
            return None;
        }
        for (position, element) in list.items().enumerate() {
            let earlier = self.misfits.len();
            self.push(item, element);
            Misfit::at(&mut self.misfits[earlier..], position);
        }
        Some(())
    }
}

/// The number or the time that `value` spells, if it fits `ty`.
#[inline(always)]
fn parsed(value: Json<'_>, ty: &Ty) -> Option<Datum<'static>> {
    match value.kind() {
        Kind::Integer | Kind::Float if ty.is_number() => fit_number(value.source(), ty),
        Kind::Text | Kind::EscapedText if matches!(ty, Ty::Date | Ty::Timestamp(..)) => {
            fit_moment(time::read(&value.text())?, ty)
        }
        _ => None,
    }
}

/// Whether `ty` takes `value`. A struct's members are judged one by one, so it takes any object.
fn fits(ty: &Ty, value: Json<'_>) -> bool {
    match (ty, value.kind()) {
        (_, Kind::Null)
        | (Ty::Bool, Kind::Bool)
        | (Ty::Float, Kind::Integer | Kind::Float)
        | (Ty::Str, Kind::Text | Kind::EscapedText)
        | (Ty::Struct(_), Kind::Object) => true,
        (Ty::List(item), Kind::List) => value.items().all(|element| fits(item, element)),
        (Ty::Union(variants), _) => variants.iter().any(|variant| fits(variant, value)),
        _ => parsed(value, ty).is_some(),
    }
}

/// Ranks the variants of a union that all take `value`.
fn closeness(variant: &Builder, value: Json<'_>) -> usize {
    match (&variant.buffers, value.kind()) {
        (Buffers::Struct(members), _) => {
            value.members().filter(|(key, _)| members.keys.contains(&key.text())).count()
        }
        // A number stays exact where it can.
        (Buffers::Decimal(_), Kind::Float) => 2,
        (Buffers::Float(_), Kind::Integer) | (Buffers::Int(_), Kind::Float) => 0,
        _ => 1,
    }
}

/// Blames `value` or, in a list, the first element at fault.
fn misfit(ty: &Ty, value: Json<'_>) -> Misfit {
    if let (Ty::List(item), Kind::List) = (ty, value.kind())
        && let Some((position, element)) =
            value.items().enumerate().find(|(_, element)| !fits(item, *element))
    {
        let mut misfit = misfit(item, element);
        Misfit::at(std::slice::from_mut(&mut misfit), position);
        return misfit;
    }
    let found = match value.kind() {
        Kind::Text | Kind::EscapedText => format!("the text {}", quoted(&value.text())),
        _ => quoted(value.source()),
    };
    Misfit::new(ty, found)
}
