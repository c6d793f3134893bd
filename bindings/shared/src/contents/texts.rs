//! Checks of texts and bytes, packed or in views.

use arrow_array::types::{ByteArrayType, ByteViewType};
use arrow_array::{Array, GenericByteArray, GenericByteViewArray};
use arrow_data::{ByteView, MAX_INLINE_VIEW_LEN};
use rulejit::arrow_buffer::{ArrowNativeType, Buffer};

use super::{Checked, Fault, OUTSIDE, Offset, Owners, are_within, assembled};

/// A value's bytes, or what is wrong with them.
type Bytes<'a> = Result<&'a [u8], &'static str>;

pub(super) fn packed<T: ByteArrayType<Offset: Offset>>(
    array: &GenericByteArray<T>,
    is_text: bool,
    owners: &dyn Fn() -> Owners,
) -> Checked {
    let (offsets, data) = (array.value_offsets(), array.value_data());
    if are_within(offsets, data.len()) && (!is_text || are_texts(offsets, data)) {
        return Ok(None);
    }
    let (mut ends, mut kept) = (vec![T::Offset::default()], Vec::<u8>::new());
    for (extent, row) in offsets.windows(2).zip(owners()) {
        if row.is_some() {
            let bytes = data.get(extent[0].as_usize()..extent[1].as_usize()).ok_or(OUTSIDE);
            kept.extend(encoded(bytes, is_text).map_err(|reason| Fault { row, reason })?);
        }
        let end = T::Offset::from_usize(kept.len()).filter(|_| kept.len() <= data.len());
        ends.push(end.ok_or(Fault { row, reason: "has offsets that overlap an earlier row's" })?);
    }
    let buffers = vec![Buffer::from_vec(ends), Buffer::from_vec(kept)];
    // SAFETY: each slot is now empty, or holds bytes that passed.
    Ok(Some(unsafe { assembled(array.to_data().into_builder().buffers(buffers)) }))
}

/// Whether the bytes between each two `offsets`, which are within `data`, are UTF-8.
fn are_texts<O: Offset>(offsets: &[O], data: &[u8]) -> bool {
    let start = offsets[0].as_usize();
    let whole = &data[start..offsets[offsets.len() - 1].as_usize()];
    is_ascii(whole)
        || str::from_utf8(whole).is_ok_and(|text| {
            offsets.iter().fold(true, |all, at| all & text.is_char_boundary(at.as_usize() - start))
        })
}

/// It has no early exit, so that it is vectorised.
fn is_ascii(bytes: &[u8]) -> bool {
    let (lines, rest) = bytes.as_chunks::<64>();
    let mut seen = [0_u64; 8];
    for line in lines {
        let words = line.as_chunks().0.iter().map(|&word| u64::from_ne_bytes(word));
        seen.iter_mut().zip(words).for_each(|(seen, word)| *seen |= word);
    }
    seen.iter().all(|word| word.to_ne_bytes().is_ascii()) && rest.is_ascii()
}

fn encoded(bytes: Bytes<'_>, is_text: bool) -> Bytes<'_> {
    let bytes = bytes?;
    let passes = !is_text || bytes.is_ascii() || str::from_utf8(bytes).is_ok();
    passes.then_some(bytes).ok_or("is not UTF-8")
}

pub(super) fn viewed<T: ByteViewType>(
    array: &GenericByteViewArray<T>,
    is_text: bool,
    owners: &dyn Fn() -> Owners,
) -> Checked {
    const HIGH_BITS: u128 = u128::from_ne_bytes([0x80; 16]);
    let is_plain =
        |view: u128| view as u32 <= MAX_INLINE_VIEW_LEN && view & HIGH_BITS == 0 && is_padded(view);
    let value = |slot| encoded(bytes_of(array, slot), is_text);
    if array.views().iter().enumerate().all(|(slot, &view)| is_plain(view) || value(slot).is_ok()) {
        return Ok(None);
    }
    let view = |(slot, row): (usize, Option<usize>)| match row {
        None => Ok(0),
        Some(_) => value(slot).map(|_| array.views()[slot]).map_err(|reason| Fault { row, reason }),
    };
    let views = owners().into_iter().enumerate().map(view).collect::<Result<Vec<u128>, _>>()?;
    let buffers = [Buffer::from_vec(views)].into_iter().chain(array.data_buffers().iter().cloned());
    // SAFETY: each view is now empty, or one that passed.
    Ok(Some(unsafe { assembled(array.to_data().into_builder().buffers(buffers.collect())) }))
}

fn is_padded(view: u128) -> bool {
    view.checked_shr(32 + 8 * view as u32).unwrap_or(0) == 0
}

fn bytes_of<T: ByteViewType>(array: &GenericByteViewArray<T>, slot: usize) -> Bytes<'_> {
    let (view, inline) = (array.views()[slot], &array.views().inner()[16 * slot + 4..][..12]);
    let ByteView { length, buffer_index, offset, .. } = view.into();
    if length <= MAX_INLINE_VIEW_LEN {
        return is_padded(view)
            .then(|| &inline[..length as usize])
            .ok_or("has a view that is not padded with zeros");
    }
    let buffer = array.data_buffers().get(buffer_index as usize);
    let bytes = buffer
        .and_then(|buffer| buffer.get(offset as usize..)?.get(..length as usize))
        .ok_or(OUTSIDE)?;
    (bytes[..4] == inline[..4]).then_some(bytes).ok_or("has a view with the wrong prefix")
}
