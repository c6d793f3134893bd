//! Programs for a schema that moves.

use std::borrow::Cow;
use std::ops::RangeInclusive;
use std::sync::{Mutex, PoisonError};

use arrow_schema::{DataType, Field, FieldRef, Fields, Schema};
use hashbrown::HashSet;

use super::compiler::Compiler;
use crate::column::as_stored;
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result};
use crate::exec::{Program, Verdict};
use crate::front::RuleSet;
use crate::host::{Object, Value};
use crate::types::Ty;

/// How many programs are kept: as many as hold `KEPT_RULES` in all, within these bounds.
const KEPT_PROGRAMS: RangeInclusive<usize> = 16..=256;
const KEPT_RULES: usize = 8192;

/// One rule set, compiled on demand for each schema that comes. It keeps a bounded number of the
/// programs used last.
///
/// Only the columns that the rules name, or that are declared, count, so a new column elsewhere costs no compile.
#[derive(Debug)]
pub struct ProgramCache {
    compiler: Compiler,
    rules: RuleSet,
    warnings: Vec<Diagnostic>,
    columns: HashSet<String>,
    /// For tag rules without a declared schema: every tag as a list of texts.
    every_tag: Option<Schema>,
    capacity: usize,
    /// The last used is last.
    programs: Mutex<Vec<(Fields, Program)>>,
}

impl ProgramCache {
    /// Refuses `rules` at once if they are wrong whatever the schema.
    pub fn new(compiler: Compiler, rules: RuleSet) -> Result<Self> {
        let warnings = compiler.check(&rules, None)?;
        let columns = compiler.columns(&rules)?;
        let rule_count = compiler.0.parse(&rules, |parsed| Ok(parsed.rules.len()))?;
        let tag = |name| Field::new(name, DataType::new_list(DataType::Utf8, true), true);
        Ok(Self {
            every_tag: (rules.is_tag_rules() && compiler.declared().is_none())
                .then(|| Schema::new(columns.iter().map(tag).collect::<Vec<_>>())),
            columns: columns.into_iter().collect(),
            compiler,
            rules,
            warnings,
            capacity: (KEPT_RULES / rule_count.max(1))
                .clamp(*KEPT_PROGRAMS.start(), *KEPT_PROGRAMS.end()),
            programs: Mutex::default(),
        })
    }

    /// The warnings that hold whatever the schema. Each program has those for its own.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Whether a top-level column of this name matters to the rules. Others can be left out.
    pub fn reads(&self, column: &str) -> bool {
        if self.every_tag.is_some() {
            self.columns.contains(&column.to_lowercase())
        } else {
            self.columns.contains(column)
        }
    }

    /// The program for batches of `schema`.
    pub fn program(&self, schema: &Schema) -> Result<Program> {
        let read = || schema.fields().iter().filter(|field| self.reads(field.name()));
        let lock = || self.programs.lock().unwrap_or_else(PoisonError::into_inner);
        let mut programs = lock();
        if let Some(position) = programs.iter().rposition(|(known, _)| known.iter().eq(read())) {
            programs[position..].rotate_left(1);
            return Ok(programs[programs.len() - 1].1.clone());
        }
        // Other threads need not wait for this compile.
        drop(programs);
        let program = self.compiler.compile(&self.rules, schema)?;
        let mut programs = lock();
        if programs.len() == self.capacity {
            programs.remove(0);
        }
        programs.push((read().cloned().collect(), program.clone()));
        Ok(program)
    }

    /// The program for one record, a [`Value::Struct`]. Each field takes its type from its value,
    /// unless it is declared.
    ///
    /// Without a declared schema, each mix of present fields is a schema of its own and a compile.
    /// Tag rules need only one.
    pub fn program_for_struct(&self, members: &Value<'_>) -> Result<Program> {
        self.program_for(members)
    }

    /// Evaluates one JSON object, with a program chosen as by [`Self::program_for_struct`].
    pub fn evaluate_json(&self, object: &serde_json::Value) -> Result<Verdict> {
        self.program_for(object)?.evaluate_json(object)
    }

    fn program_for<O: Object>(&self, object: &O) -> Result<Program> {
        if let Some(declared) = self.compiler.declared() {
            let stored = |field: &FieldRef| match object.member(field.name()).and_then(O::as_value)
            {
                Some(value @ (Value::Float32(_) | Value::List(_) | Value::Struct(_))) => {
                    Ok(as_stored(field, &value.to_value(self.compiler.0.limits.nesting)?.ty()))
                }
                _ => Ok(field.clone()),
            };
            let fields =
                declared.to_arrow().fields().iter().map(stored).collect::<Result<Fields>>();
            return self.program(&Schema::new(fields?));
        }
        object.check_is_record()?;
        let read = object.members().into_iter().flatten().filter(|(name, _)| self.reads(name));
        let read =
            read.map(|(name, member)| Ok((name, member.to_value(self.compiler.0.limits.nesting)?)));
        let mut read = read.collect::<Result<Vec<_>>>()?;
        match &self.every_tag {
            Some(every_tag) if are_plain_tags(&read) => self.program(every_tag),
            _ => {
                let field = |(name, value): &(&str, Cow<'_, Value<'_>>)| {
                    let ty = value.ty();
                    if has_wide_union(&ty) {
                        return Err(Error::new(
                            ErrorKind::Limit,
                            "a list has elements of more than 127 types",
                        ));
                    }
                    Ok(Field::new(*name, ty.to_arrow(), true))
                };
                // So that the members' order makes no other schema.
                read.sort_by_key(|member| member.0);
                self.program(&Schema::new(read.iter().map(field).collect::<Result<Fields>>()?))
            }
        }
    }
}

/// Whether it has more variants than Arrow can number.
fn has_wide_union(ty: &Ty) -> bool {
    let is_wide = |variant: &Ty| match variant {
        Ty::Struct(members) => members.iter().any(|member| has_wide_union(&member.1)),
        other => other.item().is_some_and(has_wide_union),
    };
    ty.variants().len() > i8::MAX as usize || ty.variants().iter().any(is_wide)
}

/// Whether each is a list of texts to tag rules, and no tag comes twice.
fn are_plain_tags(members: &[(&str, Cow<'_, Value<'_>>)]) -> bool {
    let is_text = |value: &Value<'_>| {
        !matches!(
            value,
            Value::Timestamp(_) | Value::Duration(_) | Value::List(_) | Value::Struct(_)
        )
    };
    let mut tags = HashSet::new();
    members.iter().all(|(name, value)| {
        tags.insert(name.to_lowercase())
            && value.as_list().map_or(is_text(value), |items| items.iter().all(is_text))
    })
}
