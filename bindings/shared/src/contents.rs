//! Checks of what an imported array holds. Generated code trusts offsets, keys and UTF-8.
//!
//! A slice shares its children with the whole array, so only the part that its rows refer to is read.

use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, GenericStringArray, OffsetSizeTrait, StringViewArray, UnionArray, make_array,
};
use arrow_data::{ArrayData, ByteView, MAX_INLINE_VIEW_LEN};
use rulejit::arrow_schema::DataType;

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

/// What is wrong with a value.
pub(crate) struct Fault {
    /// In its array, if the fault can be laid to one.
    pub(crate) position: Option<usize>,
    pub(crate) reason: String,
}

impl Fault {
    fn at(position: usize, reason: &str) -> Self {
        Self { position: Some(position), reason: reason.to_owned() }
    }

    fn moved(self, to: impl FnOnce(usize) -> Option<usize>) -> Self {
        Self { position: self.position.and_then(to), ..self }
    }
}

#[derive(Debug)]
pub(crate) struct Checker {
    pub(crate) checks: Checks,
    /// Whether the elements that no row of a sliced list refers to are checked too.
    pub(crate) reads_all_elements: bool,
    /// The last few dictionaries that passed. They are kept alive, so an equal address means the same one.
    dictionaries: Mutex<Vec<ArrayData>>,
}

impl Checker {
    pub(crate) fn new(checks: Checks) -> Self {
        Self { checks, reads_all_elements: false, dictionaries: Mutex::default() }
    }

    /// Before slicing, which counts anew.
    pub(crate) fn count_nulls(&self, data: &ArrayData) -> Result<(), String> {
        match data.nulls() {
            _ if self.checks != Checks::Full => Ok(()),
            Some(nulls) if nulls.len() - nulls.inner().count_set_bits() != nulls.null_count() => {
                Err(format!(
                    "it counts {} nulls, but its bitmap has another number",
                    nulls.null_count()
                ))
            }
            _ => data.child_data().iter().try_for_each(|child| self.count_nulls(child)),
        }
    }

    /// `column`, or a copy of a text column without the bad bytes that Arrow allows under its nulls.
    pub(crate) fn column(&self, column: ArrayRef) -> Result<ArrayRef, Fault> {
        if self.checks == Checks::None {
            return Ok(column);
        }
        match self.check(&column) {
            Ok(()) => Ok(column),
            Err(fault) if fault.position.is_some_and(|row| column.is_null(row)) => match column
                .data_type()
            {
                DataType::Utf8 => {
                    copied::<GenericStringArray<i32>>(&column, packed(column.as_string::<i32>()))
                }
                DataType::LargeUtf8 => {
                    copied::<GenericStringArray<i64>>(&column, packed(column.as_string::<i64>()))
                }
                DataType::Utf8View => {
                    copied::<StringViewArray>(&column, viewed(column.as_string_view()))
                }
                _ => Err(fault),
            },
            Err(fault) => Err(fault),
        }
    }

    fn check(&self, array: &ArrayRef) -> Result<(), Fault> {
        match array.data_type() {
            DataType::Utf8 => self.texts(array.as_string::<i32>()),
            DataType::LargeUtf8 => self.texts(array.as_string::<i64>()),
            DataType::Utf8View => views(array.as_string_view()),
            DataType::List(_) => {
                self.lists(array.as_list::<i32>().offsets(), array.as_list::<i32>().values())
            }
            DataType::LargeList(_) => {
                self.lists(array.as_list::<i64>().offsets(), array.as_list::<i64>().values())
            }
            &DataType::FixedSizeList(_, size) => {
                let fault = self.check(array.as_fixed_size_list().values());
                fault.map_err(|fault| fault.moved(|element| element.checked_div(size as usize)))
            }
            DataType::Struct(_) => {
                array.as_struct().columns().iter().try_for_each(|member| self.check(member))
            }
            _ => self.other(array),
        }
    }

    fn texts<O: OffsetSizeTrait>(&self, array: &GenericStringArray<O>) -> Result<(), Fault> {
        let offsets = array.value_offsets();
        let whole = array.value_data().get(offsets[0].as_usize()..offsets[array.len()].as_usize());
        if (self.checks == Checks::Text || ascend(offsets)) && whole.is_some_and(is_ascii) {
            return Ok(());
        }
        (0..array.len()).try_for_each(|row| text_of(packed(array)(row), row).map(drop))
    }

    fn lists<O: OffsetSizeTrait>(&self, offsets: &[O], elements: &ArrayRef) -> Result<(), Fault> {
        let (start, end) = (offsets[0].as_usize(), offsets[offsets.len() - 1].as_usize());
        if start > end || end > elements.len() || (self.checks == Checks::Full && !ascend(offsets))
        {
            let is_outside = |ends: &[O]| ends[0] > ends[1] || ends[1].as_usize() > elements.len();
            return Err(Fault {
                position: offsets.windows(2).position(is_outside),
                reason: OUTSIDE.into(),
            });
        }
        let read = if self.reads_all_elements { 0..elements.len() } else { start..end };
        self.check(&elements.slice(read.start, read.len())).map_err(|fault| {
            fault.moved(|element| {
                let element =
                    Some(read.start + element).filter(|element| (start..end).contains(element))?;
                offsets.partition_point(|offset| offset.as_usize() <= element).checked_sub(1)
            })
        })
    }

