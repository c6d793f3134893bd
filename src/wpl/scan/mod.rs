//! The tuned engine: precompiled readers that write straight into the columns.
//!
//! It has three tiers. A quick reader handles the usual spelling of a field. Where there is none,
//! or it gives up, the interpreter reads that one field. Where even that could differ from the
//! interpreter (a name met twice, a limit), the line is handed over whole.

mod fields;
mod json;
mod keys;
mod pairs;
mod plan;
mod prefilter;
mod simd;
mod words;

use bumpalo::Bump;

use super::columns::{ColumnId, Columns, Layout, MOST_NAMES, Origin};
use super::interpret::{self, Allowance, Interpreter, Mark, Outcome, Stop};
use super::model::{Field, Group, GroupKind, Package, Rule};
use super::read::skip_blanks;
pub use keys::Keys;
use keys::Owner;
use plan::{Planner, RulePlan, Step};
pub use prefilter::{Prefilter, Search, members};
pub use simd::first_line;

// Within these limits the interpreter cannot reach one of its own on what quick readers accept.
const LONGEST_LINE: usize = 1 << 17;
const MOST_KEYS_A_LINE: usize = 2048;
const ALLOWANCE: Allowance = Allowance { values: MOST_NAMES / 2, arena_bytes: 1 << 24 };

pub struct Plan {
    rules: Vec<Option<RulePlan>>,
    pub prefilter: Prefilter,
    pub roots: usize,
}

impl Plan {
    pub fn new(package: &Package, layout: &Layout) -> Self {
        let mut planner = Planner::new(layout);
        let rules = package.rules.iter().map(|rule| planner.rule(rule)).collect();
        Self { rules, prefilter: Prefilter::new(&package.rules), roots: planner.roots }
    }
}

/// What became of trying one rule on one line.
pub enum Verdict {
    Stored,
    Mismatch,
    /// Nothing was stored, and the interpreter must try the rule.
    Undecided,
}

/// The line being read. Positions count from its start.
#[derive(Clone, Copy)]
pub struct Text<'a> {
    line: &'a str,
    /// The line and whatever follows it in memory, so that wide loads need no special end.
    bytes: &'a [u8],
    origin: Origin,
}

pub struct Scanner<'a, 'c> {
    text: Text<'a>,
    row: usize,
    pub columns: &'c mut Columns,
    /// The columns written for this row, in order, for taking an attempt back.
    written: &'c mut Vec<ColumnId>,
    keys: &'c mut Keys,
    keys_left: usize,
    nesting: usize,
    interpreter: Interpreter<'a>,
}

impl<'a, 'c> Scanner<'a, 'c> {
    pub fn new(
        package: &Package,
        arena: &'a Bump,
        columns: &'c mut Columns,
        keys: &'c mut Keys,
        written: &'c mut Vec<ColumnId>,
    ) -> Self {
        let text = Text { line: "", bytes: &[], origin: Origin::in_input(0) };
        let interpreter = Interpreter::new(arena, package.nesting, ALLOWANCE);
        Self {
            text,
            row: 0,
            columns,
            written,
            keys,
            keys_left: 0,
            nesting: package.nesting,
            interpreter,
        }
    }

    /// Whether it is time to empty the arena and make a new scanner.
    #[inline]
    pub fn is_worn(&self) -> bool {
        self.interpreter.is_worn()
    }

    /// Tries rule `index` on `line`, which starts `bytes` and is `offset` bytes into the batch's input.
    #[inline]
    pub fn rule(
        &mut self,
        (plan, index, rule): (&'a Plan, usize, &'a Rule),
        (line, bytes, offset): (&'a str, &'a [u8], usize),
        row: usize,
    ) -> Verdict {
        let Some(plan) = plan.rules[index].as_ref().filter(|_| line.len() <= LONGEST_LINE) else {
            return Verdict::Undecided;
        };
        self.text = Text { line, bytes, origin: Origin::in_input(offset) };
        if !rule.steps.is_empty() {
            match self.interpreter.preprocess(rule, line) {
                Ok(same) if std::ptr::eq(same, line) => {}
                Ok(new) if new.len() <= LONGEST_LINE => {
                    self.text = Text {
                        line: new,
                        bytes: new.as_bytes(),
                        origin: self.columns.texts.locate(new),
                    };
                }
                Err(Stop::Mismatch) => return Verdict::Mismatch,
                _ => return Verdict::Undecided,
            }
        }
        (self.row, self.keys_left) = (row, MOST_KEYS_A_LINE);
        self.written.clear();
        self.interpreter.start(rule, self.text.line);
        let verdict =
            match self.groups(plan, rule).and_then(|()| self.interpreter.annotate(rule, line)) {
                Ok(()) if self.store_record() => return Verdict::Stored,
                Err(Stop::Mismatch) => Verdict::Mismatch,
                _ => Verdict::Undecided,
            };
        self.erase(0);
        self.columns.texts.release(self.text.origin);
        verdict
    }

