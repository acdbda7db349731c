//! What each operation may read and write, and what each function may: mod/ref.
//!
//! A function's sets are transitive over the call graph. They leave out its own frame, unless another
//! call of it may reach that.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::calls::Calls;
use super::cells::{Cell, CellSet, Cells, Holder, Region};
use super::graph::Body;
use super::library::{self, Library};
use super::regions::{RegionId, Regions, Width};
use crate::graph::Groups;
use crate::program::{self, Code, Control, ObjId, ObjectKind, Offsets, OpId, OpKind, Scalar, Statement};
use crate::query::Analysis;

const READS: usize = 0;
const WRITES: usize = 1;

#[derive(Debug)]
pub struct Effects {
    pub cells: Cells,
    pub regions: TiVec<RegionId, Region>,
    /// The globals of a compiled program that start as a number.
    pub initial: Vec<(Cell, i64)>,
    /// The cell of each variable that is one number or pointer and whose address is written down.
    pub scalars: FxHashMap<ObjId, Cell>,
    of_ops: TiVec<OpId, [Option<RegionId>; 2]>,
    of_nodes: Vec<[RegionId; 2]>,
    /// The loads and stores that surely cover all of one cell.
    exact: TiVec<OpId, Option<Cell>>,
}

impl Effects {
    pub fn read_id(&self, op: OpId) -> Option<RegionId> {
        self.of_ops[op][READS]
    }

    pub fn write_id(&self, op: OpId) -> Option<RegionId> {
        self.of_ops[op][WRITES]
    }

    pub fn reads(&self, op: OpId) -> Option<&Region> {
        Some(&self.regions[self.read_id(op)?])
    }

    pub fn writes(&self, op: OpId) -> Option<&Region> {
        Some(&self.regions[self.write_id(op)?])
    }

    /// The single cell that a load surely reads, or a store surely writes.
    pub fn exact(&self, op: OpId) -> Option<Cell> {
        self.exact[op]
    }

    /// The single cell that an operation surely overwrites.
    pub fn replaced(&self, op: OpId) -> Option<Cell> {
        self.write_id(op).and(self.exact[op])
    }

    /// By cell, its declared type, or else one that all its exact accesses fit in.
    pub fn cell_types(&self, code: &Code) -> Vec<Scalar> {
        let mut types = vec![None; self.cells.len()];
        for (op, cell) in code.ops.iter().zip(&self.exact).filter_map(|(op, cell)| Some((op, (*cell)?))) {
            let ty = types[cell.index()].get_or_insert(op.ty);
            *ty = if op.ty.fits_in(*ty) { *ty } else { Scalar::Untyped };
        }
        for &(object, ty) in &code.scalars {
            let wholes =
                self.cells.of_object(object).iter().filter(
                    |&&it| matches!(self.cells.holder(it), Holder::Memory(_, at, _) if at.start == 0),
                );
            wholes.for_each(|cell| types[cell.index()] = Some(ty));
        }
        types.into_iter().map(|ty| ty.unwrap_or(Scalar::Untyped)).collect()
    }

    pub fn referenced(&self, node: usize) -> &Region {
        &self.regions[self.of_nodes[node][READS]]
    }

    pub fn modified(&self, node: usize) -> &Region {
        &self.regions[self.of_nodes[node][WRITES]]
    }

    pub fn new(
        analysis: &Analysis<'_>,
        control: &Control,
        code: &Code,
        bodies: &[Body],
        calls: &Calls,
    ) -> Self {
        let placed =
            (0..analysis.lowered().statements.len()).filter_map(|it| Some((control.point_of(it)?.0, it)));
        let statements = Groups::new(control.points.len(), placed);
        let mut builder = Builder {
            regions: Regions::new(analysis, code, library::lent(analysis, control, &statements)),
            of_ops: vec![[None; 2]; code.ops.len()].into(),
            control,
            code,
            bodies,
            calls,
        };
        let outside = builder.regions.outside();
        builder.find_accesses(&statements);
        let scalar = |op: &program::Op| match op.kind {
            OpKind::Address(object) => Some((object, builder.regions.scalar(object)?)),
            _ => None,
        };
        let scalars = code.ops.iter().filter_map(scalar).collect();
        let anytime = builder.find_unplaced();
        let initial = builder.find_initial();
        let returned = builder.find_private();
        let of_nodes = builder.summarise(outside, &returned);
        builder.find_shared(&of_nodes, anytime);
        builder.find_single(&returned);
        builder.add_callees(&of_nodes);
        let Builder { regions: Regions { cells, all: regions, .. }, of_ops, .. } = builder;
        let exact = |(op, ids): (&program::Op, &[Option<RegionId>; 2])| match &op.kind {
            OpKind::Call { .. } => None,
            kind if kind.access().is_some_and(|access| access.is_partial || access.is_volatile) => None,
            _ => regions[ids[READS].or(ids[WRITES])?].sole(&cells),
        };
        let exact = code.ops.iter().zip(&of_ops).map(exact).collect();
        Self { cells, regions, initial, scalars, of_ops, of_nodes, exact }
    }
}

