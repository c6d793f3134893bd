//! Copying JSON Lines as they are written, with or without a verdict's keys.

use memchr::memmem;
use serde_json::{Map, Value};

/// The lines that are not blank, without their line feeds.
pub struct Lines<'a>(pub &'a [u8]);

impl<'a> Iterator for Lines<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        while !self.0.is_empty() {
            let (line, rest) =
                self.0.split_at(memchr::memchr(b'\n', self.0).unwrap_or(self.0.len()));
            self.0 = rest.get(1..).unwrap_or_default();
            if !line.trim_ascii_start().is_empty() {
                return Some(line);
            }
        }
        None
    }
}

/// Adds the members of a verdict to objects.
pub struct Annotator {
    /// The verdict's keys in order, each between its quotes.
    keys: Vec<memmem::Finder<'static>>,
    escape: memmem::Finder<'static>,
}

impl Annotator {
    pub fn new<'a>(keys: impl Iterator<Item = &'a str>) -> Self {
        let finder = |key| memmem::Finder::new(&format!("\"{key}\"")).into_owned();
        Self { keys: keys.map(finder).collect(), escape: memmem::Finder::new("\\u00") }
    }

    /// Appends the object `line`, with the members of the object `verdict` after its own. A key
    /// that it has already gets underscores in front.
    pub fn write(&self, line: &[u8], verdict: &[u8], out: &mut Vec<u8>) {
        let (members, closing) = line.split_at(memchr::memrchr(b'}', line).unwrap_or(line.len()));
        out.extend(members);
        if !members.trim_ascii_end().ends_with(b"{") {
            out.push(b',');
        }
        let mut verdict = &verdict[1..verdict.len() - 1];
        if self.keys.iter().chain([&self.escape]).any(|key| key.find(line).is_some()) {
            let own = serde_json::from_slice::<Map<String, Value>>(line);
            // Where the line is beyond this parser, as with NaN, a key at any depth counts.
            let has = |key: &str| match &own {
                Ok(own) => own.contains_key(key),
                Err(_) => memmem::find(line, format!("\"{key}\"").as_bytes()).is_some(),
            };
            for key in &self.keys {
                let (before, after) = verdict.split_at(key.find(verdict).map_or(0, |at| at + 1));
                out.extend(before);
                let mut name = String::from_utf8_lossy(key.needle()).replace('"', "");
                while has(&name) {
                    name.insert(0, '_');
                    out.push(b'_');
                }
                verdict = after;
            }
        }
        out.extend(verdict);
        out.extend(closing);
    }
}
