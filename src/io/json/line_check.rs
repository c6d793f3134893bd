//! Judging a line of loose input before any of its records is given out, so that a bad one is rejected whole.
//!
//! A line is sound if it holds objects and arrays of them. One of these may go on in later lines, and then
//! those are judged with it.

use super::Tape;
use crate::scalar::json::Stop;

/// A whole file may be one line, so this much beyond the first record is enough to go by.
pub(super) const MAX_CHECKED_BYTES: usize = 1 << 20;

/// Where the text between records is.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Place {
    #[default]
    Outside,
    ArrayStart,
    AfterElement,
    AfterComma,
}

impl Place {
    /// The place after `byte`, which is not blank and starts no record, or else what was expected.
    pub fn after(self, byte: u8) -> Result<Self, &'static str> {
        match (byte, self) {
            (b'[', Self::Outside) => Ok(Self::ArrayStart),
            (b']', Self::ArrayStart | Self::AfterElement) => Ok(Self::Outside),
            (b',', Self::AfterElement) => Ok(Self::AfterComma),
            (_, Self::AfterElement) => Err("`,` or `]`"),
            _ => Err("an object"),
        }
    }

    pub fn after_record(self) -> Self {
        if self == Self::Outside { self } else { Self::AfterElement }
    }
}

pub(super) enum Finding {
    /// This many bytes may be given out.
    Sound(usize),
    /// The text ends outside any record or array, and the line has not.
    SoundSoFar,
    /// The text ends within a record or an array.
    Incomplete,
    /// The record at [`LineCheck::at`] is over the limit.
    TooLong(usize),
    Bad(Stop),
}

/// How far a line has been judged. It goes on from there when more text has come.
#[derive(Default)]
pub(super) struct LineCheck {
    pub at: usize,
    place: Place,
    records: usize,
    first_length: usize,
    spans_lines: bool,
}

impl LineCheck {
    /// `text` starts with the line.
    pub fn resume(&mut self, text: &str, tape: &mut Tape, nesting: usize, limit: usize) -> Finding {
        while self.at <= self.first_length + MAX_CHECKED_BYTES {
            match (text.as_bytes().get(self.at), self.place) {
                (None, Place::Outside) => return Finding::SoundSoFar,
                (None, _) => return Finding::Incomplete,
                (Some(b'\n' | b'\r'), Place::Outside) => return Finding::Sound(self.at + 1),
                (Some(b'\n' | b'\r'), _) => self.spans_lines = true,
                (Some(b' ' | b'\t'), _) => {}
                // No good line has a comma after its object, so this is an array, which may never end.
                (Some(b','), Place::AfterElement) if self.spans_lines => break,
                (Some(b'{'), place) if place != Place::AfterElement => {
                    match tape.parse(&text[self.at..], nesting) {
                        Ok(length) if length > limit => return Finding::TooLong(length),
                        Ok(length) => self.pass_record(length, tape.spans_lines),
                        Err(Stop::Incomplete) => return Finding::Incomplete,
                        Err(Stop::Malformed { at, expected }) => return self.bad(at, expected),
                        Err(stop) => return Finding::Bad(stop),
                    }
                    continue;
                }
                (Some(&byte), place) => match place.after(byte) {
                    Ok(place) => self.place = place,
                    Err(expected) => return self.bad(0, expected),
                },
            }
            self.at += 1;
        }
        Finding::Sound(self.at)
    }

    /// The length of the line's record, if it has just one. The tape then still holds it.
    pub fn only_record(&self) -> Option<usize> {
        (self.records == 1).then_some(self.first_length)
    }

    fn pass_record(&mut self, length: usize, spans_lines: bool) {
        if self.records == 0 {
            self.first_length = length;
        }
        self.records += 1;
        self.at += length;
        self.spans_lines |= spans_lines;
        self.place = self.place.after_record();
    }

    fn bad(&self, offset: usize, expected: &'static str) -> Finding {
        let is_after_all = self.place == Place::Outside && self.records > 0 && offset == 0;
        let expected = if is_after_all { "the end of the line" } else { expected };
        Finding::Bad(Stop::Malformed { at: self.at + offset, expected })
    }
}
