//! Settings, and the way from rules to a program.

use std::sync::Arc;

use arrow_schema::Schema;

use crate::analysis::Stages;
use crate::check::{self, AbsentField};
use crate::diagnostic::{Diagnostic, Result};
use crate::exec::{Program, Settings};
use crate::front::{Operators, RuleSet};
use crate::host::Extensions;
use crate::plan::Tuning;
use crate::schema::DeclaredSchema;
use crate::settings::{Aggregate, Engine, Limits, Missing, Mode, Order};

/// Compiles rule sets. It holds only settings, so it can be kept, cloned and shared.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Compiler(pub(super) Settings);

impl Compiler {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Default: [`Mode::First`] where a rule has a priority, else [`Mode::All`].
    pub fn mode(self, mode: Mode) -> Self {
        Self(Settings { mode: Some(mode), ..self.0 })
    }

    /// The metadata that orders rules in [`Mode::First`]. Default: `priority`. A rule without it
    /// has +infinity.
    pub fn key(self, name: impl Into<String>) -> Self {
        Self(Settings { key: Some(name.into()), ..self.0 })
    }

    /// Which end of the keys wins in [`Mode::First`].
    pub fn order(self, order: Order) -> Self {
        Self(Settings { order, ..self.0 })
    }

    /// How [`Mode::Score`] joins the outputs.
    pub fn aggregate(self, aggregate: Aggregate) -> Self {
        Self(Settings { aggregate, ..self.0 })
    }

    /// The score from which [`Mode::Score`] lists a row's matches. Without one it lists none.
    pub fn threshold(self, threshold: f64) -> Self {
        Self(Settings { threshold: Some(threshold), ..self.0 })
    }

    /// Default: [`Missing::False`] for named rules, [`Missing::Unknown`] for lists.
    pub fn missing(self, missing: Missing) -> Self {
        Self(Settings { missing: Some(missing), ..self.0 })
    }

    /// Restricts the built-in operators that rules may use.
    pub fn operators(self, operators: Operators) -> Self {
        Self(Settings { operators, ..self.0 })
    }

    /// Makes a type mismatch a warning, and the ill-typed operation a missing value.
    pub fn loose_rules(self, is_loose: bool) -> Self {
        Self(Settings { is_loose, ..self.0 })
    }

    /// Makes a field that the schema lacks an error. By default it is a warning, and always missing.
    pub fn deny_unknown_fields(self, denies: bool) -> Self {
        Self(Settings { denies_unknown_fields: denies, ..self.0 })
    }

    /// Declares the fields. Rules may then read no others, and every batch and record is validated
    /// before they run. The Arrow schema given to [`Compiler::compile`] tells only how the input
    /// stores them.
    pub fn declared_schema(self, declared: DeclaredSchema) -> Self {
        Self(Settings { declared: Some(declared), ..self.0 })
    }

    /// Makes a value that breaks the declared schema missing, with a [`Violation`](crate::Violation)
    /// in the results. By default it is an error.
    pub fn loose_input(self, is_input_loose: bool) -> Self {
        Self(Settings { is_input_loose, ..self.0 })
    }

    /// What runs the rules.
    pub fn engine(self, engine: Engine) -> Self {
        Self(Settings { engine, ..self.0 })
    }

    /// Caps on the rules.
    pub fn limits(self, limits: Limits) -> Self {
        Self(Settings { limits: limits.within_stack(), ..self.0 })
    }

    /// The host's functions, operators and types.
    pub fn extensions(self, extensions: Extensions) -> Self {
        Self(Settings { extensions: Arc::new(extensions), ..self.0 })
    }

    /// Overrides the compiler's choices of pass, strategy and instruction set.
    pub fn tuning(self, tuning: Tuning) -> Self {
        Self(Settings { tuning, ..self.0 })
    }

    /// Compiles `rules` for batches of `schema`. The error lists every fault in them.
    pub fn compile(&self, rules: &RuleSet, schema: &Schema) -> Result<Program> {
        Program::compile(&self.0, rules, schema)
    }

    /// Compiles `rules` once for records of any shape: JSON text or values, structs, and the rows of any batch.
    ///
    /// Each value is tested as what it is, and a test that does not fit it is a test of a missing value. So
    /// a record's verdict depends on that record alone. With a declared schema, this compiles for that.
    pub fn compile_schemaless(&self, rules: &RuleSet) -> Result<Program> {
        match self.declared() {
            Some(declared) => self.compile(rules, &declared.to_arrow()),
            None => Program::compile_open(&self.0, rules, &Schema::empty()),
        }
    }

    /// Checks `rules` without generating code, and gives the warnings. Without a schema, here
    /// or declared, every field fits any type.
    pub fn check(&self, rules: &RuleSet, schema: Option<&Schema>) -> Result<Vec<Diagnostic>> {
        let checked = match schema {
            Some(schema) => self.0.checked(rules, schema, self.0.absent_field()),
            None => self.0.checked(rules, &Schema::empty(), AbsentField::Ignore),
        };
        Ok(checked?.warnings)
    }

    /// Shows each stage of compiling `rules` for `schema`.
    pub fn explain(&self, rules: &RuleSet, schema: &Schema) -> Result<Stages> {
        Stages::of(&self.0.checked(rules, schema, self.0.absent_field())?, self.0.engine)
    }

    /// The top-level columns that `rules` could read, so that a reader can skip the others. Those
    /// of tag rules are in lower case, and stand for any letter case. With a declared schema, they
    /// are all its fields.
    pub fn columns(&self, rules: &RuleSet) -> Result<Vec<String>> {
        if let Some(declared) = &self.0.declared {
            return Ok(declared
                .to_arrow()
                .fields()
                .iter()
                .map(|field| field.name().clone())
                .collect());
        }
        self.0.parse(rules, |parsed| Ok(check::columns_named(parsed.rules)))
    }

    /// Those of [`Self::columns`] for which an Int and a Float of one value may differ.
    #[cfg(feature = "io")]
    pub(crate) fn columns_computed(&self, rules: &RuleSet) -> Result<Vec<(String, check::Reach)>> {
        self.0.parse(rules, |parsed| Ok(check::columns_computed(parsed.rules)))
    }

    /// Those of [`Self::columns`] whose type can matter even in a row that lacks them.
    #[cfg(feature = "oml")]
    pub(crate) fn columns_typed_when_missing(
        &self,
        rules: &RuleSet,
        mode: Mode,
    ) -> Result<Vec<String>> {
        self.0.parse(rules, |parsed| {
            Ok(check::columns_typed_when_missing(
                parsed.rules,
                &self.0.extensions,
                mode == Mode::Score,
            ))
        })
    }

    /// For rules that have passed a check, and now meet types that only the data brought. No such type may
    /// end a run. The fields that `schema` lacks are as each record has them.
    #[cfg(feature = "oml")]
    pub(crate) fn compile_for_discovered(
        &self,
        rules: &RuleSet,
        schema: &Schema,
    ) -> Result<Program> {
        let settings = Settings { is_loose: true, has_discovered_types: true, ..self.0.clone() };
        Program::compile_open(&settings, rules, schema)
    }

    #[cfg(feature = "oml")]
    pub(crate) fn has_loose_rules(&self) -> bool {
        self.0.is_loose
    }

    pub(crate) fn declared(&self) -> Option<&DeclaredSchema> {
        self.0.declared.as_ref()
    }
}
