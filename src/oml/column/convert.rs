//! Conversions between types.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type, TimestampMicrosecondType};
use arrow_array::*;
use arrow_buffer::{BooleanBuffer, MutableBuffer, NullBuffer};
use arrow_schema::DataType;

use super::layout::{Decimals, cast};
use super::{Column, Kind, Part, Segment, Text, arrow_fault, build_text, concatenate};
use crate::diagnostic::Result;
use crate::scalar::{address, number, time};
use crate::types::{Address, MAX_DIGITS, is_uuid, rescaled};

impl Part {
    /// Calls `value` for each row that has one; where it gives `None` the result is missing too. The
    /// shared builder would ask each row's type, and this loop knows it.
    fn computed<T: Copy + Default>(
        &self,
        mut value: impl FnMut(usize) -> Option<T>,
    ) -> (Vec<T>, Option<NullBuffer>) {
        let (mut values, nulls) = (vec![T::default(); self.len()], self.nulls());
        let present = BooleanBuffer::collect_bool(values.len(), |row| {
            nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row))
                && value(row).map(|value| values[row] = value).is_some()
        });
        (values, Some(NullBuffer::new(present)).filter(|nulls| nulls.null_count() > 0))
    }

    fn primitives<T: ArrowPrimitiveType>(
        &self,
        value: impl FnMut(usize) -> Option<T::Native>,
    ) -> ArrayRef {
        let (values, nulls) = self.computed(value);
        Arc::new(PrimitiveArray::<T>::new(values.into(), nulls))
    }

    /// Digits computed from each row that has a value.
    pub fn digits(&self, value: impl FnMut(usize) -> Option<i64>) -> Self {
        Self::scalar(Kind::Digit, self.fixed, self.primitives::<Int64Type>(value))
    }

    /// Chars written from each row that has a value; `write` returns false for missing.
    pub fn written(
        &self,
        capacity: usize,
        write: impl FnMut(usize, &mut Vec<u8>) -> bool,
    ) -> Result<Self> {
        Ok(Self::scalar(
            Kind::Chars,
            self.fixed,
            build_text(self.len(), self.nulls(), capacity, write)?,
        ))
    }

    /// Whether it is of this type. What only counts as chars, such as bytes, is not yet text.
    fn is(&self, kind: Kind) -> bool {
        self.kind == kind && (kind != Kind::Chars || self.layout().is_string())
    }

    /// The conversions that cannot fail: anything to chars, and digit to float. Other pairs stay as they are.
    pub fn widened(self, to: Kind) -> Result<Self> {
        if self.is(to) || (to != Kind::Chars && (self.kind, to) != (Kind::Digit, Kind::Float)) {
            return Ok(self);
        }
        let array = if to == Kind::Float {
            cast(&self.canonical()?, &to.data_type())?
        } else {
            let values = Segment::values(&Column::from_parts(self.len(), vec![self.clone()]))?;
            concatenate(&[values], self.len(), self.nulls(), usize::MAX)?
        };
        Ok(Self::scalar(to, self.fixed, array))
    }

    fn converted(&self, to: Kind) -> Result<Self> {
        if self.kind != Kind::Chars {
            return self.clone().widened(to);
        }
        let text = Text::of(self)?;
        let array: ArrayRef = match to {
            Kind::Chars | Kind::Array | Kind::Obj => return self.clone().widened(to),
            Kind::Digit => self.primitives::<Int64Type>(|row| number::integer(text.get(row))),
            Kind::Float => self.primitives::<Float64Type>(|row| number::float(text.get(row))),
            Kind::Time => self.primitives::<TimestampMicrosecondType>(|row| {
                time::read(text.get(row))?.checked_micros()
            }),
            Kind::Bool => {
                let (truths, nulls) = self.computed(|row| text.get(row).parse::<bool>().ok());
                Arc::new(BooleanArray::new(truths.into(), nulls))
            }
            Kind::Ip => {
                let (addresses, nulls) = self.computed(|row| Some(address::read(text.get(row))?.0));
                Arc::new(FixedSizeBinaryArray::new(
                    Address::WIDTH as i32,
                    addresses.into_flattened().into(),
                    nulls,
                ))
            }
        };
        Ok(Self::scalar(to, self.fixed, array))
    }

    /// A scalar part's values in new buffers, zero under nulls.
    pub(super) fn copied(&self) -> Result<ArrayRef> {
        let (len, nulls, array) = (self.len(), self.nulls(), self.plain()?);
        if let Some(truths) = array.as_boolean_opt() {
            return Ok(Arc::new(BooleanArray::new(truths.values() & &self.present(), nulls)));
        }
        let address = (self.kind == Kind::Ip).then_some(Address::WIDTH);
        let Some(width) = address.or(array.data_type().primitive_width()) else {
            let text = Text::of(self)?;
            return build_text(len, nulls, text.total_bytes(), |row, out| {
                out.extend_from_slice(text.get(row).as_bytes());
                true
            });
        };
        let (data, mut copy) = (array.to_data(), MutableBuffer::from_len_zeroed(len * width));
        for (start, end) in self.present().set_slices() {
            let bytes = start * width..end * width;
            copy[bytes.clone()].copy_from_slice(&data.buffers()[0][bytes]);
        }
        Ok(make_array(data.into_builder().buffers(vec![copy.into()]).build().map_err(arrow_fault)?))
    }
}

impl Column {
    /// Applies a declared type. Also gives the number of values that did not convert and are now missing.
    pub fn converted(self, to: Kind) -> Result<(Self, u64)> {
        let is_uuid = self.origin.as_ref().is_some_and(|(field, _)| is_uuid(field));
        if !is_uuid && self.parts.iter().all(|part| part.is(to)) {
            return Ok((self, 0));
        }
        let missing = |part: &Part| part.nulls().map_or(0, |nulls| nulls.null_count());
        let mut failures = 0;
        let column = self.map(|part| {
            let converted = part.converted(to)?;
            failures += (missing(&converted) - missing(part)) as u64;
            Ok(converted)
        })?;
        Ok((column, failures))
    }

    /// Chars as decimals of this scale, which must hold them all.
    pub fn as_decimals(&self, scale: i8) -> Result<Self> {
        self.map(|part| {
            let text = Text::of(part)?;
            let (digits, nulls) = part.computed(|row| {
                let (digits, written) = number::decimal(text.get(row))?;
                rescaled(digits, written, scale)
            });
            let decimals = Decimal128Array::new(digits.into(), nulls)
                .with_data_type(DataType::Decimal128(MAX_DIGITS, scale));
            Ok(Part::scalar(Kind::Float, part.fixed, Arc::new(decimals)))
        })
    }

    /// The values that a condition on `kind` tests. A decimal without a fraction is a float, and also
    /// what an integer would be: a digit, or chars if it is too great for one.
    pub fn tested_as(&self, kind: Kind) -> Result<Option<Part>> {
        let mut parts = self.retain(|own| own == kind).parts;
        for part in parts.iter_mut().filter(|part| part.loose_scale().is_some()) {
            *part = Part::scalar(kind, false, part.canonical()?);
        }
        let is_exact = matches!(kind, Kind::Digit | Kind::Chars);
        for part in self.parts.iter().filter(|part| is_exact && part.is_whole_decimal()) {
            let ids = Decimals::of(part)?;
            let digits = part.digits(|row| ids.integer(row));
            parts.push(match kind == Kind::Digit {
                true => digits,
                false => part.masked(&!&digits.present())?.widened(Kind::Chars)?,
            });
        }
        Ok(Self::from_parts(self.len, parts).compacted()?.parts.pop())
    }
}
