//! Decides, once, how each field of a rule is read.
//!
//! A field with a quick reader goes straight to its column. The others go through the interpreter
//! to a short record that is stored when the rule has matched. Pipes see only that record, so every
//! name that a pipe asks for goes there too.

use hashbrown::HashSet;

use super::fields::{self, BARE, FORMAT, Reader, WHOLE};
use super::simd::Splat;
use super::sweep::Sweeper;
use crate::wpl::columns::{ColumnId, Layout};
use crate::wpl::model::{Action, Field, Function, Group, GroupKind, Repeat, Rule, Subfield, Test};
use crate::wpl::read::is_blank;
use crate::wpl::read::separator::Separator;
use crate::wpl::shape;
use crate::wpl::types::{KeyedType, Type};

/// With the scanner's other limits, this keeps a line under the limit on names.
pub const MAX_PARTS: usize = 4096;

pub struct RulePlan {
    /// The steps for the fields of each group.
    pub groups: Vec<Vec<Step>>,
    pub straight: Option<Straight>,
}

/// A rule that can be swept: it has no choices, and every field has a sweeper and its own column.
pub struct Straight {
    /// The columns of its tags, then of its copy of the line.
    pub annotations: Vec<ColumnId>,
    /// Every column that it writes.
    pub columns: Vec<ColumnId>,
}

pub struct Step {
    pub reader: Option<Reader>,
    pub sweeper: Option<Sweeper>,
    pub column: ColumnId,
    /// The separator, if it is one byte.
    pub separator: Option<u8>,
    has_format: bool,
    /// The format's opener, if it and the closer are one byte each.
    pub opener: Option<u8>,
    /// That separator and that closer, to search for. A `kvarr` has its own default.
    pub separators: Splat,
    pub closers: Splat,
    /// Whether the reader runs the field's pipes.
    pub has_pipes: bool,
    /// The steps of its piped group, or of its subfields.
    pub inner: Vec<Step>,
    pub keyed: Option<Box<Keyed>>,
}

/// What a field with keys needs besides.
pub struct Keyed {
    /// Its number among such fields of the package.
    pub root: usize,
    /// Names that pipes ask for.
    pub wanted: HashSet<String>,
}

pub struct Planner<'a> {
    layout: &'a Layout,
    /// Keyed fields so far.
    pub roots: usize,
    wanted: HashSet<&'a str>,
    repeated: HashSet<&'a str>,
}

impl<'a> Planner<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        Self { layout, roots: 0, wanted: HashSet::new(), repeated: HashSet::new() }
    }

    /// `None` for a rule whose pipes need the whole record.
    pub fn rule(&mut self, rule: &'a Rule) -> Option<RulePlan> {
        self.wanted = wanted_names(rule).filter(|_| rule.parts <= MAX_PARTS)?;
        self.repeated =
            shape::of_rule(rule).filter(|name| name.may_repeat).map(|name| name.name).collect();
        let steps = |group: &'a Group| group.fields.iter().map(|field| self.field(field)).collect();
        let groups: Vec<Vec<Step>> = rule.groups.iter().map(steps).collect();
        Some(RulePlan { straight: self.straight(rule, &groups), groups })
    }

    fn straight(&self, rule: &Rule, groups: &[Vec<Step>]) -> Option<Straight> {
        if !rule.steps.is_empty() || rule.groups.iter().any(|group| group.kind != GroupKind::Seq) {
            return None;
        }
        let names =
            rule.annotations.tags.iter().map(|(key, _)| key).chain(&rule.annotations.copy_raw);
        let annotations: Vec<ColumnId> = names.map(|name| self.layout.id(name)).collect();
        let mut columns = annotations.clone();
        let mut pending: Vec<&Step> = groups.iter().flatten().collect();
        while let Some(step) = pending.pop() {
            step.sweeper?;
            columns.push(step.column);
            pending.extend(&step.inner);
        }
        columns.retain(|&column| column != ColumnId::NONE);
        let distinct: HashSet<u32> = columns.iter().map(|column| column.0).collect();
        (distinct.len() == columns.len()).then_some(Straight { annotations, columns })
    }

    fn field(&mut self, field: &'a Field) -> Step {
        let frame = if field.format.is_some() { FORMAT } else { BARE };
        let column = field.ty.kind().map_or(ColumnId::NONE, |_| self.layout.id(&field.name));
        let step = Step { column, ..Step::interpreted(field) };
        if field.repeat != Repeat::Once {
            return step;
        }
        if let Type::Keyed(ty) = field.ty {
            return self.keyed(ty, field, step);
        }
        if let [pipe] = &field.pipes[..]
            && let Action::Group(group) = &pipe.action
        {
            let inner: Vec<Step> = group.fields.iter().map(|field| self.field(field)).collect();
            let is_plain = |step: &Step| step.reader.is_some() && step.keyed.is_none();
            let is_quick =
                group.kind == GroupKind::Seq && !inner.is_empty() && inner.iter().all(is_plain);
            let reader = fields::readers(&step, &field.ty, frame)
                .filter(|_| is_quick)
                .map(|(reader, _)| reader);
            let sweeper = reader.and(fields::group_sweeper(&field.ty, frame));
            return Step { reader, sweeper, column: ColumnId::NONE, inner, ..step };
        }
        let name = field.name.as_str();
        let is_quick =
            has_simple_pipes(field) && !self.wanted.contains(name) && !self.repeated.contains(name);
        let (reader, sweeper) =
            fields::readers(&step, &field.ty, frame).filter(|_| is_quick).unzip();
        let only_tests = field.pipes.iter().all(|pipe| pipe.action.innermost().test().is_some());
        Step { reader, sweeper: sweeper.flatten().filter(|_| only_tests), ..step }
    }

    fn keyed(&mut self, ty: KeyedType, field: &'a Field, step: Step) -> Step {
        let reader: Reader = match ty {
            KeyedType::Json => super::json::read,
            KeyedType::KvArray => super::pairs::read,
            _ => return step,
        };
        if !field.subfields.all.iter().all(|subfield| is_linear(&subfield.field)) {
            return step;
        }
        self.roots += 1;
        let keyed = Keyed {
            root: self.roots - 1,
            wanted: self.wanted.iter().map(|&name| name.into()).collect(),
        };
        let inner = field.subfields.all.iter().map(subfield).collect();
        Step { reader: Some(reader), has_pipes: false, inner, keyed: Some(Box::new(keyed)), ..step }
    }
}

