//! One JSON value as a flat run of tokens.
//!
//! A general JSON parser will not do here: numbers must keep their source text, and values that no
//! rule reads must cost no more than a scan.

use std::borrow::Cow;

use crate::scalar::scan::find_any;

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
    /// The token after this value and all within it.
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

#[derive(Default)]
pub(crate) struct Tape {
    tokens: Vec<Token>,
    open: Vec<usize>,
    /// Whether the last value had a line end in it.
    pub spans_lines: bool,
}

impl Tape {
    /// Reads the value that starts `text`, and returns its length.
    pub fn parse(&mut self, text: &str, nesting: usize) -> Result<usize, Stop> {
        let bytes = text.as_bytes();
        self.tokens.clear();
        self.open.clear();
        self.spans_lines = false;
        let mut at = 0;
        let mut closer = 0;
        loop {
            if closer == b'}' {
                at = self.key(bytes, at)?;
            }
            at = match self.peek(bytes, &mut at)? {
                b'"' => self.string(bytes, at)?,
                opener @ (b'{' | b'[') => {
                    if self.open.len() >= nesting {
                        return Err(Stop::TooDeep);
                    }
                    self.open.push(self.tokens.len());
                    closer = if opener == b'{' { b'}' } else { b']' };
                    at = self.push(
                        if opener == b'{' { Kind::Object } else { Kind::List },
                        at,
                        at + 1,
                    );
                    if self.peek(bytes, &mut at)? != closer {
                        continue;
                    }
                    at
                }
                b't' => self.word(bytes, at, "true", Kind::Bool)?,
                b'f' => self.word(bytes, at, "false", Kind::Bool)?,
                b'n' => self.word(bytes, at, "null", Kind::Null)?,
                b'N' => self.word(bytes, at, "NaN", Kind::Float)?,
                b'I' => self.word(bytes, at, "Infinity", Kind::Float)?,
                b'-' if bytes.get(at + 1) == Some(&b'I') => {
                    self.word(bytes, at, "-Infinity", Kind::Float)?
                }
                _ => self.number(bytes, at)?,
            };
            loop {
                let Some(&container) = self.open.last() else { return Ok(at) };
                let byte = self.peek(bytes, &mut at)?;
                at += 1;
                if byte == b',' {
                    break;
                } else if byte != closer {
                    let expected = if closer == b'}' { "`,` or `}`" } else { "`,` or `]`" };
                    return Err(Stop::Malformed { at: at - 1, expected });
                }
                self.tokens[container].end = at as u32;
                self.tokens[container].next = self.tokens.len() as u32;
                self.open.pop();
                let is_in_object =
                    self.open.last().is_some_and(|&outer| self.tokens[outer].kind == Kind::Object);
                closer = if is_in_object { b'}' } else { b']' };
            }
        }
    }

    /// The value last parsed, from `text`.
    pub fn root<'a>(&'a self, text: &'a str) -> Json<'a> {
        Json { text, tokens: &self.tokens, index: 0 }
    }

    #[inline]
    fn push(&mut self, kind: Kind, start: usize, end: usize) -> usize {
        self.tokens.push(Token {
            kind,
            start: start as u32,
            end: end as u32,
            next: self.tokens.len() as u32 + 1,
        });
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
    fn key(&mut self, bytes: &[u8], mut at: usize) -> Result<usize, Stop> {
        if self.peek(bytes, &mut at)? != b'"' {
            return Err(Stop::Malformed { at, expected: "a key in double quotes" });
        }
        at = self.string(bytes, at)?;
        if self.peek(bytes, &mut at)? == b':' {
            Ok(at + 1)
        } else {
            Err(Stop::Malformed { at, expected: "`:`" })
        }
    }

    #[inline(always)]
    fn string(&mut self, bytes: &[u8], quote: usize) -> Result<usize, Stop> {
        let (mut at, mut kind) = (quote + 1, Kind::Text);
        loop {
            at = find_any(bytes, at, [b'"', b'\\', b'\n']).ok_or(Stop::Incomplete)?;
            match bytes[at] {
                b'"' => return Ok(self.push(kind, quote + 1, at) + 1),
                b'\\' => (at, kind) = (skip_escape(bytes, at)?, Kind::EscapedText),
                _ => return Err(Stop::Malformed { at, expected: "a closing quote" }),
            }
        }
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

    #[inline]
    fn number(&mut self, bytes: &[u8], start: usize) -> Result<usize, Stop> {
        let digits = |from: usize, expected| match bytes[from..]
            .iter()
            .take_while(|byte| byte.is_ascii_digit())
            .count()
        {
            0 if from == bytes.len() => Err(Stop::Incomplete),
            0 => Err(Stop::Malformed { at: from, expected }),
            count => Ok(from + count),
        };
        let first = start + usize::from(bytes[start] == b'-');
        let (mut at, mut kind) = (digits(first, "a value")?, Kind::Integer);
        if bytes[first] == b'0' && at > first + 1 {
            return Err(Stop::Malformed { at: start, expected: "a number without a leading zero" });
        }
        if bytes.get(at) == Some(&b'.') {
            (at, kind) = (digits(at + 1, "a digit")?, Kind::Float);
        }
        if let Some(b'e' | b'E') = bytes.get(at) {
            let sign = usize::from(matches!(bytes.get(at + 1), Some(b'+' | b'-')));
            (at, kind) = (digits(at + 1 + sign, "a digit")?, Kind::Float);
        }
        Ok(self.push(kind, start, at))
    }
}

fn skip_escape(bytes: &[u8], at: usize) -> Result<usize, Stop> {
    match &bytes[at + 1..] {
        [b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => Ok(at + 2),
        [b'u', digits @ ..] if digits.iter().take(4).all(u8::is_ascii_hexdigit) => {
            if digits.len() < 4 { Err(Stop::Incomplete) } else { Ok(at + 6) }
        }
        [] => Err(Stop::Incomplete),
        _ => Err(Stop::Malformed { at, expected: "a JSON escape (a backslash itself is `\\\\`)" }),
    }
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
            unescape(self.source()).into()
        } else {
            self.source().into()
        }
    }

    /// A list's elements.
    pub fn items(self) -> impl Iterator<Item = Self> {
        let end = self.tokens[self.index].next as usize;
        let within = move |index: usize| (index < end).then_some(self.at(index));
        std::iter::successors(within(self.index + 1), move |item| {
            within(self.tokens[item.index].next as usize)
        })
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

/// Half a surrogate pair becomes U+FFFD.
fn unescape(mut source: &str) -> String {
    let mut text = String::with_capacity(source.len());
    while let Some(at) = source.find('\\') {
        text.push_str(&source[..at]);
        source = &source[at..];
        if source.starts_with("\\u") {
            let units = std::iter::from_fn(|| {
                let (digits, rest) = source.strip_prefix("\\u")?.split_at(4);
                source = rest;
                u16::from_str_radix(digits, 16).ok()
            });
            text.extend(
                char::decode_utf16(units)
                    .map(|scalar| scalar.unwrap_or(char::REPLACEMENT_CHARACTER)),
            );
            continue;
        }
        text.push(match source.as_bytes()[1] {
            b'b' => '\u{8}',
            b'f' => '\u{c}',
            b'n' => '\n',
            b'r' => '\r',
            b't' => '\t',
            other => char::from(other),
        });
        source = &source[2..];
    }
    text + source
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
                match serde_json::from_str::<Value>(&text) {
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
