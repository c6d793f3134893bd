//! Separators: where a token ends, and what is taken after a field.

use std::sync::Arc;

use regex_automata::meta::Regex;
use regex_automata::{Anchored, Input};

use super::{is_blank, split_while};

#[derive(Clone, Debug)]
pub enum Separator {
    /// None was written: a space, or for `kvarr` a comma.
    Default,
    Space,
    /// Tabs are then not blanks.
    Tab,
    SpaceOrTab,
    End,
    Literal(Arc<str>),
    Pattern(Arc<Pattern>),
    /// Either byte ends a token: the elements of an array, and the values in a block.
    Either(u8, u8),
}

#[derive(Debug)]
pub struct Pattern {
    /// Any blanks, as few as possible, then the separator up to the empty group 1.
    pub after_blanks: Regex,
    /// The separator without a leading `*`.
    pub anywhere: Regex,
    /// The character that must start it, if there is one.
    pub first: Option<char>,
    /// Whether a failed match may have read far.
    pub is_open_ended: bool,
}

impl Separator {
    pub fn literal(text: &str) -> Self {
        if text == " " { Self::Space } else { Self::Literal(text.into()) }
    }

    #[inline]
    pub fn skip_blanks<'a>(&self, text: &'a str) -> &'a str {
        let keeps_tabs = matches!(self, Self::Tab);
        split_while(text, |byte| is_blank(byte) && !(keeps_tabs && byte == b'\t')).1
    }

    /// Whether nothing is left. Where blanks separate, any number of them is one separator.
    pub fn is_at_end(&self, text: &str) -> bool {
        let blanks_separate = matches!(self, Self::Default | Self::Space | Self::SpaceOrTab);
        text.is_empty() || (blanks_separate && self.skip_blanks(text).is_empty())
    }

    pub fn lets_quotes_shield(&self) -> bool {
        !matches!(self, Self::End | Self::SpaceOrTab)
    }

    pub fn is_dot(&self) -> bool {
        matches!(self, Self::Literal(text) if &**text == ".")
    }

    /// Where the first separator starts.
    #[inline]
    pub fn find(&self, text: &str) -> Option<usize> {
        let bytes = text.as_bytes();
        match self {
            Self::Default | Self::Space => memchr::memchr(b' ', bytes),
            Self::Tab => memchr::memchr(b'\t', bytes),
            Self::SpaceOrTab => memchr::memchr2(b' ', b'\t', bytes),
            Self::Either(one, other) => memchr::memchr2(*one, *other, bytes),
            Self::End => None,
            Self::Literal(literal) => find_literal(text, literal),
            Self::Pattern(pattern) => pattern.anywhere.find(text).map(|found| found.start()),
        }
    }

    /// The text after the separator, if that is here or here after blanks.
    #[inline]
    pub fn strip<'a>(&self, text: &'a str) -> Option<&'a str> {
        let blanks = text.len() - self.skip_blanks(text).len();
        let bytes = text.as_bytes();
        let after_byte = |one: u8, other: u8| {
            let at =
                bytes.iter().take(blanks + 1).position(|&byte| byte == one || byte == other)?;
            Some(&text[at + 1..])
        };
        match self {
            Self::Default | Self::Space => after_byte(b' ', b' '),
            Self::Tab => after_byte(b'\t', b'\t'),
            Self::SpaceOrTab => after_byte(b' ', b'\t'),
            Self::End | Self::Either(..) => None,
            Self::Literal(literal) => {
                (0..=blanks).find_map(|at| text[at..].strip_prefix(&**literal))
            }
            Self::Pattern(pattern) => {
                let mut slots = [None; 4];
                pattern
                    .after_blanks
                    .search_slots(&Input::new(text).anchored(Anchored::Yes), &mut slots)?;
                Some(&text[slots[2]?.get()..])
            }
        }
    }

    /// The text after a field that ended at `text`. A missing separator is no failure.
    #[inline]
    pub fn skip<'a>(&self, text: &'a str) -> &'a str {
        self.strip(text).unwrap_or_else(|| {
            Some(self.skip_blanks(text)).filter(|rest| rest.is_empty()).unwrap_or(text)
        })
    }

    /// Whether [`Self::strip`] may read far beyond what it takes from `text`.
    pub fn may_read_far(&self, text: &str) -> bool {
        let starts = |first| super::skip_blanks(text).starts_with(first);
        matches!(self, Self::Pattern(pattern) if pattern.is_open_ended && pattern.first.is_none_or(starts))
    }
}

#[inline]
pub fn find_literal(text: &str, literal: &str) -> Option<usize> {
    match *literal.as_bytes() {
        [byte] => memchr::memchr(byte, text.as_bytes()),
        _ => memchr::memmem::find(text.as_bytes(), literal.as_bytes()),
    }
}
