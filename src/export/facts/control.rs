//! Control flow as labels and edges. Each statement gets a label of its own, as a folder has no order.

use typed_index_collections::TiVec;

use super::{Maybe, Numbered, Writer};
use crate::program::{Control, PointId, Program, Routine};
use crate::read::atoms::schema::Relation;

/// Where the facts are going, and whether the user asked for their control flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    Lines,
    Folder,
    FolderWithControl,
}

pub struct Labels<'p> {
    /// `None` if no labels are written.
    control: Option<&'p Control>,
    /// The facts run from top to bottom.
    is_straight: bool,
    /// The labels of each point are those from its number up to the next point's.
    bounds: TiVec<PointId, usize>,
    statements: Vec<Option<Numbered>>,
}

impl<'p> Labels<'p> {
    pub fn new(program: &'p Program, wanted: Wanted) -> Self {
        let control = program.control.as_ref().filter(|_| wanted != Wanted::Folder);
        let is_straight =
            wanted == Wanted::Lines && control.is_some_and(|control| is_straight(program, control));
        let control = control.filter(|_| !is_straight);
        let mut labels = Self { control, is_straight, bounds: vec![0].into(), statements: Vec::new() };
        let Some(control) = labels.control else { return labels };
        let mut counts: TiVec<PointId, usize> = vec![0; control.points.len()].into();
        let mut rank = |point: PointId| {
            counts[point] += usize::from(!control.points[point].weak);
            (point, counts[point].saturating_sub(1))
        };
        let ranks: Vec<_> =
            (0..program.statements.len()).map(|index| control.point_of(index).map(&mut rank)).collect();
        labels.bounds.extend(counts.iter().scan(0, |sum, &count| {
            *sum += count.max(1);
            Some(*sum)
        }));
        let label = |(point, rank): (PointId, usize)| Numbered(labels.bounds[point] + rank);
        labels.statements = ranks.into_iter().map(|rank| rank.map(label)).collect();
        labels
    }

    pub fn keeps_order(&self) -> bool {
        self.is_straight || self.control.is_some()
    }

    pub fn of_statement(&self, index: usize) -> Option<Numbered> {
        self.statements.get(index).copied().flatten()
    }

    pub fn of_call(&self, point: Option<PointId>) -> Option<Numbered> {
        self.control.and(point).map(|point| self.last(point))
    }

    fn first(&self, point: PointId) -> Numbered {
        Numbered(self.bounds[point])
    }

    fn last(&self, point: PointId) -> Numbered {
        Numbered(self.bounds[PointId(point.0 + 1)] - 1)
    }
}

/// Whether the statements simply run in their order, and nothing refers to a point.
fn is_straight(program: &Program, control: &Control) -> bool {
    let [routine] = control.routines[..] else { return false };
    let mut chain =
        control.edges.iter().try_fold(routine.entry, |last, &(from, to)| (from == last).then_some(to));
    chain = chain.filter(|&last| last == routine.exit);
    let points = || (0..program.statements.len()).map(|index| control.point_of(index));
    chain.is_some()
        && control.edges.len() + 1 == control.points.len()
        && control.edges[..control.edges.len() - 1].iter().all(|(from, to)| from < to)
        && points().all(|point| point.is_some_and(|point| !control.points[point].weak))
        && points().is_sorted()
        && program.calls.is_empty()
        && program.markers.is_empty()
        && control.labels.is_empty()
}

impl Writer<'_> {
    pub(super) fn control(&mut self, labels: &Labels<'_>, wanted: Wanted) {
        let Some(control) = labels.control else {
            if !labels.is_straight && wanted == Wanted::Lines {
                self.out.add(Relation::Unordered, &[&"`pointsto facts -a flow` keeps the control flow"]);
            }
            return;
        };
        self.points(control, labels);
        for &(from, to) in &control.edges {
            self.out.add(Relation::Edge, &[&labels.last(from), &labels.first(to)]);
        }
        for &(point, call) in &control.unwinds {
            self.out.add(Relation::Unwind, &[&labels.first(point), &labels.last(call)]);
        }
        for &Routine { entry, exit } in &control.routines {
            let function = self.function_name(control.points[entry].function);
            self.out.add(Relation::Routine, &[&labels.first(entry), &labels.last(exit), &function]);
        }
        control.main.iter().for_each(|&main| self.out.add(Relation::Main, &[&self.function_name(main)]));
        for &id in &control.entries {
            let relation = if control.destructors.contains(&id) {
                Relation::Destructor
            } else {
                Relation::EntryFunction
            };
            self.out.add(relation, &[&self.function_name(id)]);
        }
        control.foreign.iter().for_each(|&object| self.out.add(Relation::Foreign, &[&self.object(object)]));
        self.program.lasting.iter().for_each(|&it| self.out.add(Relation::Lasting, &[&self.variable(it)]));
    }

    fn points(&mut self, control: &Control, labels: &Labels<'_>) {
        let mut names: TiVec<PointId, Vec<&str>> = vec![Vec::new(); control.points.len()].into();
        control.labels.iter().for_each(|(name, point)| names[*point].push(name));
        for (id, point) in control.points.iter_enumerated() {
            let (first, function) = (labels.first(id), self.function_name(point.function));
            for index in 0..names[id].len().max(1) {
                self.placed(Relation::Point, &[&first, &function, &Maybe(names[id].get(index))], point.place);
            }
            self.flag(Relation::Weak, &first, point.weak);
            for next in first.0 + 1..=labels.last(id).0 {
                self.out.add(Relation::Point, &[&Numbered(next), &function]);
                self.out.add(Relation::Edge, &[&Numbered(next - 1), &Numbered(next)]);
            }
        }
    }
}
