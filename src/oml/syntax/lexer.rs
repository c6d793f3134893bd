//! Tokens of a model. No word is reserved: what a word is follows from its neighbours.

use crate::diagnostic::{Diagnostic, ErrorKind, Source, Span};
use crate::ops::Comparison;

/// Longer spellings come before those that they start with.
const COMPARISONS: [(&str, Comparison); 8] = [
    ("==", Comparison::Equal),
    ("=", Comparison::Equal),
    ("!=", Comparison::NotEqual),
    ("<>", Comparison::NotEqual),
    ("<=", Comparison::LessOrEqual),
    ("<", Comparison::Less),
    (">=", Comparison::GreaterOrEqual),
    (">", Comparison::Greater),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Token<'text> {
    Name,
    Rule,
    Separator,
    Read,
    Take,
    Fmt,
    Pipe,
    Object,
    Collect,
    Match,
    In,
    And,
    Or,
    Not,
    Underscore,
    Equals,
    Arrow,
    Colon,
    Semicolon,
    Comma,
    Bar,
    Bang,
    At,
    OpenParen,
    CloseParen,
    OpenBracket,
    CloseBracket,
    OpenBrace,
    CloseBrace,
    /// What stands between `select` and `where`.
    Select(&'text str),
    Word(&'text str),
    /// A string with its quotes.
    Quoted(&'text str),
    /// A whole constant, such as `chars(a (b))`.
    Constant(&'text str),
    Clock(&'text str),
    Comparison(Comparison),
}

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Header,
    Body,
    /// The condition of a lookup whose `select` stood at this depth.
    Sql(usize),
}

pub(super) struct Lexer<'text> {
    source: &'text Source,
    text: &'text str,
    at: usize,
    section: Section,
    previous: Token<'text>,
    depth: usize,
    nesting_limit: usize,
}

type Lexed<T> = Result<T, Diagnostic>;

impl<'text> Lexer<'text> {
    pub fn new(source: &'text Source, nesting_limit: usize) -> Self {
        let (text, section, previous) = (source.text(), Section::Header, Token::Separator);
        Self { source, text, at: 0, section, previous, depth: 0, nesting_limit }
    }

    fn rest(&self) -> &'text str {
        &self.text[self.at..]
    }

    fn fault(&self, message: impl Into<String>, span: Span) -> Diagnostic {
        Diagnostic::new(ErrorKind::Syntax, message).at(self.source, span)
    }

    fn token(&mut self, first: char) -> Lexed<Token<'text>> {
        let start = self.at;
        if self.section == Section::Header && first != ':' {
            return Ok(self.header_word());
        }
        if is_word_character(first) {
            return self.word();
        }
        if matches!(self.section, Section::Sql(_))
            && let Some((spelling, comparison)) =
                COMPARISONS.into_iter().find(|(spelling, _)| self.rest().starts_with(spelling))
        {
            self.at += spelling.len();
            return Ok(Token::Comparison(comparison));
        }
        self.at += first.len_utf8();
        Ok(match first {
            '"' | '\'' => self.string(start, first)?,
            '=' if self.rest().starts_with('>') => {
                self.at += 1;
                Token::Arrow
            }
            '=' => Token::Equals,
            ':' => Token::Colon,
            ';' => {
                if self.section == Section::Sql(self.depth) {
                    self.section = Section::Body;
                }
                Token::Semicolon
            }
            ',' => Token::Comma,
            '|' => Token::Bar,
            '!' => Token::Bang,
            '@' => Token::At,
            '(' => self.open(Token::OpenParen)?,
            '[' => self.open(Token::OpenBracket)?,
            '{' => self.open(Token::OpenBrace)?,
            ')' => self.close(Token::CloseParen),
            ']' => self.close(Token::CloseBracket),
            '}' => self.close(Token::CloseBrace),
            other => {
                return Err(self.fault(format!("unexpected character `{other}`"), start..self.at));
            }
        })
    }

    fn open(&mut self, token: Token<'text>) -> Lexed<Token<'text>> {
        self.depth += 1;
        if self.depth > self.nesting_limit {
            let message = format!(
                "brackets are nested deeper than the nesting limit of {}",
                self.nesting_limit
            );
            return Err(
                Diagnostic::new(ErrorKind::Limit, message).at(self.source, self.at - 1..self.at)
            );
        }
        Ok(token)
    }

    fn close(&mut self, token: Token<'text>) -> Token<'text> {
        self.depth = self.depth.saturating_sub(1);
        token
    }

    fn header_word(&mut self) -> Token<'text> {
        let rest = self.rest();
        let ends = |&(at, next): &(usize, char)| {
            next.is_whitespace() || next == ':' || starts_comment(&rest[at..])
        };
        let word = &rest[..rest.char_indices().find(ends).map_or(rest.len(), |(at, _)| at)];
        self.at += word.len();
        let is_label = self.previous != Token::Colon && skip_blank(self.rest()).starts_with(':');
        match word {
            "name" if is_label => Token::Name,
            "rule" if is_label => Token::Rule,
            "---" => {
                self.section = Section::Body;
                Token::Separator
            }
            _ => Token::Word(word),
        }
    }

    fn word(&mut self) -> Lexed<Token<'text>> {
        let start = self.at;
        let word = &self.rest()[..word_length(self.rest())];
        self.at += word.len();
        if matches!(self.previous, Token::Bar | Token::At) {
            return Ok(Token::Word(word));
        }
        let next = skip_blank(self.rest()).chars().next();
        let starts_value = matches!(self.previous, Token::Equals | Token::Arrow);
        if self.follows_sql_operand(next) {
            let operators = [("and", Token::And), ("or", Token::Or), ("not", Token::Not)];
            if let Some((_, token)) =
                operators.iter().find(|(name, _)| name.eq_ignore_ascii_case(word))
            {
                return Ok(*token);
            }
        }
        Ok(match (word, next) {
            ("---", _) => Token::Separator,
            ("_", _) => Token::Underscore,
            ("pipe", _) if starts_value => Token::Pipe,
            ("match", _) if starts_value => Token::Match,
            ("collect", _) if starts_value => Token::Collect,
            ("object", _) if starts_value => Token::Object,
            _ if starts_value && word.eq_ignore_ascii_case("select") => self.select(start)?,
            ("read", Some('(')) => Token::Read,
            ("take", Some('(')) => Token::Take,
            ("fmt", Some('(')) => Token::Fmt,
            ("in", Some('(')) => Token::In,
            _ if word.contains("::") => Token::Clock(word),
            (_, Some('(')) => self.constant(start)?,
            _ => Token::Word(word),
        })
    }

    /// Whether a word here can be `and`, `or` or `not`, rather than a column or a field of that name.
    fn follows_sql_operand(&self, next: Option<char>) -> bool {
        matches!(self.section, Section::Sql(_))
            && !matches!(next, Some('=' | '!' | '<' | '>' | ')' | ']' | ','))
    }

    /// A backslash is ordinary. In SQL a doubled quote does not end the string.
    fn string(&mut self, start: usize, quote: char) -> Lexed<Token<'text>> {
        loop {
            let length = self
                .rest()
                .find(quote)
                .ok_or_else(|| self.fault("this quote is never closed", start..start + 1))?;
            self.at += length + 1;
            if !(matches!(self.section, Section::Sql(_)) && self.rest().starts_with(quote)) {
                return Ok(Token::Quoted(&self.text[start..self.at]));
            }
            self.at += 1;
        }
    }

    fn constant(&mut self, start: usize) -> Lexed<Token<'text>> {
        let open = self.text.len() - skip_blank(self.rest()).len();
        let inside = &self.text[open + 1..];
        let length =
            quoted_constant(inside).map(|(_, length)| length).or_else(|| balanced_length(inside));
        let length = length
            .ok_or_else(|| self.fault("this constant's `(` is never closed", start..open + 1))?;
        self.at = open + length + 2;
        Ok(Token::Constant(&self.text[start..self.at]))
    }

    /// Takes everything up to the first `where` outside quotes, brackets and comments.
    fn select(&mut self, start: usize) -> Lexed<Token<'text>> {
        let body = self.at;
        let mut depth = 0usize;
        loop {
            self.at = self.text.len() - skip_blank(self.rest()).len();
            let rest = self.rest();
            let word = &rest[..rest
                .find(|next: char| !next.is_alphanumeric() && next != '_')
                .unwrap_or(rest.len())];
            if depth == 0 && word.eq_ignore_ascii_case("where") {
                let token = Token::Select(&self.text[body..self.at]);
                self.at += word.len();
                self.section = Section::Sql(self.depth);
                return Ok(token);
            }
            self.at += match rest.chars().next() {
                None | Some(';') => {
                    return Err(self.fault("this `select` has no `where`", start..body));
                }
                Some(quote @ ('"' | '\'' | '`')) => {
                    rest[1..].find(quote).map_or(rest.len(), |length| length + 2)
                }
                Some(next) => {
                    depth =
                        (depth + usize::from(next == '(')).saturating_sub(usize::from(next == ')'));
                    word.len().max(next.len_utf8())
                }
            };
        }
    }
}

