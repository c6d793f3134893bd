//! YAML as trees, with aliases and merge keys resolved within the [`Limits`].

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use saphyr_parser::{BufferedInput, Event, Parser, ScalarStyle};

use crate::{ErrorKind, Limits};

/// An aliased scalar counts as one more value for each run of this many bytes.
const BYTES_PER_VALUE: usize = 64;

/// Where something stands in the text.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub line: usize,
    /// Counted in Unicode scalars.
    pub characters: Range<usize>,
}

/// Why the text was refused.
#[derive(Debug)]
pub(crate) struct Fault {
    pub kind: ErrorKind,
    pub message: String,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub value: Arc<Value>,
    pub place: Place,
    /// Values within, itself included, once aliases are expanded.
    size: usize,
    /// Levels of lists and maps.
    height: usize,
}

#[derive(Debug)]
pub(crate) enum Value {
    /// Only a plain scalar can be other than text.
    Scalar {
        text: String,
        is_plain: bool,
    },
    List(Vec<Node>),
    Map(Vec<(String, Node)>),
}

/// What a scalar means in the core schema of YAML 1.2.
#[derive(Debug, PartialEq)]
pub(crate) enum Meaning<'a> {
    Null,
    Bool(bool),
    /// Spelled as JSON does, or `NaN`, `Infinity`, `-Infinity`.
    Number(Cow<'a, str>),
    Text,
}

/// The result of [`Trees::enter`].
pub(crate) enum Entered {
    List,
    Map,
    /// A scalar, an alias, or a container that has an anchor and so must be kept.
    Whole(Node),
}

/// Reads the values of a YAML stream in order. Documents simply follow one another.
pub(crate) struct Trees<'a, I: Iterator<Item = char>> {
    parser: Parser<'a, BufferedInput<I>>,
    anchors: HashMap<usize, Node>,
    aliased_values: usize,
    limits: Limits,
}

impl<'a, I: Iterator<Item = char> + 'a> Trees<'a, I> {
    pub fn new(text: I, limits: &Limits) -> Self {
        Self {
            parser: Parser::new_from_iter(text),
            anchors: HashMap::new(),
            aliased_values: 0,
            limits: limits.clone(),
        }
    }

    /// The next value whole, or `None` at the end of the entered container or of the stream.
    pub fn next(&mut self) -> Result<Option<Node>, Fault> {
        self.next_at(0)
    }

    /// Like [`next`](Self::next), but steps into a container so that it need not fit in memory.
    pub fn enter(&mut self) -> Result<Option<(Entered, Place)>, Fault> {
        let Some((event, place)) = self.event()? else { return Ok(None) };
        let entered = match event {
            Event::SequenceStart(0, _) => Entered::List,
            Event::MappingStart(0, _) => Entered::Map,
            event => Entered::Whole(self.build(event, place.clone(), 0)?),
        };
        Ok(Some((entered, place)))
    }

    fn event(&mut self) -> Result<Option<(Event<'a>, Place)>, Fault> {
        while let Some(step) = self.parser.next_event() {
            let (event, span) = step.map_err(|error| {
                let at = error.marker();
                let place = Place { line: at.line(), characters: at.index()..at.index() + 1 };
                let (kind, message) = match error.info() {
                    // The scanner reads ahead through brackets, so it can get there first.
                    "recursion limit exceeded" => (
                        ErrorKind::Limit,
                        "lists and objects go deeper than the nesting limit".to_owned(),
                    ),
                    cause => (ErrorKind::Syntax, format!("bad YAML: {cause}")),
                };
                Fault { kind, message, place }
            })?;
            match event {
                Event::Nothing
                | Event::StreamStart
                | Event::DocumentStart(_)
                | Event::DocumentEnd => {}
                Event::SequenceEnd | Event::MappingEnd | Event::StreamEnd => break,
                _ => {
                    let characters = span.start.index()..span.end.index();
                    return Ok(Some((event, Place { line: span.start.line(), characters })));
                }
            }
        }
        Ok(None)
    }

    fn next_at(&mut self, depth: usize) -> Result<Option<Node>, Fault> {
        self.event()?.map(|(event, place)| self.build(event, place, depth)).transpose()
    }

    fn build(&mut self, event: Event<'a>, place: Place, depth: usize) -> Result<Node, Fault> {
        let (value, anchor) = match event {
            Event::Alias(anchor) => return self.resolve(anchor, place, depth),
            Event::Scalar(text, style, anchor, tag) => {
                let is_plain =
                    style == ScalarStyle::Plain && tag.is_none_or(|tag| tag.suffix != "str");
                (Value::Scalar { text: text.into_owned(), is_plain }, anchor)
            }
            Event::SequenceStart(anchor, _) => (Value::List(self.children(&place, depth)?), anchor),
            Event::MappingStart(anchor, _) => {
                (Value::Map(pair_up(self.children(&place, depth)?)?), anchor)
            }
            _ => {
                return Err(Fault {
                    kind: ErrorKind::Syntax,
                    message: "bad YAML: expected a value".into(),
                    place,
                });
            }
        };
        let grow = |(size, height): (usize, usize), node: &Node| {
            (size + node.size, height.max(node.height + 1))
        };
        let (size, height) = match &value {
            Value::Scalar { text, .. } => (1 + text.len() / BYTES_PER_VALUE, 0),
            Value::List(items) => items.iter().fold((1, 1), grow),
            Value::Map(members) => {
                let keys: usize = members.iter().map(|(key, _)| key.len() / BYTES_PER_VALUE).sum();
                members.iter().map(|(_, node)| node).fold((1 + keys, 1), grow)
            }
        };
        let node = Node { value: Arc::new(value), place, size, height };
        if anchor != 0 {
            self.anchors.insert(anchor, node.clone());
        }
        Ok(node)
    }

    fn children(&mut self, place: &Place, depth: usize) -> Result<Vec<Node>, Fault> {
        self.check_depth(depth + 1, place)?;
        let mut children = Vec::new();
        while let Some(child) = self.next_at(depth + 1)? {
            children.push(child);
        }
        Ok(children)
    }

    fn resolve(&mut self, anchor: usize, place: Place, depth: usize) -> Result<Node, Fault> {
        let Some(node) = self.anchors.get(&anchor).cloned() else {
            return Err(Fault {
                kind: ErrorKind::Syntax,
                message: "a YAML alias stands inside itself".into(),
                place,
            });
        };
        self.check_depth(depth + node.height, &place)?;
        self.aliased_values = self.aliased_values.saturating_add(node.size);
        let limit = self.limits.yaml_alias_values;
        if self.aliased_values > limit {
            let message = format!("aliases expand past the YAML alias limit of {limit} values");
            return Err(Fault { kind: ErrorKind::Limit, message, place });
        }
        Ok(node)
    }

    fn check_depth(&self, depth: usize, place: &Place) -> Result<(), Fault> {
        let limit = self.limits.nesting;
        if depth <= limit {
            return Ok(());
        }
        let message = format!("lists and objects go deeper than the nesting limit of {limit}");
        Err(Fault { kind: ErrorKind::Limit, message, place: place.clone() })
    }
}

