//! Applies the traits `boots` and `replaces`, which are said of functions that have a body.

use rustc_hash::FxHashMap;

use super::apply::Linker;
use super::instance::Instance;
use crate::models::index::LineId;
use crate::program::{Body, CallId, FuncId, Operand, Slots, Statement, Trait};

impl Linker<'_> {
    /// The line of each function that has a body and this trait.
    fn lines_with(&self, wanted: Trait, with_kernel: bool) -> FxHashMap<FuncId, LineId> {
        let files = self.index.files_about_bodies(with_kernel);
        let defined = self.program.functions.iter_enumerated().filter(|(_, it)| it.body == Body::Defined);
        let lines = defined.filter_map(|(id, it)| Some((id, self.index.find_in(&files, &it.name)?)));
        lines.filter(|&(_, line)| self.index.model(line).traits.iter().any(|it| it.0 == wanted)).collect()
    }

    /// The file of models that says that the program is a kernel.
    pub(super) fn kernel_file(&self) -> Option<usize> {
        let may_be = !self.program.is_hand_written() && self.program.main().is_none();
        may_be.then(|| self.lines_with(Trait::Boots, true).values().map(|it| it.file).max())?
    }

    pub(super) fn replaced(&self, is_kernel: bool) -> FxHashMap<FuncId, LineId> {
        self.lines_with(Trait::Replaces, is_kernel)
    }

    /// Gives a direct call an instance of the model, which takes some of its values from the body.
    pub(super) fn replace(&mut self, id: CallId, callee: FuncId, line: LineId) {
        let (model, first) = (self.index.model(line), self.program.statements.len());
        let behaviour = self.index.behaviour(line, &self.program.functions[callee].name);
        let call = &mut self.program.calls[id];
        let (args, results) = (call.args.clone(), call.results.clone());
        for (first, arg) in (0..).zip(&mut call.args) {
            if behaviour.applies_to(Trait::Replaces, Slots { first, and_rest: false }) {
                *arg = Operand::Plain;
            }
        }
        let taken = Vec::from_iter(call.results.iter_mut().take(model.results).filter_map(Option::take));
        let (caller, place, point) = (call.caller, call.place, call.point);
        Instance { caller, through: Some(callee), place, point, ..Instance::new(line, &args, &results) }
            .emit(self);
        if let Some((control, point)) = self.program.control.as_mut().zip(point) {
            control.points[point].weak = true;
            self.program.statements.extend(taken.into_iter().map(|dst| Statement::Plain { dst }));
        }
        self.program.place_with_call(first, id);
    }
}
