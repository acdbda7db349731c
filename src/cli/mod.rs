//! Arguments, output, diagnostics and progress. It knows no algorithm.
//!
//! An error is the user's to mend, unless it is a bare [`io::Error`]: that is a failure to write the output.

#[cfg(target_os = "linux")]
mod allocator;
mod commands;
mod ending;
mod findings;
mod json;
mod limits;
mod lsp;
mod mapped;
mod monitor;
mod options;
mod output;
mod picture;
mod prelude;
mod rows;
mod sarif;
mod session;
mod shell;
mod terminal;

use std::mem::ManuallyDrop;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};

use self::commands::{Arguments, Command};
use self::output::{is_closed_pipe, is_of_output};
use self::prelude::*;

pub fn main() -> ExitCode {
    #[cfg(target_os = "linux")]
    allocator::start();
    let result = match Arguments::try_parse().map(|it| it.command) {
        Ok(Command::Shell { common }) => shell::run(&common),
        // The process ends next, and freeing what the cache holds would only delay that.
        Ok(command) => command.run(&ManuallyDrop::new(Cache::default())),
        Err(error) => explain_usage(&error),
    };
    match result {
        Ok(status) => return status,
        Err(error)
            if error
                .downcast_ref()
                .is_some_and(|it: &pointsto::Error| it.kind() == pointsto::ErrorKind::Elsewhere) =>
        {
            return ExitCode::SUCCESS;
        }
        Err(error) if is_closed_pipe(&error) => return ExitCode::SUCCESS,
        Err(error) if is_of_output(&error) => say("error", &format!("cannot write the output: {error}")),
        Err(error) => say("error", &format!("{error:#}")),
    }
    ExitCode::from(2)
}

/// Prints help, the version, or what is wrong with the arguments.
fn explain_usage(error: &clap::Error) -> Result<ExitCode> {
    // The message quotes the argument that is wrong.
    let is_plain = std::env::args_os().all(|it| !it.to_string_lossy().contains(char::is_control));
    let printed = if is_plain || !error.use_stderr() {
        error.print()
    } else {
        terminal::Tame(io::stderr()).write_all(error.to_string().as_bytes())
    };
    if !error.use_stderr() {
        printed?;
        return Ok(ExitCode::SUCCESS);
    }
    if error.kind() == ErrorKind::InvalidSubcommand {
        let command = Arguments::command();
        let names: Vec<&str> = command.get_subcommands().map(clap::Command::get_name).collect();
        say("note", &format!("the commands of this version: {}", names.join(", ")));
    }
    Ok(ExitCode::from(2))
}
