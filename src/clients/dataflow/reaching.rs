//! Reaching definitions. A call defines all that it may write, and a function's entry all that it may read.

use std::cell::OnceCell;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::context::Dataflow;
use super::framework::{Direction, Problem, Routine, Step};
use super::items::{Items, Lister};
use super::listed::Listed;
use crate::graph::sorted;
use crate::program::{OpId, PointId};
use crate::solve::modref::{Cell, CellSet, Region};
use crate::trie::Bits;

/// One write may define thousands of cells. Those that the routine never kills share a bit.
struct Definition {
    /// `None` for the entry.
    op: Option<OpId>,
    part: Part,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    One(Cell),
    /// The cells that are never killed, of the region with this index.
    Rest(usize),
}

/// The cells of a region that are never killed.
struct Rest<'d> {
    region: &'d Region,
    /// The ranks of their names.
    names: OnceCell<Vec<u32>>,
    objects: OnceCell<usize>,
}

/// What the bits of a fact stand for.
struct Definitions<'d> {
    flow: &'d Dataflow<'d>,
    /// Those of one cell are neighbours, so that a kill touches few blocks of a fact.
    all: Vec<Definition>,
    rests: Vec<Rest<'d>>,
    killable: FxHashSet<Cell>,
    /// The names of the points in order, and by definition the index of its own.
    points: OnceCell<(Vec<String>, Vec<u32>)>,
}

pub struct Reaching<'d> {
    definitions: Rc<Definitions<'d>>,
    made: FxHashMap<Option<OpId>, Vec<usize>>,
    /// The definitions of each cell that some step kills.
    of_cell: FxHashMap<Cell, Bits>,
}

impl<'d> Reaching<'d> {
    pub fn new(routine: Routine<'d>) -> Self {
        let (flow, effects) = (routine.flow, &routine.flow.effects);
        let killable = FxHashSet::from_iter(routine.steps().flat_map(Step::kills));
        let entry = routine.body.function.map(|_| (None, effects.referenced(routine.node())));
        let writes = routine.body.steps.iter().filter_map(|&op| Some((Some(op), effects.writes(op)?)));
        let (mut all, mut rests) = (Vec::new(), Vec::new());
        let mut splits: FxHashMap<*const Region, Vec<Part>> = FxHashMap::default();
        for (op, region) in entry.into_iter().chain(writes) {
            let parts = splits.entry(region).or_insert_with(|| {
                let apart: Vec<Cell> = match &region.cells {
                    CellSet::Few(few) => few.iter().copied().filter(|it| killable.contains(it)).collect(),
                    many => killable.iter().copied().filter(|&it| many.contains(it)).collect(),
                };
                let rest = (apart.len() < region.cells.len()).then_some(Part::Rest(rests.len()));
                rests.push(Rest { region, names: OnceCell::new(), objects: OnceCell::new() });
                apart.into_iter().map(Part::One).chain(rest).collect()
            });
            all.extend(parts.iter().map(|&part| Definition { op, part }));
        }
        all.sort_by_key(|it| it.part);
        let (mut made, mut of_cell) = (FxHashMap::<_, Vec<_>>::default(), FxHashMap::<_, Bits>::default());
        for (index, definition) in all.iter().enumerate() {
            made.entry(definition.op).or_default().push(index);
            if let Part::One(cell) = definition.part {
                of_cell.entry(cell).or_default().insert(index);
            }
        }
        let definitions = Rc::new(Definitions { flow, all, rests, killable, points: OnceCell::new() });
        Self { definitions, made, of_cell }
    }

    fn made_by(&self, op: Option<OpId>) -> impl Iterator<Item = usize> {
        self.made.get(&op).into_iter().flatten().copied()
    }
}

impl Problem for Reaching<'_> {
    type Fact = Bits;
    const DIRECTION: Direction = Direction::Forward;

    fn boundary(&self) -> Bits {
        self.made_by(None).collect()
    }

    fn join(&self, fact: &mut Bits, other: &Bits) {
        fact.union_with(other);
    }

    fn transfer(&self, step: Step<'_>, fact: &mut Bits) {
        if step.flow.effects.write_id(step.id).is_some() {
            step.kills().filter_map(|cell| self.of_cell.get(&cell)).for_each(|it| fact.difference_with(it));
            fact.extend(self.made_by(Some(step.id)));
        }
    }
}

impl Definitions<'_> {
    fn cells(&self, rest: usize) -> impl Iterator<Item = Cell> {
        self.rests[rest].region.cells.iter().filter(|it| !self.killable.contains(it))
    }

    fn name_points(&self) -> (Vec<String>, Vec<u32>) {
        let flow = self.flow;
        let name = |op: Option<OpId>| {
            op.map_or_else(|| "entry".to_owned(), |op| flow.point_name(flow.code.ops[op].point))
        };
        let ops = sorted(self.all.iter().map(|it| it.op));
        // The first is the place of the writes of other threads.
        let own =
            Vec::from_iter(["<concurrent>".to_owned()].into_iter().chain(ops.iter().map(|&op| name(op))));
        let names = sorted(own.clone());
        let ranks = Vec::from_iter(own.iter().map(|name| names.partition_point(|it| it < name) as u32));
        let of_definitions = self.all.iter().map(|it| ranks[1 + ops.partition_point(|&op| op < it.op)]);
        (names, of_definitions.chain([ranks[0]]).collect())
    }

    /// Sorts numbers in place of the texts, which then mostly come out in order.
    fn list(&self, fact: &Bits, items: &mut Items) {
        let (names, (points, point_of)) =
            (self.flow.ranking("@"), self.points.get_or_init(|| self.name_points()));
        let mut pairs = Vec::new();
        let mut add = |names: &[u32], point: u32| {
            pairs.extend(names.iter().map(|&name| u64::from(name) << 32 | u64::from(point)));
        };
        for index in fact.iter() {
            match self.all[index].part {
                Part::One(cell) => add(names.of(cell).as_slice(), point_of[index]),
                Part::Rest(rest) => {
                    add(
                        self.rests[rest].names.get_or_init(|| names.of_all(self.cells(rest))),
                        point_of[index],
                    );
                }
            }
        }
        add(&names.of_all(self.flow.effects.cells.shared.ones().map(Cell::new)), point_of[self.all.len()]);
        for pair in sorted(pairs) {
            items.push(&[&names.texts[(pair >> 32) as usize], &points[pair as u32 as usize]]);
        }
    }
}

impl<'d> Listed<'d> for Reaching<'d> {
    fn lister(&self, _: PointId, fact: &Bits) -> Option<Lister<'d>> {
        let (definitions, fact) = (Rc::clone(&self.definitions), fact.clone());
        Some(Box::new(move |items| definitions.list(&fact, items)))
    }

    fn count(&self, _: PointId, fact: &Bits) -> usize {
        let it = &*self.definitions;
        let objects = |index: usize| match it.all[index].part {
            Part::One(cell) => it.flow.is_named(cell).into(),
            Part::Rest(rest) => *it.rests[rest].objects.get_or_init(|| it.flow.count_objects(it.cells(rest))),
        };
        fact.iter().map(objects).sum()
    }
}
