//! How a value is held.

/// What is left of a [`Ty`](super::Ty) once rules are checked: all that the IR and generated code
/// need to know about a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    /// Always missing.
    Null,
    Bool,
    Int,
    BigInt,
    /// With this many digits after the point.
    Decimal(i8),
    BigDecimal,
    Float,
    /// An Int, a BigInt or a Float.
    Number,
    Str,
    Address,
    Time,
    Duration,
    List,
    Struct,
    /// A value that carries its own kind.
    Union,
}

impl Kind {
    pub(crate) fn is_number(self) -> bool {
        matches!(
            self,
            Self::Int
                | Self::BigInt
                | Self::Decimal(_)
                | Self::BigDecimal
                | Self::Float
                | Self::Number
        )
    }

    /// Whether each value has an integer key of the same order, so that tests can be ranges of keys.
    pub(crate) fn has_keys(self) -> bool {
        self.scale().is_some() || matches!(self, Self::Float | Self::Time | Self::Duration)
    }

    /// The digits after the point, for an exact number that always has as many.
    pub(crate) fn scale(self) -> Option<i8> {
        match self {
            Self::Int | Self::BigInt => Some(0),
            Self::Decimal(scale) => Some(scale),
            Self::Null | Self::Bool | Self::BigDecimal | Self::Float | Self::Number | Self::Str => {
                None
            }
            Self::Address
            | Self::Time
            | Self::Duration
            | Self::List
            | Self::Struct
            | Self::Union => None,
        }
    }
}
