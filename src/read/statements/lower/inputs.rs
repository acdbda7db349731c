//! Gives the inputs of a fragment their value.

use rustc_hash::FxHashMap;

use super::Lowering;
use super::operands::Form;
use crate::program::{ObjId, ObjectKind, PointId, Statement, VarId};
use crate::prose::some_of;
use crate::read::statements::ast::Name;
use crate::read::statements::inputs::candidates;

/// The variables that only assignments by name can change, each with its storage.
pub type Unaliased<'a> = FxHashMap<Name<'a>, (VarId, ObjId)>;

impl<'a> Lowering<'_, 'a> {
    /// The objects before `first_own` are functions, or are known to fact files.
    pub(super) fn unaliased(&self, first_own: ObjId) -> Unaliased<'a> {
        let in_memory = self.program.objects_in_memory();
        let unaliased = self.names.iter().filter_map(|(&name, operand)| match operand.form {
            Form::Named(variable, object) if object >= first_own && !in_memory[object] => {
                Some((name, (variable, object)))
            }
            _ => None,
        });
        unaliased.collect()
    }

    /// Returns the inputs. The program starts at `start`.
    pub(super) fn supply_inputs(&mut self, unaliased: &Unaliased<'a>, start: PointId) -> Vec<Name<'a>> {
        let mut inputs = candidates(self.ast, self.survey);
        inputs.retain(|it| unaliased.contains_key(it));
        let entries = self.paths.control.entry_points();
        let mut names = Vec::new();
        for name in &inputs {
            let ((dst, object), index) = (unaliased[name], self.program.statements.len());
            let (entry, scope) = match self.program.objects[object].kind {
                ObjectKind::Stack(id) => (entries[&id], format!("{}::", self.program.functions[id].name)),
                _ => (start, String::new()),
            };
            self.program.statements.push(Statement::Addr { dst, object: ObjId::UNKNOWN });
            self.paths.control.place(index..index + 1, entry);
            self.recorder.iter_mut().for_each(|it| _ = it.code.inputs.insert(object));
            names.push(format!("`{scope}{}`", name.text));
        }
        let claim = match names.len() {
            0 => return inputs,
            1 => "is an input, as the program reads it and gives it no value: it points",
            _ => "are inputs, as the program reads them and gives them no value: they point",
        };
        let reach = "which covers only those of the program's own variables that escape";
        self.program.notes.push(format!("{} {claim} to <unknown>, {reach}", some_of(names.iter())));
        inputs
    }
}
