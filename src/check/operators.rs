//! Refuses the built-in operators that the host has not allowed.

use super::Checker;
use crate::diagnostic::ErrorKind;
use crate::front::Operators;
use crate::front::ast::{Expr, ExprKind};
use crate::ops::Comparison;

impl Checker<'_, '_> {
    pub(super) fn check_allowed(&mut self, expression: &Expr<'_>) {
        if self.options.operators == Operators::STANDARD {
            return;
        }
        let name = match &expression.kind {
            ExprKind::Compare(Comparison::Equal, ..) => "=",
            ExprKind::Compare(comparison, ..) => comparison.symbol(),
            ExprKind::Arithmetic(operation, ..) => operation.symbol(),
            ExprKind::Negate(_) => "-",
            ExprKind::In { negated: false, .. } => "in",
            ExprKind::In { negated: true, .. } => "not in",
            ExprKind::Between { .. } => "between",
            ExprKind::Text { test, .. } => test.word(),
            ExprKind::IsNull { .. } => "is null",
            ExprKind::Call { function, .. } if function.eq_ignore_ascii_case("at_least") => {
                "at_least"
            }
            ExprKind::Literal(_) | ExprKind::Name(_) | ExprKind::List(_) | ExprKind::Tag { .. } => {
                return;
            }
            ExprKind::Not(_) | ExprKind::And(_) | ExprKind::Or(_) => return,
            ExprKind::Call { .. } | ExprKind::Custom { .. } => return,
        };
        if self.options.operators.omits(name) {
            self.error(self.diagnostic(
                ErrorKind::Syntax,
                format!("operator `{name}` is not allowed here"),
                &expression.span,
            ));
        }
    }
}
