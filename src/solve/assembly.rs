//! A solution from sets that were found elsewhere, as by a rule file.

use super::{Answer, Locations, SetId, Sets, Solution, Solved, edges};
use crate::facts::{Loc, Memory};
use crate::program::{CallId, ObjId, Program, VarId};
use crate::variant::Variant;

pub struct Assembly(Answer);

impl Assembly {
    pub fn new(program: &Program) -> Self {
        let (locations, sets) = (Locations::default(), Sets::default());
        let variables = vec![SetId::EMPTY; program.variables as usize].into();
        Self(Answer {
            locations,
            sets,
            variables,
            cells: Vec::new(),
            escaped: Vec::new(),
            may_call: Vec::new(),
        })
    }

    pub fn set_of(&mut self, mut locs: Vec<Loc>) -> SetId {
        Loc::normalise(&mut locs);
        self.0.sets.collect(&mut Vec::from_iter(locs.into_iter().map(|loc| self.0.locations.intern(loc))))
    }

    pub fn fill_variable(&mut self, variable: VarId, set: SetId) {
        self.0.variables[variable] = set;
    }

    pub fn fill_cell(&mut self, cell: Loc, set: SetId) {
        self.0.cells.push((self.0.locations.intern(cell), set));
    }

    pub fn escape(&mut self, object: ObjId) {
        self.0.escaped.push(object);
    }

    /// A solution without any set, in whose memory every guard passes.
    pub fn blank(program: &Program, memory: Memory) -> Solution {
        Solution::new(
            program,
            memory,
            &(0..program.variables).map(|_| None).collect(),
            Self::new(program).0,
            "rules",
        )
    }

    /// Without `may_call`, a call reaches the functions in its set that fit it.
    pub fn finish(
        mut self,
        (program, variant): (&Program, &Variant),
        memory: Memory,
        may_call: Option<Vec<(CallId, ObjId)>>,
        notes: Vec<String>,
    ) -> Solution {
        self.0.may_call = may_call.unwrap_or_else(|| edges::from_sets(program, variant.calls, &self.0));
        let (renaming, shared_fields) = (self.0.variables.keys().map(Some).collect(), Vec::new());
        let solved = Solved {
            memory,
            renaming,
            answer: self.0,
            engine: "rules",
            covers_beyond: None,
            obeys_guards: true,
            shared_fields,
        };
        Solution { notes, ..solved.solution(program) }
    }
}
