//! Checks of what an imported array holds. Generated code trusts offsets, keys and UTF-8.

use arrow_array::OffsetSizeTrait;
use arrow_data::{ArrayData, ByteView, MAX_INLINE_VIEW_LEN};
use rulejit::arrow_schema::{DataType, UnionFields, UnionMode};

/// How much of an imported array's contents is checked. Its structure always is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Checks {
    /// Nothing.
    None,
    /// That text is UTF-8. Arrow libraries get offsets right, but pass on whatever text a file held.
    Text,
    /// That too, and offsets, dictionary keys and counts of nulls.
    Full,
}

impl Checks {
    /// `first_row` numbers the array's first value, if its values are rows.
    pub(crate) fn apply(self, data: &ArrayData, first_row: Option<i64>) -> Result<(), String> {
        if first_row.is_some() {
            data.validate().map_err(|cause| cause.to_string())?;
        }
        if self == Self::None {
            return Ok(());
        }
        data.child_data().iter().try_for_each(|child| self.apply(child, None))?;
        let fault = match data.data_type() {
            DataType::Utf8 => self.fault_in_texts::<i32>(data),
            DataType::LargeUtf8 => self.fault_in_texts::<i64>(data),
            DataType::Utf8View => fault_in_views(data),
            _ if self == Self::Text => None,
            DataType::Union(variants, mode) => fault_in_union(data, variants, *mode),
            _ => data.validate_values().map(|()| None).map_err(|cause| cause.to_string())?,
        };
        if let Some((position, reason)) = fault {
            return Err(match first_row {
                Some(first_row) => format!("row {} {reason}", first_row + position as i64),
                None => format!("a value inside it {reason}"),
            });
        }
        match data.nulls().filter(|_| self == Self::Full) {
            Some(nulls) if nulls.len() - nulls.inner().count_set_bits() != nulls.null_count() => {
                Err(format!(
                    "it counts {} nulls, but its bitmap has another number",
                    nulls.null_count()
                ))
            }
            _ => Ok(()),
        }
    }

    /// Unlike Arrow's own check, this reads only the bytes of a slice's own values.
    fn fault_in_texts<O: OffsetSizeTrait>(self, data: &ArrayData) -> Fault {
        if data.is_empty() {
            return None;
        }
        let (offsets, bytes) = (&data.buffer::<O>(0)[..=data.len()], data.buffers()[1].as_slice());
        let ascend = || {
            offsets.iter().zip(&offsets[1..]).fold(true, |all, (start, end)| all & (start <= end))
        };
        let whole = bytes.get(offsets[0].as_usize()..offsets[data.len()].as_usize());
        if (self == Self::Text || ascend()) && whole.is_some_and(is_ascii) {
            return None;
        }
        offsets.windows(2).enumerate().find_map(|(position, ends)| {
            Some((position, fault_in_text(bytes.get(ends[0].as_usize()..ends[1].as_usize()))?))
        })
    }
}

/// A position in an array, and what is wrong there.
type Fault = Option<(usize, &'static str)>;

/// Without an early exit, so that it is vectorised.
fn is_ascii(bytes: &[u8]) -> bool {
    bytes.iter().fold(0, |all, byte| all | byte).is_ascii()
}

fn fault_in_text(text: Option<&[u8]>) -> Option<&'static str> {
    match text {
        None => Some("has offsets outside its data"),
        Some(text) => (!text.is_ascii() && str::from_utf8(text).is_err()).then_some("is not UTF-8"),
    }
}

fn fault_in_views(data: &ArrayData) -> Fault {
    const HIGH_BITS: u128 = u128::from_ne_bytes([0x80; 16]);
    let (views, buffers) = (&data.buffer::<u128>(0)[..data.len()], &data.buffers()[1..]);
    let fault = |view: u128| {
        let (length, bytes) = (view as u32, view.to_le_bytes());
        if length <= MAX_INLINE_VIEW_LEN {
            let is_padded = view.checked_shr(32 + 8 * length).unwrap_or(0) == 0;
            return match (is_padded, view & HIGH_BITS) {
                (true, 0) => None,
                (true, _) => fault_in_text(Some(&bytes[4..][..length as usize])),
                (false, _) => Some("has a view that is not padded with zeros"),
            };
        }
        let ByteView { buffer_index, offset, .. } = view.into();
        let buffer = buffers.get(buffer_index as usize);
        match buffer.and_then(|buffer| buffer.get(offset as usize..)?.get(..length as usize)) {
            Some(text) if text[..4] != bytes[4..8] => Some("has a view with the wrong prefix"),
            text => fault_in_text(text),
        }
    };
    views.iter().enumerate().find_map(|(position, &view)| Some((position, fault(view)?)))
}

/// Arrow's own check skips unions.
fn fault_in_union(data: &ArrayData, variants: &UnionFields, mode: UnionMode) -> Fault {
    let is_sound = |position: usize| {
        let variant = variants.iter().position(|(id, _)| id == data.buffer::<i8>(0)[position]);
        variant.is_some_and(|variant| {
            mode == UnionMode::Sparse
                || (data.buffer::<i32>(1)[position] as usize) < data.child_data()[variant].len()
        })
    };
    Some((
        (0..data.len()).find(|&position| !is_sound(position))?,
        "is not in any variant of its union",
    ))
}
