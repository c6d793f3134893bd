//! The one type of fields, expressions, declarations and host signatures.

use std::fmt;
use std::sync::Arc;

use arrow_schema::{DataType, TimeUnit};

use super::{Kind, MAX_DIGITS};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Ty {
    /// Always missing, so it fits anywhere.
    Null,
    Bool,
    /// A signed 64-bit integer.
    Int,
    /// A whole number of up to 38 digits, such as an unsigned 64-bit id.
    BigInt,
    Decimal {
        precision: u8,
        scale: i8,
    },
    /// A decimal of up to 38 digits, in which each value has its own scale.
    BigDecimal,
    /// A Float that was stored in fewer bits, so that literals beside it are rounded likewise.
    Float32,
    Float,
    Str,
    /// Rules may use it as its text too.
    Address,
    Date,
    /// With the zone of its column.
    Timestamp(TimeUnit, Option<Arc<str>>),
    Duration,
    List(Arc<Ty>),
    Struct(Arc<[(String, Ty)]>),
    /// From texts to this type. Its values are structs.
    Map(Arc<Ty>),
    /// Any one of these, none of which is a union.
    Union(Arc<[Ty]>),
    /// An Int, a BigInt or a Float, as each value is.
    Number,
    /// Whatever JSON can hold, as each value is. It is the type of a field that no schema describes.
    Any,
    /// An Arrow type that rules cannot read, except to ask `IS NULL`.
    Opaque(Arc<DataType>),
}

/// A set of families: groups of types whose values can be compared with each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Families(u8);

impl Families {
    /// Of Null, about which nothing is known.
    pub(crate) const UNKNOWN: Self = Self(0);
    pub(crate) const NUMBER: Self = Self(1);
    pub(crate) const STR: Self = Self(2);
    pub(crate) const TIME: Self = Self(4);
    pub(crate) const DURATION: Self = Self(8);
    pub(crate) const BOOL: Self = Self(16);
    pub(crate) const LIST: Self = Self(32);
    pub(crate) const STRUCT: Self = Self(64);
    const OPAQUE: Self = Self(128);
    pub(crate) const ANY: Self = Self(127);

    pub(crate) const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub(crate) fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub(crate) fn meets(self, other: Self) -> bool {
        self.and(other) != Self::UNKNOWN
    }

    /// The earliest in the list above.
    pub(crate) fn first(self) -> Self {
        Self(self.0 & self.0.wrapping_neg())
    }

    pub(crate) fn of(kind: Kind) -> Self {
        match kind {
            Kind::Null => Self::UNKNOWN,
            Kind::Bool => Self::BOOL,
            Kind::Int
            | Kind::BigInt
            | Kind::Decimal(_)
            | Kind::BigDecimal
            | Kind::Float
            | Kind::Number => Self::NUMBER,
            Kind::Str | Kind::Address => Self::STR,
            Kind::Time => Self::TIME,
            Kind::Duration => Self::DURATION,
            Kind::List => Self::LIST,
            Kind::Struct => Self::STRUCT,
            Kind::Union => Self::ANY,
        }
    }

    /// Whether a value of one could equal a value of the other.
    pub(crate) fn fits(self, other: Self) -> bool {
        self == Self::UNKNOWN || other == Self::UNKNOWN || self.0 & other.0 & !Self::OPAQUE.0 != 0
    }
}

impl Ty {
    /// The type of a time that comes from text or from a host.
    pub(crate) const TIMESTAMP: Self = Self::Timestamp(TimeUnit::Microsecond, None);

    /// The type of exact numbers with these digits before and after the point. Where they are too many
    /// to promise, a fixed scale is kept only if it leaves room for any 64-bit whole part.
    pub(crate) fn decimal(whole_digits: i32, scale: i32) -> Self {
        const MAX_ROOMY_SCALE: i32 = 18;
        let precision = whole_digits.max(0) + scale;
        if scale < 0 || (precision > MAX_DIGITS.into() && scale > MAX_ROOMY_SCALE) {
            return Self::BigDecimal;
        }
        Self::Decimal { precision: precision.clamp(1, MAX_DIGITS.into()) as u8, scale: scale as i8 }
    }

    pub(crate) fn list(item: Self) -> Self {
        Self::List(Arc::new(item))
    }

