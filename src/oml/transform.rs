//! Compiled models bound to an input: which rows each takes, and their outputs as one batch.

use std::fmt;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions, UInt32Array};
use arrow_buffer::BooleanBuffer;
use arrow_schema::{Metadata, Schema, SchemaRef};
use hashbrown::HashMap;
use jiff::tz::TimeZone;

use super::column::{Kind, Part, Rows, Text, arrow_fault};
use super::compile::{CompiledModel, Models, TransformBuilder};
use super::record::{Field, Positions, Record};
use super::run::{Failures, Run};
use super::source::{Expected, ORIGIN};
use super::{privacy, warnings};
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result};

/// What is known of the input before it is read.
pub(crate) struct Input {
    /// The columns of every batch, with their types unless `is_open`.
    pub schema: SchemaRef,
    /// Whether batches may have other columns and types.
    pub is_open: bool,
    /// The names that `_rule` can hold, if the records come from a parser.
    pub rules: Option<Vec<String>>,
    /// Whether `_line` and `_rule` are passed on.
    pub keeps_origin: bool,
    /// Names of the input that are not stored. They serve only for warnings.
    pub skipped: Vec<String>,
}

impl Input {
    pub fn closed(schema: &Schema) -> Self {
        Self {
            schema: Arc::new(schema.clone()),
            is_open: false,
            rules: None,
            keeps_origin: false,
            skipped: Vec::new(),
        }
    }
}

/// Compiled OML models. It can be shared between threads.
pub struct Transform {
    models: Models,
    input: Input,
    expected: Expected,
    zone: TimeZone,
    routes: Vec<Route>,
    /// From a rule's name to its position in `routes`.
    route_of_rule: HashMap<String, u32>,
    schema: SchemaRef,
}

/// Where some records go.
struct Route {
    /// `None` passes them on unchanged.
    model: Option<usize>,
    /// Its output for no rows, which stands in for it in a batch where it has none.
    idle: Vec<Field>,
}

/// One transformed batch.
#[derive(Clone, Debug)]
pub struct Transformed {
    batch: RecordBatch,
    failures: Failures,
}

impl Transformed {
    /// A row for each row of the input, in order.
    pub fn batch(&self) -> &RecordBatch {
        &self.batch
    }

    /// The same, by value.
    pub fn into_batch(self) -> RecordBatch {
        self.batch
    }

    /// Each target or member with values that did not convert to its declared type, and how many.
    pub fn failed_conversions(&self) -> impl Iterator<Item = (&str, u64)> {
        self.failures.0.iter().map(|(name, count)| (&**name, *count))
    }
}

impl TransformBuilder {
    /// Compiles the models for batches of `schema`. The first transforms every record.
    pub fn compile(&self, schema: &Schema) -> Result<Transform> {
        Transform::bind(self.prepare()?, Input::closed(schema))
    }
}

impl Transform {
    /// Starts with no model and the default settings.
    pub fn builder() -> TransformBuilder {
        TransformBuilder::default()
    }

    pub(crate) fn bind(mut models: Models, input: Input) -> Result<Self> {
        let mut routes: Vec<Route> = Vec::new();
        let mut route_of_rule = HashMap::new();
        for rule in input.rules.iter().flatten() {
            let model = models.models.iter().position(|model| model.tree.takes(rule));
            let route = routes.iter().position(|route| route.model == model).unwrap_or_else(|| {
                routes.push(Route { model, idle: Vec::new() });
                routes.len() - 1
            });
            route_of_rule.insert(rule.clone(), route as u32);
        }
        if routes.is_empty() {
            routes.push(Route { model: Some(0), idle: Vec::new() });
        }
        let warnings = routing_warnings(&models, &routes, &input);
        models.warnings.extend(warnings);
        let expected = Expected::new(input.schema.clone(), input.is_open, input.rules.is_some());
        let (zone, schema) = (models.clock.zone(), Arc::new(Schema::empty()));
        let mut transform = Self { models, input, expected, zone, routes, route_of_rule, schema };

        // Running the models over no rows settles every type.
        let empty = RecordBatch::new_empty(transform.input.schema.clone());
        let source = transform.source(&empty)?;
        for route in 0..transform.routes.len() {
            let (model, rows) =
                (transform.routes[route].model, Rows::Some(BooleanBuffer::new_unset(0)));
            let mut dead_arms = Vec::new();
            let idle = transform.run(
                model,
                &source,
                &rows,
                0,
                &mut Failures::default(),
                Some(&mut dead_arms),
            )?;
            if let Some(model) = model {
                let warnings =
                    transform.model_warnings(&transform.models.models[model], &idle, dead_arms);
                transform.models.warnings.extend(warnings);
            }
            transform.routes[route].idle = idle;
        }
        transform.schema = transform.apply(&empty)?.batch.schema();
        Ok(transform)
    }

