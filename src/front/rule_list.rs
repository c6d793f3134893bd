//! Rule lists: `[{"id": "a", "rule": "expr"}]`, in JSON or YAML.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::yaml::{self, Meaning, Node, Place, Trees};
use crate::diagnostic::Span;
use crate::{Diagnostic, Error, ErrorKind, Limits, Result, Source};

const NOT_A_LIST: &str = "a rule list is a list of objects, each with an `id` and a `rule`";

/// One rule of a list, its expression still unparsed.
#[derive(Debug)]
pub(crate) struct Entry {
    pub id: String,
    pub priority: Option<u32>,
    /// Every key but `id`, `rule` and `priority`.
    pub metadata: Map<String, Value>,
    /// The list's own source where the expression stands there verbatim, else the expression alone.
    pub source: Source,
    pub span: Span,
}

/// An entry as either notation gives it.
struct Draft {
    span: Span,
    /// `None` if it is not an object.
    members: Option<Vec<Member>>,
}

struct Member {
    key: String,
    value: Value,
    /// How a scalar other than null is spelled, so that `id: 1.10` keeps its zero.
    text: Option<String>,
    span: Span,
}

pub(crate) fn parse_json(source: &Source, limits: &Limits) -> Result<Vec<Entry>> {
    source.check_size(limits.source_bytes)?;
    let text = source.text();
    let span_of = |part: &str| {
        let start = part.as_ptr().addr() - text.as_ptr().addr();
        start..start + part.len()
    };
    let refuse = |part: &str, error: serde_json::Error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        let line_start: usize =
            part.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        let at = span_of(part).start + line_start + error.column().saturating_sub(1);
        let (kind, message) = match cause {
            _ if error.is_data() => (ErrorKind::Syntax, NOT_A_LIST.to_owned()),
            "recursion limit exceeded" => {
                (ErrorKind::Limit, "metadata goes deeper than the nesting limit".to_owned())
            }
            _ => (ErrorKind::Syntax, format!("bad JSON: {cause}")),
        };
        Diagnostic::new(kind, message).at(source, at..at + 1)
    };
    let member = |(key, raw): (String, &RawValue)| -> Result<Member> {
        let raw = raw.get();
        let value: Value = serde_json::from_str(raw).map_err(|error| refuse(raw, error))?;
        if height(&value) > limits.nesting {
            let message =
                format!("`{key}` goes deeper than the nesting limit of {}", limits.nesting);
            return Err(Diagnostic::new(ErrorKind::Limit, message).at(source, span_of(raw)).into());
        }
        let text = match &value {
            Value::String(text) => Some(text.clone()),
            Value::Number(_) | Value::Bool(_) => Some(raw.to_owned()),
            _ => None,
        };
        Ok(Member { key, value, text, span: span_of(raw) })
    };
    let items: Vec<&RawValue> = serde_json::from_str(text).map_err(|error| refuse(text, error))?;
    let drafts = items.into_iter().map(RawValue::get).map(|item| {
        let members = match serde_json::from_str::<RawMembers<'_>>(item) {
            Ok(members) => Some(members.0.into_iter().map(member).collect::<Result<_>>()?),
            Err(error) if error.is_data() => None,
            Err(error) => return Err(refuse(item, error).into()),
        };
        Ok(Draft { span: span_of(item), members })
    });
    finish_all(source, drafts, limits)
}

pub(crate) fn parse_yaml(source: &Source, limits: &Limits) -> Result<Vec<Entry>> {
    source.check_size(limits.source_bytes)?;
    let offsets = ByteOffsets::new(source.text());
    let refuse = |fault: yaml::Fault| {
        Diagnostic::new(fault.kind, fault.message).at(source, offsets.of(&fault.place))
    };
    let not_a_list = |span| Diagnostic::new(ErrorKind::Syntax, NOT_A_LIST).at(source, span);
    let mut trees = Trees::new(source.text().chars(), limits);
    let mut items = None;
    while let Some(document) = trees.next().map_err(refuse)? {
        match &*document.value {
            yaml::Value::List(more) => items.get_or_insert_with(Vec::new).extend_from_slice(more),
            _ if document.is_null() => {}
            _ => return Err(not_a_list(offsets.of(&document.place)).into()),
        }
    }
    let member = |(key, node): &(String, Node)| Member {
        key: key.clone(),
        value: to_json(node),
        text: node.text().map(str::to_owned),
        span: offsets.of(&node.place),
    };
    let drafts = items.ok_or_else(|| not_a_list(0..0))?.into_iter().map(|item| {
        let members = match &*item.value {
            yaml::Value::Map(members) => Some(members.iter().map(member).collect()),
            _ => None,
        };
        Ok(Draft { span: offsets.of(&item.place), members })
    });
    finish_all(source, drafts, limits)
}

