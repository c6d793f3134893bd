//! Text into rows and cells.
//!
//! Unlike the `csv` crate, this copies nothing, refuses an unclosed quote, and tells quoted cells
//! from bare ones, whose padding is dropped.

use std::borrow::Cow;

use crate::io::text::count_lines;
use crate::scalar::scan::{find_any, for_each_position};

#[derive(Clone, Copy, PartialEq)]
enum Quoting {
    Bare,
    Quoted,
    /// Quoted, with doubled quotes inside.
    Escaped,
}

#[derive(Clone, Copy)]
struct Cell {
    start: u32,
    end: u32,
    quoting: Quoting,
}

/// Why no row was read.
#[derive(Debug, PartialEq)]
pub(super) enum Stop {
    /// The text ends within the row.
    Incomplete,
    /// A quote opens a cell and nothing closes it properly.
    OpenQuote,
}

pub(super) struct Splitter {
    delimiter: u8,
    cells: Vec<Cell>,
}

/// The cells of one row.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    text: &'a str,
    cells: &'a [Cell],
}

impl Splitter {
    pub fn new(delimiter: u8) -> Self {
        Self { delimiter, cells: Vec::new() }
    }

    /// Splits the row that starts `text`, and returns its bytes and lines. `is_last` says that no
    /// more text follows.
    #[inline]
    pub fn split(&mut self, text: &str, is_last: bool) -> Result<(usize, u64), Stop> {
        let bytes = text.as_bytes();
        self.cells.clear();
        let end = match memchr::memchr3(b'\n', b'\r', b'"', bytes) {
            Some(at) if bytes[at] == b'"' => return self.split_quoted(text, is_last),
            Some(at) => at,
            None if is_last && !bytes.is_empty() => bytes.len(),
            None => return Err(Stop::Incomplete),
        };
        let mut start = 0;
        for_each_position(&bytes[..end], self.delimiter, |at| {
            self.cells.push(Cell { start, end: at as u32, quoting: Quoting::Bare });
            start = at as u32 + 1;
        });
        self.cells.push(Cell { start, end: end as u32, quoting: Quoting::Bare });
        Ok((past_line_end(bytes, end), 1))
    }

    /// The row last split, from `text`.
    pub fn row<'a>(&'a self, text: &'a str) -> Row<'a> {
        Row { text, cells: &self.cells }
    }

    fn split_quoted(&mut self, text: &str, is_last: bool) -> Result<(usize, u64), Stop> {
        let bytes = text.as_bytes();
        let ends = [self.delimiter, b'\n', b'\r'];
        let (mut start, mut lines) = (0, 1);
        loop {
            let opening = self.past_spaces(bytes, start);
            let mut quoted = None;
            if bytes.get(opening) == Some(&b'"') {
                let cut_off = if is_last { Stop::OpenQuote } else { Stop::Incomplete };
                let (cell, has_line_end) = quoted_cell(bytes, opening).ok_or(cut_off)?;
                let after = self.past_spaces(bytes, cell.end as usize + 1);
                // `"Hi" she said` is one bare cell, as in tab-separated files that never quote.
                if bytes.get(after).is_none_or(|byte| ends.contains(byte)) {
                    quoted = Some((cell, after));
                    lines += if has_line_end { count_lines(&text[opening..after]) } else { 0 };
                } else if has_line_end {
                    return Err(Stop::OpenQuote);
                }
            }
            let (cell, end) = quoted.unwrap_or_else(|| {
                let end = find_any(bytes, start, ends).unwrap_or(bytes.len());
                (Cell { start: start as u32, end: end as u32, quoting: Quoting::Bare }, end)
            });
            self.cells.push(cell);
            match bytes.get(end) {
                Some(&byte) if byte == self.delimiter => start = end + 1,
                None if !is_last => return Err(Stop::Incomplete),
                _ => return Ok((past_line_end(bytes, end), lines)),
            }
        }
    }

    fn past_spaces(&self, bytes: &[u8], from: usize) -> usize {
        from + bytes[from..]
            .iter()
            .take_while(|&&byte| byte == b' ' && byte != self.delimiter)
            .count()
    }
}

/// The cell that opens at `opening`, and whether a line ends within it.
fn quoted_cell(bytes: &[u8], opening: usize) -> Option<(Cell, bool)> {
    let (mut at, mut quoting, mut has_line_end) = (opening + 1, Quoting::Quoted, false);
    loop {
        at = find_any(bytes, at, [b'"', b'\n', b'\r'])?;
        match bytes[at..] {
            [b'"', b'"', ..] => (at, quoting) = (at + 2, Quoting::Escaped),
            [b'"', ..] => {
                return Some((
                    Cell { start: opening as u32 + 1, end: at as u32, quoting },
                    has_line_end,
                ));
            }
            _ => (at, has_line_end) = (at + 1, true),
        }
    }
}

fn past_line_end(bytes: &[u8], end: usize) -> usize {
    if bytes[end..].starts_with(b"\r\n") { end + 2 } else { bytes.len().min(end + 1) }
}

impl<'a> Row<'a> {
    pub fn width(self) -> usize {
        self.cells.len()
    }

    /// The length of its text.
    pub fn bytes(self) -> usize {
        self.cells.last().map_or(0, |cell| cell.end as usize)
    }

    #[inline(always)]
    pub fn cell(self, position: usize) -> Cow<'a, str> {
        let Cell { start, end, quoting } = self.cells[position];
        let text = &self.text[start as usize..end as usize];
        match quoting {
            Quoting::Bare => text.trim_ascii().into(),
            Quoting::Quoted => text.into(),
            Quoting::Escaped => text.replace("\"\"", "\"").into(),
        }
    }

    pub fn cells(self) -> impl DoubleEndedIterator<Item = Cow<'a, str>> {
        (0..self.width()).map(move |position| self.cell(position))
    }

    /// Whether it has nothing but spaces and delimiters. `""` is something.
    #[inline]
    pub fn is_blank(self) -> bool {
        (0..self.width()).all(|position| {
            self.cells[position].quoting == Quoting::Bare && self.cell(position).is_empty()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_keep_what_bare_cells_lose() {
        let text = " a , \" b,\"\"\r\n\" ,5\" nail,\"Hi\" there,\r\nnext";
        let mut splitter = Splitter::new(b',');
        assert_eq!(splitter.split(text, false), Ok((text.len() - 4, 2)));
        assert_eq!(
            splitter.row(text).cells().collect::<Vec<_>>(),
            ["a", " b,\"\r\n", "5\" nail", "\"Hi\" there", ""]
        );
        for end in 0..text.len() - 6 {
            assert_eq!(splitter.split(&text[..end], false), Err(Stop::Incomplete), "{end}");
        }
    }

    #[test]
    fn an_unclosed_quote_does_not_swallow_later_rows() {
        assert_eq!(Splitter::new(b',').split("1,\"a\n2,b\n", true), Err(Stop::OpenQuote));
        assert_eq!(Splitter::new(b',').split("1,\"a\n2,\"b\"\n", true), Err(Stop::OpenQuote));
    }
}