    /// An array whose children, if it has any, are checked whole.
    fn other(&self, array: &ArrayRef) -> Result<(), Fault> {
        const KEPT_DICTIONARIES: usize = 64;
        if array.data_type().is_primitive() {
            return Ok(());
        }
        let data = array.to_data();
        if self.checks == Checks::Full {
            data.validate_values().map_err(|cause| Fault {
                position: None,
                reason: format!("is invalid: {cause}"),
            })?;
            array.as_union_opt().map(variants).transpose()?;
        }
        let passed = || self.dictionaries.lock().unwrap_or_else(PoisonError::into_inner);
        for child in data.child_data() {
            if !passed().iter().any(|known| known.ptr_eq(child)) {
                self.check(&make_array(child.clone())).map_err(|fault| fault.moved(|_| None))?;
                let mut passed = passed();
                passed.truncate(KEPT_DICTIONARIES - 1);
                passed.insert(0, child.clone());
            }
        }
        Ok(())
    }
}

const OUTSIDE: &str = "has offsets outside its data";

/// A value's bytes, or what is wrong with them.
type Bytes<'a> = Result<&'a [u8], &'static str>;

/// These two have no early exit, so that they are vectorised.
fn ascend<O: OffsetSizeTrait>(offsets: &[O]) -> bool {
    offsets.iter().zip(&offsets[1..]).fold(true, |all, (start, end)| all & (start <= end))
}

fn is_ascii(bytes: &[u8]) -> bool {
    let (lines, rest) = bytes.as_chunks::<64>();
    let mut seen = [0_u64; 8];
    for line in lines {
        let words = line.as_chunks().0.iter().map(|&word| u64::from_ne_bytes(word));
        seen.iter_mut().zip(words).for_each(|(seen, word)| *seen |= word);
    }
    seen.iter().all(|word| word.to_ne_bytes().is_ascii()) && rest.is_ascii()
}

fn text_of(bytes: Bytes<'_>, row: usize) -> Result<&str, Fault> {
    let text = bytes.and_then(|bytes| str::from_utf8(bytes).map_err(|_| "is not UTF-8"));
    text.map_err(|reason| Fault::at(row, reason))
}

fn packed<'a, O: OffsetSizeTrait>(array: &'a GenericStringArray<O>) -> impl Fn(usize) -> Bytes<'a> {
    let offsets = array.value_offsets();
    move |row| {
        array.value_data().get(offsets[row].as_usize()..offsets[row + 1].as_usize()).ok_or(OUTSIDE)
    }
}

fn is_padded(view: u128) -> bool {
    view.checked_shr(32 + 8 * view as u32).unwrap_or(0) == 0
}

fn viewed<'a>(array: &'a StringViewArray) -> impl Fn(usize) -> Bytes<'a> {
    move |row| {
        let (view, inline) = (array.views()[row], &array.views().inner()[16 * row + 4..][..12]);
        let ByteView { length, buffer_index, offset, .. } = view.into();
        if length <= MAX_INLINE_VIEW_LEN {
            return is_padded(view)
                .then(|| &inline[..length as usize])
                .ok_or("has a view that is not padded with zeros");
        }
        let buffer = array.data_buffers().get(buffer_index as usize);
        let text = buffer
            .and_then(|buffer| buffer.get(offset as usize..)?.get(..length as usize))
            .ok_or(OUTSIDE)?;
        (text[..4] == inline[..4]).then_some(text).ok_or("has a view with the wrong prefix")
    }
}

fn views(array: &StringViewArray) -> Result<(), Fault> {
    const HIGH_BITS: u128 = u128::from_ne_bytes([0x80; 16]);
    let is_plain =
        |view: u128| view as u32 <= MAX_INLINE_VIEW_LEN && view & HIGH_BITS == 0 && is_padded(view);
    let mut others = array.views().iter().enumerate().filter(|&(_, &view)| !is_plain(view));
    others.try_for_each(|(row, _)| match viewed(array)(row) {
        Ok(bytes) if bytes.is_ascii() => Ok(()),
        bytes => text_of(bytes, row).map(drop),
    })
}

fn copied<'a, A: Array + FromIterator<Option<&'a str>> + 'static>(
    column: &ArrayRef,
    bytes: impl Fn(usize) -> Bytes<'a>,
) -> Result<ArrayRef, Fault> {
    let text = |row| column.is_valid(row).then(|| text_of(bytes(row), row)).transpose();
    Ok(Arc::new((0..column.len()).map(text).collect::<Result<A, _>>()?))
}

/// Arrow's own check skips unions.
fn variants(union: &UnionArray) -> Result<(), Fault> {
    let is_sound = |row: usize| {
        let id = union.type_id(row);
        union.fields().iter().any(|(known, _)| known == id)
            && union.value_offset(row) < union.child(id).len()
    };
    (0..union.len())
        .find(|&row| !is_sound(row))
        .map_or(Ok(()), |row| Err(Fault::at(row, "is not in any variant of its union")))
}
