//! Gives each call of an allocator wrapper, such as `xmalloc`, an allocation site of its own.
//!
//! A wrapper's result comes by copies alone from blocks that it has just allocated, from null and
//! from its own parameters. Inside it, each such block also stands for the sites of all its calls,
//! so whatever it does with the block holds for them.

use fixedbitset::FixedBitSet;

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::sites::{AllocationSite, Sites};
use crate::graph;
use crate::program::definitions::{Definition, Definitions};
use crate::program::{
    Body, Call, CallId, Callee, FuncId, ObjId, Operand, Program, Statement, VarId, is_standard_symbol,
};

/// Makes each direct call of a pool or arena function return a fresh site and nothing else.
pub fn declare_allocators(program: &mut Program, sites: &mut Sites, allocators: &[FuncId]) {
    for id in program.calls.keys() {
        if matches!(program.calls[id].callee, Callee::Direct(callee) if allocators.contains(&callee)) {
            replace_result(program, sites, id);
        }
    }
    for &id in allocators {
        if program.functions[id].body == Body::Missing {
            let object = sites
                .add(program, AllocationSite { caller: None, callee: Some(id), place: None, size: None });
            let results = vec![Some(program.address_of(object))];
            let function = &mut program.functions[id];
            (function.body, function.results) = (Body::Modelled, results);
        }
    }
}

/// Gives a direct call a site in the place of its first result.
fn replace_result(program: &mut Program, sites: &mut Sites, id: CallId) -> Option<(VarId, ObjId)> {
    let call = &mut program.calls[id];
    let Callee::Direct(callee) = call.callee else { return None };
    let dst = call.results.first_mut()?.take()?;
    let site = AllocationSite { caller: call.caller, callee: Some(callee), place: call.place, size: None };
    let (point, first) = (call.point, program.statements.len());
    let object = sites.add(program, site);
    program.statements.push(Statement::Addr { dst, object });
    program.statements.extend(point.map(|_| Statement::Plain { dst }));
    program.place_with_call(first, id);
    Some((dst, object))
}

/// `state` lists the variables that outlive a call although no object holds them.
pub fn split_sites(program: &mut Program, sites: &mut Sites, state: &[VarId]) {
    if sites.is_empty() {
        return;
    }
    let wrappers = Finder::new(program, sites, state).find();
    // For each wrapper, a variable that points to the sites of all its calls.
    let outer: FxHashMap<FuncId, (VarId, &Sources)> =
        wrappers.iter().map(|(id, sources)| (*id, (program.new_variable(), sources))).collect();
    for (id, sources) in &wrappers {
        program.lasting.push(outer[id].0);
        let inner = sources.wrappers.iter().map(|callee| outer[callee].0);
        let variables = sources.blocks.iter().copied().chain(inner);
        program.statements.extend(variables.map(|dst| Statement::Copy { dst, src: outer[id].0 }));
    }
    for id in program.calls.keys() {
        if let Callee::Direct(callee) = program.calls[id].callee
            && let Some(&(all, sources)) = outer.get(&callee)
            && let Some((dst, object)) = replace_result(program, sites, id)
        {
            let first = program.statements.len();
            program.statements.push(Statement::Addr { dst: all, object });
            let returned = sources.returned_arguments(&program.calls[id]);
            program.statements.extend(returned.map(|src| Statement::Copy { dst, src }));
            program.place_with_call(first, id);
        }
    }
}

/// Where a function's result comes from.
#[derive(Default)]
struct Sources {
    /// The variables that receive fresh blocks.
    blocks: Vec<VarId>,
    /// The wrappers that some of those come from.
    wrappers: Vec<FuncId>,
    params: Vec<u32>,
}

impl Sources {
    fn returned_arguments(&self, call: &Call) -> impl Iterator<Item = VarId> {
        self.params.iter().filter_map(|&slot| call.args.get(slot as usize)?.variable())
    }
}

enum Verdict {
    Unseen,
    /// No wrapper, or still being walked: a function that returns its own result is none.
    Other,
    Wrapper(Sources),
}

/// A walk back from a function's result, which pauses while a callee is judged.
struct Walk {
    function: FuncId,
    pending: Vec<(VarId, Definition)>,
    sources: Sources,
}

enum Progress {
    Continue,
    Needs(FuncId),
    Fail,
}

struct Finder<'a> {
    program: &'a Program,
    sites: &'a Sites,
    definitions: Definitions<'a>,
    verdicts: TiVec<FuncId, Verdict>,
    /// The function whose walk reached each variable.
    reached: TiVec<VarId, Option<FuncId>>,
    /// Whether a pointer is stored through the variable, or through one derived from it.
    filled: FixedBitSet,
    /// The same for being passed to a function of the program.
    handed_on: FixedBitSet,
}

