//! Names and types: syntax trees to IR.
//!
//! The missing-value policy and case folding become explicit here, so nothing later knows which
//! front end a rule came from.

mod calls;
mod choices;
#[cfg(feature = "io")]
mod computed;
mod dynamic;
mod expression;
mod fields;
mod membership;
mod numbers;
mod operand;
mod operators;
mod order;
mod predicates;
mod tags;
mod warnings;
mod width;

use bumpalo::Bump;
#[cfg(feature = "io")]
pub(crate) use computed::{Reach, columns_computed};
use hashbrown::{HashMap, HashSet};
use operand::Operand;
pub(crate) use order::columns_typed_when_missing;
pub(crate) use order::{columns_named, referent, rule_names, unused_rules};
use typed_arena::Arena;
pub(crate) use warnings::warnings_for_values;

use crate::column::{FieldId, Projection};
use crate::diagnostic::{Diagnostic, ErrorKind, Span};
use crate::front::Operators;
use crate::front::ast::{ParsedRule, Tree};
use crate::front::tags::Vocabulary;
use crate::host::Extensions;
use crate::ir::{Builder, Graph, MOST_HOST_DEPTH, NodeId, Pairing, Symbols};
use crate::scalar::regex::RegexBudget;
use crate::settings::{Limits, Missing};
use crate::types::{Families, Kind, Ty};

/// What becomes of a field that the schema lacks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum AbsentField {
    Warn,
    Refuse,
    Ignore,
    /// It has whatever type each record gives it.
    Dynamic,
}

pub(crate) struct Options<'o> {
    pub(crate) schema: &'o arrow_schema::Schema,
    pub(crate) absent: AbsentField,
    /// The dynamic fields that have these types in the records to come.
    pub(crate) typed_paths: &'o [(Vec<String>, Ty)],
    pub(crate) wants_scores: bool,
    pub(crate) missing: Missing,
    pub(crate) is_loose: bool,
    /// The rules have passed already, so any fault is owed to the types of some records, and is a mismatch.
    pub(crate) has_discovered_types: bool,
    pub(crate) operators: Operators,
    pub(crate) extensions: &'o Extensions,
    pub(crate) vocabulary: Option<&'o Vocabulary>,
    pub(crate) limits: &'o Limits,
}

/// Lowers `rules` to a graph with one root a rule. Errors and warnings go to `diagnostics`; after
/// an error the graph is well formed but means nothing.
pub(crate) fn check<'a>(
    rules: &[ParsedRule<'_>],
    options: &Options<'_>,
    arena: &'a Bump,
    diagnostics: &mut Vec<Diagnostic>,
) -> (Graph<'a>, Symbols) {
    let (lowering, roots) = Lowering::new(arena).add(rules, options, diagnostics);
    lowering.finish(&roots)
}

/// A graph under construction, which may take several rule sets for one schema.
pub(crate) struct Lowering<'a> {
    pub(crate) builder: Builder<'a>,
    symbols: Symbols,
    interned: Interned<'a>,
}

impl<'a> Lowering<'a> {
    pub(crate) fn new(arena: &'a Bump) -> Self {
        Self {
            builder: Builder::new(arena, false),
            symbols: Symbols::default(),
            interned: Interned::default(),
        }
    }

