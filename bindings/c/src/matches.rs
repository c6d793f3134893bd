//! Evaluating a batch, and its results as Arrow arrays.

use std::cell::OnceCell;
use std::mem::MaybeUninit;

use arrow_array::Array;
use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use rulejit::arrow_schema::Field;
use rulejit::{Error, ErrorKind, Matches, Result, Scratch};
use rulejit_bindings::{ArrowArray, ArrowSchema};

use crate::program::RulejitProgram;
use crate::report::{RulejitReport, guarded, unless_panic};
use crate::text::required;

/// The results of the last batch, and working memory for the next. It serves any program, on one
/// thread at a time.
#[derive(Debug, Default)]
pub struct RulejitMatches {
    matches: Matches,
    output_count: usize,
    violations: OnceCell<RulejitReport>,
    /// With how many threads it has.
    scratch: Option<(usize, Scratch)>,
}

impl RulejitMatches {
    pub(crate) fn rows(&self) -> usize {
        self.matches.len()
    }

    pub(crate) fn replace(&mut self, matches: Matches, output_count: usize) {
        (self.matches, self.output_count) = (matches, output_count);
        self.violations.take();
    }

    /// # Safety
    ///
    /// `batch` follows the C data interface, and has `schema`.
    unsafe fn evaluate(
        &mut self,
        previous: Self,
        program: &RulejitProgram,
        schema: &ArrowSchema,
        batch: &ArrowArray,
    ) -> Result<()> {
        let Self { mut matches, scratch, .. } = previous;
        let threads = program.options.threads;
        let scratch = match scratch {
            Some((count, scratch)) if count == threads => scratch,
            _ => Scratch::with_threads(threads)?,
        };
        let (_, scratch) = self.scratch.insert((threads, scratch));
        // SAFETY: the caller's promise, and neither the results nor the scratch keep the batch.
        let batch = unsafe { program.importer(schema)?.borrow(batch)? };
        program.code().evaluate_into(&batch, scratch, &mut matches)?;
        self.matches = matches;
        self.output_count = program.code().outputs().len();
        Ok(())
    }
}

/// Results without rows, for `rulejit_evaluate` to fill.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_matches_new() -> Box<RulejitMatches> {
    Box::default()
}

/// Evaluates every row of `batch`, a struct array of `schema`, and replaces `matches` by the results.
///
/// The batch is read where it lies, and is not released or kept. It must have the columns that the
/// rules read, with the types they were compiled for. After an error `matches` has no rows.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn rulejit_evaluate(
    program: Option<&RulejitProgram>,
    schema: Option<&ArrowSchema>,
    batch: Option<&ArrowArray>,
    matches: Option<&mut RulejitMatches>,
) -> Option<Box<RulejitReport>> {
    guarded(|| {
        let matches = required(matches, "matches")?;
        // Taken, so that an error or a panic leaves no results half written.
        let previous = std::mem::take(matches);
        let (program, schema) = (required(program, "program")?, required(schema, "schema")?);
        // SAFETY: the header asks for that.
        unsafe { matches.evaluate(previous, program, schema, required(batch, "batch")?) }
    })
}

/// How many rows the results have.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_matches_rows(matches: Option<&RulejitMatches>) -> usize {
    matches.map_or(0, RulejitMatches::rows)
}

/// Writes how many rows list each output. `capacity` must be at least the count of outputs.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn rulejit_matches_counts(
    matches: Option<&RulejitMatches>,
    counts: *mut u64,
    capacity: usize,
) -> Option<Box<RulejitReport>> {
    guarded(|| {
        let found = required(matches, "matches")?.matches.counts();
        if capacity < found.len() {
            return Err(usage(format!(
                "there are {} outputs, but room for {capacity} counts",
                found.len()
            )));
        }
        if !found.is_empty() {
            let counts = required(std::ptr::NonNull::new(counts), "counts")?;
            // SAFETY: the header asks for room for `capacity` counts.
            unsafe { counts.as_ptr().copy_from_nonoverlapping(found.as_ptr(), found.len()) };
        }
        Ok(())
    })
}

fn usage(message: String) -> Error {
    Error::new(ErrorKind::Usage, message)
}

