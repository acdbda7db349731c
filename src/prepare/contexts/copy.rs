//! Makes the program in which each function has an instance for each of its contexts.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::graph::Groups;
use crate::prepare::Passed;
use crate::program::{
    Body, Call, CallId, Callee, Control, FuncId, Function, Marker, ObjId, Object, ObjectKind, Origins, Point,
    PointId, Program, Routine, Statement, Units, VarId,
};

/// The instances of functions, numbered as the copied program will have them. The first instance of
/// each function is the function itself.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Plan {
    /// The function that each further instance is a copy of.
    pub copies: Vec<FuncId>,
    /// By a caller's instance and a call: its callees, each with the instance that it enters. A call that enters
    /// only first instances has no entry.
    pub entered: FxHashMap<(Option<FuncId>, CallId), Entered>,
    /// An indirect call may have other callees than those, whose first instances it enters.
    pub is_open: bool,
    /// By an instance and an allocation site of its function: the object that it allocates instead of a copy.
    pub sites: FxHashMap<(FuncId, ObjId), ObjId>,
    /// By an instance and a function whose address it takes: the instance that this address leads to.
    pub closures: FxHashMap<(FuncId, ObjId), FuncId>,
    /// What a user should know, if it has fewer contexts than were asked for.
    pub note: Option<String>,
}

pub type Entered = SmallVec<[(FuncId, FuncId); 1]>;

/// The parts of each function, by its number.
struct Parts {
    variables: Groups<VarId>,
    objects: Groups<ObjId>,
    statements: Groups<usize>,
    calls: Groups<CallId>,
    markers: Groups<usize>,
    points: Groups<PointId>,
    edges: Groups<(PointId, PointId)>,
    unwinds: Groups<(PointId, PointId)>,
    routines: Groups<Routine>,
}

impl Parts {
    fn new(program: &Program, control: &Control, units: &Units<'_>) -> Self {
        let at = |point: PointId| control.points[point].function;
        Self {
            variables: units.group(units.variables.iter_enumerated().map(|(id, &owner)| (id, owner))),
            objects: units.group(units.objects.iter_enumerated().map(|(id, &owner)| (id, owner))),
            statements: units.group((0..).zip(units.statements.iter().copied())),
            calls: units.calls_by_unit(),
            markers: units.group((0..).zip(program.markers.iter().map(|it| it.function))),
            points: units.group(control.points.keys().map(|id| (id, at(id)))),
            edges: units.group(control.edges.iter().map(|&edge| (edge, at(edge.0)))),
            unwinds: units.group(control.unwinds.iter().map(|&edge| (edge, at(edge.0)))),
            routines: units.group(control.routines.iter().map(|&routine| (routine, at(routine.entry)))),
        }
    }
}

struct Copier<'a> {
    original: &'a Program,
    statements: &'a [Statement],
    plan: &'a Plan,
    parts: Parts,
    program: Program,
    control: Control,
    origins: Origins,
    /// The object that is the address of each instance that has its own.
    closures: FxHashMap<FuncId, ObjId>,
    /// What the instance that is being made has for the function's own.
    variables: FxHashMap<VarId, VarId>,
    objects: FxHashMap<ObjId, ObjId>,
    points: FxHashMap<PointId, PointId>,
}

/// `statements` stand for the program's own. The copy has control flow if `with_control` asks for it.
pub fn copy(
    original: &Program,
    units: &Units<'_>,
    statements: &[Statement],
    plan: &Plan,
    with_control: bool,
) -> Passed {
    let mut program = Program { is_dispatch_open: plan.is_open, ..original.clone() };
    program.statements.copy_from_slice(statements);
    let control = program.control.take().filter(|_| with_control).unwrap_or_default();
    let (variables, objects, points, closures, origins) = Default::default();
    let parts = Parts::new(original, &control, units);
    let mut copier = Copier {
        original,
        statements,
        plan,
        parts,
        program,
        control,
        origins,
        closures,
        variables,
        objects,
        points,
    };
    copier.reserve();
    copier.add_closures();
    for (call, &caller) in units.calls.iter_enumerated() {
        copier.redirect(call, caller, call);
    }
    for (index, unit) in units.statements.iter().enumerate() {
        if let Some((function, object)) = unit.zip(statements[index].object()) {
            let object = copier.object(function, object);
            copier.program.statements[index].object_mut().into_iter().for_each(|it| *it = object);
        }
    }
    plan.copies.iter().for_each(|&function| copier.instance(function, with_control));
    let Copier { mut program, control, origins, .. } = copier;
    program.dispatch.sort_unstable();
    program.control = with_control.then_some(control);
    Passed { program, origins, notes: Vec::from_iter(plan.note.clone()) }
}