    /// The warnings for a model that gives `output`, as far as the input's schema settles them.
    fn model_warnings(
        &self,
        model: &CompiledModel,
        output: &[Field],
        dead_arms: Vec<Diagnostic>,
    ) -> Vec<Diagnostic> {
        let skipped = &self.input.skipped[..];
        let columns: Vec<_> =
            self.expected.names().chain(skipped.iter().map(String::as_str)).collect();
        // An empty input says nothing of the columns that it would have had.
        let is_closed = !self.input.is_open && !columns.is_empty();
        let mut warnings = Vec::new();
        if is_closed {
            warnings.extend(warnings::absent_fields(model, &columns));
            if model.lookups().all(|lookup| lookup.has_fixed_types()) {
                warnings.extend(dead_arms);
            }
        }
        if self.models.masks {
            warnings.extend(warnings::idle_masks(
                &model.tree,
                output,
                is_closed.then_some(skipped),
            ));
        }
        warnings
    }

    /// Of the long Decimals among the `declared` output that a model passes through a float.
    pub(crate) fn rounding_warnings(&self, declared: &Schema) -> Vec<Diagnostic> {
        let models = self.models.models.iter();
        models.flat_map(|model| super::rounding::warnings(model, &self.schema, declared)).collect()
    }

    /// The output's columns, as far as the models and the input's schema settle them.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// Whether every output batch has exactly that schema. A union in the input, or a database whose
    /// cells need not have their column's type, can give a column other types in some batches.
    pub fn has_fixed_schema(&self) -> bool {
        self.expected.settles_all_types()
            && self
                .models
                .models
                .iter()
                .flat_map(CompiledModel::lookups)
                .all(|lookup| lookup.has_fixed_types())
    }

