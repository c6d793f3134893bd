//! YAML objects, respelled as JSON one at a time so that both are typed by the same code.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};

use super::input::Input;
use super::json::{Item, Records, Tape};
use super::options::Options;
use super::text::{Window, over_record_limit};
use crate::front::yaml::{Entered, Fault, Meaning, Node, Place, Trees, Value, meaning};
use crate::scalar::json::write_string;
use crate::scalar::number;
use crate::{Diagnostic, Error, ErrorKind, Result};

/// The input's characters. The parser takes no errors from them, so one ends them and is sent aside.
struct Characters {
    window: Window,
    /// Bytes since the last object ended.
    pending: Arc<AtomicUsize>,
    limit: usize,
    failure: Sender<Error>,
}

impl Characters {
    fn read(&mut self) -> Result<Option<char>> {
        let character = loop {
            match self.window.rest().chars().next() {
                Some(character) => break character,
                None if self.window.is_finished() => return Ok(None),
                None => self.window.fill()?,
            }
        };
        let pending = self.pending.load(Ordering::Relaxed) + character.len_utf8();
        self.pending.store(pending, Ordering::Relaxed);
        if pending > self.limit {
            return Err(over_record_limit(&self.window.name, self.window.line, self.limit));
        }
        self.window.consume(character.len_utf8(), u64::from(character == '\n'));
        Ok(Some(character))
    }
}

impl Iterator for Characters {
    type Item = char;

    fn next(&mut self) -> Option<char> {
        self.read().map_err(|error| self.failure.send(error)).ok()?
    }
}

/// What a container holds.
#[derive(Clone, Copy)]
enum Level {
    /// A document's map: `objects` and other keys, or else the members of one object.
    Document,
    Groups,
    Objects,
}

/// A container being read: from the parser, or from memory if it had to be loaded.
struct Frame {
    level: Level,
    loaded: Option<VecDeque<(String, Node)>>,
    place: Place,
}

pub(super) struct YamlRecords {
    name: String,
    trees: Trees<'static, Characters>,
    pending: Arc<AtomicUsize>,
    failure: Receiver<Error>,
    frames: Vec<Frame>,
    group: Option<String>,
    /// The members of the current document, until one is `objects`.
    loose_members: Option<Vec<(String, Node)>>,
    is_text: bool,
    json: String,
    tape: Tape,
}

impl Records for YamlRecords {
    fn start(input: &mut Input, options: &Options) -> Result<Self> {
        let (sender, failure) = channel();
        let pending = Arc::<AtomicUsize>::default();
        let (window, limit) = (Window::over(input, options)?, options.record_limit());
        let characters = Characters { window, pending: pending.clone(), limit, failure: sender };
        Ok(Self {
            name: input.name.clone(),
            trees: Trees::new(characters, &options.limits),
            pending,
            failure,
            frames: Vec::new(),
            group: None,
            loose_members: None,
            is_text: options.is_text,
            json: String::new(),
            tape: Tape::default(),
        })
    }

    fn next(&mut self, may_wait: bool) -> Result<Option<Item<'_>>> {
        if !may_wait {
            return Ok(None);
        }
        let found = self.next_object();
        if let Ok(error) = self.failure.try_recv() {
            return Err(error);
        }
        let refuse = |Fault { kind, message, place }| {
            let kind = if kind == ErrorKind::Limit { kind } else { ErrorKind::Input };
            Diagnostic::new(kind, format!("{}, line {}: {message}", self.name, place.line))
        };
        let Some(line) = found.map_err(refuse)? else { return Ok(None) };
        self.pending.store(0, Ordering::Relaxed);
        let parsed = self.tape.parse(&self.json, usize::MAX);
        parsed.map_err(|stop| {
            Error::new(ErrorKind::Internal, format!("YAML gave bad JSON: {stop:?}"))
        })?;
        Ok(Some(Item::Object(self.tape.root(&self.json), line as u64)))
    }

    fn write_line(&self, text: &mut String) {
        text.extend([&self.json, "\n"]);
    }
}

fn unexpected(place: Place, expected: &str) -> Fault {
    Fault { kind: ErrorKind::Input, message: format!("expected {expected}"), place }
}

impl YamlRecords {
    /// Writes the next object into `json`, and returns its line.
    fn next_object(&mut self) -> Result<Option<usize>, Fault> {
        const OBJECTS: &str = "a list of objects, or such lists by group under `objects`";
        loop {
            let Some(level) = self.frames.last().map(|frame| frame.level) else {
                let Some((document, place)) = self.trees.enter()? else { return Ok(None) };
                (self.group, self.loose_members) = (None, Some(Vec::new()));
                self.descend(document, place, Some(Level::Document), OBJECTS)?;
                continue;
            };
            match (level, self.next_child()?) {
                (Level::Objects, Some((_, child, place))) => {
                    if let Entered::Whole(node) = child
                        && let Value::Map(members) = &*node.value
                    {
                        self.write_row(members);
                        return Ok(Some(place.line));
                    }
                    return Err(unexpected(place, "an object"));
                }
                (Level::Groups, Some((group, child, place))) => {
                    self.group = Some(group);
                    self.descend(child, place, None, "a list of objects")?;
                }
                (Level::Document, Some((key, child, place))) if is_objects(&key) => {
                    self.loose_members = None;
                    self.descend(child, place, Some(Level::Groups), OBJECTS)?;
                }
                (Level::Document, Some((key, child, _))) => {
                    if let (Some(members), Entered::Whole(node)) = (&mut self.loose_members, child)
                    {
                        members.push((key, node));
                    }
                }
                (_, None) => {
                    if let Some(Frame { level: Level::Document, place, .. }) = self.frames.pop()
                        && let Some(members) = self.loose_members.take()
                    {
                        if !members
                            .iter()
                            .any(|(_, node)| matches!(*node.value, Value::Scalar { .. }))
                        {
                            return Err(unexpected(place, OBJECTS));
                        }
                        let mut keys = hashbrown::HashSet::new();
                        if let Some((key, node)) = members.iter().find(|(key, _)| !keys.insert(key))
                        {
                            let message = format!("the key `{key}` is given twice");
                            return Err(Fault {
                                kind: ErrorKind::Input,
                                message,
                                place: node.place.clone(),
                            });
                        }
                        self.write_row(&members);
                        return Ok(Some(place.line));
                    }
                }
            }
        }
    }

