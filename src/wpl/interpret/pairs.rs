//! `kv`, `kvarr` and `proto_text`, and how a subfield reads the value of a key.

use bumpalo::collections::Vec as ArenaVec;

use super::{Interpreter, Outcome, Place};
use crate::scalar::boolean;
use crate::wpl::model::{Subfield, Subfields};
use crate::wpl::read::number::in_pair;
use crate::wpl::read::separator::Separator;
use crate::wpl::read::{Read, before, skip_blanks, split_while};
use crate::wpl::types::{KeyedType, Type};
use crate::wpl::value::Value;

static BLOCK_VALUE_END: Separator = Separator::Either(b' ', b'}');
static COMMA: std::sync::LazyLock<Separator> = std::sync::LazyLock::new(|| Separator::literal(","));

/// A pair of `kvarr`, read but not yet named.
struct Pair<'a> {
    key: &'a str,
    text: &'a str,
    is_bare: bool,
    /// Its place among the pairs with this key, if there are several.
    index: Option<usize>,
}

impl<'a> Interpreter<'a> {
    pub(super) fn keyed(
        &mut self,
        ty: KeyedType,
        subfields: &'a Subfields,
        text: &'a str,
        place: Place<'a>,
    ) -> Outcome<&'a str> {
        match ty {
            KeyedType::Json => self.json(subfields, false, text, place.span),
            KeyedType::ExactJson => self.json(subfields, true, text, place.span),
            KeyedType::Kv => {
                let (key, rest) = self.key(text, place)?;
                self.pair_value(subfields.find(key), key, rest, place.separator)
            }
            KeyedType::KvArray => {
                let is_written = !matches!(place.separator, Separator::Default);
                self.pairs(
                    subfields,
                    text,
                    if is_written { place } else { Place { separator: &COMMA, ..place } },
                )
            }
            KeyedType::ProtoText => self.proto_text(subfields, text, place),
        }
    }

    /// Gives a subfield all the text of a value.
    pub fn subfield(
        &mut self,
        subfield: &'a Subfield,
        name: &'a str,
        text: &'a str,
    ) -> Outcome<()> {
        self.nested(|this| this.keyed_value(subfield, name, text))
    }

    pub(super) fn keyed_value(
        &mut self,
        subfield: &'a Subfield,
        name: &'a str,
        text: &'a str,
    ) -> Outcome<()> {
        let field = &subfield.field;
        let read = |this: &mut Self| {
            let rest = this.framed(field, name, text, &field.separator, !subfield.has_separator)?;
            if subfield.has_separator {
                Ok(())
            } else {
                this.require_end(rest, &field.span, "the end of the value")
            }
        };
        let is_read = if subfield.is_optional {
            self.attempt(read)?.is_some()
        } else {
            read(self).map(|()| true)?
        };
        if is_read { self.pipes(field, text, &text[text.len()..]) } else { Ok(()) }
    }

    fn key(&mut self, text: &'a str, place: Place<'a>) -> Outcome<(&'a str, &'a str)> {
        let read = key(text, place.separator, false);
        let reached = read.map_or_else(|| skip_blanks(split_key(text, false).1), |(_, rest)| rest);
        self.budget.spend(text.len() - reached.len())?;
        read.ok_or_else(|| self.miss(text, place.span, || Type::Keyed(KeyedType::Kv).describe()))
    }

    /// The value of a `kv`, which starts `text`.
    fn pair_value(
        &mut self,
        subfield: Option<&'a Subfield>,
        key: &'a str,
        text: &'a str,
        separator: &'a Separator,
    ) -> Outcome<&'a str> {
        let (value, rest) = match (self.quoted(text)?, subfield) {
            // A format is for the subfield to take, even if it is a pair of quotes.
            (Some(quoted), _) if subfield.is_none_or(|subfield| !opens_format(subfield, text)) => {
                quoted
            }
            (_, Some(subfield)) => {
                return self.in_place(subfield, subfield.name(key), text, separator);
            }
            _ => self.up_to(separator, text)?,
        };
        match subfield {
            Some(subfield) => self.keyed_value(subfield, subfield.name(key), value),
            None => self.push(key, Value::Text(value)),
        }?;
        Ok(rest)
    }

    fn in_place(
        &mut self,
        subfield: &'a Subfield,
        name: &'a str,
        text: &'a str,
        outer: &'a Separator,
    ) -> Outcome<&'a str> {
        let field = &subfield.field;
        let separator = if subfield.has_separator { &field.separator } else { outer };
        let read = |this: &mut Self| this.framed(field, name, text, separator, false);
        let (rest, is_read) = if subfield.is_optional {
            // Half a value, such as the 5 of `5ms`, is omitted like any other that does not fit.
            let (value, after_value) = self.up_to(separator, text)?;
            let covers = |rest: &'a str| (text.len() - rest.len() >= value.len()).then_some(rest);
            let rest = self.attempt(|this| covers(read(this)?).ok_or(super::Stop::Mismatch))?;
            (rest.unwrap_or(after_value), rest.is_some())
        } else {
            (read(self)?, true)
        };
        let rest =
            if subfield.has_separator { self.skip_own(separator, outer, rest)? } else { rest };
        if is_read {
            self.pipes(field, text, rest)?;
        }
        Ok(rest)
    }

    /// Takes a subfield's own separator, unless the field is about to take the same text as its.
    fn skip_own(&mut self, own: &Separator, outer: &Separator, text: &'a str) -> Outcome<&'a str> {
        let rest = self.skip_separator(own, text)?;
        Ok(if self.skip_separator(outer, text)?.len() == rest.len() { text } else { rest })
    }

    fn pairs(
        &mut self,
        subfields: &'a Subfields,
        text: &'a str,
        place: Place<'a>,
    ) -> Outcome<&'a str> {
        let mut pairs = ArenaVec::with_capacity_in(16, self.arena);
        self.budget.occupy(16 * size_of::<Pair>())?;
        let mut rest = text;
        while pairs.is_empty() || !rest.is_empty() {
            let (key, value) = self.key(rest, place)?;
            let closed = match self.quoted(value)? {
                None => self.bracketed(value, place.separator)?,
                quoted => quoted,
            };
            let (text, after) = closed.map_or_else(|| self.up_to(place.separator, value), Ok)?;
            self.budget.occupy(2 * size_of::<Pair>())?;
            pairs.push(Pair { key, text, is_bare: closed.is_none(), index: None });
            rest = skip_blanks(self.skip_separator(place.separator, after)?);
        }
        number_repeats(&mut pairs, self.arena);
        for Pair { key, text, is_bare, index } in pairs {
            let subfield = subfields.find(key);
            let name = subfield.map_or(key, |subfield| subfield.name(key));
            let name = index.map_or(Ok(name), |index| self.indexed(name, index))?;
            match subfield {
                Some(subfield) => self.keyed_value(subfield, name, text),
                None => self.push(
                    name,
                    if is_bare { inferred(text, self.keeps_digits) } else { Value::Text(text) },
                ),
            }?;
        }
        Ok(rest)
    }

    /// Balanced brackets that a separator or the end follows.
    fn bracketed(&mut self, text: &'a str, separator: &Separator) -> Outcome<Read<'a, &'a str>> {
        let closer = match text.as_bytes().first() {
            Some(b'(') => b')',
            Some(b'[') => b']',
            Some(b'{') => b'}',
            Some(b'<') => b'>',
            _ => return Ok(None),
        };
        let (bytes, mut depth) = (text.as_bytes(), 0);
        let Some(last) =
            self.budget.search(closer_key(closer), text, |text| text.find(char::from(closer)))?
        else {
            return Ok(None);
        };
        let end = memchr::memchr2_iter(bytes[0], closer, bytes).find(|&at| {
            depth += if bytes[at] == closer { -1 } else { 1 };
            depth == 0
        });
        self.budget.spend(end.unwrap_or(text.len()) - last)?;
        let Some((value, rest)) = end.map(|end| text.split_at(end + 1)) else { return Ok(None) };
        let is_followed = skip_blanks(rest).is_empty()
            || self.skip_separator(separator, rest)?.len() < rest.len();
        Ok(is_followed.then_some((value, rest)))
    }

    fn proto_text(
        &mut self,
        subfields: &'a Subfields,
        text: &'a str,
        place: Place<'a>,
    ) -> Outcome<&'a str> {
        let mut blocks = ArenaVec::<&str>::new_in(self.arena);
        let mut rest = text;
        loop {
            let (word, after_word) = split_key(rest, true);
            self.budget.spend(1 + word.len())?;
            let path = blocks.last().map_or(Ok(word), |block| self.join(&[block, "/", word]))?;
            rest = if let Some((_, value)) = key(rest, &Separator::Space, true) {
                let separator =
                    if blocks.is_empty() { &Separator::Space } else { &BLOCK_VALUE_END };
                self.pair_value(subfields.find(path), path, value, separator)?
            } else if let Some(inside) = skip_blanks(after_word).strip_prefix('{')
                && !word.is_empty()
                && blocks.len() < self.nesting
            {
                self.budget.occupy(4 * size_of::<&str>())?;
                blocks.push(path);
                inside
            } else if let Some(after) = rest.strip_prefix('}')
                && blocks.pop().is_some()
            {
                after
            } else {
                return Err(
                    self.miss(rest, place.span, || Type::Keyed(KeyedType::ProtoText).describe())
                );
            };
            if blocks.is_empty() {
                return Ok(rest);
            }
            rest = skip_blanks(rest);
        }
    }
}

