//! One record at a time.

use std::borrow::Cow;

use arrow_schema::FieldRef;

use super::field_handle::{FieldHandle, Target, path_to};
use super::program::Program;
use super::record_evaluator::RecordEvaluator;
use super::record_input::Reading;
use super::verdict::Verdict;
use crate::column::{Fitting, RecordCells, fit};
use crate::diagnostic::{Error, ErrorKind, Result, Violation};
use crate::host::{Object, Value};
use crate::schema::validate::Draft;
use crate::types::{Datum, Kind, Ty};

impl Program {
    /// An empty record to fill and evaluate, again and again. The first one compiles scalar code.
    pub fn record(&self) -> Result<Record> {
        let checked = &self.0.checked;
        let (evaluator, cells) = RecordEvaluator::new(self)?;
        Ok(Record {
            paths: checked
                .symbols
                .fields
                .iter()
                .map(|field| path_to(checked.schema.fields(), &field.steps).unwrap_or_default())
                .collect(),
            cells,
            columns: Value::Missing,
            draft: self
                .0
                .validator
                .as_ref()
                .map(|validator| Box::new(validator.draft(&checked.symbols.fields))),
            evaluator,
            reading: Reading::new(&self.0),
            variant: None,
            is_in_variant: false,
            verdict: Verdict::new(self),
        })
    }

    /// Evaluates one JSON object. For many, [`Record::set_json`] is quicker.
    pub fn evaluate_json(&self, object: &serde_json::Value) -> Result<Verdict> {
        let mut record = self.record()?;
        record.set_json(object)?;
        record.evaluate()?;
        Ok(record
            .variant
            .filter(|_| record.is_in_variant)
            .map_or(record.verdict, |variant| variant.verdict))
    }
}

/// One record's fields, evaluated by generated scalar code. Once its buffers have grown, setting
/// and evaluating allocate nothing. A field keeps its value until it is set again or cleared.
///
/// ```
/// use rulejit::arrow_schema::{DataType, Field, Schema};
/// use rulejit::{Compiler, RuleSet};
///
/// let schema = Schema::new(vec![Field::new("age", DataType::Int64, true)]);
/// let program = Compiler::new().compile(&RuleSet::named("rule adult: age >= 18"), &schema)?;
/// let (age, mut record) = (program.field("age")?, program.record()?);
/// record.set(&age, 31)?;
/// assert!(record.evaluate()?.names().eq(["adult"]));
/// # Ok::<(), rulejit::Error>(())
/// ```
pub struct Record {
    pub(super) cells: RecordCells,
    /// For each cell, the way to its field; empty if the schema lacks it.
    pub(super) paths: Vec<Vec<FieldRef>>,
    /// Whole values of the columns whose parts overlap, as a struct.
    pub(super) columns: Value<'static>,
    /// With a declared schema, the fields as they were set.
    pub(super) draft: Option<Box<Draft>>,
    evaluator: RecordEvaluator,
    pub(super) verdict: Verdict,
    pub(super) reading: Reading,
    /// For the last record that this one's program could not run, and whether that is the current one.
    pub(super) variant: Option<Box<Record>>,
    pub(super) is_in_variant: bool,
}

impl Record {
    pub(crate) fn is_of(&self, program: &Program) -> bool {
        let own = &self.verdict.program;
        own.0.id == program.0.id
            || own
                .1
                .as_ref()
                .zip(program.1.as_ref())
                .is_some_and(|(a, b)| std::sync::Arc::ptr_eq(a, b))
    }

    /// Makes every field missing.
    #[inline]
    pub fn clear(&mut self) {
        self.cells.clear();
        self.clear_all_but_cells();
    }

    #[inline]
    pub(super) fn clear_all_but_cells(&mut self) {
        self.reading.survey.clear();
        self.is_in_variant = false;
        self.columns = Value::Missing;
        self.draft.iter_mut().for_each(|draft| draft.clear());
    }

