//! A diagnostic as text: the cause, then the source line with carets.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Padding, Renderer, Snippet};

use super::Diagnostic;

/// Bytes shown on either side of a fault in a long line.
const CONTEXT_BYTES: usize = 100;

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

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let title = match self.rule() {
            Some(rule) => format!("rule `{rule}`: {}", self.message()),
            None => self.message().to_owned(),
        };
        let level = if self.is_warning() { Level::WARNING } else { Level::ERROR };
        let mut group = Group::with_title(level.primary_title(printable(&title)));
        if let Some((source, span)) = &self.0.place {
            let text = source.text();
            let place = source.locate(span);
            let (_, line) = source.line_at(place.bytes.start);
            let start = place.bytes.start.min(line.end);
            let end =
                text.floor_char_boundary(place.bytes.end.min(line.end).min(start + CONTEXT_BYTES));
            let from =
                text.floor_char_boundary(start.saturating_sub(CONTEXT_BYTES)).max(line.start);
            let to = text.floor_char_boundary(end + CONTEXT_BYTES).min(line.end);
            let shown = |text: &str| printable(&text.replace('\t', "    "));
            let carets = shown(&text[from..start]).len()..shown(&text[from..end]).len();
            let snippet = Snippet::source(shown(&text[from..to])).line_start(place.line);
            group = group
                .element(
                    Origin::path(printable(place.file)).line(place.line).char_column(place.column),
                )
                .element(Padding)
                .element(snippet.annotation(AnnotationKind::Primary.span(carets)));
        }
        if let Some(help) = self.help() {
            group = group.element(Level::HELP.message(printable(help)));
        }
        out.write_str(&Renderer::plain().render(&[group]))
    }
}
