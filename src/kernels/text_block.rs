//! One block of a text column, as spans of bytes.

use std::ops::Range;

use arrow_array::{Array, StringViewArray};
use arrow_buffer::bit_chunk_iterator::BitChunks;
use arrow_buffer::{ArrowNativeType, Buffer};
use bumpalo::Bump;

use super::simd::prefetch;
use super::{Simd, bits};
use crate::column::{Column, FieldId, Values};
use crate::scalar::text::{Case, text_of};
use crate::types::Datum;

/// A view holds a text this short itself.
const MAX_INLINE_BYTES: usize = 12;

/// A text field, perhaps in lower or folded case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TextSource {
    pub(crate) field: FieldId,
    pub(crate) case: Option<Case>,
}

impl TextSource {
    /// The text, given the field's value.
    #[inline]
    pub(super) fn text_of<'a>(self, value: Datum<'a>, arena: &'a Bump) -> Option<&'a str> {
        let text = text_of(value, arena)?;
        Some(self.case.map_or(text, |case| case.of(text, arena)))
    }
}

/// Where each row's text is. A null row has any text.
pub(super) trait TextRows: Copy {
    /// A buffer, and the start and length of the text in it. Bytes after the text may be read.
    fn locate(&self, row: usize) -> (&[u8], usize, usize);

    /// Asks for what `locate` will read.
    fn prefetch(&self, row: usize);
}

/// Texts end to end in one buffer.
#[derive(Clone, Copy)]
pub(super) struct Packed<'a, Offset> {
    pub(super) offsets: &'a [Offset],
    pub(super) data: &'a [u8],
}

impl<Offset: ArrowNativeType> TextRows for Packed<'_, Offset> {
    #[inline(always)]
    fn prefetch(&self, row: usize) {
        prefetch(self.offsets.as_ptr(), row * size_of::<Offset>());
    }

    #[inline(always)]
    fn locate(&self, row: usize) -> (&[u8], usize, usize) {
        let start = self.offsets[row].as_usize();
        (self.data, start, self.offsets[row + 1].as_usize() - start)
    }
}

impl<'a, Offset: ArrowNativeType> Packed<'a, Offset> {
    /// The row from `row` on that holds byte `position`.
    #[inline(always)]
    pub(super) fn row_of(&self, mut row: usize, position: usize) -> usize {
        const ROWS_AT_ONCE: usize = 8;
        let is_before = |end: &Offset| end.as_usize() <= position;
        // Counting several at once spares a branch that would mispredict.
        while let Some(ends) = self.offsets[row + 1..].first_chunk::<ROWS_AT_ONCE>() {
            let passed = ends.iter().filter(|end| is_before(end)).count();
            row += passed;
            if passed < ROWS_AT_ONCE {
                return row;
            }
        }
        row + self.offsets[row + 1..].iter().take_while(|end| is_before(end)).count()
    }

    pub(super) fn span(&self) -> Range<usize> {
        self.offsets[0].as_usize()..self.offsets[self.offsets.len() - 1].as_usize()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Views<'a> {
    pub(super) views: &'a [[u8; 16]],
    pub(super) buffers: &'a [Buffer],
}

impl<'a> Views<'a> {
    /// Texts that lie end to end in a buffer, as most do, are copied together.
    fn copy_all(&self, offsets: &mut Vec<i64>, data: &mut Vec<u8>) {
        let (mut source, mut run): (&[u8], _) = (&[], 0..0);
        offsets.push(0);
        for row in 0..self.views.len() {
            let (buffer, start, length) = self.locate(row);
            if !std::ptr::eq(buffer, source) || start != run.end {
                data.extend_from_slice(&source[run]);
                (source, run) = (buffer, start..start);
            }
            run.end += length;
            offsets.push((data.len() + run.len()) as i64);
        }
        data.extend_from_slice(&source[run]);
    }

    /// Arrow allows any bytes under a null. `None` if such a view here points outside the buffers.
    fn new(array: &'a StringViewArray, rows: Range<usize>) -> Option<Self> {
        let (first, buffers) = (rows.start, array.data_buffers());
        let is_outside = |row: usize| {
            let [length, _, buffer, start] =
                [0, 32, 64, 96].map(|shift| (array.views()[first + row] >> shift) as u32 as usize);
            length > MAX_INLINE_BYTES && start + length > buffers.get(buffer).map_or(0, Buffer::len)
        };
        if let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0) {
            let words = BitChunks::new(nulls.validity(), nulls.offset() + first, rows.len());
            for (word, validity) in words.iter_padded().enumerate() {
                let mut null_rows = bits::ones(!validity)
                    .map(|bit| 64 * word + bit)
                    .take_while(|&row| row < rows.len());
                if null_rows.any(is_outside) {
                    return None;
                }
            }
        }
        Some(Self { views: &array.views().inner().as_chunks().0[..array.len()][rows], buffers })
    }
}

