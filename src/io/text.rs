//! Bytes to text: the one place that knows about encodings and line ends.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::input::{Bytes, Input, read_some};
use super::options::Options;
use super::text_buffer::{Tail, TextBuffer};
use crate::{Diagnostic, Error, ErrorKind, Limits, Result, Source};

pub(super) const CHUNK_BYTES: usize = 1 << 17;

/// Reads a rule, schema, tag or model file: UTF-8 or UTF-16, with any line ends.
pub fn read_source(path: impl AsRef<Path>) -> Result<Source> {
    read_source_with(path, None, &Limits::default())
}

/// Like [`read_source`], within `limits`. A file that is neither UTF-8 nor UTF-16 is read in
/// `encoding`, a label such as `windows-1252`.
pub fn read_source_with(
    path: impl AsRef<Path>,
    encoding: Option<&str>,
    limits: &Limits,
) -> Result<Source> {
    let name = path.as_ref().display().to_string();
    let fallback = encoding.map(find_encoding).transpose()?;
    let limit = limits.source_bytes;
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take((limit as u64).saturating_add(1)).read_to_end(&mut bytes))
        .map_err(|cause| Error::io(format_args!("cannot read {name}"), &cause))?;
    if bytes.len() > limit {
        return Err(Error::new(
            ErrorKind::Limit,
            format!("{name} is over the source size limit of {limit} bytes"),
        ));
    }
    let encoding = detect(&bytes, fallback.filter(|_| str::from_utf8(&bytes).is_err()));
    let mut window =
        Window::new(name.clone(), Box::new(std::io::Cursor::new(bytes)), encoding, usize::MAX);
    while !window.is_finished() {
        window.fill()?;
    }
    let text = window.rest().replace("\r\n", "\n").replace('\r', "\n");
    Ok(Source::new(name, text))
}

pub(super) fn find_encoding(label: &str) -> Result<&'static Encoding> {
    let standard = match label.to_ascii_lowercase().as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "latin-1" => "latin1",
        _ => label,
    };
    Encoding::for_label_no_replacement(standard.as_bytes()).ok_or_else(|| {
        let unknown = Diagnostic::new(ErrorKind::Usage, format!("unknown encoding `{label}`"));
        unknown
            .with_help("known labels include windows-1252, windows-1251, shift_jis, gbk and euc-kr")
            .into()
    })
}

