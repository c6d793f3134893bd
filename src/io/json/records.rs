//! The objects of a JSON text: one after another, or in arrays.

use crate::io::input::Input;
use crate::io::options::Options;
use crate::io::text::{Window, count_lines, fault_at, quoted};
use crate::scalar::json::{Json, Stop, Tape};
use crate::{Diagnostic, Error, ErrorKind, Result};

/// A source of objects, each with its line.
pub(in crate::io) trait Records: Sized + Send + 'static {
    /// Starts a pass over `input`.
    fn start(input: &mut Input, options: &Options) -> Result<Self>;

    /// The next object. `None` is the end or, unless `may_wait`, the end of what has arrived.
    fn next(&mut self, may_wait: bool) -> Result<Option<(Json<'_>, u64)>>;
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Outside,
    ArrayStart,
    AfterElement,
    AfterComma,
}

pub(in crate::io) struct JsonRecords {
    window: Window,
    tape: Tape,
    place: Place,
    nesting: usize,
}

impl Records for JsonRecords {
    fn start(input: &mut Input, options: &Options) -> Result<Self> {
        let window = Window::over(input, options)?;
        Ok(Self {
            window,
            tape: Tape::default(),
            place: Place::Outside,
            nesting: options.limits.nesting,
        })
    }

    fn next(&mut self, may_wait: bool) -> Result<Option<(Json<'_>, u64)>> {
        let length = loop {
            match self.object_length()? {
                Some(length) => break length,
                None if self.window.is_finished()
                    && (self.place != Place::Outside || !self.window.rest().is_empty()) =>
                {
                    let message = "the JSON is cut off before this record or its array ends";
                    return Err(fault_at(&self.window.name, self.window.line, message).into());
                }
                None if self.window.is_finished() || !may_wait => return Ok(None),
                None => self.window.fill_record()?,
            }
        };
        self.window.check_record(length)?;
        if self.place != Place::Outside {
            self.place = Place::AfterElement;
        }
        let line = self.window.line;
        let lines =
            if self.tape.spans_lines { count_lines(&self.window.rest()[..length]) } else { 0 };
        Ok(Some((self.tape.root(self.window.consume(length, lines)), line)))
    }
}

impl JsonRecords {
    /// Moves to the next object and parses it, if the window holds all of it.
    fn object_length(&mut self) -> Result<Option<usize>> {
        loop {
            let mut lines = 0;
            match (self.window.rest().as_bytes(), self.place) {
                ([], _) => return Ok(None),
                ([b' ' | b'\t', ..] | [b'\r', b'\n', ..], _) => {}
                ([b'\n' | b'\r', ..], _) => lines = 1,
                ([b'[', ..], Place::Outside) => self.place = Place::ArrayStart,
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
            Ok(length) => Ok(Some(length)),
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
