//! From a buffer of lines to record batches and rejects.

use std::ops::ControlFlow;

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use bumpalo::Bump;

use super::columns::{Columns, Rows, has_too_many_names};
use super::interpret::{Allowance, Interpreter, Stop};
use super::model::{Package, Rule};
use super::parser::Parser;
use super::reject::{Reason, Reject};
use super::scan::{self, Keys, Plan, Scanner, Search, Sweep, Verdict, Written};

/// With one more line, the offsets of string views stay within 31 bits.
const MAX_INPUT_BYTES: usize = 1 << 26;
const MAX_REJECTS: usize = 8192;
/// Input read before the scanner's arena is emptied.
const ARENA_TURN: usize = 1 << 16;
/// An arena that a long line made larger than this is given back.
const MAX_KEPT_ARENA: usize = 1 << 24;

/// Memory that [`Parser::parse`] reuses from call to call. Keep one for each thread.
///
/// It serves any parser, but only saves work while it stays with one.
#[derive(Default)]
pub struct Scratch {
    /// What is tied to one parser's columns.
    bound: Option<(Columns, Keys)>,
    rows: Rows,
    written: Written,
    search: Search,
    scanner_arena: Bump,
    line_arena: Bump,
}

/// What became of a run of consecutive lines.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parsed {
    /// A row for each accepted line, in input order. It may have none.
    ///
    /// Its columns are those of [`Parser::schema`], then any that these lines brought, by name.
    pub batch: RecordBatch,
    /// The other lines, in input order.
    pub rejects: Vec<Reject>,
}

impl Parser {
    /// Parses whole lines; the last needs no line feed. `first_line` is the `_line` of the first.
    ///
    /// Batches are small enough to stay in cache, and smaller where the lines bring many different keys. Which
    /// batch a line falls in never changes its values. Text columns point into `lines`, which a
    /// `Vec<u8>` becomes without a copy.
    #[must_use = "lines are parsed only as the batches are taken"]
    pub fn parse<'a>(
        &'a self,
        lines: impl Into<Buffer>,
        first_line: u64,
        scratch: &'a mut Scratch,
    ) -> impl Iterator<Item = Parsed> + Send + 'a {
        Batches { parser: self, scratch, input: lines.into(), next_line: first_line }
    }
}

/// The iterator that [`Parser::parse`] returns.
struct Batches<'a> {
    parser: &'a Parser,
    scratch: &'a mut Scratch,
    input: Buffer,
    next_line: u64,
}

impl Iterator for Batches<'_> {
    type Item = Parsed;

    fn next(&mut self) -> Option<Parsed> {
        if self.input.is_empty() {
            return None;
        }
        let Self { parser, input, .. } = &*self;
        let (parser, input) = (*parser, input.clone());
        let Scratch { bound, rows, written, search, scanner_arena, line_arena } =
            &mut *self.scratch;
        bound.take_if(|(columns, keys)| {
            !columns.is_for(&parser.layout) || columns.is_cluttered() || keys.is_full()
        });
        let roots = parser.plan.as_ref().map_or(0, |plan| plan.roots);
        let (columns, keys) =
            bound.get_or_insert_with(|| (Columns::new(parser.layout.clone()), Keys::new(roots)));
        columns.start(&input);
        rows.start();

        let rejects = Vec::new();
        let mut run = Run {
            parser,
            input: &input,
            at: 0,
            line: self.next_line,
            rows,
            rejects,
            search,
            line_arena,
        };
        loop {
            scanner_arena.reset();
            let mut scanner = Scanner::new(&parser.package, scanner_arena, columns, keys, written);
            if run.lines(&mut scanner).is_break() {
                break;
            }
        }
        let Run { at, line, rejects, .. } = run;
        let batch = columns.finish(rows, input.slice_with_length(0, at));
        (self.input, self.next_line) = (input.slice(at), line);
        for arena in [scanner_arena, line_arena]
            .into_iter()
            .filter(|arena| arena.allocated_bytes() > MAX_KEPT_ARENA)
        {
            *arena = Bump::new();
        }
        Some(Parsed { batch, rejects })
    }
}

/// The making of one batch.
struct Run<'r> {
    parser: &'r Parser,
    input: &'r Buffer,
    at: usize,
    line: u64,
    rows: &'r mut Rows,
    rejects: Vec<Reject>,
    search: &'r mut Search,
    line_arena: &'r mut Bump,
}

enum Fate {
    /// By the rule with this index.
    Accepted(usize),
    Rejected(Reason),
    /// The line must start the next batch.
    Deferred,
}

impl<'r> Run<'r> {
    /// Parses lines until the batch is done (a break) or the scanner needs renewing.
    fn lines<'a>(&mut self, scanner: &mut Scanner<'a, '_>) -> ControlFlow<()>
    where
        'r: 'a,
    {
        let turn_end = self.at + ARENA_TURN;
        let mut sweep = Sweep::new();
        while self.at < turn_end && !scanner.needs_reset() {
            match self.parser.plan.as_ref().filter(|plan| plan.sweeps()) {
                Some(plan) => self.sweep(plan, &mut sweep, scanner)?,
                None => self.line(scanner)?,
            }
        }
        ControlFlow::Continue(())
    }

