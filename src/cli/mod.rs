//! Arguments, output, diagnostics and progress. It knows no algorithm.

mod aliases;
#[cfg(target_os = "linux")]
mod allocator;
mod args;
mod commands;
mod compare;
mod dataflow;
mod graph;
mod heap;
mod json;
mod limits;
mod manual;
mod measure;
mod monitor;
mod output;
mod report;
mod resident;
mod session;
mod shell;
mod why;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};

/// Why a command did not finish.
enum Failure {
    /// Something for the user to mend.
    Message(String),
    Output(io::Error),
}

type Result<T> = std::result::Result<T, Failure>;

impl From<pointsto::Error> for Failure {
    fn from(error: pointsto::Error) -> Self {
        Self::Message(error.to_string())
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

pub fn main() -> ExitCode {
    let result = match args::Arguments::try_parse() {
        Ok(arguments) => commands::run(arguments.command),
        Err(error) => explain_usage(&error),
    };
    let message = match result {
        Ok(status) => return status,
        Err(Failure::Output(error)) if is_closed_pipe(&error) => return ExitCode::SUCCESS,
        Err(Failure::Output(error)) => format!("cannot write the output: {error}"),
        Err(Failure::Message(message)) => message,
    };
    say("error", &message);
    ExitCode::from(2)
}

/// A reader such as `head` has seen all that it wants, which is no fault.
fn is_closed_pipe(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::BrokenPipe
}

/// Prints help, the version, or what is wrong with the arguments.
fn explain_usage(error: &clap::Error) -> Result<ExitCode> {
    let printed = error.print();
    if !error.use_stderr() {
        printed?;
        return Ok(ExitCode::SUCCESS);
    }
    if error.kind() == ErrorKind::InvalidSubcommand {
        let command = args::Arguments::command();
        let names: Vec<&str> = command.get_subcommands().map(clap::Command::get_name).collect();
        say("note", &format!("the commands of this version: {}", names.join(", ")));
    }
    Ok(ExitCode::from(2))
}

/// Writes to standard error. If that fails there is nowhere left to say so.
fn say(kind: &str, message: &str) {
    let _ = writeln!(io::stderr(), "{kind}: {message}");
}