impl TextRows for Views<'_> {
    #[inline(always)]
    fn prefetch(&self, row: usize) {
        prefetch(self.views.as_ptr(), 16 * row);
    }

    #[inline(always)]
    fn locate(&self, row: usize) -> (&[u8], usize, usize) {
        let view = &self.views[row];
        let number = |at: usize| u32::from_le_bytes(view.as_chunks().0[at]) as usize;
        match number(0) {
            length @ ..=MAX_INLINE_BYTES => (view, 4, length),
            length => (&self.buffers[number(2)], number(3), length),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum TextBlock<'a> {
    Small(Packed<'a, i32>),
    Large(Packed<'a, i64>),
    Views(Views<'a>),
}

/// Holds a block whose texts had to be copied.
#[derive(Default)]
pub(crate) struct TextBuffer {
    offsets: Vec<i64>,
    data: Vec<u8>,
    pub(super) arena: Bump,
}

/// Which rows of a column to read, and how.
#[derive(Clone)]
pub(super) struct TextRequest<'r> {
    pub(super) rows: Range<usize>,
    /// Only these rows of the block matter.
    pub(super) need: Option<&'r [u64]>,
    pub(super) case: Option<Case>,
    pub(super) simd: Simd,
}

impl TextBuffer {
    /// The texts where they are if they can be used so, else a copy.
    pub(super) fn read<'a>(
        &'a mut self,
        column: &Column<'a>,
        request: &TextRequest<'_>,
    ) -> TextBlock<'a> {
        let is_usable = |bytes: &dyn Fn() -> &'a [u8]| {
            request.case.is_none()
                || (request.need.is_none() && is_lower_ascii(bytes(), request.simd))
        };
        let ends = request.rows.start..=request.rows.end;
        match column.values {
            Values::Text(array) => {
                let packed =
                    Packed { offsets: &array.value_offsets()[ends], data: array.value_data() };
                if is_usable(&|| &packed.data[packed.span()]) {
                    return TextBlock::Small(packed);
                }
            }
            Values::Packed { offsets, text } => {
                let packed = Packed { offsets: &offsets[ends], data: text.as_bytes() };
                if is_usable(&|| &packed.data[packed.span()]) {
                    return TextBlock::Small(packed);
                }
            }
            Values::LargeText(array) => {
                let packed =
                    Packed { offsets: &array.value_offsets()[ends], data: array.value_data() };
                if is_usable(&|| &packed.data[packed.span()]) {
                    return TextBlock::Large(packed);
                }
            }
            Values::Views(array)
                if request.case.is_none()
                    && let Some(views) = Views::new(array, request.rows.clone()) =>
            {
                return TextBlock::Views(views);
            }
            _ => {}
        }
        TextBlock::Large(self.copy(column, request))
    }

    /// The needed texts end to end; the others are empty.
    pub(super) fn copy(
        &mut self,
        column: &Column<'_>,
        request: &TextRequest<'_>,
    ) -> Packed<'_, i64> {
        self.copy_as_is(column, request);
        match request.case {
            Some(Case::Lower | Case::Folded) if self.data.is_ascii() => {
                self.data.make_ascii_lowercase()
            }
            Some(case) => self.change_case(case),
            None => {}
        }
        // Room for a whole word to be read at the last text.
        self.data.extend_from_slice(&[0; 8]);
        Packed { offsets: &self.offsets, data: &self.data }
    }

    fn copy_as_is(&mut self, column: &Column<'_>, request: &TextRequest<'_>) {
        let Self { offsets, data, arena } = self;
        arena.reset();
        data.clear();
        offsets.clear();
        if let (Values::Views(array), None) = (column.values, request.need)
            && let Some(views) = Views::new(array, request.rows.clone())
        {
            return views.copy_all(offsets, data);
        }
        let first = request.rows.start;
        let mut append = |row: usize, text: &[u8]| {
            offsets.resize(row + 1, data.len() as i64);
            data.extend_from_slice(text);
        };
        match column.values {
            Values::Text(array) => bits::for_each_needed(request.need, request.rows.len(), |row| {
                append(row, array.value(first + row).as_bytes())
            }),
            Values::Views(array) if column.nulls.is_none() => {
                bits::for_each_needed(request.need, request.rows.len(), |row| {
                    append(row, array.value(first + row).as_bytes())
                })
            }
            _ => bits::for_each_needed(request.need, request.rows.len(), |row| {
                append(
                    row,
                    text_of(column.read(first + row, arena), arena).unwrap_or_default().as_bytes(),
                )
            }),
        }
        offsets.resize(request.rows.len() + 1, data.len() as i64);
    }

    /// Case can change a text's length, so the block is laid out again.
    fn change_case(&mut self, case: Case) {
        let original = &*self.arena.alloc_slice_copy(&self.data);
        self.data.clear();
        let mut start = 0;
        for end in &mut self.offsets[1..] {
            let text = std::str::from_utf8(&original[start..*end as usize]).unwrap_or_default();
            self.data.extend_from_slice(case.of(text, &self.arena).as_bytes());
            (start, *end) = (*end as usize, self.data.len() as i64);
        }
    }
}

fn is_lower_ascii(bytes: &[u8], simd: Simd) -> bool {
    simd.run(
        #[inline(always)]
        |_| {
            bytes.iter().fold(true, |is_lower, byte| {
                is_lower & byte.is_ascii() & !byte.is_ascii_uppercase()
            })
        },
    )
}
