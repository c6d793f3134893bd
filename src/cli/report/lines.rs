//! Copying JSON Lines as they are written, with or without a verdict's keys.

use std::io::Write;
use std::ops::Range;

use arrow_array::{BooleanArray, RecordBatch};
use memchr::memmem;
use rulejit::io::{OutputFormat, WriterBuilder};
use serde_json::{Map, Value};

use super::Clashes;
use crate::args::Destination;
use crate::failure::{Failure, Outcome};

/// JSON Lines, and where each row's line is in them.
#[derive(Clone, Copy, Default)]
pub struct Lines<'a> {
    pub text: &'a [u8],
    pub rows: &'a [Range<usize>],
}

impl<'a> Lines<'a> {
    /// Where the lines of `text` are, each of which has a line feed.
    pub fn find_rows(text: &[u8]) -> Vec<Range<usize>> {
        let mut start = 0;
        let line = |end| std::mem::replace(&mut start, end + 1)..end;
        memchr::memchr_iter(b'\n', text).map(line).collect()
    }

    /// The line of `row`, with all that comes before its line feed.
    pub fn get(self, row: usize) -> &'a [u8] {
        let Range { start, end } = self.rows[row];
        &self.text[start..end + usize::from(self.text.get(end) == Some(&b'\r'))]
    }
}

pub struct LineWriter {
    destination: Destination,
    annotator: Annotator,
    /// The text that is about to be written.
    out: Vec<u8>,
}

impl LineWriter {
    /// `keys` are those of a verdict.
    pub fn new<'a>(
        destination: Destination,
        keys: impl Iterator<Item = &'a str>,
        clashes: Clashes,
    ) -> Self {
        Self { destination, annotator: Annotator::new(keys, clashes), out: Vec::new() }
    }

    /// Writes the `chosen` rows of `lines`, or else all. `verdicts` has a row for each that is written.
    pub fn write(
        &mut self,
        lines: Lines<'_>,
        chosen: Option<BooleanArray>,
        verdicts: Option<RecordBatch>,
    ) -> Outcome {
        let verdicts = verdicts.as_ref().map(as_json_lines).transpose()?;
        let mut verdicts = verdicts.iter().flat_map(|text| text.split(|&byte| byte == b'\n'));
        self.out.clear();
        let copy = |row| {
            match verdicts.next() {
                Some(verdict) => self.annotator.write(lines.get(row), verdict, &mut self.out),
                None => self.out.extend_from_slice(lines.get(row)),
            }
            self.out.push(b'\n');
        };
        match chosen {
            Some(chosen) => chosen.values().set_indices().for_each(copy),
            None => (0..lines.rows.len()).for_each(copy),
        }
        let written = self.destination.write_all(&self.out);
        written.and_then(|()| self.destination.flush()).map_err(Failure::Output)
    }

    pub fn finish(self) -> Outcome {
        self.destination.commit()
    }
}

fn as_json_lines(batch: &RecordBatch) -> rulejit::Result<Vec<u8>> {
    let mut writer = WriterBuilder::new(OutputFormat::JsonLines).build(Vec::new())?;
    writer.write(batch)?;
    writer.finish()
}

/// Adds the members of a verdict to objects.
struct Annotator {
    /// The verdict's keys in order, each between its quotes: as the verdict has it, and as it is written.
    keys: Vec<[memmem::Finder<'static>; 2]>,
    escape: memmem::Finder<'static>,
    clashes: Clashes,
}

fn quoted(key: &str) -> memmem::Finder<'static> {
    memmem::Finder::new(&format!("\"{key}\"")).into_owned()
}

impl Annotator {
    fn new<'a>(keys: impl Iterator<Item = &'a str>, clashes: Clashes) -> Self {
        let keys = keys.map(|key| [quoted(key), quoted(&clashes.first_name(key))]).collect();
        Self { keys, escape: memmem::Finder::new("\\u00"), clashes }
    }

    /// Appends the object `line`, with the members of the object `verdict` after its own. A key
    /// that it has already gets underscores in front, from this line on.
    fn write(&mut self, line: &[u8], verdict: &[u8], out: &mut Vec<u8>) {
        let (members, closing) = line.split_at(memchr::memrchr(b'}', line).unwrap_or(line.len()));
        out.extend(members);
        if !members.trim_ascii_end().ends_with(b"{") {
            out.push(b',');
        }
        let mut verdict = &verdict[1..verdict.len() - 1];
        if self
            .keys
            .iter()
            .map(|[_, written]| written)
            .chain([&self.escape])
            .any(|key| key.find(line).is_some())
        {
            let own = serde_json::from_slice::<Map<String, Value>>(line);
            // Where the line is beyond this parser, as with NaN, a key at any depth counts.
            let has = |key: &str| match &own {
                Ok(own) => own.contains_key(key),
                Err(_) => quoted(key).find(line).is_some(),
            };
            for [_, written] in &mut self.keys {
                let name = String::from_utf8_lossy(written.needle()).replace('"', "");
                if has(&name) {
                    *written = quoted(&self.clashes.rename(&name, has));
                }
            }
        }
        for [key, written] in &self.keys {
            if let added @ 1.. = written.needle().len() - key.needle().len() {
                let (before, after) = verdict.split_at(key.find(verdict).map_or(0, |at| at + 1));
                out.extend(before);
                out.extend(std::iter::repeat_n(b'_', added));
                verdict = after;
            }
        }
        out.extend(verdict);
        out.extend(closing);
    }
}