fn export<A: Array>(
    matches: Option<&RulejitMatches>,
    array: Option<&mut MaybeUninit<ArrowArray>>,
    schema: Option<&mut MaybeUninit<ArrowSchema>>,
    result: impl FnOnce(&RulejitMatches) -> Result<A>,
) -> Option<Box<RulejitReport>> {
    guarded(|| {
        let array = required(array, "array")?;
        let data = result(required(matches, "matches")?)?.into_data();
        let described = FFI_ArrowSchema::try_from(Field::new("", data.data_type().clone(), true));
        let described =
            described.map_err(|cause| Error::new(ErrorKind::Internal, cause.to_string()))?;
        // SAFETY: each place is writable, and has the layout of what is written there.
        unsafe {
            array.as_mut_ptr().cast::<FFI_ArrowArray>().write(FFI_ArrowArray::new(&data));
            if let Some(schema) = schema {
                schema.as_mut_ptr().cast::<FFI_ArrowSchema>().write(described);
            }
        }
        Ok(())
    })
}

/// Exports a boolean array: the rows that list `output`. Its `offset` may be other than 0.
#[unsafe(no_mangle)]
#[must_use]
pub extern "C" fn rulejit_matches_rule(
    matches: Option<&RulejitMatches>,
    output: usize,
    array: Option<&mut MaybeUninit<ArrowArray>>,
    schema: Option<&mut MaybeUninit<ArrowSchema>>,
) -> Option<Box<RulejitReport>> {
    export(matches, array, schema, |results| match results.output_count {
        count if output < count => Ok(results.matches.rule(output)),
        count => Err(usage(format!("there is no output {output} among {count}"))),
    })
}

/// Exports a boolean array: the rows that list any output.
#[unsafe(no_mangle)]
#[must_use]
pub extern "C" fn rulejit_matches_any(
    matches: Option<&RulejitMatches>,
    array: Option<&mut MaybeUninit<ArrowArray>>,
    schema: Option<&mut MaybeUninit<ArrowSchema>>,
) -> Option<Box<RulejitReport>> {
    export(matches, array, schema, |results| Ok(results.matches.any()))
}

/// Exports a large list of uint32: the outputs that each row lists, in file order.
#[unsafe(no_mangle)]
#[must_use]
pub extern "C" fn rulejit_matches_lists(
    matches: Option<&RulejitMatches>,
    array: Option<&mut MaybeUninit<ArrowArray>>,
    schema: Option<&mut MaybeUninit<ArrowSchema>>,
) -> Option<Box<RulejitReport>> {
    export(matches, array, schema, |results| Ok(results.matches.lists()))
}

/// In first mode, exports a uint32 array: each row's winner, or null.
#[unsafe(no_mangle)]
#[must_use]
pub extern "C" fn rulejit_matches_first(
    matches: Option<&RulejitMatches>,
    array: Option<&mut MaybeUninit<ArrowArray>>,
    schema: Option<&mut MaybeUninit<ArrowSchema>>,
) -> Option<Box<RulejitReport>> {
    let refusal = || usage("only results in first mode have winners".into());
    export(matches, array, schema, |results| results.matches.first().ok_or_else(refusal))
}

/// In score mode, exports a float64 array: each row's score.
#[unsafe(no_mangle)]
#[must_use]
pub extern "C" fn rulejit_matches_scores(
    matches: Option<&RulejitMatches>,
    array: Option<&mut MaybeUninit<ArrowArray>>,
    schema: Option<&mut MaybeUninit<ArrowSchema>>,
) -> Option<Box<RulejitReport>> {
    let refusal = || usage("only results in score mode have scores".into());
    export(matches, array, schema, |results| results.matches.scores().ok_or_else(refusal))
}

/// Under the option "loose_input", the values that broke the declared schema and were taken as
/// missing. The report lasts until `matches` is next evaluated into.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_matches_violations(
    matches: Option<&RulejitMatches>,
) -> Option<&RulejitReport> {
    let RulejitMatches { matches, violations, .. } = matches?;
    unless_panic(|| violations.get_or_init(|| RulejitReport::of_violations(matches.violations())))
}

/// Frees the results. Arrays exported from them stay valid until they are released.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_matches_free(matches: Option<Box<RulejitMatches>>) {
    unless_panic(|| drop(matches));
}
