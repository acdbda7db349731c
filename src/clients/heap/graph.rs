//! Access graphs: finite summaries of unbounded sets of access paths.
//!
//! A node is an operation of the program, so a loop or a recursion that reads a field again closes a
//! cycle. What follows a node is what is needed of that operation's value, which is the same at every
//! point. So all graphs share their nodes and edges, which only grow, and one graph is just a
//! [`Demand`]: the nodes that its root leads to.

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use crate::ids::id_type;
use crate::program::{FuncId, ObjId, OpId};
use crate::trie::Trie;

id_type!(
    /// A node of the access graphs.
    NodeId
);
id_type!(
    /// A set of nodes: what is needed of one pointer.
    Demand
);

impl NodeId {
    pub const USE: Self = Self(0);
    pub const ALL: Self = Self(1);
    pub const OUTSIDE: Self = Self(2);
    /// What the functions need that outside code or a library may call.
    pub const CALLBACKS: Self = Self(3);
    /// What is needed once one of those returns.
    pub const RETURNED: Self = Self(4);
    /// What `main` needs.
    pub const MAIN: Self = Self(5);
}

impl Demand {
    pub const NONE: Self = Self(0);
    pub const USE: Self = Self(1);
    pub const ALL: Self = Self(2);
    pub const OUTSIDE: Self = Self(3);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Label {
    /// The pointer itself is needed.
    Use,
    /// The address of a field.
    Field(OpId),
    /// The read of a link.
    Load(OpId),
    /// It stands for what follows it, which no path removal or copy may touch.
    Skip,
    /// This and the rest stand for every path. It is the read of a whole struct.
    Whole(OpId),
    Library(OpId),
    Outside,
    All,
}

impl Label {
    pub fn is_wild(self) -> bool {
        matches!(self, Self::Whole(_) | Self::Library(_) | Self::Outside | Self::All)
    }
}

/// Each function is solved in both, with nodes of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Layer {
    /// Through aliases and callers too.
    Complete,
    Explicit,
}

/// What tells nodes apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Key {
    Op(Layer, OpId),
    /// An operation of a callee, as one call sees it.
    Copy(Layer, OpId, OpId),
    /// A [`Label::Skip`] that belongs to an operation, which may have several.
    Skip(Layer, OpId, u32),
    /// The nodes of one likeness that a root has at an operation, and those that follow such a node.
    Merged(Layer, OpId, Root, u32),
    Below(NodeId, u32),
    /// The holes in a function's summary: what its callers need of its result, of a global, and else.
    Result(FuncId),
    Global(FuncId, ObjId),
    Rest(FuncId),
    /// In a coarse graph, the hole for any global or for the rest.
    Callers,
}

struct Node {
    label: Label,
    next: Demand,
    /// It is the hole for a result, or leads to one past no [`Label::Skip`].
    returns: bool,
    /// A call or a summary knows it by its number.
    is_hole: bool,
}

pub struct Graph {
    nodes: TiVec<NodeId, Node>,
    by_key: FxHashMap<Key, NodeId>,
    sets: TiVec<Demand, Rc<[NodeId]>>,
    numbers: FxHashMap<Rc<[NodeId]>, Demand>,
    unions: FxHashMap<(Demand, Demand), Demand>,
    /// A larger set becomes [`Demand::ALL`].
    widest: usize,
    /// How often edges have grown.
    pub changes: usize,
    /// The nodes that were visited or copied so far.
    pub work: usize,
}

impl Graph {
    pub fn new(widest: usize) -> Self {
        let (nodes, by_key, sets, numbers, unions) = Default::default();
        let mut graph = Self { nodes, by_key, sets, numbers, unions, widest, changes: 0, work: 0 };
        for set in [&[][..], &[NodeId::USE], &[NodeId::ALL], &[NodeId::OUTSIDE]] {
            graph.numbers.insert(set.into(), graph.sets.push_and_get_key(set.into()));
        }
        let (outside, none) = (Demand::OUTSIDE, Demand::NONE);
        let labels = [Label::Use, Label::All, Label::Outside, Label::Skip, Label::Skip, Label::Skip];
        let fixed = labels.into_iter().zip([none, Demand::ALL, outside, outside, outside, none]);
        graph.nodes.extend(fixed.map(|(label, next)| Node { label, next, returns: false, is_hole: true }));
        graph
    }