impl<'text> Iterator for Lexer<'text> {
    type Item = Lexed<(usize, Token<'text>, usize)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.at = self.text.len() - skip_blank(self.rest()).len();
        let start = self.at;
        let first = self.rest().chars().next()?;
        Some(self.token(first).map(|token| {
            self.previous = token;
            (start, token, self.at)
        }))
    }
}

fn starts_comment(text: &str) -> bool {
    text.starts_with('#') || text.starts_with("//")
}

/// `text` without the white space and comments that it starts with.
pub(super) fn skip_blank(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        if !starts_comment(text) {
            return text;
        }
        text = &text[text.find(['\n', '\r']).unwrap_or(text.len())..];
    }
}

fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '-' | '+' | '.' | '/' | '*')
}

/// A word is a name, number, pattern or path, and may hold `[0]`, `[*]` and `::`.
fn word_length(text: &str) -> usize {
    let mut rest = text;
    while !starts_comment(rest) {
        let index = rest.strip_prefix('[').and_then(|inside| {
            let after =
                inside.trim_start_matches(|next: char| next.is_ascii_digit() || next == '*');
            after.strip_prefix(']').filter(|_| after.len() < inside.len())
        });
        match index
            .or_else(|| rest.strip_prefix("::"))
            .or_else(|| rest.strip_prefix(is_word_character))
        {
            Some(after) => rest = after,
            None => break,
        }
    }
    text.len() - rest.len()
}

/// If one quoted string is all that precedes a `)`: its inside, still escaped, and the offset of that `)`.
pub(super) fn quoted_constant(text: &str) -> Option<(&str, usize)> {
    let mut characters = text.trim_start().chars();
    let quote = characters.next().filter(|first| matches!(first, '"' | '\''))?;
    let inside = characters.as_str();
    loop {
        match characters.next()? {
            '\\' => _ = characters.next(),
            next if next == quote => break,
            _ => {}
        }
    }
    let after = characters.as_str();
    let close = after.trim_start();
    close
        .starts_with(')')
        .then(|| (&inside[..inside.len() - after.len() - 1], text.len() - close.len()))
}

fn balanced_length(text: &str) -> Option<usize> {
    let mut depth = 1usize;
    text.bytes().position(|byte| {
        depth = depth + usize::from(byte == b'(') - usize::from(byte == b')');
        depth == 0
    })
}
