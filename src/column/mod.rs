//! Arrow arrays as the engines see them, and values on their way into them.

mod bind;
mod cell;
mod fit;
mod layout;
mod numbers;
mod view;

pub(crate) use bind::{Binding, BoundField, FieldId, FieldRef, Lookup, look_up};
pub(crate) use cell::{Cell, RecordCells};
pub(crate) use fit::{Fitting, fit};
pub(crate) use layout::{Layout, Meaning, Primitive};
pub(crate) use numbers::{Numbers, with_numbers};
pub(crate) use view::{Column, Values};
