//! What the rule files share: the memory model as functions on numbered locations, and the way
//! from their tuples to an answer.

use std::cell::RefCell;
use std::hash::{Hash, Hasher};

use typed_index_collections::TiVec;

use super::Answer;
use super::locations::{LocId, Locations};
use super::sets::{SetId, Sets};
use crate::error::Result;
use crate::facts::{Facts, Loc, Memory};
use crate::program::{CallId, ObjId, Offsets, Step, VarId};
use crate::progress::Progress;

/// The functions that rules may call. Each is pure: only the numbers depend on the order of calls.
///
/// The rule engines cannot be interrupted. So once the work is cancelled no step leads anywhere and no
/// cells overlap, which starves the rules.
pub struct Model<'a> {
    progress: &'a dyn Progress,
    memory: &'a Memory,
    locations: RefCell<Locations>,
}

impl<'a> Model<'a> {
    /// Goes on from the locations of a finished solution.
    pub fn resume(memory: &'a Memory, locations: Locations, progress: &'a dyn Progress) -> Self {
        Self { memory, locations: locations.into(), progress }
    }

    pub fn into_locations(self) -> Locations {
        self.locations.into_inner()
    }

    pub fn number(&self, loc: Loc) -> LocId {
        self.locations.borrow_mut().intern(loc)
    }

    pub fn loc(&self, id: LocId) -> Loc {
        self.locations.borrow().get(id)
    }

    pub fn object(&self, loc: LocId) -> ObjId {
        self.loc(loc).object
    }

    /// What `&object` points to.
    pub fn start(&self, object: ObjId) -> LocId {
        self.number(self.memory.start(object))
    }

    /// The location that overlaps all of the object.
    pub fn any(&self, object: ObjId) -> LocId {
        self.number(Loc::any(object))
    }

    pub fn step(&self, from: LocId, step: Step) -> Option<LocId> {
        Some(self.number(self.memory.step(self.loc(from), step).filter(|_| !self.progress.is_cancelled())?))
    }

    /// Whether a location that holds this target passes the guard of a step.
    pub fn passes(&self, held: LocId, step: Step) -> bool {
        self.memory.guards_passed(self.loc(held)).any(|it| it == step.narrowing)
    }

    /// Whether two locations of one object may be the same cell.
    pub fn overlap(&self, a: LocId, b: LocId) -> bool {
        self.loc(a).at.meets(self.loc(b).at) && !self.progress.is_cancelled()
    }

    pub fn is_writable(&self, loc: LocId) -> bool {
        self.memory.is_writable(self.object(loc))
    }

    pub fn positions_in_copy(
        &self,
        source: LocId,
        cell: LocId,
        size: Option<u32>,
    ) -> impl Iterator<Item = Offsets> + use<> {
        self.memory.positions_in_copy(self.loc(source), self.loc(cell), size).into_iter()
    }

    pub fn cell_of_copy(&self, target: LocId, position: Offsets, size: Option<u32>) -> LocId {
        self.number(self.memory.cell_of_copy(self.loc(target), position, size))
    }
}

// crepe hands values to rules only inside tuples, which it compares and hashes. There is one model.
impl PartialEq for Model<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for Model<'_> {}

impl Hash for Model<'_> {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

/// The output relations of a rule file.
pub struct Tuples {
    pub points_to: Vec<(VarId, LocId)>,
    pub holds: Vec<(LocId, LocId)>,
    pub escaped: Vec<ObjId>,
    pub may_call: Vec<(CallId, ObjId)>,
}

/// Evaluates one rule file.
pub type Rules = fn(&Facts, &Model<'_>) -> Tuples;

pub fn run(rules: Rules, facts: &Facts, progress: &dyn Progress) -> Result<Answer> {
    let model = Model::resume(&facts.memory, Locations::default(), progress);
    let tuples = rules(facts, &model);
    progress.go_on()?;
    let mut locations = model.into_locations();
    let mut sets = Sets::default();
    let mut variables: TiVec<VarId, SetId> = vec![SetId::EMPTY; facts.variables].into();
    for (variable, set) in grouped(tuples.points_to, &mut locations, &mut sets) {
        variables[variable] = set;
    }
    let cells = grouped(tuples.holds, &mut locations, &mut sets);
    Ok(Answer { locations, sets, variables, cells, escaped: tuples.escaped, may_call: tuples.may_call })
}

/// The set of each key, in normal form.
pub fn grouped<K: Copy + Ord>(
    mut pairs: Vec<(K, LocId)>,
    locations: &mut Locations,
    sets: &mut Sets,
) -> Vec<(K, SetId)> {
    pairs.sort_unstable();
    let groups = pairs.chunk_by(|a, b| a.0 == b.0).map(|group| {
        let mut locs: Vec<Loc> = group.iter().map(|&(_, id)| locations.get(id)).collect();
        Loc::normalise(&mut locs);
        let mut ids: Vec<LocId> = locs.into_iter().map(|loc| locations.intern(loc)).collect();
        (group[0].0, sets.collect(&mut ids))
    });
    groups.collect()
}
