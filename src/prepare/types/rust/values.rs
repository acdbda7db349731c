//! What each value of a Rust program points to by its types: as it is declared, or else by where it comes from.

use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::classes::{ClassId, Classes, Kind, Target, Targets};
use crate::graph::{Groups, sorted};
use crate::prepare::types::Roles;
use crate::program::definitions::{Definition, Definitions};
use crate::program::{ObjId, ObjectKind, Offsets, Program, Role, Statement, TypeId, Typing, VarId};

/// No value is traced back through more definitions.
const DEEPEST: usize = 24;

pub struct Values<'a> {
    pub program: &'a Program,
    pub typing: &'a Typing,
    pub classes: Classes<'a>,
    pub roles: Roles,
    pub definitions: Definitions<'a>,
    /// The types of variables, and of the temporaries that are copied from or to them, or passed for them.
    objects: FxHashMap<ObjId, Target>,
    /// What is stored in each other temporary, and where.
    stored: Groups<(i32, VarId)>,
    known: FxHashMap<VarId, Targets>,
}

impl<'a> Values<'a> {
    pub fn new(
        program: &'a Program,
        typing: &'a Typing,
        mut classes: Classes<'a>,
        vtables: &FxHashMap<ObjId, Kind>,
    ) -> Self {
        let roles = typing.roles_by_variable(program.variables);
        let typed =
            typing.objects.iter().filter_map(|&(object, choice)| Some((object, typing.first_type(choice)?)));
        let objects = typed
            .map(|(object, ty)| {
                (object, if vtables.contains_key(&object) { Target::Unknown } else { classes.address(ty) })
            })
            .collect();
        let (definitions, stored, known) =
            (Definitions::new(program), Groups::new(0, [].into_iter()), FxHashMap::default());
        let mut values = Self { program, typing, classes, roles, definitions, objects, stored, known };
        let stores = program.statements.iter().filter_map(|&statement| {
            let Statement::Store { to, src } = statement else { return None };
            values.temporary(to).map(|(object, at)| (object.0, (at, src)))
        });
        values.stored = Groups::new(program.objects.len(), Vec::from_iter(stores).iter().copied());
        values.type_temporaries();
        values
    }

    /// The stack slot without a type that an address plainly is in, and its offset there.
    fn temporary(&self, address: VarId) -> Option<(ObjId, i32)> {
        let (object, at) = match self.definitions.sole_statement(address)? {
            Statement::Field { base, step, .. } => {
                (self.definitions.sole_statement(base)?.object()?, step.by.start)
            }
            statement => (statement.object()?, 0),
        };
        (matches!(self.program.objects[object].kind, ObjectKind::Stack(_))
            && !self.objects.contains_key(&object))
        .then_some((object, at))
    }

    fn type_temporaries(&mut self) {
        let program = self.program;
        let mut pairs = Vec::new();
        for call in &program.calls {
            let params = call.direct().map_or(&[][..], |it| &program.functions[it].params);
            pairs.extend(call.args.iter().zip(params).filter_map(|(it, &param)| it.variable().zip(param)));
        }
        for &statement in &program.statements {
            if let Statement::MemCopy { to, from, size: size @ Some(_) } = statement {
                // A copy of a part, such as a tuple's first field, says nothing of the whole.
                let is_whole = |it: &(VarId, VarId)| {
                    self.temporary(it.0).is_some_and(|it| program.objects[it.0].size == size)
                };
                pairs.extend([(to, from), (from, to)].into_iter().filter(is_whole));
            }
        }
        // The second round types those that are only copied from and to other temporaries.
        for _ in 0..2 {
            pairs.retain(|it| self.temporary(it.0).is_some_and(|it| it.1 == 0));
            for &(address, other) in &pairs {
                if let Some((object, _)) = self.temporary(address)
                    && let [target @ Target::Data { class, at: Some(0), .. }] = self.of(other)[..]
                    && let (Some(room), size) = (program.objects[object].size, self.classes.all[class].size)
                    && (room == size || (room.is_multiple_of(size) && !self.is_reference(other)))
                {
                    self.objects.insert(object, target);
                }
            }
            self.known.clear();
        }
    }

