//! What the engine must know about a built-in function.

use std::hash::{Hash, Hasher};
use std::ops::RangeInclusive;

use bumpalo::Bump;
use cranelift_frontend::FunctionBuilder;

use super::emit::Scalar;
use crate::types::{Datum, Families, Kind, Ty};

/// Emits a call for operands of which the first is of this kind. Where it gives `None`, it has emitted nothing.
type Emitter = fn(&mut FunctionBuilder<'_>, Kind, &[Scalar]) -> Option<Scalar>;

/// A function that computes its result from all its arguments.
pub(crate) struct Builtin {
    pub(crate) name: &'static str,
    pub(crate) signature: Signature,
    /// Roughly, in nanoseconds a call.
    pub(crate) cost: f64,
    /// The result for arguments that fit the signature or are missing.
    pub(crate) meaning: for<'r> fn(&[Datum<'r>], &'r Bump) -> Datum<'r>,
    /// Without one, generated code calls `meaning`.
    pub(crate) emitter: Option<Emitter>,
}

pub(crate) enum Signature {
    /// What each parameter takes, and the result. It is missing where an argument is.
    Fixed(&'static [Families], Ty),
    /// From a number to one of the same type. It is missing where that is.
    SameNumber,
    /// From two or more numbers to one of the type that they share. It skips those that are missing.
    SharedNumber,
}

impl Builtin {
    pub(crate) fn argument_counts(&self) -> RangeInclusive<usize> {
        match self.signature {
            Signature::Fixed(parameters, _) => parameters.len()..=parameters.len(),
            Signature::SameNumber => 1..=1,
            Signature::SharedNumber => 2..=usize::MAX,
        }
    }

    /// The result as a `kind`, which an Int that has overflowed is not.
    #[inline]
    pub(crate) fn apply<'r>(
        &self,
        kind: Kind,
        arguments: &[Datum<'r>],
        arena: &'r Bump,
    ) -> Datum<'r> {
        let is_int = kind == Kind::Number
            && matches!(self.signature, Signature::SameNumber)
            && arguments[0].kind() == Kind::Int;
        (self.meaning)(arguments, arena).convert(if is_int { Kind::Int } else { kind })
    }

    /// Whether one missing argument is enough to make it missing.
    pub(crate) fn is_strict(&self) -> bool {
        !matches!(self.signature, Signature::SharedNumber)
    }
}

impl PartialEq for Builtin {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Builtin {}

impl Hash for Builtin {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl std::fmt::Debug for Builtin {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(self.name)
    }
}

/// What is written as a call, but needs literals or leaves arguments unevaluated, and so has its own
/// operation in the IR.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Form {
    Coalesce,
    If,
    AtLeast,
    InCidr,
}

impl Form {
    pub(crate) const ALL: [(&str, Self); 4] = [
        ("coalesce", Self::Coalesce),
        ("if", Self::If),
        ("at_least", Self::AtLeast),
        ("in_cidr", Self::InCidr),
    ];

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name))
            .map(|(_, form)| form)
    }

    pub(crate) fn argument_counts(self) -> RangeInclusive<usize> {
        match self {
            Self::Coalesce | Self::InCidr => 2..=usize::MAX,
            Self::If => 3..=3,
            Self::AtLeast => 1..=usize::MAX,
        }
    }
}
