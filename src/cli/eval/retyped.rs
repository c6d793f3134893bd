//! Rules over an open pipe, whose columns get their types from the rows so far.

use std::collections::HashSet;

use arrow_schema::{Schema, SchemaRef};
use rulejit::Program;

use crate::console::Console;
use crate::failure::Outcome;
use crate::rules::Rules;

pub struct Retyped<'a> {
    rules: &'a Rules,
    program: Program,
    /// That of the latest batch.
    schema: SchemaRef,
    said: HashSet<String>,
}

impl<'a> Retyped<'a> {
    /// `program` is for batches of `schema`, and its warnings have been printed.
    pub fn new(rules: &'a Rules, program: Program, schema: SchemaRef) -> Self {
        let said = program.warnings().iter().map(ToString::to_string).collect();
        Self { rules, program, schema, said }
    }

    /// The program for a batch of `schema`. Types only widen, so there are few compiles for each column.
    pub fn program(&mut self, schema: &SchemaRef, console: &Console) -> Outcome<&Program> {
        if std::mem::replace(&mut self.schema, schema.clone()) == *schema {
            return Ok(&self.program);
        }
        let Rules { compiler, set, declared, .. } = self.rules;
        let compiled = self.program.schema();
        let is_retyped = |name: &String| {
            let [now, before] = [schema, &compiled].map(|it| it.field_with_name(name).ok());
            now.is_some() && now != before
        };
        if declared.is_none() && compiler.columns(set)?.iter().any(is_retyped) {
            let skipped = compiled.fields().iter().filter(|it| schema.index_of(it.name()).is_err());
            let fields: Vec<_> = schema.fields().iter().chain(skipped).cloned().collect();
            self.program = compiler.compile(set, &Schema::new(fields))?;
            let warnings = self.program.warnings().iter().map(ToString::to_string);
            warnings.filter(|text| self.said.insert(text.clone())).for_each(|it| console.say(it));
        }
        Ok(&self.program)
    }
}
