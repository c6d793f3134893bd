//! Choosing a pipeline's stages, and compiling each for the one before it.

use std::sync::Arc;

use arrow_schema::{DataType, Schema, SchemaRef};

use super::Pipeline;
use super::rules::{Columns, RuleStage};
use crate::io::{InputFormat, Reader, ReaderBuilder};
use crate::oml::{Input, Names, ORIGIN, Transform, TransformBuilder};
use crate::wpl::{Parser, ParserBuilder};
use crate::{Compiler, Error, ErrorKind, Result, RuleSet, Source};

/// The stages and settings of a [`Pipeline`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct PipelineBuilder {
    parser: Option<(ParserBuilder, Source)>,
    transform: Option<TransformBuilder>,
    rules: Option<(Compiler, RuleSet)>,
    keeps_fields: bool,
    keeps_origin: bool,
    threads: usize,
}

impl PipelineBuilder {
    /// Parses lines with the WPL `package`. The pipeline narrows the parser's columns where it can.
    pub fn parse(mut self, settings: ParserBuilder, package: impl Into<Source>) -> Self {
        self.parser = Some((settings, package.into()));
        self
    }

    /// Transforms records with OML models. After a parser, their `rule :` patterns choose among them.
    pub fn transform(mut self, models: TransformBuilder) -> Self {
        self.transform = Some(models);
        self
    }

    /// Evaluates `rules` on the records.
    pub fn evaluate(mut self, compiler: Compiler, rules: RuleSet) -> Self {
        self.rules = Some((compiler, rules));
        self
    }

    /// Whether the records must be complete even though rules follow. By default, parsed fields that
    /// neither a model nor a rule names are then checked but not stored.
    pub fn keep_fields(mut self, keeps: bool) -> Self {
        self.keeps_fields = keeps;
        self
    }

    /// Whether `_line` and `_rule` are passed through the models. By default they are only if a rule reads one.
    pub fn keep_origin(mut self, keeps: bool) -> Self {
        self.keeps_origin = keeps;
        self
    }

    /// The threads that run the stages. With more than one, yet another reads the input.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Without a parser: has a reader skip the columns that cannot matter, and leave as text the CSV columns
    /// that the models want as text. If the rules' schema has a Decimal, it rounds no number for the models.
    pub fn reading(&self, mut reader: ReaderBuilder) -> Result<ReaderBuilder> {
        if let Some(models) = &self.transform {
            let texts = Arc::new(models.text_fields()?);
            let piped = texts.clone();
            reader = reader
                .text_columns(move |name| texts.contains(name))
                .fine_times_as_text(move |name| piped.is_piped(name))
                .keep_digits(self.declares_decimals());
        }
        Ok(self.needed(&[])?.listed().into_iter().fold(reader, ReaderBuilder::columns))
    }

    /// Compiles a pipeline that starts with a parser.
    pub fn compile(&self) -> Result<Pipeline> {
        let Some((settings, package)) = &self.parser else {
            return Err(Error::new(
                ErrorKind::Usage,
                "a pipeline without a parser is compiled for a schema",
            ));
        };
        let settings = settings.clone().keep_digits(self.declares_decimals());
        let whole = settings.compile(package.clone())?;
        let rules: Vec<String> = whole.rules().map(str::to_owned).collect();
        let needed = self.needed(&rules)?;
        let whole_schema = whole.schema();
        let declared = whole_schema.fields().iter().map(|field| field.name());
        let (stored, skipped): (Vec<String>, Vec<String>) = declared
            .cloned()
            .partition(|name| needed.contains(name) || ORIGIN.contains(&name.as_str()));
        let projection = if whole.has_fixed_schema() {
            (!skipped.is_empty()).then_some(stored)
        } else {
            needed.listed()
        };
        let (parser, skipped) = match projection {
            Some(names) => (settings.columns(names).compile(package.clone())?, skipped),
            None => (whole, Vec::new()),
        };
        let (schema, is_open) = (parser.schema(), !parser.has_fixed_schema());
        let keeps_origin = self.keeps_origin
            || self.rule_columns()?.iter().any(|name| ORIGIN.contains(&name.as_str()));
        let input = Input { schema, is_open, rules: Some(rules), keeps_origin, skipped };
        self.assemble(Some(parser), input, false)
    }

