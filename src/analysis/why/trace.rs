//! What each of a row's conditions came to, as text and as JSON.
//!
//! A rule that others refer to is shown once, by itself, so a report is no larger than the rules.

use std::fmt;

use serde_json::{Value as Json, json};

use super::outline::{self, RuleOutline, Step};
use crate::analysis::shown::{assignments, json_of, printable};
use crate::analysis::subject::Subject;
use crate::diagnostic::{Result, Violation};
use crate::interpret::Row;
use crate::ir::{Graph, NodeId};
use crate::settings::Mode;
use crate::types::Datum;

/// For the node of a field, the record's own value, which a rule may have read in another form.
pub(super) type AsGiven<'f, 'r> = &'f dyn Fn(NodeId) -> Option<Datum<'r>>;

/// What there is to show of a rule set, whatever the row.
pub(crate) struct Outline {
    pub(crate) rules: Vec<RuleOutline>,
    tried: Vec<usize>,
    /// The positions in `rules` of those to show.
    pub(super) shown: Vec<usize>,
}

/// One row's verdict, with each rule's conditions, the values they read and their outcomes.
/// `Display` gives it as text.
#[derive(Clone, Debug)]
pub struct Why {
    pub(crate) mode: Mode,
    pub(crate) names: Vec<String>,
    pub(crate) score: Option<f64>,
    pub(crate) violations: Vec<Violation>,
    pub(crate) rules: Vec<RuleTrace>,
}

#[derive(Clone, Debug)]
pub(crate) struct RuleTrace {
    name: String,
    priority: Option<u32>,
    is_output: bool,
    /// `None` if it calls the host, and the verdict did not need it.
    matches: Option<bool>,
    body: Trace,
}

#[derive(Clone, Debug)]
struct Trace {
    kind: &'static str,
    text: String,
    /// `None` as for [`RuleTrace::matches`].
    outcome: Option<Json>,
    values: Vec<(String, Json)>,
    parts: Vec<Trace>,
}

impl Outline {
    pub(crate) fn of(subject: &Subject<'_>) -> Self {
        let mut outline = Self {
            rules: outline::outlines(subject),
            tried: subject.tried.to_vec(),
            shown: Vec::new(),
        };
        outline.show(subject.tried.to_vec());
        outline
    }

    /// Shows these rules, and then those that they refer to.
    pub(crate) fn show(&mut self, chosen: Vec<usize>) {
        let mut is_shown = vec![false; self.rules.len()];
        let mut is_new = |&rule: &usize| !std::mem::replace(&mut is_shown[rule], true);
        self.shown = chosen.into_iter().filter(&mut is_new).collect();
        let mut next = 0;
        while let Some(&rule) = self.shown.get(next) {
            self.shown.extend(self.rules[rule].references.iter().copied().filter(&mut is_new));
            next += 1;
        }
    }

    /// Every node whose value a report may ask for.
    pub(crate) fn nodes(&self) -> Vec<NodeId> {
        let mut nodes: Vec<_> = self.rules.iter().map(|rule| rule.root).collect();
        self.rules.iter().for_each(|rule| rule.body.add_nodes(&mut nodes));
        nodes
    }

    /// `row` has given its verdict, and remembers each of [`Outline::nodes`].
    pub(crate) fn traces<'r>(
        &self,
        graph: Graph<'_>,
        row: &mut Row<'r>,
        as_given: AsGiven<'_, 'r>,
    ) -> Result<Vec<RuleTrace>> {
        let mut is_output = vec![false; self.rules.len()];
        self.tried.iter().for_each(|&rule| is_output[rule] = true);
        let trace = |&position: &usize| {
            let rule = &self.rules[position];
            let matches = value_of(rule.root, graph, row)?.map(|value| value.score() != 0.0);
            Ok(RuleTrace {
                name: rule.name.clone(),
                priority: rule.priority,
                is_output: is_output[position],
                matches: matches.or_else(|| row.known_truth(rule.root)),
                body: Trace::of(&rule.body, graph, row, as_given)?,
            })
        };
        self.shown.iter().map(trace).collect()
    }
}

/// Explaining makes no host call that the verdict did not.
fn value_of<'r>(node: NodeId, graph: Graph<'_>, row: &mut Row<'r>) -> Result<Option<Datum<'r>>> {
    if graph.calls_host(node) { Ok(row.known_value(node)) } else { row.value(node).map(Some) }
}

