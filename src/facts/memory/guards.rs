//! Steps that start only at objects with certain vtables.
//!
//! Andersen's rules test what memory holds as they go. Whatever is staged on their solution asks
//! [`Memory::step`] alone, which then knows the answer.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{Loc, Memory};
use crate::graph::sorted;
use crate::program::{Guards, Narrowing, ObjId, Offsets};

/// Some guards, in order.
type Passed = Arc<[Narrowing]>;
type Cells = Vec<(Offsets, Passed)>;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Vtables {
    guards: Arc<Guards>,
    /// The guards that list each vtable.
    listed_by: Arc<FxHashMap<ObjId, Vec<(i32, Narrowing)>>>,
    /// The guards that pass for what is not listed.
    others: Vec<Narrowing>,
    /// By object, the guards that each cell lets pass in a finished solution.
    solved: Option<Arc<FxHashMap<ObjId, Cells>>>,
}

impl Vtables {
    pub fn new(guards: &Guards, used: impl Iterator<Item = Narrowing>) -> Self {
        if guards.is_empty() {
            return Self::default();
        }
        let (mut listed_by, mut others) = (FxHashMap::<_, Vec<_>>::default(), Vec::new());
        for guard in sorted(used.filter(|it| it.is_guard())) {
            let Narrowing::Holds(id) = guard else {
                others.push(guard);
                continue;
            };
            for &(vtable, point) in &guards[usize::from(id)] {
                listed_by.entry(vtable).or_default().push((point, guard));
            }
        }
        Self { guards: guards.clone().into(), listed_by: listed_by.into(), others, solved: None }
    }
}

impl Memory {
    pub fn has_guards(&self) -> bool {
        !self.vtables.guards.is_empty()
    }

    /// The guards that a location passes if it holds this target.
    pub fn guards_passed(&self, held: Loc) -> impl Iterator<Item = Narrowing> {
        let Vtables { guards, listed_by, others, .. } = &self.vtables;
        let listed = listed_by.get(&held.object).into_iter().flatten();
        let is_other = move |guard: &Narrowing| {
            matches!(*guard, Narrowing::HoldsOther(id)
                if guards[usize::from(id)].binary_search_by_key(&held.object, |it| it.0).is_err())
        };
        let listed = listed.filter(move |it| held.at.meets(Offsets::at(it.0))).map(|it| it.1);
        listed.chain(others.iter().copied().filter(is_other))
    }

    /// Takes note of the guards that each cell of a solution passes.
    pub fn settle_guards(&mut self, cells: impl Iterator<Item = (Loc, Passed)>) {
        let mut solved = FxHashMap::<_, Vec<_>>::default();
        cells
            .filter(|it| !it.1.is_empty())
            .for_each(|(cell, passed)| solved.entry(cell.object).or_default().push((cell.at, passed)));
        self.vtables.solved = Some(solved.into());
    }

    /// Lets the guards pass just what they do in the model of an earlier stage.
    pub fn take_guards(&mut self, earlier: &Self) {
        self.vtables = earlier.vtables.clone();
    }

    /// Until the guards are settled, every location passes.
    pub(super) fn passes(&self, from: Loc, guard: Narrowing) -> bool {
        self.vtables.solved.as_ref().is_none_or(|solved| {
            let mut cells = solved.get(&from.object).into_iter().flatten();
            cells.any(|(at, passed)| at.meets(from.at) && passed.binary_search(&guard).is_ok())
        })
    }
}
