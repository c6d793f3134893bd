//! Lines of text on their way to a sink.

use std::io::{self, Write};

use crate::{Error, Result};

const BUFFER_BYTES: usize = 64 << 10;

pub(super) struct TextOut<'a> {
    pub text: &'a mut String,
    pub sink: &'a mut dyn Write,
}

impl TextOut<'_> {
    pub fn end_line(&mut self) -> Result<()> {
        self.text.push('\n');
        if self.text.len() >= BUFFER_BYTES { self.drain() } else { Ok(()) }
    }

    pub fn drain(&mut self) -> Result<()> {
        let written = self.sink.write_all(self.text.as_bytes());
        self.text.clear();
        written.map_err(|cause| unwritable(&cause))
    }
}

pub(super) fn unwritable(cause: &io::Error) -> Error {
    Error::io("cannot write the output", cause)
}
