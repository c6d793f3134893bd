//! Wildcards. In LIKE patterns `%` is any run and `_` is one Unicode scalar; in patterns for names
//! `*` is any run. Nothing escapes them.

use memchr::memmem::Finder;

/// Whether `name` fits a pattern with `*`. Taking each piece as early as it occurs loses no match.
pub(crate) fn glob(name: &str, pattern: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else { return name == pattern };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inside = name.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    let after = |rest| {
        middle.split('*').try_fold(rest, |rest: &str, piece| Some(rest.split_once(piece)?.1))
    };
    inside.and_then(after).is_some()
}

/// The plain matcher: on a mismatch, let the last `%` take one more character.
pub(crate) fn like(text: &str, pattern: &str) -> bool {
    let (mut text, mut pattern) = (text.chars(), pattern.chars());
    let mut retry = None;
    loop {
        let wanted = pattern.next();
        if wanted == Some('%') {
            retry = Some((text.clone(), pattern.clone()));
            continue;
        }
        match (wanted, text.next()) {
            (None, None) => return true,
            (Some(_), None) => return false,
            (Some(wanted), Some(found)) if wanted == '_' || wanted == found => {}
            _ => {
                let Some((from, after_wildcard)) = &mut retry else { return false };
                from.next();
                (text, pattern) = (from.clone(), after_wildcard.clone());
            }
        }
    }
}

/// A pattern prepared for many texts.
pub(crate) enum LikePattern {
    /// Literal pieces with a `%` between each two.
    Pieces {
        first: String,
        middle: Vec<Finder<'static>>,
        last: String,
    },
    General(String),
}

impl LikePattern {
    pub(crate) fn new(pattern: &str) -> Self {
        match &pattern.split('%').collect::<Vec<_>>()[..] {
            [first, middle @ .., last] if !pattern.contains('_') => Self::Pieces {
                first: (*first).to_owned(),
                middle: middle.iter().map(|piece| Finder::new(piece).into_owned()).collect(),
                last: (*last).to_owned(),
            },
            _ => Self::General(pattern.to_owned()),
        }
    }

    pub(crate) fn matches(&self, text: &str) -> bool {
        match self {
            Self::General(pattern) => like(text, pattern),
            Self::Pieces { first, middle, last } => {
                let inside = text
                    .strip_prefix(first.as_str())
                    .and_then(|rest| rest.strip_suffix(last.as_str()));
                let after = |rest: &'_ [u8], piece: &Finder<'_>| {
                    Some(piece.find(rest)? + piece.needle().len())
                };
                inside.is_some_and(|inside| {
                    middle
                        .iter()
                        .try_fold(inside.as_bytes(), |rest, piece| {
                            Some(&rest[after(rest, piece)?..])
                        })
                        .is_some()
                })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::{LikePattern, glob, like};

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn all_matchers_agree_with_a_regex(text in "[ab\né]{0,7}", pattern in "[ab%%_é]{0,6}") {
            let regex = regex::Regex::new(&format!("(?s)^{}$", pattern.replace('%', ".*").replace('_', "."))).unwrap();
            prop_assert_eq!(like(&text, &pattern), regex.is_match(&text));
            prop_assert_eq!(LikePattern::new(&pattern).matches(&text), regex.is_match(&text));
            let plain = pattern.replace('_', "");
            prop_assert_eq!(glob(&text, &plain.replace('%', "*")), like(&text, &plain));
        }
    }
}
