//! Control flow: the points of each function, and what happens at them.
//!
//! At a point its statements run in the order of their indices, and then its calls. A statement or a
//! call at no point may happen at any time.

use std::ops::Range;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::{FuncId, ObjId, Place, Storage};
use crate::graph::Groups;
use crate::ids::id_type;

id_type!(
    /// A point in a function, or in the code outside functions.
    PointId
);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Point {
    pub function: Option<FuncId>,
    /// Only a point at which a source statement or an instruction starts has one.
    pub place: Option<Place>,
    /// Its statements may run in any order, many times or not at all, so none ends an old value.
    pub weak: bool,
}

/// The code of a function, or of one file's statements outside functions. Those run in their order.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Routine {
    pub entry: PointId,
    pub exit: PointId,
}

/// From the start of a point on, the debug information finds a source variable in this storage.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Binding {
    pub point: PointId,
    /// An index into the program's symbols.
    pub symbol: usize,
    /// The offset of the part that is meant.
    pub part: u32,
    /// Empty where the optimiser has lost the value.
    pub storage: SmallVec<[Storage; 2]>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Control {
    pub points: TiVec<PointId, Point>,
    pub edges: Vec<(PointId, PointId)>,
    pub routines: Vec<Routine>,
    /// A point at which an exception arrives, and the point of the call that it comes out of.
    pub unwinds: Vec<(PointId, PointId)>,
    /// The function that runs after the statements outside functions.
    pub main: Option<FuncId>,
    /// The functions that outside code calls, in any order, although they have not escaped.
    pub entries: Vec<FuncId>,
    /// Those of them that run when the program ends.
    pub destructors: Vec<FuncId>,
    /// The globals that outside code has initialised.
    pub foreign: Vec<ObjId>,
    /// A call of a model has a `PlainStore` for each pointer argument. By its index, the argument's slot.
    /// Facts do not keep these.
    pub argument_slots: FxHashMap<usize, u32>,
    /// What a user should know who asks a flow-sensitive question.
    pub note: Option<String>,

    // No analysis reads these two.
    pub labels: Vec<(String, PointId)>,
    /// In the order in which they take effect at each point.
    pub bindings: Vec<Binding>,

    /// By the statement's index. It may be shorter than the list of statements.
    statements: Vec<Option<PointId>>,
}

impl Control {
    pub fn new_point(&mut self, function: Option<FuncId>, place: Option<Place>) -> PointId {
        self.points.push_and_get_key(Point { function, place, weak: false })
    }

    /// Puts the statements with these indices at a point.
    pub fn place(&mut self, statements: Range<usize>, point: PointId) {
        if self.statements.len() < statements.end {
            self.statements.resize(statements.end, None);
        }
        self.statements[statements].fill(Some(point));
    }

    pub fn point_of(&self, statement: usize) -> Option<PointId> {
        self.statements.get(statement).copied().flatten()
    }

    /// The point at which each function starts.
    pub fn entry_points(&self) -> FxHashMap<FuncId, PointId> {
        self.routines.iter().filter_map(|it| Some((self.points[it.entry].function?, it.entry))).collect()
    }

    /// By point, the indices of its statements.
    pub fn statements_by_point(&self) -> Groups<usize> {
        let placed =
            self.statements.iter().enumerate().filter_map(|(index, point)| Some((point.as_ref()?.0, index)));
        Groups::new(self.points.len(), placed)
    }

    pub fn successors(&self) -> Groups<PointId> {
        Groups::new(self.points.len(), self.edges.iter().map(|&(from, to)| (from.0, to)))
    }

    pub fn predecessors(&self) -> Groups<PointId> {
        Groups::new(self.points.len(), self.edges.iter().map(|&(from, to)| (to.0, from)))
    }

    /// Adds the points of one routine, whose statements come at `first_statement` of the program's.
    /// Returns the amount by which the numbers of its points have grown.
    pub fn append(&mut self, other: Self, first_statement: usize) -> u32 {
        let shift = self.points.next_key().0;
        let moved = |point: PointId| PointId(point.0 + shift);
        let both = |(from, to)| (moved(from), moved(to));
        self.points.extend(other.points);
        self.edges.extend(other.edges.into_iter().map(both));
        self.unwinds.extend(other.unwinds.into_iter().map(both));
        let routines = other.routines.into_iter();
        self.routines.extend(routines.map(|it| Routine { entry: moved(it.entry), exit: moved(it.exit) }));
        self.bindings.extend(other.bindings.into_iter().map(|it| Binding { point: moved(it.point), ..it }));
        self.statements.resize(first_statement, None);
        self.statements.extend(other.statements.into_iter().map(|point| point.map(moved)));
        shift
    }
}

/// Lays down the points of one routine while its statements are being added to a list.
///
/// Each method takes the length of that list, and gives the new statements to the open point.
#[derive(Debug, Default)]
pub struct Trail {
    function: Option<FuncId>,
    /// `None` after a jump, where control cannot fall through.
    open: Option<PointId>,
    placed: usize,
}

impl Trail {
    /// Starts a routine, with its entry open.
    pub fn start(control: &mut Control, function: Option<FuncId>, statements: usize) -> (Self, Routine) {
        let [entry, exit] = [(); 2].map(|()| control.new_point(function, None));
        control.routines.push(Routine { entry, exit });
        (Self { function, open: Some(entry), placed: statements }, Routine { entry, exit })
    }

    /// The point that new statements go to.
    pub fn open(&self) -> Option<PointId> {
        self.open
    }

    /// A point that nothing leads to yet.
    pub fn target(&self, control: &mut Control) -> PointId {
        control.new_point(self.function, None)
    }

    /// Ends the open point and gives it. Control goes nowhere from it yet.
    pub fn close(&mut self, control: &mut Control, statements: usize) -> Option<PointId> {
        let first = std::mem::replace(&mut self.placed, statements);
        self.open.take().inspect(|&point| control.place(first..statements, point))
    }

    /// Leads from the open point to `to`, and no further.
    pub fn jump(&mut self, control: &mut Control, statements: usize, to: PointId) {
        let from = self.close(control, statements);
        control.edges.extend(from.map(|from| (from, to)));
    }

    /// Falls through to `point`, which is then open.
    pub fn enter(&mut self, control: &mut Control, statements: usize, point: PointId) {
        self.jump(control, statements, point);
        self.open = Some(point);
    }

    /// Falls through to a new point.
    pub fn step(&mut self, control: &mut Control, statements: usize, place: Option<Place>) -> PointId {
        let point = control.new_point(self.function, place);
        self.enter(control, statements, point);
        point
    }
}
