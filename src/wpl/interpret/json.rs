//! `json` and `exact_json`: a value for each leaf, named by its path.

use bumpalo::collections::{String as ArenaString, Vec as ArenaVec};

use super::{Interpreter, Outcome};
use crate::diagnostic::Span;
use crate::wpl::model::{Subfield, Subfields};
use crate::wpl::read::json::{self, Content, Invalid, Node};
use crate::wpl::read::trim;
use crate::wpl::types::{KeyedType, Type};
use crate::wpl::value::Value;

/// Arena bytes that a tree may need for each byte of its text.
const TREE_BYTES: usize = 32;

/// An array or object whose children are being visited.
struct Level<'a> {
    node: Node<'a>,
    next: usize,
    /// What subfields match; `None` at the root.
    path: Option<&'a str>,
    /// What the values are called: the path, unless an array above was renamed.
    name: Option<&'a str>,
}

/// What `exact_json` has seen of each subfield.
#[derive(Clone, Copy)]
struct Presence {
    key: bool,
    parent: bool,
}

impl<'a> Interpreter<'a> {
    pub(super) fn json_node(
        &mut self,
        text: &'a str,
    ) -> Outcome<Result<(Node<'a>, &'a str), Invalid<'a>>> {
        let parsed = json::node(text, self.nesting, self.arena);
        let read = text.len()
            - parsed.as_ref().map_or_else(|invalid| invalid.rest, |(_, rest)| rest).len();
        self.budget.spend(read)?;
        self.budget.occupy(read * TREE_BYTES).map(|()| parsed)
    }

    /// An array, or an object with members.
    pub(super) fn document(&mut self, text: &'a str, span: &Span) -> Outcome<(Node<'a>, &'a str)> {
        let parsed = if text.starts_with(['{', '[']) { Some(self.json_node(text)?) } else { None };
        let nesting = self.nesting;
        match parsed {
            Some(Ok((node, rest))) if !matches!(node.content, Content::Object([])) => {
                Ok((node, rest))
            }
            Some(Err(Invalid { rest, is_too_deep })) => {
                Err(self.miss(rest, span, || match is_too_deep {
                    true => format!("JSON within the nesting limit of {nesting}"),
                    false => "valid JSON".into(),
                }))
            }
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
        let root = Level { node, next: 0, path: None, name: None };
        if !is_exact {
            return self.leaves(root, Some(subfields), None, span).map(|()| rest);
        }
        let is_object = matches!(node.content, Content::Object(_));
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
                let end = &node.text[node.text.len() - 1..];
                Err(self.miss(end, &subfield.field.span, || format!("the key `{}`", subfield.path)))
            }
            None => Ok(rest),
        }
    }

    /// The leaves of a document, named under `name`.
    pub(super) fn json_under(&mut self, name: &'a str, node: Node<'a>, span: &Span) -> Outcome<()> {
        let name =
            if matches!(node.content, Content::Array(_)) { self.join(&[name, "/"])? } else { name };
        self.leaves(Level { node, next: 0, path: Some(name), name: Some(name) }, None, None, span)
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
            let is_member = matches!(level.node.content, Content::Object(_));
            let subfield = subfields.and_then(|subfields| subfields.find(path));
            if let Some((seen, subfields)) = seen.as_deref_mut().zip(subfields) {
                note_presence(seen, subfields, path, node);
                if is_member
                    && subfield.is_none()
                    && matches!(node.content, Content::Scalar(_) | Content::Array(_))
                {
                    return Err(
                        self.miss(node.text, span, || format!("a subfield for the key `{path}`"))
                    );
                }
            }
            match (node.content, subfield) {
                (Content::Null, _) => {}
                (Content::Scalar(value), None) => self.push(name, value)?,
                (Content::Scalar(value), Some(subfield)) => {
                    let text = if let Value::Text(text) = value { text } else { node.text };
                    self.within(node.text, false, |this| {
                        this.keyed_value(subfield, subfield.name(name), text)
                    })?;
                }
                (Content::Array(_), Some(subfield))
                    if matches!(subfield.field.ty, Type::Array(_)) =>
                {
                    self.push(
                        subfield.name(name),
                        list_element(node, self.arena).unwrap_or(Value::Dropped),
                    )?;
                    self.pipes(&subfield.field, node.text, &node.text[node.text.len()..])?;
                }
                (Content::Array(_), Some(subfield)) => {
                    levels.push(Level {
                        node,
                        next: 0,
                        path: Some(path),
                        name: Some(subfield.name(name)),
                    });
                }
                _ => levels.push(Level { node, next: 0, path: Some(path), name: Some(name) }),
            }
        }
        Ok(())
    }

    /// The child, its path and its name.
    fn next_child(
        &mut self,
        level: &mut Level<'a>,
    ) -> Outcome<Option<(Node<'a>, &'a str, &'a str)>> {
        let index = level.next;
        level.next += 1;
        let (node, key) = match level.node.content {
            Content::Object(members) if index < members.len() => {
                (members[index].1, Some(members[index].0))
            }
            Content::Array(elements) if index < elements.len() => (elements[index], None),
            _ => return Ok(None),
        };
        let mut below = |parent: Option<&'a str>| match (parent, key) {
            (None, Some(key)) => Ok(key),
            (Some(parent), Some(key)) => self.join(&[parent, "/", key]),
            (_, None) => self.indexed(parent.unwrap_or(""), index),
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

fn note_presence(seen: &mut [Presence], subfields: &Subfields, path: &str, node: Node) {
    for (seen, subfield) in seen.iter_mut().zip(&subfields.all) {
        seen.key |= subfield.path == path;
        let is_parent = || subfield.path.rsplit_once('/').is_some_and(|(parent, _)| parent == path);
        seen.parent |= matches!(node.content, Content::Object(_)) && is_parent();
    }
}

/// An object inside a list stays JSON text.
fn list_element<'a>(node: Node<'a>, arena: &'a bumpalo::Bump) -> Option<Value<'a>> {
    match node.content {
        Content::Null => None,
        Content::Scalar(Value::Text(text)) => Some(Value::Text(trim(text))),
        Content::Scalar(value) => Some(value),
        Content::Object(_) => Some(Value::Text(node.text)),
        Content::Array(nodes) => {
            let mut elements = ArenaVec::with_capacity_in(nodes.len(), arena);
            elements.extend(nodes.iter().filter_map(|&node| list_element(node, arena)));
            Some(Value::List(elements.into_bump_slice()))
        }
    }
}
