//! From a record's values to the fields that the rules read of them.

use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use super::lookup::Path;
use super::scan::{ScanState, Scanner};
use super::spans::{Group, GroupMemory, PathValues};
use super::targets::{FieldValues, Targets};
use super::tree::ROOT;
use super::values::{JsonFault, Numbers, parse_record};
use crate::column::FieldId;
use crate::diagnostic::Result;
use crate::host::Object;
use crate::ir::{Graph, Op, Symbols};
use crate::types::Datum;

pub(crate) struct Projector {
    /// Its paths are those of the symbols.
    pub(crate) scanner: Scanner,
    /// For each path, the fields that are evaluated.
    pub(super) targets: Vec<Targets>,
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
        let mut targets: Vec<_> = symbols.paths.iter().map(|_| Targets::default()).collect();
        for ((_, node), count) in graph.iter().zip(graph.use_counts()) {
            if let Op::Field(id) = node.op
                && let field = &symbols.fields[id.0 as usize]
                && let Some((path, projection)) = field.projected.filter(|_| count > 0)
            {
                targets[path].add(id, projection, &field.ty);
            }
        }
        let path = |(steps, targets): (&Vec<String>, &Targets)| {
            Path::new(
                steps.clone(),
                targets.read_contents(),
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

    /// The fields of path number `path`.
    pub(crate) fn fields_of(&self, path: usize) -> impl Iterator<Item = FieldId> {
        self.targets[path].fields()
    }

    /// Sets each path that has a value in the JSON object which is the first `length` bytes of `text`. After a
    /// fault it has set none.
    #[inline(always)]
    pub(crate) fn read_json<'r>(
        &self,
        (text, length): (&'r str, usize),
        (state, memory): (&mut ScanState, &mut GroupMemory<1>),
        arena: &'r Bump,
        values: &mut impl PathValues<'r>,
    ) -> Result<(), JsonFault> {
        let mut group = Group::new(memory, self.targets.len(), text, arena);
        if !self.scanner.scan(&mut group, length, state) {
            self.read_irregular_json(&text[..length], &mut group)?;
        }
        group.hand_to(self.paths(), values);
        Ok(())
    }

    /// The general way, for what the scanner gives up on.
    #[cold]
    pub(crate) fn read_irregular_json<const ROWS: usize>(
        &self,
        text: &str,
        group: &mut Group<'_, '_, ROWS>,
    ) -> Result<(), JsonFault> {
        let (numbers, arena) =
            (if self.is_for_tags { Numbers::Text } else { Numbers::Plain }, group.arena);
        let record = parse_record(text, self.nesting, |_| numbers, arena)?;
        for path in 0..self.targets.len() {
            // The parser has held it to the nesting limit.
            if let Ok(value) = self.value_at(path, &record, 0, arena)
                && !value.is_missing()
            {
                group.insert(path, value);
            }
        }
        Ok(())
    }

    /// Sets each path that has a value in `object`, in one walk over its members. If it gives up, it may have
    /// set some wrongly, and each must be [looked for](Self::value_at).
    #[inline]
    pub(crate) fn walk_object<'r, O: Object>(
        &self,
        object: &O,
        state: &mut ScanState,
        arena: &'r Bump,
        values: &mut impl PathValues<'r>,
    ) -> bool {
        /// Looking for a path costs about as much as passing over this many members.
        const MEMBERS_PER_LOOKUP: usize = 4;
        let member_count = object.members().map_or(0, |members| members.size_hint().0);
        if let Some(tree) = &self.scanner.tree
            && !self.is_for_tags
            && member_count <= MEMBERS_PER_LOOKUP * self.targets.len()
        {
            state.reached.start_record(tree);
            let mut visit = |path: usize, value: &O| {
                let value = match value.as_plain() {
                    Some(Datum::Str(text)) => Datum::Str(arena.alloc_str(text)),
                    Some(Datum::Int(whole)) => Datum::Int(whole),
                    _ => value
                        .to_datum_within(self.nesting, self.paths()[path].is_whole, arena)
                        .ok()?,
                };
                values.set(path, value);
                Some(())
            };
            return tree.walk(ROOT, object, &mut state.reached, &mut visit).is_some();
        }
        false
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

    /// Sets the fields of path number `path` that keep something of `value`. The others are to be missing already.
    #[inline(always)]
    pub(crate) fn project<'r>(
        &self,
        path: usize,
        value: Datum<'r>,
        arena: &'r Bump,
        fields: &mut (impl FieldValues<'r> + ?Sized),
    ) {
        self.targets[path].project(value, arena, fields);
    }
}
