//! The way back from a position in a nested array to its row.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_buffer::{ArrowNativeType, NullBuffer};

use crate::column::{Numbers, with_numbers};

/// The struct or list that holds an array, and those around it.
pub(super) struct Place<'p> {
    outer: Option<&'p Place<'p>>,
    nulls: Option<&'p NullBuffer>,
    offsets: Option<Offsets<'p>>,
}

impl<'p> Place<'p> {
    pub(super) const BATCH: Self = Self { outer: None, nulls: None, offsets: None };

    /// The place of the members or elements of `container`, which is here.
    pub(super) fn inside(&'p self, container: &'p dyn Array) -> Self {
        let offsets = list_parts(container).map(|(offsets, _)| offsets);
        Self { outer: Some(self), nulls: container.nulls(), offsets }
    }

    /// The row of `position`, unless something around it is null. `on_element` is told its
    /// position in each list, from the inside out.
    pub(super) fn row_of(
        &self,
        mut position: usize,
        mut on_element: impl FnMut(usize),
    ) -> Option<usize> {
        for place in std::iter::successors(Some(self), |place| place.outer) {
            if let Some(offsets) = place.offsets {
                let list = offsets.list_of(position);
                on_element(position - offsets.0.position(list));
                position = list;
            }
            if place.nulls.is_some_and(|nulls| nulls.is_null(position)) {
                return None;
            }
        }
        Some(position)
    }

    pub(super) fn is_present(&self, position: usize) -> bool {
        self.row_of(position, |_| {}).is_some()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Offsets<'a>(Numbers<'a>);

impl Offsets<'_> {
    pub(super) fn elements_of(self, lists: &Range<usize>) -> Range<usize> {
        self.0.position(lists.start)..self.0.position(lists.end)
    }

    pub(super) fn list_of(self, element: usize) -> usize {
        with_numbers!(self.0, starts => starts.partition_point(|it| it.as_usize() <= element)) - 1
    }
}

/// The offsets and the elements, if `array` is a list.
pub(super) fn list_parts(array: &dyn Array) -> Option<(Offsets<'_>, &ArrayRef)> {
    let small = array
        .as_list_opt()
        .map(|list| (Offsets(Numbers::I32(list.value_offsets())), list.values()));
    small.or_else(|| {
        array.as_list_opt().map(|list| (Offsets(Numbers::I64(list.value_offsets())), list.values()))
    })
}
