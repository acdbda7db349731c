//! `graph`: a drawing as DOT, SVG, rows or JSON.

use std::io::Write;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{ArgMatches, Args, FromArgMatches, ValueEnum};
use layout::backends::svg::SVGWriter;
use layout::core::base::Orientation;
use layout::core::geometry::Point;
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};
use layout::topo::layout::VisualGraph;
use pointsto::{Detail, Drawing, Focus, printable};
use serde_json::json;
use tabled::grid::util::string::get_line_width;

use super::args::{Common, Format};
use super::output::tsv;
use super::session::Session;
use super::{Failure, Result};

/// Laying out more nodes and edges takes long, and the result cannot be read.
const MOST_IN_SVG: usize = 600;
const FONT_SIZE: usize = 14;

#[derive(Args)]
#[command(mut_arg("format", |format| format.value_parser(formats()).default_value("dot")))]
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
    svg: Asked,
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

/// The shared `--format` has two more values here, both of them a kind of `table`.
pub fn formats() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(["dot", "svg", "table", "tsv", "json"])
        .map(|name| Format::from_str(&name, false).unwrap_or(Format::Table))
}

/// It has no option of its own, and reads the text of `--format`.
pub struct Asked(String);

impl Asked {
    pub fn is_picture(&self) -> bool {
        self.0 == "dot" || self.0 == "svg"
    }

    pub fn picture(&self, drawing: &Drawing) -> Result<String> {
        if self.0 == "svg" { svg(drawing, Kind::PointsTo) } else { Ok(dot(drawing, Kind::PointsTo)) }
    }
}

impl FromArgMatches for Asked {
    fn from_arg_matches(matches: &ArgMatches) -> std::result::Result<Self, clap::Error> {
        Ok(Self(matches.get_raw("format").into_iter().flatten().map(|it| it.to_string_lossy()).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> std::result::Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|new| *self = new)
    }
}

impl Args for Asked {
    fn augment_args(command: clap::Command) -> clap::Command {
        command
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        command
    }
}

pub fn run(
    Graph { kind, focus: name, depth, width, function, out, svg: asked, mut common }: Graph,
) -> Result<()> {
    let kind = if function.is_some() && kind == Kind::PointsTo { Kind::Control } else { kind };
    let mut focus = Focus::default();
    (focus.name, focus.depth, focus.width) = (name, depth, width);
    if kind == Kind::Control {
        common.prefer("flow");
    }
    let session = Session::new(common)?;
    let mut session = if kind == Kind::Control { session.with_control() } else { session };
    let analysis = session.solve(Detail::Named)?;
    let drawing = match kind {
        Kind::PointsTo => analysis.draw_points_to(&focus)?,
        Kind::Calls => analysis.draw_calls(&focus)?,
        Kind::Control => analysis.draw_control(function.as_deref(), &focus)?,
    };
    let is_svg = asked.0 == "svg"
        || out.as_ref().and_then(|it| it.extension()).is_some_and(|it| it.eq_ignore_ascii_case("svg"));
    let picture = || if is_svg { svg(&drawing, kind) } else { Ok(dot(&drawing, kind)) };
    if let Some(path) = out {
        return session.save("graph", &path, &picture()?);
    }
    let picture = if session.format() == Format::Table { picture()? } else { String::new() };
    Ok(session.print(|out| match session.format() {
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
            session.json(out, "graph")?.array("nodes", nodes)?.array("edges", edges)?.close()
        }
    })?)
}

fn dot(drawing: &Drawing, kind: Kind) -> String {
    // Graphviz reads character entities even in plain labels.
    let escape = |text: &str| printable(text).replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;");
    let (direction, line_end) = if kind == Kind::Control { ("TB", r"\l") } else { ("LR", "") };
    let mut text = format!("digraph {{\n  rankdir={direction};\n  node [shape=box, fontname=monospace];\n");
    for (number, lines) in drawing.nodes.iter().enumerate() {
        let label = String::from_iter(lines.iter().map(|line| escape(line) + line_end));
        text += &format!("  n{number} [label=\"{label}\"];\n");
    }
    for (from, to, label) in &drawing.edges {
        let label = if label.is_empty() { String::new() } else { format!(" [label=\"{}\"]", escape(label)) };
        text += &format!("  n{from} -> n{to}{label};\n");
    }
    text + "}\n"
}

fn svg(drawing: &Drawing, kind: Kind) -> Result<String> {
    let (nodes, edges) = (drawing.nodes.len(), drawing.edges.len());
    if nodes + edges > MOST_IN_SVG {
        return Err(Failure::Message(format!(
            "{nodes} nodes and {edges} edges are too many for SVG, which takes {MOST_IN_SVG} in all\n\
             Draw a part with --focus, --depth and --width, or give the DOT form to Graphviz."
        )));
    } else if nodes == 0 {
        return Ok("<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"1\" height=\"1\"/>\n".to_owned());
    }
    let direction = if kind == Kind::Control { Orientation::TopToBottom } else { Orientation::LeftToRight };
    let look = StyleAttr { line_width: 1, font_size: FONT_SIZE, rounded: 4, ..StyleAttr::simple() };
    // XML has no way to write these two.
    let clean = |text: &str| printable(text).replace(['\u{FFFE}', '\u{FFFF}'], "\u{FFFD}");
    let mut graph = VisualGraph::new(direction);
    let handles = Vec::from_iter(drawing.nodes.iter().map(|lines| {
        let lines = Vec::from_iter(lines.iter().map(|line| clean(line)));
        let columns = lines.iter().map(|line| get_line_width(line)).max().unwrap_or(0);
        let em = FONT_SIZE as f64;
        let size = Point::new((columns as f64 * 0.61 + 1.5) * em, (lines.len() as f64 + 1.2) * em);
        graph.add_node(Element::create(ShapeKind::new_box(&lines.join("\n")), look.clone(), direction, size))
    }));
    for (from, to, label) in &drawing.edges {
        graph.add_edge(
            Arrow { look: look.clone(), ..Arrow::simple(&clean(label)) },
            handles[*from],
            handles[*to],
        );
    }
    let mut writer = SVGWriter::new();
    graph.do_it(false, false, false, &mut writer);
    // The writer's own canvas grows with the length of each label.
    let corners = graph.iter_nodes().map(|node| graph.pos(node).bbox(true).1);
    let (width, height) = corners.fold((0.0, 0.0), |(x, y), it| (it.x.ceil().max(x), it.y.ceil().max(y)));
    let picture = writer.finalize();
    let (_, body) = picture.split_once(" xmlns=").unwrap_or_default();
    let picture =
        format!("<svg width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" xmlns={body}\n");
    // The white rim keeps a label legible on its arrow.
    let font = "font-family: monospace; stroke: white; stroke-width: 5px; paint-order: stroke; }";
    Ok(picture.replacen("font-family: Times, serif; }", font, 1))
}
