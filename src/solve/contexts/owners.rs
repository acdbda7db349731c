//! Which function each variable, object and statement belongs to, and so is copied with.

use typed_index_collections::TiVec;

use crate::program::{Call, Callee, Control, FuncId, ObjId, ObjectKind, Program, Statement, VarId};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Claim {
    #[default]
    None,
    Of(FuncId),
    /// It is global, or several functions use it, so all contexts have the same one.
    Shared,
}

impl Claim {
    fn add(&mut self, owner: Option<FuncId>) {
        let claim = owner.map_or(Self::Shared, Self::Of);
        *self = if *self == Self::None || *self == claim { claim } else { Self::Shared };
    }

    fn owner(self) -> Option<FuncId> {
        if let Self::Of(function) = self { Some(function) } else { None }
    }
}

pub struct Owners {
    pub variables: TiVec<VarId, Option<FuncId>>,
    pub objects: TiVec<ObjId, Option<FuncId>>,
    pub statements: Vec<Option<FuncId>>,
}

pub fn variables_of(call: &Call) -> impl Iterator<Item = VarId> {
    let pointer = if let Callee::Indirect(pointer) = call.callee { Some(pointer) } else { None };
    call.args.iter().map(|it| it.variable()).chain(call.results.iter().copied()).chain([pointer]).flatten()
}

pub fn owner_of(control: &Control, call: &Call) -> Option<FuncId> {
    call.point.map_or(call.caller, |point| control.points[point].function)
}

impl Owners {
    pub fn new(program: &Program, control: &Control) -> Self {
        let mut variables: TiVec<VarId, Claim> = vec![Claim::None; program.variables as usize].into();
        let mut objects: TiVec<ObjId, Claim> = program
            .objects
            .iter()
            .map(|object| match object.kind {
                ObjectKind::Stack(function) => Claim::Of(function),
                ObjectKind::Heap => Claim::None,
                _ => Claim::Shared,
            })
            .collect();
        control.lasting.iter().for_each(|&it| variables[it].add(None));
        for (object, claim) in program.objects.iter().zip(&objects) {
            object.variable.inspect(|&it| variables[it].add(claim.owner()));
        }
        for (id, function) in program.functions.iter_enumerated() {
            let slots = function.params.iter().chain(&function.results).chain([&function.rest]);
            slots.flatten().for_each(|&it| variables[it].add(Some(id)));
        }
        for call in &program.calls {
            variables_of(call).for_each(|it| variables[it].add(owner_of(control, call)));
        }
        for marker in &program.markers {
            marker.operands.iter().flatten().for_each(|&it| variables[it].add(marker.function));
        }
        // A statement without a point goes with its variables, so those with one come first.
        let (placed, others): (Vec<usize>, Vec<usize>) =
            (0..program.statements.len()).partition(|&it| control.point_of(it).is_some());
        let mut statements = vec![None; program.statements.len()];
        for index in placed.into_iter().chain(others) {
            let statement = program.statements[index];
            let by_variables = || statement.variables().find_map(|it| variables[it].owner());
            let owner =
                control.point_of(index).map_or_else(by_variables, |point| control.points[point].function);
            statement.variables().for_each(|it| variables[it].add(owner));
            if let Statement::Addr { object, .. } | Statement::Initial { object, .. } = statement {
                objects[object].add(owner);
            }
            statements[index] = owner;
        }
        // An object and the variable that is its content are copied together or not at all.
        for (id, variable) in
            program.objects.iter_enumerated().filter_map(|(id, it)| Some((id, it.variable?)))
        {
            if objects[id] != variables[variable] {
                (objects[id], variables[variable]) = (Claim::Shared, Claim::Shared);
            }
        }
        Self {
            variables: variables.into_iter().map(Claim::owner).collect(),
            objects: objects.into_iter().map(Claim::owner).collect(),
            statements,
        }
    }
}