    /// Sets a field. An Int fits a Float field, and a date or timestamp literal a time field; a
    /// value that does not fit is an error, and leaves the field missing. With a declared schema,
    /// any value is taken, and [`Record::evaluate`] validates it.
    #[inline]
    pub fn set<'v>(&mut self, field: &FieldHandle, value: impl Into<Value<'v>>) -> Result<()> {
        let value = value.into();
        match (field.target, &value) {
            _ if field.program != self.verdict.program.0.id => {
                return Err(Error::new(
                    ErrorKind::Usage,
                    "this field handle is from another program",
                ));
            }
            (Target::Unread, _) => {}
            (Target::Declared(node), _) => {
                self.draft.iter_mut().for_each(|draft| draft.set(node, &value))
            }
            (Target::Cell(cell, _), Value::Missing) => self.cells.set_plain(cell, Datum::Missing),
            (Target::Cell(cell, Some(Kind::Int)), &Value::Int(number)) => {
                self.cells.set_plain(cell, Datum::Int(number.into()))
            }
            (Target::Cell(cell, Some(Kind::Float)), &Value::Float(number)) => {
                self.cells.set_plain(cell, Datum::Float(number))
            }
            (Target::Cell(cell, Some(Kind::Bool)), &Value::Bool(truth)) => {
                self.cells.set_plain(cell, Datum::Bool(truth))
            }
            (Target::Cell(cell, Some(Kind::Str)), Value::Str(text)) => {
                self.cells.set_text(cell, text)
            }
            (Target::Cell(cell, _), _) => return self.set_cell(cell, &value),
            (Target::Open, _) => return self.set_open(field, &value),
            (Target::Column, _) => return self.set_in_column(&field.path, &value),
        }
        Ok(())
    }

    pub(super) fn set_cell(&mut self, cell: usize, value: &Value<'_>) -> Result<()> {
        let checked = &self.verdict.program.0.checked;
        let field = &checked.symbols.fields[cell];
        let fitting = if checked.is_tag_rules { Fitting::Tags } else { Fitting::Typed };
        self.cells
            .set(cell, |arena| fit(value.to_datum(arena), &field.ty, fitting, arena).ok_or(()))
            .map_err(|()| {
                let wanted = if field.ty == Ty::Null {
                    "was absent or all null when the rules were compiled".to_owned()
                } else {
                    format!("is {}", field.ty)
                };
                Error::new(
                    ErrorKind::Input,
                    format!(
                        "field `{}` {wanted}, which this {} does not fit",
                        field.name,
                        value.ty()
                    ),
                )
            })
    }

    fn set_in_column(&mut self, path: &[FieldRef], value: &Value<'_>) -> Result<()> {
        let mut columns = std::mem::take(&mut self.columns);
        let place =
            path.iter().fold(&mut columns, |parent, field| member_mut(parent, field.name()));
        *place = value.to_owned_value();
        let mut outcome = Ok(());
        for cell in 0..self.paths.len() {
            let own = &self.paths[cell];
            if !own.is_empty() && (own.starts_with(path) || path.starts_with(own)) {
                let value =
                    own.iter().try_fold(&columns, |parent, field| parent.member(field.name()));
                outcome = outcome.and(self.set_cell(cell, value.unwrap_or(&Value::Missing)));
            }
        }
        self.columns = columns;
        outcome
    }

    /// Replaces every field by the member of that name in a JSON object.
    pub fn set_json(&mut self, object: &serde_json::Value) -> Result<()> {
        self.set_object(object)
    }

    /// Replaces every field by the member of that name in a [`Value::Struct`].
    pub fn set_struct(&mut self, members: &Value<'_>) -> Result<()> {
        self.set_object(members)
    }

    pub(crate) fn set_object<O: Object>(&mut self, object: &O) -> Result<()> {
        self.clear();
        object.check_is_record()?;
        if let Some(draft) = &mut self.draft {
            return draft.set_object(object, self.verdict.program.0.checked.nesting);
        }
        if self.verdict.program.1.is_some()
            && (!self.project_object(object)? || self.verdict.program.is_schemaless())
        {
            return Ok(());
        }
        let program = self.verdict.program.0.clone();
        let checked = &program.checked;
        for (cell, field) in
            checked.symbols.fields.iter().enumerate().filter(|(_, field)| field.projected.is_none())
        {
            let path = &self.paths[cell];
            let as_written = field.steps.iter().filter(|_| path.is_empty());
            let mut found = Some(object);
            for step in path.iter().map(|step| step.name()).chain(as_written) {
                let Some(parent) = found.filter(|parent| !parent.is_missing()) else { break };
                if !parent.has_members() && !path.is_empty() {
                    let message =
                        format!("field `{}` is inside a value that is not an object", field.name);
                    return Err(Error::new(ErrorKind::Input, message));
                }
                let in_any_case =
                    || checked.is_tag_rules.then(|| parent.member_in_any_case(step))?;
                found = parent.member(step).or_else(in_any_case);
            }
            if let Some(found) = found {
                self.set_cell(cell, found.to_value(checked.nesting)?.as_ref())?;
            }
        }
        Ok(())
    }

    /// The fields as the rules see them, and what the declared schema made missing.
    pub(crate) fn validated(&mut self) -> Result<(&RecordCells, Vec<Violation>)> {
        let violations = match (&mut self.draft, &self.verdict.program.0.validator) {
            (Some(draft), Some(validator)) => validator.apply_to_record(draft, &mut self.cells)?,
            _ => Vec::new(),
        };
        Ok((&self.cells, violations))
    }

    /// Evaluates the rules on the fields as they are now.
    #[inline]
    pub fn evaluate(&mut self) -> Result<&Verdict> {
        if self.is_in_variant {
            return self.evaluate_variant();
        }
        if self.draft.is_some() {
            self.verdict.violations = self.validated()?.1;
        }
        self.evaluator.evaluate(&self.cells, &mut self.verdict)?;
        Ok(&self.verdict)
    }
}

/// The member of a struct, which is made if there is none.
pub(super) fn member_mut<'v>(parent: &'v mut Value<'static>, name: &str) -> &'v mut Value<'static> {
    if !matches!(parent, Value::Struct(_)) {
        *parent = Value::Struct(Vec::new());
    }
    let Value::Struct(members) = parent else { unreachable!("it was just made a struct") };
    let position = members.iter().position(|(known, _)| known == name).unwrap_or(members.len());
    if position == members.len() {
        members.push((Cow::Owned(name.to_owned()), Value::Missing));
    }
    &mut members[position].1
}

impl std::fmt::Debug for Record {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let fields = self.verdict.program.0.checked.symbols.fields.iter().enumerate();
        out.debug_map()
            .entries(fields.map(|(cell, field)| (&field.name, Value::of(self.cells.get(cell)))))
            .finish()
    }
}
