//! The two structures of the Arrow C data interface, and whether they are well formed.
//!
//! arrow-rs keeps their fields private, and panics on or reads through a malformed one.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_void};

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use rulejit::arrow_schema::DataType;

/// Importing recurses once for each level.
const MOST_LEVELS: usize = 256;

/// A type, as the Arrow C data interface lays it out.
#[derive(Debug)]
#[repr(C)]
pub struct ArrowSchema {
    format: *const c_char,
    name: *const c_char,
    metadata: *const c_char,
    flags: i64,
    n_children: i64,
    children: *const *const Self,
    dictionary: *const Self,
    release: Option<unsafe extern "C" fn(*mut Self)>,
    private_data: *mut c_void,
}

/// An array, as the Arrow C data interface lays it out. Dropping it releases nothing.
#[derive(Debug)]
#[repr(C)]
pub struct ArrowArray {
    pub(crate) length: i64,
    pub(crate) null_count: i64,
    pub(crate) offset: i64,
    pub(crate) n_buffers: i64,
    pub(crate) n_children: i64,
    pub(crate) buffers: *const *const c_void,
    pub(crate) children: *const *const Self,
    pub(crate) dictionary: *const Self,
    pub(crate) release: Option<unsafe extern "C" fn(*mut Self)>,
    pub(crate) private_data: *mut c_void,
}

const _: () = assert!(size_of::<ArrowSchema>() == size_of::<FFI_ArrowSchema>());
const _: () = assert!(size_of::<ArrowArray>() == size_of::<FFI_ArrowArray>());

/// # Safety
///
/// `pointers` is null or has `count` entries, each null or valid for `'a`.
unsafe fn children<'a, T>(pointers: *const *const T, count: i64) -> Result<Vec<&'a T>, String> {
    if count < 0 || (count > 0 && pointers.is_null()) {
        return Err(format!("it has no list of its {count} children"));
    }
    // SAFETY: the position is below `count`.
    let child = |position| unsafe { pointers.add(position).read().as_ref() };
    (0..count as usize)
        .map(|position| child(position).ok_or(format!("child {position} is null")))
        .collect()
}

// Only a producer's pointer gives a reference to either structure, and whoever dereferenced it
// vouched for the pointers inside.
impl ArrowSchema {
    /// The same structure, as arrow-rs owns it.
    pub fn of(schema: &FFI_ArrowSchema) -> &Self {
        // SAFETY: both have the interface's layout.
        unsafe { &*std::ptr::from_ref(schema).cast() }
    }

    pub(crate) fn as_ffi(&self) -> &FFI_ArrowSchema {
        // SAFETY: both have the interface's layout.
        unsafe { &*std::ptr::from_ref(self).cast() }
    }

    fn text(&self, pointer: *const c_char) -> Result<&str, String> {
        // SAFETY: a pointer in this structure is null or a C string that lives as long.
        let text = if pointer.is_null() { c"" } else { unsafe { CStr::from_ptr(pointer) } };
        text.to_str().map_err(|_| format!("{text:?} is not UTF-8"))
    }

    pub(crate) fn format(&self) -> Result<&str, String> {
        if self.release.is_none() {
            return Err("its schema has been released".into());
        }
        let format = self.text(self.format)?;
        if format.is_empty() { Err("its schema has no format".into()) } else { Ok(format) }
    }

    pub(crate) fn name(&self) -> Result<&str, String> {
        self.text(self.name)
    }

    pub(crate) fn children(&self) -> Result<Vec<&Self>, String> {
        // SAFETY: the producer made the list as long as the count.
        unsafe { children(self.children, self.n_children) }
    }

    pub(crate) fn check(&self, level: usize) -> Result<(), String> {
        if level > MOST_LEVELS {
            return Err(format!("its type has more than {MOST_LEVELS} levels"));
        }
        self.name()?;
        let (format, children) = (self.format()?, self.children()?);
        let needed = match format {
            "+r" => 2,
            "+s" => 0,
            _ => usize::from(format.starts_with('+') && !format.starts_with("+u")),
        };
        if children.len() < needed {
            return Err(format!("the format `{format}` lacks a child"));
        }
        // SAFETY: it is null or the producer's.
        let dictionary = unsafe { self.dictionary.as_ref() };
        children.into_iter().chain(dictionary).try_for_each(|inner| inner.check(level + 1))
    }
}

