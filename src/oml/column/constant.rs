//! The constants of a model, and columns of them.

use arrow_array::UInt32Array;

use super::{Column, Kind, Part, Rows};
use crate::diagnostic::Result;
use crate::scalar::{address, number, time};
use crate::types::{Address, Datum};

#[derive(Clone, PartialEq)]
pub(crate) enum Constant {
    Chars(String),
    Digit(i64),
    Float(f64),
    Bool(bool),
    Ip(Address),
    /// Microseconds since 1970 on the wall clock.
    Time(i64),
}

impl Constant {
    pub fn read(kind: Kind, text: &str) -> Option<Self> {
        match kind {
            Kind::Chars => Some(Self::Chars(text.to_owned())),
            Kind::Digit => number::integer(text).map(Self::Digit),
            Kind::Float => number::float(text).map(Self::Float),
            Kind::Bool => text.parse().ok().map(Self::Bool),
            Kind::Ip => address::read(text).map(Self::Ip),
            Kind::Time => time::read(text)?.checked_micros().map(Self::Time),
            Kind::Array | Kind::Obj => None,
        }
    }

    fn datum(&self) -> Datum<'_> {
        match *self {
            Self::Chars(ref text) => Datum::Str(text),
            Self::Digit(number) => Datum::Int(number.into()),
            Self::Float(number) => Datum::Float(number),
            Self::Bool(truth) => Datum::Bool(truth),
            Self::Ip(address) => Datum::Address(address),
            Self::Time(micros) => Datum::Time(i128::from(micros) * 1000),
        }
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::Chars(_) => Kind::Chars,
            Self::Digit(_) => Kind::Digit,
            Self::Float(_) => Kind::Float,
            Self::Bool(_) => Kind::Bool,
            Self::Ip(_) => Kind::Ip,
            Self::Time(_) => Kind::Time,
        }
    }
}

impl Column {
    /// One row for each of `values`, with a fixed part for each type among them.
    pub fn constants(values: &[Option<&Constant>]) -> Result<Self> {
        let is_used = |kind: &Kind| values.iter().flatten().any(|value| value.kind() == *kind);
        let part = |kind: Kind| {
            let mut builder = kind.builder()?;
            values
                .iter()
                .for_each(|value| builder.push(value.map_or(Datum::Missing, Constant::datum)));
            Part::built(kind, true, builder)
        };
        let parts = Kind::SCALARS.into_iter().filter(is_used).map(part);
        Ok(Self::from_parts(values.len(), parts.collect::<Result<_>>()?))
    }

    /// `value` in each of `rows`.
    pub fn repeated(value: &Constant, len: usize, rows: &Rows) -> Result<Self> {
        Self::constants(&[Some(value)])?
            .gather(&UInt32Array::new(vec![0; len].into(), rows.nulls()))
    }
}
