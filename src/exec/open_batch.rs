//! A batch under rules that were compiled without its schema.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::FieldRef;
use bumpalo::Bump;
use hashbrown::{HashMap, HashSet};

use super::executable::Executable;
use super::matches::{Matches, Shape};
use super::program::Program;
use super::scratch::Scratch;
use crate::column::Column;
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::host::Value;
use crate::project::{ColumnWriter, Columns};
use crate::types::{Datum, Ty, nesting_of};

/// A column that the rules read, with its name and type.
type Read<'a> = (&'a str, Column<'a>, Ty);

/// Whether JSON could hold all its values. An address is taken as its text.
fn has_only_json_kinds(ty: &Ty) -> bool {
    match ty {
        Ty::Null | Ty::Bool | Ty::Int | Ty::BigInt | Ty::Float | Ty::Number | Ty::Any => true,
        Ty::Str | Ty::Address | Ty::Opaque(_) => true,
        Ty::Decimal { .. }
        | Ty::BigDecimal
        | Ty::Float32
        | Ty::Date
        | Ty::Timestamp(..)
        | Ty::Duration => false,
        Ty::List(item) | Ty::Map(item) => has_only_json_kinds(item),
        Ty::Struct(members) => members.iter().all(|member| has_only_json_kinds(&member.1)),
        Ty::Union(variants) => variants.iter().all(has_only_json_kinds),
    }
}

/// `datum` as a host would give it, which for a Float32 takes its column's type to tell.
fn value_of<'r>(datum: Datum<'r>, ty: &Ty) -> Value<'r> {
    match (datum, ty) {
        (Datum::Float(number), Ty::Float32) => Value::Float32(number as f32),
        (Datum::List(items), Ty::List(item)) => {
            Value::List(items.iter().map(|&each| value_of(each, item)).collect())
        }
        (Datum::Struct(members), Ty::Struct(types)) => Value::Struct(
            members
                .iter()
                .zip(types.iter())
                .map(|(member, ty)| (member.0.into(), value_of(member.1, &ty.1)))
                .collect(),
        ),
        _ => Value::exactly(datum),
    }
}

fn row_of<'r>(columns: &[Read<'r>], row: usize, arena: &'r Bump) -> Value<'r> {
    Value::Struct(
        columns
            .iter()
            .map(|(name, column, ty)| ((*name).into(), value_of(column.read(row, arena), ty)))
            .collect(),
    )
}

/// The columns of `batch` that `is_wanted` names.
fn columns_of<'a>(
    batch: &'a RecordBatch,
    is_wanted: impl Fn(&str) -> bool,
    nesting: usize,
    arena: &'a Bump,
) -> Result<Vec<Read<'a>>> {
    let all = batch.schema_ref().fields().iter().zip(batch.columns());
    let read = |(field, array): (&'a FieldRef, &'a ArrayRef)| {
        let name = field.name().as_str();
        if nesting_of(field.data_type()) > nesting {
            let message = format!("column `{name}` is deeper than the nesting limit of {nesting}");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        Ok((name, Column::of_field(Some(field), array, arena), Ty::of(field.data_type())))
    };
    all.filter(|(field, _)| is_wanted(field.name())).map(read).collect()
}

/// Tells whether a column can hold the value of one of `program`'s paths.
fn is_root_of(program: &Executable) -> impl Fn(&str) -> bool {
    let paths = program.projector().paths().iter();
    let roots: HashSet<&str> = paths.flat_map(|path| path.keys(0)).map(|key| key.0).collect();
    move |name| match program.checked.is_tag_rules {
        true => roots.contains(&*name.to_lowercase()),
        false => roots.contains(name),
    }
}

/// Projects the paths of `program` out of `columns`, and shows `see` each value with its path's number.
fn project<'a>(
    program: &'a Executable,
    columns: &[Read<'a>],
    rows: usize,
    arena: &'a Bump,
    mut see: impl FnMut(usize, Datum<'_>),
) -> Result<Columns<'a>> {
    let (checked, projector) = (&program.checked, program.projector());
    let mut writer = ColumnWriter::new(&checked.symbols.fields, rows, arena);
    let mut write = |path, row, value: Datum<'a>| {
        see(path, value);
        writer.row = row;
        projector.project(path, value, arena, &mut writer);
    };
    if checked.is_tag_rules {
        // A tag gathers the values of all its spellings, so it needs the whole row.
        let mut values = Bump::new();
        for row in 0..rows {
            values.reset();
            let members = row_of(columns, row, &values);
            for path in 0..projector.paths().len() {
                write(path, row, projector.value_at(path, &members, 0, arena)?);
            }
        }
        return writer.finish(projector);
    }
    let named: HashMap<_, _> = columns.iter().rev().map(|column| (column.0, column)).collect();
    for (number, path) in projector.paths().iter().enumerate() {
        let sources: Vec<_> =
            path.keys(0).filter_map(|(key, taken)| Some((*named.get(key)?, taken))).collect();
        let steps = checked.symbols.paths[number].len();
        for row in 0..if sources.is_empty() { 0 } else { rows } {
            // The longest dotted name that leads to a value in this row gives it.
            for &((_, column, ty), taken) in &sources {
                let value = match column.read(row, arena) {
                    Datum::Missing => continue,
                    plain @ (Datum::Bool(_) | Datum::Int(_) | Datum::Float(_) | Datum::Str(_))
                        if taken == steps =>
                    {
                        plain
                    }
                    other => projector.value_at(number, &value_of(other, ty), taken, arena)?,
                };
                if !value.is_missing() {
                    write(number, row, value);
                    break;
                }
            }
        }
    }
    writer.finish(projector)
}