    /// Parses many lines at once, and then alone those that this left over.
    fn sweep<'a>(
        &mut self,
        plan: &Plan,
        sweep: &mut Sweep,
        scanner: &mut Scanner<'a, '_>,
    ) -> ControlFlow<()>
    where
        'r: 'a,
    {
        let (parser, start, first_row) = (self.parser, self.at, self.rows.len());
        sweep.read(
            (&parser.package, plan, parser.longest_line),
            (&self.input[start..], start),
            scanner,
            first_row,
        );
        if sweep.lines == 0 {
            return self.line(scanner);
        }
        for (index, (rule, &feed)) in sweep.rules.iter().zip(&sweep.ends[..sweep.lines]).enumerate()
        {
            let (written_at, row) = (first_row + index, self.rows.len());
            match rule.map(|rule| rule as usize) {
                Some(rule) if sweep.failed >> index & 1 == 0 => {
                    if written_at != row {
                        scanner.columns.shift(plan.swept_columns(rule), written_at, Some(row));
                    }
                    self.rows.push(&parser.layout, self.line, rule);
                    (self.at, self.line) = (start + feed as usize + 1, self.line.wrapping_add(1));
                }
                rule => {
                    scanner.columns.shift(
                        rule.map_or(&[], |rule| plan.swept_columns(rule)),
                        written_at,
                        None,
                    );
                    self.line(scanner)?;
                }
            }
        }
        self.unless_full(scanner.columns)
    }

    #[inline(never)]
    fn line<'a>(&mut self, scanner: &mut Scanner<'a, '_>) -> ControlFlow<()>
    where
        'r: 'a,
    {
        let rest: &'r [u8] = &self.input[self.at..];
        let (length, text) = scan::first_line(rest);
        let with_end = (length + 1).min(rest.len());
        let fate = match text.map(|text| text.strip_suffix('\r').unwrap_or(text)) {
            _ if length > self.parser.longest_line && self.parser.is_too_long(&rest[..length]) => {
                Fate::Rejected(Reason::TooLong)
            }
            Some(line) => self.try_rules(scanner, line, rest),
            None => Fate::Rejected(Reason::InvalidUtf8),
        };
        match fate {
            Fate::Accepted(rule) => self.rows.push(&self.parser.layout, self.line, rule),
            Fate::Rejected(reason) => {
                let bytes = self.input.slice_with_length(self.at, with_end);
                self.rejects.push(Reject { line: self.line, bytes, reason });
            }
            Fate::Deferred => return ControlFlow::Break(()),
        }
        (self.at, self.line) = (self.at + with_end, self.line.wrapping_add(1));
        self.unless_full(scanner.columns)
    }

    #[inline]
    fn unless_full(&self, columns: &Columns) -> ControlFlow<()> {
        let is_large =
            self.at >= self.input.len().min(MAX_INPUT_BYTES) || self.rejects.len() >= MAX_REJECTS;
        if is_large || columns.is_full(self.rows.len()) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    #[inline(always)]
    fn try_rules<'a>(
        &mut self,
        scanner: &mut Scanner<'a, '_>,
        line: &'a str,
        bytes: &'a [u8],
    ) -> Fate
    where
        'r: 'a,
    {
        let (package, row): (&'r Package, _) = (&self.parser.package, self.rows.len());
        let mut interpret = |columns: &mut Columns, index: usize| {
            interpret(package, &package.rules[index], self.line_arena, line, (columns, row, index))
        };
        let Some(plan) = &self.parser.plan else {
            let fate = (0..package.rules.len()).find_map(|index| interpret(scanner.columns, index));
            return fate.unwrap_or(Fate::Rejected(Reason::NoMatch));
        };
        for index in scan::members(plan.prefilter.candidates(line, self.search)) {
            match scanner.rule((plan, index, &package.rules[index]), (line, bytes, self.at), row) {
                Verdict::Stored => return Fate::Accepted(index),
                Verdict::Mismatch => {}
                Verdict::Undecided => {
                    if let Some(fate) = interpret(scanner.columns, index) {
                        return fate;
                    }
                }
            }
        }
        Fate::Rejected(Reason::NoMatch)
    }
}

/// `None` for a mismatch.
#[inline(never)]
fn interpret(
    package: &Package,
    rule: &Rule,
    arena: &mut Bump,
    line: &str,
    (columns, row, index): (&mut Columns, usize, usize),
) -> Option<Fate> {
    arena.reset();
    let mut interpreter = Interpreter::new(arena, package, Allowance::for_line(line.len()));
    match interpreter.rule(rule, line) {
        Ok(()) if has_too_many_names(&interpreter.record) => {
            Some(Fate::Rejected(Reason::TooManyValues))
        }
        // The row is empty, so only the number of columns can stand in the way.
        Ok(()) => Some(
            columns
                .append(row, &interpreter.record)
                .map_or(Fate::Deferred, |()| Fate::Accepted(index)),
        ),
        Err(Stop::Abort(reason)) if !rule.rules_out(line) => Some(Fate::Rejected(reason)),
        Err(_) => None,
    }
}

impl std::fmt::Debug for Scratch {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Scratch").finish_non_exhaustive()
    }
}
