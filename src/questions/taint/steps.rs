//! From a path in the graph to steps that a reader can follow, one for each line.

use rustc_hash::FxHashMap;

use super::FlowStep;
use super::build::Builder;
use super::ends::End;
use super::graph::{Edge, Kind, Node};
use crate::graph::Groups;
use crate::program::{FuncId, OpKind, UNKNOWN};
use crate::query::Analysis;
use crate::query::names::Entity;
use crate::questions::accesses::library_symbol;
use crate::questions::lines::{Lines, Located};

pub struct Teller<'a, 'p> {
    analysis: &'a Analysis<'p>,
    builder: &'a Builder<'a>,
    lines: &'a Lines<'a, 'p>,
    /// By node.
    outgoing: Groups<Edge>,
    incoming: FxHashMap<Node, Vec<Edge>>,
}

impl<'a, 'p> Teller<'a, 'p> {
    pub fn new(analysis: &'a Analysis<'p>, builder: &'a Builder<'a>, lines: &'a Lines<'a, 'p>) -> Self {
        let (graph, mut incoming) = (&builder.graph, FxHashMap::<_, Vec<_>>::default());
        for edge in graph.edges.iter().filter(|it| matches!(it.kind, Kind::Leave(..))) {
            incoming.entry(edge.to).or_default().push(*edge);
        }
        let outgoing = Groups::new(3 * graph.values as usize, graph.edges.iter().map(|it| (it.from, *it)));
        Self { analysis, builder, lines, outgoing, incoming }
    }

    fn name(&self, function: Option<FuncId>) -> &str {
        function.map_or(UNKNOWN, |it| {
            self.analysis.owner.function_name(library_symbol(&self.analysis.program.functions[it].name))
        })
    }

    /// The memory that a write has in common with the read that comes next in a path.
    fn memory(&self, path: &[Node]) -> Option<String> {
        let (graph, spans) = (&self.builder.graph, &self.builder.touches.spans);
        let mut cells = path.iter().filter_map(|it| graph.cells.get(&(it / 3)));
        let (written, read) = (cells.next()?.span, cells.next()?.span);
        let common =
            spans.starts(written.starts).locs.iter().rfind(|&&it| spans.meets(it, written.extent, read));
        Some(common.map_or(UNKNOWN.to_owned(), |&it| {
            self.analysis.location_name(it).trim_end_matches("+?").to_owned()
        }))
    }

    /// What happens between the first two nodes of a path, if a reader should know.
    fn tell(&self, path: &[Node]) -> Option<(Located, String)> {
        let (edges, code) = (self.outgoing.get(path[0]), self.builder.touches.code);
        let Some(edge) = edges.iter().find(|it| it.to == path[1]) else {
            let is_matched = |call, callee| {
                self.incoming
                    .get(&path[1])
                    .into_iter()
                    .flatten()
                    .any(|it| it.kind == Kind::Leave(call, callee))
            };
            return edges.iter().find_map(|edge| match edge.kind {
                Kind::Enter(call, callee) if is_matched(call, callee) => Some((
                    self.builder.touches.place(call),
                    format!("passes through {}", self.name(Some(callee))),
                )),
                _ => None,
            });
        };
        let op = &code.ops[edge.op?];
        let text = match (edge.kind, &op.kind) {
            (Kind::Enter(call, callee), _) => {
                return Some((
                    self.builder.touches.place(call),
                    format!("is passed to {}", self.name(Some(callee))),
                ));
            }
            (Kind::Leave(call, callee), _) => {
                return Some((
                    self.builder.touches.place(call),
                    format!("comes back from {}", self.name(Some(callee))),
                ));
            }
            (Kind::Library(callee), _) => format!("passes through {}", self.name(Some(callee))),
            (Kind::Outside(callee), _) => {
                format!("may pass through {}, which has no model", self.name(callee))
            }
            (Kind::Store, OpKind::Store(access, value))
                if let Some(local) = self.builder.locals.of(access) =>
            {
                let is_spilt = matches!(code.ops[*value].kind, OpKind::Parameter(_));
                let Entity::Symbol(symbol) = self.analysis.owner.names().owner(local) else { return None };
                let symbol =
                    Some(&self.analysis.program.symbols[symbol]).filter(|it| !it.temporary && !is_spilt)?;
                format!("is assigned to {}", symbol.name)
            }
            (Kind::Store, _) => "is stored".to_owned(),
            (Kind::Load | Kind::Pointee, _) => "is read".to_owned(),
            (Kind::Table | Kind::Index, _) => "is used as an index".to_owned(),
            (Kind::Copy, OpKind::Return(_)) => "is returned".to_owned(),
            _ => return None,
        };
        let call =
            self.builder.touches.calls.of(op.point).next().filter(|_| matches!(op.kind, OpKind::Call { .. }));
        Some((call.map_or_else(|| self.lines.of_point(op.point), |it| self.builder.touches.place(it)), text))
    }

    pub fn steps(&self, source: &End<'_>, path: &[Node], sink: &End<'_>) -> Vec<FlowStep<'p>> {
        let (mut told, mut was_cell) =
            (vec![(source.at, format!("comes from {}", source.entry.text))], false);
        for start in 0..path.len().saturating_sub(1) {
            let is_written = self.builder.graph.cells.contains_key(&(path[start] / 3)) && !was_cell;
            was_cell = is_written || (was_cell && !self.builder.graph.cells.contains_key(&(path[start] / 3)));
            if let Some((memory, last)) =
                is_written.then(|| self.memory(&path[start..])).flatten().zip(told.last_mut())
            {
                last.1 += &format!(" {} {memory}", if last.1 == "is stored" { "in" } else { "into" });
            }
            told.extend(self.tell(&path[start..]).filter(|it| told.last() != Some(it)));
        }
        told.push((sink.at, format!("reaches {}", sink.entry.text)));
        let mut steps: Vec<FlowStep<'p>> = Vec::new();
        for (at, text) in told {
            let line = self.lines.line(at);
            match steps.last_mut().filter(|it| it.line.key() == line.key()) {
                Some(last) if text.starts_with(last.text.rsplit(", ").next().unwrap_or_default()) => {
                    last.text.push_str(&text[last.text.rsplit(", ").next().map_or(0, str::len)..]);
                }
                Some(last) => last.text.extend([", ", &text]),
                None => steps.push(FlowStep { line, text }),
            }
        }
        steps
    }
}
