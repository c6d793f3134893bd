//! Explains single rows, on the interpreter.

use arrow_array::RecordBatch;
use arrow_schema::Schema;
use bumpalo::Bump;

use super::trace::{Outline, Why};
use crate::analysis::open_record::{OpenReader, OpenRecord};
use crate::analysis::shown::as_spelt;
use crate::analysis::subject::Subject;
use crate::column::{Binding, FieldId};
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result, Violation};
use crate::exec::{Program, Record, Scratch, Settings, interpreted};
use crate::front::RuleSet;
use crate::host::{Object, Value};
use crate::interpret::Interpreter;
use crate::ir::{NodeId, Op};
use crate::settings::{Engine, Mode};
use crate::types::Datum;

/// Tells why rows get their verdicts.
///
/// ```
/// use rulejit::arrow_array::record_batch;
/// use rulejit::{Compiler, RuleSet};
///
/// let batch = record_batch!(("age", Int64, [34, 15]))?;
/// let explainer = Compiler::new().why(&RuleSet::named("rule adult: age >= 18"), &batch.schema())?;
/// assert!(explainer.row(&batch, 1)?.to_string().ends_with("false    age >= 18    [age = 15]"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Explainer {
    program: Program,
    outline: Outline,
    /// Remembers every node that the outline shows.
    interpreter: Interpreter,
    schemaless: Option<Box<Schemaless>>,
}

struct Schemaless {
    reader: OpenReader,
    /// To outline a variant with.
    settings: Settings,
    rules: RuleSet,
}

impl Explainer {
    pub(crate) fn new(
        settings: &Settings,
        rules: &RuleSet,
        schema: Option<&Schema>,
    ) -> Result<Self> {
        let settings = Settings { engine: Engine::Interpreter, ..settings.clone() };
        let program = match schema {
            Some(schema) => Program::compile(&settings, rules, schema),
            None => Program::compile_open(&settings, rules, &Schema::empty()),
        };
        Self::of(program?, &settings, rules, schema.is_none())
    }

    fn of(
        program: Program,
        settings: &Settings,
        rules: &RuleSet,
        is_schemaless: bool,
    ) -> Result<Self> {
        let checked = &program.0.checked;
        let outline =
            settings.parse(rules, |parsed| Ok(Outline::of(&Subject::of(checked, parsed.rules))))?;
        // The interpreter remembers what is used twice.
        let roots = outline.nodes().repeat(2);
        let interpreter = Interpreter::new(&checked.source().with_roots(&roots));
        let schemaless = is_schemaless.then(|| {
            let reader = OpenReader::new(checked);
            Box::new(Schemaless { reader, settings: settings.clone(), rules: rules.clone() })
        });
        Ok(Explainer { program, outline, interpreter, schemaless })
    }

    /// Shows only the rules with these names, and those that they refer to. By default it shows
    /// every output, in the order they are tried.
    pub fn only(mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let known = || self.outline.rules.iter().map(|rule| rule.name.as_str());
        let position = |name: &str| {
            known().position(|known| known == name).ok_or_else(|| {
                Diagnostic::new(ErrorKind::Name, format!("there is no rule `{name}`"))
                    .suggesting(name, known())
            })
        };
        let chosen =
            names.into_iter().map(|name| position(name.as_ref())).collect::<Result<_, _>>()?;
        self.outline.show(chosen);
        Ok(self)
    }

    /// What compiling found that was not an error.
    pub fn warnings(&self) -> &[Diagnostic] {
        self.program.warnings()
    }

    /// Explains one row of `batch`. Only that row is validated, and host functions are called just
    /// as its verdict needs.
    pub fn row(&self, batch: &RecordBatch, row: usize) -> Result<Why> {
        if row >= batch.num_rows() {
            let message = format!("there is no row {row} in a batch of {}", batch.num_rows());
            return Err(Error::new(ErrorKind::Usage, message));
        }
        if let Some(schemaless) = &self.schemaless {
            let arena = Bump::new();
            return self.open_struct(
                schemaless,
                row,
                &self.program.members_of(batch, row, &arena)?,
            );
        }
        let renumbered = |violation: &Violation| Violation { row: Some(row), ..violation.clone() };
        let alone = batch.slice(row, 1);
        let (valid, violations) = (self.program.validated(&alone, &mut Scratch::new()))
            .map_err(|error| error.violation().map(renumbered).map_or(error, Error::from))?;
        let (alone, checked) = (valid.unwrap_or(alone), &self.program.0.checked);

        let (arena, mut binding) = (Bump::new(), Binding::default());
        binding.fit(&checked.symbols.fields, alone.schema_ref())?;
        let fields = binding.bind(&alone, &arena);
        let read = |field: FieldId| fields[field.0 as usize].read(0, &arena);
        self.explain(row, &read, &[], violations.iter().map(renumbered).collect(), &arena)
    }