    /// The next key and value of the innermost container. Only those that lead to objects are entered.
    fn next_child(&mut self) -> Result<Option<(String, Entered, Place)>, Fault> {
        let whole = |key, node: Node| (key, Entered::Whole(node.clone()), node.place);
        let Some(frame) = self.frames.last_mut() else { return Ok(None) };
        if let Some(children) = &mut frame.loaded {
            return Ok(children.pop_front().map(|(key, node)| whole(key, node)));
        }
        let Some(first) = self.trees.next()? else { return Ok(None) };
        let key = match (frame.level, &*first.value) {
            (Level::Objects, _) => return Ok(Some(whole(String::new(), first))),
            (_, Value::Scalar { text, .. }) => text.clone(),
            _ => return Err(unexpected(first.place, "a key")),
        };
        if matches!(frame.level, Level::Document) && !is_objects(&key) {
            return Ok(self.trees.next()?.map(|node| whole(key, node)));
        }
        Ok(self.trees.enter()?.map(|(child, place)| (key, child, place)))
    }

    /// Steps into `child`: a list holds objects, and a map what `as_map` says.
    fn descend(
        &mut self,
        child: Entered,
        place: Place,
        as_map: Option<Level>,
        expected: &str,
    ) -> Result<(), Fault> {
        let (level, loaded) = match child {
            Entered::List => (Some(Level::Objects), None),
            Entered::Map => (as_map, None),
            Entered::Whole(node) => match &*node.value {
                Value::List(items) => (
                    Some(Level::Objects),
                    Some(items.iter().map(|item| (String::new(), item.clone())).collect()),
                ),
                Value::Map(members) => (as_map, Some(members.iter().cloned().collect())),
                _ if node.is_null() => return Ok(()),
                _ => (None, None),
            },
        };
        let level = level.ok_or_else(|| unexpected(place.clone(), expected))?;
        self.frames.push(Frame { level, loaded, place });
        Ok(())
    }

    fn write_row(&mut self, members: &[(String, Node)]) {
        self.json.clear();
        write_object(members, self.is_text, &mut self.json);
        let is_type = |key: &str| key == "type" || self.is_text && key.eq_ignore_ascii_case("type");
        if let Some(group) = &self.group
            && !members.iter().any(|(key, node)| is_type(key) && !node.is_null())
        {
            self.json.pop();
            self.json += if members.is_empty() { "\"type\":" } else { ",\"type\":" };
            write_string(group, &mut self.json);
            self.json.push('}');
        }
    }
}

fn is_objects(key: &str) -> bool {
    key.eq_ignore_ascii_case("objects")
}

fn write_object(members: &[(String, Node)], is_text: bool, json: &mut String) {
    json.push('{');
    for (position, (key, node)) in members.iter().enumerate() {
        *json += if position == 0 { "" } else { "," };
        write_string(key, json);
        json.push(':');
        write_value(node, is_text, json);
    }
    json.push('}');
}

fn write_value(node: &Node, is_text: bool, json: &mut String) {
    match &*node.value {
        Value::Map(members) => write_object(members, is_text, json),
        Value::List(items) => {
            json.push('[');
            for (position, item) in items.iter().enumerate() {
                *json += if position == 0 { "" } else { "," };
                write_value(item, is_text, json);
            }
            json.push(']');
        }
        Value::Scalar { text, is_plain } => match meaning(text, *is_plain) {
            Meaning::Null => *json += "null",
            Meaning::Bool(value) if !is_text => *json += if value { "true" } else { "false" },
            Meaning::Number(_) if !is_text && has_fraction(text) => write_fraction(text, json),
            Meaning::Number(number) if !is_text => *json += &number,
            _ => write_string(text, json),
        },
    }
}

/// Whether a number is written in decimal, with a point or an exponent.
fn has_fraction(number: &str) -> bool {
    number.contains(['.', 'e', 'E']) && number::float(number).is_some()
}

/// Every digit is kept, for a Decimal. JSON has no `+1.0`, `.5` or `5.`.
fn write_fraction(number: &str, json: &mut String) {
    let unsigned = number.trim_start_matches(['+', '-']);
    let (mantissa, exponent) =
        unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let sign = if number.starts_with('-') { "-" } else { "" };
    let zero_if = |is_needed| if is_needed { "0" } else { "" };
    let (before, after) = (zero_if(mantissa.starts_with('.')), zero_if(mantissa.ends_with('.')));
    json.extend([sign, before, mantissa, after, exponent]);
}
