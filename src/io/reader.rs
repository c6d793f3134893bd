//! The public reader: its builder, and the choice of a format's reader.
//!
//! The hidden methods are for the command line, which is a crate of its own. They are no part of the API.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{Schema, SchemaRef};

use super::batches::{Batches, Notes, Warning};
use super::column::relax_fields;
use super::input::Input;
use super::options::{Declared, Options};
use super::{DateOrder, DecimalMark, InputFormat, columnar, csv, detect, format, json};
use crate::{Compiler, Diagnostic, Error, ErrorKind, JsonLines, Limits, Result, RuleSet};

/// Settings for a [`Reader`].
#[derive(Clone, Default)]
#[must_use]
pub struct ReaderBuilder(Options);

impl ReaderBuilder {
    /// Overrides the format that the extension or the first bytes suggest.
    pub fn format(mut self, format: InputFormat) -> Self {
        self.0.format = Some(format);
        self
    }

    /// Reads only these top-level columns, in the input's order. Those it lacks are left out.
    pub fn columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.0.wanted = Some(names.into_iter().map(Into::into).collect());
        self
    }

    /// Reads exactly these columns with these types, whatever [`columns`](Self::columns) says. All
    /// become nullable, and one that the input lacks is null throughout. A text input is then read
    /// in one pass, so rows from a pipe arrive as they are written.
    ///
    /// The types are `Boolean`, `Int64`, `Float64`, `Decimal128`, `Utf8`, `Date32`, `Timestamp` in
    /// microseconds, `Duration` in nanoseconds, and `Struct`, `List` and dense `Union` of these. Where
    /// Parquet or Arrow input stores a `Float64` in fewer bits, it is read as `Float32`.
    pub fn declared(mut self, schema: &Schema) -> Self {
        self.0.declared = Some(Declared::new(schema.fields().clone()));
        self
    }

    /// Also reads the columns that are neither named nor declared, for writing rows out again.
    pub fn keep_other_columns(mut self, keep: bool) -> Self {
        self.0.keeps_others = keep;
        self
    }

    /// Leaves those other columns of a CSV input as they are written, so that `1.10` stays `1.10`. It
    /// does not apply where numbers may have a decimal comma.
    pub fn other_columns_as_text(mut self, as_text: bool) -> Self {
        self.0.carries_text = as_text;
        self
    }

    /// Keeps the rows of JSON and YAML as text, for rules that have [no schema](crate::Compiler::compile_schemaless).
    /// The batches then have no columns but those that are declared or [kept](Self::keep_other_columns), and
    /// without kept ones the input is read once. See [`Reader::next_into`].
    #[doc(hidden)]
    pub fn objects_as_text(mut self, as_text: bool) -> Self {
        self.0.keeps_objects = as_text;
        self
    }

    /// Keeps the other columns of a JSON input only in the text of [`Reader::objects`], just as they are written.
    #[doc(hidden)]
    pub fn other_columns_as_json(mut self, as_json: bool) -> Self {
        self.0.carries_json = as_json;
        self
    }

    /// The keys that will be added to [such text](Self::other_columns_as_json). See [`Reader::taken_keys`].
    #[doc(hidden)]
    pub fn adding_keys(mut self, keys: &[&str]) -> Self {
        self.0.added_keys = keys.iter().map(|&key| key.to_owned()).collect();
        self
    }

    /// Reads CSV to its end after all, if a [stream](Self::streaming) of it could gain a column.
    #[doc(hidden)]
    pub fn fixed_columns(mut self, are_fixed: bool) -> Self {
        self.0.fixes_columns = are_fixed;
        self
    }

    /// Turns a value that does not fit its declared type into null and a [`Warning`], rather than
    /// refusing the input. A line of JSON Lines that is no object becomes a warning and a [reject](Reader::rejects).
    pub fn loose_input(mut self, is_loose: bool) -> Self {
        self.0.is_loose = is_loose;
        self
    }

    /// Reads for tag rules: names are lower-cased, and every column is the source text of its values,
    /// or a list of those if any row has a list.
    pub fn for_tag_rules(mut self, is_for_tags: bool) -> Self {
        self.0.is_text = is_for_tags;
        self
    }

    /// Does not wait for the end of a pipe that stays open to find its types, if it has one of these text
    /// `formats`. Rows then come as they are written, and a batch's [schema](Reader::has_fixed_schema) may
    /// differ from the last. A CSV cell that contradicts how earlier ones were read gets a [`Warning`].
    ///
    /// A pipe whose bytes are all there at once is still read like a file. Telling that takes a thread, and
    /// delays the first rows by 20 ms.
    pub fn streaming(mut self, formats: &[InputFormat]) -> Self {
        self.0.streamed = formats.to_vec();
        self
    }

    /// The rules that will read [streamed](Self::streaming) CSV. A column is text from the start if they need
    /// text. A cell that they cannot use is an error, or missing under [`loose_input`](Self::loose_input).
    #[doc(hidden)]
    pub fn streaming_to(mut self, compiler: &Compiler, rules: &RuleSet) -> Self {
        self.0.rules = Some(Arc::new((compiler.clone(), rules.clone())));
        self
    }

    /// Leaves the cells of the CSV columns whose names pass `is_text` as they are written, unless their type
    /// is declared.
    #[cfg(feature = "oml")]
    pub(crate) fn text_columns(
        mut self,
        is_text: impl Fn(&str) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.0.text_columns = Some(std::sync::Arc::new(is_text));
        self
    }

    /// The same, for those of the columns that hold times with more than six digits of fraction.
    #[cfg(feature = "oml")]
    pub(crate) fn fine_times_as_text(
        mut self,
        is_text: impl Fn(&str) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.0.fine_times_as_text = Some(std::sync::Arc::new(is_text));
        self
    }

    /// Infers a Decimal for a column with a number that a Float would round.
    #[cfg(feature = "oml")]
    pub(crate) fn keep_digits(mut self, keeps: bool) -> Self {
        self.0.keeps_digits = keeps;
        self
    }

    /// Adds a spelling of a missing CSV cell, in any column.
    pub fn null(mut self, spelling: impl Into<String>) -> Self {
        self.0.nulls.push(spelling.into());
        self
    }

    /// The encoding of text without a byte-order mark, such as `windows-1252`. UTF-8 by default.
    pub fn encoding(mut self, label: impl Into<String>) -> Self {
        self.0.encoding = Some(label.into());
        self
    }

    /// The ASCII character between CSV cells. Detected by default.
    pub fn delimiter(mut self, delimiter: char) -> Self {
        self.0.delimiter = Some(delimiter);
        self
    }

    /// The decimal mark of CSV numbers. The other mark, or a space, may then group thousands.
    pub fn decimal_mark(mut self, mark: DecimalMark) -> Self {
        self.0.decimal_mark = Some(mark);
        self
    }

    /// How to read a CSV date such as `01/02/2024`.
    pub fn date_order(mut self, order: DateOrder) -> Self {
        self.0.date_order = Some(order);
        self
    }

    /// The number of lines above the CSV header. Detected by default.
    pub fn skip_lines(mut self, lines: u64) -> Self {
        self.0.skipped_lines = Some(lines);
        self
    }

    /// The most rows in a batch. By default Arrow input keeps its own batches.
    pub fn batch_rows(mut self, rows: usize) -> Self {
        self.0.batch_rows = Some(rows.max(1));
        self
    }

    /// The caps on record size, nesting and YAML aliases.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.0.limits = limits.within_stack();
        self
    }

    /// Calls `callback` with the bytes read so far and, if known, the bytes to read in all passes.
    pub fn on_progress(
        mut self,
        callback: impl Fn(u64, Option<u64>) + Send + Sync + 'static,
    ) -> Self {
        self.0.progress = Some(Arc::new(callback));
        self
    }

    /// Opens a file. Unless its types are declared or stored, this reads it once to find them.
    pub fn open(self, path: impl AsRef<Path>) -> Result<Reader> {
        let input = Input::open(path.as_ref(), self.0.progress.clone())?;
        self.start(input)
    }

    /// Reads a pipe or any other stream, which messages call `name`. Where two passes are needed it
    /// is first copied to a temporary file.
    pub fn read(
        self,
        name: impl Into<String>,
        bytes: impl Read + Send + 'static,
    ) -> Result<Reader> {
        let input = Input::stream(name.into(), Box::new(bytes), self.0.progress.clone())?;
        self.start(input)
    }

    fn start(self, mut input: Input) -> Result<Reader> {
        let mut options = self.0;
        if let Some(declared) = options.declared.take() {
            options.declared = Some(Declared::new(relax_fields(&declared.fields)?));
            options.is_text = false;
        }
        if let Some(wanted) = options.wanted.take() {
            options.wanted =
                Some(wanted.iter().map(|name| options.column_name(name).into_owned()).collect());
        }
        if let Some(what) = format::foreign_format(&input.head) {
            return Err(Error::new(ErrorKind::Input, format!("{} is {what}", input.name)));
        }
        let named = (options.format)
            .or_else(|| InputFormat::from_magic(&input.head))
            .or_else(|| InputFormat::from_path(&input.name));
        let format = named.map_or_else(|| detect::text_format(&mut input, &options), Ok)?;
        options.format = Some(format);
        options.carries_json &= options.keeps_others && format == InputFormat::Json;
        if options.carries_json {
            (options.keeps_objects, options.keeps_others) = (true, false);
        }
        let has_json_only = options.carries_json;
        let mut notes = Notes::default();
        if input.head.is_empty() {
            notes.warn(Diagnostic::new(ErrorKind::Input, format!("{} is empty", input.name)));
        }
        let batches = match format {
            InputFormat::Csv => csv::open(input, b',', options, &mut notes)?,
            InputFormat::Tsv => csv::open(input, b'\t', options, &mut notes)?,
            InputFormat::Json => json::open::<json::JsonRecords>(input, options, &mut notes)?,
            InputFormat::Yaml => {
                json::open::<super::yaml::YamlRecords>(input, options, &mut notes)?
            }
            InputFormat::Parquet => columnar::open_parquet(input, options, &mut notes)?,
            InputFormat::Arrow => columnar::open_arrow(input, options, &mut notes)?,
        };
        Ok(Reader { batches, format, notes, has_json_only, is_finished: false })
    }
}

