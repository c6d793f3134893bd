//! The grammar's actions: names become types, functions and masks, and constants are converted.
//! After a fault a method returns a placeholder; a model with faults is never run.

use super::lexer::{quoted_constant, skip_blank};
use super::template::Template;
use super::tree::*;
use crate::diagnostic::{Diagnostic, ErrorKind, Source, Span};
use crate::oml::clock::Reading;
use crate::oml::column::{Constant, Kind};
use crate::oml::functions::{Component, Function, Signature, TimeUnit};
use crate::oml::names::Key;
use crate::oml::privacy::Mask;
use crate::scalar::number;

const MAX_ERRORS: usize = 50;

pub(crate) struct Word<'text> {
    pub text: &'text str,
    pub span: Span,
}

impl<'text> Word<'text> {
    pub fn new(text: &'text str, span: Span) -> Self {
        Self { text, span }
    }
}

/// One argument of `read` or `take`.
pub(crate) enum Argument<'text> {
    Key(Word<'text>),
    Labelled(Word<'text>, Word<'text>),
    List(Word<'text>, Vec<Word<'text>>),
}

pub(crate) struct Checker<'source> {
    source: &'source Source,
    errors: Vec<Diagnostic>,
}

impl<'source> Checker<'source> {
    pub fn new(source: &'source Source) -> Self {
        Self { source, errors: Vec::new() }
    }

    pub fn into_errors(self) -> Vec<Diagnostic> {
        self.errors
    }

    fn report(&mut self, diagnostic: Diagnostic, span: &Span) {
        if self.errors.len() < MAX_ERRORS {
            self.errors.push(diagnostic.at(self.source, span.clone()));
        }
    }

    fn refuse(&mut self, message: impl Into<String>, span: &Span) {
        self.report(Diagnostic::new(ErrorKind::Syntax, message), span);
    }

    /// The entry of `known` that `word` names.
    fn look_up<T: Copy>(&mut self, what: &str, word: &Word, known: &[(&str, T)]) -> Option<T> {
        let found = known.iter().find(|(name, _)| *name == word.text).map(|(_, value)| *value);
        if found.is_none() {
            let names: Vec<_> = known.iter().map(|(name, _)| *name).collect();
            let error = Diagnostic::new(ErrorKind::Name, format!("unknown {what} `{}`", word.text))
                .with_help(format!("the choices are {}", names.join(", ")))
                .suggesting(word.text, names);
            self.report(error, &word.span);
        }
        found
    }

    pub fn declared_type(&mut self, name: Word) -> Option<Kind> {
        let mut known: Vec<_> = Kind::ALL.iter().map(|kind| (kind.name(), Some(*kind))).collect();
        known.push(("auto", None));
        self.look_up("type", &name, &known).flatten()
    }

    pub fn mask(&mut self, name: Word) -> Mask {
        self.look_up("privacy kind", &name, Mask::NAMES).unwrap_or(Mask::Secret)
    }

    pub fn clock(&mut self, name: Word) -> Reading {
        self.look_up("function", &name, Reading::NAMES).unwrap_or(Reading::Time)
    }

    pub fn statement(&mut self, targets: Vec<Target>, value: Expression, span: Span) -> Statement {
        let is_bare = matches!(&value, Expression::Acquire(Acquire::Fetch(fetch, None)) if fetch.names().count() == 0);
        if !is_bare && targets.iter().any(|target| matches!(target.name, TargetName::Wildcard(_))) {
            self.refuse("only `take()` or `read()` may follow a wildcard target", &span);
        }
        Statement { targets, value, span }
    }

    pub fn fetch(&mut self, verb: Verb, arguments: Vec<Argument>) -> Fetch {
        let mut fetch = Fetch { verb, key: None, options: Vec::new(), patterns: Vec::new() };
        for argument in arguments {
            let key = match argument {
                Argument::Key(key) => key,
                Argument::Labelled(label, key) if label.text == "get" => key,
                Argument::List(label, names) if matches!(label.text, "option" | "keys" | "in") => {
                    let list = if label.text == "option" {
                        &mut fetch.options
                    } else {
                        &mut fetch.patterns
                    };
                    list.extend(names.iter().map(|name| Key::new(name.text)));
                    continue;
                }
                Argument::Labelled(label, _) | Argument::List(label, _) => {
                    let error = Diagnostic::new(ErrorKind::Syntax, format!("`{}` cannot be used like this", label.text))
                        .with_help("the arguments are a name, `get:name`, `option:[...]`, `keys:[...]` and `in:[...]`");
                    self.report(error, &label.span);
                    continue;
                }
            };
            if fetch.key.replace(Key::new(key.text)).is_some() {
                self.refuse("a second key; write alternatives as `option:[a, b]`", &key.span);
            }
        }
        fetch
    }

