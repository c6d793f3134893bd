//! Rule text to tokens.

use std::borrow::Cow;

use logos::Logos;

use super::ast::{Name, NameForm};
use super::run::{Atom, Keyword};
use super::{Dialect, Fault};
use crate::diagnostic::Span;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Token<'s> {
    Rule,
    Colon,
    OpenParenthesis,
    CloseParenthesis,
    OpenBracket,
    CloseBracket,
    Atom(Atom<'s>),
}

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
enum Lexeme {
    #[regex(r"[ \t\r\n\x0C]+")]
    #[regex(r"#[^\r\n]*", allow_greedy = true)]
    Blank,
    #[regex(r"[0-9]+")]
    Int,
    #[regex(r"[0-9]+(\.[0-9]+([eE][+-]?[0-9]+)?|[eE][+-]?[0-9]+)")]
    Float,
    #[regex(r#""([^"\\]|\\(.|\n))*""#)]
    DoubleQuoted,
    #[regex(r"'[^']*'")]
    SingleQuoted,
    #[regex(r"==|!=|<=|>=|[=<>+*/%,-]")]
    Symbol,
    #[regex(r"[:()\[\]]")]
    Punctuation,
}

/// Yields each token with its span. After a fault it goes on, so that later rules are still read.
pub(crate) struct Lexer<'s, 'd> {
    text: &'s str,
    position: usize,
    dialect: &'d Dialect<'d>,
    reserves_rule: bool,
}

impl<'s, 'd> Lexer<'s, 'd> {
    pub(crate) fn new(
        text: &'s str,
        span: Span,
        dialect: &'d Dialect<'d>,
        reserves_rule: bool,
    ) -> Self {
        Self { text: &text[..span.end], position: span.start, dialect, reserves_rule }
    }

    /// The length of the next piece of `rest`, and its token unless it is blank.
    fn piece(&self, rest: &'s str, first: char) -> (usize, Result<Option<Token<'s>>, String>) {
        let atom = |length, atom| (length, Ok(Some(Token::Atom(atom))));
        if first.is_alphabetic() || first == '_' || first == '`' {
            let (length, name) = scan_name(rest);
            return (length, name.map(|name| Some(self.classify(name))));
        }
        let mut lexemes = Lexeme::lexer(rest);
        let lexeme = lexemes.next().and_then(Result::ok);
        let text = if lexeme.is_some() { lexemes.slice() } else { "" };
        let symbols = self.dialect.operators.iter().filter(|operator| !operator.is_word());
        let custom = symbols
            .filter(|symbol| rest.starts_with(&symbol.spelling))
            .map(|symbol| symbol.spelling.len());
        if let Some(length) = custom.max().filter(|&length| length > text.len()) {
            return atom(length, Atom::Symbol(&rest[..length]));
        }
        let length = text.len();
        match lexeme {
            Some(Lexeme::Blank) => (length, Ok(None)),
            Some(Lexeme::Int | Lexeme::Float) if word_length(&rest[length..]) > 0 => {
                let length = length + word_length(&rest[length..]);
                (length, Err(format!("`{}` is neither a number nor a name", &rest[..length])))
            }
            Some(Lexeme::Int) => atom(length, Atom::Int(text)),
            Some(Lexeme::Float) => atom(length, Atom::Float(text)),
            Some(Lexeme::DoubleQuoted) => atom(length, Atom::Str(unescape(&text[1..length - 1]))),
            Some(Lexeme::SingleQuoted) => atom(length, Atom::Str(text[1..length - 1].into())),
            Some(Lexeme::Symbol) => atom(length, Atom::Symbol(text)),
            Some(Lexeme::Punctuation) => (length, Ok(Some(punctuation(first)))),
            None if first.is_whitespace() => (first.len_utf8(), Ok(None)),
            None if matches!(first, '"' | '\'') => {
                (rest.len(), Err(format!("this text has no closing {first}")))
            }
            None => (first.len_utf8(), Err(stray(first))),
        }
    }

    fn classify(&self, name: Name<'s>) -> Token<'s> {
        match name.bare() {
            Some(word) if self.reserves_rule && word.eq_ignore_ascii_case("rule") => Token::Rule,
            word => Token::Atom(word.and_then(Keyword::of).map_or(Atom::Name(name), Atom::Keyword)),
        }
    }
}

impl<'s> Iterator for Lexer<'s, '_> {
    type Item = Result<(usize, Token<'s>, usize), Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let start = self.position;
            let rest = &self.text[start..];
            let (length, scanned) = self.piece(rest, rest.chars().next()?);
            self.position += length;
            match scanned {
                Ok(None) => {}
                Ok(Some(token)) => return Some(Ok((start, token, self.position))),
                Err(message) => return Some(Err(Fault::syntax(message, start..self.position))),
            }
        }
    }
}

fn punctuation<'s>(mark: char) -> Token<'s> {
    match mark {
        '(' => Token::OpenParenthesis,
        ')' => Token::CloseParenthesis,
        '[' => Token::OpenBracket,
        ']' => Token::CloseBracket,
        _ => Token::Colon,
    }
}

fn stray(character: char) -> String {
    let advice = match character {
        '&' => "; write AND",
        '|' => "; write OR",
        '!' => "; write NOT or !=",
        '“' | '”' | '‘' | '’' => "; text goes in straight quotes",
        _ => "",
    };
    format!("unexpected character `{character}`{advice}")
}

fn word_length(text: &str) -> usize {
    text.find(|character: char| !character.is_alphanumeric() && character != '_')
        .unwrap_or(text.len())
}

/// Reads words and back-quoted steps joined by dots. A doubled back quote stands for one.
fn scan_name(text: &str) -> (usize, Result<Name<'_>, String>) {
    let mut name = Name { steps: Vec::with_capacity(1), form: NameForm::Bare };
    let mut end = 0;
    loop {
        let rest = &text[end..];
        if let Some(inside) = rest.strip_prefix('`') {
            let Some(length) = quoted_length(inside) else {
                return (text.len(), Err("this name has no closing back quote".to_owned()));
            };
            name.steps.push(inside[..length].replace("``", "`").into());
            name.form = NameForm::Quoted;
            end += length + 2;
        } else if let length = word_length(rest)
            && length > 0
        {
            name.steps.push(rest[..length].into());
            end += length;
        } else {
            return (end, Err("a name must follow the dot".to_owned()));
        }
        if !text[end..].starts_with('.') {
            return (end, Ok(name));
        }
        end += 1;
    }
}

fn quoted_length(inside: &str) -> Option<usize> {
    let mut length = inside.find('`')?;
    while inside[length..].starts_with("``") {
        length += 2 + inside[length + 2..].find('`')?;
    }
    Some(length)
}

/// Resolves the escapes of a double-quoted text; an unknown one keeps its backslash.
pub(crate) fn unescape(text: &str) -> Cow<'_, str> {
    if !text.contains('\\') {
        return text.into();
    }
    let mut plain = String::with_capacity(text.len());
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        if character != '\\' {
            plain.push(character);
            continue;
        }
        match characters.next() {
            Some('n') => plain.push('\n'),
            Some('t') => plain.push('\t'),
            Some(same @ ('"' | '\\')) => plain.push(same),
            other => plain.extend(std::iter::once('\\').chain(other)),
        }
    }
    plain.into()
}
