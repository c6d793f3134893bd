//! Rules over an open pipe, whose columns get their types from the rows so far.

use std::collections::HashSet;

use arrow_schema::{Schema, SchemaRef};
use rulejit::Program;

use crate::console::Console;
use crate::failure::{Failure, Outcome};
use crate::rules::Rules;

pub struct Retyped<'a> {
    rules: &'a Rules,
    program: Program,
    /// That of the latest batch.
    schema: SchemaRef,
    /// Whether the output has a header that names the input's columns.
    has_header: bool,
    said: HashSet<String>,
}

impl<'a> Retyped<'a> {
    /// `program` is for batches of `schema`, and its warnings have been printed.
    pub fn new(rules: &'a Rules, program: Program, schema: SchemaRef, has_header: bool) -> Self {
        let said = program.warnings().iter().map(ToString::to_string).collect();
        Self { rules, program, schema, has_header, said }
    }

    /// The program for a batch of `schema`. Types only widen, so there are few compiles for each column.
    pub fn program(&mut self, schema: &SchemaRef, console: &Console) -> Outcome<&Program> {
        let earlier = std::mem::replace(&mut self.schema, schema.clone());
        if earlier == *schema {
            return Ok(&self.program);
        }
        let is_new = |name: &&String| earlier.column_with_name(name).is_none();
        let added = schema.fields().iter().map(|field| field.name()).find(is_new);
        if let Some(name) = added.filter(|_| self.has_header) {
            return Err(Failure::Refused(format!(
                "the output's header was written without `{name}`: name it in the input's header"
            )));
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
