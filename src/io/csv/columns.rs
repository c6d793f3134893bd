//! A file's columns, as the rows so far type them.

use arrow_schema::{DataType, FieldRef};

use super::cells::{Doubt, Spelling, Unsettled};
use super::infer::Guess;
use super::layout::Layout;
use super::rows::Rows;
use super::split::Row;
use crate::io::DecimalMark;
use crate::io::batches::Notes;
use crate::io::column::nullable;
use crate::io::options::{Options, Role};
use crate::io::text::{fault_at, quoted};
use crate::{Diagnostic, Error, ErrorKind, Result};

pub(super) struct Columns {
    pub file: String,
    pub layout: Layout,
    pub options: Options,
    /// One for each column of the header.
    pub guesses: Vec<Guess>,
    /// The columns whose type their cells decide.
    pub inferred: Vec<usize>,
    /// What the options and the delimiter leave open.
    spelling: Spelling,
}

/// The columns that are read, and how the cells of each column of the header are written.
pub(super) struct Settled {
    pub fields: Vec<FieldRef>,
    pub spellings: Vec<Spelling>,
}

impl Columns {
    pub fn new(file: String, layout: Layout, options: Options) -> Self {
        let spelling = Spelling {
            mark: options.decimal_mark,
            may_be_comma: options.decimal_mark.is_none() && layout.delimiter == b';',
            order: options.date_order,
            is_text: true,
        };
        let mut columns =
            Self { file, layout, options, guesses: Vec::new(), inferred: Vec::new(), spelling };
        // A column without a name is kept only if it has a value.
        let is_inferred = |&position: &usize| {
            matches!(columns.role(position), Role::Wanted | Role::Carried)
                && (position >= columns.layout.named_width || !columns.stays_text(position))
        };
        columns.inferred = (0..columns.layout.names.len()).filter(is_inferred).collect();
        columns.forget_rows();
        columns
    }

    pub fn forget_rows(&mut self) {
        let guess = Guess::new(&self.spelling, self.options.keeps_digits);
        self.guesses = vec![guess; self.layout.names.len()];
    }

    pub fn name(&self, position: usize) -> &str {
        &self.layout.names[position]
    }

    pub fn role(&self, position: usize) -> Role<'_> {
        self.options.role(self.name(position))
    }

    /// The cell at `position`, unless it is empty or spells a missing value.
    #[inline(always)]
    pub fn value<'a>(&self, row: Row<'a>, position: usize) -> Option<std::borrow::Cow<'a, str>> {
        let cell = (position < row.width()).then(|| row.cell(position))?;
        (!cell.is_empty() && !self.options.nulls.iter().any(|null| *null == cell)).then_some(cell)
    }

    /// Reads `rows` until no more of them could change a type.
    pub fn infer(&mut self, mut rows: Rows) -> Result<()> {
        let (mut open, mut buffer) = (self.inferred.clone(), String::new());
        while !open.is_empty()
            && let Some((row, line)) = rows.next(true)?
        {
            open.retain(|&position| {
                if let Some(cell) = self.value(row, position) {
                    self.guesses[position].add(&cell, line, &mut buffer);
                }
                !self.guesses[position].is_text()
            });
        }
        Ok(())
    }

    /// Whether the column is left as it is written, whatever its cells are.
    fn stays_text(&self, position: usize) -> bool {
        let has_points =
            !self.spelling.may_be_comma && self.spelling.mark != Some(DecimalMark::Comma);
        self.options.is_text_column(self.name(position))
            || self.options.carries_text && has_points && self.role(position) == Role::Carried
    }

    fn is_left_as_text(&self, position: usize) -> bool {
        let (guess, name) = (&self.guesses[position], self.name(position));
        let is_fine_text = guess.has_long_fraction
            && self.options.fine_times_as_text.as_ref().is_some_and(|is_text| is_text(name));
        // A `+` may start a phone number, and no rule asks for a number here.
        self.stays_text(position)
            || is_fine_text
            || guess.has_plus && self.role(position) == Role::Carried
    }

    /// Whether something will test the column's values as the type that they have.
    pub fn is_tested(&self, position: usize) -> bool {
        self.role(position) == Role::Wanted
            && !self.options.is_text
            && !self.is_left_as_text(position)
    }

    /// The column, unless it is left out, and how its cells are written.
    pub fn column(&self, position: usize) -> (Option<FieldRef>, Spelling) {
        let mut spelling = self.spelling.clone();
        let field = match self.role(position) {
            Role::Skipped => None,
            Role::Declared(field) => Some(field.clone()),
            Role::Wanted | Role::Carried => {
                let data_type = self.guesses[position].settle(&mut spelling);
                let is_text = self.is_left_as_text(position);
                spelling.is_text = is_text || data_type == DataType::Utf8;
                let is_kept = position < self.layout.named_width || data_type != DataType::Null;
                let is_text = is_text || self.options.is_text;
                let data_type = if is_text { DataType::Utf8 } else { data_type };
                is_kept.then(|| nullable(self.name(position), data_type))
            }
        };
        (field, spelling)
    }

    /// For when all the columns that are read are declared.
    pub fn unread(&self) -> Settled {
        Settled { fields: Vec::new(), spellings: vec![self.spelling.clone(); self.guesses.len()] }
    }

    /// For when all the rows have been seen.
    pub fn settle(&self, notes: &mut Notes) -> Result<Settled> {
        let mut settled = Settled { fields: Vec::new(), spellings: Vec::new() };
        for position in 0..self.guesses.len() {
            if notes.admit(self.name(position), &self.options) && self.is_tested(position) {
                self.review(position, notes)?;
            }
            let (field, spelling) = self.column(position);
            settled.fields.extend(field);
            settled.spellings.push(spelling);
        }
        Ok(settled)
    }

    pub fn review(&self, position: usize, notes: &mut Notes) -> Result<()> {
        review(&self.guesses[position], &self.file, self.name(position), notes)
    }
}

