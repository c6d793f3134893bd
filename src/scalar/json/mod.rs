//! One JSON value as a flat run of tokens.
//!
//! A general JSON parser will not do here: numbers must keep their source text, and values that no
//! rule reads must cost no more than a scan.
//!
//! Data files are read leniently. With `STRICT`, as logs are read, these are malformed too: `NaN`
//! and the infinities, a number beyond Float, a control character in a string, and half a surrogate pair.

mod strings;

use super::sink::Sink;
use std::borrow::Cow;
use std::ops::DerefMut;

use bumpalo::Bump;

pub(crate) use strings::{
    closing_quote, escape, needs_escape, normalise, skip_escape, unescape, write_string,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Null,
    Bool,
    Integer,
    /// Also `NaN`, `Infinity` and `-Infinity`, which Python writes.
    Float,
    Text,
    EscapedText,
    List,
    /// Followed by its keys and values in turn.
    Object,
}

#[derive(Clone, Copy)]
pub(crate) struct Token {
    kind: Kind,
    /// The source bytes, without a string's quotes.
    start: u32,
    end: u32,
    /// The token after this value and all within it. While a list or object is still open, the one
    /// that holds it, so that the open ones form a stack.
    next: u32,
}

/// Why no value was read.
#[derive(Debug, PartialEq)]
pub(crate) enum Stop {
    /// The text ends within the value.
    Incomplete,
    TooDeep,
    Malformed {
        at: usize,
        expected: &'static str,
    },
}

/// Where a [`Tape`] keeps its tokens.
pub(crate) trait Tokens: DerefMut<Target = [Token]> + Extend<Token> {}

impl<T: DerefMut<Target = [Token]> + Extend<Token>> Tokens for T {}

pub(crate) struct Tape<T = Vec<Token>> {
    tokens: T,
    /// Whether the last value had a line end in it.
    pub spans_lines: bool,
}

impl Default for Tape {
    fn default() -> Self {
        Self { tokens: Vec::new(), spans_lines: false }
    }
}

impl Tape {
    /// Reads the value that starts `text`, and returns its length.
    pub fn parse(&mut self, text: &str, nesting: usize) -> Result<usize, Stop> {
        self.tokens.clear();
        self.spans_lines = false;
        self.value::<false>(text.as_bytes(), nesting)
    }

    /// The value last parsed, from `text`.
    pub fn root<'a>(&'a self, text: &'a str) -> Json<'a> {
        Json { text, tokens: &self.tokens, index: 0 }
    }
}

/// The value that starts `text`, read strictly, and how far reading went: to its end, or to the fault.
pub(crate) fn parse_strictly<'a>(
    text: &'a str,
    nesting: usize,
    arena: &'a Bump,
) -> (Result<Json<'a>, Stop>, usize) {
    let mut tape = Tape { tokens: bumpalo::collections::Vec::new_in(arena), spans_lines: false };
    let read = tape.value::<true>(text.as_bytes(), nesting);
    let reached = match read {
        Ok(at) | Err(Stop::Malformed { at, .. }) => at,
        Err(Stop::Incomplete) => text.len(),
        // The bracket that is one too many.
        Err(Stop::TooDeep) => tape.tokens.last().map_or(0, |bracket| bracket.start as usize),
    };
    (read.map(|_| Json { text, tokens: tape.tokens.into_bump_slice(), index: 0 }), reached)
}

impl<T: Tokens> Tape<T> {
    fn value<const STRICT: bool>(&mut self, bytes: &[u8], nesting: usize) -> Result<usize, Stop> {
        let (mut at, mut closer) = (0, 0);
        let (mut depth, mut container) = (0, 0);
        loop {
            if closer == b'}' {
                at = self.key::<STRICT>(bytes, at)?;
            }
            at = match self.peek(bytes, &mut at)? {
                b'"' => self.string::<STRICT>(bytes, at)?,
                opener @ (b'{' | b'[') => {
                    let outer = std::mem::replace(&mut container, self.tokens.len());
                    closer = if opener == b'{' { b'}' } else { b']' };
                    at = self.push(
                        if opener == b'{' { Kind::Object } else { Kind::List },
                        at,
                        at + 1,
                    );
                    if depth >= nesting {
                        return Err(Stop::TooDeep);
                    }
                    (self.tokens[container].next, depth) = (outer as u32, depth + 1);
                    if self.peek(bytes, &mut at)? != closer {
                        continue;
                    }
                    at
                }
                b't' => self.word(bytes, at, "true", Kind::Bool)?,
                b'f' => self.word(bytes, at, "false", Kind::Bool)?,
                b'n' => self.word(bytes, at, "null", Kind::Null)?,
                b'N' if !STRICT => self.word(bytes, at, "NaN", Kind::Float)?,
                b'I' if !STRICT => self.word(bytes, at, "Infinity", Kind::Float)?,
                b'-' if !STRICT && bytes.get(at + 1) == Some(&b'I') => {
                    self.word(bytes, at, "-Infinity", Kind::Float)?
                }
                _ => {
                    let (end, kind) = number_end::<STRICT>(bytes, at)?;
                    self.push(kind, at, end)
                }
            };
            loop {
                if depth == 0 {
                    return Ok(at);
                }
                let byte = self.peek(bytes, &mut at)?;
                at += 1;
                if byte == b',' {
                    break;
                } else if byte != closer {
                    let expected = if closer == b'}' { "`,` or `}`" } else { "`,` or `]`" };
                    return Err(Stop::Malformed { at: at - 1, expected });
                }
                let next = self.tokens.len() as u32;
                let closed = &mut self.tokens[container];
                (container, depth) = (closed.next as usize, depth - 1);
                (closed.end, closed.next) = (at as u32, next);
                let is_in_object = self.tokens[container].kind == Kind::Object;
                closer = if is_in_object { b'}' } else { b']' };
            }
        }
    }

