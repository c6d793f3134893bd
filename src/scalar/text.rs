//! Text operations. Results that are new text live in the caller's arena.

use bumpalo::Bump;
use bumpalo::collections::{String as ArenaString, Vec as ArenaVec};

use crate::types::Datum;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Affix {
    Prefix,
    Suffix,
    Substring,
}

impl Affix {
    pub(crate) fn test(self, text: &str, part: &str) -> bool {
        match self {
            Self::Prefix => text.starts_with(part),
            Self::Suffix => text.ends_with(part),
            Self::Substring => text.contains(part),
        }
    }

    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Prefix => "starts_with",
            Self::Suffix => "ends_with",
            Self::Substring => "contains",
        }
    }
}

/// A change of letter case, by Unicode's tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Case {
    Lower,
    Upper,
    /// Lower case that maps one scalar to one, whatever its neighbours. So a text that matches a
    /// pattern still does when both are folded.
    Folded,
}

impl Case {
    #[inline]
    pub(crate) fn of<'a>(self, text: &'a str, arena: &'a Bump) -> &'a str {
        if self != Self::Upper
            && text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase())
        {
            return text;
        }
        if !text.is_ascii() {
            return self.beyond_ascii(text, arena);
        }
        let changed = arena.alloc_str(text);
        if self == Self::Upper {
            changed.make_ascii_uppercase()
        } else {
            changed.make_ascii_lowercase()
        }
        changed
    }

    fn beyond_ascii<'a>(self, text: &str, arena: &'a Bump) -> &'a str {
        let folded = |scalar: char| {
            if scalar == 'ς' { 'σ' } else { scalar.to_lowercase().next().unwrap_or(scalar) }
        };
        let mut changed = ArenaString::with_capacity_in(text.len(), arena);
        match self {
            // Only sigma's lower case depends on its neighbours; all else needs no allocation.
            Self::Lower if text.contains('Σ') => changed.push_str(&text.to_lowercase()),
            Self::Lower => changed.extend(text.chars().flat_map(char::to_lowercase)),
            Self::Upper => changed.extend(text.chars().flat_map(char::to_uppercase)),
            Self::Folded => changed.extend(text.chars().map(folded)),
        }
        changed.into_bump_str()
    }
}

/// A Str itself, or the text of an address.
#[inline]
pub(crate) fn text_of<'a>(value: Datum<'a>, arena: &'a Bump) -> Option<&'a str> {
    match value {
        Datum::Address(address) => Some(bumpalo::format!(in arena, "{}", address).into_bump_str()),
        _ => value.as_str(),
    }
}

/// Calls `emit` with the lower-cased text of each value of a tag.
pub(crate) fn for_each_tag_value<'a>(
    tag: Datum<'a>,
    arena: &'a Bump,
    emit: &mut impl FnMut(&'a str),
) {
    match tag {
        Datum::Missing | Datum::Struct(_) => {}
        Datum::Str(text) => emit(Case::Lower.of(text, arena)),
        Datum::List(values) => {
            values.iter().for_each(|&value| for_each_tag_value(value, arena, emit))
        }
        scalar => {
            let text = bumpalo::format!(in arena, "{}", scalar).into_bump_str();
            emit(Case::Lower.of(text.strip_suffix("T00:00:00Z").unwrap_or(text), arena));
        }
    }
}

/// The values of the fields that hold a tag, as a list of lower-cased texts.
pub(crate) fn tag_values<'a>(fields: &[Datum<'a>], arena: &'a Bump) -> &'a [Datum<'a>] {
    let mut values = ArenaVec::new_in(arena);
    for &field in fields {
        for_each_tag_value(field, arena, &mut |text| values.push(Datum::Str(text)));
    }
    values.into_bump_slice()
}
