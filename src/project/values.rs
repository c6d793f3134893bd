//! JSON values as data.

use std::borrow::Cow;

use bumpalo::Bump;
use bumpalo::collections::{String as ArenaString, Vec as ArenaVec};

use crate::diagnostic::{Diagnostic, ErrorKind};
use crate::host::Value;
use crate::scalar::json::{self, Json, Kind, Stop, Tape};
use crate::scalar::number;
use crate::types::Datum;

/// How the numbers at a path are read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Numbers {
    /// A whole one is exact, and any other is a Float.
    Plain,
    /// For a decimal field, with no Float between.
    Exact,
    /// For a tag, as they are written.
    Text,
}

/// `source` is a token's text. A list or an object is given as an empty one.
#[inline(always)]
pub(super) fn shallow<'r>(
    kind: Kind,
    source: &'r str,
    numbers: Numbers,
    arena: &'r Bump,
) -> Datum<'r> {
    match kind {
        Kind::Null => Datum::Missing,
        Kind::Bool => Datum::Bool(source.len() == "true".len()),
        Kind::Integer | Kind::Float if numbers == Numbers::Text => Datum::Str(source),
        Kind::Integer if let Ok(whole) = source.parse::<i64>() => Datum::Int(whole.into()),
        Kind::Integer if let Some(whole) = number::wide(source) => Datum::Int(whole),
        Kind::Float
            if numbers == Numbers::Exact
                && let Some((digits, scale)) = number::decimal(source) =>
        {
            Datum::Decimal(digits, scale)
        }
        Kind::Integer | Kind::Float => source.parse().map_or(Datum::Missing, Datum::Float),
        Kind::Text => Datum::Str(source),
        Kind::EscapedText => Datum::Str(unescaped(source, arena)),
        Kind::List => Datum::List(&[]),
        Kind::Object => Datum::Struct(&[]),
    }
}

pub(super) fn unescaped<'r>(source: &str, arena: &'r Bump) -> &'r str {
    let mut text = ArenaString::with_capacity_in(source.len(), arena);
    json::unescape_lossily(source, &mut text);
    text.into_bump_str()
}

/// The result borrows from `arena` alone. Members are sorted by name, and of a repeated name the last counts.
pub(super) fn whole<'r>(value: Json<'_>, numbers: Numbers, arena: &'r Bump) -> Datum<'r> {
    match value.kind() {
        Kind::List => Datum::List(
            ArenaVec::from_iter_in(value.items().map(|item| whole(item, numbers, arena)), arena)
                .into_bump_slice(),
        ),
        Kind::Object => {
            let member = |(position, (key, member)): (usize, (Json<'_>, _))| {
                (
                    unescaped(key.source(), arena),
                    std::cmp::Reverse(position),
                    whole(member, numbers, arena),
                )
            };
            let mut members =
                ArenaVec::from_iter_in(value.members().enumerate().map(member), arena);
            members.sort_unstable_by_key(|member| (member.0, member.1));
            members.dedup_by_key(|member| member.0);
            Datum::Struct(
                arena.alloc_slice_fill_iter(members.iter().map(|member| (member.0, member.2))),
            )
        }
        kind => shallow(kind, arena.alloc_str(value.source()), numbers, arena),
    }
}

/// Why a text is no record.
pub(crate) struct JsonFault {
    kind: ErrorKind,
    problem: Cow<'static, str>,
    /// The byte at fault.
    at: usize,
}

impl JsonFault {
    fn new(problem: impl Into<Cow<'static, str>>, at: usize) -> Self {
        Self { kind: ErrorKind::Input, problem: problem.into(), at }
    }

    pub(crate) fn not_utf8(at: usize) -> Self {
        Self::new("it is not UTF-8", at)
    }

    pub(crate) fn too_long(limit: usize) -> Self {
        Self {
            kind: ErrorKind::Limit,
            ..Self::new(format!("it is over the record size limit of {limit} bytes"), 0)
        }
    }

    /// `text` is the record, which starts on `first_line`.
    pub(crate) fn placed(&self, text: &[u8], first_line: u64) -> Diagnostic {
        let before = &text[..self.at.min(text.len())];
        let line = first_line + memchr::memchr_iter(b'\n', before).count() as u64;
        let in_line = &before[memchr::memrchr(b'\n', before).map_or(0, |end| end + 1)..];
        let column = String::from_utf8_lossy(in_line).chars().count() + 1;
        Diagnostic::new(
            self.kind,
            format!("line {line}, column {column}: bad JSON record: {}", self.problem),
        )
    }
}

/// The general way to read a record, for whatever the scanner leaves: it builds all of it, or says what
/// is wrong. `numbers` tells how to read those under each top-level key.
pub(crate) fn parse_record<'r>(
    text: &str,
    nesting: usize,
    numbers: impl Fn(&str) -> Numbers,
    arena: &'r Bump,
) -> Result<Value<'r>, JsonFault> {
    let mut tape = Tape::default();
    let end = tape.parse(text, nesting).map_err(|stop| match stop {
        Stop::Incomplete => JsonFault::new("it ends too soon", text.trim_end().len()),
        Stop::Malformed { at, expected } => JsonFault::new(format!("expected {expected}"), at),
        Stop::TooDeep => JsonFault {
            kind: ErrorKind::Limit,
            ..JsonFault::new(format!("it is deeper than the nesting limit of {nesting}"), 0)
        },
    })?;
    let blank = |text: &str| text.len() - text.trim_start_matches([' ', '\t', '\r', '\n']).len();
    if tape.root(text).kind() != Kind::Object {
        return Err(JsonFault::new("expected an object", blank(text)));
    }
    if end + blank(&text[end..]) < text.len() {
        return Err(JsonFault::new("expected nothing after the object", end + blank(&text[end..])));
    }
    let member = |(key, value): (Json<'_>, Json<'_>)| {
        let name = unescaped(key.source(), arena);
        (Cow::Borrowed(name), Value::exactly(whole(value, numbers(name), arena)))
    };
    // A struct's first member of a name counts, and an object's last.
    let mut members: Vec<_> = tape.root(text).members().map(member).collect();
    members.reverse();
    members.sort_by(|a, b| a.0.cmp(&b.0));
    members.dedup_by(|later, kept| later.0 == kept.0);
    Ok(Value::Struct(members))
}
