//! The members that are read, copied out during the first pass. Rules usually name few of a record's
//! keys, and the second pass then need not scan the others again.

use std::io::{Seek, Write};

use tempfile::SpooledTempFile;

use crate::io::input::Bytes;
use crate::io::text::count_lines;
use crate::scalar::json::Json;

const BUFFER_BYTES: usize = 256 << 10;
/// A larger excerpt is dropped rather than fill the disk.
const MAX_BYTES: u64 = 1 << 30;

/// Objects on the lines where the input has them. It is given up if it cannot be kept or saves little.
pub(super) struct Excerpt {
    file: Option<SpooledTempFile>,
    buffer: String,
    length: u64,
    source_length: u64,
    line: u64,
}

impl Excerpt {
    pub fn new(is_wanted: bool) -> Self {
        let file = is_wanted.then(|| SpooledTempFile::new(BUFFER_BYTES * 2));
        Self { file, buffer: String::new(), length: 0, source_length: 0, line: 1 }
    }

    pub fn give_up(&mut self) {
        self.file = None;
    }

    /// Adds the members of `record` whose values are the tokens `kept`.
    pub fn add(&mut self, record: Json<'_>, line: u64, kept: &[usize]) {
        if self.file.is_none() {
            return;
        }
        while self.line < line {
            self.buffer.push('\n');
            self.line += 1;
            self.drain_if_full();
        }
        let start = self.buffer.len();
        self.buffer.push('{');
        for (position, &value) in kept.iter().enumerate() {
            if position > 0 {
                self.buffer.push(',');
            }
            self.buffer.push_str(record.at(value).member_source());
        }
        self.buffer.push('}');
        self.line += count_lines(&self.buffer[start..]);
        self.source_length += record.source().len() as u64;
        self.drain_if_full();
    }

    fn drain_if_full(&mut self) {
        if self.buffer.len() >= BUFFER_BYTES {
            self.drain();
        }
    }

    fn drain(&mut self) {
        self.length += self.buffer.len() as u64;
        let is_worth_keeping = self.length <= MAX_BYTES.min(self.source_length / 2);
        self.file
            .take_if(|file| !is_worth_keeping || file.write_all(self.buffer.as_bytes()).is_err());
        self.buffer.clear();
    }

    /// The text and its length, unless it was given up.
    pub fn finish(mut self) -> Option<(Bytes, u64)> {
        self.drain();
        let mut file = self.file?;
        file.rewind().ok()?;
        Some((Box::new(file), self.length))
    }
}
