//! `types=checked`, as a change to a program, so that it serves every engine.
//!
//! The types give each access its fields. Following values from field to field, whatever objects those are in,
//! bounds what each variable can point to. The pass then holds each load and each step to a field to its bound,
//! and leaves the memory model as it is. So no answer is coarser than without types.
//!
//! A *field* belongs to the innermost struct that declares it, and structs share the fields of their common prefix.
//! An access to a member of a union is to all that it overlaps. Each pointer is followed through locals, arguments
//! and results, and where it is cast to another type, the fields that then lie over each other are one. A value of
//! the IR that is only loaded or stored through stands for that access, with its size.
//!
//! `tests/types` has a program for each of these idioms:
//!
//! - Bytes are added to a pointer, or it moves as an integer. An access there is to every field of its type, and
//!   characters and `void *` may be of any type. In a declared struct or an array it stays there. After a step back,
//!   as in `container_of`, that lasts until a field is named again.
//! - Memory is copied, by `memcpy` or by a loop. Where both types are known, each value goes to the field at its
//!   offset. Otherwise it stays in its field, and may also go to any variable or other struct that such a copy fills.
//! - An array's address reaches a struct that fits in it. It is then a *pool*, whose elements may be any field.
//! - A bit-field is set. That reads and writes the whole word, whatever type the memory had before.

mod accesses;
mod calls;
mod casts;
mod constraints;
mod copies;
mod filters;
mod graph;
mod layouts;
mod objects;
mod pointees;
mod rust;

use crate::program::fields::Part;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::Passed;
use super::contexts::auto::Split;
use crate::error::Result;
use crate::graph::Groups;
use crate::program::definitions::Definitions;
use crate::program::{
    Accessed, Bounds, Checked, ChoiceId, FieldId, Language, ObjId, Offsets, Program, RegionId, Role,
    Statement, Step, Typing, ValueType, VarId, is_rust,
};
use casts::Casts;
pub use constraints::{Address, Capacity, Constraints, Demand, MemberStep};
use layouts::Layouts;
use pointees::{Pointees, step_of};

type Roles = Groups<Role<ChoiceId>>;

/// Gives the bounds of a program's values, and the buffers that it keeps structs in.
pub type Solver<'a> = &'a dyn Fn(&Program, &Constraints) -> Result<(Bounds, Vec<FieldId>)>;

/// Changes nothing in a program that has no source types. `splits` are the sites that copies will allocate.
///
/// With more than `most_apart` objects in memory, it takes those of one class for one.
pub fn check_types(
    original: &Program,
    splits: &[Split],
    most_apart: usize,
    solve: Solver<'_>,
) -> Result<Passed> {
    let mut passed = Passed::from(original.clone());
    if let Some(typing) = original.typing.as_deref().filter(|it| it.is_of_rust()) {
        if rust::check(&mut passed.program, original, typing, splits).is_none() {
            passed.notes.push(
                "the program casts between so many types that `types=checked` changes nothing".to_owned(),
            );
        }
        return Ok(passed);
    }
    let Some(typing) = original.typing.as_deref().filter(|typing| !typing.functions.is_empty()) else {
        let has_structs = original.statements.iter().any(|&it| step_of(it).within != 0);
        let could_tell =
            has_structs || original.calls.iter().any(|call| call.pointer().is_some() && !call.cast);
        let advice = match original.language {
            Language::Compiled if !could_tell || original.functions.iter().any(|it| is_rust(&it.name)) => {
                return Ok(passed);
            }
            Language::Compiled => "compile with -g for sharper answers",
            Language::HandWritten => "facts have them if `pointsto facts -a precise` wrote them",
        };
        passed
            .notes
            .push(format!("the input has no source types, so `types=checked` changes nothing; {advice}"));
        return Ok(passed);
    };
    let program = &mut passed.program;
    calls::give_types(program, typing, &[], &[]);
    let mut checker = Checker::new(original, typing, program, most_apart);
    let handed = calls::give_types(program, typing, &checker.casts.functions, &checker.casts.named);
    checker.infer_call_types(program);
    checker.describe_program();
    checker.describe_demands();
    let Checker { layouts, out, starts, members, accesses, variables, in_memory, alike, .. } = checker;
    let functions = program.functions.iter().map(|it| (it.object, it.signature.types.clone())).collect();
    let mut constraints = Constraints { fields: layouts.table, functions, ..out };
    constraints.number_objects(&in_memory, alike.is_some());
    passed.notes.extend(alike.map(|_| {
        format!("the program has over {most_apart} objects, so `types=checked` allows all of one type wherever it allows one")
    }));
    for statement in &mut program.statements {
        if let Statement::Copy { dst, src } = *statement
            && members.contains_key(&dst)
        {
            *statement = Statement::Field { dst, base: src, step: Step::bytes(0) };
        }
    }
    program.variables = variables;
    let (mut bounds, pools) = solve(program, &constraints)?;
    program.variables = original.variables;
    filters::add_bounds(program, &constraints, &bounds);
    bounds.of_variable.truncate(original.variables as usize);
    for (object, &number) in program.objects.iter_mut().zip(&constraints.numbers).skip(1) {
        object.checked_as = Some(number);
    }
    splits
        .iter()
        .for_each(|it| program.objects[it.site].checked_as = program.objects[it.original].checked_as);
    let table = &constraints.fields;
    let is_named =
        |&(_, id): &(VarId, FieldId)| table.fields[id].is_pointer() && !table.fields[id].name.is_empty();
    let members = members
        .into_iter()
        .flat_map(|(address, it)| table.regions[it].fields.iter().map(move |&id| (address, id)));
    let members = members.filter(is_named).collect();
    program.checked = Some(Arc::new(Checked {
        fields: constraints.fields,
        bounds,
        accesses,
        members,
        starts,
        pools,
        handed,
    }));
    Ok(passed)
}

