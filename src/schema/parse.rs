//! Schema text to entries. Names and literals come from the lexer of rules.

use std::borrow::Cow;
use std::convert::Infallible;

use lalrpop_util::ParseError;

use super::ast::Entry;
use crate::diagnostic::{Diagnostic, Source, Span};
use crate::front::ast::Literal;
use crate::front::lexer::{self, Lexer};
use crate::front::operator::{Fixity, OperatorSyntax};
use crate::front::run::{Atom, Keyword};
use crate::front::{Dialect, Fault, stuck_at};

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, clippy::undocumented_unsafe_blocks)]
    grammar,
    "/schema.rs"
);

#[derive(Clone, Debug)]
pub(crate) enum Token<'s> {
    Word(Cow<'s, str>),
    /// `true` or `false`, with its spelling, since it may also be a name.
    Truth((bool, &'s str)),
    Literal(Literal<'s>),
    Mark(&'s str),
    /// Why this text is no token.
    Bad(String),
}

type Spanned<'s> = (usize, Token<'s>, usize);

/// The entries that are well formed. Faults in the others go to `errors`.
pub(super) fn parse<'s>(
    source: &'s Source,
    nesting: usize,
    errors: &mut Vec<Diagnostic>,
) -> Vec<Entry<'s>> {
    let mut parser = Parser { text: source.text(), nesting, faults: Vec::new() };
    let tokens = tokens_of(parser.text, nesting);
    let entries = parser.cut(&tokens, false).into_iter().filter_map(|line| parser.entry(line));
    let entries = entries.collect();
    errors.extend(parser.faults.into_iter().map(|fault| fault.at(source)));
    entries
}

fn tokens_of(text: &str, nesting: usize) -> Vec<Spanned<'_>> {
    let marks = ["{", "}", "?", "|", "->"].map(|mark| OperatorSyntax {
        spelling: mark.to_owned(),
        fixity: Fixity::Postfix,
        power: 0,
    });
    let dialect = Dialect { operators: &marks, nesting };
    let mut tokens: Vec<Spanned<'_>> = Vec::new();
    for scanned in Lexer::new(text, 0..text.len(), &dialect, false) {
        let (mut start, token, end) = match scanned {
            Ok(spanned) => spanned,
            Err(fault) => {
                tokens.push((fault.span.start, Token::Bad(fault.message), fault.span.end));
                continue;
            }
        };
        let written = &text[start..end];
        let token = match token {
            lexer::Token::Atom(Atom::Int(_) | Atom::Float(_)) => {
                let minus = tokens.pop_if(|last| matches!(last.1, Token::Mark("-")));
                start = minus.as_ref().map_or(start, |minus| minus.0);
                let signed = format!("{}{written}", if minus.is_some() { "-" } else { "" });
                Literal::number(&signed).map_or_else(
                    |wanted| Token::Bad(format!("`{signed}` does not fit {wanted}")),
                    Token::Literal,
                )
            }
            lexer::Token::Atom(Atom::Str(text)) => Token::Literal(Literal::Str(text)),
            lexer::Token::Atom(Atom::Keyword(word @ (Keyword::True | Keyword::False))) => {
                Token::Truth((word == Keyword::True, written))
            }
            lexer::Token::Atom(Atom::Keyword(_)) => Token::Word(written.into()),
            lexer::Token::Atom(Atom::Name(mut name)) if name.steps.len() == 1 => {
                Token::Word(name.steps.swap_remove(0))
            }
            lexer::Token::Atom(Atom::Name(_)) => Token::Bad(format!(
                "`{written}` has a dot: declare members in a struct, or put a column's whole name in back quotes"
            )),
            _ => Token::Mark(written),
        };
        tokens.push((start, token, end));
    }
    tokens
}

struct Parser<'s> {
    text: &'s str,
    nesting: usize,
    faults: Vec<Fault>,
}

