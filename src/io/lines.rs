//! Raw lines from a file, a gzip file or a live pipe, in bounded memory.

use std::fs::File;
use std::io::{self, BufReader, Cursor, ErrorKind, Read};
use std::path::Path;

use arrow_buffer::Buffer;
use encoding_rs::{Encoding, UTF_8};
use flate2::bufread::MultiGzDecoder;

use super::text::{detect, find_encoding};
use super::transcode::Transcoder;
use crate::{Error, Limits, Result};

const READ_BYTES: usize = 1 << 20;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// A part of the input. Joined in order, the chunks' bytes are the input exactly, less a byte-order mark
/// and skipped lines. Text in another encoding has become UTF-8.
#[derive(Clone, Debug, PartialEq)]
pub enum LineChunk {
    /// Whole lines, each with its line end; only the input's last may lack one.
    #[non_exhaustive]
    Lines {
        /// The number of the first, from 1.
        first_line: u64,
        /// The lines.
        bytes: Buffer,
    },
    /// What is not a whole line.
    Fragment(Fragment),
}

/// A piece of a line that cannot be parsed: it is too long to hold, or reading failed in it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fragment {
    /// The line's number, from 1.
    pub line: u64,
    /// The piece. The last of a line has the line end.
    pub bytes: Buffer,
    /// Whether this piece starts the line.
    pub is_first: bool,
    /// Whether reading failed here. The error is the reader's next item.
    pub is_cut_off: bool,
}

impl LineChunk {
    /// Whole lines from a source of the caller's, numbered from `first_line`.
    pub fn lines(first_line: u64, bytes: impl Into<Buffer>) -> Self {
        Self::Lines { first_line, bytes: bytes.into() }
    }

    /// Its part of the input.
    pub fn bytes(&self) -> &[u8] {
        let (Self::Lines { bytes, .. } | Self::Fragment(Fragment { bytes, .. })) = self;
        bytes
    }
}

/// Reads an input as chunks of lines, unpacking it if it is gzip and decoding it if it is UTF-16.
///
/// It hands over whatever whole lines one read brings, so lines from a slow pipe are not kept
/// waiting for more.
pub struct LineReader {
    name: String,
    source: Box<dyn Read + Send>,
    is_sniffed: bool,
    encoding: Option<&'static Encoding>,
    skipped_lines: u64,
    longest_line: usize,
    /// Starts with `filled` bytes that have not been handed over, of which `searched` hold no line feed.
    buffer: Vec<u8>,
    filled: usize,
    searched: usize,
    next_line: u64,
    is_in_long_line: bool,
    /// Set once nothing more can be read, with the error still to report.
    end: Option<Option<Error>>,
}

