//! The objects of a JSON text: one after another, or in arrays.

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
    /// A line of loose input that is no object, or a piece of one. The first piece has the cause.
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

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Outside,
    ArrayStart,
    AfterElement,
    AfterComma,
    InRejectedLine,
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
        })
    }

    fn next(&mut self, may_wait: bool) -> Result<Option<Item<'_>>> {
        if std::mem::take(&mut self.last_length) > 0 {
            self.indent.clear();
        }
        if self.place == Place::InRejectedLine {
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
            Ok(Some(length)) => length,
            Ok(None) => return Ok(None),
            Err(error) if self.can_pass_over(&error) => {
                return Ok(Some(self.reject(error.diagnostics().first().cloned())));
            }
            Err(error) => return Err(error),
        };
        if self.place != Place::Outside {
            self.place = Place::AfterElement;
        }
        let line = self.window.line;
        let lines =
            if self.tape.spans_lines { count_lines(&self.window.rest()[..length]) } else { 0 };
        self.last_length = length;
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
        (self.place == Place::Outside).then_some(&mut self.window)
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
    fn wait_for_object(&mut self, may_wait: bool) -> Result<Option<usize>> {
        loop {
            match self.object_length()? {
                Some(length) => return self.window.check_record(length).map(|()| Some(length)),
                None if self.window.is_finished()
                    && (self.place != Place::Outside || !self.window.rest().is_empty()) =>
                {
                    return Err(self.cut_off());
                }
                None if self.window.is_finished() || !may_wait => return Ok(None),
                None => self.window.fill_record()?,
            }
        }
    }

    fn cut_off(&self) -> Error {
        let message = "the JSON is cut off before this record or its array ends";
        fault_at(&self.window.name, self.window.line, message).into()
    }

    /// Whether a line that is no object may be rejected. In an array, there is no telling where the next would start.
    fn rejects_lines(&self) -> bool {
        self.is_loose && self.place == Place::Outside
    }

    fn can_pass_over(&self, error: &Error) -> bool {
        self.rejects_lines()
            && matches!(error.kind(), ErrorKind::Input | ErrorKind::Limit)
            && self.window.can_resume()
    }

    fn reject(&mut self, cause: Option<Diagnostic>) -> Item<'_> {
        self.rejected.clear();
        self.rejected.extend(std::mem::take(&mut self.indent).as_bytes());
        self.place = if self.window.discard(&mut self.rejected) {
            Place::Outside
        } else {
            Place::InRejectedLine
        };
        Item::Rejected(&self.rejected, cause)
    }

    /// The object of `length` bytes, unless something other than JSON follows it on its line.
    fn if_ending_well(&self, length: usize) -> Result<Option<usize>> {
        let after = self.window.rest()[length..].trim_start_matches([' ', '\t']);
        match after.bytes().next() {
            None if !self.window.is_finished() && (!self.is_live || !self.window.is_open()) => {
                Ok(None)
            }
            None | Some(b'\n' | b'\r' | b'{' | b'[') => Ok(Some(length)),
            Some(_) => {
                Err(self.malformed(self.window.rest().len() - after.len(), "the end of the line"))
            }
        }
    }

    /// A line that was cut short would take the next as its continuation, and keep it waiting.
    fn hides_whole_line(&self) -> bool {
        let is_whole = |line: &str| line.starts_with('{') && line.trim_end().ends_with('}');
        self.is_live && self.window.rest().lines().skip(1).any(is_whole)
    }

    /// Moves to the next object and parses it, if the window holds all of it.
    fn object_length(&mut self) -> Result<Option<usize>> {
        loop {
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
                ([b'[', inside @ ..], Place::Outside) => match inside.trim_ascii_start() {
                    [] if self.is_loose && !self.window.is_finished() => return Ok(None),
                    [] | [b'{' | b']', ..] => self.place = Place::ArrayStart,
                    _ if self.is_loose => return Err(self.malformed(0, "an object")),
                    _ => self.place = Place::ArrayStart,
                },
                ([b']', ..], Place::ArrayStart | Place::AfterElement) => {
                    self.place = Place::Outside
                }
                ([b',', ..], Place::AfterElement) => self.place = Place::AfterComma,
                (_, Place::AfterElement) => return Err(self.malformed(0, "`,` or `]`")),
                ([b'{', ..], _) => break,
                _ => return Err(self.malformed(0, "an object")),
            }
            self.window.consume(1, lines);
        }
        match self.tape.parse(self.window.rest(), self.nesting) {
            Ok(length) if self.rejects_lines() => self.if_ending_well(length),
            Ok(length) => Ok(Some(length)),
            Err(Stop::Incomplete) if self.rejects_lines() && self.hides_whole_line() => {
                Err(self.cut_off())
            }
            Err(Stop::Incomplete) => Ok(None),
            Err(Stop::Malformed { at, expected }) => Err(self.malformed(at, expected)),
            Err(Stop::TooDeep) => {
                let Window { name, line, .. } = &self.window;
                let message = format!(
                    "lists and objects go deeper than the nesting limit of {}",
                    self.nesting
                );
                Err(Diagnostic::new(ErrorKind::Limit, format!("{name}, line {line}: {message}"))
                    .into())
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
