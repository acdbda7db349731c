//! Finds the casts that a program shows, by following each pointer through locals, arguments and results.
//!
//! It needs no points-to sets, so what it finds is a static table, and the rules stay monotone. A value that
//! has entered a call returns only to that call, or `realloc`'s wrapper would cast every type to every other.

use super::Roles;
use crate::program::Role;
use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::{Edge, Graph};
use super::layouts::Layouts;
use super::pointees::{Member, Pointee, Pointees, step_of};
use crate::graph::{Groups, sorted};
use crate::program::fields::Part;
use crate::program::{
    Body, Call, CallId, Callee, FieldId, FuncId, FunctionType, LayoutId, ObjectKind, Offsets, Operand,
    Program, Statement, VarId,
};

/// Where a value comes from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Source {
    /// A pointer with this type.
    Typed(Pointee),
    /// The same, once it is cast to a struct. That cast is known everywhere, so it need not enter calls.
    Cast(Pointee),
    /// A pointer to a function that has had this type, whatever others it has had since.
    Function(FunctionType),
    /// The address of this function, whose casts say nothing of the others of its type.
    Named(FuncId),
    /// An untyped parameter, which matters if its function returns it.
    Parameter(FuncId, u32),
    /// A fresh block, which matters if it is used as several types.
    Block(VarId),
}

/// What the casts of a program come to. The fields that they overlap everywhere are in [`Layouts`].
pub struct Casts {
    /// The other types that each variable's value may have had.
    pub earlier: FxHashMap<VarId, Vec<Pointee>>,
    /// The variables in which a pointer to a struct becomes one to a scalar.
    pub to_scalars: Vec<(VarId, Pointee)>,
    /// A pointer to the first type may have been one to the second, which has nothing in common with it.
    pub unrelated: Vec<(LayoutId, LayoutId)>,
    /// A pointer to a function of the first type becomes one of the second.
    pub functions: Vec<(FunctionType, FunctionType)>,
    /// The address of a function reaches a pointer of this type.
    pub named: Vec<(FuncId, FunctionType)>,
}

struct Flow<'a, 't> {
    program: &'a Program,
    roles: &'a Roles,
    pointees: &'a Pointees,
    layouts: &'a mut Layouts<'t>,
    edges: Groups<Edge>,
    /// What a function that frees a block does with it.
    is_dead: FixedBitSet,
    /// The variables whose values may be cast to a struct.
    becomes_struct: FixedBitSet,
    /// What the slots that each variable is stored in are declared to point to.
    slots: Groups<LayoutId>,
    /// The function that each variable is the first result of.
    results: FxHashMap<u32, FuncId>,
    callers: Groups<CallId>,
    /// From an argument to the result that it comes back as.
    summaries: FxHashMap<u32, Vec<u32>>,
    /// Each with whether it has entered a call.
    carried: FxHashMap<u32, Vec<(Source, bool)>>,
    seen: FxHashSet<(u32, Source, bool)>,
    pending: Vec<(u32, Source, bool)>,
    /// Whether each cast is between unrelated types.
    known: FxHashMap<(Pointee, LayoutId), bool>,
    blocks: FxHashMap<VarId, Vec<LayoutId>>,
    to_scalars: Vec<(VarId, Pointee)>,
    functions: Vec<(FunctionType, FunctionType)>,
    named: Vec<(FuncId, FunctionType)>,
}

