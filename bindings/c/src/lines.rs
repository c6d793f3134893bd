//! A stream of JSON Lines, a buffer at a time.

use std::cell::OnceCell;
use std::ffi::c_char;
use std::mem::MaybeUninit;

use rulejit::{JsonLines, Matches, Program, Result};

use crate::matches::RulejitMatches;
use crate::program::RulejitProgram;
use crate::report::{RulejitReport, guarded, unless_panic};
use crate::text::{bytes, required};

/// One stream of JSON Lines and the results of its last buffer, for one thread at a time. It keeps its
/// program's code alive. Once its buffers have grown, evaluating allocates nothing.
#[derive(Debug)]
pub struct RulejitLines {
    lines: JsonLines,
    /// To start the next stream with.
    program: Program,
    threads: usize,
    /// They share the memory of those in `lines`.
    matches: RulejitMatches,
    /// A clone of this, unlike a new one, allocates nothing.
    no_matches: Matches,
    rejects: OnceCell<RulejitReport>,
    mismatches: OnceCell<RulejitReport>,
}

impl RulejitLines {
    fn new(program: Program, threads: usize) -> Result<Self> {
        let lines = program.json_lines().threads(threads)?;
        let (matches, no_matches, rejects, mismatches) = Default::default();
        Ok(Self { lines, program, threads, matches, no_matches, rejects, mismatches })
    }
}

/// Starts a stream. After an error, `*lines` is NULL.
#[unsafe(no_mangle)]
#[must_use]
pub extern "C" fn rulejit_lines_new(
    program: Option<&RulejitProgram>,
    lines: Option<&mut MaybeUninit<Option<Box<RulejitLines>>>>,
) -> Option<Box<RulejitReport>> {
    guarded(|| {
        let place = required(lines, "lines")?.write(None);
        let program = required(program, "program")?;
        *place =
            Some(Box::new(RulejitLines::new(program.code().clone(), program.options.threads)?));
        Ok(())
    })
}

/// Evaluates the stream's next whole lines, the `length` bytes at `text`. Each line that is not blank is
/// a row, and the last needs no line end. One that is no JSON object is an error whose message has the
/// line in the stream and the column. After an error there are no rows, but all the buffer's
/// lines have been counted.
///
/// A stream of another program goes on with `program`: its lines keep their numbers, and its
/// mismatches start afresh.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn rulejit_evaluate_json_lines(
    program: Option<&RulejitProgram>,
    text: *const c_char,
    length: usize,
    lines: Option<&mut RulejitLines>,
) -> Option<Box<RulejitReport>> {
    guarded(|| {
        let stream = required(lines, "lines")?;
        // Memory that is still shared could not be reused.
        stream.matches.replace(stream.no_matches.clone(), 0);
        (stream.rejects, stream.mismatches) = Default::default();
        // SAFETY: the header asks for `length` bytes.
        let (program, text) =
            (required(program, "program")?, unsafe { bytes(text, length, "text")? });
        stream.program = program.code().clone();
        let matches = program.version.evaluate_json_lines(text, &mut stream.lines)?;
        stream.matches.replace(matches.clone(), program.code().outputs().len());
        Ok(())
    })
}

/// The results of the last buffer, for the `rulejit_matches_` functions.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_lines_matches(lines: Option<&RulejitLines>) -> Option<&RulejitMatches> {
    Some(&lines?.matches)
}

/// Writes where the line of `row` is in the last buffer, without its line end. False if there is no such row.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_lines_row(
    lines: Option<&RulejitLines>,
    row: usize,
    start: Option<&mut MaybeUninit<usize>>,
    length: Option<&mut MaybeUninit<usize>>,
) -> bool {
    let lines = lines.filter(|lines| row < lines.matches.rows());
    let Some(line) = lines.and_then(|lines| lines.lines.rows().get(row)) else { return false };
    write(start, line.start);
    write(length, line.len());
    true
}

fn write<T>(place: Option<&mut MaybeUninit<T>>, value: T) {
    if let Some(place) = place {
        place.write(value);
    }
}

/// Under the option "loose_input", a warning for each line of the last buffer that is no JSON object, and
/// has no row. The report lasts until the stream is next evaluated or finished.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_lines_rejects(lines: Option<&RulejitLines>) -> Option<&RulejitReport> {
    let RulejitLines { lines, rejects, .. } = lines?;
    let causes = || lines.rejects().iter().map(|bad| bad.cause.clone()).collect::<Vec<_>>();
    unless_panic(|| rejects.get_or_init(|| RulejitReport::of_warnings(&causes())))
}

/// For the warning at `index` in `rulejit_lines_rejects`, writes its line's number in the stream, from 1, and
/// where that line is in the last buffer, without its line end. Any of the three may be NULL. False if there
/// is no such warning.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_lines_reject(
    lines: Option<&RulejitLines>,
    index: usize,
    line: Option<&mut MaybeUninit<u64>>,
    start: Option<&mut MaybeUninit<usize>>,
    length: Option<&mut MaybeUninit<usize>>,
) -> bool {
    let Some(bad) = lines.and_then(|lines| lines.lines.rejects().get(index)) else { return false };
    write(line, bad.line);
    write(start, bad.bytes.start);
    write(length, bad.bytes.len());
    true
}

/// Without a schema, a warning for each field that has had values so far, none of which some rule could
/// use. The report lasts until the stream is next evaluated or finished.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_lines_mismatches(lines: Option<&RulejitLines>) -> Option<&RulejitReport> {
    let RulejitLines { lines, mismatches, .. } = lines?;
    unless_panic(|| mismatches.get_or_init(|| RulejitReport::of_warnings(&lines.mismatches())))
}

/// Ends the stream, and starts another at line 1. Its mismatches are the error, unless the option
/// "loose_rules" is set. Otherwise `*warnings` gets a report to free, which tells of such things as a
/// field that no line had. `warnings` may be NULL; after an error, `*warnings` is.
#[unsafe(no_mangle)]
#[must_use]
pub extern "C" fn rulejit_lines_finish(
    lines: Option<&mut RulejitLines>,
    warnings: Option<&mut MaybeUninit<Option<Box<RulejitReport>>>>,
) -> Option<Box<RulejitReport>> {
    guarded(|| {
        let place = warnings.map(|place| place.write(None));
        let stream = required(lines, "lines")?;
        let next = RulejitLines::new(stream.program.clone(), stream.threads)?;
        let warnings = std::mem::replace(stream, next).lines.finish()?;
        if let Some(place) = place {
            *place = Some(Box::new(RulejitReport::of_warnings(&warnings)));
        }
        Ok(())
    })
}

/// Frees a stream and its results.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_lines_free(lines: Option<Box<RulejitLines>>) {
    unless_panic(|| drop(lines));
}
