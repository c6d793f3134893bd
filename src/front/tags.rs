//! Parses tag rules, and the file that declares their tags.

use hashbrown::{HashMap, HashSet};

use super::Fault;
use super::ast::{ParsedRule, Tree};
use crate::diagnostic::{Diagnostic, ErrorKind, Source, Span};

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, clippy::undocumented_unsafe_blocks)]
    grammar,
    "/tags.rs"
);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Token<'s> {
    Dash,
    Mark(char),
    Word(&'s str),
}

/// Each declared tag's values, all in lower case.
pub(crate) type Vocabulary = HashMap<String, HashSet<String>>;

type Spanned<'s> = (usize, Token<'s>, usize);

/// The tokens of each line that has any. In a declaration the first colon ends the tag's name.
/// A line stops at the first bracket that is past `nesting`.
fn lines(
    text: &str,
    is_declaration: bool,
    nesting: usize,
) -> impl Iterator<Item = Vec<Spanned<'_>>> {
    let mut line_start = 0;
    let tokens_of = move |line| {
        let tokens = tokenise(line, line_start, is_declaration, nesting);
        line_start += str::len(line);
        tokens
    };
    text.split_inclusive(['\n', '\r']).map(tokens_of).filter(|tokens| !tokens.is_empty())
}

fn tokenise(
    line: &str,
    line_start: usize,
    mut awaits_colon: bool,
    nesting: usize,
) -> Vec<Spanned<'_>> {
    let code = line.split('#').next().unwrap_or_default();
    let mut rest = code.trim_start();
    let (mut tokens, mut depth) = (Vec::new(), 0_usize);
    while let Some(first) = rest.chars().next().filter(|_| depth <= nesting) {
        depth = (depth + usize::from(first == '(')).saturating_sub(usize::from(first == ')'));
        let is_mark =
            |character| "()=!&|,".contains(character) || (awaits_colon && character == ':');
        let (token, length) = if first == '-' && tokens.is_empty() {
            (Token::Dash, 1)
        } else if is_mark(first) {
            (Token::Mark(first), 1)
        } else {
            let length =
                rest.find(|next: char| next.is_whitespace() || is_mark(next)).unwrap_or(rest.len());
            (Token::Word(&rest[..length]), length)
        };
        awaits_colon &= token != Token::Mark(':');
        let start = line_start + code.len() - rest.len();
        tokens.push((start, token, start + length));
        rest = rest[length..].trim_start();
    }
    tokens
}

fn extent(tokens: &[Spanned<'_>]) -> Span {
    tokens.first().map_or(0, |first| first.0)..tokens.last().map_or(0, |last| last.2)
}

fn explain(
    error: lalrpop_util::ParseError<usize, Token<'_>, std::convert::Infallible>,
    text: &str,
    end: usize,
) -> Fault {
    let (span, expected) = super::stuck_at(error, end);
    let names = expected.iter().map(|terminal| match terminal.trim_matches('"') {
        "word" => "a word".to_owned(),
        mark => format!("`{mark}`"),
    });
    Fault::expected(&names.collect::<Vec<_>>().join(" or "), text, span)
}

fn check_nesting(tokens: &[Spanned<'_>], nesting: usize) -> Result<(), Fault> {
    let mut depth = 0_usize;
    for &(start, token, end) in tokens {
        match token {
            Token::Mark('(') if depth >= nesting => {
                return Err(Fault::nesting(nesting, start..end));
            }
            Token::Mark('(') => depth += 1,
            Token::Mark(')') => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}

/// Parses one rule a line, named `1`, `2` and so on. It stops once it is past `most_rules`.
pub(crate) fn parse_rules<'s>(
    source: &'s Source,
    nesting: usize,
    most_rules: usize,
    errors: &mut Vec<Diagnostic>,
) -> Vec<ParsedRule<'s>> {
    let text = source.text();
    let parser = grammar::RuleParser::new();
    let parse = |(position, tokens): (usize, Vec<Spanned<'s>>)| {
        let (name, span) = ((position + 1).to_string(), extent(&tokens));
        let mut tree = Tree::default();
        let parsed = check_nesting(&tokens, nesting).and_then(|()| {
            parser.parse(&mut tree, tokens).map_err(|error| explain(error, text, span.end))
        });
        let body =
            parsed.map_err(|fault| errors.push(fault.at(source).in_rule(&name))).ok().map(|_| tree);
        ParsedRule { name: name.into(), priority: None, source, span, body }
    };
    lines(text, false, nesting).take(most_rules.saturating_add(1)).enumerate().map(parse).collect()
}

/// Parses lines such as `- Colour: Blue, Green`.
pub(crate) fn parse_vocabulary(source: &Source, errors: &mut Vec<Diagnostic>) -> Vocabulary {
    let text = source.text();
    let parser = grammar::DeclarationParser::new();
    let mut vocabulary = Vocabulary::new();
    for tokens in lines(text, true, 0) {
        let line = extent(&tokens);
        match parser.parse(&mut Tree::default(), tokens) {
            Ok((tag, values)) => {
                let values = values.iter().map(|value| value.text.to_lowercase()).collect();
                if vocabulary.insert(tag.text.to_lowercase(), values).is_some() {
                    let message = format!("tag `{}` is declared twice", tag.text);
                    errors.push(Diagnostic::new(ErrorKind::Name, message).at(source, tag.span));
                }
            }
            Err(error) => {
                let mut fault = explain(error, text, line.end);
                let tag =
                    text[line].trim_start_matches('-').split(':').next().unwrap_or_default().trim();
                fault.message = format!("tag `{tag}`: {}", fault.message);
                errors.push(fault.at(source).with_help(
                    "a tag has one value or more, each one word: `- size: small, large`",
                ));
            }
        }
    }
    vocabulary
}
