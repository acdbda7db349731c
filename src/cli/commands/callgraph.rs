//! `callgraph`.

use pointsto::{CallEdge, CallFilter, demangle};

use crate::cli::prelude::*;

/// Print the calls that may happen
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto callgraph prog.c
  pointsto callgraph --indirect --format tsv lua.ll
  pointsto callgraph --to free --transitive prog.c     all that may lead to free")]
#[command(group = clap::ArgGroup::new("ends").multiple(true))]
pub struct Callgraph {
    /// Only calls through pointers, with their sites
    #[arg(long)]
    indirect: bool,
    /// Only calls that F makes
    #[arg(long, value_name = "F", group = "ends")]
    from: Option<String>,
    /// Only calls of F
    #[arg(long, value_name = "F", group = "ends")]
    to: Option<String>,
    /// Extend --from to all that F reaches, and --to to all that reaches F
    #[arg(long, requires = "ends")]
    transitive: bool,
    #[command(flatten)]
    common: Common,
}

pub fn run(Callgraph { indirect, from, to, transitive, common }: Callgraph, cache: &Cache) -> Result<()> {
    let session = Session::new(common, cache)?;
    let mut filter = CallFilter::default();
    (filter.indirect, filter.from, filter.to, filter.transitive) = (indirect, from, to, transitive);
    let edges = session.solve(Detail::Placed)?.call_graph(&filter)?;
    let sited = edges.iter().map(|edge| [edge.site.as_deref().unwrap_or_default(), edge.caller, edge.callee]);
    let plain = edges.iter().map(|edge| [edge.caller, edge.callee]);
    let object = |edge: &CallEdge<'_>| match &edge.site {
        Some(site) => json!({"site": site, "caller": edge.caller, "callee": edge.callee}),
        None => json!({"caller": edge.caller, "callee": edge.callee}),
    };
    session.print(|out, format| match (format, indirect) {
        (Format::Table, true) => table(out, ["site", "caller", "callee"], sited.map(|row| row.map(demangle))),
        (Format::Table, false) => table(out, ["caller", "callee"], plain.map(|row| row.map(demangle))),
        (Format::Tsv, true) => tsv(out, sited),
        (Format::Tsv, false) => tsv(out, plain),
        (Format::Json, _) => session.json(out, "callgraph").array("edges", edges.iter().map(object)).close(),
    })
}
