//! The memory of a run: a block for each variable and each allocation, whose parts are named by paths.

use std::collections::BTreeMap;
use std::fmt;

use rustc_hash::FxHashMap;

use crate::graph::reachable;
use crate::read::statements::ast::Name;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Part<'a> {
    Field(&'a str),
    /// The rank of the element, and its index. Index 0 is left out, so that `p[0]` is `*p`.
    Element(u32, i64),
}

/// A variable or a heap cell, or a part of one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Location<'a> {
    block: usize,
    path: Vec<Part<'a>>,
}

/// What a location holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// Zero is also null.
    Number(i64),
    Pointer(Location<'a>),
    Function(&'a str),
    /// The parts of a struct that have been set.
    Struct(Vec<(Location<'a>, Value<'a>)>),
}

#[derive(Debug)]
pub(super) enum Owner<'a> {
    Global(&'a str),
    /// The function, the variable, and the depth of the frame.
    Local(&'a str, &'a str, usize),
    /// The line that allocated it.
    Heap(u32),
}

#[derive(Debug)]
struct Block<'a> {
    owner: Owner<'a>,
    parts: BTreeMap<Vec<Part<'a>>, Value<'a>>,
}

#[derive(Debug, Default)]
pub(super) struct Frame<'a> {
    pub function: &'a str,
    pub variables: FxHashMap<Name<'a>, Location<'a>>,
}

/// Everything that a run holds at one moment.
#[derive(Debug, Default)]
pub struct State<'a> {
    blocks: Vec<Block<'a>>,
    cells: Vec<usize>,
    pub(super) globals: FxHashMap<Name<'a>, Location<'a>>,
    pub(super) frames: Vec<Frame<'a>>,
    /// What the locals hold before they are set.
    pub(super) junk: i64,
}

impl<'a> Location<'a> {
    /// The number of its variable or heap cell, which no other has in this run.
    pub fn block(&self) -> usize {
        self.block
    }

    pub(super) fn field(mut self, name: &'a str) -> Self {
        self.path.push(Part::Field(name));
        self
    }

    /// The array that it is in, and its index there.
    pub(super) fn in_array(mut self, rank: u32) -> (Self, i64) {
        match self.path.pop_if(|part| matches!(*part, Part::Element(it, _) if it == rank)) {
            Some(Part::Element(_, index)) => (self, index),
            _ => (self, 0),
        }
    }

    pub(super) fn moved(self, rank: u32, by: i64) -> Self {
        let (mut array, index) = self.in_array(rank);
        let index = index.wrapping_add(by);
        array.path.extend((index != 0).then_some(Part::Element(rank, index)));
        array
    }
}

/// `.f[2]`: what follows the name of its block.
impl fmt::Display for Location<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.iter().try_for_each(|part| match part {
            Part::Field(name) => write!(out, ".{name}"),
            Part::Element(_, index) => write!(out, "[{index}]"),
        })
    }
}

impl<'a> State<'a> {
    pub(super) fn allocate(&mut self, owner: Owner<'a>) -> Location<'a> {
        self.cells.extend(matches!(owner, Owner::Heap(_)).then_some(self.blocks.len()));
        self.blocks.push(Block { owner, parts: BTreeMap::new() });
        Location { block: self.blocks.len() - 1, path: Vec::new() }
    }

    /// The functions that have been called and have not returned, the outermost first.
    pub fn functions(&self) -> impl Iterator<Item = &'a str> + '_ {
        self.frames.iter().map(|frame| frame.function)
    }

    /// A local of the running function, or else a global. `None` until the run has met it.
    pub fn variable(&self, name: &str) -> Option<Location<'a>> {
        let named = |scope: &FxHashMap<Name<'a>, Location<'a>>| {
            scope.iter().filter(|it| it.0.text == name).map(|it| it.1).max().cloned()
        };
        self.frames.last().and_then(|frame| named(&frame.variables)).or_else(|| named(&self.globals))
    }