    /// Explains one record, a [`Value::Struct`], whose members fit the schema as for
    /// [`Record::set_struct`](crate::Record::set_struct).
    pub fn record(&self, members: &Value<'_>) -> Result<Why> {
        if let Some(schemaless) = &self.schemaless {
            return self.open_struct(schemaless, 0, members);
        }
        let mut record = self.program.record()?;
        record.set_struct(members)?;
        self.typed(record)
    }

    /// Explains the text of one JSON object, which is read as by [`Record::set_json_bytes`].
    ///
    /// ```
    /// use rulejit::{Compiler, RuleSet};
    ///
    /// let explainer = Compiler::new().why_schemaless(&RuleSet::named("rule adult: age >= 18"))?;
    /// let why = explainer.json_bytes(br#"{"age": "34"}"#)?;
    /// assert!(why.to_string().ends_with(r#"false    age >= 18    [age = "34"]"#));
    /// # Ok::<(), rulejit::Error>(())
    /// ```
    pub fn json_bytes(&self, json: &[u8]) -> Result<Why> {
        // A record refuses whatever evaluation would, with or without a schema.
        let mut record = self.program.record()?;
        record.set_json_bytes(json)?;
        let Some(schemaless) = &self.schemaless else { return self.typed(record) };
        let arena = Bump::new();
        self.open(0, &schemaless.reader.json(json, &arena)?, &arena)
    }

    fn typed(&self, mut record: Record) -> Result<Why> {
        let (cells, violations) = record.validated()?;
        let read = |field: FieldId| cells.get(field.0 as usize);
        self.explain(0, &read, &[], violations, &Bump::new())
    }

    fn open_struct(&self, schemaless: &Schemaless, row: usize, members: &Value<'_>) -> Result<Why> {
        members.check_is_record()?;
        let arena = Bump::new();
        let Some(program) = self.program.variant_for(members)? else {
            return self.open(row, &schemaless.reader.members(members, &arena)?, &arena);
        };
        // Beside a time or a decimal the rules come to other nodes.
        let record = OpenReader::new(&program.0.checked).members(members, &arena)?;
        let mut variant = Self::of(program, &schemaless.settings, &schemaless.rules, false)?;
        variant.outline.show(self.outline.shown.clone());
        variant.open(row, &record, &arena)
    }

    fn open(&self, row: usize, record: &OpenRecord<'_>, arena: &Bump) -> Result<Why> {
        self.explain(row, &|field| record.field(field), &record.paths, Vec::new(), arena)
    }

    /// `paths` has the values of the fields that no schema describes.
    fn explain<'r>(
        &'r self,
        row: usize,
        read: &'r dyn Fn(FieldId) -> Datum<'r>,
        paths: &[Datum<'r>],
        violations: Vec<Violation>,
        arena: &'r Bump,
    ) -> Result<Why> {
        let (checked, mut listed) = (&self.program.0.checked, Vec::new());
        let mut state =
            self.interpreter.row(checked.source(), &checked.symbols, row, read, arena)?;
        let score = interpreted::evaluate(checked, &mut state, &mut listed)?;
        let is_listed =
            |output: u32| listed.binary_search(&output).is_ok() != (checked.mode == Mode::Inverse);
        let outputs = checked.outputs.iter().zip(0..).filter(|&(_, output)| is_listed(output));
        let as_given = |node: NodeId| {
            let Op::Field(field) = checked.source()[node].op else { return None };
            let known = &checked.symbols.fields[field.0 as usize];
            let value = known.projected.map_or_else(|| read(field), |(path, _)| paths[path]);
            Some(as_spelt(value, &known.ty, arena))
        };
        Ok(Why {
            mode: checked.mode,
            names: outputs.map(|(output, _)| output.name().to_owned()).collect(),
            score: (checked.mode == Mode::Score).then_some(score),
            violations,
            rules: self.outline.traces(checked.source(), &mut state, &as_given)?,
        })
    }
}

impl std::fmt::Debug for Explainer {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_tuple("Explainer").field(&self.program).finish()
    }
}
