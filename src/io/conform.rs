//! Stored columns to the types that were declared, or to text.

use arrow_array::{ArrayRef, RecordBatch, new_null_array};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};
use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;
use hashbrown::HashMap;

use super::batches::{Notes, assemble};
use super::column::{list_of, nullable};
use super::misfit::Misfit;
use super::options::{Options, Role};
use super::text::quoted;
use super::time_texts::times_as_texts;
use crate::column::{Fitting, as_stored, convert, entries_if_listed, fit};
use crate::types::{Datum, Kind, Ty};
use crate::{Diagnostic, Error, ErrorKind, Result};

pub(super) struct Conformer {
    pub schema: SchemaRef,
    name: String,
    /// For each column of `schema`, its position among the stored ones.
    origins: Vec<Option<usize>>,
    converts: bool,
    fitting: Fitting,
    is_loose: bool,
    rows_read: u64,
}

impl Conformer {
    pub fn new(name: &str, stored: &Schema, options: &Options) -> Result<Self> {
        let mut positions = HashMap::new();
        let mut found = Vec::new();
        for (position, field) in stored.fields().iter().enumerate() {
            let column = options.column_name(field.name());
            if positions.insert(column.to_string(), position).is_some() {
                return Err(Error::new(
                    ErrorKind::Input,
                    format!("{name} has two columns called `{column}`"),
                ));
            }
            found.push(match options.role(&column) {
                // Converting would drop them, so the column is left for validation to read.
                Role::Declared(declared)
                    if options.keeps_others
                        && has_other_members(field.data_type(), declared.data_type()) =>
                {
                    field.clone()
                }
                Role::Declared(declared) => as_stored(declared, &Ty::of(field.data_type())),
                Role::Carried => std::sync::Arc::new(field.as_ref().clone().with_name(column)),
                _ if options.is_text => nullable(column, text_type(field.data_type())),
                _ => field.clone(),
            });
        }
        let schema = options.schema(found);
        let origins: Vec<_> =
            schema.fields().iter().map(|field| positions.get(field.name()).copied()).collect();
        let is_kept = |(field, origin): (&FieldRef, &Option<usize>)| {
            origin.is_some_and(|origin| stored.field(origin).data_type() == field.data_type())
        };
        let converts = !schema.fields().iter().zip(&origins).all(is_kept);
        let fitting = if options.is_text { Fitting::Tags } else { Fitting::Declared };
        Ok(Self {
            schema,
            name: name.to_owned(),
            origins,
            converts,
            fitting,
            is_loose: options.is_loose,
            rows_read: 0,
        })
    }

    /// How many rows to take at once: all that are stored together, unless they must be copied.
    pub fn max_rows(&self, options: &Options) -> usize {
        if self.converts { options.rows_per_batch(self.schema.fields()) } else { usize::MAX }
    }

    pub fn conform(&mut self, batch: &RecordBatch, notes: &mut Notes) -> Result<RecordBatch> {
        let columns = self.schema.fields().iter().zip(&self.origins).map(|(field, origin)| {
            let Some(origin) = *origin else {
                return Ok(new_null_array(field.data_type(), batch.num_rows()));
            };
            let array = entries_if_listed(batch.column(origin), field.data_type())?;
            let stored = batch.schema_ref().field(origin);
            let array = if self.fitting == Fitting::Declared {
                times_as_texts(array, field.data_type())?
            } else {
                array
            };
            cast_safely(&array, field.data_type())
                .map_or_else(|| self.convert((stored, &array), field, notes), Ok)
        });
        let columns = columns.collect::<Result<_>>()?;
        self.rows_read += batch.num_rows() as u64;
        assemble(&self.schema, columns, batch.num_rows())
    }

    fn convert(
        &self,
        (stored, array): (&Field, &ArrayRef),
        field: &FieldRef,
        notes: &mut Notes,
    ) -> Result<ArrayRef> {
        let (arena, wanted) = (Bump::new(), Ty::of(field.data_type()));
        let is_opaque = matches!(Ty::of(array.data_type()), Ty::Opaque(_));
        let mut misfits = Vec::new();
        convert((stored, array), field, &arena, |index, value| {
            let fitted = if is_opaque && !value.is_missing() {
                misfits.push(Misfit::new(&wanted, format!("an Arrow {}", array.data_type())));
                None
            } else {
                self.salvaged(value, &wanted, &arena, &mut misfits)
            };
            Misfit::within(&mut misfits, field.name());
            let row = self.rows_read + index as u64;
            for misfit in misfits.drain(..) {
                let message = format!("{}, row {row}: {misfit}", self.name);
                notes.misfit(row, Diagnostic::new(ErrorKind::Input, message), self.is_loose)?;
            }
            Ok(fitted.unwrap_or(Datum::Missing))
        })
    }

