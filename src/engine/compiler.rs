//! Settings, and the way from rules to a program.

use std::sync::Arc;

use arrow_schema::Schema;
use bumpalo::Bump;
use self_cell::MutBorrow;

use super::program::{Checked, OwnedGraph, Scoring};
use super::rule_set::Parsed;
use super::validate::{self, Validator};
use super::{Output, Program, RuleSet, Stages};
use crate::check::{self, AbsentField, Operators};
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result};
use crate::host::Extensions;
use crate::ir::{Symbols, verify};
use crate::plan::Tuning;
use crate::schema::DeclaredSchema;
use crate::settings::{Aggregate, Engine, Limits, Missing, Mode, Order};
use crate::types::{self, Datum};

/// Compiles rule sets. It holds only settings, so it can be kept, cloned and shared.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Compiler {
    mode: Option<Mode>,
    key: Option<String>,
    order: Order,
    aggregate: Aggregate,
    threshold: Option<f64>,
    missing: Option<Missing>,
    operators: Operators,
    is_loose: bool,
    has_discovered_types: bool,
    denies_unknown_fields: bool,
    declared: Option<DeclaredSchema>,
    pub(super) is_input_loose: bool,
    engine: Engine,
    limits: Limits,
    extensions: Arc<Extensions>,
    tuning: Tuning,
}

impl Compiler {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Default: [`Mode::First`] where a rule has a priority, else [`Mode::All`].
    pub fn mode(self, mode: Mode) -> Self {
        Self { mode: Some(mode), ..self }
    }

    /// The metadata that orders rules in [`Mode::First`]. Default: `priority`. A rule without it
    /// has +infinity.
    pub fn key(self, name: impl Into<String>) -> Self {
        Self { key: Some(name.into()), ..self }
    }

    /// Which end of the keys wins in [`Mode::First`].
    pub fn order(self, order: Order) -> Self {
        Self { order, ..self }
    }

    /// How [`Mode::Score`] joins the outputs.
    pub fn aggregate(self, aggregate: Aggregate) -> Self {
        Self { aggregate, ..self }
    }

    /// The score from which [`Mode::Score`] lists a row's matches. Without one it lists none.
    pub fn threshold(self, threshold: f64) -> Self {
        Self { threshold: Some(threshold), ..self }
    }

    /// Default: [`Missing::False`] for named rules, [`Missing::Unknown`] for lists.
    pub fn missing(self, missing: Missing) -> Self {
        Self { missing: Some(missing), ..self }
    }

    /// Restricts the built-in operators that rules may use.
    pub fn operators(self, operators: Operators) -> Self {
        Self { operators, ..self }
    }

    /// Makes a type mismatch a warning, and the ill-typed operation a missing value.
    pub fn loose_rules(self, is_loose: bool) -> Self {
        Self { is_loose, ..self }
    }

    /// Makes a field that the schema lacks an error. By default it is a warning, and always missing.
    pub fn deny_unknown_fields(self, denies: bool) -> Self {
        Self { denies_unknown_fields: denies, ..self }
    }

    /// Declares the fields. Rules may then read no others, and every batch and record is validated
    /// before they run. The Arrow schema given to [`Compiler::compile`] tells only how the input
    /// stores them.
    pub fn declared_schema(self, declared: DeclaredSchema) -> Self {
        Self { declared: Some(declared), ..self }
    }

    /// Makes a value that breaks the declared schema missing, with a [`Violation`](crate::Violation)
    /// in the results. By default it is an error.
    pub fn loose_input(self, is_input_loose: bool) -> Self {
        Self { is_input_loose, ..self }
    }

    /// What runs the rules.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Caps on the rules.
    pub fn limits(self, limits: Limits) -> Self {
        Self { limits: limits.within_stack(), ..self }
    }

    /// The host's functions, operators and types.
    pub fn extensions(self, extensions: Extensions) -> Self {
        Self { extensions: Arc::new(extensions), ..self }
    }

    /// Overrides the compiler's choices of pass, strategy and instruction set.
    pub fn tuning(self, tuning: Tuning) -> Self {
        Self { tuning, ..self }
    }

    /// Compiles `rules` for batches of `schema`. The error lists every fault in them.
    pub fn compile(&self, rules: &RuleSet, schema: &Schema) -> Result<Program> {
        self.program_of(self.checked(rules, schema, self.absent_field())?)
    }

    pub(super) fn program_of(&self, checked: Checked) -> Result<Program> {
        let validator =
            |declared| Validator::new(declared, &checked.schema, self.is_input_loose, self);
        let validator = self.declared.as_ref().map(validator).transpose()?;
        Program::new(checked, validator, self.engine)
    }

