//! From models' text to everything that can be prepared without seeing the input.

use super::clock::Clock;
use super::column::Column;
use super::projection::Names;
use super::selector::Selector;
use super::sql::{Lookup, Tables};
use super::syntax;
use super::syntax::tree::*;
use super::text_fields::TextFields;
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result, Source};
use crate::settings::{Engine, Limits};

/// Models and settings for a [`Transform`](super::Transform).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct TransformBuilder {
    sources: Vec<Source>,
    tables: Option<Tables>,
    masks: bool,
    allows_any_sql: bool,
    clock: Clock,
    engine: Engine,
    limits: Limits,
}

impl TransformBuilder {
    /// Adds a model. A record takes the first whose `rule :` fits it.
    pub fn model(mut self, source: impl Into<Source>) -> Self {
        self.sources.push(source.into());
        self
    }

    /// The tables that `select` reads.
    pub fn tables(mut self, tables: Tables) -> Self {
        self.tables = Some(tables);
        self
    }

    /// Whether the models' privacy sections act. By default they do not, and a warning says so.
    pub fn privacy(mut self, masks: bool) -> Self {
        self.masks = masks;
        self
    }

    /// Whether a `select` may only name columns and one table, as by default. Otherwise what stands
    /// before `where` runs as written, so only trusted models should be compiled.
    pub fn strict_sql(mut self, is_strict: bool) -> Self {
        self.allows_any_sql = !is_strict;
        self
    }

    /// The time and the local zone.
    pub fn clock(mut self, clock: Clock) -> Self {
        self.clock = clock;
        self
    }

    /// What runs the conditions of `match`.
    pub fn engine(mut self, engine: Engine) -> Self {
        self.engine = engine;
        self
    }

    /// The caps on a model's size and nesting, and on the values that it builds.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.limits = limits.within_stack();
        self
    }

    /// The source fields that can affect the `wanted` output fields, or the count of failed conversions.
    /// `parser_rules` are the rules that records come from, if they are parsed.
    pub(crate) fn needed(&self, wanted: Names, parser_rules: &[String]) -> Result<Names> {
        let models = self.sources.iter().map(|source| syntax::parse(source, &self.limits));
        Ok(wanted.before(&models.collect::<Result<Vec<_>>>()?, parser_rules))
    }

    /// The fields that the first model wants as they were written.
    pub(crate) fn text_fields(&self) -> Result<TextFields> {
        let model = self.sources.first().map(|source| syntax::parse(source, &self.limits));
        Ok(model.transpose()?.map(|model| TextFields::of(&model, self.masks)).unwrap_or_default())
    }

    pub(crate) fn prepare(&self) -> Result<Models> {
        if self.sources.is_empty() {
            return Err(Error::new(ErrorKind::Usage, "a transform needs a model"));
        }
        let mut compiler = ModelCompiler {
            settings: self,
            tables: self.tables.clone(),
            errors: Vec::new(),
            warnings: Vec::new(),
        };
        let models: Vec<_> =
            self.sources.iter().filter_map(|source| compiler.model(source)).collect();
        Error::unless_empty(compiler.errors)?;
        let (clock, limits) = (self.clock.clone(), self.limits.clone());
        Ok(Models { models, masks: self.masks, clock, limits, warnings: compiler.warnings })
    }
}

pub(crate) struct Models {
    pub(super) models: Vec<CompiledModel>,
    pub(super) masks: bool,
    pub(super) clock: Clock,
    pub(super) limits: Limits,
    pub(super) warnings: Vec<Diagnostic>,
}

pub(super) struct CompiledModel {
    pub source: Source,
    pub tree: Model,
    /// One for each statement.
    pub prepared: Vec<Prepared>,
}

pub(super) enum Prepared {
    Nothing,
    /// With a row for each arm and one for `_`, which holds its outcome if that is a constant.
    Match(Box<Selector>, Column),
    Lookup(Box<Lookup>),
}

struct ModelCompiler<'a> {
    settings: &'a TransformBuilder,
    tables: Option<Tables>,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
}

impl ModelCompiler<'_> {
    fn noting<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.errors.extend_from_slice(error.diagnostics())).ok()
    }

    fn model(&mut self, source: &Source) -> Option<CompiledModel> {
        let tree = self.noting(syntax::parse(source, &self.settings.limits))?;
        if !tree.masks.is_empty() && !self.settings.masks {
            let message = format!(
                "the model `{}` has a privacy section, but privacy is off: nothing is masked",
                tree.name
            );
            self.warnings.push(
                Diagnostic::new(ErrorKind::Usage, message)
                    .with_help("`--privacy` turns it on")
                    .into_warning(),
            );
        }
        let prepare = |statement| {
            let prepared = self.statement(statement, source);
            self.noting(prepared).unwrap_or(Prepared::Nothing)
        };
        let prepared = tree.statements.iter().map(prepare).collect();
        Some(CompiledModel { source: source.clone(), tree, prepared })
    }

    fn statement(&mut self, statement: &Statement, source: &Source) -> Result<Prepared> {
        Ok(match &statement.value {
            Expression::Match(choice) => {
                let selector =
                    Selector::compile(choice, self.settings.engine, &self.settings.limits)?;
                let is_fallback = |warning: &&Diagnostic| warning.kind() == ErrorKind::Unsupported;
                if !self.warnings.iter().any(|warning| is_fallback(&warning)) {
                    self.warnings.extend(selector.warnings().iter().find(is_fallback).cloned());
                }
                let constants = choice.outcomes().map(|outcome| match outcome {
                    Outcome::Acquire(Acquire::Constant(constant)) => Some(constant),
                    _ => None,
                });
                let constants: Vec<_> =
                    constants.chain(choice.otherwise.is_none().then_some(None)).collect();
                Prepared::Match(Box::new(selector), Column::constants(&constants)?)
            }
            Expression::Select(select) => {
                let tables = match &self.tables {
                    Some(tables) => tables,
                    None => self.tables.insert(Tables::new()?),
                };
                let (targets, is_strict) = (statement.targets.len(), !self.settings.allows_any_sql);
                Prepared::Lookup(Box::new(Lookup::compile(
                    select,
                    targets,
                    source,
                    tables,
                    is_strict,
                    &mut self.warnings,
                )?))
            }
            _ => Prepared::Nothing,
        })
    }
}

impl CompiledModel {
    pub fn lookups(&self) -> impl Iterator<Item = &Lookup> {
        self.prepared.iter().filter_map(|prepared| {
            if let Prepared::Lookup(lookup) = prepared { Some(&**lookup) } else { None }
        })
    }
}
