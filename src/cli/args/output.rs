//! Where results go, and in what format.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use arrow_schema::SchemaRef;
use clap::{Args, ValueEnum};
use rulejit::io::{InputFormat, OutputFile, OutputFormat, Writer, WriterBuilder};

use crate::console::Console;
use crate::failure::{Failure, Outcome};
use crate::overwrite;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputArgs {
    /// Write to this file, which is replaced only if the run succeeds
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// What to write [default: from the output's extension, else table on a terminal, else jsonl]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,

    /// Leave CSV text that a spreadsheet would run as a formula as it is
    #[arg(long)]
    keep_formulas: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Jsonl,
    Csv,
    Arrow,
    Parquet,
    Table,
    Summary,
}

impl OutputArgs {
    pub fn path(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != "-")
    }

    fn is_terminal(&self) -> bool {
        self.path().is_none() && io::stdout().is_terminal()
    }

    pub fn format(&self) -> Format {
        self.format.unwrap_or_else(|| match self.path().and_then(OutputFormat::from_path) {
            Some(OutputFormat::Csv) => Format::Csv,
            Some(OutputFormat::Arrow) => Format::Arrow,
            Some(OutputFormat::Parquet) => Format::Parquet,
            _ if self.is_terminal() => Format::Table,
            _ => Format::Jsonl,
        })
    }

    /// The input formats whose rows can be answered before an open pipe ends. There are none if the
    /// output shows only then. A header of CSV must name all columns, which JSON that it `copies` does not tell.
    pub fn streamed_formats(&self, copies: bool) -> &'static [InputFormat] {
        use InputFormat::{Csv, Json, Tsv, Yaml};
        let is_staged = |path: &Path| {
            let is_descriptor = path == "/dev/stdout" || path.starts_with("/dev/fd");
            !is_descriptor && path.metadata().map_or(true, |it| it.is_file())
        };
        match self.format() {
            _ if self.path().is_some_and(is_staged) => &[],
            Format::Csv if copies => &[Csv, Tsv],
            Format::Csv | Format::Jsonl | Format::Table => &[Csv, Tsv, Json, Yaml],
            Format::Arrow | Format::Parquet | Format::Summary => &[],
        }
    }

    /// The same for records that pass through models, whose columns only the end of the input settles.
    pub fn streamed_formats_for_models(&self, copies: bool) -> &'static [InputFormat] {
        if copies && self.format() == Format::Csv { &[] } else { self.streamed_formats(copies) }
    }

    /// Call this before any long work, so that a bad path fails at once. `read` are the command's other files.
    pub fn open(&self, read: &[&Path], console: &Console) -> Outcome<Destination> {
        self.path().map(|path| overwrite::refuse("-o", path, read.iter().copied())).transpose()?;
        if let Some(path) =
            self.path().filter(|path| self.format.is_none() && names_another_format(path))
        {
            return Err(Failure::Usage(format!(
                "{path:?} names a format that cannot be written: end it in .jsonl, .csv, .arrow or .parquet, or give --format"
            )));
        }
        if self.is_terminal() && matches!(self.format(), Format::Arrow | Format::Parquet) {
            return Err(Failure::Usage(
                "this format is binary: give -o FILE, or redirect the output".into(),
            ));
        }
        Ok(match self.path() {
            Some(path) => Destination::File(OutputFile::create(path)?),
            None => Destination::Standard(console.clone()),
        })
    }

    /// A writer of rows. Without a `schema`, its batches may differ in their columns.
    pub fn writer(
        &self,
        destination: Destination,
        schema: Option<SchemaRef>,
    ) -> Outcome<Writer<Destination>> {
        let format = match self.format() {
            Format::Jsonl => OutputFormat::JsonLines,
            Format::Csv => OutputFormat::Csv,
            Format::Arrow => OutputFormat::Arrow,
            Format::Parquet => OutputFormat::Parquet,
            Format::Table => OutputFormat::Table,
            Format::Summary => {
                return Err(Failure::Usage("rows cannot be written as --format summary".into()));
            }
        };
        let builder = WriterBuilder::new(format).defuse_formulas(!self.keep_formulas);
        Ok(schema.into_iter().fold(builder, WriterBuilder::schema).build(destination)?)
    }
}

/// Whether JSON Lines under this name would mislead whoever opens it.
fn names_another_format(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    let is_document = ["xlsx", "xls", "ods", "xml", "html"]
        .iter()
        .any(|known| extension.eq_ignore_ascii_case(known));
    OutputFormat::from_path(path).is_none()
        && (InputFormat::from_path(path).is_some() || is_document)
}

pub enum Destination {
    Standard(Console),
    File(OutputFile),
}

impl Destination {
    /// Writes `text` and a line end to standard output.
    pub fn print(text: &str, console: &Console) -> Outcome {
        Self::Standard(console.clone()).commit_line(text)
    }

    /// Makes `text` and a line end the whole output.
    pub fn commit_line(mut self, text: &str) -> Outcome {
        writeln!(self, "{text}").map_err(Failure::Output)?;
        self.commit()
    }

    /// Ends a run that succeeded.
    pub fn commit(self) -> Outcome {
        match self {
            Self::Standard(_) => io::stdout().flush().map_err(Failure::Output),
            Self::File(file) => Ok(file.commit()?),
        }
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::File(file) => file.write(bytes),
            Self::Standard(console) => {
                if io::stdout().is_terminal() {
                    console.end_progress();
                }
                io::stdout().write(bytes)
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::File(file) => file.flush(),
            Self::Standard(_) => io::stdout().flush(),
        }
    }
}