fn finish_all(
    source: &Source,
    drafts: impl ExactSizeIterator<Item = Result<Draft>>,
    limits: &Limits,
) -> Result<Vec<Entry>> {
    if drafts.len() > limits.rules {
        let message = format!(
            "{} has {} rules, over the rule count limit of {}",
            source.name(),
            drafts.len(),
            limits.rules
        );
        return Err(Error::new(ErrorKind::Limit, message));
    }
    let mut entries = Vec::with_capacity(drafts.len());
    let mut faults = Vec::new();
    let mut ids = hashbrown::HashSet::new();
    for (index, draft) in drafts.enumerate() {
        match draft {
            Ok(draft) => entries.extend(finish(source, draft, index + 1, &mut ids, &mut faults)),
            Err(error) => faults.extend_from_slice(error.diagnostics()),
        }
    }
    Error::unless_empty(faults)?;
    Ok(entries)
}

fn finish(
    source: &Source,
    draft: Draft,
    number: usize,
    ids: &mut hashbrown::HashSet<String>,
    faults: &mut Vec<Diagnostic>,
) -> Option<Entry> {
    let named = draft.members.iter().flatten().find(|member| member.key == "id");
    let id = named.and_then(|member| member.text.clone());
    let mut refuse = |kind, span: &Span, message: String| {
        let fault = Diagnostic::new(kind, message).at(source, span.clone());
        faults.push(if let Some(id) = &id { fault.in_rule(id) } else { fault });
    };
    if draft.members.is_none() {
        refuse(
            ErrorKind::Syntax,
            &draft.span,
            format!("entry {number} is not an object; {NOT_A_LIST}"),
        );
        return None;
    }
    match (named, &id) {
        (None, _) => refuse(ErrorKind::Syntax, &draft.span, format!("entry {number} has no `id`")),
        (Some(named), None) => {
            refuse(ErrorKind::Syntax, &named.span, "an `id` must be text".into())
        }
        (Some(named), Some(id)) if !ids.insert(id.clone()) => {
            refuse(ErrorKind::Name, &named.span, format!("the id `{id}` is used twice"));
        }
        _ => {}
    }
    let (mut rule, mut priority, mut metadata) = (None, None, Map::new());
    for Member { key, value, text, span } in draft.members? {
        if metadata.contains_key(&key) {
            refuse(ErrorKind::Syntax, &span, format!("the key `{key}` is given twice"));
        }
        if key == "rule" {
            rule = Some((text, span));
        } else if key == "priority" && !value.is_null() {
            let whole = value.as_f64().filter(|value| value.fract() == 0.0);
            priority = whole.and_then(|value| u32::try_from(value as i64).ok());
            if priority.is_none() {
                refuse(
                    ErrorKind::Syntax,
                    &span,
                    format!("a priority is a whole number from 0 to {}", u32::MAX),
                );
            }
        }
        metadata.insert(key, value);
    }
    metadata.retain(|key, _| !matches!(key.as_str(), "id" | "rule" | "priority"));
    match rule {
        Some((Some(text), span)) => {
            let (source, span) = locate(source, span, text.trim());
            return Some(Entry { id: id?, priority, metadata, source, span });
        }
        Some((None, span)) => {
            refuse(ErrorKind::Syntax, &span, "`rule` must be the text of an expression".into())
        }
        None => refuse(ErrorKind::Syntax, &draft.span, format!("entry {number} has no `rule`")),
    }
    None
}

/// Finds `expression` within `span`. Escapes or folded lines leave it a source of its own.
fn locate(source: &Source, span: Span, expression: &str) -> (Source, Span) {
    if let Some(offset) =
        source.text().get(span.clone()).and_then(|written| written.find(expression))
    {
        let start = span.start + offset;
        return (source.clone(), start..start + expression.len());
    }
    let own = Source::new(
        format!("the rule at {}:{}", source.name(), source.line_at(span.start).0),
        expression,
    );
    let span = 0..own.text().len();
    (own, span)
}

fn height(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(height).max().unwrap_or(0),
        Value::Object(members) => 1 + members.values().map(height).max().unwrap_or(0),
        _ => 0,
    }
}

fn to_json(node: &Node) -> Value {
    match &*node.value {
        yaml::Value::List(items) => items.iter().map(to_json).collect(),
        yaml::Value::Map(members) => {
            members.iter().map(|(key, node)| (key.clone(), to_json(node))).collect()
        }
        yaml::Value::Scalar { text, is_plain } => match yaml::meaning(text, *is_plain) {
            Meaning::Null => Value::Null,
            Meaning::Bool(value) => value.into(),
            Meaning::Number(number) => {
                number.parse().map_or_else(|_| text.as_str().into(), Value::Number)
            }
            Meaning::Text => text.as_str().into(),
        },
    }
}

