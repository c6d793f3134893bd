//! Comparisons and text tests. What these return is three-valued; the caller applies the policy.

use ipnet::IpNet;

use super::{Checker, Operand};
use crate::diagnostic::{ErrorKind, Span};
use crate::front::ast::{ExprId, ExprKind, TextTest, Tree};
use crate::ir::{NodeId, Op};
use crate::ops::Comparison;
use crate::ops::functions::FOLD_CASE;
use crate::scalar::address;
use crate::scalar::network::{Networks, parse_network};
use crate::scalar::text::{Affix, Case};
use crate::types::{Datum, Families, Kind, Ty};

impl<'c, 'a> Checker<'c, 'a> {
    pub(super) fn unknown(&mut self) -> NodeId {
        self.builder.missing(Kind::Bool)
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
        let right = self.operand(right_id);
        let left = self.operand(left_id);
        let left = if matches!(left.ty, Ty::Union(_)) {
            self.narrowed(left, right.ty.families())
        } else {
            left
        };
        let right = self.beside(right, left.ty, &tree[right_id].span);
        let mut sides = [self.beside(left, right.ty, &tree[left_id].span), right];
        if sides.iter().any(|side| matches!(side.ty, Ty::Address)) {
            if let Some(test) = self.compare_addresses(comparison, sides) {
                return test;
            }
            if sides[0].ty.fits(sides[1].ty) {
                sides = sides.map(|side| self.as_text(side));
            }
        }
        let [left, right] =
            [self.keyed_beside(sides[0], sides[1]), self.keyed_beside(sides[1], sides[0])];
        let mismatch = |this: &mut Self| {
            this.ill_typed_test(format!("cannot compare {} with {}", left.ty, right.ty), span)
        };
        match (left.ty, right.ty) {
            (Ty::Null, _) | (_, Ty::Null) => self.unknown(),
            (Ty::Any, Ty::Any) => {
                self.use_compared(sides);
                self.warn_of_text_comparison(comparison, sides, span);
                self.builder.test(Op::Compare(comparison), &[left.node, right.node])
            }
            (Ty::List(_), Ty::List(_)) if !comparison.is_equality() => {
                self.ill_typed_test("lists compare only by `==` and `!=`".to_owned(), span)
            }
            (Ty::List(a), Ty::List(b)) if a.fits(b) => {
                self.compare_lists(comparison, left.node, right.node)
            }
            (Ty::Str, Ty::Str) => {
                self.warn_of_text_comparison(comparison, sides, span);
                self.builder.test(Op::Compare(comparison), &[left.node, right.node])
            }
            (a, b)
                if [a, b]
                    .iter()
                    .any(|ty| matches!(ty.kind(), Kind::List | Kind::Struct | Kind::Union))
                    || !a.fits(b) =>
            {
                mismatch(self)
            }
            _ => self.builder.test(Op::Compare(comparison), &[left.node, right.node]),
        }
    }

    /// Equality by value, of two addresses or of one and a literal. Any other test is of their texts.
    fn compare_addresses(
        &mut self,
        comparison: Comparison,
        sides: [Operand<'c>; 2],
    ) -> Option<NodeId> {
        let [address, other] =
            if *sides[0].ty == Ty::Address { sides } else { [sides[1], sides[0]] };
        if !comparison.is_equality() {
            return None;
        }
        if *other.ty == Ty::Address {
            return Some(self.builder.test(Op::Compare(comparison), &[address.node, other.node]));
        }
        let host = address::read(self.literal(other)?.as_str()?)?.to_ip()?;
        let is_same = self.in_networks(address.node, vec![host.into()]);
        Some(if comparison == Comparison::Equal {
            is_same
        } else {
            self.builder.test(Op::Not, &[is_same])
        })
    }

    /// A literal text as the address that it spells.
    pub(super) fn address_literal(&mut self, text: Operand<'c>) -> Option<Operand<'c>> {
        let address = address::read(self.literal(text)?.as_str()?)?;
        Some(self.constant(Datum::Address(address), &Ty::Address))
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
                let ty =
                    if self.builder[member].kind == Kind::Float { &Ty::Float } else { &Ty::Null };
                let is_testable = self.is_testable(Operand::plain(member, ty), false);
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
    ) -> Operand<'c> {
        if test == TextTest::Contains && matches!(self.operand(value).ty, Ty::List(_)) {
            return self.membership(tree, pattern, value, false);
        }
        if test == TextTest::Contains && matches!(self.operand(value).ty, Ty::Any) {
            let part = self.operand(pattern);
            let mut ways = vec![self.in_list(tree, part, pattern, value)];
            if part.ty.families().meets(Families::STR) {
                let sides = [self.operand(value), part].map(|side| self.as_text(side).node);
                ways.push(self.builder.test(Op::Affix(Affix::Substring), &sides));
            }
            let found = self.builder.junction(Op::Either, &ways);
            return self.decided(found);
        }
        if test == TextTest::Contains && self.operand(value).ty.families().meets(Families::LIST) {
            let unknown = self.ill_typed_test(
                "`contains` cannot search a field that is a list only in some rows".to_owned(),
                span,
            );
            return self.decided(unknown);
        }
        let [text, part] = [value, pattern].map(|side| self.as_text(self.operand(side)));
        let op = match test {
            TextTest::Contains => Some(Op::Affix(Affix::Substring)),
            TextTest::StartsWith => Some(Op::Affix(Affix::Prefix)),
            TextTest::EndsWith => Some(Op::Affix(Affix::Suffix)),
            TextTest::Like | TextTest::ILike | TextTest::Matches => {
                self.pattern(tree, test, pattern)
            }
        };
        let mut node = match (op, text.ty, part.ty) {
            (Some(op @ Op::Affix(_)), Ty::Str, Ty::Str) => {
                self.builder.test(op, &[text.node, part.node])
            }
            (Some(op), Ty::Str, Ty::Str) if test == TextTest::ILike => {
                let folded = self.builder.add(Op::Function(&FOLD_CASE), Kind::Str, &[text.node]);
                self.builder.test(op, &[folded])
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
                return Some(Op::Like(Case::Folded.of(pattern, self.builder.arena)));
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