    /// Checks `rules` without generating code, and gives the warnings. Without a schema, here
    /// or declared, every field fits any type.
    pub fn check(&self, rules: &RuleSet, schema: Option<&Schema>) -> Result<Vec<Diagnostic>> {
        let checked = match schema {
            Some(schema) => self.checked(rules, schema, self.absent_field()),
            None => self.checked(rules, &Schema::empty(), AbsentField::Ignore),
        };
        Ok(checked?.warnings)
    }

    /// Shows each stage of compiling `rules` for `schema`.
    pub fn explain(&self, rules: &RuleSet, schema: &Schema) -> Result<Stages> {
        Stages::of(&self.checked(rules, schema, self.absent_field())?, self.engine)
    }

    /// The top-level columns that `rules` could read, so that a reader can skip the others. Those
    /// of tag rules are in lower case, and stand for any letter case. With a declared schema, they
    /// are all its fields.
    pub fn columns(&self, rules: &RuleSet) -> Result<Vec<String>> {
        if let Some(declared) = &self.declared {
            return Ok(declared
                .to_arrow()
                .fields()
                .iter()
                .map(|field| field.name().clone())
                .collect());
        }
        self.parse(rules, |parsed| Ok(check::columns_named(parsed.rules)))
    }

    /// Those of [`Self::columns`] whose type can matter even in a row that lacks them.
    #[cfg(feature = "oml")]
    pub(crate) fn columns_typed_when_missing(
        &self,
        rules: &RuleSet,
        mode: Mode,
    ) -> Result<Vec<String>> {
        self.parse(rules, |parsed| {
            Ok(check::columns_typed_when_missing(
                parsed.rules,
                &self.extensions,
                mode == Mode::Score,
            ))
        })
    }

    /// For rules that have compiled once, and now meet types that only the data brought. No such type may
    /// end a run.
    #[cfg(feature = "oml")]
    pub(crate) fn with_discovered_types(self) -> Self {
        Self { is_loose: true, has_discovered_types: true, ..self }
    }

    pub(crate) fn declared(&self) -> Option<&DeclaredSchema> {
        self.declared.as_ref()
    }

    /// The compiler of the rules that a declared schema's constraints become. Their author's text
    /// has passed the limits already.
    pub(super) fn for_constraints(&self, validators: Extensions) -> Self {
        let limits = Limits {
            source_bytes: usize::MAX,
            rules: usize::MAX,
            nesting: usize::MAX,
            ..self.limits
        };
        let compiler = Self::new().engine(self.engine).tuning(self.tuning.clone());
        compiler.limits(limits).extensions(validators).missing(Missing::False)
    }

    pub(super) fn nesting(&self) -> usize {
        self.limits.nesting
    }

    pub(super) fn absent_field(&self) -> AbsentField {
        if self.denies_unknown_fields { AbsentField::Refuse } else { AbsentField::Warn }
    }

