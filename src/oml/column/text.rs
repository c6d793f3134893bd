//! Reading and building columns of chars.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StringArray, StringViewArray};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer};

use super::{Part, arrow_fault};
use crate::diagnostic::{Error, ErrorKind, Result};

/// What 32-bit offsets can address.
pub(super) const MAX_BYTES: usize = i32::MAX as usize;

/// The values of a chars part. Those of missing rows are arbitrary.
pub(crate) enum Text {
    Views(StringViewArray),
    Offsets(StringArray),
}

impl Text {
    pub fn of(part: &Part) -> Result<Self> {
        Ok(match part.stored()?.as_string_opt::<i32>() {
            Some(strings) => Self::Offsets(strings.clone()),
            None => Self::Views(part.canonical()?.as_string_view().clone()),
        })
    }

    #[inline]
    pub fn get(&self, row: usize) -> &str {
        match self {
            Self::Views(views) => views.value(row),
            Self::Offsets(strings) => strings.value(row),
        }
    }

    pub fn total_bytes(&self) -> usize {
        match self {
            Self::Views(views) => views.views().iter().map(|&view| view as u32 as usize).sum(),
            Self::Offsets(strings) => {
                (strings.offsets()[strings.len()] - strings.offsets()[0]) as usize
            }
        }
    }

    /// Whether some value has more than `limit` bytes.
    pub fn exceeds(&self, limit: usize) -> bool {
        match self {
            Self::Views(views) => views.views().iter().any(|&view| view as u32 as usize > limit),
            Self::Offsets(strings) => {
                self.total_bytes() > limit
                    && strings.offsets().lengths().any(|length| length > limit)
            }
        }
    }

    pub(super) fn non_empty(&self) -> BooleanBuffer {
        match self {
            Self::Views(views) => {
                BooleanBuffer::collect_bool(views.len(), |row| views.views()[row] as u32 != 0)
            }
            Self::Offsets(strings) => {
                BooleanBuffer::collect_bool(strings.len(), |row| strings.value_length(row) != 0)
            }
        }
    }
}

/// Has `write` append the UTF-8 of each row that `nulls` leaves. Where it returns false the row is missing too.
pub(crate) fn build_text(
    len: usize,
    nulls: Option<NullBuffer>,
    capacity: usize,
    mut write: impl FnMut(usize, &mut Vec<u8>) -> bool,
) -> Result<ArrayRef> {
    let mut bytes = Vec::with_capacity(capacity.min(MAX_BYTES) + 64);
    let mut ends = vec![0; len + 1];
    let present = BooleanBuffer::collect_bool(len, |row| {
        let start = bytes.len();
        let is_present = start <= MAX_BYTES
            && nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row))
            && write(row, &mut bytes);
        if !is_present {
            bytes.truncate(start);
        }
        ends[row + 1] = bytes.len() as i32;
        is_present
    });
    text_array(ends, bytes, Some(NullBuffer::new(present)))
}

pub(super) fn text_array(
    ends: Vec<i32>,
    bytes: Vec<u8>,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef> {
    if bytes.len() > MAX_BYTES {
        return Err(Error::new(
            ErrorKind::Limit,
            "one field's text passes the limit of 2 GiB a batch",
        ));
    }
    let nulls = nulls.filter(|nulls| nulls.null_count() > 0);
    Ok(Arc::new(
        StringArray::try_new(OffsetBuffer::new(ends.into()), Buffer::from_vec(bytes), nulls)
            .map_err(arrow_fault)?,
    ))
}
