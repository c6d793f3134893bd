//! What each use of a path keeps of its value.

use bumpalo::Bump;

use crate::column::{FieldId, Fitting, Projection, fit};
use crate::scalar::text::tag_values;
use crate::types::{Datum, Kind, Ty};

/// The fields of one path. Nearly all are of the first four sorts, which are set without a search.
#[derive(Default)]
pub(super) struct Targets {
    pub(super) float: Option<FieldId>,
    pub(super) number: Option<FieldId>,
    pub(super) text: Option<FieldId>,
    pub(super) presence: Option<FieldId>,
    others: Vec<(FieldId, Projection, Ty)>,
}

impl Targets {
    pub(super) fn add(&mut self, field: FieldId, projection: Projection, ty: &Ty) {
        match (projection, ty) {
            (Projection::Fit, Ty::Float) => self.float = Some(field),
            (Projection::Fit, Ty::Number) => self.number = Some(field),
            (Projection::Fit, Ty::Str) => self.text = Some(field),
            (Projection::Presence, _) => self.presence = Some(field),
            _ => self.others.push((field, projection, ty.clone())),
        }
    }

    pub(super) fn has_others(&self) -> bool {
        !self.others.is_empty()
    }

    /// Whether what a list or an object holds matters to any.
    pub(super) fn read_contents(&self) -> bool {
        self.others
            .iter()
            .any(|(_, _, ty)| matches!(ty.kind(), Kind::List | Kind::Struct | Kind::Union))
    }

    pub(super) fn fields(&self) -> impl Iterator<Item = FieldId> {
        let usual = [self.float, self.number, self.text, self.presence].into_iter().flatten();
        usual.chain(self.others.iter().map(|other| other.0))
    }

    /// Sets the fields that keep something of `value`. The others are to be missing already.
    #[inline(always)]
    pub(super) fn project<'r>(
        &self,
        value: Datum<'r>,
        arena: &'r Bump,
        fields: &mut (impl FieldValues<'r> + ?Sized),
    ) {
        match value {
            Datum::Missing => return,
            Datum::Str(_) => {
                if let Some(field) = self.text {
                    fields.set(field, value);
                }
            }
            Datum::Int(whole) if let Ok(short) = i64::try_from(whole) => {
                if let Some(field) = self.float {
                    fields.set(field, Datum::Float(short as f64));
                }
                if let Some(field) = self.number {
                    fields.set(field, Datum::Int(short.into()));
                }
            }
            _ => self.project_to_usual(value, arena, fields),
        }
        if let Some(field) = self.presence {
            fields.set(field, Datum::Bool(true));
        }
        if self.has_others() {
            self.project_to_others(value, arena, fields);
        }
    }

    fn project_to_usual<'r>(
        &self,
        value: Datum<'r>,
        arena: &'r Bump,
        fields: &mut (impl FieldValues<'r> + ?Sized),
    ) {
        for (field, ty) in
            [(self.float, &Ty::Float), (self.number, &Ty::Number), (self.text, &Ty::Str)]
        {
            match (field, ty, value) {
                (None, ..) => {}
                (Some(field), Ty::Float | Ty::Number, Datum::Float(_)) => fields.set(field, value),
                (Some(field), ..) => fields
                    .set(field, fit(value, ty, Fitting::Typed, arena).unwrap_or(Datum::Missing)),
            }
        }
    }

    #[inline(never)]
    pub(super) fn project_to_others<'r>(
        &self,
        value: Datum<'r>,
        arena: &'r Bump,
        fields: &mut (impl FieldValues<'r> + ?Sized),
    ) {
        for (field, projection, ty) in &self.others {
            let kept = match (projection, ty, value) {
                // The usual cases of fitting, which need no call.
                (Projection::Fit, Ty::Any, Datum::Int(_) | Datum::Float(_) | Datum::Str(_)) => {
                    value
                }
                (Projection::Fit, Ty::List(_), Datum::Str(_)) => continue,
                (Projection::Fit, ..) => {
                    fit(value, ty, Fitting::Typed, arena).unwrap_or(Datum::Missing)
                }
                (Projection::Presence, ..) => Datum::Bool(true),
                (Projection::Floor, _, Datum::Float(number)) if !number.is_nan() => {
                    Datum::Decimal(number.floor() as i128, 0)
                }
                (Projection::Floor, ..) => value.convert(Kind::Decimal(0)),
                (Projection::Tags, ..) => Datum::List(tag_values(&[value], arena)),
            };
            fields.set(*field, kept);
        }
    }
}

/// Takes the values of a record's fields.
pub(crate) trait FieldValues<'r> {
    /// `value` is missing or of the field's type.
    fn set(&mut self, field: FieldId, value: Datum<'r>);
}

impl<'r> FieldValues<'r> for [Datum<'r>] {
    fn set(&mut self, field: FieldId, value: Datum<'r>) {
        self[field.0 as usize] = value;
    }
}
