//! The control flow of one function, with the points-to facts before each line.

use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::Analysis;
use super::callgraph::Graph;
use super::drawing::{Drawing, Focus, literals_last};
use super::names::Entity;
use super::sources::Sources;
use super::text::some_of;
use crate::error::{Error, Result};
use crate::facts::Loc;
use crate::graph::Groups;
use crate::program::{Control, FuncId, Place, PointId, source_name};
use crate::read::quoted;

/// In a program with more variables and sites, only the function's own variables are shown.
const MOST_POINTERS: usize = 60;
/// Each line costs a look at all of memory.
const MOST_LINES: usize = 5000;

/// What one node stands for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Block {
    Entry,
    At(Place),
    /// A labelled point without a place.
    Labelled(PointId),
    Exit,
}

impl Analysis<'_> {
    /// The control flow of a function, or else of the entry point. A focus keeps the facts of one expression.
    ///
    /// The program must have been read with [`Options::control`](crate::Options::control).
    pub fn draw_control(&self, function: Option<&str>, focus: &Focus) -> Result<Drawing> {
        let control = self.owner.control()?;
        let function = function.map_or(Ok(control.main), |name| self.function_with_code(control, name))?;
        let blocks = self.blocks(control, function);
        let (edges, starts) = connect(control, &blocks);
        let mut order = Vec::from_iter(FxHashSet::from_iter(blocks.values().copied()));
        order.sort_unstable();
        if order.iter().all(|block| matches!(block, Block::Entry | Block::Exit)) {
            return Err(Error::query(
                "there are no source lines to draw; name a --function, and compile with -g",
            ));
        } else if order.len() > MOST_LINES {
            return Err(Error::query(format!(
                "there are more than {MOST_LINES} lines to draw; name a smaller --function"
            )));
        }
        let (pointers, pointed_to) = (self.pointers_of(function), self.solution.pointed_to());
        let (mut drawing, mut sources) = (Drawing::default(), Sources::new(self.owner));
        for &block in &order {
            let mut lines = Vec::new();
            if let Some(points) = starts.get(&block) {
                let here = self.before(control, points.clone());
                lines = match &focus.name {
                    _ if !here.is_reachable() => vec!["(unreachable)".to_owned()],
                    Some(text) => vec![fact(text, here.pointer(text)?.targets())],
                    None => here.facts_of(&pointers, &pointed_to),
                };
            }
            let label = |point| control.labels.iter().find(|it| it.1 == point).map(|it| it.0.clone());
            lines.push(match block {
                Block::Entry => "entry".to_owned(),
                Block::Exit => "exit".to_owned(),
                Block::Labelled(point) => label(point).unwrap_or_default(),
                Block::At(place) => {
                    format!("{}: {}", sources.name(place), sources.line(place).unwrap_or_default())
                }
            });
            drawing.nodes.push(lines);
        }
        let number = |block| order.partition_point(|&it| it < block);
        drawing.edges =
            edges.into_iter().map(|(from, to)| (number(from), number(to), String::new())).collect();
        drawing.edges.sort_unstable();
        Ok(drawing)
    }

    fn function_with_code(&self, control: &Control, name: &str) -> Result<Option<FuncId>> {
        let symbols = Graph::new(self).symbols_of(name)?;
        let mut functions = control.routines.iter().map(|routine| control.points[routine.entry].function);
        functions
            .find(|&function| symbols.contains(&self.caller_name(function)))
            .ok_or_else(|| Error::query(format!("{} has no body in these inputs", quoted(name))))
    }

    /// The points that are drawn. Those of one line share a block.
    fn blocks(&self, control: &Control, function: Option<FuncId>) -> FxHashMap<PointId, Block> {
        let is_inside = |point: PointId| control.points[point].function == function;
        let labelled = control.labels.iter().map(|it| it.1).filter(|&point| is_inside(point));
        let mut blocks = FxHashMap::from_iter(labelled.map(|point| (point, Block::Labelled(point))));
        for (id, point) in control.points.iter_enumerated().filter(|it| is_inside(it.0)) {
            if let Some(place) = point.place.filter(|place| place.line > 0) {
                blocks.insert(id, Block::At(Place { column: 0, ..place }));
            }
        }
        for routine in control.routines.iter().filter(|routine| is_inside(routine.entry)) {
            blocks.extend([(routine.entry, Block::Entry), (routine.exit, Block::Exit)]);
        }
        blocks
    }

    fn pointers_of(&self, function: Option<FuncId>) -> Vec<(Entity, &str)> {
        let symbol = self.caller_name(function);
        let scope = source_name(symbol).unwrap_or_else(|| symbol.to_owned());
        let mut pointers = self.pointers_in_order();
        let is_small = pointers.len() <= MOST_POINTERS;
        pointers.retain(|&(entity, _)| match entity {
            Entity::Symbol(it) => {
                self.program.symbols[it].scope.as_deref().map_or(is_small, |it| it == scope)
            }
            Entity::Object(_) => is_small,
        });
        pointers
    }

    fn facts_of(&self, pointers: &[(Entity, &str)], pointed_to: &[Loc]) -> Vec<String> {
        let mut lines = Vec::new();
        for &(entity, name) in pointers {
            for (field, locs) in self.fields_and_targets(entity, pointed_to) {
                let mut targets = Vec::from_iter(locs.into_iter().map(|loc| self.location_name(loc)));
                targets.sort_unstable();
                targets.dedup();
                lines.push(fact(&format!("{name}{field}"), targets));
            }
        }
        lines
    }
}

fn fact(pointer: &str, mut targets: Vec<String>) -> String {
    targets.sort_by(|a, b| literals_last(a).cmp(&literals_last(b)));
    format!("{pointer} -> {{{}}}", some_of(targets.iter()))
}

type Edges = FxHashSet<(Block, Block)>;

/// The edges between blocks, past the points that are in none, and the points at which each is entered.
fn connect(control: &Control, blocks: &FxHashMap<PointId, Block>) -> (Edges, FxHashMap<Block, Vec<PointId>>) {
    let successors = Groups::new(control.points.len(), control.edges.iter().map(|&(from, to)| (from.0, to)));
    let (mut edges, mut starts) = (Edges::default(), FxHashMap::<Block, Vec<PointId>>::default());
    for (&point, &from) in blocks {
        let (mut pending, mut seen) = (successors.get(point.0).to_vec(), FxHashSet::default());
        while let Some(next) = pending.pop() {
            match blocks.get(&next) {
                Some(&to) if to == from && next != point => {}
                Some(&to) => {
                    edges.insert((from, to));
                    starts.entry(to).or_default().push(next);
                }
                None if seen.insert(next) => pending.extend(successors.get(next.0)),
                None => {}
            }
        }
    }
    (edges, starts)
}