    /// `value` fitted to `ty` without its members at fault. `None` if it, or an element, is at fault itself.
    fn salvaged<'r>(
        &self,
        value: Datum<'r>,
        ty: &'r Ty,
        arena: &'r Bump,
        misfits: &mut Vec<Misfit>,
    ) -> Option<Datum<'r>> {
        if let (Ty::Struct(types), Datum::Struct(found)) = (ty, value) {
            let member = |(position, (name, ty)): (usize, &'r (String, Ty))| {
                let found = found.get(position).into_iter().chain(found).find(|it| it.0 == name);
                let earlier = misfits.len();
                let member = found.and_then(|found| self.salvaged(found.1, ty, arena, misfits));
                Misfit::within(&mut misfits[earlier..], name);
                (name.as_str(), member.unwrap_or(Datum::Missing))
            };
            return Some(Datum::Struct(
                arena.alloc_slice_fill_iter(types.iter().enumerate().map(member)),
            ));
        }
        if let (Ty::List(ty), Datum::List(found)) = (ty, value) {
            let mut items = ArenaVec::with_capacity_in(found.len(), arena);
            for (position, &item) in found.iter().enumerate() {
                let earlier = misfits.len();
                let item = self.salvaged(item, ty, arena, misfits);
                Misfit::at(&mut misfits[earlier..], position);
                items.push(item?);
            }
            return Some(Datum::List(items.into_bump_slice()));
        }
        fit(value, ty, self.fitting, arena).or_else(|| {
            let text = value.as_str().map(|text| format!("the text {}", quoted(text)));
            misfits.push(Misfit::new(ty, text.unwrap_or_else(|| quoted(&value.to_string()))));
            None
        })
    }
}

/// Whether a struct in `stored` has a member that `declared` lacks.
fn has_other_members(stored: &DataType, declared: &DataType) -> bool {
    use DataType::*;
    match (stored, declared) {
        (
            List(stored)
            | LargeList(stored)
            | FixedSizeList(stored, _)
            | ListView(stored)
            | LargeListView(stored),
            List(declared),
        ) => has_other_members(stored.data_type(), declared.data_type()),
        (Struct(stored), Struct(declared)) => stored.iter().any(|member| {
            declared
                .find(member.name())
                .is_none_or(|(_, known)| has_other_members(member.data_type(), known.data_type()))
        }),
        _ => false,
    }
}

/// Scalars and lists of them become text. Tag rules find the texts in anything else by themselves.
fn text_type(stored: &DataType) -> DataType {
    let is_scalar = |ty: &Ty| !matches!(ty.kind(), Kind::List | Kind::Struct | Kind::Union);
    match Ty::of(stored) {
        Ty::List(item) if is_scalar(&item) => list_of(DataType::Utf8),
        ty if is_scalar(&ty) => DataType::Utf8,
        _ => stored.clone(),
    }
}

/// Converts a whole column at once, where Arrow's cast gives what fitting each value would.
fn cast_safely(array: &ArrayRef, wanted: &DataType) -> Option<ArrayRef> {
    if array.data_type() == wanted {
        return Some(array.clone());
    }
    let options = CastOptions { safe: false, ..CastOptions::default() };
    widens_to(array.data_type(), wanted).then(|| cast_with_options(array, wanted, &options).ok())?
}

fn widens_to(stored: &DataType, wanted: &DataType) -> bool {
    use DataType::*;
    match (stored, wanted) {
        (Dictionary(_, values), _) => widens_to(values, wanted),
        (List(stored) | LargeList(stored), List(wanted)) => {
            widens_to(stored.data_type(), wanted.data_type())
        }
        (Utf8 | LargeUtf8 | Utf8View, Utf8) | (Float16 | Float32, Float32) | (Date64, Date32) => {
            true
        }
        (_, Int64) => stored.is_integer(),
        (_, Float64) => stored.is_integer() || stored.is_floating(),
        _ => false,
    }
}
