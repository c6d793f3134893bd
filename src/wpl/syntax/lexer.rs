//! Tokens. `"` is a format after a field but opens a string in a call, and `{` opens a rule but is
//! a pattern inside one, so the lexer tracks which brackets it is in.

use crate::ErrorKind;
use crate::diagnostic::Span;

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Package,
    Rule,
    OpenAnnotation,
    OpenBrace,
    CloseBrace,
    OpenParen,
    CloseParen,
    OpenBracket,
    CloseBracket,
    Comma,
    Colon,
    Bar,
    Star,
    Name(String),
    Step(String),
    Function(String),
    Quoted(String),
    /// What a symbol matches.
    Content(String),
    Path(String),
    Format((String, String)),
    Shortcut(String),
    Pattern(String),
}

#[derive(Debug)]
pub struct Fault {
    pub kind: ErrorKind,
    pub message: String,
    pub span: Span,
}

impl Fault {
    pub fn syntax(message: impl Into<String>, span: Span) -> Self {
        Self { kind: ErrorKind::Syntax, message: message.into(), span }
    }
}

const GROUP_KINDS: [&str; 5] = ["seq", "alt", "opt", "some_of", "not"];

pub const FUNCTIONS: [&str; 23] = [
    "take",
    "last",
    "has",
    "chars_has",
    "chars_not_has",
    "chars_in",
    "digit_has",
    "digit_in",
    "digit_range",
    "ip_in",
    "f_has",
    "f_chars_has",
    "f_chars_not_has",
    "f_chars_in",
    "f_digit_has",
    "f_digit_in",
    "f_ip_in",
    "json_unescape",
    "base64_decode",
    "chars_replace",
    "regex_match",
    "starts_with",
    "not",
];

/// What the token before decides about the next.
#[derive(Clone, Copy, PartialEq)]
enum After {
    Keyword,
    Bar,
    /// A type that takes content in brackets.
    Symbol,
    Other,
}

