//! CSV and its dialects to record batches.

mod cells;
mod infer;
mod layout;
mod rows;
mod split;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, FieldRef, SchemaRef};

use self::cells::{CellFiller, Doubt, Origin, Spelling, Unsettled};
use self::infer::Guess;
use self::layout::Layout;
use self::rows::Rows;
use super::batches::{Batches, Notes, assemble};
use super::column::nullable;
use super::input::Input;
use super::options::{BATCH_TEXT_BYTES, Options, Role};
use super::text::{Window, fault_at, quoted};
use crate::column::Builder;
use crate::{Diagnostic, Error, ErrorKind, Result};

/// `usual` is the delimiter assumed where the file could be read either way.
pub(super) fn open(
    mut input: Input,
    usual: u8,
    options: Options,
    notes: &mut Notes,
) -> Result<Box<dyn Batches>> {
    if options.infers_types() {
        input.prepare_two_passes()?;
    }
    let mut window = Window::over(&mut input, &options)?;
    let layout = Layout::detect(&mut window, usual, input.is_live(), &options, notes)?;
    let mut rows = Rows::below_header(window, &layout)?;
    let may_be_comma = options.decimal_mark.is_none() && layout.delimiter == b';';
    let open = Spelling {
        mark: options.decimal_mark,
        may_be_comma,
        order: options.date_order,
        is_text: true,
    };
    let mut spellings = vec![open; layout.names.len()];
    let mut found = Vec::new();
    if options.infers_types() {
        found = infer_fields(rows, &input.name, &layout, &mut spellings, &options, notes)?;
        rows = Rows::below_header(Window::over(&mut input, &options)?, &layout)?;
    }
    let schema = options.schema(found);
    let header =
        layout.names.iter().map(String::as_str).zip(spellings.into_iter().enumerate()).collect();
    Ok(Box::new(CsvBatches {
        is_live: input.is_live(),
        name: input.name,
        rows,
        columns: schema
            .fields()
            .iter()
            .map(|field| Ok((Builder::new(field)?, Origin::find(field, "", &header))))
            .collect::<Result<_>>()?,
        batch_rows: options.rows_per_batch(schema.fields()),
        is_loose: options.is_loose,
        filler: CellFiller {
            nulls: options.nulls,
            nesting: options.limits.nesting,
            ..CellFiller::default()
        },
        rows_read: 0,
        totals_line: None,
        schema,
    }))
}

/// The columns that are not skipped. Settles the spelling of those that are not declared.
fn infer_fields(
    mut rows: Rows,
    file: &str,
    layout: &Layout,
    spellings: &mut [Spelling],
    options: &Options,
    notes: &mut Notes,
) -> Result<Vec<FieldRef>> {
    let mut guesses: Vec<_> =
        spellings.iter().map(|each| Guess::new(each, options.keeps_digits)).collect();
    let has_points = spellings
        .iter()
        .all(|each| !each.may_be_comma && each.mark != Some(super::DecimalMark::Comma));
    let stays_text = |name: &str| {
        options.is_text_column(name)
            || options.carries_text && has_points && options.role(name) == Role::Carried
    };
    let is_inferred = |&position: &usize| {
        let name = &layout.names[position];
        // A column without a name is kept only if it has a value.
        matches!(options.role(name), Role::Wanted | Role::Carried)
            && (position >= layout.named_width || !stays_text(name))
    };
    let mut open: Vec<_> = (0..guesses.len()).filter(is_inferred).collect();
    let mut buffer = String::new();
    while !open.is_empty()
        && let Some((row, line)) = rows.next(true)?
    {
        open.retain(|&position| {
            if position < row.width() {
                let cell = row.cell(position);
                if !cell.is_empty() && !options.nulls.iter().any(|null| *null == cell) {
                    guesses[position].add(&cell, line, &mut buffer);
                }
            }
            !guesses[position].is_text()
        });
    }
    let mut fields = Vec::new();
    for (position, (name, guess)) in layout.names.iter().zip(&guesses).enumerate() {
        if !notes.admit(name, options) {
            continue;
        }
        let is_fine_text = guess.has_long_fraction
            && options.fine_times_as_text.as_ref().is_some_and(|is_text| is_text(name));
        // A `+` may start a phone number, and no rule asks for a number here.
        let is_text = stays_text(name)
            || is_fine_text
            || guess.has_plus && options.role(name) == Role::Carried;
        match options.role(name) {
            Role::Declared(field) => {
                fields.push(field.clone());
                continue;
            }
            Role::Wanted if !options.is_text && !is_text => review(guess, file, name, notes)?,
            _ => {}
        }
        let spelling = &mut spellings[position];
        let data_type = guess.settle(spelling);
        spelling.is_text = is_text || data_type == DataType::Utf8;
        if position < layout.named_width || data_type != DataType::Null {
            fields.push(nullable(
                name,
                if options.is_text || is_text { DataType::Utf8 } else { data_type },
            ));
        }
    }
    Ok(fields)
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

fn ambiguous(file: &str, line: u64, Doubt { column, cell, about }: &Doubt) -> Error {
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

struct CsvBatches {
    name: String,
    rows: Rows,
    schema: SchemaRef,
    columns: Vec<(Builder, Origin)>,
    filler: CellFiller,
    batch_rows: usize,
    is_live: bool,
    is_loose: bool,
    rows_read: u64,
    /// The latest row's line, if its first cell says "total".
    totals_line: Option<u64>,
}

impl Batches for CsvBatches {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn next_batch(&mut self, notes: &mut Notes) -> Result<Option<RecordBatch>> {
        let (mut rows, mut bytes) = (0, 0);
        while rows < self.batch_rows && bytes < BATCH_TEXT_BYTES {
            let Some((row, line)) = self.rows.next(rows == 0 || !self.is_live)? else { break };
            for (column, origin) in &mut self.columns {
                self.filler
                    .push(column, origin, row)
                    .map_err(|doubt| ambiguous(&self.name, line, &doubt))?;
            }
            for misfit in self.filler.json.misfits.drain(..) {
                notes.misfit(self.rows_read, fault_at(&self.name, line, misfit), self.is_loose)?;
            }
            let first = row.cell(0);
            self.totals_line = ["total", "totals"]
                .iter()
                .any(|word| first.eq_ignore_ascii_case(word))
                .then_some(line);
            rows += 1;
            bytes += row.bytes();
            self.rows_read += 1;
        }
        if rows == 0 {
            self.warn_at_end(notes);
            return Ok(None);
        }
        let columns =
            self.columns.iter_mut().map(|(column, _)| column.finish()).collect::<Result<_>>()?;
        assemble(&self.schema, columns, rows).map(Some)
    }
}

impl CsvBatches {
    fn warn_at_end(&self, notes: &mut Notes) {
        if let Some(line) = self.rows.doubtful_line {
            let skipped = fault_at(&self.name, line, "skipped this blank row, and any others");
            notes.warn(
                skipped.with_help("a row of missing values needs `\"\"` in one of its cells"),
            );
        }
        if let Some(line) = self.totals_line {
            notes.warn(fault_at(
                &self.name,
                line,
                "the last row looks like a row of totals, and was read as data",
            ));
        }
    }
}
