//! The values of a column of fixed-width numbers.

use arrow_array::Array;
use arrow_buffer::{ArrowNativeType, Buffer};
use arrow_schema::DataType;

use super::layout::{Layout, Meaning, Primitive};
use crate::types::Datum;

#[derive(Clone, Copy)]
pub(crate) enum Numbers<'a> {
    I8(&'a [i8]),
    I16(&'a [i16]),
    I32(&'a [i32]),
    I64(&'a [i64]),
    I128(&'a [i128]),
    U8(&'a [u8]),
    U16(&'a [u16]),
    U32(&'a [u32]),
    U64(&'a [u64]),
    F32(&'a [f32]),
    F64(&'a [f64]),
}

/// Runs `$body` with `$slice` bound to the typed slice of a [`Numbers`].
macro_rules! with_numbers {
    ($numbers:expr, $slice:ident => $body:expr) => {
        match $numbers {
            $crate::column::Numbers::I8($slice) => $body,
            $crate::column::Numbers::I16($slice) => $body,
            $crate::column::Numbers::I32($slice) => $body,
            $crate::column::Numbers::I64($slice) => $body,
            $crate::column::Numbers::I128($slice) => $body,
            $crate::column::Numbers::U8($slice) => $body,
            $crate::column::Numbers::U16($slice) => $body,
            $crate::column::Numbers::U32($slice) => $body,
            $crate::column::Numbers::U64($slice) => $body,
            $crate::column::Numbers::F32($slice) => $body,
            $crate::column::Numbers::F64($slice) => $body,
        }
    };
}
pub(crate) use with_numbers;

impl<'a> Numbers<'a> {
    pub(super) fn of(array: &'a dyn Array) -> Option<Self> {
        arrow_array::downcast_primitive_array!(array => Self::in_buffer(array.values().inner(), array.data_type()), _ => None)
    }

    fn in_buffer(buffer: &'a Buffer, data_type: &DataType) -> Option<Self> {
        let Layout::Numbers(stored) = Layout::of(data_type) else { return None };
        Some(match stored {
            Primitive::Signed(1) => Self::I8(buffer.typed_data()),
            Primitive::Signed(2) => Self::I16(buffer.typed_data()),
            Primitive::Signed(4) => Self::I32(buffer.typed_data()),
            Primitive::Signed(8) => Self::I64(buffer.typed_data()),
            Primitive::Signed(_) => Self::I128(buffer.typed_data()),
            Primitive::Unsigned(1) => Self::U8(buffer.typed_data()),
            Primitive::Unsigned(2) => Self::U16(buffer.typed_data()),
            Primitive::Unsigned(4) => Self::U32(buffer.typed_data()),
            Primitive::Unsigned(_) => Self::U64(buffer.typed_data()),
            Primitive::Float(4) => Self::F32(buffer.typed_data()),
            Primitive::Float(_) => Self::F64(buffer.typed_data()),
        })
    }

    /// A key or an offset.
    #[inline]
    pub(crate) fn position(self, row: usize) -> usize {
        with_numbers!(self, values => values[row].as_usize())
    }

    /// Where the values start in memory, and how many bytes they take.
    pub(crate) fn bytes(self) -> &'a [u8] {
        with_numbers!(self, values => arrow_buffer::ToByteSlice::to_byte_slice(values))
    }

    #[inline]
    #[allow(clippy::unnecessary_cast, reason = "one arm of the macro is already i128")]
    pub(super) fn datum(self, row: usize, meaning: Meaning) -> Datum<'static> {
        match self {
            Self::F32(values) => Datum::Float(values[row].into()),
            Self::F64(values) => Datum::Float(values[row]),
            _ => meaning.datum(with_numbers!(self, values => values[row] as i128)),
        }
    }
}
