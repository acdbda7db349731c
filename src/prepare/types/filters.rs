//! Holds values to the objects that their types allow, by steps that filter.

use rustc_hash::{FxHashMap, FxHashSet};

use super::constraints::{Address, Constraints};
use crate::program::{
    Bounds, Control, FilterId, FuncId, PointId, Program, RegionId, Statement, Step, ValueType, VarId,
};

/// Holds each load, and each step to a field, to its bound.
pub fn add_bounds(program: &mut Program, constraints: &Constraints, bounds: &Bounds) {
    let bound = |variable: VarId| &bounds.all[bounds.of_variable[variable]];
    let members = FxHashSet::from_iter(constraints.members.iter().map(|step| step.dst));
    for statement in &mut program.statements {
        if let Statement::Field { dst, base, step } = statement
            && members.contains(dst)
            && bound(*dst).objects != bound(*base).objects
        {
            step.keep = bound(*dst).objects;
        }
    }
    let numbers = constraints.loads.iter().filter(|load| match load.1 {
        Address::Member(_, ty) | Address::In(_, ty) | Address::Behind(_, ty) => {
            ty.is_number() || ty == ValueType::Any
        }
    });
    // The bytes of a pointer are in no set of objects.
    let unbounded = numbers.map(|load| load.0).filter(|&it| bound(it).regions.contains(&RegionId::BYTES));
    let unbounded = FxHashSet::from_iter(unbounded);
    let mut added = Added::default();
    added.filter_loads(program, |dst| (!unbounded.contains(&dst)).then(|| bound(dst).objects));
    added.finish(program);
}

/// Each of the variables is a parameter, or is defined by a load or by a call alone. `copied` has the filter of a
/// variable where memory is copied through it.
pub fn add_to_values(
    program: &mut Program,
    filters: &FxHashMap<VarId, FilterId>,
    copied: &FxHashMap<VarId, FilterId>,
) {
    let mut added = Added::default();
    for index in 0..program.statements.len() {
        let copy @ Statement::MemCopy { .. } = program.statements[index] else { continue };
        let point = program.control.as_ref().and_then(|it| it.point_of(index));
        program.statements[index] = copy.map_variables(|base| {
            copied.get(&base).map_or(base, |&filter| {
                let dst = program.new_variable();
                added.step(program, (dst, base), filter, None, point);
                dst
            })
        });
    }
    added.filter_loads(program, |dst| filters.get(&dst).copied());
    let filtered = |slot: Option<VarId>| slot.zip(slot.and_then(|it| filters.get(&it).copied()));
    for id in program.calls.keys() {
        for slot in 0..program.calls[id].results.len() {
            let call = &program.calls[id];
            if let Some((dst, filter)) = filtered(call.results[slot]) {
                let (caller, point) = (call.caller, call.point);
                program.calls[id].results[slot] = Some(added.filter(program, dst, filter, caller, point));
            }
        }
    }
    let entries = program.control.as_ref().map(Control::entry_points).unwrap_or_default();
    for id in program.functions.keys() {
        for slot in 0..program.functions[id].params.len() {
            if let Some((dst, filter)) = filtered(program.functions[id].params[slot]) {
                let base = added.filter(program, dst, filter, Some(id), entries.get(&id).copied());
                program.functions[id].params[slot] = Some(base);
            }
        }
    }
    added.finish(program);
}

/// The point of the filter that defines each variable.
#[derive(Default)]
struct Added(FxHashMap<VarId, PointId>);

impl Added {
    /// Returns the variable that is to get what `dst` got.
    fn filter(
        &mut self,
        program: &mut Program,
        dst: VarId,
        filter: FilterId,
        function: Option<FuncId>,
        point: Option<PointId>,
    ) -> VarId {
        let base = program.new_variable();
        self.step(program, (dst, base), filter, function, point);
        base
    }

    fn step(
        &mut self,
        program: &mut Program,
        (dst, base): (VarId, VarId),
        filter: FilterId,
        function: Option<FuncId>,
        point: Option<PointId>,
    ) {
        let first = program.statements.len();
        program.statements.push(Statement::Field { dst, base, step: Step::keeping(filter) });
        program.runs.add(first, 1, function);
        program.place_since(first, point);
        self.0.extend(point.map(|point| (dst, point)));
    }

    fn filter_loads(&mut self, program: &mut Program, filter_of: impl Fn(VarId) -> Option<FilterId>) {
        for index in 0..program.statements.len() {
            if let Statement::Load { dst, from } = program.statements[index]
                && let Some(filter) = filter_of(dst)
            {
                let point = program.control.as_ref().and_then(|it| it.point_of(index));
                program.statements[index] =
                    Statement::Load { dst: self.filter(program, dst, filter, None, point), from };
            }
        }
    }

    /// A filter runs last at its point, so what uses its value there must not rely on the order.
    fn finish(self, program: &mut Program) {
        let Some(control) = &mut program.control else { return };
        for (index, statement) in program.statements.iter().enumerate() {
            let point = control.point_of(index);
            if let Some(point) =
                point.filter(|point| statement.uses().any(|it| self.0.get(&it) == Some(point)))
            {
                control.points[point].weak = true;
            }
        }
    }
}