    pub fn constant(&mut self, whole: Word) -> Constant {
        let name = &whole.text[..whole
            .text
            .find(|next: char| next.is_whitespace() || "(#".contains(next))
            .unwrap_or(0)];
        let inside = skip_blank(&whole.text[name.len()..]).strip_prefix('(').unwrap_or(")");
        let text = match quoted_constant(inside) {
            Some((escaped, _)) => unescape(escaped),
            None => inside[..inside.len() - 1].trim().to_owned(),
        };
        let mut known: Vec<_> = Kind::SCALARS.iter().map(|kind| (kind.name(), *kind)).collect();
        known.push(("symbol", Kind::Chars));
        let word = Word::new(name, whole.span.start..whole.span.start + name.len());
        let kind = self.look_up("constant type", &word, &known).unwrap_or(Kind::Chars);
        Constant::read(kind, &text).unwrap_or_else(|| {
            self.refuse(format!("`{text}` is not a valid {name}"), &whole.span);
            Constant::Chars(text)
        })
    }

    pub fn format(&mut self, template: Word, arguments: Vec<Fetch>) -> Expression {
        let is_fetched = |name: &str| {
            arguments
                .iter()
                .any(|fetch| fetch.key.iter().chain(&fetch.options).any(|key| key.bare() == name))
        };
        let parsed = Template::parse(template.text, arguments.len(), is_fetched).unwrap_or_else(
            |(message, span)| {
                self.refuse(
                    message,
                    &(template.span.start + span.start..template.span.start + span.end),
                );
                Template::default()
            },
        );
        Expression::Format(parsed, arguments)
    }

    pub fn function(&mut self, name: Word, arguments: Vec<Word>) -> Function {
        let signature = self.look_up("function", &name, Signature::NAMES);
        signature
            .and_then(|signature| self.call(signature, &name, &arguments))
            .unwrap_or(Function::ToStr)
    }

    fn call(&mut self, signature: Signature, name: &Word, arguments: &[Word]) -> Option<Function> {
        match (signature, arguments) {
            (Signature::Plain(make), []) => Some(make()),
            (Signature::Nth, [index]) => self
                .number(index, 0..=i64::from(u32::MAX), "an index")
                .map(|index| Function::Nth(index as usize)),
            (Signature::Get, [path]) => Some(Function::get(path.text)),
            (Signature::Base64Decode, []) => Some(Function::Base64Decode(encoding_rs::UTF_8)),
            (Signature::Base64Decode, [encoding]) => self
                .look_up("encoding", encoding, &crate::oml::functions::encodings())
                .map(Function::Base64Decode),
            (Signature::Alert, []) => Some(Function::Alert(String::new())),
            (Signature::Alert, [key]) => Some(Function::Alert(key.text.to_owned())),
            (Signature::Path, [part]) => {
                self.look_up("part of a path", part, Component::OF_PATH).map(Function::Locate)
            }
            (Signature::Url, [part]) => {
                self.look_up("part of a URL", part, Component::OF_URL).map(Function::Locate)
            }
            (Signature::Zoned, [hours, unit]) => {
                let hours = self.number(hours, -23..=23, "an offset in hours");
                let unit = self.look_up("time unit", unit, TimeUnit::NAMES);
                Some(Function::Timestamp(unit?, Some(hours?)))
            }
            _ => {
                self.refuse(format!("`{}` takes {}", name.text, signature.arguments()), &name.span);
                None
            }
        }
    }

    fn number(
        &mut self,
        word: &Word,
        range: std::ops::RangeInclusive<i64>,
        what: &str,
    ) -> Option<i64> {
        let number = number::integer(word.text).filter(|number| range.contains(number));
        if number.is_none() {
            let (least, most) = range.into_inner();
            self.refuse(
                format!("`{}` is not {what} from {least} to {most}", word.text),
                &word.span,
            );
        }
        number
    }

