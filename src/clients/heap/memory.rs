//! What the pointer analysis says about the links that operations read and write.

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Heap;
use super::graph::Label;
use super::links::Followed;
use crate::clients::Dataflow;
use crate::clients::cells::{CellSet, Holder};
use crate::facts::Loc;
use crate::program::{
    Body, Home, MarkerKind, ObjId, ObjectKind, OpId, OpKind, Operator, Scalar, Target, Trait,
};
use crate::query::Spot;

/// What a call runs besides the program's own functions and outside code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Runs {
    Nothing,
    Allocator,
    Release,
    Library,
}

pub struct Memory {
    /// The symbol of each variable.
    pub symbols: FxHashMap<ObjId, usize>,
    /// The locals that are only ever accessed by name.
    pub plain: FixedBitSet,
    /// Every cell but theirs.
    all: CellSet,
    /// The cells that `<unknown>` may stand for.
    escaped: CellSet,
    /// Those, and what the user of a library may read.
    outside: CellSet,
    /// What the loads read whose type may turn out to be a struct.
    wide: FxHashMap<OpId, CellSet>,
    /// By routine, the globals that it or its callees name, in order.
    pub globals: Vec<Vec<ObjId>>,
    /// The routines in which `new` has an initialiser.
    initialising: FixedBitSet,
    /// Another thread or a handler may run at any time.
    pub is_always_live: bool,
    pub has_jumps: bool,
    pub followed: Followed,
}