    #[inline]
    fn store_record(&mut self) -> bool {
        let record = &self.interpreter.record;
        record.entries().is_empty() || self.columns.append(self.row, record).is_ok()
    }

    #[inline(always)]
    fn groups(&mut self, plan: &'a RulePlan, rule: &'a Rule) -> Outcome<()> {
        let mut at = 0;
        for (steps, group) in plan.groups.iter().zip(&rule.groups) {
            at = match group.kind {
                GroupKind::Seq => self.sequence(steps, group, at)?,
                _ => self.choice(steps, group, at)?,
            };
        }
        if at == self.text.line.len() || skip_blanks(self.rest(at)).is_empty() {
            Ok(())
        } else {
            Err(Stop::Mismatch)
        }
    }

    #[inline(always)]
    fn sequence(&mut self, steps: &'a [Step], group: &'a Group, at: usize) -> Outcome<usize> {
        steps
            .iter()
            .zip(&group.fields)
            .try_fold(at, |at, (step, field)| self.field(step, field, at))
    }

    fn choice(&mut self, steps: &'a [Step], group: &'a Group, at: usize) -> Outcome<usize> {
        match group.kind {
            GroupKind::Opt => {
                Ok(self.attempt(|this| this.sequence(steps, group, at))?.unwrap_or(at))
            }
            GroupKind::Alt if interpret::is_at_end(&group.fields, self.rest(at)) => Ok(at),
            GroupKind::Alt => {
                let mut attempts = steps.iter().zip(&group.fields);
                let found = attempts.find_map(|(step, field)| {
                    self.attempt(|this| this.field(step, field, at)).transpose()
                });
                found.unwrap_or(Err(Stop::Mismatch))
            }
            _ => self
                .interpreter
                .group(group, self.rest(at))
                .map(|rest| self.text.line.len() - rest.len()),
        }
    }

    #[inline(always)]
    fn field(&mut self, step: &'a Step, field: &'a Field, at: usize) -> Outcome<usize> {
        let end = self.text.line.len();
        match step.reader.and_then(|reader| reader(self, step, field, step.column, at, end)) {
            Some(next) if step.keyed.is_none() => Ok(next),
            Some(next) => {
                self.interpreter.pipes(field, self.rest(at), self.rest(next)).map(|()| next)
            }
            None => self.interpreted_field(field, at),
        }
    }

    #[inline(never)]
    fn interpreted_field(&mut self, field: &'a Field, at: usize) -> Outcome<usize> {
        self.interpreter.field(field, self.rest(at)).map(|rest| self.text.line.len() - rest.len())
    }

    /// Reads a field with keys: its format, what `body` reads, and its separator.
    #[inline(always)]
    fn keyed_field(
        &mut self,
        Owner { step, field, .. }: Owner<'a>,
        at: usize,
        end: usize,
        body: impl FnOnce(&mut Self, usize, usize) -> Option<usize>,
    ) -> Option<usize> {
        let (text, mark) = (self.text, self.mark());
        let read = || {
            let (start, finish, closed) = match field.format {
                Some(_) => text
                    .content(step, field, at, end)
                    .map(|(start, finish, stop)| (start, finish, Some(stop)))?,
                None => (text.after_blanks(&field.separator, at, end), end, None),
            };
            let stop =
                body(self, start, finish).filter(|&stop| closed.is_none() || stop == finish)?;
            text.after_separator(step, field, closed.unwrap_or(stop), end)
        };
        let next = read();
        if next.is_none() {
            self.roll_back(mark);
        }
        next
    }

    fn rest(&self, at: usize) -> &'a str {
        &self.text.line[at..]
    }

    fn attempt(
        &mut self,
        read: impl FnOnce(&mut Self) -> Outcome<usize>,
    ) -> Outcome<Option<usize>> {
        let mark = self.mark();
        match read(self) {
            Err(Stop::Mismatch) => {
                self.roll_back(mark);
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    #[inline]
    fn mark(&self) -> (usize, Mark) {
        (self.written.len(), self.interpreter.record.mark())
    }

    fn roll_back(&mut self, (written, record): (usize, Mark)) {
        self.erase(written);
        self.interpreter.record.roll_back(record);
    }

    /// Takes back all but the first `kept` values written.
    fn erase(&mut self, kept: usize) {
        for id in self.written.drain(kept..) {
            if let Some(column) = self.columns.get(id) {
                column.erase(self.row);
            }
        }
    }
}
