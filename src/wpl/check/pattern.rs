//! `{...}` separators, translated to regular expressions.

use std::sync::Arc;

use regex_automata::meta::Config;

use super::{Checked, Checker};
use crate::ErrorKind;
use crate::wpl::read::is_blank;
use crate::wpl::read::separator::{Pattern, Separator};
use crate::wpl::syntax::ast::Text;

#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Literal(char),
    AnyOne,
    AnyRun,
    /// One or more of this character class.
    Run(&'static str),
}

impl Unit {
    fn literal(&self) -> Option<char> {
        if let Self::Literal(character) = self { Some(*character) } else { None }
    }
}

impl Checker<'_> {
    pub(super) fn pattern(&self, pattern: &Text) -> Checked<Separator> {
        let (taken, kept) = units(&pattern.text)
            .map_err(|why| self.fault(ErrorKind::Syntax, why, &pattern.span))?;
        if let Some(literal) = taken.iter().map(Unit::literal).collect::<Option<String>>()
            && kept.is_empty()
        {
            return Ok(Separator::literal(&literal));
        }
        let compile = |regex: String| {
            let built = self.regexes.borrow_mut().build(&regex, Config::new());
            built.map_err(|(kind, message)| self.fault(kind, message, &pattern.span))
        };
        let after_token = taken.strip_prefix(&[Unit::AnyRun]).unwrap_or(&taken);
        let all = || taken.iter().chain(&kept);
        Ok(Separator::Pattern(Arc::new(Pattern {
            after_blanks: compile(format!(r"(?s)[ \t\r\n]*?{}(){}", regex(&taken), regex(&kept)))?,
            anywhere: compile(format!("(?s){}{}", regex(after_token), regex(&kept)))?,
            first: all()
                .next()
                .and_then(Unit::literal)
                .filter(|&first| !u8::try_from(first).is_ok_and(is_blank)),
            is_open_ended: all().any(|unit| {
                *unit == Unit::AnyRun || matches!(unit, Unit::Run(class) if class.contains('^'))
            }),
        })))
    }
}

/// The units that the separator takes, and those of a final `(...)`.
fn units(pattern: &str) -> Result<(Vec<Unit>, Vec<Unit>), String> {
    let mut units = Vec::new();
    let mut kept_from = None;
    let mut characters = pattern.chars();
    while let Some(next) = characters.next() {
        match next {
            '*' if units.contains(&Unit::AnyRun) => {
                return Err("a pattern may hold only one `*`".into());
            }
            '*' => units.push(Unit::AnyRun),
            '?' => units.push(Unit::AnyOne),
            '\\' => units.push(escape(characters.next().unwrap_or('\\'))?),
            '(' if kept_from.is_none() && pattern.ends_with(')') => kept_from = Some(units.len()),
            ')' if characters.as_str().is_empty()
                && kept_from.is_some_and(|from| from < units.len()) =>
            {
                let kept = units.split_off(kept_from.unwrap_or(0));
                return Ok((units, kept));
            }
            '(' | ')' => break,
            _ => units.push(Unit::Literal(next)),
        }
        if characters.as_str().is_empty() && kept_from.is_none() {
            return Ok((units, Vec::new()));
        }
    }
    Err(match pattern {
        "" => "a pattern cannot be empty".into(),
        _ => r"only the end of a pattern can be in `(...)`; write `\(` or `\)` for the bracket itself".into(),
    })
}

fn escape(mark: char) -> Result<Unit, String> {
    Ok(match mark {
        's' => Unit::Run(r"[ \t\r\n]"),
        'S' => Unit::Run(r"[^ \t\r\n]"),
        'h' => Unit::Run(r"[ \t]"),
        'H' => Unit::Run(r"[^ \t]"),
        '0' => Unit::Literal('\0'),
        'n' => Unit::Literal('\n'),
        't' => Unit::Literal('\t'),
        'r' => Unit::Literal('\r'),
        '\\' | '*' | '?' | '{' | '}' | '(' | ')' => Unit::Literal(mark),
        _ => return Err(format!("unknown escape `\\{}` in a pattern", mark.escape_debug())),
    })
}

fn regex(units: &[Unit]) -> String {
    let piece = |unit: &Unit| match unit {
        Unit::Literal(character) => format!(r"\x{{{:x}}}", u32::from(*character)),
        Unit::AnyOne => ".".into(),
        Unit::AnyRun => ".*?".into(),
        Unit::Run(class) => format!("{class}+"),
    };
    units.iter().map(piece).collect()
}
