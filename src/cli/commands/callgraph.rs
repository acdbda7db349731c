//! `callgraph`.

use std::collections::BTreeSet;
use std::mem;

use pointsto::{Analysis, CallEdge, CallFilter};

use super::path;
use crate::cli::findings::add_function;
use crate::cli::json::position;
use crate::cli::prelude::*;

/// Print the calls that may happen
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto callgraph prog.c
  pointsto callgraph --indirect --format tsv lua.ll
  pointsto callgraph --site ldo.c:536 lua.ll
  pointsto callgraph --to free --transitive prog.c     all that may lead to free")]
#[command(group = clap::ArgGroup::new("ends").multiple(true))]
pub struct Callgraph {
    /// Only calls through pointers, with their sites
    #[arg(long)]
    indirect: bool,
    /// Only the calls at FILE:LINE or FILE:LINE:COLUMN
    #[arg(long, value_name = "PLACE", conflicts_with_all = ["ends", "indirect"])]
    site: Option<String>,
    /// Only calls that F makes
    #[arg(long, value_name = "F", group = "ends")]
    from: Option<String>,
    /// Only calls of F
    #[arg(long, value_name = "F", group = "ends")]
    to: Option<String>,
    /// Extend --from to all that F reaches, and --to to all that reaches F
    #[arg(long, requires = "ends")]
    transitive: bool,
    /// Show the calls inside the standard library in the table too
    #[arg(long)]
    std: bool,
    #[command(flatten)]
    common: Common,
}

pub fn run(
    Callgraph { indirect, site, from, to, transitive, std, common }: Callgraph,
    cache: &Cache,
) -> Result<()> {
    let session = Session::new(common, cache)?;
    let mut filter = CallFilter::default();
    (filter.indirect, filter.from, filter.to, filter.transitive) = (indirect, from, to, transitive);
    // With the names it is the program of the other questions, which the cache may have.
    let analysis = session.solve(Detail::Named)?;
    if let Some(site) = site {
        return print_site(&session, &analysis, &site);
    }
    let mut edges = analysis.call_graph(&filter)?;
    let mut hidden = 0;
    if session.format() == Format::Table && !std {
        filter.without_standard = true;
        let all = mem::replace(&mut edges, analysis.call_graph(&filter)?);
        hidden = all.iter().filter(|edge| edges.binary_search(edge).is_err()).count();
    }
    let name = |symbol| analysis.program().function_name(symbol);
    let sited = edges.iter().map(|edge| [edge.site.as_deref().unwrap_or_default(), edge.caller, edge.callee]);
    let plain = edges.iter().map(|edge| [edge.caller, edge.callee]);
    let object = |edge: &CallEdge<'_>| {
        let mut object = edge
            .site
            .as_ref()
            .map_or(json!({}), |site| json!({"site": site, "position": position(edge.position.as_ref())}));
        add_function(&mut object, "caller", edge.caller, analysis.program());
        add_function(&mut object, "callee", edge.callee, analysis.program());
        object
    };
    let footer = |out: &mut Out| match hidden {
        0 => Ok(()),
        _ => writeln!(out, "\n{hidden} edges inside the standard library are left out; --std shows them."),
    };
    session.print(|out, format| match (format, indirect) {
        (Format::Table, true) => table(out, ["site", "caller", "callee"], sited.map(|row| row.map(name)))
            .and_then(|()| footer(out)),
        (Format::Table, false) => {
            table(out, ["caller", "callee"], plain.map(|row| row.map(name))).and_then(|()| footer(out))
        }
        (Format::Tsv, true) => tsv(out, sited),
        (Format::Tsv, false) => tsv(out, plain),
        (Format::Json, _) => session.json(out, "callgraph").array("edges", edges.iter().map(object)).close(),
    })
}

fn print_site(session: &Session<'_>, analysis: &Analysis<'_>, site: &str) -> Result<()> {
    let (calls, program) = (analysis.calls_at(site)?, analysis.program());
    session.notes(calls.is_empty().then_some("the pointer that is called there points to no function"));
    let edges = BTreeSet::from_iter(calls.iter().map(|it| [it.line.function, it.callee]));
    session.print(|out, format| match format {
        Format::Table => table(out, path::HEADER, calls.iter().map(|it| path::row(program, it))),
        Format::Tsv => tsv(out, edges),
        Format::Json => session
            .json(out, "callgraph")
            .array("edges", calls.iter().map(|it| path::object(program, it)))
            .close(),
    })
}
