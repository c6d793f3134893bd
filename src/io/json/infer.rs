//! The first pass over objects: the type of every field.

use arrow_schema::{DataType, Field, FieldRef, UnionMode};

use super::excerpt::Excerpt;
use super::records::{Item, Records};
use crate::column::Keys;
use crate::io::batches::Notes;
use crate::io::column::{list_of, nullable};
use crate::io::number_type::Numbers;
use crate::io::options::{Options, Role};
use crate::io::text::{fault_at, quoted};
use crate::scalar::json::{Json, Kind};
use crate::scalar::time;
use crate::{Diagnostic, ErrorKind, Result};

/// Every row has a slot for every field, so keys that are really data must not go on for ever.
const MAX_FIELDS: usize = 50_000;

/// The kinds of value seen in one place.
#[derive(Default)]
struct Shape {
    /// For each of [`KIND_NAMES`], the line where it was first seen, or 0.
    lines: [u64; 6],
    numbers: Numbers,
    /// Those with a point or an exponent, if they are [kept apart](Numbering::keeps_apart).
    fractions: Numbers,
    /// The first text, if it is a date that would not sort as one.
    odd_date: Option<Box<str>>,
    item: Option<Box<Shape>>,
    object: Option<Box<Object>>,
}

const KIND_NAMES: [&str; 6] = ["bool", "number", "text", "list", "object", "fraction"];

/// How numbers get their types.
#[derive(Clone, Copy)]
struct Numbering {
    keeps_digits: bool,
    /// Whether an integer stays one beside a float, so that no record's type depends on another.
    keeps_apart: bool,
}

#[derive(Default)]
struct Object {
    keys: Keys,
    members: Vec<(String, Shape)>,
    /// The tokens of the values that were read in the latest object.
    latest: Vec<usize>,
}

/// The shapes of the records so far.
pub(super) struct Inference<'a> {
    name: &'a str,
    options: &'a Options,
    numbering: Numbering,
    row: Object,
    /// How many keys are read, at all levels.
    pub fields: usize,
}

/// The input's columns that are not skipped, in the order first seen.
pub(super) fn infer(
    mut records: impl Records,
    name: &str,
    options: &Options,
    excerpt: &mut Excerpt,
    notes: &mut Notes,
) -> Result<Vec<FieldRef>> {
    let mut inference = Inference::new(name, options, false);
    while let Some(item) = records.next(true)? {
        match item {
            Item::Object(record, line) => {
                inference.add(record, line, notes)?;
                excerpt.add(record, line, &inference.row.latest);
            }
            // The second pass must meet this line too.
            Item::Rejected(..) => excerpt.give_up(),
        }
    }
    Ok(inference.columns(notes))
}

impl<'a> Inference<'a> {
    /// If `keeps_apart`, every value has the type that it would have alone.
    pub fn new(name: &'a str, options: &'a Options, keeps_apart: bool) -> Self {
        let numbering = Numbering { keeps_digits: options.keeps_digits, keeps_apart };
        let row =
            Object { keys: Keys::known([].into_iter(), options.is_text), ..Object::default() };
        Self { name, options, numbering, row, fields: 0 }
    }

    pub fn add(&mut self, record: Json<'_>, line: u64, notes: &mut Notes) -> Result<()> {
        let Self { name, options, .. } = *self;
        let is_read = &mut |name: &str| notes.admit(name, options);
        self.row.add(record, line, &mut self.fields, self.numbering, is_read);
        if self.fields > MAX_FIELDS {
            let message = format!(
                "{name}, line {line}: the objects have more than {MAX_FIELDS} different keys"
            );
            let help = "declare the fields that matter with --schema";
            return Err(Diagnostic::new(ErrorKind::Limit, message).with_help(help).into());
        }
        Ok(())
    }

    /// Those that are not skipped, in the order first seen.
    pub fn columns(&self, notes: &mut Notes) -> Vec<FieldRef> {
        let Self { name, options, numbering, .. } = *self;
        let column = |(key, shape): &(String, Shape)| match options.role(key) {
            Role::Declared(field) if options.keeps_others => shape.beyond(field),
            Role::Declared(field) => field.clone(),
            Role::Carried => nullable(key, shape.data_type()),
            // Objects are no values of a tag, but a dotted tag reaches into them.
            _ if options.is_text && shape.object.is_some() => nullable(key, shape.data_type()),
            _ if options.is_text && shape.item.is_some() => nullable(key, list_of(DataType::Utf8)),
            _ if options.is_text => nullable(key, DataType::Utf8),
            role => {
                if role == Role::Wanted && !options.keeps_objects {
                    shape.warn(name, key, false, numbering, notes);
                }
                nullable(key, shape.data_type())
            }
        };
        self.row.members.iter().map(column).collect()
    }
}

impl Object {
    fn add(
        &mut self,
        object: Json<'_>,
        line: u64,
        fields: &mut usize,
        numbering: Numbering,
        is_read: &mut dyn FnMut(&str) -> bool,
    ) {
        self.latest.clear();
        for (position, (key, value)) in object.members().enumerate() {
            let member = self.keys.find(position, &key.text(), |name| {
                is_read(name).then(|| {
                    *fields += 1;
                    self.members.push((name.to_owned(), Shape::default()));
                    self.members.len() - 1
                })
            });
            if let Some(member) = member {
                self.latest.push(value.index);
                self.members[member].1.add(value, line, fields, numbering);
            }
        }
    }
}

