//! A stream of JSON Lines, a buffer at a time.

mod lines;
mod threads;

use std::ops::Range;
use std::sync::Arc;

use bumpalo::Bump;

pub use self::lines::BadLine;
use self::lines::{Lines, text_lines};
use self::threads::Threads;
use super::matches::{Matches, Shape};
use super::program::Program;
use super::record::Record;
use super::sample::Sample;
use super::scratch::Scratch;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::project::{ColumnWriter, GROUP_ROWS, Group, GroupMemory, JsonFault, ScanState, Survey};

/// Evaluates JSON Lines straight from their bytes. Once its buffers have grown, it allocates nothing.
///
/// ```
/// use rulejit::{Compiler, RuleSet};
///
/// let program = Compiler::new().compile_schemaless(&RuleSet::named("rule seven: id == 7 OR id == '7'"))?;
/// let mut lines = program.json_lines();
/// let matches = lines.evaluate(b"{\"id\": 7}\n{\"id\": \"7\"}\n{\"id\": [7]}\n")?;
/// assert_eq!(matches.counts(), [2]);
/// # Ok::<(), rulejit::Error>(())
/// ```
pub struct JsonLines {
    program: Program,
    scratch: Scratch,
    matches: Matches,
    lines: Lines,
    survey: Survey,

    sample: Sample,
    state: ScanState,
    memory: GroupMemory<GROUP_ROWS>,
    /// Holds one buffer's columns.
    arena: Bump,
    /// A program with a schema takes the lines one by one, into results of this shape.
    typed: Option<(Record, Arc<Shape>)>,
    threads: Option<Threads>,
}

impl Program {
    /// Starts on a stream of JSON Lines. It is quickest for a program that has [no schema](crate::Compiler::compile_schemaless).
    pub fn json_lines(&self) -> JsonLines {
        let program = self
            .1
            .as_ref()
            .map_or(self.clone(), |variants| self.with_variant(variants.plain.clone()));
        JsonLines {
            survey: Survey::new(&program.0.checked.symbols),
            program,

            sample: Sample::default(),
            scratch: Scratch::new(),
            matches: Matches::new(),
            lines: Lines::default(),
            state: ScanState::default(),
            memory: GroupMemory::default(),
            arena: Bump::new(),
            typed: None,
            threads: None,
        }
    }
}

impl JsonLines {
    /// Evaluates the next whole lines. Each that is not blank is a row, and the last needs no line end.
    ///
    /// A line that is no JSON object is an error that names its line and column, or else one of the
    /// [rejects](Self::rejects). After an error the buffer has no rows, but all its lines have been counted.
    pub fn evaluate(&mut self, buffer: &[u8]) -> Result<&Matches> {
        let (is_loose, earlier_lines) = (self.program.0.checked.is_input_loose, self.lines.count);
        let outcome = match self.program.is_schemaless() {
            true => self.spread(buffer, simdutf8::basic::from_utf8(buffer).ok(), is_loose),
            false => self.one_by_one(buffer),
        };
        outcome.inspect_err(|_| {
            self.matches.clear();
            self.lines.abandon(buffer, earlier_lines);
        })?;
        Ok(&self.matches)
    }

    /// Evaluates `text` and tells how many lines it has, if each is an object or blank. Otherwise it
    /// leaves no trace of the text, which must be framed with more care.
    #[cfg(feature = "io")]
    pub(crate) fn try_lines(&mut self, text: &str) -> Option<u64> {
        let (earlier_lines, survey) = (self.lines.count, self.survey.clone());
        if self.program.is_schemaless() && self.spread(text.as_bytes(), Some(text), false).is_ok() {
            return Some(self.lines.count - earlier_lines);
        }
        (self.lines.count, self.survey) = (earlier_lines, survey);
        None
    }

    #[cfg(feature = "io")]
    pub(crate) fn program(&self) -> &Program {
        &self.program
    }

