//! The types of an open pipe's columns.
//!
//! A column has the type that it would have if the input ended with the rows that have arrived, so types
//! only widen, and end up as the file's. Where the rules cannot use that type, they decide:
//!
//! - if they can use text, the column is assumed to be text, as any later cell could make it;
//! - if not, the cell is refused, since the file would be.
//!
//! Rows are answered under narrower types than the file's. From no type to any, Int to Float and Date to
//! Timestamp, that changes no verdict unless a rule computes with the numbers. That, and any other change,
//! is a contradiction, and is told with its line.

use std::ops::ControlFlow;

use arrow_schema::DataType;
use hashbrown::HashSet;

use super::cells::Doubt;
use super::columns::{Columns, Settled, ambiguous};
use super::infer::Guess;
use super::rows::{Ahead, Rows};
use super::split::Row;
use super::uses::Uses;
use crate::check::Reach;
use crate::io::batches::Notes;
use crate::io::column::nullable;
use crate::io::text::{fault_at, quoted};
use crate::{Diagnostic, Error, Result};

pub(super) struct Typing {
    pub columns: Columns,
    uses: Uses,
    states: Vec<State>,
    /// The cells that the rules cannot use, in order.
    pub refused: Vec<Refused>,
    /// Whether each cell that changes a type is put to the rules. They are asked once a batch until they object.
    is_careful: bool,
    /// Whether a guess has changed since [`Self::settle`].
    pub has_changed: bool,
    said: HashSet<String>,
    buffer: String,
}

#[derive(Clone, Default)]
struct State {
    is_assumed_text: bool,
    has_told_assumption: bool,
    /// The line and text of the last cell that changed the column's guess.
    changed_by: (u64, String),
    /// What the latest rows were read as, if the column was read.
    read_as: Option<DataType>,
    did_round: bool,
}

pub(super) struct Refused {
    pub line: u64,
    pub position: usize,
    pub fault: Diagnostic,
    /// The rule's side of it.
    pub objection: Diagnostic,
}

fn described(data_type: &DataType) -> &'static str {
    match data_type {
        DataType::Null => "missing",
        DataType::Boolean => "true or false",
        DataType::Utf8 => "text",
        DataType::Date32 => "dates",
        DataType::Timestamp(..) => "times",
        DataType::Int64 | DataType::UInt64 | DataType::Decimal128(_, 0) => "whole numbers",
        DataType::Decimal128(..) => "decimals",
        _ => "floats",
    }
}

impl Typing {
    /// `columns` may have seen rows that are yet to be looked at.
    pub fn new(columns: Columns) -> Self {
        let mut typing = Self {
            uses: Uses::new(columns.options.rules.clone(), &columns.layout.names),
            states: vec![State::default(); columns.guesses.len()],
            refused: Vec::new(),
            is_careful: false,
            has_changed: true,
            said: HashSet::new(),
            buffer: String::new(),
            columns,
        };
        if !typing.mismatches().is_empty() {
            typing.is_careful = true;
            typing.columns.forget_rows();
        }
        typing
    }

    /// The type that the column's own cells give it, as the rules see it.
    fn guessed(&self, position: usize) -> DataType {
        let is_known = self.columns.is_tested(position)
            && self.columns.guesses[position].unsettled().is_none();
        let field = is_known.then(|| self.columns.column(position).0).flatten();
        field.map_or(DataType::Null, |field| field.data_type().clone())
    }

    fn types(&self) -> Vec<DataType> {
        let of = |(position, state): (usize, &State)| match state.is_assumed_text {
            true => DataType::Utf8,
            false => self.guessed(position),
        };
        self.states.iter().enumerate().map(of).collect()
    }

    fn mismatches(&self) -> Vec<Diagnostic> {
        self.uses.mismatches(&self.types())
    }

    /// Takes in the rows that have arrived after `from`. Unless input is loose, it stops at a refused cell.
    pub fn look(&mut self, rows: &mut Rows, from: Ahead) -> Ahead {
        let (guesses, had_changed) = (self.columns.guesses.clone(), self.has_changed);
        self.has_changed = false;
        let mut ahead = rows.look_ahead(from, |row, line| self.add(row, line));
        if self.has_changed && !self.is_careful && !self.mismatches().is_empty() {
            (self.is_careful, self.columns.guesses) = (true, guesses);
            ahead = rows.look_ahead(from, |row, line| self.add(row, line));
        }
        self.has_changed |= had_changed;
        if self.has_changed {
            self.assume_text();
        }
        ahead
    }

