//! From points-to sets to the cells that an access may cover.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::cells::{Cell, CellSet, Cells, Position, Region};
use crate::facts::Loc;
use crate::ids::id_type;
use crate::program::layout::Layout;
use crate::program::{Access, Code, FuncId, ObjId, ObjectKind, Offsets, Program, Scalar, Target, VarId};
use crate::solve::callgraph::View;
use crate::solve::{SetId, direct_addresses};

id_type!(
    /// Accesses through one set with one size share a region.
    RegionId
);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Width {
    /// `None` is anywhere in the object.
    size: Option<u32>,
    is_untyped: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    One(Cell),
    /// With whether the address is just a way to write a variable of the running frame.
    Set(SetId, Width, bool),
    Outside,
}

pub struct Regions<'a> {
    pub view: View<'a>,
    pub cells: Cells,
    pub all: TiVec<RegionId, Region>,
    /// The objects that a pointer may lead to.
    pub exposed: FixedBitSet,
    /// What any use of a stream may read and write.
    pub lent: Vec<SetId>,
    scalars: FxHashMap<ObjId, Scalar>,
    direct: TiVec<VarId, Option<ObjId>>,
    known: FxHashMap<Key, RegionId>,
    reachable: FxHashMap<SetId, CellSet>,
}

impl<'a> Regions<'a> {
    pub fn new(view: View<'a>, code: &Code, lent: Vec<SetId>) -> Self {
        let program = view.program;
        Self {
            view,
            cells: Cells::new(program.objects.len()),
            all: TiVec::new(),
            exposed: FixedBitSet::with_capacity(program.objects.len()),
            lent,
            scalars: code.scalars.iter().copied().collect(),
            direct: direct_addresses(program),
            known: FxHashMap::default(),
            reachable: FxHashMap::default(),
        }
    }

    pub fn add(&mut self, cells: CellSet) -> RegionId {
        self.all.push_and_get_key(Region::new(cells, false))
    }

    fn cached(&mut self, key: Key, make: impl FnOnce(&mut Self) -> Region) -> RegionId {
        self.known.get(&key).copied().unwrap_or_else(|| {
            let region = make(self);
            *self.known.entry(key).or_insert(self.all.push_and_get_key(region))
        })
    }

    pub fn one(&mut self, cell: Cell) -> RegionId {
        self.cached(Key::One(cell), |_| Region::new([cell].into_iter().collect(), false))
    }

    /// `None` for constant data.
    fn cell(&mut self, Loc { object, at }: Loc, width: Width) -> Option<Cell> {
        let (program, object) = (self.view.program, self.view.solution.origin(object));
        let described = &program.objects[object];
        if described.constant && described.kind != ObjectKind::Library {
            return None;
        }
        let Some(size) = width.size else { return Some(self.cells.whole(object)) };
        let is_at_start = at == Offsets::at(0) || described.period == 1;
        let variable = if self.scalars.is_empty() { None } else { self.scalars.get(&object) };
        let storage = match variable {
            Some(&ty)
                if is_at_start && size <= program.word && (ty == Scalar::Untyped || width.is_untyped) =>
            {
                Position::Memory(object, Offsets::at(0), described.size.unwrap_or(program.word))
            }
            // An access as large as its object can be in only one place.
            _ if described.size == Some(size) && !width.is_untyped => {
                Position::Memory(object, Offsets::at(0), size)
            }
            _ if at.period == 1 => return Some(self.cells.whole(object)),
            // Nothing tells which member of a union an access without a type is to.
            _ if width.is_untyped && has_several_sizes(program, object, at) => {
                return Some(self.cells.whole(object));
            }
            _ => Position::Memory(object, at, size),
        };
        Some(self.cells.number(storage))
    }

    /// The cell of an access to a variable by its name.
    fn named(&mut self, object: ObjId, width: Width) -> Option<Cell> {
        let at = Offsets::at(0).plus(Offsets::every(self.view.program.objects[object].period));
        self.cell(Loc { object, at }, width)
    }

    /// The cell of a variable that is one number or pointer.
    pub fn scalar(&mut self, object: ObjId) -> Option<Cell> {
        let program = self.view.program;
        let (described, declared) = (&program.objects[object], self.scalars.get(&object).copied());
        let size = described.size.or(declared.map(|_| program.word)).filter(|&size| size <= program.word)?;
        let width = Width { size: Some(size), is_untyped: declared == Some(Scalar::Untyped) };
        declared
            .map_or(described.period == 1, |ty| ty.integer().is_some())
            .then(|| self.named(object, width))?
    }

