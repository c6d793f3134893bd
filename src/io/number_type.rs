//! The type that holds all the numbers of a column.

use arrow_schema::DataType;

use crate::scalar::number::{FLOAT_DIGITS, Places, needs_decimal, wide};
use crate::types::MAX_DIGITS;

/// The numbers that a column has held.
#[derive(Clone, Copy, Default)]
pub(super) struct Numbers {
    pub has_fraction: bool,
    pub has_negative: bool,
    is_past_signed: bool,
    is_past_unsigned: bool,
    is_past_wide: bool,
    /// Some integer has no exact Float.
    is_past_float: bool,
    /// Of the numbers given to [`Self::keep_digits`].
    places: Places,
    needs_decimal: bool,
}

impl Numbers {
    /// `text` is digits after an optional sign.
    #[inline]
    pub fn add_integer(&mut self, text: &str) {
        self.has_negative |= text.starts_with('-');
        if text.len() > FLOAT_DIGITS {
            let value = wide(text);
            self.is_past_signed |= value.is_none_or(|value| i64::try_from(value).is_err());
            self.is_past_unsigned |= value.is_none_or(|value| u64::try_from(value).is_err());
            self.is_past_wide |= value.is_none();
            self.is_past_float |= value.is_none_or(|value| value as f64 as i128 != value);
        }
    }

    /// Has the column be a Decimal if a Float would round `text`. It must be called for all numbers or none.
    pub fn keep_digits(&mut self, text: &str) {
        self.places.add(text);
        self.needs_decimal = self.needs_decimal || needs_decimal(text);
    }

    pub fn data_type(&self) -> DataType {
        if let Some(scale) = self.places.scale().filter(|_| self.has_fraction && self.needs_decimal)
        {
            DataType::Decimal128(MAX_DIGITS, scale)
        } else if self.has_fraction || self.is_past_wide {
            DataType::Float64
        } else if !self.is_past_signed {
            DataType::Int64
        } else if self.is_past_unsigned || self.has_negative {
            DataType::Decimal128(MAX_DIGITS, 0)
        } else {
            DataType::UInt64
        }
    }

    /// Whether the column's type rounds one of its integers, or digits that were to be kept.
    pub fn rounds(&self) -> bool {
        (self.is_past_float || self.needs_decimal) && self.data_type() == DataType::Float64
    }
}
