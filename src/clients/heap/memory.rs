//! The tables about memory that the heap analysis works out once: who can reach which cells.

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::links::{Name, followed};
use crate::clients::dataflow::Dataflow;
use crate::facts::Loc;
use crate::program::{FuncId, ObjId, ObjectKind, OpId, OpKind, Operator, Scalar, Storage, Target};
use crate::solve::modref::{CellSet, Position};

/// What an operation or a function may do besides reading, with all that it calls.
#[derive(Clone, Copy, Default)]
pub struct SideEffects {
    pub frees: bool,
    /// It may end the run, or jump out of its caller.
    pub stops: bool,
    /// It may leave a pointer where it outlives the call.
    pub moves: bool,
}

pub struct Memory {
    /// The symbol of each variable.
    pub symbols: FxHashMap<ObjId, usize>,
    /// The symbols of the globals that every routine may name, which a compiled program has none of.
    pub everywhere: Vec<usize>,
    /// The locals that are only ever accessed by name.
    pub plain: FixedBitSet,
    /// Every cell but theirs.
    pub all: CellSet,
    /// The cells that `<unknown>` may stand for.
    pub escaped: CellSet,
    /// Those, and what the user of a library may read.
    pub outside: CellSet,
    /// What the loads read whose type may turn out to be a struct.
    pub wide: FxHashMap<OpId, CellSet>,
    /// By routine, the globals that it or its callees name, in order.
    pub globals: TiVec<FuncId, Rc<[ObjId]>>,
    /// The routines in which `new` has an initialiser.
    pub initialising: FixedBitSet,
    /// Another thread or a handler may run at any time.
    pub is_always_live: bool,
    /// The untyped variables, fields and values that are used as pointers.
    pub followed: FxHashSet<Name>,
}

/// The variable that an address is in, if it is written with the variable's name.
pub fn named(flow: &Dataflow<'_>, mut address: OpId) -> Option<ObjId> {
    use Operator::{Convert, Element, Field};
    loop {
        match flow.code.ops[address].kind {
            OpKind::Address(object) => return Some(object),
            OpKind::Apply { operator: Field(..) | Element(_) | Convert, ref operands, .. } => {
                address = operands[0]
            }
            _ => return None,
        }
    }
}

/// The objects whose address the operations of a function take.
pub fn named_objects(flow: &Dataflow<'_>, function: FuncId) -> Vec<ObjId> {
    let mut objects = Vec::new();
    for &op in &flow.bodies[function].steps {
        flow.code.ops[op].kind.for_each_operand(|it| {
            if let OpKind::Address(object) = flow.code.ops[it].kind {
                objects.push(object);
            }
        });
    }
    objects
}

impl Memory {
    pub fn new(flow: &Dataflow<'_>) -> Self {
        let (program, cells, calls) = (flow.program, &flow.effects.cells, &flow.calls);
        let cells_of = |objects: &mut dyn Iterator<Item = ObjId>| {
            CellSet::from_iter(objects.flat_map(|it| cells.of_object(it)).copied())
        };
        let mut symbols = FxHashMap::default();
        for (index, symbol) in program.symbols.iter().enumerate().filter(|it| !it.1.temporary) {
            if let [Storage::Object(object)] = symbol.storage[..] {
                symbols.entry(object).or_insert(index);
            }
        }
        let is_private = |&it: &ObjId| {
            matches!(program.objects[it].kind, ObjectKind::Stack(_))
                && !flow.code.repeated.contains(&it)
                && cells.of_object(it).iter().all(|cell| cells.private[cell.index()])
        };
        let mut plain = FixedBitSet::with_capacity(program.objects.len());
        plain.extend(program.objects.keys().filter(is_private).map(usize::from));
        plain.extend(locals_of_fragment(flow).into_iter().map(usize::from));
        let (mut seen, mut wide, mut initialising) =
            (FxHashSet::default(), FxHashMap::default(), FixedBitSet::new());
        let nested = Self::nested_fields(flow);
        for (node, &id) in flow.bodies.iter().flat_map(|body| body.steps.iter().map(|id| (body.node, id))) {
            let op = &flow.code.ops[id];
            let Some(access) = op.kind.access() else { continue };
            if let Target::Object(object) = access.target
                && program.objects[object].kind == ObjectKind::Heap
            {
                initialising.grow_and_insert(node.into());
            }
            let Some(region) = flow.effects.read_id(id).or(flow.effects.write_id(id)) else { continue };
            let objects = || flow.effects.regions[region].cells.iter().filter_map(|it| cells.object(it));
            let may_be_struct = match &flow.code.ops[access.address].kind {
                OpKind::Apply { operator: Operator::Field(name, _), .. } => nested.contains(&**name),
                kind => !matches!(kind, OpKind::Address(_)),
            };
            if op.ty == Scalar::Untyped && may_be_struct && flow.language.is_untyped {
                wide.insert(id, cells_of(&mut objects()));
            }
            if named(flow, access.address).is_none() && seen.insert(region) {
                objects().for_each(|object| plain.remove(object.into()));
            }
        }
        let escaped = cells_of(&mut flow.escaped.ones().map(ObjId::from));
        let mut outside = cells_of(&mut Self::left_to_users(flow).into_iter());
        outside.extend(&escaped);
        let is_aliased = |&cell: &_| match cells.position(cell) {
            Position::Memory(object, ..) => !plain[object.into()],
            holder => matches!(holder, Position::Variable(_)),
        };
        let can_run = |&it: &FuncId| calls.has_body(it) || it == calls.outside();
        let is_global =
            |&id: &ObjId| program.objects[id].kind == ObjectKind::Global && !program.objects[id].constant;
        let globals = program.objects.keys().take_while(|_| flow.language.is_editable).filter(is_global);
        Self {
            everywhere: globals.filter_map(|it| symbols.get(&it).copied()).collect(),
            symbols,
            all: cells.all().filter(is_aliased).collect(),
            plain,
            escaped,
            outside,
            wide,
            globals: Self::named_globals(flow),
            initialising,
            is_always_live: calls.concurrent.iter().chain(&calls.at_exit).any(can_run)
                || !cells.shared.is_clear(),
            followed: followed(flow),
        }
    }

