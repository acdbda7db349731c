//! Access paths: a variable and the links that are followed from it. The last link is what a path means.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::Heap;
use super::graph::{Demand, Label, NodeId};
use crate::program::{OpId, OpKind, Operator, TypeId};
use crate::query::{Analysis, Slot, Spot};

/// A link that lies deeper in structs inside structs is taken to be anywhere.
const MOST_FIELDS: usize = 6;
const IN_TRANSIT: usize = usize::MAX / 2;

/// A part of a variable or of a cell. In a compiled program it is an offset, and else a numbered name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Link(u32);

impl Link {
    pub const WHOLE: Self = Self(0);
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Path {
    /// An index into the program's symbols.
    pub variable: usize,
    /// The first is in the variable, and each other in what the one before points to.
    pub links: SmallVec<[Link; 4]>,
}

impl Path {
    pub fn new(variable: usize, link: Link) -> Self {
        Self { variable, links: smallvec![link] }
    }

    pub fn then(&self, links: &[Link]) -> Self {
        Self { variable: self.variable, links: self.links.iter().chain(links).copied().collect() }
    }

    pub fn prefix(&self, length: usize) -> Self {
        Self { variable: self.variable, links: self.links[..length].into() }
    }

    /// The value that a call gives. It has a number that no symbol has, as the arguments do.
    pub fn result() -> Self {
        Self::new(IN_TRANSIT, Link::WHOLE)
    }

    pub fn argument(index: usize) -> Self {
        Self::new(IN_TRANSIT + 1 + index, Link::WHOLE)
    }

    pub fn index_as_argument(&self) -> Option<usize> {
        self.variable.checked_sub(IN_TRANSIT + 1)
    }

    pub fn is_in_transit(&self) -> bool {
        self.variable >= IN_TRANSIT
    }

    /// The links that follow, if it starts with `prefix`.
    pub fn after(&self, prefix: &Self) -> Option<&[Link]> {
        self.links.strip_prefix(&prefix.links[..]).filter(|_| self.variable == prefix.variable)
    }
}

/// The names of the links of a statements program.
pub struct Names {
    all: RefCell<Vec<Rc<str>>>,
    numbers: RefCell<FxHashMap<Rc<str>, Link>>,
}

impl Default for Names {
    fn default() -> Self {
        let numbers = FxHashMap::from_iter([("".into(), Link::WHOLE)]).into();
        Self { all: vec!["".into()].into(), numbers }
    }
}

/// The first links of some paths.
#[derive(Default)]
pub struct Front {
    /// Each with the node that reads it, and the last field on the way to it.
    pub links: Vec<(Link, NodeId, Option<OpId>)>,
    /// The nodes that stand for every path.
    pub wild: Vec<NodeId>,
}

impl Front {
    pub fn has(&self, link: Link) -> bool {
        !self.wild.is_empty() || self.links.iter().any(|it| it.0 == link)
    }
}

impl Heap<'_> {
    pub(super) fn link_name(&self, link: Link) -> Rc<str> {
        Rc::clone(&self.names.all.borrow()[link.0 as usize])
    }

    pub(super) fn link_of(&self, slot: &Slot) -> Link {
        if self.is_compiled() {
            return Link(slot.offset);
        }
        let mut all = self.names.all.borrow_mut();
        *self.names.numbers.borrow_mut().entry(slot.name.as_str().into()).or_insert_with_key(|name| {
            all.push(Rc::clone(name));
            Link(all.len() as u32 - 1)
        })
    }

    pub(super) fn field_of(&self, op: OpId) -> Option<(&str, u32)> {
        match &self.flow.code.ops[op].kind {
            OpKind::Apply { operator: Operator::Field(name, offset), .. } => Some((name, *offset)),
            // Optimised code steps to a field in bytes, where no type may tell its name.
            OpKind::Apply { operator: Operator::Element(1), operands, .. } if self.is_compiled() => {
                Some(("", u32::try_from(self.flow.code.number(operands[1])?).ok()?))
            }
            _ => None,
        }
    }

