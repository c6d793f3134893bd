//! Programs for a schema that moves.

use std::sync::{Arc, Mutex, PoisonError};

use arrow_schema::{Field, Fields, Schema};
use hashbrown::HashSet;

use super::{Compiler, Program, RuleSet, Verdict, coerce};
use crate::diagnostic::Result;

const MOST_PROGRAMS: usize = 16;

/// One rule set, compiled on demand for each schema that comes. It keeps the 16 programs used last.
///
/// Only the columns that the rules name, or that are declared, count, so a new column elsewhere costs no compile.
#[derive(Debug)]
pub struct ProgramCache {
    compiler: Compiler,
    rules: RuleSet,
    columns: HashSet<String>,
    capacity: usize,
    /// The last used is last.
    programs: Mutex<Vec<(Fields, Program)>>,
}

impl ProgramCache {
    /// Refuses `rules` at once if they are wrong whatever the schema.
    pub fn new(compiler: Compiler, rules: RuleSet) -> Result<Self> {
        compiler.check(&rules, None)?;
        Ok(Self {
            columns: compiler.columns(&rules)?.into_iter().collect(),
            compiler,
            rules,
            capacity: MOST_PROGRAMS,
            programs: Mutex::default(),
        })
    }

    #[cfg(feature = "oml")]
    pub(crate) fn keeping(self, capacity: usize) -> Self {
        Self { capacity, ..self }
    }

    pub(crate) fn reads(&self, column: &str) -> bool {
        if self.rules.is_tag_rules() && self.compiler.declared().is_none() {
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

    /// Evaluates one JSON object, taking each field's type from its value unless it is declared.
    ///
    /// Without a declared schema, each mix of present fields is a schema of its own and a compile.
    pub fn evaluate_json(&self, object: &serde_json::Value) -> Result<Verdict> {
        if let Some(declared) = self.compiler.declared() {
            return self.program(declared.to_arrow())?.evaluate_json(object);
        }
        let members = coerce::members_of(object)?.iter().filter(|(name, _)| self.reads(name));
        let field = |(name, value)| {
            Ok(Arc::new(Field::new(
                name,
                coerce::type_of_json(value, self.compiler.nesting())?,
                true,
            )))
        };
        self.program(&Schema::new(members.map(field).collect::<Result<Fields>>()?))?
            .evaluate_json(object)
    }
}
