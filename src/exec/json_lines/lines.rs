//! Cuts a buffer into lines, and tells rows from blank and bad ones.

use std::ops::Range;

use crate::diagnostic::{Diagnostic, Result};

/// What became of the lines of the last buffer.
#[derive(Default)]
pub(super) struct Lines {
    /// How many there have been in all buffers.
    pub(super) count: u64,
    pub(super) rows: Vec<Range<usize>>,
    pub(super) bad: Vec<BadLine>,
}

/// A line that is no JSON object, and was passed over under [`Compiler::loose_input`](crate::Compiler::loose_input).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BadLine {
    /// Its number, from 1, counting the lines of earlier buffers.
    pub line: u64,
    /// Where it is in its buffer, without its line end.
    pub bytes: Range<usize>,
    /// What is wrong with it, as a warning.
    pub cause: Diagnostic,
}

impl Lines {
    /// Starts on `buffer`, and gives the position of its first line.
    pub(super) fn start(&mut self, buffer: &[u8]) -> usize {
        const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
        self.rows.clear();
        self.bad.clear();
        if self.count == 0 && buffer.starts_with(BYTE_ORDER_MARK) {
            BYTE_ORDER_MARK.len()
        } else {
            0
        }
    }

    /// Keeps nothing of `buffer` but the count of all its lines, wherever reading it stopped.
    pub(super) fn abandon(&mut self, buffer: &[u8], earlier_lines: u64) {
        let is_unended = buffer.last().is_some_and(|&byte| byte != b'\n');
        let count = memchr::memchr_iter(b'\n', buffer).count() + usize::from(is_unended);
        self.count = earlier_lines + count as u64;
        self.rows.clear();
        self.bad.clear();
    }

    /// Counts the line from `start` to the line feed at `end`, and gives its bytes.
    #[inline(always)]
    pub(super) fn take(&mut self, buffer: &[u8], start: usize, end: usize) -> Range<usize> {
        self.count += 1;
        start..end - usize::from(buffer[start..end].ends_with(b"\r"))
    }

    /// Gives `read` the line at `start` unless it is blank, with its number and its row, and gives the position of the
    /// next. The inner error of `read` is a fault in the JSON.
    pub(super) fn read(
        &mut self,
        (buffer, start): (&[u8], usize),
        is_loose: bool,
        read: impl FnOnce(Range<usize>, u64, usize) -> Result<Result<(), Diagnostic>>,
    ) -> Result<usize> {
        let end =
            memchr::memchr(b'\n', &buffer[start..]).map_or(buffer.len(), |length| start + length);
        let bytes = self.take(buffer, start, end);
        if !buffer[bytes.clone()].iter().all(|byte| b" \t\r".contains(byte)) {
            match read(bytes.clone(), self.count, self.rows.len())? {
                Ok(()) => self.rows.push(bytes),
                Err(cause) if is_loose => {
                    self.bad.push(BadLine { line: self.count, bytes, cause: cause.into_warning() })
                }
                Err(cause) => return Err(cause.into()),
            }
        }
        Ok(end + 1)
    }
}

/// The lines at the start of `bytes` that are UTF-8.
pub(super) fn text_lines(bytes: &[u8]) -> &str {
    simdutf8::compat::from_utf8(bytes).unwrap_or_else(|cause| {
        let end = memchr::memrchr(b'\n', &bytes[..cause.valid_up_to()]).map_or(0, |end| end + 1);
        simdutf8::basic::from_utf8(&bytes[..end]).unwrap_or_default()
    })
}
