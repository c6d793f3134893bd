//! The last stage, for batches whose columns may change.
//!
//! A column whose type shows only in the data is, in effect, a union of all types: a value that a rule
//! cannot use is missing to it. Most batches have one usable type there, and run as a plain column.

use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, UnionArray, new_null_array};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Schema, SchemaRef};
use hashbrown::{HashMap, HashSet};

use crate::{
    Compiler, Diagnostic, Error, ErrorKind, Matches, Mode, Program, ProgramCache, Result, RuleSet,
    Scratch,
};

/// Rows times outputs in one result, which bounds its memory however many rules match.
const MOST_PAIRS: usize = 1 << 23;
/// Pairs of a name and a type that are remembered to fit the rules or not.
const MOST_VERDICTS: usize = 4096;

/// What is known of the records before any input.
pub(super) struct Columns<'a> {
    pub known: &'a SchemaRef,
    /// Names of the input that are not stored.
    pub skipped: Vec<String>,
    /// Whether every batch has exactly the known columns.
    pub is_fixed: bool,
    /// Whether the input can bring other names.
    pub is_open: bool,
}

pub(super) struct RuleStage {
    compiler: Compiler,
    rules: RuleSet,
    program: Program,
    /// The columns that `program` is for.
    schema: SchemaRef,
    /// The names that the rules read and only the input can bring.
    awaited: Vec<String>,
    /// For other schemas, if there can be any.
    others: Option<ProgramCache>,
    /// The columns that the rules could read, if their types can change.
    read: HashSet<String>,
    misfits: Mutex<HashMap<FieldRef, bool>>,
}

/// `schema`, and a column of no type for each of `names` that it lacks.
fn with_names<'a>(schema: &Schema, names: impl IntoIterator<Item = &'a String>) -> Schema {
    let added = names.into_iter().filter(|name| schema.column_with_name(name).is_none());
    let added = added.map(|name| Arc::new(Field::new(name, DataType::Null, true)));
    Schema::new(schema.fields().iter().cloned().chain(added).collect::<Vec<_>>())
}

/// The name that `rules` know a column by.
fn as_read(rules: &RuleSet, field: &Field) -> String {
    if rules.is_tag_rules() { field.name().to_lowercase() } else { field.name().clone() }
}

impl RuleStage {
    pub fn compile(compiler: &Compiler, rules: &RuleSet, columns: Columns) -> Result<Self> {
        let schema = columns.known.clone();
        // A program with a declared schema takes any batch, and converts it.
        let columns = match compiler.declared() {
            Some(_) => Columns { is_fixed: true, is_open: false, ..columns },
            None => columns,
        };
        let is_known = |name: &str| {
            let root = name.split_once('.').and_then(|(root, _)| schema.column_with_name(root));
            schema.column_with_name(name).is_some()
                || root.is_some_and(|(_, root)| root.data_type().is_nested())
        };
        let read = if columns.is_fixed { Vec::new() } else { compiler.columns(rules)? };
        let mut awaited = if columns.is_open { read.clone() } else { Vec::new() };
        awaited.retain(|name| {
            !is_known(name) && !schema.fields().iter().any(|field| as_read(rules, field) == *name)
        });
        let program = compiler
            .compile(rules, &with_names(&schema, awaited.iter().chain(&columns.skipped)))?;
        let loose = || ProgramCache::new(compiler.clone().loose_rules(true), rules.clone());
        let others = (!columns.is_fixed).then(loose).transpose()?;
        Ok(Self {
            compiler: compiler.clone(),
            rules: rules.clone(),
            program,
            schema,
            awaited,
            others,
            read: read.into_iter().collect(),
            misfits: Mutex::default(),
        })
    }

    pub fn program(&self) -> &Program {
        &self.program
    }

    pub fn most_rows(&self) -> usize {
        let listed = if self.program.mode() == Mode::First {
            1
        } else {
            self.program.outputs().len().max(1)
        };
        (MOST_PAIRS / listed).max(1).next_multiple_of(64)
    }

