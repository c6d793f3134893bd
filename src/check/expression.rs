//! Checks one expression whose operands have been checked.

use super::{Checker, Operand};
use crate::diagnostic::Span;
use crate::front::ast::{Expr, ExprId, ExprKind, Literal, Tree};
use crate::ir::{NodeId, Op};
use crate::types::{Arithmetic, Comparison, Datum, Kinds, Ty};

impl<'c, 'a> Checker<'c, 'a> {
    pub(super) fn expression(
        &mut self,
        tree: &'c Tree<'c>,
        expression: &'c Expr<'c>,
        is_condition: bool,
    ) -> Operand<'a> {
        let span = &expression.span;
        match &expression.kind {
            ExprKind::Literal(Literal::Bool(truth)) => self.constant(Datum::Bool(*truth), Ty::Bool),
            ExprKind::Literal(Literal::Int(number)) => {
                self.constant(Datum::Int((*number).into()), Ty::Int)
            }
            ExprKind::Literal(Literal::Float(number)) => {
                self.constant(Datum::Float(*number), Ty::Float)
            }
            ExprKind::Literal(Literal::Str(text)) => {
                self.constant(Datum::Str(self.builder.arena.alloc_str(text)), Ty::Str)
            }
            ExprKind::Name(name) => {
                match super::order::referent(name, is_condition, self.current, &self.names) {
                    Some(rule) => Operand { is_rule: true, ..self.values[rule] },
                    None => self.field(&name.steps, span),
                }
            }
            ExprKind::List(members) => self.list(members),
            ExprKind::Not(term) => self.logic(tree, Op::Not, std::slice::from_ref(term)),
            ExprKind::And(terms) => self.logic(tree, Op::And, terms),
            ExprKind::Or(terms) => self.logic(tree, Op::Or, terms),
            ExprKind::Negate(value) => self.signed(Op::Negate, "-", self.operand(*value), span),
            ExprKind::Arithmetic(operation, left, right) => {
                self.arithmetic(*operation, *left, *right, span)
            }
            ExprKind::Compare(comparison, left, right) => {
                let test = self.compare(tree, *comparison, *left, *right, span);
                self.decided(test)
            }
            ExprKind::Between { value, low, high } => {
                let bounds = [(Comparison::GreaterOrEqual, *low), (Comparison::LessOrEqual, *high)]
                    .map(|(comparison, bound)| {
                        let test = self.compare(tree, comparison, *value, bound, &tree[bound].span);
                        self.decided(test).node
                    });
                self.node(Op::And, Ty::Bool, &bounds)
            }
            ExprKind::In { value, list, negated } => self.membership(tree, *value, *list, *negated),
            ExprKind::Text { test, value, pattern, negated } => {
                self.text_test(tree, *test, [*value, *pattern], *negated, span)
            }
            ExprKind::IsNull { value, negated } => {
                let is_null = self.node(Op::IsNull, Ty::Bool, &[self.operand(*value).node]);
                if *negated { self.node(Op::Not, Ty::Bool, &[is_null.node]) } else { is_null }
            }
            ExprKind::Call { function, arguments } => self.call(tree, function, arguments, span),
            ExprKind::Custom { operator, operands } => {
                let extensions = self.options.extensions;
                let name = format!("operator {}", extensions.operators[*operator].spelling);
                self.host_call(tree, name, &extensions.operator_functions[*operator], operands)
            }
            ExprKind::Tag { tag, values, negated } => self.tag_test(tag, values, *negated),
        }
    }

    pub(super) fn logic(&mut self, tree: &Tree<'_>, op: Op<'a>, terms: &[ExprId]) -> Operand<'a> {
        let terms: Vec<_> = terms
            .iter()
            .map(|&term| self.condition(self.operand(term), &tree[term].span))
            .collect();
        self.node(op, Ty::Bool, &terms)
    }

    fn list(&mut self, members: &[ExprId]) -> Operand<'a> {
        let kinds = members
            .iter()
            .fold(Kinds::UNKNOWN, |kinds, &member| kinds.union(self.operand(member).ty.kinds()));
        match members
            .iter()
            .map(|&member| self.literal(self.operand(member)))
            .collect::<Option<Vec<_>>>()
        {
            Some(values) => self.constant(
                Datum::List(self.builder.arena.alloc_slice_copy(&values)),
                Ty::List(kinds),
            ),
            None => {
                let members: Vec<NodeId> =
                    members.iter().map(|&member| self.operand(member).node).collect();
                self.node(Op::List, Ty::List(kinds), &members)
            }
        }
    }

    /// Prefix `-` or `abs`.
    pub(super) fn signed(
        &mut self,
        op: Op<'a>,
        name: &str,
        value: Operand<'a>,
        span: &Span,
    ) -> Operand<'a> {
        let value = self.narrowed(value, Ty::Float);
        match value.ty {
            Ty::Null => self.missing(Ty::Int),
            ty if ty.is_integer() => self.node(op, Ty::Int, &[value.node]),
            ty if ty.is_number() => {
                let value = self.converted(value, Ty::Float);
                self.node(op, Ty::Float, &[value])
            }
            ty => self.mismatch(format!("`{name}` needs a number, not {ty}"), span),
        }
    }

    fn arithmetic(
        &mut self,
        operation: Arithmetic,
        left: ExprId,
        right: ExprId,
        span: &Span,
    ) -> Operand<'a> {
        let [left, right] = [left, right].map(|side| self.narrowed(self.operand(side), Ty::Float));
        if [left, right].iter().any(|side| !side.ty.is_number() && side.ty != Ty::Null) {
            return self.mismatch(
                format!("`{}` needs numbers, not {} and {}", operation.symbol(), left.ty, right.ty),
                span,
            );
        }
        if left.ty == Ty::Null || right.ty == Ty::Null {
            // Some number, and an Int fits wherever any number does.
            return self.missing(Ty::Int);
        }
        if left.ty.is_integer() && right.ty.is_integer() && operation != Arithmetic::Divide {
            return self.node(Op::Arithmetic(operation), Ty::Int, &[left.node, right.node]);
        }
        let sides = [left, right].map(|side| self.converted(side, Ty::Float));
        self.node(Op::Arithmetic(operation), Ty::Float, &sides)
    }
}