/// Turns a program into [`Constraints`].
struct Checker<'a> {
    program: &'a Program,
    typing: &'a Typing,
    roles: Roles,
    definitions: Definitions<'a>,
    layouts: Layouts<'a>,
    pointees: Pointees,
    casts: Casts,
    in_memory: TiVec<ObjId, bool>,
    starts: TiVec<ObjId, RegionId>,
    /// The variables that are no structs.
    variable_parts: Vec<Part>,
    /// In a program that is too large to keep those apart, the one region of all that are alike.
    alike: Option<FxHashMap<(ValueType, bool, u32, bool), RegionId>>,
    /// The region of each variable that is the address of a field.
    members: FxHashMap<VarId, RegionId>,
    accesses: FxHashMap<VarId, Accessed>,
    /// The program's, and then those that the constraints add.
    variables: u32,
    out: Constraints,
}

impl<'a> Checker<'a> {
    /// `typed` is the same program, in which calls and functions have their source types.
    fn new(program: &'a Program, typing: &'a Typing, typed: &Program, most_apart: usize) -> Self {
        let variables = program.variables;
        let roles = typing.roles_by_variable(variables);
        let (definitions, mut layouts) =
            (Definitions::new(program), Layouts::new(&program.types, program.word));
        let pointees = Pointees::new(program, typing, &roles, &definitions, &mut layouts);
        let graph = graph::Graph::new(typed, typing, &definitions);
        let casts = casts::find(typed, &roles, &pointees, &graph, &mut layouts);
        let in_memory = program.objects_in_memory();
        let (starts, variable_parts, members, accesses, out) = Default::default();
        Self {
            program,
            typing,
            roles,
            definitions,
            layouts,
            pointees,
            casts,
            alike: (in_memory.iter().filter(|&&it| it).count() > most_apart).then(FxHashMap::default),
            in_memory,
            starts,
            variable_parts,
            members,
            accesses,
            variables,
            out,
        }
    }

    fn describe_program(&mut self) {
        self.describe_objects();
        self.program.statements.iter().for_each(|&statement| self.add_step(statement));
        for &(variable, from) in &self.casts.to_scalars {
            let region = match from.at {
                Offsets::ANY => self.layouts.inside(from.layout),
                _ if self.members.contains_key(&variable) => continue,
                _ => {
                    let parts = from.parts(self.program.word, &self.layouts);
                    let is_array = parts.iter().all(|part| part.room > 0) && from.at.extent > 0;
                    self.layouts.region_of(&parts, is_array)
                }
            };
            // Any index may follow.
            let is_start = from.at == Offsets::at(0) && self.earlier(variable).any(|it| it == from);
            let all = is_start.then(|| self.layouts.inside(from.layout));
            self.out.regions.extend(all.map(|it| (variable, self.layouts.cast(it))));
            self.out.regions.push((variable, self.layouts.cast(region)));
        }

        self.describe_accesses();
        for &statement in &self.program.statements {
            match statement {
                Statement::Addr { dst, object } => self.out.regions.push((dst, self.starts[object])),
                Statement::Load { dst, from } => {
                    let from = self.address(from, dst);
                    if let Address::Behind(pointer, ValueType::Number(_)) = from {
                        self.add_shown_scalars(pointer);
                    }
                    self.out.loads.push((dst, from));
                }
                Statement::Store { to, src } => {
                    let to = self.address(to, src);
                    let src = self.stored(to, src);
                    self.out.stores.push((to, src));
                }
                Statement::MemCopy { to, from, size } => self.add_copy(to, from, size),
                Statement::Initial { object, at, src } => self.initialise(object, at, src),
                Statement::Copy { .. } | Statement::Field { .. } | Statement::Escape { .. } => {}
                Statement::Plain { .. } | Statement::PlainLoad { .. } | Statement::PlainStore { .. } => {}
            }
        }

        for (id, object) in self.program.objects.iter_enumerated().filter(|it| self.in_memory[it.0]) {
            let cell = Address::Member(self.starts[id], ValueType::Any);
            self.out.loads.extend(object.variable.map(|variable| (variable, cell)));
            self.out.stores.extend(object.variable.map(|variable| (cell, variable)));
        }
        self.out.casts.extend(self.typing.roles.iter().filter(|it| it.1 == Role::FromNumber).map(|it| it.0));
    }

    fn has_role(&self, variable: VarId, role: Role<ChoiceId>) -> bool {
        self.roles.get(variable.0).contains(&role)
    }

    fn new_variable(&mut self) -> VarId {
        self.variables += 1;
        VarId(self.variables - 1)
    }
}