impl Shape {
    fn add(&mut self, value: Json<'_>, line: u64, fields: &mut usize, numbering: Numbering) {
        let kind = match value.kind() {
            Kind::Null => return,
            Kind::Bool => 0,
            Kind::Integer => {
                self.numbers.add_integer(value.source());
                1
            }
            Kind::Float if numbering.keeps_apart => {
                self.fractions.has_fraction = true;
                5
            }
            Kind::Float => {
                self.numbers.has_fraction = true;
                1
            }
            Kind::Text | Kind::EscapedText => {
                if self.lines[2] == 0 && time::is_odd_date(&value.text()) {
                    self.odd_date = Some(value.text().into());
                }
                2
            }
            Kind::List => {
                let shape = self.item.get_or_insert_default();
                value.items().for_each(|item| shape.add(item, line, fields, numbering));
                3
            }
            Kind::Object => {
                self.object.get_or_insert_default().add(
                    value,
                    line,
                    fields,
                    numbering,
                    &mut |_| true,
                );
                4
            }
        };
        match kind {
            1 if numbering.keeps_digits => self.numbers.keep_digits(value.source()),
            5 if numbering.keeps_digits => self.fractions.keep_digits(value.source()),
            _ => {}
        }
        if self.lines[kind] == 0 {
            self.lines[kind] = line;
        }
    }

    fn members(&self) -> impl Iterator<Item = &(String, Shape)> {
        self.object.iter().flat_map(|object| &object.members)
    }

    fn data_type(&self) -> DataType {
        let types = [
            DataType::Boolean,
            self.numbers.data_type(),
            DataType::Utf8,
            list_of(self.item.as_deref().map_or(DataType::Null, Self::data_type)),
            DataType::Struct(
                self.members().map(|(name, shape)| nullable(name, shape.data_type())).collect(),
            ),
            self.fractions.data_type(),
        ];
        let seen = KIND_NAMES.into_iter().zip(types).zip(self.lines).filter(|(_, line)| *line != 0);
        let variants: Vec<_> =
            seen.map(|((name, data_type), _)| nullable(name, data_type)).collect();
        match &variants[..] {
            [] => DataType::Null,
            [only] => only.data_type().clone(),
            _ => DataType::Union((0..).zip(variants).collect(), UnionMode::Dense),
        }
    }

    /// `declared`, and in each of its structs the members that were seen but not declared.
    fn beyond(&self, declared: &FieldRef) -> FieldRef {
        let data_type = match (declared.data_type(), &self.item) {
            (DataType::List(item), Some(shape)) => DataType::List(shape.beyond(item)),
            (DataType::Union(variants, mode), _) => {
                // Further members would let one struct take the objects of another.
                let structs =
                    variants.iter().filter(|(_, variant)| variant.data_type().is_nested()).count();
                let widened = |(id, variant): (i8, &FieldRef)| {
                    (id, if structs == 1 { self.beyond(variant) } else { variant.clone() })
                };
                DataType::Union(variants.iter().map(widened).collect(), *mode)
            }
            (DataType::Struct(members), _) => {
                let seen = self.members().map(|(name, shape)| match members.find(name) {
                    Some((_, member)) => shape.beyond(member),
                    None => nullable(name, shape.data_type()),
                });
                let unseen = members
                    .iter()
                    .filter(|member| self.members().all(|(name, _)| name != member.name()));
                DataType::Struct(seen.chain(unseen.cloned()).collect())
            }
            _ => return declared.clone(),
        };
        Field::clone(declared).with_data_type(data_type).into()
    }

    /// Tells of what a rule could stumble on.
    fn warn(&self, name: &str, path: &str, is_item: bool, numbering: Numbering, notes: &mut Notes) {
        let seen = KIND_NAMES.iter().zip(self.lines).filter(|(_, line)| *line != 0);
        let kinds: Vec<_> = seen.map(|(kind, line)| format!("{kind} on line {line}")).collect();
        if kinds.len() > 1 && !is_item && !numbering.keeps_apart {
            let message =
                format!("{name}: `{path}` has values of several kinds: {}", kinds.join(", "));
            let help =
                "a test of one kind takes the others as missing; --schema refuses them instead";
            notes.warn(Diagnostic::new(ErrorKind::Input, message).with_help(help));
        }
        if self.numbers.rounds() || self.fractions.rounds() {
            let message = format!("{name}: `{path}` is a Float, which rounds its longest numbers");
            notes.warn(Diagnostic::new(ErrorKind::Input, message));
        }
        if let Some(date) = self.odd_date.as_ref().filter(|_| !numbering.keeps_apart) {
            let message =
                format!("`{path}` is compared as text, though {} looks like a date", quoted(date));
            notes.warn(
                fault_at(name, self.lines[2], message)
                    .with_help("dates in JSON and YAML are written 2024-01-31"),
            );
        }
        if let Some(item) = &self.item {
            item.warn(name, &format!("{path}[]"), true, numbering, notes);
        }
        self.members().for_each(|(key, shape)| {
            shape.warn(name, &format!("{path}.{key}"), false, numbering, notes)
        });
    }
}