/// The rows of a file, as record batches that share one schema. The first error ends them.
///
/// ```
/// let csv = "item,price\nkettle,30\ncup,2.5\n";
/// let mut reader = rulejit::io::Reader::builder().columns(["price"]).read("shop.csv", csv.as_bytes())?;
/// assert!(reader.schema().field(0).data_type().is_floating());
/// assert_eq!(reader.next().unwrap()?.num_rows(), 2);
/// # Ok::<(), rulejit::Error>(())
/// ```
pub struct Reader {
    batches: Box<dyn Batches>,
    format: InputFormat,
    notes: Notes,
    has_json_only: bool,
    is_finished: bool,
}

impl Reader {
    /// Starts from the default settings: every column, with the types that the input gives them.
    pub fn builder() -> ReaderBuilder {
        ReaderBuilder::default()
    }

    /// The schema of every batch or, if that is not fixed, of the latest.
    pub fn schema(&self) -> SchemaRef {
        self.batches.schema()
    }

    /// Whether all batches have one schema. They do unless an open pipe is [streamed](ReaderBuilder::streaming).
    pub fn has_fixed_schema(&self) -> bool {
        self.batches.has_fixed_schema()
    }

    /// The input's format, as given or as detected.
    pub fn format(&self) -> InputFormat {
        self.format
    }

