//! A compiler's settings, and the checking of rules under them.

use std::sync::Arc;

use arrow_schema::Schema;
use bumpalo::Bump;
use self_cell::MutBorrow;

use super::checked::{Checked, Output, OwnedGraph, Scoring};
use crate::check::{self, AbsentField};
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result};
use crate::front::{Operators, Parsed, RuleSet};
use crate::host::Extensions;
use crate::ir::{Symbols, verify};
use crate::plan::Tuning;
use crate::schema::{DeclaredSchema, validate};
use crate::settings::{Aggregate, Engine, Limits, Missing, Mode, Order};
use crate::types::{self, Datum, Ty};

/// [`Compiler`](crate::Compiler) documents each.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub(crate) mode: Option<Mode>,
    pub(crate) key: Option<String>,
    pub(crate) order: Order,
    pub(crate) aggregate: Aggregate,
    pub(crate) threshold: Option<f64>,
    pub(crate) missing: Option<Missing>,
    pub(crate) operators: Operators,
    pub(crate) is_loose: bool,
    pub(crate) has_discovered_types: bool,
    pub(crate) denies_unknown_fields: bool,
    pub(crate) declared: Option<DeclaredSchema>,
    pub(crate) is_input_loose: bool,
    pub(crate) engine: Engine,
    pub(crate) limits: Limits,
    pub(crate) extensions: Arc<Extensions>,
    pub(crate) tuning: Tuning,
    pub(crate) typed_paths: Vec<(Vec<String>, Ty)>,
}

impl Settings {
    pub(crate) fn absent_field(&self) -> AbsentField {
        if self.denies_unknown_fields { AbsentField::Refuse } else { AbsentField::Warn }
    }

    pub(crate) fn parse<T>(
        &self,
        rules: &RuleSet,
        finish: impl FnOnce(Parsed<'_>) -> Result<T>,
    ) -> Result<T> {
        rules.parse(&self.extensions.operators, &self.limits, finish)
    }

    pub(crate) fn options<'o>(
        &'o self,
        rules: &RuleSet,
        parsed: &Parsed<'o>,
        schema: &'o Schema,
        absent: AbsentField,
    ) -> check::Options<'o> {
        check::Options {
            schema,
            absent,
            typed_paths: &self.typed_paths,
            wants_scores: self.mode == Some(Mode::Score),
            missing: self.missing.unwrap_or(rules.default_missing()),
            is_loose: self.is_loose,
            has_discovered_types: self.has_discovered_types,
            operators: self.operators,
            extensions: &self.extensions,
            vocabulary: parsed.vocabulary,
            limits: &self.limits,
        }
    }

    pub(crate) fn checked(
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
            diagnostics.extend(parsed.key_warnings(self.key.as_deref()));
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
                record_bytes: self.limits.record_bytes,
                is_input_loose: self.is_input_loose,
                typed_paths: self.typed_paths.clone(),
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