/// Turns alternating keys and values into members. Those merged in by `<<` yield to the map's own.
fn pair_up(nodes: Vec<Node>) -> Result<Vec<(String, Node)>, Fault> {
    let refuse = |node: &Node, message: String| Fault {
        kind: ErrorKind::Syntax,
        message,
        place: node.place.clone(),
    };
    let mut members = Vec::with_capacity(nodes.len() / 2);
    let mut names = HashSet::with_capacity(nodes.len() / 2);
    let mut merged = Vec::new();
    for [key, value] in nodes.as_chunks::<2>().0 {
        match (&*key.value, &*value.value) {
            (Value::Scalar { text, is_plain: true }, Value::List(maps)) if text == "<<" => {
                merged.extend(maps)
            }
            (Value::Scalar { text, is_plain: true }, _) if text == "<<" => merged.push(value),
            (Value::Scalar { text, .. }, _) if names.insert(text) => {
                members.push((text.clone(), value.clone()))
            }
            (Value::Scalar { text, .. }, _) => {
                return Err(refuse(key, format!("the key `{text}` is given twice")));
            }
            _ => return Err(refuse(key, "a key must be text, not a list or an object".into())),
        }
    }
    for map in merged {
        let Value::Map(others) = &*map.value else {
            return Err(refuse(map, "`<<` merges only objects".into()));
        };
        members.extend(others.iter().filter(|(name, _)| names.insert(name)).cloned());
    }
    Ok(members)
}

impl Node {
    /// The text of a scalar that is not null.
    pub fn text(&self) -> Option<&str> {
        match &*self.value {
            Value::Scalar { text, is_plain } if meaning(text, *is_plain) != Meaning::Null => {
                Some(text)
            }
            _ => None,
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(*self.value, Value::Scalar { .. }) && self.text().is_none()
    }
}

pub(crate) fn meaning(text: &str, is_plain: bool) -> Meaning<'_> {
    match text {
        _ if !is_plain => Meaning::Text,
        "" | "~" | "null" | "Null" | "NULL" => Meaning::Null,
        "true" | "True" | "TRUE" => Meaning::Bool(true),
        "false" | "False" | "FALSE" => Meaning::Bool(false),
        ".nan" | ".NaN" | ".NAN" => Meaning::Number("NaN".into()),
        ".inf" | ".Inf" | ".INF" | "+.inf" | "+.Inf" | "+.INF" => {
            Meaning::Number("Infinity".into())
        }
        "-.inf" | "-.Inf" | "-.INF" => Meaning::Number("-Infinity".into()),
        _ => number(text).map_or(Meaning::Text, Meaning::Number),
    }
}

/// `007` is no number here: YAML 1.1 and 1.2 disagree on its value, and it is usually a code.
fn number(text: &str) -> Option<Cow<'_, str>> {
    for (prefix, radix) in [("0x", 16), ("0o", 8)] {
        if let Some(digits) = text.strip_prefix(prefix).filter(|digits| !digits.starts_with('+')) {
            return Some(u64::from_str_radix(digits, radix).ok()?.to_string().into());
        }
    }
    match text.strip_prefix(['+', '-']).unwrap_or(text).as_bytes() {
        [b'0', b'0'..=b'9', ..] => None,
        digits @ [_, ..] if digits.iter().all(u8::is_ascii_digit) => {
            Some(text.trim_start_matches('+').into())
        }
        [b'0'..=b'9' | b'.', ..] => {
            Some(serde_json::Number::from_f64(text.parse().ok()?)?.to_string().into())
        }
        _ => None,
    }
}
