//! The last stage: rules, and what they warn of during a run.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, FieldRef, Fields, Schema, SchemaRef};
use hashbrown::HashSet;

use super::groups::is_json;
use super::kinds::Kinds;
use super::moving::MovingColumns;
use crate::{Compiler, Diagnostic, Error, ErrorKind, Matches, Program, Result, RuleSet, Scratch};

/// What is known of the records before any input.
#[derive(Clone)]
pub(super) struct Columns<'a> {
    pub known: &'a SchemaRef,
    /// Names of the input that are not stored.
    pub skipped: Vec<String>,
    /// Whether every batch has exactly the known columns.
    pub is_fixed: bool,
    /// Whether the input can bring other names.
    pub is_open: bool,
    /// Whether they are JSON or YAML, in which a column's type is only what its records happen to have.
    pub is_of_objects: bool,
}

pub(super) struct RuleStage {
    compiler: Compiler,
    rules: RuleSet,
    program: Program,
    /// The columns that are known before any input.
    schema: SchemaRef,
    /// The names that the rules read and only the input can bring.
    awaited: Vec<String>,
    warnings: Vec<Diagnostic>,
    /// Unless every batch has `schema`.
    moving: Option<MovingColumns>,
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

/// Whether the types that the records happen to share would give `rules` another meaning than each record
/// alone does. They would refuse `id == 7 OR id == '7'` where all ids are numbers, and let a key `a.b` in
/// one record hide the member in the others.
fn is_swayed_by_types(compiler: &Compiler, rules: &RuleSet, schema: &Schema) -> bool {
    let checked = || compiler.clone().loose_rules(false).check(rules, Some(schema));
    schema.flattened_fields().iter().any(|field| field.name().contains('.')) || checked().is_err()
}

impl RuleStage {
    pub fn compile(compiler: &Compiler, rules: &RuleSet, columns: Columns) -> Result<Self> {
        if columns.is_of_objects
            && compiler.declared().is_none()
            && !rules.is_tag_rules()
            && is_swayed_by_types(compiler, rules, columns.known)
            && let Some(stage) = Self::record_by_record(compiler, rules, columns.clone())
        {
            return Ok(stage);
        }
        Self::for_types(compiler, rules, columns)
    }

    /// Reads the columns of JSON's kinds as each record has them. There is no such stage if a rule has no
    /// use for any value of some field, which is left for the types to report.
    fn record_by_record(compiler: &Compiler, rules: &RuleSet, columns: Columns) -> Option<Self> {
        let schema = columns.known;
        let untyped = |field: &FieldRef| match is_json(field) {
            true => Arc::new(Field::new(field.name(), DataType::Null, true)),
            false => field.clone(),
        };
        let known = Arc::new(Schema::new(schema.fields().iter().map(untyped).collect::<Fields>()));
        let columns = Columns { known: &known, is_fixed: false, ..columns };
        let stage = Self::for_types(compiler, rules, columns).ok()?;
        let mut kinds = Kinds::new(&stage.program);
        kinds.see(schema.fields().iter());
        kinds.mismatches().is_empty().then_some(stage)
    }

    fn for_types(compiler: &Compiler, rules: &RuleSet, columns: Columns) -> Result<Self> {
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
        let mut awaited = if columns.is_open { compiler.columns(rules)? } else { Vec::new() };
        awaited.retain(|name| {
            !is_known(name) && !schema.fields().iter().any(|field| as_read(rules, field) == *name)
        });
        let named = with_names(&schema, awaited.iter().chain(&columns.skipped));
        let (program, warnings, moving) = if columns.is_fixed {
            let program = compiler.compile(rules, &named)?;
            let warnings = program.warnings().to_vec();
            (program, warnings, None)
        } else {
            // What is wrong with the known columns is an error, and what the data brings is not.
            let mut warnings = compiler.check(rules, Some(&named))?;
            let moving = MovingColumns::compile(compiler, rules, &schema)?;
            let is_of_engine = |warning: &&Diagnostic| warning.kind() == ErrorKind::Unsupported;
            warnings.extend(moving.program().warnings().iter().filter(is_of_engine).cloned());
            (moving.program().clone(), warnings, Some(moving))
        };
        let (compiler, rules) = (compiler.clone(), rules.clone());
        Ok(Self { compiler, rules, program, schema, awaited, warnings, moving })
    }

    pub fn program(&self) -> &Program {
        &self.program
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    pub fn evaluate(
        &self,
        batch: &RecordBatch,
        scratch: &mut Scratch,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Matches> {
        let mut matches = Matches::new();
        match &self.moving {
            // Tag rules read every value as text, so one program takes any columns.
            Some(moving) if !self.rules.is_tag_rules() => moving.evaluate(batch, scratch, warnings),
            _ => self.program.evaluate_into(batch, scratch, &mut matches).map(|()| matches),
        }
    }
}

/// What one run has warned of, and which awaited names it has not met.
pub(super) struct Watch<'a> {
    stage: &'a RuleStage,
    warned: HashSet<(Option<String>, String)>,
    unmet: HashSet<&'a str>,
    /// If a mismatch that the whole input shows is an error.
    kinds: Option<Kinds<'a>>,
}

impl<'a> Watch<'a> {
    /// Records that `are_streamed` from a data file are held to what the file would be. No type that a
    /// parser discovers may end a run.
    pub fn new(stage: &'a RuleStage, are_streamed: bool) -> Self {
        let is_strict =
            are_streamed && !stage.compiler.has_loose_rules() && !stage.rules.is_tag_rules();
        let mut watch = Self {
            stage,
            warned: HashSet::new(),
            kinds: is_strict.then(|| Kinds::new(&stage.program)),
            unmet: stage.awaited.iter().map(String::as_str).collect(),
        };
        watch.keep_new(&mut stage.warnings.clone());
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
        if let Some(kinds) = &mut self.kinds {
            let columns = batch.schema_ref().fields().iter().zip(batch.columns());
            let filled = columns.filter(|(_, values)| values.logical_null_count() < values.len());
            kinds.see(filled.map(|(field, _)| field));
        }
        self.keep_new(warnings);
    }

    /// Refuses the fields that have had values, none of which some rule could use.
    pub fn check(&self) -> Result<()> {
        Error::unless_empty(self.kinds.iter().flat_map(Kinds::mismatches).collect())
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