/// A bare value of `kvarr`.
pub fn inferred(text: &str, keeps_digits: bool) -> Value<'_> {
    boolean::read(text)
        .map(Value::Boolean)
        .or_else(|| in_pair(text, keeps_digits))
        .unwrap_or(Value::Text(text))
}

/// An address that stands for a closing bracket among remembered searches.
fn closer_key(closer: u8) -> &'static u8 {
    static CLOSERS: [u8; 4] = *b")]}>";
    CLOSERS.iter().find(|&&known| known == closer).unwrap_or(&CLOSERS[0])
}

fn opens_format(subfield: &Subfield, text: &str) -> bool {
    subfield.field.format.as_ref().is_some_and(|format| text.starts_with(&format.opener))
}

pub fn is_key_byte(byte: u8) -> bool {
    matches!(byte, b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'/' | b'-' | b'.')
        || matches!(byte, b'(' | b')' | b'<' | b'>' | b'[' | b']' | b'{' | b'}')
}

/// In `proto_text`, braces open and close blocks instead of belonging to keys.
fn split_key(text: &str, has_blocks: bool) -> (&str, &str) {
    let mut rest = text;
    loop {
        rest = split_while(rest, |byte| {
            is_key_byte(byte) && !(has_blocks && matches!(byte, b'{' | b'}'))
        })
        .1;
        match rest.strip_prefix(|next: char| !next.is_ascii() && next.is_alphanumeric()) {
            Some(after) => rest = after,
            None => return (before(text, rest), rest),
        }
    }
}

/// A key, and the text after its `=` or `:` and any blanks.
pub(super) fn key<'a>(text: &'a str, separator: &Separator, has_blocks: bool) -> Read<'a, &'a str> {
    let (key, rest) = split_key(text, has_blocks);
    let value = separator.skip_blanks(rest).strip_prefix(['=', ':'])?;
    (!key.is_empty()).then(|| (key, separator.skip_blanks(value)))
}

fn number_repeats(pairs: &mut [Pair], arena: &bumpalo::Bump) {
    let order = arena.alloc_slice_fill_iter(
        pairs.iter().enumerate().map(|(at, pair)| (pair.key.len(), pair.key, at)),
    );
    order.sort_unstable();
    for same in order.chunk_by(|one, other| one.1 == other.1).filter(|same| same.len() > 1) {
        same.iter().enumerate().for_each(|(index, &(.., at))| pairs[at].index = Some(index));
    }
}
