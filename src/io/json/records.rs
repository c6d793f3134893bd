//! The objects of a JSON text: one after another, or in arrays.

use super::line_check::{Finding, LineCheck, MAX_CHECKED_BYTES, Place};
use crate::io::input::Input;
use crate::io::options::Options;
use crate::io::text::{Window, count_lines, fault_at, quoted};
use crate::scalar::json::{Json, Stop, Tape};
use crate::{Diagnostic, Error, ErrorKind, Result};

const LINE_BLANKS: [char; 3] = [' ', '\t', '\r'];
const MAX_INDENT: usize = 1 << 12;

pub(in crate::io) enum Item<'a> {
    /// With its line.
    Object(Json<'a>, u64),
    /// A line of loose input that is no object, or a piece of one. The first piece has the cause. A cause
    /// without any text only warns.
    Rejected(&'a [u8], Option<Diagnostic>),
}

/// A source of objects.
pub(in crate::io) trait Records: Sized + Send + 'static {
    /// Starts a pass over `input`.
    fn start(input: &mut Input, options: &Options) -> Result<Self>;

    /// `None` is the end or, unless `may_wait`, the end of what has arrived.
    fn next(&mut self, may_wait: bool) -> Result<Option<Item<'_>>>;

    /// Appends the last object as a line of JSON Lines.
    fn write_line(&self, text: &mut String);

    /// The text, if it is JSON and the next object would be outside any array.
    fn between_lines(&mut self) -> Option<&mut Window> {
        None
    }

    /// The last `length` bytes that were consumed of [`Self::between_lines`].
    fn consumed(&self, _length: usize) -> &str {
        ""
    }
}

enum Found {
    /// With its length.
    Object(usize),
    /// A whole line has come, but it may yet be a part of the record before it.
    Doubt,
    Nothing,
}

pub(in crate::io) struct JsonRecords {
    window: Window,
    tape: Tape,
    place: Place,
    nesting: usize,
    is_loose: bool,
    is_live: bool,
    /// The white space between the line's start, or the object before, and here.
    indent: String,
    last_length: usize,
    rejected: Vec<u8>,
    is_in_rejected_line: bool,
    record_limit: usize,
    /// With the window's position when it started.
    check: (u64, LineCheck),
    /// The position up to which loose input has been found sound.
    sound_until: u64,
    /// The length of the next object, if its check has left it on the tape.
    parsed: Option<usize>,
    /// The line on which the last record or array ended.
    used_line: u64,
    /// The start of a line that was given out before its end came, with the position after it.
    answered: (String, u64),
    doubted_line: u64,
}

impl Records for JsonRecords {
    fn start(input: &mut Input, options: &Options) -> Result<Self> {
        Ok(Self {
            is_live: input.is_live(),
            window: Window::over(input, options)?,
            tape: Tape::default(),
            place: Place::Outside,
            nesting: options.limits.nesting,
            is_loose: options.is_loose,
            indent: String::new(),
            last_length: 0,
            rejected: Vec::new(),
            is_in_rejected_line: false,
            record_limit: options.record_limit(),
            check: Default::default(),
            sound_until: 0,
            parsed: None,
            used_line: 0,
            answered: Default::default(),
            doubted_line: 0,
        })
    }

