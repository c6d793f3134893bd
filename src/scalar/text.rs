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

/// Calls `emit` with each character of `text` in lower case.
pub(crate) fn for_each_lower(text: &str, emit: impl FnMut(char)) {
    // Only sigma's lower case depends on its neighbours; all else needs no allocation.
    if text.contains('Σ') {
        text.to_lowercase().chars().for_each(emit);
    } else {
        text.chars().flat_map(char::to_lowercase).for_each(emit);
    }
}

pub(crate) fn lower<'a>(text: &'a str, arena: &'a Bump) -> &'a str {
    if text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        return text;
    }
    if text.is_ascii() {
        let lowered = arena.alloc_str(text);
        lowered.make_ascii_lowercase();
        return lowered;
    }
    let mut lowered = ArenaString::with_capacity_in(text.len(), arena);
    for_each_lower(text, |character| lowered.push(character));
    lowered.into_bump_str()
}

pub(crate) fn upper<'a>(text: &'a str, arena: &'a Bump) -> &'a str {
    if text.is_ascii() {
        let raised = arena.alloc_str(text);
        raised.make_ascii_uppercase();
        return raised;
    }
    ArenaString::from_iter_in(text.chars().flat_map(char::to_uppercase), arena).into_bump_str()
}

/// Calls `emit` with the lower-cased text of each value of a tag.
pub(crate) fn for_each_tag_value<'a>(
    tag: Datum<'a>,
    arena: &'a Bump,
    emit: &mut impl FnMut(&'a str),
) {
    match tag {
        Datum::Missing | Datum::Struct(_) => {}
        Datum::Str(text) => emit(lower(text, arena)),
        Datum::List(values) => {
            values.iter().for_each(|&value| for_each_tag_value(value, arena, emit))
        }
        scalar => {
            let text = bumpalo::format!(in arena, "{}", scalar).into_bump_str();
            emit(lower(text.strip_suffix("T00:00:00Z").unwrap_or(text), arena));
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
