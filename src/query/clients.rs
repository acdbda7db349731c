//! What the clients need of an analysis: what has escaped, and names for what they find.

use fixedbitset::FixedBitSet;

use super::analysis::Analysis;
use super::names::{Entity, NameKind, unknown_among};
use crate::error::{Error, Result};
use crate::facts::Loc;
use crate::program::{self, Body, Callee, Code, Control, FuncId, ObjId, ObjectKind, Offsets, Statement};

impl<'p> Analysis<'p> {
    pub(crate) fn code(&self) -> Result<(&'p Control, &'p Code)> {
        let code =
            self.owner.code.as_deref().ok_or_else(|| Error::query("the program was read without its code"));
        Ok((self.owner.control()?, code?))
    }

    /// The program's own objects that outside code can reach, in any context.
    pub(crate) fn escaped_objects(&self) -> FixedBitSet {
        let (program, mut escaped) = (self.program, self.solution.escaped_origins(self.program));
        if !self.judges_by_type {
            return escaped;
        }
        // The analysis by types does not follow what escapes.
        let is_outside = |callee| match callee {
            Callee::Direct(id) => program.functions[id].body == Body::Missing,
            Callee::Indirect(pointer) => self.solution.has_unknown(self.solution.set_of(pointer)),
        };
        let passed =
            program.calls.iter().filter(|call| is_outside(call.callee)).flat_map(program::Call::arguments);
        let is_unknown = |to| self.solution.has_unknown(self.solution.set_of(to));
        let escapes = program.statements.iter().filter_map(|&statement| {
            let is_escape =
                matches!(statement, Statement::Escape { .. }) || statement.address().is_some_and(is_unknown);
            statement.passes().filter(|_| is_escape)
        });
        let given = passed.chain(escapes);
        escaped
            .union_with(&self.solution.reachable_from(given.map(|variable| self.solution.set_of(variable))));
        escaped
    }

    pub(crate) fn path_of(&self, file: Option<program::FileId>) -> &'p str {
        file.map_or(&self.owner.first_input, |file| &self.program.files[file])
    }

    /// The type of the smallest part of an object that starts at these offsets.
    pub(crate) fn part_type(&self, object: ObjId, at: Offsets, size: u32) -> Option<program::TypeId> {
        self.layout().sized_cell(self.described(object).ty, u32::try_from(at.start).ok()?, size).1
    }

    /// Every function that the user's text may mean. `None` is the statements outside functions.
    pub(crate) fn functions_named(&self, text: &str) -> Result<Vec<Option<FuncId>>> {
        let (program, names) = (self.program, self.owner.names());
        let all = program.functions.keys().map(Some).chain([None]);
        let mut found = Vec::from_iter(all.filter(|&it| self.caller_name(it) == text));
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
