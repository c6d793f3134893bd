//! Comparisons and text tests. What these return is three-valued; the caller applies the policy.

use ipnet::IpNet;

use super::{Checker, Operand};
use crate::diagnostic::{ErrorKind, Span};
use crate::front::ast::{ExprId, ExprKind, TextTest, Tree};
use crate::ir::{NodeId, Op};
use crate::scalar::address::{Networks, parse_network};
use crate::scalar::text::Affix;
use crate::scalar::time;
use crate::types::{Comparison, Datum, Kinds, Ty};

impl<'a> Checker<'_, 'a> {
    pub(super) fn unknown(&mut self) -> NodeId {
        self.builder.missing(Ty::Bool)
    }

    pub(super) fn ill_typed_test(&mut self, message: String, span: &Span) -> NodeId {
        self.mismatch(message, span);
        self.unknown()
    }

    pub(super) fn compare(
        &mut self,
        tree: &Tree<'_>,
        comparison: Comparison,
        left_id: ExprId,
        right_id: ExprId,
        span: &Span,
    ) -> NodeId {
        let left =
            self.beside(self.operand(left_id), self.operand(right_id).ty, &tree[left_id].span);
        let right = self.beside(self.operand(right_id), left.ty, &tree[right_id].span);
        self.warn_of_text_comparison(comparison, [left, right], span);
        match (left.ty, right.ty) {
            (Ty::Null, _) | (_, Ty::Null) => self.unknown(),
            (Ty::List(a), Ty::List(b)) if a.fits(b) && comparison.is_equality() => {
                self.compare_lists(comparison, left.node, right.node)
            }
            (Ty::List(_), Ty::List(_)) if !comparison.is_equality() => {
                self.ill_typed_test("lists compare only by `==` and `!=`".to_owned(), span)
            }
            (a, b)
                if (a.is_number() && b.is_number())
                    || (a == b && matches!(a, Ty::Bool | Ty::Str | Ty::Time)) =>
            {
                self.builder.test(Op::Compare(comparison), &[left.node, right.node])
            }
            (a, b) => self.ill_typed_test(format!("cannot compare {a} with {b}"), span),
        }
    }

    /// Warns where a literal suggests that its author did not mean to compare texts.
    fn warn_of_text_comparison(
        &mut self,
        comparison: Comparison,
        sides: [Operand<'a>; 2],
        span: &Span,
    ) {
        let [left, right] = sides.map(|side| self.literal(side).and_then(Datum::as_str));
        let Some(text) = left.xor(right).filter(|_| sides.iter().all(|side| side.ty == Ty::Str))
        else {
            return;
        };
        let is_typed = sides.iter().any(|side| side.type_name == Some("cidr"));
        let has_zone = || {
            text.get("2024-01-31T".len()..).is_some_and(|time| time.contains(['Z', 'z', '+', '-']))
        };
        let (message, help) = match comparison.is_equality() {
            true if !is_typed && text.contains('/') && parse_network(text).is_some() => (
                "this compares texts, so an address is not found in a network",
                "write `in_cidr(address, network)`",
            ),
            false if has_zone() && time::read(text).is_some() => (
                "this compares texts, so a time with another offset is misjudged",
                "declare the field as a Timestamp in a schema",
            ),
            _ => return,
        };
        let warning = self.diagnostic(ErrorKind::Type, message, span);
        self.diagnostics.push(warning.with_help(help).into_warning());
    }

    /// A missing or NaN member of a list literal makes the answer unknown; a null in a list field does not.
    fn compare_lists(&mut self, comparison: Comparison, left: NodeId, right: NodeId) -> NodeId {
        let test = self.builder.test(Op::Compare(comparison), &[left, right]);
        let literals = [self.builder[left], self.builder[right]]
            .into_iter()
            .filter(|list| list.op == Op::List);
        let gaps: Vec<_> = literals
            .flat_map(|list| list.args)
            .map(|&member| {
                let ty = self.builder[member].ty;
                let is_testable = self.is_testable(
                    Operand::plain(member, if ty == Ty::Float { ty } else { Ty::Null }),
                    false,
                );
                self.builder.test(Op::Not, &[is_testable])
            })
            .collect();
        if gaps.is_empty() {
            return test;
        }
        let args = [self.builder.junction(Op::Or, &gaps), self.unknown(), test];
        self.builder.test(Op::If, &args)
    }

    pub(super) fn text_test(
        &mut self,
        tree: &Tree<'_>,
        test: TextTest,
        [value, pattern]: [ExprId; 2],
        negated: bool,
        span: &Span,
    ) -> Operand<'a> {
        if test == TextTest::Contains && matches!(self.operand(value).ty, Ty::List(_)) {
            return self.membership(tree, pattern, value, false);
        }
        if test == TextTest::Contains
            && matches!(self.operand(value).ty, Ty::Mixed(kinds) if kinds.meets(Kinds::LIST))
        {
            let unknown = self.ill_typed_test(
                "`contains` cannot search a field that is a list only in some rows".to_owned(),
                span,
            );
            return self.decided(unknown);
        }
        let [text, part] = [value, pattern].map(|side| self.narrowed(self.operand(side), Ty::Str));
        let op = match test {
            TextTest::Contains => Some(Op::Affix(Affix::Substring)),
            TextTest::StartsWith => Some(Op::Affix(Affix::Prefix)),
            TextTest::EndsWith => Some(Op::Affix(Affix::Suffix)),
            _ => self.pattern(tree, test, pattern),
        };
        let mut node = match (op, text.ty, part.ty) {
            (Some(op @ Op::Affix(_)), Ty::Str, Ty::Str) => {
                self.builder.test(op, &[text.node, part.node])
            }
            (Some(op), Ty::Str, Ty::Str) if test == TextTest::ILike => {
                let lowered = self.builder.add(Op::Lower, Ty::Str, &[text.node]);
                self.builder.test(op, &[lowered])
            }
            (Some(op), Ty::Str, Ty::Str) => self.builder.test(op, &[text.node]),
            (_, Ty::Null, _) if test == TextTest::Contains => self.unknown(),
            (_, Ty::Str | Ty::Null, Ty::Str | Ty::Null) => self.unknown(),
            (_, a, b) => self.ill_typed_test(
                format!("`{}` needs Str on both sides, not {a} and {b}", test.word()),
                span,
            ),
        };
        if negated {
            node = self.builder.test(Op::Not, &[node]);
        }
        self.decided(node)
    }

    /// The text of a literal; anything but a literal is an error.
    pub(super) fn literal_text(
        &mut self,
        tree: &Tree<'_>,
        id: ExprId,
        what: &str,
    ) -> Option<&'a str> {
        if !matches!(tree[id].kind, ExprKind::Literal(_)) {
            self.error(self.diagnostic(
                ErrorKind::Syntax,
                format!("{what} must be a literal in quotes"),
                &tree[id].span,
            ));
            return None;
        }
        self.literal(self.operand(id)).and_then(Datum::as_str)
    }

    fn pattern(&mut self, tree: &Tree<'_>, test: TextTest, id: ExprId) -> Option<Op<'a>> {
        let pattern = self.literal_text(tree, id, "a pattern")?;
        match test {
            TextTest::Like => return Some(Op::Like(pattern)),
            TextTest::ILike => {
                return Some(Op::Like(self.builder.arena.alloc_str(&pattern.to_lowercase())));
            }
            _ => {}
        }
        if let Some(&known) = self.interned.regexes.get(pattern) {
            return Some(Op::Regex(known));
        }
        let (kind, message) = match self.regex_budget.compile(pattern) {
            Ok(regex) => {
                let position = self.symbols.regexes.len() as u32;
                self.symbols.regexes.push(regex);
                self.interned.regexes.insert(pattern.to_owned(), position);
                return Some(Op::Regex(position));
            }
            Err(refusal) => refusal,
        };
        self.error(self.diagnostic(kind, message, &tree[id].span));
        None
    }

    pub(super) fn network(&mut self, text: &str, span: &Span) -> Option<IpNet> {
        let network = parse_network(text);
        if network.is_none() {
            self.error(self.diagnostic(
                ErrorKind::Syntax,
                format!("`{text}` is not an address or a network"),
                span,
            ));
        }
        network
    }

    pub(super) fn in_networks(&mut self, address: NodeId, networks: Vec<IpNet>) -> NodeId {
        let sets = &mut self.symbols.networks;
        let position =
            *self.interned.networks.entry(networks).or_insert_with_key(|networks: &Vec<IpNet>| {
                sets.push(Networks::new(networks));
                sets.len() as u32 - 1
            });
        self.builder.test(Op::InNetworks(position), &[address])
    }
}