/// What the first bytes mark, else `chosen`, else UTF-8.
pub(super) fn detect(head: &[u8], chosen: Option<&'static Encoding>) -> &'static Encoding {
    match (Encoding::for_bom(head), head) {
        (Some((marked, _)), _) => marked,
        (None, [1..=255, 0, 1..=255, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, 0, 1..=255, ..]) => UTF_16BE,
        _ => chosen.unwrap_or(UTF_8),
    }
}

/// How many lines end in `text`: at LF, CR LF or CR.
pub(super) fn count_lines(text: &str) -> u64 {
    let bytes = text.as_bytes();
    let returns = memchr::memchr_iter(b'\r', bytes).filter(|&at| bytes.get(at + 1) != Some(&b'\n'));
    (memchr::memchr_iter(b'\n', bytes).count() + returns.count()) as u64
}

/// `text` in back quotes, shortened for a message.
pub(super) fn quoted(text: &str) -> String {
    const SHOWN_BYTES: usize = 60;
    let shown = &text[..text.floor_char_boundary(SHOWN_BYTES)];
    format!("`{}{}`", shown.replace('\n', "\\n"), if shown.len() < text.len() { "..." } else { "" })
}

/// A fault in the data of `name`.
pub(super) fn fault_at(name: &str, line: u64, message: impl fmt::Display) -> Diagnostic {
    Diagnostic::new(ErrorKind::Input, format!("{name}, line {line}: {message}"))
}

/// The decoded text that has been read and not yet consumed.
pub(super) struct Window {
    pub name: String,
    /// The line on which [`rest`](Self::rest) starts.
    pub line: u64,
    /// Its tail is part of a character, or all from a fault on.
    buffer: TextBuffer,
    /// The bytes of text that came before the buffer's.
    dropped: u64,
    start: usize,
    /// Short of the text's end by a final CR, until it is known whether LF follows.
    end: usize,
    bytes: Bytes,
    /// With `decoded`, the room for decoding anything but UTF-8.
    chunk: Vec<u8>,
    decoded: String,
    has_started: bool,
    decoder: Decoder,
    state: State,
    record_limit: usize,
}

#[derive(PartialEq)]
enum State {
    Reading,
    /// The text stops before bytes that do not decode.
    Malformed,
    Finished,
}

impl Window {
    /// Starts a pass over `input`.
    pub fn over(input: &mut Input, options: &Options) -> Result<Self> {
        let encoding =
            detect(&input.head, options.encoding.as_deref().map(find_encoding).transpose()?);
        Ok(Self::new(input.name.clone(), input.pass()?, encoding, options.record_limit()))
    }

    fn new(name: String, bytes: Bytes, encoding: &'static Encoding, record_limit: usize) -> Self {
        let room = if encoding == UTF_8 { 0 } else { CHUNK_BYTES };
        Self {
            name,
            line: 1,
            buffer: TextBuffer::default(),
            dropped: 0,
            start: 0,
            end: 0,
            bytes,
            chunk: vec![0; room],
            decoded: "\0".repeat(room),
            has_started: false,
            decoder: encoding.new_decoder_with_bom_removal(),
            state: State::Reading,
            record_limit,
        }
    }

    pub fn rest(&self) -> &str {
        &self.buffer.text()[self.start..self.end]
    }

    /// How many bytes of text have been consumed.
    pub fn position(&self) -> u64 {
        self.dropped + self.start as u64
    }

    /// Whether [`rest`](Self::rest) runs to the end of the input.
    pub fn is_finished(&self) -> bool {
        self.state == State::Finished
    }

    /// Steps over `length` bytes that end `lines` lines, and returns them.
    pub fn consume(&mut self, length: usize, lines: u64) -> &str {
        self.start += length;
        self.line += lines;
        &self.buffer.text()[self.start - length..self.start]
    }

    /// The last `length` bytes that were consumed since the last fill.
    pub fn consumed(&self, length: usize) -> &str {
        &self.buffer.text()[self.start - length..self.start]
    }

    /// Whether [`fill`](Self::fill) could bring more.
    pub fn is_open(&self) -> bool {
        self.state == State::Reading
    }

    /// Whether [`discard`](Self::discard) can get past whatever is wrong with the text.
    pub fn can_resume(&self) -> bool {
        self.state != State::Malformed || self.decoder.encoding() == UTF_8
    }

    /// Moves what has been read of the current line to `kept`, even if it does not decode. Tells
    /// whether that was all of the line.
    pub fn discard(&mut self, kept: &mut Vec<u8>) -> bool {
        let end = self.rest().find('\n').map(|at| at + 1);
        let length = end.unwrap_or(self.rest().len());
        let lines = count_lines(&self.rest()[..length]);
        kept.extend(self.consume(length, lines).as_bytes());
        if end.is_some() || self.state != State::Malformed || !self.can_resume() {
            return end.is_some() || self.is_finished();
        }
        let tail = self.buffer.tail();
        let end = memchr::memchr(b'\n', tail).map(|at| at + 1);
        let length = end.unwrap_or(tail.len());
        kept.extend(&tail[..length]);
        self.line += u64::from(end.is_some());
        self.buffer.drop_tail(length);
        self.state = self.take_utf8(false);
        self.hold_back_return();
        end.is_some()
    }

    /// Refuses a record of `length` bytes that starts the rest, if it is over the limit.
    pub fn check_record(&self, length: usize) -> Result<()> {
        if length <= self.record_limit {
            Ok(())
        } else {
            Err(over_record_limit(&self.name, self.line, self.record_limit))
        }
    }

    /// Reads more, because the rest holds only the start of a record.
    pub fn fill_record(&mut self) -> Result<()> {
        self.fill_record_at(0)
    }

    /// The same, for a record that starts `offset` bytes into the rest.
    pub fn fill_record_at(&mut self, offset: usize) -> Result<()> {
        let length = self.rest().len() - offset;
        self.check_record(length)?;
        self.fill()?;
        // The caller scans the record again from its start, so a long one must grow geometrically.
        while length > CHUNK_BYTES
            && self.state == State::Reading
            && self.rest().len() < offset + length * 2
        {
            if self.rest().ends_with('\n') {
                break;
            }
            self.fill()?;
        }
        Ok(())
    }

    /// Reads once more.
    pub fn fill(&mut self) -> Result<()> {
        match self.state {
            State::Reading => {}
            State::Finished => return Ok(()),
            State::Malformed => {
                let line = self.line + count_lines(self.rest());
                let message = format!("the text is not valid {}", self.decoder.encoding().name());
                let help = "save the file as UTF-8, or name its code page, such as --encoding windows-1252";
                return Err(fault_at(&self.name, line, message).with_help(help).into());
            }
        }
        self.buffer.drop_text(self.start);
        self.dropped += self.start as u64;
        (self.start, self.end) = (0, self.end - self.start);
        let state = if self.decoder.encoding() == UTF_8 {
            self.buffer.read(&mut self.bytes, CHUNK_BYTES).map(|count| self.take_utf8(count == 0))
        } else {
            read_some(&mut self.bytes, &mut self.chunk).map(|count| self.decode(count))
        };
        self.state =
            state.map_err(|cause| Error::io(format_args!("cannot read {}", self.name), &cause))?;
        self.hold_back_return();
        Ok(())
    }

    fn hold_back_return(&mut self) {
        let text = self.buffer.text();
        self.end = text.len() - usize::from(self.is_open() && text[self.start..].ends_with('\r'));
    }

    fn take_utf8(&mut self, is_last: bool) -> State {
        const BYTE_ORDER_MARK: &str = "\u{feff}";
        let tail = self.buffer.check();
        if !self.has_started && !self.buffer.text().is_empty() {
            self.has_started = true;
            if self.buffer.text().starts_with(BYTE_ORDER_MARK) {
                self.buffer.drop_text(BYTE_ORDER_MARK.len());
            }
        }
        match tail {
            Tail::Nothing if is_last => State::Finished,
            Tail::Nothing | Tail::PartOfCharacter if !is_last => State::Reading,
            _ => State::Malformed,
        }
    }

    fn decode(&mut self, count: usize) -> State {
        let mut undecoded = &self.chunk[..count];
        loop {
            let (result, read, written) = self.decoder.decode_to_str_without_replacement(
                undecoded,
                &mut self.decoded,
                count == 0,
            );
            self.buffer.push(&self.decoded[..written]);
            undecoded = &undecoded[read..];
            match result {
                DecoderResult::OutputFull => {}
                DecoderResult::Malformed(..) => return State::Malformed,
                DecoderResult::InputEmpty if count == 0 => return State::Finished,
                DecoderResult::InputEmpty => return State::Reading,
            }
        }
    }
}

pub(super) fn over_record_limit(name: &str, line: u64, limit: usize) -> Error {
    let message =
        format!("{name}, line {line}: this record is over the record size limit of {limit} bytes");
    Diagnostic::new(ErrorKind::Limit, message)
        .with_help("look for an unclosed quote, or raise --max-record-bytes")
        .into()
}
