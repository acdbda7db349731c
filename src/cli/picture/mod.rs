//! A drawing as DOT or as SVG. A flowchart runs downwards, and any other from left to right.

mod arrange;

use anyhow::{Result, bail};
use layout::backends::svg::SVGWriter;
use layout::core::base::Orientation;
use layout::core::geometry::Point;
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};

use pointsto::{Drawing, printable};
use tabled::grid::util::string::get_line_width;

/// The values of `--format` in a command that can draw.
pub const FORMATS: [&str; 5] = ["dot", "svg", "table", "tsv", "json"];
/// Laying out more nodes and edges takes long, and the result cannot be read.
pub const MOST_IN_SVG: usize = 600;
const FONT_SIZE: usize = 14;

pub fn dot(drawing: &Drawing, is_flowchart: bool) -> String {
    // Graphviz reads character entities even in plain labels.
    let escape = |text: &str| printable(text).replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;");
    let (direction, line_end) = if is_flowchart { ("TB", r"\l") } else { ("LR", "") };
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

pub fn svg(drawing: &Drawing, is_flowchart: bool) -> Result<String> {
    let (nodes, edges) = (drawing.nodes.len(), drawing.edges.len());
    if nodes + edges > MOST_IN_SVG {
        bail!(
            "{nodes} nodes and {edges} edges are too many for SVG, which takes {MOST_IN_SVG} in all\n\
             Draw a part with --focus, --depth and --width, or give the DOT form to Graphviz."
        );
    } else if nodes == 0 {
        return Ok("<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"1\" height=\"1\"/>\n".to_owned());
    }
    let direction = if is_flowchart { Orientation::TopToBottom } else { Orientation::LeftToRight };
    let look = StyleAttr { line_width: 1, font_size: FONT_SIZE, rounded: 4, ..StyleAttr::simple() };
    // XML has no way to write these two.
    let clean = |text: &str| printable(text).replace(['\u{FFFE}', '\u{FFFF}'], "\u{FFFD}");
    let boxes = Vec::from_iter(drawing.nodes.iter().map(|lines| {
        let lines = Vec::from_iter(lines.iter().map(|line| clean(line)));
        let columns = lines.iter().map(|line| get_line_width(line)).max().unwrap_or(0);
        let em = FONT_SIZE as f64;
        let size = Point::new((columns as f64 * 0.61 + 1.5) * em, (lines.len() as f64 + 1.2) * em);
        Element::create(ShapeKind::new_box(&lines.join("\n")), look.clone(), direction, size)
    }));
    let arrow = |label: &str| Arrow { look: look.clone(), ..Arrow::simple(&clean(label)) };
    let arrows = drawing.edges.iter().map(|(from, to, label)| (*from, *to, arrow(label))).collect();
    let mut writer = SVGWriter::new();
    // The writer's own canvas grows with the length of each label.
    let corners = arrange::draw(boxes, arrows, direction, &mut writer).into_iter();
    let (width, height) = corners.fold((0.0, 0.0), |(x, y), it| (it.x.ceil().max(x), it.y.ceil().max(y)));
    let picture = writer.finalize();
    let (_, body) = picture.split_once(" xmlns=").unwrap_or_default();
    let picture =
        format!("<svg width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" xmlns={body}\n");
    // The white rim keeps a label legible on its arrow.
    let font = "font-family: monospace; stroke: white; stroke-width: 5px; paint-order: stroke; }";
    Ok(picture.replacen("font-family: Times, serif; }", font, 1))
}
