//! Loaded rules, and how they meet an input.

use std::sync::Arc;

use arrow_schema::{DataType, Field, Schema};
use rulejit::io::{Reader, ReaderBuilder};
use rulejit::{Compiler, DeclaredSchema, Diagnostic, ErrorKind, Program, RuleSet, Source};

use crate::console::Console;
use crate::failure::Outcome;

pub struct Rules {
    pub source: Source,
    pub set: RuleSet,
    pub compiler: Compiler,
    pub declared: Option<DeclaredSchema>,
    pub is_input_loose: bool,
}

impl Rules {
    /// Narrows `builder` to the columns that are declared, or else that the rules name.
    pub fn narrow(&self, builder: ReaderBuilder) -> Outcome<ReaderBuilder> {
        if let Some(declared) = &self.declared {
            return Ok(builder.declared(&declared.to_arrow()).loose_input(self.is_input_loose));
        }
        Ok(builder
            .columns(self.compiler.columns(&self.set)?)
            .streaming_to(&self.compiler, &self.set)
            .for_tag_rules(self.set.is_tag_rules()))
    }

    /// As [`Self::narrow`], but without a schema JSON and YAML stay text. See [`Self::reads_objects`].
    pub fn narrow_or_keep_text(&self, builder: ReaderBuilder) -> Outcome<ReaderBuilder> {
        Ok(self
            .narrow(builder)?
            .objects_as_text(self.declared.is_none())
            .loose_input(self.is_input_loose))
    }

    /// Whether the rules should run on the text of `reader`, without a schema.
    pub fn reads_objects(&self, reader: &Reader) -> bool {
        self.declared.is_none() && reader.objects().is_some()
    }

    /// Compiles for records of any shape, and prints the warnings.
    pub fn compile_schemaless(&self, console: &Console) -> Outcome<Program> {
        let program = self.compiler.compile_schemaless(&self.set)?;
        program.warnings().iter().for_each(|warning| console.say(warning));
        Ok(program)
    }

    /// What to compile against. Skipped columns are in it only to be suggested in place of a typo.
    pub fn schema(&self, reader: &Reader) -> Schema {
        let skipped =
            reader.skipped_columns().map(|name| Arc::new(Field::new(name, DataType::Null, true)));
        Schema::new(reader.schema().fields().iter().cloned().chain(skipped).collect::<Vec<_>>())
    }

    /// Compiles for the batches of `reader`, and prints the warnings.
    pub fn compile(&self, reader: &Reader, console: &Console) -> Outcome<Program> {
        let compiled = self.compiler.compile(&self.set, &self.schema(reader));
        self.reported(compiled, Program::warnings, reader, console)
    }

    /// Prints the `warnings` of what was `compiled` for `reader`, and the cells behind any mismatch.
    pub fn reported<T>(
        &self,
        compiled: rulejit::Result<T>,
        warnings: fn(&T) -> &[Diagnostic],
        reader: &Reader,
        console: &Console,
    ) -> Outcome<T> {
        let compiled = compiled
            .inspect_err(|error| self.explain_mismatches(error.diagnostics(), reader, console))?;
        self.explain_mismatches(warnings(&compiled), reader, console);
        warnings(&compiled).iter().for_each(|warning| console.say(warning));
        Ok(compiled)
    }

    /// For each column in a type mismatch, tells which cell made it text.
    pub fn explain_mismatches(
        &self,
        diagnostics: &[Diagnostic],
        reader: &Reader,
        console: &Console,
    ) {
        let blamed_text = |mismatch: &Diagnostic| match mismatch.location() {
            Some(place) if place.file == self.source.name() => {
                self.source.text()[place.bytes].to_owned()
            }
            _ => mismatch.to_string(),
        };
        let mismatches =
            diagnostics.iter().filter(|diagnostic| diagnostic.kind() == ErrorKind::Type);
        let blamed: Vec<_> = mismatches.map(blamed_text).collect();
        for field in reader.schema().fields() {
            if let Some(reason) = reader.why_text(field.name())
                && blamed.iter().any(|text| has_word(text, field.name()))
            {
                console.say(reason);
            }
        }
    }
}

fn has_word(text: &str, word: &str) -> bool {
    let continues = |next: char| next.is_alphanumeric() || next == '_';
    text.match_indices(word).any(|(at, _)| {
        !text[..at].ends_with(continues) && !text[at + word.len()..].starts_with(continues)
    })
}
