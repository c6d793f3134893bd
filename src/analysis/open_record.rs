//! One record that no schema describes, read in full.
//!
//! A program keeps only what its tests need of a value. A report also shows the value itself.

use bumpalo::Bump;

use crate::column::FieldId;
use crate::diagnostic::Result;
use crate::exec::Checked;
use crate::host::Value;
use crate::ir::Op;
use crate::project::{GroupMemory, JsonFault, Projector, ScanState};
use crate::types::Datum;

pub(super) struct OpenReader {
    /// For every field, whether or not a verdict needs it.
    projector: Projector,
    field_count: usize,
    is_for_tags: bool,
}

pub(super) struct OpenRecord<'r> {
    /// The value at each path, as the record has it.
    pub(super) paths: Vec<Datum<'r>>,
    fields: Vec<Datum<'r>>,
}

impl OpenReader {
    pub(super) fn new(checked: &Checked) -> Self {
        let (graph, is_for_tags) = (checked.source(), checked.is_tag_rules);
        let fields = graph.iter().filter(|(_, node)| matches!(node.op, Op::Field(_)));
        let roots: Vec<_> = fields.map(|(id, _)| id).collect();
        let graph = graph.with_roots(&roots);
        let projector = Projector::new(&graph, &checked.symbols, is_for_tags, checked.nesting);
        Self { projector, field_count: checked.symbols.fields.len(), is_for_tags }
    }

    pub(super) fn json<'r>(&self, json: &'r [u8], arena: &'r Bump) -> Result<OpenRecord<'r>> {
        let mut paths = vec![Datum::Missing; self.projector.paths().len()];
        let text = std::str::from_utf8(json);
        text.map_err(|cause| JsonFault::not_utf8(cause.valid_up_to()))
            .and_then(|text| {
                let state = (&mut ScanState::default(), &mut GroupMemory::default());
                self.projector.read_json((text, text.len()), state, arena, &mut paths)
            })
            .map_err(|fault| fault.placed(json, 1))?;
        Ok(self.project(paths, arena))
    }

    pub(super) fn members<'r>(
        &self,
        members: &Value<'_>,
        arena: &'r Bump,
    ) -> Result<OpenRecord<'r>> {
        let paths = 0..self.projector.paths().len();
        let paths = paths.map(|path| self.projector.value_at(path, members, 0, arena));
        Ok(self.project(paths.collect::<Result<_>>()?, arena))
    }

    fn project<'r>(&self, mut paths: Vec<Datum<'r>>, arena: &'r Bump) -> OpenRecord<'r> {
        let mut fields = vec![Datum::Missing; self.field_count];
        for (path, value) in paths.iter_mut().enumerate() {
            self.projector.project(path, *value, arena, &mut fields[..]);
            // A tag has a value for each way that the record spells it, and that is mostly one.
            if let (true, Datum::List(&[only])) = (self.is_for_tags, *value) {
                *value = only;
            }
        }
        OpenRecord { paths, fields }
    }
}

impl<'r> OpenRecord<'r> {
    pub(super) fn field(&self, field: FieldId) -> Datum<'r> {
        self.fields[field.0 as usize]
    }
}
