//! From the text of a package to its syntax tree.

pub mod ast;
pub mod lexer;

use lalrpop_util::ParseError;

use crate::{Diagnostic, ErrorKind, Result, Source};
use lexer::{Fault, Lexer, Token};

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, unreachable_pub)]
    grammar,
    "/wpl.rs"
);

/// Parses a package whose brackets nest at most `nesting` deep.
pub fn parse(source: &Source, nesting: usize) -> Result<ast::Package> {
    let tokens = Lexer::new(source.text(), nesting);
    grammar::PackageParser::new().parse(tokens).map_err(|error| describe(error, source).into())
}

fn describe(error: ParseError<usize, Token, Fault>, source: &Source) -> Diagnostic {
    let syntax =
        |message: String, span| Diagnostic::new(ErrorKind::Syntax, message).at(source, span);
    match error {
        ParseError::User { error } => {
            Diagnostic::new(error.kind, error.message).at(source, error.span)
        }
        ParseError::InvalidToken { location } => {
            syntax("unexpected text".into(), location..location)
        }
        ParseError::ExtraToken { token: (start, _, end) } => {
            syntax("text after the package".into(), start..end)
        }
        ParseError::UnrecognizedEof { location, expected } => syntax(
            format!("expected {}, but the text ends", alternatives(&expected)),
            location..location,
        ),
        ParseError::UnrecognizedToken { token: (start, token, end), expected } => {
            let found: String = source.text()[start..end].chars().take(40).collect();
            let diagnostic = syntax(
                format!("expected {}, found `{found}`", alternatives(&expected)),
                start..end,
            );
            match advice(&token, &expected) {
                Some(help) => diagnostic.with_help(help),
                None => diagnostic,
            }
        }
    }
}

fn advice(found: &Token, expected: &[String]) -> Option<&'static str> {
    let expects = |terminal: &str| expected.iter().any(|name| name.trim_matches('"') == terminal);
    match found {
        Token::Rule if expects("package") => Some("put the rules inside `package NAME { ... }`"),
        Token::CloseBrace if expects("rule") && !expects("}") => {
            Some("a package needs at least one rule")
        }
        Token::Package if expected.is_empty() => Some("a file holds one package"),
        Token::Name(_) if expects("STRING") => Some("put the value in quotes"),
        Token::OpenBrace | Token::Pattern(_) if expects("SHORTCUT") => Some(
            "a group takes only a separator such as `\\,`; write a `{...}` pattern after a field",
        ),
        Token::Colon | Token::Format(_) if expects("|") => {
            Some("the parts of a field come in this order: type, `:name`, format, separator, pipes")
        }
        _ => None,
    }
}

fn alternatives(expected: &[String]) -> String {
    let mut names: Vec<String> = expected.iter().map(|terminal| spell(terminal)).collect();
    names.dedup();
    match names.pop() {
        None => "the end of the text".into(),
        Some(last) if names.is_empty() => last,
        Some(last) => format!("{} or {last}", names.join(", ")),
    }
}

fn spell(terminal: &str) -> String {
    match terminal {
        "NAME" => "a name".into(),
        "STEP" => "a preprocess step".into(),
        "FUNCTION" => "a function".into(),
        "STRING" => "a quoted string".into(),
        "CONTENT" => "`(`".into(),
        "PATH" => "an `@key`".into(),
        "FORMAT" => "a format".into(),
        "SHORTCUT" | "PATTERN" => "a separator".into(),
        mark => format!("`{}`", mark.trim_matches('"')),
    }
}
