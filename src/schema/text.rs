//! Entries back to schema text, in one spelling.

use std::fmt::{self, Display, Formatter};

use super::ast::{Constant, ConstantKind, Declaration, Entry, Member, Name, Setting, TypeName};
use crate::front::ast::Literal;
use crate::scalar::number;
use crate::types::{Datum, order};

/// Structs, then fields, then functions, each in the order written.
pub(super) fn text_of(mut entries: Vec<Entry<'_>>) -> String {
    entries.sort_by_key(|entry| match entry {
        Entry::Struct { .. } => 0,
        Entry::Field(_) => 1,
        Entry::Function { .. } => 2,
    });
    entries.iter().map(|entry| format!("{entry}\n")).collect()
}

fn joined(items: &[impl Display], separator: &str) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(separator)
}

/// `items` between brackets, or nothing if there are none.
fn bracketed(opening: &str, items: &[impl Display], separator: &str, closing: &str) -> String {
    if items.is_empty() {
        String::new()
    } else {
        [opening, &joined(items, separator), closing].concat()
    }
}

impl Display for Entry<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Field(member) => member.fmt(out),
            Self::Struct { name, members } => {
                write!(out, "struct {name} {{{}}}", bracketed("\n  ", members, "\n  ", "\n"))
            }
            Self::Function { name, parameters, result } => {
                write!(out, "{name}: ({}) -> {result}", joined(parameters, ", "))
            }
        }
    }
}

impl Display for Member<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}{}", self.declaration, bracketed(" {", &self.settings, ", ", "}"))
    }
}

impl Display for Declaration<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}: {}{}", self.name, self.type_name, if self.is_optional { "?" } else { "" })
    }
}

impl Display for TypeName<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let sizes = bracketed("(", &self.sizes, ", ", ")");
        write!(out, "{}{sizes}{}", self.name, bracketed("[", &self.elements, "|", "]"))
    }
}

impl Display for Setting<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}: {}", self.name, self.value)
    }
}

impl Display for Name<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let is_word = self.text.starts_with(|first: char| first.is_alphabetic() || first == '_')
            && self.text.chars().all(|next| next.is_alphanumeric() || next == '_');
        if is_word {
            out.write_str(&self.text)
        } else {
            write!(out, "`{}`", self.text.replace('`', "``"))
        }
    }
}

impl Display for Constant<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match &self.kind {
            ConstantKind::List(items) => write!(out, "[{}]", joined(items, ", ")),
            ConstantKind::Scalar(Literal::Bool(truth)) => truth.fmt(out),
            ConstantKind::Scalar(Literal::Int(number)) => number.fmt(out),
            ConstantKind::Scalar(Literal::Float(float, exact)) => {
                out.write_str(&float_text(*float, *exact))
            }
            ConstantKind::Scalar(Literal::Str(text)) => {
                let escaped = text.replace('\\', "\\\\").replace('"', "\\\"");
                write!(out, "\"{}\"", escaped.replace('\n', "\\n").replace('\t', "\\t"))
            }
        }
    }
}

/// The shortest spelling, unless that loses some of the `exact` digits, which a Decimal compares with.
fn float_text(float: f64, exact: Option<(i128, i8)>) -> String {
    let shortest = format!("{float:?}");
    let Some((digits, scale)) = exact else { return shortest };
    let is_same = |(other, other_scale)| {
        order(Datum::Decimal(other, other_scale), Datum::Decimal(digits, scale))
            .is_some_and(|order| order.is_eq())
    };
    if number::decimal(&shortest).is_some_and(is_same) {
        return shortest;
    }
    let text = number::shortest_decimal(digits, scale);
    if text.contains('.') { text } else { text + ".0" }
}
