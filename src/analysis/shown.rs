//! Users' values and text, cut to a size that a report can hold and safe to print.

use bumpalo::Bump;
use serde_json::{Number, Value as Json};

use crate::column::has_float32;
use crate::ops::equal;
use crate::ops::functions::AS_SPELT;
use crate::scalar::number;
use crate::types::{Datum, Ty};

const MOST_TEXT_BYTES: usize = 200;
const MOST_ELEMENTS: usize = 50;

pub(super) fn shortened(text: &str) -> String {
    let kept = &text[..text.floor_char_boundary(MOST_TEXT_BYTES)];
    if kept.len() < text.len() { format!("{kept}...") } else { kept.to_owned() }
}

/// `value` of a field of type `ty`, with a Float32 as it is spelt: 0.7, and not 0.699999988079071.
pub(super) fn as_spelt<'r>(value: Datum<'r>, ty: &Ty, arena: &'r Bump) -> Datum<'r> {
    if has_float32(ty) { (AS_SPELT.meaning)(&[value], arena) } else { value }
}

/// What JSON has no form for is text: times, NaN, the infinities, and numbers that a float would round.
pub(crate) fn json_of(value: Datum<'_>) -> Json {
    json_within(value, &mut { MOST_ELEMENTS })
}

fn json_within(value: Datum<'_>, room: &mut usize) -> Json {
    let mut element = |value| {
        *room = room.checked_sub(1)?;
        Some(json_within(value, room))
    };
    match value {
        Datum::Missing => Json::Null,
        Datum::Bool(truth) => truth.into(),
        Datum::Str(text) => shortened(text).into(),
        Datum::List(items) => {
            let mut shown: Vec<_> = items.iter().map_while(|&item| element(item)).collect();
            shown.extend((shown.len() < items.len()).then(|| "...".into()));
            shown.into()
        }
        Datum::Struct(members) => {
            let shown = members
                .iter()
                .map_while(|&(name, member)| Some((shortened(name), element(member)?)));
            let mut shown: Vec<_> = shown.collect();
            shown.extend((shown.len() < members.len()).then(|| ("...".into(), "...".into())));
            shown.into_iter().collect()
        }
        Datum::Address(_) | Datum::Time(_) | Datum::Duration(_) => value.to_string().into(),
        Datum::Int(_) | Datum::Decimal(..) | Datum::Float(_) => {
            let text = value.to_string();
            let is_kept = |number: &Number| {
                let exact = number::decimal(&number.to_string())
                    .map(|(digits, scale)| Datum::Decimal(digits, scale));
                value.as_exact().is_none() || exact.is_some_and(|exact| equal(exact, value))
            };
            text.parse().ok().filter(is_kept).map_or(text.into(), Json::Number)
        }
    }
}

/// `name = value, ...`
pub(super) fn assignments<'v>(values: impl Iterator<Item = (&'v str, &'v Json)>) -> String {
    let assignment = |(name, value): (&str, &Json)| match value {
        Json::Null => format!("{name} is missing"),
        _ => format!("{name} = {value}"),
    };
    printable(&values.map(assignment).collect::<Vec<_>>().join(", "))
}

/// Keeps `text` on one line, and from driving the terminal.
pub(super) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() {
            shown.extend(character.escape_default())
        } else {
            shown.push(character)
        }
    }
    shown
}
