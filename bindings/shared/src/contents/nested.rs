//! Checks of lists, maps, structs and unions. Arrow wants their offsets and ids right under a null too.

use std::ops::Range;

use arrow_array::{
    Array, ArrayRef, FixedSizeListArray, GenericListViewArray, StructArray, UnionArray, make_array,
};
use rulejit::arrow_buffer::Buffer;

use super::{Checked, Checker, Fault, OUTSIDE, Offset, Owners, are_within, assembled};

impl Checker {
    /// A slice shares its elements with the whole array. Only its own are checked, so the others are cut off.
    pub(super) fn lists<O: Offset>(
        &self,
        array: &ArrayRef,
        offsets: &[O],
        owners: &dyn Fn() -> Owners,
    ) -> Checked {
        let data = array.to_data();
        let all = make_array(data.child_data()[0].clone());
        if !are_within(offsets, all.len()) {
            let slot = offsets.windows(2).position(|extent| !are_within(extent, all.len()));
            return Err(Fault { row: slot.and_then(|slot| owners()[slot]), reason: OUTSIDE });
        }
        if all.data_type().is_primitive() {
            return Ok(None);
        }
        let start = offsets[0].as_usize();
        let own = all.slice(start, offsets[array.len()].as_usize() - start);
        let extent =
            |slot: usize| offsets[slot].as_usize() - start..offsets[slot + 1].as_usize() - start;
        let copy = self.check(&own, &|| inherited(owners(), own.len(), extent))?;
        if copy.is_none() && own.len() == all.len() {
            return Ok(None);
        }
        let mut parts = data.into_builder().child_data(vec![copy.unwrap_or(own).to_data()]);
        if start > 0 {
            let moved: Vec<O> = offsets.iter().map(|&offset| offset - offsets[0]).collect();
            parts = parts.buffers(vec![Buffer::from_vec(moved)]);
        }
        // SAFETY: the offsets passed, and now count from the first element that is kept.
        Ok(Some(unsafe { assembled(parts) }))
    }

    /// `ArrayData::validate` has checked every offset and size.
    pub(super) fn list_views<O: Offset>(
        &self,
        array: &GenericListViewArray<O>,
        owners: &dyn Fn() -> Owners,
    ) -> Checked {
        let extent = |slot| {
            let start = array.value_offset(slot).as_usize();
            start..start + array.value_size(slot).as_usize()
        };
        let elements = array.values();
        let copy = self.shared(elements, &|| inherited(owners(), elements.len(), extent))?;
        Ok(with_children(array, vec![copy]))
    }

    pub(super) fn fixed_lists(
        &self,
        array: &FixedSizeListArray,
        owners: &dyn Fn() -> Owners,
    ) -> Checked {
        let (elements, size) = (array.values(), array.value_length() as usize);
        let extent = |slot| slot * size..(slot + 1) * size;
        let copy = self.check(elements, &|| inherited(owners(), elements.len(), extent))?;
        Ok(with_children(array, vec![copy]))
    }

    pub(super) fn members(&self, array: &StructArray, owners: &dyn Fn() -> Owners) -> Checked {
        let copies = array.columns().iter().map(|member| self.check(member, owners));
        Ok(with_children(array, copies.collect::<Result<_, _>>()?))
    }

    pub(super) fn variants(&self, array: &UnionArray, owners: &dyn Fn() -> Owners) -> Checked {
        // An id that names no variant has no values.
        let mut lengths = [0; 256];
        for (id, _) in array.fields().iter() {
            lengths[usize::from(id as u8)] = array.child(id).len();
        }
        let position = |slot: usize| array.offsets().map_or(slot, |at| at[slot] as usize);
        let is_sound = |slot| position(slot) < lengths[usize::from(array.type_ids()[slot] as u8)];
        if let Some(slot) = (0..array.len()).find(|&slot| !is_sound(slot)) {
            return Err(Fault {
                row: owners()[slot],
                reason: "is not in any variant of its union",
            });
        }
        let copies = array.fields().iter().map(|(id, _)| {
            let variant = array.child(id);
            let extent = |slot| match array.type_id(slot) == id {
                true => position(slot)..position(slot) + 1,
                false => 0..0,
            };
            self.shared(variant, &|| inherited(owners(), variant.len(), extent))
        });
        Ok(with_children(array, copies.collect::<Result<_, _>>()?))
    }
}

/// The owners of a child's `length` slots. `extent` gives those that a slot of the parent leads to.
pub(super) fn inherited(
    parent: Owners,
    length: usize,
    extent: impl Fn(usize) -> Range<usize>,
) -> Owners {
    let mut owners = vec![None; length];
    // Backwards, so that the first owner stays.
    for (slot, row) in parent.into_iter().enumerate().rev().filter(|(_, row)| row.is_some()) {
        owners[extent(slot)].fill(row);
    }
    owners
}

/// `array`, which passed, with the copies that checking its children gave; `None` if there is none.
pub(super) fn with_children(array: &dyn Array, copies: Vec<Option<ArrayRef>>) -> Option<ArrayRef> {
    if copies.iter().all(Option::is_none) {
        return None;
    }
    let data = array.to_data();
    let children = copies.into_iter().zip(data.child_data());
    let children = children.map(|(copy, old)| copy.map_or_else(|| old.clone(), |it| it.to_data()));
    let children = children.collect();
    // SAFETY: a copy is sound, and has the type and length of the child that it replaces.
    Some(unsafe { assembled(data.into_builder().child_data(children)) })
}