/// Converts the YAML parser's character positions to bytes.
struct ByteOffsets {
    /// For each character of several bytes: its position, and the extra bytes up to and with it.
    extra: Vec<(usize, usize)>,
}

impl ByteOffsets {
    fn new(text: &str) -> Self {
        let wide =
            text.char_indices().enumerate().filter(|(_, (_, character))| !character.is_ascii());
        Self {
            extra: wide
                .map(|(index, (byte, character))| (index, byte + character.len_utf8() - index - 1))
                .collect(),
        }
    }

    fn of(&self, place: &Place) -> Span {
        let byte = |position: usize| {
            let earlier = &self.extra[..self.extra.partition_point(|&(index, _)| index < position)];
            position + earlier.last().map_or(0, |&(_, extra)| extra)
        };
        byte(place.characters.start)..byte(place.characters.end)
    }
}

/// An object's members in order, repeats included, their values as written.
struct RawMembers<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for RawMembers<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for RawMembers<'de> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn yaml(text: &str) -> Result<Vec<Entry>> {
        parse_yaml(&Source::new("r.yaml", text), &Limits::default())
    }

    fn json(text: &str) -> Result<Vec<Entry>> {
        parse_json(&Source::new("r.json", text), &Limits::default())
    }

    fn expression(entry: &Entry) -> (&str, &str) {
        (entry.source.name(), &entry.source.text()[entry.span.clone()])
    }

    #[test]
    fn json_expressions_point_into_the_file_unless_escaped() {
        let list = r#"[{"id": "a", "rule": "x > 1", "priority": 3, "team": ["ops"]},
                       {"id": 7, "rule": "y == \"é\""}]"#;
        let entries = json(list).unwrap();
        assert_eq!(expression(&entries[0]), ("r.json", "x > 1"));
        assert_eq!(entries[0].priority, Some(3));
        assert_eq!(Value::from(entries[0].metadata.clone()), serde_json::json!({"team": ["ops"]}));
        assert_eq!(entries[1].id, "7");
        assert_eq!(expression(&entries[1]), ("the rule at r.json:2", "y == \"é\""));
    }

    #[test]
    fn yaml_resolves_merges_and_counts_bytes() {
        let list = "# größe\n- &base {id: 1.10, rule: 'é > 1', rank: 0x10}\n- <<: *base\n  id: b\n  rule: |\n    y\n";
        let entries = yaml(list).unwrap();
        assert_eq!(
            (entries[0].id.as_str(), expression(&entries[0])),
            ("1.10", ("r.yaml", "é > 1"))
        );
        assert_eq!((entries[1].id.as_str(), expression(&entries[1])), ("b", ("r.yaml", "y")));
        assert_eq!(entries[1].metadata["rank"], 16);
    }

    #[test]
    fn one_run_reports_every_fault() {
        let list = "[{\"id\":\"a\"},\n{\"rule\":\"x\"},\n3,\n{\"id\":\"a\",\"rule\":\"x\",\"priority\":-1}]";
        for error in [json(list).unwrap_err(), yaml(list).unwrap_err()] {
            let lines: Vec<_> =
                error.diagnostics().iter().map(|fault| fault.location().unwrap().line).collect();
            assert_eq!(lines, [1, 2, 3, 4, 4], "{error}");
        }
    }

    #[test]
    fn cut_off_text_is_a_syntax_error() {
        for text in ["", "[", "[{\"id\": \"é", "{}", "[{\"id\": \"a\",}"] {
            for error in [json(text).unwrap_err(), yaml(text).unwrap_err()] {
                assert_eq!(error.kind(), ErrorKind::Syntax);
                assert!(error.to_string().contains("r."), "{error}");
            }
        }
    }

    #[test]
    fn alias_bombs_and_deep_nesting_meet_a_limit() {
        let mut bomb = "- id: a\n  rule: x\n  k0: &k0 [1, 1]\n".to_owned();
        for level in 1..60 {
            bomb += &format!("  k{level}: &k{level} [*k{0}, *k{0}]\n", level - 1);
        }
        assert_eq!(yaml(&bomb).unwrap_err().kind(), ErrorKind::Limit);
        assert_eq!(yaml(&"- ".repeat(100_000)).unwrap_err().kind(), ErrorKind::Limit);
        let deep = format!(
            r#"[{{"id": "a", "rule": "x", "k": {}{}}}]"#,
            "[".repeat(100_000),
            "]".repeat(100_000)
        );
        assert_eq!(json(&deep).unwrap_err().kind(), ErrorKind::Limit);
    }
}
