//! `writers`, `readers` and `frees`.

use std::process::ExitCode;

use pointsto::questions::{Access, Action};

use crate::cli::findings::{self, Gated, add_function, object_of};
use crate::cli::prelude::*;
use crate::cli::sarif::{Finding, Remark};

/// List the lines that may write an object or a field
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto writers task.state server.c              that field of every struct task
  pointsto writers 'heap@server.c:14.run' server.c
  pointsto writers '*job' --at server.c:9 server.c
  pointsto writers config --fail-if-found --format sarif compile_commands.json")]
pub struct Writers {
    #[command(flatten)]
    pub asked: Asked,
}

/// List the lines that may read an object or a field
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto readers task.state server.c              that field of every struct task
  pointsto readers secret_key --callers prog.c")]
pub struct Readers {
    #[command(flatten)]
    pub asked: Asked,
}

/// List the lines that may free an object
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto frees heap@server.c:14 server.c
  pointsto frees 'struct task' --callers server.c   up through the wrappers of free")]
pub struct Frees {
    #[command(flatten)]
    pub asked: Asked,
}

#[derive(Args)]
pub struct Asked {
    /// An object or a field of one, such as x, *p or heap@a.c:3.next; or STRUCT.FIELD, or STRUCT
    target: String,
    /// Also list the calls that pass it to a function that does this, and so on upwards
    #[arg(long)]
    callers: bool,
    /// Only the lines that name the field, or whose pointer can point to nothing else
    #[arg(long)]
    certain: bool,
    #[command(flatten)]
    gated: Gated,
}

pub fn run(
    action: Action,
    Asked { target, callers, certain, gated }: Asked,
    cache: &Cache,
) -> Result<ExitCode> {
    let (command, verb, title) = match action {
        Action::Write => ("writers", "write", "A line may write an object or a field"),
        Action::Read => ("readers", "read", "A line may read an object or a field"),
        _ => ("frees", "free", "A line may free an object"),
    };
    let mut session = Session::new(gated.common, cache)?;
    // Whatever the analysis, the types tell which struct an access is to.
    (session.options.code, session.options.types) = (true, true);
    let analysis = session.solve(Detail::Named)?;
    let (mut answer, program) = (analysis.accesses(action, &target, callers)?, analysis.program());
    answer.rows.retain(|it| it.is_certain || !certain);
    let (rows, name) = (&answer.rows, |symbol| program.function_name(symbol));
    let finding = |row: &Access<'_>| {
        let through =
            row.through.map(|it| format!(" through {}", program.function_name(it))).unwrap_or_default();
        let text = format!("{} may {verb} {target}{through}", program.function_name(row.line.function));
        Finding {
            rule: command.to_owned(),
            title,
            at: Remark::new(program, &row.line, text),
            flow: Vec::new(),
        }
    };
    let object = |row: &Access<'_>| {
        let mut object = object_of(&row.line, "function", program);
        row.through.inspect(|it| add_function(&mut object, "through", it, program));
        object["certain"] = row.is_certain.into();
        object
    };
    let sarif = || rows.iter().map(finding).collect();
    findings::print(&session, (gated.fail_if_found, rows.len()), &answer.notes, sarif, |out, format| {
        match format {
            Format::Table if rows.is_empty() => writeln!(out, "no line may {verb} {}", printable(&target)),
            Format::Table => {
                let (mut shown, possible): (Vec<_>, Vec<_>) = rows.iter().partition(|it| it.is_certain);
                let is_cut = !callers && findings::would_drown(shown.len(), possible.len());
                shown.extend(possible.iter().filter(|_| !is_cut));
                let cells = shown.into_iter().map(|it| {
                    let certainty = if it.is_certain { "certain" } else { "possible" };
                    [it.line.place.as_str(), name(it.line.function), it.through.map_or("", name), certainty]
                });
                table(out, ["line", "function", "through", "match"], cells)?;
                match possible.len() {
                    more if is_cut => writeln!(
                        out,
                        "\n{more} more lines may {verb} it through other pointers; --format tsv lists them."
                    ),
                    _ => Ok(()),
                }
            }
            Format::Tsv => tsv(out, rows.iter().map(|it| [&it.line.place, it.line.function])),
            Format::Json => session
                .json(out, command)
                .field("target", &*target)
                .array("lines", rows.iter().map(object))
                .close(),
        }
    })
}