    pub fn of_access(&mut self, access: &Access, ty: Scalar, function: Option<FuncId>) -> Option<RegionId> {
        let width = Width { size: access.size, is_untyped: ty == Scalar::Untyped };
        let (program, solution) = (self.view.program, self.view.solution);
        let is_own = |object: ObjId| function.map(ObjectKind::Stack) == Some(program.objects[object].kind);
        match access.target {
            Target::Nowhere => None,
            Target::Outside => Some(self.outside()),
            Target::Variable(variable) => {
                Some(self.cells.number(Position::Variable(variable))).map(|it| self.one(it))
            }
            Target::Object(object) => {
                self.exposed.extend((!is_own(object)).then_some(object.into()));
                self.named(object, width).map(|cell| self.one(cell))
            }
            Target::Through(pointer, statement) => {
                let set = statement.map_or(solution.set_of(pointer), |it| solution.address_of(it, pointer));
                Some(self.of_set(set, width, self.direct[pointer].is_some_and(is_own)))
            }
        }
    }

    fn of_set(&mut self, set: SetId, width: Width, is_direct: bool) -> RegionId {
        let solution = self.view.solution;
        let outside = solution.has_unknown(set).then(|| self.outside());
        self.cached(Key::Set(set, width, is_direct), |this| {
            let mut cells = outside.map_or_else(CellSet::default, |it| this.all[it].cells.clone());
            let mut has_constants = false;
            for loc in solution.members(set).filter(|loc| loc.object != ObjId::UNKNOWN) {
                this.exposed.extend((!is_direct).then(|| solution.origin(loc.object).into()));
                match this.cell(loc, width) {
                    Some(cell) => cells.insert(cell),
                    None => has_constants = true,
                }
            }
            Region::new(cells, has_constants)
        })
    }

    pub fn wholes(&mut self, objects: impl IntoIterator<Item = ObjId>) -> CellSet {
        let exposed = |object: ObjId| {
            self.exposed.insert(self.view.solution.origin(object).into());
            self.cell(Loc::any(object), Width { size: None, is_untyped: false })
        };
        objects.into_iter().filter_map(exposed).collect()
    }

    /// All that outside code can reach.
    pub fn outside(&mut self) -> RegionId {
        let View { program, solution, escaped, .. } = self.view;
        let is_outside = |&id: &ObjId| escaped[id.into()] || program.objects[id].kind == ObjectKind::Library;
        self.cached(Key::Outside, |this| {
            let lent = this.lent.iter().flat_map(|&set| solution.members(set)).map(|it| it.object);
            let objects = Vec::from_iter(program.objects.keys().filter(is_outside).chain(lent));
            Region::new(this.wholes(objects), true)
        })
    }

    /// Adds the cells of an access of `size` bytes through a set. Without a size it is anywhere in the objects.
    pub fn add_cells(&mut self, cells: &mut CellSet, set: SetId, size: Option<u32>) {
        let region = self.of_set(set, Width { size, is_untyped: false }, false);
        cells.extend(&self.all[region].cells);
    }

    pub fn union(&self, regions: impl IntoIterator<Item = RegionId>) -> CellSet {
        let mut cells = CellSet::default();
        crate::graph::sorted(regions).into_iter().for_each(|region| cells.extend(&self.all[region].cells));
        cells
    }

    /// All that can be reached from a pointer, in any number of steps.
    pub fn reachable(&mut self, start: SetId) -> &CellSet {
        if !self.reachable.contains_key(&start) {
            let objects = self.view.solution.reachable_from([start]);
            let mut cells = self.wholes(objects.ones().map(ObjId::from));
            if objects.contains(ObjId::UNKNOWN.into()) {
                let outside = self.outside();
                cells.extend(&self.all[outside].cells);
            }
            self.reachable.insert(start, cells);
        }
        &self.reachable[&start]
    }
}

/// Whether members of a union that differ in size start at these offsets.
fn has_several_sizes(program: &Program, object: ObjId, at: Offsets) -> bool {
    let (layout, Ok(offset)) = (Layout::of(program), u32::try_from(at.start)) else { return false };
    let parts = layout.scalars_at(program.objects[object].ty, offset);
    parts.windows(2).any(|pair| layout.size(pair[0].1) != layout.size(pair[1].1))
}