    fn next(&mut self, may_wait: bool) -> Result<Option<Item<'_>>> {
        if std::mem::take(&mut self.last_length) > 0 {
            self.indent.clear();
        }
        if self.is_in_rejected_line {
            if self.window.rest().is_empty() && !may_wait {
                return Ok(None);
            }
            if self.window.rest().is_empty() && (self.window.is_open() || !self.window.can_resume())
            {
                self.window.fill()?;
            }
            return Ok(Some(self.reject(None)));
        }
        let length = match self.wait_for_object(may_wait) {
            Ok(Found::Object(length)) => length,
            Ok(Found::Doubt) => return Ok(Some(Item::Rejected(&[], Some(self.doubt())))),
            Ok(Found::Nothing) => return Ok(None),
            Err(error) if self.can_pass_over(&error) => {
                return Ok(Some(self.reject(error.diagnostics().first().cloned())));
            }
            Err(error) => return Err(error),
        };
        self.place = self.place.after_record();
        let line = self.window.line;
        let lines =
            if self.tape.spans_lines { count_lines(&self.window.rest()[..length]) } else { 0 };
        (self.last_length, self.used_line) = (length, line + lines);
        Ok(Some(Item::Object(self.tape.root(self.window.consume(length, lines)), line)))
    }

    fn write_line(&self, text: &mut String) {
        let source = self.window.consumed(self.last_length);
        if self.tape.spans_lines {
            write_compactly(source, text);
        } else {
            text.extend([&self.indent, source]);
            let rest = self.window.rest();
            let blank = rest.len() - rest.trim_start_matches(LINE_BLANKS).len();
            if rest[blank..].starts_with('\n') {
                text.push_str(&rest[..blank]);
            }
        }
        text.push('\n');
    }

    fn between_lines(&mut self) -> Option<&mut Window> {
        let has_indent = self.last_length == 0 && !self.indent.is_empty();
        let is_within = self.is_in_rejected_line || self.parsed.is_some() || has_indent;
        (self.place == Place::Outside && !is_within).then_some(&mut self.window)
    }

    fn consumed(&self, length: usize) -> &str {
        self.window.consumed(length)
    }
}

/// Appends well-formed JSON without the white space between its tokens.
fn write_compactly(json: &str, text: &mut String) {
    let (mut is_in_text, mut is_escaped) = (false, false);
    text.extend(json.chars().filter(|&character| {
        is_in_text ^= character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
        is_in_text || !character.is_ascii_whitespace()
    }));
}

impl JsonRecords {
    fn wait_for_object(&mut self, may_wait: bool) -> Result<Found> {
        loop {
            match self.object_length()? {
                Some(length) => {
                    return self.window.check_record(length).map(|()| Found::Object(length));
                }
                None if self.window.is_finished()
                    && (self.place != Place::Outside || !self.window.rest().is_empty()) =>
                {
                    return Err(self.cut_off());
                }
                None if self.window.is_finished() || !may_wait => return Ok(Found::Nothing),
                None if self.doubted_line != self.window.line && self.holds_up_whole_line() => {
                    self.doubted_line = self.window.line;
                    return Ok(Found::Doubt);
                }
                None => self.window.fill_record_at(self.check.1.at)?,
            }
        }
    }

    fn cut_off(&self) -> Error {
        let message = "the JSON is cut off before this record or its array ends";
        fault_at(&self.window.name, self.window.line, message).into()
    }

    fn doubt(&self) -> Diagnostic {
        let message = "this line is cut off, or goes on in the next; that one waits for more input to settle it";
        fault_at(&self.window.name, self.window.line, message)
    }

    /// Whether the text from here on must be checked before it is given out.
    fn is_unchecked(&self) -> bool {
        self.is_loose && self.place == Place::Outside && self.window.position() >= self.sound_until
    }

    /// Whether all that has been consumed of this line is nothing, or is kept in `answered`.
    fn has_whole_line(&self) -> bool {
        self.window.line != self.used_line || self.answered.1 == self.window.position()
    }

    /// In an array that has been entered, there is no telling where the next record would start.
    fn can_pass_over(&self, error: &Error) -> bool {
        self.is_unchecked()
            && self.has_whole_line()
            && matches!(error.kind(), ErrorKind::Input | ErrorKind::Limit)
            && self.window.can_resume()
    }

