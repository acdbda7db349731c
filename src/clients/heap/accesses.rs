//! What the pointer analysis says about the links that operations read and write.

use super::context::Heap;
use super::graph::Label;
use super::links::Name;
use super::memory::named;
use super::paths::Path;
use crate::facts::Loc;
use crate::program::{Body, MarkerKind, ObjId, OpId, OpKind, Operator, Scalar, Trait};
use crate::query::Lvalue;
use crate::solve::modref::{Cell, CellSet, Position};

/// What a call runs besides the program's own functions and outside code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Runs {
    Nothing,
    Allocator,
    Release,
    Library,
}

impl Heap<'_> {
    pub(super) fn runs(&self, call: OpId) -> Runs {
        let OpKind::Call { callee, .. } = self.flow.code.ops[call].kind else { return Runs::Nothing };
        let function =
            callee.map(|it| &self.flow.program.functions[it]).filter(|it| it.body == Body::Modelled);
        match function {
            Some(it) if it.behaviour.has(Trait::Allocates) => Runs::Allocator,
            Some(it) if it.behaviour.has(Trait::Deallocates) => Runs::Release,
            Some(it) if MarkerKind::of_symbol(&it.name).is_some() => Runs::Nothing,
            None if self.flow.targets.get(&call).is_none_or(|it| it.unordered.is_empty()) => Runs::Nothing,
            _ => Runs::Library,
        }
    }

    /// Whether the cell that a `new` gives has nothing in it yet.
    pub(super) fn is_blank(&self, new: OpId) -> bool {
        let function = self.flow.control.points[self.flow.code.ops[new].point].function;
        !self.memory.initialising.contains(self.flow.calls.node(function).into())
    }

    /// The cells that hold the links which a node reads.
    pub(super) fn cells_of(&self, label: Label) -> Option<&CellSet> {
        match label {
            Label::Use | Label::Field(_) | Label::Skip => None,
            Label::Load(op) | Label::Whole(op) | Label::Library(op) => {
                self.memory.wide.get(&op).or_else(|| self.flow.effects.reads(op).map(|it| &it.cells))
            }
            Label::Outside => Some(&self.memory.outside),
            Label::All => Some(&self.memory.all),
        }
    }

    /// The cells that may share a byte with a link at this location.
    pub(super) fn cells_at(&self, Loc { object, at }: Loc) -> CellSet {
        if object == ObjId::UNKNOWN {
            return self.memory.escaped.clone();
        }
        self.flow
            .effects
            .cells
            .meeting(self.flow.analysis.solution.origin(object), at, self.flow.program.word)
            .collect()
    }

    pub(super) fn cells_in(&self, lvalue: &Lvalue) -> CellSet {
        let register = lvalue.register().and_then(|it| self.flow.effects.cells.find(Position::Symbol(it)));
        let mut cells = CellSet::from_iter(register);
        lvalue.locs().iter().for_each(|&loc| cells.extend(&self.cells_at(loc)));
        cells
    }

    /// The objects that a cell may point to, if it is in memory.
    fn held_in(&self, cell: Cell) -> Option<impl Iterator<Item = ObjId>> {
        let Position::Memory(object, at, _) = self.flow.effects.cells.position(cell) else { return None };
        Some(self.flow.analysis.held_in(object, at))
    }

    /// Whether what a store writes can only be a number.
    pub(super) fn holds_no_pointer(&self, store: OpId) -> bool {
        let (flow, op) = (self.flow, &self.flow.code.ops[store]);
        let is_small = matches!(op.ty, Scalar::Int { bits, .. } if u32::from(bits) < 8 * flow.program.word);
        if !flow.language.is_untyped || !matches!(op.ty, Scalar::Int { .. } | Scalar::Untyped) {
            return is_small;
        }
        let OpKind::Store(_, value) = op.kind else { return false };
        let is_plain = |cell| self.held_in(cell).is_some_and(|mut it| it.next().is_none());
        // A copy of a pointer that is always null keeps its paths, as they were written.
        !self.may_point(value) && flow.effects.writes(store).is_some_and(|it| it.cells.iter().all(is_plain))
    }

    /// The one local that an access covers, if nothing else can name it.
    pub(super) fn plain_target(&self, op: OpId) -> Option<ObjId> {
        named(self.flow, self.flow.code.ops[op].kind.access()?.address)
            .filter(|&it| self.memory.plain[it.into()])
    }

    pub(super) fn is_null(&self, value: OpId) -> bool {
        matches!(self.flow.code.ops[self.unconverted(value)].kind, OpKind::Null | OpKind::Number(0))
    }

    /// Whether a value is wide enough for a pointer, and is not the result of arithmetic on numbers.
    pub(super) fn may_point(&self, value: OpId) -> bool {
        let op = &self.flow.code.ops[self.unconverted(value)];
        match (&op.kind, op.ty) {
            (OpKind::Null | OpKind::Number(_), _) => false,
            (_, Scalar::Int { bits, .. }) => u32::from(bits) >= 8 * self.flow.program.word,
            (OpKind::Apply { operator: Operator::Binary(_) | Operator::Negate, .. }, Scalar::Untyped) => {
                self.memory.followed.contains(&Name::Value(value))
            }
            _ => true,
        }
    }

    /// Whether the type or the uses of the last link of a path show it to be a pointer.
    pub(super) fn is_pointer(&self, path: &Path, last: &Lvalue) -> bool {
        if last.ty().is_some() || !self.flow.language.is_untyped {
            return true;
        }
        let link = self.link_name(path.links[path.links.len() - 1]);
        let name = match (link.rsplit_once('.'), self.object_of(path.variable)) {
            (Some((_, field)), _) => Name::Field(field.to_owned()),
            (None, Some(object)) if path.links.len() == 1 => Name::Variable(object),
            _ => Name::Pointee,
        };
        self.memory.followed.contains(&name)
    }

    /// Whether a load reads a pointer.
    pub(super) fn reads_link(&self, load: OpId) -> bool {
        let (flow, ty) = (self.flow, self.flow.code.ops[load].ty);
        let points = |cell| self.held_in(cell).is_some_and(|mut held| held.any(|it| it != ObjId::UNKNOWN));
        ty == Scalar::Pointer
            || ty == Scalar::Untyped
                && (self.memory.followed.contains(&Name::Value(load))
                    || flow.effects.reads(load).is_some_and(|it| it.cells.iter().any(points)))
    }
}
