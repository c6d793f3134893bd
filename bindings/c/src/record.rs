//! One record at a time: its fields, or its JSON text, and its verdict.

use std::cell::OnceCell;
use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::ptr::null;

use rulejit::serde_json::{self, Value as Json};
use rulejit::{Error, ErrorKind, FieldHandle, Record, Result, Value, Verdict, Violation};

use crate::program::RulejitProgram;
use crate::report::{RulejitReport, guarded, unless_panic};
use crate::text::{bytes, required, string, utf8};

/// A field of one program, found once. Any number of threads may use it at once.
#[derive(Debug)]
pub struct RulejitField(FieldHandle);

/// One record's fields and its last verdict, for one thread at a time. It keeps its program's code
/// alive. Once its buffers have grown, setting and evaluating allocate nothing.
#[derive(Debug)]
pub struct RulejitRecord {
    record: Record,
    verdict: LastVerdict,
    mismatches: OnceCell<RulejitReport>,
}

#[derive(Debug, Default)]
struct LastVerdict {
    outputs: Vec<u32>,
    score: Option<f64>,
    violations: Vec<Violation>,
    report: OnceCell<RulejitReport>,
}

impl LastVerdict {
    fn clear(&mut self) {
        self.outputs.clear();
        self.violations.clear();
        (self.score, self.report) = Default::default();
    }

    fn set(&mut self, verdict: &Verdict) {
        self.outputs.extend(verdict.outputs().map(|output| output as u32));
        self.violations.extend_from_slice(verdict.violations());
        self.score = verdict.score();
    }
}

/// Runs `work` on a record whose fields it may change.
fn changing(
    record: Option<&mut RulejitRecord>,
    work: impl FnOnce(&mut Record, &mut LastVerdict) -> Result<()>,
) -> Option<Box<RulejitReport>> {
    guarded(|| {
        let RulejitRecord { record, verdict, mismatches } = required(record, "record")?;
        mismatches.take();
        work(record, verdict)
    })
}

fn set<'v>(
    record: &mut Record,
    field: Option<&RulejitField>,
    value: impl Into<Value<'v>>,
) -> Result<()> {
    record.set(&required(field, "field")?.0, value)
}

/// Finds the field at a dotted `path`, such as "user.age". Under a schema it must be there, whether
/// or not the rules read it. After an error, `*field` is NULL.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn rulejit_field_new(
    program: Option<&RulejitProgram>,
    path: *const c_char,
    field: Option<&mut MaybeUninit<Option<Box<RulejitField>>>>,
) -> Option<Box<RulejitReport>> {
    guarded(|| {
        let field = required(field, "field")?.write(None);
        // SAFETY: the header asks for a C string.
        let path = unsafe { string(path, "path")? };
        *field = Some(Box::new(RulejitField(required(program, "program")?.code().field(path)?)));
        Ok(())
    })
}

/// Frees a field.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_field_free(field: Option<Box<RulejitField>>) {
    drop(field);
}

/// Makes a record whose fields are all missing. A program's first one compiles its code for single
/// records. After an error, `*record` is NULL.
#[unsafe(no_mangle)]
#[must_use]
pub extern "C" fn rulejit_record_new(
    program: Option<&RulejitProgram>,
    record: Option<&mut MaybeUninit<Option<Box<RulejitRecord>>>>,
) -> Option<Box<RulejitReport>> {
    guarded(|| {
        let place = required(record, "record")?.write(None);
        let record = required(program, "program")?.record()?;
        let (verdict, mismatches) = Default::default();
        *place = Some(Box::new(RulejitRecord { record, verdict, mismatches }));
        Ok(())
    })
}

/// Evaluates the `length` bytes of one JSON object at `json`, into `record`. Malformed JSON is an
/// error whose message has the line and column. After an error the verdict lists nothing.
///
/// A record of another program first becomes one of `program`, so it can be kept across reloads.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn rulejit_evaluate_json(
    program: Option<&RulejitProgram>,
    json: *const c_char,
    length: usize,
    record: Option<&mut RulejitRecord>,
) -> Option<Box<RulejitReport>> {
    changing(record, |record, verdict| {
        verdict.clear();
        // SAFETY: the header asks for `length` bytes.
        let json = unsafe { bytes(json, length, "json")? };
        verdict.set(required(program, "program")?.version.evaluate_json_bytes(json, record)?);
        Ok(())
    })
}

