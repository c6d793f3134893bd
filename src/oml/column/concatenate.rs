//! Joining the text forms of several columns, row by row.
//!
//! The buffer always has a whole window free, so a short value is one fixed-size store: no call, no
//! check of capacity, and no branch on its length.

use arrow_array::{ArrayRef, StringViewArray};
use arrow_buffer::{NullBuffer, ScalarBuffer};

use super::render::Addresses;
use super::text::{MAX_BYTES, text_array};
use super::{Cells, Column, Reader, Text};
use crate::diagnostic::Result;
use crate::scalar::sink::{WINDOW, Window};
use crate::scalar::{address, number};

const SHORT_LITERAL: usize = 16;
/// The most bytes that a string view holds in itself.
const INLINE: usize = 12;

/// What each row gets at one place in its text.
pub(crate) struct Segment<'a> {
    /// The rows where it is nothing.
    nulls: Option<NullBuffer>,
    content: Content<'a>,
}

enum Content<'a> {
    Short([u8; SHORT_LITERAL], usize),
    Digits(ScalarBuffer<i64>),
    Addresses(Addresses),
    Views(StringViewArray),
    Long(&'a str),
    Offsets(Text),
    /// The slow way, through a buffer of its own.
    Any(Reader, Edit<'a>),
}

type Edit<'a> = Box<dyn Fn(&mut Vec<u8>) + 'a>;

impl<'a> Segment<'a> {
    pub fn literal(text: &'a str) -> Self {
        let mut block = [0; SHORT_LITERAL];
        let fits = block.get_mut(..text.len()).map(|start| start.copy_from_slice(text.as_bytes()));
        let content = fits.map_or(Content::Long(text), |()| Content::Short(block, text.len()));
        Self { nulls: None, content }
    }

    /// The text forms of a column's values.
    pub fn values(column: &Column) -> Result<Self> {
        let [part] = column.parts() else { return Self::edited(column, |_| ()) };
        let content = match Cells::of(part)? {
            Cells::Digit(digits) => Content::Digits(digits),
            Cells::Ip(addresses) => Content::Addresses(addresses),
            Cells::Chars(Text::Views(views)) => Content::Views(views),
            Cells::Chars(offsets) => Content::Offsets(offsets),
            Cells::Float(_)
            | Cells::Decimal(_)
            | Cells::Bool(_)
            | Cells::Time(_)
            | Cells::Array(..)
            | Cells::Obj(_) => return Self::edited(column, |_| ()),
        };
        Ok(Self { nulls: part.nulls(), content })
    }

    /// The same, each passed through `edit`; a missing value is `""` to it.
    pub fn edited(column: &Column, edit: impl Fn(&mut Vec<u8>) + 'a) -> Result<Self> {
        Ok(Self { nulls: None, content: Content::Any(Reader::of(column)?, Box::new(edit)) })
    }

    fn size_hint(&self, rows: usize) -> usize {
        match &self.content {
            Content::Short(_, length) => rows * length,
            Content::Digits(_) => rows * 4,
            Content::Addresses(_) => rows * 16,
            Content::Views(views) => views.lengths().map(|length| length as usize).sum(),
            Content::Long(text) => rows * text.len(),
            Content::Offsets(text) => text.total_bytes(),
            Content::Any(reader, _) => reader.text_size_hint(rows),
        }
    }
}

#[cold]
fn grow(bytes: &mut Vec<u8>, least: usize) {
    bytes.resize(least + bytes.len() / 2, 0);
}

/// The `segments` of each row that `nulls` leaves. A row stops growing once it has more than `limit` bytes.
pub(crate) fn concatenate(
    segments: &[Segment],
    len: usize,
    nulls: Option<NullBuffer>,
    limit: usize,
) -> Result<ArrayRef> {
    let expected: usize = segments.iter().map(|segment| segment.size_hint(len)).sum();
    let mut bytes = vec![0; expected.min(1 << 26) + WINDOW];
    let mut ends = vec![0; len + 1];
    let mut scratch = Vec::new();
    let mut at = 0usize;
    for (row, end) in ends[1..].iter_mut().enumerate() {
        let is_skipped =
            |nulls: &Option<NullBuffer>| nulls.as_ref().is_some_and(|nulls| nulls.is_null(row));
        let most = at.saturating_add(limit).min(MAX_BYTES);
        for segment in if is_skipped(&nulls) { &[] } else { segments } {
            if is_skipped(&segment.nulls) {
                continue;
            }
            let window: &mut Window = loop {
                match bytes.get_mut(at..).and_then(|free| free.first_chunk_mut()) {
                    Some(window) => break window,
                    None => grow(&mut bytes, at + WINDOW),
                }
            };
            let long: &[u8] = match &segment.content {
                Content::Short(block, length) => {
                    window[..SHORT_LITERAL].copy_from_slice(block);
                    at += length;
                    continue;
                }
                Content::Digits(digits) => {
                    at += number::put_integer(digits[row], window);
                    continue;
                }
                Content::Addresses(addresses) => {
                    at += address::put(addresses.get(row), window);
                    continue;
                }
                Content::Views(views) => {
                    let view = views.views()[row];
                    if view as u32 as usize <= INLINE {
                        window[..INLINE].copy_from_slice(&view.to_le_bytes()[4..]);
                        at += view as u32 as usize;
                        continue;
                    }
                    views.value(row).as_bytes()
                }
                Content::Long(text) => text.as_bytes(),
                Content::Offsets(text) => text.get(row).as_bytes(),
                Content::Any(reader, edit) => text_of(reader, row, edit, &mut scratch),
            };
            if at > most {
                break;
            }
            if bytes.len() < at + long.len() {
                grow(&mut bytes, at + long.len());
            }
            bytes[at..at + long.len()].copy_from_slice(long);
            at += long.len();
        }
        *end = at as i32;
        if at > MAX_BYTES {
            break;
        }
    }
    bytes.truncate(at);
    text_array(ends, bytes, nulls)
}

#[inline(never)]
fn text_of<'a>(reader: &Reader, row: usize, edit: &Edit, scratch: &'a mut Vec<u8>) -> &'a [u8] {
    scratch.clear();
    if let Some(cells) = reader.at(row) {
        cells.write_text(row, scratch);
    }
    edit(scratch);
    scratch
}
