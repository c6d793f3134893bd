//! Keeps each operation narrow, since generated code holds all its operands on the stack at once.

use super::{Checker, Operand};
use crate::diagnostic::ErrorKind;
use crate::front::ast::{ExprKind, TextTest, Tree};
use crate::ir::{NodeId, Op};
use crate::types::Ty;

const MOST_OPERANDS: usize = 32;
const MOST_COMPUTED_MEMBERS: usize = 256;

impl<'c, 'a> Checker<'c, 'a> {
    /// An associative `op` of any number of operands, as a shallow tree that keeps their order.
    pub(super) fn grouped(
        &mut self,
        op: Op<'a>,
        ty: &'c Ty,
        mut nodes: Vec<NodeId>,
    ) -> Operand<'c> {
        while nodes.len() > MOST_OPERANDS {
            let join = |group: &[NodeId]| match group {
                [only] => *only,
                _ => self.builder.add(op, ty.kind(), group),
            };
            nodes = nodes.chunks(MOST_OPERANDS).map(join).collect();
        }
        self.node(op, ty, &nodes)
    }

    /// Refuses a long list that each row would have to build. One that is only searched is never built.
    pub(super) fn check_list_widths(&mut self, tree: &Tree<'_>) {
        let is_wide = |operand: &Operand<'_>| {
            let node = &self.builder[operand.node];
            node.op == Op::List && node.args.len() > MOST_COMPUTED_MEMBERS
        };
        if !self.operands.iter().any(is_wide) {
            return;
        }
        let mut is_searched = vec![false; tree.nodes.len()];
        for (position, expression) in tree.nodes.iter().enumerate().rev() {
            match &expression.kind {
                ExprKind::In { list, .. }
                | ExprKind::Text { test: TextTest::Contains, value: list, .. } => {
                    is_searched[list.0 as usize] = true
                }
                ExprKind::List(members) if is_searched[position] => {
                    members.iter().for_each(|member| is_searched[member.0 as usize] = true)
                }
                ExprKind::List(_) if is_wide(&self.operands[position]) => {
                    let message = format!(
                        "this list is built for each row, and is over the computed list limit of {MOST_COMPUTED_MEMBERS} members"
                    );
                    let diagnostic = self.diagnostic(ErrorKind::Limit, message, &expression.span);
                    self.diagnostics.push(diagnostic);
                }
                _ => {}
            }
        }
    }
}
