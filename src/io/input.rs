//! An input's bytes: unzipped, counted for progress, and readable twice where that is needed.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use flate2::read::MultiGzDecoder;
use tempfile::SpooledTempFile;

use super::pipe::{Arrival, NotYet, Pipe, Start};
use super::text::{CHUNK_BYTES, Window, count_lines};
use crate::{Error, Result};

const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];
const HEAD_BYTES: usize = 4096;
/// Enough for every magic number that is recognised.
const MAGIC_BYTES: usize = 16;
const MAX_PEEKED_BYTES: usize = 1 << 20;

pub(super) type Bytes = Box<dyn Read + Send>;
pub(super) type ProgressCallback = Arc<dyn Fn(u64, Option<u64>) + Send + Sync>;

/// Adds up the bytes read in all passes, and tells the host.
#[derive(Clone)]
pub(super) struct Progress {
    callback: Option<ProgressCallback>,
    done: Arc<AtomicU64>,
    total: Option<u64>,
}

impl Progress {
    pub fn advance(&self, bytes: u64) {
        if let Some(callback) = &self.callback {
            let done = self.done.fetch_add(bytes, Ordering::Relaxed) + bytes;
            callback(self.total.map_or(done, |total| done.min(total)), self.total);
        }
    }
}

/// A reader that reports to a [`Progress`].
pub(super) struct Counted<R>(pub R, pub Progress);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.advance(count as u64);
        Ok(count)
    }
}

impl<R: Seek> Seek for Counted<R> {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

/// A reader that keeps a copy of what it gives.
struct Recorded<'a>(&'a mut Bytes, &'a mut Vec<u8>);

impl Read for Recorded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.extend_from_slice(&buffer[..count]))
    }
}

enum Origin {
    /// Only the first `length` bytes are read, so that all passes over a growing log agree.
    File {
        file: File,
        length: u64,
        is_gzip: bool,
    },
    Stream {
        bytes: Bytes,
        is_gzip: bool,
    },
    /// What was set aside for another pass.
    Excerpt {
        bytes: Bytes,
        is_gzip: bool,
    },
}

pub(super) struct Input {
    pub name: String,
    /// The first bytes, unzipped.
    pub head: Vec<u8>,
    origin: Origin,
    progress: Progress,
}

impl Input {
    pub fn open(path: &Path, callback: Option<ProgressCallback>) -> Result<Self> {
        let name = path.display().to_string();
        let failed = |cause| Error::io(format_args!("cannot read {}", path.display()), &cause);
        let mut file = File::open(path).map_err(failed)?;
        let metadata = file.metadata().map_err(failed)?;
        if !metadata.is_file() || metadata.len() == 0 {
            return Self::stream(name, Box::new(file), callback);
        }
        let mut head = read_head(&mut file).map_err(failed)?;
        let is_gzip = head.starts_with(GZIP_MAGIC);
        if is_gzip {
            file.rewind().map_err(failed)?;
            head = read_head(&mut MultiGzDecoder::new(&file)).map_err(failed)?;
        }
        let progress = Progress { callback, done: Arc::default(), total: Some(metadata.len()) };
        Ok(Self {
            name,
            head,
            origin: Origin::File { file, length: metadata.len(), is_gzip },
            progress,
        })
    }

    pub fn stream(
        name: String,
        mut bytes: Bytes,
        callback: Option<ProgressCallback>,
    ) -> Result<Self> {
        let failed = |cause| Error::io(format_args!("cannot read {name}"), &cause);
        let mut head = read_head(&mut bytes).map_err(failed)?;
        let (is_gzip, mut taken) = (head.starts_with(GZIP_MAGIC), head.clone());
        // It stays zipped until a pass, so that the time that unzipping takes is not held against its writer.
        if is_gzip {
            let zipped = Cursor::new(head).chain(Recorded(&mut bytes, &mut taken));
            head = read_head(&mut MultiGzDecoder::new(zipped)).map_err(failed)?;
        }
        let origin = Origin::Stream { bytes: Box::new(Cursor::new(taken).chain(bytes)), is_gzip };
        Ok(Self {
            name,
            head,
            origin,
            progress: Progress { callback, done: Arc::default(), total: None },
        })
    }

