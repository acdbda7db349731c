//! Finds the declared arrays that the program may keep structs in.
//!
//! If every array counted, each text buffer that a stray pointer reaches would become a pool of all
//! structs. So an array counts if its address can flow to where a struct is accessed. The flow is
//! followed through variables, calls and the fields of each struct, which needs no points-to sets.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Roles;
use crate::facts::Memory;
use crate::graph::Groups;
use crate::program::{
    Body, Callee, ChoiceId, FieldId, Flattener, ObjId, ObjectKind, Offsets, Part, Program, Role, Signature,
    Statement, Typing, VarId,
};

pub struct Pools {
    objects: FxHashSet<ObjId>,
    /// The members of structs, by their field and their size.
    members: FxHashSet<(FieldId, u32)>,
    /// Optimised code does not show which member's address it takes.
    has_all_members: bool,
}

impl Pools {
    pub fn new(program: &Program, typing: &Typing, roles: &Roles, flattener: &mut Flattener<'_>) -> Self {
        let is_used = Flow::new(program, roles).used_as_struct();
        let objects = program.statements.iter().filter_map(|statement| match *statement {
            Statement::Addr { dst, object } if is_used[usize::from(dst)] => Some(object),
            _ => None,
        });
        let is_step_to_field = |it: VarId| roles.get(it.0).iter().any(|role| matches!(role, Role::Field(..)));
        let places = typing.roles.iter().filter_map(|&(variable, role)| match role {
            Role::Field(choice, offset) if is_used[usize::from(variable)] => Some((choice, offset)),
            Role::Overlay(choice, offset) if is_used[usize::from(variable)] || is_step_to_field(variable) => {
                Some((choice, offset))
            }
            _ => None,
        });
        let mut members = FxHashSet::default();
        for (choice, offset) in places.collect::<FxHashSet<_>>() {
            for flat in typing.choices[choice].iter().filter_map(|&ty| flattener.flat(ty)) {
                let there = flat
                    .parts
                    .iter()
                    .filter(|part| part.room > 0 && part.covers(Offsets::bytes(offset.into())));
                members.extend(there.map(|part| (part.field, part.room)));
            }
        }
        Self { objects: objects.collect(), members, has_all_members: typing.has_optimised_code }
    }

    /// Whether an object that is an array of scalars is one.
    pub fn has_object(&self, object: ObjId) -> bool {
        self.objects.contains(&object)
    }

    pub fn has_member(&self, part: &Part) -> bool {
        self.has_all_members || self.members.contains(&(part.field, part.room))
    }
}

/// What holds values, other than variables.
#[derive(PartialEq, Eq, Hash)]
enum Holder<'p> {
    Object(ObjId),
    Field(ChoiceId, u32),
    Argument(&'p Signature, usize),
    Result(&'p Signature, usize),
}

struct Flow<'p> {
    roles: &'p Roles,
    variables: u32,
    /// The object that each variable is just the address of.
    addresses: FxHashMap<VarId, ObjId>,
    holders: FxHashMap<Holder<'p>, u32>,
    /// The destination first.
    edges: Vec<(u32, u32)>,
    ends: Vec<u32>,
}

impl<'p> Flow<'p> {
    fn new(program: &'p Program, roles: &'p Roles) -> Self {
        let (holders, variables) = (FxHashMap::default(), program.variables);
        let addresses = program.statements.iter().filter_map(|statement| match *statement {
            Statement::Addr { dst, object } => Some((dst, object)),
            _ => None,
        });
        let mut flow = Self {
            roles,
            variables,
            addresses: addresses.collect(),
            holders,
            edges: Vec::new(),
            ends: Vec::new(),
        };
        program.statements.iter().for_each(|&statement| flow.add_statement(statement, program.word));
        flow.add_calls(program);
        flow
    }

    fn holder(&mut self, holder: Holder<'p>) -> u32 {
        let next = self.variables + self.holders.len() as u32;
        *self.holders.entry(holder).or_insert(next)
    }

    /// The field or the object that a variable is the address of.
    fn behind(&mut self, address: VarId) -> Option<u32> {
        let holder = match self.roles.get(address.0).iter().rfind(|role| matches!(role, Role::Field(..))) {
            Some(&Role::Field(choice, offset)) => Holder::Field(choice, offset),
            _ => Holder::Object(*self.addresses.get(&address)?),
        };
        Some(self.holder(holder))
    }

    fn pass(&mut self, to: u32, from: VarId) {
        self.edges.push((to, from.0));
    }

    fn add_statement(&mut self, statement: Statement, word: u32) {
        match statement {
            Statement::Copy { dst, src } | Statement::Field { dst, base: src, .. } => {
                if self.roles.get(dst.0).iter().any(|role| matches!(role, Role::Field(..) | Role::Untyped)) {
                    self.ends.push(src.0);
                } else {
                    self.pass(dst.0, src);
                }
            }
            Statement::Load { dst, from } => {
                let holder = self.behind(from);
                self.edges.extend(holder.map(|holder| (dst.0, holder)));
            }
            Statement::Store { to, src } if let Some(holder) = self.behind(to) => self.pass(holder, src),
            Statement::Initial { src, .. } => self.ends.push(src.0),
            Statement::MemCopy { to, from, size } if Memory::is_exact_copy(size) && size > Some(word) => {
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
                    }
                }
                for (slot, result) in results {
                    callee.results.get(slot).into_iter().flatten().for_each(|&it| self.pass(result.0, it));
                }
                continue;
            }
            shapes.insert(&call.signature);
            for (slot, argument) in arguments {
                let holder = self.holder(Holder::Argument(&call.signature, slot));
                self.pass(holder, argument);
            }
            for (slot, result) in results {
                let holder = self.holder(Holder::Result(&call.signature, slot));
                self.edges.push((result.0, holder));
            }
        }
        let taken = program.statements.iter().filter_map(|statement| match *statement {
            Statement::Addr { object, .. } if let ObjectKind::Function(id) = program.objects[object].kind => {
                Some(id)
            }
            _ => None,
        });
        for function in taken.collect::<FxHashSet<_>>().into_iter().map(|id| &program.functions[id]) {
            for &shape in shapes.iter().filter(|shape| function.accepts(shape)) {
                for (slot, parameter) in
                    function.params.iter().enumerate().filter_map(|(slot, &it)| Some((slot, it?)))
                {
                    let holder = self.holder(Holder::Argument(shape, slot));
                    self.edges.push((parameter.0, holder));
                }
                for (slot, result) in
                    function.results.iter().enumerate().filter_map(|(slot, &it)| Some((slot, it?)))
                {
                    let holder = self.holder(Holder::Result(shape, slot));
                    self.pass(holder, result);
                }
            }
        }
    }

    /// Marks the variables whose values reach an end.
    fn used_as_struct(mut self) -> Vec<bool> {
        let count = self.variables as usize + self.holders.len();
        let (sources, mut is_used) = (Groups::new(count, self.edges.iter().copied()), vec![false; count]);
        while let Some(node) = self.ends.pop() {
            if !std::mem::replace(&mut is_used[node as usize], true) {
                self.ends.extend(sources.get(node));
            }
        }
        is_used
    }
}
