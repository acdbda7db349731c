//! Reaching definitions. A call defines all that it may write, and a function's entry all that it may read.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::framework::{Direction, Problem, Routine, Step};
use super::listed::Listed;
use crate::program::{OpId, PointId};
use crate::solve::modref::{Cell, CellSet, Region};

/// One write may define thousands of cells. Those that the routine never kills share a bit.
struct Definition<'d> {
    /// `None` for the entry.
    op: Option<OpId>,
    region: &'d Region,
    /// `None` for all the cells of the region that are never killed.
    cell: Option<Cell>,
}

pub struct Reaching<'d> {
    routine: Routine<'d>,
    definitions: Vec<Definition<'d>>,
    made: FxHashMap<Option<OpId>, Range<usize>>,
    /// The definitions of each cell that some step kills.
    killable: FxHashMap<Cell, Vec<usize>>,
    /// How many objects each definition is of.
    weights: Vec<usize>,
}

impl<'d> Reaching<'d> {
    pub fn new(routine: Routine<'d>) -> Self {
        let (flow, effects) = (routine.flow, &routine.flow.effects);
        let killable = routine.steps().flat_map(Step::kills).map(|cell| (cell, Vec::new())).collect();
        let (definitions, made, weights) = Default::default();
        let mut this = Self { routine, definitions, made, killable, weights };
        let entry = routine.body.function.map(|_| (None, effects.referenced(routine.node())));
        let writes = routine.body.steps.iter().filter_map(|&op| Some((Some(op), effects.writes(op)?)));
        let mut splits: FxHashMap<*const Region, (Vec<Cell>, usize)> = FxHashMap::default();
        for (op, region) in entry.into_iter().chain(writes) {
            let (apart, rest) = splits.entry(region).or_insert_with(|| {
                let apart: CellSet = match &region.cells {
                    CellSet::Few(few) => {
                        few.iter().copied().filter(|it| this.killable.contains_key(it)).collect()
                    }
                    many => this.killable.keys().copied().filter(|&it| many.contains(it)).collect(),
                };
                (
                    apart.iter().collect(),
                    flow.count_objects(region.cells.iter().filter(|&it| !apart.contains(it))),
                )
            });
            let first = this.definitions.len();
            for cell in apart.iter().copied().map(Some).chain([None]) {
                cell.and_then(|cell| this.killable.get_mut(&cell))
                    .into_iter()
                    .for_each(|it| it.push(this.definitions.len()));
                this.definitions.push(Definition { op, region, cell });
                this.weights.push(cell.map_or(*rest, |cell| flow.is_named(cell).into()));
            }
            this.made.insert(op, first..this.definitions.len());
        }
        this
    }
}

impl Problem for Reaching<'_> {
    type Fact = FixedBitSet;
    const DIRECTION: Direction = Direction::Forward;

    fn boundary(&self) -> FixedBitSet {
        let mut fact = FixedBitSet::with_capacity(self.definitions.len());
        fact.insert_range(self.made.get(&None).cloned().unwrap_or_default());
        fact
    }

    fn join(&self, fact: &mut FixedBitSet, other: &FixedBitSet) {
        fact.union_with(other);
    }

    fn transfer(&self, step: Step<'_>, fact: &mut FixedBitSet) {
        if step.flow.effects.write_id(step.id).is_some() {
            step.kills()
                .flat_map(|cell| &self.killable[&cell])
                .for_each(|&definition| fact.remove(definition));
            fact.insert_range(self.made[&Some(step.id)].clone());
        }
    }
}

impl Listed for Reaching<'_> {
    fn items(&self, _: PointId, fact: &FixedBitSet) -> Option<Vec<String>> {
        let (flow, mut items) = (self.routine.flow, Vec::new());
        for &Definition { op, region, cell } in fact.ones().map(|index| &self.definitions[index]) {
            let point = op.map_or_else(|| "entry".to_owned(), |op| flow.point_name(flow.code.ops[op].point));
            let rest =
                cell.is_none().then(|| region.cells.iter().filter(|it| !self.killable.contains_key(it)));
            let cells = cell.into_iter().chain(rest.into_iter().flatten()).filter(|&it| flow.is_named(it));
            items.extend(cells.map(|cell| format!("{}@{point}", flow.cell_name(cell))));
        }
        let shared = flow.effects.cells.shared.ones().map(Cell::new).filter(|&it| flow.is_named(it));
        items.extend(shared.map(|cell| format!("{}@<concurrent>", flow.cell_name(cell))));
        Some(items)
    }

    fn count(&self, _: PointId, fact: &FixedBitSet) -> usize {
        fact.ones().map(|index| self.weights[index]).sum()
    }
}
