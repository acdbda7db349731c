//! The calls of a program as its author sees them, without the inside of the standard library.

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::Analysis;
use crate::graph::{Groups, sorted};
use crate::models::index::without_templates;
use crate::program::{Body, Call, CallId, Callee, FuncId, is_call_operator, source_name};

pub struct OwnCalls {
    standard: FixedBitSet,
    /// Each call of a wrapper such as `std::function`, and the user's functions that it leads to.
    pub lifted: FxHashMap<CallId, Vec<FuncId>>,
}

impl OwnCalls {
    pub fn new(analysis: &Analysis<'_>) -> Self {
        let (original, program) = (analysis.program, analysis.prepared.program());
        let mut standard = FixedBitSet::with_capacity(original.functions.len());
        standard.extend(original.functions.keys().filter(|&it| original.is_standard(it)).map(usize::from));
        let mut own = Self { standard, lifted: FxHashMap::default() };
        if own.standard.is_clear() {
            return own;
        }
        let made = program.calls.iter_enumerated().filter_map(|(id, call)| Some((call.caller?.0, id)));
        let walker = Walker { analysis, own: &own, calls: Groups::new(program.functions.len(), made) };
        let (mut known, mut lifted) = (FxHashMap::default(), FxHashMap::<_, Vec<_>>::default());
        for (id, call) in program.calls.iter_enumerated() {
            let origin = analysis.prepared.origins().calls.origin(id);
            let is_direct = call.pointer().is_none();
            if own.is_hidden(analysis, &original.calls[origin]) || !(is_direct || call.inlined_at.is_some()) {
                continue;
            }
            for entered in analysis.instances_entered(id) {
                let callee = walker.origin(entered);
                let reached: &Vec<_> = known.entry((entered, is_direct)).or_insert_with(|| {
                    let is_wrapper = own.is_standard(callee)
                        && (!is_direct || calls_an_object(&original.functions[callee].name));
                    if is_wrapper { walker.reached(entered, !is_direct) } else { Vec::new() }
                });
                match &reached[..] {
                    [] if is_direct => {}
                    [] => lifted.entry(origin).or_default().push(callee),
                    reached => lifted.entry(origin).or_default().extend(reached),
                }
            }
        }
        own.lifted = lifted.into_iter().map(|(call, callees)| (call, sorted(callees))).collect();
        own
    }

    pub fn is_standard(&self, function: FuncId) -> bool {
        self.standard[function.into()]
    }

    /// Whether a call is the library's own. An optimiser may have put either's code into the other's functions.
    pub fn is_hidden(&self, analysis: &Analysis<'_>, call: &Call) -> bool {
        let by_caller = || call.caller.is_some_and(|it| self.is_standard(it));
        call.inlined_at.is_none() && analysis.program.is_standard_place(call.place).unwrap_or_else(by_caller)
    }
}

impl Analysis<'_> {
    /// The instances of functions that a call of the prepared program may enter.
    pub(crate) fn instances_entered(&self, call: CallId) -> Vec<FuncId> {
        let program = self.prepared.program();
        if let Callee::Direct(callee) = program.calls[call].callee {
            return vec![callee];
        }
        let callees = self.solution.callees_of_instance(call).iter();
        callees.filter_map(|&it| program.instance_entered(call, program.functions[it].object)).collect()
    }
}

fn calls_an_object(symbol: &str) -> bool {
    let name = source_name(symbol).map(|it| without_templates(&it)).unwrap_or_default();
    name.trim_end_matches(':').rsplit("::").next().is_some_and(is_call_operator)
}

/// Walks the instances of functions, so that contexts keep two wrappers of one type apart.
struct Walker<'a> {
    analysis: &'a Analysis<'a>,
    own: &'a OwnCalls,
    calls: Groups<CallId>,
}

impl Walker<'_> {
    fn origin(&self, instance: FuncId) -> FuncId {
        self.analysis.prepared.function_origin(instance)
    }

    /// The first functions outside the library that come after an indirect call, on any way from `start`.
    fn reached(&self, start: FuncId, is_past: bool) -> Vec<FuncId> {
        let program = self.analysis.prepared.program();
        let (mut open, mut seen, mut found) = (vec![(start, is_past)], FxHashSet::default(), Vec::new());
        while let Some((function, is_past)) = open.pop() {
            for &call in self.calls.get(function.0) {
                let is_indirect = program.calls[call].pointer().is_some();
                for callee in self.analysis.instances_entered(call) {
                    let (origin, next) = (self.origin(callee), (callee, is_past || is_indirect));
                    if self.own.is_standard(origin) {
                        open.extend(seen.insert(next).then_some(next));
                    } else if is_indirect || (is_past && program.functions[origin].body == Body::Defined) {
                        found.push(origin);
                    }
                }
            }
        }
        sorted(found)
    }
}
