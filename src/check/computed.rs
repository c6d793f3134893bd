//! The columns whose kind of number can matter to a verdict, and not only their values.

use crate::front::ast::{ExprId, ExprKind, ParsedRule};
use crate::ops::Arithmetic;

/// How far a column's type reaches.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reach {
    /// It is computed with, as in `n * n`: an Int overflows where a Float rounds.
    Values,
    /// It also types other values, as in `coalesce(n, 3) * 0.1`, so it counts in a row that lacks it.
    Missing,
}

/// Each such use, by the column's name. A comparison is none, since it is exact, and nor is a division.
pub(crate) fn columns_computed(rules: &[ParsedRule<'_>]) -> Vec<(String, Reach)> {
    let mut columns = Vec::new();
    for nodes in rules.iter().flat_map(|rule| &rule.body).map(|tree| &tree.nodes) {
        let varies = |id: &&ExprId| !matches!(nodes[id.0 as usize].kind, ExprKind::Literal(_));
        let mut reaches = vec![None; nodes.len()];
        // Another rule may compute with this one.
        if let Some(root) = reaches.last_mut() {
            *root = Some(Reach::Values);
        }
        for (at, node) in nodes.iter().enumerate().rev() {
            let own = reaches[at];
            let computed = own.max(Some(Reach::Values));
            let (operands, reach) = match &node.kind {
                ExprKind::Name(name) => {
                    columns.extend(own.map(|reach| (name.steps.join("."), reach)));
                    continue;
                }
                ExprKind::Arithmetic(Arithmetic::Divide, ..) => continue,
                ExprKind::Arithmetic(_, left, right) => (&[*left, *right][..], computed),
                ExprKind::Negate(operand) => (&[*operand][..], computed),
                ExprKind::Call { function, arguments } => {
                    let is = |name: &str| function.eq_ignore_ascii_case(name);
                    if ["coalesce", "if", "min", "max"].into_iter().any(is) {
                        let choices = arguments.get(usize::from(is("if"))..).unwrap_or_default();
                        let is_mixed = choices.iter().filter(varies).count() > 1;
                        (choices, (own.is_some() || is_mixed).then_some(Reach::Missing))
                    } else {
                        (&arguments[..], computed)
                    }
                }
                ExprKind::Custom { operands, .. } => (&operands[..], computed),
                ExprKind::List(items) => (&items[..], own),
                _ => continue,
            };
            operands.iter().for_each(|operand| reaches[operand.0 as usize] = reach);
        }
    }
    columns
}
