//! Calling contexts, by call strings. Each function is copied for each of its contexts, with its locals
//! and its allocation sites, and an ordinary analysis runs on the result. So every engine has them.
//!
//! The call graph of Andersen's analysis tells which copies can be needed. An indirect call still
//! finds its callees while solving.

mod choice;
mod copy;
mod owners;
mod strings;

use typed_index_collections::TiVec;

use self::owners::{Owners, owner_of};
use super::{Solution, andersen, flow};
use crate::facts::Facts;
use crate::graph::Groups;
use crate::program::{CallId, Control, FuncId, ObjId, PointId, Program, Statement, VarId};
use crate::variant::{Engine, Variant};

/// The most statements and calls that all copies together may have.
const MOST_COPIED: usize = 3_000_000;

/// What each part of the copied program is an instance of.
#[derive(Debug)]
pub struct Origins {
    pub variables: TiVec<VarId, VarId>,
    pub objects: TiVec<ObjId, ObjId>,
    pub calls: TiVec<CallId, CallId>,
    pub points: TiVec<PointId, PointId>,
    pub statements: Vec<u32>,
    pub markers: Vec<u32>,
}

impl Origins {
    pub fn instances_of(&self, roots: &flow::Roots) -> flow::Roots {
        flow::Roots {
            variables: self
                .variables
                .keys()
                .filter(|&id| roots.variables.contains(&self.variables[id]))
                .collect(),
            objects: self.objects.keys().filter(|&id| roots.objects.contains(&self.objects[id])).collect(),
            depth: roots.depth,
        }
    }

    fn identity(program: &Program, control: &Control) -> Self {
        Self {
            variables: (0..program.variables).map(VarId).collect(),
            objects: program.objects.keys().collect(),
            calls: program.calls.keys().collect(),
            points: control.points.keys().collect(),
            statements: (0..program.statements.len() as u32).collect(),
            markers: (0..program.markers.len() as u32).collect(),
        }
    }
}

/// The program without contexts, and its solution.
struct Base<'a> {
    program: &'a Program,
    control: &'a Control,
    /// Their steps are as wide as without contexts, or a cycle that contexts break could widen an answer.
    statements: Vec<Statement>,
    andersen: Solution,
    owners: Owners,
    /// By call, the functions that it may enter.
    callees: Groups<FuncId>,
    /// By function, and then for the code outside functions.
    calls: Groups<CallId>,
    sizes: TiVec<FuncId, usize>,
}

impl<'a> Base<'a> {
    fn new(program: &'a Program, control: &'a Control, variant: &Variant) -> Self {
        let facts = Facts::new(program, variant);
        let (statements, owners) = (flow::widened(program, &facts), Owners::new(program, control));
        let andersen = andersen(facts, Engine::Bitset).solution(program);
        let callees = program
            .calls
            .keys()
            .flat_map(|id| andersen.entered(program, id).into_iter().map(move |it| (id.0, it)));
        let callees = Groups::new(program.calls.len(), Vec::from_iter(callees).iter().copied());
        let top = program.functions.next_key();
        let calls =
            program.calls.iter_enumerated().map(|(id, call)| (owner_of(control, call).unwrap_or(top).0, id));
        let calls = Groups::new(program.functions.len() + 1, calls);
        let edges = |function: FuncId| {
            calls.get(function.0).iter().map(|call| callees.get(call.0).len().max(1)).sum()
        };
        let mut sizes: TiVec<FuncId, usize> = program.functions.keys().map(edges).collect();
        owners.statements.iter().flatten().for_each(|&owner| sizes[owner] += 1);
        Self { program, control, statements, andersen, owners, callees, calls, sizes }
    }

    fn calls_in(&self, function: Option<FuncId>) -> &[CallId] {
        self.calls.get(function.unwrap_or(self.program.functions.next_key()).0)
    }
}

/// The copied program, what its parts stand for, and a note if it has fewer contexts than were asked for.
pub fn expand(program: &Program, control: &Control, variant: &Variant) -> (Program, Origins, Option<String>) {
    let base = Base::new(program, control, variant);
    let (plan, note) = affordable_plan(&base, variant);
    let (copied, origins) = copy::copy(&base, &plan, variant.is_flow_sensitive());
    (copied, origins, note)
}

/// Shortens the strings until the copies fit, and then leaves out the functions that cost the most.
fn affordable_plan(base: &Base<'_>, variant: &Variant) -> (strings::Plan, Option<String>) {
    let most = if variant.is_flow_sensitive() { MOST_COPIED / 8 } else { MOST_COPIED };
    let mut depth = variant.context;
    loop {
        let chosen = choice::worth_copying(base, &Variant { context: depth, ..variant.clone() });
        if let Some(plan) = strings::plan(base, depth, &chosen, most) {
            let note =
                format!("call strings of {} sites would not fit, so they have {depth}", variant.context);
            return (plan, (depth < variant.context).then_some(note));
        } else if depth == 1 {
            return cheapest(base, chosen, most);
        }
        depth = if depth > 8 { depth / 2 } else { depth - 1 };
    }
}

fn cheapest(
    base: &Base<'_>,
    mut chosen: TiVec<FuncId, bool>,
    most: usize,
) -> (strings::Plan, Option<String>) {
    let mut costs: TiVec<FuncId, usize> = vec![0; chosen.len()].into();
    base.program
        .calls
        .keys()
        .flat_map(|id| base.callees.get(id.0))
        .for_each(|&it| costs[it] += base.sizes[it]);
    let mut functions: Vec<FuncId> = chosen.keys().filter(|&id| chosen[id]).collect();
    functions.sort_by_key(|&id| costs[id]);
    let (mut total, mut dropped) = (0, 0);
    for &function in &functions {
        total += costs[function];
        chosen[function] = total <= most;
        dropped += usize::from(total > most);
    }
    let plan = strings::plan(base, 1, &chosen, usize::MAX).expect("there is no limit");
    (
        plan,
        Some(format!(
            "the contexts would not fit, so call strings have one site, and the {dropped} functions that would cost the most have none"
        )),
    )
}
