//! Objects into the columns of one schema.

use arrow_array::RecordBatch;
use arrow_schema::{FieldRef, SchemaRef};

use super::fill::Filler;
use crate::column::Members;
use crate::io::batches::{Notes, assemble};
use crate::io::options::Options;
use crate::io::text::fault_at;
use crate::scalar::json::Json;
use crate::{Error, ErrorKind, Result};

/// A batch ends once its lists take this many slots.
pub(super) const BATCH_LIST_SLOTS: usize = 4 << 20;
const MAX_LIST_SLOTS: usize = 64 << 20;

pub(super) struct Columns {
    pub schema: SchemaRef,
    /// The input's.
    name: String,
    members: Members,
    filler: Filler,
    is_loose: bool,
}

impl Columns {
    /// `found` are the input's columns that are not skipped.
    pub fn new(name: &str, found: Vec<FieldRef>, options: &Options) -> Result<Self> {
        let schema = options.schema(found);
        Ok(Self {
            name: name.to_owned(),
            members: Members::new(schema.fields(), options.is_text)?,
            filler: Filler {
                is_text: options.is_text,
                max_list_slots: Some(MAX_LIST_SLOTS),
                ..Filler::default()
            },
            is_loose: options.is_loose,
            schema,
        })
    }

    pub fn is_full(&self) -> bool {
        self.filler.list_slots >= BATCH_LIST_SLOTS
    }

    /// Adds `record`, which is `row` of the input.
    #[inline]
    pub fn push(&mut self, record: Json<'_>, line: u64, row: u64, notes: &mut Notes) -> Result<()> {
        self.filler.push_object(&mut self.members, record);
        if self.filler.is_over_slots() {
            let cause = format!(
                "its list elements times their different keys are over the limit of {MAX_LIST_SLOTS}"
            );
            let message = format!("{}, line {line}: {cause}", self.name);
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let mut misfits = self.filler.misfits.drain(..);
        misfits.try_for_each(|it| notes.misfit(row, fault_at(&self.name, line, it), self.is_loose))
    }

    /// Takes the `rows` that have been added.
    pub fn finish(&mut self, rows: usize) -> Result<RecordBatch> {
        self.filler.list_slots = 0;
        assemble(&self.schema, self.members.finish()?, rows)
    }
}