    /// The name of a location's block: `g`, `f::x` or `heap@LINE`.
    pub fn name(&self, location: &Location<'_>) -> String {
        match self.blocks[location.block].owner {
            Owner::Global(name) => name.to_owned(),
            Owner::Local(function, name, _) => format!("{function}::{name}"),
            Owner::Heap(line) => format!("heap@{line}"),
        }
    }

    /// For a local, the index of its frame among [`Self::functions`].
    pub fn frame_of(&self, location: &Location<'_>) -> Option<usize> {
        if let Owner::Local(.., depth) = self.blocks[location.block].owner { Some(depth) } else { None }
    }

    /// Whether it lies in an allocated block.
    pub fn is_on_heap(&self, location: &Location<'_>) -> bool {
        matches!(self.blocks[location.block].owner, Owner::Heap(_))
    }

    /// The heap cells that some variable leads to, by their block numbers, in order.
    pub fn reachable_cells(&self) -> Vec<usize> {
        self.reachable_with(Vec::new())
    }

    /// The same, if these blocks are held too.
    pub(super) fn reachable_with(&self, mut pending: Vec<usize>) -> Vec<usize> {
        let scopes = self.frames.iter().map(|frame| &frame.variables).chain([&self.globals]);
        pending.extend(scopes.flat_map(|scope| scope.values()).map(|it| it.block));
        let seen = reachable(self.blocks.len(), pending, |block| {
            let values = self.blocks[block].parts.values();
            values.filter_map(|it| if let Value::Pointer(target) = it { Some(target.block) } else { None })
        });
        seen.ones().filter(|&it| matches!(self.blocks[it].owner, Owner::Heap(_))).collect()
    }

    /// The block of each heap cell, the oldest first.
    pub(super) fn cells(&self) -> &[usize] {
        &self.cells
    }

    fn fields(&self, of: &Location<'a>) -> impl Iterator<Item = (&Vec<Part<'a>>, &Value<'a>)> {
        let (path, length) = (of.path.clone(), of.path.len());
        let after = self.blocks[of.block].parts.range(path.clone()..);
        after
            .take_while(move |(key, _)| key.starts_with(&path))
            .filter(move |(key, _)| matches!(key.get(length), Some(Part::Field(_))))
    }

    /// What is there. A local that was never set holds an arbitrary number, and other memory zero.
    pub fn get(&self, from: &Location<'a>) -> Value<'a> {
        let block = &self.blocks[from.block];
        block.parts.get(&from.path).cloned().unwrap_or_else(|| match self.get_struct(from) {
            Value::Struct(parts) if parts.is_empty() => match block.owner {
                // By name, so that it does not depend on what else the run has touched.
                Owner::Local(_, name, depth) => Value::Number(
                    self.junk + name.bytes().fold(depth as i64, |sum, it| sum + i64::from(it)) % 97,
                ),
                _ => Value::Number(0),
            },
            whole => whole,
        })
    }

    pub(super) fn get_struct(&self, from: &Location<'a>) -> Value<'a> {
        let relative = |key: &[Part<'a>]| Location { block: 0, path: key[from.path.len()..].to_vec() };
        Value::Struct(self.fields(from).map(|(key, value)| (relative(key), value.clone())).collect())
    }

    /// Writes a value, or each part of a struct.
    pub fn set(&mut self, to: &Location<'a>, value: Value<'a>) {
        let Value::Struct(parts) = value else {
            return drop(self.blocks[to.block].parts.insert(to.path.clone(), value));
        };
        let old: Vec<Vec<Part<'a>>> = self.fields(to).map(|(key, _)| key.clone()).collect();
        let block = &mut self.blocks[to.block].parts;
        old.iter().chain([&to.path]).for_each(|key| drop(block.remove(key)));
        block.extend(parts.into_iter().map(|(part, value)| ([&to.path[..], &part.path].concat(), value)));
    }
}
