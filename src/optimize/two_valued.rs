//! Replaces three-valued logic by ordinary logic. This pass always runs.
//!
//! "Is this condition true?" and "is it false?" are two-valued questions, and each can be pushed
//! down to the tests. Afterwards AND, OR, NOT and AT_LEAST see no missing operand, NOT stands only
//! on tests, and `InSet` is gone, so later passes may use the classical laws.

use super::Wanted;
use crate::ir::{Builder, Graph, Node, NodeId, Op, complement, domain, ranges_where, union};
use crate::ops::Comparison;
use crate::types::{Datum, Kind};

/// What is asked of a node.
#[derive(Clone, Copy, PartialEq)]
enum Question {
    Value,
    /// Whether it is `truth`, or with `negated` whether it is anything else.
    Is {
        truth: bool,
        negated: bool,
    },
}

const IS_TRUE: Question = Question::Is { truth: true, negated: false };
const IS_FALSE: Question = Question::Is { truth: false, negated: false };
const IS_NOT_TRUE: Question = Question::Is { truth: true, negated: true };
const IS_NOT_FALSE: Question = Question::Is { truth: false, negated: true };

impl Question {
    fn slot(self) -> usize {
        match self {
            Self::Value => 0,
            Self::Is { truth, negated } => 1 + usize::from(truth) + 2 * usize::from(negated),
        }
    }
}

/// Whether its value is built from the answers to `Is` questions, not the other way round.
fn is_condition(op: Op<'_>) -> bool {
    op.is_logic() || matches!(op, Op::InSet(_))
}

/// What must be asked of operand number `position` to answer `question`.
fn operand_question(op: Op<'_>, question: Question, position: usize) -> Question {
    match (op, question) {
        (Op::Not, Question::Is { truth, negated }) => Question::Is { truth: !truth, negated },
        (Op::Is(inner), Question::Is { truth, negated }) => {
            Question::Is { truth: inner, negated: negated == truth }
        }
        (Op::And | Op::Or | Op::AtLeast(_) | Op::Either, _) => question,
        (Op::If, _) if position == 0 => IS_TRUE,
        _ => Question::Value,
    }
}

pub(super) fn run<'a>(graph: Graph<'a>, wanted: Wanted, builder: Builder<'a>) -> Graph<'a> {
    let mut pass = Lowering { graph, builder, answers: vec![[None; 5]; graph.len()] };
    let asked = questions_asked(&graph);
    for (id, node) in graph.iter() {
        let order = match is_condition(node.op) {
            true => [IS_TRUE, IS_FALSE, IS_NOT_TRUE, IS_NOT_FALSE, Question::Value],
            false => [Question::Value, IS_TRUE, IS_FALSE, IS_NOT_TRUE, IS_NOT_FALSE],
        };
        for question in order.into_iter().filter(|question| asked[id.index()][question.slot()]) {
            pass.answers[id.index()][question.slot()] = Some(pass.build(id, node, question));
        }
    }
    let roots: Vec<_> = graph.roots.iter().map(|&root| pass.root(root, wanted)).collect();
    pass.builder.finish_reachable(&roots)
}

fn questions_asked(graph: &Graph<'_>) -> Vec<[bool; 5]> {
    let mut asked = vec![[false; 5]; graph.len()];
    for &root in graph.roots {
        asked[root.index()]
            [if graph[root].kind == Kind::Bool { IS_TRUE } else { Question::Value }.slot()] = true;
    }
    for (id, node) in graph.iter().rev() {
        let own = &mut asked[id.index()];
        if !is_condition(node.op) {
            own[Question::Value.slot()] = own.contains(&true);
        } else if own[Question::Value.slot()] {
            own[IS_TRUE.slot()] = true;
            own[IS_FALSE.slot()] |= !graph.is_total(id);
        }
        let own = *own;
        let direct: &[Question] = if is_condition(node.op) {
            &[IS_TRUE, IS_FALSE, IS_NOT_TRUE, IS_NOT_FALSE]
        } else {
            &[Question::Value]
        };
        for &question in direct.iter().filter(|question| own[question.slot()]) {
            for (position, arg) in node.args.iter().enumerate() {
                asked[arg.index()][operand_question(node.op, question, position).slot()] = true;
            }
        }
    }
    asked
}