/// Refuses a column that has two readings, and notes what a rule could stumble on.
fn review(guess: &Guess, file: &str, column: &str, notes: &mut Notes) -> Result<()> {
    if let Some((line, cell, about)) = guess.unsettled() {
        return Err(ambiguous(
            file,
            line,
            &Doubt { column: column.to_owned(), cell: cell.to_owned(), about },
        ));
    }
    if let Some((line, cell)) = guess.only_not_available() {
        let message =
            format!("`{column}` has no value but {}, which is read as missing", quoted(cell));
        notes.warn(
            fault_at(file, line, message)
                .with_help("--schema can declare it as Str, and --null says that it is missing"),
        );
    }
    if guess.rounds() {
        let message = format!("{file}: `{column}` is a Float, which rounds its longest numbers");
        notes.warn(Diagnostic::new(ErrorKind::Input, message));
    }
    if guess.floors() {
        let message =
            format!("{file}: `{column}` is read in microseconds, which drops its finer digits");
        let help = "nanoseconds reach only from the year 1678 to 2261";
        notes.warn(Diagnostic::new(ErrorKind::Input, message).with_help(help));
    }
    if let Some((line, cell)) = &guess.made_text_by {
        let note = fault_at(
            file,
            *line,
            format!("`{column}` is read as text because of {}", quoted(cell)),
        );
        let help = "--null makes a spelling missing, --decimal-mark reads 1,234.5 or 1.234,5, and --schema declares types";
        // Text compares with a date literal without any mismatch, so this cannot wait for one.
        if guess.had_dates {
            notes.warn(
                note.with_help("--null makes a spelling missing, and --schema declares types"),
            );
        } else {
            notes.why_text.insert(column.to_owned(), note.with_help(help).into_warning());
        }
    }
    Ok(())
}

pub(super) fn ambiguous(file: &str, line: u64, Doubt { column, cell, about }: &Doubt) -> Error {
    let (doubt, help) = match about {
        Unsettled::Mark => {
            ("its point may be decimal or group thousands", "give --decimal-mark point or comma")
        }
        Unsettled::Order => ("the day or the month may come first", "give --date-order dmy or mdy"),
    };
    fault_at(file, line, format!("{} in `{column}` is ambiguous: {doubt}", quoted(cell)))
        .with_help(help)
        .into()
}
