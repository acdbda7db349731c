//! Access paths link by link: through the access graphs, and as text.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::context::Heap;
use super::graph::{Demand, Label, NodeId};
use super::kept::Front;
use super::paths::{Link, Path};
use crate::program::{OpId, OpKind, Operator, TypeId};
use crate::query::Slot;

/// A link that lies deeper in structs inside structs is taken to be anywhere.
const MOST_FIELDS: usize = 6;

impl Heap<'_> {
    pub(super) fn link_name(&self, link: Link) -> Rc<str> {
        Rc::clone(&self.names.all.borrow()[link.0 as usize])
    }

    pub(super) fn link_of(&self, slot: &Slot) -> Link {
        if !self.flow.language.names_fields {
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
            OpKind::Apply { operator: Operator::Element(1), operands, .. }
                if !self.flow.language.names_fields =>
            {
                Some(("", u32::try_from(self.flow.code.number(operands[1])?).ok()?))
            }
            _ => None,
        }
    }

    /// The link that is the field which `op` takes of another.
    pub(super) fn inside(&self, link: Link, op: OpId) -> Link {
        match self.field_of(op) {
            Some((_, offset)) if !self.flow.language.names_fields => Link(link.0.wrapping_add(offset)),
            Some((name, _)) => {
                self.link_of(&Slot { name: format!("{}.{name}", self.link_name(link)), ..Slot::default() })
            }
            None => link,
        }
    }

    /// It is kept for as long as no edge grows.
    pub(super) fn front(&self, paths: Demand) -> Rc<Front> {
        let changes = self.graph.borrow().changes;
        if self.fronts.borrow().0 != changes {
            self.fronts.replace((changes, FxHashMap::default()));
        }
        Rc::clone(self.fronts.borrow_mut().1.entry(paths).or_insert_with(|| self.find_front(paths).into()))
    }

    fn find_front(&self, paths: Demand) -> Front {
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
        graph.work += front.links.len();
        let read = front.links.iter().filter(|it| is_wanted(it.0)).map(|it| it.1);
        let after = graph.after(read.chain(front.wild.iter().copied()));
        let wild = graph.set(front.wild.iter().copied());
        graph.union(after, wild)
    }

    /// `.f`, `+8` or nothing for a link in a value of this type, and the type that it points to.
    pub(super) fn suffix(
        &self,
        link: Link,
        ty: Option<TypeId>,
        field: Option<OpId>,
    ) -> (String, Option<TypeId>) {
        if self.flow.language.names_fields {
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
