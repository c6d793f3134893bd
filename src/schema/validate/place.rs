//! The way back from a position in a nested array to its row.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_buffer::NullBuffer;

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
                on_element(position - offsets.at(list));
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
pub(super) enum Offsets<'a> {
    Small(&'a [i32]),
    Large(&'a [i64]),
}

impl Offsets<'_> {
    fn at(self, list: usize) -> usize {
        match self {
            Self::Small(offsets) => offsets[list] as usize,
            Self::Large(offsets) => offsets[list] as usize,
        }
    }

    pub(super) fn elements_of(self, lists: &Range<usize>) -> Range<usize> {
        self.at(lists.start)..self.at(lists.end)
    }

    pub(super) fn list_of(self, element: usize) -> usize {
        match self {
            Self::Small(offsets) => offsets.partition_point(|&start| start as usize <= element) - 1,
            Self::Large(offsets) => offsets.partition_point(|&start| start as usize <= element) - 1,
        }
    }
}

/// The offsets and the elements, if `array` is a list.
pub(super) fn list_parts(array: &dyn Array) -> Option<(Offsets<'_>, &ArrayRef)> {
    let small =
        array.as_list_opt().map(|list| (Offsets::Small(list.value_offsets()), list.values()));
    small.or_else(|| {
        array.as_list_opt().map(|list| (Offsets::Large(list.value_offsets()), list.values()))
    })
}
