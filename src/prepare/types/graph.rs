//! How values pass between variables, as far as that shows without points-to sets.

use rustc_hash::FxHashMap;

use crate::graph::{Groups, reachable, sorted};
use crate::program::definitions::{Definition, Definitions};
use crate::program::{Body, Callee, ChoiceId, FuncId, Program, Role, TypeKind, Typing, VarId};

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

/// The nodes are the variables, and then the slots that all indirect calls of one type share.
pub struct Graph {
    pub nodes: usize,
    pub edges: Vec<(u32, Edge)>,
    /// The variables that are declared as `void *`, hold a parameter, and reach a call that frees them. Sorted.
    pub freed: Vec<u32>,
}

impl Graph {
    /// A call that has no source type leads nowhere: it would join every function of its size.
    pub fn new(program: &Program, typing: &Typing, definitions: &Definitions<'_>) -> Self {
        let derived = (0..)
            .zip(&program.statements)
            .filter_map(|(index, it)| Some((it.derives()?.1.0, Edge::Derives(index))));
        let mut edges = Vec::from_iter(derived);
        // The result has the slot 0.
        let mut shared = FxHashMap::default();
        let mut node = |ty, slot: usize| {
            let next = program.variables + shared.len() as u32;
            *shared.entry((ty, slot)).or_insert(next)
        };
        for call in &program.calls {
            let (arguments, result) =
                (call.args.iter().map(|it| it.variable()), call.results.first().copied().flatten());
            let known = match call.callee {
                Callee::Direct(callee) => Some(callee),
                Callee::Indirect(pointer) => named_function(program, definitions, pointer),
            };
            if let Some(callee) = known.map(|it| &program.functions[it]).filter(|it| it.body != Body::Missing)
            {
                let passed =
                    arguments.zip(&callee.params).filter_map(|(argument, &param)| argument.zip(param));
                edges.extend(passed.map(|(argument, param)| (argument.0, Edge::Enters(param.0))));
                let returned = callee.results.first().copied().flatten();
                edges.extend(
                    returned.zip(result).map(|(returned, result)| (returned.0, Edge::Returns(result.0))),
                );
                continue;
            }
            for &ty in &call.signature.types {
                edges.extend(result.map(|result| (node(ty, 0), Edge::Returns(result.0))));
                let passed = (1..).zip(arguments.clone()).filter_map(|(slot, it)| Some((it?.0, slot)));
                edges.extend(passed.map(|(argument, slot)| (argument, Edge::Enters(node(ty, slot)))));
            }
        }
        for function in sorted(program.taken_functions()).into_iter().map(|id| &program.functions[id]) {
            for &ty in &function.signature.types {
                let returned = function.results.first().copied().flatten();
                edges.extend(returned.map(|it| (it.0, Edge::Returns(node(ty, 0)))));
                let params = (1..).zip(&function.params).filter_map(|(slot, &it)| Some((slot, it?)));
                edges.extend(params.map(|(slot, param)| (node(ty, slot), Edge::Enters(param.0))));
            }
        }
        let mut graph = Self { nodes: program.variables as usize + shared.len(), edges, freed: Vec::new() };
        graph.freed = graph.freed_parameters(program, typing, definitions);
        // A hook for `free` has the type of every destructor, but is none of them.
        let is_hook = |&(from, edge): &(u32, Edge)| {
            let source = definitions.sole_statement(VarId(from)).and_then(|it| it.derives()).map(|it| it.1.0);
            matches!(edge, Edge::Enters(to) if to >= program.variables)
                && [Some(from), source].iter().flatten().any(|it| graph.freed.binary_search(it).is_ok())
        };
        graph.edges =
            graph.edges.iter().copied().filter(|it| it.0 >= program.variables || !is_hook(it)).collect();
        graph
    }

    fn freed_parameters(
        &self,
        program: &Program,
        typing: &Typing,
        definitions: &Definitions<'_>,
    ) -> Vec<u32> {
        let freed = typing.roles.iter().filter(|it| it.1 == Role::Freed).map(|it| usize::from(it.0));
        let inward = self.edges.iter().filter(|it| !matches!(it.1, Edge::Returns(_)));
        let sources =
            Groups::new(self.nodes, inward.filter_map(|&(from, edge)| Some((edge.target(program)?, from))));
        let is_freed =
            reachable(self.nodes, freed, |it| sources.get(it as u32).iter().map(|&it| it as usize));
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
