//! From a model's text to its checked tree.

pub(super) mod check;
pub(super) mod lexer;
pub(super) mod template;
pub(super) mod tree;

use lalrpop_util::ParseError;

use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result, Source};
use crate::settings::Limits;
use check::Checker;
use lexer::{Lexer, Token};
use tree::Model;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, clippy::undocumented_unsafe_blocks, unused)]
    grammar,
    "/oml.rs"
);

/// Parses and checks all that does not depend on the input or on the lookup tables.
pub(super) fn parse(source: &Source, limits: &Limits) -> Result<Model> {
    source.check_size(limits.source_bytes)?;
    let mut checker = Checker::new(source);
    let parsed =
        grammar::ModelParser::new().parse(&mut checker, Lexer::new(source, limits.nesting));
    let mut errors = checker.into_errors();
    let model = parsed.map_err(|error| errors.push(describe(source, error))).ok();
    Error::unless_empty(errors)?;
    model.ok_or_else(|| Error::new(ErrorKind::Internal, "the model parser failed without a reason"))
}

fn describe(source: &Source, error: ParseError<usize, Token<'_>, Diagnostic>) -> Diagnostic {
    let end = source.text().trim_end().len();
    let (span, expected) = match error {
        ParseError::User { error } => return error,
        ParseError::UnrecognizedEof { expected, .. } => (end..end, expected),
        ParseError::UnrecognizedToken { token: (start, _, end), expected } => {
            (start..end, expected)
        }
        ParseError::ExtraToken { token: (start, _, end) } => (start..end, Vec::new()),
        ParseError::InvalidToken { location } => (location..location, Vec::new()),
    };
    let found = match source.text()[span.clone()].lines().next() {
        Some(text) => format!("`{}`", &text[..text.floor_char_boundary(40)]),
        None => "the end of the model".to_owned(),
    };
    let mut choices: Vec<_> = expected.iter().map(|terminal| spell(terminal)).collect();
    let message = match choices.pop() {
        None => format!("unexpected {found}"),
        Some(only) if choices.is_empty() => format!("expected {only}, found {found}"),
        Some(last) => format!("expected {} or {last}, found {found}", choices.join(", ")),
    };
    Diagnostic::new(ErrorKind::Syntax, message).at(source, span)
}

fn spell(terminal: &str) -> String {
    match terminal {
        "NAME" => "a name".to_owned(),
        "STRING" => "a quoted string".to_owned(),
        "CONSTANT" => "a constant such as `chars(x)`".to_owned(),
        "CLOCK" => "`Now::time()`".to_owned(),
        "COMPARISON" => "a comparison such as `=`".to_owned(),
        quoted => format!("`{}`", quoted.trim_matches('"')),
    }
}
