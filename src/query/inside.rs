//! What the clients need of an analysis: its solution, and names for what they find.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use super::analysis::Analysis;
use super::names::{Entity, NameKind, unknown_among};
use crate::error::{Error, Result};
use crate::facts::Loc;
use crate::program::{self, Body, Callee, Code, Control, FuncId, ObjId, ObjectKind, Offsets, Statement};
use crate::solve::{SetId, Solution};

impl<'p> Analysis<'p> {
    pub(crate) fn lowered(&self) -> &'p program::Program {
        self.program
    }

    pub(crate) fn solution(&self) -> &Solution {
        &self.solution
    }

    pub(crate) fn code(&self) -> Result<(&'p Control, &'p Code)> {
        let code =
            self.owner.code.as_deref().ok_or_else(|| Error::query("the program was read without its code"));
        Ok((self.owner.control()?, code?))
    }

    /// Whether every call counts as one of outside code.
    pub(crate) fn isolates_functions(&self) -> bool {
        self.isolates_functions
    }

    /// Whether outside code can reach one of the program's objects, in any context.
    pub(crate) fn is_given_out(&self, object: ObjId) -> bool {
        self.solution.instances_of(object).iter().any(|&it| self.solution.has_escaped(it))
            || self.judges_by_type
                && self.given_out.get_or_init(|| self.find_given_out()).contains(object.into())
    }

    /// The analysis by types does not follow what escapes.
    fn find_given_out(&self) -> FixedBitSet {
        let program = self.program;
        let is_outside = |callee| match callee {
            Callee::Direct(id) => program.functions[id].body == Body::Missing,
            Callee::Indirect(pointer) => self.solution.has_unknown(self.solution.set_of(pointer)),
        };
        let passed = program.calls.iter().filter(|call| is_outside(call.callee)).flat_map(|call| &call.args);
        let escapes = program.statements.iter().filter_map(|statement| match *statement {
            Statement::Escape { src } => Some(src),
            Statement::Store { to, src } => {
                self.solution.has_unknown(self.solution.set_of(to)).then_some(src)
            }
            _ => None,
        });
        let given = passed.filter_map(|argument| argument.variable()).chain(escapes);
        self.reachable_from(given.map(|variable| self.solution.set_of(variable)).collect())
    }

    /// The objects that these sets lead to, in any number of steps.
    pub(crate) fn reachable_from(&self, mut seen: FxHashSet<SetId>) -> FixedBitSet {
        let (mut pending, mut found) = (Vec::from_iter(seen.iter().copied()), FixedBitSet::new());
        while let Some(set) = pending.pop() {
            for object in self.solution.members(set).map(|loc| loc.object) {
                if !found.contains(object.into()) {
                    found.grow_and_insert(object.into());
                    let held = self.solution.sets_read(Loc::any(object)).into_iter();
                    pending.extend(
                        held.chain([self.solution.variable_in(object)]).filter(|&it| seen.insert(it)),
                    );
                }
            }
        }
        found
    }

    pub(crate) fn function_name(&self, function: Option<FuncId>) -> &'p str {
        self.caller_name(function)
    }

    pub(crate) fn name_of_object(&self, object: ObjId) -> &'p str {
        self.object_name(object)
    }

    pub(crate) fn path_of(&self, file: Option<program::FileId>) -> &'p str {
        file.map_or(&self.owner.first_input, |file| &self.program.files[file])
    }

    /// The type of the smallest part of an object that starts at these offsets.
    pub(crate) fn part_type(&self, object: ObjId, at: Offsets, size: u32) -> Option<program::TypeId> {
        self.layout().sized_cell(self.described(object).ty, u32::try_from(at.start).ok()?, size).1
    }

    /// Whether members of a union that differ in size start at these offsets.
    pub(crate) fn has_several_sizes(&self, object: ObjId, at: Offsets) -> bool {
        let (layout, Ok(offset)) = (self.layout(), u32::try_from(at.start)) else { return false };
        let parts = layout.scalars_at(self.described(object).ty, offset);
        parts.windows(2).any(|pair| layout.size(pair[0].1) != layout.size(pair[1].1))
    }

    /// Every function that the user's text may mean. `None` is the statements outside functions.
    pub(crate) fn functions_named(&self, text: &str) -> Result<Vec<Option<FuncId>>> {
        let (program, names) = (self.program, self.owner.names());
        let all = program.functions.keys().map(Some).chain([None]);
        let mut found = Vec::from_iter(all.filter(|&it| self.function_name(it) == text));
        found.extend(names.matches(program, text).into_iter().filter_map(|entity| match entity {
            Entity::Object(object) if let ObjectKind::Function(id) = program.objects[object].kind => {
                Some(Some(id))
            }
            _ => None,
        }));
        let functions = names.listed(program).filter(|&(_, kind, _)| kind == NameKind::Function);
        if found.is_empty() {
            Err(unknown_among("function", text, functions.map(|it| it.2.into())))
        } else {
            Ok(found)
        }
    }

    pub(crate) fn variable_name(&self, symbol: usize) -> &'p str {
        self.owner.names().of(Entity::Symbol(symbol)).unwrap_or(&self.program.symbols[symbol].name)
    }

    /// The field that these bytes are in, or else the object.
    pub(crate) fn part_name(&self, object: ObjId, at: Offsets, size: u32) -> String {
        let (name, described) = (self.object_name(object), self.described(object));
        let is_whole = at.start == 0 && (described.variable.is_some() || described.size == Some(size));
        if let Some(suffix) = self.split_suffix(Loc { object, at }).filter(|_| !self.is_outside(object)) {
            return format!("{name}{suffix}");
        }
        let Some(offset) =
            self.offset_in_type(Loc { object, at }).filter(|_| !is_whole && !self.is_outside(object))
        else {
            return name.to_owned();
        };
        let (layout, ty) = (self.layout(), self.type_of(object));
        let (suffix, innermost) = layout.sized_cell(ty, offset, size);
        let is_inside = layout.extent(innermost).is_none_or(|extent| size <= extent);
        format!("{name}{}", if is_inside { suffix } else { layout.target_suffix(ty, Some(offset)) })
    }
}
