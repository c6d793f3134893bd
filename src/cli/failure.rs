//! Why a command stopped, and the exit status for it.

use std::process::ExitCode;
use std::{fmt, io};

use rulejit::ErrorKind;

pub type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub enum Failure {
    Library(rulejit::Error),
    /// A rule or an input was refused.
    Refused(String),
    /// A value broke the schema.
    Invalid(rulejit::Diagnostic),
    /// The options cannot be used as given.
    Usage(String),
    Output(io::Error),
}

impl Failure {
    /// Whether whatever reads our output has stopped, as `head` does. That is no fault.
    pub fn is_closed_pipe(&self) -> bool {
        match self {
            Self::Library(error) => error.io_kind() == Some(io::ErrorKind::BrokenPipe),
            Self::Output(error) => error.kind() == io::ErrorKind::BrokenPipe,
            _ => false,
        }
    }

    pub fn exit_code(&self) -> ExitCode {
        match self {
            Self::Usage(_) => 2,
            Self::Library(error) if error.kind() == ErrorKind::Usage => 2,
            _ => 1,
        }
        .into()
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Library(error) => error.fmt(out),
            Self::Invalid(diagnostic) => write!(out, "{diagnostic}"),
            Self::Refused(message) | Self::Usage(message) => write!(out, "error: {message}"),
            Self::Output(error) => write!(out, "error: cannot write the output: {error}"),
        }
    }
}

impl From<rulejit::Error> for Failure {
    fn from(error: rulejit::Error) -> Self {
        Self::Library(error)
    }
}

impl From<arrow_schema::ArrowError> for Failure {
    fn from(error: arrow_schema::ArrowError) -> Self {
        Self::Refused(error.to_string())
    }
}