    /// What the latest call of `next` found or, before the first, what opening the input found.
    pub fn warnings(&self) -> &[Warning] {
        &self.notes.warnings
    }

    /// Some or all of the input's columns that are not read, for suggesting one in place of a typo.
    pub fn skipped_columns(&self) -> impl Iterator<Item = &str> {
        self.notes.skipped.iter().map(String::as_str)
    }

    /// Names the cell that made a CSV column text, for explaining a type mismatch.
    pub fn why_text(&self, column: &str) -> Option<&Diagnostic> {
        self.notes.why_text.get(column)
    }

    /// The last batch's rows as JSON Lines, if the input is JSON or YAML that is [kept as text](ReaderBuilder::objects_as_text).
    /// Each line that is not blank is a row, and an object that had a line to itself still has that very line.
    #[doc(hidden)]
    pub fn objects(&self) -> Option<&[u8]> {
        self.batches.objects().map(str::as_bytes)
    }

    /// Whether [`ReaderBuilder::other_columns_as_json`] applies to this input.
    #[doc(hidden)]
    pub fn has_other_columns_as_json(&self) -> bool {
        self.has_json_only
    }

    /// The keys of any record that are [to be added](ReaderBuilder::adding_keys), after any underscores. Those
    /// of an open pipe are not known.
    #[doc(hidden)]
    pub fn taken_keys(&self) -> &[String] {
        &self.notes.taken_keys
    }

