//! Parses named rules and single expressions.

use lalrpop_util::ParseError;

use super::ast::{ExprId, ParsedRule, Tree};
use super::lexer::{Lexer, Token};
use super::run::Priority;
use super::{Dialect, Fault, precedence};
use crate::diagnostic::{Diagnostic, Source, Span};

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, clippy::undocumented_unsafe_blocks)]
    grammar,
    "/rules.rs"
);

type Spanned<'s> = (usize, Token<'s>, usize);

/// Parses a file of named rules. A rule with a fault is kept without a body, so that its users
/// are not blamed too. It stops once it is past `most_rules`.
pub(crate) fn parse_named<'s>(
    source: &'s Source,
    dialect: &Dialect<'_>,
    most_rules: usize,
    errors: &mut Vec<Diagnostic>,
) -> Vec<ParsedRule<'s>> {
    let text = source.text();
    let mut lexer = Lexer::new(text, 0..text.len(), dialect, true).peekable();
    let mut rules = Vec::new();
    while rules.len().max(errors.len()) <= most_rules
        && let Some(first) = lexer.next()
    {
        let name = match &first {
            Ok((_, Token::Rule, end)) => name_after(text, *end, lexer.peek()),
            Ok((start, ..)) => *start..*start,
            Err(fault) => fault.span.start..fault.span.start,
        };
        let mut rest =
            std::iter::from_fn(|| lexer.next_if(|next| !matches!(next, Ok((_, Token::Rule, _)))));
        let tokens = balanced(std::iter::once(first).chain(&mut rest), dialect.nesting);
        rest.for_each(drop);
        let mut rule = ParsedRule {
            name: text[name.clone()].into(),
            priority: None,
            source,
            span: name,
            body: None,
        };
        match parse_rule(&rule, tokens, dialect) {
            Ok((priority, body)) => (rule.priority, rule.body) = (priority, Some(body)),
            Err(fault) if rule.name.is_empty() => errors.push(fault.at(source)),
            Err(fault) => errors.push(fault.at(source).in_rule(&*rule.name)),
        }
        if !rule.name.is_empty() {
            rules.push(rule);
        }
    }
    rules
}

/// Adds to `tree` the expression at `span`.
pub(super) fn parse_expression<'s>(
    tree: &mut Tree<'s>,
    text: &'s str,
    span: Span,
    dialect: &Dialect<'_>,
) -> Result<ExprId, Fault> {
    let tokens = balanced(Lexer::new(text, span.clone(), dialect, false), dialect.nesting)?;
    let end = tokens.last().map_or(span.start, |last| last.2);
    let items = grammar::ExpressionParser::new()
        .parse(tokens)
        .map_err(|error| explain(error, text, end))?;
    precedence::shape(tree, items, end, text, dialect)
}

/// What the author meant as the name, even where it is not a valid one.
fn name_after(text: &str, keyword_end: usize, next: Option<&Result<Spanned<'_>, Fault>>) -> Span {
    // A bad name can run on through later rules, so the search for its end is bounded.
    const MOST_EXCESS: usize = 256;
    let (start, token_end) = match next {
        Some(Ok((_, Token::Rule, _))) | None => return keyword_end..keyword_end,
        Some(Ok((start, _, end))) => (*start, *end),
        Some(Err(fault)) => (fault.span.start, fault.span.end),
    };
    let near = &text[start..text.floor_char_boundary(token_end + MOST_EXCESS)];
    let length = near.find(|next: char| next.is_whitespace() || "(:#".contains(next));
    start..start + length.unwrap_or(near.len())
}

fn parse_rule<'s>(
    rule: &ParsedRule<'s>,
    tokens: Result<Vec<Spanned<'s>>, Fault>,
    dialect: &Dialect<'_>,
) -> Result<(Option<u32>, Tree<'s>), Fault> {
    let text = rule.source.text();
    let is_valid = |character: char| character.is_ascii_alphanumeric() || character == '_';
    if rule.name.starts_with(|first: char| first.is_ascii_digit())
        || !rule.name.chars().all(is_valid)
    {
        let message = "a rule's name is ASCII letters, digits and `_`, with no digit first";
        return Err(Fault::syntax(message, rule.span.clone()));
    }
    let tokens = tokens?;
    let end = tokens.last().map_or(0, |last| last.2);
    let (header, items) =
        grammar::RuleParser::new().parse(tokens).map_err(|error| explain(error, text, end))?;
    if header.name != rule.span {
        return Err(Fault::expected("a name", text, header.name));
    }
    let priority = header.priority.map(|priority| read_priority(priority, text)).transpose()?;
    let mut tree = Tree::default();
    precedence::shape(&mut tree, items, end, text, dialect)?;
    Ok((priority, tree))
}

fn read_priority(Priority { keyword, number }: Priority, text: &str) -> Result<u32, Fault> {
    if !text[keyword.clone()].eq_ignore_ascii_case("priority") {
        return Err(Fault::expected("`priority`", text, keyword));
    }
    text[number.clone()]
        .parse()
        .map_err(|_| Fault::expected("a priority from 0 to 4294967295", text, number))
}

/// Collects tokens up to the first fault. It points at the bracket that lacks its partner, which
/// the parser cannot, and bounds nesting.
fn balanced<'s>(
    tokens: impl Iterator<Item = Result<Spanned<'s>, Fault>>,
    nesting: usize,
) -> Result<Vec<Spanned<'s>>, Fault> {
    let (mut open, mut kept) = (Vec::new(), Vec::new());
    for next in tokens {
        let (start, token, end) = next?;
        let span = start..end;
        match token {
            Token::OpenParenthesis | Token::OpenBracket if open.len() >= nesting => {
                return Err(Fault::nesting(nesting, span));
            }
            Token::OpenParenthesis => open.push((Token::CloseParenthesis, span)),
            Token::OpenBracket => open.push((Token::CloseBracket, span)),
            Token::CloseParenthesis | Token::CloseBracket => match open.pop() {
                Some((closer, _)) if closer == token => {}
                Some(_) => {
                    return Err(Fault::syntax("this bracket is not of the kind last opened", span));
                }
                None => return Err(Fault::syntax("this bracket closes nothing", span)),
            },
            _ => {}
        }
        kept.push((start, token, end));
    }
    open.pop()
        .map_or(Ok(kept), |(_, span)| Err(Fault::syntax("this bracket is never closed", span)))
}

fn explain(
    error: ParseError<usize, Token<'_>, std::convert::Infallible>,
    text: &str,
    end: usize,
) -> Fault {
    let (span, expected) = super::stuck_at(error, end);
    let expects = |terminal: &str| expected.iter().any(|name| name.trim_matches('"') == terminal);
    let wanted = match () {
        () if expects("rule") => "`rule`, as in `rule name: condition`",
        () if expects(":") => "`:`",
        () if expects("[") => "a value or an operator",
        () => "a name",
    };
    Fault::expected(wanted, text, span)
}
