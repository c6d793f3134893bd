//! Fills a record from JSON text, or from members that no schema describes.

use arrow_schema::FieldRef;
use bumpalo::Bump;

use super::executable::Executable;
use super::record::Record;
use super::record_cells::{OpenCells, TypedCells};
use super::verdict::Verdict;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::host::{Object, Value};
use crate::project::{
    Group, GroupMemory, JsonFault, LOOKAHEAD, Numbers, Path, PathValues, ScanState, Scanner,
    Survey, has_only_json_kinds, is_flat_json, parse_record,
};
use crate::types::{Datum, Ty};

/// A record's memory for reading.
pub(super) struct Reading {
    pub(super) survey: Survey,
    state: ScanState,
    memory: GroupMemory<1>,
    arena: Bump,
    /// For a program with a schema, once it has been given JSON text.
    typed: Option<Box<TypedScanner>>,
}

struct TypedScanner {
    scanner: Scanner,
    /// For each path, its cell or its declared field.
    places: Vec<usize>,
}

impl Reading {
    pub(super) fn new(program: &Executable) -> Self {
        Self {
            survey: Survey::new(&program.checked.symbols),
            state: ScanState::default(),
            memory: GroupMemory::default(),
            arena: Bump::new(),
            typed: None,
        }
    }
}

/// A copy of `json` for the cells' texts to point into, with room after it for the scanner's last reads.
#[inline]
fn padded_copy<'r>(json: &[u8], arena: &'r Bump) -> Result<(&'r str, usize), JsonFault> {
    const PADDING: [u8; LOOKAHEAD] = [0; LOOKAHEAD];
    let mut copy = bumpalo::collections::Vec::with_capacity_in(json.len() + PADDING.len(), arena);
    copy.extend_from_slices_copy(&[json, &PADDING]);
    let fault =
        |_| JsonFault::not_utf8(json.utf8_chunks().next().map_or(0, |start| start.valid().len()));
    Ok((simdutf8::basic::from_utf8(copy.into_bump_slice()).map_err(fault)?, json.len()))
}

fn numbers_for(ty: &Ty) -> Numbers {
    let is_exact = |variant: &Ty| match variant {
        Ty::Struct(members) => {
            members.iter().any(|member| numbers_for(&member.1) == Numbers::Exact)
        }
        Ty::List(item) | Ty::Map(item) => numbers_for(item) == Numbers::Exact,
        scalar => scalar.is_decimal(),
    };
    if ty.variants().iter().any(is_exact) { Numbers::Exact } else { Numbers::Plain }
}

impl Record {
    /// Replaces every field by its value in the text of one JSON object. Nothing is built of the
    /// members that no rule reads, but they too must be well formed.
    ///
    /// ```
    /// use rulejit::{Compiler, RuleSet};
    ///
    /// let program = Compiler::new().compile_schemaless(&RuleSet::named("rule adult: user.age >= 18"))?;
    /// let mut record = program.record()?;
    /// record.set_json_bytes(br#"{"user": {"name": "Ada", "age": 36}}"#)?;
    /// assert!(record.evaluate()?.names().eq(["adult"]));
    /// # Ok::<(), rulejit::Error>(())
    /// ```
    pub fn set_json_bytes(&mut self, json: &[u8]) -> Result<()> {
        self.set_json_line(json, 1)?.map_err(Error::from)
    }

    /// The inner error is a fault in the JSON itself, which starts on `line`.
    pub(super) fn set_json_line(
        &mut self,
        json: &[u8],
        line: u64,
    ) -> Result<Result<(), Diagnostic>> {
        self.clear_all_but_cells();
        let limit = self.verdict.program.0.checked.record_bytes;
        let outcome = if json.len() > limit {
            self.cells.clear();
            Err(JsonFault::too_long(limit))
        } else if self.verdict.program.is_schemaless() {
            self.project_json(json)
        } else if self.scan_typed(json) {
            Ok(())
        } else {
            self.parse_typed(json)?
        };
        Ok(outcome.map_err(|fault| fault.placed(json, line)))
    }

    #[inline]
    fn project_json(&mut self, json: &[u8]) -> Result<(), JsonFault> {
        let (projector, Reading { survey, state, memory, .. }) =
            (self.verdict.program.0.projector(), &mut self.reading);
        self.cells.refill(|cells| {
            let arena = cells.arena;
            projector.read_json(
                padded_copy(json, arena)?,
                (state, memory),
                arena,
                &mut OpenCells { cells, projector, survey },
            )
        })
    }

    /// The quick way for a program with a schema. It leaves whatever is amiss to [`Self::parse_typed`].
    fn scan_typed(&mut self, json: &[u8]) -> bool {
        let program = &self.verdict.program;
        let checked = &program.0.checked;
        if program.1.is_some() || checked.is_tag_rules {
            return false;
        }
        let Reading { state, memory, typed, .. } = &mut self.reading;
        let TypedScanner { scanner, places } =
            &**typed.get_or_insert_with(|| Box::new(TypedScanner::new(&program.0, &self.paths)));
        self.cells.refill(|cells| {
            let (arena, draft, fields) =
                (cells.arena, self.draft.as_deref_mut(), &checked.symbols.fields);
            let mut values = TypedCells { cells, draft, fields, places, all_fit: true };
            let Ok((text, length)) = padded_copy(json, arena) else { return false };
            let mut group = Group::new(memory, places.len(), text, arena);
            let is_scanned = scanner.scan(&mut group, length, state);
            group.hand_to(&scanner.paths, &mut values);
            is_scanned && values.all_fit
        })
    }

