//! Words the faults, and keeps all of them or only the first.

use super::judge::{Broken, Fault};
use super::place::Place;
use super::rules::Checks;
use crate::diagnostic::{Diagnostic, ErrorKind, Result, Violation};
use crate::schema::{DeclaredSchema, NodeId};
use crate::types::{Datum, Kind};

const MAX_SHOWN_BYTES: usize = 60;

pub(super) struct Report<'v> {
    pub(super) schema: &'v DeclaredSchema,
    pub(super) checks: &'v Checks,
    pub(super) is_loose: bool,
    has_rows: bool,
    found: Vec<(NodeId, Violation)>,
}

impl<'v> Report<'v> {
    pub(super) fn new(
        schema: &'v DeclaredSchema,
        checks: &'v Checks,
        is_loose: bool,
        has_rows: bool,
    ) -> Self {
        Self { schema, checks, is_loose, has_rows, found: Vec::new() }
    }

    /// Notes a fault in the value at `position` of an array in `place`.
    pub(super) fn add(&mut self, fault: &Fault<'_>, place: &Place<'_>, position: usize) {
        self.add_described(fault, place, position, || described(fault.found));
    }

    pub(super) fn add_described(
        &mut self,
        fault: &Fault<'_>,
        place: &Place<'_>,
        position: usize,
        found: impl FnOnce() -> String,
    ) {
        let mut elements = fault.elements.to_vec();
        let Some(row) = place.row_of(position, |element| elements.push(element)) else { return };
        if !self.is_loose {
            self.found.retain(|(node, earlier)| (earlier.row(), *node) <= (row, fault.node));
            if !self.found.is_empty() {
                return;
            }
        }
        let (source, demands) = (self.schema.source(), &self.schema.node(fault.node).demands);
        let path = path_of(self.schema, fault.node, &elements);
        let (constraint, problem, span) = match fault.broken {
            Broken::Required => ("required", "is required, but missing".to_owned(), &demands.span),
            Broken::Constraint(constraint) if constraint.name != "type" => {
                let written =
                    shortened(source.text()[constraint.span.clone()].replace(['\n', '\r'], " "));
                (
                    constraint.name,
                    format!("is {}, which breaks `{written}`", found()),
                    &constraint.span,
                )
            }
            _ => (
                "type",
                format!("must be {}, but is {}", demands.type_name, found()),
                &demands.span,
            ),
        };
        let cause = Diagnostic::new(ErrorKind::Input, format!("`{path}` {problem}"))
            .at(source, span.clone());
        let cause = if self.is_loose { cause.into_warning() } else { cause };
        let row = self.has_rows.then_some(row);
        self.found.push((fault.node, Violation { row, path, constraint, cause }));
    }

    /// The warnings by row, then in the schema's order; or in strict mode the first as an error.
    pub(super) fn finish(mut self) -> Result<Vec<Violation>> {
        self.found.sort_by(|(a_node, a), (b_node, b)| {
            (a.row, a_node, &a.path).cmp(&(b.row, b_node, &b.path))
        });
        // A value that was dropped for its type is then also found to be missing.
        self.found.dedup_by(|(a_node, a), (b_node, b)| {
            (a.row, a_node, &a.path) == (b.row, b_node, &b.path)
        });
        match self.found.pop_if(|_| !self.is_loose) {
            Some((_, first)) => Err(first.into()),
            None => Ok(self.found.into_iter().map(|(_, violation)| violation).collect()),
        }
    }
}

/// `elements` are the positions in the lists on the way, from the inside out.
pub(super) fn path_of(schema: &DeclaredSchema, mut id: NodeId, elements: &[usize]) -> String {
    let (mut steps, mut elements) = (Vec::new(), elements.iter());
    while id != NodeId::ROW {
        let node = schema.node(id);
        steps.push(match schema.node(node.parent).ty.kind() {
            Kind::List => format!("[{}]", elements.next().copied().unwrap_or_default()),
            _ if node.parent == NodeId::ROW => node.field.name().clone(),
            _ => format!(".{}", node.field.name()),
        });
        id = node.parent;
    }
    steps.into_iter().rev().collect()
}

fn described(value: Datum<'_>) -> String {
    let shown = shortened(value.to_string());
    if let Datum::Str(_) = value { format!("the text {shown}") } else { shown }
}

fn shortened(mut text: String) -> String {
    if text.len() > MAX_SHOWN_BYTES {
        text.replace_range(text.floor_char_boundary(MAX_SHOWN_BYTES).., "...");
    }
    text
}
