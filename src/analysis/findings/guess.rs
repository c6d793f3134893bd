//! Types for the fields of rules that come with neither a schema nor an input.

use arrow_schema::{DataType, Field, Schema, TimeUnit};
use hashbrown::{HashMap, HashSet};

use crate::check::{referent, rule_names};
use crate::front::ast::{ExprId, ExprKind, Literal, ParsedRule, TextTest, Tree};
use crate::ops::{Form, Signature, functions};
use crate::scalar::time;
use crate::types::{Families, Ty};

/// Beyond this, Int and Float differ in which values lie between two literals.
const LARGEST_EXACT: f64 = (1_u64 << 53) as f64;

/// How the expressions of one class are used.
#[derive(Clone, Copy, Default)]
struct Uses(u16);

impl Uses {
    const BOOL: Self = Self(1);
    const NUMBER: Self = Self(2);
    const TEXT: Self = Self(4);
    const LIST: Self = Self(8);
    const TEXT_OR_LIST: Self = Self(16);
    const HUGE_NUMBER: Self = Self(32);
    /// Literals of one of the next three forms have the same order as text and as times.
    const DATE: Self = Self(64);
    const TIME_WITH_T: Self = Self(128);
    const TIME_WITH_Z: Self = Self(256);
    const OTHER_TIME: Self = Self(512);
    const DURATION: Self = Self(1024);

    fn of(literal: &Literal<'_>) -> Self {
        let number =
            |size: f64| if size.abs() < LARGEST_EXACT { Self::NUMBER } else { Self::HUGE_NUMBER };
        match literal {
            Literal::Bool(_) => Self::BOOL,
            Literal::Int(size) => number(*size as f64),
            Literal::Float(size, _) => number(*size),
            Literal::Str(text) if time::read(text).is_none() => Self::TEXT,
            Literal::Str(text) => match (text.len(), text.contains('T')) {
                (10, _) => Self::DATE,
                (19, true) => Self::TIME_WITH_T,
                (20, true) => Self::TIME_WITH_Z,
                _ => Self::OTHER_TIME,
            },
        }
    }

    /// The type with the most values among those that fit, so that a finding holds for the others
    /// too. `None` if there is no such type.
    fn data_type(self) -> Option<DataType> {
        let has = |uses: Self| self.0 & uses.0 != 0;
        let times = [Self::DATE, Self::TIME_WITH_T, Self::TIME_WITH_Z];
        Some(match self {
            _ if has(Self::HUGE_NUMBER) => return None,
            _ if has(Self::LIST) => DataType::new_list(DataType::Null, true),
            _ if has(Self::TEXT) || has(Self::TEXT_OR_LIST) => DataType::Utf8,
            _ if has(Self::BOOL) => DataType::Boolean,
            _ if self.0 == Self::DURATION.0 => DataType::Duration(TimeUnit::Nanosecond),
            _ if times.iter().any(|time| time.0 == self.0) => {
                DataType::Timestamp(TimeUnit::Microsecond, None)
            }
            _ if self.0 & !Self::NUMBER.0 == 0 => DataType::Float64,
            _ => return None,
        })
    }
}

/// Expressions that must share a type, as a union-find forest.
#[derive(Default)]
struct Classes {
    parents: Vec<usize>,
    uses: Vec<Uses>,
}

impl Classes {
    fn add(&mut self) -> usize {
        self.parents.push(self.parents.len());
        self.uses.push(Uses::default());
        self.parents.len() - 1
    }

    fn root(&mut self, mut class: usize) -> usize {
        while self.parents[class] != class {
            self.parents[class] = self.parents[self.parents[class]];
            class = self.parents[class];
        }
        class
    }

    fn note(&mut self, classes: &[usize], uses: Uses) {
        for &class in classes {
            let root = self.root(class);
            self.uses[root].0 |= uses.0;
        }
    }

    fn join(&mut self, first: usize, others: &[usize]) {
        for &other in others {
            let (kept, other) = (self.root(first), self.root(other));
            self.parents[other] = kept;
            self.uses[kept].0 |= self.uses[other].0;
        }
    }
}

