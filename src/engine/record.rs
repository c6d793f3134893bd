//! One record at a time.

use std::borrow::Cow;

use arrow_schema::{DataType, FieldRef, Fields};
use bumpalo::Bump;

use super::program::{Backend, Checked};
use super::validate::Draft;
use super::{Program, coerce, interpreted};
use crate::column::{FieldId, Lookup, look_up};
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result, Violation};
use crate::host::Value;
use crate::jit::{RecordCells, RecordCode, RecordOutput, RowScratch};
use crate::kernels::bits;
use crate::schema::NodeId;
use crate::settings::Mode;
use crate::value::{Datum, Ty};

/// A field of one program's schema, found once by [`Program::field`].
#[derive(Clone, Debug)]
pub struct FieldHandle {
    program: u64,
    /// From the column down to the field.
    path: Vec<FieldRef>,
    target: Target,
}

#[derive(Clone, Copy, Debug)]
enum Target {
    Unread,
    /// The rules read this field, and nothing above or below it. `Some` type takes values as they are.
    Cell(usize, Option<Ty>),
    /// They read parts of the same column that overlap.
    Column,
    /// It is validated before the rules read it.
    Declared(NodeId),
}

/// The fields on the way from a column to the end of `steps`.
fn path_to(mut fields: &Fields, steps: &[impl AsRef<str>]) -> Option<Vec<FieldRef>> {
    let Lookup::Found(_, positions) = look_up(fields, steps) else { return None };
    let descend = |position: usize| {
        let field = &fields[position];
        if let DataType::Struct(members) = field.data_type() {
            fields = members;
        }
        field.clone()
    };
    Some(positions.into_iter().map(descend).collect())
}

impl Program {
    /// The handle for a dotted `path` in this program's schema, whether or not the rules read it.
    pub fn field(&self, path: &str) -> Result<FieldHandle> {
        let Checked { schema, symbols, .. } = &self.0.checked;
        let path =
            path_to(schema.fields(), &path.split('.').collect::<Vec<_>>()).ok_or_else(|| {
                Diagnostic::new(ErrorKind::Name, format!("field `{path}` is not in the schema"))
                    .suggesting(path, schema.fields().iter().map(|field| field.name().as_str()))
            })?;
        if let Some(node) = self.0.validator.as_ref().and_then(|validator| validator.node_at(&path))
        {
            return Ok(FieldHandle { program: self.0.id, path, target: Target::Declared(node) });
        }
        let read = symbols
            .fields
            .iter()
            .enumerate()
            .filter(|(_, field)| field.name.starts_with(path[0].name()))
            .filter_map(|(cell, field)| Some((cell, path_to(schema.fields(), &field.steps)?)));
        let target = match &read
            .filter(|(_, other)| other.starts_with(&path) || path.starts_with(other))
            .collect::<Vec<_>>()[..]
        {
            [] => Target::Unread,
            [(cell, other)] if *other == path => {
                let field = &symbols.fields[*cell];
                Target::Cell(
                    *cell,
                    Some(field.ty)
                        .filter(|&ty| ty != Ty::Float || field.data_type == DataType::Float64),
                )
            }
            _ => Target::Column,
        };
        Ok(FieldHandle { program: self.0.id, path, target })
    }

