//! A borrowed bit for each row.

use arrow_array::Array;
use arrow_buffer::BooleanBuffer;

#[derive(Clone, Copy)]
pub(crate) struct Bits<'a> {
    pub(crate) bytes: &'a [u8],
    /// The bit of row 0.
    pub(crate) offset: usize,
}

impl<'a> Bits<'a> {
    pub(super) fn of(bits: &'a BooleanBuffer) -> Self {
        Self { bytes: bits.values(), offset: bits.offset() }
    }

    /// The rows that are not null, unless that is all of them.
    pub(super) fn of_nulls(array: &'a dyn Array) -> Option<Self> {
        array.nulls().filter(|nulls| nulls.null_count() > 0).map(|nulls| Self::of(nulls.inner()))
    }

    #[inline]
    pub(crate) fn get(self, row: usize) -> bool {
        arrow_buffer::bit_util::get_bit(self.bytes, self.offset + row)
    }
}