    /// Also gives the node of each of `rules`.
    pub(crate) fn add(
        mut self,
        rules: &[ParsedRule<'_>],
        options: &Options<'_>,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> (Self, Vec<NodeId>) {
        let names = order::rule_names(rules, diagnostics);
        let order = order::dependencies_first(rules, &names, diagnostics);
        let unknown = Operand::plain(self.builder.missing(Kind::Null), &Ty::Null);
        let types = Arena::new();
        let mut checker = Checker {
            builder: self.builder,
            symbols: Symbols { expressions: vec![Vec::new(); rules.len()], ..self.symbols },
            options,
            diagnostics,
            rules,
            values: vec![unknown; rules.len()],
            current: 0,
            operands: Vec::new(),
            interned: self.interned,
            regex_budget: RegexBudget::new(options.limits),
            types: &types,
            field_types: HashMap::new(),
            hint: None,
            span: 0..0,
            rule_uses: Vec::new(),
            hiding_rules: warnings::hiding_rules(&names, options.schema),
            names,
        };
        let mut roots = vec![unknown.node; rules.len()];
        for position in order {
            if let Some(body) = &rules[position].body {
                checker.current = position;
                let value = checker.rule(body);
                checker.values[position] = value;
                roots[position] = if matches!(value.ty, Ty::Any) {
                    checker.dynamic_root(value)
                } else {
                    value.node
                };
                checker.finish_uses();
                checker.symbols.expressions[position] =
                    checker.operands.iter().map(|operand| operand.node).collect();
            }
        }
        let Checker { builder, symbols, interned, .. } = checker;
        (Self { builder, symbols, interned }, roots)
    }

    pub(crate) fn finish(self, roots: &[NodeId]) -> (Graph<'a>, Symbols) {
        (self.builder.finish(roots), self.symbols)
    }
}

/// The positions in [`Symbols`] of what has been met before.
#[derive(Default)]
struct Interned<'a> {
    fields: HashMap<Vec<String>, (FieldId, Option<&'a str>)>,
    regexes: HashMap<String, u32>,
    networks: HashMap<Vec<ipnet::IpNet>, u32>,
    callees: HashMap<String, u32>,
    call_sites: u32,
    paths: HashMap<Vec<String>, usize>,
    projections: HashMap<(usize, Projection, Ty), FieldId>,
    uses: HashSet<(usize, Families, Vec<Pairing>)>,
    /// What a choice among dynamic fields is as a value of one type.
    choices: HashMap<(NodeId, Ty), NodeId>,
    /// For each tag, the columns that have its name in any letter case.
    tag_columns: HashMap<String, Vec<usize>>,
}

struct Checker<'c, 'a: 'c> {
    builder: Builder<'a>,
    symbols: Symbols,
    options: &'c Options<'c>,
    diagnostics: &'c mut Vec<Diagnostic>,
    rules: &'c [ParsedRule<'c>],
    names: HashMap<&'c str, usize>,
    /// Of each rule checked so far.
    values: Vec<Operand<'c>>,
    current: usize,
    /// Of each expression of the current rule so far.
    operands: Vec<Operand<'c>>,
    interned: Interned<'a>,
    regex_budget: RegexBudget,
    /// Holds the types that operands refer to.
    types: &'c Arena<Ty>,
    field_types: HashMap<FieldId, &'c Ty>,
    /// The likely cause of any fault in the rest of the current rule.
    hint: Option<String>,
    /// Of the expression being checked.
    span: Span,
    /// What the current rule can do with each dynamic field so far, and where it first reads it.
    rule_uses: Vec<(usize, Families, Vec<Pairing>, Span)>,
    /// The rules that are named like a field, and have not been warned of.
    hiding_rules: Vec<usize>,
}

impl<'c, 'a> Checker<'c, 'a> {
    fn rule(&mut self, tree: &'c Tree<'c>) -> Operand<'c> {
        self.operands.clear();
        self.hint = None;
        self.warn_of_escapes(tree);
        for (expression, is_condition) in tree.nodes.iter().zip(tree.condition_places()) {
            self.check_allowed(expression);
            self.span = expression.span.clone();
            let mut operand = self.expression(tree, expression, is_condition);
            if self.builder.host_depth(operand.node) > MOST_HOST_DEPTH {
                let message = format!(
                    "a host call is more than {MOST_HOST_DEPTH} operations below this, over the call depth limit"
                );
                operand = self.error(self.diagnostic(ErrorKind::Limit, message, &expression.span));
            }
            self.operands.push(operand);
        }
        self.check_list_widths(tree);
        let value = self.operand(tree.root());
        if matches!(value.ty, Ty::Any) {
            return value;
        }
        let is_test = value.ty.families().meets(Families::BOOL);
        let value = self.narrowed(value, if is_test { Families::BOOL } else { Families::NUMBER });
        match value.ty {
            Ty::Bool => self.decided(value.node),
            ty if ty.is_number() || *ty == Ty::Null => value,
            ty => self.mismatch(
                format!("a rule must be a condition or a number, not {ty}"),
                &tree[tree.root()].span,
            ),
        }
    }

    /// Only the first few faults get a suggestion, since looking for one reads every name.
    fn suggests(&self) -> bool {
        const MOST_SUGGESTIONS: usize = 50;
        self.diagnostics.len() < MOST_SUGGESTIONS
    }

    fn diagnostic(&self, kind: ErrorKind, message: impl Into<String>, span: &Span) -> Diagnostic {
        let rule = &self.rules[self.current];
        Diagnostic::new(kind, message).at(rule.source, span.clone()).in_rule(&*rule.name)
    }

    fn hinted(&self, diagnostic: Diagnostic) -> Diagnostic {
        self.hint.iter().fold(diagnostic, Diagnostic::with_help)
    }

    /// Reports `diagnostic`, and gives a stand-in that causes no further one.
    fn error(&mut self, diagnostic: Diagnostic) -> Operand<'c> {
        let is_mismatch =
            self.options.has_discovered_types && diagnostic.kind() != ErrorKind::Limit;
        self.diagnostics.push(if is_mismatch {
            diagnostic.of_kind(ErrorKind::Type).into_warning()
        } else {
            diagnostic
        });
        self.missing(&Ty::Null)
    }

    fn mismatch(&mut self, message: String, span: &Span) -> Operand<'c> {
        let diagnostic = self.hinted(self.diagnostic(ErrorKind::Type, message, span));
        self.error(if self.options.is_loose { diagnostic.into_warning() } else { diagnostic })
    }
}
