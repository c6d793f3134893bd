//! Options of every subcommand that compiles something.

use std::path::Path;

use clap::{Args, ValueEnum};
use rulejit::io::LineReader;
use rulejit::{Engine, Limits, Source};

use crate::failure::Outcome;

#[derive(Args)]
pub struct CommonArgs {
    /// What runs the compiled code [default: jit, or the interpreter where the host forbids it]
    #[arg(long, help_heading = "Running")]
    engine: Option<EngineName>,

    /// The encoding of files that are not Unicode, such as windows-1252
    #[arg(long, value_name = "LABEL", help_heading = "Input")]
    pub encoding: Option<String>,

    #[command(flatten)]
    limits: LimitArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum EngineName {
    Jit,
    Interpreter,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
struct LimitArgs {
    /// Bytes in a rule, schema or model file
    #[arg(long, value_name = "N", hide_short_help = true, default_value_t = Limits::default().source_bytes)]
    max_source_bytes: usize,

    /// Rules in a set
    #[arg(long, value_name = "N", hide_short_help = true, default_value_t = Limits::default().rules)]
    max_rules: usize,

    /// Fields in a schema, counting a struct's members at each use of it
    #[arg(long, value_name = "N", hide_short_help = true, default_value_t = Limits::default().schema_fields)]
    max_schema_fields: usize,

    /// Bytes in a compiled regular expression
    #[arg(long, value_name = "N", hide_short_help = true, default_value_t = Limits::default().regex_bytes)]
    max_regex_bytes: usize,

    /// Bytes in all the compiled regular expressions of a file
    #[arg(long, value_name = "N", hide_short_help = true, default_value_t = Limits::default().regex_total_bytes)]
    max_regex_total_bytes: usize,

    /// Bytes in an input record or log line
    #[arg(long, value_name = "N", hide_short_help = true, default_value_t = Limits::default().record_bytes)]
    max_record_bytes: usize,

    /// Values that the aliases of a YAML file may expand to
    #[arg(long, value_name = "N", hide_short_help = true, default_value_t = Limits::default().yaml_alias_values)]
    max_yaml_alias_values: usize,
}

impl CommonArgs {
    pub fn engine(&self) -> Engine {
        match self.engine {
            None => Engine::Auto,
            Some(EngineName::Jit) => Engine::Jit,
            Some(EngineName::Interpreter) => Engine::Interpreter,
        }
    }

    pub fn limits(&self) -> Limits {
        let mut limits = Limits::default();
        limits.source_bytes = self.limits.max_source_bytes;
        limits.rules = self.limits.max_rules;
        limits.schema_fields = self.limits.max_schema_fields;
        limits.regex_bytes = self.limits.max_regex_bytes;
        limits.regex_total_bytes = self.limits.max_regex_total_bytes;
        limits.record_bytes = self.limits.max_record_bytes;
        limits.yaml_alias_values = self.limits.max_yaml_alias_values;
        limits
    }

    /// Opens a log, which is standard input if `-`.
    pub fn open_log(&self, path: &Path) -> Outcome<LineReader> {
        let lines = match path == "-" {
            true => LineReader::new("standard input", std::io::stdin(), &self.limits()),
            false => LineReader::open(path, &self.limits())?,
        };
        Ok(self.encoding.as_deref().into_iter().try_fold(lines, LineReader::encoding)?)
    }

    /// Reads a rule, schema, tag or model file.
    pub fn read_source(&self, path: &Path) -> Outcome<Source> {
        Ok(rulejit::io::read_source_with(path, self.encoding.as_deref(), &self.limits())?)
    }
}
