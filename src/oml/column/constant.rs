//! The constants of a model, and columns of them.

use std::sync::Arc;

use arrow_array::{ArrayRef, StringViewArray, UInt32Array};

use super::convert::{Micros, build};
use super::{Column, Kind, Part, Rows};
use crate::diagnostic::Result;
use crate::scalar::{address, number, time};
use crate::types::Address;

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
    pub fn constants(values: &[Option<&Constant>]) -> Self {
        let kinds = Kind::SCALARS
            .into_iter()
            .filter(|&kind| values.iter().flatten().any(|value| value.kind() == kind));
        Self::from_parts(
            values.len(),
            kinds.map(|kind| Part::scalar(kind, true, pick(values, kind))).collect(),
        )
    }

    /// `value` in each of `rows`.
    pub fn repeated(value: &Constant, len: usize, rows: &Rows) -> Result<Self> {
        Self::constants(&[Some(value)]).gather(&UInt32Array::new(vec![0; len].into(), rows.nulls()))
    }
}

/// The constants of one type; the others are missing.
fn pick(values: &[Option<&Constant>], kind: Kind) -> ArrayRef {
    macro_rules! each {
        ($variant:ident, $convert:expr) => {
            |row: usize| {
                if let Some(Constant::$variant(value)) = values[row] {
                    Some($convert(value))
                } else {
                    None
                }
            }
        };
    }
    let len = values.len();
    match kind {
        Kind::Digit => build(len, None, each!(Digit, i64::clone)),
        Kind::Float => build(len, None, each!(Float, f64::clone)),
        Kind::Bool => build(len, None, each!(Bool, bool::clone)),
        Kind::Ip => build(len, None, each!(Ip, Address::clone)),
        Kind::Time => build(len, None, each!(Time, |time: &i64| Micros(*time))),
        _ => Arc::new((0..len).map(each!(Chars, String::as_str)).collect::<StringViewArray>()),
    }
}