pub fn find(
    program: &Program,
    roles: &Roles,
    pointees: &Pointees,
    graph: &Graph,

    layouts: &mut Layouts<'_>,
) -> Casts {
    let nodes = program.variables as usize;
    let stored = |it: &Statement| Some((it.passes()?.0, pointees.held(it.address()?, layouts)?.layout));
    let further = pointees.further.iter().filter_map(|&(variable, it)| Some((variable.0, it?.layout)));
    let slots = Groups::new(
        nodes,
        Vec::from_iter(program.statements.iter().filter_map(stored).chain(further)).iter().copied(),
    );
    let results = program
        .functions
        .iter_enumerated()
        .filter_map(|(id, it)| Some(((*it.results.first()?)?.0, id)))
        .collect();
    let direct = |(id, call): (CallId, &Call)| {
        if let Callee::Direct(it) = call.callee { Some((it.0, id)) } else { None }
    };
    let callers = Groups::new(program.functions.len(), program.calls.iter_enumerated().filter_map(direct));
    let edges = Groups::new(nodes, graph.edges.iter().copied());
    let copies = |node: usize| {
        edges
            .get(node as u32)
            .iter()
            .filter(|it| matches!(it, Edge::Derives(_)))
            .filter_map(|it| Some(it.target(program)? as usize))
    };
    let is_dead = crate::graph::reachable(nodes, graph.freed.iter().map(|&it| it as usize), copies);
    let inward = graph
        .edges
        .iter()
        .filter(|it| !matches!(it.1, Edge::Returns(_)) && pointees.of[VarId(it.0)].is_none());
    let sources = Groups::new(nodes, inward.filter_map(|&(from, edge)| Some((edge.target(program)?, from))));
    let is_struct = |it: &VarId| pointees.of[*it].is_some_and(|it| layouts.is_struct(it.layout));
    let structs = pointees
        .of
        .keys()
        .filter(is_struct)
        .map(usize::from)
        .chain((0..nodes).filter(|&it| !slots.get(it as u32).is_empty()));
    let becomes_struct = crate::graph::reachable(nodes, structs, |it| sources.of(it).map(|it| it as usize));
    let (summaries, carried, seen, pending, known, blocks, to_scalars, functions, named) = Default::default();
    let mut flow = Flow {
        program,
        roles,
        pointees,
        layouts,
        edges,
        is_dead,
        becomes_struct,
        slots,
        results,
        callers,
        summaries,
        carried,
        seen,
        pending,
        known,
        blocks,
        to_scalars,
        functions,
        named,
    };
    flow.start();
    while let Some((node, source, has_entered)) = flow.pending.pop() {
        flow.leave(node, source, has_entered);
    }
    let typed = |it: (Source, bool)| {
        if let Source::Typed(pointee) | Source::Cast(pointee) = it.0 { Some(pointee) } else { None }
    };
    let earlier = flow
        .carried
        .into_iter()
        .map(|(node, all)| (VarId(node), all.into_iter().filter_map(typed).collect()));
    let unrelated = sorted(flow.known.iter().filter(|it| *it.1).map(|(&(from, to), _)| (to, from.layout)));
    Casts {
        earlier: earlier.collect(),
        unrelated,
        to_scalars: flow.to_scalars,
        functions: flow.functions,
        named: flow.named,
    }
}

impl Flow<'_, '_> {
    fn pointee(&self, node: u32) -> Option<Pointee> {
        *self.pointees.of.get(VarId(node))?
    }

    fn start(&mut self) {
        let program = self.program;
        for (id, function) in program.functions.iter_enumerated().filter(|it| !it.1.results.is_empty()) {
            let params = (0..).zip(&function.params).filter_map(|(slot, &it)| Some((slot, it?)));
            params.for_each(|(slot, param)| self.arrive(param.0, Source::Parameter(id, slot), true));
        }
        let sites =
            program.addresses().filter(|it| program.objects[it.1].kind == ObjectKind::Heap).map(|it| it.0);
        // An allocator behind a hook has no site, but it is given a size.
        let hooks = program
            .calls
            .iter()
            .filter(|it| it.pointer().is_some() && matches!(it.args[..], [Operand::Number(_)]));
        for block in sites.chain(hooks.filter_map(|call| *call.results.first()?)) {
            self.arrive(block.0, Source::Block(block), true);
        }
        for (variable, object) in program.addresses() {
            if let Some(id) =
                program.function_at(object).filter(|&it| program.functions[it].body == Body::Defined)
            {
                self.arrive(variable.0, Source::Named(id), false);
            }
        }
        for &(variable, pointee) in &self.pointees.own {
            self.arrive(variable.0, Source::Typed(pointee), false);
        }
        for (variable, &pointee) in self.pointees.of.iter_enumerated() {
            let Some(pointee) = pointee else { continue };
            self.leave(variable.0, Source::Typed(pointee), false);
            if let Some(&ty) = self.layouts.functions.get(&pointee.layout) {
                self.leave(variable.0, Source::Function(ty), false);
            }
        }
    }