    /// An empty record to fill and evaluate, again and again. The first one compiles scalar code.
    pub fn record(&self) -> Result<Record> {
        let checked = &self.0.checked;
        let cells = match self.record_code()? {
            Some(code) => code.cells(),
            None => RecordCells::new(checked.symbols.fields.iter().map(|field| field.ty).collect()),
        };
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
            scratch: RowScratch::default(),
            verdict: Verdict {
                program: self.clone(),
                listed: vec![0; checked.outputs.len().div_ceil(64)],
                score: 0.0,
                violations: Vec::new(),
            },
        })
    }

    /// Evaluates one JSON object. For many, [`Record::set_json`] is quicker.
    pub fn evaluate_json(&self, object: &serde_json::Value) -> Result<Verdict> {
        let mut record = self.record()?;
        record.set_json(object)?;
        record.evaluate()?;
        Ok(record.verdict)
    }

    #[inline]
    fn record_code(&self) -> Result<Option<&RecordCode>> {
        let Backend::Native(_) = self.0.backend else { return Ok(None) };
        let compile = || {
            let (checked, arena) = (&self.0.checked, Bump::new());
            let output = match checked.mode {
                Mode::All | Mode::Inverse => RecordOutput::Bits,
                Mode::First => RecordOutput::First,
                Mode::Score => RecordOutput::Numbers,
            };
            RecordCode::compile(checked.optimized(&arena, |_, _| {}), &checked.symbols, output)
        };
        self.0.record_code.get_or_init(compile).as_ref().map(Some).map_err(Clone::clone)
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
    cells: RecordCells,
    /// For each cell, the way to its field; empty if the schema lacks it.
    paths: Vec<Vec<FieldRef>>,
    /// Whole values of the columns whose parts overlap, as a struct.
    columns: Value<'static>,
    /// With a declared schema, the fields as they were set.
    draft: Option<Box<Draft>>,
    scratch: RowScratch,
    verdict: Verdict,
}

impl Record {
    pub(super) fn is_of(&self, program: &Program) -> bool {
        self.verdict.program.0.id == program.0.id
    }

    /// Makes every field missing.
    #[inline]
    pub fn clear(&mut self) {
        self.cells.clear();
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
            (Target::Cell(cell, Some(Ty::Int)), &Value::Int(number)) => {
                self.cells.set_plain(cell, Datum::Int(number.into()))
            }
            (Target::Cell(cell, Some(Ty::Float)), &Value::Float(number)) => {
                self.cells.set_plain(cell, Datum::Float(number))
            }
            (Target::Cell(cell, Some(Ty::Bool)), &Value::Bool(truth)) => {
                self.cells.set_plain(cell, Datum::Bool(truth))
            }
            (Target::Cell(cell, Some(Ty::Str)), Value::Str(text)) => {
                self.cells.set_text(cell, text)
            }
            (Target::Cell(cell, _), _) => return self.set_cell(cell, &value),
            (Target::Column, _) => return self.set_in_column(&field.path, &value),
        }
        Ok(())
    }

    fn set_cell(&mut self, cell: usize, value: &Value<'_>) -> Result<()> {
        let checked = &self.verdict.program.0.checked;
        let field = &checked.symbols.fields[cell];
        self.cells
            .set(cell, |arena| {
                coerce::fitted(value, &field.data_type, checked.is_tag_rules, arena).ok_or(())
            })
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
                        value.kinds()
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
        self.clear();
        let program = self.verdict.program.clone();
        let checked = &program.0.checked;
        let members = coerce::members_of(object)?;
        if let Some(draft) = &mut self.draft {
            return draft.set_json(members, checked.nesting);
        }
        for (cell, field) in checked.symbols.fields.iter().enumerate() {
            let mut json = object;
            let steps: Vec<&String> = if self.paths[cell].is_empty() {
                field.steps.iter().collect()
            } else {
                self.paths[cell].iter().map(|step| step.name()).collect()
            };
            for step in steps {
                let in_any_case = || {
                    json.as_object()?
                        .iter()
                        .find(|(name, _)| {
                            checked.is_tag_rules && name.to_lowercase() == step.to_lowercase()
                        })
                        .map(|member| member.1)
                };
                if !json.is_object() && !json.is_null() && !self.paths[cell].is_empty() {
                    return Err(Error::new(
                        ErrorKind::Input,
                        format!("field `{}` is inside a value that is not an object", field.name),
                    ));
                }
                json = json.get(step).or_else(in_any_case).unwrap_or(&serde_json::Value::Null);
            }
            self.set_cell(cell, &coerce::value_of_json(json, checked.nesting)?)?;
        }
        Ok(())
    }

    /// Evaluates the rules on the fields as they are now.
    #[inline]
    pub fn evaluate(&mut self) -> Result<&Verdict> {
        let Verdict { program, listed, score, violations } = &mut self.verdict;
        if let (Some(draft), Some(validator)) = (&mut self.draft, &program.0.validator) {
            *violations = validator.apply_to_record(draft, &mut self.cells)?;
        }
        let checked = &program.0.checked;
        match (program.record_code()?, checked.mode) {
            (Some(code), Mode::All | Mode::Inverse) => {
                listed
                    .iter_mut()
                    .zip(code.run(&checked.symbols, &self.cells, &mut self.scratch)?)
                    .for_each(|(listed, word)| *listed = *word);
            }
            (Some(code), Mode::First) => {
                let winner = checked
                    .order
                    .get(code.run(&checked.symbols, &self.cells, &mut self.scratch)?[0] as usize);
                listed.iter_mut().enumerate().for_each(|(position, word)| {
                    *word = winner.map_or(0, |&output| {
                        u64::from(output as usize / 64 == position) << (output % 64)
                    });
                });
            }
            (Some(code), Mode::Score) => {
                let numbers = code.run(&checked.symbols, &self.cells, &mut self.scratch)?;
                let number = |&bits: &u64| Datum::Float(f64::from_bits(bits)).score();
                *score = checked.scoring.of(numbers.iter().map(number));
                let is_reached = checked.scoring.is_reached_by(*score);
                listed.iter_mut().zip(numbers.chunks(64)).for_each(|(word, numbers)| {
                    *word = if is_reached {
                        bits::pack(numbers, |bits| number(&bits) != 0.0)
                    } else {
                        0
                    }
                });
            }
            (None, _) => *score = interpret(program, &self.cells, listed)?,
        }
        if checked.mode == Mode::Inverse {
            listed.iter_mut().for_each(|word| *word = !*word);
            bits::trim(listed, checked.outputs.len());
        }
        Ok(&self.verdict)
    }
}

