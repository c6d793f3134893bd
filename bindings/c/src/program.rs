//! Compiling, and what a program tells of itself.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::ptr::{null, null_mut};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use rulejit::{
    Extensions, Output, Program, ProgramCache, Record, Reloadable, Result, Source, Version,
};
use rulejit_bindings::{ArrowSchema, Importer, Options, mode_name};

use crate::options::RulejitOptions;
use crate::report::{RulejitReport, guarded, unless_panic};
use crate::text::{bytes, for_c, required, string, utf8};

/// Rules compiled for one schema, or for records of any shape. Any number of threads may use it at once.
#[derive(Debug)]
pub struct RulejitProgram {
    /// Each pointer that C holds counts as one owner of it.
    this: Weak<Self>,
    /// Its methods carry a record or a stream over from another program.
    pub(crate) version: Arc<Version>,
    pub(crate) options: Options,
    has_records: AtomicBool,
    /// Knows which columns matter.
    rules: ProgramCache,
    mode: CString,
    /// Each output's name and metadata.
    outputs: Vec<(CString, CString)>,
    warnings: RulejitReport,
}

impl RulejitProgram {
    fn compile(
        source: Source,
        schema: Option<&ArrowSchema>,
        options: Options,
    ) -> Result<Arc<Self>> {
        let (compiler, set, _) = options.load(source, Extensions::new())?;
        let rules = ProgramCache::new(compiler.clone(), set.clone())?;
        let import = |schema| Importer::new(schema, |name| rules.reads(name), options.checks());
        let compiled = match schema.map(import).transpose()? {
            Some(importer) => Reloadable::new(compiler, &set, importer.names()),
            None => Reloadable::schemaless(compiler, &set),
        };
        let version = compiled?.current();
        let program = version.program();
        let describe = |output: &Output| {
            let metadata = rulejit::serde_json::Value::Object(output.metadata().clone());
            (for_c(output.name()), for_c(&metadata.to_string()))
        };
        Ok(Arc::new_cyclic(|this| Self {
            this: this.clone(),
            mode: for_c(mode_name(program.mode())),
            outputs: program.outputs().iter().map(describe).collect(),
            warnings: RulejitReport::of_warnings(program.warnings()),
            version: version.clone(),
            has_records: AtomicBool::new(false),
            options,
            rules,
        }))
    }

    pub(crate) fn code(&self) -> &Program {
        self.version.program()
    }

    /// The first one compiles the code for single records.
    pub(crate) fn record(&self) -> Result<Record> {
        self.has_records.store(true, Ordering::Relaxed);
        self.code().record()
    }

    pub(crate) fn has_records(&self) -> bool {
        self.has_records.load(Ordering::Relaxed)
    }

    /// One more owner of it.
    pub(crate) fn shared(&self) -> Option<Arc<Self>> {
        self.this.upgrade()
    }

    pub(crate) fn importer(&self, schema: &ArrowSchema) -> Result<Importer> {
        Importer::new(schema, |name| self.rules.reads(name), self.options.checks())
    }
}

/// Compiles the `length` bytes of rules at `text` for batches of `schema`, a struct of columns.
///
/// Errors call the rules by `name`, whose ending also tells the notation, as a file's would. `name`
/// and `options` may be NULL. After an error, `*program` is NULL.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn rulejit_compile(
    name: *const c_char,
    text: *const c_char,
    length: usize,
    schema: Option<&ArrowSchema>,
    options: Option<&RulejitOptions>,
    program: Option<&mut MaybeUninit<*mut RulejitProgram>>,
) -> Option<Box<RulejitReport>> {
    // SAFETY: the header asks for the same.
    guarded(|| unsafe {
        compile(name, text, length, required(schema, "schema").map(Some), options, program)
    })
}