    /// What compiling found to be suspect.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.models.warnings
    }

    /// Forgets the remembered answers of lookups, as is needed once a database has changed.
    pub fn clear_caches(&self) {
        self.models
            .models
            .iter()
            .flat_map(CompiledModel::lookups)
            .for_each(|lookup| lookup.forget());
    }

    /// Transforms each row of `batch`, whose columns must be those that were compiled for.
    pub fn apply(&self, batch: &RecordBatch) -> Result<Transformed> {
        let (len, source) = (batch.num_rows(), self.source(batch)?);
        if u32::try_from(len).is_err() {
            return Err(Error::new(
                ErrorKind::Limit,
                format!("a batch has more than {} rows", u32::MAX),
            ));
        }
        let mut failures = Failures::default();
        let fields = match &self.routes[..] {
            [only] => self.run(only.model, &source, &Rows::All, len, &mut failures, None)?,
            _ => self.run_routes(batch, &source, &mut failures)?,
        };
        Ok(Transformed { batch: self.output(&fields, batch)?, failures })
    }

    fn output(&self, fields: &[Field], input: &RecordBatch) -> Result<RecordBatch> {
        let is_private = self.models.masks
            && self.models.models.iter().any(|model| !model.tree.masks.is_empty());
        let is_kept = |name: &&str| {
            self.input.keeps_origin && fields.iter().all(|field| *field.name != **name)
        };
        let origin = ORIGIN.into_iter().filter(is_kept);
        let mut columns: Vec<(&str, ArrayRef, Option<&Metadata>)> = origin
            .filter_map(|name| Some((name, input.column_by_name(name)?.clone(), None)))
            .collect();
        columns.reserve(fields.len());
        for Field { name, column, declared } in fields {
            columns.push(match is_private {
                // Buffers are shared with the input, and some formats write them whole.
                true => (name, column.scrubbed()?.export(*declared)?, None),
                false => (name, column.export(*declared)?, column.metadata()),
            });
        }
        let none = Metadata::default();
        let found = columns
            .iter()
            .map(|(name, array, metadata)| (*name, array.data_type(), metadata.unwrap_or(&none)));
        let usual = self
            .schema
            .fields()
            .iter()
            .map(|field| (field.name().as_str(), field.data_type(), field.metadata()));
        let schema = if usual.eq(found.clone()) {
            self.schema.clone()
        } else {
            let fields = found.map(|(name, data_type, metadata)| {
                arrow_schema::Field::new(name, data_type.clone(), true)
                    .with_metadata(metadata.clone())
            });
            Arc::new(Schema::new(fields.collect::<Vec<_>>()))
        };
        let arrays = columns.into_iter().map(|(_, array, _)| array).collect();
        let options = RecordBatchOptions::new().with_row_count(Some(input.num_rows()));
        RecordBatch::try_new_with_options(schema, arrays, &options).map_err(arrow_fault)
    }

    fn source(&self, batch: &RecordBatch) -> Result<SourceFields> {
        self.expected.fields(batch, self.models.limits.nesting)
    }

    fn run(
        &self,
        model: Option<usize>,
        source: &SourceFields,
        scope: &Rows,
        len: usize,
        failures: &mut Failures,
        warnings: Option<&mut Vec<Diagnostic>>,
    ) -> Result<Vec<Field>> {
        let fields = source
            .0
            .iter()
            .map(|field| Ok(Field { column: field.column.only(scope)?, ..field.clone() }));
        let fields = fields.collect::<Result<_>>()?;
        let Some(model) = model.map(|model| &self.models.models[model]) else { return Ok(fields) };
        let record = Record::new(len, self.input.is_open, fields, source.1.clone());
        let (now, limits) = (self.models.clock.now(), &self.models.limits);
        let review = warnings.map(|warnings| (&model.source, warnings));
        let mut fields =
            Run { record, len, scope, now, zone: &self.zone, limits, failures, review }
                .model(model)?;
        for field in fields.iter_mut().filter(|_| self.models.masks) {
            for mask in privacy::masks_of(&model.tree.masks, &field.name) {
                (field.column, field.declared) = (mask.apply(&field.column)?, Some(Kind::Chars));
            }
        }
        Ok(fields)
    }

    /// Runs each route over its own rows. Fields of one name share a column, and keep their types.
    fn run_routes(
        &self,
        batch: &RecordBatch,
        source: &SourceFields,
        failures: &mut Failures,
    ) -> Result<Vec<Field>> {
        let (len, route_of_row) = (batch.num_rows(), self.route_rows(batch)?);
        let no_rows = UInt32Array::new_null(len);
        let (mut merged, mut positions) = (Vec::<Field>::new(), HashMap::new());
        for (number, route) in (0..).zip(&self.routes) {
            let rows = BooleanBuffer::collect_bool(len, |row| route_of_row[row] == number);
            let fields = if rows.count_set_bits() > 0 {
                self.run(route.model, source, &Rows::Some(rows), len, failures, None)?
            } else {
                let padded = route.idle.iter().map(|field| {
                    Ok(Field { column: field.column.gather(&no_rows)?, ..field.clone() })
                });
                padded.collect::<Result<_>>()?
            };
            for field in fields {
                match *positions.entry(field.name.clone()).or_insert(merged.len()) {
                    new if new == merged.len() => merged.push(field),
                    known => merged[known].column.join(field.column),
                }
            }
        }
        Ok(merged)
    }

    fn route_rows(&self, batch: &RecordBatch) -> Result<Vec<u32>> {
        if batch.num_rows() == 0 {
            return Ok(Vec::new());
        }
        let lost = || {
            Error::new(
                ErrorKind::Internal,
                "a parsed record does not name one of the parser's rules",
            )
        };
        let routes = |names: &ArrayRef| -> Result<Vec<u32>> {
            let text = Text::of(&Part::scalar(Kind::Chars, true, names.clone()))?;
            (0..names.len())
                .map(|row| self.route_of_rule.get(text.get(row)).copied().ok_or_else(lost))
                .collect()
        };
        let names = batch.column_by_name(ORIGIN[1]).ok_or_else(lost)?;
        let Some(dictionary) = names.as_any_dictionary_opt() else { return routes(names) };
        let by_key = routes(dictionary.values())?;
        Ok(dictionary.normalized_keys().into_iter().map(|key| by_key[key]).collect())
    }
}

type SourceFields = (Vec<Field>, Positions);

fn routing_warnings(models: &Models, routes: &[Route], input: &Input) -> Vec<Diagnostic> {
    let mut messages = Vec::new();
    for (position, model) in models.models.iter().enumerate() {
        if !routes.iter().any(|route| route.model == Some(position)) {
            let reason = match &input.rules {
                Some(rules) if !rules.iter().any(|rule| model.tree.takes(rule)) => {
                    "its `rule :` fits no rule of the parser"
                }
                _ => "earlier models take all its records",
            };
            messages.push(format!("the model `{}` is never used: {reason}", model.tree.name));
        }
    }
    let is_untaken = |rule: &&String| !models.models.iter().any(|model| model.tree.takes(rule));
    for rule in input.rules.iter().flatten().filter(is_untaken).filter(|_| models.masks) {
        messages.push(format!("no model takes the records of `{rule}`, so they pass unmasked"));
    }
    if models.masks && models.models.iter().all(|model| model.tree.masks.is_empty()) {
        messages
            .push("privacy is on, but no model has a privacy section: nothing is masked".into());
    }
    messages
        .into_iter()
        .map(|message| Diagnostic::new(ErrorKind::Usage, message).into_warning())
        .collect()
}

impl fmt::Debug for Transform {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.models.models.iter().map(|model| &model.tree.name).collect();
        out.debug_struct("Transform")
            .field("models", &names)
            .field("schema", &self.schema)
            .finish_non_exhaustive()
    }
}
