//! Sets one field that no schema describes, by its handle.

use arrow_schema::{DataType, Field, FieldRef};
use bumpalo::Bump;

use super::executable::Executable;
use super::field_handle::{FieldHandle, Target, path_to};
use super::program::Program;
use super::record::{Record, member_mut};
use super::variants::Holding;
use crate::column::{Fitting, fit};
use crate::diagnostic::{Diagnostic, ErrorKind, Result};
use crate::host::Value;
use crate::types::Ty;

/// Which of the rules' paths a field bears on.
#[derive(Clone, Debug, Default)]
pub(super) struct Overlaps {
    /// Those at the field or inside it, each with how many of its steps lead to the field.
    inside: Vec<(usize, usize)>,
    /// Those of the structs around it.
    around: Vec<usize>,
    /// The type of its plain numbers, where the program was made for a record that had one.
    number: Option<Ty>,
}

impl Program {
    pub(super) fn open_field(&self, steps: &[&str]) -> FieldHandle {
        let checked = &self.0.checked;
        let name = steps.join(".");
        let name = if checked.is_tag_rules { name.to_lowercase() } else { name };
        let mut overlaps = Overlaps::default();
        for (path, own) in checked.symbols.paths.iter().enumerate() {
            let mut lengths = own.iter().scan(0, |length, step| {
                *length += step.len() + 1;
                Some(*length - 1)
            });
            let own_name = own.join(".");
            match lengths.position(|length| length == name.len()) {
                Some(last) if own_name.starts_with(&name) => overlaps.inside.push((path, last + 1)),
                _ if !checked.is_tag_rules && name.starts_with(&(own_name + ".")) => {
                    overlaps.around.push(path)
                }
                _ => {}
            }
        }
        overlaps.number = path_to(self.schema().fields(), steps)
            .and_then(|way| Some(Ty::of(way.last()?.data_type())))
            .filter(|ty| matches!(ty, Ty::Int | Ty::Float));
        let path =
            steps.iter().map(|&step| Field::new(step, DataType::Null, true).into()).collect();
        FieldHandle { program: self.0.id, path, target: Target::Open, overlaps }
    }
}

impl Record {
    /// Sets the field, and with it the paths inside and around it.
    pub(super) fn set_open(&mut self, field: &FieldHandle, value: &Value<'_>) -> Result<()> {
        if let Some(variant) = self.variant.as_mut().filter(|_| self.is_in_variant) {
            return variant.set_open(field, value);
        }
        let Overlaps { inside, around, number } = &field.overlaps;
        if let (Value::Decimal(..) | Value::Float32(_), Some(ty)) = (value, number)
            && let arena = Bump::new()
            && let Some(plain) = fit(value.to_datum(&arena), ty, Fitting::Typed, &arena)
        {
            return self.set_open(field, &Value::of(plain));
        }
        let program = self.verdict.program.0.clone();
        for &(path, first) in inside {
            refuse_other_type(&program, path, value, first)?;
            self.reading.survey.forget(path);
            self.project_path(&program, path, value, first)?;
        }
        // A struct that rules read whole is kept, so that its members can be set one by one.
        let is_struct = |value: &Value<'_>| matches!(value, Value::Struct(_));
        if around.is_empty() && !is_struct(value) && !is_struct(&self.columns) {
            return Ok(());
        }
        let mut columns = std::mem::take(&mut self.columns);
        let down = |parent, step: &FieldRef| member_mut(parent, step.name());
        *field.path.iter().fold(&mut columns, down) = value.to_owned_value();
        let outcome = around.iter().try_for_each(|&path| {
            self.reading.survey.forget(path);
            self.project_path(&program, path, &columns, 0)
        });
        self.columns = columns;
        outcome
    }
}

/// Only a whole record can choose a variant.
fn refuse_other_type(
    program: &Executable,
    path: usize,
    value: &Value<'_>,
    first: usize,
) -> Result<()> {
    let Holding::Typed(ty) = Holding::of(program.projector().paths()[path].find(value, first))
    else {
        return Ok(());
    };
    let (checked, steps) = (&program.checked, &program.checked.symbols.paths[path]);
    if checked.is_tag_rules || checked.typed_paths.iter().any(|it| it.0 == *steps && it.1 == ty) {
        return Ok(());
    }
    let message = format!(
        "without a schema, a {ty} for `{}` must be given with the rest of its record",
        steps.join(".")
    );
    Err(Diagnostic::new(ErrorKind::Usage, message).with_help("use `Record::set_struct`").into())
}
