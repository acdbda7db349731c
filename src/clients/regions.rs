//! From points-to sets to the cells that an access may cover.

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::cells::{Cell, CellSet, Cells, Holder, Region};
use crate::facts::Loc;
use crate::ids::id_type;
use crate::program::{Access, Code, FuncId, ObjId, ObjectKind, Offsets, Scalar, Target, VarId};
use crate::query::Analysis;
use crate::solve::{SetId, direct_addresses};

id_type!(
    /// Accesses through one set with one size share a region.
    RegionId
);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Width {
    /// `None` is anywhere in the object.
    pub size: Option<u32>,
    pub is_untyped: bool,
}

impl Width {
    pub const fn of(size: Option<u32>) -> Self {
        Self { size, is_untyped: false }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    One(Cell),
    /// With whether the address is just a way to write a variable of the running frame.
    Set(SetId, Width, bool),
    Outside,
}

pub struct Regions<'a> {
    pub analysis: &'a Analysis<'a>,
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
    pub fn new(analysis: &'a Analysis<'a>, code: &Code, lent: Vec<SetId>) -> Self {
        let program = analysis.lowered();
        Self {
            analysis,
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
    pub fn cell(&mut self, Loc { object, at }: Loc, width: Width) -> Option<Cell> {
        let (program, object) = (self.analysis.lowered(), self.analysis.solution().origin(object));
        let described = &program.objects[object];
        if described.constant && described.kind != ObjectKind::Library {
            return None;
        }
        let Some(size) = width.size else { return Some(self.cells.whole(object)) };
        let is_at_start = at == Offsets::at(0) || described.period == 1;
        let variable = if self.scalars.is_empty() { None } else { self.scalars.get(&object) };
        let holder = match variable {
            Some(&ty)
                if is_at_start && size <= program.word && (ty == Scalar::Untyped || width.is_untyped) =>
            {
                Holder::Memory(object, Offsets::at(0), described.size.unwrap_or(program.word))
            }
            // An access as large as its object can be in only one place.
            _ if described.size == Some(size) && !width.is_untyped => {
                Holder::Memory(object, Offsets::at(0), size)
            }
            _ if at.period == 1 => return Some(self.cells.whole(object)),
            // Nothing tells which member of a union an access without a type is to.
            _ if width.is_untyped && self.analysis.has_several_sizes(object, at) => {
                return Some(self.cells.whole(object));
            }
            _ => Holder::Memory(object, at, size),
        };
        Some(self.cells.number(holder))
    }

    /// The cell of an access to a variable by its name.
    pub fn named(&mut self, object: ObjId, width: Width) -> Option<Cell> {
        let at = Offsets::at(0).plus(Offsets::every(self.analysis.lowered().objects[object].period));
        self.cell(Loc { object, at }, width)
    }

    /// The cell of a variable that is one number or pointer.
    pub fn scalar(&mut self, object: ObjId) -> Option<Cell> {
        let program = self.analysis.lowered();
        let (described, declared) = (&program.objects[object], self.scalars.get(&object).copied());
        let size = described.size.or(declared.map(|_| program.word)).filter(|&size| size <= program.word)?;
        let width = Width { size: Some(size), is_untyped: declared == Some(Scalar::Untyped) };
        declared
            .map_or(described.period == 1, |ty| ty.integer().is_some())
            .then(|| self.named(object, width))?
    }

    pub fn of_access(&mut self, access: &Access, ty: Scalar, function: Option<FuncId>) -> Option<RegionId> {
        let width = Width { size: access.size, is_untyped: ty == Scalar::Untyped };
        let (program, solution) = (self.analysis.lowered(), self.analysis.solution());
        let is_own = |object: ObjId| function.map(ObjectKind::Stack) == Some(program.objects[object].kind);
        match access.target {
            Target::Nowhere => None,
            Target::Outside => Some(self.outside()),
            Target::Variable(variable) => {
                Some(self.cells.number(Holder::Variable(variable))).map(|it| self.one(it))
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

    pub fn of_set(&mut self, set: SetId, width: Width, is_direct: bool) -> RegionId {
        let solution = self.analysis.solution();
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
            self.exposed.insert(self.analysis.solution().origin(object).into());
            self.cell(Loc::any(object), Width::of(None))
        };
        objects.into_iter().filter_map(exposed).collect()
    }

    /// All that outside code can reach.
    pub fn outside(&mut self) -> RegionId {
        let analysis = self.analysis;
        let is_outside = |&id: &ObjId| {
            analysis.is_given_out(id) || analysis.lowered().objects[id].kind == ObjectKind::Library
        };
        self.cached(Key::Outside, |this| {
            let lent = this.lent.iter().flat_map(|&set| analysis.solution().members(set));
            let objects = Vec::from_iter(
                analysis.lowered().objects.keys().filter(is_outside).chain(lent.map(|it| it.object)),
            );
            Region::new(this.wholes(objects), true)
        })
    }

    /// All that can be reached from a pointer, in any number of steps.
    pub fn reachable(&mut self, start: SetId) -> &CellSet {
        if !self.reachable.contains_key(&start) {
            let objects = self.analysis.reachable_from(FxHashSet::from_iter([start]));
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
