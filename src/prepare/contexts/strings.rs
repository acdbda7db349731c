//! The contexts of each function: the last few call sites on the way to it.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::Base;
use super::copy::{Entered, Plan};
use crate::program::{CallId, FuncId};

type CallString = SmallVec<[CallId; 3]>;

struct Search<'a> {
    base: &'a Base<'a>,
    depth: usize,
    chosen: &'a TiVec<FuncId, bool>,
    instances: FxHashMap<(FuncId, CallString), FuncId>,
    is_started: TiVec<FuncId, bool>,
    /// A function, an instance of it whose calls are still to follow, and its context.
    pending: Vec<(FuncId, FuncId, CallString)>,
    size: usize,
    plan: Plan,
}

/// `None` if the copies would be larger than `most` in all.
pub fn plan(base: &Base<'_>, depth: usize, chosen: &TiVec<FuncId, bool>, most: usize) -> Option<Plan> {
    let functions = &base.program.functions;
    let (instances, pending) = Default::default();
    let is_started = vec![false; functions.len()].into();
    let mut search =
        Search { base, depth, chosen, instances, is_started, pending, size: 0, plan: Plan::default() };
    // Whatever can be called from nowhere in the program must be its own first instance.
    let control = base.control;
    let mut is_called: TiVec<FuncId, bool> = vec![false; functions.len()].into();
    base.program
        .calls
        .keys()
        .flat_map(|id| base.estimate.callees.get(id.0))
        .for_each(|&callee| is_called[callee] = true);
    let roots =
        base.estimate.escaped.iter().copied().chain(control.main).chain(control.entries.iter().copied());
    for root in roots.chain(functions.keys().filter(|&id| !is_called[id])) {
        search.instance(root, CallString::new());
    }
    search.follow(None, None, &CallString::new());
    for function in functions.keys() {
        while let Some((function, instance, context)) = search.pending.pop() {
            search.follow(Some(function), Some(instance), &context);
            (search.size <= most).then_some(())?;
        }
        // A cycle that nothing leads to is analysed too.
        if !search.is_started[function] {
            search.instance(function, CallString::new());
        }
    }
    while let Some((function, instance, context)) = search.pending.pop() {
        search.follow(Some(function), Some(instance), &context);
    }
    (search.size <= most).then_some(search.plan)
}

impl Search<'_> {
    fn instance(&mut self, function: FuncId, context: CallString) -> FuncId {
        *self.instances.entry((function, context)).or_insert_with_key(|(_, context)| {
            let mut instance = function;
            if std::mem::replace(&mut self.is_started[function], true) {
                instance = FuncId::from(self.base.program.functions.len() + self.plan.copies.len());
                self.plan.copies.push(function);
                // A long string costs more than a small function.
                self.size += self.base.sizes[function] + context.len().saturating_sub(16);
            }
            self.pending.push((function, instance, context.clone()));
            instance
        })
    }

    fn follow(&mut self, function: Option<FuncId>, instance: Option<FuncId>, context: &CallString) {
        let base = self.base;
        for &call in base.calls_in(function) {
            let kept = &context[context.len().saturating_sub(self.depth - 1)..];
            let mut entered = Entered::new();
            for &callee in base.estimate.callees.get(call.0) {
                let context = if self.chosen[callee] {
                    kept.iter().copied().chain([call]).collect()
                } else {
                    CallString::new()
                };
                entered.push((callee, self.instance(callee, context)));
            }
            if entered.iter().any(|it| it.0 != it.1) {
                self.plan.entered.insert((instance, call), entered);
            }
        }
    }
}