    fn reject(&mut self, mut cause: Option<Diagnostic>) -> Item<'_> {
        self.rejected.clear();
        if std::mem::take(&mut self.used_line) == self.window.line {
            self.rejected.extend(self.answered.0.as_bytes());
            let help = "the start of this line came earlier, and was taken as a row; in a file it would not be";
            cause = cause.map(|cause| cause.with_help(help));
        }
        self.indent.clear();
        self.check = Default::default();
        self.is_in_rejected_line = !self.window.discard(&mut self.rejected);
        Item::Rejected(&self.rejected, cause)
    }

    /// Whether a pipe's latest line is kept waiting by an open record, which may be a line that was cut short.
    fn holds_up_whole_line(&self) -> bool {
        let is_whole = |line: &str| line.starts_with('{') && line.trim_end().ends_with('}');
        self.is_live
            && self.is_unchecked()
            && (self.window.rest().strip_suffix('\n').and_then(|text| text.rsplit_once('\n')))
                .is_some_and(|(_, last)| is_whole(last))
    }

    /// Whether the window holds enough of the line to find it sound.
    fn check_line(&mut self) -> Result<bool> {
        let (position, text) = (self.window.position(), self.window.rest());
        if self.check.0 != position {
            self.check = (position, LineCheck::default());
        }
        let check = &mut self.check.1;
        let finding = check.resume(text, &mut self.tape, self.nesting, self.record_limit);
        let (length, only_record) = (text.len(), check.only_record());
        let length = match finding {
            Finding::Sound(length) => length,
            Finding::SoundSoFar if self.window.is_finished() => length,
            // A writer need not end its lines, and may be waiting for the answer.
            Finding::SoundSoFar if self.is_live && self.window.is_open() && text.contains('{') => {
                self.keep_answered();
                length
            }
            Finding::SoundSoFar | Finding::Incomplete => return Ok(false),
            Finding::TooLong(length) => return self.window.check_record(length).map(|()| false),
            Finding::Bad(stop) => return Err(self.fault(stop)),
        };
        (self.sound_until, self.parsed) = (position + length as u64, only_record);
        self.check = Default::default();
        Ok(true)
    }

    /// Keeps the window's last line, in case that its end turns out bad.
    fn keep_answered(&mut self) {
        let text = self.window.rest();
        let last = text.rsplit(['\n', '\r']).next().unwrap_or(text);
        if last.len() < text.len() || self.window.line != self.used_line {
            self.answered.0.clear();
        } else if !self.has_whole_line() || self.answered.0.len() > MAX_CHECKED_BYTES {
            return;
        }
        self.answered.0.push_str(last);
        self.answered.1 = self.window.position() + text.len() as u64;
    }

    /// Moves to the next object and parses it, if the window holds all of it.
    fn object_length(&mut self) -> Result<Option<usize>> {
        loop {
            if self.is_unchecked() && !self.check_line()? {
                return Ok(None);
            }
            let mut lines = 0;
            match (self.window.rest().as_bytes(), self.place) {
                ([], _) => return Ok(None),
                (&[blank @ (b' ' | b'\t'), ..], Place::Outside)
                    if self.indent.len() < MAX_INDENT =>
                {
                    self.indent.push(blank.into())
                }
                ([b' ' | b'\t', ..] | [b'\r', b'\n', ..], _) => {}
                ([b'\n' | b'\r', ..], _) => {
                    self.indent.clear();
                    lines = 1
                }
                ([b'{', ..], place) if place != Place::AfterElement => break,
                (&[byte, ..], place) => {
                    self.place = place.after(byte).map_err(|wanted| self.malformed(0, wanted))?;
                    self.used_line = self.window.line;
                }
            }
            self.window.consume(1, lines);
        }
        let parse = || self.tape.parse(self.window.rest(), self.nesting);
        match self.parsed.take().map_or_else(parse, Ok) {
            Ok(length) => Ok(Some(length)),
            Err(Stop::Incomplete) => Ok(None),
            Err(stop) => Err(self.fault(stop)),
        }
    }

    fn fault(&self, stop: Stop) -> Error {
        match stop {
            Stop::Incomplete => self.cut_off(),
            Stop::Malformed { at, expected } => self.malformed(at, expected),
            Stop::TooDeep => {
                let Window { name, line, .. } = &self.window;
                let message = format!(
                    "lists and objects go deeper than the nesting limit of {}",
                    self.nesting
                );
                Diagnostic::new(ErrorKind::Limit, format!("{name}, line {line}: {message}")).into()
            }
        }
    }

    fn malformed(&self, at: usize, expected: &str) -> Error {
        let (before, after) = self.window.rest().split_at(at);
        let found = match after.split(['\n', '\r']).next() {
            Some("") | None => "the end of the line".to_owned(),
            Some(text) => quoted(text),
        };
        let place = match count_lines(before) {
            0 => String::new(),
            lines => format!(" on line {}", self.window.line + lines),
        };
        let message = format!("bad JSON: expected {expected}, found {found}{place}");
        fault_at(&self.window.name, self.window.line, message).into()
    }
}
