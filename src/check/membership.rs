//! `IN` and `NOT IN`.

use std::cmp::Ordering;

use ipnet::IpNet;

use super::fields::is_address_type;
use super::{Checker, Operand};
use crate::front::ast::{ExprId, ExprKind, Tree};
use crate::ir::{NodeId, Op};
use crate::ops::Comparison;
use crate::scalar::network::parse_network;
use crate::settings::Missing;
use crate::types::{Datum, Families, Kind, Ty, order};

/// The members of a list literal, sorted by how they are tested.
#[derive(Default)]
struct Members<'c, 'a> {
    /// By what they are tested against. Floats are apart because a decimal is rounded against them,
    /// but not against integers.
    constants: Vec<(Operand<'c>, bool, Vec<Datum<'a>>)>,
    networks: Vec<IpNet>,
    tests: Vec<NodeId>,
}

impl<'c, 'a> Checker<'c, 'a> {
    pub(super) fn membership(
        &mut self,
        tree: &Tree<'_>,
        value_id: ExprId,
        list_id: ExprId,
        negated: bool,
    ) -> Operand<'c> {
        let is_literal = matches!(tree[list_id].kind, ExprKind::List(_));
        let list = self.operand(list_id);
        let item = list.ty.item().unwrap_or(&Ty::Null);
        let mut value = self.operand(value_id);
        // An Any is narrowed for each member of a literal by itself.
        if !(is_literal && matches!(value.ty, Ty::Any)) {
            value = self.narrowed(value, item.families());
        }
        let is_any = matches!(value.ty, Ty::Any);
        if !is_any && matches!(value.ty.kind(), Kind::List | Kind::Struct | Kind::Union) {
            value =
                self.mismatch(format!("IN cannot look for a {}", value.ty), &tree[value_id].span);
        }
        let is_address = is_literal
            && matches!(value.ty, Ty::Str | Ty::Address)
            && value.type_name.is_some_and(is_address_type);
        if !is_address && !is_any && *item != Ty::Address {
            value = self.as_text(value);
        }
        let mut subjects = Vec::new();
        let found = match is_literal {
            true => self.in_literal(tree, value, [value_id, list_id], is_address, &mut subjects),
            false => self.in_list(tree, value, value_id, list_id),
        };
        if !negated {
            return self.decided(found);
        }
        if self.options.missing == Missing::Unknown || !is_literal {
            let absent = self.builder.test(Op::Not, &[found]);
            let absent = self.decided(absent);
            if self.options.missing == Missing::Unknown {
                return absent;
            }
            let is_present = self.is_testable(value, false);
            return self.node(Op::And, &Ty::Bool, &[is_present, absent.node]);
        }
        // Here a missing member is simply not the value.
        let found = self.decided(found).node;
        if subjects.is_empty() {
            subjects.push(value);
        }
        let testable: Vec<_> =
            subjects.into_iter().map(|subject| self.is_testable(subject, is_address)).collect();
        let terms =
            [self.builder.junction(Op::Or, &testable), self.builder.test(Op::Not, &[found])];
        self.node(Op::And, &Ty::Bool, &terms)
    }

    /// Whether `value` is neither missing nor NaN, nor an address that is none.
    pub(super) fn is_testable(&mut self, value: Operand<'c>, is_address: bool) -> NodeId {
        let in_nothing = match value.ty {
            _ if is_address => self.in_networks(value.node, Vec::new()),
            ty if *ty == Ty::Str || ty.kind().has_keys() => {
                self.builder.test(Op::InSet(&[]), &[value.node])
            }
            // Only a value that equals itself is neither.
            Ty::Any | Ty::Number => {
                let is_same = self.builder.test(Op::Compare(Comparison::Equal), &[value.node; 2]);
                self.builder.test(Op::Not, &[is_same])
            }
            _ => self.builder.test(Op::IsNull, &[value.node]),
        };
        self.builder.test(Op::Is(false), &[in_nothing])
    }

    pub(super) fn in_list(
        &mut self,
        tree: &Tree<'_>,
        value: Operand<'c>,
        value_id: ExprId,
        list_id: ExprId,
    ) -> NodeId {
        let searched = self.searched_field(self.operand(list_id), value);
        let list = searched.unwrap_or_else(|| self.narrowed(self.operand(list_id), Families::LIST));
        let span = &tree[list_id].span;
        let item = match list.ty {
            Ty::List(item) => &**item,
            Ty::Null => return self.unknown(),
            ty => {
                return self
                    .ill_typed_test(format!("IN needs a list, such as `[1, 2]`, not {ty}"), span);
            }
        };
        let mut value = self.beside(value, item, &tree[value_id].span);
        if item.variants().contains(&Ty::Address) {
            value = self.address_literal(value).unwrap_or(value);
        }
        if searched.is_none() {
            self.use_as(value, Families::ANY);
        }
        if !item.fits(value.ty) {
            return self
                .ill_typed_test(format!("cannot look for {} in {}", value.ty, list.ty), span);
        }
        self.builder.test(Op::ListHas, &[list.node, value.node])
    }

    /// Where constants alone decide what of a dynamic `value` is tested, those parts of it go to `subjects`.
    fn in_literal(
        &mut self,
        tree: &Tree<'_>,
        value: Operand<'c>,
        [value_id, list_id]: [ExprId; 2],
        is_address: bool,
        subjects: &mut Vec<Operand<'c>>,
    ) -> NodeId {
        let mut members = Members::default();
        let mut pending = vec![list_id];
        while let Some(id) = pending.pop() {
            let span = &tree[id].span;
            if let ExprKind::List(inner) = &tree[id].kind {
                pending.extend(inner.iter().rev());
                continue;
            }
            let member = self.operand(id);
            let member = if self.literal(member).is_some() {
                self.beside(member, value.ty, span)
            } else {
                member
            };
            let mut subject = value;
            if matches!(value.ty, Ty::Any | Ty::Number)
                && self.literal(member).is_some()
                && member.ty.item().is_none()
            {
                subject = self.narrowed(value, member.ty.families());
                subject = self.keyed_beside(subject, member);
            }
            let is_ordered = subject.ty.fits(member.ty)
                && (*subject.ty == Ty::Str || subject.ty.kind().has_keys());
            match self.literal(member) {
                _ if matches!(member.ty, Ty::List(_)) => {
                    members.tests.push(self.in_list(tree, value, value_id, id))
                }
                _ if member.is_null() => members.tests.push(self.unknown()),
                Some(Datum::Str(text)) if is_address => {
                    members.networks.extend(self.network(text, span))
                }
                Some(constant) if is_ordered => {
                    let is_float = member.ty.kind() == Kind::Float;
                    match members
                        .constants
                        .iter_mut()
                        .find(|group| (group.0.node, group.1) == (subject.node, is_float))
                    {
                        Some(group) => group.2.push(constant),
                        None => members.constants.push((subject, is_float, vec![constant])),
                    }
                }
                _ if matches!(member.ty, Ty::Any) => {
                    let ways = [
                        self.compare(tree, Comparison::Equal, value_id, id, span),
                        self.in_list(tree, value, value_id, id),
                    ];
                    members.tests.push(self.builder.test(Op::Either, &ways))
                }
                _ => members.tests.push(self.compare(tree, Comparison::Equal, value_id, id, span)),
            }
        }
        let is_network = |member: &Datum<'_>| {
            member.as_str().is_some_and(|text| text.contains('/') && parse_network(text).is_some())
        };
        if value.type_name.is_none()
            && members.constants.iter().flat_map(|group| &group.2).any(is_network)
        {
            self.warn_of_network(&tree[list_id].span);
        }
        let mut tests = Vec::new();
        for (subject, _, mut constants) in members.constants {
            if subject.node != value.node && members.tests.is_empty() {
                subjects.push(subject);
            }
            constants.sort_unstable_by(|&a, &b| order(a, b).unwrap_or(Ordering::Equal));
            constants.dedup();
            tests.push(
                self.builder.test(
                    Op::InSet(self.builder.arena.alloc_slice_copy(&constants)),
                    &[subject.node],
                ),
            );
        }
        if !members.networks.is_empty() {
            tests.push(self.in_networks(value.node, members.networks));
        }
        members.tests.dedup();
        tests.extend(members.tests);
        self.builder.junction(Op::Or, &tests)
    }
}
