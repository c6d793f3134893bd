//! The data rows of a file: those below the header that are not blank.

use super::layout::{Layout, skip_to_line};
use super::split::{Row, Splitter, Stop};
use crate::io::text::{Window, fault_at};
use crate::{Diagnostic, Result};

pub(super) struct Rows {
    window: Window,
    splitter: Splitter,
    header_line: u64,
    width: usize,
    named_width: usize,
    /// The first blank line that could have meant a row of missing values, and is not at the end.
    pub doubtful_line: Option<u64>,
    pending_blank: Option<u64>,
}

impl Rows {
    pub fn below_header(mut window: Window, layout: &Layout) -> Result<Self> {
        skip_to_line(&mut window, layout.header_line)?;
        let (header_line, width, named_width) =
            (layout.header_line, layout.names.len(), layout.named_width);
        let splitter = Splitter::new(layout.delimiter);
        let mut rows = Self {
            window,
            splitter,
            header_line,
            width,
            named_width,
            doubtful_line: None,
            pending_blank: None,
        };
        rows.next(true)?;
        Ok(rows)
    }

    /// The next row and its line. `None` is the end or, unless `may_wait`, the end of what has arrived.
    #[inline]
    pub fn next(&mut self, may_wait: bool) -> Result<Option<(Row<'_>, u64)>> {
        let (length, lines) = loop {
            let is_last = self.window.is_finished();
            match self.splitter.split(self.window.rest(), is_last) {
                Ok((length, lines)) => {
                    let row = self.splitter.row(self.window.rest());
                    if !row.is_blank() {
                        self.window.check_record(length)?;
                        if row.width() != self.width {
                            self.check_width(row)?;
                        }
                        break (length, lines);
                    }
                    if row.width() == self.width {
                        self.pending_blank.get_or_insert(self.window.line);
                    }
                    self.window.consume(length, lines);
                }
                Err(Stop::Incomplete) if is_last || !may_wait => return Ok(None),
                Err(Stop::Incomplete) => self.window.fill_record()?,
                Err(Stop::OpenQuote) => {
                    return Err(self.fault("a quote opens a cell and is not closed".into()).into());
                }
            }
        };
        self.doubtful_line = self.doubtful_line.or(self.pending_blank);
        let line = self.window.line;
        Ok(Some((self.splitter.row(self.window.consume(length, lines)), line)))
    }

    fn check_width(&self, row: Row<'_>) -> Result<()> {
        if row.width() >= self.named_width
            && row.cells().skip(self.width).all(|cell| cell.is_empty())
        {
            return Ok(());
        }
        let cells = if row.width() == 1 { "cell" } else { "cells" };
        let message = format!(
            "this row has {} {cells}, but the header on line {} has {}",
            row.width(),
            self.header_line,
            self.width
        );
        Err(self
            .fault(message)
            .with_help(
                "if the header or the delimiter was misjudged, give --skip-lines or --delimiter",
            )
            .into())
    }

    fn fault(&self, message: String) -> Diagnostic {
        fault_at(&self.window.name, self.window.line, message)
    }
}
