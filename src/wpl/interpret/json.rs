//! `json` and `exact_json`: a value for each leaf, named by its path.

use bumpalo::collections::{String as ArenaString, Vec as ArenaVec};

use super::{Interpreter, Outcome};
use crate::diagnostic::Span;
use crate::scalar::json::{Items, Json, Kind, Stop, parse_strictly};
use crate::wpl::model::{Subfield, Subfields};
use crate::wpl::read::{json, trim};
use crate::wpl::types::{KeyedType, Type};
use crate::wpl::value::Value;

/// Arena bytes that tokens and decoded strings may need for each byte of their text.
const TOKEN_BYTES: usize = 32;

/// An array or object whose children are being visited.
struct Level<'a> {
    items: Items<'a>,
    /// The index of an array's next element; `None` in an object.
    index: Option<usize>,
    /// What subfields match; `None` at the root.
    path: Option<&'a str>,
    /// What the values are called: the path, unless an array above was renamed.
    name: Option<&'a str>,
}

impl<'a> Level<'a> {
    fn new(node: Json<'a>, path: Option<&'a str>, name: Option<&'a str>) -> Self {
        Self { items: node.items(), index: (node.kind() == Kind::List).then_some(0), path, name }
    }
}

/// What `exact_json` has seen of each subfield.
#[derive(Clone, Copy)]
struct Presence {
    key: bool,
    parent: bool,
}

impl<'a> Interpreter<'a> {
    /// The value that starts `text`, and the text after it or from its fault on.
    pub(super) fn json_node(
        &mut self,
        text: &'a str,
    ) -> Outcome<(Result<Json<'a>, Stop>, &'a str)> {
        let (parsed, read) = parse_strictly(text, self.nesting, self.arena);
        self.budget.spend(read)?;
        self.budget.occupy(read * TOKEN_BYTES).map(|()| (parsed, &text[read..]))
    }

    /// An array, or an object with members.
    pub(super) fn document(&mut self, text: &'a str, span: &Span) -> Outcome<(Json<'a>, &'a str)> {
        let parsed = if text.starts_with(['{', '[']) { Some(self.json_node(text)?) } else { None };
        let nesting = self.nesting;
        match parsed {
            Some((Ok(node), rest))
                if node.kind() == Kind::List || node.items().next().is_some() =>
            {
                Ok((node, rest))
            }
            Some((Err(stop), rest)) => Err(self.miss(rest, span, || match stop {
                Stop::TooDeep => format!("JSON within the nesting limit of {nesting}"),
                Stop::Incomplete | Stop::Malformed { .. } => "valid JSON".into(),
            })),
            _ => Err(self.miss(text, span, || Type::Keyed(KeyedType::Json).describe())),
        }
    }