    /// The names of the fields that have fields.
    fn nested_fields<'d>(flow: &Dataflow<'d>) -> FxHashSet<&'d str> {
        let field = |kind: &'d OpKind| match kind {
            OpKind::Apply { operator: Operator::Field(name, _), operands, .. } => {
                Some((&**name, operands[0]))
            }
            _ => None,
        };
        flow.code
            .ops
            .iter()
            .filter_map(|op| Some(field(&flow.code.ops[field(&op.kind)?.1].kind)?.0))
            .collect()
    }

    /// In a program without an entry point, all that its globals and its results lead to.
    fn left_to_users(flow: &Dataflow<'_>) -> Vec<ObjId> {
        let (program, solution, entries) = (flow.program, &flow.analysis.solution, &flow.control.entries);
        let globals = program.objects.iter_enumerated().filter(|(_, it)| it.exported && !entries.is_empty());
        let mut objects = Vec::from_iter(globals.map(|it| it.0));
        let results = entries.iter().flat_map(|&it| program.functions[it].results.iter().flatten());
        let held = objects
            .iter()
            .flat_map(|&it| solution.sets_read(Loc::any(it)).into_iter().chain([solution.variable_in(it)]));
        let reached = solution.reachable_from(results.map(|&it| solution.set_of(it)).chain(held));
        objects.extend(reached.ones().map(|it| solution.origin(it.into())));
        objects
    }

    fn named_globals(flow: &Dataflow<'_>) -> TiVec<FuncId, Rc<[ObjId]>> {
        let objects = &flow.program.objects;
        flow.calls.summarise(Rc::<[ObjId]>::default(), |cycle, below| {
            let own = cycle.iter().flat_map(|&node| named_objects(flow, node));
            let escaped =
                flow.escaped.ones().map(ObjId::from).take_while(|_| cycle.contains(&flow.calls.outside()));
            let variables = own
                .chain(escaped)
                .filter(|&it| objects[it].kind == ObjectKind::Global && !objects[it].constant);
            let mut found = FixedBitSet::from_iter(variables.map(usize::from));
            let mut seen = FxHashSet::default();
            for callee in below.into_iter().filter(|it| seen.insert(Rc::as_ptr(it))) {
                callee.iter().for_each(|&it| found.grow_and_insert(it.into()));
            }
            found.ones().map(ObjId::from).collect()
        })
    }
}

/// A fragment without functions is like the body of one: a variable that nothing points to is its own.
fn locals_of_fragment(flow: &Dataflow<'_>) -> Vec<ObjId> {
    if flow.code.inputs.is_empty() || flow.code.facts > 0 || flow.routines().count() > 1 {
        return Vec::new();
    }
    let in_memory = flow.program.objects_in_memory();
    flow.code.scalars.iter().map(|it| it.0).filter(|&it| !in_memory[it]).collect()
}
