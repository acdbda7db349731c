//! A program as one unit for each function: the code, and the storage that no other function uses.
//!
//! The tables of a program are flat, which keeps the solvers fast. A unit lists its rows in them.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use typed_index_collections::TiVec;

use super::{CallId, FuncId, ObjId, ObjectKind, PointId, Program, VarId};
use crate::graph::Groups;

/// Runs of statements, each with the function that they were read in.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct UnitRuns(Vec<(u32, u32, FuncId)>);

impl UnitRuns {
    pub fn add(&mut self, first: usize, count: usize, function: Option<FuncId>) {
        self.0.extend(function.map(|function| (first as u32, count as u32, function)));
    }
}

/// What names a unit whatever else the program holds: its symbol, and how many statics before it share that.
pub type UnitKey<'p> = (&'p str, u32);

/// The unit of each part. `None` is the part of all functions, such as a global.
pub struct Units<'p> {
    pub keys: TiVec<FuncId, UnitKey<'p>>,
    pub variables: TiVec<VarId, Option<FuncId>>,
    pub objects: TiVec<ObjId, Option<FuncId>>,
    pub statements: Vec<Option<FuncId>>,
    pub calls: TiVec<CallId, Option<FuncId>>,
}

/// The one function that uses a variable or an object: the outer `None` is none yet, the inner several.
type User = Option<Option<FuncId>>;

fn add_user(user: &mut User, function: Option<FuncId>) {
    *user = Some(function.filter(|_| user.is_none_or(|earlier| earlier == function)));
}

impl<'p> Units<'p> {
    pub fn new(program: &'p Program) -> Self {
        let at = |point: PointId| Some(program.control.as_ref()?.points[point].function);
        let calls: TiVec<CallId, _> =
            program.calls.iter().map(|call| call.point.and_then(at).unwrap_or(call.caller)).collect();
        let mut variables: TiVec<VarId, User> = vec![None; program.variables as usize].into();
        let user_of = |kind| match kind {
            ObjectKind::Stack(function) => Some(Some(function)),
            ObjectKind::Heap => None,
            ObjectKind::Unknown | ObjectKind::Library | ObjectKind::Global | ObjectKind::Function(_) => {
                Some(None)
            }
        };
        let mut objects: TiVec<ObjId, User> = program.objects.iter().map(|it| user_of(it.kind)).collect();
        let mut uses = |variable: VarId, function| add_user(&mut variables[variable], function);
        program.lasting.iter().for_each(|&it| uses(it, None));
        for (object, user) in program.objects.iter().zip(&objects) {
            object.variable.inspect(|&it| uses(it, user.flatten()));
        }
        for (id, function) in program.functions.iter_enumerated() {
            let slots = function.params.iter().chain(&function.results).chain([&function.rest]);
            slots.flatten().for_each(|&it| uses(it, Some(id)));
        }
        for (call, &caller) in program.calls.iter().zip(&calls) {
            call.variables().for_each(|it| uses(it, caller));
        }
        for marker in &program.markers {
            marker.operands.iter().flatten().for_each(|&it| uses(it, marker.function));
        }

        let placed = |index| at(program.control.as_ref()?.point_of(index)?);
        let mut statements: Vec<User> = (0..program.statements.len()).map(placed).collect();
        for &(first, count, function) in &program.runs.0 {
            statements[first as usize..][..count as usize].fill(Some(Some(function)));
        }
        // What stands in no function, as a fact without a label does, goes with its variables.
        let (known, others): (Vec<usize>, Vec<usize>) =
            (0..statements.len()).partition(|&index| statements[index].is_some());
        for index in known.into_iter().chain(others) {
            let statement = program.statements[index];
            let by_variables = || statement.variables().find_map(|it| variables[it].flatten());
            let function = *statements[index].get_or_insert_with(by_variables);
            statement.variables().for_each(|it| add_user(&mut variables[it], function));
            statement.object().inspect(|&it| add_user(&mut objects[it], function));
        }
        // An object and the variable that is its content are in one unit, or in none.
        for (id, variable) in
            program.objects.iter_enumerated().filter_map(|(id, it)| Some((id, it.variable?)))
        {
            if objects[id] != variables[variable] {
                (objects[id], variables[variable]) = (None, None);
            }
        }
        let mut seen: FxHashMap<&str, u32> = FxHashMap::default();
        let key = |name| (name, *seen.entry(name).and_modify(|count| *count += 1).or_default());
        Self {
            keys: program.functions.iter().map(|function| function.name.as_str()).map(key).collect(),
            variables: variables.into_iter().map(Option::flatten).collect(),
            objects: objects.into_iter().map(Option::flatten).collect(),
            statements: statements.into_iter().map(Option::flatten).collect(),
            calls,
        }
    }

    pub fn calls_by_unit(&self) -> Groups<CallId> {
        self.group(self.calls.iter_enumerated().map(|(id, &unit)| (id, unit)))
    }

    /// Lists parts by their unit. Those of no unit come after the last function.
    pub fn group<T: Copy>(&self, parts: impl Iterator<Item = (T, Option<FuncId>)> + Clone) -> Groups<T> {
        let shared = self.keys.next_key();
        Groups::new(self.keys.len() + 1, parts.map(move |(part, unit)| (unit.unwrap_or(shared).0, part)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::read::{self, Detail, Input, Options};

    /// The statements of each unit, over its own variables numbered from 0.
    fn units_of(text: &str) -> FxHashMap<(String, u32), Vec<String>> {
        let input = Input::Text { name: "a.ll".into(), text: text.into() };
        let options = Options::default();
        let program = read::with_material(None, &[input], &options, &(), |it| {
            it.read(&options, Detail::Bare, &|_| true, &())
        })
        .unwrap();
        let units = Units::new(&program);
        let statements =
            units.group(program.statements.iter().copied().zip(units.statements.iter().copied()));
        let unit = |(id, &(symbol, number)): (FuncId, &UnitKey<'_>)| {
            let own = Vec::from_iter(units.variables.keys().filter(|&it| units.variables[it] == Some(id)));
            let local = |variable| own.iter().position(|&it| it == variable).unwrap().into();
            let texts = statements.get(id.0).iter().map(|it| format!("{:?}", it.map_variables(local)));
            ((symbol.to_owned(), number), texts.collect())
        };
        units.keys.iter_enumerated().map(unit).collect()
    }

    #[test]
    fn a_unit_keeps_its_key_and_its_content_when_another_is_added() {
        let function =
            |name| format!("define ptr @{name}(ptr %p) {{\n  %q = load ptr, ptr %p\n  ret ptr %q\n}}\n");
        let (before, after) = (units_of(&function("f")), units_of(&(function("g") + &function("f"))));
        let key = ("f".to_owned(), 0);
        assert_eq!(before[&key].len(), 2);
        assert_eq!(before[&key], after[&key]);
    }
}
