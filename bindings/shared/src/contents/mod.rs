//! Checks of what an imported array holds. Generated code trusts offsets, keys and UTF-8.
//!
//! Each level first gets a quick test of all its slots, nulls and all, which nearly always passes.
//! Only if it fails do we work out which rows lead to which slots. A bad slot that a row leads to is
//! a fault. Any other lies under a null, where Arrow allows any bytes but arrow-rs does not, so it is
//! emptied in a copy.
#![allow(unsafe_code)]

mod keys;
mod nested;
mod texts;

use std::ops::BitOr;
use std::sync::{Mutex, MutexGuard, PoisonError};

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, ArrowNativeTypeOp, OffsetSizeTrait, downcast_dictionary_array,
    downcast_run_array, make_array,
};
use arrow_data::{ArrayData, ArrayDataBuilder};
use rulejit::arrow_schema::DataType;

/// How much of an imported array's contents is checked. Its structure always is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Checks {
    /// Only columns with nulls and children. Rules skip a flat column's nulls, but may read a child whole.
    None,
    /// Only columns with nulls, for a reader that may look under them.
    WithNulls,
    /// All but the encoding of text, for a reader that only copies values.
    Bounds,
    /// Offsets, views, keys, run ends, union ids, counts of nulls and UTF-8.
    Full,
}

/// What is wrong with a column.
pub(crate) struct Fault {
    /// The first row that leads to it, if one does.
    pub(crate) row: Option<usize>,
    pub(crate) reason: &'static str,
}

/// For each slot of an array, a row of the column that leads to it without passing a null.
type Owners = Vec<Option<usize>>;

/// `None` if the array is sound as it is, and otherwise a sound one with the same values.
type Checked = Result<Option<ArrayRef>, Fault>;

const OUTSIDE: &str = "has offsets outside its data";

#[derive(Debug)]
pub(crate) struct Checker {
    checks: Checks,
    /// The last few children that passed and that batches may share, such as dictionaries. They are kept
    /// alive, so an equal address means the same one.
    passed: Mutex<Vec<ArrayData>>,
}

impl Checker {
    pub(crate) fn new(checks: Checks) -> Self {
        Self { checks, passed: Mutex::default() }
    }

    /// Whether the contents of this column are to be checked.
    pub(crate) fn covers(&self, column: &ArrayData) -> bool {
        match self.checks {
            Checks::None => !column.child_data().is_empty() && has_nulls(column),
            Checks::WithNulls => has_nulls(column),
            Checks::Bounds | Checks::Full => true,
        }
    }

    /// `column`, or a copy that is sound under its nulls too. It has passed [`ArrayData::validate`].
    pub(crate) fn column(&self, column: ArrayRef) -> Result<ArrayRef, Fault> {
        let copy = self.check(&column, &|| (0..column.len()).map(Some).collect())?;
        Ok(copy.unwrap_or(column))
    }

