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
pub struct Definitions {
    /// Links count from 1, and 0 ends a list.
    heads: TiVec<VarId, usize>,
    links: Vec<(Definition, usize)>,
}

/// The variable that a statement assigns.
pub fn destination(statement: Statement) -> Option<VarId> {
    use Statement::{Addr, Copy, Field, Load};
    match statement {
        Addr { dst, .. } | Copy { dst, .. } | Load { dst, .. } | Field { dst, .. } => Some(dst),
        _ => None,
    }
}

/// The variables that a statement reads.
pub fn sources(statement: Statement) -> impl Iterator<Item = VarId> {
    use Statement::{Addr, Copy, Escape, Field, Initial, Load, MemCopy, Plain, PlainLoad, PlainStore, Store};
    let both = match statement {
        Addr { .. } | Plain { .. } => [None, None],
        PlainLoad { from: address, .. } | PlainStore { to: address, .. } => [Some(address), None],
        Copy { src, .. } | Load { from: src, .. } | Field { base: src, .. } => [Some(src), None],
        Initial { src, .. } | Escape { src } => [Some(src), None],
        Store { to, src } | MemCopy { to, from: src, .. } => [Some(to), Some(src)],
    };
    both.into_iter().flatten()
}

/// Which objects are memory in earnest: all but the locals whose address is never taken.
pub fn in_memory(program: &Program) -> TiVec<ObjId, bool> {
    let objects = program.objects.iter();
    let mut in_memory: TiVec<ObjId, bool> =
        objects.map(|object| !matches!(object.kind, ObjectKind::Stack(_))).collect();
    for statement in &program.statements {
        if let Statement::Addr { object, .. } | Statement::Initial { object, .. } = *statement {
            in_memory[object] = true;
        }
    }
    in_memory
}

/// The variables that are the content of such an object.
fn contents(program: &Program) -> impl Iterator<Item = VarId> {
    let objects = program.objects.iter().zip(in_memory(program));
    objects.filter_map(|(object, in_memory)| object.variable.filter(|_| in_memory))
}

impl Definitions {
    pub fn new(program: &Program) -> Self {
        let links = Vec::with_capacity(program.variables as usize);
        let mut all = Self { heads: vec![0; program.variables as usize].into(), links };
        for (number, &statement) in (0..).zip(&program.statements) {
            all.add(destination(statement), Definition::Statement(number));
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
        contents(program).for_each(|variable| all.add(Some(variable), Definition::Opaque));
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

    pub fn of(&self, variable: VarId) -> impl Iterator<Item = Definition> {
        let link = |number: usize| number.checked_sub(1).map(|index| self.links[index]);
        iter::successors(link(self.heads[variable]), move |&(_, next)| link(next))
            .map(|(definition, _)| definition)
    }
}
