//! What each operation may read and write, and what each function may: mod/ref.
//!
//! A function's sets are transitive over the call graph. They leave out its own frame, unless another
//! call of it may reach that.

use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::cells::{Cell, CellSet, Cells, Position, Region};
use super::library::{self, Library};
use super::regions::{RegionId, Regions};
use crate::graph::{Groups, sorted};
use crate::program::{
    Body, Code, FuncId, MarkerKind, ObjId, ObjectKind, Offsets, Op, OpId, OpKind, Scalar, Statement,
};
use crate::solve::callgraph::{CallGraph, View};

const READS: usize = 0;
const WRITES: usize = 1;

type Summaries = TiVec<FuncId, [RegionId; 2]>;

#[derive(Debug)]
pub struct Effects {
    pub cells: Cells,
    pub regions: TiVec<RegionId, Region>,
    /// The globals of a compiled program that start as a number, in order.
    pub initial: Vec<(Cell, i64)>,
    /// The cell of each variable that is one number or pointer and whose address is written down.
    pub scalars: FxHashMap<ObjId, Cell>,
    of_ops: TiVec<OpId, [Option<RegionId>; 2]>,
    of_functions: Summaries,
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

    /// Every cell that an operation may change, through a cell that overlaps it too.
    pub fn changed(&self, op: OpId) -> Option<&CellSet> {
        Some(self.writes(op)?.around(&self.cells))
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
            let wholes = self.cells.of_object(object).iter().filter(
                |&&it| matches!(self.cells.position(it), Position::Memory(_, at, _) if at.start == 0),
            );
            wholes.for_each(|cell| types[cell.index()] = Some(ty));
        }
        types.into_iter().map(|ty| ty.unwrap_or(Scalar::Untyped)).collect()
    }

    pub fn referenced(&self, function: FuncId) -> &Region {
        &self.regions[self.of_functions[function][READS]]
    }

    pub fn modified(&self, function: FuncId) -> &Region {
        &self.regions[self.of_functions[function][WRITES]]
    }

    /// `steps` has each operation that can be reached, with its function.
    pub fn new(view: View<'_>, code: &Code, calls: &CallGraph, steps: &[(FuncId, OpId)]) -> Self {
        let statements = view.control.statements_by_point();
        let regions = Regions::new(view, code, library::lent(view, &statements));
        let mut builder =
            Builder { regions, of_ops: vec![[None; 2]; code.ops.len()].into(), code, calls, steps };
        let outside = builder.regions.outside();
        builder.find_accesses(&statements);
        let scalar = |op: &Op| match op.kind {
            OpKind::Address(object) => Some((object, builder.regions.scalar(object)?)),
            _ => None,
        };
        let scalars = code.ops.iter().filter_map(scalar).collect();
        let anytime = builder.find_unplaced();
        let initial = builder.find_initial();
        builder.find_private();
        let returned = returned_locals(view);
        let of_functions = builder.summarise(outside, &returned);
        builder.find_shared(&of_functions, anytime);
        builder.find_single(&returned);
        builder.add_callees(&of_functions);
        let Builder { regions: Regions { cells, all: regions, .. }, of_ops, .. } = builder;
        let exact = |(op, ids): (&Op, &[Option<RegionId>; 2])| match &op.kind {
            OpKind::Call { .. } => None,
            kind if kind.access().is_some_and(|access| access.is_partial || access.is_volatile) => None,
            _ => regions[ids[READS].or(ids[WRITES])?].sole(&cells),
        };
        let exact = code.ops.iter().zip(&of_ops).map(exact).collect();
        Self { cells, regions, initial, scalars, of_ops, of_functions, exact }
    }
}

struct Builder<'a> {
    regions: Regions<'a>,
    of_ops: TiVec<OpId, [Option<RegionId>; 2]>,
    code: &'a Code,
    calls: &'a CallGraph,
    steps: &'a [(FuncId, OpId)],
}