    /// `all` is `buffer`, if that is UTF-8.
    fn project(&mut self, buffer: &[u8], all: Option<&str>, is_loose: bool) -> Result<()> {
        let Self { program: Program(program, ..), arena, state, memory, survey, lines, .. } = self;
        let (checked, projector) = (&program.checked, program.projector());
        arena.reset();
        let arena = &*arena;
        let mut writer = ColumnWriter::new(
            &checked.symbols.fields,
            memchr::memchr_iter(b'\n', buffer).count() + 1,
            arena,
        );
        let (limit, mut start) = (checked.record_bytes, lines.start(buffer));
        while start < buffer.len() {
            let (base, text) =
                all.map_or_else(|| (start, text_lines(&buffer[start..])), |all| (0, all));
            let mut group = Group::new(memory, projector.paths().len(), text, arena);
            group.row = lines.rows.len();
            // This also takes the line after `text`, which is not UTF-8.
            while start < buffer.len() && start <= base + text.len() {
                if lines.rows.len() / GROUP_ROWS > group.row / GROUP_ROWS {
                    writer.take(&mut group, projector, survey);
                }
                group.row = lines.rows.len();
                if let Some(end) =
                    projector.scanner.scan_line(&mut group, start - base, limit, state)
                {
                    let bytes = lines.take(buffer, start, base + end);
                    lines.rows.push(bytes);
                    start = base + end + 1;
                    continue;
                }
                start = lines.read((buffer, start), is_loose, |bytes, line, _| {
                    let json = &buffer[bytes];
                    let outcome = match str::from_utf8(json) {
                        _ if json.len() > limit => Err(JsonFault::too_long(limit)),
                        Ok(text) => projector.read_irregular_json(text, &mut group),
                        Err(cause) => Err(JsonFault::not_utf8(cause.valid_up_to())),
                    };
                    Ok(outcome.map_err(|fault| fault.placed(json, line)))
                })?;
            }
            writer.take(&mut group, projector, survey);
        }
        self.sample.extend(lines.rows.iter().map(|row| &buffer[row.clone()]));
        self.scratch.evaluate_rows(
            program,
            None,
            writer.finish(projector)?,
            lines.rows.len(),
            &mut self.matches,
        )
    }

    fn one_by_one(&mut self, buffer: &[u8]) -> Result<()> {
        let checked = &self.program.0.checked;
        let (record, shape) = match &mut self.typed {
            Some(typed) => typed,
            none => none.insert((self.program.record()?, Arc::new(Shape::new(checked, None)))),
        };
        self.matches.start(shape);
        let mut start = self.lines.start(buffer);
        while start < buffer.len() {
            start =
                self.lines.read((buffer, start), checked.is_input_loose, |bytes, line, row| {
                    let on_line = |error: Error| -> Error {
                        if error.violation().is_some() {
                            error
                        } else {
                            error.diagnostics()[0].clone().prefixed(format!("line {line}")).into()
                        }
                    };
                    let outcome = record.set_json_line(&buffer[bytes], line).map_err(on_line)?;
                    if outcome.is_ok() {
                        record
                            .evaluate()
                            .map_err(|error| error.on_row(row))?
                            .add_to(&mut self.matches);
                    }
                    Ok(outcome)
                })?;
        }
        Ok(())
    }

    /// Goes on with `program`, unless it has that already. Only the count of lines and the threads are kept.
    pub(crate) fn switch_to(&mut self, program: &Program) {
        if self.program.0.id != program.0.id {
            let threads = self.threads.take().map(Threads::without_parts);
            *self =
                Self { lines: std::mem::take(&mut self.lines), threads, ..program.json_lines() };
        }
    }

    /// The results for the last buffer.
    pub fn matches(&self) -> &Matches {
        &self.matches
    }

    /// Where each row's line is in the last buffer, without its line end.
    pub fn rows(&self) -> &[Range<usize>] {
        &self.lines.rows
    }

    /// The lines of the last buffer that were passed over.
    pub fn rejects(&self) -> &[BadLine] {
        &self.lines.bad
    }

    /// For rules without a schema: a warning for each field that has had values so far, none of which
    /// fitted any use that some rule makes of it.
    pub fn mismatches(&self) -> Vec<Diagnostic> {
        let mismatches = self.survey.mismatches(&self.program.0.checked.symbols);
        mismatches.into_iter().map(Diagnostic::into_warning).collect()
    }

    /// Ends the input, and tells what compiling would have found if it had had a schema: the warnings, such as of
    /// a field that no record had. The [mismatches](Self::mismatches) are an error, or under
    /// [`Compiler::loose_rules`](crate::Compiler::loose_rules) more warnings.
    pub fn finish(self) -> Result<Vec<Diagnostic>> {
        let Some(variants) = &self.program.1 else { return Ok(Vec::new()) };
        if !variants.settings.is_loose {
            Error::unless_empty(self.survey.mismatches(&self.program.0.checked.symbols))?;
        }
        Ok([self.mismatches(), self.sample.warnings(variants, &self.survey)?].concat())
    }
}

impl std::fmt::Debug for JsonLines {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_tuple("JsonLines").field(&self.program).finish()
    }
}