    fn add(&mut self, row: Row<'_>, line: u64) -> ControlFlow<()> {
        for at in 0..self.columns.inferred.len() {
            let position = self.columns.inferred[at];
            if self.columns.guesses[position].is_text() {
                continue;
            }
            let Some(cell) = self.columns.value(row, position) else { continue };
            let guess = &mut self.columns.guesses[position];
            let (outline, earlier) = (guess.outline(), self.is_careful.then(|| guess.clone()));
            guess.add(&cell, line, &mut self.buffer);
            if guess.outline() == outline {
                continue;
            }
            if earlier.is_none_or(|earlier| self.admit(position, earlier, line, &cell)) {
                (self.has_changed, self.states[position].changed_by) = (true, (line, cell.into()));
            } else if !self.columns.options.is_loose {
                return ControlFlow::Break(());
            }
        }
        ControlFlow::Continue(())
    }

    /// Whether the rules can use the column now that it has `cell`. If not, its guess goes back to `earlier`.
    fn admit(&mut self, position: usize, earlier: Guess, line: u64, cell: &str) -> bool {
        let data_type = self.guessed(position);
        if data_type == DataType::Null || self.states[position].is_assumed_text {
            return true;
        }
        let Some(objection) = self.uses.objection(position, &data_type) else { return true };
        if self.uses.accept(position, &DataType::Utf8) {
            self.states[position].is_assumed_text = true;
            return true;
        }
        self.columns.guesses[position] = earlier;
        let so_far = match self.guessed(position) {
            DataType::Null => String::new(),
            data_type => format!("; so far it had {}", described(&data_type)),
        };
        let name = self.columns.name(position);
        let message = format!("the rules cannot use {} in `{name}`{so_far}", quoted(cell));
        let fault = fault_at(&self.columns.file, line, message);
        self.refused.push(Refused { line, position, fault, objection });
        false
    }

    /// Makes text of the columns that must be, although no one cell of theirs shows it.
    fn assume_text(&mut self) {
        for position in self.columns.inferred.clone() {
            // Such cells as `NA` and `01/02/2024` have no type alone.
            let guess = &self.columns.guesses[position];
            if (guess.only_not_available().is_some() || guess.unsettled().is_some())
                && self.columns.is_tested(position)
                && self.uses.need_text(position)
            {
                self.states[position].is_assumed_text = true;
            }
        }
        if self.is_careful {
            for position in self.uses.reconciled_as_text(self.types()) {
                self.states[position].is_assumed_text = true;
            }
        }
    }

    /// The error for a cell with two readings, if no other cell has settled its column yet.
    pub fn doubt(&self) -> Option<Error> {
        self.columns.inferred.iter().find_map(|&position| {
            let (line, cell, about) = self.columns.guesses[position].unsettled()?;
            let doubt =
                Doubt { column: self.columns.name(position).into(), cell: cell.into(), about };
            (self.columns.is_tested(position) && !self.states[position].is_assumed_text)
                .then(|| ambiguous(&self.columns.file, line, &doubt))
        })
    }

    /// The columns for the rows from `first_line` on. Tells what they contradict, if rows have been read.
    pub fn settle(
        &mut self,
        first_line: u64,
        has_read: bool,
        notes: &mut Notes,
    ) -> Result<Settled> {
        let mut settled = Settled { fields: Vec::new(), spellings: Vec::new() };
        let mut found = Notes::default();
        for position in 0..self.states.len() {
            let (mut field, mut spelling) = self.columns.column(position);
            let (name, guess) = (self.columns.name(position), &self.columns.guesses[position]);
            if self.states[position].is_assumed_text {
                (field, spelling.is_text) = (Some(nullable(name, DataType::Utf8)), true);
                self.tell_assumption(position, &mut found);
            } else if self.columns.is_tested(position) && guess.unsettled().is_some() {
                field = Some(nullable(name, DataType::Null));
            } else if self.columns.is_tested(position) && guess.has_value {
                self.columns.review(position, &mut found)?;
            }
            let read_as = field.as_ref().map(|field| field.data_type().clone());
            if let Some(data_type) = read_as.as_ref().filter(|_| has_read) {
                self.tell_contradiction(position, data_type, first_line, notes);
            }
            let state = &mut self.states[position];
            state.has_told_assumption = state.is_assumed_text && guess.has_value;
            (state.read_as, state.did_round) = (read_as, guess.rounds());
            settled.fields.extend(field);
            settled.spellings.push(spelling);
        }
        self.pass_on(found, notes);
        self.has_changed = false;
        self.refuse_mismatches()?;
        Ok(settled)
    }

    /// The columns may each suit the rules and still not suit one another.
    fn refuse_mismatches(&self) -> Result<()> {
        let mismatches = if self.is_careful { self.mismatches() } else { Vec::new() };
        let tested = (0..self.states.len()).filter(|&position| self.columns.is_tested(position));
        let last = tested.max_by_key(|&position| self.states[position].changed_by.0);
        let (Some(position), Err(error)) = (last, Error::unless_empty(mismatches)) else {
            return Ok(());
        };
        let (name, (line, cell)) = (self.columns.name(position), &self.states[position].changed_by);
        let message =
            format!("with {} in `{name}`, the columns do not fit the rules", quoted(cell));
        Err(error.joined(fault_at(&self.columns.file, *line, message).into()))
    }

