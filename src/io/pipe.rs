//! Telling a pipe that brings a whole file from one that stays open.
//!
//! The types of a file come from all of it, and `cat file |` must mean what the file does. But rows that
//! trickle in must be answered before their pipe ends. Only time tells the two apart: the start of a
//! pipe is copied for as long as it pours in, and is a file if it ends meanwhile.

use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use tempfile::SpooledTempFile;

use super::input::{Bytes, read_some};
use super::text::CHUNK_BYTES;

/// All the waiting that a writer gets at first. The first row's answer is late by this much.
const SHORT_WAIT: Duration = Duration::from_millis(20);
/// Whoever fills a pipe's buffer within that time is likely to be copying a file, and gets longer.
const PIPE_BYTES: u64 = 64 << 10;
const LONG_WAIT: Duration = Duration::from_millis(100);
/// Then it must keep up this many bytes a second, and never pause for long.
const MIN_RATE: f64 = (32 << 20) as f64;
const MAX_PAUSE: Duration = Duration::from_millis(250);
/// A stream may be that quick and still have no end.
const MAX_BYTES: u64 = 256 << 20;

/// How much longer to wait for a writer that has sent `length` bytes, and kept us waiting for `waited`.
fn patience(length: u64, waited: Duration) -> Duration {
    let earned = match length {
        0..PIPE_BYTES => SHORT_WAIT,
        _ => LONG_WAIT + Duration::from_secs_f64(length as f64 / MIN_RATE),
    };
    earned.saturating_sub(waited).min(MAX_PAUSE)
}

/// Bytes that a thread of their own reads, so that waiting for them can have a deadline.
pub(super) struct Pipe {
    messages: Receiver<Message>,
    chunk: Cursor<Vec<u8>>,
}

enum Message {
    /// From now on a delay is the writer's, and not that of a thread that has yet to run.
    Reading,
    /// No bytes are the end.
    Read(io::Result<Vec<u8>>),
}

pub(super) enum Arrival {
    Bytes(Vec<u8>),
    End,
    /// The pipe is taken to stay open.
    Lull,
}

impl Pipe {
    /// The thread ends with `bytes`, or at its first read after this is dropped.
    pub fn new(mut bytes: Bytes) -> io::Result<Self> {
        let (sender, messages) = sync_channel(8);
        let read = move || {
            let (mut buffer, mut is_open) = (vec![0; CHUNK_BYTES], true);
            while is_open && sender.send(Message::Reading).is_ok() {
                let count = read_some(&mut bytes, &mut buffer);
                is_open = matches!(count, Ok(1..));
                _ = sender.send(Message::Read(count.map(|count| buffer[..count].to_vec())));
            }
        };
        std::thread::Builder::new().name("rulejit-pipe".into()).spawn(read)?;
        Ok(Self { messages, chunk: Cursor::default() })
    }

    /// What comes after the first `length` bytes. `waited` adds up the time that the writer has taken.
    pub fn pour(&mut self, length: u64, waited: &mut Duration) -> io::Result<Arrival> {
        if length >= MAX_BYTES {
            return Ok(Arrival::Lull);
        }
        self.messages.recv().map_err(io::Error::other)?;
        let started = Instant::now();
        let message = self.messages.recv_timeout(patience(length, *waited));
        *waited += started.elapsed();
        match message {
            Ok(Message::Read(bytes)) => bytes
                .map(|bytes| if bytes.is_empty() { Arrival::End } else { Arrival::Bytes(bytes) }),
            Ok(Message::Reading) | Err(RecvTimeoutError::Timeout) => Ok(Arrival::Lull),
            Err(cause) => Err(io::Error::other(cause)),
        }
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.position() == self.chunk.get_ref().len() as u64 {
            match self.messages.recv() {
                Ok(Message::Reading) => {}
                Ok(Message::Read(bytes)) => self.chunk = Cursor::new(bytes?),
                Err(_) => break,
            }
        }
        self.chunk.read(buffer)
    }
}

/// A copy of a pipe's start. Each clone reads it for itself, and the last to finish frees it.
#[derive(Clone)]
pub(super) struct Start {
    file: Option<Arc<Mutex<SpooledTempFile>>>,
    position: u64,
}

impl Start {
    pub fn new(file: SpooledTempFile) -> Self {
        Self { file: Some(Arc::new(Mutex::new(file))), position: 0 }
    }
}

impl Read for Start {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(file) = &self.file else { return Ok(0) };
        let count = {
            let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
            file.seek(SeekFrom::Start(self.position))?;
            file.read(buffer)?
        };
        self.position += count as u64;
        self.file.take_if(|_| count == 0 && !buffer.is_empty());
        Ok(count)
    }
}

/// Stands for the rest of a pipe after its [`Start`], so that a row that is cut off does not seem whole.
pub(super) struct NotYet;

impl Read for NotYet {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::ErrorKind::WouldBlock.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trickle_uses_up_its_patience_and_a_flood_earns_more() {
        let millis = Duration::from_millis;
        assert_eq!(patience(100, millis(5)), millis(15));
        assert_eq!(patience(5000, millis(25)), Duration::ZERO);
        assert_eq!(patience(32 << 20, millis(1000)), millis(100));
        assert_eq!(patience(200 << 20, millis(10)), MAX_PAUSE);
    }
}