    fn leave(&mut self, node: u32, source: Source, has_entered: bool) {
        for index in 0..self.edges.get(node).len() {
            match (self.edges.get(node)[index], source) {
                (Edge::Derives(index), _) => {
                    self.derive(self.program.statements[index as usize], source, has_entered)
                }
                (Edge::Enters(to), Source::Typed(_) | Source::Function(_) | Source::Named(_)) => {
                    self.arrive(to, source, true)
                }
                (Edge::Enters(to), Source::Block(_)) if self.becomes_struct[to as usize] => {
                    self.arrive(to, source, true)
                }
                (Edge::Returns(to), Source::Function(_) | Source::Named(_)) if !has_entered => {
                    self.arrive(to, source, false)
                }
                // An allocator's header is read as numbers, which says nothing of the blocks that it returns.
                (Edge::Returns(to), Source::Typed(it)) if !has_entered && !self.is_number(it) => {
                    self.arrive(to, source, false);
                }
                _ => {}
            }
        }
        for index in 0..self.slots.get(node).len() {
            self.convert_at(node, source, self.slots.get(node)[index]);
        }
        if let Source::Parameter(function, slot) = source
            && self.results.get(&node) == Some(&function)
        {
            self.summarise(function, slot);
        }
        for result in self.summaries.get(&node).cloned().unwrap_or_default() {
            self.arrive(result, source, has_entered);
        }
    }

    fn is_number(&self, pointee: Pointee) -> bool {
        self.layouts.get(pointee.layout).scalar().is_some_and(|part| part.ty.is_number())
    }

    fn derive(&mut self, statement: Statement, source: Source, has_entered: bool) {
        let (Some(dst), step) = (statement.defines(), step_of(statement)) else { return };
        match (source, self.pointees.members.get(&dst)) {
            _ if self.roles.get(dst.0).contains(&Role::Follows) => {}
            (Source::Typed(pointee) | Source::Cast(pointee), member) => {
                let Some(moved) = pointee.moved(step, self.layouts) else { return };
                let agrees = |parts: &[Part]| {
                    moved.at == Offsets::ANY
                        || moved
                            .named(self.layouts)
                            .iter()
                            .any(|it| parts.iter().any(|own| own.field == it.field))
                };
                let is_known = |member: &Member| {
                    agrees(&member.parts) && (member.is_element || !self.pointees.is_declared[dst])
                };
                if !member.is_some_and(is_known) {
                    let is_cast = matches!(source, Source::Cast(_));
                    self.arrive(
                        dst.0,
                        if is_cast { Source::Cast(moved) } else { Source::Typed(moved) },
                        has_entered,
                    );
                }
            }
            (Source::Block(_), Some(member)) if step.by.start == member.of.at.start => {
                self.convert(source, member.of.layout);
            }
            (_, None) if step.by == Offsets::at(0) => self.arrive(dst.0, source, has_entered),
            _ => {}
        }
    }

    /// Lets the argument in a slot reach the result, at each call of a function.
    fn summarise(&mut self, function: FuncId, slot: u32) {
        for index in 0..self.callers.get(function.0).len() {
            let call = &self.program.calls[self.callers.get(function.0)[index]];
            let argument = call.args.get(slot as usize).and_then(|it| it.variable());
            let Some((argument, result)) = argument.zip(call.results.first().copied().flatten()) else {
                continue;
            };
            self.summaries.entry(argument.0).or_default().push(result.0);
            let own = self.pointee(argument.0).map(|it| (Source::Typed(it), false));
            for (source, has_entered) in
                self.carried.get(&argument.0).cloned().unwrap_or_default().into_iter().chain(own)
            {
                self.arrive(result.0, source, has_entered);
            }
        }
    }

    fn arrive(&mut self, node: u32, mut source: Source, has_entered: bool) {
        if let Source::Typed(pointee) = source
            && let Some(&ty) = self.layouts.functions.get(&pointee.layout)
        {
            self.arrive(node, Source::Function(ty), has_entered);
        }
        let goes_on = match (self.pointee(node), source) {
            (Some(own), Source::Typed(from) | Source::Cast(from)) if from == own => false,
            (Some(own), _) if self.pointees.is_declared[VarId(node)] => {
                let goes_on = self.convert_at(node, source, own.layout);
                if let Source::Typed(from) = source
                    && self.layouts.is_struct(own.layout)
                    && !from.named(self.layouts).iter().any(|part| part.is_in_union)
                {
                    source = Source::Cast(from);
                }
                goes_on
            }
            _ => true,
        };
        if goes_on && self.seen.insert((node, source, has_entered)) {
            self.carried.entry(node).or_default().push((source, has_entered));
            self.pending.push((node, source, has_entered));
        }
    }