    /// A reference may be to a first field, but what is passed or copied by value is all of a temporary.
    fn is_reference(&self, variable: VarId) -> bool {
        self.roles.get(variable.0).iter().any(|role| matches!(role, Role::Word(..)))
    }

    pub fn is_number(&self, variable: VarId) -> bool {
        self.roles.get(variable.0).iter().any(|role| matches!(role, Role::Integer(_)))
    }

    /// Each type that a variable is declared with, in order.
    pub fn declared(&mut self, variable: VarId) -> Vec<Targets> {
        let (is_number, mut all) = (self.is_number(variable), Vec::new());
        for &role in self.roles.get(variable.0) {
            let targets = match role {
                Role::Word(choice, offset) if let Some(ty) = self.typing.first_type(choice) => {
                    of_kind(self.classes.word_at(ty, offset), is_number)
                }
                Role::Field(choice, offset) if let Some(ty) = self.typing.first_type(choice) => {
                    let start = self.classes.address(ty);
                    smallvec![self.moved(start, Offsets::bytes(offset.into()))]
                }
                _ => continue,
            };
            all.extend((!targets.is_empty() && !all.contains(&targets)).then_some(targets));
        }
        all
    }

    pub fn of(&mut self, variable: VarId) -> Targets {
        self.within(variable, DEEPEST)
    }

    fn within(&mut self, variable: VarId, depth: usize) -> Targets {
        let declared = self.declared(variable);
        let is_telling = |it: &&Targets| it.iter().all(|it| it.class().is_some());
        if let Some(targets) = declared.iter().find(is_telling).or(declared.first()) {
            return targets.clone();
        } else if let Some(known) = self.known.get(&variable) {
            return known.clone();
        } else if depth == 0 {
            return smallvec![Target::Unknown];
        }
        // A cycle adds nothing.
        self.known.insert(variable, Targets::new());
        let mut found = Vec::new();
        for definition in Vec::from_iter(self.definitions.of(variable)) {
            found.extend(self.defined(variable, definition, depth - 1));
        }
        let found = Targets::from(sorted(found));
        self.known.insert(variable, found.clone());
        found
    }

    /// What one definition gives a variable, whatever that is declared as.
    pub fn origin(&mut self, variable: VarId, definition: Definition) -> Targets {
        self.defined(variable, definition, DEEPEST)
    }

    fn defined(&mut self, variable: VarId, definition: Definition, depth: usize) -> Targets {
        let program = self.program;
        let found = match definition {
            Definition::Statement(index) => match program.statements[index as usize] {
                Statement::Addr { object, .. } if program.function_at(object).is_some() => {
                    Some(smallvec![Target::Other(ClassId::FUNCTION)])
                }
                Statement::Addr { object, .. } => {
                    Some(self.objects.get(&object).copied().into_iter().collect())
                }
                // An address of no known type may expose any object.
                Statement::Copy { src, .. } if self.roles.get(variable.0).contains(&Role::ToNumber) => {
                    let exposed = |it| if it == Target::Unknown { Target::Other(ClassId::ANY) } else { it };
                    Some(self.within(src, depth).into_iter().map(exposed).collect())
                }
                Statement::Copy { src, .. } => Some(self.within(src, depth)),
                // A variable that is larger than its class is an array.
                Statement::Field { base, step, .. }
                    if let Some(object) =
                        self.definitions.sole_statement(base).and_then(Statement::object)
                        && let Some(&start @ Target::Data { class, .. }) = self.objects.get(&object) =>
                {
                    let size = self.classes.all[class].size;
                    Some(smallvec![
                        self.moved(
                            start,
                            Offsets { start: step.by.start.rem_euclid(size as i32), ..step.by }
                        )
                    ])
                }
                Statement::Field { base, step, .. } => {
                    Some(self.within(base, depth).into_iter().map(|it| self.moved(it, step.by)).collect())
                }
                Statement::Load { from, .. } => self.loaded(from, self.is_number(variable), depth),
                _ => None,
            },
            // A fresh block has the type that it is first used as.
            Definition::Result(_) if self.allocated(variable).next().is_some() => None,
            Definition::Result(id) => {
                let call = &program.calls[id];
                let results = call.direct().map_or(&[][..], |it| &program.functions[it].results);
                let returned =
                    call.results.iter().zip(results).find(|it| *it.0 == Some(variable)).and_then(|it| *it.1);
                returned.and_then(|it| self.declared(it).into_iter().next())
            }
            Definition::Param(..) | Definition::Opaque => None,
        };
        found.unwrap_or(smallvec![Target::Unknown])
    }