/// Like `rulejit_compile`, but once for JSON, records and batches of any shape. Each value is tested as
/// what it is, and a test that does not fit it is a test of a missing value. With the option "schema",
/// it compiles for that.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn rulejit_compile_schemaless(
    name: *const c_char,
    text: *const c_char,
    length: usize,
    options: Option<&RulejitOptions>,
    program: Option<&mut MaybeUninit<*mut RulejitProgram>>,
) -> Option<Box<RulejitReport>> {
    // SAFETY: the header asks for the same.
    guarded(|| unsafe { compile(name, text, length, Ok(None), options, program) })
}

/// # Safety
///
/// `name` is null or a C string, and `text` is null or has `length` bytes.
unsafe fn compile(
    name: *const c_char,
    text: *const c_char,
    length: usize,
    schema: Result<Option<&ArrowSchema>>,
    options: Option<&RulejitOptions>,
    program: Option<&mut MaybeUninit<*mut RulejitProgram>>,
) -> Result<()> {
    let program = required(program, "program")?.write(null_mut());
    // SAFETY: the caller's promise.
    let name = if name.is_null() { "<rules>" } else { unsafe { string(name, "name")? } };
    let options = options.map_or_else(|| RulejitOptions::default().0, |options| options.0.clone());
    let text = required(Some(text).filter(|text| !text.is_null()), "text")?;
    let limit = options.limits.source_bytes.min(isize::MAX as usize);
    if length > limit {
        let message = format!("{name} has {length} bytes, over the source size limit of {limit}");
        return Err(rulejit::Error::new(rulejit::ErrorKind::Limit, message));
    }
    // SAFETY: the caller's promise.
    let text = utf8(unsafe { bytes(text, length, "text")? }, name)?;
    *program = Arc::into_raw(RulejitProgram::compile(Source::new(name, text), schema?, options)?)
        .cast_mut();
    Ok(())
}

/// How many rules the results speak of. An output is a position below this, in file order.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_program_output_count(program: Option<&RulejitProgram>) -> usize {
    program.map_or(0, |program| program.outputs.len())
}

/// An output's name, or NULL if there is no such output.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_program_output_name(
    program: Option<&RulejitProgram>,
    output: usize,
) -> *const c_char {
    program
        .and_then(|program| program.outputs.get(output))
        .map_or(null(), |(name, _)| name.as_ptr())
}

/// An output's priority, or -1 if it has none or there is no such output.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_program_output_priority(
    program: Option<&RulejitProgram>,
    output: usize,
) -> i64 {
    program
        .and_then(|program| program.code().outputs().get(output)?.priority())
        .map_or(-1, i64::from)
}

/// The other keys of an output's entry in a rule list, as a JSON object; NULL if there is no such output.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_program_output_metadata(
    program: Option<&RulejitProgram>,
    output: usize,
) -> *const c_char {
    program
        .and_then(|program| program.outputs.get(output))
        .map_or(null(), |(_, json)| json.as_ptr())
}

/// Whether a top-level column of this name matters to the rules. Batches may leave the others out.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rulejit_program_reads(
    program: Option<&RulejitProgram>,
    column: *const c_char,
) -> bool {
    // SAFETY: the header asks for a C string.
    let column = unsafe { string(column, "column") };
    program.zip(column.ok()).is_some_and(|(program, column)| program.rules.reads(column))
}

/// The mode: "all", "first", "inverse" or "score".
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_program_mode(program: Option<&RulejitProgram>) -> *const c_char {
    program.map_or(null(), |program| program.mode.as_ptr())
}

/// What compiling found suspect, such as a field that the schema lacks.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_program_warnings(
    program: Option<&RulejitProgram>,
) -> Option<&RulejitReport> {
    Some(&program?.warnings)
}

/// Lets go of a program. No thread may still be using this pointer; its results stay valid. Its code is
/// freed once no record, stream or `RulejitReloadable` has it either.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rulejit_program_free(program: *mut RulejitProgram) {
    if !program.is_null() {
        // SAFETY: each pointer that C is given comes from `Arc::into_raw`, and is freed once.
        unless_panic(|| drop(unsafe { Arc::from_raw(program) }));
    }
}
