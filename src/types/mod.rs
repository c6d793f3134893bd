//! The value model that every other module shares: types, values, and their Arrow form.

mod address;
mod arrow;
mod datum;
mod decimal;
mod kind;
mod order;
mod ty;

pub(crate) use address::Address;
pub(crate) use arrow::{NANOS_PER_DAY, TYPE_NAME_KEY, is_uuid, nanos_per, nesting_of};
pub(crate) use datum::{Datum, narrowed};
pub(crate) use decimal::{MAX_DIGITS, decimal_to_float, digit_count, rescaled};
pub(crate) use kind::Kind;
pub(crate) use order::order;
pub(crate) use ty::{Families, Ty};
