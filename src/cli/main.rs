//! The command line: one subcommand a file.

mod args;
mod bench;
mod check;
mod console;
mod diff;
mod eval;
mod explain;
mod failure;
#[cfg(target_os = "linux")]
mod huge_pages;
mod objects;
mod overwrite;
mod parse;
mod read_ahead;
mod rejects;
mod report;
mod rules;
mod stream;
mod transform;
mod violations;
mod why;

use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::sync::Mutex;

use clap::{CommandFactory, Parser, Subcommand};

use crate::args::Destination;
use crate::console::Console;
use crate::failure::Outcome;

const EXAMPLES: &str = "\
Examples:
  rulejit eval fraud.rules payments.csv                    each row's verdict
  rulejit eval fraud.rules payments.csv --format summary   how many rows each rule took
  rulejit check fraud.rules                                find errors and dead rules
  rulejit why fraud.rules payments.csv --row 41            one row's tests and values

`rulejit COMMAND --help` has each command's options and more examples.
Exit status: 0 done, 1 a rule or an input was refused, 2 wrong usage.";

/// Compiles rules to native code and runs them over data files.
#[derive(Parser)]
#[command(name = "rulejit", version, after_help = EXAMPLES, args_override_self = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Eval(eval::Eval),
    Parse(parse::Parse),
    Transform(transform::Transform),
    Check(check::Check),
    Why(why::Why),
    Diff(diff::Diff),
    Explain(explain::Explain),
    Bench(bench::Bench),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(rulejit completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn run(self, console: &Console) -> Outcome {
        match self {
            Self::Eval(command) => command.run(console),
            Self::Parse(command) => command.run(console),
            Self::Transform(command) => command.run(console),
            Self::Check(command) => command.run(console),
            Self::Why(command) => command.run(console),
            Self::Diff(command) => command.run(console),
            Self::Explain(command) => command.run(console),
            Self::Bench(command) => command.run(console),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "rulejit", &mut script);
                Destination::print(String::from_utf8_lossy(&script).trim_end(), console)
            }
        }
    }
}

fn main() -> ExitCode {
    // The library turns a decoder's panic on a damaged file into an error, so a panic is shown only
    // if it gets this far.
    static LAST_PANIC: Mutex<String> = Mutex::new(String::new());
    let command = Cli::parse().command;
    if std::env::var_os("RUST_BACKTRACE").is_none() {
        panic::set_hook(Box::new(|panic| {
            _ = LAST_PANIC.lock().map(|mut last| *last = panic.to_string())
        }));
    }
    let console = Console::new();
    let outcome = panic::catch_unwind(AssertUnwindSafe(|| command.run(&console)));
    console.finish();
    match outcome {
        Ok(Ok(())) => ExitCode::SUCCESS,
        Ok(Err(failure)) if failure.is_closed_pipe() => ExitCode::SUCCESS,
        Ok(Err(failure)) => {
            console.say(&failure);
            failure.exit_code()
        }
        Err(panic) => {
            let cause = LAST_PANIC.lock().map(|last| last.clone()).unwrap_or_default();
            console.say(format_args!("error: this is a bug in rulejit: {cause}"));
            panic::resume_unwind(panic)
        }
    }
}
