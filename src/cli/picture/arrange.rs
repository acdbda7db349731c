//! Where the boxes and arrows of an SVG go. Layers read best, but their cost grows steeply with the
//! bends of the arrows that cross them, so a tangled graph gets a plainer arrangement.

use std::f64::consts::TAU;

use layout::backends::svg::SVGWriter;
use layout::core::base::Orientation;
use layout::core::format::Renderable;
use layout::core::geometry::Point;
use layout::std_shapes::render::render_arrow;
use layout::std_shapes::shapes::{Arrow, Element};
use layout::topo::layout::VisualGraph;

/// Untangling the layers takes time with the cube of their widths.
const MOST_TO_UNTANGLE: usize = 400_000;
/// Placing the boxes and bends in layers takes time with up to the cube of their number.
const MOST_IN_LAYERS: usize = 1500;

pub type Edge = (usize, usize, Arrow);

/// Draws the graph, and gives the far corner of each box and bend.
pub fn draw(
    boxes: Vec<Element>,
    edges: Vec<Edge>,
    direction: Orientation,
    writer: &mut SVGWriter,
) -> Vec<Point> {
    let mut edges = without_cycles(boxes.len(), edges);
    let layers = layers(boxes.len(), &edges);
    let mut widths = vec![0_usize; 2 * boxes.len()];
    let bends = edges.iter().flat_map(|&(from, to, _)| layers[from] + 1..layers[to]);
    layers.iter().copied().chain(bends).for_each(|layer| widths[layer] += 1);
    if widths.iter().sum::<usize>() > MOST_IN_LAYERS {
        return in_a_ring(boxes, &edges, writer);
    }
    // For each new arrow the crate tries every path from its head. In this order there is none yet.
    edges.sort_by_key(|it| layers[it.0]);
    let mut graph = VisualGraph::new(direction);
    graph.dag.set_validate(false);
    let handles = Vec::from_iter(boxes.into_iter().map(|it| graph.add_node(it)));
    edges.into_iter().for_each(|(from, to, arrow)| graph.add_edge(arrow, handles[from], handles[to]));
    graph.do_it(false, widths.iter().map(|it| it.pow(3)).sum::<usize>() > MOST_TO_UNTANGLE, false, writer);
    graph.iter_nodes().map(|node| graph.pos(node).bbox(true).1).collect()
}

/// Turns round each arrow that would close a cycle, with its head at the other end.
fn without_cycles(count: usize, mut edges: Vec<Edge>) -> Vec<Edge> {
    let mut successors = vec![Vec::new(); count];
    for edge in edges.iter_mut().filter(|it| it.0 != it.1) {
        let (mut is_reached, mut pending) = (vec![false; count], vec![edge.1]);
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut is_reached[node], true) {
                pending.extend(&successors[node]);
            }
        }
        if is_reached[edge.0] {
            *edge = (edge.1, edge.0, edge.2.reverse());
        }
        successors[edge.0].push(edge.1);
    }
    edges
}

/// By box, the longest way to it. A label takes a layer of its own.
fn layers(count: usize, edges: &[Edge]) -> Vec<usize> {
    let (mut layers, mut has_changed) = (vec![0; count], true);
    while std::mem::take(&mut has_changed) {
        for (from, to, arrow) in edges.iter().filter(|it| it.0 != it.1) {
            let least = layers[*from] + if arrow.text.is_empty() { 1 } else { 2 };
            has_changed |= layers[*to] < least;
            layers[*to] = layers[*to].max(least);
        }
    }
    layers
}

/// The boxes stand in a circle, so that few of the arrows between them pass another.
fn in_a_ring(mut boxes: Vec<Element>, edges: &[Edge], writer: &mut SVGWriter) -> Vec<Point> {
    let rooms = Vec::from_iter(boxes.iter().map(|it| it.pos.size(false).length()));
    let (around, widest) = (rooms.iter().sum::<f64>(), rooms.iter().copied().fold(0.0, f64::max));
    let radius = (around / TAU).max(widest);
    let (centre, mut passed) = (Point::splat(radius + 2.0 * widest), 0.0);
    for (element, room) in boxes.iter_mut().zip(&rooms) {
        element.move_to(centre.add(Point::new(radius, 0.0).rotate((passed + room / 2.0) / around * TAU)));
        element.render(false, writer);
        passed += room;
    }
    for (from, to, arrow) in edges {
        let mut way = vec![boxes[*from].clone(), boxes[*to].clone()];
        if from == to {
            let mut bend = Element::empty_connector(way[0].orientation);
            bend.move_to(centre.add(way[0].pos.center().sub(centre).scale(1.0 + rooms[*from] / radius)));
            way.insert(1, bend);
        }
        render_arrow(writer, false, &way, arrow);
    }
    vec![centre.scale(2.0)]
}
