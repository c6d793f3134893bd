//! The Arrow layouts of scalar parts. An array keeps the layout it came in until a kernel needs its
//! values or it must share a column, and then changes only to one that holds them.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Decimal256Type;
use arrow_array::{Array, ArrayRef, Float64Array, TimestampMicrosecondArray};
use arrow_buffer::{ScalarBuffer, i256};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{DataType, TimeUnit};

use super::{Data, Kind, Part, arrow_fault, build_text};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::scalar::{encoding, number, time};
use crate::types::{NANOS_PER_DAY, decimal_to_float, nanos_per, rescaled};

/// Floats tell apart the integers up to this.
pub(crate) const MAX_EXACT_FLOAT: u64 = 1 << 53;

pub(super) fn cast(array: &dyn Array, to: &DataType) -> Result<ArrayRef> {
    arrow_cast::cast(array, to).map_err(|cause| {
        Error::new(
            ErrorKind::Input,
            format!("cannot read a column of {}: {cause}", array.data_type()),
        )
    })
}

/// The digits before and after the point, if `layout` is a decimal.
fn places(layout: &DataType) -> Option<(i16, i8)> {
    use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
    let (Decimal32(all, scale)
    | Decimal64(all, scale)
    | Decimal128(all, scale)
    | Decimal256(all, scale)) = *layout
    else {
        return None;
    };
    Some((i16::from(all) - i16::from(scale), scale))
}

/// The layout for the values of several `parts` of one `kind`. Decimals and integers stay exact
/// together, as do nanoseconds among their like.
pub(super) fn common_layout(kind: Kind, parts: &[&Part]) -> DataType {
    let layouts = || parts.iter().map(|part| part.layout());
    if layouts().all(|layout| matches!(layout, DataType::Timestamp(TimeUnit::Nanosecond, _))) {
        return DataType::Timestamp(TimeUnit::Nanosecond, None);
    }
    let widest = layouts().try_fold((0, 0), |(whole, scale), layout| {
        let own = places(layout).or(layout.is_integer().then_some((19, 0)))?;
        Some((own.0.max(whole), own.1.max(scale)))
    });
    match widest
        .filter(|_| kind == Kind::Float)
        .map(|(whole, scale)| (whole + i16::from(scale), scale))
    {
        Some((..=38, scale)) => DataType::Decimal128(38, scale),
        Some((..=76, scale)) => DataType::Decimal256(76, scale),
        Some(_) | None => kind.data_type(),
    }
}

impl Part {
    /// A scalar part's array as it is stored.
    pub(super) fn stored(&self) -> Result<&ArrayRef> {
        let Data::Scalar(array) = &self.data else {
            return Err(Error::new(ErrorKind::Internal, "a nested value reached a scalar kernel"));
        };
        Ok(array)
    }

    /// The type of its values, behind any dictionary. Null for arrays and objects.
    pub(super) fn layout(&self) -> &DataType {
        let Data::Scalar(array) = &self.data else { return &DataType::Null };
        if let DataType::Dictionary(_, values) = array.data_type() {
            values
        } else {
            array.data_type()
        }
    }

    /// A scalar part's array without a dictionary.
    pub(super) fn plain(&self) -> Result<ArrayRef> {
        let (array, layout) = (self.stored()?, self.layout());
        if array.data_type() == layout {
            return Ok(array.clone());
        }
        cast(array, if layout.is_string() { &DataType::Utf8View } else { layout })
    }

    pub(super) fn is_decimal(&self) -> bool {
        places(self.layout()).is_some()
    }

    /// Whether it holds decimals without a fraction, which is how ids of up to 38 digits are stored.
    pub fn is_whole_decimal(&self) -> bool {
        places(self.layout()).is_some_and(|(_, scale)| scale <= 0)
    }

    /// Whether it holds the unsigned integers that are too great for a digit. They act as chars, but
    /// stay numbers until something needs their text.
    pub(super) fn is_unsigned(&self) -> bool {
        self.kind == Kind::Chars && *self.layout() == DataType::UInt64
    }

    /// The scale of decimals whose type shows only in the data. They never share a part with floats,
    /// which would round them because of other records.
    pub(super) fn loose_scale(&self) -> Option<i8> {
        let DataType::Decimal128(_, scale @ 0..) = *self.layout() else { return None };
        (!self.fixed).then_some(scale)
    }

    /// A scalar part's values in the layout of [`Kind::data_type`]. A decimal becomes the nearest float.
    pub fn canonical(&self) -> Result<ArrayRef> {
        let (array, wanted) = (self.plain()?, self.kind.data_type());
        match self.kind {
            _ if *array.data_type() == wanted => Ok(array),
            Kind::Time => {
                let times = Times::new(&array);
                if let Some(row) =
                    self.present().set_indices().find(|&row| times.micros(row).is_none())
                {
                    let mut message =
                        "a time is too far off to be counted in microseconds: ".to_owned();
                    time::write(times.nanos(row), b' ', &mut message);
                    return Err(Error::new(ErrorKind::Limit, message));
                }
                Ok(Arc::new(TimestampMicrosecondArray::new(times.nearest_micros(), self.nulls())))
            }
            Kind::Float if self.is_decimal() => {
                let decimals = Decimals::of(self)?;
                let floats = (0..array.len()).map(|row| decimals.float(row));
                Ok(Arc::new(Float64Array::new(floats.collect(), self.nulls())))
            }
            // Through text, so that 0.1 stays 0.1.
            Kind::Float if *array.data_type() == DataType::Float32 => {
                cast(&cast(&array, &DataType::Utf8)?, &wanted)
            }
            Kind::Chars if !array.data_type().is_string() => cast(&describe(&array)?, &wanted),
            Kind::Chars
            | Kind::Digit
            | Kind::Float
            | Kind::Bool
            | Kind::Ip
            | Kind::Array
            | Kind::Obj => cast(&array, &wanted),
        }
    }

