//! A compiled rule set.

use std::sync::Arc;

use arrow_array::{BooleanArray, RecordBatch};
use arrow_schema::{Schema, SchemaRef};
use bumpalo::Bump;

use super::checked::{Checked, Output};
use super::described::Described;
use super::executable::{Backend, Executable};
use super::matches::Matches;
use super::scratch::Scratch;
use super::settings::Settings;
use super::variants::Variants;
use crate::check;
use crate::column::Binding;
use crate::diagnostic::{Diagnostic, Result, Violation};
use crate::front::RuleSet;
use crate::host::Extensions;
use crate::project::Columns;
use crate::schema::validate::{Screen, Screening, Validator};
use crate::settings::{Engine, Limits, Missing, Mode};

/// Rules compiled for one schema, or for records of any shape. It is immutable, cheap to clone, and may be used by many threads
/// at once. Its code is freed with the last clone.
#[derive(Clone)]
pub struct Program(
    pub(crate) Arc<Executable>,
    pub(super) Option<Arc<Variants>>,
    pub(super) Option<Arc<Described>>,
);

impl Program {
    pub(crate) fn compile(settings: &Settings, rules: &RuleSet, schema: &Schema) -> Result<Self> {
        Self::new(settings, settings.checked(rules, schema, settings.absent_field())?)
    }

    pub(crate) fn new(settings: &Settings, checked: Checked) -> Result<Self> {
        let screen = |rules: &RuleSet, schema: &Schema, validators| {
            screen(settings, rules, schema, validators)
        };
        let validator = |declared| {
            Validator::new(
                declared,
                &checked.schema,
                settings.is_input_loose,
                checked.nesting,
                &screen,
            )
        };
        let validator = settings.declared.as_ref().map(validator).transpose()?;
        Ok(Self(Arc::new(Executable::new(checked, validator, settings.engine)?), None, None))
    }

    /// For the fields of `schema` as they are typed there, and any others as each record has them.
    pub(crate) fn compile_open(
        settings: &Settings,
        rules: &RuleSet,
        schema: &Schema,
    ) -> Result<Self> {
        let variants = Variants::new(settings, rules, schema)?;
        Ok(Self(variants.plain.clone(), Some(Arc::new(variants)), None))
    }

    /// Whether every field is as each record has it.
    pub(crate) fn is_schemaless(&self) -> bool {
        self.1.is_some()
            && self.0.checked.schema.fields().is_empty()
            && self.0.checked.typed_paths.is_empty()
    }

    /// The rules that results speak of, in file order. Results name them by position here.
    pub fn outputs(&self) -> &[Output] {
        &self.0.checked.outputs
    }

    /// How the outputs' answers become a row's result.
    pub fn mode(&self) -> Mode {
        self.0.checked.mode
    }

    /// How many rows to evaluate at a time for their results to stay within some tens of megabytes,
    /// however many rules match. It is a multiple of 64. Larger batches are not refused.
    pub fn max_batch_rows(&self) -> usize {
        const MAX_PAIRS: usize = 1 << 23;
        let listed = if self.mode() == Mode::First { 1 } else { self.outputs().len().max(1) };
        (MAX_PAIRS / listed).max(1).next_multiple_of(64)
    }

    /// The schema it was compiled for, which is empty if there was none.
    pub fn schema(&self) -> SchemaRef {
        self.2.as_ref().map_or(&self.0.checked.schema, |described| &described.schema).clone()
    }

