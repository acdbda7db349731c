//! Finds where each function's result may come from: from its arguments, or from memory.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::code::Code;
use crate::graph::Groups;
use crate::program::definitions::{Definition, Definitions};
use crate::program::{FuncId, ObjId, ObjectKind, Statement, VarId};

/// Where a function's result may come from.
#[derive(Clone, PartialEq)]
pub enum Source {
    /// From the arguments in these slots, in order, and from what is not memory.
    Arguments(SmallVec<[u32; 2]>),
    Memory,
}

struct Finder<'c> {
    code: &'c Code<'c>,
    definitions: Definitions<'c>,
    /// The addresses of locals.
    locals: FxHashSet<VarId>,
    lasting: FxHashSet<VarId>,
    sources: TiVec<FuncId, Source>,
}

pub fn find(code: &Code<'_>) -> TiVec<FuncId, Source> {
    let program = code.program;
    let is_local = |it: &(VarId, ObjId)| matches!(program.objects[it.1].kind, ObjectKind::Stack(_));
    let mut finder = Finder {
        code,
        definitions: Definitions::new(program),
        locals: program.addresses().filter(is_local).map(|it| it.0).collect(),
        lasting: program.lasting.iter().copied().collect(),
        sources: vec![Source::Arguments(SmallVec::new()); program.functions.len()].into(),
    };
    let calls = program.calls.iter().filter(|call| !call.results.is_empty());
    let callers =
        Groups::new(program.functions.len(), calls.filter_map(|it| Some((it.direct()?.0, it.caller?))));
    let mut pending = Vec::from_iter(program.functions.keys());
    while let Some(function) = pending.pop() {
        if finder.sources[function] != Source::Memory {
            let source = finder.arguments_returned(function).map_or(Source::Memory, Source::Arguments);
            if source != std::mem::replace(&mut finder.sources[function], source.clone()) {
                pending.extend(callers.of(function));
            }
        }
    }
    finder.sources
}

impl Finder<'_> {
    /// `None` if the result may come from memory, by what is known of the callees so far.
    fn arguments_returned(&self, function: FuncId) -> Option<SmallVec<[u32; 2]>> {
        let program = self.code.program;
        let mut pending = Vec::from_iter(program.functions[function].results.first().copied().flatten());
        let (mut seen, mut slots) = (FxHashSet::default(), SmallVec::<[u32; 2]>::new());
        while let Some(variable) = pending.pop() {
            // A wrapper keeps the sites of its calls in a lasting variable.
            if self.lasting.contains(&variable) || !seen.insert(variable) {
                continue;
            }
            // Any other variable of several functions is a global, as the head of a free list often is.
            self.code.units.variables[variable]?;
            for definition in self.definitions.of(variable) {
                match definition {
                    Definition::Statement(index) => match program.statements[index as usize] {
                        Statement::Load { from, .. } if !self.locals.contains(&from) => return None,
                        statement => pending.extend(statement.passes()),
                    },
                    Definition::Param(_, slot) => slots.push(slot),
                    Definition::Result(call) if let Some(callee) = program.calls[call].direct() => {
                        let Source::Arguments(returned) = &self.sources[callee] else { return None };
                        let arguments =
                            returned.iter().filter_map(|&it| program.calls[call].args.get(it as usize));
                        pending.extend(arguments.filter_map(|it| it.variable()));
                    }
                    Definition::Result(_) | Definition::Opaque => {}
                }
            }
        }
        slots.sort_unstable();
        Some(slots)
    }
}