impl Builder<'_> {
    /// Gives each operation its own effects, without those of its callees.
    fn find_accesses(&mut self, statements: &Groups<usize>) {
        let (View { program, control, .. }, regions) = (self.regions.view, &mut self.regions);
        let library = Library::new(regions, self.code);
        for &(_, id) in self.steps {
            let (op, function) = (&self.code.ops[id], control.points[self.code.ops[id].point].function);
            self.of_ops[id] = match op.kind {
                OpKind::Load(ref access) => [regions.of_access(access, op.ty, function), None],
                OpKind::Store(ref access, _) => [None, regions.of_access(access, op.ty, function)],
                OpKind::Bind { symbol, .. } => {
                    let cell = regions.cells.number(Position::Symbol(symbol));
                    [None, Some(regions.one(cell))]
                }
                OpKind::Call { callee, ref arguments, .. } => {
                    let model = callee.map(|it| &program.functions[it]);
                    let model = model
                        .filter(|it| it.body == Body::Modelled && MarkerKind::of_symbol(&it.name).is_none());
                    let mut sets = model.map_or_else(Default::default, |it| {
                        library.of_call(
                            regions,
                            self.code,
                            (&it.behaviour, arguments),
                            statements.get(op.point.0),
                        )
                    });
                    for call in self.calls.targets_at(op.point).unordered {
                        let reached = library.reachable(regions, program.calls[call].arguments());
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
        use Statement::*;
        let (View { program, control, solution, .. }, mut sets) =
            (self.regions.view, <[CellSet; 2]>::default());
        for (index, &statement) in program.statements[..self.code.facts].iter().enumerate() {
            let (read, written) = match statement {
                _ if control.point_of(index).is_some() => continue,
                Initial { .. } | Escape { .. } => continue,
                Load { from, .. } | PlainLoad { from, .. } => (Some(from), None),
                Store { to, .. } | PlainStore { to, .. } => (None, Some(to)),
                MemCopy { to, from, .. } => (Some(from), Some(to)),
                Addr { .. } | Copy { .. } | Field { .. } | Plain { .. } => (None, None),
            };
            let variables = [Vec::from_iter(statement.uses()), Vec::from_iter(statement.assigns())];
            for ((cells, pointer), variables) in sets.iter_mut().zip([read, written]).zip(variables) {
                pointer.inspect(|&it| self.regions.add_cells(cells, solution.set_of(it), None));
                cells.extend(
                    &self
                        .regions
                        .wholes(variables.iter().filter_map(|it| self.code.object_of.get(it).copied())),
                );
            }
        }
        sets
    }

    fn find_initial(&mut self) -> Vec<(Cell, i64)> {
        let known = self.code.initial.iter().filter(|it| !self.regions.view.control.foreign.contains(&it.0));
        let cell = |&(object, ty, number): &(ObjId, Scalar, i64)| {
            let size = ty.integer()?.0.div_ceil(8);
            Some((self.regions.cells.find(Position::Memory(object, Offsets::at(0), size))?, number))
        };
        let cells = sorted(known.filter_map(cell));
        // Several files may define one global.
        cells.chunk_by(|a, b| a.0 == b.0).filter(|run| run.len() == 1).map(|run| run[0]).collect()
    }

    fn find_private(&mut self) {
        let Regions { view, cells, exposed, .. } = &mut self.regions;
        let is_local =
            |id: ObjId| matches!(view.program.objects[id].kind, ObjectKind::Stack(_)) && !exposed[id.into()];
        cells.private =
            cells.select(|cell| cells.symbol(cell).is_some() || cells.object(cell).is_some_and(is_local));
    }

    /// The function whose frame the object is in, unless it outlives that.
    fn owner(&self, object: ObjId, returned: &FxHashSet<ObjId>) -> Option<FuncId> {
        let ObjectKind::Stack(function) = self.regions.view.program.objects[object].kind else { return None };
        (self.calls.has_body(function) && !returned.contains(&object)).then_some(function)
    }

    fn summarise(&mut self, outside: RegionId, returned: &FxHashSet<ObjId>) -> Summaries {
        let (calls, cells) = (self.calls, &self.regions.cells);
        let owned =
            cells.all().filter_map(|cell| Some((self.owner(cells.object(cell)?, returned)?.0, cell.index())));
        let frames = Groups::new(calls.len(), Vec::from_iter(owned).iter().copied());
        let steps = Groups::new(calls.len(), self.steps.iter().map(|&(function, op)| (function.0, op)));
        calls.summarise([self.regions.add(CellSet::default()); 2], |cycle, below| {
            [READS, WRITES].map(|side| {
                let own = cycle.iter().flat_map(|&it| steps.of(it)).filter_map(|op| self.of_ops[op][side]);
                let beyond = cycle.contains(&calls.outside()).then_some(outside);
                let mut cells = self.regions.union(own.chain(below.iter().map(|it| it[side])).chain(beyond));
                cells.remove_all(&self.regions.cells.private);
                if !calls.is_recursive[cycle[0].into()] {
                    cells.remove_all(&frames.of(cycle[0]).collect());
                }
                self.regions.add(cells)
            })
        })
    }

    fn find_shared(&mut self, summaries: &Summaries, anytime: [CellSet; 2]) {
        let [read, written] = [READS, WRITES].map(|side| {
            let mut cells = self.regions.union(self.calls.concurrent.iter().map(|&it| summaries[it][side]));
            cells.extend(&anytime[side]);
            Region::new(cells, false)
        });
        let stores = self.of_ops.iter().filter_map(|it| it[WRITES]).filter(|_| read.cells.len() > 0);
        let (changed, cells) = (Region::new(self.regions.union(stores), false), &self.regions.cells);
        let [read, written, changed] = [&read, &written, &changed].map(|it| it.around(cells));
        self.regions.cells.shared =
            cells.select(|it| written.contains(it) || read.contains(it) && changed.contains(it));
    }

    fn find_single(&mut self, returned: &FxHashSet<ObjId>) {
        let (program, cells) = (self.regions.view.program, &self.regions.cells);
        self.regions.cells.single = cells.select(|cell| {
            let Position::Memory(object, at, _) = cells.position(cell) else {
                return cells.private[cell.index()];
            };
            at.is_exact()
                && !cells.shared[cell.index()]
                && !self.code.repeated.contains(&object)
                && (program.objects[object].kind == ObjectKind::Global
                    || cells.private[cell.index()]
                    || self.owner(object, returned).is_some_and(|it| !self.calls.is_reentrant(it)))
        });
    }

    fn add_callees(&mut self, summaries: &Summaries) {
        let mut known: FxHashMap<Vec<RegionId>, RegionId> = FxHashMap::default();
        for &(_, op) in self.steps.iter().filter(|it| matches!(self.code.ops[it.1].kind, OpKind::Call { .. }))
        {
            let targets = self.calls.targets_at(self.code.ops[op].point);
            for side in [READS, WRITES] {
                let parts = sorted(targets.all().map(|it| summaries[it][side]).chain(self.of_ops[op][side]));
                self.of_ops[op][side] = match parts[..] {
                    [] | [_] => parts.first().copied(),
                    _ => Some(
                        *known
                            .entry(parts)
                            .or_insert_with_key(|it| self.regions.add(self.regions.union(it.clone()))),
                    ),
                };
            }
        }
    }
}

/// The locals that their function returns the address of, which is how statements return a struct.
fn returned_locals(View { program, solution, .. }: View<'_>) -> FxHashSet<ObjId> {
    let mut returned = FxHashSet::default();
    for (id, function) in program.functions.iter_enumerated().filter(|_| program.is_hand_written()) {
        let targets = function.results.iter().flatten().flat_map(|&it| solution.members(solution.set_of(it)));
        let objects = targets.map(|loc| solution.origin(loc.object));
        returned.extend(objects.filter(|&it| program.objects[it].kind == ObjectKind::Stack(id)));
    }
    returned
}
