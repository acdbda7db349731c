//! The value-flow graph: its nodes and edges, the edges through memory, and the part between sources and sinks.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use crate::graph::{Groups, reachable};
use crate::program::{CallId, FuncId, OpId};
use crate::questions::spans::{Span, Spans, StartsId};

/// Each value has three nodes: itself, and the two of [`Side`].
pub type Node = u32;

pub fn node(value: u32) -> Node {
    3 * value
}

/// The text behind a pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// What a read through it gives.
    Read = 1,
    /// What is written through it.
    Written = 2,
}

impl Side {
    pub fn of(self, value: u32) -> Node {
        node(value) + self as u32
    }

    /// An edge between its node and what lies nearer to the memory, in the direction of the data.
    pub fn directed(self, own: Node, nearer: Node) -> (Node, Node) {
        if self == Self::Read { (nearer, own) } else { (own, nearer) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Copy,
    Arithmetic,
    Comparison,
    Index,
    Condition,
    Load,
    Store,
    Table,
    Pointee,
    Library(FuncId),
    Outside(Option<FuncId>),
    Enter(CallId, FuncId),
    Leave(CallId, FuncId),
    Memory,
}

impl Kind {
    /// As the rules spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Copy => "copy",
            Self::Arithmetic => "arithmetic",
            Self::Comparison => "comparison",
            Self::Index => "index",
            Self::Condition => "condition",
            Self::Load => "load",
            Self::Store => "store",
            Self::Table => "table",
            Self::Pointee => "pointee",
            Self::Library(_) => "library",
            Self::Outside(_) => "outside",
            Self::Enter(..) => "enter",
            Self::Leave(..) => "leave",
            Self::Memory => "memory",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub from: Node,
    pub to: Node,
    pub kind: Kind,
    /// The operation that it is a part of.
    pub op: Option<OpId>,
}

/// The accesses that cover one span.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell {
    pub span: Span,
    /// They name a local of the running call, so they meet each other only within one call.
    pub is_in_frame: bool,
}

#[derive(Default)]
pub struct Graph {
    pub values: u32,
    pub edges: Vec<Edge>,
    cell_values: FxHashMap<Cell, u32>,
    pub cells: FxHashMap<u32, Cell>,
    read: Vec<(Cell, Node)>,
}

impl Graph {
    pub fn new_value(&mut self) -> u32 {
        self.values += 1;
        self.values - 1
    }

    pub fn add(&mut self, (from, to): (Node, Node), kind: Kind, op: impl Into<Option<OpId>>) {
        self.edges.push(Edge { from, to, kind, op: op.into() });
    }

    pub fn cell(&mut self, cell: Cell, side: Side) -> Node {
        let next = self.values;
        let value = *self.cell_values.entry(cell).or_insert(next);
        if value == next {
            self.cells.insert(self.values, cell);
            self.values += 1;
        }
        self.read.extend((side == Side::Read).then_some((cell, side.of(value))));
        side.of(value)
    }

    fn by_node(&self, end: impl Fn(&Edge) -> (Node, Node)) -> Groups<Node> {
        Groups::new(node(self.values) as usize, self.edges.iter().map(&end))
    }

    /// Connects the writes that the sources lead to with their reads, and keeps the edges that lead on to a sink.
    pub fn chop(&mut self, spans: &Spans<'_>, objects: usize, sources: &[Node], sinks: &[Node]) {
        let (count, successors) = (node(self.values) as usize, self.by_node(|it| (it.from, it.to)));
        let mut readers = Readers::new(spans, objects, std::mem::take(&mut self.read));
        // Writes with the same readers share a node, which keeps a coarse analysis from giving every pair an edge.
        let mut shared: FxHashMap<Vec<Node>, Node> = FxHashMap::default();
        let reached = reachable(count, sources.iter().map(|&it| it as usize), |from| {
            let (from, mut next) = (from as Node, successors.get(from as Node).to_vec());
            if let Some(&cell) = self.cells.get(&(from / 3)).filter(|_| from % 3 == Side::Written as u32) {
                let (in_frame, anywhere) = readers.of(cell);
                in_frame.iter().for_each(|&to| self.add((from, to), Kind::Copy, None));
                next.extend(in_frame);
                let junction = *shared.entry(anywhere).or_insert_with_key(|all| {
                    let junction = node(self.new_value());
                    all.iter().for_each(|&to| self.add((junction, to), Kind::Memory, None));
                    next.extend(all);
                    junction
                });
                self.add((from, junction), Kind::Memory, None);
            }
            next.into_iter().map(|it| it as usize)
        });
        self.edges.retain(|it| it.from as usize >= count || reached[it.from as usize]);
        let predecessors = self.by_node(|it| (it.to, it.from));
        let before = |to: usize| predecessors.of(to).map(|it| it as usize);
        let useful = reachable(node(self.values) as usize, sinks.iter().map(|&it| it as usize), before);
        self.edges.retain(|it| useful[it.to as usize]);
    }
}

/// Finds the reads that a write may reach, by the objects that they have in common.
struct Readers<'a> {
    spans: &'a Spans<'a>,
    /// The reads, in groups that start at the same locations.
    groups: Vec<Vec<(Cell, Node)>>,
    by_object: Groups<u32>,
    /// The groups that may read any escaped object, and those that read one.
    unknown: FixedBitSet,
    escaped: FixedBitSet,
    candidates: FxHashMap<StartsId, FixedBitSet>,
}

impl<'a> Readers<'a> {
    fn new(spans: &'a Spans<'a>, objects: usize, mut reads: Vec<(Cell, Node)>) -> Self {
        reads.sort_unstable_by_key(|it| (it.0.span.starts, it.1));
        reads.dedup();
        let groups =
            Vec::from_iter(reads.chunk_by(|a, b| a.0.span.starts == b.0.span.starts).map(<[_]>::to_vec));
        let starts = || groups.iter().map(|it| spans.starts(it[0].0.span.starts)).enumerate();
        let pairs = starts().flat_map(|(group, it)| {
            it.locs.chunk_by(|a, b| a.object == b.object).map(move |it| (it[0].object.0, group as u32))
        });
        let by_object = Groups::new(objects, pairs);
        let unknown = starts().filter(|it| it.1.has_unknown).map(|it| it.0).collect();
        let escaped = starts().filter(|it| it.1.has_escaped).map(|it| it.0).collect();
        Self { spans, groups, by_object, unknown, escaped, candidates: FxHashMap::default() }
    }

    /// Those in the same frame, and the others.
    fn of(&mut self, written: Cell) -> (Vec<Node>, Vec<Node>) {
        let (spans, starts) = (self.spans, self.spans.starts(written.span.starts));
        let candidates = self.candidates.entry(written.span.starts).or_insert_with(|| {
            let mut found = FixedBitSet::with_capacity(self.groups.len());
            let objects = starts.locs.chunk_by(|a, b| a.object == b.object);
            found.extend(objects.flat_map(|it| self.by_object.of(it[0].object)).map(|it| it as usize));
            found.extend(self.escaped.ones().filter(|_| starts.has_unknown));
            found.extend(self.unknown.ones().filter(|_| starts.has_escaped));
            found
        });
        let (mut in_frame, mut anywhere) = (Vec::new(), Vec::new());
        for &(read, node) in candidates.ones().flat_map(|it| &self.groups[it]) {
            if spans.overlap(written.span, read.span) {
                (if written.is_in_frame && read.is_in_frame { &mut in_frame } else { &mut anywhere })
                    .push(node);
            }
        }
        (in_frame, anywhere)
    }
}
