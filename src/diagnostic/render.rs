//! A diagnostic as text: the cause, then the source line with carets.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::Diagnostic;

/// Of a longer line only this much is copied, since each of its faults would copy it again.
const LONGEST_LINE: usize = 4096;
const BYTES_BEFORE_FAULT: usize = 40;
const BYTES_FROM_FAULT: usize = 80;

/// Keeps quoted user text from driving the terminal.
fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() && character != '\n' {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// The same for a source line, one character for one so that columns stay right.
fn masked(line: &str) -> String {
    line.replace(|character: char| character.is_control() && character != '\t', "\u{fffd}")
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let title = match self.rule() {
            Some(rule) => format!("rule `{rule}`: {}", self.message()),
            None => self.message().to_owned(),
        };
        let level = if self.is_warning() { Level::WARNING } else { Level::ERROR };
        let mut group = Group::with_title(level.primary_title(printable(&title)));
        let mut misplaced = None;
        if let Some((source, span)) = &self.0.place {
            let place = source.locate(span);
            let (text, (_, mut line)) = (source.text(), source.line_at(place.bytes.start));
            if line.len() > LONGEST_LINE {
                let fault = place.bytes.start.min(line.end);
                line = text
                    .floor_char_boundary(fault.saturating_sub(BYTES_BEFORE_FAULT))
                    .max(line.start)
                    ..text.floor_char_boundary(fault + BYTES_FROM_FAULT).min(line.end);
                // The renderer counts columns from the start of the part that it is given.
                let columns = [text[line.start..fault].chars().count() + 1, place.column];
                misplaced = Some(columns.map(|column| format!(":{}:{column}\n", place.line)));
            }
            let up_to = |end: usize| masked(&text[line.start..end.min(line.end)]);
            let carets = up_to(place.bytes.start).len()..up_to(place.bytes.end).len();
            let snippet =
                Snippet::source(up_to(line.end)).line_start(place.line).path(printable(place.file));
            group = group.element(snippet.annotation(AnnotationKind::Primary.span(carets)));
        }
        if let Some(help) = self.help() {
            group = group.element(Level::HELP.message(printable(help)));
        }
        let shown = Renderer::plain().render(&[group]);
        match misplaced {
            Some([in_part, in_line]) => out.write_str(&shown.replacen(&in_part, &in_line, 1)),
            None => out.write_str(&shown),
        }
    }
}
