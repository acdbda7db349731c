//! Calling contexts. Each function is copied for each of its contexts, with its locals and its allocation
//! sites, and an ordinary analysis runs on the result. So every engine has them.
//!
//! For call strings, an analysis without contexts tells which copies can be needed. [`auto`] needs none. An
//! indirect call still finds its callees while solving.

pub mod auto;
mod choice;
mod copy;
mod strings;

use fixedbitset::FixedBitSet;
use typed_index_collections::TiVec;

use self::copy::Plan;
use super::Passed;
use crate::graph::Groups;
use crate::limits::MOST_COPIED;
use crate::program::{CallId, Control, FuncId, Program, Statement, Units};

/// What Andersen's analysis finds in the program without contexts.
pub struct Estimate {
    /// Their steps are as wide as it made them, or a cycle that contexts break could widen an answer.
    pub statements: Vec<Statement>,
    /// By call, the functions that it may enter.
    pub callees: Groups<FuncId>,
    /// The variables that point to anything.
    pub pointers: FixedBitSet,
    /// The functions that outside code may call.
    pub escaped: Vec<FuncId>,
}

/// The contexts that are wanted.
#[derive(Clone, Copy)]
pub struct Strings {
    /// How many call sites each has.
    pub depth: usize,
    /// They are for a flow-sensitive analysis, which needs control flow in the copies.
    pub is_flow: bool,
}

/// The program without contexts, and what is known of it.
struct Base<'a> {
    program: &'a Program,
    control: &'a Control,
    estimate: Estimate,
    units: Units<'a>,
    /// By unit.
    calls: Groups<CallId>,
    sizes: TiVec<FuncId, usize>,
}

impl<'a> Base<'a> {
    fn new(program: &'a Program, control: &'a Control, estimate: Estimate) -> Self {
        let units = Units::new(program);
        let calls = units.calls_by_unit();
        let edges = |function: FuncId| {
            calls.get(function.0).iter().map(|call| estimate.callees.get(call.0).len().max(1)).sum()
        };
        let mut sizes: TiVec<FuncId, usize> = program.functions.keys().map(edges).collect();
        units.statements.iter().flatten().for_each(|&unit| sizes[unit] += 1);
        Self { program, control, estimate, units, calls, sizes }
    }

    fn calls_in(&self, function: Option<FuncId>) -> &[CallId] {
        self.calls.get(function.unwrap_or(self.program.functions.next_key()).0)
    }
}

/// It notes if there are fewer contexts than were asked for.
pub fn expand(program: &Program, wanted: Strings, estimate: Estimate) -> Passed {
    let none = Control::default();
    let base = Base::new(program, program.control.as_ref().unwrap_or(&none), estimate);
    copy::copy(
        program,
        &base.units,
        &base.estimate.statements,
        &affordable_plan(&base, wanted),
        wanted.is_flow,
    )
}

/// Shortens the strings until the copies fit, and then leaves out the functions that cost the most.
fn affordable_plan(base: &Base<'_>, wanted: Strings) -> Plan {
    let most = if wanted.is_flow { MOST_COPIED / 8 } else { MOST_COPIED };
    let mut depth = wanted.depth;
    loop {
        let chosen = choice::worth_copying(base, Strings { depth, ..wanted });
        if let Some(plan) = strings::plan(base, depth, &chosen, most) {
            let note = format!("call strings of {} sites would not fit, so they have {depth}", wanted.depth);
            return Plan { note: (depth < wanted.depth).then_some(note), ..plan };
        } else if depth == 1 {
            return cheapest(base, chosen, most);
        }
        depth = if depth > 8 { depth / 2 } else { depth - 1 };
    }
}

fn cheapest(base: &Base<'_>, mut chosen: TiVec<FuncId, bool>, most: usize) -> Plan {
    let mut costs: TiVec<FuncId, usize> = vec![0; chosen.len()].into();
    base.program
        .calls
        .keys()
        .flat_map(|id| base.estimate.callees.get(id.0))
        .for_each(|&it| costs[it] += base.sizes[it]);
    let mut functions: Vec<FuncId> = chosen.keys().filter(|&id| chosen[id]).collect();
    functions.sort_by_key(|&id| (costs[id], base.units.keys[id]));
    let (mut total, mut dropped) = (0, 0);
    for &function in &functions {
        total += costs[function];
        chosen[function] = total <= most;
        dropped += usize::from(total > most);
    }
    let plan = strings::plan(base, 1, &chosen, usize::MAX).expect("there is no limit");
    let note = format!(
        "the contexts would not fit, so call strings have one site, and the {dropped} functions that would cost the most have none"
    );
    Plan { note: Some(note), ..plan }
}
