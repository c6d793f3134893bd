//! What the grammar yields: a rule's header, and its expression as a flat run of items.

use std::borrow::Cow;

use super::ast::Name;
use crate::diagnostic::Span;

pub(crate) struct Header {
    pub(crate) name: Span,
    pub(crate) priority: Option<Priority>,
}

pub(crate) struct Priority {
    pub(crate) keyword: Span,
    pub(crate) number: Span,
}

pub(crate) struct Item<'s> {
    pub(crate) kind: ItemKind<'s>,
    pub(crate) span: Span,
}

pub(crate) enum ItemKind<'s> {
    Atom(Atom<'s>),
    Parentheses(Vec<Item<'s>>),
    Brackets(Vec<Item<'s>>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Atom<'s> {
    /// Digits only: whether they fit depends on a sign before them.
    Int(&'s str),
    Float(&'s str),
    Str(Cow<'s, str>),
    Name(Name<'s>),
    Keyword(Keyword),
    /// A built-in or registered symbol, or a comma.
    Symbol(&'s str),
}

/// The reserved words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keyword {
    And,
    Or,
    Not,
    In,
    Is,
    Null,
    Between,
    Like,
    ILike,
    True,
    False,
}

impl Keyword {
    pub(crate) fn of(word: &str) -> Option<Self> {
        const WORDS: [(&str, Keyword); 11] = [
            ("and", Keyword::And),
            ("or", Keyword::Or),
            ("not", Keyword::Not),
            ("in", Keyword::In),
            ("is", Keyword::Is),
            ("null", Keyword::Null),
            ("between", Keyword::Between),
            ("like", Keyword::Like),
            ("ilike", Keyword::ILike),
            ("true", Keyword::True),
            ("false", Keyword::False),
        ];
        WORDS
            .iter()
            .find(|(spelling, _)| word.eq_ignore_ascii_case(spelling))
            .map(|&(_, keyword)| keyword)
    }
}