    fn loaded(&mut self, from: VarId, is_number: bool, depth: usize) -> Option<Targets> {
        let Some((object, at)) = self.temporary(from) else {
            return self.held_within(from, is_number, depth);
        };
        let sources = self.stored.of(object).filter(|it| it.0 == at && self.is_number(it.1) == is_number);
        let sources = sorted(sources.map(|it| it.1));
        // A copy or a callee may have written it too.
        Some(
            sorted(sources.into_iter().flat_map(|it| self.within(it, depth)).chain([Target::Unknown])).into(),
        )
    }

    /// What the word at an offset of a variable is declared to point to.
    pub fn held_in(&mut self, object: ObjId, at: Offsets) -> Option<Targets> {
        let Target::Data { ty, at: Some(at), .. } = self.moved(*self.objects.get(&object)?, at) else {
            return None;
        };
        Some(of_kind(self.classes.word_at(ty, at), false))
    }

    /// What the word at an address is declared to point to, for a load or a store of a number or of a pointer.
    pub fn held(&mut self, address: VarId, is_number: bool) -> Option<Targets> {
        self.held_within(address, is_number, DEEPEST)
    }

    fn held_within(&mut self, address: VarId, is_number: bool, depth: usize) -> Option<Targets> {
        let mut found = Vec::new();
        for place in self.within(address, depth) {
            match place {
                Target::Data { class: ClassId::BYTE | ClassId::BYTES, .. } | Target::Erased => {
                    found.push(Target::Erased)
                }
                Target::Data { ty, at: Some(at), .. } => found.extend(self.classes.word_at(ty, at)),
                Target::Data { .. } | Target::Other(_) | Target::Unknown | Target::Empty => return None,
            }
        }
        Some(of_kind(sorted(found).into(), is_number)).filter(|it| !it.is_empty())
    }

    fn moved(&self, target: Target, by: Offsets) -> Target {
        let Target::Data { class, ty, at } = target else { return target };
        let size = self.classes.all[class].size.max(1);
        let is_exact = by.extent == 0 && by.period.is_multiple_of(size);
        let at = at.and_then(|at| at.checked_add_signed(by.start)).filter(|&at| is_exact && at < size);
        Target::Data { class, ty, at }
    }

    /// The types of the elements that the calls with this variable allocate. `None` is one that is not known.
    pub fn allocated(&self, variable: VarId) -> impl Iterator<Item = Option<TypeId>> {
        self.roles.get(variable.0).iter().filter_map(|&role| match role {
            Role::Allocates(choice) => Some(self.typing.first_type(choice)),
            _ => None,
        })
    }
}

/// Where variants have a number and pointers at one offset, the access shows which is meant.
fn of_kind(mut targets: Targets, is_number: bool) -> Targets {
    if targets.len() > 1 && targets.contains(&Target::NUMBER) {
        targets.retain(|it| (*it == Target::NUMBER) == is_number);
    }
    targets
}
