//! Telling the format of a text that has no name to go by.
//!
//! JSON Lines may start with a banner, or in the middle of a line. So what does not start like JSON or YAML
//! is CSV only once its first lines have shown a header, or no object.

use super::InputFormat;
use super::csv::HeaderTest;
use super::input::Input;
use super::json::Tape;
use super::options::Options;
use super::text::{detect, find_encoding};
use crate::Result;
use crate::scalar::json::Stop;

/// As many as CSV on a pipe waits for anyway, to get past a title.
const FEW_LINES: usize = 9;
const MANY_LINES: usize = 100;

pub(super) fn text_format(input: &mut Input, options: &Options) -> Result<InputFormat> {
    let encoding = detect(&input.head, options.encoding.as_deref().map(find_encoding).transpose()?);
    if InputFormat::from_text(&encoding.decode(&input.head).0) == InputFormat::Json {
        return Ok(InputFormat::Json);
    }
    let header = HeaderTest::new(options);
    input
        .peek(|bytes, is_all| {
            let text = encoding.decode(bytes).0;
            let length = if is_all { text.len() } else { text.rfind(['\n', '\r'])? + 1 };
            judge(&text[..length], is_all, &header, options)
        })
        .map(|format| format.unwrap_or(InputFormat::Csv))
}

/// `None` asks for more than these whole lines.
fn judge(text: &str, is_all: bool, header: &HeaderTest, options: &Options) -> Option<InputFormat> {
    let mut lines = text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
    let first = lines.clone().find(|line| !line.starts_with('#'));
    let format = InputFormat::from_text(text);
    // A lone column may hold objects, and only the columns that are asked for tell that from a banner.
    let may_be_banner = (options.is_loose || header.has_names()) && options.delimiter.is_none();
    let is_patient = options.is_loose && header.has_names();
    if first.is_some_and(|first| format != InputFormat::Csv && !is_ruled_off(first)) {
        return Some(format);
    }
    let mut earlier = None;
    for _ in 0..if is_patient { MANY_LINES } else { FEW_LINES } {
        let Some(line) = lines.next() else { return is_all.then_some(format) };
        if may_be_banner && starts_object(line) {
            return Some(InputFormat::Json);
        }
        let is_table = earlier.is_some_and(|it| HeaderTest::is_table(it, line));
        let is_content = !line.starts_with('#');
        if header.names_column(line) || is_content && (!may_be_banner || is_table && !is_patient) {
            break;
        }
        earlier = Some(line);
    }
    Some(format)
}

/// Whether `line` starts with the dashes of a YAML document, and is only a banner.
fn is_ruled_off(line: &str) -> bool {
    line.len() > 3 && line.starts_with("---") && line.ends_with('-')
}

fn starts_object(line: &str) -> bool {
    let mut tape: Tape = Tape::default();
    line.starts_with('{')
        && tape
            .parse(line, usize::MAX)
            .map_or_else(|stop| stop == Stop::Incomplete, |length| length == line.len())
}