impl ArrowArray {
    /// The same structure, as arrow-rs owns it.
    pub fn of(array: &FFI_ArrowArray) -> &Self {
        // SAFETY: both have the interface's layout.
        unsafe { &*std::ptr::from_ref(array).cast() }
    }

    pub(crate) fn children(&self) -> Result<Vec<&Self>, String> {
        // SAFETY: the producer made the list as long as the count.
        unsafe { children(self.children, self.n_children) }
    }

    pub(crate) fn dictionary(&self) -> Option<&Self> {
        // SAFETY: it is null or the producer's.
        unsafe { self.dictionary.as_ref() }
    }

    /// Checks this level alone.
    pub(crate) fn check(&self, data_type: &DataType, child_count: usize) -> Result<(), String> {
        const MOST_ROWS: i64 = 1 << 48;
        let Self { length, offset, n_buffers, n_children, .. } = *self;
        if self.release.is_none() {
            return Err("its array has been released".into());
        }
        if !(0..MOST_ROWS).contains(&length) || !(0..MOST_ROWS).contains(&offset) {
            return Err(format!("it has the length {length} and the offset {offset}"));
        }
        if n_children != child_count as i64 {
            return Err(format!(
                "its array has {n_children} children, but its schema {child_count}"
            ));
        }
        let layout = arrow_data::layout(data_type);
        let needed = layout.buffers.len()
            + usize::from(layout.can_contain_null_mask)
            + usize::from(layout.variadic);
        // Polars gives an array of nulls a buffer, which means nothing.
        let may_have_more = layout.variadic || data_type.is_null();
        if n_buffers < needed as i64 || (n_buffers > needed as i64 && !may_have_more) {
            return Err(format!("it has {n_buffers} buffers, but {data_type} has {needed}"));
        }
        if needed == 0 {
            return Ok(());
        }
        let lacks = |position: i64| self.buffer(position).is_null();
        if self.buffers.is_null() {
            Err("it has no list of its buffers".into())
        } else if n_buffers > needed as i64 && lacks(n_buffers - 1) {
            Err("it lacks the sizes of its data buffers".into())
        } else if layout.can_contain_null_mask && self.null_count > 0 && lacks(0) {
            Err(format!("it counts {} nulls, but has no validity bitmap", self.null_count))
        } else if self.data_sizes(data_type).any(|size| size < 0) {
            Err("one of its data buffers would have a negative size".into())
        } else {
            Ok(())
        }
    }

    /// Null if there is none.
    fn buffer(&self, position: i64) -> *const c_void {
        if self.buffers.is_null() || !(0..self.n_buffers).contains(&position) {
            return std::ptr::null();
        }
        // SAFETY: the producer made the list as long as the count.
        unsafe { self.buffers.add(position as usize).read() }
    }

    /// The numbers that arrow-rs takes unchecked as the sizes of the data buffers.
    fn data_sizes(&self, data_type: &DataType) -> impl Iterator<Item = i64> {
        let last = self.offset + self.length;
        let (buffer, positions, is_wide) = match data_type {
            _ if last == 0 && self.n_buffers <= 3 => (0, 0..0, false),
            DataType::Utf8 | DataType::Binary => (1, last..last + 1, false),
            DataType::LargeUtf8 | DataType::LargeBinary => (1, last..last + 1, true),
            DataType::Utf8View | DataType::BinaryView => {
                (self.n_buffers - 1, 0..self.n_buffers - 3, true)
            }
            _ => (0, 0..0, false),
        };
        let numbers = self.buffer(buffer);
        // SAFETY: the interface gives an array one offset more than it has rows, and a size for each data buffer.
        positions.filter(move |_| !numbers.is_null()).map(move |position| unsafe {
            match is_wide {
                true => numbers.cast::<i64>().add(position as usize).read_unaligned(),
                false => numbers.cast::<i32>().add(position as usize).read_unaligned().into(),
            }
        })
    }

    /// Whether it has no rows, and so was not even given its first offset, as some producers do.
    pub(crate) fn is_bare_and_empty(&self, data_type: &DataType) -> bool {
        let is_empty = self.length == 0 && self.offset == 0 && self.n_buffers <= 3;
        is_empty && self.buffer(1).is_null() && !matches!(data_type, DataType::Union(..))
    }
}
