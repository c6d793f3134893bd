//! Bytes that become text where they were read, without a copy.

#![allow(unsafe_code)]

use std::io::{self, Read};

use super::input::read_some;

/// Text, then bytes that are not known to be text, then room.
#[derive(Default)]
pub(super) struct TextBuffer {
    bytes: Vec<u8>,
    /// `bytes[..checked]` is UTF-8. Every method keeps it so.
    checked: usize,
    filled: usize,
}

/// What follows the text.
#[derive(PartialEq)]
pub(super) enum Tail {
    Nothing,
    PartOfCharacter,
    Malformed,
}

impl TextBuffer {
    #[inline]
    pub fn text(&self) -> &str {
        // SAFETY: `checked` grows only over what `check` has validated or `push` has copied from a `str`,
        // `drop_text` cuts at a character boundary, and nothing else writes below `checked`.
        unsafe { str::from_utf8_unchecked(&self.bytes[..self.checked]) }
    }

    /// The bytes after the text.
    pub fn tail(&self) -> &[u8] {
        &self.bytes[self.checked..self.filled]
    }

    /// Adds to the tail what one read brings, up to `max_bytes`, and tells how many that was.
    pub fn read(&mut self, source: &mut dyn Read, max_bytes: usize) -> io::Result<usize> {
        let count = read_some(source, self.room(max_bytes))?.min(max_bytes);
        self.filled += count;
        Ok(count)
    }

    /// Takes as much of the tail for text as is UTF-8.
    pub fn check(&mut self) -> Tail {
        let (length, tail) = match simdutf8::compat::from_utf8(self.tail()) {
            Ok(all) => (all.len(), Tail::Nothing),
            Err(fault) if fault.error_len().is_none() => {
                (fault.valid_up_to(), Tail::PartOfCharacter)
            }
            Err(fault) => (fault.valid_up_to(), Tail::Malformed),
        };
        self.checked += length;
        tail
    }

    /// Appends `text`, in place of any tail.
    pub fn push(&mut self, text: &str) {
        self.filled = self.checked;
        self.room(text.len()).copy_from_slice(text.as_bytes());
        self.filled += text.len();
        self.checked = self.filled;
    }

    /// Removes the first `length` bytes of the text.
    pub fn drop_text(&mut self, length: usize) {
        assert!(self.text().is_char_boundary(length));
        if length > 0 {
            self.bytes.copy_within(length..self.filled, 0);
            (self.checked, self.filled) = (self.checked - length, self.filled - length);
        }
    }

    /// Removes the first `length` bytes of the tail.
    pub fn drop_tail(&mut self, length: usize) {
        self.bytes[self.checked..self.filled].copy_within(length.., 0);
        self.filled -= length;
    }

    fn room(&mut self, length: usize) -> &mut [u8] {
        let room = self.filled..self.filled + length;
        if self.bytes.len() < room.end {
            self.bytes.resize(room.end, 0);
        }
        &mut self.bytes[room]
    }
}