    /// The dotted path of each field that the rules read, in ascending order. A host need supply nothing
    /// else, unless a declared schema requires it. Tags are in lower case, and stand for any.
    pub fn fields_read(&self) -> Vec<String> {
        let symbols = &self.0.checked.symbols;
        let mut names: Vec<_> = symbols.fields.iter().map(|field| field.name.clone()).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    /// What runs it: [`Engine::Jit`] or [`Engine::Interpreter`].
    pub fn engine(&self) -> Engine {
        if let Backend::Native(_) = self.0.backend { Engine::Jit } else { Engine::Interpreter }
    }

    /// What compiling found that was not an error.
    pub fn warnings(&self) -> &[Diagnostic] {
        match self {
            Self(code, Some(variants), Some(described)) => {
                described.warnings(variants, &code.checked.warnings)
            }
            _ => &self.0.checked.warnings,
        }
    }

    /// Warnings that take a look at the values: a text field that rules put in order, though its
    /// first rows in `batch` look like dates, times or versions. Ask once, of an input's first batch.
    pub fn warnings_for(&self, batch: &RecordBatch) -> Vec<Diagnostic> {
        let described = self.2.as_ref().zip(self.1.as_ref());
        let own = described.and_then(|(described, variants)| described.checked(variants).ok());
        let symbols = &own.as_ref().unwrap_or(&self.0.checked).symbols;
        let (arena, mut binding) = (Bump::new(), Binding::default());
        if symbols.ordered_texts.is_empty()
            || binding.fit(&symbols.fields, batch.schema_ref()).is_err()
        {
            return Vec::new();
        }
        let fields = &*binding.bind(batch, &arena);
        check::warnings_for_values(symbols, batch.num_rows(), |field, row| {
            fields[field.0 as usize].read(row, &arena)
        })
    }

    /// Evaluates every row of `batch`.
    ///
    /// The batch must have each field that the rules read, with the type it was compiled for; other
    /// columns, and their order, do not matter. With a declared schema, the batch is first
    /// validated, and its columns are converted as needed.
    pub fn evaluate(&self, batch: &RecordBatch) -> Result<Matches> {
        let mut matches = Matches::new();
        self.evaluate_into(batch, &mut Scratch::new(), &mut matches)?;
        Ok(matches)
    }

    /// Like [`Program::evaluate`], but reuses memory, so that steady use allocates nothing. After
    /// an error `matches` has no rows.
    pub fn evaluate_into(
        &self,
        batch: &RecordBatch,
        scratch: &mut Scratch,
        matches: &mut Matches,
    ) -> Result<()> {
        if self.1.is_some() {
            return self.evaluate_open(batch, scratch, matches).inspect_err(|_| matches.clear());
        }
        let outcome = self.validated(batch, scratch).and_then(|(valid, violations)| {
            matches.violations = violations;
            scratch.evaluate(&self.0, valid.as_ref().unwrap_or(batch), Columns::NONE, matches)
        });
        outcome.inspect_err(|_| matches.clear())
    }

    /// The batch that the rules should see, unless that is `batch` itself, and the warnings.
    pub(crate) fn validated(
        &self,
        batch: &RecordBatch,
        scratch: &mut Scratch,
    ) -> Result<(Option<RecordBatch>, Vec<Violation>)> {
        let Some(validator) = &self.0.validator else { return Ok((None, Vec::new())) };
        scratch.validation.take_if(|(program, _)| *program != self.0.id);
        let (_, workspace) = scratch.validation.get_or_insert_with(|| (self.0.id, Box::default()));
        validator.apply(batch, workspace)
    }
}

/// Compiles the rules that a declared schema's constraints become. Their author's text has passed the
/// limits already.
fn screen(
    outer: &Settings,
    rules: &RuleSet,
    schema: &Schema,
    validators: Extensions,
) -> Result<Screen> {
    let settings = Settings {
        engine: outer.engine,
        tuning: outer.tuning.clone(),
        limits: Limits {
            source_bytes: usize::MAX,
            rules: usize::MAX,
            nesting: usize::MAX,
            ..outer.limits
        },
        extensions: Arc::new(validators),
        missing: Some(Missing::False),
        ..Settings::default()
    };
    let program = Program::compile(&settings, rules, schema)?;
    Ok(Arc::new(move || Box::new((program.clone(), Scratch::new(), Matches::new()))))
}

impl Screening for (Program, Scratch, Matches) {
    fn run(&mut self, batch: &RecordBatch) -> Result<bool> {
        let (program, scratch, matches) = self;
        program.evaluate_into(batch, scratch, matches).map(|()| matches.has_matches())
    }

    fn suspects(&self, rule: usize) -> BooleanArray {
        self.2.rule(rule)
    }
}

impl std::fmt::Debug for Program {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            out,
            "Program({} outputs, {:?}, {:?})",
            self.outputs().len(),
            self.mode(),
            self.engine()
        )
    }
}