    #[cold]
    fn parse_typed(&mut self, json: &[u8]) -> Result<Result<(), JsonFault>> {
        self.clear();
        let text = match str::from_utf8(json) {
            Ok(text) => text,
            Err(cause) => return Ok(Err(JsonFault::not_utf8(cause.valid_up_to()))),
        };
        let (program, arena) = (self.verdict.program.clone(), Bump::new());
        let checked = &program.0.checked;
        let numbers = |name: &str| {
            checked
                .schema
                .column_with_name(name)
                .map_or(Numbers::Plain, |(_, field)| numbers_for(&Ty::of(field.data_type())))
        };
        match parse_record(text, checked.nesting, numbers, &arena) {
            Ok(members) => self.set_object(&members).map(Ok),
            Err(fault) => Ok(Err(fault)),
        }
    }

    /// Sets the fields that no schema describes, or hands all of `object` to a variant. Tells whether it did the first.
    pub(super) fn project_object<O: Object>(&mut self, object: &O) -> Result<bool> {
        let program = &self.verdict.program;
        let (own, projector) = (&program.0, program.0.projector());
        let is_typed = |path: &Path| {
            path.find(object, 0)
                .and_then(O::as_value)
                .is_some_and(|value| !has_only_json_kinds(value))
        };
        let may_be_typed =
            |record: &Value<'_>| !is_flat_json(record) && projector.paths().iter().any(is_typed);
        if let Some(variants) = &program.1
            && !own.checked.is_tag_rules
            && (!own.checked.typed_paths.is_empty() || object.as_value().is_some_and(may_be_typed))
            && let holdings = variants.holdings(object)
            && !variants.runs(own, &holdings)
        {
            self.variant.take_if(|record| !variants.runs(&record.verdict.program.0, &holdings));
            let record = match &mut self.variant {
                Some(record) => record,
                none => none.insert(Box::new(
                    program.with_variant(variants.for_holdings(&holdings)?).record()?,
                )),
            };
            self.is_in_variant = true;
            return record.set_object(object).map(|()| false);
        }
        let Reading { survey, state, .. } = &mut self.reading;
        self.cells.refill(|cells| {
            let (arena, mut values) = (cells.arena, OpenCells { cells, projector, survey });
            if !projector.walk_object(object, state, arena, &mut values) {
                values.cells.clear();
                values.survey.clear();
                for path in 0..projector.paths().len() {
                    values.set(path, projector.value_at(path, object, 0, arena)?);
                }
            }
            Ok(true)
        })
    }

    pub(super) fn project_path(
        &mut self,
        program: &Executable,
        path: usize,
        object: &Value<'_>,
        first: usize,
    ) -> Result<()> {
        let (projector, Reading { survey, arena, .. }) = (program.projector(), &mut self.reading);
        arena.reset();
        let value = projector.value_at(path, object, first, arena)?;
        survey.see(path, value);
        projector
            .fields_of(path)
            .for_each(|field| self.cells.set_plain(field.0 as usize, Datum::Missing));
        projector.project(path, value, arena, &mut self.cells);
        Ok(())
    }

    #[cold]
    pub(super) fn evaluate_variant(&mut self) -> Result<&Verdict> {
        self.variant.as_mut().expect("a record is in a variant only once it has one").evaluate()
    }

    /// For rules without a schema: a warning for each field whose value here fits no use that some rule
    /// makes of it, and which that rule therefore takes as missing.
    pub fn mismatches(&self) -> Vec<Diagnostic> {
        if let Some(variant) = self.variant.as_ref().filter(|_| self.is_in_variant) {
            return variant.mismatches();
        }
        let mismatches = self.reading.survey.mismatches(&self.verdict.program.0.checked.symbols);
        mismatches.into_iter().map(Diagnostic::into_warning).collect()
    }
}

impl TypedScanner {
    /// `ways` lead to the cells' fields.
    fn new(program: &Executable, ways: &[Vec<FieldRef>]) -> Self {
        let checked = &program.checked;
        let names = |way: &[FieldRef]| way.iter().map(|field| field.name().clone()).collect();
        let (mut paths, mut places) = (Vec::new(), Vec::new());
        if let Some(validator) = &program.validator {
            for field in checked.schema.fields() {
                let way = std::slice::from_ref(field);
                places.extend(validator.node_at(way).map(|node| node.0));
                paths.push(Path::new(names(way), true, numbers_for(&Ty::of(field.data_type()))));
            }
        } else {
            for (cell, (field, way)) in checked.symbols.fields.iter().zip(ways).enumerate() {
                places.push(cell);
                paths.push(Path::new(
                    if way.is_empty() { field.steps.clone() } else { names(way) },
                    true,
                    numbers_for(&field.ty),
                ));
            }
        }
        Self { scanner: Scanner::strict(paths, checked.nesting), places }
    }
}