impl Step {
    /// Whether single bytes delimit the field, as the lean readers and sweepers need.
    #[inline]
    pub fn is_usually_delimited(&self) -> bool {
        self.separator.is_some() && (self.opener.is_some() || !self.has_format)
    }

    fn interpreted(field: &Field) -> Self {
        let byte = |text: &str| if let [byte] = *text.as_bytes() { Some(byte) } else { None };
        let separator = match &field.separator {
            Separator::Default | Separator::Space => Some(b' '),
            Separator::Tab => Some(b'\t'),
            Separator::Literal(text) => byte(text),
            _ => None,
        };
        let format =
            field.format.as_ref().and_then(|format| byte(&format.opener).zip(byte(&format.closer)));
        Self {
            reader: None,
            sweeper: None,
            has_format: field.format.is_some(),
            column: ColumnId::NONE,
            separator,
            opener: format.map(|(opener, _)| opener).filter(|&opener| !is_blank(opener)),
            separators: Splat::new(if splits_at_commas(field) {
                b','
            } else {
                separator.unwrap_or(0)
            }),
            closers: Splat::new(format.map_or(0, |(_, closer)| closer)),
            has_pipes: !field.pipes.is_empty(),
            inner: Vec::new(),
            keyed: None,
        }
    }
}

pub fn splits_at_commas(field: &Field) -> bool {
    matches!((&field.ty, &field.separator), (Type::Keyed(KeyedType::KvArray), Separator::Default))
}

fn subfield(Subfield { field, has_separator, .. }: &Subfield) -> Step {
    let is_quick = !has_separator && field.format.is_none() && has_simple_pipes(field);
    let step = Step::interpreted(field);
    let readers = fields::readers(&step, &field.ty, WHOLE).filter(|_| is_quick);
    Step { reader: readers.map(|(reader, _)| reader), ..step }
}

/// Whether every pipe is a function of the field's own value that cannot lengthen it.
fn has_simple_pipes(field: &Field) -> bool {
    let is_simple = |action: &Action| matches!(action, Action::Call(None, function) if !matches!(function, Function::Replace(..)));
    field.pipes.iter().all(|pipe| is_simple(pipe.action.innermost()))
}

/// Whether the field reads its text only a few times over, and so cannot run out of budget.
fn is_linear(field: &Field) -> bool {
    let mut is_linear = true;
    field.walk(&mut |field| {
        let is_unbounded = |action: &Action| match action {
            Action::Group(group) => group.kind == GroupKind::SomeOf,
            _ => matches!(action.innermost(), Action::Call(_, Function::Replace(..))),
        };
        is_linear &= field.repeat == Repeat::Once
            && field.ty.yields_one()
            && !field.pipes.iter().any(|pipe| is_unbounded(&pipe.action));
    });
    is_linear
}

/// The names that pipes ask for, unless a pipe may reach a value of another field in some other
/// way, or asks from inside a loop or another field.
fn wanted_names(rule: &Rule) -> Option<HashSet<&str>> {
    fn names(field: &Field) -> impl Iterator<Item = &str> {
        field.pipes.iter().filter_map(|pipe| match pipe.action.innermost() {
            Action::Take(name) | Action::Call(Some(name), _) => Some(name.as_str()),
            _ => None,
        })
    }
    let (mut asked, mut is_contained) = (0, true);
    rule.walk(|field| {
        asked += names(field).count();
        is_contained &= stays_within_reach(field);
    });
    let unrepeated = rule
        .groups
        .iter()
        .filter(|group| group.kind != GroupKind::SomeOf)
        .flat_map(|group| &group.fields);
    let wanted: Vec<&str> =
        unrepeated.filter(|field| field.repeat == Repeat::Once).flat_map(names).collect();
    (is_contained && wanted.len() == asked).then(|| wanted.into_iter().collect())
}

/// Whether each pipe applies to a value that the field itself yielded or that was taken by name.
fn stays_within_reach(field: &Field) -> bool {
    let mut last_is_own = field.ty.yields_one();
    let mut current_is_known = last_is_own;
    field.pipes.iter().all(|pipe| match (&pipe.action, pipe.action.innermost()) {
        (_, Action::Call(None, _)) => current_is_known,
        // These pass without their name, and then leave the current value as it was.
        (Action::Not(_), _) | (Action::Call(_, Function::Test(Test::TextIsNot(_))), _) => true,
        (Action::Take(_) | Action::Call(..), _) => {
            current_is_known = true;
            true
        }
        (Action::Last, _) => {
            current_is_known = last_is_own;
            true
        }
        (Action::Group(group), _) => {
            let ends_in_a_value = |field: &Field| field.ty.yields_one() && has_simple_pipes(field);
            last_is_own =
                group.kind == GroupKind::Seq && group.fields.last().is_some_and(ends_in_a_value);
            std::mem::replace(&mut current_is_known, last_is_own)
        }
    })
}
