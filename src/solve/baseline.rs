//! The analyses that follow no assignment: `trivial`, `address-taken` and `type`.
//!
//! Every variable and cell shares one set, or with types one set for each type.

use typed_index_collections::TiVec;

use super::bitset::Algebra;
use super::{Answer, SetId};
use crate::facts::{Loc, Memory};
use crate::program::definitions::{Definition, Definitions};
use crate::program::{Body, Callee, FuncId, ObjId, ObjectKind, Program, Statement, Storage, VarId};

/// What the pointers of a program may point to, judged by their declarations alone.
#[derive(Clone, Debug, Default)]
pub struct Baseline {
    /// The objects that a pointer of no known type may point into.
    pub objects: Vec<ObjId>,
    /// Variables that only ever hold an address inside one object, which is not among those.
    pub direct: Vec<(VarId, ObjId)>,
    /// Outside code takes part.
    pub is_open: bool,
    /// Those of the objects that a pointer of any type may point into.
    pub untyped: Vec<ObjId>,
    /// What else the pointers of each type may point to. `None` is what a pointer of no type may.
    pub lists: Vec<Option<Vec<Loc>>>,
    /// The variables that have one of those lists.
    pub variables: Vec<(VarId, usize)>,
    /// The cells of the objects of a known type, each with its list. No other object has fields.
    pub cells: Vec<(ObjId, Vec<(Loc, usize)>)>,
}

impl Baseline {
    /// A pointer may point to any object.
    pub fn trivial(program: &Program) -> Self {
        let is_intrinsic = |id: ObjId| program.objects[id].label.starts_with("llvm.");
        let objects = program.objects.keys().filter(|&id| id != ObjId::UNKNOWN && !is_intrinsic(id));
        Self { objects: objects.collect(), is_open: is_open(program), ..Self::default() }
    }

    /// A pointer may point to the heap, and to objects whose address serves for more than an access.
    pub fn address_taken(program: &Program) -> Self {
        let direct = direct_addresses(program);
        let mut taken: TiVec<ObjId, bool> = vec![false; program.objects.len()].into();
        for (dst, object) in program.addresses() {
            taken[object] |= direct[dst].is_none() || program.objects[object].kind == ObjectKind::Heap;
        }
        for_each_passed(program, &direct, |variable| {
            direct[variable].into_iter().for_each(|it| taken[it] = true)
        });
        taken[ObjId::UNKNOWN] = false;
        let direct = direct.into_iter_enumerated().filter_map(|(variable, object)| Some((variable, object?)));
        Self {
            direct: direct.filter(|&(_, object)| !taken[object]).collect(),
            objects: taken.keys().filter(|&id| taken[id]).collect(),
            is_open: is_open(program),
            ..Self::default()
        }
    }

    /// The answer has no call edges. It also takes the fields from the objects that keep none.
    pub(super) fn answer(&self, program: &Program, memory: &mut Memory) -> Answer {
        let mut is_typed: TiVec<ObjId, bool> = vec![false; program.objects.len()].into();
        self.cells.iter().for_each(|&(object, _)| is_typed[object] = true);
        is_typed.keys().filter(|&object| !is_typed[object]).for_each(|object| memory.collapse(object));

        let mut algebra = Algebra::new(memory, 0);
        let outside = self.is_open.then_some(ObjId::UNKNOWN);
        let [all, common] = [&self.objects, &self.untyped]
            .map(|objects| algebra.set_of(objects.iter().copied().chain(outside).map(Loc::any)));
        let with_common = |list: &Option<Vec<Loc>>| {
            let Some(list) = list else { return all };
            let own = algebra.set_of(list.iter().map(|loc| memory.locate(loc.object, loc.at)));
            algebra.either(own, common)
        };
        let sets: Vec<SetId> = self.lists.iter().map(with_common).collect();

        let mut variables: TiVec<VarId, SetId> = vec![all; program.variables as usize].into();
        self.variables.iter().for_each(|&(variable, list)| variables[variable] = sets[list]);
        for &(variable, object) in &self.direct {
            variables[variable] = algebra.set_of([Loc::any(object)]);
        }
        let typed = self.cells.iter().flat_map(|(_, cells)| cells).map(|&(cell, list)| (cell, sets[list]));
        let untyped = is_typed.keys().filter(|&id| !is_typed[id]).map(|id| (Loc::any(id), all));
        let number = |(cell, set): (Loc, SetId)| (algebra.number(memory.locate(cell.object, cell.at)), set);
        Answer {
            cells: typed.chain(untyped).map(number).collect(),
            variables,
            // With types, each set lists all that fits it, so `<unknown>` need not stand for more.
            escaped: if self.is_open && self.lists.is_empty() { self.objects.clone() } else { Vec::new() },
            may_call: Vec::new(),
            locations: algebra.locations,
            sets: algebra.sets,
        }
    }
}

fn is_open(program: &Program) -> bool {
    let is_missing = |function: FuncId| program.functions[function].body == Body::Missing;
    program.statements.iter().any(|statement| matches!(statement, Statement::Escape { .. }))
        || program.addresses().any(|(_, object)| object == ObjId::UNKNOWN)
        || program.taken_functions().any(is_missing)
        || program.calls.iter().any(|call| matches!(call.callee, Callee::Direct(id) if is_missing(id)))
}

/// The object of each temporary that is just a way to write `x`, `s.f` or `a[i]`.
pub fn direct_addresses(program: &Program) -> TiVec<VarId, Option<ObjId>> {
    /// No access is written with more steps.
    const DEEPEST: usize = 64;
    let mut definitions = Definitions::of_temporaries(program);
    for kept in program.symbols.iter().filter(|symbol| !symbol.temporary).flat_map(|symbol| &symbol.storage) {
        if let Storage::Value { variable, .. } | Storage::Behind { address: variable } = *kept {
            definitions.add(Some(variable), Definition::Opaque);
        }
    }
    let object_of = |mut variable: VarId| {
        for _ in 0..DEEPEST {
            let statement = definitions.sole_statement(variable)?;
            if let Some(object) = statement.object() {
                return matches!(program.objects[object].kind, ObjectKind::Global | ObjectKind::Stack(_))
                    .then_some(object);
            }
            let Statement::Field { base, .. } = statement else { break };
            variable = base;
        }
        None
    };
    (0..program.variables).map(VarId).map(object_of).collect()
}

/// Visits the variables whose value goes somewhere, other than to a direct address.
fn for_each_passed(program: &Program, direct: &TiVec<VarId, Option<ObjId>>, visit: impl FnMut(VarId)) {
    let is_direct_step =
        |it: &&Statement| matches!(**it, Statement::Field { dst, .. } if direct[dst].is_some());
    let by_statements =
        program.statements.iter().filter(|it| !is_direct_step(it)).filter_map(|it| it.passes());
    let arguments = program.calls.iter().flat_map(|call| &call.args).filter_map(|arg| arg.variable());
    let results = program.functions.iter().flat_map(|function| &function.results).flatten().copied();
    by_statements.chain(arguments).chain(results).for_each(visit);
}