    fn tell_assumption(&self, position: usize, notes: &mut Notes) {
        let guess = &self.columns.guesses[position];
        if !self.states[position].has_told_assumption && guess.has_value && !guess.is_text() {
            let (name, (line, cell)) =
                (self.columns.name(position), &self.states[position].changed_by);
            let (line, cell) =
                guess.unsettled().map_or((*line, &**cell), |(line, cell, _)| (line, cell));
            let message = format!(
                "the rules need text in `{name}`, so it is read as text, though {} need not be",
                quoted(cell)
            );
            let help = "a column that has no other text by the end is a mismatch; --schema can declare it as Str";
            notes.warn(fault_at(&self.columns.file, line, message).with_help(help));
        }
    }

    fn tell_contradiction(
        &self,
        position: usize,
        now: &DataType,
        first_line: u64,
        notes: &mut Notes,
    ) {
        let (state, guess) = (&self.states[position], &self.columns.guesses[position]);
        let (name, (line, cell)) = (self.columns.name(position), &state.changed_by);
        // Rules test a number or a time by its value, but a model tells a digit from a float.
        let is_by_value = self.columns.options.rules.is_some() || !self.columns.is_tested(position);
        let is_widened = |before: &DataType| {
            before.is_numeric() && now.is_numeric() && is_by_value
                || before.is_temporal() && now.is_temporal()
        };
        let reach = || self.uses.reach(position);
        let recomputed = || {
            let kind = if now.is_floating() { "floats" } else { "longer numbers" };
            format!(
                "is {kind} from here on, and a rule computes with it, so earlier verdicts may not be the file's"
            )
        };
        let change = match (&state.read_as, &guess.not_available) {
            (None, _) => "has its first value, and is a column from here on".to_owned(),
            (Some(DataType::Null), Some((line, earlier)))
                if *now == DataType::Utf8 && *line < first_line =>
            {
                format!(
                    "is text from here on, but {} in earlier rows was read as missing",
                    quoted(earlier)
                )
            }
            (Some(DataType::Null), _)
                if now.is_numeric()
                    && *now != DataType::Int64
                    && reach() == Some(Reach::Missing) =>
            {
                recomputed()
            }
            (Some(DataType::Null), _) => return,
            (Some(_), _)
                if guess.rounds() && !state.did_round && self.columns.is_tested(position) =>
            {
                "is floats that round its longest numbers from here on, but earlier rows were exact"
                    .into()
            }
            (Some(before), _)
                if before != now
                    && before.is_numeric()
                    && now.is_numeric()
                    && reach().is_some() =>
            {
                recomputed()
            }
            (Some(before), _) if described(before) == described(now) || is_widened(before) => {
                return;
            }
            (Some(before), _) => format!(
                "is {} from here on, but earlier rows were read as {}",
                described(now),
                described(before)
            ),
        };
        let message = format!("with {}, `{name}` {change}", quoted(cell));
        let help = "rows from a pipe are answered as they come; --schema declares types beforehand";
        notes.warn(fault_at(&self.columns.file, *line, message).with_help(help));
    }

    fn pass_on(&mut self, found: Notes, notes: &mut Notes) {
        let is_new = |warning: &crate::io::Warning| self.said.insert(warning.to_string());
        notes.warnings.extend(found.warnings.into_iter().filter(is_new));
        notes.why_text.extend(found.why_text);
    }

    /// Ends the input with what the file would have brought: the mismatch of a column that never turned
    /// out to be text, and the warning of one that has no value.
    pub fn finish(&mut self, notes: &mut Notes) -> Result<()> {
        let mut found = Notes::default();
        for position in (0..self.states.len()).filter(|&position| self.columns.is_tested(position))
        {
            match self.columns.guesses[position].only_not_available() {
                Some((line, cell)) if self.states[position].is_assumed_text => {
                    let (name, cell) = (self.columns.name(position), quoted(cell));
                    let message =
                        format!("`{name}` has no value but {cell}, which was read as text");
                    let help = "--null says that it is missing, as it would be in a file";
                    found.warn(fault_at(&self.columns.file, line, message).with_help(help));
                }
                _ => self.columns.review(position, &mut found)?,
            }
        }
        self.pass_on(found, notes);
        if !self.states.iter().any(|state| state.is_assumed_text) {
            return Ok(());
        }
        let types: Vec<_> = (0..self.states.len()).map(|position| self.guessed(position)).collect();
        Error::unless_empty(self.uses.mismatches(&types))
    }
}