    pub(super) fn parse<T>(
        &self,
        rules: &RuleSet,
        finish: impl FnOnce(Parsed<'_>) -> Result<T>,
    ) -> Result<T> {
        rules.parse(&self.extensions, &self.limits, finish)
    }

    pub(super) fn options<'o>(
        &'o self,
        rules: &RuleSet,
        parsed: &Parsed<'o>,
        schema: &'o Schema,
        absent: AbsentField,
    ) -> check::Options<'o> {
        check::Options {
            schema,
            absent,
            missing: self.missing.unwrap_or(rules.default_missing()),
            is_loose: self.is_loose,
            has_discovered_types: self.has_discovered_types,
            operators: self.operators,
            extensions: &self.extensions,
            vocabulary: parsed.vocabulary,
            limits: &self.limits,
        }
    }

    pub(super) fn checked(
        &self,
        rules: &RuleSet,
        schema: &Schema,
        absent: AbsentField,
    ) -> Result<Checked> {
        if self.threshold.is_some_and(f64::is_nan) {
            return Err(Error::new(ErrorKind::Usage, "the threshold must be a number, not NaN"));
        }
        let declared =
            self.declared.as_ref().map(|declared| validate::schema_for(declared, schema));
        let (schema, absent) =
            declared.as_ref().map_or((schema, absent), |declared| (declared, AbsentField::Refuse));
        self.parse(rules, |mut parsed| {
            let options = self.options(rules, &parsed, schema, absent);
            let mut diagnostics = std::mem::take(&mut parsed.errors);
            diagnostics.extend(
                self.declared.iter().flat_map(|declared| declared.disagreements(&self.extensions)),
            );
            let mut symbols = Symbols::default();
            let graph = OwnedGraph::new(MutBorrow::new(Bump::new()), |arena| {
                let graph;
                (graph, symbols) =
                    check::check(parsed.rules, &options, arena.borrow_mut(), &mut diagnostics);
                graph
            });
            debug_assert_eq!(verify(graph.borrow_dependent(), &symbols), Ok(()));

            let has_priorities = parsed.rules.iter().any(|rule| rule.priority.is_some());
            let mode = self.mode.unwrap_or(if has_priorities { Mode::First } else { Mode::All });
            let listed: Vec<usize> = (0..parsed.rules.len())
                .filter(|&rule| parsed.rules[rule].priority.is_some() == has_priorities)
                .collect();
            let order = self.precedence(mode, &parsed, &listed, &mut diagnostics);
            diagnostics.extend(self.idle_settings(mode).chain(check::unused_rules(parsed.rules)));
            if parsed.rules.is_empty() {
                diagnostics
                    .push(Diagnostic::new(ErrorKind::Syntax, "there are no rules").into_warning());
            }

            diagnostics.sort_by_key(Diagnostic::offset);
            if diagnostics.iter().any(|diagnostic| !diagnostic.is_warning()) {
                diagnostics.retain(|diagnostic| !diagnostic.is_warning());
                Error::unless_empty(std::mem::take(&mut diagnostics))?;
            }
            let output = |&rule: &usize| Output {
                name: parsed.rules[rule].name.to_string(),
                priority: parsed.rules[rule].priority,
                metadata: parsed.metadata[rule].cloned().unwrap_or_default(),
            };
            Ok(Checked {
                roots: order
                    .iter()
                    .map(|&output| graph.borrow_dependent().roots[listed[output as usize]])
                    .collect(),
                tried: order.iter().map(|&output| listed[output as usize]).collect(),
                outputs: listed.iter().map(output).collect(),
                order,
                graph,
                symbols,
                mode,
                scoring: Scoring { aggregate: self.aggregate, threshold: self.threshold },
                schema: Arc::new(schema.clone()),
                is_tag_rules: rules.is_tag_rules(),
                tuning: self.tuning.clone(),
                nesting: self.limits.nesting,
                warnings: diagnostics,
            })
        })
    }

    /// A warning for each setting that `mode` ignores.
    fn idle_settings(&self, mode: Mode) -> impl Iterator<Item = Diagnostic> {
        let settings = [
            ("a key", self.key.is_some(), Mode::First),
            ("an order", self.order != Order::default(), Mode::First),
            ("an aggregate", self.aggregate != Aggregate::default(), Mode::Score),
            ("a threshold", self.threshold.is_some(), Mode::Score),
        ];
        let idle =
            settings.into_iter().filter(move |&(_, is_set, needed)| is_set && needed != mode);
        idle.map(move |(setting, _, needed)| {
            let message =
                format!("{setting} has no effect in {mode:?} mode, only in {needed:?} mode");
            Diagnostic::new(ErrorKind::Usage, message.to_lowercase()).into_warning()
        })
    }

    /// The positions in `listed`, in the order that they are tried.
    fn precedence(
        &self,
        mode: Mode,
        parsed: &Parsed<'_>,
        listed: &[usize],
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Vec<u32> {
        let mut order: Vec<u32> = (0..listed.len() as u32).collect();
        if mode != Mode::First {
            return order;
        }
        let name = self.key.as_deref().unwrap_or("priority");
        let mut key_of = |&position: &usize| {
            let rule = &parsed.rules[position];
            match parsed.metadata[position].and_then(|metadata| metadata.get(name)) {
                _ if name == "priority" => {
                    rule.priority.map(|priority| Datum::Int(priority.into()))
                }
                None | Some(serde_json::Value::Null) => None,
                Some(serde_json::Value::Number(key)) => {
                    key.as_i128().map(Datum::Int).or(key.as_f64().map(Datum::Float))
                }
                Some(other) => {
                    let diagnostic = Diagnostic::new(
                        ErrorKind::Type,
                        format!("its key `{name}` must be a number, not {other}"),
                    );
                    diagnostics
                        .push(diagnostic.at(rule.source, rule.span.clone()).in_rule(&*rule.name));
                    None
                }
            }
        };
        let keys: Vec<_> = listed.iter().map(&mut key_of).collect();
        if self.key.is_some() && keys.iter().all(Option::is_none) {
            let known = parsed
                .metadata
                .iter()
                .flatten()
                .take(100)
                .flat_map(|metadata| metadata.keys().map(String::as_str));
            diagnostics.push(
                Diagnostic::new(ErrorKind::Name, format!("no output has the key `{name}`"))
                    .suggesting(name, known)
                    .into_warning(),
            );
        }
        order.sort_by(|&a, &b| {
            let [a, b] =
                [a, b].map(|output| keys[output as usize].unwrap_or(Datum::Float(f64::INFINITY)));
            let ascending = types::order(a, b).unwrap_or(std::cmp::Ordering::Equal);
            if self.order == Order::Ascending { ascending } else { ascending.reverse() }
        });
        order
    }
}
