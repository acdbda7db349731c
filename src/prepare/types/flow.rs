//! Follows values through variables, calls and the fields of each struct, which needs no points-to sets.
//!
//! It only chooses between ways to model an object, so it may leave out what goes through other memory.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Roles;
use crate::facts::Memory;
use crate::graph::{self, Groups};
use crate::program::{Body, Callee, ChoiceId, ObjId, Program, Role, Signature, Statement, Step, VarId};
use fixedbitset::FixedBitSet;

/// What holds values, other than variables.
#[derive(PartialEq, Eq, Hash)]
enum Node<'p> {
    Object(ObjId),
    /// What a parameter points to.
    Behind(VarId),
    Field(ChoiceId, u32),
    Argument(&'p Signature, usize),
    Result(&'p Signature, usize),
}

pub struct Flow<'p> {
    roles: &'p Roles,
    variables: u32,
    /// The object that each variable is just the address of.
    addresses: FxHashMap<VarId, ObjId>,
    /// The parameters that are given the address of a pointer variable.
    given_variables: FxHashSet<VarId>,
    holders: FxHashMap<Node<'p>, u32>,
    /// The destination first.
    edges: Vec<(u32, u32)>,
    /// Those of them that stay within a function, and the variables there that a field is taken of.
    local_edges: Vec<(u32, u32)>,
    bases: Vec<u32>,
    /// The steps from a struct to a member that is no array.
    pub inward: Vec<(u32, u32)>,
    /// What is used as a struct.
    pub ends: Vec<u32>,
    /// What is used as an array of scalars.
    pub walks: Vec<u32>,
}

impl<'p> Flow<'p> {
    pub fn new(program: &'p Program, roles: &'p Roles) -> Self {
        let (holders, variables) = (FxHashMap::default(), program.variables);
        let mut flow = Self {
            roles,
            variables,
            addresses: program.addresses().collect(),
            holders,
            given_variables: FxHashSet::default(),
            edges: Vec::new(),
            local_edges: Vec::new(),
            bases: Vec::new(),
            inward: Vec::new(),
            ends: Vec::new(),
            walks: Vec::new(),
        };
        flow.add_calls(program);
        program.statements.iter().for_each(|&statement| flow.add_statement(statement, program));
        flow
    }

    fn holder(&mut self, holder: Node<'p>) -> u32 {
        let next = self.variables + self.holders.len() as u32;
        *self.holders.entry(holder).or_insert(next)
    }

    /// The field or the object that a variable is the address of.
    fn behind(&mut self, address: VarId) -> Option<u32> {
        let holder = match self.roles.get(address.0).iter().rfind(|role| matches!(role, Role::Field(..))) {
            Some(&Role::Field(choice, offset)) => Node::Field(choice, offset),
            _ if self.given_variables.contains(&address) => Node::Behind(address),
            _ => Node::Object(*self.addresses.get(&address)?),
        };
        Some(self.holder(holder))
    }

    fn pass(&mut self, to: u32, from: VarId) {
        self.edges.push((to, from.0));
    }

    fn add_statement(&mut self, statement: Statement, program: &Program) {
        let is_constant =
            |flow: &Self, it: VarId| flow.addresses.get(&it).is_some_and(|&id| program.objects[id].constant);
        let holds_words = |size: u32| size > program.word && size.is_multiple_of(program.word);
        if let Statement::Field { dst, base, step: Step { by, within: 0, .. } } = statement
            && by.extent == 0
            && (by.period != 0 || by.start > 0)
            && matches!(self.roles.get(dst.0), [] | [.., Role::Moved])
        {
            self.walks.push(base.0);
        }
        match statement {
            Statement::Copy { dst, .. } if self.roles.get(dst.0).contains(&Role::Resized) => {}
            Statement::Copy { dst, src } | Statement::Field { dst, base: src, .. } => {
                if self.roles.get(dst.0).iter().any(|role| matches!(role, Role::Field(..) | Role::Untyped)) {
                    self.ends.push(src.0);
                    let is_named = self.roles.get(dst.0).iter().any(|role| matches!(role, Role::Field(..)));
                    self.bases.extend(is_named.then_some(src.0));
                    let is_array = matches!(statement, Statement::Field { step, .. } if step.by.extent > 0);
                    self.inward.extend((!is_array).then_some((dst.0, src.0)));
                } else {
                    self.local_edges.push((dst.0, src.0));
                    self.pass(dst.0, src);
                }
            }
            Statement::Load { dst, from } => {
                let holder = self.behind(from);
                self.edges.extend(holder.map(|holder| (dst.0, holder)));
            }
            Statement::Store { to, src } if let Some(holder) = self.behind(to) => self.pass(holder, src),
            Statement::Initial { src, .. } if !is_constant(self, src) => self.ends.push(src.0),
            Statement::MemCopy { to, from, size }
                if Memory::is_exact_copy(size)
                    && size.is_some_and(holds_words)
                    && !is_constant(self, from) =>
            {
                self.ends.extend([to.0, from.0]);
            }
            _ => {}
        }
    }