    pub fn evaluate(
        &self,
        batch: &RecordBatch,
        scratch: &mut Scratch,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Matches> {
        let mut matches = Matches::new();
        let Some(others) = &self.others else {
            self.program.evaluate_into(batch, scratch, &mut matches)?;
            return Ok(matches);
        };
        let program = others.program(batch.schema_ref())?;
        warnings.extend(
            program.warnings().iter().filter(|warning| warning.kind() == ErrorKind::Type).cloned(),
        );
        if warnings.is_empty() {
            program.evaluate_into(batch, scratch, &mut matches)?;
        } else {
            // A mismatch would also blank the rows that lack the field, as in `coalesce(field, 0)`.
            let widened = self
                .widened(batch)
                .map_err(|cause| Error::new(ErrorKind::Internal, cause.to_string()))?;
            others.program(widened.schema_ref())?.evaluate_into(&widened, scratch, &mut matches)?;
        }
        Ok(matches)
    }

    /// Whether `field`, by itself, has a type that some rule cannot use.
    fn is_misfit(&self, field: &FieldRef) -> bool {
        let mut verdicts = self.misfits.lock().unwrap_or_else(PoisonError::into_inner);
        if verdicts.len() >= MOST_VERDICTS {
            verdicts.clear();
        }
        let mismatches = |warnings: &[Diagnostic]| {
            warnings.iter().filter(|warning| warning.kind() == ErrorKind::Type).count()
        };
        *verdicts.entry(field.clone()).or_insert_with(|| {
            let others = self.schema.fields().iter().filter(|known| known.name() != field.name());
            let schema = Schema::new(others.chain([field]).cloned().collect::<Vec<_>>());
            let checked = self.compiler.clone().loose_rules(true).check(&self.rules, Some(&schema));
            checked
                .is_ok_and(|warnings| mismatches(&warnings) > mismatches(self.program.warnings()))
        })
    }

    /// `batch` with each such column as a union of all types.
    fn widened(&self, batch: &RecordBatch) -> Result<RecordBatch, ArrowError> {
        let (mut fields, mut columns) = (Vec::new(), Vec::new());
        for (field, column) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let is_misfit = self.read.contains(field.name()) && self.is_misfit(field);
            let column = if is_misfit { of_any_type(column)? } else { column.clone() };
            fields.push(Field::new(field.name(), column.data_type().clone(), true));
            columns.push(column);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), columns, &options)
    }
}

/// A dense union of the column's own types and, with no rows, the other scalars of JSON. Times, addresses
/// and objects are left alone, since rules read a text literal beside them differently.
fn of_any_type(column: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let rows = || (0..column.len() as i32).collect();
    let (ids, offsets, mut variants): (_, _, Vec<(i8, ArrayRef)>) = match column.data_type() {
        DataType::Union(fields, _) => {
            let union = column.as_union();
            let variants = fields.iter().map(|(id, _)| (id, union.child(id).clone())).collect();
            (union.type_ids().clone(), union.offsets().cloned().unwrap_or_else(rows), variants)
        }
        _ => (vec![0; column.len()].into(), rows(), vec![(0, column.clone())]),
    };
    let own: Option<Vec<_>> =
        variants.iter().map(|(_, variant)| json_class(variant.data_type())).collect();
    let Some(own) = own else { return Ok(column.clone()) };
    let mut classes = vec![DataType::Int64, DataType::Utf8];
    // A rule that is only a field counts its numbers, unless the field could be a Bool.
    classes.extend((!own.contains(&DataType::Int64)).then_some(DataType::Boolean));
    let others =
        classes.iter().filter(|class| !own.contains(class)).map(|class| new_null_array(class, 0));
    let used: Vec<_> = variants.iter().map(|(id, _)| *id).collect();
    variants.extend((0..=i8::MAX).filter(|id| !used.contains(id)).zip(others));
    let fields = variants.iter().map(|(id, child)| {
        (*id, Arc::new(Field::new(id.to_string(), child.data_type().clone(), true)))
    });
    Ok(Arc::new(UnionArray::try_new(
        fields.collect(),
        ids,
        Some(offsets),
        variants.into_iter().map(|(_, child)| child).collect(),
    )?))
}

/// One type for all that rules can use in each other's place.
fn json_class(data_type: &DataType) -> Option<DataType> {
    match data_type {
        DataType::Boolean => Some(DataType::Boolean),
        DataType::List(_) => Some(DataType::new_list(DataType::Null, true)),
        _ if data_type.is_numeric() => Some(DataType::Int64),
        _ => data_type.is_string().then_some(DataType::Utf8),
    }
}

/// What one run has warned of, and which awaited names it has not met.
pub(super) struct Watch<'a> {
    stage: &'a RuleStage,
    warned: HashSet<(Option<String>, String)>,
    unmet: HashSet<&'a str>,
}

impl<'a> Watch<'a> {
    pub fn new(stage: &'a RuleStage) -> Self {
        let mut watch = Self {
            stage,
            warned: HashSet::new(),
            unmet: stage.awaited.iter().map(String::as_str).collect(),
        };
        watch.keep_new(&mut stage.program.warnings().to_vec());
        watch
    }

    fn keep_new(&mut self, warnings: &mut Vec<Diagnostic>) {
        warnings.retain(|warning| {
            self.warned.insert((warning.rule().map(str::to_owned), warning.message().to_owned()))
        });
    }

    pub fn see(&mut self, batch: &RecordBatch, warnings: &mut Vec<Diagnostic>) {
        if !self.unmet.is_empty() {
            for field in batch.schema_ref().fields() {
                self.unmet.remove(as_read(&self.stage.rules, field).as_str());
            }
        }
        self.keep_new(warnings);
    }

    /// Warnings of the fields that the whole input turned out to lack.
    pub fn finish(mut self) -> Vec<Diagnostic> {
        if self.unmet.is_empty() {
            return Vec::new();
        }
        let RuleStage { compiler, rules, schema, awaited, .. } = self.stage;
        let met =
            with_names(schema, awaited.iter().filter(|name| !self.unmet.contains(name.as_str())));
        let mut warnings = compiler.check(rules, Some(&met)).unwrap_or_default();
        self.keep_new(&mut warnings);
        warnings
    }
}
