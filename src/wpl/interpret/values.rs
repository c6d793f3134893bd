//! Tokens, and the types that yield one value.

use bumpalo::collections::Vec as ArenaVec;

use super::{Interpreter, Outcome, Place, Stop};
use crate::diagnostic::Span;
use crate::wpl::read::separator::{Separator, find_literal};
use crate::wpl::read::{
    self, Read, address, before, decode, http, json, number, skip_blanks, split_while, time, trim,
    whole,
};
use crate::wpl::types::{ScalarType, TokenType, Type};
use crate::wpl::value::Value;

static ELEMENT_END: Separator = Separator::Either(b',', b']');
static RAW_CLOSERS: [&str; 2] = ["\"", "\"#"];

impl<'a> Interpreter<'a> {
    /// The inside of a closed quoted string at the start of `text`.
    #[inline]
    pub(super) fn quoted(&mut self, text: &'a str) -> Outcome<Read<'a, &'a str>> {
        let (inside, closer) = match text.as_bytes() {
            [quote @ (b'"' | b'\''), ..] => {
                let inside = &text[1..];
                let end = read::closing_quote(inside, *quote);
                self.budget.spend(end.unwrap_or(inside.len()))?;
                return Ok(end.map(|end| (&inside[..end], &inside[end + 1..])));
            }
            [b'r', b'"', ..] => (&text[2..], &RAW_CLOSERS[0]),
            [b'r', b'#', b'"', ..] => (&text[3..], &RAW_CLOSERS[1]),
            _ => return Ok(None),
        };
        let end = self.budget.search(closer, inside, |inside| find_literal(inside, closer))?;
        Ok(end.map(|end| (&inside[..end], &inside[end + closer.len()..])))
    }

    /// The trimmed text before the separator, and the rest from the separator on.
    #[inline]
    pub(super) fn up_to(
        &mut self,
        separator: &Separator,
        text: &'a str,
    ) -> Outcome<(&'a str, &'a str)> {
        let end = match separator {
            Separator::End => None,
            _ => self.budget.search(separator, text, |text| separator.find(text))?,
        };
        let (token, rest) = text.split_at(end.unwrap_or(text.len()));
        let trimmed = trim(token);
        self.budget.spend(token.len() - trimmed.len()).map(|()| (trimmed, rest))
    }

    pub(super) fn token(&mut self, text: &'a str, place: Place<'a>) -> Outcome<(&'a str, &'a str)> {
        if place.is_whole || !place.separator.lets_quotes_shield() {
            let (token, rest) =
                self.up_to(if place.is_whole { &Separator::End } else { place.separator }, text)?;
            return Ok((whole(self.quoted(token)?).map_or(token, trim), rest));
        }
        match self.quoted(text)? {
            Some((inside, rest)) => Ok((trim(inside), rest)),
            None => self.up_to(place.separator, text),
        }
    }

    pub(super) fn value(
        &mut self,
        ty: &'a Type,
        text: &'a str,
        place: Place<'a>,
    ) -> Outcome<(Value<'a>, &'a str)> {
        let read = match ty {
            Type::Token(ty) => {
                let (token, rest) = self.token(text, place)?;
                self.token_value(*ty, token)?.map(|value| (value, rest))
            }
            Type::Scalar(ty) => self.scalar(*ty, text, place.separator)?,
            Type::Symbol { text: symbol, is_peek } => {
                let after =
                    |rest| (Value::Label(before(text, rest)), if *is_peek { text } else { rest });
                text.strip_prefix(symbol.as_str()).map(after)
            }
            Type::Array(element) if text.starts_with('[') => {
                Some(self.array(element, &text[1..], place.span)?)
            }
            Type::Array(_) => None,
            // Only `json` is allowed in an array, where it keeps its text.
            Type::Keyed(_) => Some(
                self.document(text, place.span)
                    .map(|(node, rest)| (Value::Text(node.source()), rest))?,
            ),
        };
        read.ok_or_else(|| self.miss(text, place.span, || ty.describe()))
    }

