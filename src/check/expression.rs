//! Checks one expression whose operands have been checked.

use super::{Checker, Operand};
use crate::diagnostic::ErrorKind;
use crate::front::ast::{Expr, ExprId, ExprKind, Literal, NameForm, Tree};
use crate::ir::{NodeId, Op};
use crate::ops::{Comparison, functions};
use crate::types::{Datum, Ty};

impl<'c, 'a> Checker<'c, 'a> {
    pub(super) fn expression(
        &mut self,
        tree: &'c Tree<'c>,
        expression: &'c Expr<'c>,
        is_condition: bool,
    ) -> Operand<'c> {
        let span = &expression.span;
        match &expression.kind {
            ExprKind::Literal(Literal::Bool(truth)) => {
                self.constant(Datum::Bool(*truth), &Ty::Bool)
            }
            ExprKind::Literal(Literal::Int(number)) => self.whole_literal(*number),
            ExprKind::Literal(Literal::Float(number, exact)) => self.float_literal(*number, *exact),
            ExprKind::Literal(Literal::Str(text)) => {
                self.constant(Datum::Str(self.builder.arena.alloc_str(text)), &Ty::Str)
            }
            ExprKind::Name(name) => {
                match super::order::referent(name, is_condition, self.current, &self.names) {
                    Some(rule) => {
                        self.warn_of_hidden_field(rule, span);
                        Operand { is_rule: true, ..self.values[rule] }
                    }
                    None if name.form == NameForm::Rule => self.error(self.diagnostic(
                        ErrorKind::Syntax,
                        format!("there is no rule `{}`", name.steps[0]),
                        span,
                    )),
                    None => {
                        self.warn_of_hyphen(name, span);
                        self.field(&name.steps, span)
                    }
                }
            }
            ExprKind::List(members) => self.list(members),
            ExprKind::Not(term) => self.logic(tree, Op::Not, std::slice::from_ref(term)),
            ExprKind::And(terms) => self.logic(tree, Op::And, terms),
            ExprKind::Or(terms) => self.logic(tree, Op::Or, terms),
            ExprKind::Negate(value) => {
                self.of_number(&functions::NEGATE, self.operand(*value), span)
            }
            ExprKind::Arithmetic(operation, left, right) => {
                self.arithmetic(*operation, [self.operand(*left), self.operand(*right)], span)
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
                self.node(Op::And, &Ty::Bool, &bounds)
            }
            ExprKind::In { value, list, negated } => self.membership(tree, *value, *list, *negated),
            ExprKind::Text { test, value, pattern, negated } => {
                self.text_test(tree, *test, [*value, *pattern], *negated, span)
            }
            ExprKind::IsNull { value, negated } => {
                let value = self.presence(self.operand(*value));
                let is_null = self.node(Op::IsNull, &Ty::Bool, &[value]);
                if *negated { self.node(Op::Not, &Ty::Bool, &[is_null.node]) } else { is_null }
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

    pub(super) fn logic(&mut self, tree: &Tree<'_>, op: Op<'a>, terms: &[ExprId]) -> Operand<'c> {
        let terms: Vec<_> = terms
            .iter()
            .map(|&term| self.condition(self.operand(term), &tree[term].span))
            .collect();
        self.node(op, &Ty::Bool, &terms)
    }

    fn list(&mut self, members: &[ExprId]) -> Operand<'c> {
        let item = Ty::union(members.iter().map(|&member| self.operand(member).ty));
        let ty = &*self.types.alloc(Ty::list(item));
        match members
            .iter()
            .map(|&member| self.literal(self.operand(member)))
            .collect::<Option<Vec<_>>>()
        {
            Some(values) => {
                self.constant(Datum::List(self.builder.arena.alloc_slice_copy(&values)), ty)
            }
            None => {
                let members: Vec<NodeId> =
                    members.iter().map(|&member| self.operand(member).node).collect();
                self.node(Op::List, ty, &members)
            }
        }
    }
}