struct Builder<'a> {
    regions: Regions<'a>,
    of_ops: TiVec<OpId, [Option<RegionId>; 2]>,
    control: &'a Control,
    code: &'a Code,
    bodies: &'a [Body],
    calls: &'a Calls,
}

impl Builder<'_> {
    /// Gives each operation its own effects, without those of its callees.
    fn find_accesses(&mut self, statements: &Groups<usize>) {
        let (program, regions) = (self.regions.analysis.lowered(), &mut self.regions);
        let library = Library::new(regions, self.code);
        for (body, &id) in self.bodies.iter().flat_map(|body| body.steps.iter().map(move |id| (body, id))) {
            let op = &self.code.ops[id];
            self.of_ops[id] = match op.kind {
                OpKind::Load(ref access) => [regions.of_access(access, op.ty, body.function), None],
                OpKind::Store(ref access, _) => [None, regions.of_access(access, op.ty, body.function)],
                OpKind::Bind { symbol, .. } => {
                    let cell = regions.cells.number(Holder::Symbol(symbol));
                    [None, Some(regions.one(cell))]
                }
                OpKind::Call { callee, ref arguments, .. } => {
                    let model = callee
                        .map(|it| &program.functions[it])
                        .filter(|it| it.body == program::Body::Modelled);
                    let at = statements.get(op.point.0);
                    let model = model.filter(|it| program::MarkerKind::of_symbol(&it.name).is_none());
                    let mut sets = model.map_or_else(Default::default, |it| {
                        library.of_call(regions, (self.control, self.code), (&it.behaviour, arguments), at)
                    });
                    for call in self.calls.sites[&id].unordered.iter().map(|&call| &program.calls[call]) {
                        let reached =
                            library.reachable(regions, call.args.iter().filter_map(|it| it.variable()));
                        sets.iter_mut().for_each(|set| set.extend(&reached));
                    }
                    sets.map(|set| (set.len() > 0).then(|| regions.add(set)))
                }
                _ => continue,
            };
        }
    }

    /// What the facts that are at no point read and write. They may do so at any time.
    fn find_unplaced(&mut self) -> [CellSet; 2] {
        let (program, solution) = (self.regions.analysis.lowered(), self.regions.analysis.solution());
        let mut sets: [CellSet; 2] = Default::default();
        for (index, &statement) in program.statements[..self.code.facts].iter().enumerate() {
            let (through, side) = match statement {
                _ if self.control.point_of(index).is_some() => continue,
                Statement::Initial { .. } | Statement::Escape { .. } => continue,
                Statement::Store { to, .. } | Statement::MemCopy { to, .. } => (Some(to), WRITES),
                Statement::Load { from, .. } => (Some(from), READS),
                _ => (None, READS),
            };
            if let Some(pointer) = through {
                let region = self.regions.of_set(solution.set_of(pointer), Width::of(None), false);
                sets[side].extend(&self.regions.all[region].cells);
            }
            for (position, variable) in statement.variables().enumerate() {
                let home = self.code.homes.get(&variable).copied();
                sets[if position == 0 && side == READS { WRITES } else { READS }]
                    .extend(&self.regions.wholes(home));
            }
        }
        sets
    }

    fn find_initial(&mut self) -> Vec<(Cell, i64)> {
        let known = self.code.initial.iter().filter(|it| !self.control.foreign.contains(&it.0));
        let cell = |&(object, ty, number): &(ObjId, Scalar, i64)| {
            let size = ty.integer()?.0.div_ceil(8);
            Some((self.regions.cells.find(Holder::Memory(object, Offsets::at(0), size))?, number))
        };
        let mut cells = Vec::from_iter(known.filter_map(cell));
        cells.sort_unstable();
        cells.dedup();
        // Several files may define one global.
        cells.chunk_by(|a, b| a.0 == b.0).filter(|run| run.len() == 1).map(|run| run[0]).collect()
    }

    /// Gives the locals that their function returns the address of, which is how a struct is returned.
    fn find_private(&mut self) -> FixedBitSet {
        let Regions { analysis, cells, exposed, .. } = &mut self.regions;
        let (program, solution) = (analysis.lowered(), analysis.solution());
        let is_private = |&cell: &Cell| match cells.holder(cell) {
            Holder::Memory(id, ..) => {
                matches!(program.objects[id].kind, ObjectKind::Stack(_)) && !exposed[id.into()]
            }
            holder => matches!(holder, Holder::Symbol(_)),
        };
        let mut private = FixedBitSet::with_capacity(cells.len());
        private.extend(cells.all().filter(is_private).map(Cell::index));
        cells.private = private;
        let mut returned = FixedBitSet::with_capacity(program.objects.len());
        for (id, function) in program.functions.iter_enumerated().filter(|_| program.is_hand_written()) {
            let targets =
                function.results.iter().flatten().flat_map(|&it| solution.members(solution.set_of(it)));
            let objects = targets.map(|loc| solution.origin(loc.object));
            returned.extend(
                objects.filter(|&it| program.objects[it].kind == ObjectKind::Stack(id)).map(usize::from),
            );
        }
        returned
    }

    fn owner(&self, object: ObjId) -> Option<usize> {
        let ObjectKind::Stack(function) = self.regions.analysis.lowered().objects[object].kind else {
            return None;
        };
        self.calls.node(function)
    }

    fn summarise(&mut self, outside: RegionId, returned: &FixedBitSet) -> Vec<[RegionId; 2]> {
        let cells = &self.regions.cells;
        let owned = cells.all().filter_map(|cell| {
            let object = cells.object(cell).filter(|&it| !returned[it.into()])?;
            Some((self.owner(object)? as u32, cell.index()))
        });
        let frames = Groups::new(self.calls.outside + 1, Vec::from_iter(owned).iter().copied());
        let mut summaries: Vec<Option<[RegionId; 2]>> = vec![None; self.calls.outside + 1];
        for cycle in self.calls.bottom_up() {
            let own = cycle
                .iter()
                .filter_map(|&it| self.bodies.get(it))
                .flat_map(|it| &it.steps)
                .map(|&it| self.of_ops[it]);
            let below = cycle
                .iter()
                .flat_map(|&it| self.calls.callees.get(it as u32))
                .filter_map(|&it| summaries[it]);
            let beyond = cycle.contains(&self.calls.outside).then_some([outside; 2]);
            let parts = Vec::from_iter(own.chain(below.chain(beyond).map(|it| it.map(Some))));
            let summary = [READS, WRITES].map(|side| {
                let mut cells = self.union(parts.iter().filter_map(|it| it[side]).collect());
                cells.remove_all(&self.regions.cells.private);
                if !self.calls.is_recursive[cycle[0]] {
                    cells.remove_all(&frames.get(cycle[0] as u32).iter().copied().collect());
                }
                self.regions.add(cells)
            });
            cycle.iter().for_each(|&node| summaries[node] = Some(summary));
        }
        summaries.into_iter().flatten().collect()
    }

    fn union(&self, mut regions: Vec<RegionId>) -> CellSet {
        regions.sort_unstable();
        regions.dedup();
        let mut cells = CellSet::default();
        regions.into_iter().for_each(|region| cells.extend(&self.regions.all[region].cells));
        cells
    }

    fn find_shared(&mut self, summaries: &[[RegionId; 2]], anytime: [CellSet; 2]) {
        let [read, written] = [READS, WRITES].map(|side| {
            let mut cells = self.union(self.calls.concurrent.iter().map(|&it| summaries[it][side]).collect());
            cells.extend(&anytime[side]);
            Region::new(cells, false)
        });
        let stores = self.of_ops.iter().filter_map(|it| it[WRITES]).filter(|_| read.cells.len() > 0);
        let (changed, cells) = (Region::new(self.union(stores.collect()), false), &self.regions.cells);
        let mut shared = FixedBitSet::with_capacity(cells.len());
        written.around(cells).add_to(&mut shared);
        shared.extend(
            read.around(cells).iter().filter(|&it| changed.around(cells).contains(it)).map(Cell::index),
        );
        self.regions.cells.shared = shared;
    }

    fn find_single(&mut self, returned: &FixedBitSet) {
        let program = self.regions.analysis.lowered();
        let (cells, threaded) = (&self.regions.cells, self.calls.below(self.calls.concurrent.clone()));
        let is_single = |&cell: &Cell| {
            let Holder::Memory(object, at, _) = cells.holder(cell) else {
                return cells.private[cell.index()];
            };
            let has_one_frame =
                |node: usize| !self.calls.is_recursive[node] && !threaded[node] && !returned[object.into()];
            at.is_exact()
                && !cells.shared[cell.index()]
                && !self.code.repeated.contains(&object)
                && (program.objects[object].kind == ObjectKind::Global
                    || cells.private[cell.index()]
                    || self.owner(object).is_some_and(has_one_frame))
        };
        let mut single = FixedBitSet::with_capacity(cells.len());
        single.extend(cells.all().filter(is_single).map(Cell::index));
        self.regions.cells.single = single;
    }

    fn add_callees(&mut self, summaries: &[[RegionId; 2]]) {
        let mut known: FxHashMap<Vec<RegionId>, RegionId> = FxHashMap::default();
        for (&op, site) in &self.calls.sites {
            for side in [READS, WRITES] {
                let callees = site.callees.iter().chain(&site.others).map(|&node| summaries[node][side]);
                let mut parts = Vec::from_iter(callees.chain(self.of_ops[op][side]));
                parts.sort_unstable();
                parts.dedup();
                self.of_ops[op][side] = match parts[..] {
                    [] | [_] => parts.first().copied(),
                    _ => Some(*known.entry(parts).or_insert_with_key(|parts| {
                        let cells = self.union(parts.clone());
                        self.regions.add(cells)
                    })),
                };
            }
        }
    }
}