    fn token_value(&mut self, ty: TokenType, token: &'a str) -> Outcome<Option<Value<'a>>> {
        Ok(match ty {
            TokenType::Chars => Some(Value::Text(token)),
            TokenType::Skip => Some(Value::Dropped),
            TokenType::Bool => read::boolean(token).map(Value::Boolean),
            TokenType::Serial | TokenType::Base64 => {
                let (word, rest) = split_while(token, |byte| {
                    byte.is_ascii_alphanumeric() || b"-+/=".contains(&byte)
                });
                self.budget.make(word.len())?;
                match ty {
                    _ if !rest.is_empty() => None,
                    TokenType::Serial => read::is_serial(token).then_some(Value::Text(token)),
                    _ => decode::base64(token, self.arena).map(Value::Text),
                }
            }
            TokenType::Auto => {
                self.budget.spend(token.len())?;
                Some(
                    time_or_address(token)
                        .unwrap_or_else(|| number_or_text(token, self.keeps_digits)),
                )
            }
        })
    }

    fn scalar(
        &mut self,
        ty: ScalarType,
        text: &'a str,
        separator: &Separator,
    ) -> Outcome<Read<'a, Value<'a>>> {
        fn wrap<'a, T>(
            read: Read<'a, T>,
            into: impl FnOnce(T) -> Value<'a>,
        ) -> Read<'a, Value<'a>> {
            read.map(|(value, rest)| (into(value), rest))
        }
        let arena = self.arena;
        let everything = (Value::Text(text), &text[text.len()..]);
        let read = match ty {
            ScalarType::Digit => wrap(number::integer(text), Value::Integer),
            ScalarType::Float => number::float(text).map(|(float, rest)| {
                (number::fractional(float, before(text, rest), self.keeps_digits), rest)
            }),
            ScalarType::Hex => wrap(number::hex(text), Value::Unsigned),
            ScalarType::Ip => wrap(address::address(text), Value::Address),
            ScalarType::IpNet => {
                self.budget.occupy(NETWORK_BYTES)?;
                wrap(address::network(text), |(address, length)| {
                    Value::Label(
                        bumpalo::format!(in arena, "{}/{}", address, length).into_bump_str(),
                    )
                })
            }
            ScalarType::Method => wrap(http::method(text), Value::Text),
            ScalarType::Request => self.request(text)?,
            ScalarType::Status => wrap(http::status(text), Value::Integer),
            ScalarType::Agent => return Ok(http::is_agent(text).then_some(everything)),
            ScalarType::Time => wrap(time::any(text, !separator.is_dot()), Value::Time),
            ScalarType::Rfc3339 => wrap(time::rfc3339(text), Value::Time),
            ScalarType::Rfc2822 => wrap(time::rfc2822(text), Value::Time),
            ScalarType::Clf => wrap(time::clf(text), Value::Time),
            ScalarType::Epoch => wrap(time::epoch(text), Value::Time),
            ScalarType::BadJson if !text.starts_with(['{', '[']) => None,
            ScalarType::BadJson => {
                self.budget.spend(text.len())?;
                (json::looks_like(text) && self.json_node(text)?.0.is_err()).then_some(everything)
            }
        };
        // Only a numeral can be read far and then turn out bad.
        let numeral =
            || split_while(text, |byte| byte.is_ascii_hexdigit() || b"+-.xX".contains(&byte)).1;
        let is_numeric = matches!(
            ty,
            ScalarType::Digit
                | ScalarType::Float
                | ScalarType::Hex
                | ScalarType::Status
                | ScalarType::Epoch
                | ScalarType::IpNet
        );
        let reached =
            read.map_or_else(|| if is_numeric { numeral() } else { text }, |(_, rest)| rest);
        self.budget.spend(text.len() - reached.len()).map(|()| read)
    }

    fn request(&mut self, text: &'a str) -> Outcome<Read<'a, Value<'a>>> {
        let Some(([method, target, protocol], rest)) = http::request(text) else { return Ok(None) };
        let mut request = before(text, rest);
        if request.len() > method.len() + target.len() + protocol.len() + 2 {
            self.budget.occupy(2 * request.len())?;
            request = bumpalo::format!(in self.arena, "{} {} {}", method, target, protocol)
                .into_bump_str();
        }
        Ok(Some((Value::Text(request), rest)))
    }

    /// The elements after a `[`.
    fn array(
        &mut self,
        element: &'a Type,
        text: &'a str,
        span: &'a Span,
    ) -> Outcome<(Value<'a>, &'a str)> {
        let place = Place { separator: &ELEMENT_END, is_whole: false, span };
        let mut elements = ArenaVec::new_in(self.arena);
        let mut rest = skip_blanks(text);
        while !rest.starts_with(']') {
            let (value, after) = self.element(element, rest, place)?;
            if value != Value::Dropped {
                elements.push(value);
            }
            let after = skip_blanks(after);
            let next = match after.strip_prefix(',') {
                Some(next) => skip_blanks(next),
                None if after.starts_with(']') => after,
                None => return Err(self.miss(after, span, || "`,` or `]`".into())),
            };
            self.budget.spend(rest.len() - next.len())?;
            // A growing list leaves its shorter copies in the arena.
            self.budget.occupy(4 * size_of::<Value>())?;
            rest = next;
        }
        Ok((Value::List(elements.into_bump_slice()), &rest[1..]))
    }

    fn element(
        &mut self,
        ty: &'a Type,
        text: &'a str,
        place: Place<'a>,
    ) -> Outcome<(Value<'a>, &'a str)> {
        if matches!(ty, Type::Token(_)) {
            return self.value(ty, text, place);
        }
        let Some((inside, rest)) = self.quoted(text)? else { return self.value(ty, text, place) };
        let (value, unread) = self.value(ty, skip_blanks(inside), place)?;
        self.require_end(unread, place.span, "the closing quote").map(|()| (value, rest))
    }

    /// Yields the first type that fits all of `token`.
    pub(super) fn auto(&mut self, name: &'a str, token: &'a str, span: &'a Span) -> Outcome<()> {
        self.budget.spend(token.len())?;
        let trail = self.trail.take();
        let document =
            self.attempt(|this| whole(Some(this.document(token, span)?)).ok_or(Stop::Mismatch));
        self.trail = trail;
        if let Some(document) = document? {
            return self.json_under(name, document, span);
        }
        if let Some(value) = time_or_address(token) {
            return self.push(name, value);
        }
        match super::pairs::key(token, &Separator::End, false) {
            Some((key, text)) => {
                let value = whole(self.quoted(text)?).unwrap_or(text);
                self.push(key, Value::Text(value))
            }
            None => self.push(name, number_or_text(token, self.keeps_digits)),
        }
    }
}

/// Room for the longest network, and for the copies made while it is formatted.
const NETWORK_BYTES: usize = 128;

fn time_or_address(token: &str) -> Option<Value<'_>> {
    whole(time::unmistakable(token, true))
        .map(Value::Time)
        .or_else(|| whole(address::address(token)).map(Value::Address))
}

fn number_or_text(token: &str, keeps_digits: bool) -> Value<'_> {
    let hex =
        || number::strip_hex_prefix(token).and(whole(number::hex(token))).map(Value::Unsigned);
    number::decimal(token, keeps_digits).or_else(hex).unwrap_or(Value::Text(token))
}
