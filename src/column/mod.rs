//! Arrow arrays as the engines see them, and values on their way into them.

#![cfg_attr(
    not(feature = "io"),
    allow(dead_code, unused_imports, reason = "the readers use the rest")
)]

mod bind;
mod bits;
mod builder;
mod cell;
mod convert;
mod fit;
mod keys;
mod layout;
mod numbers;
mod view;

pub(crate) use bind::{Binding, BoundField, FieldId, FieldRef, Lookup, Projection, look_up};
pub(crate) use bits::Bits;
pub(crate) use builder::{Buffers, Builder, Members, built, internal};
pub(crate) use cell::{Cell, CellWriter, RecordCells};
pub(crate) use convert::{as_stored, convert, entries_if_listed, has_float32};
pub(crate) use fit::{Fitting, distance, fit, fit_moment, fit_number};
pub(crate) use keys::Keys;
pub(crate) use layout::{Layout, Meaning, Primitive};
pub(crate) use numbers::{Numbers, with_numbers};
pub(crate) use view::{Column, Values};
