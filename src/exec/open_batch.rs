//! A batch under rules that were compiled without its schema.

use std::sync::Arc;

use arrow_array::RecordBatch;
use bumpalo::Bump;

use super::matches::{Matches, Shape};
use super::program::Program;
use super::scratch::Scratch;
use crate::column::Column;
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::host::Value;
use crate::project::ColumnWriter;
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

impl Program {
    pub(super) fn evaluate_open(
        &self,
        batch: &RecordBatch,
        scratch: &mut Scratch,
        matches: &mut Matches,
    ) -> Result<()> {
        let mut arena = std::mem::take(&mut scratch.projected);
        arena.reset();
        let outcome = self.project_batch(batch, &arena, scratch, matches);
        scratch.projected = arena;
        outcome
    }

    fn project_batch(
        &self,
        batch: &RecordBatch,
        arena: &Bump,
        scratch: &mut Scratch,
        matches: &mut Matches,
    ) -> Result<()> {
        let program = self.1.as_ref().map_or(&self.0, |variants| &variants.plain);
        let (checked, projector) = (&program.checked, program.projector());
        let roots: hashbrown::HashSet<&str> =
            projector.paths().iter().flat_map(|path| path.keys(0)).map(|key| key.0).collect();
        let mut columns = Vec::new();
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let name = field.name().as_str();
            let is_read = if checked.is_tag_rules {
                roots.contains(&*name.to_lowercase())
            } else {
                roots.contains(name)
            };
            if !is_read && checked.schema.column_with_name(name).is_none() {
                continue;
            }
            if nesting_of(field.data_type()) > checked.nesting {
                let message = format!(
                    "column `{name}` is deeper than the nesting limit of {}",
                    checked.nesting
                );
                return Err(Error::new(ErrorKind::Limit, message));
            }
            columns.push((
                (name, Column::of_field(Some(field), array, arena), Ty::of(field.data_type())),
                is_read,
            ));
        }
        let is_plain = checked.is_tag_rules
            || columns.iter().all(|(column, is_read)| !is_read || has_only_json_kinds(&column.2));
        let columns: Vec<_> = columns
            .into_iter()
            .filter(|(_, is_read)| *is_read || !is_plain)
            .map(|(column, _)| column)
            .collect();
        let mut values = Bump::new();
        if !is_plain {
            let mut record = self.record()?;
            matches.start(&Arc::new(Shape::new(checked, None)));
            for row in 0..batch.num_rows() {
                values.reset();
                record.set_struct(&row_of(&columns, row, &values))?;
                record.evaluate().map_err(|error| error.after_rows(row as u64))?.add_to(matches);
            }
            return Ok(());
        }
        let mut writer = ColumnWriter::new(&checked.symbols.fields, batch.num_rows(), arena);
        for row in 0..batch.num_rows() {
            values.reset();
            let members = row_of(&columns, row, &values);
            for path in 0..projector.paths().len() {
                let value = projector.value_at(path, &members, 0, arena)?;
                projector.project(path, value, arena, |field, value| writer.set(field, row, value));
            }
        }
        matches.violations.clear();
        scratch.evaluate(program, batch, writer.finish(projector)?, matches)
    }
}
