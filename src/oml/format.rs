//! The kernel of `fmt`.

use super::column::{Column, Kind, Rows, Segment, concatenate};
use super::syntax::template::{Align, Padding, Piece, Placeholder, Template};
use crate::diagnostic::Result;

/// Fills `template` in each of `rows`. A value stops growing once it has more than `limit` bytes.
pub(super) fn fill(
    template: &Template,
    len: usize,
    rows: &Rows,
    limit: usize,
    argument: impl Fn(&Placeholder) -> Result<Column>,
) -> Result<Column> {
    let segments = template.pieces.iter().map(|piece| match piece {
        Piece::Literal(text) => Ok(Segment::literal(text)),
        Piece::Placeholder(placeholder, None) => Segment::values(&argument(placeholder)?),
        Piece::Placeholder(placeholder, Some(padding)) => {
            Segment::edited(&argument(placeholder)?, |text| pad(padding, text))
        }
    });
    let segments = segments.collect::<Result<Vec<_>>>()?;
    Ok(Column::of(Kind::Chars, concatenate(&segments, len, rows.nulls(), limit)?))
}

fn pad(padding: &Padding, text: &mut Vec<u8>) {
    let characters = text.iter().filter(|&&byte| byte & 0xc0 != 0x80).count();
    let short = padding.width.saturating_sub(characters);
    let before = match padding.align {
        Align::Left => 0,
        Align::Centre => short / 2,
        Align::Right => short,
    };
    let mut fill = [0; 4];
    let fill = padding.fill.encode_utf8(&mut fill).as_bytes();
    (0..short).for_each(|_| text.extend_from_slice(fill));
    text.rotate_right(before * fill.len());
}