    /// Compiles a pipeline without a parser, for batches of `schema`.
    pub fn compile_for(&self, schema: &Schema) -> Result<Pipeline> {
        self.compile_without_parser(Input::closed(schema), false)
    }

    /// Like [`Self::compile_for`]. Warnings also know of the columns that `reader` skips. If its schema is not
    /// [fixed](Reader::has_fixed_schema), its fields are taken as those that a parser discovers are.
    pub fn compile_for_reader(&self, reader: &Reader) -> Result<Pipeline> {
        let skipped = reader.skipped_columns().map(str::to_owned).collect();
        let input = match reader.has_fixed_schema() {
            true => Input::closed(&reader.schema()),
            false => Input { is_open: true, ..Input::closed(&Schema::empty()) },
        };
        let is_of_objects = matches!(reader.format(), InputFormat::Json | InputFormat::Yaml);
        self.compile_without_parser(Input { skipped, ..input }, is_of_objects)
    }

    fn compile_without_parser(&self, input: Input, is_of_objects: bool) -> Result<Pipeline> {
        if self.parser.is_some() {
            return Err(Error::new(
                ErrorKind::Usage,
                "a pipeline with a parser takes its schema from the package",
            ));
        }
        self.assemble(None, Input { keeps_origin: self.keeps_origin, ..input }, is_of_objects)
    }

    fn declared(&self) -> Option<SchemaRef> {
        Some(self.rules.as_ref()?.0.declared()?.to_arrow())
    }

    /// The schema is for the last stage's records, so any number of the input may end up in such a field.
    fn declares_decimals(&self) -> bool {
        self.declared().is_some_and(|schema| {
            let fields = schema.flattened_fields();
            fields.iter().any(|field| matches!(field.data_type(), DataType::Decimal128(..)))
        })
    }

    fn rule_columns(&self) -> Result<Vec<String>> {
        self.rules.as_ref().map_or(Ok(Vec::new()), |(compiler, rules)| compiler.columns(rules))
    }

    /// The fields of the first stage that some later stage, or the caller, can see.
    fn needed(&self, parser_rules: &[String]) -> Result<Names> {
        // Tag rules name a field in any letter case.
        let wanted = match &self.rules {
            Some((_, rules)) if !self.keeps_fields && !rules.is_tag_rules() => {
                Names::of(self.rule_columns()?)
            }
            _ => Names::all(),
        };
        self.transform
            .as_ref()
            .map_or(Ok(wanted.clone()), |models| models.needed(wanted, parser_rules))
    }

    fn assemble(
        &self,
        parser: Option<Parser>,
        input: Input,
        is_of_objects: bool,
    ) -> Result<Pipeline> {
        let (is_open, skipped) = (input.is_open, input.skipped.clone());
        let mut schema = input.schema.clone();
        let transform = self
            .transform
            .as_ref()
            .map(|models| Transform::bind(models.prepare()?, input))
            .transpose()?;
        let mut warnings = Vec::new();
        if let Some(transform) = &transform {
            schema = transform.schema();
            warnings.extend_from_slice(transform.warnings());
            warnings.extend(self.declared().iter().flat_map(|it| transform.rounding_warnings(it)));
        }
        let has_fixed_schema = transform.as_ref().map_or(!is_open, Transform::has_fixed_schema);
        let columns =
            Columns { known: &schema, skipped, is_fixed: has_fixed_schema, is_open, is_of_objects };
        let compile =
            |(compiler, rules): &(Compiler, RuleSet)| RuleStage::compile(compiler, rules, columns);
        let rules = self.rules.as_ref().map(compile).transpose()?;
        warnings.extend(rules.iter().flat_map(RuleStage::warnings).cloned());
        Ok(Pipeline {
            is_streamed: is_open && parser.is_none(),
            parser,
            transform,
            rules,
            schema,
            has_fixed_schema,
            warnings,
            threads: self.threads,
        })
    }
}