/// A column for each field whose uses settle its type. A tag is a list of texts.
pub(crate) fn guessed_schema(rules: &[ParsedRule<'_>]) -> Schema {
    let names = rule_names(rules, &mut Vec::new());
    let (mut classes, mut fields, mut tags) = (Classes::default(), HashMap::new(), HashSet::new());
    let of_rules: Vec<_> = rules.iter().map(|_| classes.add()).collect();
    for (position, tree) in
        rules.iter().enumerate().filter_map(|(at, rule)| Some((at, rule.body.as_ref()?)))
    {
        let first = classes.parents.len();
        let class_of = |id: ExprId| first + id.0 as usize;
        for (expression, is_condition) in tree.nodes.iter().zip(tree.condition_places()) {
            let own = classes.add();
            match &expression.kind {
                ExprKind::Name(name) => match referent(name, is_condition, position, &names) {
                    Some(rule) => classes.join(of_rules[rule], &[own]),
                    None => {
                        classes.join(*fields.entry(name.steps.join(".")).or_insert(own), &[own])
                    }
                },
                ExprKind::Tag { tag, .. } => _ = tags.insert(tag.text.to_lowercase()),
                ExprKind::In { value, list, .. } => match &tree[*list].kind {
                    ExprKind::List(members) => {
                        let members: Vec<_> = members.iter().copied().map(class_of).collect();
                        classes.join(class_of(*value), &members);
                    }
                    _ => classes.note(&[class_of(*list)], Uses::LIST),
                },
                kind => {
                    let operands: Vec<_> = kind.operands().into_iter().map(class_of).collect();
                    note_uses(&mut classes, kind, own, &operands);
                    if compares_name_with_duration(tree, kind) {
                        classes.note(&operands, Uses::DURATION);
                    }
                }
            }
        }
        classes.join(of_rules[position], &[class_of(tree.root())]);
    }
    let typed = fields.into_iter().filter_map(|(name, class)| {
        let root = classes.root(class);
        Some(Field::new(name, classes.uses[root].data_type()?, true))
    });
    let tags = tags
        .into_iter()
        .map(|name| Field::new(name, DataType::new_list(DataType::Utf8, true), true));
    Schema::new(typed.chain(tags).collect::<Vec<_>>())
}

/// Arithmetic joins durations with times and numbers, so only such a direct test tells of one.
fn compares_name_with_duration(tree: &Tree<'_>, kind: &ExprKind<'_>) -> bool {
    let is_duration = |id: &ExprId| {
        let ExprKind::Call { function, .. } = &tree[*id].kind else { return false };
        functions::named(function)
            .is_some_and(|function| matches!(function.signature, Signature::Fixed(_, Ty::Duration)))
    };
    let is_name = |id: &ExprId| matches!(tree[*id].kind, ExprKind::Name(_));
    matches!(kind, ExprKind::Compare(..) | ExprKind::Between { .. })
        && kind.operands().iter().any(is_duration)
        && kind.operands().iter().any(is_name)
}

fn note_uses(classes: &mut Classes, kind: &ExprKind<'_>, own: usize, operands: &[usize]) {
    match kind {
        ExprKind::Literal(literal) => classes.note(&[own], Uses::of(literal)),
        ExprKind::List(_) => classes.note(&[own], Uses::LIST),
        ExprKind::Not(_) | ExprKind::And(_) | ExprKind::Or(_) => classes.note(operands, Uses::BOOL),
        ExprKind::Negate(_) | ExprKind::Arithmetic(..) => classes.join(own, operands),
        ExprKind::Compare(..) | ExprKind::Between { .. } => classes.join(operands[0], operands),
        ExprKind::Text { test: TextTest::Contains, .. } => {
            classes.note(operands, Uses::TEXT_OR_LIST);
        }
        ExprKind::Text { .. } => classes.note(operands, Uses::TEXT),
        ExprKind::Call { function, .. } if let Some(function) = functions::named(function) => {
            match function.signature {
                Signature::Fixed(parameters, _) => {
                    for (&operand, &families) in operands.iter().zip(parameters) {
                        if families.meets(Families::STR) {
                            classes.note(
                                &[operand],
                                if families == Families::STR {
                                    Uses::TEXT
                                } else {
                                    Uses::TEXT_OR_LIST
                                },
                            );
                        }
                    }
                }
                Signature::SameNumber | Signature::SharedNumber => classes.join(own, operands),
            }
        }
        ExprKind::Call { function, .. } => match (Form::named(function), operands) {
            (Some(Form::InCidr), _) => classes.note(operands, Uses::TEXT),
            (Some(Form::Coalesce), _) => classes.join(own, operands),
            (Some(Form::AtLeast), [_, terms @ ..]) => classes.note(terms, Uses::BOOL),
            (Some(Form::If), [condition, choices @ ..]) => {
                classes.note(&[*condition], Uses::BOOL);
                classes.join(own, choices);
            }
            (None | Some(Form::AtLeast | Form::If), _) => {}
        },
        ExprKind::Name(_)
        | ExprKind::In { .. }
        | ExprKind::IsNull { .. }
        | ExprKind::Custom { .. }
        | ExprKind::Tag { .. } => {}
    }
}
