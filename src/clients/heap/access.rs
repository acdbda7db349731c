//! The access paths that can be dereferenced. An available one is known to lead to a cell, and an
//! anticipable one is dereferenced on every path of control, before it changes.

use std::cell::Cell;

use super::accesses::Runs;
use super::context::Heap;
use super::known::Known;
use super::paths::{LONGEST, Path, Source};
use crate::clients::dataflow::framework::{Direction, Edge, Problem, Routine, Step};
use crate::program::OpKind;

pub struct Available<'h> {
    pub heap: &'h Heap<'h>,
    pub routine: Routine<'h>,
}

pub struct Anticipable<'h> {
    pub heap: &'h Heap<'h>,
    pub routine: Routine<'h>,
    /// The dereference comes before any output, call or loop, so a fault can be moved here unnoticed.
    pub is_strict: bool,
}

fn add_dereferences(known: &mut Known, place: Option<&Path>, longest: &Cell<usize>) {
    let Some(place) = place else { return };
    (1..place.links.len()).for_each(|length| known.insert(place.prefix(length), true, longest));
}

impl Problem for Available<'_> {
    type Fact = Known;
    const DIRECTION: Direction = Direction::Forward;

    fn boundary(&self) -> Known {
        Known::default()
    }

    fn join(&self, known: &mut Known, other: &Known) {
        known.meet(other);
    }

    fn transfer(&self, step: Step<'_>, known: &mut Known) {
        let (heap, spelling) = (self.heap, self.heap.spelling(self.routine.node()));
        let (place, source) = (spelling.places.get(&step.id), spelling.sources.get(&step.id));
        let longest = &heap.longest[self.routine.node()];
        add_dereferences(known, place, longest);
        if matches!(step.op().kind, OpKind::Call { .. } | OpKind::Use(_))
            && heap.side_effects_of(step.id).frees
        {
            known.paths.clear();
        }
        let Some(written) = heap.flow.effects.changed(step.id) else { return };
        let gained = match (place, source) {
            (Some(place), Some(Source::Path(from))) => known.moved(from, place),
            (Some(place), Some(Source::Fresh(true) | Source::Variable)) => vec![place.clone()],
            _ => Vec::new(),
        };
        known.overwrite(heap, |it| written.meets(it), gained.first().is_some_and(|it| Some(it) == place));
        let Some(place) = place else { return };
        known.paths.retain(|it| it.after(place).is_none());
        gained
            .into_iter()
            .filter(|it| heap.survives_at(it, place, written))
            .for_each(|it| known.insert(it, true, longest));
        if let Some(Source::Path(from)) = source {
            known.equate(heap, place, from, written);
        }
    }

    fn cross(&self, edge: Edge, known: &mut Known) -> bool {
        if let Some((path, false)) = self.heap.tested(self.routine, edge) {
            known.insert(path.clone(), true, &self.heap.longest[self.routine.node()]);
        }
        true
    }
}

impl Anticipable<'_> {
    fn may_come_between(&self, step: Step<'_>) -> bool {
        match &step.op().kind {
            OpKind::Call { .. } if self.is_strict => self.heap.runs(step.id) != Runs::Allocator,
            OpKind::Call { .. } => self.heap.side_effects_of(step.id).stops,
            OpKind::Use(_) => self.is_strict,
            OpKind::Apply { operator, .. } => self.is_strict && operator.divides(),
            _ => false,
        }
    }
}

impl Problem for Anticipable<'_> {
    type Fact = Known;
    const DIRECTION: Direction = Direction::Backward;

    fn boundary(&self) -> Known {
        Known::default()
    }

    fn join(&self, known: &mut Known, other: &Known) {
        known.meet(other);
    }

    fn transfer(&self, step: Step<'_>, known: &mut Known) {
        let (heap, spelling) = (self.heap, self.heap.spelling(self.routine.node()));
        let place = spelling.places.get(&step.id);
        if self.may_come_between(step) {
            known.paths.clear();
        }
        if let Some(written) = heap.flow.effects.changed(step.id) {
            let mut moved = Vec::new();
            if let (Some(place), Some(Source::Path(from))) = (place, spelling.sources.get(&step.id)) {
                let kept = known.paths.iter().filter(|it| heap.survives_at(it, place, written));
                moved.extend(kept.filter_map(|it| it.after(place)).map(|rest| from.then(rest)));
            }
            known.overwrite(heap, |it| written.meets(it), false);
            known.paths.retain(|it| place.is_none_or(|place| it.after(place).is_none()));
            known.paths.extend(moved.into_iter().filter(|it| it.links.len() <= LONGEST));
        }
        // Each stands for a dereference in the program, so they are never too many.
        add_dereferences(known, place, &LONGEST.into());
    }

    fn cross(&self, edge: Edge, known: &mut Known) -> bool {
        if self.is_strict && edge.to <= edge.from {
            known.paths.clear();
        }
        true
    }
}
