//! The last stage, for batches whose columns may change.
//!
//! A column whose type shows only in the data has, for each row, the type of that row's value. Most batches
//! have one type there, and run as they are; the others run in groups of rows that agree.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use hashbrown::{HashMap, HashSet};

use super::groups::{self, Read};
use crate::{
    Compiler, Diagnostic, Error, ErrorKind, Matches, Mode, Program, ProgramCache, Result, RuleSet,
    Scratch,
};

/// Rows times outputs in one result, which bounds its memory however many rules match.
const MAX_PAIRS: usize = 1 << 23;

/// One batch can need a program for each mix of types among its rows.
const MAX_PROGRAMS: usize = 256;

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
    /// The columns whose type can matter in a row that lacks them, with the type that they have there.
    missing_types: HashMap<String, DataType>,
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
        let mut awaited = if columns.is_open { compiler.columns(rules)? } else { Vec::new() };
        awaited.retain(|name| {
            !is_known(name) && !schema.fields().iter().any(|field| as_read(rules, field) == *name)
        });
        let program = compiler
            .compile(rules, &with_names(&schema, awaited.iter().chain(&columns.skipped)))?;
        let loose = || ProgramCache::new(compiler.clone().with_discovered_types(), rules.clone());
        let others = (!columns.is_fixed).then(loose).transpose()?;
        let others = others.map(|cache| cache.keeping(MAX_PROGRAMS));
        let with_type = |name: String| {
            let known = schema.column_with_name(&name).map(|(_, field)| field.data_type());
            let known = known.filter(|known| !groups::has_union(known));
            (name, known.cloned().unwrap_or(DataType::Null))
        };
        let typed =
            others.as_ref().map(|_| compiler.columns_typed_when_missing(rules, program.mode()));
        let missing_types = typed.transpose()?.into_iter().flatten().map(with_type).collect();
        Ok(Self {
            compiler: compiler.clone(),
            rules: rules.clone(),
            program,
            schema,
            awaited,
            others,
            missing_types,
        })
    }

    pub fn program(&self) -> &Program {
        &self.program
    }

    pub fn max_rows(&self) -> usize {
        let listed = if self.program.mode() == Mode::First {
            1
        } else {
            self.program.outputs().len().max(1)
        };
        (MAX_PAIRS / listed).max(1).next_multiple_of(64)
    }

    pub fn evaluate(
        &self,
        batch: &RecordBatch,
        scratch: &mut Scratch,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Matches> {
        let mut run = |program: &Program, batch: &RecordBatch| {
            let mut matches = Matches::new();
            program.evaluate_into(batch, scratch, &mut matches).map(|()| matches)
        };
        let Some(others) = &self.others else { return run(&self.program, batch) };
        let mut run_loosely = |batch: &RecordBatch| {
            let program = others.program(batch.schema_ref())?;
            let is_mismatch = |warning: &&Diagnostic| warning.kind() == ErrorKind::Type;
            warnings.extend(program.warnings().iter().filter(is_mismatch).cloned());
            run(&program, batch)
        };
        let columns = batch.schema_ref().fields().iter().zip(batch.columns());
        let read =
            columns.filter(|(field, _)| others.reads(field.name())).map(|(field, values)| Read {
                field,
                values,
                missing_type: self.missing_types.get(field.name()),
            });
        let groups = groups::split(&read.collect::<Vec<_>>(), batch.num_rows())
            .map_err(|cause| Error::new(ErrorKind::Internal, cause.to_string()))?;
        let Some(groups) = groups else { return run_loosely(batch) };
        let parts = groups.batches.iter().map(run_loosely).collect::<Result<Vec<_>>>()?;
        Ok(Matches::interleaved(&parts, &groups.group_of_row))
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
