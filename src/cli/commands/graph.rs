//! `graph`: a drawing as DOT, SVG, rows or JSON.

use std::path::PathBuf;

use clap::ValueEnum;
use pointsto::Focus;

use crate::cli::picture::{FORMATS, MOST_IN_SVG, dot, svg};
use crate::cli::prelude::*;

/// Draw the points-to graph, the call graph or control flow, as DOT or SVG
#[derive(Args)]
#[command(after_help = "Examples:
  pointsto graph prog.pt | dot -Tpdf > prog.pdf
  pointsto graph --focus list --depth 3 -o list.svg prog.c
  pointsto graph --kind calls --focus luaD_call --depth 1 --format svg lua.ll
  pointsto graph --kind control --function main prog.c")]
#[command(mut_arg("format", |format| format.value_parser(FORMATS).default_value("dot")))]
pub struct Graph {
    /// What to draw
    #[arg(long, default_value = "points-to")]
    kind: Kind,
    /// Draw only what is near this expression or function; for control flow, show only its facts
    #[arg(long, value_name = "EXPR")]
    focus: Option<String>,
    /// How many arrows away from the focus to go
    #[arg(long, value_name = "N", default_value = "2", requires = "focus")]
    depth: usize,
    /// How many arrows to follow from each node near the focus
    #[arg(long, value_name = "N", default_value = "12", requires = "focus")]
    width: usize,
    /// The function whose control flow to draw [default: the entry point]
    #[arg(long, value_name = "F")]
    function: Option<String>,
    /// Write to this file, as SVG if its name ends in .svg
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    out: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Kind {
    PointsTo,
    #[value(aliases = ["callgraph", "call"])]
    Calls,
    #[value(aliases = ["cfg", "control-flow"])]
    Control,
}

pub fn run(
    Graph { kind, focus: name, depth, width, function, out, common }: Graph,
    cache: &Cache,
) -> Result<()> {
    let kind = if function.is_some() && kind == Kind::PointsTo { Kind::Control } else { kind };
    let mut focus = Focus::default();
    (focus.name, focus.depth, focus.width) = (name, depth, width);
    let is_svg = common.format == "svg"
        || out.as_ref().and_then(|it| it.extension()).is_some_and(|it| it.eq_ignore_ascii_case("svg"));
    if is_svg {
        focus.most_arrows = MOST_IN_SVG;
    }
    let is_control = kind == Kind::Control;
    let mut session = Session::new(common.prefer_flow(is_control), cache)?;
    session.options.control |= is_control;
    let analysis = session.solve(Detail::Named)?;
    let drawing = match kind {
        Kind::PointsTo => analysis.draw_points_to(&focus)?,
        Kind::Calls => analysis.draw_calls(&focus)?,
        Kind::Control => analysis.draw_control(function.as_deref(), &focus)?,
    };
    let picture = || if is_svg { svg(&drawing, is_control) } else { Ok(dot(&drawing, is_control)) };
    if let Some(path) = out {
        return session.save("graph", &path, &picture()?);
    }
    let picture = if session.format() == Format::Table { picture()? } else { String::new() };
    session.print(|out, format| match format {
        Format::Table => out.write_all(picture.as_bytes()),
        Format::Tsv => {
            let name = |node: usize| drawing.nodes[node].last().map_or("", String::as_str);
            let mut rows = Vec::from_iter(drawing.edges.iter().map(|it| [name(it.0), name(it.1), &it.2]));
            rows.sort_unstable();
            tsv(out, rows)
        }
        Format::Json => {
            let edges =
                drawing.edges.iter().map(|(from, to, label)| json!({"from": from, "to": to, "label": label}));
            let nodes = drawing.nodes.iter().map(|lines| json!(lines));
            session.json(out, "graph").array("nodes", nodes).array("edges", edges).close()
        }
    })
}
