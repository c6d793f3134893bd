//! The operations, and the meaning of those that simply compute from their operands.

use bumpalo::Bump;

use super::Symbols;
use super::sets::{Range, TextSet, key_of};
use crate::column::FieldId;
use crate::scalar::text;
use crate::scalar::text::Affix;
use crate::scalar::wildcard::like;
use crate::types::{Arithmetic, Comparison, Datum, Ty, equal, order};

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
    /// Missing where the text is no address.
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
    Negate,
    Absolute,
    Length,
    Lower,
    Upper,
    /// Skips what is missing or NaN.
    Min,
    Max,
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
        matches!(self, Self::Not | Self::And | Self::Or | Self::AtLeast(_) | Self::Is(_))
    }

    pub(crate) fn is_junction(self) -> bool {
        matches!(self, Self::And | Self::Or)
    }

    /// Whether one missing operand is enough to make it missing.
    pub(crate) fn is_strict(self) -> bool {
        use Op::*;
        matches!(
            self,
            Convert | Compare(_) | InSet(_) | Affix(_) | Like(_) | Regex(_) | InNetworks(_)
        ) || matches!(self, Arithmetic(_) | Negate | Absolute | Length | Lower | Upper)
    }

    /// Whether it always evaluates all its operands, so that [`Op::apply`] gives its value.
    pub(crate) fn is_eager(self) -> bool {
        !self.is_logic()
            && !matches!(
                self,
                Self::Constant(_) | Self::Field(_) | Self::Coalesce | Self::If | Self::Call { .. }
            )
    }

    /// The same eager operation, if it borrows no constants.
    pub(crate) fn without_constants(self) -> Option<Op<'static>> {
        Some(match self {
            Self::Convert => Op::Convert,
            Self::Compare(comparison) => Op::Compare(comparison),
            Self::ListHas => Op::ListHas,
            Self::InNetworks(set) => Op::InNetworks(set),
            Self::Arithmetic(operation) => Op::Arithmetic(operation),
            Self::Negate => Op::Negate,
            Self::Absolute => Op::Absolute,
            Self::Length => Op::Length,
            Self::Lower => Op::Lower,
            Self::Upper => Op::Upper,
            Self::Min => Op::Min,
            Self::Max => Op::Max,
            Self::List => Op::List,
            Self::TagValues => Op::TagValues,
            _ => return None,
        })
    }

    /// The value of an eager operation of type `ty`.
    pub(crate) fn apply<'r>(
        self,
        ty: Ty,
        args: &[Datum<'r>],
        symbols: &Symbols,
        arena: &'r Bump,
    ) -> Datum<'r> {
        match (self, args) {
            (Self::Convert, &[value]) => value.convert(ty),
            (Self::IsNull, &[value]) => Datum::Bool(value.is_missing()),
            (Self::Compare(comparison), &[left, right]) => comparison.test(left, right).into(),
            (Self::InSet(members), &[value]) if !value.is_untestable() => {
                let place =
                    |&member: &Datum<'_>| order(member, value).unwrap_or(std::cmp::Ordering::Less);
                Datum::Bool(members.binary_search_by(place).is_ok())
            }
            (Self::ListHas, &[Datum::List(items), value])
                if items.is_empty() || !value.is_untestable() =>
            {
                Datum::Bool(items.iter().any(|&item| equal(item, value)))
            }
            (Self::Affix(affix), &[Datum::Str(text), Datum::Str(part)]) => {
                Datum::Bool(affix.test(text, part))
            }
            (Self::Like(pattern), &[Datum::Str(text)]) => Datum::Bool(like(text, pattern)),
            (Self::Regex(regex), &[Datum::Str(text)]) => {
                Datum::Bool(symbols.regexes[regex as usize].is_match(text))
            }
            (Self::InNetworks(set), &[Datum::Str(text)]) => {
                symbols.networks[set as usize].contains(text).into()
            }
            (Self::InRanges { ranges, on_missing }, &[value]) => {
                Datum::Bool(key_of(value).map_or(on_missing, |key| Range::any_holds(ranges, key)))
            }
            (Self::InTexts { set, on_missing }, &[value]) => {
                Datum::Bool(value.as_str().map_or(on_missing, |text| set.contains(text)))
            }
            (Self::Meets(set), &[Datum::List(items)]) => Datum::Bool(
                items.iter().filter_map(|item| item.as_str()).any(|text| set.contains(text)),
            ),
            (Self::Meets(_), _) => Datum::Bool(false),
            (Self::Arithmetic(operation), &[left, right]) => operation.apply(left, right),
            (Self::Negate, &[value]) => value.negated(),
            (Self::Absolute, &[value]) => value.absolute(),
            (Self::Length, &[Datum::Str(text)]) => Datum::Int(text.chars().count() as i128),
            (Self::Length, &[Datum::List(items)]) => Datum::Int(items.len() as i128),
            (Self::Lower, &[Datum::Str(value)]) => Datum::Str(text::lower(value, arena)),
            (Self::Upper, &[Datum::Str(value)]) => Datum::Str(text::upper(value, arena)),
            (Self::Min | Self::Max, _) => {
                let beats = if self == Self::Min { Comparison::Less } else { Comparison::Greater };
                let numbers = args.iter().copied().filter(|number| !number.is_untestable());
                numbers
                    .reduce(
                        |best, next| if beats.test(next, best) == Some(true) { next } else { best },
                    )
                    .unwrap_or(Datum::Missing)
            }
            (Self::List, _) => Datum::List(arena.alloc_slice_copy(args)),
            (Self::TagValues, _) => Datum::List(text::tag_values(args, arena)),
            _ => Datum::Missing,
        }
    }
}