/// Replaces every field by its value in the text of one JSON object. More can then be set.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn rulejit_record_read_json(
    record: Option<&mut RulejitRecord>,
    json: *const c_char,
    length: usize,
) -> Option<Box<RulejitReport>> {
    // SAFETY: the header asks for `length` bytes.
    changing(record, |record, _| record.set_json_bytes(unsafe { bytes(json, length, "json")? }))
}

/// Makes every field missing. Otherwise a field keeps its value until it is set again.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_record_clear(record: Option<&mut RulejitRecord>) {
    if let Some(RulejitRecord { record, mismatches, .. }) = record {
        mismatches.take();
        record.clear();
    }
}

/// Makes one field missing.
#[unsafe(no_mangle)]
#[must_use]
pub extern "C" fn rulejit_record_set_missing(
    record: Option<&mut RulejitRecord>,
    field: Option<&RulejitField>,
) -> Option<Box<RulejitReport>> {
    changing(record, |record, _| set(record, field, Value::Missing))
}

/// Sets a field of the record's program. As in each `rulejit_record_set_` function, a value that does not
/// fit the field's type is an error and leaves it missing. A declared schema is checked on evaluating.
#[unsafe(no_mangle)]
#[must_use]
pub extern "C" fn rulejit_record_set_bool(
    record: Option<&mut RulejitRecord>,
    field: Option<&RulejitField>,
    value: bool,
) -> Option<Box<RulejitReport>> {
    changing(record, |record, _| set(record, field, value))
}

/// Sets a field to an integer, which fits any type of number.
#[unsafe(no_mangle)]
#[must_use]
pub extern "C" fn rulejit_record_set_int(
    record: Option<&mut RulejitRecord>,
    field: Option<&RulejitField>,
    value: i64,
) -> Option<Box<RulejitReport>> {
    changing(record, |record, _| set(record, field, value))
}

/// Sets a field to a float.
#[unsafe(no_mangle)]
#[must_use]
pub extern "C" fn rulejit_record_set_float(
    record: Option<&mut RulejitRecord>,
    field: Option<&RulejitField>,
    value: f64,
) -> Option<Box<RulejitReport>> {
    changing(record, |record, _| set(record, field, value))
}

/// Sets a field to a copy of the `length` bytes of UTF-8 at `text`. A time field reads them as a time.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn rulejit_record_set_text(
    record: Option<&mut RulejitRecord>,
    field: Option<&RulejitField>,
    text: *const c_char,
    length: usize,
) -> Option<Box<RulejitReport>> {
    changing(record, |record, _| {
        // SAFETY: the header asks for `length` bytes.
        let text = unsafe { bytes(text, length, "text") }.and_then(|text| utf8(text, "the text"));
        set(record, field, text.as_ref().ok().copied()).and(text.map(drop))
    })
}

/// Sets a time field of a schema to `microseconds` since 1970 in UTC. Without a schema, give a time as text.
#[unsafe(no_mangle)]
#[must_use]
pub extern "C" fn rulejit_record_set_timestamp(
    record: Option<&mut RulejitRecord>,
    field: Option<&RulejitField>,
    microseconds: i64,
) -> Option<Box<RulejitReport>> {
    changing(record, |record, _| {
        set(record, field, Value::Timestamp(microseconds)).map_err(|error| {
            // The engine's own remedy is a Rust function.
            let has_remedy =
                error.kind() == ErrorKind::Usage && error.diagnostics()[0].help().is_some();
            if has_remedy {
                Error::new(ErrorKind::Usage, "without a schema, give a time as text")
            } else {
                error
            }
        })
    })
}