    fn convert_at(&mut self, node: u32, source: Source, to: LayoutId) -> bool {
        let source = if let Source::Cast(from) = source { Source::Typed(from) } else { source };
        match source {
            Source::Named(id) if let Some(&to) = self.layouts.functions.get(&to) => {
                self.named.push((id, to));
                true
            }
            Source::Function(from) if let Some(&to) = self.layouts.functions.get(&to) => {
                self.functions.extend((from != to).then_some((from, to)));
                from != to
            }
            Source::Typed(from)
                if [from.layout, to].iter().all(|it| self.layouts.functions.contains_key(it)) =>
            {
                false
            }
            // A block on a free list is not read as its old type from there.
            Source::Typed(_) if self.is_dead[node as usize] && self.is_link(to) => false,
            Source::Typed(from) if self.layouts.is_scalar(to) && self.layouts.is_struct(from.layout) => {
                self.to_scalars.push((VarId(node), from));
                // The address of a field is no cast, if it has that type.
                let ty = self.layouts.get(to).parts[0].ty;
                from.at == Offsets::ANY
                    || from.at.start == 0
                    || from.named(self.layouts).iter().any(|it| it.ty != ty)
            }
            _ => self.convert(source, to),
        }
    }

    /// Whether a free list can be made of a type: it is a scalar, or a struct that points to its like.
    fn is_link(&mut self, layout: LayoutId) -> bool {
        let targets = Vec::from_iter(self.layouts.get(layout).parts.iter().filter_map(|part| part.pointer));
        self.layouts.is_scalar(layout)
            || targets.into_iter().any(|it| self.layouts.behind(it) == Some(layout))
    }

    /// Casts a value to a pointer to a type. Tells whether its earlier type still matters.
    fn convert(&mut self, source: Source, to: LayoutId) -> bool {
        match source {
            Source::Typed(from) | Source::Cast(from) => self.overlay(from, to),
            Source::Block(block) => {
                let earlier = self.blocks.entry(block).or_default().clone();
                if !earlier.contains(&to) {
                    self.blocks.entry(block).or_default().push(to);
                    for other in earlier {
                        self.overlay(Pointee::start(other), to);
                    }
                }
                false
            }
            // A function keeps its old types through a call that returns it.
            Source::Parameter(..) => self.layouts.functions.contains_key(&to),
            Source::Function(_) | Source::Named(_) => false,
        }
    }

    /// Lays a type over some memory, and tells whether any of its fields is another than is there.
    fn overlay(&mut self, under: Pointee, over: LayoutId) -> bool {
        if let Some(&known) = self.known.get(&(under, over)) {
            return known;
        }
        let layouts = &*self.layouts;
        let (lower, upper) = (&layouts.get(under.layout).parts, &layouts.get(over).parts);
        let mut pairs: Vec<(&Part, &Part)> = Vec::new();
        if under.at != Offsets::ANY {
            let start = Offsets::at(under.at.start);
            for above in upper {
                let at = above.at.plus(start);
                // An array of numbers may be a pool, whose numbers are then any of the struct's.
                let is_under = |it: &&Part| match self.is_number(under) {
                    true => above.ty.is_number() || (it.size == above.size && at.meets(it.at)),
                    false => it.at.overlaps(it.size, at, above.size),
                };
                pairs.extend(lower.iter().filter(is_under).map(|below| (above, below)));
            }
        }
        // One member of a union that agrees is the one that is meant.
        let alike = pairs.iter().filter(|(above, below)| layouts.are_alike(above, below));
        let agreed: FxHashSet<*const Part> =
            alike.flat_map(|&(a, b)| [a, b].map(std::ptr::from_ref)).collect();
        let differs = |part: &Part| !agreed.contains(&std::ptr::from_ref(part));
        pairs.retain(|&(above, below)| differs(above) && (differs(below) || self.is_number(under)));
        // A pointer to one member of a union may be used to read another.
        let is_unrelated = (agreed.is_empty() && under.at == Offsets::at(0))
            || pairs.iter().any(|(_, below)| !below.is_buffer)
            || lower.is_empty() != upper.is_empty()
            || under.named(layouts).iter().any(|part| part.is_in_union);
        // A buffer is known as a pool only once a struct is accessed in it.
        pairs.retain(|(_, below)| !below.is_buffer);
        let fields: Vec<(FieldId, FieldId)> =
            pairs.iter().map(|(above, below)| (above.field, below.field)).collect();
        fields.into_iter().for_each(|(above, below)| self.layouts.overlap(above, below));

        self.known.insert((under, over), is_unrelated);
        is_unrelated
    }
}
