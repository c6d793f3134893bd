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
mod sweep;
#[cfg(test)]
mod tests;
mod text;
mod times;
mod types;
mod words;

use bumpalo::Bump;

use super::columns::{ColumnId, Columns, Layout, Origin};
use super::interpret::{self, Allowance, Interpreter, Mark, Outcome, Stop};
use super::model::{Field, Group, GroupKind, Package, Rule};
use super::read::skip_blanks;
use super::reject::MAX_NAMES;
pub use keys::Keys;
use keys::Owner;
use plan::{Planner, RulePlan, Step, Straight};
pub use prefilter::{Prefilter, Search, members};
pub use simd::first_line;
pub use sweep::Sweep;
use text::{SLACK, Text};

// Within these limits the interpreter cannot reach one of its own on what quick readers accept.
const LONGEST_LINE: usize = 1 << 17;
const MAX_KEYS_PER_LINE: usize = 2048;
const ALLOWANCE: Allowance = Allowance { values: MAX_NAMES / 2, arena_bytes: 1 << 24 };

pub struct Plan {
    rules: Vec<Option<RulePlan>>,
    pub prefilter: Prefilter,
    pub roots: usize,
    /// For each first byte of a line, the first rule that may match it, if that rule is straight.
    first_straight_rule: [Option<u32>; 256],
    /// The fewest fields in any of those rules; `None` if there is nothing to sweep.
    fewest_swept_fields: Option<usize>,
}

impl Plan {
    pub fn new(package: &Package, layout: &Layout) -> Self {
        let mut planner = Planner::new(layout);
        let rules: Vec<_> = package.rules.iter().map(|rule| planner.rule(rule)).collect();
        let prefilter = Prefilter::new(&package.rules);
        let is_straight =
            |&index: &usize| rules[index].as_ref().is_some_and(|rule| rule.straight.is_some());
        let first_straight_rule = std::array::from_fn(|byte| {
            prefilter.first_candidate(byte as u8).filter(is_straight).map(|index| index as u32)
        });
        let fewest_swept_fields = first_straight_rule
            .iter()
            .flatten()
            .map(|&index| package.rules[index as usize].parts)
            .min();
        Self { rules, prefilter, roots: planner.roots, first_straight_rule, fewest_swept_fields }
    }

    pub fn sweeps(&self) -> bool {
        self.fewest_swept_fields.is_some()
    }

    /// How many of the next `bytes` of input to fetch while each field is swept.
    fn fetched_a_field(&self, bytes: usize) -> usize {
        (bytes / self.fewest_swept_fields.unwrap_or(1).max(1) + 1).next_multiple_of(64)
    }

    fn straight<'a>(
        &'a self,
        package: &'a Package,
        index: usize,
    ) -> Option<(&'a Rule, &'a [Vec<Step>], &'a Straight)> {
        let plan = self.rules[index].as_ref()?;
        Some((&package.rules[index], &plan.groups, plan.straight.as_ref()?))
    }

    /// The columns that sweeping this rule writes.
    pub fn swept_columns(&self, index: usize) -> &[ColumnId] {
        self.rules[index]
            .as_ref()
            .and_then(|plan| plan.straight.as_ref())
            .map_or(&[], |straight| &straight.columns)
    }
}

/// What became of trying one rule on one line.
pub enum Verdict {
    Stored,
    Mismatch,
    /// Nothing was stored, and the interpreter must try the rule.
    Undecided,
}

/// The columns written for this row, in order, for taking an attempt back.
pub struct Written {
    ids: Box<[ColumnId; Self::ROOM]>,
    count: usize,
}

impl Written {
    const ROOM: usize = (plan::MAX_PARTS + MAX_KEYS_PER_LINE).next_power_of_two();

    #[inline(always)]
    fn push(&mut self, id: ColumnId) {
        self.ids[self.count % Self::ROOM] = id;
        self.count += 1;
    }
}

impl Default for Written {
    fn default() -> Self {
        Self { ids: Box::new([ColumnId::NONE; Self::ROOM]), count: 0 }
    }
}

pub struct Scanner<'a, 'c> {
    text: Text<'a>,
    row: usize,
    pub columns: &'c mut Columns,

    written: &'c mut Written,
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
        written: &'c mut Written,
    ) -> Self {
        let text = Text {
            line: "",
            bytes: &[],
            origin: Origin::in_input(0),
            hours: arena.alloc(times::Hours::new()),
            keeps_digits: package.keeps_digits,
        };
        let interpreter = Interpreter::new(arena, package, ALLOWANCE);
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
    pub fn needs_reset(&self) -> bool {
        self.interpreter.needs_reset()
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
        self.text = Text { line, bytes, origin: Origin::in_input(offset), ..self.text };
        if !rule.steps.is_empty() {
            match self.interpreter.preprocess(rule, line) {
                Ok(same) if std::ptr::eq(same, line) => {}
                Ok(new) if new.len() <= LONGEST_LINE => {
                    self.text = Text {
                        line: new,
                        bytes: new.as_bytes(),
                        origin: self.columns.texts.locate(new),
                        ..self.text
                    };
                }
                Err(Stop::Mismatch) => return Verdict::Mismatch,
                _ => return Verdict::Undecided,
            }
        }
        if self.text.bytes.len() < self.text.line.len() + SLACK && self.pad().is_err() {
            self.columns.texts.release(self.text.origin);
            return Verdict::Undecided;
        }
        (self.row, self.keys_left) = (row, MAX_KEYS_PER_LINE);
        self.written.count = 0;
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

    /// Gives slack to a line that has none: one near the end of the input, or a decoded one.
    #[cold]
    fn pad(&mut self) -> Outcome<()> {
        let line = self.text.line.as_bytes();
        let padded = self.interpreter.zeroed(line.len() + SLACK)?;
        padded[..line.len()].copy_from_slice(line);
        self.text.bytes = padded;
        Ok(())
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
    fn sequence(&mut self, steps: &'a [Step], group: &'a Group, mut at: usize) -> Outcome<usize> {
        for (step, field) in steps.iter().zip(&group.fields) {
            at = self.field(step, field, at)?;
        }
        Ok(at)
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
        (self.written.count, self.interpreter.record.mark())
    }

    fn roll_back(&mut self, (written, record): (usize, Mark)) {
        self.erase(written);
        self.interpreter.record.roll_back(record);
    }

    /// Takes back all but the first `kept` values written.
    fn erase(&mut self, kept: usize) {
        let count = std::mem::replace(&mut self.written.count, kept);
        for &id in &self.written.ids[kept..count] {
            if let Some(column) = self.columns.get(id) {
                column.erase(self.row);
            }
        }
    }
}