impl Program {
    /// What a program without a schema can read of one row, as a struct.
    pub(crate) fn members_of<'a>(
        &self,
        batch: &'a RecordBatch,
        row: usize,
        arena: &'a Bump,
    ) -> Result<Value<'a>> {
        let columns = columns_of(batch, is_root_of(&self.0), self.0.checked.nesting, arena)?;
        Ok(row_of(&columns, row, arena))
    }

    pub(super) fn evaluate_open(
        &self,
        batch: &RecordBatch,
        scratch: &mut Scratch,
        matches: &mut Matches,
    ) -> Result<()> {
        let program = self.1.as_ref().map_or(&self.0, |variants| &variants.plain);
        let (checked, is_root) = (&program.checked, is_root_of(program));
        let is_plain = |field: &FieldRef| {
            !is_root(field.name())
                || nesting_of(field.data_type()) > checked.nesting
                || has_only_json_kinds(&Ty::of(field.data_type()))
        };
        if checked.is_tag_rules || batch.schema_ref().fields().iter().all(is_plain) {
            return evaluate_projecting(program, batch, batch, scratch, matches, |_, _| {});
        }
        // Each row chooses its variant.
        let (arena, mut values) = (Bump::new(), Bump::new());
        let is_read = |name: &str| is_root(name) || checked.schema.column_with_name(name).is_some();
        let columns = columns_of(batch, is_read, checked.nesting, &arena)?;
        let mut record = self.record()?;
        matches.start(&Arc::new(Shape::new(checked, None)));
        for row in 0..batch.num_rows() {
            values.reset();
            record.set_struct(&row_of(&columns, row, &values))?;
            record.evaluate().map_err(|error| error.after_rows(row as u64))?.add_to(matches);
        }
        Ok(())
    }

    /// Evaluates rows that come in two batches: `typed` has the fields of the schema, and `open` any
    /// others, all of JSON's kinds. Gives a warning for each kind of value there that a rule could not use.
    #[cfg(feature = "oml")]
    pub(crate) fn evaluate_in_parts(
        &self,
        typed: &RecordBatch,
        open: &RecordBatch,
        scratch: &mut Scratch,
        matches: &mut Matches,
    ) -> Result<Vec<crate::diagnostic::Diagnostic>> {
        use crate::types::Families;

        let symbols = &self.0.checked.symbols;
        let mut seen = vec![Families::UNKNOWN; symbols.paths.len()];
        evaluate_projecting(&self.0, typed, open, scratch, matches, |path, value| {
            seen[path] = seen[path].or(Families::of(value.kind()))
        })?;
        let mut warnings = Vec::new();
        for used in &symbols.uses {
            let kinds =
                [Families::NUMBER, Families::STR, Families::BOOL, Families::LIST, Families::STRUCT];
            let is_unfit =
                |&kind: &Families| seen[used.path].meets(kind) && !used.families.fits(kind);
            warnings.extend(kinds.into_iter().filter(is_unfit).map(|kind| {
                let (name, wanted) = (symbols.paths[used.path].join("."), used.families);
                let message =
                    format!("this needs {wanted} for `{name}`, but a record has {kind} there");
                used.place.clone().with_message(message).into_warning()
            }));
        }
        Ok(warnings)
    }
}

fn evaluate_projecting(
    program: &Executable,
    typed: &RecordBatch,
    open: &RecordBatch,
    scratch: &mut Scratch,
    matches: &mut Matches,
    see: impl FnMut(usize, Datum<'_>),
) -> Result<()> {
    let mut arena = std::mem::take(&mut scratch.projected);
    arena.reset();
    matches.violations.clear();
    let outcome = columns_of(open, is_root_of(program), program.checked.nesting, &arena)
        .and_then(|columns| project(program, &columns, open.num_rows(), &arena, see))
        .and_then(|projected| scratch.evaluate(program, typed, projected, matches));
    scratch.projected = arena;
    outcome
}