    pub(super) fn json(
        &mut self,
        subfields: &'a Subfields,
        is_exact: bool,
        text: &'a str,
        span: &Span,
    ) -> Outcome<&'a str> {
        let (node, rest) = self.document(text, span)?;
        let root = Level::new(node, None, None);
        if !is_exact {
            return self.leaves(root, Some(subfields), None, span).map(|()| rest);
        }
        let is_object = node.kind() == Kind::Object;
        self.budget.make(subfields.all.len() * size_of::<Presence>())?;
        let at_root = |subfield: &Subfield| Presence {
            key: false,
            parent: is_object && !subfield.path.contains('/'),
        };
        let seen = self.arena.alloc_slice_fill_iter(subfields.all.iter().map(at_root));
        self.leaves(root, Some(subfields), Some(seen), span)?;
        let is_missing = |(subfield, seen): &(&Subfield, &mut Presence)| {
            seen.parent && !seen.key && !subfield.is_optional && !subfield.is_wildcard()
        };
        match subfields.all.iter().zip(seen).find(is_missing) {
            Some((subfield, _)) => {
                let end = &node.source()[node.source().len() - 1..];
                Err(self.miss(end, &subfield.field.span, || format!("the key `{}`", subfield.path)))
            }
            None => Ok(rest),
        }
    }

    /// The leaves of a document, named under `name`.
    pub(super) fn json_under(&mut self, name: &'a str, node: Json<'a>, span: &Span) -> Outcome<()> {
        let name = if node.kind() == Kind::List { self.join(&[name, "/"])? } else { name };
        self.leaves(Level::new(node, Some(name), Some(name)), None, None, span)
    }

    /// Walks without recursion, because a subfield's pipes may read more JSON.
    fn leaves(
        &mut self,
        root: Level<'a>,
        subfields: Option<&'a Subfields>,
        mut seen: Option<&mut [Presence]>,
        span: &Span,
    ) -> Outcome<()> {
        let mut levels = bumpalo::vec![in self.arena; root];
        while let Some(level) = levels.last_mut() {
            let Some((node, path, name)) = self.next_child(level)? else {
                levels.pop();
                continue;
            };
            let is_member = level.index.is_none();
            let subfield = subfields.and_then(|subfields| subfields.find(path));
            if let Some((seen, subfields)) = seen.as_deref_mut().zip(subfields) {
                note_presence(seen, subfields, path, node);
                if is_member
                    && subfield.is_none()
                    && !matches!(node.kind(), Kind::Null | Kind::Object)
                {
                    return Err(self
                        .miss(node.source(), span, || format!("a subfield for the key `{path}`")));
                }
            }
            let source = node.source();
            match (json::scalar(node, self.keeps_digits, self.arena), node.kind(), subfield) {
                (Some(value), _, None) => self.push(name, value)?,
                (Some(value), _, Some(subfield)) => {
                    let text = if let Value::Text(text) = value { text } else { source };
                    self.within(source, false, |this| {
                        this.keyed_value(subfield, subfield.name(name), text)
                    })?;
                }
                (None, Kind::Null, _) => {}
                (None, Kind::List, Some(subfield))
                    if matches!(subfield.field.ty, Type::Array(_)) =>
                {
                    self.push(subfield.name(name), list(node, self.keeps_digits, self.arena))?;
                    self.pipes(&subfield.field, source, &source[source.len()..])?;
                }
                (None, Kind::List, Some(subfield)) => {
                    levels.push(Level::new(node, Some(path), Some(subfield.name(name))));
                }
                (None, ..) => levels.push(Level::new(node, Some(path), Some(name))),
            }
        }
        Ok(())
    }

    /// The child, its path and its name.
    fn next_child(
        &mut self,
        level: &mut Level<'a>,
    ) -> Outcome<Option<(Json<'a>, &'a str, &'a str)>> {
        let Some(item) = level.items.next() else { return Ok(None) };
        let index = level.index;
        level.index = index.map(|index| index + 1);
        let (node, key) = match (index, item.kind()) {
            (Some(_), _) => (Some(item), None),
            (None, Kind::Text) => (level.items.next(), Some(item.source())),
            (None, _) => (level.items.next(), json::unescape(item.source(), self.arena)),
        };
        let Some(node) = node else { return Ok(None) };
        let mut below = |parent: Option<&'a str>| match (parent, key) {
            (None, Some(key)) => Ok(key),
            (Some(parent), Some(key)) => self.join(&[parent, "/", key]),
            (_, None) => self.indexed(parent.unwrap_or(""), index.unwrap_or(0)),
        };
        let path = below(level.path)?;
        Ok(Some((node, path, if level.name == level.path { path } else { below(level.name)? })))
    }

    pub(super) fn join(&mut self, pieces: &[&str]) -> Outcome<&'a str> {
        let length = pieces.iter().map(|piece| piece.len()).sum();
        self.budget.make(length)?;
        let mut joined = ArenaString::with_capacity_in(length, self.arena);
        pieces.iter().for_each(|piece| joined.push_str(piece));
        Ok(joined.into_bump_str())
    }

    /// `name[index]`.
    pub(super) fn indexed(&mut self, name: &str, index: usize) -> Outcome<&'a str> {
        let suffix = bumpalo::format!(in self.arena, "[{}]", index);
        self.join(&[name, &suffix])
    }
}

fn note_presence(seen: &mut [Presence], subfields: &Subfields, path: &str, node: Json) {
    for (seen, subfield) in seen.iter_mut().zip(&subfields.all) {
        seen.key |= subfield.path == path;
        let is_parent = || subfield.path.rsplit_once('/').is_some_and(|(parent, _)| parent == path);
        seen.parent |= node.kind() == Kind::Object && is_parent();
    }
}

/// An object inside a list stays JSON text, and a null is left out.
fn list<'a>(array: Json<'a>, keeps_digits: bool, arena: &'a bumpalo::Bump) -> Value<'a> {
    let element = |node: Json<'a>| match (node.kind(), json::scalar(node, keeps_digits, arena)) {
        (Kind::List, _) => Some(list(node, keeps_digits, arena)),
        (Kind::Object, _) => Some(Value::Text(node.source())),
        (_, Some(Value::Text(text))) => Some(Value::Text(trim(text))),
        (_, value) => value,
    };
    let mut elements = ArenaVec::with_capacity_in(array.items().count(), arena);
    elements.extend(array.items().filter_map(element));
    Value::List(elements.into_bump_slice())
}
