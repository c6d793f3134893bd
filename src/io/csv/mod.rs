//! CSV and its dialects to record batches.

mod cells;
mod columns;
mod infer;
mod layout;
mod rows;
mod split;
mod stream;
mod typing;
mod uses;

use arrow_array::RecordBatch;
use arrow_schema::{Schema, SchemaRef};
use hashbrown::HashMap;

use self::cells::{CellFiller, Origin};
use self::columns::{Columns, Settled, ambiguous};
pub(super) use self::layout::HeaderTest;
use self::layout::Layout;
use self::rows::Rows;
use super::batches::{Batches, Notes, assemble};
use super::input::Input;
use super::options::{BATCH_TEXT_BYTES, Options, Role};
use super::text::{Window, fault_at};
use crate::column::Builder;
use crate::{Diagnostic, Result};

/// `usual` is the delimiter assumed where the file could be read either way.
pub(super) fn open(
    mut input: Input,
    usual: u8,
    mut options: Options,
    notes: &mut Notes,
) -> Result<Box<dyn Batches>> {
    let mut start = if options.may_stream() { input.start_if_open()? } else { None };
    if options.infers_types() && start.is_none() {
        input.prepare_two_passes()?;
    }
    let mut window = Window::over(&mut input, &options)?;
    let layout = Layout::detect(&mut window, usual, input.is_live(), &options, notes)?;
    // A last column without a name is kept only if it has a value, which only the end can rule out.
    if options.fixes_columns && layout.names.len() > layout.named_width && start.take().is_some() {
        input.spool_rest(window)?;
        input.prepare_two_passes()?;
        options.encoding = None;
        window = Window::over(&mut input, &options)?;
    }
    let mut rows = Rows::below_header(window, &layout)?;
    let mut columns = Columns::new(input.name.clone(), layout, options);
    if let Some(start) = start {
        let batches = CsvBatches::new(rows, &columns, true);
        return stream::open(batches, columns, start, notes);
    }
    let mut settled = columns.unread();
    if columns.options.infers_types() {
        columns.infer(rows)?;
        settled = columns.settle(notes)?;
        rows = Rows::below_header(Window::over(&mut input, &columns.options)?, &columns.layout)?;
    }
    let mut batches = CsvBatches::new(rows, &columns, input.is_live());
    batches.set_columns(&columns, settled)?;
    Ok(Box::new(batches))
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
        let batch = self.fill(self.batch_rows, |_, _| None, notes)?;
        if batch.num_rows() == 0 {
            self.warn_at_end(notes);
            return Ok(None);
        }
        Ok(Some(batch))
    }
}

impl CsvBatches {
    /// It has no columns yet.
    fn new(rows: Rows, Columns { file, options, .. }: &Columns, is_live: bool) -> Self {
        Self {
            name: file.clone(),
            rows,
            schema: Schema::empty().into(),
            columns: Vec::new(),
            filler: CellFiller {
                nulls: options.nulls.clone(),
                nesting: options.limits.nesting,
                ..CellFiller::default()
            },
            batch_rows: 0,
            is_live,
            is_loose: options.is_loose,
            rows_read: 0,
            totals_line: None,
        }
    }

    fn set_columns(&mut self, columns: &Columns, settled: Settled) -> Result<()> {
        let Columns { layout, options, .. } = columns;
        let spellings = settled.spellings.into_iter().enumerate();
        let header = layout.names.iter().map(String::as_str).zip(spellings).collect();
        // A declared column keeps the spelling that its cells have settled.
        let mut declared: HashMap<_, _> = (self.columns.drain(..))
            .filter(|(column, _)| matches!(options.role(column.field.name()), Role::Declared(_)))
            .map(|(column, origin)| (column.field.name().clone(), origin))
            .collect();
        self.schema = options.schema(settled.fields);
        self.batch_rows = options.rows_per_batch(self.schema.fields());
        for field in self.schema.fields() {
            let origin = declared.remove(field.name());
            let origin = origin.unwrap_or_else(|| Origin::find(field, "", &header));
            self.columns.push((Builder::new(field)?, origin));
        }
        Ok(())
    }

    /// Up to `max_rows`, and none at the end. `fault_of` tells by a cell's line and position whether
    /// it has been refused.
    fn fill(
        &mut self,
        max_rows: usize,
        fault_of: impl Fn(u64, usize) -> Option<Diagnostic>,
        notes: &mut Notes,
    ) -> Result<RecordBatch> {
        let (mut rows, mut bytes) = (0, 0);
        while rows < max_rows && bytes < BATCH_TEXT_BYTES {
            let Some((row, line)) = self.rows.next(rows == 0 || !self.is_live)? else { break };
            for (column, origin) in &mut self.columns {
                if let Origin::Cell(position, _) = origin
                    && let Some(fault) = fault_of(line, *position)
                {
                    notes.misfit(self.rows_read, fault, self.is_loose)?;
                    column.push_null();
                    continue;
                }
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
        let columns =
            self.columns.iter_mut().map(|(column, _)| column.finish()).collect::<Result<_>>()?;
        assemble(&self.schema, columns, rows)
    }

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