/// The variable that an address is in, if it is written with the variable's name.
fn named(flow: &Dataflow<'_>, mut address: OpId) -> Option<ObjId> {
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

impl Memory {
    pub fn new(flow: &Dataflow<'_>) -> Self {
        let (program, cells, calls) = (flow.program, &flow.effects.cells, &flow.calls);
        let cells_of = |objects: &mut dyn Iterator<Item = ObjId>| {
            CellSet::from_iter(objects.flat_map(|it| cells.of_object(it)).copied())
        };
        let mut symbols = FxHashMap::default();
        for (index, symbol) in program.symbols.iter().enumerate().filter(|it| !it.1.temporary) {
            if let [Home::Object(object)] = symbol.homes[..] {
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
        let (mut seen, mut wide, mut initialising) =
            (FxHashSet::default(), FxHashMap::default(), FixedBitSet::new());
        let nested = Self::nested_fields(flow);
        for (node, &id) in flow.bodies.iter().flat_map(|body| body.steps.iter().map(|id| (body.node, id))) {
            let op = &flow.code.ops[id];
            let Some(access) = op.kind.access() else { continue };
            if let Target::Object(object) = access.target
                && program.objects[object].kind == ObjectKind::Heap
            {
                initialising.grow_and_insert(node);
            }
            let Some(region) = flow.effects.read_id(id).or(flow.effects.write_id(id)) else { continue };
            let mut objects = flow.effects.regions[region].cells.iter().filter_map(|it| cells.object(it));
            let may_be_struct = match &flow.code.ops[access.address].kind {
                OpKind::Apply { operator: Operator::Field(name, _), .. } => nested.contains(&**name),
                kind => !matches!(kind, OpKind::Address(_)),
            };
            if op.ty == Scalar::Untyped && may_be_struct && program.is_hand_written() {
                let objects = flow.effects.regions[region].cells.iter().filter_map(|it| cells.object(it));
                wide.insert(id, cells_of(&mut objects.into_iter()));
            }
            if named(flow, access.address).is_none() && seen.insert(region) {
                objects.by_ref().for_each(|object| plain.remove(object.into()));
            }
        }
        let escaped = cells_of(&mut program.objects.keys().filter(|&it| flow.analysis.is_given_out(it)));
        let mut outside = cells_of(&mut Self::left_to_users(flow).into_iter());
        outside.extend(&escaped);
        let is_aliased = |&cell: &_| match cells.holder(cell) {
            Holder::Memory(object, ..) => !plain[object.into()],
            holder => matches!(holder, Holder::Variable(_)),
        };
        Self {
            symbols,
            all: cells.all().filter(is_aliased).collect(),
            plain,
            escaped,
            outside,
            wide,
            globals: Self::named_globals(flow),
            initialising,
            is_always_live: !calls.concurrent.is_empty()
                || !calls.at_exit.is_empty()
                || !cells.shared.is_clear(),
            has_jumps: flow.bodies.iter().flat_map(|body| &body.blocks).any(|block| !block.abrupt.is_empty()),
            followed: Followed::new(flow),
        }
    }

    pub fn may_read_struct(&self, access: OpId) -> bool {
        self.wide.contains_key(&access)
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
        let (program, solution, entries) = (flow.program, flow.analysis.solution(), &flow.control.entries);
        let globals = program.objects.iter_enumerated().filter(|(_, it)| it.exported && !entries.is_empty());
        let mut objects = Vec::from_iter(globals.map(|it| it.0));
        let results = entries.iter().flat_map(|&it| program.functions[it].results.iter().flatten());
        let held = objects
            .iter()
            .flat_map(|&it| solution.sets_read(Loc::any(it)).into_iter().chain([solution.variable_in(it)]));
        let reached =
            flow.analysis.reachable_from(results.map(|&it| solution.set_of(it)).chain(held).collect());
        objects.extend(reached.ones().map(|it| solution.origin(it.into())));
        objects
    }

    fn named_globals(flow: &Dataflow<'_>) -> Vec<Vec<ObjId>> {
        let (objects, calls) = (&flow.program.objects, &flow.calls);
        let is_variable = |&it: &ObjId| objects[it].kind == ObjectKind::Global && !objects[it].constant;
        let mut globals = vec![Vec::new(); calls.outside + 1];
        for cycle in calls.bottom_up() {
            let mut found = FixedBitSet::with_capacity(objects.len());
            for &node in &cycle {
                let mut add = |object: ObjId| found.extend(is_variable(&object).then_some(object.into()));
                calls
                    .callees
                    .get(node as u32)
                    .iter()
                    .flat_map(|&it| &globals[it])
                    .copied()
                    .for_each(&mut add);
                let Some(body) = flow.bodies.get(node) else {
                    objects.keys().filter(|&it| flow.analysis.is_given_out(it)).for_each(add);
                    continue;
                };
                for &op in &body.steps {
                    flow.code.ops[op].kind.for_each_operand(|it| {
                        if let OpKind::Address(object) = flow.code.ops[it].kind {
                            add(object);
                        }
                    });
                }
            }
            cycle.iter().for_each(|&node| globals[node] = found.ones().map(ObjId::from).collect());
        }
        globals
    }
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
            None if self.flow.calls.sites.get(&call).is_none_or(|it| it.unordered.is_empty()) => {
                Runs::Nothing
            }
            _ => Runs::Library,
        }
    }

    /// Whether the cell that a `new` gives has nothing in it yet.
    pub(super) fn is_blank(&self, new: OpId) -> bool {
        let function = self.flow.control.points[self.flow.code.ops[new].point].function;
        !self.memory.initialising.contains(function.and_then(|it| self.flow.calls.node(it)).unwrap_or(0))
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
        let (cells, word) = (&self.flow.effects.cells, self.flow.program.word);
        let meets = |&cell: &_| matches!(cells.holder(cell), Holder::Memory(_, it, size) if at.overlaps(word, it, size));
        cells.of_object(self.flow.analysis.solution().origin(object)).iter().copied().filter(meets).collect()
    }

    pub(super) fn footprint(&self, spot: &Spot) -> CellSet {
        let register = spot.register().and_then(|it| self.flow.effects.cells.find(Holder::Symbol(it)));
        let mut cells = CellSet::from_iter(register);
        spot.locs().iter().for_each(|&loc| cells.extend(&self.cells_at(loc)));
        cells
    }

    /// Whether what a store writes can only be a number.
    pub(super) fn holds_no_pointer(&self, store: OpId) -> bool {
        let (flow, op) = (self.flow, &self.flow.code.ops[store]);
        let is_small = matches!(op.ty, Scalar::Int { bits, .. } if u32::from(bits) < 8 * flow.program.word);
        if self.is_compiled() || !matches!(op.ty, Scalar::Int { .. } | Scalar::Untyped) {
            return is_small;
        }
        let OpKind::Store(_, value) = op.kind else { return false };
        let is_plain = |cell| matches!(flow.effects.cells.holder(cell), Holder::Memory(object, at, _) if flow.analysis.held_in(object, at).next().is_none());
        // A copy of a pointer that is always null keeps its paths, as they were written.
        !self.may_point(value) && flow.effects.writes(store).is_some_and(|it| it.cells.iter().all(is_plain))
    }

    /// The one local that an access covers, if nothing else can name it.
    pub(super) fn plain_target(&self, op: OpId) -> Option<ObjId> {
        named(self.flow, self.flow.code.ops[op].kind.access()?.address)
            .filter(|&it| self.memory.plain[it.into()])
    }
}
