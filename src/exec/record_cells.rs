//! Where the values that are read of one record go.

use crate::column::{CellWriter, FieldId, FieldRef, Fitting, RecordCells, fit};
use crate::host::Value;
use crate::project::{FieldValues, PathValues, Projector, Survey};
use crate::schema::NodeId;
use crate::schema::validate::Draft;
use crate::types::{Datum, Ty};

/// Puts the values of a record without a schema into its cells.
pub(super) struct OpenCells<'a, 'r> {
    pub(super) cells: CellWriter<'r>,
    pub(super) projector: &'a Projector,
    pub(super) survey: &'a mut Survey,
}

impl<'r> FieldValues<'r> for CellWriter<'r> {
    #[inline(always)]
    fn set(&mut self, field: FieldId, value: Datum<'r>) {
        CellWriter::set(self, field.0 as usize, value);
    }
}

impl FieldValues<'_> for RecordCells {
    fn set(&mut self, field: FieldId, value: Datum<'_>) {
        self.set_copy(field.0 as usize, value);
    }
}

impl<'r> PathValues<'r> for OpenCells<'_, 'r> {
    #[inline(always)]
    fn set(&mut self, path: usize, value: Datum<'r>) {
        self.survey.see(path, value);
        self.projector.project(path, value, self.cells.arena, &mut self.cells);
    }
}

/// Puts the values of a record with a schema into its cells, or into its draft.
pub(super) struct TypedCells<'a, 'r> {
    pub(super) cells: CellWriter<'r>,
    pub(super) draft: Option<&'a mut Draft>,
    pub(super) fields: &'a [FieldRef],
    pub(super) places: &'a [usize],
    pub(super) all_fit: bool,
}

impl<'r> PathValues<'r> for TypedCells<'_, 'r> {
    #[inline(always)]
    fn set(&mut self, path: usize, value: Datum<'r>) {
        let place = self.places[path];
        if let Some(draft) = &mut self.draft {
            return draft.set(NodeId(place), &Value::exactly(value));
        }
        match (&self.fields[place].ty, value) {
            (Ty::Str, Datum::Str(_)) => self.cells.set(place, value),
            (Ty::Int, Datum::Int(whole)) if i64::try_from(whole).is_ok() => {
                self.cells.set(place, value)
            }
            (ty, _) => match fit(value, ty, Fitting::Typed, self.cells.arena) {
                Some(value) => self.cells.set(place, value),
                None => self.all_fit = false,
            },
        }
    }
}
