//! Checks input against a declared schema before the rules see it.
//!
//! A batch goes through two steps. [`conform`] converts the columns whose Arrow types the rules
//! cannot read as they are. [`columns`] then runs the constraints, which [`rules`] compiled to
//! programs, and makes the values at fault missing. A batch that needs neither is not touched.
//! [`judge`] decides about one value at a time: for single records, for conversions, and to word
//! what the programs found.

mod columns;
mod conform;
mod judge;
mod layout;
mod place;
mod record;
mod report;
mod rules;

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow_schema::{Schema, SchemaRef};
use bumpalo::Bump;
pub(crate) use layout::schema_for;
use place::Place;
pub(crate) use record::Draft;
use report::Report;
pub(crate) use rules::{Screen, Screening};

use crate::column::{FieldRef, RecordCells, internal};
use crate::diagnostic::{Result, Violation};
use crate::schema::{DeclaredSchema, NodeId};

pub(crate) struct Validator {
    schema: DeclaredSchema,
    /// The types that the rules were compiled for.
    compiled_for: SchemaRef,
    checks: rules::Checks,
    is_loose: bool,
    nesting: usize,
}

/// Working memory for one [`Validator`].
#[derive(Default)]
pub(crate) struct Workspace {
    /// The last schema seen, and whether its batches need conforming.
    input: Option<(SchemaRef, bool)>,
    /// For each node, its position in its struct in such a batch, once conformed.
    positions: Vec<usize>,
    runs: Vec<Option<Box<rules::Run>>>,
    views: Bump,
    values: Bump,
}

impl Validator {
    /// `compile` makes the constraints' own programs.
    pub(crate) fn new(
        schema: &DeclaredSchema,
        compiled_for: &SchemaRef,
        is_loose: bool,
        nesting: usize,
        compile: &rules::Compile<'_>,
    ) -> Result<Self> {
        Ok(Self {
            checks: rules::Checks::compile(schema, compiled_for.fields(), compile)?,
            schema: schema.clone(),
            compiled_for: compiled_for.clone(),
            is_loose,
            nesting,
        })
    }

    /// The batch that rules should see, unless that is `batch` itself, and the warnings.
    pub(crate) fn apply(
        &self,
        batch: &RecordBatch,
        workspace: &mut Workspace,
    ) -> Result<(Option<RecordBatch>, Vec<Violation>)> {
        let Workspace { input, positions, runs, views, values } = workspace;
        let (schema, rows) = (batch.schema_ref(), batch.num_rows());
        let known =
            input.as_ref().filter(|(known, _)| Arc::ptr_eq(known, schema) || known == schema);
        let must_conform = match known {
            Some(&(_, must_conform)) => must_conform,
            None => {
                layout::check_depth(schema.fields(), self.compiled_for.fields(), self.nesting)?;
                positions.clear();
                let is_plain = layout::are_read_as(schema.fields(), self.compiled_for.fields());
                input.insert((schema.clone(), !is_plain)).1
            }
        };
        views.reset();
        let mut report = Report::new(&self.schema, &self.checks, self.is_loose, true);
        let mut conformed = None;
        if must_conform {
            let columns = conform::members(
                (NodeId::ROW, self.compiled_for.fields()),
                (schema.fields(), batch.columns(), rows),
                &Place::BATCH,
                &mut report,
            )?;
            conformed = Some(self.batch_of(columns, rows)?);
        }
        let batch = conformed.as_ref().unwrap_or(batch);
        if positions.is_empty() {
            *positions = layout::positions(&self.schema, batch.schema_ref().fields());
        }
        runs.resize_with(self.checks.scope_count(), || None);
        let mut walk = columns::Walk { positions, runs, views, values, report };
        let repaired = walk.batch(batch)?;
        let violations = walk.report.finish()?;
        let repaired = repaired.map(|columns| self.batch_of(columns, rows)).transpose()?;
        Ok((repaired.or(conformed), violations))
    }

    /// Fills the rules' `cells` with what is valid in `draft`, and gives the warnings.
    pub(crate) fn apply_to_record(
        &self,
        draft: &mut Draft,
        cells: &mut RecordCells,
    ) -> Result<Vec<Violation>> {
        draft.validate(Report::new(&self.schema, &self.checks, self.is_loose, false), cells)
    }

    pub(crate) fn draft(&self, read: &[FieldRef]) -> Draft {
        Draft::new(&self.schema, self.compiled_for.fields(), read)
    }

    /// The node that these members lead to.
    pub(crate) fn node_at(&self, path: &[arrow_schema::FieldRef]) -> Option<NodeId> {
        path.iter().try_fold(NodeId::ROW, |id, step| {
            Some(self.schema.children(id).find(|(_, node)| node.field.name() == step.name())?.0)
        })
    }

    fn batch_of(&self, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
        let schema = Arc::new(Schema::new(layout::fields_of(&self.schema, NodeId::ROW, &columns)));
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        RecordBatch::try_new_with_options(schema, columns, &options).map_err(internal)
    }
}