    fn add_calls(&mut self, program: &'p Program) {
        let mut shapes = FxHashSet::default();
        for call in &program.calls {
            let arguments =
                call.args.iter().enumerate().filter_map(|(slot, it)| Some((slot, it.variable()?)));
            let results = call.results.iter().enumerate().filter_map(|(slot, &it)| Some((slot, it?)));
            if let Callee::Direct(callee) = call.callee {
                let callee = &program.functions[callee];
                for (slot, argument) in arguments.filter(|_| callee.body != Body::Missing) {
                    // `va_arg` reads memory that is not followed, but most often to print a string.
                    if let Some(&Some(parameter)) = callee.params.get(slot) {
                        self.pass(parameter.0, argument);
                        // A cursor into a pool is often passed by its address.
                        if let Some(&object) = self.addresses.get(&argument)
                            && program.objects[object].size == Some(program.word)
                        {
                            let edge =
                                (self.holder(Node::Behind(parameter)), self.holder(Node::Object(object)));
                            self.edges.push(edge);
                            self.given_variables.insert(parameter);
                        }
                    }
                }
                for (slot, result) in results {
                    callee.results.get(slot).into_iter().flatten().for_each(|&it| self.pass(result.0, it));
                }
                continue;
            }
            shapes.insert(&call.signature);
            for (slot, argument) in arguments {
                let holder = self.holder(Node::Argument(&call.signature, slot));
                self.pass(holder, argument);
            }
            for (slot, result) in results {
                let holder = self.holder(Node::Result(&call.signature, slot));
                self.edges.push((result.0, holder));
            }
        }
        let taken = program.taken_functions();
        for function in taken.collect::<FxHashSet<_>>().into_iter().map(|id| &program.functions[id]) {
            for &shape in shapes.iter().filter(|shape| function.accepts(shape)) {
                for (slot, parameter) in
                    function.params.iter().enumerate().filter_map(|(slot, &it)| Some((slot, it?)))
                {
                    let holder = self.holder(Node::Argument(shape, slot));
                    self.edges.push((parameter.0, holder));
                }
                for (slot, result) in
                    function.results.iter().enumerate().filter_map(|(slot, &it)| Some((slot, it?)))
                {
                    let holder = self.holder(Node::Result(shape, slot));
                    self.pass(holder, result);
                }
            }
        }
    }

    /// Marks the variables whose values reach one of the `ends`.
    pub fn reaching(&self, ends: &[u32], more_edges: &[(u32, u32)]) -> FixedBitSet {
        self.mark(ends, self.edges.iter().chain(more_edges).copied())
    }

    /// Marks the variables that their own function uses as a struct.
    pub fn cast_in_place(&self) -> FixedBitSet {
        self.mark(&self.bases, self.local_edges.iter().copied())
    }

    fn mark(&self, ends: &[u32], edges: impl Iterator<Item = (u32, u32)> + Clone) -> FixedBitSet {
        let count = self.variables as usize + self.holders.len();
        let sources = Groups::new(count, edges);
        graph::reachable(count, ends.iter().map(|&it| it as usize), |it| {
            sources.get(it as u32).iter().map(|&it| it as usize)
        })
    }
}