    #[inline]
    fn push(&mut self, kind: Kind, start: usize, end: usize) -> usize {
        let next = self.tokens.len() as u32 + 1;
        self.tokens.extend([Token { kind, start: start as u32, end: end as u32, next }]);
        end
    }

    /// Moves to the next byte that is not white space.
    #[inline]
    fn peek(&mut self, bytes: &[u8], at: &mut usize) -> Result<u8, Stop> {
        loop {
            match *bytes.get(*at).ok_or(Stop::Incomplete)? {
                byte if byte > b' ' => return Ok(byte),
                b' ' | b'\t' => {}
                b'\n' | b'\r' => self.spans_lines = true,
                byte => return Ok(byte),
            }
            *at += 1;
        }
    }

    #[inline]
    fn key<const STRICT: bool>(&mut self, bytes: &[u8], mut at: usize) -> Result<usize, Stop> {
        if self.peek(bytes, &mut at)? != b'"' {
            return Err(Stop::Malformed { at, expected: "a key in double quotes" });
        }
        at = self.string::<STRICT>(bytes, at)?;
        if self.peek(bytes, &mut at)? == b':' {
            Ok(at + 1)
        } else {
            Err(Stop::Malformed { at, expected: "`:`" })
        }
    }

    #[inline(always)]
    fn string<const STRICT: bool>(&mut self, bytes: &[u8], quote: usize) -> Result<usize, Stop> {
        let (end, kind) = closing_quote::<STRICT>(bytes, quote + 1)?;
        Ok(self.push(kind, quote + 1, end) + 1)
    }

    fn word(&mut self, bytes: &[u8], at: usize, word: &str, kind: Kind) -> Result<usize, Stop> {
        if bytes[at..].starts_with(word.as_bytes()) {
            Ok(self.push(kind, at, at + word.len()))
        } else if word.as_bytes().starts_with(&bytes[at..]) {
            Err(Stop::Incomplete)
        } else {
            Err(Stop::Malformed { at, expected: "a value" })
        }
    }
}

/// The position after the number at `start`.
#[inline]
pub(crate) fn number_end<const STRICT: bool>(
    bytes: &[u8],
    start: usize,
) -> Result<(usize, Kind), Stop> {
    let digits = |from: usize, expected| match bytes[from..]
        .iter()
        .take_while(|byte| byte.is_ascii_digit())
        .count()
    {
        0 if from == bytes.len() => Err(Stop::Incomplete),
        0 => Err(Stop::Malformed { at: from, expected }),
        count => Ok(from + count),
    };
    let first = start + usize::from(bytes.get(start) == Some(&b'-'));
    let (mut at, mut kind) = (digits(first, "a value")?, Kind::Integer);
    if bytes[first] == b'0' && at > first + 1 {
        return Err(Stop::Malformed { at: start, expected: "a number without a leading zero" });
    }
    if bytes.get(at) == Some(&b'.') {
        (at, kind) = (digits(at + 1, "a digit")?, Kind::Float);
    }
    let has_exponent = matches!(bytes.get(at), Some(b'e' | b'E'));
    if has_exponent {
        let sign = usize::from(matches!(bytes.get(at + 1), Some(b'+' | b'-')));
        (at, kind) = (digits(at + 1 + sign, "a digit")?, Kind::Float);
    }
    let is_finite =
        || str::from_utf8(&bytes[start..at]).ok().and_then(super::number::float).is_some();
    if STRICT && (has_exponent || at - start > f64::MAX_10_EXP as usize) && !is_finite() {
        return Err(Stop::Malformed { at, expected: "a smaller number" });
    }
    Ok((at, kind))
}

/// A value on a [`Tape`].
#[derive(Clone, Copy)]
pub(crate) struct Json<'a> {
    text: &'a str,
    tokens: &'a [Token],
    pub index: usize,
}