    pub fn member(&mut self, names: Vec<Word>, kind: Option<Kind>, value: Acquire) -> Member {
        for name in names.iter().filter(|name| name.text.contains('*')) {
            self.refuse("an object's member cannot be a wildcard", &name.span);
        }
        Member { names: names.iter().map(|name| Key::new(name.text)).collect(), kind, value }
    }

    pub fn choice(
        &mut self,
        sources: Vec<Fetch>,
        arms: Vec<Arm>,
        otherwise: Option<Outcome>,
    ) -> Expression {
        for arm in arms.iter().filter(|arm| arm.conditions.len() != sources.len()) {
            let (wanted, given) = (sources.len(), arm.conditions.len());
            self.refuse(
                format!("an arm needs one condition for each source: {wanted}, not {given}"),
                &arm.span,
            );
        }
        Expression::Match(Choice { sources, arms, otherwise })
    }

    pub fn select(&mut self, start: usize, body: &str, filter: Filter) -> Expression {
        Expression::Select(Select {
            body: blank_comments(body),
            body_start: start + "select".len(),
            filter,
        })
    }

    pub fn comparison(&mut self, column: Word, comparison: Comparison, value: Acquire) -> Filter {
        if !column.text.chars().all(|next| next.is_alphanumeric() || matches!(next, '_' | '.')) {
            self.refuse(format!("`{}` is not a column name", column.text), &column.span);
        }
        Filter::Test(Test { column: column.text.to_owned(), span: column.span, comparison, value })
    }

    pub fn sql_number(&mut self, word: Word) -> Acquire {
        // As a float, a longer integer would also be its neighbours.
        let unsigned = word.text.strip_prefix(['+', '-']).unwrap_or(word.text);
        let is_integer = !unsigned.is_empty() && unsigned.bytes().all(|byte| byte.is_ascii_digit());
        let long =
            || is_integer.then(|| Constant::Chars(word.text.trim_start_matches('+').to_owned()));
        let digit = number::integer(word.text).map(Constant::Digit).or_else(long);
        Acquire::Constant(
            digit.or_else(|| number::float(word.text).map(Constant::Float)).unwrap_or_else(|| {
                let error =
                    Diagnostic::new(ErrorKind::Syntax, format!("`{}` is not a number", word.text))
                        .with_help(format!(
                            "write `read({0})` for a field, or `\"{0}\"` for text",
                            word.text
                        ));
                self.report(error, &word.span);
                Constant::Digit(0)
            }),
        )
    }

    pub fn sql_string(&mut self, quoted: &str) -> Acquire {
        let quote = &quoted[..1];
        Acquire::Constant(Constant::Chars(
            quoted[1..quoted.len() - 1].replace(&quote.repeat(2), quote),
        ))
    }
}

/// The escapes of a quoted constant. Any other backslash stays.
fn unescape(escaped: &str) -> String {
    let mut text = String::with_capacity(escaped.len());
    let mut characters = escaped.chars();
    while let Some(character) = characters.next() {
        if character != '\\' {
            text.push(character);
            continue;
        }
        match characters.next() {
            Some('n') => text.push('\n'),
            Some('r') => text.push('\r'),
            Some('t') => text.push('\t'),
            Some(same @ ('\\' | '"' | '\'')) => text.push(same),
            other => text.extend(std::iter::once('\\').chain(other)),
        }
    }
    text
}

/// Replaces comments by as many spaces, so that offsets still point into the source.
fn blank_comments(mut rest: &str) -> String {
    let mut blanked = String::with_capacity(rest.len());
    while let Some(next) = rest.chars().next() {
        let length = match next {
            '"' | '\'' | '`' => rest[1..].find(next).map_or(rest.len(), |length| length + 2),
            _ if next == '#' || rest.starts_with("//") => {
                let length = rest.find(['\n', '\r']).unwrap_or(rest.len());
                blanked.push_str(&" ".repeat(length));
                rest = &rest[length..];
                continue;
            }
            _ => next.len_utf8(),
        };
        blanked.push_str(&rest[..length]);
        rest = &rest[length..];
    }
    blanked
}