fn interpret(program: &Program, cells: &RecordCells, listed: &mut [u64]) -> Result<f64> {
    let (Backend::Interpreter(interpreter), checked) = (&program.0.backend, &program.0.checked)
    else {
        unreachable!("a program without record code is interpreted");
    };
    let (arena, mut matching) = (Bump::new(), Vec::new());
    let read = |field: FieldId| cells.get(field.0 as usize);
    let score = interpreted::evaluate(
        checked,
        &mut interpreter.row(checked.source(), &checked.symbols, 0, &read, &arena)?,
        &mut matching,
    )?;
    listed.fill(0);
    matching.into_iter().for_each(|output| bits::set(listed, output as usize));
    Ok(score)
}

/// The member of a struct, which is made if there is none.
fn member_mut<'v>(parent: &'v mut Value<'static>, name: &str) -> &'v mut Value<'static> {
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

/// One record's result: a list of outputs as in [`Matches`](crate::Matches), and perhaps a score.
#[derive(Clone)]
pub struct Verdict {
    program: Program,
    /// A bit an output.
    listed: Vec<u64>,
    score: f64,
    violations: Vec<Violation>,
}

impl Verdict {
    /// The listed outputs, as positions in [`Program::outputs`].
    #[inline]
    pub fn outputs(&self) -> impl Iterator<Item = usize> {
        self.listed
            .iter()
            .enumerate()
            .flat_map(|(position, &word)| bits::ones(word).map(move |bit| position * 64 + bit))
    }

    /// The names of the listed outputs.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.outputs().map(|output| self.program.outputs()[output].name())
    }

    /// Whether `output` is listed.
    #[inline]
    pub fn contains(&self, output: usize) -> bool {
        output / 64 < self.listed.len() && bits::get(&self.listed, output)
    }

    /// The first listed output, which in [`Mode::First`] is the winner.
    #[inline]
    pub fn first(&self) -> Option<usize> {
        self.outputs().next()
    }

    /// The values that broke the declared schema and were taken as missing. See
    /// [`Compiler::loose_input`](crate::Compiler::loose_input).
    pub fn violations(&self) -> &[Violation] {
        &self.violations
    }

    /// In [`Mode::Score`], the score.
    pub fn score(&self) -> Option<f64> {
        (self.program.mode() == Mode::Score).then_some(self.score)
    }
}

impl std::fmt::Debug for Verdict {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Verdict")
            .field("listed", &self.names().collect::<Vec<_>>())
            .field("score", &self.score())
            .finish()
    }
}
