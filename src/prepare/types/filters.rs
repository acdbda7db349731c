//! Holds each load, and each step to a field, to the objects that its types allow.

use crate::program::{Bounds, Program, RegionId, Statement, Step, ValueType, VarId};

use super::constraints::{Address, Constraints};
use rustc_hash::{FxHashMap, FxHashSet};

pub fn add_filters(program: &mut Program, constraints: &Constraints, bounds: &Bounds) {
    let bound = |variable: VarId| &bounds.all[bounds.of_variable[variable]];
    let members = FxHashSet::from_iter(constraints.members.iter().map(|step| step.dst));
    let numbers = constraints.loads.iter().filter(|load| match load.1 {
        Address::Member(_, ty) | Address::In(_, ty) | Address::Behind(_, ty) => {
            ty.is_number() || ty == ValueType::Any
        }
    });
    // The bytes of a pointer are in no set of objects.
    let unbounded = numbers.map(|load| load.0).filter(|&it| bound(it).regions.contains(&RegionId::BYTES));
    let unbounded = FxHashSet::from_iter(unbounded);
    let mut filtered = FxHashMap::default();
    for index in 0..program.statements.len() {
        match program.statements[index] {
            Statement::Field { dst, base, step }
                if members.contains(&dst) && bound(dst).objects != bound(base).objects =>
            {
                let step = Step { keep: bound(dst).objects, ..step };
                program.statements[index] = Statement::Field { dst, base, step };
            }
            Statement::Load { dst, from } if !unbounded.contains(&dst) => {
                let (base, first) = (program.new_variable(), program.statements.len());
                let point = program.control.as_ref().and_then(|it| it.point_of(index));
                program.statements[index] = Statement::Load { dst: base, from };
                program.statements.push(Statement::Field {
                    dst,
                    base,
                    step: Step::keeping(bound(dst).objects),
                });
                program.place_since(first, point);
                filtered.extend(point.map(|point| (dst, point)));
            }
            _ => {}
        }
    }

    // A filter runs last at its point, so what uses its value there must not rely on the order.
    if let Some(control) = &mut program.control {
        for (index, statement) in program.statements.iter().enumerate() {
            let point = control.point_of(index);
            if let Some(point) =
                point.filter(|point| statement.uses().any(|it| filtered.get(&it) == Some(point)))
            {
                control.points[point].weak = true;
            }
        }
    }
}
