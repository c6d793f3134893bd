//! Objects to record batches: those of a JSON text, and those that YAML is turned into.

mod columns;
mod excerpt;
mod fill;
mod infer;
mod keys;
mod line_check;
mod records;
mod stream;

use arrow_array::RecordBatch;
use arrow_schema::{FieldRef, SchemaRef};

use self::columns::Columns;
use self::excerpt::Excerpt;
pub(super) use self::fill::Filler;
pub(super) use self::records::{Item, JsonRecords, Records};
use self::stream::Stream;
use super::batches::{Batches, Notes};
use super::input::Input;
use super::options::{BATCH_TEXT_BYTES, Options};
use super::text::CHUNK_BYTES;
pub(super) use crate::scalar::json::Tape;
use crate::{JsonLines, Result};

/// What a rejected line counts for in a batch's size beyond its text, since it brings a warning.
const REJECT_BYTES: usize = 256;
/// The text that each of several threads is given at a time. One alone takes less, which stays in its cache.
const THREAD_BYTES: usize = 512 << 10;
/// The length of `{}` and a line end.
const MIN_ROW_BYTES: usize = 3;

pub(super) fn open<R: Records>(
    mut input: Input,
    mut options: Options,
    notes: &mut Notes,
) -> Result<Box<dyn Batches>> {
    if options.carries_json && !options.added_keys.is_empty() {
        notes.taken_keys = keys::taken(&mut input, &options)?;
    }
    if !options.infers_types() || (options.keeps_objects && !options.keeps_others) {
        return second_pass::<R>(input, Vec::new(), &options);
    }
    if options.may_stream() && input.start_if_open()?.is_some() {
        return Ok(Box::new(Stream::<R>::new(input, options)?));
    }
    input.prepare_two_passes()?;
    let mut excerpt = Excerpt::new(options.wanted.is_some() && !options.keeps_others);
    let found =
        infer::infer(R::start(&mut input, &options)?, &input.name, &options, &mut excerpt, notes)?;
    let Some((bytes, length)) = excerpt.finish() else {
        return second_pass::<R>(input, found, &options);
    };
    // The excerpt is UTF-8, and its records have met the limit in the input's own notation.
    (options.encoding, options.limits.record_bytes) = (None, usize::MAX);
    second_pass::<JsonRecords>(input.replaced_by(bytes, length), found, &options)
}

fn second_pass<R: Records>(
    mut input: Input,
    found: Vec<FieldRef>,
    options: &Options,
) -> Result<Box<dyn Batches>> {
    let columns = Columns::new(&input.name, found, options)?;
    let schema = columns.schema.clone();
    let is_text_alone = options.keeps_objects && schema.fields().is_empty();
    Ok(Box::new(ObjectBatches {
        is_live: input.is_live(),
        records: R::start(&mut input, options)?,
        columns,
        batch_rows: match is_text_alone {
            true => options.batch_rows.unwrap_or(usize::MAX),
            false => options.rows_per_batch(schema.fields()),
        },
        batch_bytes: if is_text_alone { CHUNK_BYTES } else { BATCH_TEXT_BYTES },
        is_text_alone,
        rows_read: 0,
        text: options.keeps_objects.then(String::new),
        lines_taken: 0,
    }))
}

struct ObjectBatches<R> {
    records: R,
    columns: Columns,
    batch_rows: usize,
    batch_bytes: usize,
    /// Whether the objects are kept as text, and no column is made of them.
    is_text_alone: bool,
    is_live: bool,
    rows_read: u64,
    /// The last batch's objects, if they are kept.
    text: Option<String>,
    /// The length of the last batch, if it was lines of the input as they stood.
    lines_taken: usize,
}

impl<R: Records> Batches for ObjectBatches<R> {
    fn schema(&self) -> SchemaRef {
        self.columns.schema.clone()
    }

    fn next_batch(&mut self, notes: &mut Notes) -> Result<Option<RecordBatch>> {
        let (mut rows, mut bytes) = (0, 0);
        self.lines_taken = 0;
        self.text.iter_mut().for_each(String::clear);
        while rows < self.batch_rows && bytes < self.batch_bytes && !self.columns.is_full() {
            let (record, line) = match self.records.next(bytes == 0 || !self.is_live)? {
                Some(Item::Object(record, line)) => (record, line),
                Some(Item::Rejected(piece, cause)) => {
                    notes.reject(self.rows_read, piece, cause);
                    bytes += piece.len() + REJECT_BYTES;
                    continue;
                }
                None => break,
            };
            self.columns.push(record, line, self.rows_read, notes)?;
            rows += 1;
            bytes += record.source().len();
            self.rows_read += 1;
            self.text.iter_mut().for_each(|text| self.records.write_line(text));
        }
        (bytes > 0).then(|| self.columns.finish(rows)).transpose()
    }

    fn objects(&self) -> Option<&str> {
        let text = self.text.as_deref()?;
        Some(if self.lines_taken > 0 { self.records.consumed(self.lines_taken) } else { text })
    }

    /// Takes each line for an object, which costs no pass of its own. If one is not, it consumes nothing.
    fn next_lines(&mut self, lines: &mut JsonLines) -> Result<Option<RecordBatch>> {
        self.lines_taken = 0;
        self.batch_rows = self.batch_rows.min(lines.program().max_batch_rows());
        if let threads @ 2.. = lines.thread_count() {
            self.batch_bytes = self.batch_bytes.max(threads * THREAD_BYTES).min(BATCH_TEXT_BYTES);
        }
        let Some(window) = self.records.between_lines().filter(|_| self.is_text_alone) else {
            return Ok(None);
        };
        // What has come down a pipe must not wait for more.
        let is_ready = |rest: &str| {
            self.is_live && (rest.trim_start().contains('\n') || rest.ends_with(['}', ']']))
        };
        // A little less will do, since a read may end within a character.
        while window.is_open()
            && window.rest().len() < self.batch_bytes - CHUNK_BYTES / 2
            && !is_ready(window.rest())
        {
            window.fill()?;
        }
        let text = whole_lines(window.rest(), window.is_finished(), self.batch_rows);
        let length = text.len();
        let Some(count) = (length > 0).then(|| lines.try_lines(text)).flatten() else {
            return Ok(None);
        };
        window.consume(length, count);
        self.lines_taken = length;
        self.rows_read += lines.rows().len() as u64;
        self.columns.finish(lines.rows().len()).map(Some)
    }
}

/// The lines that `text` has in full, up to `max_rows`. They are counted only if there could be more.
fn whole_lines(text: &str, is_last: bool, max_rows: usize) -> &str {
    let ends = || memchr::memchr_iter(b'\n', text.as_bytes());
    let is_many = text.len() / MIN_ROW_BYTES >= max_rows && ends().count() >= max_rows;
    let last_end = match is_many {
        true => ends().nth(max_rows - 1),
        false if is_last => return text,
        false => ends().next_back(),
    };
    &text[..last_end.map_or(0, |at| at + 1)]
}
