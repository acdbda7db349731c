//! The order in which summaries are found.

use crate::clients::dataflow::Dataflow;
use crate::graph::{Groups, components, postorder, sorted};
use crate::program::FuncId;

/// The routines that need each other's summaries. Outside code and libraries need none of their callbacks'.
pub struct Cycles {
    pub callees: Groups<FuncId>,
    /// Each after those that it calls, and with its number of operations if it is recursive.
    pub all: Vec<(Vec<FuncId>, Option<usize>)>,
}

impl Cycles {
    pub fn new(flow: &Dataflow<'_>) -> Self {
        let count = flow.bodies.len();
        let calls = flow.bodies.iter().flat_map(|body| {
            let targets = body.steps.iter().filter_map(|op| flow.targets.get(op));
            targets.flat_map(|it| &it.callees).map(|&callee| (body.node.0, callee))
        });
        let callees = Groups::new(count, sorted(calls).iter().copied());
        let leaders = components(count, |node| callees.get(node).iter().map(|it| it.0));
        let solved =
            flow.calls.bottom_up().concat().into_iter().filter(|&it| !flow.bodies[it].blocks.is_empty());
        let members = Groups::new(count, solved.map(|it| (leaders[usize::from(it)], it)));
        let below = |leader| {
            members.get(leader).iter().flat_map(|&it| callees.of(it)).map(|it| leaders[usize::from(it)])
        };
        let cycles =
            postorder(count, below).into_iter().map(|leader| members.get(leader)).filter(|it| !it.is_empty());
        let sized = |cycle: &[FuncId]| {
            let is_recursive = cycle.len() > 1 || callees.of(cycle[0]).any(|it| it == cycle[0]);
            (cycle.to_vec(), is_recursive.then(|| cycle.iter().map(|&it| flow.bodies[it].steps.len()).sum()))
        };
        Self { all: cycles.map(sized).collect(), callees }
    }
}