    /// The type of a value that has any of `types`.
    pub(crate) fn union<'t>(types: impl IntoIterator<Item = &'t Self>) -> Self {
        let (mut variants, mut seen) = (Vec::new(), hashbrown::HashSet::new());
        for variant in types.into_iter().flat_map(Self::variants) {
            // Most lists are of one type, and then nothing is hashed.
            let is_new =
                variants.first().is_none_or(|first| first != variant && seen.insert(variant));
            if is_new && *variant != Self::Null {
                variants.push(variant.clone());
            }
        }
        if variants.len() > 1 {
            Self::Union(variants.into())
        } else {
            variants.pop().unwrap_or(Self::Null)
        }
    }

    /// A union's variants, or else the type itself.
    pub(crate) fn variants(&self) -> &[Self] {
        if let Self::Union(variants) = self { variants } else { std::slice::from_ref(self) }
    }

    /// The type of a list's elements.
    pub(crate) fn item(&self) -> Option<&Self> {
        if let Self::List(item) = self { Some(item) } else { None }
    }

    #[inline]
    pub(crate) fn kind(&self) -> Kind {
        match self {
            Self::Null => Kind::Null,
            Self::Bool => Kind::Bool,
            Self::Int => Kind::Int,
            Self::BigInt => Kind::BigInt,
            Self::Decimal { scale, .. } => Kind::Decimal(*scale),
            Self::BigDecimal => Kind::BigDecimal,
            Self::Float32 | Self::Float => Kind::Float,
            Self::Str => Kind::Str,
            Self::Address => Kind::Address,
            Self::Date | Self::Timestamp(..) => Kind::Time,
            Self::Duration => Kind::Duration,
            Self::List(_) => Kind::List,
            Self::Struct(_) | Self::Map(_) | Self::Opaque(_) => Kind::Struct,
            Self::Number => Kind::Number,
            Self::Union(_) | Self::Any => Kind::Union,
        }
    }

    pub(crate) fn families(&self) -> Families {
        if let Self::Union(variants) = self {
            return variants.iter().map(Self::families).fold(Families::UNKNOWN, Families::or);
        }
        if let Self::Opaque(_) = self { Families::OPAQUE } else { Families::of(self.kind()) }
    }

    /// Whether a value of one could equal a value of the other.
    pub(crate) fn fits(&self, other: &Self) -> bool {
        self.families().fits(other.families())
    }

    pub(crate) fn is_number(&self) -> bool {
        self.kind().is_number()
    }

    pub(crate) fn is_integer(&self) -> bool {
        matches!(self, Self::Int | Self::BigInt)
    }

    pub(crate) fn is_decimal(&self) -> bool {
        matches!(self, Self::Decimal { .. } | Self::BigDecimal)
    }
}

impl fmt::Display for Families {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = ["a number", "Str", "Timestamp", "Duration", "Bool", "a list", "a struct"];
        let present = names.into_iter().enumerate().filter(|(bit, _)| self.0 >> bit & 1 == 1);
        out.write_str(&present.map(|(_, name)| name).collect::<Vec<_>>().join(" or "))
    }
}

/// As rule authors know it, without the details of its storage.
impl fmt::Display for Ty {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Null => "Null",
            Self::Bool => "Bool",
            Self::Int | Self::BigInt => "Int",
            Self::Decimal { .. } | Self::BigDecimal => "Decimal",
            Self::Float32 | Self::Float => "Float",
            Self::Number => "a number",
            Self::Any => "a value of any type",
            Self::Str => "Str",
            Self::Address => "Address",
            Self::Date => "Date",
            Self::Timestamp(..) => "Timestamp",
            Self::Duration => "Duration",
            Self::Struct(_) => "Struct",
            Self::List(item) if **item == Self::Null => "List",
            Self::List(item) => return write!(out, "List[{item}]"),
            Self::Map(value) => return write!(out, "Map[{value}]"),
            Self::Opaque(data_type) => return write!(out, "Arrow's {data_type}"),
            Self::Union(variants) => {
                let mut names: Vec<_> = variants.iter().map(Self::to_string).collect();
                names.sort_unstable();
                names.dedup();
                return out.write_str(&names.join("|"));
            }
        })
    }
}
