//! Objects to record batches: those of a JSON text, and those that YAML is turned into.

mod excerpt;
mod fill;
mod infer;
mod records;

use arrow_array::RecordBatch;
use arrow_schema::{FieldRef, SchemaRef};

use self::excerpt::Excerpt;
pub(super) use self::fill::Filler;
pub(super) use self::records::{JsonRecords, Records};
use super::batches::{Batches, Notes, assemble};
use super::input::Input;
use super::options::{BATCH_TEXT_BYTES, Options};
use super::text::fault_at;
use crate::column::Members;
pub(super) use crate::scalar::json::{Json, Tape};
use crate::{Error, ErrorKind, Result};

/// A batch ends once its lists take this many slots.
const BATCH_LIST_SLOTS: usize = 4 << 20;
const MAX_LIST_SLOTS: usize = 64 << 20;

pub(super) fn open<R: Records>(
    mut input: Input,
    mut options: Options,
    notes: &mut Notes,
) -> Result<Box<dyn Batches>> {
    if !options.infers_types() {
        return second_pass::<R>(input, Vec::new(), &options);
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
    let schema = options.schema(found);
    Ok(Box::new(ObjectBatches {
        is_live: input.is_live(),
        records: R::start(&mut input, options)?,
        name: input.name,
        members: Members::new(schema.fields(), options.is_text)?,
        filler: Filler {
            is_text: options.is_text,
            max_list_slots: Some(MAX_LIST_SLOTS),
            ..Filler::default()
        },
        batch_rows: options.rows_per_batch(schema.fields()),
        is_loose: options.is_loose,
        rows_read: 0,
        schema,
    }))
}

struct ObjectBatches<R> {
    name: String,
    records: R,
    schema: SchemaRef,
    members: Members,
    filler: Filler,
    batch_rows: usize,
    is_live: bool,
    is_loose: bool,
    rows_read: u64,
}

impl<R: Records> Batches for ObjectBatches<R> {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn next_batch(&mut self, notes: &mut Notes) -> Result<Option<RecordBatch>> {
        let (mut rows, mut bytes) = (0, 0);
        self.filler.list_slots = 0;
        while rows < self.batch_rows
            && bytes < BATCH_TEXT_BYTES
            && self.filler.list_slots < BATCH_LIST_SLOTS
        {
            let Some((record, line)) = self.records.next(rows == 0 || !self.is_live)? else {
                break;
            };
            self.filler.push_object(&mut self.members, record);
            if self.filler.is_over_slots() {
                let cause = format!(
                    "its list elements times their different keys are over the limit of {MAX_LIST_SLOTS}"
                );
                return Err(Error::new(
                    ErrorKind::Limit,
                    format!("{}, line {line}: {cause}", self.name),
                ));
            }
            for misfit in self.filler.misfits.drain(..) {
                notes.misfit(self.rows_read, fault_at(&self.name, line, misfit), self.is_loose)?;
            }
            rows += 1;
            bytes += record.source().len();
            self.rows_read += 1;
        }
        (rows > 0).then(|| assemble(&self.schema, self.members.finish()?, rows)).transpose()
    }
}
