//! The operations, and the meaning of those that simply compute from their operands.

use bumpalo::Bump;

use super::Symbols;
use super::sets::{Range, TextSet, key_of};
use crate::column::FieldId;
use crate::ops::{Arithmetic, Builtin, Comparison, equal};
use crate::scalar::text::{self, Affix};
use crate::scalar::wildcard::like;
use crate::types::{Datum, Kind, order};

/// Unless it says otherwise, an operation is missing where an operand is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op<'a> {
    Constant(&'a Datum<'a>),
    Field(FieldId),
    /// To the node's type.
    Convert,

    // Three-valued logic, read from left to right and only as far as needed.
    Not,
    And,
    Or,
    AtLeast(u32),
    /// The one condition that is not missing. No two are present at once.
    Either,
    /// Whether a Bool is this value. Never missing.
    Is(bool),
    /// Never missing.
    IsNull,

    Compare(Comparison),
    /// Equality with one of these sorted constants.
    InSet(&'a [Datum<'a>]),
    /// Whether a list holds a value. False of an empty list even if the value is missing.
    ListHas,
    Affix(Affix),
    Like(&'a str),
    Regex(u32),
    /// Of an address or a text; missing where that is no address.
    InNetworks(u32),

    // Tests that are never missing, closed under NOT and, for one operand, under AND and OR.
    /// Whether a number's or time's key is in a range; `on_missing` where it is missing or NaN.
    InRanges {
        ranges: &'a [Range],
        on_missing: bool,
    },
    InTexts {
        set: TextSet<'a>,
        on_missing: bool,
    },
    /// Whether a list has an element in the set. False of a missing list.
    Meets(TextSet<'a>),

    Arithmetic(Arithmetic),
    Function(&'static Builtin),
    /// Evaluates only up to the first operand that is not missing.
    Coalesce,
    /// Evaluates only the chosen branch.
    If,
    /// A list of the operands, missing ones too.
    List,
    /// Every value of the operands as lower-cased text. Never missing.
    TagValues,
    /// `site` tells apart the calls of a function that is not pure.
    Call {
        callee: u32,
        site: u32,
    },
}

impl Op<'_> {
    /// Whether it combines conditions.
    pub(crate) fn is_logic(self) -> bool {
        matches!(
            self,
            Self::Not | Self::And | Self::Or | Self::AtLeast(_) | Self::Either | Self::Is(_)
        )
    }

    pub(crate) fn is_junction(self) -> bool {
        matches!(self, Self::And | Self::Or)
    }

    /// Whether one missing operand is enough to make it missing.
    pub(crate) fn is_strict(self) -> bool {
        use Op::*;
        match self {
            Convert | Compare(_) | InSet(_) | Affix(_) | Like(_) | Regex(_) | InNetworks(_)
            | Arithmetic(_) => true,
            Function(function) => function.is_strict(),
            Constant(_) | Field(_) | Not | And | Or | AtLeast(_) | Either | Is(_) | IsNull
            | ListHas => false,
            InRanges { .. }
            | InTexts { .. }
            | Meets(_)
            | Coalesce
            | If
            | List
            | TagValues
            | Call { .. } => false,
        }
    }

    /// Its value as a `kind`, given those of all its operands. `None` for an operation that reads
    /// the row, calls the host or may leave operands unevaluated, all of which are the engines' work.
    pub(crate) fn apply<'r>(
        self,
        kind: Kind,
        args: &[Datum<'r>],
        symbols: &Symbols,
        arena: &'r Bump,
    ) -> Option<Datum<'r>> {
        let text = |position: usize| args[position].as_str();
        let items = || if let Datum::List(items) = args[0] { Some(items) } else { None };
        Some(match self {
            Self::Constant(_) | Self::Field(_) | Self::Call { .. } | Self::Coalesce | Self::If => {
                return None;
            }
            Self::Not | Self::And | Self::Or | Self::AtLeast(_) | Self::Either | Self::Is(_) => {
                return None;
            }
            Self::Convert if kind == Kind::Str => {
                text::text_of(args[0], arena).map_or(Datum::Missing, Datum::Str)
            }
            Self::Convert => args[0].convert(kind),
            Self::IsNull => Datum::Bool(args[0].is_missing()),
            Self::Compare(comparison) => comparison.test(args[0], args[1]).into(),
            Self::InSet(members) => {
                let place = |&member: &Datum<'_>| {
                    order(member, args[0]).unwrap_or(std::cmp::Ordering::Less)
                };
                (!args[0].is_untestable()).then(|| members.binary_search_by(place).is_ok()).into()
            }
            Self::ListHas => (items().filter(|items| items.is_empty() || !args[1].is_untestable()))
                .map(|items| items.iter().any(|&item| equal(item, args[1])))
                .into(),
            Self::Affix(affix) => {
                text(0).zip(text(1)).map(|(text, part)| affix.test(text, part)).into()
            }
            Self::Like(pattern) => text(0).map(|text| like(text, pattern)).into(),
            Self::Regex(regex) => {
                text(0).map(|text| symbols.regexes[regex as usize].is_match(text)).into()
            }
            Self::InNetworks(set) => symbols.networks[set as usize].contains(args[0]).into(),
            Self::InRanges { ranges, on_missing } => {
                Datum::Bool(key_of(args[0]).map_or(on_missing, |key| Range::any_holds(ranges, key)))
            }
            Self::InTexts { set, on_missing } => {
                Datum::Bool(text(0).map_or(on_missing, |text| set.contains(text)))
            }
            Self::Meets(set) => Datum::Bool(
                items()
                    .into_iter()
                    .flatten()
                    .filter_map(|item| item.as_str())
                    .any(|text| set.contains(text)),
            ),
            Self::Arithmetic(operation) => operation.apply(kind, args[0], args[1]),
            Self::Function(function) => function.apply(kind, args, arena),
            Self::List => Datum::List(arena.alloc_slice_copy(args)),
            Self::TagValues => Datum::List(text::tag_values(args, arena)),
        })
    }
}
