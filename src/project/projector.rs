//! From a record's values to the fields that the rules read of them.

use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use super::lookup::Path;
use super::scan::{ScanState, Scanner};
use super::values::{JsonFault, Numbers, parse_record};
use crate::column::{FieldId, Fitting, Projection, fit};
use crate::diagnostic::Result;
use crate::host::Object;
use crate::ir::{Graph, Op, Symbols};
use crate::scalar::text::tag_values;
use crate::types::{Datum, Kind, Ty};

/// One field of a path.
pub(super) struct Target {
    pub(super) field: FieldId,
    projection: Projection,
    ty: Ty,
}

pub(crate) struct Projector {
    /// Its paths are those of the symbols.
    scanner: Scanner,
    /// For each path, the fields that are evaluated.
    pub(super) targets: Vec<Vec<Target>>,
    is_for_tags: bool,
    nesting: usize,
}

impl Projector {
    /// For the fields that the roots of `graph` read.
    pub(crate) fn new(
        graph: &Graph<'_>,
        symbols: &Symbols,
        is_for_tags: bool,
        nesting: usize,
    ) -> Self {
        let mut targets: Vec<Vec<Target>> = symbols.paths.iter().map(|_| Vec::new()).collect();
        for ((_, node), count) in graph.iter().zip(graph.use_counts()) {
            if let Op::Field(id) = node.op
                && let field = &symbols.fields[id.0 as usize]
                && let Some((path, projection)) = field.projected.filter(|_| count > 0)
            {
                targets[path].push(Target { field: id, projection, ty: field.ty.clone() });
            }
        }
        let path = |(steps, targets): (&Vec<String>, &Vec<Target>)| {
            let is_whole = targets
                .iter()
                .any(|target| matches!(target.ty.kind(), Kind::List | Kind::Struct | Kind::Union));
            Path::new(
                steps.clone(),
                is_whole,
                if is_for_tags { Numbers::Text } else { Numbers::Plain },
            )
        };
        let scanner = Scanner::lenient(
            symbols.paths.iter().zip(&targets).map(path).collect(),
            is_for_tags,
            nesting,
        );
        Self { scanner, targets, is_for_tags, nesting }
    }

    pub(crate) fn paths(&self) -> &[Path] {
        &self.scanner.paths
    }

    /// Visits the number and the value of each path that has one in the JSON object `text`. After a
    /// fault it has visited none.
    #[inline(always)]
    pub(crate) fn read_json<'r>(
        &self,
        text: &'r str,
        state: &mut ScanState,
        arena: &'r Bump,
        mut visit: impl FnMut(usize, Datum<'r>),
    ) -> Result<(), JsonFault> {
        if !self.scanner.scan(text, state, arena) {
            return self.read_irregular_json(text, arena, &mut visit);
        }
        self.scanner.for_each_value(text, state, arena, visit);
        Ok(())
    }

    #[cold]
    fn read_irregular_json<'r>(
        &self,
        text: &str,
        arena: &'r Bump,
        visit: &mut dyn FnMut(usize, Datum<'r>),
    ) -> Result<(), JsonFault> {
        let numbers = if self.is_for_tags { Numbers::Text } else { Numbers::Plain };
        let record = parse_record(text, self.nesting, |_| numbers, arena)?;
        for path in 0..self.targets.len() {
            // The parser has held it to the nesting limit.
            let value = self.value_at(path, &record, 0, arena).unwrap_or(Datum::Missing);
            visit(path, whole_numbers(value, arena));
        }
        Ok(())
    }

    /// The value of path number `path` in `object`, to which its steps before `first` lead.
    #[inline]
    pub(crate) fn value_at<'r, O: Object>(
        &self,
        path: usize,
        object: &O,
        first: usize,
        arena: &'r Bump,
    ) -> Result<Datum<'r>> {
        let path = &self.scanner.paths[path];
        if !self.is_for_tags {
            return path.find(object, first).map_or(Ok(Datum::Missing), |value| {
                value.to_datum_within(self.nesting, path.is_whole, arena)
            });
        }
        let mut values = ArenaVec::new_in(arena);
        path.for_each_tag(object, first, &mut |value| values.push(value));
        let mut data = ArenaVec::with_capacity_in(values.len(), arena);
        for value in values {
            data.push(value.to_datum_within(self.nesting, true, arena)?);
        }
        data.retain(|value| !value.is_missing());
        Ok(if data.is_empty() { Datum::Missing } else { Datum::List(data.into_bump_slice()) })
    }

    /// Visits each field of path number `path`, with what it keeps of `value`.
    #[inline(always)]
    pub(crate) fn project<'r>(
        &self,
        path: usize,
        value: Datum<'r>,
        arena: &'r Bump,
        mut visit: impl FnMut(FieldId, Datum<'r>),
    ) {
        for target in &self.targets[path] {
            let kept = match (target.projection, &target.ty, value) {
                (_, _, Datum::Missing) => Datum::Missing,
                // The usual cases of fitting, which need no call.
                (Projection::Fit, Ty::Str, Datum::Str(_))
                | (Projection::Fit, Ty::Float, Datum::Float(_)) => value,
                (Projection::Fit, Ty::Float, Datum::Int(whole))
                    if let Ok(short) = i64::try_from(whole) =>
                {
                    Datum::Float(short as f64)
                }
                (Projection::Fit, Ty::List(_), Datum::Str(_)) => Datum::Missing,
                (Projection::Fit, ty, _) => {
                    fit(value, ty, Fitting::Typed, arena).unwrap_or(Datum::Missing)
                }
                (Projection::Presence, ..) => Datum::Bool(true),
                (Projection::Floor, _, Datum::Float(number)) if !number.is_nan() => {
                    Datum::Decimal(number.floor() as i128, 0)
                }
                (Projection::Floor, ..) => value.convert(Kind::Decimal(0)),
                (Projection::Tags, ..) => Datum::List(tag_values(&[value], arena)),
            };
            visit(target.field, kept);
        }
    }
}

/// A [`Value`](crate::Value) holds an integer beyond 64 bits as a decimal; this makes it an integer again.
fn whole_numbers<'r>(value: Datum<'r>, arena: &'r Bump) -> Datum<'r> {
    match value {
        Datum::Decimal(whole, 0) => Datum::Int(whole),
        Datum::List(items) => Datum::List(
            arena.alloc_slice_fill_iter(items.iter().map(|&item| whole_numbers(item, arena))),
        ),
        _ => value,
    }
}