impl Copier<'_> {
    fn variable(&self, variable: VarId) -> VarId {
        self.variables.get(&variable).copied().unwrap_or(variable)
    }

    fn slots<T: FromIterator<Option<VarId>>>(&self, slots: &[Option<VarId>]) -> T {
        slots.iter().map(|slot| slot.map(|it| self.variable(it))).collect()
    }

    fn point(&self, point: Option<PointId>) -> Option<PointId> {
        self.points.get(&point?).copied()
    }

    /// What an instance has for an object that its function names.
    fn object(&self, instance: FuncId, object: ObjId) -> ObjId {
        let planned = match self.original.objects[object].kind {
            ObjectKind::Heap => self.plan.sites.get(&(instance, object)),
            ObjectKind::Function(_) => {
                self.plan.closures.get(&(instance, object)).map(|it| &self.closures[it])
            }
            _ => None,
        };
        planned.or(self.objects.get(&object)).copied().unwrap_or(object)
    }

    /// Tables that double as they grow would take up to twice the room.
    fn reserve(&mut self) {
        let (copies, parts) = (&self.plan.copies, &self.parts);
        let total = |count: &dyn Fn(u32) -> usize| copies.iter().map(|it| count(it.0)).sum();
        self.program.statements.reserve_exact(total(&|it| parts.statements.get(it).len()));
        self.program.calls.reserve_exact(total(&|it| parts.calls.get(it).len()));
        self.program.functions.reserve_exact(copies.len());
    }

    fn add_closures(&mut self) {
        for (instance, object) in
            crate::graph::sorted(self.plan.closures.iter().map(|(key, &it)| (it, key.1)))
        {
            let kind = ObjectKind::Function(instance);
            let copy = Object { kind, label: String::new(), ..self.original.objects[object] };
            self.closures.insert(instance, self.program.objects.push_and_get_key(copy));
            self.origins.objects.add(self.closures[&instance], object);
        }
    }

    /// Makes the instance `id` of a call enter the instances of its callees that its context asks for.
    fn redirect(&mut self, call: CallId, caller: Option<FuncId>, id: CallId) {
        for &(callee, instance) in self.plan.entered.get(&(caller, call)).into_iter().flatten() {
            match &mut self.program.calls[id].callee {
                Callee::Direct(direct) => *direct = instance,
                Callee::Indirect(_) => self.program.dispatch.push((id, callee, instance)),
            }
        }
    }

    fn instance(&mut self, function: FuncId, with_control: bool) {
        let (original, id) = (&self.original.functions[function], self.program.functions.next_key());
        self.storage(function, id);
        let (params, results, rest) = (
            self.slots(&original.params),
            self.slots(&original.results),
            original.rest.map(|it| self.variable(it)),
        );
        // Answers name the original, and the symbols of templates are long.
        let name = if original.body == Body::Defined { String::new() } else { original.name.clone() };
        let object = self.closures.get(&id).copied().unwrap_or(original.object);
        let (signature, behaviour) = (original.signature.clone(), original.behaviour.clone());
        self.program.functions.push(Function {
            name,
            object,
            params,
            results,
            rest,
            signature,
            behaviour,
            ..*original
        });
        self.points.clear();
        if with_control {
            self.control_flow(function, id);
        }
        self.statements(function, id);
        self.calls(function, id);
        for &index in self.parts.markers.get(function.0) {
            let marker = &self.original.markers[index];
            let operands = marker.operands.map(|operand| operand.map(|it| self.variable(it)));
            self.program.markers.push(Marker {
                operands,
                function: Some(id),
                point: self.point(marker.point),
                ..*marker
            });
            self.origins.markers.add(self.program.markers.len() - 1, index);
        }
    }

    fn storage(&mut self, function: FuncId, id: FuncId) {
        self.variables.clear();
        self.objects.clear();
        for &variable in self.parts.variables.get(function.0) {
            self.variables.insert(variable, self.program.new_variable());
            self.origins.variables.add(self.variables[&variable], variable);
        }
        for object in self.parts.objects.of(function).filter(|&it| !self.plan.sites.contains_key(&(id, it))) {
            let original = &self.original.objects[object];
            let kind =
                if original.kind == ObjectKind::Heap { ObjectKind::Heap } else { ObjectKind::Stack(id) };
            let copy = Object {
                kind,
                label: String::new(),
                variable: original.variable.map(|it| self.variable(it)),
                ..*original
            };
            self.objects.insert(object, self.program.objects.push_and_get_key(copy));
            self.origins.objects.add(self.objects[&object], object);
        }
    }

    fn control_flow(&mut self, function: FuncId, id: FuncId) {
        for &point in self.parts.points.get(function.0) {
            let copy = Point { function: Some(id), ..self.control.points[point] };
            self.points.insert(point, self.control.points.push_and_get_key(copy));
            self.origins.points.add(self.points[&point], point);
        }
        let both =
            |&(from, to): &(PointId, PointId)| Some((*self.points.get(&from)?, *self.points.get(&to)?));
        self.control.edges.extend(self.parts.edges.get(function.0).iter().filter_map(both));
        self.control.unwinds.extend(self.parts.unwinds.get(function.0).iter().filter_map(both));
        let routines = self.parts.routines.get(function.0).iter().filter_map(|it| both(&(it.entry, it.exit)));
        self.control.routines.extend(routines.map(|(entry, exit)| Routine { entry, exit }));
    }

    fn statements(&mut self, function: FuncId, id: FuncId) {
        for &index in self.parts.statements.get(function.0) {
            let mut statement = self.statements[index].map_variables(|it| self.variable(it));
            if let Some(object) = statement.object_mut() {
                *object = self.object(id, *object);
            }
            let next = self.program.statements.len();
            self.point(self.control.point_of(index))
                .inspect(|&point| self.control.place(next..next + 1, point));
            self.program.statements.push(statement);
            self.origins.statements.add(next, index);
        }
    }

    fn calls(&mut self, function: FuncId, id: FuncId) {
        for index in 0..self.parts.calls.get(function.0).len() {
            let call = self.parts.calls.get(function.0)[index];
            let original = &self.original.calls[call];
            let mut copy = Call { caller: Some(id), point: self.point(original.point), ..original.clone() };
            copy.map_variables(|it| self.variable(it));
            let copy = self.program.calls.push_and_get_key(copy);
            self.origins.calls.add(copy, call);
            self.redirect(call, Some(id), copy);
        }
    }
}
