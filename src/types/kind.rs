//! Static types.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Ty {
    /// Always missing, so it fits anywhere.
    Null,
    Bool,
    Int,
    /// An Int that may come from an unsigned 64-bit column.
    BigInt,
    Decimal(i8),
    Float,
    Str,
    Time,
    List(Kinds),
    Struct,
    /// A column type that rules cannot read, except to ask `IS NULL`.
    Opaque,
    /// A union column.
    Mixed(Kinds),
}

/// A set of broad types, such as a list's elements may have. Empty means nothing is known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Kinds(u8);

impl Kinds {
    pub(crate) const UNKNOWN: Self = Self(0);
    pub(crate) const BOOL: Self = Self(1);
    pub(crate) const INT: Self = Self(2);
    pub(crate) const FLOAT: Self = Self(4);
    pub(crate) const NUMBER: Self = Self(2 | 4);
    pub(crate) const STR: Self = Self(8);
    pub(crate) const TIME: Self = Self(16);
    pub(crate) const LIST: Self = Self(32);
    pub(crate) const STRUCT: Self = Self(64);
    pub(crate) const OPAQUE: Self = Self(128);

    pub(crate) fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Whether a value of one could equal a value of the other.
    pub(crate) fn fits(self, other: Self) -> bool {
        let numbers = self.meets(Self::NUMBER) && other.meets(Self::NUMBER);
        self == Self::UNKNOWN
            || other == Self::UNKNOWN
            || self.0 & other.0 & !Self::OPAQUE.0 != 0
            || numbers
    }

    /// Whether every value of these kinds is one of `wanted`, or an Int where that is a Float.
    pub(crate) fn is_within(self, wanted: Self) -> bool {
        self.0 & !(if wanted.meets(Self::FLOAT) { wanted.union(Self::INT) } else { wanted }).0 == 0
    }
}

impl Ty {
    pub(crate) fn is_number(self) -> bool {
        matches!(self, Self::Int | Self::BigInt | Self::Decimal(_) | Self::Float)
    }

    pub(crate) fn is_integer(self) -> bool {
        matches!(self, Self::Int | Self::BigInt)
    }

    pub(crate) fn kinds(self) -> Kinds {
        match self {
            Self::Null => Kinds::UNKNOWN,
            Self::Bool => Kinds::BOOL,
            Self::Int | Self::BigInt => Kinds::INT,
            Self::Decimal(_) | Self::Float => Kinds::FLOAT,
            Self::Str => Kinds::STR,
            Self::Time => Kinds::TIME,
            Self::List(_) => Kinds::LIST,
            Self::Struct => Kinds::STRUCT,
            Self::Opaque => Kinds::OPAQUE,
            Self::Mixed(kinds) => kinds,
        }
    }
}

impl fmt::Display for Kinds {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = [
            "Bool",
            "Int",
            "Float",
            "Str",
            "Timestamp",
            "List",
            "Struct",
            "an Arrow type that rules cannot read",
        ];
        let present = names.into_iter().enumerate().filter(|(bit, _)| self.0 >> bit & 1 == 1);
        out.write_str(&present.map(|(_, name)| name).collect::<Vec<_>>().join("|"))
    }
}

impl fmt::Display for Ty {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => out.write_str("Null"),
            Self::Decimal(_) => out.write_str("Decimal"),
            Self::List(kinds) => write!(out, "List[{kinds}]"),
            other => other.kinds().fmt(out),
        }
    }
}
