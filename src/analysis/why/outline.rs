//! Each rule's conditions as a tree, with the text and the node of whatever is worth showing.

use hashbrown::HashSet;

use crate::analysis::shown::shortened;
use crate::analysis::subject::Subject;
use crate::check::{referent, rule_names};
use crate::front::ast::{Expr, ExprId, ExprKind, ParsedRule, Tree};
use crate::ir::{NodeId, Op};

/// Conditions nested deeper than this show their outcome, but not their parts.
const MOST_DEPTH: usize = 128;

pub(crate) struct RuleOutline {
    pub(crate) name: String,
    pub(super) priority: Option<u32>,
    pub(super) root: NodeId,
    pub(super) body: Step,
    /// The positions of the rules that it names.
    pub(super) references: Vec<usize>,
}

/// A condition, or a rule's whole expression.
pub(super) struct Step {
    pub(super) kind: &'static str,
    pub(super) text: String,
    pub(super) node: NodeId,
    /// The fields, rules and computed operands that it reads; `None` for an absent tag.
    pub(super) operands: Vec<(String, Option<NodeId>)>,
    pub(super) parts: Vec<Step>,
}

impl Step {
    pub(super) fn add_nodes(&self, nodes: &mut Vec<NodeId>) {
        nodes.push(self.node);
        nodes.extend(self.operands.iter().filter_map(|operand| operand.1));
        self.parts.iter().for_each(|part| part.add_nodes(nodes));
    }
}

pub(super) fn outlines(subject: &Subject<'_>) -> Vec<RuleOutline> {
    let names = rule_names(subject.rules, &mut Vec::new());
    let outline = |(position, rule): (usize, &ParsedRule<'_>)| {
        let tree = rule.body.as_ref()?;
        let referent_of = |(expression, is_condition): (&Expr<'_>, bool)| match &expression.kind {
            ExprKind::Name(name) => referent(name, is_condition, position, &names),
            _ => None,
        };
        let referents: Vec<_> =
            tree.nodes.iter().zip(tree.condition_places()).map(referent_of).collect();
        Some(RuleOutline {
            name: rule.name.to_string(),
            priority: rule.priority,
            root: subject.graph.roots[position],
            body: Outliner { subject, position, tree, referents: &referents }.step(tree.root(), 0),
            references: referents.iter().flatten().copied().collect(),
        })
    };
    subject.rules.iter().enumerate().filter_map(outline).collect()
}

struct Outliner<'o> {
    subject: &'o Subject<'o>,
    position: usize,
    tree: &'o Tree<'o>,
    referents: &'o [Option<usize>],
}

impl Outliner<'_> {
    fn step(&self, id: ExprId, depth: usize) -> Step {
        let node = self.subject.node_of(self.position, id);
        let mut step = Step {
            kind: "test",
            text: self.text(id),
            node,
            operands: Vec::new(),
            parts: Vec::new(),
        };
        let mut terms = self.tree[id].kind.operands();
        let mut label = |kind, text: &str| (step.kind, step.text) = (kind, text.to_owned());
        match &self.tree[id].kind {
            _ if depth == MOST_DEPTH => return step,
            ExprKind::And(_) => label("and", "all of"),
            ExprKind::Or(_) => label("or", "any of"),
            ExprKind::Not(_) => label("not", "not"),
            kind if is_at_least(kind) => {
                label("at_least", &format!("at least {} of", self.text(terms.remove(0))))
            }
            ExprKind::Name(_) if self.referents[id.0 as usize].is_some() => step.kind = "rule",
            ExprKind::Name(_) => step.kind = "field",
            ExprKind::Tag { tag, .. } => {
                step.operands = self.fields_under(node, tag.text);
                if step.operands.is_empty() {
                    step.operands.push((shortened(tag.text), None));
                }
            }
            kind => {
                step.kind = if is_condition(kind) { "test" } else { "value" };
                self.add_operands(&mut step, std::mem::take(&mut terms), depth);
            }
        }
        step.parts.extend(terms.into_iter().map(|term| self.step(term, depth + 1)));
        step
    }

    /// Conditions among the operands, however deep, become parts; names and calls become values.
    fn add_operands(&self, step: &mut Step, direct: Vec<ExprId>, depth: usize) {
        let mut pending: Vec<_> = direct.into_iter().rev().map(|id| (id, true)).collect();
        let mut seen = HashSet::new();
        while let Some((id, is_direct)) = pending.pop() {
            let kind = &self.tree[id].kind;
            if is_condition(kind) {
                step.parts.push(self.step(id, depth + 1));
                continue;
            }
            let is_shown = match kind {
                ExprKind::Literal(_) | ExprKind::List(_) => false,
                ExprKind::Name(_) | ExprKind::Call { .. } | ExprKind::Custom { .. } => true,
                _ => is_direct,
            };
            if is_shown && seen.insert(self.text(id)) {
                step.operands.push((self.text(id), Some(self.subject.node_of(self.position, id))));
            }
            pending.extend(kind.operands().into_iter().rev().map(|operand| (operand, false)));
        }
    }

    fn fields_under(&self, test: NodeId, tag: &str) -> Vec<(String, Option<NodeId>)> {
        let (mut pending, mut fields) = (vec![test], Vec::new());
        while let Some(id) = pending.pop() {
            pending.extend(self.subject.graph[id].args.iter().rev());
            if let Op::Field(field) = self.subject.graph[id].op {
                let field = &self.subject.symbols.fields[field.0 as usize];
                let name = if field.projected.is_some() { tag } else { &field.name };
                let operand = (shortened(name), Some(id));
                fields.extend((!fields.contains(&operand)).then_some(operand));
            }
        }
        fields
    }

    /// As written, on one line.
    fn text(&self, id: ExprId) -> String {
        let written = &self.subject.rules[self.position].source.text()[self.tree[id].span.clone()];
        let written = shortened(written);
        let lines = written.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
        lines.collect::<Vec<_>>().join(" ")
    }
}

fn is_at_least(kind: &ExprKind<'_>) -> bool {
    matches!(kind, ExprKind::Call { function, .. } if function.eq_ignore_ascii_case("at_least"))
}

fn is_condition(kind: &ExprKind<'_>) -> bool {
    use ExprKind::*;
    match kind {
        Not(_)
        | And(_)
        | Or(_)
        | Compare(..)
        | In { .. }
        | Between { .. }
        | Text { .. }
        | IsNull { .. }
        | Tag { .. } => true,
        Call { function, .. } => function.eq_ignore_ascii_case("in_cidr") || is_at_least(kind),
        _ => false,
    }
}
