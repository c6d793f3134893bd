//! The stages before the rules: a parser and models.

use std::path::{Path, PathBuf};

use clap::Args;
use rulejit::io::{Reader, ReaderBuilder};
use rulejit::oml::{Clock, Tables, Transform, TransformBuilder};
use rulejit::wpl::Parser;
use rulejit::{Pipeline, PipelineBuilder};

use super::CommonArgs;
use crate::console::Console;
use crate::failure::{Failure, Outcome};

#[derive(Args)]
#[command(next_help_heading = "Parsing and transforming")]
pub struct StageArgs {
    /// The input is a log: parse its lines with this package
    #[arg(long, value_name = "FILE.wpl")]
    parse: Option<PathBuf>,

    /// Transform records with this model; if repeated, each takes the first whose `rule:` fits
    #[arg(long, value_name = "FILE.oml")]
    transform: Vec<PathBuf>,

    /// Load a CSV file as a table for the models' lookups; may be repeated
    #[arg(long, value_name = "NAME=FILE.csv", value_parser = named_file)]
    table: Vec<(String, PathBuf)>,

    /// An SQLite database for the models' lookups, opened read-only
    #[arg(long, value_name = "FILE")]
    db: Option<PathBuf>,

    /// Apply the models' privacy sections, and quote no input in the reader's messages
    #[arg(long)]
    pub privacy: bool,

    /// Fix the clock and, by its offset, the local zone: 2025-03-09T08:05:00+02:00
    #[arg(long, value_name = "TIME", value_parser = clock)]
    now: Option<Clock>,

    /// Pass `_line` and `_rule` through the models
    #[arg(long)]
    origin: bool,
}

fn named_file(text: &str) -> Result<(String, PathBuf), &'static str> {
    let (name, path) = text.split_once('=').ok_or("expected a table's name, `=` and a file")?;
    Ok((name.to_owned(), path.into()))
}

fn clock(text: &str) -> Result<Clock, String> {
    text.parse().map_err(|error: rulejit::Error| error.diagnostics()[0].message().to_owned())
}

impl StageArgs {
    /// Puts `model` before those of `--transform`.
    pub fn start_with_model(&mut self, model: &Path) {
        self.transform.insert(0, model.to_owned());
    }

    /// Makes `path` a stage if its extension is that of a package or a model, and tells whether it is.
    pub fn start_with(&mut self, path: &Path) -> Outcome<bool> {
        let has_extension =
            |wanted| path.extension().is_some_and(|it| it.eq_ignore_ascii_case(wanted));
        let (is_package, is_model) = (has_extension("wpl"), has_extension("oml"));
        if is_package && self.parse.replace(path.to_owned()).is_some() {
            return Err(Failure::Usage("there can be only one package".into()));
        }
        if is_model {
            self.start_with_model(path);
        }
        Ok(is_package || is_model)
    }

    /// Every file that the stages read.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let tables = self.table.iter().map(|(_, path)| path);
        self.parse.iter().chain(&self.transform).chain(&self.db).chain(tables).map(PathBuf::as_path)
    }

    pub fn parses(&self) -> bool {
        self.parse.is_some()
    }

    pub fn transforms(&self) -> bool {
        !self.transform.is_empty()
    }

    /// Whether any of these options is given.
    pub fn are_given(&self) -> bool {
        self.parses() || self.transforms() || self.has_model_options()
    }

    fn has_model_options(&self) -> bool {
        !self.table.is_empty()
            || self.db.is_some()
            || self.privacy
            || self.now.is_some()
            || self.origin
    }

    /// Reads the package, the models and their tables.
    pub fn load(&self, common: &CommonArgs, console: &Console) -> Outcome<PipelineBuilder> {
        let mut pipeline = Pipeline::builder().keep_origin(self.origin);
        if let Some(package) = &self.parse {
            let settings = Parser::builder().engine(common.engine()).limits(common.limits());
            pipeline = pipeline.parse(settings, common.read_source(package)?);
        }
        match self.transforms() {
            true => Ok(pipeline.transform(self.models(common, console)?)),
            false if self.has_model_options() => Err(Failure::Usage(
                "--table, --db, --privacy, --now and --origin are for models: give --transform"
                    .into(),
            )),
            false => Ok(pipeline),
        }
    }

    fn models(&self, common: &CommonArgs, console: &Console) -> Outcome<TransformBuilder> {
        let mut models = Transform::builder()
            .engine(common.engine())
            .limits(common.limits())
            .privacy(self.privacy)
            .clock(self.now.clone().unwrap_or_default())
            .strict_sql(std::env::var_os("OML_SQL_STRICT").is_none_or(|value| value != "0"));
        for path in &self.transform {
            models = models.model(common.read_source(path)?);
        }
        let mut tables = self.db.as_ref().map_or_else(Tables::new, Tables::open)?;
        let reading = Reader::builder().limits(common.limits());
        let reading = common.encoding.iter().fold(reading, ReaderBuilder::encoding);
        for (name, path) in &self.table {
            let warnings = tables.load_csv_file(name, path, reading.clone())?;
            warnings.iter().for_each(|warning| console.say(warning));
        }
        Ok(models.tables(tables))
    }
}