struct Lowering<'a> {
    graph: Graph<'a>,
    builder: Builder<'a>,
    answers: Vec<[Option<NodeId>; 5]>,
}

impl<'a> Lowering<'a> {
    fn answer(&self, id: NodeId, question: Question) -> NodeId {
        self.answers[id.index()][question.slot()]
            .expect("each question is asked before it is needed")
    }

    fn operands(&self, node: &Node<'a>, question: Question) -> Vec<NodeId> {
        node.args
            .iter()
            .enumerate()
            .map(|(position, &arg)| self.answer(arg, operand_question(node.op, question, position)))
            .collect()
    }

    fn build(&mut self, id: NodeId, node: &Node<'a>, question: Question) -> NodeId {
        let Question::Is { truth, negated } = question else {
            if is_condition(node.op) {
                return self.three_valued(id);
            }
            let args = self.operands(node, question);
            return self.builder.add(node.op, node.kind, &args);
        };
        let (test, is_opposite) = match node.op {
            Op::Not | Op::Is(_) => return self.operands(node, question)[0],
            Op::And | Op::Or | Op::Either => {
                let is_conjunction =
                    (node.op != Op::Either && (node.op == Op::And) == truth) != negated;
                let terms = self.operands(node, question);
                return self
                    .builder
                    .junction(if is_conjunction { Op::And } else { Op::Or }, &terms);
            }
            Op::AtLeast(count) => {
                let dual = |count: u32| (node.args.len() as u32 + 1).saturating_sub(count);
                let count = if truth { count } else { dual(count) };
                let terms = self.operands(node, question);
                return self
                    .builder
                    .test(Op::AtLeast(if negated { dual(count) } else { count }), &terms);
            }
            Op::InSet(members) => (
                self.membership(self.answer(node.args[0], Question::Value), members, truth),
                negated,
            ),
            _ if self.graph.is_total(id) => (self.answer(id, Question::Value), negated == truth),
            _ => (self.builder.test(Op::Is(truth), &[self.answer(id, Question::Value)]), negated),
        };
        if is_opposite { self.builder.not(test) } else { test }
    }

    /// A condition used as a value.
    fn three_valued(&mut self, id: NodeId) -> NodeId {
        if self.graph.is_total(id) {
            return self.answer(id, IS_TRUE);
        }
        let (yes, no, unknown) =
            (self.builder.truth(true), self.builder.truth(false), self.builder.missing(Kind::Bool));
        let otherwise = self.builder.test(Op::If, &[self.answer(id, IS_FALSE), no, unknown]);
        self.builder.test(Op::If, &[self.answer(id, IS_TRUE), yes, otherwise])
    }

    fn membership(&mut self, value: NodeId, members: &'a [Datum<'a>], is_inside: bool) -> NodeId {
        let kind = self.builder[value].kind;
        if kind == Kind::Str {
            let set = self.builder.text_set(
                members.iter().filter_map(|member| member.as_str()).collect(),
                !is_inside,
            );
            return self.builder.test(Op::InTexts { set, on_missing: false }, &[value]);
        }
        let inside = union(
            members
                .iter()
                .flat_map(|&member| ranges_where(kind, Comparison::Equal, member))
                .collect(),
        );
        self.builder.in_ranges(
            value,
            &if is_inside { inside } else { complement(&inside, domain(kind)) },
            false,
        )
    }

    fn root(&mut self, root: NodeId, wanted: Wanted) -> NodeId {
        match (self.graph[root].kind, wanted) {
            (Kind::Bool, _) => self.answer(root, IS_TRUE),
            (Kind::Null, _) => self.builder.truth(false),
            (Kind::Float, Wanted::Scores) => self.answer(root, Question::Value),
            (_, Wanted::Scores) => {
                self.builder.add(Op::Convert, Kind::Float, &[self.answer(root, Question::Value)])
            }
            // It has no keys, and no decimal is so small that its Float is 0.
            (Kind::BigDecimal | Kind::Number, Wanted::Matches) => {
                let number = self.root(root, Wanted::Scores);
                self.membership(number, &[Datum::Int(0)], false)
            }
            (_, Wanted::Matches) => {
                self.membership(self.answer(root, Question::Value), &[Datum::Int(0)], false)
            }
        }
    }
}
