//! The names that a package declares, and the types they can have, known before any input.

use hashbrown::HashMap;

use super::model::{Action, Field, Group, GroupKind, Repeat, Rule};
use super::types::{KeyedType, TokenType, Type};
use super::value::Kind;

/// The kinds of value in a column, and of the elements of its lists.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Shape {
    pub kinds: u8,
    pub element: Option<Box<Shape>>,
}

impl Shape {
    fn of(ty: &Type) -> Self {
        match ty {
            Type::Array(element) if matches!(**element, Type::Keyed(_)) => Self::text().list(),
            Type::Array(element) => Self::of(element).list(),
            _ => Self { kinds: ty.kind().map_or(0, Kind::bit), element: None },
        }
    }

    fn text() -> Self {
        Self { kinds: Kind::Text.bit(), element: None }
    }

    fn list(self) -> Self {
        Self { kinds: Kind::List.bit(), element: Some(Box::new(self)) }
    }

    fn add(&mut self, other: &Self) {
        self.kinds |= other.kinds;
        if let Some(element) = &other.element {
            self.element.get_or_insert_default().add(element);
        }
    }
}

/// How often a part of a rule yields a name: 0, 1, or 2 for more.
#[derive(Clone, Default)]
struct Tally {
    shape: Shape,
    fewest: u8,
    most: u8,
}

/// By name, in order of first mention.
#[derive(Default)]
struct Tallies<'a> {
    order: Vec<(&'a str, Tally)>,
    index: HashMap<&'a str, usize>,
}

impl<'a> Tallies<'a> {
    fn one(name: &'a str, shape: Shape) -> Self {
        let mut tallies = Self::default();
        if shape.kinds != 0 {
            *tallies.entry(name) = Tally { shape, fewest: 1, most: 1 };
        }
        tallies
    }

    fn entry(&mut self, name: &'a str) -> &mut Tally {
        let index = *self.index.entry(name).or_insert_with(|| {
            self.order.push((name, Tally::default()));
            self.order.len() - 1
        });
        &mut self.order[index].1
    }

    fn merge(mut self, other: Self, most: impl Fn(u8, u8) -> u8) -> Self {
        for (name, other) in other.order {
            let tally = self.entry(name);
            tally.shape.add(&other.shape);
            (tally.fewest, tally.most) =
                ((tally.fewest + other.fewest).min(2), most(tally.most, other.most).min(2));
        }
        self
    }

    fn then(self, other: Self) -> Self {
        self.merge(other, |one, other| one + other)
    }

    fn or(self, other: Self) -> Self {
        self.merge(other.optional(), u8::max)
    }

    fn optional(mut self) -> Self {
        self.order.iter_mut().for_each(|(_, tally)| tally.fewest = 0);
        self
    }

    fn repeated(mut self) -> Self {
        self.order.iter_mut().for_each(|(_, tally)| tally.most = 2);
        self
    }
}

/// A name that a rule yields.
pub struct Declared<'a> {
    pub name: &'a str,
    pub shape: Shape,
    /// Whether one line can yield it several times.
    pub may_repeat: bool,
}

pub fn of_rule(rule: &Rule) -> impl Iterator<Item = Declared<'_>> {
    let annotated =
        rule.annotations.tags.iter().map(|(key, _)| key).chain(&rule.annotations.copy_raw);
    let parts = rule
        .groups
        .iter()
        .map(of_group)
        .chain(annotated.map(|name| Tallies::one(name, Shape::text())));
    parts.fold(Tallies::default(), Tallies::then).order.into_iter().map(|(name, tally)| {
        let mut shape = if tally.fewest < 2 { tally.shape.clone() } else { Shape::default() };
        if tally.most > 1 {
            shape.add(&tally.shape.list());
        }
        Declared { name, shape, may_repeat: tally.most > 1 }
    })
}

/// Every declared name of these rules, in order of first mention.
pub fn of_rules(rules: &[Rule]) -> Vec<(&str, Shape)> {
    let mut all = Tallies::default();
    rules
        .iter()
        .flat_map(of_rule)
        .for_each(|declared| all.entry(declared.name).shape.add(&declared.shape));
    all.order.into_iter().map(|(name, tally)| (name, tally.shape)).collect()
}

/// Whether the input can bring names or types that the rule does not declare.
pub fn is_open(rule: &Rule) -> bool {
    fn is_inferred(ty: &Type) -> bool {
        if let Type::Array(element) = ty { is_inferred(element) } else { !ty.yields_one() }
    }
    let mut is_open = false;
    rule.walk(|field| is_open |= is_inferred(&field.ty));
    is_open
}

/// Whether a `float` field is among its fields or their elements.
pub fn has_floats(rule: &Rule) -> bool {
    fn is_float(ty: &Type) -> bool {
        if let Type::Array(element) = ty {
            is_float(element)
        } else {
            ty.kind() == Some(Kind::Float)
        }
    }
    let mut has_floats = false;
    rule.walk(|field| has_floats |= is_float(&field.ty));
    has_floats
}

fn of_group(group: &Group) -> Tallies<'_> {
    let fields = group.fields.iter().map(of_field);
    match group.kind {
        GroupKind::Seq => fields.fold(Tallies::default(), Tallies::then),
        GroupKind::Opt => fields.fold(Tallies::default(), Tallies::then).optional(),
        GroupKind::Alt => fields.fold(Tallies::default(), Tallies::or),
        GroupKind::SomeOf => fields.fold(Tallies::default(), Tallies::or).repeated(),
        GroupKind::Not => Tallies::default(),
    }
}

fn of_field(field: &Field) -> Tallies<'_> {
    let subfields = field.subfields.all.iter().map(|subfield| {
        let is_named = subfield.is_renamed || !subfield.is_wildcard();
        let tallies = piped(&subfield.field, is_named).optional();
        // One `kv` has one key.
        if subfield.is_wildcard() && field.ty != Type::Keyed(KeyedType::Kv) {
            tallies.repeated()
        } else {
            tallies
        }
    });
    let combine = if field.ty == Type::Keyed(KeyedType::Kv) { Tallies::or } else { Tallies::then };
    let tallies = subfields.fold(Tallies::default(), combine).then(piped(field, true));
    if field.repeat == Repeat::Once { tallies } else { tallies.repeated() }
}

/// The field's own value, unless a group consumes it, and the values of its piped groups.
fn piped(field: &Field, is_named: bool) -> Tallies<'_> {
    let selects =
        |action: &Action| matches!(action.innermost(), Action::Take(_) | Action::Call(Some(_), _));
    let actions = || field.pipes.iter().map(|pipe| &pipe.action);
    let is_consumed = actions()
        .take_while(|action| !selects(action))
        .any(|action| matches!(action, Action::Group(_)));
    let is_kept = is_named && !is_consumed && field.ty != Type::Token(TokenType::Auto);
    let own =
        if is_kept { Tallies::one(&field.name, Shape::of(&field.ty)) } else { Tallies::default() };
    let groups = actions()
        .filter_map(|action| if let Action::Group(group) = action { Some(group) } else { None });
    groups.map(of_group).fold(own, Tallies::then)
}