impl<'a> Json<'a> {
    #[inline]
    pub fn kind(self) -> Kind {
        self.tokens[self.index].kind
    }

    /// Another value of the same tape.
    pub fn at(self, index: usize) -> Self {
        Self { index, ..self }
    }

    /// The source text, without a string's quotes.
    #[inline]
    pub fn source(self) -> &'a str {
        let token = self.tokens[self.index];
        &self.text[token.start as usize..token.end as usize]
    }

    /// For a member's value, the source text of the whole member: `"key": value`.
    pub fn member_source(self) -> &'a str {
        let quote = usize::from(matches!(self.kind(), Kind::Text | Kind::EscapedText));
        &self.text[self.tokens[self.index - 1].start as usize - 1
            ..self.tokens[self.index].end as usize + quote]
    }

    /// A string's value, or anything else as it is written.
    #[inline(always)]
    pub fn text(self) -> Cow<'a, str> {
        if self.kind() == Kind::EscapedText {
            let mut text = String::with_capacity(self.source().len());
            unescape_lossily(self.source(), &mut text);
            text.into()
        } else {
            self.source().into()
        }
    }

    /// A list's elements, or an object's keys and values in turn.
    pub fn items(self) -> Items<'a> {
        Items { next: self.at(self.index + 1), end: self.tokens[self.index].next as usize }
    }

    /// An object's keys and values.
    #[inline]
    pub fn members(self) -> impl Iterator<Item = (Self, Self)> {
        let (mut key, end) = (self.index + 1, self.tokens[self.index].next as usize);
        std::iter::from_fn(move || {
            let member = (key < end).then(|| (self.at(key), self.at(key + 1)))?;
            key = self.tokens[key + 1].next as usize;
            Some(member)
        })
    }
}

pub(crate) struct Items<'a> {
    next: Json<'a>,
    end: usize,
}

impl<'a> Iterator for Items<'a> {
    type Item = Json<'a>;

    #[inline]
    fn next(&mut self) -> Option<Json<'a>> {
        let item = Some(self.next).filter(|item| item.index < self.end)?;
        self.next.index = item.tokens[item.index].next as usize;
        Some(item)
    }
}

/// Half a surrogate pair becomes U+FFFD. The parser has refused every other bad escape.
pub(crate) fn unescape_lossily(inside: &str, out: &mut impl Sink) {
    strings::rewrite(inside, Some(char::REPLACEMENT_CHARACTER), out, |meant, out| out.put(meant));
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    const SAMPLE: &str = r#"{"a": [1, -2.5e+3, [], {}, [null]], "b\u00e9": {"c": "x\"\ud83d\ude00\n\/é"}, "d": true}"#;

    fn to_value(json: Json<'_>) -> Value {
        match json.kind() {
            Kind::Text | Kind::EscapedText => json.text().into(),
            Kind::List => json.items().map(to_value).collect(),
            Kind::Object => {
                json.members().map(|(key, value)| (key.text(), to_value(value))).collect()
            }
            _ => json.source().parse().unwrap(),
        }
    }

    #[test]
    fn every_prefix_is_incomplete() {
        for (end, _) in SAMPLE.char_indices() {
            assert_eq!(
                Tape::default().parse(&SAMPLE[..end], 8),
                Err(Stop::Incomplete),
                "{}",
                &SAMPLE[..end]
            );
        }
    }

    #[test]
    fn agrees_with_serde_json_after_any_one_edit() {
        let mut tape = Tape::default();
        let mut accepted = 0;
        for (at, replaced) in SAMPLE.char_indices().filter(|&(at, _)| !(58..70).contains(&at)) {
            for edit in
                ["", " ", ",", ":", "\"", "\\", "0", "-", ".", "e", "[", "]", "{", "}", "\n"]
            {
                let text = [&SAMPLE[..at], edit, &SAMPLE[at + replaced.len_utf8()..]].concat();
                let is_whole = tape.parse(text.trim(), 8) == Ok(text.trim().len());
                let expected = serde_json::from_str::<Value>(&text);
                let arena = Bump::new();
                let (strict, reached) = parse_strictly(text.trim(), 8, &arena);
                let strict = strict.ok().filter(|_| reached == text.trim().len());
                assert_eq!(strict.map(to_value).as_ref(), expected.as_ref().ok(), "{text}");
                match expected {
                    Ok(value) => {
                        assert!(is_whole, "{text}");
                        assert_eq!(to_value(tape.root(text.trim())), value, "{text}");
                        accepted += 1;
                    }
                    Err(error) => assert!(
                        !is_whole || error.to_string().contains("surrogate"),
                        "{text}: {error}"
                    ),
                }
            }
        }
        assert!(accepted > 100);
    }
}
