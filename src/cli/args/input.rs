//! How a data file is read.

use std::path::Path;

use clap::{Args, ValueEnum};
use rulejit::io::{DateOrder, DecimalMark, InputFormat, LineReader, Reader, ReaderBuilder};

use super::CommonArgs;
use crate::console::Console;
use crate::failure::{Failure, Outcome};

#[derive(Args)]
#[command(next_help_heading = "Input")]
pub struct InputArgs {
    /// The input's format [default: from its extension or first bytes]
    #[arg(long, value_name = "FORMAT", ignore_case = true)]
    input_format: Option<FormatName>,

    /// One more spelling of a missing CSV cell; may be repeated
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    null: Vec<String>,

    /// The character between CSV cells, or `tab` [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<char>,

    /// The decimal mark of CSV numbers; the other one may then group thousands
    #[arg(long, value_name = "MARK")]
    decimal_mark: Option<MarkName>,

    /// How to read a CSV date such as 01/02/2024
    #[arg(long, value_name = "ORDER")]
    date_order: Option<OrderName>,

    /// The number of lines above the CSV header [default: detected], or to leave out of a log
    #[arg(long, value_name = "N")]
    skip_lines: Option<u64>,
}

#[derive(Clone, Copy, ValueEnum)]
enum FormatName {
    Csv,
    Tsv,
    #[value(alias = "ndjson")]
    Jsonl,
    Json,
    #[value(alias = "yml")]
    Yaml,
    Parquet,
    #[value(alias = "ipc", alias = "feather")]
    Arrow,
}

#[derive(Clone, Copy, ValueEnum)]
enum MarkName {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

#[derive(Clone, Copy, ValueEnum)]
enum OrderName {
    Dmy,
    Mdy,
}

fn delimiter(text: &str) -> Result<char, &'static str> {
    if matches!(text, "tab" | "\\t") {
        Ok('\t')
    } else {
        text.parse().map_err(|_| "expected one character, or `tab`")
    }
}

impl InputArgs {
    /// A reader's settings, to which the caller adds the columns it wants.
    pub fn builder(&self, common: &CommonArgs) -> ReaderBuilder {
        let mut builder = Reader::builder().limits(common.limits());
        builder = self.null.iter().fold(builder, ReaderBuilder::null);
        builder = common.encoding.iter().fold(builder, ReaderBuilder::encoding);
        builder = self.delimiter.into_iter().fold(builder, ReaderBuilder::delimiter);
        builder = self.skip_lines.into_iter().fold(builder, ReaderBuilder::skip_lines);
        builder = match self.decimal_mark {
            Some(MarkName::Point) => builder.decimal_mark(DecimalMark::Point),
            Some(MarkName::Comma) => builder.decimal_mark(DecimalMark::Comma),
            None => builder,
        };
        builder = match self.date_order {
            Some(OrderName::Dmy) => builder.date_order(DateOrder::DayFirst),
            Some(OrderName::Mdy) => builder.date_order(DateOrder::MonthFirst),
            None => builder,
        };
        match self.input_format {
            Some(FormatName::Csv) => builder.format(InputFormat::Csv),
            Some(FormatName::Tsv) => builder.format(InputFormat::Tsv),
            Some(FormatName::Jsonl | FormatName::Json) => builder.format(InputFormat::Json),
            Some(FormatName::Yaml) => builder.format(InputFormat::Yaml),
            Some(FormatName::Parquet) => builder.format(InputFormat::Parquet),
            Some(FormatName::Arrow) => builder.format(InputFormat::Arrow),
            None => builder,
        }
    }

    /// Opens `path` for `--parse`, refusing the options that mean nothing to a log.
    pub fn open_log(&self, path: &Path, common: &CommonArgs) -> Outcome<LineReader> {
        let options = [
            ("--input-format", self.input_format.is_some()),
            ("--null", !self.null.is_empty()),
            ("--delimiter", self.delimiter.is_some()),
            ("--decimal-mark", self.decimal_mark.is_some()),
            ("--date-order", self.date_order.is_some()),
        ];
        if let Some((option, _)) = options.iter().find(|(_, is_given)| *is_given) {
            return Err(Failure::Usage(format!(
                "{option} is for data files: the package says how a log is read"
            )));
        }
        Ok(common.open_log(path)?.skip_lines(self.skip_lines.unwrap_or(0)))
    }

    /// Whether `path` is a pipe or the like, which may never end.
    pub fn is_live(path: &Path) -> bool {
        !if path == "-" { Path::new("/dev/stdin") } else { path }.is_file()
    }

    /// Opens `path`, which is standard input if `-`, and prints what opening it found.
    pub fn open(builder: ReaderBuilder, path: &Path, console: &Console) -> Outcome<Reader> {
        let bar = console.clone();
        let builder = builder.on_progress(move |done, total| bar.progress(done, total));
        // A file on standard input has all its rows ready, however long it is.
        let builder = if Self::is_live(path) { builder } else { builder.streaming(&[]) };
        let reader = if path == "-" {
            builder.read("standard input", std::io::stdin())
        } else {
            builder.open(path)
        }?;
        console.warn_of_input(reader.warnings());
        Ok(reader)
    }
}
