//! Reads a run of usual members: each has the label that was foreseen, a plain scalar, and a comma or a brace after it.
//!
//! Nearly all of most JSON is such runs. The loop calls nothing, so that its state stays in registers.

use super::labels::{HEAD_BYTES, LabelId, Labels, Link, MAX_LACKING, NO_LABEL};
use super::spans::{Span, Spans};
use super::tokens::{STRING_STOPS, digits_end, plain_closing_quote, window};

/// How far a member's first reads go. Those nearer the end of the text are not usual.
pub(crate) const LOOKAHEAD: usize = HEAD_BYTES + 32;

/// Where a run ends.
pub(super) enum Stop {
    /// Before the label at this position. The one before it is given, unless the run is empty.
    Before(LabelId, usize),
    /// After the object.
    Closed(usize),
}

/// Starts with label `id`, or one soon after it, at `at`. Notes the values that are read as those of `row`.
#[inline(never)]
pub(super) fn run<const ROWS: usize>(
    labels: &Labels,
    mut id: LabelId,
    (bytes, mut at): (&[u8], usize),
    (paths, row): (&mut [Spans<ROWS>], usize),
) -> Stop {
    let (bytes, mut last) = (&bytes[..bytes.len().min(Span::MAX_END)], NO_LABEL);
    while let Some(ahead) = bytes.get(at..).and_then(<[u8]>::first_chunk::<LOOKAHEAD>) {
        let mut label = labels.get(id);
        if !label.starts(ahead) {
            std::hint::cold_path();
            let mut lacking = 0;
            while !label.starts(ahead) {
                (id, lacking) = (label.links[Link::Next as usize], lacking + 1);
                if lacking > MAX_LACKING {
                    return Stop::Before(last, at);
                }
                label = labels.get(id);
            }
        }
        let length = usize::from(label.usual_length);
        let Some(value) = ahead.get(length..).and_then(<[u8]>::first_chunk) else { break };
        let start = at + length;
        let (end, follower) = match short_scalar(value) {
            (length, b',') => (start + length, b','),
            _ => match any_scalar_end(bytes, start).and_then(|end| Some((end, *bytes.get(end)?))) {
                Some(found @ (_, b',' | b'}')) => found,
                _ => break,
            },
        };
        if let Some(spans) = paths.get_mut(label.meaning.path as usize)
            && !spans.insert(row, Span::of_text(start, end))
        {
            break;
        }
        if follower != b',' {
            return Stop::Closed(end + 1);
        }
        (last, at, id) = (id, end + 1, label.links[Link::Next as usize]);
    }
    Stop::Before(last, at)
}

/// The length of the positive integer or the plain text that `value` may start with, and the byte after it. That
/// byte is a comma only if it does.
#[inline(always)]
fn short_scalar(value: &[u8; 32]) -> (usize, u8) {
    match value[0] {
        b'1'..=b'9' => {
            let length = (!window(value, 0).digits()).trailing_zeros() as usize % 32;
            (length, value[length])
        }
        b'"' => {
            let length =
                (window(value, 1).among(STRING_STOPS) | 1 << 16).trailing_zeros() as usize + 2;
            (length, if value[length - 1] == b'"' { value[length] } else { 0 })
        }
        _ => (0, 0),
    }
}

/// The end of the scalar at `start`, unless it has an escape. A number may still go on with an exponent.
#[inline(always)]
fn any_scalar_end(bytes: &[u8], start: usize) -> Option<usize> {
    let (first_digit, rest) = match *bytes.get(start..)?.first_chunk::<5>()? {
        [b'"', ..] => return Some(plain_closing_quote(bytes, start + 1)? + 1),
        [b'n', b'u', b'l', b'l', _] | [b't', b'r', b'u', b'e', _] => return Some(start + 4),
        [b'f', b'a', b'l', b's', b'e'] => return Some(start + 5),
        [b'-', digit, ..] => (digit, start + 2),
        [digit, ..] => (digit, start + 1),
    };
    let point = match first_digit {
        b'0' => rest,
        b'1'..=b'9' => digits_end(bytes, rest)?,
        _ => return None,
    };
    if bytes.get(point) != Some(&b'.') {
        return Some(point);
    }
    digits_end(bytes, point + 1).filter(|&end| end > point + 1)
}