impl<'a> Finder<'a> {
    fn new(program: &'a Program, sites: &'a Sites, state: &[VarId]) -> Self {
        let mut definitions = Definitions::new(program);
        state.iter().for_each(|&variable| definitions.add(Some(variable), Definition::Opaque));
        let stores = program.statements.iter().filter(|it| matches!(it, Statement::Store { .. }));
        Self {
            filled: leading_to(program, &definitions, stores.filter_map(|it| it.address())),
            handed_on: leading_to(program, &definitions, program.calls.iter().flat_map(Call::arguments)),
            reached: vec![None; program.variables as usize].into(),
            verdicts: program.functions.iter().map(|_| Verdict::Unseen).collect(),
            program,
            sites,
            definitions,
        }
    }

    fn find(mut self) -> Vec<(FuncId, Sources)> {
        let mut walks = Vec::new();
        for function in self.program.functions.keys() {
            walks.extend(self.start(function));
            while let Some(mut walk) = walks.pop() {
                match self.resume(&mut walk) {
                    Progress::Needs(callee) => {
                        walks.extend([Some(walk), self.start(callee)].into_iter().flatten())
                    }
                    Progress::Continue if !walk.sources.blocks.is_empty() && !self.constructs(&walk) => {
                        self.verdicts[walk.function] = Verdict::Wrapper(walk.sources);
                    }
                    Progress::Continue | Progress::Fail => {}
                }
            }
        }
        let verdicts = self.verdicts.into_iter_enumerated();
        verdicts
            .filter_map(
                |(id, verdict)| {
                    if let Verdict::Wrapper(sources) = verdict { Some((id, sources)) } else { None }
                },
            )
            .collect()
    }

    /// Whether it is a function of the standard library that has its block filled. A wrapper would fill the blocks
    /// of all its calls at once, even where `context=auto` copies it for each.
    fn constructs(&self, walk: &Walk) -> bool {
        walk.sources.blocks.iter().any(|&it| self.handed_on[it.into()])
            && is_standard_symbol(&self.program.functions[walk.function].name)
    }

    fn start(&mut self, id: FuncId) -> Option<Walk> {
        let function = &self.program.functions[id];
        if !matches!(self.verdicts[id], Verdict::Unseen) {
            return None;
        }
        self.verdicts[id] = Verdict::Other;
        let (Body::Defined, &[Some(result)]) = (function.body, &*function.results) else { return None };
        let mut walk = Walk { function: id, pending: Vec::new(), sources: Sources::default() };
        self.reach(&mut walk, result).then_some(walk)
    }

    /// Fails on a variable that another function uses too.
    fn reach(&mut self, walk: &mut Walk, variable: VarId) -> bool {
        let earlier = self.reached[variable].replace(walk.function);
        if earlier.is_none() {
            walk.pending.extend(self.definitions.of(variable).map(|definition| (variable, definition)));
        }
        earlier.is_none_or(|function| function == walk.function)
    }

    fn resume(&mut self, walk: &mut Walk) -> Progress {
        while let Some((variable, definition)) = walk.pending.pop() {
            let fits = match definition {
                Definition::Statement(number) => self.follow(walk, self.program.statements[number as usize]),
                Definition::Param(function, slot) => {
                    walk.sources.params.push(slot);
                    function == walk.function
                }
                Definition::Result(id) => match self.program.calls[id].callee {
                    Callee::Direct(callee) if matches!(self.verdicts[callee], Verdict::Unseen) => {
                        walk.pending.push((variable, definition));
                        return Progress::Needs(callee);
                    }
                    Callee::Direct(callee) => {
                        self.follow_call(walk, variable, &self.program.calls[id], callee)
                    }
                    Callee::Indirect(_) => false,
                },
                Definition::Opaque => false,
            };
            if !fits {
                return Progress::Fail;
            }
        }
        Progress::Continue
    }

    fn follow(&mut self, walk: &mut Walk, statement: Statement) -> bool {
        match statement {
            Statement::Copy { src, .. } => self.reach(walk, src),
            Statement::Addr { dst, object } => {
                walk.sources.blocks.push(dst);
                let is_raw = self.program.objects[object].size.is_none() && !self.filled[dst.into()];
                is_raw && self.sites.is_in(object, walk.function)
            }
            _ => false,
        }
    }

    fn follow_call(&mut self, walk: &mut Walk, result: VarId, call: &Call, callee: FuncId) -> bool {
        let Verdict::Wrapper(sources) = &self.verdicts[callee] else { return false };
        let returned: Vec<VarId> = sources.returned_arguments(call).collect();
        let constant_size =
            !call.args.is_empty() && call.args.iter().all(|arg| matches!(arg, Operand::Number(_)));
        walk.sources.blocks.push(result);
        walk.sources.wrappers.push(callee);
        let is_raw = !constant_size && !self.filled[result.into()];
        is_raw && call.caller == Some(walk.function) && returned.into_iter().all(|arg| self.reach(walk, arg))
    }
}

/// Marks these variables, and those that they are derived from.
fn leading_to(
    program: &Program,
    definitions: &Definitions<'_>,
    ends: impl Iterator<Item = VarId>,
) -> FixedBitSet {
    let sources = |variable: VarId| definitions.statements(variable).filter_map(|it| Some(it.derives()?.1));
    graph::reachable(program.variables as usize, ends, sources)
}