impl Trace {
    fn of<'r>(
        step: &Step,
        graph: Graph<'_>,
        row: &mut Row<'r>,
        as_given: AsGiven<'_, 'r>,
    ) -> Result<Self> {
        let mut values = Vec::with_capacity(step.operands.len());
        for (text, node) in &step.operands {
            let value = match *node {
                None => Some(Datum::Missing),
                Some(node) if let Some(given) = as_given(node) => Some(given),
                Some(node) => value_of(node, graph, row)?,
            };
            values.extend(value.map(|value| (text.clone(), json_of(value))));
        }
        let outcome = match as_given(step.node).filter(|_| step.kind == "field") {
            None => value_of(step.node, graph, row)?,
            given => given,
        };
        Ok(Self {
            kind: step.kind,
            text: step.text.clone(),
            outcome: outcome.map(json_of),
            values,
            parts: step
                .parts
                .iter()
                .map(|part| Self::of(part, graph, row, as_given))
                .collect::<Result<_>>()?,
        })
    }

    fn to_json(&self) -> Json {
        let mut json = json!({"kind": self.kind, "text": self.text});
        if let Some(outcome) = &self.outcome {
            json["outcome"] = outcome.clone();
        }
        if !self.values.is_empty() {
            json["values"] = self.values.iter().cloned().collect();
        }
        if !self.parts.is_empty() {
            json["parts"] = self.parts.iter().map(Self::to_json).collect();
        }
        json
    }

    fn write(&self, depth: usize, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let outcome = match (&self.outcome, self.kind) {
            (None, _) => "not run".to_owned(),
            (Some(Json::Null), "field" | "value") => "missing".to_owned(),
            (Some(Json::Null), _) => "unknown".to_owned(),
            (Some(outcome), _) => printable(&outcome.to_string()),
        };
        let (indent, prefix) = (2 * depth, if self.kind == "rule" { "rule " } else { "" });
        write!(out, "\n  {outcome:<7}  {:indent$}{prefix}{}", "", printable(&self.text))?;
        if !self.values.is_empty() {
            write!(
                out,
                "    [{}]",
                assignments(self.values.iter().map(|(name, value)| (&**name, value)))
            )?;
        }
        self.parts.iter().try_for_each(|part| part.write(depth + 1, out))
    }
}

impl Why {
    /// The outputs that the row lists, as [`Verdict::names`](crate::Verdict::names) gives them.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(String::as_str)
    }

    /// In [`Mode::Score`], the score.
    pub fn score(&self) -> Option<f64> {
        self.score
    }

    /// The row's values that broke the declared schema and were taken as missing.
    pub fn violations(&self) -> &[Violation] {
        &self.violations
    }

    /// The report as JSON, in the form that `docs/tools.md` describes.
    pub fn to_json(&self) -> Json {
        let rule = |rule: &RuleTrace| {
            json!({
                "name": rule.name,
                "priority": rule.priority,
                "output": rule.is_output,
                "matches": rule.matches,
                "tree": rule.body.to_json(),
            })
        };
        let mut json = json!({});
        json[if self.mode == Mode::Inverse { "excluded" } else { "matched" }] =
            self.names.clone().into();
        json["rules"] = self.rules.iter().map(rule).collect();
        if let Some(score) = self.score {
            json["score"] = json_of(Datum::Float(score));
        }
        json
    }
}

impl fmt::Display for Why {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = if self.names.is_empty() {
            "none".to_owned()
        } else {
            printable(&self.names.join(", "))
        };
        match (self.mode, self.score) {
            (_, Some(score)) => write!(out, "score {score:?}, matched: {names}"),
            (Mode::First, _) => write!(out, "winner: {names}"),
            (Mode::Inverse, _) => write!(out, "excluded: {names}"),
            _ => write!(out, "matched: {names}"),
        }?;
        for rule in &self.rules {
            let standing = match rule.matches {
                None => "was not needed",
                Some(false) => "does not match",
                Some(true) if self.mode != Mode::First || !rule.is_output => "matches",
                Some(true) if self.names.first() == Some(&rule.name) => "matches, and wins",
                Some(true) => "matches, but comes after the winner",
            };
            let priority = rule.priority.map(|priority| format!(" (priority {priority})"));
            write!(
                out,
                "\n\nrule {}{} {standing}",
                printable(&rule.name),
                priority.unwrap_or_default()
            )?;
            rule.body.write(0, out)?;
        }
        Ok(())
    }
}