    /// Shows `judge` more and more of the start, and whether that is all it will get, until it answers. A pass
    /// still has all the bytes.
    pub fn peek<T>(&mut self, judge: impl Fn(&[u8], bool) -> Option<T>) -> Result<Option<T>> {
        let read = |bytes: &mut dyn Read, is_gzip| {
            let mut bytes: Box<dyn Read> =
                if is_gzip { Box::new(MultiGzDecoder::new(bytes)) } else { Box::new(bytes) };
            let (mut seen, mut buffer) = (Vec::new(), vec![0; CHUNK_BYTES]);
            loop {
                let count = read_some(&mut bytes, &mut buffer)?;
                seen.extend(&buffer[..count.min(MAX_PEEKED_BYTES - seen.len())]);
                let is_all = count == 0 || seen.len() == MAX_PEEKED_BYTES;
                match judge(&seen, is_all) {
                    None if !is_all => {}
                    answer => return Ok(answer),
                }
            }
        };
        let answer = match &mut self.origin {
            Origin::File { file, is_gzip, .. } => file.rewind().and_then(|()| read(file, *is_gzip)),
            Origin::Stream { bytes, is_gzip } | Origin::Excerpt { bytes, is_gzip } => {
                let mut taken = Vec::new();
                let answer = read(&mut Recorded(bytes, &mut taken), *is_gzip);
                let rest = std::mem::replace(bytes, Box::new(io::empty()));
                *bytes = Box::new(Cursor::new(taken).chain(rest));
                answer
            }
        };
        answer.map_err(|cause| Error::io(format_args!("cannot read {}", self.name), &cause))
    }

    /// Whether a read may have to wait for a writer.
    pub fn is_live(&self) -> bool {
        matches!(self.origin, Origin::Stream { .. })
    }

    /// Makes a file of a pipe that [has all its bytes ready](super::pipe). If it stays open instead, this
    /// gives a copy of what has come so far, which ends in an error. The one pass still has all of it.
    pub fn start_if_open(&mut self) -> Result<Option<Self>> {
        let Origin::Stream { ref mut bytes, is_gzip } = self.origin else { return Ok(None) };
        let unreadable = |cause| Error::io(format_args!("cannot read {}", self.name), &cause);
        let unwritable = |cause| cannot_copy(&self.name, &cause);
        let mut pipe =
            Pipe::new(std::mem::replace(bytes, Box::new(io::empty()))).map_err(unreadable)?;
        let mut copy = SpooledTempFile::new(CHUNK_BYTES);
        let (mut length, mut waited) = (0, Duration::ZERO);
        let has_ended = loop {
            match pipe.pour(length, &mut waited).map_err(unreadable)? {
                Arrival::Bytes(bytes) => {
                    copy.write_all(&bytes).map_err(unwritable)?;
                    length += bytes.len() as u64;
                    self.progress.advance(bytes.len() as u64);
                }
                Arrival::End => break true,
                Arrival::Lull => break false,
            }
        };
        self.progress.done = Arc::default();
        if has_ended {
            let file = copy.into_file().map_err(unwritable)?;
            self.origin = Origin::File { file, length, is_gzip };
            self.progress.total = Some(length);
            return Ok(None);
        }
        let start = Start::new(copy);
        self.origin = Origin::Stream { bytes: Box::new(start.clone().chain(pipe)), is_gzip };
        Ok(Some(Self {
            name: self.name.clone(),
            head: self.head.clone(),
            origin: Origin::Excerpt { bytes: Box::new(start.chain(NotYet)), is_gzip },
            progress: Progress { callback: None, done: Arc::default(), total: None },
        }))
    }

    /// Allows two calls of [`pass`](Self::pass).
    pub fn prepare_two_passes(&mut self) -> Result<()> {
        if self.is_live() {
            self.spool()?;
        }
        self.progress.total = self.progress.total.map(|total| total * 2);
        Ok(())
    }