/// Sets one field to the value of the `length` bytes of JSON at `json`, such as a list, an object or an
/// integer of up to 38 digits. Inside a list or an object, an integer beyond 64 bits is rounded to a float.
/// Unlike the others, this allocates.
#[unsafe(no_mangle)]
#[must_use]
pub unsafe extern "C" fn rulejit_record_set_json_value(
    record: Option<&mut RulejitRecord>,
    field: Option<&RulejitField>,
    json: *const c_char,
    length: usize,
) -> Option<Box<RulejitReport>> {
    changing(record, |record, _| {
        let refusal = |cause| Error::new(ErrorKind::Input, format!("bad JSON value: {cause}"));
        // SAFETY: the header asks for `length` bytes.
        let json = unsafe { bytes(json, length, "json") };
        let exact = json.as_ref().ok().and_then(|json| big_int(json));
        let json = json.and_then(|json| serde_json::from_slice(json).map_err(refusal));
        let value = json.as_ref().ok().map(|json| exact.unwrap_or_else(|| value_of(json)));
        set(record, field, value).and(json.map(drop))
    })
}

/// An integer that serde_json would round.
fn big_int(json: &[u8]) -> Option<Value<'static>> {
    let whole: i128 = str::from_utf8(json).ok()?.trim().parse().ok()?;
    let is_small = i64::try_from(whole).is_ok() || u64::try_from(whole).is_ok();
    (!is_small && whole.unsigned_abs() < 10_u128.pow(38)).then_some(Value::BigInt(whole))
}

/// The parser has bounded its depth.
fn value_of(json: &Json) -> Value<'_> {
    match json {
        Json::Null => Value::Missing,
        Json::Bool(truth) => Value::Bool(*truth),
        Json::Number(number) => {
            let whole = number.as_i64().map(Value::Int).or(number.as_u64().map(Value::UInt));
            whole.unwrap_or(number.as_f64().into())
        }
        Json::String(text) => text.as_str().into(),
        Json::Array(items) => Value::List(items.iter().map(value_of).collect()),
        Json::Object(members) => {
            Value::Struct(members.iter().map(|(name, it)| (name.into(), value_of(it))).collect())
        }
    }
}

/// Evaluates the fields as they are now. After an error the verdict lists nothing.
#[unsafe(no_mangle)]
#[must_use]
pub extern "C" fn rulejit_record_evaluate(
    record: Option<&mut RulejitRecord>,
) -> Option<Box<RulejitReport>> {
    changing(record, |record, verdict| {
        verdict.clear();
        record.evaluate().map(|found| verdict.set(found))
    })
}

/// How many outputs the last verdict lists.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_record_output_count(record: Option<&RulejitRecord>) -> usize {
    record.map_or(0, |record| record.verdict.outputs.len())
}

/// Those outputs, in file order; in first mode, the winner. NULL if there are none. They last until
/// the record is next evaluated.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_record_outputs(record: Option<&RulejitRecord>) -> *const u32 {
    let outputs = record.map(|record| &record.verdict.outputs);
    outputs.filter(|outputs| !outputs.is_empty()).map_or(null(), |outputs| outputs.as_ptr())
}

/// In score mode, the last verdict's score. Otherwise NaN.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_record_score(record: Option<&RulejitRecord>) -> f64 {
    record.and_then(|record| record.verdict.score).unwrap_or(f64::NAN)
}

/// Under the option "loose_input", the values that broke the declared schema and were taken as
/// missing. The report lasts until the record is next evaluated.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_record_violations(
    record: Option<&RulejitRecord>,
) -> Option<&RulejitReport> {
    let LastVerdict { violations, report, .. } = &record?.verdict;
    unless_panic(|| report.get_or_init(|| RulejitReport::of_violations(violations)))
}

/// Without a schema, a warning for each field whose value some rule cannot use, and takes as missing.
/// The report lasts until the record is next changed or evaluated.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_record_mismatches(
    record: Option<&RulejitRecord>,
) -> Option<&RulejitReport> {
    let RulejitRecord { record, mismatches, .. } = record?;
    unless_panic(|| mismatches.get_or_init(|| RulejitReport::of_warnings(&record.mismatches())))
}

/// Frees a record.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_record_free(record: Option<Box<RulejitRecord>>) {
    unless_panic(|| drop(record));
}
