//! What the commands share whose rows can fail a build: `--fail-if-found`, and SARIF as a further format.

use std::process::ExitCode;

use pointsto::Program;
use pointsto::questions::SourceLine;

use super::json::position;
use super::output::is_closed_pipe;
use super::prelude::*;
use super::sarif::{self, Finding};

#[derive(Args)]
#[command(mut_arg("format", |it| it.value_parser(["table", "tsv", "json", "sarif"])))]
pub struct Gated {
    #[command(flatten)]
    pub common: Common,
    /// Exit with status 1 if the answer has a row
    #[arg(long, help_heading = "Output")]
    pub fail_if_found: bool,
}

/// Prints an answer that has this many rows, and gives the exit status.
pub fn print(
    session: &Session<'_>,
    (fail_if_found, rows): (bool, usize),
    notes: &[String],
    findings: impl FnOnce() -> Vec<Finding>,
    write: impl FnOnce(&mut Out, Format) -> io::Result<()>,
) -> Result<ExitCode> {
    session.notes(notes);
    let printed = session.print(|out, format| match session.common.format.as_str() {
        "sarif" => sarif::write(out, &findings(), notes, fail_if_found, session.is_in_shell()),
        _ => write(out, format),
    });
    match printed {
        // A reader that stops early must not turn a failure into a pass.
        Err(error) if !is_closed_pipe(&error) => Err(error),
        _ => Ok(if fail_if_found && rows > 0 { ExitCode::FAILURE } else { ExitCode::SUCCESS }),
    }
}

/// Whether the lines that only may touch a target are too many to show beside those that certainly do.
pub fn would_drown(certain: usize, possible: usize) -> bool {
    const MOST_POSSIBLE: usize = 10;
    certain > 0 && possible > MOST_POSSIBLE
}

/// Adds a function's symbol to an object, and its name in the source if that is another.
pub fn add_function(object: &mut Value, key: &str, symbol: &str, program: &Program) {
    object[key] = symbol.into();
    let name = program.function_name(symbol);
    if name != symbol {
        object[format!("{key}_name")] = name.into();
    }
}

/// A line as JSON, with its function under this key.
pub fn object_of(line: &SourceLine<'_>, key: &str, program: &Program) -> Value {
    let mut object = json!({"place": line.place, "position": position(line.position.as_ref())});
    add_function(&mut object, key, line.function, program);
    object
}