    pub fn node(&mut self, key: Key, label: Label) -> NodeId {
        let is_hole = matches!(key, Key::Result(_) | Key::Global(..) | Key::Rest(_) | Key::Callers);
        let node = Node { label, next: Demand::NONE, returns: matches!(key, Key::Result(_)), is_hole };
        *self.by_key.entry(key).or_insert_with(|| self.nodes.push_and_get_key(node))
    }

    pub fn find(&self, key: Key) -> Option<NodeId> {
        self.by_key.get(&key).copied()
    }

    pub fn label(&self, node: NodeId) -> Label {
        self.nodes[node].label
    }

    pub fn next(&self, node: NodeId) -> Demand {
        self.nodes[node].next
    }

    pub fn returns(&self, node: NodeId) -> bool {
        self.nodes[node].returns
    }

    pub fn may_return(&self, set: Demand) -> bool {
        self.sets[set].iter().any(|&it| self.nodes[it].returns)
    }

    pub fn is_hole(&self, node: NodeId) -> bool {
        self.nodes[node].is_hole
    }

    pub fn width(&self, set: Demand) -> usize {
        self.sets[set].len()
    }

    pub fn members(&self, set: Demand) -> Rc<[NodeId]> {
        Rc::clone(&self.sets[set])
    }

    pub fn set(&mut self, nodes: impl IntoIterator<Item = NodeId>) -> Demand {
        let mut nodes = SmallVec::<[NodeId; 8]>::from_iter(nodes);
        self.work += nodes.len();
        nodes.sort();
        nodes.dedup();
        if nodes.len() > self.widest || nodes.binary_search(&NodeId::ALL).is_ok() {
            return Demand::ALL;
        }
        self.numbers.get(&nodes[..]).copied().unwrap_or_else(|| {
            let nodes = Rc::from(&nodes[..]);
            *self.numbers.entry(Rc::clone(&nodes)).or_insert(self.sets.push_and_get_key(nodes))
        })
    }

    /// Union: the paths of both.
    pub fn union(&mut self, a: Demand, b: Demand) -> Demand {
        let (a, b) = (a.min(b), a.max(b));
        if a == b || a == Demand::NONE {
            return b;
        } else if a == Demand::ALL || b == Demand::ALL {
            return Demand::ALL;
        }
        self.unions.get(&(a, b)).copied().unwrap_or_else(|| {
            let both = self.set([&self.sets[a][..], &self.sets[b][..]].concat());
            *self.unions.entry((a, b)).or_insert(both)
        })
    }

    pub fn union_of(&mut self, sets: impl IntoIterator<Item = Demand>) -> Demand {
        let mut sets = Vec::from_iter(sets);
        sets.sort_unstable();
        sets.dedup();
        match sets[..] {
            [a] => a,
            [a, b] => self.union(a, b),
            _ => self.set(Vec::from_iter(sets.iter().flat_map(|&set| self.sets[set].iter().copied()))),
        }
    }

    /// Extension: the paths that start with a node now go on with these too. Gives all of them.
    pub fn extend(&mut self, node: NodeId, rest: Demand) -> Demand {
        let next = self.union(self.nodes[node].next, rest);
        let is_open = self.nodes[node].label != Label::Skip && !self.nodes[node].returns;
        let returns = is_open && self.sets[rest].iter().any(|&it| self.nodes[it].returns);
        self.changes += usize::from(returns || next != self.nodes[node].next);
        self.nodes[node].next = next;
        self.nodes[node].returns |= returns;
        self.set([node])
    }

    /// The same paths behind a [`Label::Skip`].
    pub fn sealed(&mut self, key: Key, paths: Demand) -> Demand {
        if paths <= Demand::OUTSIDE {
            return paths;
        }
        let node = self.node(key, Label::Skip);
        self.extend(node, paths)
    }

