//! The data rows of a file: those below the header that are not blank.

use std::ops::ControlFlow;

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

/// How far [`Rows::look_ahead`] has come beyond the rows that were consumed.
#[derive(Clone, Copy, Default)]
pub(super) struct Ahead {
    pub rows: usize,
    pub bytes: usize,
    lines: u64,
    /// Whether it has met the end, or a row that is an error.
    pub is_stopped: bool,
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
        let Some((length, lines)) = self.find(may_wait)? else { return Ok(None) };
        self.doubtful_line = self.doubtful_line.or(self.pending_blank);
        let line = self.window.line;
        Ok(Some((self.splitter.row(self.window.consume(length, lines)), line)))
    }

    /// Waits for the next row without consuming it, and tells whether there is one.
    pub fn wait(&mut self) -> Result<bool> {
        Ok(self.find(true)?.is_some())
    }

    /// Waits for more text, beyond rows that have been looked at.
    pub fn wait_for_more(&mut self) -> Result<()> {
        self.window.fill()
    }

    /// The length of the text that has been read and not consumed.
    pub fn waiting_bytes(&self) -> usize {
        self.window.rest().len()
    }

    /// The first line that has not been consumed.
    pub fn line(&self) -> u64 {
        self.window.line
    }

    /// Shows `visit` the rows that have arrived after `ahead`, with their lines, and consumes none. It stops
    /// before a row that `visit` refuses, or that [`Self::next`] will.
    pub fn look_ahead(
        &mut self,
        mut ahead: Ahead,
        mut visit: impl FnMut(Row<'_>, u64) -> ControlFlow<()>,
    ) -> Ahead {
        let is_last = self.window.is_finished();
        loop {
            let text = &self.window.rest()[ahead.bytes..];
            let (length, lines) = match self.splitter.split(text, is_last) {
                Ok(size) => size,
                Err(stop) => {
                    return Ahead { is_stopped: is_last || stop == Stop::OpenQuote, ..ahead };
                }
            };
            let row = self.splitter.row(text);
            if !row.is_blank() {
                if self.check(row, length).is_err()
                    || visit(row, self.window.line + ahead.lines).is_break()
                {
                    return Ahead { is_stopped: true, ..ahead };
                }
                ahead.rows += 1;
            }
            (ahead.bytes, ahead.lines) = (ahead.bytes + length, ahead.lines + lines);
        }
    }

    /// Moves to the next row and splits it. Gives its bytes and lines.
    #[inline(always)]
    fn find(&mut self, may_wait: bool) -> Result<Option<(usize, u64)>> {
        loop {
            let is_last = self.window.is_finished();
            match self.splitter.split(self.window.rest(), is_last) {
                Ok((length, lines)) => {
                    let row = self.splitter.row(self.window.rest());
                    if !row.is_blank() {
                        return self.check(row, length).map(|()| Some((length, lines)));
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
        }
    }

    #[inline(always)]
    fn check(&self, row: Row<'_>, length: usize) -> Result<()> {
        self.window.check_record(length)?;
        if row.width() == self.width { Ok(()) } else { self.check_width(row) }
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