    /// The link that is the field which `op` takes of another.
    pub(super) fn inside(&self, link: Link, op: OpId) -> Link {
        match self.field_of(op) {
            Some((_, offset)) if self.is_compiled() => Link(link.0.wrapping_add(offset)),
            Some((name, _)) => {
                self.link_of(&Slot { name: format!("{}.{name}", self.link_name(link)), ..Slot::default() })
            }
            None => link,
        }
    }

    pub(super) fn front(&self, paths: Demand) -> Front {
        let (mut graph, mut front) = (self.graph.borrow_mut(), Front::default());
        let (mut pending, mut seen) = (vec![(paths, Link::WHOLE, None, 0)], FxHashSet::default());
        while let Some((set, link, field, depth)) = pending.pop() {
            for &node in graph.members(set).iter().filter(|&&node| seen.insert((node, link))) {
                graph.work += 4;
                match graph.label(node) {
                    Label::Use => {}
                    Label::Load(_) => front.links.push((link, node, field)),
                    Label::Skip => pending.push((graph.next(node), link, field, depth)),
                    Label::Field(_) if depth == MOST_FIELDS => front.wild.push(NodeId::ALL),
                    Label::Field(op) => {
                        pending.push((graph.next(node), self.inside(link, op), Some(op), depth + 1))
                    }
                    _ => front.wild.push(node),
                }
            }
        }
        front
    }

    /// Factorisation: what follows these links in the paths that start with them.
    pub(super) fn factorise(&self, paths: Demand, links: &[Link]) -> Demand {
        links.iter().fold(paths, |paths, &link| self.behind(&self.front(paths), |it| it == link))
    }

    pub(super) fn behind(&self, front: &Front, is_wanted: impl Fn(Link) -> bool) -> Demand {
        let mut graph = self.graph.borrow_mut();
        let read = front.links.iter().filter(|it| is_wanted(it.0)).map(|it| it.1);
        let after = graph.after(read.chain(front.wild.iter().copied()));
        let wild = graph.set(front.wild.iter().copied());
        graph.union(after, wild)
    }

    pub(super) fn follow(&self, analysis: &Analysis<'_>, spot: &Spot, link: Link) -> Spot {
        if self.is_compiled() {
            analysis.spot_at(spot, link.0)
        } else {
            analysis.spot_named(spot, &self.link_name(link))
        }
    }

    /// Where each link of a path may be.
    pub(super) fn spots(&self, analysis: &Analysis<'_>, path: &Path) -> Vec<Spot> {
        let mut spots: Vec<Spot> = Vec::new();
        for &link in &path.links {
            let holder =
                spots.last().map_or_else(|| analysis.spot_of(path.variable), |it| analysis.spot_behind(it));
            spots.push(self.follow(analysis, &holder, link));
        }
        spots
    }

    /// `.f`, `+8` or nothing for a link in a value of this type, and the type that it points to.
    pub(super) fn suffix(
        &self,
        link: Link,
        ty: Option<TypeId>,
        field: Option<OpId>,
    ) -> (String, Option<TypeId>) {
        if !self.is_compiled() {
            return (self.link_name(link).to_string(), None);
        }
        let (suffix, pointee) = self.flow.analysis.part_at(ty, link.0);
        match field
            .and_then(|op| self.field_of(op))
            .filter(|&(name, offset)| !name.is_empty() && offset == link.0)
        {
            // After a cast the program knows better than the type.
            Some((name, _)) if pointee.is_none() => (format!(".{name}"), None),
            _ if (link.0 as i32) < 0 => ((link.0 as i32).to_string(), None),
            _ => (suffix, pointee.flatten()),
        }
    }

    /// A path as C has it, with this name for its variable.
    pub(super) fn spell(&self, path: &Path, variable: &str) -> String {
        let (mut text, mut ty) = (variable.to_owned(), self.flow.program.symbols[path.variable].ty);
        for (index, &link) in path.links.iter().enumerate() {
            let (suffix, pointee) = self.suffix(link, ty, None);
            text = match suffix.strip_prefix('.') {
                _ if index == 0 => text + &suffix,
                Some(field) if text.starts_with('*') => format!("({text})->{field}"),
                Some(field) => format!("{text}->{field}"),
                None if suffix.is_empty() => format!("*{text}"),
                None => format!("(*{text}){suffix}"),
            };
            ty = pointee;
        }
        text
    }
}