    /// What follows any of these nodes.
    pub fn after(&mut self, nodes: impl IntoIterator<Item = NodeId>) -> Demand {
        self.union_of(Vec::from_iter(nodes.into_iter().map(|node| self.nodes[node].next)))
    }

    /// Path removal: the paths that do not start with the steps of `path`, and then what follows those
    /// steps in the paths that do. Each step is the node that the paths which leave later now go through.
    pub fn remove(
        &mut self,
        paths: Demand,
        path: &[(Key, Label)],
        is_same: &impl Fn(Label, Label) -> bool,
    ) -> (Demand, Demand) {
        let Some((&(key, label), later)) = path.split_first() else { return (Demand::NONE, paths) };
        let (along, others): (Vec<_>, Vec<_>) =
            self.sets[paths].iter().partition(|&&it| is_same(self.nodes[it].label, label));
        let below = self.after(along);
        let (kept, removed) = self.remove(below, later, is_same);
        if kept == below {
            return (paths, removed);
        }
        let others = self.set(others);
        if kept == Demand::NONE {
            return (others, removed);
        }
        let node = self.node(key, label);
        let moved = self.extend(node, kept);
        (self.union(others, moved), removed)
    }

    /// Every node on these paths.
    pub fn reachable(&mut self, paths: impl IntoIterator<Item = Demand>) -> Vec<NodeId> {
        let (mut found, mut seen) = (Vec::new(), FixedBitSet::with_capacity(self.nodes.len()));
        let nodes = &self.nodes;
        crate::graph::reachable(self.sets.len(), paths, |set| {
            self.work += self.sets[set].len() + 4;
            let first = found.len();
            found.extend(self.sets[set].iter().filter(|it| !seen.put(it.0 as usize)));
            SmallVec::<[Demand; 8]>::from_iter(found[first..].iter().map(|&node: &NodeId| nodes[node].next))
        });
        found
    }
}

/// Where the paths of one access graph start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Root {
    Elsewhere,
    /// The address of a variable, so that the variable is the first link of each path.
    Object(ObjId),
    Parameter(u32),
    Value(OpId),
}

/// An access graph for each root.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Needs {
    /// There may be thousands of these, most of which a step leaves alone.
    objects: Trie<Demand>,
    /// Sorted.
    others: Vec<(Root, Demand)>,
}

impl Needs {
    pub fn iter(&self) -> impl Iterator<Item = (Root, Demand)> + '_ {
        self.objects
            .iter()
            .map(|(id, &paths)| (Root::Object(ObjId(id)), paths))
            .chain(self.others.iter().copied())
    }

    fn find(&self, root: Root) -> Result<usize, usize> {
        self.others.binary_search_by_key(&root, |it| it.0)
    }

    pub fn of(&self, root: Root) -> Demand {
        match root {
            Root::Object(id) => self.objects.get(id.0).copied().unwrap_or(Demand::NONE),
            _ => self.find(root).map_or(Demand::NONE, |at| self.others[at].1),
        }
    }

    pub fn set(&mut self, root: Root, paths: Demand) {
        match (root, (paths != Demand::NONE).then_some(paths)) {
            (Root::Object(id), paths) => self.objects.set(id.0, paths),
            (_, paths) => match (self.find(root), paths) {
                (Ok(at), Some(paths)) => self.others[at].1 = paths,
                (Ok(at), None) => drop(self.others.remove(at)),
                (Err(at), Some(paths)) => self.others.insert(at, (root, paths)),
                (Err(_), None) => {}
            },
        }
    }

    pub fn take(&mut self, root: Root) -> Demand {
        let paths = self.of(root);
        self.set(root, Demand::NONE);
        paths
    }

    pub fn add(&mut self, root: Root, paths: Demand, graph: &mut Graph) {
        self.set(root, graph.union(self.of(root), paths));
    }

    pub fn join(&mut self, other: &Self, graph: &mut Graph) {
        self.objects.unite(&other.objects, |&a, &b| {
            graph.work += 1;
            graph.union(a, b)
        });
        if self.others.is_empty() {
            self.others.clone_from(&other.others);
        } else if self.others != other.others {
            other.others.iter().for_each(|&(root, paths)| self.add(root, paths, graph));
        }
    }
}
