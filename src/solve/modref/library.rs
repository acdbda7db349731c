//! What a call of a modelled function reads and writes.
//!
//! It may touch all that it can reach, and the library's own variables, unless its traits say less.

use super::cells::CellSet;
use super::regions::Regions;
use crate::graph::Groups;
use crate::program::{Behaviour, Callee, Code, Control, ObjectKind, OpId, Slots, Statement, Trait, VarId};
use crate::solve::SetId;
use crate::solve::callgraph::View;

/// The slots in which a call may have passed the argument that a `PlainStore` of its model stands for.
fn slots_of(control: &Control, statement: usize) -> Slots {
    control.argument_slots.get(&statement).map_or(Slots::ALL, |&first| Slots { first, and_rest: false })
}

/// The addresses of the program's memory that the library keeps, to read and write it in later calls.
pub fn lent(View { program, control, solution, .. }: View<'_>, statements: &Groups<usize>) -> Vec<SetId> {
    let mut sets = Vec::new();
    for call in &program.calls {
        let (Callee::Direct(callee), Some(point)) = (call.callee, call.point) else { continue };
        let behaviour = &program.functions[callee].behaviour;
        for &index in statements.get(point.0).iter().filter(|_| behaviour.has(Trait::Lends)) {
            let statement = program.statements[index];
            if let Statement::PlainStore { to, .. } = statement {
                let is_lent = behaviour.applies_to(Trait::Lends, slots_of(control, index));
                sets.extend(is_lent.then(|| solution.address_of(index, to)));
            } else if let Statement::Store { src, .. } = statement {
                // It hands the program a buffer that it goes on filling.
                sets.push(solution.set_of(src));
            }
        }
    }
    sets
}

pub struct Library {
    /// The memory that the library owns, or that streams were lent.
    own: CellSet,
    /// That, and the globals that the program only declares.
    visible: CellSet,
}

impl Library {
    pub fn new(regions: &mut Regions<'_>, code: &Code) -> Self {
        let objects = regions.view.program.objects.iter_enumerated();
        let mut own = regions.wholes(objects.filter(|(_, it)| it.kind == ObjectKind::Library).map(|it| it.0));
        regions.lent.clone().into_iter().for_each(|set| regions.add_cells(&mut own, set, None));
        let mut visible = regions.wholes(code.external.iter().copied());
        visible.extend(&own);
        Self { own, visible }
    }

    /// What a function may read and write that is given these.
    pub fn reachable(&self, regions: &mut Regions<'_>, given: impl Iterator<Item = VarId>) -> CellSet {
        let (mut cells, solution) = (self.visible.clone(), regions.view.solution);
        given.for_each(|variable| cells.extend(regions.reachable(solution.set_of(variable))));
        cells
    }

    /// What is read and what is written by a call whose model has the statements with these indices.
    pub fn of_call(
        &self,
        regions: &mut Regions<'_>,
        code: &Code,
        (behaviour, values): (&Behaviour, &[OpId]),
        statements: &[usize],
    ) -> [CellSet; 2] {
        let View { program, control, solution, .. } = regions.view;
        if !behaviour.has(Trait::Reads) && !behaviour.has(Trait::Writes) {
            let cells =
                self.reachable(regions, statements.iter().flat_map(|&it| program.statements[it].variables()));
            return [cells.clone(), cells];
        }
        let is_plain =
            |format: Slots| values.get(format.first as usize).is_some_and(|&it| code.is_plain_text(it));
        let may_count = !behaviour.arguments(Trait::Format).all(is_plain);
        let state = if behaviour.has(Trait::Stateless) { CellSet::default() } else { self.own.clone() };
        let (mut reads, mut writes) = (state.clone(), state);
        for &index in statements {
            match program.statements[index] {
                Statement::Load { from, .. } => regions.add_cells(&mut reads, solution.set_of(from), None),
                Statement::Store { to, .. } => regions.add_cells(&mut writes, solution.set_of(to), None),
                Statement::MemCopy { to, from, size } => {
                    regions.add_cells(&mut reads, solution.set_of(from), size);
                    regions.add_cells(&mut writes, solution.set_of(to), size);
                }
                Statement::PlainStore { to, .. } => {
                    let (set, slots) = (solution.address_of(index, to), slots_of(control, index));
                    if !behaviour.has(Trait::Reads) || behaviour.applies_to(Trait::Reads, slots) {
                        regions.add_cells(&mut reads, set, None);
                    }
                    if may_count || behaviour.applies_to(Trait::Writes, slots) {
                        regions.add_cells(&mut writes, set, None);
                    }
                }
                Statement::PlainLoad { from, size } => {
                    regions.add_cells(&mut reads, solution.set_of(from), Some(size))
                }
                Statement::Addr { .. } | Statement::Copy { .. } | Statement::Field { .. } => {}
                Statement::Initial { .. } | Statement::Escape { .. } | Statement::Plain { .. } => {}
            }
        }
        [reads, writes]
    }
}
