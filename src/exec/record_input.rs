//! Fills a record from JSON text, or from members that no schema describes.

use arrow_schema::FieldRef;
use bumpalo::Bump;

use super::executable::Executable;
use super::program::Program;
use super::record::Record;
use super::verdict::Verdict;
use crate::column::{Fitting, fit};
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::host::{Object, Value};
use crate::project::{
    JsonFault, Numbers, Path, ScanState, Scanner, Survey, has_only_json_kinds, parse_record,
};
use crate::schema::NodeId;
use crate::types::Ty;

/// A record's memory for reading.
pub(super) struct Reading {
    pub(super) survey: Survey,
    state: ScanState,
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
            arena: Bump::new(),
            typed: None,
        }
    }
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
        self.clear();
        let limit = self.verdict.program.0.checked.record_bytes;
        let outcome = match simdutf8::compat::from_utf8(json) {
            _ if json.len() > limit => Err(JsonFault::too_long(limit)),
            Err(cause) => Err(JsonFault::not_utf8(cause.valid_up_to())),
            Ok(text) if self.verdict.program.is_schemaless() => self.project_json(text),
            Ok(text) if self.scan_typed(text) => Ok(()),
            Ok(text) => self.parse_typed(text)?,
        };
        Ok(outcome.map_err(|fault| fault.placed(json, line)))
    }

    #[inline]
    fn project_json(&mut self, text: &str) -> Result<(), JsonFault> {
        let (projector, cells) = (self.verdict.program.0.projector(), &mut self.cells);
        let Reading { survey, state, arena, .. } = &mut self.reading;
        arena.reset();
        projector.read_json(text, state, arena, |path, value| {
            survey.see(path, value);
            projector.project(path, value, arena, |field, value| {
                cells.set_copy(field.0 as usize, value)
            });
        })
    }

    /// The quick way for a program with a schema. It leaves whatever is amiss to [`Self::parse_typed`].
    fn scan_typed(&mut self, text: &str) -> bool {
        let program = &self.verdict.program;
        let checked = &program.0.checked;
        if program.1.is_some() || checked.is_tag_rules {
            return false;
        }
        let Reading { state, arena, typed, .. } = &mut self.reading;
        let TypedScanner { scanner, places } =
            &**typed.get_or_insert_with(|| Box::new(TypedScanner::new(&program.0, &self.paths)));
        arena.reset();
        let mut fits = scanner.scan(text, state, arena);
        if fits {
            scanner.for_each_value(text, state, arena, |path, value| match &mut self.draft {
                Some(draft) => draft.set(NodeId(places[path]), &Value::exactly(value)),
                None => match fit(
                    value,
                    &checked.symbols.fields[places[path]].ty,
                    Fitting::Typed,
                    arena,
                ) {
                    Some(value) => self.cells.set_copy(places[path], value),
                    None => fits = false,
                },
            });
        }
        fits
    }

    #[cold]
    fn parse_typed(&mut self, text: &str) -> Result<Result<(), JsonFault>> {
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
    pub(super) fn project_object<O: Object>(
        &mut self,
        program: &Program,
        object: &O,
    ) -> Result<bool> {
        let (own, projector) = (&program.0, program.0.projector());
        let is_typed = |path: &Path| {
            path.find(object, 0)
                .and_then(O::as_value)
                .is_some_and(|value| !has_only_json_kinds(value))
        };
        if let Some(variants) = &program.1
            && !own.checked.is_tag_rules
            && (!own.checked.typed_paths.is_empty()
                || (object.as_value().is_some() && projector.paths().iter().any(is_typed)))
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
        (0..projector.paths().len())
            .try_for_each(|path| self.project_path(own, path, object, 0))?;
        Ok(true)
    }

    #[inline]
    pub(super) fn project_path(
        &mut self,
        program: &Executable,
        path: usize,
        object: &impl Object,
        first: usize,
    ) -> Result<()> {
        let Reading { survey, arena, .. } = &mut self.reading;
        arena.reset();
        let value = program.projector().value_at(path, object, first, arena)?;
        survey.see(path, value);
        program.projector().project(path, value, arena, |field, value| {
            self.cells.set_copy(field.0 as usize, value)
        });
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