impl<'s> Parser<'s> {
    /// Cuts at line breaks, and with `at_commas` at those too, outside brackets.
    fn cut<'t>(&self, tokens: &'t [Spanned<'s>], at_commas: bool) -> Vec<&'t [Spanned<'s>]> {
        let (mut pieces, mut first, mut depth) = (Vec::new(), 0, 0_usize);
        for (position, (start, token, _)) in tokens.iter().enumerate() {
            let gap = &self.text[position.checked_sub(1).map_or(0, |last| tokens[last].2)..*start];
            if depth == 0 && gap.contains(['\n', '\r']) && !matches!(token, Token::Mark("{")) {
                pieces.push(&tokens[first..position]);
                first = position;
            }
            match token {
                Token::Mark("(" | "[" | "{") => depth += 1,
                Token::Mark(")" | "]" | "}") => depth = depth.saturating_sub(1),
                Token::Mark(",") if depth == 0 && at_commas => {
                    pieces.push(&tokens[first..position]);
                    first = position + 1;
                }
                _ => {}
            }
        }
        pieces.push(&tokens[first..]);
        pieces.retain(|piece| !piece.is_empty());
        pieces
    }

    fn entry(&mut self, line: &[Spanned<'s>]) -> Option<Entry<'s>> {
        let is_struct = line.len() > 1
            && self.text[line[0].0..line[0].2].eq_ignore_ascii_case("struct")
            && !matches!(line[1].1, Token::Mark(":"));
        if !is_struct {
            return self.piece(line, |tokens| grammar::EntryParser::new().parse(tokens));
        }
        let (head, rest) = line.split_at(line.len().min(3));
        let name = self.parsed(head, |tokens| grammar::StructHeadParser::new().parse(tokens))?;
        // The struct is kept whatever its faults, so that its users are not blamed too.
        let body = match self.closing(&line[2..]) {
            Ok(length) => {
                if let Some((start, _, end)) = rest.get(length - 1) {
                    self.faults.push(Fault::expected("a line break", self.text, *start..*end));
                }
                &rest[..length - 2]
            }
            Err(fault) => {
                self.faults.push(fault);
                &[]
            }
        };
        let members = self.cut(body, true).into_iter().filter_map(|member| {
            self.piece(member, |tokens| grammar::MemberParser::new().parse(tokens))
        });
        Some(Entry::Struct { name, members: members.collect() })
    }

    /// How many tokens the bracket that `tokens` start with spans; 1 for any other token.
    fn closing(&self, tokens: &[Spanned<'s>]) -> Result<usize, Fault> {
        let mut open: Vec<(&str, Span)> = Vec::new();
        for (position, (start, token, end)) in tokens.iter().enumerate() {
            match token {
                Token::Mark("(" | "[" | "{") if open.len() >= self.nesting => {
                    return Err(Fault::nesting(self.nesting, *start..*end));
                }
                Token::Mark("(") => open.push((")", *start..*end)),
                Token::Mark("[") => open.push(("]", *start..*end)),
                Token::Mark("{") => open.push(("}", *start..*end)),
                Token::Mark(closer @ (")" | "]" | "}")) => match open.last() {
                    Some((wanted, _)) if wanted != closer => break,
                    _ => _ = open.pop(),
                },
                Token::Bad(message) if *end == self.text.len() => {
                    return Err(Fault::syntax(message, *start..*end));
                }
                _ => {}
            }
            if open.is_empty() {
                return Ok(position + 1);
            }
        }
        Err(Fault::syntax("this bracket is never closed", open.pop().unwrap_or_default().1))
    }

    /// Parses `tokens` once their brackets are known to pair up within the nesting limit.
    fn piece<T>(
        &mut self,
        tokens: &[Spanned<'s>],
        parse: impl FnOnce(Vec<Spanned<'s>>) -> Result<T, ParseError<usize, Token<'s>, Infallible>>,
    ) -> Option<T> {
        let mut rest = tokens;
        while !rest.is_empty() {
            rest = &rest[self.closing(rest).map_err(|fault| self.faults.push(fault)).ok()?..];
        }
        self.parsed(tokens, parse)
    }

    fn parsed<T>(
        &mut self,
        tokens: &[Spanned<'s>],
        parse: impl FnOnce(Vec<Spanned<'s>>) -> Result<T, ParseError<usize, Token<'s>, Infallible>>,
    ) -> Option<T> {
        let end = tokens.last().map_or(0, |last| last.2);
        let (span, expected) = match parse(tokens.to_vec()) {
            Ok(parsed) => return Some(parsed),
            Err(error) => stuck_at(error, end),
        };
        let position = tokens.partition_point(|token| token.0 < span.start);
        if let Some((_, Token::Bad(message), _)) = tokens.get(position) {
            self.faults.push(Fault::syntax(message, span));
            return None;
        }
        let expects = |terminal| expected.iter().any(|name| name.trim_matches('"') == terminal);
        let follows_mark =
            position > 0 && matches!(tokens[position - 1].1, Token::Mark(":" | "[" | "|" | "->"));
        let wanted = match () {
            () if expects("Literal") => "a number, a text in quotes, `true`, `false` or a list",
            () if expects("Word") && follows_mark => "a type",
            () if expects("Word") => "a name",
            () if expects(":") => "`:`",
            () if expects("->") => "`->`",
            () if expects("]") => "`]`",
            () if expects("}") => "`,` or `}`",
            () if expects(")") => "`,` or `)`",
            () if matches!(tokens, [_, (_, Token::Word(_), _), ..]) => "`{`",
            () => "a line break",
        };
        self.faults.push(Fault::expected(wanted, self.text, span));
        None
    }
}
