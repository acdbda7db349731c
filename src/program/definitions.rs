//! Where each variable gets its values from, for passes that walk a program backwards.

use std::iter;

use typed_index_collections::TiVec;

use super::{CallId, FuncId, ObjId, ObjectKind, Program, Statement, VarId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Definition {
    /// An index into the program's statements.
    Statement(u32),
    Result(CallId),
    Param(FuncId, u32),
    /// Written in ways that are not listed: through memory, or as variadic arguments.
    Opaque,
}

/// A linked list for each variable, all in one vector.
pub struct Definitions<'p> {
    program: &'p Program,
    /// Links count from 1, and 0 ends a list.
    heads: TiVec<VarId, usize>,
    links: Vec<(Definition, usize)>,
}

/// Which objects are memory in earnest: all but the locals whose address is never taken.
pub fn in_memory(program: &Program) -> TiVec<ObjId, bool> {
    let objects = program.objects.iter().zip(program.objects_in_memory());
    objects.map(|(object, is_taken)| is_taken || !matches!(object.kind, ObjectKind::Stack(_))).collect()
}

impl<'p> Definitions<'p> {
    pub fn new(program: &'p Program) -> Self {
        let links = Vec::with_capacity(program.variables as usize);
        let mut all = Self { program, heads: vec![0; program.variables as usize].into(), links };
        for (number, &statement) in (0..).zip(&program.statements) {
            all.add(statement.defines(), Definition::Statement(number));
        }
        for (id, call) in program.calls.iter_enumerated() {
            call.results.iter().for_each(|&result| all.add(result, Definition::Result(id)));
        }
        for (id, function) in program.functions.iter_enumerated() {
            (0..)
                .zip(&function.params)
                .for_each(|(slot, &param)| all.add(param, Definition::Param(id, slot)));
            all.add(function.rest, Definition::Opaque);
        }
        for (object, in_memory) in program.objects.iter().zip(in_memory(program)) {
            all.add(object.variable.filter(|_| in_memory), Definition::Opaque);
        }
        all
    }

    pub fn add(&mut self, variable: Option<VarId>, definition: Definition) {
        if let Some(variable) = variable {
            self.links.push((definition, self.heads[variable]));
            self.heads[variable] = self.links.len();
        }
    }

    /// The variable's definition, if it has exactly one.
    pub fn only(&self, variable: VarId) -> Option<Definition> {
        let mut all = self.of(variable);
        all.next().filter(|_| all.next().is_none())
    }

    /// The statement that is the variable's only definition.
    pub fn sole_statement(&self, variable: VarId) -> Option<Statement> {
        let Definition::Statement(index) = self.only(variable)? else { return None };
        Some(self.program.statements[index as usize])
    }

    /// The statements that define the variable, the last first.
    pub fn statements(&self, variable: VarId) -> impl Iterator<Item = Statement> {
        self.of(variable).filter_map(|definition| match definition {
            Definition::Statement(index) => Some(self.program.statements[index as usize]),
            Definition::Result(_) | Definition::Param(..) | Definition::Opaque => None,
        })
    }

    /// As [`Self::new`], but every variable that is an object's content counts as written through memory.
    pub fn of_temporaries(program: &'p Program) -> Self {
        let mut all = Self::new(program);
        program.objects.iter().for_each(|object| all.add(object.variable, Definition::Opaque));
        all
    }

    pub fn of(&self, variable: VarId) -> impl Iterator<Item = Definition> {
        let link = |number: usize| number.checked_sub(1).map(|index| self.links[index]);
        iter::successors(link(self.heads[variable]), move |&(_, next)| link(next))
            .map(|(definition, _)| definition)
    }
}