    /// The lines that the latest call of `next` passed over under [`ReaderBuilder::loose_input`], as they were.
    pub fn rejects(&self) -> &[u8] {
        &self.notes.rejects
    }

    /// Like `next`, and has `lines` evaluate the batch's [objects](Self::objects). Where each has a line to
    /// itself, the text is parsed only once.
    ///
    /// ```
    /// use rulejit::{Compiler, RuleSet, io::Reader};
    ///
    /// let mut lines = Compiler::new().compile_schemaless(&RuleSet::named("rule big: n > 1"))?.json_lines();
    /// let mut reader = Reader::builder().objects_as_text(true).read("in.json", &br#"[{"n": 1}, {"n": 2}]"#[..])?;
    /// assert_eq!(reader.next_into(&mut lines).unwrap()?.num_rows(), 2);
    /// assert_eq!(lines.matches().counts(), [1]);
    /// # Ok::<(), rulejit::Error>(())
    /// ```
    #[doc(hidden)]
    pub fn next_into(&mut self, lines: &mut JsonLines) -> Option<Result<RecordBatch>> {
        self.advance(|batches, notes| {
            if let Some(batch) = batches.next_lines(lines)? {
                return Ok(Some(batch));
            }
            let Some(batch) = batches.next_batch(notes)? else { return Ok(None) };
            let no_text = || Error::new(ErrorKind::Usage, "this reader keeps no objects as text");
            lines.evaluate(batches.objects().ok_or_else(no_text)?.as_bytes())?;
            Ok(Some(batch))
        })
    }

    fn advance(
        &mut self,
        read: impl FnOnce(&mut dyn Batches, &mut Notes) -> Result<Option<RecordBatch>>,
    ) -> Option<Result<RecordBatch>> {
        self.notes.warnings.clear();
        self.notes.rejects.clear();
        if self.is_finished {
            return None;
        }
        let batch = read(&mut *self.batches, &mut self.notes).transpose();
        self.is_finished = !matches!(batch, Some(Ok(_)));
        batch
    }
}

impl Iterator for Reader {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance(|batches, notes| batches.next_batch(notes))
    }
}

impl std::fmt::Debug for ReaderBuilder {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("ReaderBuilder").field("format", &self.0.format).finish_non_exhaustive()
    }
}

impl std::fmt::Debug for Reader {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Reader").field("schema", &self.schema()).finish_non_exhaustive()
    }
}
