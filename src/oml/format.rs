//! The kernel of `fmt`.

use super::column::{Column, Kind, Reader, Rows, build_text, scalar};
use super::syntax::template::{Align, Padding, Piece, Placeholder, Template};
use crate::diagnostic::Result;

const BLOCK: usize = 16;

enum Step<'a> {
    /// A literal that fits one block, and its length.
    Short([u8; BLOCK], usize),
    Long(&'a str),
    Value(Reader, Option<Padding>),
}

/// Fills `template` in each of `rows`. A value stops growing once it has more than `limit` bytes.
pub(super) fn fill(
    template: &Template,
    len: usize,
    rows: &Rows,
    limit: usize,
    argument: impl Fn(&Placeholder) -> Result<Column>,
) -> Result<Column> {
    let mut steps = Vec::new();
    let mut capacity = 0;
    for piece in &template.pieces {
        steps.push(match piece {
            Piece::Literal(text) => {
                capacity += text.len() * len;
                literal(text)
            }
            Piece::Placeholder(placeholder, padding) => {
                let reader = Reader::of(&argument(placeholder)?)?;
                capacity += reader.text_size_hint(len);
                Step::Value(reader, *padding)
            }
        });
    }
    let text = build_text(len, rows.nulls(), capacity, |row, out| {
        let end = out.len().saturating_add(limit);
        for step in &steps {
            match step {
                Step::Short(block, length) => scalar::write_block(block, *length, out),
                Step::Long(text) => out.extend_from_slice(text.as_bytes()),
                Step::Value(..) if out.len() > end => break,
                Step::Value(reader, padding) => {
                    let start = out.len();
                    if let Some(cells) = reader.at(row) {
                        cells.write_text(row, out);
                    }
                    if let Some(padding) = padding {
                        pad(padding, start, out);
                    }
                }
            }
        }
        true
    });
    Ok(Column::of(Kind::Chars, text?))
}

fn literal(text: &str) -> Step<'_> {
    let mut block = [0; BLOCK];
    let Some(start) = block.get_mut(..text.len()) else { return Step::Long(text) };
    start.copy_from_slice(text.as_bytes());
    Step::Short(block, text.len())
}

/// Pads what `out` holds from `start` on.
#[inline(never)]
fn pad(padding: &Padding, start: usize, out: &mut Vec<u8>) {
    let characters = out[start..].iter().filter(|&&byte| byte & 0xc0 != 0x80).count();
    let short = padding.width.saturating_sub(characters);
    let before = match padding.align {
        Align::Left => 0,
        Align::Centre => short / 2,
        Align::Right => short,
    };
    let mut fill = [0; 4];
    let fill = padding.fill.encode_utf8(&mut fill).as_bytes();
    (0..short).for_each(|_| out.extend_from_slice(fill));
    out[start..].rotate_right(before * fill.len());
}
