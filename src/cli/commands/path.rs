//! `path`.

use std::process::ExitCode;

use pointsto::Program;
use pointsto::questions::{Call, CallKind, Chain};

use crate::cli::findings::{self, Gated, add_function, object_of};
use crate::cli::prelude::*;
use crate::cli::sarif::{Finding, Remark};

/// Show a shortest chain of calls from one function to another
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto path main system server.c
  pointsto path lua_pcallk fopen --avoid luaL_loadfilex lua.ll
  pointsto path on_signal malloc --fail-if-found --format sarif compile_commands.json")]
pub struct Path {
    /// The function that the chain starts in
    from: String,
    /// The function that it ends in
    to: String,
    /// Leave out the chains that pass through F
    #[arg(long, value_name = "F")]
    avoid: Vec<String>,
    /// Follow only calls by name
    #[arg(long)]
    direct: bool,
    #[command(flatten)]
    gated: Gated,
}

pub const HEADER: [&str; 4] = ["caller", "callee", "line", "call"];

pub fn row(program: &Program, call: &Call<'_>) -> [String; 4] {
    let name = |symbol| program.function_name(symbol).to_owned();
    let kind = match call.kind {
        CallKind::Indirect(1) => "indirect".to_owned(),
        CallKind::Indirect(callees) => format!("indirect, 1 of {callees}"),
        CallKind::Callback(library) => format!("called back by {}", name(library)),
        _ => "direct".to_owned(),
    };
    [name(call.line.function), name(call.callee), call.line.place.clone(), kind]
}

pub fn object(program: &Program, call: &Call<'_>) -> Value {
    let mut object = object_of(&call.line, "caller", program);
    add_function(&mut object, "callee", call.callee, program);
    object["indirect"] = (call.kind != CallKind::Direct).into();
    if let CallKind::Callback(library) = call.kind {
        add_function(&mut object, "through", library, program);
    }
    object
}

pub fn run(Path { from, to, avoid, direct, gated }: Path, cache: &Cache) -> Result<ExitCode> {
    let (session, mut chain) = (Session::new(gated.common, cache)?, Chain::default());
    (chain.avoid, chain.is_direct) = (avoid, direct);
    let analysis = session.solve(Detail::Named)?;
    let (answer, program) = (analysis.call_path(&from, &to, &chain)?, analysis.program());
    let calls = &answer.rows;
    let remark = |call: &Call<'_>| {
        let [caller, callee, _, kind] = row(program, call);
        Remark::new(program, &call.line, format!("{caller} calls {callee} ({kind})"))
    };
    let finding = |last: &Call<'_>| Finding {
        rule: "path".to_owned(),
        title: "A chain of calls leads from one function to another",
        at: Remark::new(program, &last.line, format!("{from} may reach {to}")),
        flow: calls.iter().map(remark).collect(),
    };
    let sarif = || Vec::from_iter(calls.last().map(finding));
    findings::print(&session, (gated.fail_if_found, calls.len()), &answer.notes, sarif, |out, format| {
        match format {
            Format::Table if calls.is_empty() => {
                writeln!(out, "no chain of calls leads from {} to {}", printable(&from), printable(&to))
            }
            Format::Table => table(out, HEADER, calls.iter().map(|it| row(program, it))),
            Format::Tsv => tsv(out, calls.iter().map(|it| [it.line.function, it.callee, &it.line.place])),
            Format::Json => {
                let document = session.json(out, "path").field("from", &*from).field("to", &*to);
                document.array("calls", calls.iter().map(|it| object(program, it))).close()
            }
        }
    })
}
