//! How values pass between variables, as far as that shows without points-to sets.

use rustc_hash::FxHashMap;

use crate::graph::{Groups, reachable, sorted};
use crate::program::definitions::{Definition, Definitions};
use crate::program::{Callee, ChoiceId, FuncId, FunctionType, Program, Role, TypeKind, Typing, VarId};

#[derive(Clone, Copy)]
pub enum Edge {
    /// The statement with this index derives a variable from it.
    Derives(u32),
    /// It is an argument for this node.
    Enters(u32),
    /// It is a result for this node.
    Returns(u32),
}

impl Edge {
    pub fn target(self, program: &Program) -> Option<u32> {
        match self {
            Self::Derives(index) => program.statements[index as usize].defines().map(|it| it.0),
            Self::Enters(to) | Self::Returns(to) => Some(to),
        }
    }
}

pub struct Graph {
    pub edges: Vec<(u32, Edge)>,
    /// The variables that are declared as `void *`, hold a parameter, and reach a call that frees them. Sorted.
    pub freed: Vec<u32>,
}

impl Graph {
    /// An indirect call leads on only if it can have just one callee. Otherwise every callback would seem to get
    /// the arguments of every other.
    pub fn new(program: &Program, typing: &Typing, definitions: &Definitions<'_>) -> Self {
        let derived = (0..)
            .zip(&program.statements)
            .filter_map(|(index, it)| Some((it.derives()?.1.0, Edge::Derives(index))));
        let mut edges = Vec::from_iter(derived);
        let mut only: FxHashMap<FunctionType, Option<FuncId>> = FxHashMap::default();
        for id in sorted(program.taken_functions()) {
            for &ty in &program.functions[id].signature.types {
                only.entry(ty).and_modify(|it| *it = None).or_insert(Some(id));
            }
        }
        for call in &program.calls {
            let by_type = || if let [ty] = call.signature.types[..] { *only.get(&ty)? } else { None };
            let known = match call.callee {
                Callee::Direct(callee) => Some(callee),
                Callee::Indirect(pointer) => named_function(program, definitions, pointer).or_else(by_type),
            };
            let Some(callee) = known.map(|it| &program.functions[it]) else { continue };
            let passed =
                call.args.iter().zip(&callee.params).filter_map(|(it, &param)| it.variable().zip(param));
            edges.extend(passed.map(|(argument, param)| (argument.0, Edge::Enters(param.0))));
            let [returned, result] =
                [callee.results.first(), call.results.first()].map(|it| it.copied().flatten());
            edges
                .extend(returned.zip(result).map(|(returned, result)| (returned.0, Edge::Returns(result.0))));
        }
        let mut graph = Self { edges, freed: Vec::new() };
        graph.freed = graph.freed_parameters(program, typing, definitions);
        graph
    }

    fn freed_parameters(
        &self,
        program: &Program,
        typing: &Typing,
        definitions: &Definitions<'_>,
    ) -> Vec<u32> {
        let nodes = program.variables as usize;
        let freed = typing.roles.iter().filter(|it| it.1 == Role::Freed).map(|it| usize::from(it.0));
        // A hook for `free` takes its block last, and gives nothing back.
        let hooks = program.calls.iter().filter(|it| it.pointer().is_some() && it.results.is_empty());
        let freed = freed.chain(hooks.filter_map(|it| Some(it.args.last()?.variable()?.into())));
        let inward = self.edges.iter().filter(|it| !matches!(it.1, Edge::Returns(_)));
        let sources =
            Groups::new(nodes, inward.filter_map(|&(from, edge)| Some((edge.target(program)?, from))));
        let is_freed = reachable(nodes, freed, |it| sources.get(it as u32).iter().map(|&it| it as usize));
        let is_own = |it: VarId| matches!(definitions.only(it), Some(Definition::Param(..)));
        let is_parameter = |it: VarId| {
            is_own(it) || definitions.statements(it).filter_map(|it| it.derives()).any(|it| is_own(it.1))
        };
        let is_void = |choice: ChoiceId| {
            typing.choices[choice].iter().all(|&ty| program.types[ty].kind == TypeKind::Pointer(None))
        };
        let declared = typing
            .roles
            .iter()
            .filter(|it| is_freed[it.0.into()] && matches!(it.1, Role::Declared(ty) if is_void(ty)));
        sorted(declared.filter(|it| is_parameter(it.0)).map(|it| it.0.0))
    }
}

/// The function that a pointer plainly is, as the one that a model calls back often is.
fn named_function(program: &Program, definitions: &Definitions<'_>, pointer: VarId) -> Option<FuncId> {
    program.function_at(definitions.sole_statement(pointer)?.object()?)
}
