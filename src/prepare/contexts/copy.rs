//! Makes the program in which each function has an instance for each of its contexts.

use rustc_hash::FxHashMap;

use super::Base;
use super::strings::Plan;
use crate::graph::Groups;
use crate::prepare::Passed;
use crate::program::Origins;
use crate::program::{
    Call, CallId, Callee, Control, FuncId, Function, Marker, ObjId, Object, ObjectKind, Point, PointId,
    Program, Routine, VarId,
};

/// The parts of each function, by its number.
struct Parts {
    variables: Groups<VarId>,
    objects: Groups<ObjId>,
    statements: Groups<usize>,
    markers: Groups<usize>,
    points: Groups<PointId>,
    edges: Groups<(PointId, PointId)>,
    unwinds: Groups<(PointId, PointId)>,
    routines: Groups<Routine>,
}

impl Parts {
    fn new(base: &Base<'_>) -> Self {
        let (control, units) = (base.control, &base.units);
        let at = |point: PointId| control.points[point].function;
        Self {
            variables: units.group(units.variables.iter_enumerated().map(|(id, &owner)| (id, owner))),
            objects: units.group(units.objects.iter_enumerated().map(|(id, &owner)| (id, owner))),
            statements: units.group((0..).zip(units.statements.iter().copied())),
            markers: units.group((0..).zip(base.program.markers.iter().map(|it| it.function))),
            points: units.group(control.points.keys().map(|id| (id, at(id)))),
            edges: units.group(control.edges.iter().map(|&edge| (edge, at(edge.0)))),
            unwinds: units.group(control.unwinds.iter().map(|&edge| (edge, at(edge.0)))),
            routines: units.group(control.routines.iter().map(|&routine| (routine, at(routine.entry)))),
        }
    }
}

struct Copier<'a> {
    base: &'a Base<'a>,
    plan: &'a Plan,
    parts: Parts,
    program: Program,
    control: Control,
    origins: Origins,
    /// What the instance that is being made has for the function's own.
    variables: FxHashMap<VarId, VarId>,
    objects: FxHashMap<ObjId, ObjId>,
    points: FxHashMap<PointId, PointId>,
}

/// The copy has control flow if `with_control` asks for it.
pub fn copy(base: &Base<'_>, plan: &Plan, with_control: bool) -> Passed {
    let original = base.program;
    let program = Program { statements: base.estimate.statements.clone(), control: None, ..original.clone() };
    let control = if with_control { base.control.clone() } else { Control::default() };
    let (variables, objects, points) = Default::default();
    let (parts, origins) = (Parts::new(base), Origins::default());
    let mut copier = Copier { base, plan, parts, program, control, origins, variables, objects, points };
    for caller in original.functions.keys().map(Some).chain([None]) {
        base.calls_in(caller).iter().for_each(|&call| copier.redirect(call, caller, call));
    }
    plan.copies.iter().for_each(|&function| copier.instance(function, with_control));
    let Copier { mut program, control, origins, .. } = copier;
    program.dispatch.sort_unstable();
    program.control = with_control.then_some(control);
    Passed { program, origins, notes: Vec::new() }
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

    /// Makes the instance `id` of a call enter the instances of its callees that its context asks for.
    fn redirect(&mut self, call: CallId, caller: Option<FuncId>, id: CallId) {
        let entered = |&callee: &FuncId| {
            (id, callee, self.plan.entered.get(&(caller, call, callee)).copied().unwrap_or(callee))
        };
        let entries = self.base.estimate.callees.get(call.0).iter().map(entered);
        match &mut self.program.calls[id].callee {
            Callee::Direct(callee) => entries.for_each(|(_, _, instance)| *callee = instance),
            Callee::Indirect(_) if entries.clone().any(|entry| entry.1 != entry.2) => {
                self.program.dispatch.extend(entries)
            }
            Callee::Indirect(_) => {}
        }
    }

    fn instance(&mut self, function: FuncId, with_control: bool) {
        let (original, id) = (&self.base.program.functions[function], self.program.functions.next_key());
        self.storage(function, id);
        let (params, results, rest) = (
            self.slots(&original.params),
            self.slots(&original.results),
            original.rest.map(|it| self.variable(it)),
        );
        self.program.functions.push(Function { params, results, rest, ..original.clone() });
        self.points.clear();
        if with_control {
            self.control_flow(function, id);
        }
        self.statements(function);
        self.calls(function, id);
        for &index in self.parts.markers.get(function.0) {
            let marker = &self.base.program.markers[index];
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
        for &object in self.parts.objects.get(function.0) {
            let original = &self.base.program.objects[object];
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

    fn statements(&mut self, function: FuncId) {
        for &index in self.parts.statements.get(function.0) {
            let mut statement = self.base.estimate.statements[index].map_variables(|it| self.variable(it));
            if let Some(object) = statement.object_mut() {
                *object = self.objects.get(object).copied().unwrap_or(*object);
            }
            let next = self.program.statements.len();
            self.point(self.base.control.point_of(index))
                .inspect(|&point| self.control.place(next..next + 1, point));
            self.program.statements.push(statement);
            self.origins.statements.add(next, index);
        }
    }

    fn calls(&mut self, function: FuncId, id: FuncId) {
        for &call in self.base.calls_in(Some(function)) {
            let original = &self.base.program.calls[call];
            let mut copy = Call { caller: Some(id), point: self.point(original.point), ..original.clone() };
            copy.map_variables(|it| self.variable(it));
            let copy = self.program.calls.push_and_get_key(copy);
            self.origins.calls.add(copy, call);
            self.redirect(call, Some(id), copy);
        }
    }
}