    /// Has the second pass read `length` other bytes.
    pub fn replaced_by(mut self, bytes: Bytes, length: u64) -> Self {
        self.progress.total = self.progress.total.map(|total| total / 2 + length);
        Self { head: Vec::new(), origin: Origin::Excerpt { bytes, is_gzip: false }, ..self }
    }

    /// The bytes from the start.
    pub fn pass(&mut self) -> Result<Bytes> {
        let (bytes, is_gzip): (Bytes, _) = match &mut self.origin {
            Origin::Stream { bytes, is_gzip } | Origin::Excerpt { bytes, is_gzip } => {
                (std::mem::replace(bytes, Box::new(io::empty())), *is_gzip)
            }
            Origin::File { file, length, is_gzip } => {
                let file = file.rewind().and_then(|()| file.try_clone());
                let file = file.map_err(|cause| {
                    Error::io(format_args!("cannot read {}", self.name), &cause)
                })?;
                (Box::new(file.take(*length)), *is_gzip)
            }
        };
        let bytes = Counted(bytes, self.progress.clone());
        Ok(if is_gzip { Box::new(MultiGzDecoder::new(bytes)) } else { Box::new(bytes) })
    }

    /// The bytes as a file, and its length, for formats that seek.
    pub fn into_file(mut self) -> Result<(File, u64, Progress)> {
        match self.origin {
            Origin::File { file, length, is_gzip: false } => Ok((file, length, self.progress)),
            _ => {
                self.spool()?;
                self.into_file()
            }
        }
    }

    /// Becomes a file of UTF-8 with the text that `window` has yet to give, on the same lines.
    pub fn spool_rest(&mut self, mut window: Window) -> Result<()> {
        let unwritable = |cause| cannot_copy(&self.name, &cause);
        let mut file = tempfile::tempfile().map_err(unwritable)?;
        io::copy(&mut io::repeat(b'\n').take(window.line - 1), &mut file).map_err(unwritable)?;
        loop {
            let text = window.rest();
            file.write_all(text.as_bytes()).map_err(unwritable)?;
            window.consume(text.len(), count_lines(text));
            if window.is_finished() {
                break;
            }
            window.fill()?;
        }
        let length = file.stream_position().map_err(unwritable)?;
        (self.head, self.origin) = (Vec::new(), Origin::File { file, length, is_gzip: false });
        self.progress.done = Arc::default();
        self.progress.total = Some(length);
        Ok(())
    }

    fn spool(&mut self) -> Result<()> {
        let mut bytes = self.pass()?;
        let unwritable = |cause| cannot_copy(&self.name, &cause);
        let mut file = tempfile::tempfile().map_err(unwritable)?;
        let mut buffer = vec![0; 1 << 18];
        let mut length = 0;
        loop {
            let count = read_some(&mut bytes, &mut buffer)
                .map_err(|cause| Error::io(format_args!("cannot read {}", self.name), &cause))?;
            if count == 0 {
                break;
            }
            file.write_all(&buffer[..count]).map_err(unwritable)?;
            length += count as u64;
        }
        self.origin = Origin::File { file, length, is_gzip: false };
        self.progress.done = Arc::default();
        self.progress.total = Some(length);
        Ok(())
    }
}

fn cannot_copy(name: &str, cause: &io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error::io(format_args!("cannot copy {name} to a temporary file in {}", folder.display()), cause)
}

/// One read, repeated if a signal interrupts it.
pub(super) fn read_some(bytes: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match bytes.read(buffer) {
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

/// Enough to tell the format by, without waiting for more than one line of a live pipe.
fn read_head(bytes: &mut dyn Read) -> io::Result<Vec<u8>> {
    let mut head = vec![0; HEAD_BYTES];
    let mut length = 0;
    while length < MAGIC_BYTES && !head[..length].trim_ascii_start().contains(&b'\n') {
        match read_some(bytes, &mut head[length..])? {
            0 => break,
            count => length += count,
        }
    }
    head.truncate(length);
    Ok(head)
}