pub struct Lexer<'a> {
    text: &'a str,
    at: usize,
    nesting: usize,
    braces: usize,
    parens: usize,
    /// The depth of brackets at which the call being read began.
    call: Option<usize>,
    in_annotation: bool,
    after: After,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, nesting: usize) -> Self {
        Self {
            text,
            at: 0,
            nesting,
            braces: 0,
            parens: 0,
            call: None,
            in_annotation: false,
            after: After::Other,
        }
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn bump(&mut self) -> Option<char> {
        let next = self.rest().chars().next()?;
        self.at += next.len_utf8();
        Some(next)
    }

    fn eat(&mut self, prefix: &str) -> bool {
        let found = self.rest().starts_with(prefix);
        self.at += if found { prefix.len() } else { 0 };
        found
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let taken = &rest[..rest.find(|next| !wanted(next)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    fn unclosed(&self, what: &str, start: usize) -> Fault {
        Fault::syntax(format!("this {what} is never closed"), start..start + 1)
    }

    fn skip_blanks_and_comments(&mut self) -> Result<(), Fault> {
        loop {
            let starts_line = self.take_while(is_blank).contains('\n');
            let start = self.at;
            // A bare argument may begin with slashes.
            if self.call.is_some() && !starts_line {
                return Ok(());
            } else if self.eat("//") {
                self.take_while(|next| next != '\n');
            } else if self.eat("/*") {
                self.at +=
                    self.rest().find("*/").ok_or_else(|| self.unclosed("comment", start))? + 2;
            } else {
                return Ok(());
            }
        }
    }

    fn token(&mut self, first: char, start: usize) -> Result<Token, Fault> {
        let takes_strings = self.call.is_some() || self.in_annotation;
        Ok(match first {
            '(' if self.after == After::Symbol => {
                Token::Content(self.shielded(')', "symbol", start)?)
            }
            '(' if self.parens >= self.nesting => {
                let message =
                    format!("brackets nest deeper than the nesting limit of {}", self.nesting);
                return Err(Fault { kind: ErrorKind::Limit, message, span: start..self.at });
            }
            '(' => {
                self.parens += 1;
                Token::OpenParen
            }
            ')' => {
                self.parens = self.parens.saturating_sub(1);
                self.call = self.call.filter(|&depth| depth < self.parens);
                Token::CloseParen
            }
            '{' if self.parens > 0 => Token::Pattern(self.pattern(start)?),
            '{' => {
                self.braces += 1;
                Token::OpenBrace
            }
            '}' => {
                self.braces = self.braces.saturating_sub(1);
                Token::CloseBrace
            }
            '#' if self.eat("[") => {
                self.in_annotation = true;
                Token::OpenAnnotation
            }
            '[' => Token::OpenBracket,
            ']' => {
                self.in_annotation = false;
                Token::CloseBracket
            }
            ',' => Token::Comma,
            ':' if self.call.is_none() => Token::Colon,
            '|' => Token::Bar,
            '*' => Token::Star,
            '\'' if self.call.is_some() => Token::Quoted(self.shielded('\'', "string", start)?),
            '"' | '\'' if takes_strings => Token::Quoted(self.escaped(first, start)?),
            'r' if takes_strings && self.eat("\"") => Token::Quoted(self.raw("\"", start)?),
            'r' if takes_strings && self.eat("#\"") => Token::Quoted(self.raw("\"#", start)?),
            '"' => Token::Format(("\"".into(), "\"".into())),
            '<' => Token::Format(self.format(start)?),
            '\\' => Token::Shortcut(self.shortcut(start)?),
            '@' => Token::Path(self.path(start)?),
            _ if is_key(first) || first == ':' => self.word(start)?,
            _ => {
                let message = format!("unexpected character `{}`", first.escape_debug());
                return Err(Fault::syntax(message, start..self.at));
            }
        })
    }

    fn word(&mut self, start: usize) -> Result<Token, Fault> {
        // Arguments hold IPv6 addresses.
        let in_call = self.call.is_some();
        self.take_while(|next| is_key(next) || (in_call && next == ':'));
        let word = &self.text[start..self.at];
        let may_be_keyword = self.braces < 2 && self.parens == 0 && self.after != After::Keyword;
        let may_be_step = self.parens == 0 && self.after == After::Bar;
        Ok(match word {
            "package" if may_be_keyword => Token::Package,
            "rule" if may_be_keyword => Token::Rule,
            "plg_pipe" | "plg_pipe/" if may_be_step => self.plug_in(word, start)?,
            _ if may_be_step && after_open_paren(self.rest()).is_none() => Token::Step(word.into()),
            _ if self.is_function(word) => {
                self.call.get_or_insert(self.parens);
                Token::Function(word.into())
            }
            _ => Token::Name(word.into()),
        })
    }

    /// `plg_pipe(name)` and `plg_pipe/ name` are both `plg_pipe/name`.
    fn plug_in(&mut self, word: &str, start: usize) -> Result<Token, Fault> {
        self.take_while(is_blank);
        let is_bracketed = !word.ends_with('/') && self.eat("(");
        self.take_while(is_blank);
        let name = self.take_while(is_key);
        self.take_while(is_blank);
        if name.is_empty() || !(word.ends_with('/') || (is_bracketed && self.eat(")"))) {
            return Err(Fault::syntax(
                "expected `plg_pipe(NAME)` or `plg_pipe/NAME`",
                start..self.at,
            ));
        }
        Ok(Token::Step(format!("plg_pipe/{name}")))
    }

    fn is_function(&self, word: &str) -> bool {
        let arguments = after_open_paren(self.rest());
        if self.call.is_some() {
            return arguments.is_some();
        }
        if self.after != After::Bar || self.parens == 0 {
            return false;
        }
        // `not` is a function around a function, and a group around fields.
        let wraps_function = |inside: &str| {
            let length = inside.find(|next| !is_key(next)).unwrap_or(inside.len());
            FUNCTIONS.contains(&&inside[..length])
        };
        !GROUP_KINDS.contains(&word) || (word == "not" && arguments.is_some_and(wraps_function))
    }

    /// Text up to `closer`, in which only a backslash before `closer` is special.
    fn shielded(&mut self, closer: char, what: &str, start: usize) -> Result<String, Fault> {
        let mut text = String::new();
        loop {
            match self.bump().ok_or_else(|| self.unclosed(what, start))? {
                next if next == closer => return Ok(text),
                '\\' if self.rest().starts_with(closer) => text.extend(self.bump()),
                '\\' if self.eat("\\") => text.push_str("\\\\"),
                next => text.push(next),
            }
        }
    }

    fn escaped(&mut self, quote: char, start: usize) -> Result<String, Fault> {
        let mut text = String::new();
        loop {
            match self.bump().ok_or_else(|| self.unclosed("string", start))? {
                next if next == quote => return Ok(text),
                '\\' => text.push(self.escape()?),
                next => text.push(next),
            }
        }
    }

    fn escape(&mut self) -> Result<char, Fault> {
        let start = self.at - 1;
        let meant = match self.bump() {
            Some(mark @ ('"' | '\'' | '\\')) => Some(mark),
            Some('n') => Some('\n'),
            Some('t') => Some('\t'),
            Some('r') => Some('\r'),
            Some('x') => {
                let mut digit = || self.bump()?.to_digit(16);
                digit().zip(digit()).and_then(|(high, low)| char::from_u32(high * 16 + low))
            }
            _ => None,
        };
        let message = r#"unknown escape; a string takes \", \', \\, \n, \t, \r and \xHH"#;
        meant.ok_or_else(|| Fault::syntax(message, start..self.at))
    }

    fn raw(&mut self, closer: &str, start: usize) -> Result<String, Fault> {
        let (text, _) =
            self.rest().split_once(closer).ok_or_else(|| self.unclosed("string", start))?;
        self.at += text.len() + closer.len();
        Ok(text.into())
    }

    fn format(&mut self, start: usize) -> Result<(String, String), Fault> {
        let mut depth = 1;
        while depth > 0 {
            match self.bump().ok_or_else(|| self.unclosed("format", start))? {
                '<' => depth += 1,
                '>' => depth -= 1,
                _ => {}
            }
        }
        match self.text[start + 1..self.at - 1].split_once(',') {
            Some((opener, closer)) if !opener.is_empty() && !closer.is_empty() => {
                Ok((opener.into(), closer.into()))
            }
            _ => Err(Fault::syntax(
                "a format needs an opener and a closer, as in `<[,]>`",
                start..self.at,
            )),
        }
    }

    fn shortcut(&mut self, start: usize) -> Result<String, Fault> {
        let mut marks = String::new();
        loop {
            marks.push(
                self.bump().ok_or_else(|| {
                    Fault::syntax("expected a character after `\\`", start..self.at)
                })?,
            );
            if !self.eat("\\") {
                return Ok(marks);
            }
        }
    }

    fn pattern(&mut self, start: usize) -> Result<String, Fault> {
        loop {
            match self.bump().ok_or_else(|| self.unclosed("pattern", start))? {
                '}' => return Ok(self.text[start + 1..self.at - 1].into()),
                '\\' => drop(self.bump()),
                _ => {}
            }
        }
    }

    fn path(&mut self, start: usize) -> Result<String, Fault> {
        if self.eat("'") {
            return self.shielded('\'', "key", start);
        }
        match self.take_while(|next| is_key(next) || matches!(next, '[' | ']' | '*')) {
            "" => Err(Fault::syntax(
                "expected a key after `@`; quote an unusual one as `@'key'`",
                start..self.at,
            )),
            path => Ok(path.into()),
        }
    }
}

impl Iterator for Lexer<'_> {
    type Item = Result<(usize, Token, usize), Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Err(fault) = self.skip_blanks_and_comments() {
            return Some(Err(fault));
        }
        let start = self.at;
        let first = self.bump()?;
        Some(self.token(first, start).map(|token| {
            self.after = match &token {
                Token::Package | Token::Rule => After::Keyword,
                Token::Bar => After::Bar,
                Token::Name(name)
                    if matches!(&**name, "symbol" | "peek_symbol" | "symbol/peek") =>
                {
                    After::Symbol
                }
                // The content of `opt(symbol)` follows the bracket.
                Token::CloseParen if self.after == After::Symbol => After::Symbol,
                _ => After::Other,
            };
            (start, token, self.at)
        }))
    }
}

fn is_blank(character: char) -> bool {
    matches!(character, ' ' | '\t' | '\r' | '\n')
}

fn is_key(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '.' | '/' | '-')
}

fn after_open_paren(text: &str) -> Option<&str> {
    Some(text.trim_start_matches(is_blank).strip_prefix('(')?.trim_start_matches(is_blank))
}