impl LineReader {
    /// Opens a file.
    pub fn open(path: impl AsRef<Path>, limits: &Limits) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let file = File::open(path)
            .map_err(|cause| Error::io(format_args!("cannot read {name}"), &cause))?;
        Ok(Self::new(name, file, limits))
    }

    /// Reads from `source`, which errors call `name`. Lines longer than [`Limits::record_bytes`] are
    /// never gathered.
    pub fn new(
        name: impl Into<String>,
        source: impl Read + Send + 'static,
        limits: &Limits,
    ) -> Self {
        Self {
            name: name.into(),
            source: Box::new(source),
            is_sniffed: false,
            encoding: None,
            skipped_lines: 0,
            longest_line: limits.record_bytes,
            buffer: Vec::new(),
            filled: 0,
            searched: 0,
            next_line: 1,
            is_in_long_line: false,
            end: None,
        }
    }

    /// The encoding of text without a byte-order mark, such as `windows-1252`. UTF-8 by default.
    pub fn encoding(self, label: &str) -> Result<Self> {
        Ok(Self { encoding: Some(find_encoding(label)?), ..self })
    }

    /// Leaves out the first lines. The others keep their numbers.
    #[must_use]
    pub fn skip_lines(self, skipped_lines: u64) -> Self {
        Self { skipped_lines, ..self }
    }

    /// Never waits for more than the first line.
    fn sniff(&mut self) -> io::Result<()> {
        self.read_head(|head| GZIP_MAGIC.starts_with(head) && head != GZIP_MAGIC)?;
        if self.head().starts_with(&GZIP_MAGIC) {
            let packed = BufReader::with_capacity(1 << 16, self.whole_source());
            self.source = Box::new(MultiGzDecoder::new(packed));
        }
        self.read_head(|head| head.len() < 4 && !head.contains(&b'\n'))?;
        let mark = Encoding::for_bom(self.head());
        let named = mark.map(|(marked, _)| marked).or(self.encoding);
        let encoding = named.unwrap_or_else(|| detect(self.head(), None));
        if encoding != UTF_8 {
            self.source = Box::new(Transcoder::new(self.whole_source(), encoding));
        } else if let Some((_, length)) = mark {
            self.take(length);
        }
        Ok(())
    }

    fn head(&self) -> &[u8] {
        &self.buffer[..self.filled]
    }

    fn read_head(&mut self, needs_more: impl Fn(&[u8]) -> bool) -> io::Result<()> {
        while needs_more(self.head()) && self.fill()? {}
        Ok(())
    }

    /// Takes the source, with its head put back.
    fn whole_source(&mut self) -> impl Read + Send + use<> {
        self.buffer.truncate(std::mem::take(&mut self.filled));
        let rest = std::mem::replace(&mut self.source, Box::new(io::empty()));
        Cursor::new(std::mem::take(&mut self.buffer)).chain(rest)
    }

    /// Whether there may be more to read.
    fn fill(&mut self) -> io::Result<bool> {
        if !std::mem::replace(&mut self.is_sniffed, true) {
            return self.sniff().map(|()| true);
        }
        let room = self.filled..self.filled + READ_BYTES;
        if self.buffer.len() < room.end {
            self.buffer.resize(room.end, 0);
        }
        match self.source.read(&mut self.buffer[room]) {
            Err(cause) if cause.kind() == ErrorKind::Interrupted => Ok(true),
            read => read.inspect(|count| self.filled += count).map(|count| count > 0),
        }
    }

    fn take(&mut self, count: usize) -> Buffer {
        let bytes = Buffer::from_vec(self.buffer[..count].to_vec());
        self.buffer.copy_within(count..self.filled, 0);
        (self.filled, self.searched) = (self.filled - count, 0);
        bytes
    }

    fn lines(&mut self, count: usize) -> LineChunk {
        let (first_line, bytes) = (self.next_line, self.take(count));
        self.next_line += memchr::memchr_iter(b'\n', &bytes).count() as u64;
        LineChunk::Lines { first_line, bytes }
    }

    fn fragment(&mut self, count: usize, is_cut_off: bool) -> LineChunk {
        let (line, is_first, bytes) = (self.next_line, !self.is_in_long_line, self.take(count));
        self.is_in_long_line = !bytes.ends_with(b"\n");
        self.next_line += u64::from(!self.is_in_long_line);
        LineChunk::Fragment(Fragment { line, bytes, is_first, is_cut_off })
    }

    /// Drops what has been read of the lines to skip.
    fn skip_ahead(&mut self) {
        let last_end = memchr::memchr_iter(b'\n', &self.buffer[..self.filled]).find(|_| {
            self.next_line += 1;
            self.next_line > self.skipped_lines
        });
        self.take(last_end.map_or(self.filled, |at| at + 1));
    }

    /// What can be handed over without reading more.
    fn ready(&mut self) -> Option<LineChunk> {
        if self.next_line <= self.skipped_lines {
            self.skip_ahead();
        }
        let unsearched = &self.buffer[self.searched..self.filled];
        if self.is_in_long_line {
            let count = memchr::memchr(b'\n', unsearched).map_or(self.filled, |at| at + 1);
            return (count > 0).then(|| self.fragment(count, false));
        }
        if let Some(at) = memchr::memrchr(b'\n', unsearched) {
            return Some(self.lines(self.searched + at + 1));
        }
        self.searched = self.filled;
        match &self.end {
            _ if self.filled == 0 => None,
            // One byte more may yet turn out to be the CR of the line end.
            _ if self.filled - 1 > self.longest_line => Some(self.fragment(self.filled, false)),
            Some(Some(_)) => Some(self.fragment(self.filled, true)),
            Some(None) => Some(self.lines(self.filled)),
            None => None,
        }
    }
}

impl Iterator for LineReader {
    type Item = Result<LineChunk>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(chunk) = self.ready() {
                return Some(Ok(chunk));
            }
            if let Some(error) = &mut self.end {
                return error.take().map(Err);
            }
            self.end = match self.fill() {
                Ok(has_more) => (!has_more).then_some(None),
                Err(cause) => Some(Some(Error::io(
                    format_args!("cannot read {} at line {}", self.name, self.next_line),
                    &cause,
                ))),
            };
        }
    }
}

impl std::fmt::Debug for LineReader {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("LineReader").field("name", &self.name).finish_non_exhaustive()
    }
}