    /// A scalar part's values in a [`common_layout`].
    pub(super) fn laid_out(&self, layout: &DataType) -> Result<ArrayRef> {
        if *layout != self.kind.data_type() {
            // By way of integers the instant is kept: a zoned timestamp is read as UTC.
            let is_time = self.kind == Kind::Time;
            return cast(
                &if is_time { cast(&self.plain()?, &DataType::Int64)? } else { self.plain()? },
                layout,
            );
        }
        if self.is_whole_decimal() {
            let ids = Decimals::of(self)?;
            let is_rounded = |&row: &usize| {
                ids.integer(row).is_none_or(|id| id.unsigned_abs() > MAX_EXACT_FLOAT)
            };
            if let Some(row) = self.present().set_indices().find(is_rounded) {
                let message = format!(
                    "{} would be rounded to share a column with floats; declare the target `: chars`",
                    ids.text(row)
                );
                return Err(Error::new(ErrorKind::Limit, message));
            }
        }
        self.canonical()
    }
}

/// Text for the Arrow types that OML has no type for.
fn describe(array: &ArrayRef) -> Result<ArrayRef> {
    use DataType::{Binary, BinaryView, FixedSizeBinary, LargeBinary};
    let written = |write: &dyn Fn(usize, &mut Vec<u8>)| {
        build_text(array.len(), array.nulls().cloned(), 0, |row, out| {
            write(row, out);
            true
        })
    };
    if matches!(array.data_type(), Binary | BinaryView | LargeBinary | FixedSizeBinary(_)) {
        let bytes = cast(array, &LargeBinary)?;
        written(&|row, out| encoding::write_bytes(bytes.as_binary::<i64>().value(row), out))
    } else if let DataType::Duration(_) | DataType::Time32(_) | DataType::Time64(_) =
        array.data_type()
    {
        let is_duration = matches!(array.data_type(), DataType::Duration(_));
        let (times, write) = (
            Times::new(array),
            if is_duration { time::write_duration } else { time::write_time_of_day },
        );
        written(&|row, out| write(times.nanos(row), out))
    } else {
        let formatter =
            ArrayFormatter::try_new(array, &FormatOptions::default()).map_err(arrow_fault)?;
        written(&|row, out| out.extend_from_slice(formatter.value(row).to_string().as_bytes()))
    }
}

/// Dates, times or durations in their own unit. A zoned time is read as UTC.
pub(crate) struct Times {
    ticks: ScalarBuffer<i64>,
    nanos_per_tick: i64,
}

impl Times {
    pub(super) fn new(array: &ArrayRef) -> Self {
        use DataType::{Date32, Duration, Time32, Time64, Timestamp};
        let layout = array.data_type();
        let nanos_per_tick =
            if let Timestamp(unit, _) | Duration(unit) | Time32(unit) | Time64(unit) = *layout {
                nanos_per(unit)
            } else if *layout == Date32 {
                NANOS_PER_DAY
            } else {
                nanos_per(TimeUnit::Millisecond)
            };
        Self { ticks: time::ticks(array), nanos_per_tick }
    }

    #[inline]
    pub fn nanos(&self, row: usize) -> i128 {
        i128::from(self.ticks[row]) * i128::from(self.nanos_per_tick)
    }

    /// With finer digits cut off; `None` if it does not fit.
    #[inline]
    pub fn micros(&self, row: usize) -> Option<i64> {
        match self.nanos_per_tick / 1000 {
            0 => Some(self.ticks[row].div_euclid(1000)),
            micros_per_tick => self.ticks[row].checked_mul(micros_per_tick),
        }
    }

    /// Every row's microseconds, or the nearest that fit.
    pub fn nearest_micros(self) -> ScalarBuffer<i64> {
        if self.nanos_per_tick == 1000 {
            return self.ticks;
        }
        let nearest = |row| self.micros(row).unwrap_or(self.ticks[row].saturating_mul(i64::MAX));
        (0..self.ticks.len()).map(nearest).collect()
    }
}

/// The exact values of a float part that is stored as decimals.
pub(crate) struct Decimals {
    pub digits: ScalarBuffer<i256>,
    pub scale: i8,
}

impl Decimals {
    pub fn of(part: &Part) -> Result<Self> {
        let scale = places(part.layout()).map_or(0, |(_, scale)| scale);
        let wide = cast(&part.plain()?, &DataType::Decimal256(76, scale))?;
        Ok(Self { digits: wide.as_primitive::<Decimal256Type>().values().clone(), scale })
    }

    pub fn text(&self, row: usize) -> String {
        number::shortest_decimal(self.digits[row], self.scale)
    }

    /// The value, if it is whole and fits a digit.
    pub fn integer(&self, row: usize) -> Option<i64> {
        rescaled(self.digits[row].to_i128()?, self.scale, 0)?.try_into().ok()
    }

    pub fn float(&self, row: usize) -> f64 {
        let by_text = || number::float(&self.text(row)).unwrap_or(f64::NAN);
        self.digits[row]
            .to_i128()
            .map_or_else(by_text, |digits| decimal_to_float(digits, self.scale))
    }
}