    /// `outer` takes no account of the array's own nulls.
    fn check(&self, array: &ArrayRef, outer: &dyn Fn() -> Owners) -> Checked {
        use DataType::*;
        let owners = &|| {
            let owner = |(slot, row): (_, Option<_>)| row.filter(|_| array.is_valid(slot));
            outer().into_iter().enumerate().map(owner).collect()
        };
        let is_text = self.checks != Checks::Bounds;
        match array.data_type() {
            Utf8 => texts::packed(array.as_string::<i32>(), is_text, owners),
            LargeUtf8 => texts::packed(array.as_string::<i64>(), is_text, owners),
            Binary => texts::packed(array.as_binary::<i32>(), false, owners),
            LargeBinary => texts::packed(array.as_binary::<i64>(), false, owners),
            Utf8View => texts::viewed(array.as_string_view(), is_text, owners),
            BinaryView => texts::viewed(array.as_binary_view(), false, owners),
            List(_) => self.lists(array, array.as_list::<i32>().offsets(), owners),
            LargeList(_) => self.lists(array, array.as_list::<i64>().offsets(), owners),
            Map(..) => self.lists(array, array.as_map().offsets(), owners),
            ListView(_) => self.list_views(array.as_list_view::<i32>(), owners),
            LargeListView(_) => self.list_views(array.as_list_view::<i64>(), owners),
            FixedSizeList(..) => self.fixed_lists(array.as_fixed_size_list(), owners),
            Struct(_) => self.members(array.as_struct(), owners),
            Union(..) => self.variants(array.as_union(), owners),
            Dictionary(..) => downcast_dictionary_array!(
                array => self.dictionary(array, owners),
                _ => Err(Fault { row: None, reason: "has a key that is no integer" })
            ),
            RunEndEncoded(..) => downcast_run_array!(
                array => self.runs(array, owners),
                _ => Err(Fault { row: None, reason: "has a run end that is no integer" })
            ),
            Null | Boolean | Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 | UInt64
            | Float16 | Float32 | Float64 | Decimal32(..) | Decimal64(..) | Decimal128(..)
            | Decimal256(..) | Date32 | Date64 | Timestamp(..) | Time32(_) | Time64(_)
            | Duration(_) | Interval(_) | FixedSizeBinary(_) => Ok(None),
        }
    }

    /// Checks a child that every slice of its parent has whole, but only once.
    fn shared(&self, child: &ArrayRef, owners: &dyn Fn() -> Owners) -> Checked {
        if child.data_type().is_primitive() {
            return Ok(None);
        }
        self.once(child.to_data(), || self.check(child, owners))
    }

    fn once(&self, data: ArrayData, check: impl FnOnce() -> Checked) -> Checked {
        const MAX_KEPT: usize = 64;
        if self.passed().iter().any(|known| known.ptr_eq(&data)) {
            return Ok(None);
        }
        let copy = check()?;
        // What had to be emptied may be a fault in the next batch, whose rows lead elsewhere.
        if copy.is_none() {
            let mut passed = self.passed();
            passed.truncate(MAX_KEPT - 1);
            passed.insert(0, data);
        }
        Ok(copy)
    }

    fn passed(&self) -> MutexGuard<'_, Vec<ArrayData>> {
        self.passed.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn has_nulls(data: &ArrayData) -> bool {
    data.null_count() > 0 || data.child_data().iter().any(has_nulls)
}

/// Checks the counts at every depth. Slicing counts anew, so this comes first.
pub(crate) fn count_nulls(data: &ArrayData) -> Result<(), String> {
    match data.nulls() {
        Some(nulls) if nulls.len() - nulls.inner().count_set_bits() != nulls.null_count() => Err(
            format!("it counts {} nulls, but its bitmap has another number", nulls.null_count()),
        ),
        _ => data.child_data().iter().try_for_each(count_nulls),
    }
}

trait Offset: OffsetSizeTrait + ArrowNativeTypeOp + BitOr<Output = Self> {}

impl Offset for i32 {}
impl Offset for i64 {}

/// Whether `offsets` never fall, and lie within `0..=limit`.
///
/// It gathers sign bits, since baseline x86-64 has no vector comparison of 64-bit numbers.
fn are_within<O: Offset>(offsets: &[O], limit: usize) -> bool {
    let steps = offsets.iter().zip(&offsets[1..]);
    let signs =
        steps.fold(offsets[0], |signs, (&start, &end)| signs | end | end.sub_wrapping(start));
    signs >= O::ZERO && offsets[offsets.len() - 1].as_usize() <= limit
}

/// # Safety
///
/// `parts` make a valid array. arrow-rs is not asked, because it also refuses a null in a field that
/// is not flagged as nullable, and producers written by hand seldom set the flag.
unsafe fn assembled(parts: ArrayDataBuilder) -> ArrayRef {
    // SAFETY: the caller's promise.
    make_array(unsafe { parts.build_unchecked() })
}
